//! `cargo xtask package`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::TempDir;
use xtask::install::SHARED;
use xtask::process::{CommandExt, command_of};
use xtask::workspace::{VERSION, files_below};

use crate::outside::Project;
use crate::{LIMIT, xtask};

/// Makes one kind of package, and unpacks it with `unpack`, a script in which it is `$0`.
fn unpacked(format: &str, unpack: &str) -> Result<(TempDir, PathBuf)> {
    let dir = TempDir::new()?;
    let mut package = xtask(&["package", "--output=dist", format]);
    package.current_dir(&dir).read_within(LIMIT)?;
    let [archive] = files_below(&dir.path().join("dist"))?
        .try_into()
        .expect("one package");
    command_of(["sh", "-c", unpack])
        .arg(&archive)
        .current_dir(&dir)
        .read()?;
    Ok((dir, archive))
}

fn check(prefix: &Path) -> Result<()> {
    let files = files_below(prefix)?;
    let library = files.iter().find(|path| path.ends_with(SHARED));
    let project = Project::new(
        library
            .and_then(|path| path.parent())
            .context("no library")?,
    )?;
    project.check_pkg_config(false)?;
    project.check_cmake(prefix)
}

#[test]
fn programs_build_from_the_tarball() -> Result<()> {
    let (dir, _) = unpacked("tar", r#"tar --strip-components=1 -xf "$0""#)?;
    check(dir.path())
}

#[test]
fn programs_build_from_the_deb() -> Result<()> {
    if !Path::new("/etc/debian_version").exists() {
        eprintln!("skipped: only Debian and its derivatives can make a .deb");
        return Ok(());
    }
    let (dir, deb) = unpacked("deb", r#"dpkg-deb --extract "$0" root"#)?;
    let fields = command_of(["dpkg-deb", "--field"]).arg(deb).read()?;
    assert!(
        fields.contains(&format!("Version: {VERSION}\n")),
        "{fields}"
    );
    assert!(fields.contains("Depends: libc6 (>= "), "{fields}");
    check(&dir.path().join("root/usr"))
}
