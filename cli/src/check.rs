//! One run of `cargo obligo test`, `run` or `nextest run`, from start to exit status.

use crate::adapters::{Adapters, harness};
use crate::arguments::{Job, OnViolation, Options, Runner};
use crate::cargo_arguments::CargoArguments;
use crate::findings::{self, Finding};
use crate::lockfile::LockfileGuard;
use crate::project::Project;
use crate::runtime::{Atomics, Runtime};
use crate::toolchain::{Toolchain, config_override};
use crate::wrapper::Plan;
use crate::{allow, annotations, process, summary};
use anyhow::{Context, Result, bail};
use clap::ValueEnum;
use std::ffi::OsString;
use std::io::{BufRead, BufReader};
use std::path::{self, PathBuf};
use std::process::{Command, ExitCode, Stdio};
use std::{env, fs, thread};
use tempfile::TempDir;

struct Check {
    runner: Runner,
    arguments: CargoArguments,
    toolchain: Toolchain,
    project: Project,
    /// Our folder in the project's target directory.
    state: PathBuf,
    /// Where this run's compilers and tests leave word for us.
    inbox: TempDir,
}

pub fn run(job: Job) -> Result<ExitCode> {
    process::watch_for_interruption()?;
    let check = Check::new(job.runner, CargoArguments::new(job.for_cargo))?;
    let _lockfile = LockfileGuard::new(&check.project.root, &check.state, &check.toolchain, &check.arguments)?;

    let mut plan = check.plan(if job.explore { Atomics::Swapped } else { Atomics::Std })?;
    let refuser = if job.explore { check.try_to_build(&plan)? } else { None };
    if let Some(package) = &refuser {
        eprintln!("obligo: `{package}` does not compile with obligo's atomics; trying std's");
        plan = check.plan(Atomics::Std)?;
    }

    let mut cargo = check.cargo(&plan)?;
    check.configure_runtime(&mut cargo, &job.options, job.explore)?;
    cargo.args(check.surveys(&job.options).then_some("--no-fail-fast")).args(check.arguments.words());
    let status = process::run(&mut cargo)?;

    if let Some(package) = plan.take_failure().filter(|_| !status.success()) {
        if !process::is_interrupted() {
            summary::print_build_failure(&package, job.runner);
        }
        return Ok(process::exit_code(status));
    }
    if let Some(package) = &refuser {
        summary::print_atomics_fallback(package);
    }
    let findings = findings::read(&check.reports())?;
    if job.options.github_annotations {
        annotations::print(&findings, &check.project.root);
    }
    // After a failure or Ctrl-C, "no violations" would vouch for tests that may never have run.
    let completed = status.success() && !process::is_interrupted() && !check.arguments.has("--no-run");
    if completed || !findings.is_empty() {
        summary::print(&findings, &check.project.root, &check.state.join("reports.txt"));
    }
    let violated = findings.iter().any(|finding: &Finding| finding.report.is_violation());
    Ok(if status.success() && violated { ExitCode::FAILURE } else { process::exit_code(status) })
}

impl Check {
    fn new(runner: Runner, mut arguments: CargoArguments) -> Result<Check> {
        let toolchain = Toolchain::find(&arguments.take("--target"))?;
        let project = Project::find(&toolchain, &arguments)?;
        if runner == Runner::Nextest && process::output(Command::new(&toolchain.cargo).args(["nextest", "-V"])).is_err()
        {
            bail!("cargo-nextest is not installed\nhelp: `cargo install --locked cargo-nextest`");
        }
        let target_dir = arguments.take("--target-dir").pop();
        let state = target_dir.map_or_else(|| Ok(project.target_dir.clone()), path::absolute)?.join("obligo");
        let inbox = fs::create_dir_all(&state)
            .and_then(|()| TempDir::with_prefix_in("run-", &state))
            .with_context(|| format!("cannot write in {}", state.display()))?;
        Ok(Check { runner, arguments, toolchain, project, state, inbox })
    }

    fn reports(&self) -> PathBuf {
        self.inbox.path().join("reports")
    }

    fn plan(&self, atomics: Atomics) -> Result<Plan> {
        let runtime = Runtime::get(&self.toolchain, atomics, self.arguments.is_offline(), &self.state.join("runtime"))?;
        Ok(Plan {
            adapters: Adapters::get(&self.toolchain, &runtime)?,
            harness: harness::get(&self.toolchain, &runtime),
            runtime,
            target: self.toolchain.target.clone(),
            rustdoc: self.toolchain.rustdoc.clone(),
            users_wrapper: self.toolchain.wrapper.clone(),
            failure_file: self.inbox.path().join("failed"),
        })
    }

