//! Reads and checks the 90th percentiles of the links' delays, which give those their tails.

use std::time::Duration;

use super::link_times::{from_millis, is_uniform, link_delay, matrix};
use crate::consensus::LONGEST_DELAY;
use crate::fault::Network;
use crate::input::units::{self, format_duration, millis};
use crate::input::yaml::{Node, Problem};

/// A time for each link: `times[from][to]`.
type Times = Vec<Vec<Duration>>;

/// The largest multiple of its median that `p90` may give for a link.
pub const LARGEST_FACTOR: f64 = 100.0;

/// Reads `p90` for links with these `medians`. It is one time, a multiple of each median such as
/// `1.5x`, or a matrix.
pub fn read(node: &Node, medians: &Times) -> Result<Times, Problem> {
    let n = medians.len();
    if node.is_list() {
        let is_text = node.list()?.iter().all(|row| !row.is_list());
        return if is_text { rows_of_text(node, n) } else { matrix(node, n) };
    }
    match units::factor(node.text()?) {
        Some(factor @ 1.0..=LARGEST_FACTOR) => {
            let scaled = |&median: &Duration| from_millis(millis(median) * factor);
            Ok(medians.iter().map(|row| row.iter().map(scaled).collect()).collect())
        }
        Some(_) => {
            Err(node.problem(format!("a p90 may be from 1x to {LARGEST_FACTOR}x its median")))
        }
        None if is_uniform(medians) => Ok(Network::uniform(n, node.parse(link_delay)?).delays),
        None => Err(node.problem(
            "these links differ in their delays, so give `p90` as a multiple of each, such as \
             `1.5x`, or as a matrix",
        )),
    }
}

/// Reads a matrix whose rows are texts, with spaces between their milliseconds. Topologies are
/// written so, since two matrices of the largest cluster have more values than a file may.
fn rows_of_text(node: &Node, n: usize) -> Result<Times, Problem> {
    let refusal = |node: &Node| {
        node.problem(format!("{n} replicas need {n} rows of {n} times, from 0 ms to an hour"))
    };
    let time = |word: &str| {
        word.parse().ok().filter(|it| (0.0..=millis(LONGEST_DELAY)).contains(it)).map(from_millis)
    };
    let row = |(from, row): (usize, &Node)| {
        let times: Option<Vec<_>> = row.text()?.split_whitespace().map(time).collect();
        let mut times = times.filter(|times| times.len() == n).ok_or_else(|| refusal(row))?;
        times[from] = Duration::ZERO;
        Ok(times)
    };
    match node.list()? {
        rows if rows.len() == n => rows.iter().enumerate().map(row).collect(),
        _ => Err(refusal(node)),
    }
}

/// Checks the `p90` that `node` gives against the `medians`. The result is empty if they are the
/// same, since no link then has a tail. An error calls each replica by its `name`.
pub fn checked(
    node: &Node,
    p90: Times,
    medians: &Times,
    name: impl Fn(usize) -> String,
) -> Result<Times, Problem> {
    let n = medians.len();
    for (from, to) in (0..n).flat_map(|from| (0..n).map(move |to| (from, to))) {
        let (time, median) = (p90[from][to], medians[from][to]);
        let flaw = if time < median {
            format!("below its median of {}", format_duration(median))
        } else if time > LONGEST_DELAY {
            "above the limit of an hour".to_owned()
        } else {
            continue;
        };
        return Err(node.problem(format!(
            "the one-way p90 from {} to {} is {}, which is {flaw}",
            name(from),
            name(to),
            format_duration(time)
        )));
    }
    Ok(if p90 == *medians { Vec::new() } else { p90 })
}
