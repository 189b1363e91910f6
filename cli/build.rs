//! Embeds the runtime's source in the binary, which must build it with each user's compiler, long after the checkout
//! or package that it was installed from is gone.
//!
//! `bundle/` links to the other crates, and `cargo package` copies what the links point at. The manifests go by
//! another name there, because cargo leaves any folder with a `Cargo.toml` out of a package.

use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};
use toml::{Table, Value};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// A file's path in the unpacked bundle, and where its contents are now.
type Entry = (String, PathBuf);

fn main() -> Result<()> {
    let out: PathBuf = env::var_os("OUT_DIR").ok_or("OUT_DIR is not set")?.into();
    let package: PathBuf = env::var_os("CARGO_MANIFEST_DIR").ok_or("CARGO_MANIFEST_DIR is not set")?.into();
    let mut entries = Vec::new();
    collect(&package.join("bundle"), "", &mut entries)?;
    entries.sort();

    let mut code = String::from("&[\n");
    for (index, (mut name, mut source)) in entries.into_iter().enumerate() {
        if let Some(folder) = name.strip_suffix("manifest.toml") {
            let trimmed = trim_manifest(&fs::read_to_string(&source)?, folder.is_empty())?;
            source = out.join(format!("manifest-{index}.toml"));
            fs::write(&source, trimmed)?;
            name = format!("{folder}Cargo.toml");
        } else if name == "versions.lock" {
            name = "driver/Cargo.lock".to_owned();
        }
        writeln!(code, "    ({name:?}, include_bytes!({source:?})),")?;
    }
    fs::write(out.join("bundle.rs"), code + "]\n")?;
    println!("cargo::rerun-if-changed=bundle");
    Ok(())
}

fn collect(folder: &Path, prefix: &str, entries: &mut Vec<Entry>) -> Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = format!("{prefix}{}", entry.file_name().to_string_lossy());
        let path = follow_text_link(entry.path());
        if path.is_dir() {
            println!("cargo::rerun-if-changed={}", path.display());
            collect(&path, &format!("{name}/"), entries)?;
        } else if path.is_file() {
            println!("cargo::rerun-if-changed={}", path.display());
            entries.push((name, path));
        }
    }
    Ok(())
}

/// Where git cannot make symbolic links, as on Windows, it writes each as a file that holds the target's path.
fn follow_text_link(path: PathBuf) -> PathBuf {
    match fs::read_to_string(&path) {
        Ok(target) if target.starts_with("../") && !target.contains('\n') => path.with_file_name(target),
        _ => path,
    }
}

/// Drops what refers to files that are not in the bundle.
fn trim_manifest(text: &str, is_root: bool) -> Result<String> {
    let mut manifest: Table = text.parse()?;
    if is_root {
        manifest.retain(|key, _| key == "workspace");
        let workspace = manifest.get_mut("workspace").and_then(Value::as_table_mut).ok_or("no workspace")?;
        workspace.retain(|key, _| matches!(key, "package" | "dependencies" | "lints" | "resolver"));
    } else {
        manifest.retain(|key, _| !matches!(key, "dev-dependencies" | "test" | "bench" | "example"));
    }
    Ok(manifest.to_string())
}
