//! What cargo knows of the user's workspace.

use crate::cargo_arguments::CargoArguments;
use crate::toolchain::Toolchain;
use crate::{allow, process};
use anyhow::{Context, Result};
use cargo_metadata::MetadataCommand;
use std::path::PathBuf;

pub struct Project {
    pub root: PathBuf,
    pub target_dir: PathBuf,
    /// Each allowed inversion, as the locks of its circle.
    pub allowed: Vec<Vec<String>>,
}

impl Project {
    pub fn find(toolchain: &Toolchain, arguments: &CargoArguments) -> Result<Project> {
        let mut command = toolchain.cargo_query();
        command.args(["metadata", "--no-deps", "--format-version=1"]).args(arguments.workspace_selection());
        let metadata = MetadataCommand::parse(process::output(&mut command)?)?;

        let root: PathBuf = metadata.workspace_root.into();
        let mut allowed = allow::read(&metadata.workspace_metadata, "workspace")
            .with_context(|| root.join("Cargo.toml").display().to_string())?;
        for package in &metadata.packages {
            allowed.extend(allow::read(&package.metadata, "package").with_context(|| package.manifest_path.clone())?);
        }
        Ok(Project { root, target_dir: metadata.target_directory.into(), allowed })
    }
}
