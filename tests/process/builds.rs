//! Builds with other settings than the workspace's: the off switch, and `panic = "abort"`.

use obligo::Kind;

use crate::common::{run, side_project};

#[test]
fn with_the_monitor_off_the_same_source_compiles_has_stds_sizes_and_is_not_checked() {
    let mut manifest = String::from(
        "[dependencies]\nobligo = { path = 'ROOT/runtime', default-features = false }\n\
         [[bin]]\nname = 'switched_off'\npath = 'ROOT/tests/programs/switched_off.rs'\n",
    );
    let examples = [
        "producer_consumer",
        "bounded_buffer",
        "pipeline",
        "connection_pool",
        "latch",
        "philosophers",
        "thread_pool",
        "actor",
        "stream_pipeline",
        "barrier",
        "readers_writers",
    ];
    for name in examples {
        manifest += &format!("[[bin]]\nname = '{name}'\npath = 'ROOT/examples/{name}.rs'\n");
    }
    let run_bin = |name| run(&mut side_project("unchecked", &manifest, &["run", "--quiet", "--bin", name]));
    run_bin("switched_off").assert_clean().assert_prints(&["the ledger is obs{[]}"]);
    for name in examples {
        assert_eq!(run_bin(name).assert_clean().stderr, "");
    }
}

#[test]
fn with_panic_abort_the_report_is_printed_before_the_process_dies() {
    let manifest = "[dependencies]\nobligo = { path = 'ROOT/runtime' }\nlibc = '0.2'\n\
                    tracing = { version = '0.1', default-features = false }\n[profile.dev]\npanic = 'abort'\n\
                    [[bin]]\nname = 'programs'\npath = 'ROOT/tests/programs/main.rs'\n";
    let mut programs = vec![
        ("deadlock::join_under_lock", Kind::Deadlock),
        ("missing_credit::second_consumer", Kind::MissingCredit),
        ("invariant::half_done", Kind::Invariant),
        ("endings::caught_under_the_attribute", Kind::Deadlock),
        ("endings::checked", Kind::Deadlock),
    ];
    if cfg!(all(target_os = "linux", not(obligo_portable))) {
        programs.push(("orphaned_wait::kept_sender", Kind::OrphanedWait));
    }
    for (name, kind) in programs {
        let run = run(&mut side_project("aborting", manifest, &["run", "--quiet", "--", name]));
        run.assert_fails_with(kind).assert_prints(&["help:"]);
    }
}
