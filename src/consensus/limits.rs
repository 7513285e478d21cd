//! Every ceiling and pause of the core, derived in one place.
//!
//! A replica holds the state of at most `ROUNDS_BEHIND + 1 + ROUNDS_AHEAD` rounds. Each peer can
//! put one block per rank and as many votes as its protocol's table allows into a round, whatever
//! it sends. Where blocks are coded it can put in a second block per rank, by a fragment. The
//! fragments that are held of a block never take more room than its payload and their padding.

use std::time::Duration;

use super::{Config, Params, Round};

/// How many rounds ahead of its own a replica keeps messages for. A few suffice: senders announce a
/// round before they speak in it, so only loss and reordering make messages early.
pub const ROUNDS_AHEAD: Round = 4;

/// How many rounds behind its own a replica keeps in memory. Older blocks that are still not
/// finalized live on in their voters' stores.
pub const ROUNDS_BEHIND: Round = 32;

/// The highest round that a message may name. No cluster gets there, and sums below it cannot
/// overflow.
pub const LAST_ROUND: Round = 1 << 62;

/// The most headers held while catching up. A wider gap is crossed by checkpoint.
pub const CHAIN_GAP: Round = 1 << 18;

/// The most headers or payloads in one catch-up message.
pub const BATCH_LEN: usize = 1024;

/// The most payload bytes in one catch-up message, unless a single payload is larger.
pub const BATCH_BYTES: usize = 4 << 20;

/// The pause between two questions to a replica's own store. It ends the step, so that a step
/// delivers about one batch however long the backlog is.
pub const OWN_STORE_PAUSE: Duration = Duration::from_micros(1);

/// The most queries answered for one peer in each `delta`.
pub const QUERIES_PER_DELTA: u8 = 16;

/// The most aggregates in a certificate: `n` for the replicas' fast votes, `n` for the votes inside
/// admitted leaders' blocks, and `n + 2` to spare for the rest.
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

/// How long a replica stays in a round before it first resends. A round with an honest leader ends
/// sooner.
pub fn first_resend_pause(delta: Duration) -> Duration {
    3 * delta
}

/// The longest pause between resends under a fixed bound.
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

/// The most that an adaptive bound grows to.
pub const LONGEST_ADAPTED_DELTA: Duration = Duration::from_secs(60);

/// How many rounds after leaving a round a replica may still vote in it, where its protocol has
/// late votes.
pub const LATE_VOTE_ROUNDS: Round = 4;

/// The most certificates of past rounds that a replica keeps.
pub const CERTIFICATES_KEPT: usize = 1 << 15;

/// How many rounds below its highest notarized block a replica keeps certificates for.
pub const ROUNDS_KEPT_BELOW_BLOCK: Round = 64;

/// How many rounds' certificates one query asks for.
pub const ROUNDS_PER_ANSWER: Round = 16;

/// After more rounds than this without a block, a replica also takes its peers' word that rounds
/// were skipped. Up to here one answer brings all the certificates.
pub const LONGEST_PROVEN_SKIP: Round = ROUNDS_PER_ANSWER;

/// How many runs of skipped rounds one answer names.
pub const RUNS_PER_ANSWER: usize = 256;
