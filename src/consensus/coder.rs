//! Codes blocks and judges rebuilt ones for a cluster, whose replicas may share that work.

use std::collections::VecDeque;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use super::block::{Header, Payload};
use super::coding::{Coding, Encoding, Fragment};
use crate::crypto::PrefixHasher;

/// How many bytes of pieces are remembered for sharing, beyond those of the latest two blocks.
const SHARED_BYTES: usize = 64 << 20;
/// How many blocks are remembered at most.
const SHARED_BLOCKS: usize = 32;

/// A payload is tried for being all zeros only if it has this many at its start.
const LEADING_ZEROS: usize = 1024;

/// A payload that has been coded.
struct Coded {
    payload: Payload,
    encoding: Arc<Encoding>,
    /// Whether some replica has got it back from fragments, or it is all zeros.
    was_rebuilt: bool,
}

/// A cluster's [`Coding`], with the results that its replicas share.
pub struct Coder {
    pub coding: Coding,
    /// The latest payloads, newest first. It is `None` where each replica works for itself.
    shared: Option<Mutex<VecDeque<Coded>>>,
    /// Enough zeros for the longest payload of zeros so far.
    zeros: Mutex<Option<PrefixHasher>>,
}

impl Coder {
    pub fn new(coding: Coding) -> Self {
        Self { coding, shared: None, zeros: Mutex::default() }
    }

    /// The same for replicas of one process. A block that one has rebuilt and checked is taken by
    /// the others as soon as they have enough of its fragments.
    pub fn sharing_work(self) -> Self {
        Self { shared: Some(Mutex::default()), ..self }
    }

    fn with_shared<T>(&self, act: impl FnOnce(&mut VecDeque<Coded>) -> Option<T>) -> Option<T> {
        act(&mut self.shared.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// All the pieces of `payload`, which must not be empty.
    pub fn encode(&self, payload: &Payload) -> Arc<Encoding> {
        let known = self.with_shared(|shared| {
            shared.iter().find(|it| it.payload == *payload).map(|it| it.encoding.clone())
        });
        known.unwrap_or_else(|| {
            let of_zeros = self.encode_if_zeros(payload);
            let was_rebuilt = of_zeros.is_some();
            let encoding = Arc::new(of_zeros.unwrap_or_else(|| self.coding.encode(payload)));
            self.with_shared(|shared| {
                shared.truncate((SHARED_BYTES / encoding.size()).clamp(2, SHARED_BLOCKS) - 1);
                let (payload, encoding) = (payload.clone(), encoding.clone());
                shared.push_front(Coded { payload, encoding, was_rebuilt });
                Some(())
            });
            encoding
        })
    }

    /// The pieces of `payload` if it is all zeros and the work is shared. A simulated load makes
    /// such payloads, each of another length, and coding them would take most of the run's time.
    fn encode_if_zeros(&self, payload: &Payload) -> Option<Encoding> {
        if self.shared.is_none() || !payload.bytes().starts_with(&[0; LEADING_ZEROS]) {
            return None;
        }
        let len = payload.bytes().len();
        let mut zeros = self.zeros.lock().unwrap_or_else(PoisonError::into_inner);
        zeros.take_if(|zeros| zeros.len() < len + 2);
        let zeros = zeros.get_or_insert_with(|| PrefixHasher::new(vec![0; 2 * len].into()));
        (Payload::prefix(zeros, len) == *payload).then(|| self.coding.encode_zeros(len, zeros))
    }

    /// Whether coding `payload` gives the very fragments that `header` commits to. If that is so
    /// for the payload of any enough fragments, it is for all.
    pub fn fits(&self, header: &Header, payload: &Payload) -> bool {
        header.root() == Some(self.encode(payload).root())
    }

    /// The payload that enough `fragments` give, if it is the one that `header` names. That does
    /// not yet show that it [`fits`](Self::fits).
    pub fn rebuild(&self, header: &Header, fragments: &[Arc<Fragment>]) -> Option<Payload> {
        let is_its =
            |it: &Coded| header.matches(&it.payload) && header.root() == Some(it.encoding.root());
        let rebuilt_already = self.with_shared(|shared| {
            shared.iter().find(|it| it.was_rebuilt && is_its(it)).map(|it| it.payload.clone())
        });
        rebuilt_already.or_else(|| {
            let payload =
                Some(self.coding.decode(header, fragments)).filter(|it| header.matches(it))?;
            // The copy that is shared stands in for this one, so that the stores hold only one.
            let same = self.with_shared(|shared| {
                let coded = shared.iter_mut().find(|it| is_its(it))?;
                coded.was_rebuilt = true;
                Some(coded.payload.clone())
            });
            same.or(Some(payload))
        })
    }
}

impl fmt::Debug for Coder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.coding.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_short_way_for_zeros_gives_the_true_pieces_and_takes_nothing_else() {
        for (n, needed) in [(4, 1), (7, 3), (50, 17)] {
            let coding = Coding { n, needed };
            let coder = Coder::new(coding).sharing_work();
            for (len, last) in [(1025, 0), (9001, 0), (2000, 0), (2000, 1)] {
                let payload = Payload::from([vec![0; len - 1], vec![last]].concat());
                assert_eq!(coder.encode_if_zeros(&payload).is_some(), last == 0);
                assert_eq!(coder.encode(&payload).root(), coding.encode(&payload).root());
            }
        }
    }
}
