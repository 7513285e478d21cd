//! The [totals](ChainTotals) of a load in a file, which the nodes of a local run share.

use std::fs::{File, OpenOptions};
use std::io::{self, Read, Write};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use crate::consensus::Round;
use crate::member::{ChainTotals, Place, TotalsInMemory};

/// An entry is a round, a rank and a total, with eight bytes each.
const ENTRY_LEN: usize = 3 * size_of::<u64>();

/// One node's handles on the file, and what it has read so far. Every node appends to it.
pub struct TotalsFile {
    writer: File,
    /// The file as far as it is unread, and the start of an entry that was read in part.
    reader: Mutex<(File, Vec<u8>)>,
    read: TotalsInMemory,
}

impl TotalsFile {
    pub fn open(path: &Path) -> io::Result<Self> {
        let writer = OpenOptions::new().create(true).append(true).open(path)?;
        let reader = Mutex::new((File::open(path)?, Vec::new()));
        Ok(Self { writer, reader, read: TotalsInMemory::default() })
    }
}

impl ChainTotals for TotalsFile {
    fn note(&self, (round, rank): Place, total: u64) -> io::Result<()> {
        (&self.writer).write_all([round, rank.into(), total].map(u64::to_le_bytes).as_flattened())
    }

    fn find(&self, place: Place, finalized: Round) -> io::Result<Option<u64>> {
        let (file, bytes) = &mut *self.reader.lock().unwrap_or_else(PoisonError::into_inner);
        file.read_to_end(bytes)?;
        let (entries, rest) = bytes.as_chunks::<ENTRY_LEN>();
        for entry in entries {
            let (numbers, _) = entry.as_chunks();
            let [round, rank, total] = [0, 1, 2].map(|index| u64::from_le_bytes(numbers[index]));
            if round >= finalized {
                self.read.note((round, rank as u16), total)?;
            }
        }
        *bytes = rest.to_vec();
        self.read.find(place, finalized)
    }
}
