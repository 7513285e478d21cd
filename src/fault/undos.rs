//! The actions that will end the faults which have a duration.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::Action;
use super::setting::Setting;
use crate::consensus::Time;

/// The action that restores one setting when a fault's duration is over.
#[derive(Clone, Debug)]
struct Undo {
    due: Time,
    setting: Setting,
    restore: Action,
}

/// The pending undos, numbered in the order in which their faults struck. No operation goes through
/// all of them, since a schedule may have thousands.
#[derive(Clone, Debug, Default)]
pub struct Undos {
    count: u64,
    pending: BTreeMap<u64, Undo>,
    /// The times and numbers of those that are not known to be due yet.
    coming: BTreeSet<(Time, u64)>,
    /// The numbers of those that are due.
    due: BTreeSet<u64>,
    /// The numbers of those that restore each setting.
    of_setting: HashMap<Setting, BTreeSet<u64>>,
}

impl Undos {
    pub fn add(&mut self, due: Time, setting: Setting, restore: Action) {
        self.count += 1;
        self.coming.insert((due, self.count));
        self.of_setting.entry(setting.clone()).or_default().insert(self.count);
        self.pending.insert(self.count, Undo { due, setting, restore });
    }

    pub fn next_time(&self) -> Option<Time> {
        let overdue = self.due.first().map(|number| self.pending[number].due);
        overdue.or(self.coming.first().map(|&(due, _)| due))
    }

    /// Removes undos that are due until one is the latest on its setting, and returns its action.
    pub fn pop(&mut self, now: Time) -> Option<Action> {
        let reached = self.coming.extract_if(..=(now, u64::MAX), |_| true);
        self.due.extend(reached.map(|(_, number)| number));
        loop {
            let number = self.due.pop_first()?;
            let Undo { setting, restore, .. } = self.pending.remove(&number)?;
            let alike = self.of_setting.get_mut(&setting)?;
            alike.remove(&number);
            // A later fault on the same setting is still in force, and inherits what to go back to.
            match alike.range(number..).next() {
                Some(later) => self.pending.get_mut(later)?.restore = restore,
                None => return Some(restore),
            }
        }
    }

    pub fn cancel(&mut self, setting: &Setting) {
        for number in self.of_setting.remove(setting).unwrap_or_default() {
            self.due.remove(&number);
            if let Some(undo) = self.pending.remove(&number) {
                self.coming.remove(&(undo.due, number));
            }
        }
    }

    /// Cancels the undos of all that `heal` lifts.
    pub fn cancel_network(&mut self) {
        let settings = self.of_setting.keys().filter(|setting| setting.is_network());
        for setting in settings.cloned().collect::<Vec<_>>() {
            self.cancel(&setting);
        }
    }
}
