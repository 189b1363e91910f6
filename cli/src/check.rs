//! One run of `cargo obligo test`, `run`, `build` or `nextest run`, from start to exit status.

use crate::adapters::{Adapters, harness};
use crate::arguments::{Job, OnViolation, Runner};
use crate::cargo_arguments::CargoArguments;
use crate::lockfile::{Keeper, LockfileGuard};
use crate::project::Project;
use crate::runtime::{self, Atomics, Runtime};
use crate::toolchain::{Toolchain, config_override};
use crate::wrapper::Plan;
use crate::{annotations, findings, process, programs, search, settings, summary};
use anyhow::{Context, Result, bail};
use std::io::{BufRead, BufReader};
use std::path::{self, PathBuf};
use std::process::{Command, ExitCode, ExitStatus, Stdio};
use std::{env, fs, thread};
use tempfile::TempDir;

struct Check {
    job: Job,
    arguments: CargoArguments,
    toolchain: Toolchain,
    project: Project,
    /// Our folder in the project's target directory.
    state: PathBuf,
    /// Where this run's compilers and tests leave word for us.
    inbox: TempDir,
}

pub fn run(job: Job) -> Result<ExitCode> {
    // From the next step on we adopt orphans, and the keeper has to be one that we do not.
    let keeper = Keeper::start();
    process::watch_for_interruption()?;
    let check = Check::new(job)?;
    let _lockfile = LockfileGuard::new(&check.project.root, &check.state, &check.toolchain, &check.arguments, keeper)?;

    let searches = check.job.search().is_some();
    let mut plan = check.plan(if searches { Atomics::Swapped } else { Atomics::Std })?;
    // One crate can fall back to std's atomics by itself, unless it shares atomics with another that did not.
    let refuser = if searches { check.try_to_build(&plan)? } else { None };
    if let Some(package) = &refuser {
        eprintln!("obligo: `{package}` does not compile with obligo's atomics; trying std's");
        plan = check.plan(Atomics::Std)?;
    }

    let status = match check.job.runner {
        Runner::Build => programs::build(check.cargo(&plan)?, &check.arguments, &check.state)?,
        Runner::Test | Runner::Run | Runner::Nextest => check.run_cargo(&plan, refuser.as_deref())?,
    };
    if let Some(failure) = plan.take_failure()
        && !status.success()
    {
        if !process::is_interrupted() {
            summary::print_build_failure(&failure, check.job.runner);
        }
        return Ok(process::exit_code(status));
    }
    if check.job.runner == Runner::Build {
        return Ok(process::exit_code(status));
    }
    if let Some(package) = &refuser {
        summary::print_atomics_fallback(package);
    }
    check.conclude(status)
}

impl Check {
    fn new(job: Job) -> Result<Check> {
        let mut arguments = CargoArguments::new(job.for_cargo.clone());
        let toolchain = Toolchain::find(&arguments.take("--target"))?;
        let project = Project::find(&toolchain, &arguments)?;
        if job.runner == Runner::Nextest
            && process::output(Command::new(&toolchain.cargo).args(["nextest", "-V"])).is_err()
        {
            bail!("cargo-nextest is not installed\nhelp: `cargo install --locked cargo-nextest`");
        }
        let target_dir = match arguments.take("--target-dir").pop() {
            Some(chosen) => path::absolute(chosen)?,
            None => project.target_dir.clone(),
        };
        let state = target_dir.join("obligo");
        let inbox = fs::create_dir_all(&state)
            .and_then(|()| TempDir::with_prefix_in("run-", &state))
            .with_context(|| format!("cannot write in {}", state.display()))?;
        Ok(Check { job, arguments, toolchain, project, state, inbox })
    }

    fn reports(&self) -> PathBuf {
        self.inbox.path().join("reports")
    }

    fn searches(&self) -> PathBuf {
        self.inbox.path().join("searches")
    }

    fn runtime(&self, atomics: Atomics) -> Result<Runtime> {
        Runtime::get(&self.toolchain, atomics, self.arguments.connection(), &self.state.join("runtime"))
    }

    fn plan(&self, atomics: Atomics) -> Result<Plan> {
        let runtime = self.runtime(atomics)?;
        let std_atomics_facade = match atomics {
            Atomics::Swapped => Some(self.runtime(Atomics::Std)?.facade),
            Atomics::Std => None,
        };
        Ok(Plan {
            adapters: Adapters::get(&self.toolchain, &runtime)?,
            harness: harness::get(&self.toolchain, &runtime),
            runtime,
            std_atomics_facade,
            unswapped: self.project.settings.unswapped.clone(),
            target: self.toolchain.target.clone(),
            rustdoc: self.toolchain.rustdoc.clone(),
            users_wrapper: self.toolchain.wrapper.clone(),
            failure_file: self.inbox.path().join("failed"),
        })
    }

