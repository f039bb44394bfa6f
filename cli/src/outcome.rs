//! How a command ends.

use std::io;
use std::process::ExitCode;

use crate::report::Report;

/// A command's result.
pub type Outcome<T = Status> = Result<T, Failure>;

/// The exit status. Of several, the highest counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Success = 0,
    /// The input did not match, or matched with recovered errors.
    Mismatch = 1,
    /// Bad usage, grammar or file.
    Unusable = 2,
    Limit = 3,
}

/// What stops a command early.
#[derive(Debug)]
pub enum Failure {
    /// Bad usage, grammar or file, and why.
    Unusable(Vec<Report>),
    /// Standard output could not be written.
    Output(io::Error),
}

impl Failure {
    /// Tells the user, unless the reader of a pipe has merely seen enough.
    pub fn report(self) -> Status {
        match self {
            Self::Unusable(reports) => reports.iter().for_each(Report::print),
            Self::Output(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                return Status::Success;
            }
            Self::Output(error) => Report::io("write", "standard output", &error).print(),
        }
        Status::Unusable
    }
}

impl From<Report> for Failure {
    fn from(report: Report) -> Self {
        Self::Unusable(vec![report])
    }
}

impl From<treenail::GrammarErrors> for Failure {
    fn from(errors: treenail::GrammarErrors) -> Self {
        let note = "`--compile-fuel` and `--compile-memory` set the compiler's limits";
        let note = errors.is_over_budget().then(|| Report::note(note));
        Self::Unusable(errors.diagnostics().iter().map(Report::from).chain(note).collect())
    }
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> Self {
        Self::from(status as u8)
    }
}
