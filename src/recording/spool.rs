//! The recent past of a live run, in nameless temporary files that vanish with the process.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::Arc;

use super::frame::{Frame, Kind, Prefix, Source};

/// The spool is dropped from the front in about this many pieces.
const PIECES: u64 = 8;
/// A frame's entry in memory counts towards the capacity too, so that tiny frames are bounded.
const FRAME_COST: u64 = 1024;

/// One file. All but the run's first begin with a keyframe, so playback can start at any of them.
struct Piece {
    file: Arc<std::fs::File>,
    len: u64,
    frames: Vec<Frame>,
}

impl Piece {
    fn cost(&self) -> u64 {
        self.len + FRAME_COST * self.frames.len() as u64
    }
}

pub struct Spool {
    capacity: u64,
    pieces: VecDeque<Piece>,
}

impl Spool {
    pub fn new(capacity: u64) -> Self {
        Self { capacity, pieces: VecDeque::new() }
    }

    pub fn push(&mut self, prefix: Prefix, body: &[u8]) -> io::Result<()> {
        let is_keyframe = matches!(prefix.kind, Kind::Keyframe(_));
        if self
            .pieces
            .back()
            .is_none_or(|piece| is_keyframe && piece.cost() >= self.capacity / PIECES)
        {
            self.pieces.push_back(Piece {
                file: Arc::new(tempfile::tempfile()?),
                len: 0,
                frames: Vec::new(),
            });
        }
        while self.pieces.iter().map(Piece::cost).sum::<u64>() > self.capacity {
            self.pieces.pop_front();
        }
        let piece = self
            .pieces
            .back_mut()
            .ok_or_else(|| io::Error::other("the cluster is too large for it"))?;
        piece.file.write_all(body)?;
        piece.frames.push(Frame {
            prefix,
            source: Source::File(piece.file.clone()),
            offset: piece.len,
        });
        piece.len += body.len() as u64;
        Ok(())
    }

    pub fn frames(&self) -> Vec<Frame> {
        self.pieces.iter().flat_map(|piece| piece.frames.iter().cloned()).collect()
    }
}
