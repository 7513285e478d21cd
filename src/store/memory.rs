//! Keeps a store's segments in memory, for the simulator and for tests.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;

use super::medium::Medium;

/// Segments in memory. Clones share them, so a clone outlives a simulated crash as a disk would.
#[derive(Clone, Debug, Default)]
pub struct Memory(Arc<Mutex<BTreeMap<u64, Segment>>>);

/// The chunks of a segment, each with its offset. They are not joined, so that the replicas of one
/// simulation can share the chunks that are payloads.
type Segment = Vec<(u64, Bytes)>;

fn length(segment: &Segment) -> u64 {
    segment.last().map_or(0, |(offset, chunk)| offset + chunk.len() as u64)
}

impl Memory {
    /// The newest segment's number and length.
    pub(crate) fn end(&self) -> Option<(u64, u64)> {
        self.lock().last_key_value().map(|(&number, segment)| (number, length(segment)))
    }

    fn lock(&self) -> MutexGuard<'_, BTreeMap<u64, Segment>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Medium for Memory {
    fn segments(&mut self) -> io::Result<Vec<(u64, u64)>> {
        Ok(self.lock().iter().map(|(&number, segment)| (number, length(segment))).collect())
    }

    fn append(&mut self, segment: u64, chunks: &[Bytes]) -> io::Result<()> {
        let mut segments = self.lock();
        let segment = segments.entry(segment).or_default();
        for chunk in chunks {
            segment.push((length(segment), chunk.clone()));
        }
        Ok(())
    }

    fn read(&mut self, segment: u64, offset: u64, len: usize) -> io::Result<Bytes> {
        let segments = self.lock();
        let end = offset + len as u64;
        let segment = segments.get(&segment).filter(|segment| end <= length(segment));
        let segment = segment.ok_or(io::ErrorKind::UnexpectedEof)?;
        let first = segment.partition_point(|(start, chunk)| start + chunk.len() as u64 <= offset);
        let overlap = |(start, chunk): &(u64, Bytes)| {
            let from = offset.saturating_sub(*start) as usize;
            let to = chunk.len().min((end - start) as usize);
            chunk.slice(from..to)
        };
        let mut pieces: Vec<_> =
            segment[first..].iter().take_while(|(start, _)| *start < end).map(overlap).collect();
        Ok(if pieces.len() == 1 { pieces.remove(0) } else { pieces.concat().into() })
    }

    fn truncate(&mut self, segment: u64, len: u64) -> io::Result<()> {
        let mut segments = self.lock();
        if len == 0 {
            segments.remove(&segment);
        } else if let Some(segment) = segments.get_mut(&segment) {
            segment.retain(|(start, _)| *start < len);
            if let Some((start, chunk)) = segment.last_mut() {
                chunk.truncate((len - *start) as usize);
            }
        }
        Ok(())
    }
}
