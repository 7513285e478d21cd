//! Counts the signature work that a thread asks for, so that a processing model can put a price on
//! it.
//!
//! The counts are those of a replica with real keys and a machine of its own. They are the same
//! under either scheme, and whether or not checks are shared.

use std::cell::Cell;
use std::ops::Sub;

/// Some amount of signature work.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SignatureWork {
    /// Signatures made.
    pub signings: u64,
    /// Signatures or sums of signatures checked.
    pub checks: u64,
    /// Signatures added to a sum.
    pub additions: u64,
}

thread_local! {
    static SO_FAR: Cell<SignatureWork> = const { Cell::new(SignatureWork::NONE) };
}

impl SignatureWork {
    pub const NONE: Self = Self { signings: 0, checks: 0, additions: 0 };

    /// All that this thread has asked for. The difference of two readings is the work between them.
    pub fn so_far() -> Self {
        SO_FAR.get()
    }

    /// Adds this work to the thread's count.
    pub(super) fn count(self) {
        SO_FAR.with(|so_far| {
            let Self { signings, checks, additions } = so_far.get();
            so_far.set(Self {
                signings: signings + self.signings,
                checks: checks + self.checks,
                additions: additions + self.additions,
            });
        });
    }

    /// Runs `shortcut`, which takes the place of work that the caller counts itself.
    pub(super) fn uncounted<T>(shortcut: impl FnOnce() -> T) -> T {
        let before = SO_FAR.get();
        let result = shortcut();
        SO_FAR.set(before);
        result
    }
}

impl Sub for SignatureWork {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self {
            signings: self.signings - earlier.signings,
            checks: self.checks - earlier.checks,
            additions: self.additions - earlier.additions,
        }
    }
}
