//! How a command ends, and its exit status.

use std::fmt::Display;
use std::io;
use std::process::ExitCode;

use super::complain;
use crate::InputError;
use crate::cluster::StartError;
use crate::observe::Outcome;

/// Why a command could not do its job.
pub enum Failure {
    /// Something other than the input kept the command from working.
    CouldNotRun(String),
    /// Like `CouldNotRun`, but the command's log has the reason already.
    Logged,
    /// The user's arguments or files are at fault.
    BadInput(String),
    /// The reader of standard output has closed it, as `head` does. This counts as success.
    OutputClosed,
}

impl Failure {
    /// Turns the outcome of a series of runs into an error if a signal cut the series short. An
    /// outcome that is not a pass is kept, since it matters more.
    pub fn unless_complete(outcome: Outcome, done: usize, planned: usize) -> Result<Outcome, Self> {
        if done < planned && outcome == Outcome::Passed {
            return Err(Self::CouldNotRun(format!("stopped after {done} of {planned} runs")));
        }
        Ok(outcome)
    }

    /// Turns an outcome into an error if replicas halted, as `breakdown` describes, since that is
    /// the cause of whatever else failed. A safety violation is kept, since it matters more.
    pub fn unless_halted(outcome: Outcome, breakdown: Option<String>) -> Result<Outcome, Self> {
        match breakdown {
            Some(why) if outcome != Outcome::Unsafe => Err(Self::CouldNotRun(why)),
            _ => Ok(outcome),
        }
    }

    /// An error of the system about `subject`, which is usually a path.
    pub fn system(subject: impl Display, error: impl Display) -> Self {
        Self::CouldNotRun(format!("{subject}: {error}"))
    }
}

impl From<InputError> for Failure {
    fn from(error: InputError) -> Self {
        Self::BadInput(error.to_string())
    }
}

impl From<StartError> for Failure {
    fn from(error: StartError) -> Self {
        match error {
            StartError::Input(error) => error.into(),
            StartError::System(_) | StartError::Unreachable(_) => {
                Self::CouldNotRun(error.to_string())
            }
        }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::OutputClosed,
            _ => Self::CouldNotRun(error.to_string()),
        }
    }
}

/// The exit status for how a command ended. Also prints a failure's message.
pub fn exit_status(outcome: Result<Outcome, Failure>) -> ExitCode {
    ExitCode::from(match outcome {
        Ok(Outcome::Passed) | Err(Failure::OutputClosed) => 0,
        Ok(Outcome::Unsafe) => 3,
        Ok(Outcome::Failed) => 4,
        Err(Failure::Logged) => 1,
        Err(Failure::CouldNotRun(message)) => {
            complain("error", message);
            1
        }
        Err(Failure::BadInput(message)) => {
            complain("error", message);
            2
        }
    })
}
