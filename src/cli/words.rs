//! The library's enums as flag values. Deriving this would make clap part of the library's interface.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use crate::cluster::{Mode, Verify};
use crate::consensus::Protocol;
use crate::input::choose;

fn one_of<T: Copy + Send + Sync, const N: usize>(
    table: &'static [(&'static str, T); N],
    helps: [&'static str; N],
) -> impl TypedValueParser<Value = T> {
    let values =
        table.iter().zip(helps).map(|((word, _), help)| PossibleValue::new(word).help(help));
    PossibleValuesParser::new(values).try_map(move |word| choose("value", &word, table))
}

pub fn mode() -> impl TypedValueParser<Value = Mode> {
    one_of(
        &Mode::NAMED,
        [
            "Tasks in this process, joined by loopback TCP",
            "One child process each, joined by loopback TCP",
            "In virtual time; the same seed gives the same run",
        ],
    )
}

pub fn verify() -> impl TypedValueParser<Value = Verify> {
    one_of(
        &Verify::NAMED,
        [
            "A signature that one replica has checked is not checked again",
            "Each replica checks for itself, as on separate machines",
        ],
    )
}

pub fn protocol() -> impl TypedValueParser<Value = Protocol> {
    one_of(
        &Protocol::NAMED,
        [
            "ICC with a fast path that finalizes in one round trip",
            "Internet Computer Consensus: no fast votes and no unlocking",
            "Chained HotStuff, with a three-chain commit",
            "Streamlet, with rounds that end as soon as their block is notarized",
        ],
    )
}
