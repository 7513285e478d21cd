//! Regular expressions for the quantities that [`units`] reads, for use in a JSON Schema. The size
//! of each unit comes from the parsers in [`units`], so the two cannot disagree. A range is checked
//! to three decimals, and only for a single term.

use std::time::Duration;

use super::units::{self, LOWEST_RATE, RATE_UNITS};

/// The spellings of each unit of time.
const TIME_UNITS: [&str; 10] = [
    "ns|nsec|nanos",
    "us|usec|µs|μs",
    "ms|msec|millis",
    "s|secs?|seconds?",
    "m|mins?|minutes?",
    "h|hrs?|hours?",
    "d|days?",
    "w|wks?|weeks?",
    "month|months",
    "y|yrs?|years?",
];
/// The prefixes of sizes and rates.
const PREFIXES: [&str; 13] = ["", "k", "ki", "m", "mi", "g", "gi", "t", "ti", "p", "pi", "e", "ei"];
const NUMBER: &str = r"(?:\d+\.?\d*|\.\d+)";

/// Makes the letters of `pattern` match either case, for which JSON Schema has no flag.
pub fn in_any_case(pattern: &str) -> String {
    let either = |c: char| match c {
        'a'..='z' => format!("[{}{c}]", c.to_ascii_uppercase()),
        _ => c.to_string(),
    };
    format!("(?:{})", pattern.chars().map(either).collect::<String>())
}

/// Patterns for the strings of digits that sort below `digits`, one for each place in which they
/// can first differ. `rest` gives the pattern for the number of places after that one.
fn falling_below(digits: &str, rest: impl Fn(usize) -> String) -> Vec<String> {
    let way = |(place, digit): (usize, u8)| {
        let lower = char::from(digit - 1);
        format!("{}[0-{lower}]{}", &digits[..place], rest(digits.len() - place - 1))
    };
    digits.bytes().enumerate().filter(|&(_, digit)| digit != b'0').map(way).collect()
}

/// Matches a complete number that is below this many `thousandths`.
fn number_below(thousandths: u128) -> String {
    let whole = (thousandths / 1000).to_string();
    let fraction = format!("{:03}", thousandths % 1000);
    let mut ways = Vec::new();
    if whole != "0" {
        let mut lower = falling_below(&whole, |places| format!(r"\d{{{places}}}"));
        lower.push(format!(r"\d{{0,{}}}", whole.len() - 1));
        ways.push(format!(r"(?:{})(?:\.\d*)?", lower.join("|")));
    }
    if fraction != "000" {
        let mut lower = falling_below(&fraction, |_| r"\d*".to_owned());
        // A fraction that stops before the last digit which counts is lower too.
        lower.extend(
            (0..fraction.trim_end_matches('0').len()).map(|len| fraction[..len].to_owned()),
        );
        ways.push(format!(r"{}(?:\.(?:{}))?", whole.trim_start_matches('0'), lower.join("|")));
    }
    format!(r"0*(?:{})(?![\d.])", ways.join("|"))
}

/// A negative lookahead that refuses a single term outside `least..=most`. `units` has the pattern
/// of each unit, and what it multiplies by.
fn out_of_range(units: &[(String, u128)], least: u128, most: Option<u128>) -> String {
    let mut ways = Vec::new();
    for (unit, worth) in units {
        if least > 0 {
            ways.push(match least * 1000 / worth {
                0 => format!(r"[0.]+\s*{unit}"),
                bound => format!(r"{}\s*{unit}", number_below(bound)),
            });
        }
        if let Some(most) = most {
            ways.push(format!(r"(?!{})[\d.]+\s*{unit}", number_below(most * 1000 / worth + 1)));
        }
    }
    if ways.is_empty() { String::new() } else { format!(r"(?!(?:{})\s*$)", ways.join("|")) }
}

/// Matches the rest of a text if that is a duration from `least` to `most`.
pub fn duration(least: Duration, most: Duration) -> String {
    let unit = |spellings: &str| {
        let first = spellings.split('|').next().unwrap_or_default();
        let worth = units::exact_duration(&format!("1{first}")).expect("the reader knows the unit");
        (in_any_case(spellings), worth.as_nanos())
    };
    let wrong = out_of_range(&TIME_UNITS.map(unit), least.as_nanos(), Some(most.as_nanos()));
    let zero = if least.is_zero() { r"0\s*|" } else { "" };
    let any_unit = in_any_case(&TIME_UNITS.join("|"));
    format!(r"{wrong}(?:{zero}(?:\d+(?:\.\d+)?\s*{any_unit}\s*)+)$")
}

/// Matches the rest of a text if that is a number from `least` to `most` thousandths, followed by
/// the pattern `unit`.
pub fn number(least: u128, most: u128, unit: &str) -> String {
    let wrong = out_of_range(&[(unit.to_owned(), 1000)], least, Some(most));
    format!(r"{wrong}{NUMBER}\s*{unit}\s*$")
}

/// The pattern of a prefix, and what it multiplies by.
fn prefix(letters: &str) -> (String, u128) {
    let worth = units::size(&format!("1{letters}b")).expect("the reader knows the prefix");
    (in_any_case(letters), worth.into())
}

/// Matches the rest of a text if that is a size from `least` to `most` bytes.
pub fn size(least: u64, most: Option<u64>) -> String {
    let units = PREFIXES.map(prefix).map(|(prefix, worth)| (prefix + "[Bb]?", worth));
    let wrong = out_of_range(&units, least.into(), most.map(u128::from));
    let prefix = in_any_case(&PREFIXES[1..].join("|"));
    format!(r"{wrong}(?:\d+|{NUMBER}\s*(?:[Bb]|{prefix}[Bb]?))\s*$")
}

/// Matches the rest of a text if that is a rate.
pub fn rate() -> String {
    let endings = |bits: u64| {
        let endings = RATE_UNITS.iter().filter(|&&(_, worth)| worth == bits);
        endings.map(|&(ending, _)| ending).collect::<Vec<_>>().join("|")
    };
    let with_prefix = |(prefix, worth): (String, u128)| {
        [1, 8].map(|bits| (format!(r"{prefix}\s*(?:{})", endings(bits)), worth * u128::from(bits)))
    };
    let wrong =
        out_of_range(&PREFIXES.map(prefix).map(with_prefix).concat(), LOWEST_RATE.into(), None);
    let prefix = in_any_case(&PREFIXES[1..].join("|"));
    let ending = [1, 8].map(endings).join("|");
    format!(r"{wrong}(?:\d+|{NUMBER}\s*{prefix})\s*(?:{ending})\s*$")
}
