//! Small libraries that bear the old sonames, so that `ldconfig` lists those.
//!
//! `ldconfig` lists a file under its own soname only, so it passes over a link named
//! `libdispatch.so`. Given an alias library with that soname, it lists the name and points the link
//! at the alias. An alias is an ELF *filter*: it has placeholders for the linker, and tells the
//! loader to take every symbol from the real library. So a process still has one pool.

use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::process::{self, Command};

use anyhow::Result;

use crate::install::SHARED;
use crate::process::CommandExt;
use crate::symbols::{self, Export};
use crate::tree::Tree;
use crate::workspace;

/// The names by which existing programs ask the loader for the three libraries.
pub const OLD_SONAMES: [&str; 4] = [
    "libdispatch.so",
    "libkqueue.so.0",
    "libpthread_workqueue.so",
    "libpthread_workqueue.so.0",
];

/// Builds an alias of `library` for each old soname, with the C compiler `compiler`.
pub(crate) fn add(tree: &mut Tree, libdir: &Path, library: &[u8], compiler: &str) -> Result<()> {
    let scratch = workspace::target_dir()?.join(format!("xtask/aliases-{}", process::id()));
    workspace::fresh_dir(&scratch)?;
    fs::write(scratch.join("alias.c"), source(&symbols::exports(library)?))?;
    let cc = |arguments: &str| {
        let mut command = Command::new(compiler);
        command
            .args(arguments.split(' '))
            .current_dir(&scratch)
            .run()
    };
    let made = cc("-c -O2 -fPIC -fno-common alias.c").and_then(|()| {
        OLD_SONAMES.into_iter().try_for_each(|soname| {
            let options = format!("-soname,{soname},-F,{SHARED},-rpath,$ORIGIN,--enable-new-dtags");
            cc(&format!("-shared -s alias.o -o alias -Wl,{options} -ldl"))?;
            let name = soname.replacen("lib", "libtrainshed-as-", 1);
            tree.file(libdir.join(name), workspace::read(&scratch.join("alias"))?);
            Ok(())
        })
    });
    made.and(fs::remove_dir_all(&scratch).map_err(Into::into))
}

fn source(exports: &[Export]) -> String {
    let mut text = String::from(include_str!("../templates/alias.c"));
    for Export { name, data_size } in exports {
        // Writing to a string cannot fail.
        let _ = match data_size {
            Some(size) => writeln!(text, "VARIABLE({name}, {size})"),
            None => writeln!(text, "FUNCTION({name})"),
        };
    }
    text
}
