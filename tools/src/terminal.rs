//! Standard output and standard error. Users' text is made printable on its way to either.

use crate::status::Status;
use camvm_compiler::text::{is_unprintable, printable};
use camvm_compiler::{Diagnostic, Error, Severity};
use serde::Serialize;
use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Write};

/// Standard output. Once its reader has gone, as in `camvm … | head`, writing is a quiet no-op, so
/// the exit status still tells the result.
pub struct Out {
    writer: BufWriter<io::Stdout>,
    closed: bool,
}

impl Out {
    pub fn new() -> Self {
        Self { writer: BufWriter::with_capacity(1 << 16, io::stdout()), closed: false }
    }

    pub fn is_closed(&self) -> bool {
        self.closed
    }

    fn attempt(&mut self, work: impl FnOnce(&mut BufWriter<io::Stdout>) -> io::Result<()>) -> io::Result<()> {
        match if self.closed { Ok(()) } else { work(&mut self.writer) } {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                self.closed = true;
                Ok(())
            }
            result => result
                .map_err(|error| io::Error::new(error.kind(), format!("cannot write the output: {error}"))),
        }
    }

    /// One line, whatever `text` holds.
    pub fn line(&mut self, text: impl Display) -> io::Result<()> {
        writeln!(self, "{}", printable(&text.to_string()))
    }

    pub fn json(&mut self, value: &impl Serialize) -> io::Result<()> {
        write_json(self, value)
    }
}

impl Write for Out {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.attempt(|writer| writer.write_all(bytes)).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.attempt(Write::flush)
    }
}

/// JSON that also escapes what JSON may leave raw: C1 controls, line separators, direction marks.
struct PrintableJson;

impl serde_json::ser::Formatter for PrintableJson {
    fn write_string_fragment<W: Write + ?Sized>(&mut self, out: &mut W, text: &str) -> io::Result<()> {
        if text.bytes().all(|byte| byte < 0x7f) {
            return out.write_all(text.as_bytes());
        }
        text.chars().try_for_each(|letter| {
            if is_unprintable(letter) {
                write!(out, "\\u{:04x}", u32::from(letter))
            } else {
                write!(out, "{letter}")
            }
        })
    }

    /// Raw JSON has line ends and tabs only between its tokens.
    fn write_raw_fragment<W: Write + ?Sized>(&mut self, out: &mut W, json: &str) -> io::Result<()> {
        json.split(['\n', '\r', '\t']).try_for_each(|part| self.write_string_fragment(out, part))
    }
}

/// Writes `value` as one line.
pub fn write_json(out: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    value.serialize(&mut serde_json::Serializer::with_formatter(&mut *out, PrintableJson))?;
    out.write_all(b"\n")
}

/// There is nowhere to report that standard error has failed.
fn to_stderr(text: &str) {
    let _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}

/// One line on standard error.
pub fn note(text: impl Display) {
    to_stderr(&printable(&text.to_string()));
}

pub fn diagnostic(finding: &Diagnostic) {
    let colored =
        io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    to_stderr(&(if colored { finding.colored() } else { finding.to_string() } + "\n"));
}

/// Shows an error. Of a set's findings it shows the errors; `camvm check` has the warnings.
pub fn fail(error: &anyhow::Error) {
    if let Some(error) = error.downcast_ref::<camvm_import::Error>() {
        return error.causes().iter().for_each(|cause| note(format_args!("error: {cause}")));
    }
    match error.downcast_ref() {
        Some(Error::Invalid(findings)) => {
            let errors = findings.iter().filter(|finding| finding.severity == Severity::Error);
            let count = errors.inspect(|finding| diagnostic(finding)).count();
            note(format_args!(
                "error: refused because of {}",
                camvm_compiler::text::counted(count, "error", "errors")
            ));
        }
        _ => note(format_args!("error: {error:#}")),
    }
}

/// Shows help, the version, or what is wrong with the arguments, which the message quotes.
pub fn usage(error: &clap::Error) -> Status {
    if !error.use_stderr() {
        let _ = error.print();
        return Status::Done;
    }
    // An argument's own line ends must be escaped before the message is cut into lines.
    let arguments = std::env::args_os().map(|argument| argument.to_string_lossy().into_owned());
    if let Some(argument) = arguments.into_iter().find(|argument| argument.contains(is_unprintable)) {
        note(format_args!("error: {}; note the control character in `{argument}`", error.kind()));
    } else {
        error.to_string().lines().for_each(note);
    }
    Status::Unusable
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