    /// The user's cargo command with std swapped, as yet without the user's arguments.
    fn cargo(&self, plan: &Plan) -> Result<Command> {
        // Cargo does not know what the wrapper adds, so each way of building gets a directory of its own.
        let build_dir = self.state.join(runtime::digest((&plan.runtime.fingerprint, &plan.harness, &plan.unswapped)));
        let this = env::current_exe().context("cannot find cargo-obligo's own path")?;
        let mut cargo = Command::new(&self.toolchain.cargo);
        cargo
            .args(self.job.runner.words())
            .args(["--target", &self.toolchain.target])
            .arg("--target-dir")
            .arg(&build_dir)
            .args(config_override("build.build-dir", &build_dir)?)
            // Rustup's proxy would follow a toolchain file that a dependency ships.
            .args(config_override("build.rustc", &self.toolchain.rustc)?)
            .args(config_override("build.rustc-wrapper", &this)?)
            .args(config_override("build.rustdoc", &this)?)
            // These would outrank the overrides. The plan passes them on.
            .env_remove("RUSTC_WRAPPER")
            .env_remove("RUSTDOC");
        plan.hand_to(&mut cargo)?;
        Ok(cargo)
    }

    /// Builds the tests or the program, showing progress but no errors, and names a package that does not compile.
    fn try_to_build(&self, plan: &Plan) -> Result<Option<String>> {
        let arguments = self.arguments.clone().without("--no-run").without("--doc");
        let mut cargo = self.cargo(plan)?;
        if self.job.runner == Runner::Run {
            // `cargo run` has no `--no-run`, so the program is handed to a command that ignores it.
            search::set_runner(&mut cargo, &self.toolchain.target, &["obligo", "--version"])?;
        } else {
            cargo.arg("--no-run");
        }
        cargo.args(arguments.words()).stdout(Stdio::null()).stderr(Stdio::piped());
        let mut child = process::start(&mut cargo)?;
        let messages = child.stderr.take().context("cargo has no stderr")?;
        thread::spawn(|| {
            for line in BufReader::new(messages).split(b'\n').map_while(Result::ok) {
                let line = String::from_utf8_lossy(&line);
                if line.contains("   Compiling") || line.contains("    Blocking") {
                    eprintln!("{line}");
                }
            }
        });
        process::wait(child)?;
        let failure = plan.take_failure().filter(|_| !process::is_interrupted());
        Ok(failure.map(|failure| failure.package))
    }

    /// Builds and runs the tests or the program. `refuser` is the package for whose sake no crate has swapped atomics.
    fn run_cargo(&self, plan: &Plan, refuser: Option<&str>) -> Result<ExitStatus> {
        let mut cargo = self.cargo(plan)?;
        fs::create_dir_all(self.reports())?;
        cargo.env("OBLIGO_SUMMARY_DIR", self.reports());
        settings::apply(&mut cargo, &self.job, &self.project)?;
        search::configure(&mut cargo, self.job.search(), &self.searches(), &self.job.for_cargo)?;
        if self.job.runner == Runner::Run && self.job.search().is_some() {
            search::set_runner(&mut cargo, &self.toolchain.target, &[search::PROGRAM])?;
        }
        if let Some(package) = refuser {
            cargo.env("OBLIGO_STD_ATOMICS", package);
        }
        if self.surveys() {
            cargo.arg("--no-fail-fast");
        }
        process::run(cargo.args(self.arguments.words()))
    }

    /// Whether to go on past a failing test binary, which the user has not decided already.
    fn surveys(&self) -> bool {
        let warns = match self.job.options.on_violation {
            Some(action) => action == OnViolation::Warn,
            None => settings::exported("OBLIGO_ON_VIOLATION").is_some_and(|action| action == "warn"),
        };
        let decided = ["--no-fail-fast", "--nff", "--fail-fast", "--ff", "--max-fail", "--no-run"]
            .iter()
            .any(|flag| self.arguments.has(flag));
        warns && !decided && self.job.runner != Runner::Run
    }

    /// Tells what the run found, and gives our exit status.
    fn conclude(&self, status: ExitStatus) -> Result<ExitCode> {
        search::table::print(&self.searches());
        let findings = findings::read(&self.reports())?;
        if self.job.options.github_annotations {
            annotations::print(&findings, &self.project.root);
        }
        // After a failure or Ctrl-C, "no violations" would vouch for tests that may never have run.
        let completed = status.success() && !process::is_interrupted() && !self.arguments.has("--no-run");
        if completed || !findings.is_empty() {
            summary::print(&findings, &self.project.root, &self.state.join("reports.txt"));
        }
        let violated = findings.iter().any(|finding| finding.report.is_violation());
        Ok(if status.success() && violated { ExitCode::FAILURE } else { process::exit_code(status) })
    }
}
