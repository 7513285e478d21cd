//! Reads the time that a link takes, and matrices of such times.

use std::time::Duration;

use crate::consensus::LONGEST_DELAY;
use crate::fault::Network;
use crate::input::units;
use crate::input::yaml::{Node, Problem};

pub fn link_delay(text: &str) -> Result<Duration, String> {
    let delay = units::duration(text)?;
    if delay > LONGEST_DELAY {
        return Err("a delay may be at most an hour".to_owned());
    }
    Ok(delay)
}

pub fn from_millis(millis: f64) -> Duration {
    Duration::from_micros((millis * 1000.0).round() as u64)
}

/// Whether every link has the same one of these `times`.
pub fn is_uniform(times: &[Vec<Duration>]) -> bool {
    *times == Network::uniform(times.len(), times[0][1]).delays
}

/// Reads `n` rows of `n` one-way delays. A bare number is in milliseconds, and the diagonal is
/// taken as zero.
pub fn matrix(node: &Node, n: usize) -> Result<Vec<Vec<Duration>>, Problem> {
    fn sized<'a>(node: &'a Node, n: usize, what: &str) -> Result<&'a [Node], Problem> {
        match node.list()? {
            items if items.len() == n => Ok(items),
            items => {
                Err(node.problem(format!("{n} replicas need {n} {what}, not {}", items.len())))
            }
        }
    }
    let cell = |node: &Node, is_diagonal: bool| {
        let delay = match node.number() {
            Ok(millis) if (0.0..=units::millis(LONGEST_DELAY)).contains(&millis) => {
                from_millis(millis)
            }
            Ok(_) => return Err(node.problem("a delay may be from 0 ms to an hour")),
            Err(_) => node.parse(link_delay)?,
        };
        Ok(if is_diagonal { Duration::ZERO } else { delay })
    };
    let row = |(from, row): (usize, &Node)| {
        let cells = sized(row, n, "delays in each row")?;
        cells.iter().enumerate().map(|(to, node)| cell(node, from == to)).collect()
    };
    sized(node, n, "rows")?.iter().enumerate().map(row).collect()
}
