//! Standard output and error, written so that a closed pipe is no failure.

use std::fmt::{self, Display};
use std::io::{self, BufWriter, StdoutLock, Write};
use std::process::ExitCode;

/// A failure whose cause is already on standard error.
#[derive(Debug)]
pub(crate) struct Reported;

impl Display for Reported {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("see the errors above")
    }
}

impl std::error::Error for Reported {}

/// An exit status other than 0 and 1, with nothing more to report.
#[derive(Debug)]
pub(crate) struct Status(pub u8);

impl Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "exit status {}", self.0)
    }
}

impl std::error::Error for Status {}

/// Standard output, for long results. Flush it, or a write error goes unnoticed.
pub(crate) fn buffered() -> BufWriter<StdoutLock<'static>> {
    BufWriter::with_capacity(1 << 16, io::stdout().lock())
}

/// Writes a result exactly as it is.
pub(crate) fn print(text: impl Display) -> io::Result<()> {
    let mut out = buffered();
    write!(out, "{text}")?;
    out.flush()
}

/// Writes one line of a result.
pub(crate) fn print_line(line: impl Display) -> io::Result<()> {
    print(format_args!("{line}\n"))
}

/// Writes a line to standard error. If that fails, there is nowhere left to say so.
pub(crate) fn note(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// `text` without the characters that would act on a terminal.
pub(crate) fn printable(text: &str) -> String {
    text.replace(
        |letter: char| letter.is_control() && !"\t\n".contains(letter),
        "\u{fffd}",
    )
}

/// Reports how a command ended. A reader that closed the pipe has had all that it wanted.
pub(crate) fn exit_status(result: anyhow::Result<()>) -> ExitCode {
    let Err(error) = result else {
        return ExitCode::SUCCESS;
    };
    ExitCode::from(report(&error))
}

/// Shows an error unless that has been done, and gives its exit status.
pub(crate) fn report(error: &anyhow::Error) -> u8 {
    if let Some(Status(status)) = error.downcast_ref() {
        return *status;
    }
    let kind = error.downcast_ref().map(io::Error::kind);
    if kind == Some(io::ErrorKind::BrokenPipe) {
        return 0;
    }
    if !error.is::<Reported>() {
        note(printable(&format!("error: {error:#}")));
    }
    1
}

/// The `--format` of a command that lists or reports.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    Text,
    Json,
}
