//! What cargo knows of the user's workspace.

use crate::cargo_arguments::CargoArguments;
use crate::metadata::{self, Metadata};
use crate::process;
use crate::toolchain::Toolchain;
use anyhow::{Context, Result};
use cargo_metadata::MetadataCommand;
use std::path::PathBuf;
use std::time::Duration;

pub struct Project {
    pub root: PathBuf,
    pub target_dir: PathBuf,
    /// The workspace's settings, with the lists of all its members added.
    pub settings: Metadata,
    /// The members that have a timeout of their own.
    pub timeouts: Vec<(String, Duration)>,
}

impl Project {
    pub fn find(toolchain: &Toolchain, arguments: &CargoArguments) -> Result<Project> {
        let mut command = toolchain.cargo_query();
        command.args(["metadata", "--no-deps", "--format-version=1"]).args(arguments.workspace_selection());
        let workspace = MetadataCommand::parse(process::output(&mut command)?)?;

        let root = PathBuf::from(workspace.workspace_root);
        let mut settings = metadata::read(&workspace.workspace_metadata, "workspace")
            .with_context(|| root.join("Cargo.toml").display().to_string())?;
        let mut timeouts = Vec::new();
        for package in &workspace.packages {
            let own = metadata::read(&package.metadata, "package").with_context(|| package.manifest_path.clone())?;
            settings.allowed.extend(own.allowed);
            settings.denied.extend(own.denied);
            settings.unswapped.extend(own.unswapped);
            if let Some(timeout) = own.timeout {
                timeouts.push((package.name.to_string(), timeout));
            }
        }
        Ok(Project { root, target_dir: workspace.target_directory.into(), settings, timeouts })
    }
}
