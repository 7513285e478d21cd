//! Events to frames, as the run goes. Where frames end depends on the events alone, so the same run
//! gives the same bytes.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::time::Duration;

use super::Recording;
use super::frame::{
    self, Chain, Frame, Kind, MAX_FRAME_LEN, MAX_KEYFRAME_LEN, Mark, Prefix, Source,
};
use super::spool::Spool;
use crate::cluster::Run;
use crate::consensus::{BlockId, Report, Round, Time};
use crate::event::{Event, What};
use crate::observe::violation::Violation;
use crate::observe::{KEYFRAME_LAYOUT, Observed};

/// A frame ends at either size. The second is about how much a killed launcher loses.
const FRAME_BYTES: usize = MAX_FRAME_LEN / 4;
const FRAME_SPAN: Duration = Duration::from_secs(1);
/// A seek folds at most this many events; large clusters get more, as their keyframes are large.
const EVENTS_PER_KEYFRAME: usize = 120_000;
const COMPRESSION_LEVEL: i32 = 1;
const RECENT_KEPT: usize = 64;

/// Writes a run to a file, to a spool for looking back, or to both.
pub struct Recorder {
    file: Option<(Box<dyn Write + Send>, Chain)>,
    spool: Option<Spool>,
    /// The first write to each that failed. That output is given up; the run goes on.
    file_error: Option<io::Error>,
    spool_error: Option<io::Error>,
    compressor: zstd::bulk::Compressor<'static>,
    raw: Vec<u8>,
    opened_at: Time,
    now: Time,
    round: Round,
    since_keyframe: usize,
    violation: Option<Violation>,
    certified: VecDeque<BlockId>,
    proposed_in: VecDeque<Round>,
}

/// How often `item` is among the recent ones, which it then joins.
fn count_recent<T: PartialEq>(recent: &mut VecDeque<T>, item: T) -> usize {
    let count = recent.iter().filter(|other| **other == item).count();
    if count < 2 {
        recent.truncate(RECENT_KEPT);
        recent.push_front(item);
    }
    count
}

impl Recorder {
    /// Starts a recording of `run` in `file`.
    pub fn new(run: &Run, file: impl Write + Send + 'static) -> io::Result<Self> {
        let mut recorder = Self::unattached()?;
        recorder.attach_file(run, Box::new(file))?;
        Ok(recorder)
    }

    pub(crate) fn unattached() -> io::Result<Self> {
        Ok(Self {
            file: None,
            spool: None,
            file_error: None,
            spool_error: None,
            compressor: zstd::bulk::Compressor::new(COMPRESSION_LEVEL)?,
            raw: Vec::new(),
            opened_at: Time::ZERO,
            now: Time::ZERO,
            round: 0,
            since_keyframe: 0,
            violation: None,
            certified: VecDeque::new(),
            proposed_in: VecDeque::new(),
        })
    }

    fn attach_file(&mut self, run: &Run, mut file: Box<dyn Write + Send>) -> io::Result<()> {
        let (raw, mut chain) = (frame::encode_header(run), Chain::default());
        if raw.len() > MAX_FRAME_LEN {
            return Err(io::Error::other(
                "the topology is too large for a recording's header of 2 MB",
            ));
        }
        let (prefix, body) = self.compress(Kind::Header, &raw);
        file.write_all(&[frame::opening(), prefix.encode(&mut chain), body].concat())?;
        self.file = Some((file, chain));
        Ok(())
    }

    /// Also keeps the last `capacity` bytes or so in temporary files.
    pub(crate) fn with_spool(self, capacity: u64) -> Self {
        Self { spool: Some(Spool::new(capacity)), ..self }
    }

    /// Takes the next event. `observed` must have applied it already.
    pub fn push(&mut self, event: &Event, observed: &Observed) {
        let violation = observed.state.safety.violation();
        let mark = match &event.what {
            What::End => Some(Mark::End),
            _ if violation != self.violation => Some(Mark::Violation),
            // Every replica reports one for each round, and one is proof enough.
            What::Report(_, Report::Certified { certificate })
                if count_recent(&mut self.certified, certificate.block) > 0 =>
            {
                return;
            }
            What::Report(_, Report::Proposed { block, .. }) => {
                (count_recent(&mut self.proposed_in, block.round) == 1).then_some(Mark::Fork)
            }
            What::Fault(action) if action.is_remedy() => Some(Mark::Remedy),
            What::Fault(_) | What::Halted { .. } => Some(Mark::Fault),
            _ => None,
        };
        if self.raw.is_empty() {
            self.opened_at = event.at;
        }
        frame::append_event(&mut self.raw, self.now, event);
        (self.now, self.round, self.violation) =
            (event.at, observed.state.highest_round, violation);
        self.since_keyframe += 1;
        if mark.is_none() && self.raw.len() < FRAME_BYTES && self.now < self.opened_at + FRAME_SPAN
        {
            return;
        }
        let raw = std::mem::take(&mut self.raw);
        self.write(Kind::Events(mark), &raw);
        self.raw.reserve(raw.len());
        let spacing = EVENTS_PER_KEYFRAME.max(100 * observed.params().n().pow(2));
        // A player that has sought by an earlier keyframe lacks the old blocks that show a violation.
        let is_due = self.since_keyframe >= spacing || mark == Some(Mark::Violation);
        if is_due && mark != Some(Mark::End) {
            self.since_keyframe = 0;
            let keyframe = observed.keyframe();
            if keyframe.len() <= MAX_KEYFRAME_LEN {
                self.write(Kind::Keyframe(KEYFRAME_LAYOUT), &keyframe);
            }
        }
    }

    fn compress(&mut self, kind: Kind, raw: &[u8]) -> (Prefix, Vec<u8>) {
        let body = self.compressor.compress(raw).expect("the buffer is sized for the worst case");
        (Prefix::new(kind, self.now, self.round, raw, &body), body)
    }

    fn write(&mut self, kind: Kind, raw: &[u8]) {
        let (prefix, body) = self.compress(kind, raw);
        if let Some(spool) = &mut self.spool
            && let Err(error) = spool.push(prefix, &body)
        {
            (self.spool, self.spool_error) = (None, Some(error));
        }
        if let Some((file, chain)) = &mut self.file
            && let Err(error) =
                file.write_all(&[prefix.encode(chain), body].concat()).and_then(|()| file.flush())
        {
            (self.file, self.file_error) = (None, Some(error));
        }
    }

    /// Whether a file is being written, or why it no longer is.
    pub(crate) fn file_status(&self) -> Result<bool, &io::Error> {
        self.file_error.as_ref().map_or(Ok(self.file.is_some()), Err)
    }

    /// All that the spool holds, up to the last event.
    pub(crate) fn spooled(&mut self, run: &Run) -> io::Result<Recording> {
        let Some(mut frames) = self.spool.as_ref().map(Spool::frames) else {
            let cause =
                self.spool_error.as_ref().map_or("there is none".to_owned(), io::Error::to_string);
            return Err(io::Error::other(format!(
                "the spool in the temporary directory failed: {cause}"
            )));
        };
        if !self.raw.is_empty() {
            let (prefix, body) = self.compress(Kind::Events(None), &self.raw.clone());
            frames.push(Frame { prefix, source: Source::Memory(body.into()), offset: 0 });
        }
        Ok(Recording::of_frames(run.clone(), frames))
    }

    /// Says whether every write succeeded. Push [`What::End`] first, or the recording counts as cut.
    pub fn finish(self) -> io::Result<()> {
        self.file_error.map_or(Ok(()), Err)
    }
}
