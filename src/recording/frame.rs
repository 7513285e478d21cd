//! The bytes of a recording. It has an opening that names the format, and then frames. Each frame
//! is a prefix of fixed length and a body that is compressed and checksummed on its own. The body
//! before compression is called raw.

use std::time::Duration;

use bytes::{Buf, BufMut, Bytes};

use super::{RecordingError, packing};
use crate::consensus::{Round, Time};
use crate::event::{Event, What};
use crate::observe::LATEST_TIME;

/// The first bytes of every recording. A transfer in text mode would alter the high byte or the
/// line ending, and so be noticed.
pub const MAGIC: &[u8; 12] = b"\x89banyan-rec\n";
/// The version that is written. Version 3 lacks some kinds of report, version 2 also a key of the
/// header, and version 1 differs also in that its frames are not packed.
pub const VERSION: u16 = 4;
/// The length of the [`opening`].
pub const OPENING_LEN: usize = MAGIC.len() + 2 * size_of::<u16>();
/// The length of an encoded [`Prefix`]: 2 bytes of kind, two lengths of 4, a time and a round of 8
/// each, and two checksums of 4.
pub const PREFIX_LEN: usize = 34;
const CHECKSUM_LEN: usize = size_of::<u32>();
/// A rough length of an encoded event, which is used only to reserve memory.
const TYPICAL_EVENT_LEN: usize = 40;

/// The most that a keyframe may decompress to.
pub const MAX_KEYFRAME_LEN: usize = 32 << 20;
/// The most that any other frame may decompress to.
pub const MAX_FRAME_LEN: usize = 2 << 20;

/// Returns the bytes that a recording starts with: the magic, the version and its complement. The
/// complement keeps damage from being taken for a newer format.
pub fn opening(version: u16) -> Vec<u8> {
    [&MAGIC[..], &version.to_le_bytes(), &(!version).to_le_bytes()].concat()
}

/// What a frame holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// What was run. It is the first frame, and there is only one.
    Header,
    /// Events, with the mark of the last one if it has one.
    Events(Option<Mark>),
    /// The observed state after all earlier events, which speeds up seeking. The number is the
    /// version of its layout.
    Keyframe(u8),
}

/// An event that is worth jumping to. A frame ends at each such event, so the prefixes alone give
/// the timeline. The values are stored in the file, and the timeline ranks marks by them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mark {
    /// A second block was proposed in a round.
    Fork = 1,
    /// A fault was lifted.
    Remedy,
    /// A fault began, or a replica halted.
    Fault,
    /// Safety was violated.
    Violation,
    /// The run ended.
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

/// What stands before a frame's body and describes it.
#[derive(Clone, Copy, Debug)]
pub struct Prefix {
    pub kind: Kind,
    /// The length of the body as it is stored.
    pub body_len: u32,
    /// The length of the body once it is decompressed.
    raw_len: u32,
    /// The time of the last event up to and including this frame.
    pub time: Time,
    /// The highest round that any replica had entered by then.
    pub round: Round,
    body_checksum: u32,
}

/// The checksum of all prefixes so far. Each prefix ends with it, so that a frame cannot go missing
/// unnoticed.
#[derive(Clone, Copy, Default)]
pub struct RunningChecksum(u32);

impl RunningChecksum {
    /// Adds `bytes` to the checksum, and returns its new value.
    fn extend(&mut self, bytes: &[u8]) -> u32 {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.0);
        hasher.update(bytes);
        self.0 = hasher.finalize();
        self.0
    }
}

impl Prefix {
    /// Describes a frame whose contents take `raw_len` bytes, and are `body` once compressed.
    pub fn new(kind: Kind, time: Time, round: Round, raw_len: usize, body: &[u8]) -> Self {
        let body_len = body.len() as u32;
        let raw_len = raw_len as u32;
        Self { kind, body_len, raw_len, time, round, body_checksum: crc32fast::hash(body) }
    }

    /// Returns the prefix as it is stored, and adds it to `checksum`.
    pub fn encode(&self, checksum: &mut RunningChecksum) -> Vec<u8> {
        let mut bytes = self.kind.to_bytes().to_vec();
        bytes.put_u32_le(self.body_len);
        bytes.put_u32_le(self.raw_len);
        bytes.put_u64_le(self.time.as_micros() as u64);
        bytes.put_u64_le(self.round);
        bytes.put_u32_le(self.body_checksum);
        let prefix_checksum = checksum.extend(&bytes);
        bytes.put_u32_le(prefix_checksum);
        bytes
    }

