//! The key `load`: transactions that are offered to the cluster at a steady rate.

mod offered;

use serde::{Deserialize, Serialize};

pub use offered::Offered;

use super::MAX_PAYLOAD;
use crate::input::text::excerpt;
use crate::input::units::{self, format_size};
use crate::input::yaml::{Node, Problem, optional, required};

/// The keys under `load`.
const KEYS: [&str; 2] = ["rate", "size"];
const LOWEST_RATE: f64 = 0.001;
const HIGHEST_RATE: f64 = 100_000_000.0;
const DEFAULT_SIZE: u32 = 250;
/// The most bytes in a block under load, unless the topology gives a `payload`.
const DEFAULT_PAYLOAD: u32 = 1_000_000;

/// The transactions that all senders together offer.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Load {
    /// How many arrive in a second, on average.
    pub rate: f64,
    /// The bytes of each.
    pub size: u32,
}

impl Load {
    pub(super) fn read(node: &Node) -> Result<Self, Problem> {
        if !node.is_map() {
            return Err(node.problem("write the load as in `load: {rate: 5000, size: 250B}`"));
        }
        let [rate, size] = node.fields(KEYS)?;
        Ok(Self {
            rate: required(node, "rate", rate)?.parse(self::rate)?,
            size: optional(size, self::size)?.unwrap_or(DEFAULT_SIZE),
        })
    }

    /// The most bytes in a block: the `given` ones if a transaction fits into those, or a default.
    pub(super) fn payload(self, given: Option<u32>) -> Result<u32, String> {
        match given {
            Some(payload) if payload < self.size => Err(format!(
                "a transaction of {} does not fit into a `payload` of {}",
                format_size(self.size.into()),
                format_size(payload.into())
            )),
            _ => Ok(given.unwrap_or(DEFAULT_PAYLOAD.max(self.size))),
        }
    }

    /// How many transactions these `bytes` of a block hold.
    pub fn count_in(self, bytes: u32) -> u64 {
        (bytes / self.size).into()
    }

    pub(super) fn to_yaml(self) -> String {
        format!("{{rate: {}, size: {}B}}", self.rate, self.size)
    }
}

fn rate(text: &str) -> Result<f64, String> {
    let rate = text.trim().parse().ok().filter(|rate| (LOWEST_RATE..=HIGHEST_RATE).contains(rate));
    rate.ok_or_else(|| {
        format!(
            "`rate` is a number of transactions a second from {LOWEST_RATE} to {HIGHEST_RATE}, \
             not `{}`",
            excerpt(text)
        )
    })
}

fn size(text: &str) -> Result<u32, String> {
    match units::size(text)? {
        size @ 1..=MAX_PAYLOAD => Ok(size as u32),
        _ => Err("a transaction's size may be from 1B to 32MB".to_owned()),
    }
}
