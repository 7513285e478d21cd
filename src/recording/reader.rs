//! Opening a recording, which checks it and lists its frames, and reading events from it.

use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;

use super::frame::{
    self, Frame, Kind, MAGIC, Mark, OPENING_LEN, PREFIX_LEN, Prefix, RunningChecksum, Storage,
    VERSION,
};
use super::{RecordingError, header};
use crate::cluster::Run;
use crate::consensus::Time;
use crate::event::{Event, What};
use crate::observe::Observed;

/// A recording whose checksums hold. Cloning it is cheap.
#[derive(Clone)]
pub struct Recording {
    run: Arc<Run>,
    /// Every frame after the header, in order.
    pub(super) frames: Arc<[Frame]>,
}

impl Recording {
    /// Opens a file and checks every checksum. One that is cut short opens as far as it is whole.
    #[cfg(unix)]
    pub fn open(path: impl AsRef<Path>) -> Result<Self, RecordingError> {
        let mut file = File::open(path)?;
        // Seeking needs a real file, so a pipe is copied into one.
        if !file.metadata()?.is_file() {
            let mut opening = Vec::new();
            // The opening is checked first, so that an endless foreign stream is not copied.
            (&mut file).take(OPENING_LEN as u64).read_to_end(&mut opening)?;
            check_opening(&opening)?;
            let mut copy = tempfile::tempfile()?;
            copy.write_all(&opening)?;
            io::copy(&mut file, &mut copy)?;
            file = copy;
        }
        Self::read_frames(file.metadata()?.len(), Storage::File(Arc::new(file)))
    }

    /// Like [`open`](Self::open), from memory.
    pub fn from_bytes(bytes: impl Into<Bytes>) -> Result<Self, RecordingError> {
        let bytes = bytes.into();
        Self::read_frames(bytes.len() as u64, Storage::Memory(bytes))
    }

    pub(super) fn of_frames(run: Run, frames: Vec<Frame>) -> Self {
        Self { run: Arc::new(run), frames: frames.into() }
    }

    /// Lists and checks the frames in the `len` bytes of `storage`. A last frame that is incomplete
    /// is left out, and so is one that runs into a tail of zeros.
    fn read_frames(len: u64, storage: Storage) -> Result<Self, RecordingError> {
        let mut opening = vec![0; len.min(OPENING_LEN as u64) as usize];
        storage.read(0, &mut opening)?;
        let version = check_opening(&opening)?;
        let written_len = len_without_zero_tail(len, &storage)?;

        let mut frames = Vec::<Frame>::new();
        let mut checksum = RunningChecksum::default();
        let mut start = OPENING_LEN as u64;
        while start < written_len {
            let previous = frames.last().map(|frame| frame.prefix);
            if previous.is_some_and(|prefix| prefix.kind == Kind::Events(Some(Mark::End))) {
                // Nothing may follow the end of the run.
                return Err(RecordingError::Damaged(start));
            }
            let body_offset = start + PREFIX_LEN as u64;
            if body_offset > written_len {
                break;
            }
            let mut bytes = [0; PREFIX_LEN];
            storage.read(start, &mut bytes)?;
            let is_in_order = |prefix: &Prefix| match (previous, prefix.kind) {
                (None, kind) => kind == Kind::Header,
                (Some(previous), Kind::Keyframe(_)) => {
                    previous.kind != Kind::Header && prefix.time == previous.time
                }
                (Some(previous), kind) => kind != Kind::Header && prefix.time >= previous.time,
            };
            let prefix = Prefix::decode(&bytes, &mut checksum)
                .filter(is_in_order)
                .ok_or(RecordingError::Damaged(start))?;
            start = body_offset + u64::from(prefix.body_len);
            if start <= len {
                let frame = Frame { prefix, storage: storage.clone(), body_offset, version };
                match frame.checked_body() {
                    // A body may end in zeros of its own, so its checksum decides.
                    Ok(_) => frames.push(frame),
                    Err(RecordingError::Damaged(_)) if start > written_len => {}
                    Err(error) => return Err(error),
                }
            }
        }
        if frames.is_empty() {
            return Err(RecordingError::CutInHeader);
        }
        let header_frame = frames.remove(0);
        let run = header::decode(&header_frame.decompress()?).map_err(RecordingError::Header)?;
        Ok(Self::of_frames(run, frames))
    }

    /// What was run.
    pub fn run(&self) -> &Run {
        &self.run
    }

    /// The time of its last event.
    pub fn end(&self) -> Time {
        self.frames.last().map_or(Time::ZERO, |frame| frame.prefix.time)
    }

