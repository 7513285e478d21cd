//! A position in a recording, and the observed state there.

use std::collections::VecDeque;

use super::frame::{Frame, Kind, Mark};
use super::{Recording, RecordingError};
use crate::consensus::{Round, Time};
use crate::event::{Event, What};
use crate::observe::{KEYFRAME_LAYOUT, Observed};

/// How far a search for the neighbouring event looks.
const FRAMES_SEARCHED: usize = 16;

/// Plays a recording in either direction.
pub struct Player {
    recording: Recording,
    observed: Observed,
    start: Time,
    /// Every event up to and including this time is applied.
    position: Time,
    next_frame: usize,
    /// What is left of the frame before `next_frame`.
    pending: VecDeque<Event>,
}

fn is_usable_keyframe(frame: &Frame) -> bool {
    frame.prefix.kind == Kind::Keyframe(KEYFRAME_LAYOUT)
}

impl Player {
    /// A player at the recording's start.
    pub fn new(recording: Recording) -> Result<Self, RecordingError> {
        let observed = Observed::new(recording.run().clone());
        let (start, position, pending) = Default::default();
        let mut player = Self { recording, observed, start, position, next_frame: 0, pending };
        if let Some(first) = player.recording.frames.first().cloned() {
            player.start = match first.events()?.first() {
                Some(Event { at, what: What::Resumed(_) }) => *at,
                Some(_) => Time::ZERO,
                None => first.prefix.time,
            };
        }
        player.rewind(player.recording.starts_late().then_some(0))?;
        // A spool's keyframe may fall inside an instant, and a saved copy needs exactly its state.
        if !player.recording.starts_late() {
            player.seek(player.start)?;
        }
        player.position = player.start;
        Ok(player)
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
        // Reading a keyframe costs more than folding the few frames that playing on needs.
        let is_far = |index| index > self.next_frame + 2;
        // Only the recorder is sure to have had all that it takes to see a violation.
        let follows_violation = |index| {
            let unplayed = frames.get(self.next_frame.saturating_sub(1)..index).unwrap_or_default();
            unplayed.iter().any(|frame| frame.prefix.kind == Kind::Events(Some(Mark::Violation)))
        };
        if time < self.position
            || keyframe.is_some_and(|index| is_far(index) || follows_violation(index))
        {
            self.rewind(keyframe)?;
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
        (self.position, self.observed.state.now) = (time, time);
        Ok(())
    }

    fn rewind(&mut self, keyframe: Option<usize>) -> Result<(), RecordingError> {
        match keyframe.map(|index| &self.recording.frames[index]) {
            Some(frame) if self.observed.restore(&frame.decompress()?) => {}
            Some(frame) => return Err(frame.damaged()),
            None => self.observed = Observed::new(self.recording.run().clone()),
        }
        self.pending.clear();
        self.next_frame = keyframe.map_or(0, |index| index + 1);
        self.position = self.observed.now();
        Ok(())
    }

    /// When the first replica entered `round` or a later one, if any did.
    pub fn time_of_round(&self, round: Round) -> Result<Option<Time>, RecordingError> {
        use crate::consensus::Report::Entered;
        let Some(frame) = self.recording.frames.iter().find(|frame| frame.prefix.round >= round)
        else {
            return Ok(None);
        };
        let enters = |event: &Event| matches!(event.what, What::Report(_, Entered { parent }) if parent.round >= round.saturating_sub(1));
        Ok(Some(frame.events()?.into_iter().find(enters).map_or(self.start, |event| event.at)))
    }

    /// The time of the nearest event after or before the position that `matters`.
    pub(crate) fn neighbour(
        &self,
        forward: bool,
        matters: impl Fn(&Event) -> bool,
    ) -> Result<Option<Time>, RecordingError> {
        let (frames, position) = (&self.recording.frames, self.position);
        let here = frames.partition_point(|frame| frame.prefix.time < position);
        let indices: Vec<_> = match forward {
            true => (here..frames.len()).take(FRAMES_SEARCHED).collect(),
            false => (0..frames.len().min(here + 1)).rev().take(FRAMES_SEARCHED).collect(),
        };
        for index in indices {
            let events = frames[index].events()?;
            let mut times = events.iter().filter(|event| matters(event)).map(|event| event.at);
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
