//! An open recording: its header and the index of its frames.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;

use super::frame::{
    self, Chain, Frame, Kind, MAGIC, Mark, OPENING_LEN, PREFIX_LEN, Prefix, Source, VERSION,
};
use super::{Player, Recorder, RecordingError};
use crate::cluster::Run;
use crate::consensus::Time;
use crate::event::{Event, What};
use crate::observe::Observed;

/// A recording whose checksums hold. Cloning it is cheap.
#[derive(Clone)]
pub struct Recording {
    run: Arc<Run>,
    pub(super) frames: Arc<[Frame]>,
}

impl Recording {
    /// Opens a file and checks every checksum. One that is cut short opens as far as it is whole.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, RecordingError> {
        let mut file = File::open(path)?;
        // Seeking needs a real file, so a pipe is copied into one.
        if !file.metadata()?.is_file() {
            let mut opening = Vec::new();
            io::Read::read_to_end(
                &mut io::Read::take(&mut file, OPENING_LEN as u64),
                &mut opening,
            )?;
            check_opening(&opening)?;
            let mut copy = tempfile::tempfile()?;
            copy.write_all(&opening)?;
            io::copy(&mut file, &mut copy)?;
            file = copy;
        }
        Self::index(file.metadata()?.len(), Source::File(Arc::new(file)))
    }

    /// Like [`open`](Self::open), from memory.
    pub fn from_bytes(bytes: impl Into<Bytes>) -> Result<Self, RecordingError> {
        let bytes = bytes.into();
        Self::index(bytes.len() as u64, Source::Memory(bytes))
    }

    pub(super) fn of_frames(run: Run, frames: Vec<Frame>) -> Self {
        Self { run: Arc::new(run), frames: frames.into() }
    }

    fn index(len: u64, source: Source) -> Result<Self, RecordingError> {
        let mut opening = vec![0; len.min(OPENING_LEN as u64) as usize];
        source.read(0, &mut opening)?;
        check_opening(&opening)?;

        let (mut frames, mut chain, mut start) =
            (Vec::<Frame>::new(), Chain::default(), OPENING_LEN as u64);
        while start < len {
            let previous = frames.last().map(|frame| frame.prefix);
            if previous.is_some_and(|prefix| prefix.kind == Kind::Events(Some(Mark::End))) {
                return Err(RecordingError::Damaged(start));
            }
            let (mut bytes, offset) = ([0; PREFIX_LEN], start + PREFIX_LEN as u64);
            if offset > len {
                break;
            }
            source.read(start, &mut bytes)?;
            let is_in_order = |prefix: &Prefix| match (previous, prefix.kind) {
                (None, kind) => kind == Kind::Header,
                (Some(previous), Kind::Keyframe(_)) => {
                    previous.kind != Kind::Header && prefix.time == previous.time
                }
                (Some(previous), kind) => kind != Kind::Header && prefix.time >= previous.time,
            };
            let prefix = Prefix::decode(&bytes, &mut chain)
                .filter(is_in_order)
                .ok_or(RecordingError::Damaged(start))?;
            start = offset + u64::from(prefix.body_len);
            if start <= len {
                let frame = Frame { prefix, source: source.clone(), offset };
                frame.checked_body()?;
                frames.push(frame);
            }
        }
        if frames.is_empty() {
            return Err(RecordingError::CutInHeader);
        }
        let run = frame::decode_header(&frames.remove(0).decompress()?)
            .map_err(RecordingError::Header)?;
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

    /// Whether it stops before the run did.
    pub fn is_cut(&self) -> bool {
        self.frames.last().is_none_or(|frame| frame.prefix.kind != Kind::Events(Some(Mark::End)))
    }

    /// Whether it is a spool that no longer holds the start of its run.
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
        self.frames.iter().try_for_each(|frame| frame.events()?.iter().try_for_each(&mut visit))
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

    /// Tells the state at the end of a recording that is cut short that the run did not end there.
    pub(crate) fn note_cut(&self, observed: &mut Observed) {
        if self.is_cut() {
            let cause = "the loss of its recording's end".to_owned();
            observed.apply(&Event::new(observed.now(), What::Interrupted { cause }));
        }
    }

    /// Its faults and unasked-for halts with their times. Each ends a frame, so few frames are read.
    pub(crate) fn faults(&self) -> Result<Vec<crate::fault::Fault>, RecordingError> {
        use crate::fault::{Action, Fault};
        let marked = |frame: &&Frame| {
            matches!(frame.prefix.kind, Kind::Events(Some(Mark::Fault | Mark::Remedy)))
        };
        let mut faults = Vec::new();
        for frame in self.frames.iter().take(1).chain(self.frames.iter().skip(1).filter(marked)) {
            for Event { at, what } in frame.events()? {
                let members = self.run.topology.params.replicas();
                let actions = match what {
                    What::Fault(action) => vec![action],
                    What::Halted { replica, .. } if members.contains(replica) => {
                        vec![Action::Crash([replica].into())]
                    }
                    What::Resumed(resumption) => resumption.faults,
                    _ => continue,
                };
                faults.extend(actions.iter().map(|action| Fault::at(at, action.within(members))));
            }
        }
        Ok(faults)
    }

    /// Writes a spool out as a recording that stands alone. It ends `now`, since a stall has no events.
    pub(crate) fn save(
        &self,
        file: impl Write + Send + 'static,
        now: Time,
    ) -> Result<(), RecordingError> {
        let mut observed = Observed::new(self.run().clone());
        let mut recorder = Recorder::new(self.run(), file)?;
        let mut take = |event: &Event| {
            observed.apply(event);
            recorder.push(event, &observed);
            Ok::<_, RecordingError>(())
        };
        if self.starts_late() {
            take(&Player::new(self.clone())?.observed().resumption())?;
        }
        self.for_each_event(&mut take)?;
        if self.is_cut() {
            take(&Event::new(self.end().max(now), What::End))?;
        }
        Ok(recorder.finish()?)
    }
}

fn check_opening(opening: &[u8]) -> Result<(), RecordingError> {
    let differences =
        opening.iter().zip(MAGIC).filter(|(found, expected)| found != expected).count();
    match opening.strip_prefix(MAGIC) {
        _ if frame::opening() == opening => Ok(()),
        _ if !opening.is_empty() && frame::opening().starts_with(opening) => {
            Err(RecordingError::CutInHeader)
        }
        Some(&[a, b, c, d]) if [!a, !b] == [c, d] && u16::from_le_bytes([a, b]) > VERSION => {
            Err(RecordingError::Newer(u16::from_le_bytes([a, b])))
        }
        _ if differences <= 1 && opening.len() == OPENING_LEN => Err(RecordingError::Damaged(0)),
        _ => Err(RecordingError::Foreign),
    }
}