    /// The user's cargo command with std swapped, as yet without the user's arguments.
    fn cargo(&self, plan: &Plan) -> Result<Command> {
        // Cargo does not know that the crates depend on the runtime, so each runtime gets a directory of its own.
        let build_dir = self.state.join(&plan.runtime.fingerprint);
        let this = env::current_exe().context("cannot find cargo-obligo's own path")?;
        let mut cargo = Command::new(&self.toolchain.cargo);
        cargo
            .args(self.runner.words())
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

    /// Builds the tests, showing progress but no errors, and names a package that does not compile.
    fn try_to_build(&self, plan: &Plan) -> Result<Option<String>> {
        let arguments = self.arguments.clone().without("--no-run").without("--doc");
        let mut cargo = self.cargo(plan)?;
        cargo.arg("--no-run").args(arguments.words()).stdout(Stdio::null()).stderr(Stdio::piped());
        let mut child = process::start(&mut cargo)?;
        let messages = child.stderr.take().context("cargo has no stderr")?;
        thread::spawn(|| {
            let lines = BufReader::new(messages).split(b'\n').map_while(Result::ok);
            for line in lines.map(|bytes: Vec<u8>| String::from_utf8_lossy(&bytes).into_owned()) {
                if line.contains("   Compiling") || line.contains("    Blocking") {
                    eprintln!("{line}");
                }
            }
        });
        process::wait(child)?;
        Ok(plan.take_failure().filter(|_| !process::is_interrupted()))
    }

    /// Whether to go on past a failing test binary, which the user has not decided already.
    fn surveys(&self, options: &Options) -> bool {
        let warns = match options.on_violation {
            Some(action) => action == OnViolation::Warn,
            None => env::var_os("OBLIGO_ON_VIOLATION").is_some_and(|action: OsString| action == "warn"),
        };
        let decided = ["--no-fail-fast", "--nff", "--fail-fast", "--ff", "--max-fail", "--no-run"]
            .iter()
            .any(|flag: &&str| self.arguments.has(flag));
        warns && !decided && self.runner != Runner::Run
    }

    /// Sets the variables that the runtime reads. One without a flag keeps the value that the user exported.
    fn configure_runtime(&self, cargo: &mut Command, options: &Options, explore: bool) -> Result<()> {
        fs::create_dir_all(self.reports())?;
        cargo.env("OBLIGO_SUMMARY_DIR", self.reports()).env("OBLIGO_WORKSPACE", &self.project.root);

        // Each package's tests run in its own folder, so a relative path would scatter the reports.
        let exported = env::var_os("OBLIGO_REPORT_DIR").filter(|dir| !dir.is_empty()).map(Into::into);
        if let Some(folder) = options.report_dir.clone().or(exported) {
            fs::create_dir_all(&folder).with_context(|| format!("cannot keep reports in {}", folder.display()))?;
            cargo.env("OBLIGO_REPORT_DIR", path::absolute(folder)?);
        }

        let allowed = (!self.project.allowed.is_empty())
            .then(|| allow::encode(&self.project.allowed) + ";" + &env::var("OBLIGO_ALLOW").unwrap_or_default());
        let settings = [
            ("OBLIGO_ALLOW", allowed),
            ("OBLIGO_ON_VIOLATION", options.on_violation.and_then(spelling)),
            ("OBLIGO_TIMEOUT", options.timeout.map(|limit| format!("{}s", limit.as_secs_f64()))),
            ("OBLIGO_TRACE", options.trace.and_then(spelling)),
            ("OBLIGO_EXPLORE", explore.then(|| "1".to_owned())),
            ("OBLIGO_REPLAY", options.replay.clone()),
            ("OBLIGO_SHARD", options.shard.clone()),
            ("OBLIGO_JOBS", options.explore_jobs.clone()),
        ];
        cargo.envs(settings.into_iter().filter_map(|(name, value)| Some((name, value?))));
        Ok(())
    }
}

fn spelling(value: impl ValueEnum) -> Option<String> {
    Some(value.to_possible_value()?.get_name().to_owned())
}
