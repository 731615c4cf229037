//! Compiling C and C++ programs against an installed tree.

use std::path::Path;
use std::process::Command;

use crate::install::Api;
use crate::process::command_of;
use crate::workspace::env_words;

/// The language of a source file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    /// C.
    C,
    /// C++.
    Cxx,
}

impl Language {
    /// The language that the file's extension stands for, if any.
    pub fn of(source: &Path) -> Option<Self> {
        match source.extension()?.to_str()? {
            "c" => Some(Self::C),
            "C" | "c++" | "cc" | "cpp" | "cxx" => Some(Self::Cxx),
            _ => None,
        }
    }
}

/// A compiler's command line, in the making.
#[derive(Clone)]
pub struct Compiler {
    words: Vec<String>,
}

impl Compiler {
    /// The compiler that `CC` or `CXX` names, or the system's. Blocks need clang, so with `blocks`
    /// any other choice is passed over.
    pub fn new(language: Language, blocks: bool) -> Self {
        let (variable, system, clang) = match language {
            Language::C => ("CC", "cc", "clang"),
            Language::Cxx => ("CXX", "c++", "clang++"),
        };
        let mut words = env_words(variable);
        if blocks {
            if !words.iter().any(|word| word.contains("clang")) {
                words = vec![clang.into()];
            }
            words.push("-fblocks".into());
        } else if words.is_empty() {
            words.push(system.into());
        }
        Self { words }
    }

    /// Adds flags.
    #[must_use]
    pub fn flags(mut self, flags: impl IntoIterator<Item: Into<String>>) -> Self {
        self.words.extend(flags.into_iter().map(Into::into));
        self
    }

    /// The command so far, with the headers of `api` below `prefix` on its path.
    pub fn command(&self, prefix: &Path, api: Api) -> Command {
        let mut command = command_of(&self.words);
        for dir in api.include_dirs() {
            command.arg("-I").arg(prefix.join(dir));
        }
        command
    }

    /// The command that makes `program` from `sources`, bound to the library below `prefix`.
    pub fn link(
        &self,
        prefix: &Path,
        api: Api,
        sources: &[impl AsRef<Path>],
        program: &Path,
    ) -> Command {
        let libdir = prefix.join("lib");
        let mut command = self.command(prefix, api);
        command.args(sources.iter().map(AsRef::as_ref));
        command.arg("-o").arg(program).arg("-L").arg(&libdir);
        // The older kind of rpath wins over LD_LIBRARY_PATH, so this tree's library is what runs.
        command.args(["-Wl,--disable-new-dtags", "-Xlinker", "-rpath", "-Xlinker"]);
        command.arg(&libdir).arg(format!("-l{}", api.library()));
        command.args(["-pthread", "-lm"]);
        command
    }
}
