//! Moving to any time in a recording, and working out the observed state there. A player starts
//! from the nearest keyframe if that helps, and applies the events after it.

use std::collections::VecDeque;

use super::RecordingError;
use super::frame::{Frame, Kind, Mark};
use super::reader::Recording;
use crate::consensus::{Report, Round, Time};
use crate::event::{Event, What};
use crate::observe::{KEYFRAME_LAYOUT, Observed};

/// How many frames a search for the nearest event reads before it gives up.
const FRAMES_SEARCHED: usize = 16;
/// A seek forward ignores a keyframe that is at most this many frames ahead, because applying their
/// events costs less than reading the keyframe.
const FRAMES_CHEAPER_THAN_KEYFRAME: usize = 2;

/// At most this many frames before a keyframe are read for their messages.
const FRAMES_READ_FOR_MESSAGES: usize = 64;

/// Plays a recording in either direction.
pub struct Player {
    recording: Recording,
    observed: Observed,
    start: Time,
    /// Every event up to and including this time is applied.
    position: Time,
    /// The index of the first frame that has not been read.
    next_frame: usize,
    /// The events that have been read but not applied, because they come after `position`.
    pending: VecDeque<Event>,
}

/// Whether `frame` is a keyframe in the layout that this version can read.
fn is_usable_keyframe(frame: &Frame) -> bool {
    frame.prefix.kind == Kind::Keyframe(KEYFRAME_LAYOUT)
}

impl Player {
    /// A player at the recording's start.
    pub fn new(recording: Recording) -> Result<Self, RecordingError> {
        let observed = Observed::with_journal(recording.run().clone());
        let mut player = Self {
            recording,
            observed,
            start: Time::ZERO,
            position: Time::ZERO,
            next_frame: 0,
            pending: VecDeque::new(),
        };
        if let Some(first) = player.recording.frames.first().cloned() {
            player.start = match first.events()?.first() {
                // The recording begins in the middle of its run.
                Some(Event { at, what: What::Resumed(_) }) => *at,
                Some(_) => Time::ZERO,
                // A spool that has dropped its start begins with a keyframe.
                None => first.prefix.time,
            };
        }
        if player.recording.starts_late() {
            // No events are applied after the keyframe, even those of the same instant, because a
            // saved copy of the spool has to begin with exactly the keyframe's state.
            player.restart_from(Some(0))?;
        } else {
            player.restart_from(None)?;
            player.seek(player.start)?;
        }
        player.position = player.start;
        Ok(player)
    }

    /// Returns a second player at the same position.
    pub(crate) fn duplicate(&self) -> Self {
        Self {
            recording: self.recording.clone(),
            observed: self.observed.clone(),
            pending: self.pending.clone(),
            ..*self
        }
    }

    /// The recording being played.
    pub fn recording(&self) -> &Recording {
        &self.recording
    }

    /// The state at the current position.
    pub fn observed(&self) -> &Observed {
        &self.observed
    }

    /// The earliest position.
    pub fn start(&self) -> Time {
        self.start
    }

    /// The current position.
    pub fn position(&self) -> Time {
        self.position
    }

    /// Moves to `time`, or as near as the recording goes.
    pub fn seek(&mut self, time: Time) -> Result<(), RecordingError> {
        let time = time.min(self.recording.end()).max(self.start);
        let frames = &self.recording.frames;
        let passed = frames.partition_point(|frame| frame.prefix.time <= time);
        let keyframe = frames[..passed].iter().rposition(is_usable_keyframe);
        let is_far = |index| index > self.next_frame + FRAMES_CHEAPER_THAN_KEYFRAME;
        // A keyframe after a violation is always used. This player may lack the old blocks that
        // show the violation, while the recorder had them.
        let follows_violation = |index| {
            let unplayed = frames.get(self.next_frame.saturating_sub(1)..index).unwrap_or_default();
            unplayed.iter().any(|frame| frame.prefix.kind == Kind::Events(Some(Mark::Violation)))
        };
        if time < self.position
            || keyframe.is_some_and(|index| is_far(index) || follows_violation(index))
        {
            let round = frames[..passed].last().map_or(0, |frame| frame.prefix.round);
            self.restart_from(keyframe)?;
            if let Some(keyframe) = keyframe {
                self.read_messages_before(keyframe, round)?;
            }
        }
        loop {
            while let Some(event) = self.pending.pop_front_if(|event| event.at <= time) {
                self.observed.apply(&event);
            }
            match self.recording.frames.get(self.next_frame) {
                Some(frame) if self.pending.is_empty() => self.pending = frame.events()?.into(),
                _ => break,
            }
            self.next_frame += 1;
        }
        self.position = time;
        self.observed.set_now(time);
        Ok(())
    }

