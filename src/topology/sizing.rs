//! The `f` and `p` of a cluster: those that its file gives, and otherwise the protocol's defaults.

use crate::consensus::{Params, ParamsError, Protocol};

/// What a topology file says of `f` and `p`. It is kept so that another protocol can apply its own
/// defaults.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sizing {
    pub f: Option<usize>,
    pub p: Option<usize>,
}

/// Two topologies with the same sizes are the same cluster, whether or not a file spelled them out.
impl PartialEq for Sizing {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Sizing {
    /// The sizes of `n` replicas that run `protocol`. Without an `f` they tolerate as many faults
    /// as it can. Without a `p` that is 1, unless it would cost the only fault or one that is
    /// given.
    pub fn params(self, protocol: Protocol, n: usize) -> Result<Params, ParamsError> {
        let definition = protocol.definition();
        let p = if definition.sizes.has_p() { self.p } else { None };
        let largest_f = |p| definition.sizes.largest_f(n, p);
        let usual_p = usize::from(largest_f(1) >= self.f.unwrap_or(1).min(largest_f(0)));
        // With only `p` given, an `f` of at least `p` lets the error say how many replicas would
        // do.
        let most = largest_f(p.unwrap_or(usual_p)).max(p.unwrap_or(0));
        let f = self.f.unwrap_or(most);
        Params::new(n, f, p.unwrap_or(f.min(usual_p)))
    }
}
