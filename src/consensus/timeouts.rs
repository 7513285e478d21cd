//! How long a protocol lets a round take.

/// How long a replica waits in a round, in deltas from when it entered. A protocol states these
/// once, and its rules and the monitors' patience both follow from them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timeouts {
    /// The wait for a proposer's block. After it the next rank has its turn or, where only the
    /// leader proposes, the replica votes to skip the round.
    pub for_block: u32,
    /// The wait for the round's certificate, in place of that, if a block has come. It is `None`
    /// where time alone never makes a replica give up on a block.
    pub for_certificate: Option<u32>,
}

impl Timeouts {
    /// The wait that applies, by whether the replica has the round's block. `None` is for ever.
    pub fn wait(self, has_block: bool) -> Option<u32> {
        if has_block { self.for_certificate } else { Some(self.for_block) }
    }

    /// The longer of the two.
    pub fn longest(self) -> u32 {
        self.for_block.max(self.for_certificate.unwrap_or(0))
    }
}