    /// Whether the recording stops before its run did.
    pub fn is_cut(&self) -> bool {
        self.frames.last().is_none_or(|frame| frame.prefix.kind != Kind::Events(Some(Mark::End)))
    }

    /// Whether it comes from a spool that has dropped the start of its run.
    pub(crate) fn starts_late(&self) -> bool {
        self.frames.first().is_some_and(|frame| matches!(frame.prefix.kind, Kind::Keyframe(_)))
    }

    /// The moments worth jumping to, in order.
    pub(crate) fn marks(&self) -> impl DoubleEndedIterator<Item = (Time, Mark)> {
        self.frames.iter().filter_map(|frame| match frame.prefix.kind {
            Kind::Events(Some(mark)) if mark != Mark::End => Some((frame.prefix.time, mark)),
            _ => None,
        })
    }

    /// Calls `visit` with each event in order, until it fails.
    pub fn for_each_event<E: From<RecordingError>>(
        &self,
        mut visit: impl FnMut(&Event) -> Result<(), E>,
    ) -> Result<(), E> {
        for frame in self.frames.iter() {
            for event in frame.events()? {
                visit(&event)?;
            }
        }
        Ok(())
    }

    /// Calls `visit` with each event from `start` on, until it breaks off.
    pub(crate) fn for_each_event_since(
        &self,
        start: Time,
        mut visit: impl FnMut(&Event) -> ControlFlow<()>,
    ) -> Result<(), RecordingError> {
        for frame in self.frames.iter().filter(|frame| frame.prefix.time >= start) {
            let events = frame.events()?;
            if events.iter().filter(|event| event.at >= start).try_for_each(&mut visit).is_break() {
                break;
            }
        }
        Ok(())
    }

    /// The state after every event, folded afresh rather than read from a keyframe.
    pub fn observe(&self) -> Result<Observed, RecordingError> {
        let mut observed = Observed::new(self.run().clone());
        self.for_each_event(|event| {
            observed.apply(event);
            Ok::<_, RecordingError>(())
        })?;
        self.note_cut(&mut observed);
        Ok(observed)
    }

    /// Marks the run in `observed` as interrupted if the recording is cut short, so that the end of
    /// the recording is not taken for the end of the run.
    pub(crate) fn note_cut(&self, observed: &mut Observed) {
        if self.is_cut() {
            let cause = "the loss of its recording's end".to_owned();
            observed.apply(&Event::new(observed.now(), What::Interrupted { cause }));
        }
    }
}

/// The length of what was really written of the `len` bytes of `storage`. After a power cut, a file
/// can have its full length with zeros in place of its last writes.
fn len_without_zero_tail(len: u64, storage: &Storage) -> io::Result<u64> {
    /// Fewer zeros than this are taken for contents, or for damage.
    const SHORTEST_TAIL: u64 = 8;
    const CHUNK_LEN: u64 = 1 << 16;
    let mut end = len;
    while end > 0 {
        let start = end.saturating_sub(CHUNK_LEN);
        let mut chunk = vec![0; (end - start) as usize];
        storage.read(start, &mut chunk)?;
        if let Some(last) = chunk.iter().rposition(|&byte| byte != 0) {
            end = start + last as u64 + 1;
            break;
        }
        end = start;
    }
    Ok(if len - end < SHORTEST_TAIL { len } else { end })
}

/// Checks the first bytes of a file, and returns its version. If they are wrong, the error says
/// whether it is a recording that is cut, newer or damaged, or a file of another kind.
fn check_opening(opening: &[u8]) -> Result<u16, RecordingError> {
    if let Some(version) = (1..=VERSION).find(|&version| opening == frame::opening(version)) {
        return Ok(version);
    }
    if !opening.is_empty()
        && (1..=VERSION).any(|version| frame::opening(version).starts_with(opening))
    {
        return Err(RecordingError::CutInHeader);
    }
    if let Some(&[a, b, c, d]) = opening.strip_prefix(MAGIC) {
        let version = u16::from_le_bytes([a, b]);
        let complement = u16::from_le_bytes([c, d]);
        if complement == !version && version > VERSION {
            return Err(RecordingError::Newer(version));
        }
    }
    let wrong_magic_bytes =
        opening.iter().zip(MAGIC).filter(|(found, expected)| found != expected).count();
    if wrong_magic_bytes <= 1 && opening.len() == OPENING_LEN {
        Err(RecordingError::Damaged(0))
    } else {
        Err(RecordingError::Foreign)
    }
}
