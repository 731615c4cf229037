//! `cargo xtask run`: one C or C++ file, from source to running.

use std::convert::Infallible;
use std::ffi::OsString;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::os::unix::process::CommandExt as _;
use std::path::{self, Path};
use std::process::Command;

use anyhow::{Context, Result};

use crate::compile::{Compiler, Language};
use crate::install::{self, Api, DARWIN_HEADERS};
use crate::process::CommandExt;
use crate::tree;
use crate::workspace::{self, env_words};

/// Every name leads to the one library, and this one's include path reaches all three APIs.
const EVERYTHING: Api = Api::Kqueue;

/// Builds `source` and becomes that program, so that signals and the exit status need no relay.
pub fn run(source: &Path, arguments: &[OsString]) -> Result<Infallible> {
    let language = Language::of(source)
        .with_context(|| format!("{} is not a C or C++ file", source.display()))?;
    let text = workspace::read(source)?;
    let prefix = install::stage()?;
    let compiler = |blocks: bool| {
        let flags = env_words(match language {
            Language::C => "CFLAGS",
            Language::Cxx => "CXXFLAGS",
        });
        let compiler = Compiler::new(language, blocks).flags(["-O2", "-g"]);
        let darwin = format!("-I{}", prefix.join(DARWIN_HEADERS).display());
        compiler.flags(flags).flags([darwin])
    };

    // Preprocessing brings in headers and macros, and drops comments. If it fails, the file may be
    // insisting on blocks; any other cause is reported when it is compiled.
    let mut preprocess = compiler(false).command(&prefix, EVERYTHING);
    let code = preprocess.arg("-E").arg(source).read();
    let blocks = uses_blocks(code.as_ref().map_or(&text, |code| code.as_bytes()));

    let key = BuildHasherDefault::<DefaultHasher>::new().hash_one(path::absolute(source)?);
    let dir = workspace::target_dir()?.join(format!("xtask/run/{key:016x}"));
    let program = dir.join(source.file_stem().unwrap_or_default());
    tree::replace(&program, |output| {
        let mut link = compiler(blocks).link(&prefix, EVERYTHING, &[source], output);
        link.args(env_words("LDFLAGS")).run()
    })
    .with_context(|| {
        let needs = " (it uses blocks, which need clang)";
        let needs = if blocks { needs } else { "" };
        format!("cannot build {}{needs}", source.display())
    })?;

    let error = Command::new(&program).args(arguments).exec();
    Err(error).with_context(|| format!("cannot start {}", program.display()))
}

/// Whether preprocessed code has a `^` that cannot be an exclusive or.
fn uses_blocks(code: &[u8]) -> bool {
    let mut quote: Option<u8> = None;
    let mut bytes = code.iter().copied().enumerate();
    while let Some((at, byte)) = bytes.next() {
        match (quote, byte) {
            (Some(_), b'\\') => drop(bytes.next()),
            // A digit separator opens no literal, so let the end of the line close one.
            (Some(open), _) if byte == open || byte == b'\n' => quote = None,
            (None, b'"' | b'\'') => quote = Some(byte),
            (None, b'^') => {
                let before = code[..at].trim_ascii_end();
                let mut words = before.rsplit(|&c| !c.is_ascii_alphanumeric() && c != b'_');
                if before.last().is_some_and(|c| b"(,=?:{;".contains(c))
                    || words.next() == Some(b"return")
                    || code[at + 1..].trim_ascii_start().starts_with(b"{")
                {
                    return true;
                }
            }
            _ => {}
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use super::uses_blocks;

    #[test]
    fn finds_blocks() {
        for code in [
            "dispatch_async(q, ^{ f(); });",
            "dispatch_apply(n, q,\n ^(size_t i) {});",
            "void (^handler)(void);",
            "return ^int (void) { return 1; };",
            "f((dispatch_block_t)^ {});",
            "puts(\"\\\"\"); b = ^{};",
        ] {
            assert!(uses_blocks(code.as_bytes()), "{code}");
        }
    }

    #[test]
    fn passes_over_other_carets() {
        for code in [
            "x = a ^ b; x ^= (a)^(b); x = y++ ^ z[0] ^ 'c' ^ no_return ^ 1;",
            "puts(\"f(^{})\"); c = '^';",
            "T operator^(T a, T b) {}",
        ] {
            assert!(!uses_blocks(code.as_bytes()), "{code}");
        }
    }
}
