//! Tells from the header of a list which columns hold the two regions and the time.

use super::cells::UNITS;
use super::words_of;

/// Words by which a heading names the column `from`. `TO` and `TIME` do so for the other two.
const FROM: [&str; 4] = ["from", "source", "src", "origin"];
const TO: [&str; 4] = ["to", "destination", "dst", "target"];
const TIME: [&str; 5] = ["ms", "rtt", "latency", "ping", "trip"];
/// Words for the typical one of several times, as in `min,avg,max`.
const TYPICAL: [&str; 4] = ["avg", "average", "mean", "median"];
/// Words for the region where a list also has the address, as in `src_ip,src_region`.
const PLACE: [&str; 3] = ["region", "city", "name"];
/// Words for other figures, whose headings can sound like the time's, as `jitter_ms` does.
const OTHER_FIGURES: [&str; 14] = [
    "jitter",
    "timestamp",
    "epoch",
    "date",
    "count",
    "id",
    "seq",
    "loss",
    "mdev",
    "stddev",
    "std",
    "interval",
    "timeout",
    "size",
];

/// The columns of a list.
pub struct Columns {
    pub from: usize,
    pub to: usize,
    pub time: usize,
    /// The milliseconds that one unit of the time stands for.
    pub unit: f64,
    /// Whether each row sums up a burst of pings, some of which may have failed.
    pub has_pings: bool,
    /// Whether rows of one pair are different percentiles, whose median would mean nothing.
    pub has_percentiles: bool,
}

fn has_any(heading: &str, words: &[&str]) -> bool {
    words_of(&heading.to_lowercase()).iter().any(|word| words.contains(word))
}

/// The columns `from` and `to`. They must differ, because the corner of a grid may say "from / to"
/// in one cell.
fn region_columns(header: &[String]) -> Option<(usize, usize)> {
    let [from, to] = [FROM, TO].map(|words| {
        let named = (0..header.len()).filter(|&column| has_any(&header[column], &words));
        named.min_by_key(|&column| !has_any(&header[column], &PLACE))
    });
    from.zip(to).filter(|(from, to)| from != to)
}

impl Columns {
    pub fn are_named_in(header: &[String]) -> bool {
        region_columns(header).is_some()
    }

    /// Finds the columns. The time is in the one that remains of three, or else in the only one
    /// whose heading says that it is a typical time, or a time at all.
    pub fn of(header: &[String]) -> Option<Self> {
        let (from, to) = region_columns(header)?;
        let only = |fits: &dyn Fn(&str) -> bool| {
            let mut columns = (0..header.len())
                .filter(|column| ![from, to].contains(column) && fits(&header[*column]));
            let first = columns.next();
            if columns.next().is_none() { first } else { None }
        };
        let only_with = |words: &[&str]| {
            only(&|heading| has_any(heading, words) && !has_any(heading, &OTHER_FIGURES))
        };
        let time = only(&|_| true).or_else(|| only_with(&TYPICAL)).or_else(|| only_with(&TIME))?;
        let unit = UNITS.iter().find(|(words, _)| has_any(&header[time], words));
        Some(Self {
            from,
            to,
            time,
            unit: unit.map_or(1.0, |&(_, worth)| worth),
            has_pings: has_any(&header[time], &TYPICAL),
            has_percentiles: header
                .iter()
                .any(|heading| has_any(heading, &["percentile", "quantile"])),
        })
    }
}
