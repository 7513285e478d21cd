//! Fills a gap in the log with entries fetched from peers. The file is rewritten under another name
//! while the replica goes on, and then swapped in.

use std::io;

use super::Ledger;
use super::entry::{Entry, Gap};
use super::file::{Cursor, DraftLedger};
use super::history::History;
use super::transaction::Transaction;
use crate::consensus::Round;

/// The fetched entries for a gap, or for its first part. They are kept in a temporary file, since
/// there can be many.
pub struct Patch {
    gap: Gap,
    /// The last round that has been fetched.
    reaches: Round,
    entries: DraftLedger,
}

impl Patch {
    /// Extends the patch up to `round`, which has `transactions`. The rounds in between have none.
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

/// A rewrite of the ledger that is under way.
pub struct Repair {
    /// The rounds that the patch fills.
    gap: Gap,
    /// The fetched entries, until the copying reaches the gap and writes them.
    patch: Option<DraftLedger>,
    /// How far the old file has been copied.
    old: Cursor,
    /// How much of the old file is to be copied.
    old_len: u64,
    new: DraftLedger,
    /// The history of the entries in the new file.
    history: History,
}

impl Repair {
    /// Copies the old file up to `old_len`, with the patch in the place of the gap. This is slow,
    /// so it is made to run without the ledger's lock.
    pub fn copy(&mut self) -> io::Result<()> {
        while let Some(entry) = self.old.next(self.old_len)? {
            if entry.round() > self.gap.after
                && let Some(patch) = self.patch.take()
            {
                let (mut cursor, len) = patch.contents();
                while let Some(fetched) = cursor.next(len)? {
                    self.write(&fetched)?;
                }
            }
            let Gap { after: start, last: end } = self.gap;
            match entry {
                _ if entry.round() <= start => self.write(&entry)?,
                // The patch replaces this entry.
                _ if entry.round() <= end => {}
                Entry::Gap(after, last) => self.write(&Entry::Gap(after.max(end), last))?,
                Entry::Partial(after, last) => self.write(&Entry::Partial(after.max(end), last))?,
                Entry::Block(..) => self.write(&entry)?,
            }
        }
        self.new.sync()
    }

    fn write(&mut self, entry: &Entry) -> io::Result<()> {
        self.history.replay(entry);
        self.new.append(entry)
    }
}

impl Ledger {
    /// The rounds that need repair, oldest first.
    pub fn gaps(&self) -> Vec<Gap> {
        self.lock().history.gaps.clone()
    }

    /// An empty patch for one of its [`gaps`](Self::gaps). Make one repair at a time.
    pub fn patch(&self, gap: Gap) -> io::Result<Patch> {
        Ok(Patch { gap, reaches: gap.after, entries: DraftLedger::beside(&self.lock().file)? })
    }

    /// Prepares to rewrite the file with a patch. Call [`Repair::copy`] next, and then
    /// [`finish_repair`](Self::finish_repair).
    pub fn begin_repair(&self, Patch { gap, reaches, entries }: Patch) -> io::Result<Repair> {
        let file = &self.lock().file;
        let old = file.cursor();
        let new = DraftLedger::beside(file)?;
        Ok(Repair {
            gap: Gap { last: reaches, ..gap },
            patch: Some(entries),
            old,
            old_len: file.len,
            new,
            history: History::default(),
        })
    }

    /// Copies what has been added since the repair began, and moves the new file into place.
    pub fn finish_repair(&self, mut repair: Repair) -> io::Result<()> {
        let state = &mut *self.lock();
        repair.old_len = state.file.len;
        repair.copy()?;
        let Repair { new, mut history, .. } = repair;
        history.reach(state.history.height);
        // Keep the earlier `complete_from`. Replaying a `Partial` entry raises it, which writing
        // that entry did not, and the higher value would cause new partial rounds after every
        // repair.
        history.complete_from = history.complete_from.min(state.history.complete_from);
        state.file = new.replace(&state.file, history.height)?;
        state.history = history;
        state.repairs += 1;
        self.publish(state);
        Ok(())
    }
}
