//! Puts fetched entries in the place of a gap, by writing the file anew while the replica goes on.

use std::io;

use super::decided::{Decided, Gap};
use super::file::{Cursor, Draft, Entry};
use super::{Ledger, Transaction};
use crate::consensus::Round;

/// The true entries of a gap, or of its first part. They are in a temporary file since they can be many.
pub struct Patch {
    gap: Gap,
    /// The last round that it has.
    reaches: Round,
    entries: Draft,
}

impl Patch {
    /// Takes the rounds up to `round`, of which only that one has transactions.
    pub fn add(&mut self, round: Round, transactions: Vec<Transaction>) -> io::Result<()> {
        self.reaches = round.min(self.gap.last);
        if transactions.is_empty() || round > self.gap.last {
            return Ok(());
        }
        self.entries.append(&Entry::Block(round, transactions))
    }

    /// The rounds that it fills, if there are any.
    pub fn filled(&self) -> Option<Gap> {
        (self.reaches > self.gap.after).then_some(Gap { last: self.reaches, ..self.gap })
    }
}

/// The new file, as far as the old one has been copied into it.
pub struct Repair {
    gap: Gap,
    /// Present until the copying reaches the gap.
    patch: Option<Draft>,
    old: Cursor,
    old_len: u64,
    new: Draft,
    decided: Decided,
}

impl Repair {
    /// Copies all that the old file held when the repair began. It is slow, and needs no lock.
    pub fn copy(&mut self) -> io::Result<()> {
        while let Some(entry) = self.old.next(self.old_len)? {
            if let Some(patch) = self.patch.take_if(|_| entry.round() > self.gap.after) {
                let (mut cursor, len) = patch.contents();
                while let Some(fetched) = cursor.next(len)? {
                    self.write(&fetched)?;
                }
            }
            let Gap { after: start, last: end } = self.gap;
            match entry {
                _ if entry.round() <= start => self.write(&entry)?,
                _ if entry.round() <= end => {}
                Entry::Gap(after, last) => self.write(&Entry::Gap(after.max(end), last))?,
                Entry::Partial(after, last) => self.write(&Entry::Partial(after.max(end), last))?,
                Entry::Block(..) => self.write(&entry)?,
            }
        }
        self.new.sync()
    }

    fn write(&mut self, entry: &Entry) -> io::Result<()> {
        self.decided.replay(entry);
        self.new.append(entry)
    }
}

impl Ledger {
    pub fn gaps(&self) -> Vec<Gap> {
        self.lock().decided.gaps.clone()
    }

    /// An empty patch for one of its [`gaps`](Self::gaps). Make one repair at a time.
    pub fn patch(&self, gap: Gap) -> io::Result<Patch> {
        Ok(Patch { gap, reaches: gap.after, entries: Draft::beside(&self.lock().file)? })
    }

    pub fn begin_repair(&self, Patch { gap, reaches, entries }: Patch) -> io::Result<Repair> {
        let file = &self.lock().file;
        let (old, new) = (file.cursor(), Draft::beside(file)?);
        Ok(Repair {
            gap: Gap { last: reaches, ..gap },
            patch: Some(entries),
            old,
            old_len: file.len,
            new,
            decided: Decided::default(),
        })
    }

    /// Copies what has been added since the repair began, and moves the new file into place.
    pub fn finish_repair(&self, mut repair: Repair) -> io::Result<()> {
        let state = &mut *self.lock();
        repair.old_len = state.file.len;
        repair.copy()?;
        let Repair { new, mut decided, .. } = repair;
        decided.reach(state.decided.height);
        // Replaying is more cautious than deciding was, and would make new partial rounds for ever.
        decided.complete_from = decided.complete_from.min(state.decided.complete_from);
        state.file = new.replace(&state.file, decided.height)?;
        state.decided = decided;
        state.repairs += 1;
        self.publish(state);
        Ok(())
    }
}
