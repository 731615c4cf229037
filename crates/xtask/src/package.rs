//! `cargo xtask package`: a tarball and a Debian package.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{self, Command};

use anyhow::{Context, Result, ensure};

use crate::install::{self, SHARED};
use crate::process::{CommandExt, command_of};
use crate::target::Target;
use crate::tree::{self, Tree};
use crate::workspace::{self, VERSION};

/// A kind of package.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    /// A `.tar.gz` that works wherever it is unpacked.
    Tar,
    /// A Debian package, which installs in `/usr`.
    Deb,
}

/// Makes packages in `output`, and prints the path of each. No formats means all that suit `target`.
pub fn package(target: &Target, formats: &[Format], output: &Path) -> Result<()> {
    let suitable: &[Format] = match target.is_musl() {
        true => &[Format::Tar],
        false => &[Format::Tar, Format::Deb],
    };
    let formats = if formats.is_empty() {
        suitable
    } else {
        formats
    };
    ensure!(
        formats.iter().all(|format| suitable.contains(format)),
        "Debian is built on glibc, so there is no .deb for musl"
    );
    let output = std::path::absolute(output)?;
    let scratch = workspace::target_dir()?.join(format!("xtask/package-{}", process::id()));
    let made = formats.iter().try_for_each(|format| {
        let make = match format {
            Format::Tar => tarball,
            Format::Deb => deb,
        };
        workspace::fresh_dir(&scratch)?;
        println!("{}", make(target, &scratch, &output)?.display());
        Ok(())
    });
    made.and(fs::remove_dir_all(&scratch).map_err(Into::into))
}

fn tarball(target: &Target, scratch: &Path, output: &Path) -> Result<PathBuf> {
    let name = format!("trainshed-{VERSION}-{}", target.short_name());
    install::contents_with_aliases(target, Path::new(&name), Path::new("lib"))?.write(scratch)?;
    let path = output.join(format!("{name}.tar.gz"));
    tree::replace(&path, |file| {
        let mut tar = command_of("tar --sort=name --owner=root:0 --group=root:0 -czf".split(' '));
        tar.arg(file).arg(&name).current_dir(scratch).run()
    })?;
    Ok(path)
}

fn deb(target: &Target, scratch: &Path, output: &Path) -> Result<PathBuf> {
    let host = |variable: &str| -> Result<String> {
        let value = dpkg_architecture(target).args(["--query", variable]).read();
        Ok(value.context("a .deb needs dpkg-dev")?.trim().into())
    };
    let architecture = host("DEB_HOST_ARCH")?;
    let libdir = Path::new("lib").join(host("DEB_HOST_MULTIARCH")?);
    let root = scratch.join("debian/trainshed");
    let mut contents = install::contents(target, Path::new("usr"), &libdir)?;
    // This path belongs to the package libblocksruntime-dev, whose header serves as well.
    contents.remove(Path::new("usr/include/Block.h"));
    contents.write(&root)?;

    let mut metadata = Tree::default();
    metadata.file("DEBIAN/triggers", "activate-noawait ldconfig\n");
    metadata.file(
        "DEBIAN/shlibs",
        format!("libtrainshed 0 trainshed (>= {VERSION})\n"),
    );
    metadata.link("usr/share/doc/trainshed/copyright", "LICENSE-MIT");
    metadata.write(&root)?;
    let library = root.join("usr").join(libdir).join(SHARED);
    // A cross compiler's copy of a library is in a package that is named for the real one.
    let depends = dependencies(target, scratch, &library)?
        .replace(&format!("-{architecture}-cross"), "")
        .replace(&format!(":{architecture}"), "");
    let control = include_str!("../templates/control")
        .replace("@VERSION@", VERSION)
        .replace("@ARCHITECTURE@", &architecture)
        .replace("@KIB@", &contents.bytes().div_ceil(1024).to_string())
        .replace("@DEPENDS@", &depends);
    metadata.file("DEBIAN/control", control);
    metadata.write(&root)?;

    let path = output.join(format!("trainshed_{VERSION}_{architecture}.deb"));
    tree::replace(&path, |file| {
        let mut dpkg = command_of(["dpkg-deb", "--root-owner-group", "-Zgzip", "--build"]);
        dpkg.arg(&root).arg(file).read().map(drop)
    })?;
    Ok(path)
}

/// The tool that knows Debian's names for `target`, and that runs others as if on it.
fn dpkg_architecture(target: &Target) -> Command {
    let mut command = Command::new("dpkg-architecture");
    if target.is_foreign() {
        command.args(["--force", "--host-type", &target.gnu_name()]);
    }
    command
}

/// The packages that `library` needs, with the least version of each.
fn dependencies(target: &Target, scratch: &Path, library: &Path) -> Result<String> {
    // The tool insists on being inside a source package.
    fs::write(scratch.join("debian/control"), "Source: trainshed\n")?;
    let cross_libraries = format!("-l/usr/{}/lib", target.gnu_name());
    let line = dpkg_architecture(target)
        .args(["-c", "dpkg-shlibdeps", "-O"])
        .args(target.is_foreign().then_some(cross_libraries))
        .arg(library)
        .current_dir(scratch)
        .read()?;
    let list = line.trim().strip_prefix("shlibs:Depends=");
    Ok(list.context("dpkg-shlibdeps found no C library")?.into())
}
