//! Hasty: Banyan with a smaller fast quorum. It is the manual's example, and it is not safe.

use super::{Definition, banyan};
use crate::consensus::tables::Proves;

pub fn definition() -> Definition {
    let mut hasty = banyan::definition();
    hasty.name = "Hasty";
    hasty.summary = "Banyan whose fast path takes an ordinary quorum";
    hasty.rules.tables.certificate_mut(Proves::FAST).threshold = |params| params.quorum();
    hasty
}
