//! The key `delta`, and the bounds on message delay that follow from a topology's network.

use std::time::Duration;

use super::Topology;
use crate::consensus::{LONGEST_DELAY, Protocol};
use crate::input::units;

pub const SHORTEST_DELTA: Duration = Duration::from_millis(1);
/// The time that the default allows one replica for checking a block's signatures.
const CHECKING_TIME: Duration = Duration::from_millis(10);
/// The time that the default allows one replica for hashing a byte of payload.
const HASHING_TIME_PER_BYTE: Duration = Duration::from_nanos(5);
/// The default is rounded up to a multiple of this.
const DEFAULT_STEP: Duration = Duration::from_millis(10);

/// How long the bound is.
#[derive(Clone, Copy, Default)]
enum Length {
    Given(Duration),
    /// Twice the slowest delivery of a block. It is generous because too small a bound costs
    /// finalizations, while too large a one only slows down bad rounds.
    Tight,
    /// The same, plus time for one machine to do every replica's checking and hashing.
    #[default]
    ForOneMachine,
}

/// What the key `delta` says.
#[derive(Default)]
pub struct DelayBound {
    length: Length,
    pub adapts: bool,
}

impl DelayBound {
    /// Reads `500ms`, `tight`, `adaptive`, or `adaptive from` one of the first two.
    pub fn parse(text: &str) -> Result<Self, String> {
        let lower = text.to_lowercase();
        let (bound, adapts) = match lower.strip_prefix("adaptive").map(str::trim) {
            Some("") => return Ok(Self { length: Length::default(), adapts: true }),
            Some(rest) => (
                rest.strip_prefix("from")
                    .ok_or("write `adaptive`, or as in `adaptive from 10ms`")?,
                true,
            ),
            None => (text, false),
        };
        if bound.trim().eq_ignore_ascii_case("tight") {
            return Ok(Self { length: Length::Tight, adapts });
        }
        let with_the_words = |refusal: String| {
            let is_word = bound.trim().starts_with(char::is_alphabetic);
            if is_word { format!("{refusal}, nor `tight` or `adaptive`") } else { refusal }
        };
        match units::duration(bound).map_err(with_the_words)? {
            delta if (SHORTEST_DELTA..=LONGEST_DELAY).contains(&delta) => {
                Ok(Self { length: Length::Given(delta), adapts })
            }
            _ => Err("delta may be from 1ms to 1h".to_owned()),
        }
    }

    /// The bound for `topology`. It is the same under every protocol, so that a comparison is fair.
    pub fn for_cluster(&self, topology: &Topology) -> Duration {
        let (allowance, step) = match self.length {
            Length::Given(delta) => return delta,
            Length::Tight => (Duration::ZERO, SHORTEST_DELTA),
            Length::ForOneMachine => {
                (CHECKING_TIME + HASHING_TIME_PER_BYTE * topology.payload, DEFAULT_STEP)
            }
        };
        let delivery =
            Topology { protocol: Protocol::default(), ..topology.clone() }.slowest_delivery();
        let delta = 2 * delivery + allowance * topology.params.n() as u32;
        let rounded_up = delta.as_micros().next_multiple_of(step.as_micros());
        Duration::from_micros(rounded_up.min(LONGEST_DELAY.as_micros()) as u64).max(SHORTEST_DELTA)
    }
}
