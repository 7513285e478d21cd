//! The bytes of a recording: an opening, then frames that are each compressed and checked alone.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::time::Duration;

use bytes::{Buf, BufMut, Bytes};
use serde::{Deserialize, Serialize};

use super::RecordingError;
use crate::cluster::{Options, Run};
use crate::consensus::{Round, Time};
use crate::crypto::{BeaconKeys, PublicKey};
use crate::event::{Event, What};
use crate::input::InputError;
use crate::observe::LATEST_TIME;
use crate::topology::Topology;

/// The high byte and the line ending show up a transfer in text mode.
pub const MAGIC: &[u8; 12] = b"\x89banyan-rec\n";
pub const VERSION: u16 = 1;
pub const OPENING_LEN: usize = MAGIC.len() + 4;
pub const PREFIX_LEN: usize = 34;

/// No frame decompresses to more.
pub const MAX_KEYFRAME_LEN: usize = 32 << 20;
pub const MAX_FRAME_LEN: usize = 2 << 20;

/// The version is followed by its complement, so that damage is not taken for a newer format.
pub fn opening() -> Vec<u8> {
    [&MAGIC[..], &VERSION.to_le_bytes(), &(!VERSION).to_le_bytes()].concat()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Header,
    /// Events, and what the last of them is if it is worth jumping to.
    Events(Option<Mark>),
    /// The observed state after all events before it, in a numbered layout.
    Keyframe(u8),
}

/// A frame of events ends at each of these, so the prefixes alone are the timeline.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mark {
    /// A second block was proposed in a round.
    Fork = 1,
    Remedy,
    Fault,
    Violation,
    End,
}

impl Kind {
    fn to_bytes(self) -> [u8; 2] {
        match self {
            Self::Header => [0, 0],
            Self::Events(mark) => [1, mark.map_or(0, |mark| mark as u8)],
            Self::Keyframe(layout) => [2, layout],
        }
    }

    fn from_bytes(bytes: [u8; 2]) -> Option<Self> {
        let marks = [Mark::Fork, Mark::Remedy, Mark::Fault, Mark::Violation, Mark::End].map(Some);
        match bytes {
            [0, 0] => Some(Self::Header),
            [1, 0] => Some(Self::Events(None)),
            [1, mark] => marks.get(usize::from(mark) - 1).copied().map(Self::Events),
            [2, layout] => Some(Self::Keyframe(layout)),
            _ => None,
        }
    }

    fn max_len(self) -> usize {
        if matches!(self, Self::Keyframe(_)) { MAX_KEYFRAME_LEN } else { MAX_FRAME_LEN }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Prefix {
    pub kind: Kind,
    pub body_len: u32,
    raw_len: u32,
    /// The time of the last event up to and including this frame, and the highest round by then.
    pub time: Time,
    pub round: Round,
    body_checksum: u32,
}

/// Each prefix's checksum continues the one before, so a frame cannot go missing unnoticed.
#[derive(Clone, Copy, Default)]
pub struct Chain(u32);

impl Chain {
    fn extend(&mut self, bytes: &[u8]) -> u32 {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.0);
        hasher.update(bytes);
        self.0 = hasher.finalize();
        self.0
    }
}

impl Prefix {
    pub fn new(kind: Kind, time: Time, round: Round, raw: &[u8], body: &[u8]) -> Self {
        let (body_len, raw_len) = (body.len() as u32, raw.len() as u32);
        Self { kind, body_len, raw_len, time, round, body_checksum: crc32fast::hash(body) }
    }

    pub fn encode(&self, chain: &mut Chain) -> Vec<u8> {
        let mut bytes = self.kind.to_bytes().to_vec();
        bytes.put_u32_le(self.body_len);
        bytes.put_u32_le(self.raw_len);
        bytes.put_u64_le(self.time.as_micros() as u64);
        bytes.put_u64_le(self.round);
        bytes.put_u32_le(self.body_checksum);
        bytes.put_u32_le(chain.extend(&bytes));
        bytes
    }

