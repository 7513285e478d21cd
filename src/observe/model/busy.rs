//! When each replica was busy lately, under a processing model.

use std::collections::VecDeque;
use std::ops::Range;

use crate::consensus::Time;
use crate::crypto::ReplicaId;
use crate::observe::figures::metrics::push_bounded;

/// How many spells are kept for each replica. That is about as far back as its messages are kept.
const SPELLS_KEPT: usize = 2048;

/// The recent spells of work of each replica, oldest first.
#[derive(Clone)]
pub struct BusySpells(Vec<VecDeque<Range<Time>>>);

impl BusySpells {
    pub fn new(n: usize) -> Self {
        Self(vec![VecDeque::new(); n])
    }

    /// Adds a spell, and joins it to the one before if there is no pause between them.
    pub fn add(&mut self, replica: ReplicaId, spell: Range<Time>) {
        let Some(spells) = self.0.get_mut(usize::from(replica)) else { return };
        match spells.back_mut() {
            Some(last) if spell.start <= last.end.saturating_add(Time::from_micros(1)) => {
                last.end = last.end.max(spell.end)
            }
            _ => push_bounded(spells, spell, SPELLS_KEPT),
        }
    }

    /// The parts of `replica`'s spells that lie within `stretch`.
    pub fn within(
        &self,
        replica: ReplicaId,
        stretch: Range<Time>,
    ) -> impl Iterator<Item = Range<Time>> {
        let spells = &self.0[usize::from(replica)];
        let first = spells.partition_point(|spell| spell.end <= stretch.start);
        let overlapping = spells.range(first..).take_while(move |spell| spell.start < stretch.end);
        overlapping.map(move |spell| spell.start.max(stretch.start)..spell.end.min(stretch.end))
    }
}
