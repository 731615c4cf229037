//! `cargo xtask install`.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::Result;
use tempfile::TempDir;
use xtask::install::SHARED;
use xtask::process::CommandExt;
use xtask::workspace::files_below;

use crate::outside::Project;
use crate::{LIMIT, assert_refuses, xtask};

fn install(prefix: &Path, options: &[&str]) -> Result<()> {
    let mut command = xtask(&["install", "--prefix"]);
    command
        .arg(prefix)
        .args(options)
        .read_within(LIMIT)
        .map(drop)
}

pub(crate) fn installed() -> Result<(TempDir, Project)> {
    let prefix = TempDir::new()?;
    install(prefix.path(), &[])?;
    let project = Project::new(&prefix.path().join("lib"))?;
    Ok((prefix, project))
}

#[test]
fn each_name_links_with_plain_flags() -> Result<()> {
    let (_prefix, project) = installed()?;
    project.check_plain_flags("")
}

#[test]
fn programs_link_statically() -> Result<()> {
    let (_prefix, project) = installed()?;
    project.check_plain_flags("-static")?;
    project.check_pkg_config(true)
}

#[test]
fn a_moved_tree_works_with_pkg_config_and_cmake() -> Result<()> {
    let dir = TempDir::new()?;
    let (before, after) = (dir.path().join("before"), dir.path().join("after"));
    install(&before, &[])?;
    fs::rename(before, &after)?;
    let project = Project::new(&after.join("lib"))?;
    project.check_pkg_config(false)?;
    project.check_cmake(&after)
}

#[test]
fn destdir_and_libdir_place_the_files() -> Result<()> {
    let (destdir, dir) = (TempDir::new()?, TempDir::new()?);
    let (prefix, libdir) = (dir.path().join("prefix"), dir.path().join("else/where"));
    let options = [
        &format!("--destdir={}", destdir.path().display()),
        &*format!("--libdir={}", libdir.display()),
    ];
    install(&prefix, &options)?;
    assert_eq!(fs::read_dir(&dir)?.count(), 0, "written outside destdir");
    let libdir = destdir.path().join(libdir.strip_prefix("/")?);
    Project::new(&libdir)?.check_pkg_config(false)
}

/// swiftc searches those prefixes, and would find its toolchain's modules defined twice.
#[test]
fn the_module_map_is_not_found_unasked_in_a_system_prefix() -> Result<()> {
    let destdir = TempDir::new()?;
    for (prefix, is_found) in [("usr/local", false), ("opt/trainshed", true)] {
        let option = format!("--destdir={}", destdir.path().display());
        install(&Path::new("/").join(prefix), &[&option])?;
        let headers = destdir.path().join(prefix).join("include/dispatch");
        assert!(headers.join("dispatch.modulemap").exists());
        assert_eq!(headers.join("module.modulemap").exists(), is_found);
    }
    Ok(())
}

#[test]
fn old_sonames_and_manual_pages_are_found() -> Result<()> {
    let (prefix, _) = installed()?;
    for (name, file) in [
        ("lib/libdispatch.so", SHARED),
        ("lib/libkqueue.so.0", SHARED),
        ("lib/libpthread_workqueue.so", SHARED),
        ("share/man/man2/kevent.2", "kqueue.2"),
        ("share/man/man3/dispatch_async_f.3", "dispatch.3"),
        (
            "share/man/man3/pthread_workqueue_create_np.3",
            "pthread_workqueue.3",
        ),
    ] {
        let found = prefix.path().join(name).canonicalize();
        assert!(found.is_ok_and(|path| path.ends_with(file)), "{name}");
    }
    Ok(())
}

#[test]
fn a_library_in_use_is_replaced_and_not_overwritten() -> Result<()> {
    let (prefix, _) = installed()?;
    let files = files_below(prefix.path())?;
    let library = prefix.path().join("lib").join(SHARED);
    fs::write(&library, "an older release")?;
    let in_use = File::open(&library)?;

    install(prefix.path(), &[])?;
    assert_eq!(io::read_to_string(in_use)?, "an older release");
    assert!(fs::read(&library)?.starts_with(b"\x7fELF"));
    assert_eq!(fs::metadata(&library)?.permissions().mode() & 0o777, 0o644);
    assert_eq!(files_below(prefix.path())?, files);
    Ok(())
}

#[test]
fn unusable_directories_are_refused() -> Result<()> {
    let dir = TempDir::new()?;
    fs::write(dir.path().join("file"), "")?;
    for (options, reason) in [
        ("--prefix=file/below", "cannot write"),
        ("--prefix=p --libdir=../lib", "--libdir must not contain"),
        ("--prefix=p --destdir=d", "--prefix must be absolute"),
        ("--prefix=/../p --destdir=d", "--prefix must be absolute"),
    ] {
        let mut command = xtask(&["install"]);
        assert_refuses(command.args(options.split(' ')).current_dir(&dir), reason);
    }
    assert_eq!(fs::read_dir(&dir)?.count(), 1);
    Ok(())
}