    /// Reads a prefix and adds it to `checksum`. Returns `None` if it is damaged or out of bounds.
    pub fn decode(bytes: &[u8; PREFIX_LEN], checksum: &mut RunningChecksum) -> Option<Self> {
        let mut rest = &bytes[2..];
        let prefix = Self {
            kind: Kind::from_bytes([bytes[0], bytes[1]])?,
            body_len: rest.get_u32_le(),
            raw_len: rest.get_u32_le(),
            time: Duration::from_micros(rest.get_u64_le()),
            round: rest.get_u64_le(),
            body_checksum: rest.get_u32_le(),
        };
        // Compression can make a body a little longer, so it is allowed twice the limit.
        let is_bounded = prefix.raw_len as usize <= prefix.kind.max_len()
            && prefix.body_len as usize <= 2 * prefix.kind.max_len()
            && prefix.time <= LATEST_TIME;
        let stored_checksum = rest.get_u32_le();
        let expected_checksum = checksum.extend(&bytes[..PREFIX_LEN - CHECKSUM_LEN]);
        (stored_checksum == expected_checksum && is_bounded).then_some(prefix)
    }
}

/// The file or the memory that holds the bodies of frames.
#[derive(Clone)]
pub enum Storage {
    #[cfg(unix)]
    File(std::sync::Arc<std::fs::File>),
    Memory(Bytes),
}

impl Storage {
    /// Fills `bytes` with what is stored from `offset` on.
    pub fn read(&self, offset: u64, bytes: &mut [u8]) -> std::io::Result<()> {
        match self {
            #[cfg(unix)]
            Self::File(file) => std::os::unix::fs::FileExt::read_exact_at(&**file, bytes, offset),
            Self::Memory(all) => {
                let part = all.get(offset as usize..).and_then(|rest| rest.get(..bytes.len()));
                bytes.copy_from_slice(part.ok_or(std::io::ErrorKind::UnexpectedEof)?);
                Ok(())
            }
        }
    }
}

/// A frame's prefix, and where its body is. The body is read only when it is needed.
#[derive(Clone)]
pub struct Frame {
    pub prefix: Prefix,
    pub storage: Storage,
    pub body_offset: u64,
    /// The version of the recording that it is in.
    pub version: u16,
}

impl Frame {
    /// The error that names this frame as damaged.
    pub fn damaged(&self) -> RecordingError {
        RecordingError::Damaged(self.body_offset.saturating_sub(PREFIX_LEN as u64))
    }

    /// Reads the compressed body, and checks it against its checksum.
    pub fn checked_body(&self) -> Result<Vec<u8>, RecordingError> {
        let mut body = vec![0; self.prefix.body_len as usize];
        self.storage.read(self.body_offset, &mut body)?;
        if crc32fast::hash(&body) != self.prefix.body_checksum {
            return Err(self.damaged());
        }
        Ok(body)
    }

    pub fn decompress(&self) -> Result<Vec<u8>, RecordingError> {
        let raw_len = self.prefix.raw_len as usize;
        let raw = zstd::bulk::decompress(&self.checked_body()?, raw_len).ok();
        raw.filter(|raw| raw.len() == raw_len).ok_or_else(|| self.damaged())
    }

    /// Decodes the frame's events. A header or a keyframe has none.
    pub fn events(&self) -> Result<Vec<Event>, RecordingError> {
        if !matches!(self.prefix.kind, Kind::Events(_)) {
            return Ok(Vec::new());
        }
        let raw = self.decompress()?;
        let events = if self.version == 1 { unpacked_events(&raw) } else { packing::unpack(&raw) };
        let ends_on_time = |events: &Vec<Event>| {
            events.last().map_or(Time::ZERO, |last| last.at) == self.prefix.time
        };
        events.filter(ends_on_time).ok_or_else(|| self.damaged())
    }
}

/// Reads the events of a frame of version 1. Each follows the microseconds since the event before
/// it, or since zero if it is the frame's first.
fn unpacked_events(mut rest: &[u8]) -> Option<Vec<Event>> {
    let mut events = Vec::with_capacity(rest.len() / TYPICAL_EVENT_LEN);
    let mut micros = 0u64;
    while !rest.is_empty() {
        let ((step, what), after): ((u64, What), _) = postcard::take_from_bytes(rest).ok()?;
        rest = after;
        micros = micros.saturating_add(step);
        events.push(Event { at: Duration::from_micros(micros), what });
    }
    Some(events)
}
