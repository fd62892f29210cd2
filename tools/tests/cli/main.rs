//! The `camvm` command, run as users run it.

mod analysis;
mod ci;
mod commands;
mod credentials;
mod fields;
mod golden;
#[cfg(feature = "remote-import")]
mod import_tencent;
mod import_terraform;
#[cfg(unix)]
mod limits;
#[cfg(all(unix, feature = "serve"))]
mod manual;
mod names;
#[cfg(all(unix, feature = "serve"))]
mod serve;
#[cfg(all(unix, feature = "serve"))]
mod serve_operations;
mod slips;
mod split;
mod streams;
#[cfg(all(unix, feature = "serve"))]
mod sts;

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

const CAMVM: &str = env!("CARGO_BIN_EXE_camvm");
const ANALYST: &str = "qcs::cam::uin/100000000001:uin/100000000014";
const REPORT: &str = "qcs::cos:ap-guangzhou:uid/1250000001:reports-1250000001/q1.pdf";

/// A folder to run in, with the example company as `company/` and compiled as `company.camb`.
struct Desk(tempfile::TempDir);

struct Ran {
    status: i32,
    out: String,
    err: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: output.status.code().unwrap_or(-1), out, err }
    }
}

impl Ran {
    #[track_caller]
    fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "{}{}", self.out, self.err);
        self
    }

    #[track_caller]
    fn says(self, text: &str) -> Self {
        assert!(
            self.out.contains(text) || self.err.contains(text),
            "no {text:?} in:\n{}{}",
            self.out,
            self.err
        );
        self
    }

    fn json_lines(&self) -> Vec<serde_json::Value> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.copy(camvm_corpus::folder().join("company"), "company");
        desk.run("compile company -o company.camb").exits(0);
        desk
    }

    fn copy(&self, folder: impl AsRef<Path>, to: &str) {
        self.tree(folder).into_iter().for_each(|(name, bytes)| self.write(Path::new(to).join(name), bytes));
    }

    fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(&name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// Each file below a folder, with its bytes.
    fn tree(&self, name: impl AsRef<Path>) -> Vec<(PathBuf, Vec<u8>)> {
        let top = self.path(name);
        let entries = walkdir::WalkDir::new(&top).sort_by_file_name();
        let files = entries.into_iter().flatten().filter(|entry| entry.file_type().is_file());
        files
            .map(|file| (file.path().strip_prefix(&top).unwrap().into(), std::fs::read(file.path()).unwrap()))
            .collect()
    }

    fn edit(&self, name: &str, from: &str, to: &str) {
        let text = String::from_utf8(self.read(name)).unwrap();
        assert!(text.contains(from));
        self.write(name, text.replace(from, to));
    }

    /// The arguments are split at spaces. `CORPUS` is the corpus folder.
    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(CAMVM);
        command.current_dir(self.0.path());
        command.args(
            arguments
                .split(' ')
                .map(|argument| argument.replace("CORPUS", camvm_corpus::folder().to_str().unwrap())),
        );
        command
    }

    fn run(&self, arguments: &str) -> Ran {
        self.command(arguments).output().unwrap().into()
    }
}

fn policy(statement: &str) -> String {
    format!(r#"{{"version": "2.0", "statement": [{statement}]}}"#)
}
