//! What is written beside figures: the time that they cover, and why there are none.

use crate::input::units::rounded;
use crate::observe::figures::recent::Span;
use crate::observe::{Figures, Observed};

/// The time that a figure covers, to follow its name and a comma.
pub fn span_in_words(span: Span) -> String {
    match span {
        Span::WholeRun => "whole run".to_owned(),
        Span::Since(time) => format!("since {}", rounded(time)),
        Span::Watched => "while watched".to_owned(),
        Span::Last(length) => format!("last {}", rounded(length)),
    }
}

/// The same for the figures of `observed` that are not of a window.
pub fn whole_span(observed: &Observed) -> String {
    span_in_words(observed.figures().span())
}

/// A share of fast blocks in whole percent, marked if it is a lower bound. It is 0% or 100% only if
/// it is so exactly.
pub fn fast_share(figures: Figures<'_>, share: f64) -> String {
    if share >= 1.0 {
        return "100%".to_owned();
    }
    let least = if share > 0.0 { 1.0 } else { 0.0 };
    format!("{}{:.0}%", figures.sign(), (100.0 * share).round().clamp(least, 99.0))
}

/// For how long the chain has stood still, in a few words.
pub fn standstill(observed: &Observed) -> String {
    format!("nothing finalized for {}", rounded(observed.model().waiting_for()))
}

/// Why no latency was measured in `span`.
pub fn no_latency(observed: &Observed, span: Span) -> String {
    let model = observed.model();
    match span {
        _ if model.progress().span.is_none() && observed.figures().span() == Span::WholeRun => {
            "No block is finalized yet.".to_owned()
        }
        _ if model.progress().span.is_none() => "No block was seen finalized yet.".to_owned(),
        Span::Last(length) if model.waiting_for() >= length => {
            format!("Nothing finalized for {}.", rounded(model.waiting_for()))
        }
        _ => "No proposer has timed its block.".to_owned(),
    }
}
