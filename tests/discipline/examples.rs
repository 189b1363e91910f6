//! The examples of pools, streams and monitors pass, and fail once any notification, close or `accept` is taken out.
//!
//! Each example is copied with a switch on each such line. The copies are built once, into `mutants/main.rs`.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::common::{ROOT, cargo, command, run};

/// Each with the number of its lines that have a switch.
const EXAMPLES: [(&str, usize); 5] =
    [("actor", 5), ("barrier", 1), ("readers_writers", 3), ("stream_pipeline", 5), ("thread_pool", 7)];
const LINE_ENDS: [&str; 5] = [".notify_one();", ".notify_all();", ".accept();", ".closed = true;", ".close();"];

/// The example's source, in which line N is skipped while `crate::REMOVED` is N; and the numbers of those lines.
fn with_switches(name: &str) -> (String, Vec<usize>) {
    let original = fs::read_to_string(Path::new(ROOT).join(format!("examples/{name}.rs"))).unwrap();
    let mut source = String::new();
    let mut switches = Vec::new();
    for (number, line) in (1..).zip(original.lines()) {
        if LINE_ENDS.iter().any(|end| line.ends_with(end)) {
            switches.push(number);
            source += &format!("if crate::keeps({number}) {{ {line} }}\n");
        } else {
            source += &format!("{line}\n");
        }
    }
    (source, switches)
}

/// The library that the examples are built with.
fn library() -> PathBuf {
    let mut build = cargo(&["build", "--example=barrier", "--message-format=json-render-diagnostics"]);
    if !cfg!(debug_assertions) {
        build.arg("--release");
    }
    let built = run(&mut build);
    let mut messages = built.stdout.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
    let artifact = messages.find(|message| message["target"]["name"] == "obligo" && message["filenames"].is_array());
    artifact.unwrap_or_else(|| panic!("{built}"))["filenames"][0].as_str().unwrap().into()
}

#[test]
fn each_example_passes_and_each_of_its_mutants_is_caught() {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("mutants");
    fs::create_dir_all(&folder).unwrap();
    let mut main = include_str!("mutants/main.rs").to_owned();
    let mut calls = String::new();
    for (name, count) in EXAMPLES {
        let (source, switches) = with_switches(name);
        assert_eq!(switches.len(), count, "{name}");
        fs::write(folder.join(format!("{name}.rs")), source).unwrap();
        main += &format!("mod {name};\n");
        calls += &format!("judge({name:?}, {name}::run, &{switches:?});");
    }
    fs::write(folder.join("main.rs"), format!("{main}fn main() {{ {calls} }}\n")).unwrap();

    let library = library();
    let executable = folder.join(format!("mutants{}", std::env::consts::EXE_SUFFIX));
    let mut rustc = command(std::env::var_os("RUSTC").unwrap_or("rustc".into()));
    rustc.current_dir(&folder).args(["main.rs", "--edition=2024", "-Adead-code", "-Cstrip=debuginfo", "-o"]);
    rustc.arg(&executable).arg(format!("--extern=obligo={}", library.display()));
    run(rustc.arg(format!("-Ldependency={}", dependencies().display()))).assert_clean();

    let verdicts = run(&mut command(executable));
    println!("{}", verdicts.assert_clean().stdout);
    assert_eq!(verdicts.stdout.lines().count(), EXAMPLES.iter().map(|(_, count)| count).sum::<usize>());
}

/// Cargo keeps this test beside the libraries that it has built.
fn dependencies() -> PathBuf {
    std::env::current_exe().unwrap().parent().unwrap().to_owned()
}
