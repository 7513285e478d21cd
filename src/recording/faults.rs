//! The faults of a recorded run, as they struck and as schedules that repeat them.

use super::RecordingError;
use super::frame::{Kind, Mark};
use super::reader::Recording;
use crate::consensus::{Round, Time};
use crate::event::{Event, What};
use crate::fault::{Action, Fault, Retraced, Schedule, twins};

/// An action that was carried out.
struct Struck {
    at: Time,
    /// The highest round that any replica had entered.
    round: Round,
    action: Action,
}

impl Recording {
    /// Returns the recorded faults as a schedule that repeats them. A replica that halted by itself
    /// counts as crashed.
    pub(crate) fn faults(&self) -> Result<Vec<Fault>, RecordingError> {
        Ok(self.as_faults(&self.struck()?).flatten().collect())
    }

    /// Like [`faults`](Self::faults), for a run that goes on past the recording's end. The
    /// topology's faults keep their durations, and those that had not struck yet are there too.
    pub(crate) fn faults_for_going_on(&self) -> Result<Vec<Fault>, RecordingError> {
        let struck = self.struck()?;
        let topology = &self.run().topology;
        let mut schedule =
            Schedule::new(topology.params, topology.regions.clone(), topology.faults.clone());
        let mut faults = Vec::new();
        for (Struck { at, round, action }, fault) in struck.iter().zip(self.as_faults(&struck)) {
            if let Retraced::Fault { duration } = schedule.retrace(*at, *round, action) {
                faults.extend(fault.map(|fault| Fault { duration, ..fault }));
            }
        }
        faults.extend(schedule.into_waiting());
        Ok(faults)
    }

    /// The actions that were carried out, each with its time.
    pub(crate) fn actions(&self) -> Result<Vec<(Time, Action)>, RecordingError> {
        Ok(self.struck()?.into_iter().map(|struck| (struck.at, struck.action)).collect())
    }

    /// For each action the fault that repeats it, or `None` if it had no effect.
    fn as_faults(&self, struck: &[Struck]) -> impl Iterator<Item = Option<Fault>> {
        let params = self.run().topology.params;
        // A fault on `all` also names the twins that were still to come when the run ended.
        let instances = struck.iter().fold(params.replicas(), |all, struck| match struck.action {
            Action::Twin(who) => all | twins::of_all(who & params.replicas()),
            _ => all,
        });
        struck.iter().map(move |Struck { at, action, .. }| {
            Some(Fault::at(*at, &action.within(instances).writable()?, params.n()))
        })
    }

    fn struck(&self) -> Result<Vec<Struck>, RecordingError> {
        let members = self.run().topology.params.replicas();
        let mut struck = Vec::new();
        for (index, frame) in self.frames.iter().enumerate() {
            // Each fault ends a frame and marks it, so other frames need not be read. The exception
            // is the first, which may list the faults in force when the recording begins.
            let is_marked =
                matches!(frame.prefix.kind, Kind::Events(Some(Mark::Fault | Mark::Remedy)));
            if index > 0 && !is_marked {
                continue;
            }
            for Event { at, what } in frame.events()? {
                let actions = match what {
                    What::Fault(action) => vec![action],
                    What::Halted { replica, .. } if members.contains(replica) => {
                        vec![Action::Crash([replica].into())]
                    }
                    What::Resumed(resumption) => resumption.faults,
                    _ => continue,
                };
                let round = frame.prefix.round;
                struck.extend(actions.into_iter().map(|action| Struck { at, round, action }));
            }
        }
        Ok(struck)
    }
}
