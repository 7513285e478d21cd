//! Every ceiling and pause of the core, derived in one place.
//!
//! A replica holds pools for at most `ROUNDS_BEHIND + 1 + ROUNDS_AHEAD` rounds. Each peer can put one
//! block per rank and `2 + notarization_votes_per_signer` votes into a pool, whatever it sends.

use std::time::Duration;

use super::{Config, Params, Round};

/// Senders announce a round before they speak in it, so only loss and reordering make messages early.
pub const ROUNDS_AHEAD: Round = 4;

/// Blocks of older rounds that are still not finalized live on in their voters' stores.
pub const ROUNDS_BEHIND: Round = 32;

/// No cluster gets here, and round arithmetic below it cannot overflow.
pub const LAST_ROUND: Round = 1 << 62;

/// The most headers held while catching up. A wider gap is crossed by checkpoint.
pub const CHAIN_GAP: Round = 1 << 18;

/// Headers or payloads in one catch-up message.
pub const BATCH_LEN: usize = 1024;

/// Payload bytes in one catch-up message, unless a single payload is larger.
pub const BATCH_BYTES: usize = 4 << 20;

/// Queries answered for one peer in each `delta`.
pub const QUERIES_PER_DELTA: u8 = 16;

/// An honest rank has one block; a Byzantine one has at most one from each peer, and those that
/// certificates name.
pub fn notarization_votes_per_signer(params: Params) -> usize {
    params.n() * (params.f() + 2)
}

/// A fast vote from each replica, one inside each admitted leader's block, and room for the rest.
pub fn aggregates_per_certificate(params: Params) -> usize {
    3 * params.n() + 2
}

/// The longest encoded message. The allowance of 256 bytes a piece covers a header, a block id with
/// an aggregate, or a payload's length.
pub fn max_message_len(config: &Config) -> usize {
    let pieces = BATCH_LEN.max(aggregates_per_certificate(config.params));
    BATCH_BYTES.max(config.max_payload as usize) + 256 * pieces
}

/// How long a known header waits for its payload before it is asked for.
pub fn payload_grace(delta: Duration) -> Duration {
    delta / 2
}

/// How long a peer has to answer before the next is asked.
pub fn query_timeout(delta: Duration) -> Duration {
    2 * delta
}

/// A round with an honest leader ends within `3 * delta`.
pub fn first_resend_pause(delta: Duration) -> Duration {
    3 * delta
}

pub fn longest_resend_pause(delta: Duration) -> Duration {
    8 * delta
}

/// The longest pause between resends under an adaptive bound, while too few peers are heard. It is
/// short, since the cause may be a partition that heals at any moment.
pub fn longest_unheard_pause(delta: Duration) -> Duration {
    longest_resend_pause(delta).max(Duration::from_secs(1))
}

/// The longest such pause while a quorum is heard, unless the bound itself asks for more.
pub const LONGEST_BACK_OFF: Duration = Duration::from_secs(16);

/// The most that `delta` may be, and with it any delay that a user sets.
pub const LONGEST_DELAY: Duration = Duration::from_secs(3600);

/// An adaptive bound grows no further.
pub const LONGEST_ADAPTED_DELTA: Duration = Duration::from_secs(60);
