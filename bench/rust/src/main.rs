//! Workloads in Rust, for `cargo xtask bench`.
//!
//! The first argument names the runtime, and the rest are those of `bench/harness.h`. A workload
//! has the shape of any namesake in C, written as that runtime's users would write it.

mod futures;
mod on_mio;
mod on_rayon;
mod on_tokio;
mod on_trainshed;
mod parallel;
mod shapes;

use std::env;
use std::process::ExitCode;

use shapes::{Scale, Workload};

fn workloads(runtime: &str) -> Option<&'static [Workload]> {
    match runtime {
        "mio" => Some(on_mio::WORKLOADS),
        "rayon" => Some(on_rayon::WORKLOADS),
        "tokio" => Some(on_tokio::WORKLOADS),
        "trainshed" => Some(on_trainshed::WORKLOADS),
        _ => None,
    }
}

fn run(arguments: &[String]) -> Option<()> {
    let (runtime, rest) = arguments.split_first()?;
    let workloads = workloads(runtime)?;
    match rest {
        [] => workloads.iter().for_each(|(name, ..)| println!("{name}")),
        [wanted, scale] => {
            let (_, unit, measure) = workloads.iter().find(|(name, ..)| name == wanted)?;
            println!("{} {unit}", measure(Scale(scale.parse().ok()?)));
        }
        _ => return None,
    }
    Some(())
}

fn main() -> ExitCode {
    let arguments: Vec<String> = env::args().skip(1).collect();
    if run(&arguments).is_none() {
        eprintln!("usage: trainshed-bench trainshed|rayon|tokio|mio [WORKLOAD SCALE]");
        return ExitCode::from(2);
    }
    ExitCode::SUCCESS
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;
    use std::thread;
    use std::time::Duration;

    use super::*;

    /// At a size that proves nothing about speed, and without the cost of a release build.
    #[test]
    fn every_workload_passes_its_own_check() {
        for runtime in ["trainshed", "rayon", "tokio", "mio"] {
            for &(name, _, measure) in workloads(runtime).unwrap() {
                let (send, receive) = mpsc::channel();
                thread::spawn(move || send.send(measure(Scale(0.01))));
                let figure = receive.recv_timeout(Duration::from_secs(60));
                assert!(
                    figure.is_ok_and(f64::is_normal),
                    "{name} on {runtime}: {figure:?}"
                );
            }
        }
    }
}
