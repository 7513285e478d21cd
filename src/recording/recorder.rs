//! Packs a run's events into frames and writes them as the run goes on. Where a frame ends depends
//! on the events alone, so the same run gives the same bytes.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::time::Duration;

use zstd::stream::write::Encoder;
use zstd::zstd_safe::{CCtx, CParameter, get_error_name};

use super::frame::{
    self, Frame, Kind, MAX_FRAME_LEN, MAX_KEYFRAME_LEN, Mark, Prefix, RunningChecksum, Storage,
    VERSION,
};
use super::reader::Recording;
use super::spool::Spool;
use super::{header, packing};
use crate::cluster::Run;
use crate::codec;
use crate::consensus::{BlockId, Report, Round, Time};
use crate::event::{Event, What};
use crate::observe::monitor::violation::Violation;
use crate::observe::{KEYFRAME_LAYOUT, Observed};

/// A frame ends once its events would take this many bytes unpacked, which is well within the
/// format's limit.
const FRAME_BYTES: usize = MAX_FRAME_LEN / 4;
/// A frame also ends once it covers this much of the run, which is about what is lost if the
/// launcher is killed.
const FRAME_SPAN: Duration = Duration::from_secs(1);
/// The usual number of events between keyframes, and so about the most that a seek has to apply.
const EVENTS_PER_KEYFRAME: usize = 120_000;
/// A keyframe grows with the square of the number of replicas. Large clusters therefore space them
/// by this many events for each pair of replicas, once that is more than [`EVENTS_PER_KEYFRAME`].
const EVENTS_PER_KEYFRAME_AND_PAIR: usize = 100;
const COMPRESSION_LEVEL: i32 = 1;
/// About how many certified blocks, and how many proposals, are remembered to recognize repeats.
const RECENT_KEPT: usize = 64;

/// Writes a run to a file, to a spool for looking back, or to both.
pub struct Recorder {
    file: Output<RecordingFile>,
    spool: Output<Spool>,
    compressor: CCtx<'static>,
    /// The events of the frame that is being filled.
    open_frame: Vec<Event>,
    /// How many bytes those take unpacked.
    open_bytes: usize,
    /// The time of the last event that was recorded.
    now: Time,
    /// The highest round as of that event.
    round: Round,
    /// The violation as of that event, so that a new one can be marked.
    violation: Option<Violation>,
    events_since_keyframe: usize,
    /// The blocks whose certificates were recorded lately.
    certified: Recent<BlockId>,
    /// The rounds of the latest proposals.
    proposed_in: Recent<Round>,
}

/// The state of one of the two places that a recorder can write to.
enum Output<T> {
    Unused,
    Open(T),
    /// A write has failed, so this output has been given up. The run goes on without it.
    Failed(io::Error),
}

/// A file that a recording is being written to.
struct RecordingFile {
    writer: Box<dyn Write + Send>,
    checksum: RunningChecksum,
}

impl RecordingFile {
    fn append(&mut self, prefix: Prefix, body: Vec<u8>) -> io::Result<()> {
        let prefix = prefix.encode(&mut self.checksum);
        self.writer.write_all(&[prefix, body].concat())?;
        self.writer.flush()
    }
}

/// The items that were seen lately, newest first.
struct Recent<T>(VecDeque<T>);

impl<T: PartialEq> Recent<T> {
    /// Remembers `item`, and returns how often it had been seen before: 0, 1, or 2 for any more.
    fn add(&mut self, item: T) -> usize {
        let times_seen = self.0.iter().filter(|other| **other == item).count();
        // Two copies are enough, and more would push other items out.
        if times_seen < 2 {
            self.0.truncate(RECENT_KEPT);
            self.0.push_front(item);
        }
        times_seen
    }
}

impl Recorder {
    /// Starts a recording of `run` in `file`.
    pub fn new(run: &Run, file: impl Write + Send + 'static) -> io::Result<Self> {
        let mut recorder = Self::without_file()?;
        recorder.start_file(run, Box::new(file))?;
        Ok(recorder)
    }

    /// Returns a recorder that writes nowhere until it is given a spool.
    pub(crate) fn without_file() -> io::Result<Self> {
        let mut compressor = CCtx::try_create().ok_or(io::ErrorKind::OutOfMemory)?;
        compressor
            .set_parameter(CParameter::CompressionLevel(COMPRESSION_LEVEL))
            .map_err(|code| io::Error::other(get_error_name(code)))?;
        Ok(Self {
            file: Output::Unused,
            spool: Output::Unused,
            compressor,
            open_frame: Vec::new(),
            open_bytes: 0,
            now: Time::ZERO,
            round: 0,
            violation: None,
            events_since_keyframe: 0,
            certified: Recent(VecDeque::new()),
            proposed_in: Recent(VecDeque::new()),
        })
    }

    /// Writes the opening and the header to `writer`, and keeps it for the frames that follow.
    fn start_file(&mut self, run: &Run, mut writer: Box<dyn Write + Send>) -> io::Result<()> {
        let raw = header::encode(run);
        if raw.len() > MAX_FRAME_LEN {
            return Err(io::Error::other(
                "the topology is too large for a recording's header of 2 MB",
            ));
        }
        let (prefix, body) = self.compress(Kind::Header, &[raw]);
        let mut checksum = RunningChecksum::default();
        let prefix = prefix.encode(&mut checksum);
        writer.write_all(&[frame::opening(VERSION), prefix, body].concat())?;
        self.file = Output::Open(RecordingFile { writer, checksum });
        Ok(())
    }

    /// Makes the recorder also keep about the last `capacity` bytes in temporary files.
    pub(crate) fn with_spool(self, capacity: u64) -> Self {
        Self { spool: Output::Open(Spool::new(capacity)), ..self }
    }

