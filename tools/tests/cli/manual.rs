//! The manual's commands and links.
//!
//! A page's `camvm` commands in `sh` blocks are run in order, and must exit 0 unless they end in `# exits N`. Those that
//! start a server, and those in `console` blocks, need more than a checkout, so only their flags are checked.

use crate::{CAMVM, Desk, Ran};
use clap::Parser;
use std::path::{Path, PathBuf};
use std::process::Command;

fn root() -> PathBuf {
    camvm_corpus::folder().join("..")
}

fn pages() -> Vec<(PathBuf, String)> {
    let docs = root().join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let paths = docs.chain(["README.md", "CONTRIBUTING.md"].map(|name| root().join(name)));
    let paths = paths.filter(|path| path.extension().unwrap() == "md");
    paths.map(|path| (path.clone(), std::fs::read_to_string(path).unwrap())).collect()
}

/// The arguments of each `camvm` command in the blocks of one language.
fn commands(page: &str, language: &str) -> Vec<String> {
    let blocks = page.split("```").skip(1).step_by(2).filter_map(|block| block.strip_prefix(language));
    let text = blocks.collect::<String>().replace("\\\n", " ");
    let arguments = |line: &str| match line.strip_prefix("cargo run") {
        Some(rest) if rest.contains("-p camvm ") => Some(rest.split_once(" -- ")?.1.into()),
        _ => Some(line.trim_start_matches("$ ").rsplit("| ").next()?.strip_prefix("camvm ")?.into()),
    };
    text.lines().filter_map(arguments).collect()
}

#[test]
fn the_commands_run_as_written() {
    let mut count = 0;
    for (path, page) in pages() {
        let desk = Desk(tempfile::tempdir().unwrap());
        for folder in ["corpus/company", "corpus/pipeline", "corpus/suites", "tools/gateways"] {
            desk.copy(root().join(folder), folder);
        }
        let (servers, runnable): (Vec<_>, Vec<_>) =
            commands(&page, "sh").into_iter().partition(|arguments| arguments.ends_with('&'));
        for arguments in runnable {
            println!("{}: camvm {arguments}", path.display());
            let status = arguments.split_once("# exits ").map_or(0, |(_, status)| status.parse().unwrap());
            let mut shell = Command::new("sh");
            shell.current_dir(desk.path("")).args(["-c", &format!("\"$0\" {arguments}"), CAMVM]);
            Ran::from(shell.output().unwrap()).exits(status);
            count += 1;
        }
        for arguments in servers.into_iter().chain(commands(&page, "console")) {
            let words = ["camvm"].into_iter().chain(arguments.trim_end_matches('&').split_whitespace());
            if let Err(error) = camvm_cli::cli::Cli::try_parse_from(words) {
                panic!("{}: camvm {arguments}\n{error}", path.display());
            }
        }
    }
    assert!(count >= 40, "only {count} commands were found");
}

fn has_heading(page: &Path, anchor: &str) -> bool {
    let page = std::fs::read_to_string(page).unwrap().to_lowercase();
    page.lines().filter(|line| line.starts_with('#')).any(|heading| {
        let kept = heading.replace(|letter: char| !letter.is_alphanumeric() && !" -_".contains(letter), "");
        kept.trim().replace(' ', "-") == anchor
    })
}

#[test]
fn every_link_leads_somewhere() {
    let mut broken = Vec::new();
    for (path, page) in pages() {
        for link in page.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0)) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            if !target.exists() || !anchor.is_empty() && !has_heading(&target, anchor) {
                broken.push(format!("{}: {link}", path.display()));
            }
        }
    }
    assert_eq!(broken, [""; 0]);
}