    pub fn decode(bytes: &[u8; PREFIX_LEN], chain: &mut Chain) -> Option<Self> {
        let mut rest = &bytes[2..];
        let prefix = Self {
            kind: Kind::from_bytes([bytes[0], bytes[1]])?,
            body_len: rest.get_u32_le(),
            raw_len: rest.get_u32_le(),
            time: Duration::from_micros(rest.get_u64_le()),
            round: rest.get_u64_le(),
            body_checksum: rest.get_u32_le(),
        };
        let is_bounded = prefix.raw_len as usize <= prefix.kind.max_len()
            && prefix.body_len as usize <= 2 * prefix.kind.max_len()
            && prefix.time <= LATEST_TIME;
        (rest.get_u32_le() == chain.extend(&bytes[..PREFIX_LEN - 4]) && is_bounded)
            .then_some(prefix)
    }
}

#[derive(Clone)]
pub enum Source {
    File(Arc<File>),
    Memory(Bytes),
}

impl Source {
    pub fn read(&self, offset: u64, bytes: &mut [u8]) -> std::io::Result<()> {
        match self {
            Self::File(file) => file.read_exact_at(bytes, offset),
            Self::Memory(all) => {
                let part = all.get(offset as usize..).and_then(|rest| rest.get(..bytes.len()));
                part.map(|part| bytes.copy_from_slice(part))
                    .ok_or(std::io::ErrorKind::UnexpectedEof.into())
            }
        }
    }
}

/// A frame and where its body is.
#[derive(Clone)]
pub struct Frame {
    pub prefix: Prefix,
    pub source: Source,
    pub offset: u64,
}

impl Frame {
    pub fn damaged(&self) -> RecordingError {
        RecordingError::Damaged(self.offset.saturating_sub(PREFIX_LEN as u64))
    }

    pub fn checked_body(&self) -> Result<Vec<u8>, RecordingError> {
        let mut body = vec![0; self.prefix.body_len as usize];
        self.source.read(self.offset, &mut body)?;
        (crc32fast::hash(&body) == self.prefix.body_checksum)
            .then_some(body)
            .ok_or_else(|| self.damaged())
    }

    pub fn decompress(&self) -> Result<Vec<u8>, RecordingError> {
        let raw_len = self.prefix.raw_len as usize;
        let raw = zstd::bulk::decompress(&self.checked_body()?, raw_len).ok();
        raw.filter(|raw| raw.len() == raw_len).ok_or_else(|| self.damaged())
    }

    /// None unless it is a frame of events.
    pub fn events(&self) -> Result<Vec<Event>, RecordingError> {
        if !matches!(self.prefix.kind, Kind::Events(_)) {
            return Ok(Vec::new());
        }
        let raw = self.decompress()?;
        let (mut rest, mut micros, mut events) =
            (&raw[..], 0u64, Vec::with_capacity(raw.len() / 40));
        while !rest.is_empty() {
            let ((step, what), after): ((u64, What), _) =
                postcard::take_from_bytes(rest).map_err(|_| self.damaged())?;
            (rest, micros) = (after, micros.saturating_add(step));
            events.push(Event { at: Duration::from_micros(micros), what });
        }
        (Duration::from_micros(micros) == self.prefix.time)
            .then_some(events)
            .ok_or_else(|| self.damaged())
    }
}

/// Appends an event with its distance in microseconds from the one before it in the frame.
pub fn append_event(raw: &mut Vec<u8>, previous: Time, event: &Event) {
    let previous = if raw.is_empty() { Time::ZERO } else { previous };
    crate::codec::append(&(event.at.saturating_sub(previous).as_micros() as u64, &event.what), raw);
}

/// JSON, so that later versions can add keys.
#[derive(Serialize, Deserialize)]
struct Header {
    topology: String,
    options: Options,
    keys: Vec<PublicKey>,
    #[serde(default)]
    beacon: Option<BeaconKeys>,
}

pub fn encode_header(run: &Run) -> Vec<u8> {
    let header = Header {
        topology: run.topology.to_yaml(),
        options: run.options.clone(),
        keys: run.keys.clone(),
        beacon: run.beacon.clone(),
    };
    serde_json::to_vec(&header).expect("a header is plain data")
}

pub fn decode_header(raw: &[u8]) -> Result<Run, InputError> {
    let Header { topology, options, keys, beacon } =
        serde_json::from_slice(raw).map_err(InputError::new)?;
    Ok(Run { topology: Topology::from_self_contained_yaml(&topology)?, options, keys, beacon })
}
