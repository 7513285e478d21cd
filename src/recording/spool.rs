//! The spool keeps the most recent frames of a live run, so that the user can look back and save.
//! It uses nameless temporary files, which vanish with the process, or in a browser its memory.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::Arc;

use super::frame::{Frame, Kind, Prefix, Storage, VERSION};

/// A full spool has about this many segments, and makes room by dropping the oldest.
const SEGMENTS: u64 = 8;
/// The bytes that each frame counts for on top of its body. This bounds the memory that the entries
/// of many tiny frames would take.
const FRAME_COST: u64 = 1024;

/// The bodies of consecutive frames. Every segment but the run's first begins with a keyframe, so
/// playback can start at any of them.
struct Segment {
    #[cfg(unix)]
    file: Arc<std::fs::File>,
    len: u64,
    frames: Vec<Frame>,
}

impl Segment {
    /// How much of the spool's capacity it uses.
    fn cost(&self) -> u64 {
        self.len + FRAME_COST * self.frames.len() as u64
    }

    /// Keeps `body`, and returns where: in what, and at which offset.
    #[cfg(unix)]
    fn keep(&mut self, body: &[u8]) -> io::Result<(Storage, u64)> {
        self.file.write_all(body)?;
        Ok((Storage::File(self.file.clone()), self.len))
    }

    #[cfg(not(unix))]
    fn keep(&mut self, body: &[u8]) -> io::Result<(Storage, u64)> {
        Ok((Storage::Memory(body.to_vec().into()), 0))
    }
}

/// The most recent frames of a run, up to about `capacity` bytes.
pub struct Spool {
    capacity: u64,
    segments: VecDeque<Segment>,
}

impl Spool {
    pub fn new(capacity: u64) -> Self {
        Self { capacity, segments: VecDeque::new() }
    }

    /// Appends a frame, after dropping old segments if the spool is over its capacity. It fails if
    /// even the newest segment has to go.
    pub fn push(&mut self, prefix: Prefix, body: &[u8]) -> io::Result<()> {
        let is_keyframe = matches!(prefix.kind, Kind::Keyframe(_));
        let needs_new_segment = match self.segments.back() {
            Some(newest) => is_keyframe && newest.cost() >= self.capacity / SEGMENTS,
            None => true,
        };
        if needs_new_segment {
            self.segments.push_back(Segment {
                #[cfg(unix)]
                file: Arc::new(tempfile::tempfile()?),
                len: 0,
                frames: Vec::new(),
            });
        }
        while self.segments.iter().map(Segment::cost).sum::<u64>() > self.capacity {
            self.segments.pop_front();
        }
        let segment = self
            .segments
            .back_mut()
            .ok_or_else(|| io::Error::other("the cluster is too large for it"))?;
        let (storage, body_offset) = segment.keep(body)?;
        segment.frames.push(Frame { version: VERSION, prefix, storage, body_offset });
        segment.len += body.len() as u64;
        Ok(())
    }

    /// Every frame that is still kept, oldest first.
    pub fn frames(&self) -> Vec<Frame> {
        self.segments.iter().flat_map(|segment| segment.frames.iter().cloned()).collect()
    }
}
