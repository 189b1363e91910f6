//! Holds every Markdown page to the truth: its code compiles and runs, and the output that it shows is what is printed.
//!
//! | Fence | What is checked |
//! |---|---|
//! | `rust` | It is built and run, and must succeed. With `#[test]` or `#[obligo::test]` it is `src/lib.rs`, under the test harness. Otherwise it is `src/main.rs`, and is put in a `main` if it has none |
//! | `rust,should_panic` | The same, but it must fail |
//! | `rust,hangs` | It must not end by itself |
//! | `rust,no_run` | It is only built |
//! | `rust,from=PATH` | Its lines are in that file, in order, whatever their indentation. `// ...` skips some |
//! | `console` | Its first line is `$ COMMAND`, and the rest is what that prints. A line `...` skips some. See [`commands`] |
//! | `text`, `sh`, `toml`, ... | Nothing, so they may not show a report |
//!
//! `BLESS=1 cargo test --test docs` rewrites the `console` blocks that are wrong or empty. `PAGES=course` limits a run to
//! the pages with that in their path.

mod commands;
#[path = "../common/mod.rs"]
mod common;
mod exercises;
mod page;
mod programs;
mod shown;

use std::sync::Mutex;

use obligo::Kind;
use page::{Block, Page};
use programs::Program;

/// A Rust block with the `console` blocks that run it, or a block that stands alone.
struct Case<'a> {
    page: &'a Page,
    program: Option<&'a Block>,
    others: Vec<&'a Block>,
}

fn cases(page: &Page) -> Vec<Case<'_>> {
    let mut cases: Vec<Case> = Vec::new();
    for block in &page.blocks {
        let last_program = cases.iter_mut().rfind(|case| case.program.is_some());
        match (block.language(), last_program) {
            ("rust", _) if block.source().is_none() => cases.push(Case { page, program: Some(block), others: vec![] }),
            ("console", Some(case)) if commands::runs_the_page(&block.text) => case.others.push(block),
            _ => cases.push(Case { page, program: None, others: vec![block] }),
        }
    }
    cases
}

impl Case<'_> {
    fn check(&self) -> Result<(), String> {
        let at = |block: &Block| {
            let place = format!("{}:{}", self.page.path, block.line);
            move |problem: String| format!("{place}: {problem}")
        };
        let program = self.program.map(|block| Program::new(self.page, block).map_err(at(block))).transpose()?;
        if let Some((program, block)) = program.as_ref().zip(self.program)
            && (self.others.is_empty() || block.tags().any(|tag| tag == "hangs"))
        {
            program.check_alone(block).map_err(at(block))?;
        }
        self.others.iter().try_for_each(|block| self.check_block(block, program.as_ref()).map_err(at(block)))
    }

    fn check_block(&self, block: &Block, program: Option<&Program>) -> Result<(), String> {
        match (block.language(), block.source()) {
            (_, Some(path)) => shown::check_excerpt(&block.text, path),
            ("console", _) => self.check_console(block, program),
            ("", _) => Err("the fence needs a language".to_owned()),
            _ if block.text.contains("error[obligo::") || block.text.contains("warning[obligo::") => {
                Err("a report belongs in a `console` block, under the command that prints it".to_owned())
            }
            _ => Ok(()),
        }
    }

    fn check_console(&self, block: &Block, program: Option<&Program>) -> Result<(), String> {
        let (line, expected) = block.text.split_once('\n').unwrap_or_default();
        if expected.contains("obligo::orphaned-wait") && !cfg!(all(target_os = "linux", not(obligo_portable))) {
            return Ok(());
        }
        let output = commands::run(line, program)?;
        let printed = shown::without_tools(&output.text);
        let is_right = shown::matches(expected, &printed);
        if !is_right && std::env::var_os("BLESS").is_some() {
            self.page.replace(block, format!("{line}\n{}", shown::refreshed(expected, &printed)));
            Ok(())
        } else if !is_right {
            Err(format!("`{line}` prints this instead (BLESS=1 writes it into the page):\n{printed}"))
        } else if !output.succeeded && !["error", "panicked", "FAILED"].iter().any(|word| expected.contains(word)) {
            Err(format!("`{line}` fails, and the page does not show that:\n{printed}"))
        } else {
            Ok(())
        }
    }
}

#[test]
fn the_code_in_each_page_runs_and_prints_what_the_page_shows() {
    let pages = Page::all();
    let queue = Mutex::new(pages.iter().flat_map(cases));
    let next = || queue.lock().unwrap().next();
    let work = || std::iter::from_fn(next).filter_map(|case| case.check().err()).collect::<Vec<_>>();
    let problems: Vec<String> = std::thread::scope(|s| {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let workers: Vec<_> = (0..cores).map(|_| s.spawn(work)).collect();
        workers.into_iter().flat_map(|worker| worker.join().unwrap()).collect()
    });
    pages.iter().for_each(Page::save);
    assert!(problems.is_empty(), "{}", problems.join("\n\n"));
}

#[test]
fn each_explanation_has_a_failing_program_its_report_and_a_mended_program() {
    for kind in Kind::ALL {
        let page = Page::parse(kind.name(), kind.explanation());
        let fences: Vec<&str> = page.blocks.iter().map(|block| block.info.as_str()).collect();
        assert_eq!(fences, ["rust,should_panic", "console", "rust"], "{kind}");
        let pointer = format!("cargo obligo explain {kind}");
        common::assert_mentions(&page.blocks[1].text, &[&format!("error[obligo::{kind}]"), &pointer]);
        common::assert_mentions(kind.explanation(), &["\n# Why it is a bug\n", "\n# Fixes\n"]);
    }
}
