//! Turns a replica's ledger into the replies that an operator or a peer has asked for.

use std::io;

use super::messages::Reply;
use crate::consensus::Round;
use crate::ledger::{Cursor, Entry, Ledger, Progress, bundle};

/// The state of sending the ledger over one connection.
pub struct LogStream {
    cursor: Cursor,
    /// How often the ledger had been repaired when the cursor was made. A later repair makes the
    /// cursor useless.
    repairs: u64,
    /// The round above which entries were asked for.
    above: Round,
    mode: StreamMode,
    /// Whether the cursor has reached the end of the ledger since the ledger last changed.
    pub is_at_end: bool,
}

/// Which request a [`LogStream`] answers.
#[derive(Clone, Copy)]
pub enum StreamMode {
    /// A `Request::Follow`.
    Follow,
    /// A `Request::Read` that has yet to reach the end of the ledger.
    ReadCatchingUp,
    /// A `Request::Read` that has been told [`Reply::UpToDate`].
    ReadUpToDate,
}

impl LogStream {
    /// A stream of the entries `above` a round.
    pub fn new(ledger: &Ledger, above: Round, mode: StreamMode) -> Self {
        let (cursor, repairs) = ledger.cursor();
        Self { cursor, repairs, above, mode, is_at_end: false }
    }

    /// Reads one entry, and returns what is to be sent for it or for the end of the ledger, if
    /// anything.
    pub fn next_reply(
        &mut self,
        progress: Progress,
        opens_bundles: bool,
    ) -> io::Result<Option<Reply>> {
        if progress.repairs != self.repairs {
            return Err(io::Error::other("it has filled a gap in its log"));
        }
        let entry = self.cursor.next(progress.end)?.map(|entry| match entry {
            Entry::Block(round, transactions) if opens_bundles => {
                Entry::Block(round, bundle::open_all(transactions))
            }
            entry => entry,
        });
        self.is_at_end = entry.is_none();
        let reply = match (entry, self.mode) {
            (Some(entry), StreamMode::Follow) if entry.round() > self.above => Reply::Entry(entry),
            (Some(_), StreamMode::Follow) => return Ok(None),
            (None, StreamMode::Follow) => Reply::Through(progress.height),
            (Some(entry), _) if entry.matters_above(self.above) => match entry {
                // Those who ask with `Read` do not know partial rounds.
                Entry::Partial(after, last) => Reply::Entry(Entry::Gap(after, last)),
                entry => Reply::Entry(entry),
            },
            (None, StreamMode::ReadCatchingUp) => {
                self.mode = StreamMode::ReadUpToDate;
                Reply::UpToDate
            }
            _ => return Ok(None),
        };
        Ok(Some(reply))
    }
}
