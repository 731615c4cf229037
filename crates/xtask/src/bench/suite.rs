//! Who competes in each table.

use std::str::FromStr;

use anyhow::{Context, Error, Result, ensure};

use super::Options;
use super::programs::{self, Contestant};
use crate::install::Api;

/// A set of workloads, and the implementations that run them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Suite {
    /// A C API beside the peers that have it.
    C(Api),
    /// `kevent` beside bare epoll and mio.
    Epoll,
    /// The Rust API beside rayon and tokio.
    Rust,
    /// One Swift program, on Trainshed and on the toolchain's libdispatch.
    Swift,
    /// nginx on Trainshed's kqueue, beside nginx on epoll.
    Nginx,
}

/// The contestants of one table, Trainshed first.
pub(super) struct Field {
    pub(super) title: &'static str,
    pub(super) contestants: Vec<Contestant>,
}

impl Field {
    pub(super) fn workloads(&self) -> &[String] {
        &self.contestants[0].workloads
    }
}

/// Builds the contestants of every suite that is wanted.
///
/// Suites that run the same program on Trainshed share a table, so that it has one figure.
pub(super) fn build_fields(options: &Options) -> Result<Vec<Field>> {
    let mut fields: Vec<Field> = Vec::new();
    for suite in chosen(options)? {
        let contestants = suite.build(options)?;
        let is_same = |field: &&mut Field| field.contestants[0].command == contestants[0].command;
        match fields.iter_mut().find(is_same) {
            Some(field) => field.contestants.extend(contestants.into_iter().skip(1)),
            None => fields.push(Field {
                title: suite.title(),
                contestants,
            }),
        }
    }
    Ok(fields)
}

fn chosen(options: &Options) -> Result<Vec<Suite>> {
    let mut suites = Vec::new();
    for suite in Suite::ALL {
        let is_named = options.suites.contains(&suite);
        if !is_named && !options.suites.is_empty() {
            continue;
        }
        if let Some(need) = suite.lacks(options) {
            let name = suite.name();
            ensure!(!is_named, "the suite `{name}` needs {need}");
            eprintln!("Leaving out the suite `{name}`, which needs {need}");
        } else {
            suites.push(suite);
        }
    }
    Ok(suites)
}

impl Suite {
    const ALL: [Self; 7] = [
        Self::C(Api::Dispatch),
        Self::Swift,
        Self::C(Api::Kqueue),
        Self::Epoll,
        Self::Nginx,
        Self::C(Api::Workqueue),
        Self::Rust,
    ];

    fn name(self) -> &'static str {
        match self {
            Self::C(api) => api.name(),
            Self::Epoll => "epoll",
            Self::Rust => "rust",
            Self::Swift => "swift",
            Self::Nginx => "nginx",
        }
    }

    fn title(self) -> &'static str {
        match self {
            Self::C(api) => api.library(),
            Self::Epoll => Api::Kqueue.library(),
            Self::Rust => "Rust API",
            Self::Swift => "Swift",
            Self::Nginx => "nginx",
        }
    }

    /// What the suite needs and does not have.
    fn lacks(self, options: &Options) -> Option<&'static str> {
        match self {
            Self::Swift if !programs::has_swift(options) => {
                Some("swiftc on the PATH, or --swift-wrapper")
            }
            Self::Nginx if options.nginx.is_none() => Some("--nginx"),
            _ => None,
        }
    }

    fn build(self, options: &Options) -> Result<Vec<Contestant>> {
        match self {
            Self::C(api) => programs::ours_and_peers(api, &options.peers),
            Self::Epoll => Ok(vec![
                programs::ours(Api::Kqueue)?,
                programs::bare_epoll()?,
                programs::rust("mio")?,
            ]),
            Self::Rust => ["Trainshed", "rayon", "tokio"]
                .map(programs::rust)
                .into_iter()
                .collect(),
            Self::Swift => programs::swift(options.swift_wrapper.as_deref()),
            Self::Nginx => programs::nginx(options.nginx.as_ref().context("no nginx was given")?),
        }
    }
}

impl FromStr for Suite {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let suite = Self::ALL.into_iter().find(|suite| suite.name() == name);
        let names = Self::ALL.map(Self::name).join(", ");
        suite.with_context(|| format!("there is no suite `{name}`, only {names}"))
    }
}
