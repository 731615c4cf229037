//! The platform that the library is built for, and what building for it takes.

use std::collections::BTreeMap;
use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::process::CommandExt;
use crate::tree::Tree;
use crate::workspace::{self, env_or};

/// One of Rust's Linux targets.
pub struct Target {
    /// `None` is this machine's, which cargo builds for without being told.
    triple: Option<String>,
    /// What `cfg` says of it.
    facts: BTreeMap<String, String>,
}

impl Target {
    /// The target named `triple`, or else by `CARGO_BUILD_TARGET`, or else this machine's.
    pub fn new(triple: Option<&str>) -> Result<Self> {
        let from_cargo = env::var("CARGO_BUILD_TARGET").ok();
        let triple = (triple.map(String::from)).or(from_cargo.filter(|name| !name.is_empty()));
        let facts = BTreeMap::new();
        let mut target = Self { triple, facts };
        let name = target.triple.clone().unwrap_or_default();
        let cfg = target.ask_rustc("cfg").ok();
        let cfg = cfg.with_context(|| format!("rustc does not know the target `{name}`"))?;
        for (key, value) in cfg.lines().filter_map(|line| line.split_once('=')) {
            let value = value.trim_matches('"');
            target.facts.insert(key.into(), value.into());
        }
        ensure!(target.fact("os") == "linux", "`{name}` is no Linux target");
        ensure!(
            target.rust_libraries()?.is_dir(),
            "Rust's standard library for {name} is missing; try `rustup target add {name}`"
        );
        Ok(target)
    }

    /// Whether its C library is musl.
    pub fn is_musl(&self) -> bool {
        self.fact("env") == "musl"
    }

    /// Whether it has another processor or C library than this machine.
    pub fn is_foreign(&self) -> bool {
        self.fact("arch") != env::consts::ARCH || self.is_musl() != cfg!(target_env = "musl")
    }

    /// What a tarball is named for, such as `armv7-linux` or `x86_64-linux-musl`.
    pub fn short_name(&self) -> String {
        let library = if self.is_musl() { "-musl" } else { "" };
        format!("{}-linux{library}", self.processor())
    }

    /// The name that GNU's tools have for it, such as `arm-linux-gnueabihf`.
    pub fn gnu_name(&self) -> String {
        let processor = match self.fact("arch") {
            "x86" => "i686",
            "powerpc64" if self.fact("endian") == "little" => "powerpc64le",
            arch => arch,
        };
        format!("{processor}-linux-{}{}", self.fact("env"), self.fact("abi"))
    }

    /// Builds the shared and the static library, and returns the directory that they are in.
    pub fn build_libraries(&self) -> Result<PathBuf> {
        let mut dir = workspace::target_dir()?;
        let mut cargo = workspace::cargo();
        cargo.args(["rustc", "--release", "--package", "trainshed-capi"]);
        cargo.arg("--target-dir").arg(&dir);
        // These are for the user's programs. The library's few C files heed `HOST_CC` and the like.
        cargo.env_remove("CC").env_remove("CFLAGS");
        if let Some(triple) = &self.triple {
            cargo.args(["--target", triple]);
            dir.push(triple);
        }
        if self.is_foreign() {
            self.configure(&mut cargo, &format!("linker='{}'", self.c_compiler()?));
        }
        if self.is_musl() {
            // By default Rust links musl statically, and then makes no shared library.
            self.add_rustflag(&mut cargo, "-Ctarget-feature=-crt-static");
            self.supply_unwinder(&mut cargo, &dir.join("unwinder"))?;
        }
        cargo.run()?;
        Ok(dir.join("release"))
    }

    /// The C compiler that links for it: the one that cargo is told of, or GNU's by its usual name.
    pub fn c_compiler(&self) -> Result<String> {
        let triple = self.triple.as_deref().unwrap_or_default();
        let variable = format!("CARGO_TARGET_{triple}_LINKER").replace('-', "_");
        let variable = variable.to_uppercase();
        let compiler = match env::var(&variable) {
            Ok(named) => named,
            Err(_) if self.is_foreign() => format!("{}-gcc", self.gnu_name()),
            Err(_) => return Ok("cc".into()),
        };
        Command::new(&compiler)
            .arg("--version")
            .read()
            .with_context(|| {
                format!(
                    "{triple} needs a C compiler: install {compiler}, or name another in {variable}"
                )
            })?;
        Ok(compiler)
    }

    /// `musl-gcc` is a wrapper around a compiler for glibc, whose unwinder cannot run on musl. Both
    /// libraries then carry the one that comes with Rust.
    fn supply_unwinder(&self, cargo: &mut Command, dir: &Path) -> Result<()> {
        let machine = Command::new(self.c_compiler()?)
            .arg("-dumpmachine")
            .read()?;
        if machine.contains("musl") {
            return Ok(());
        }
        let unwinder = self.rust_libraries()?.join("self-contained/libunwind.a");
        let mut files = Tree::default();
        files.file("libgcc_s.a", workspace::read(&unwinder)?);
        files.mirror(dir)?;
        cargo.args(["--", "-lstatic=gcc_s", "-L"]).arg(dir);
        // The library's C needs this part of it, but comes after it on the linker's command line.
        cargo.arg("-Clink-arg=-Wl,--undefined=__gcc_personality_v0");
        Ok(())
    }

    /// Cargo takes its flags from the first of these three places that has any.
    fn add_rustflag(&self, cargo: &mut Command, flag: &str) {
        for (variable, separator) in [("CARGO_ENCODED_RUSTFLAGS", '\x1f'), ("RUSTFLAGS", ' ')] {
            if let Ok(flags) = env::var(variable) {
                let flags = format!("{flags}{separator}{flag}");
                cargo.env(variable, flags.trim_start_matches(separator));
                return;
            }
        }
        self.configure(cargo, &format!("rustflags=['{flag}']"));
    }

    /// Gives cargo a setting under a `cfg`, where the user's own for the triple takes precedence.
    fn configure(&self, cargo: &mut Command, setting: &str) {
        let (arch, env) = (self.fact("arch"), self.fact("env"));
        let cfg = format!(r#"cfg(all(target_arch="{arch}", target_env="{env}"))"#);
        cargo
            .arg("--config")
            .arg(format!("target.'{cfg}'.{setting}"));
    }

    fn processor(&self) -> &str {
        let named = self.triple.as_ref().and_then(|name| name.split('-').next());
        named.unwrap_or(env::consts::ARCH)
    }

    fn fact(&self, name: &str) -> &str {
        let value = self.facts.get(&format!("target_{name}"));
        value.map_or("", String::as_str)
    }

    fn rust_libraries(&self) -> Result<PathBuf> {
        Ok(self.ask_rustc("target-libdir")?.trim().into())
    }

    fn ask_rustc(&self, question: &str) -> Result<String> {
        let mut rustc = Command::new(env_or("RUSTC", "rustc"));
        rustc.args(["--print", question]);
        rustc.args(self.triple.iter().map(|name| format!("--target={name}")));
        rustc.current_dir(workspace::root()).read()
    }
}
