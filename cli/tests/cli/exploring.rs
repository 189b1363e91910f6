//! `--explore`, and `explain`.

use crate::project::Project;

const LOST_UPDATE: &str = "\
use std::sync::atomic::{AtomicU8, Ordering::SeqCst};

#[test]
fn counts() {
    let count = AtomicU8::new(0);
    let bump = || count.store(count.load(SeqCst) + 1, SeqCst);
    std::thread::scope(|s| {
        s.spawn(bump);
        bump();
    });
    assert_eq!(count.load(SeqCst), 2, \"lost an update\");
}
";

#[test]
fn explore_switches_threads_at_atomics_and_its_token_replays() {
    let project = Project::new("").file("src/lib.rs", LOST_UPDATE);
    let run = project.run("test --explore --lib").exits(101).says("error[obligo::panic]").says("lost an update");
    let token = run.text.split("OBLIGO_REPLAY=").nth(1).unwrap().split(' ').next().unwrap();
    project.run(&format!("test --explore --lib --replay {token}")).exits(101).says("lost an update");
    project.run("test --explore --lib --replay mangled").exits(101).says("error[obligo::misuse]");
    project.run("test --explore --lib --explore-jobs 2 --shard 1/1").exits(101).says("lost an update");
}

#[test]
fn explore_falls_back_to_stds_atomics_and_says_so() {
    let test = "#[test]\nfn mixes() {\n    let a: core::sync::atomic::AtomicU8 = std::sync::atomic::AtomicU8::new(7);\n    \
                assert_eq!(a.into_inner(), 7);\n}";
    let run = Project::new("").file("src/lib.rs", test).run("test --explore").exits(0);
    run.says("1 passed").says("did not switch threads at atomics, because `app`").never_says("error");
}

#[test]
fn every_kind_is_listed_and_explained_without_markdown_fences() {
    let project = Project::new("");
    for kind in obligo::Kind::ALL {
        project.run("explain").exits(0).says(&format!("{kind}\n"));
        project.run(&format!("explain {kind}")).exits(0).says(&format!("[obligo::{kind}]")).never_says("```");
    }
    project.run("explain deadlok").exits(2).says("did you mean `deadlock`?");
}
