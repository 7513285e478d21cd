//! Parsers for the flags whose values are the library's enums. They are written out because
//! deriving them would make clap part of the library's interface.

use std::ffi::OsStr;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use crate::cluster::{Mode, Verify};
use crate::consensus::Protocol;
use crate::input::choose;
use crate::protocols::Sabotage;

/// A parser that takes the words of `table`, and shows each in `--help` with the `help` for its
/// value.
fn one_of<T: Copy + Send + Sync + 'static>(
    table: Vec<(&'static str, T)>,
    help: impl Fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    let values = table.iter().map(|&(word, value)| PossibleValue::new(word).help(help(value)));
    PossibleValuesParser::new(values).try_map(move |word| choose("value", &word, &table))
}

pub fn mode() -> impl TypedValueParser<Value = Mode> {
    one_of(Mode::NAMED.to_vec(), |mode| match mode {
        Mode::InProcess => "Tasks in this process, joined by loopback TCP",
        Mode::MultiProcess => "One child process each, joined by loopback TCP",
        Mode::Sim => "In virtual time; the same seed gives the same run",
        Mode::Deployed => "On hosts of their own",
    })
}

pub fn verify() -> impl TypedValueParser<Value = Verify> {
    one_of(Verify::NAMED.to_vec(), |verify| match verify {
        Verify::Shared => "A signature that one replica has checked is not checked again",
        Verify::Each => "Each replica checks for itself, as on separate machines",
    })
}

pub fn protocol() -> impl TypedValueParser<Value = Protocol> {
    one_of(Protocol::named(), |protocol| protocol.definition().summary)
}

/// One protocol, or with the word `all`, `None`.
pub fn protocol_or_all() -> impl TypedValueParser<Value = Option<Protocol>> {
    let named = Protocol::named().into_iter().map(|(word, protocol)| (word, Some(protocol)));
    one_of(named.chain([("all", None)]).collect(), |protocol| {
        protocol.map_or("Each of these", |protocol| protocol.definition().summary)
    })
}

pub fn sabotage() -> impl TypedValueParser<Value = Sabotage> {
    SabotageParser
}

/// Shows every sabotage in `--help`, and also takes those with a parameter, which no list can hold.
#[derive(Clone)]
struct SabotageParser;

impl TypedValueParser for SabotageParser {
    type Value = Sabotage;

    fn parse_ref(
        &self,
        command: &clap::Command,
        argument: Option<&clap::Arg>,
        value: &OsStr,
    ) -> Result<Sabotage, clap::Error> {
        Sabotage::parse.parse_ref(command, argument, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        let named = Sabotage::named().into_iter().map(|(name, rule)| (name, rule.summary()));
        let forms = Sabotage::FORMS.map(|(form, summary)| (form, summary.to_owned()));
        Some(Box::new(named.chain(forms).map(|(word, help)| PossibleValue::new(word).help(help))))
    }
}
