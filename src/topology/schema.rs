//! The JSON Schema of topology files. Its shape is in `topologies/schema.json`, and its patterns
//! are built here from the reader's own limits and words. `.ci/schemas` checks that the two agree.

use std::time::Duration;

use serde_json::Value;

use super::MAX_PAYLOAD;
use super::delta::SHORTEST_DELTA;
use super::expect::FIGURES;
use super::processing::{HIGHEST_COST, HIGHEST_COST_OF_BYTE};
use super::tails::LARGEST_FACTOR;
use crate::consensus::{LONGEST_DELAY, Protocol};
use crate::fault::{HIGHEST_PACKET_LOSS, VERBS};
use crate::input::patterns::{self, in_any_case};

/// The schema, with the protocols that this build has.
pub fn schema() -> Value {
    let file = include_str!("../../topologies/schema.json");
    let mut schema: Value = serde_json::from_str(file).expect("the schema is JSON");
    schema["properties"]["protocol"]["enum"] = Protocol::all().map(Protocol::word).collect();

    let up_to = |most| patterns::duration(Duration::ZERO, most);
    let given = patterns::duration(SHORTEST_DELTA, LONGEST_DELAY);
    let bound = format!(r"(?:{}\s*$|{given})", in_any_case("tight"));
    let [adaptive, from, unlimited, at] = ["adaptive", "from", "unlimited", "at"].map(in_any_case);
    let verbs = in_any_case(&VERBS.map(|(verb, _)| verb).join("|")).replace('-', "[-_]");
    let figures = in_any_case(&FIGURES.join("|")).replace('_', "[-_ ]").replace('.', r"\.");
    // A thousandth of a percent is ten parts in a million.
    let most_lost = u128::from(HIGHEST_PACKET_LOSS) / 10;
    let definitions = [
        ("delta", format!(r"(?:{adaptive}\s*$|(?:{adaptive}\s*{from}\s*)?{bound})")),
        ("duration", up_to(LONGEST_DELAY)),
        ("factor", patterns::number(1000, 1000 * LARGEST_FACTOR as u128, "[xX×]")),
        ("packet_loss", format!(r"(?:0\s*$|{})", patterns::number(0, most_lost, "%"))),
        ("cost", up_to(HIGHEST_COST)),
        ("cost_of_byte", up_to(HIGHEST_COST_OF_BYTE)),
        ("payload", patterns::size(0, Some(MAX_PAYLOAD))),
        ("transaction", patterns::size(1, Some(MAX_PAYLOAD))),
        ("size", patterns::size(0, None)),
        ("rate", format!(r"(?:{unlimited}\s*$|{})", patterns::rate())),
        ("fault", format!(r"(?:{at}\s[\s\S]*\s)?{verbs}(?:\s|$)")),
        ("script_line", format!(r"{at}\s")),
        ("expectation", format!(r"{figures}\s*(?:[<>=≤≥]|!=)")),
    ];
    for (name, pattern) in definitions {
        schema["definitions"][name]["pattern"] = format!(r"^\s*{pattern}").into();
    }
    schema
}
