//! Lost packets as TCP lives them. A message is cut into segments, each of which may be lost and
//! then comes again. So no message is lost, but it is late, and holds up those behind it.

use std::time::Duration;

use rand::{Rng, RngExt};

use super::tail::exponential;
use crate::input::units::MILLION;

/// The highest loss, in parts per million. Each further loss of a segment doubles its wait, so
/// beyond a half the mean wait has no bound.
pub const HIGHEST_PACKET_LOSS: u32 = MILLION / 2;
/// The bytes of a message in one segment, as over Ethernet.
const SEGMENT_BYTES: usize = 1448;
/// The sender notices a loss once this many later segments have arrived.
const SEGMENTS_THAT_SHOW_A_LOSS: usize = 3;
/// A retransmission timeout is this much longer than the round trip, as in Linux.
const TIMEOUT_MARGIN: Duration = Duration::from_millis(200);
/// A segment gets through after this many losses.
const MOST_LOSSES: u32 = 10;

/// A factor that keeps rounding from deciding whether a loss of just 1% is under 1%.
const NEARLY_ONE: f64 = 0.9999;

/// How long it takes until a lost segment is through, whatever its link.
#[derive(Clone, Copy)]
pub struct Recovery {
    round_trips: u32,
    timeouts: u32,
}

impl Recovery {
    /// The recovery of a segment that is lost so many times in a row. If later segments show the
    /// first loss, that costs a round trip. Any other costs a timeout, which doubles each time.
    fn after(losses: u32, is_shown: bool) -> Self {
        let round_trips = u32::from(is_shown).min(losses);
        Self { round_trips, timeouts: (1 << (losses - round_trips)) - 1 }
    }

    /// The recovery that less than this `rarity` of the messages of `bytes` exceed, if this many
    /// segments in a million are lost.
    pub fn exceeded_by(rarity: f64, loss: u32, bytes: usize) -> Self {
        let segments = bytes.div_ceil(SEGMENT_BYTES).max(1);
        let shown = segments.saturating_sub(SEGMENTS_THAT_SHOW_A_LOSS);
        let all_pass = |count: usize, losses: u32| {
            libm::pow(1.0 - libm::pow(share(loss), f64::from(losses + 1)), count as f64)
        };
        // In order of their length, each covers one more loss of a shown or of a last segment.
        for losses in 0..MOST_LOSSES {
            for (of_shown, is_shown) in [(losses, false), (losses + 1, true)] {
                if 1.0 - all_pass(shown, of_shown) * all_pass(segments - shown, losses)
                    < rarity * NEARLY_ONE
                {
                    return Self::after(of_shown, is_shown);
                }
            }
        }
        Self::after(MOST_LOSSES, false)
    }

    pub fn on_link(self, round_trip: Duration) -> Duration {
        round_trip * self.round_trips + (round_trip + TIMEOUT_MARGIN) * self.timeouts
    }
}

fn share(loss: u32) -> f64 {
    f64::from(loss) / f64::from(MILLION)
}

/// The losses among all the segments that one uplink sends.
#[derive(Clone, Debug)]
pub struct PacketLoss {
    /// How many segments in a million are lost.
    loss: u32,
    /// How many segments pass before the next is lost. Most messages so need no draw.
    passing: usize,
}

impl PacketLoss {
    /// Gives `None` if `loss` is 0.
    pub fn new(loss: u32, rng: &mut impl Rng) -> Option<Self> {
        (loss > 0).then(|| Self { loss, passing: passing_segments(loss, rng) })
    }

    /// How much later than its last segment a message of `bytes` is whole. `transmission` is the
    /// time for sending some bytes, during which an early segment can come again at no cost.
    pub fn hold_up(
        &mut self,
        bytes: usize,
        round_trip: Duration,
        transmission: impl Fn(usize) -> Duration,
        rng: &mut impl Rng,
    ) -> Duration {
        let mut left = bytes.div_ceil(SEGMENT_BYTES);
        let mut longest = Duration::ZERO;
        while self.passing < left {
            left -= self.passing + 1;
            self.passing = passing_segments(self.loss, rng);
            let again = (1..MOST_LOSSES).take_while(|_| rng.random_ratio(self.loss, MILLION));
            let recovery =
                Recovery::after(1 + again.count() as u32, left >= SEGMENTS_THAT_SHOW_A_LOSS);
            let head_start = transmission(left * SEGMENT_BYTES);
            longest = longest.max(recovery.on_link(round_trip).saturating_sub(head_start));
        }
        self.passing -= left;
        longest
    }
}

/// Draws how many segments pass before one is lost, which has a geometric distribution.
fn passing_segments(loss: u32, rng: &mut impl Rng) -> usize {
    (exponential(rng) / -libm::log1p(-share(loss))) as usize
}