    /// Resets the state to the keyframe with this index, or to before the first event for `None`.
    fn restart_from(&mut self, keyframe: Option<usize>) -> Result<(), RecordingError> {
        if let Some(index) = keyframe {
            let frame = &self.recording.frames[index];
            let is_restored = self.observed.restore(&frame.decompress()?);
            if !is_restored {
                return Err(frame.damaged());
            }
        } else {
            self.observed = Observed::with_journal(self.recording.run().clone());
        }
        self.pending.clear();
        self.next_frame = keyframe.map_or(0, |index| index + 1);
        self.position = self.observed.now();
        Ok(())
    }

    /// Gives the state the messages and the journal from before the keyframe with this index, which
    /// holds neither, as far as they will still be kept in `round`.
    fn read_messages_before(
        &mut self,
        keyframe: usize,
        round: Round,
    ) -> Result<(), RecordingError> {
        let frames = &self.recording.frames[..keyframe];
        let oldest_round =
            round.saturating_sub(self.observed.model().flights().rounds_kept() as Round);
        let first = frames
            .partition_point(|frame| frame.prefix.round < oldest_round)
            .max(keyframe.saturating_sub(FRAMES_READ_FOR_MESSAGES))
            // A spool that has dropped its start has no events from before its first keyframe.
            .max(usize::from(self.recording.starts_late()))
            .min(keyframe);
        let unread_round = frames[..first].last().map_or(0, |frame| frame.prefix.round);
        let watched_after = self.observed.model().begins_after().unwrap_or(0);
        if first < keyframe {
            self.observed.begin_restoring(unread_round.max(watched_after));
        }
        for frame in &frames[first..] {
            for event in frame.events()? {
                self.observed.restore_messages(&event);
            }
        }
        Ok(())
    }

    /// When the first replica entered `round` or a later one, if any did.
    pub fn time_of_round(&self, round: Round) -> Result<Option<Time>, RecordingError> {
        let Some(frame) = self.recording.frames.iter().find(|frame| frame.prefix.round >= round)
        else {
            return Ok(None);
        };
        let enters = |event: &Event| match event.what {
            What::Report(_, Report::Entered { parent }) => parent.round >= round.saturating_sub(1),
            _ => false,
        };
        Ok(Some(frame.events()?.into_iter().find(enters).map_or(self.start, |event| event.at)))
    }

    /// Returns the time of the nearest wanted event after the position, or before it unless
    /// `forward`.
    pub(crate) fn time_of_nearest_event(
        &self,
        forward: bool,
        is_wanted: impl Fn(&Event) -> bool,
    ) -> Result<Option<Time>, RecordingError> {
        let frames = &self.recording.frames;
        let position = self.position;
        let here = frames.partition_point(|frame| frame.prefix.time < position);
        let indices: Vec<_> = if forward {
            (here..frames.len()).take(FRAMES_SEARCHED).collect()
        } else {
            (0..frames.len().min(here + 1)).rev().take(FRAMES_SEARCHED).collect()
        };
        for index in indices {
            let events = frames[index].events()?;
            let mut times = events.iter().filter(|event| is_wanted(event)).map(|event| event.at);
            let found = if forward {
                times.find(|&at| at > position)
            } else {
                times.rfind(|&at| at < position)
            };
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }
}
