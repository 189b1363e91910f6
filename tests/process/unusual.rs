//! obligo leaves alone what a correct program may do to its own process.

use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::Duration;

use obligo::Kind;

use crate::common::{run, side_project};
use crate::program;

#[test]
fn a_forked_child_starts_threads_of_its_own() {
    run(&mut program("unusual::forks_beside_idle_workers")).assert_clean();
}

#[test]
fn a_forked_child_that_hangs_gets_its_report() {
    let run = run(&mut program("unusual::forked_child_hangs"));
    run.assert_fails_with(Kind::OrphanedWait).assert_prints(&["`main` waits to receive"]);
    assert!(!run.stderr.contains("thread-1"), "{run}");
}

#[test]
fn a_program_that_parks_until_it_is_killed_is_no_violation() {
    let mut command = program("unusual::parks_until_killed");
    command.env("OBLIGO_STALL_AFTER", "50ms").stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut helper = command.spawn().unwrap();
    BufReader::new(helper.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
    // Many times what a report takes.
    std::thread::sleep(Duration::from_millis(600));
    helper.kill().unwrap();
    let output = helper.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &*String::from_utf8_lossy(&output.stderr)), (None, ""));
}

#[test]
fn a_thread_exits_after_the_library_whose_lock_it_took_is_closed() {
    // The same features and profile as another side project has, so obligo is not built again.
    let manifest = "[dependencies]\nobligo = { path = 'ROOT/runtime' }\n[profile.dev]\npanic = 'abort'\n\
                    [lib]\ncrate-type = ['cdylib']\npath = 'ROOT/tests/programs/plugin.rs'\n";
    run(&mut side_project("plugin", manifest, &["build", "--quiet"])).assert_clean();
    crate::common::apart(&[], || {
        let path = concat!(env!("CARGO_TARGET_TMPDIR"), "/projects/target/debug/libplugin.so\0");
        // SAFETY: both names are C strings, and the library's function has this type.
        let uses_the_plugin = || unsafe {
            let library = libc::dlopen(path.as_ptr().cast(), libc::RTLD_NOW);
            assert!(!library.is_null());
            let count: extern "C" fn() -> u32 = std::mem::transmute(libc::dlsym(library, c"count".as_ptr()));
            assert_eq!(count(), 1);
            assert_eq!(libc::dlclose(library), 0);
        };
        std::thread::spawn(uses_the_plugin).join().unwrap();
    })
    .assert_clean();
}