    /// Records the next event. `observed` must have applied it already.
    pub fn push(&mut self, event: &Event, observed: &Observed) {
        let violation = observed.safety().violation();
        let mark = match &event.what {
            What::End => Some(Mark::End),
            _ if violation != self.violation => Some(Mark::Violation),
            What::Report(_, Report::Certified { certificate }) => {
                // Every replica reports a certificate for the block. Only the first is recorded,
                // since one is proof enough.
                let earlier_certificates = self.certified.add(certificate.block);
                if earlier_certificates > 0 {
                    return;
                }
                None
            }
            What::Report(_, Report::Proposed { block, .. }) => {
                let earlier_proposals = self.proposed_in.add(block.round);
                (earlier_proposals == 1).then_some(Mark::Fork)
            }
            What::Fault(action) if action.is_remedy() => Some(Mark::Remedy),
            What::Fault(_) | What::Halted { .. } => Some(Mark::Fault),
            _ => None,
        };
        self.open_frame.push(event.clone());
        self.open_bytes += 1 + codec::encoded_len(&event.what);
        self.now = event.at;
        self.round = observed.highest_round();
        self.violation = violation;
        // A rule and the report that it explains count as one event, and stay in one frame, so no
        // keyframe comes between them. Only a forged run of rules can overfill the frame.
        let is_firing = matches!(event.what, What::Report(_, Report::Fired(_)));
        self.events_since_keyframe += usize::from(!is_firing);
        let is_full = if is_firing {
            self.open_bytes >= 2 * FRAME_BYTES
        } else {
            self.open_bytes >= FRAME_BYTES || self.now >= self.open_frame[0].at + FRAME_SPAN
        };
        if mark.is_some() || is_full {
            self.close_frame(mark, observed);
        }
    }

    /// Writes the open frame, and then a keyframe if one is due and is not too large.
    fn close_frame(&mut self, mark: Option<Mark>, observed: &Observed) {
        self.write(Kind::Events(mark), &packing::pack(&self.open_frame));
        self.open_frame.clear();
        self.open_bytes = 0;

        let pairs = observed.params().n().pow(2);
        let spacing = EVENTS_PER_KEYFRAME.max(EVENTS_PER_KEYFRAME_AND_PAIR * pairs);
        let is_keyframe_due = match mark {
            Some(Mark::End) => false,
            // A player that started from an earlier keyframe may lack the old blocks that show the
            // violation, so it needs the state as it is seen here.
            Some(Mark::Violation) => true,
            _ => self.events_since_keyframe >= spacing,
        };
        if is_keyframe_due {
            self.events_since_keyframe = 0;
            let keyframe = observed.keyframe();
            if keyframe.len() <= MAX_KEYFRAME_LEN {
                self.write(Kind::Keyframe(KEYFRAME_LAYOUT), &[keyframe]);
            }
        }
    }

    /// Returns the prefix and the body of a frame whose contents are these `parts`. Each part is
    /// compressed with tables of its own, since their bytes have little in common.
    fn compress(&mut self, kind: Kind, parts: &[Vec<u8>]) -> (Prefix, Vec<u8>) {
        let raw_len = parts.iter().map(Vec::len).sum();
        let mut encoder = Encoder::with_context(Vec::new(), &mut self.compressor);
        let body = encoder
            .set_pledged_src_size(Some(raw_len as u64))
            .and_then(|()| {
                parts
                    .iter()
                    .try_for_each(|part| encoder.write_all(part).and_then(|()| encoder.flush()))
            })
            .and_then(|()| encoder.finish())
            .expect("compressing into memory does not fail");
        (Prefix::new(kind, self.now, self.round, raw_len, &body), body)
    }

    /// Writes a frame whose contents are these `parts` to each output that is open.
    fn write(&mut self, kind: Kind, parts: &[Vec<u8>]) {
        let (prefix, body) = self.compress(kind, parts);
        if let Output::Open(spool) = &mut self.spool
            && let Err(error) = spool.push(prefix, &body)
        {
            self.spool = Output::Failed(error);
        }
        if let Output::Open(file) = &mut self.file
            && let Err(error) = file.append(prefix, body)
        {
            self.file = Output::Failed(error);
        }
    }

    pub(crate) fn is_writing_file(&self) -> bool {
        matches!(self.file, Output::Open(_))
    }

    pub(crate) fn has_file_failed(&self) -> bool {
        matches!(self.file, Output::Failed(_))
    }

    /// Returns what the spool holds as a recording, with the events of the open frame at its end.
    pub(crate) fn spooled(&mut self, run: &Run) -> io::Result<Recording> {
        let place = if cfg!(unix) { " in the temporary directory" } else { "" };
        let failure = |cause: &str| io::Error::other(format!("the spool{place} failed: {cause}"));
        let mut frames = match &self.spool {
            Output::Open(spool) => spool.frames(),
            Output::Unused => return Err(failure("there is none")),
            Output::Failed(error) => return Err(failure(&error.to_string())),
        };
        if !self.open_frame.is_empty() {
            let (prefix, body) =
                self.compress(Kind::Events(None), &packing::pack(&self.open_frame));
            frames.push(Frame {
                prefix,
                storage: Storage::Memory(body.into()),
                body_offset: 0,
                version: VERSION,
            });
        }
        Ok(Recording::of_frames(run.clone(), frames))
    }

    /// Returns the error if a write to the file has failed. Push [`What::End`] first, or the
    /// recording counts as cut.
    pub fn finish(self) -> io::Result<()> {
        match self.file {
            Output::Failed(error) => Err(error),
            Output::Unused | Output::Open(_) => Ok(()),
        }
    }
}
