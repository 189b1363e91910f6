//! The compiler and tools that plain cargo would use in this directory.

mod age;

use crate::process;
use anyhow::{Context, Result, bail};
use cargo_config2::Config;
use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

pub struct Toolchain {
    pub cargo: PathBuf,
    /// Not rustup's proxy, so it is the same compiler in any directory.
    pub rustc: PathBuf,
    pub rustdoc: PathBuf,
    /// The user's own `RUSTC_WRAPPER`, which ours runs in turn.
    pub wrapper: Option<PathBuf>,
    /// What `rustc -vV` prints. Compiled code suits no other compiler.
    pub identity: String,
    pub target: String,
}

impl Toolchain {
    /// `targets` are the values of `--target` on the command line.
    pub fn find(targets: &[OsString]) -> Result<Toolchain> {
        let config = Config::load().context("cannot read cargo's configuration")?;
        let named = config.build.rustc.clone().unwrap_or_else(|| "rustc".into());
        let identity = process::output(Command::new(&named).arg("-vV"))?;
        age::check(field(&identity, "release")?, config.build.rustc.as_deref())?;

        let sysroot = process::output(Command::new(&named).args(["--print", "sysroot"]))?;
        let installed = |tool: &str| -> PathBuf {
            let path = Path::new(sysroot.trim()).join("bin").join(tool).with_extension(env::consts::EXE_EXTENSION);
            if path.is_file() { path } else { tool.into() }
        };

        let host = field(&identity, "host")?;
        let targets = config.build_target_for_cli(targets.iter().map(|word| word.to_string_lossy()))?;
        let target = match targets.as_slice() {
            [] => host.to_owned(),
            [only] if only == "host-tuple" => host.to_owned(),
            [only] => only.clone(),
            several => bail!("one target is checked at a time; choose one of {} with --target", several.join(", ")),
        };
        Ok(Toolchain {
            cargo: env::var_os("CARGO").map_or_else(|| installed("cargo"), PathBuf::from),
            rustc: config.build.rustc.unwrap_or_else(|| installed("rustc")),
            rustdoc: config.build.rustdoc.unwrap_or_else(|| installed("rustdoc")),
            wrapper: config.build.rustc_wrapper.filter(|path| !path.as_os_str().is_empty()),
            identity,
            target,
        })
    }

    /// Cargo, for a question about the project. It writes nothing in the project's target directory.
    pub fn cargo_query(&self) -> Command {
        let mut cargo = Command::new(&self.cargo);
        cargo.env("CARGO_CACHE_RUSTC_INFO", "0");
        cargo
    }
}

fn field<'a>(identity: &'a str, name: &str) -> Result<&'a str> {
    let value = identity.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
    value.with_context(|| format!("`rustc -vV` does not name its {name}"))
}

/// The arguments that give a key of cargo's configuration a path as its value. Unlike a variable in the environment,
/// they do not reach a cargo that a test starts.
pub fn config_override(key: &str, path: &Path) -> Result<[String; 2]> {
    // A JSON string is a TOML string too.
    let quoted = serde_json::to_string(path).with_context(|| format!("cargo cannot use the path {path:?}"))?;
    Ok(["--config".to_owned(), format!("{key}={quoted}")])
}
