//! `banyan replay` plays a recording on the dashboard, or reports on it without one.

use super::output::ReportFlags;
use super::recording_name::RecordingName;
use super::{Failure, complain};
use crate::observe::Outcome;
use crate::os::Stop;
use crate::recording::Player;
use crate::tui;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    name: RecordingName,
    /// Start paused at a time such as 12.5s, or at 'round 40'
    #[arg(long, value_name = "MOMENT")]
    at: Option<tui::Moment>,
    #[command(flatten)]
    report: ReportFlags,
    #[command(flatten)]
    look: tui::Look,
}

pub fn run(arguments: &Arguments) -> Result<Outcome, Failure> {
    let Arguments { name, at, report, look } = arguments;
    let recording = name.open()?;
    if !report.is_headless() {
        tui::require_terminal()?;
    }
    let destination = report.open(&[&name.recording])?;
    let mut player = Player::new(recording.clone()).map_err(|error| name.blame(error))?;
    if let Some(moment) = at {
        moment.seek(&mut player).map_err(Failure::BadInput)?;
    }
    if report.is_headless() {
        let stops_early = at.is_some() && player.position() < recording.end();
        let observed =
            if stops_early { Ok(player.observed().clone()) } else { recording.observe() };
        return destination.conclude(&observed.map_err(|error| name.blame(error))?, true);
    }
    let stop = Stop::on_signals()?;
    let closed = tui::run_replay(player, *at, *look, &stop);
    for note in &closed.notes {
        complain("note", note);
    }
    let outcome = destination.conclude(&closed.session.observed, false)?;
    match closed.error {
        Some(error) => Err(error.into()),
        None => Ok(outcome),
    }
}
