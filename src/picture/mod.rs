//! Large pictures of one idea each, for a class or a slide. `docs/stage.md` describes them.
//!
//! A picture is worked out from the observed state as [shapes](shapes). The dashboard paints those
//! in cells and an export paints them as SVG, so both show the same thing. Each picture's folder
//! finds its facts in one file and lays them out in another.

pub mod braille;
mod cluster;
mod logs;
mod quorums;
mod race;
mod rehearsal;
pub mod shapes;
mod spotlight;
mod subject;
#[cfg(test)]
mod tests;
mod unlock;

pub use rehearsal::Rehearsals;
pub use spotlight::Spotlight;
pub use subject::Subject;

use crate::crypto::ReplicaId;
use crate::observe::Observed;
use crate::view::Picture;
use shapes::{Ink, Sheet, first_fitting};

/// The smallest sheet that a picture is drawn on.
const FEWEST_COLUMNS: i32 = 40;
const FEWEST_ROWS: i32 = 8;

/// Why a picture cannot be drawn, in whole sentences.
pub type Refusal = String;

/// Whether `picture` can show anything under the protocol of this run.
pub fn applies(picture: Picture, observed: &Observed) -> bool {
    picture != Picture::Unlock || observed.tables().needs_unlocking()
}

/// Whether the `cluster` picture of this run is a map.
pub fn has_map(observed: &Observed) -> bool {
    cluster::has_map(observed)
}

/// The picture that says the most about the round of `subject`.
pub fn fitting(subject: Subject<'_>) -> Picture {
    let Subject { observed, round, viewer, .. } = subject;
    let is_divided = {
        let conditions = observed.model().conditions();
        !conditions.partition.is_empty() || !conditions.isolated.is_empty()
    };
    let is_stalled = observed.stalls().stalled_for().is_some();
    let is_settled = subject.is_round_chosen && round <= observed.tree(viewer).tip.round;
    if observed.safety().fork.is_some() || subject.companion.is_some() {
        Picture::Logs
    } else if unlock::is_in_doubt(subject) {
        Picture::Unlock
    } else if quorums::is_contested(subject) || is_settled || is_stalled && !is_divided {
        Picture::Quorums
    } else {
        Picture::Cluster
    }
}

/// The replica from whose side `picture` shows the round. A sentence beside it has to take the same
/// side, or the two could give different times and paths.
pub fn witness(picture: Picture, subject: Subject<'_>) -> ReplicaId {
    let own = match picture {
        Picture::Race => race::runners::Race::of(subject).map(|race| race.timed_at),
        Picture::Quorums if !quorums::is_contested(subject) => {
            quorums::counts::chosen(subject).0.last().map(|count| count.holder)
        }
        _ => None,
    };
    own.unwrap_or(subject.viewer)
}

/// Works out `picture` for a sheet of this many `columns` and `rows`.
pub fn compose(
    picture: Picture,
    subject: Subject<'_>,
    (columns, rows): (i32, i32),
) -> Result<Sheet, Refusal> {
    if columns < FEWEST_COLUMNS || rows < FEWEST_ROWS {
        return Err(format!(
            "A picture needs {FEWEST_COLUMNS} columns and {FEWEST_ROWS} rows, and has {columns} \
             and {rows} here."
        ));
    }
    let banner = banner(subject.observed, columns - 2).filter(|_| rows > FEWEST_ROWS);
    let mut sheet = Sheet::new(columns, rows - i32::from(banner.is_some()));
    match picture {
        Picture::Cluster => cluster::draw(&mut sheet, subject)?,
        Picture::Quorums => quorums::draw(&mut sheet, subject)?,
        Picture::Unlock => unlock::draw(&mut sheet, subject)?,
        Picture::Logs => logs::draw(&mut sheet, subject),
        Picture::Race => race::draw(&mut sheet, subject)?,
    }
    if subject.spotlight.is_breach {
        sheet.stamp("✖ The true rule refuses this", Ink::Danger);
    }
    if let Some((text, ink)) = banner {
        sheet.add_footer(&text, ink);
    }
    Ok(sheet)
}

/// What must be known of a run to judge any picture of it, in at most `width` columns: that a rule
/// is broken on purpose, or else that a script attacks the true rules.
fn banner(observed: &Observed, width: i32) -> Option<(String, Ink)> {
    let run = observed.run();
    let Some(sabotage) = run.options.sabotage else {
        let text = "An attack on the TRUE RULES".to_owned();
        return (!run.topology.script.is_empty()).then_some((text, Ink::Accent));
    };
    // A summary may go on about other protocols, or about the harm that follows.
    let summary = sabotage.summary();
    let rule = summary.split([';', '.']).next().unwrap_or_default();
    let wordings = [
        format!("RULE BROKEN ON PURPOSE: {rule}"),
        format!("BROKEN: {rule}"),
        format!("BROKEN RULE: {sabotage}"),
        "BROKEN RULE".to_owned(),
    ];
    first_fitting(width, wordings).map(|text| (text, Ink::Danger))
}
