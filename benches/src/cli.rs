//! The benchmark command.

use crate::race::{self, Peer};
use crate::{Shape, Workload, analysis, awkward, calls, chart, controls, fleet, sessions, signatures};
use anyhow::Result;
use clap::{Parser, ValueEnum};
use std::path::{Path, PathBuf};

/// camvm's benchmarks. Build them with --release.
#[derive(Parser)]
enum Command {
    /// Race camvm against the yardsticks, and print the tables
    Race {
        /// Shapes (bucket, account, tenants, fleet), or folders with a camvm.json and a requests.jsonl [default: every shape]
        workloads: Vec<String>,
        /// Also draw time against the number of statements, as SVG
        #[arg(long, value_name = "FILE")]
        chart: Option<PathBuf>,
    },
    /// Time awkward sets at one size and at ten times it
    Awkward {
        /// Only the shapes whose names have this
        #[arg(default_value = "")]
        word: String,
    },
    /// Time checking and applying session policies, against a decision without one
    Sessions,
    /// Time decisions under five levels of control policies, against the same without
    Controls,
    /// Time exact diffs and who-can
    Analysis {
        /// Also compare these pairs of policies: JSON Lines with `old`, `new`, `newly_allowed` and `newly_denied`
        pairs: Option<PathBuf>,
    },
    /// Time whole HTTP calls, against their decisions alone
    Calls,
    /// Time signed calls, against their bare cryptography and the same calls unsigned
    Signatures,
    /// Time compiling a fleet in parts, changing one account, and a server's following that
    Fleet {
        /// The command to measure
        camvm: PathBuf,
        /// Numbers of accounts at CAM's quotas, or with `-small` of two users each
        #[arg(default_values = ["250", "10000-small", "100000-small"])]
        sizes: Vec<String>,
    },
    /// Write a shape's camvm.json and requests.jsonl into a folder
    Generate {
        shape: Shape,
        folder: PathBuf,
        #[arg(long, default_value_t = 1)]
        seed: u64,
    },
}

/// Runs the command line, with these peers in the race.
pub fn run(peers: &[Peer]) -> Result<()> {
    match Command::parse() {
        Command::Race { mut workloads, chart } => {
            if workloads.is_empty() {
                workloads = Shape::value_variants().iter().map(Shape::to_string).collect();
            }
            let load = |name: &str| {
                Shape::from_str(name, true)
                    .map_or_else(|_| Workload::read(Path::new(name)), |shape| Ok(shape.generate(1)))
            };
            let results = workloads
                .iter()
                .map(|name| race::measure(&load(name)?, peers))
                .collect::<Result<Vec<_>>>()?;
            race::print(&results);
            Ok(chart.map_or(Ok(()), |path| std::fs::write(path, chart::draw(&results)))?)
        }
        Command::Awkward { word } => awkward::run(&word),
        Command::Fleet { camvm, sizes } => fleet::run(&camvm, &sizes),
        Command::Controls => controls::run(),
        Command::Analysis { pairs } => analysis::run(pairs.as_deref()),
        Command::Calls => calls::run(),
        Command::Signatures => signatures::run(),
        Command::Sessions => sessions::run(),
        Command::Generate { shape, folder, seed } => shape.generate(seed).write(&folder),
    }
}
