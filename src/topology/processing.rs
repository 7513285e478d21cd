//! The processing model: how long a replica's work takes, and on how many cores it is done.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::crypto::SignatureWork;
use crate::input::yaml::{Node, Problem, optional};
use crate::input::{choose, text, units};

pub(super) const KEYS: [&str; 7] = ["sign", "check", "add", "message", "byte", "costs", "cores"];

/// The highest cost of anything but a byte. With these limits no sum of costs overflows.
pub(super) const HIGHEST_COST: Duration = Duration::from_secs(10);
pub(super) const HIGHEST_COST_OF_BYTE: Duration = Duration::from_millis(1);

/// How long each piece of work takes a replica.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Costs {
    pub sign: Duration,
    /// Checking one signature, or one sum of signatures.
    pub check: Duration,
    /// Adding one signature to a sum.
    pub add: Duration,
    /// Sending one copy of a message, and again receiving it.
    pub message: Duration,
    /// Taking in one byte of a message.
    pub byte: Duration,
}

/// What the key `processing` says.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Processing {
    /// `None` stands for `measured`, until this machine has been timed.
    pub costs: Option<Costs>,
    /// How many cores all replicas share. With `None` each has its own.
    pub cores: Option<usize>,
}

fn times(cost: Duration, count: u64) -> Duration {
    Duration::from_nanos((cost.as_nanos() as u64).saturating_mul(count))
}

impl Costs {
    pub fn of_signatures(&self, work: SignatureWork) -> Duration {
        times(self.sign, work.signings)
            + times(self.check, work.checks)
            + times(self.add, work.additions)
    }

    pub fn of_receiving(&self, bytes: usize) -> Duration {
        self.message + times(self.byte, bytes as u64)
    }

    pub fn of_sending(&self, copies: usize) -> Duration {
        times(self.message, copies as u64)
    }

    /// Each cost with its key and its value as a topology has it.
    fn entries(&self) -> [(&'static str, String); 5] {
        let Self { sign, check, add, message, byte } = *self;
        let [sign, check, add, message] = [sign, check, add, message].map(units::format_duration);
        [
            ("sign", sign),
            ("check", check),
            ("add", add),
            ("message", message),
            ("byte", format!("{}ns", byte.as_nanos())),
        ]
    }
}

impl Processing {
    /// Reads `measured`, or the keys under `processing`. `free` gives no model.
    pub(super) fn read(node: &Node) -> Result<Option<Self>, Problem> {
        if !node.is_map() && !node.is_empty() {
            let words = [("free", None), ("measured", Some(Self::default()))];
            return node.parse(|word| {
                choose("processing", word, &words).map_err(|error| {
                    format!("{error}; or give costs, as in {{sign: 0.3ms, check: 1.5ms}}")
                })
            });
        }
        let [sign, check, add, message, byte, source, cores] = node.fields(KEYS)?;
        let is_measured =
            optional(source, |word| choose("costs", word, &[("measured", ())]))?.is_some();
        let stated = [sign, check, add, message, byte].into_iter().flatten().next();
        if is_measured && let Some(stated) = stated {
            return Err(stated.problem("with `costs: measured` no cost can be stated"));
        }
        if stated.is_none() && !is_measured {
            return match cores {
                Some(cores) => Err(cores.problem("work is free, so cores change nothing; add `costs: measured`, or a cost such as `check: 1.5ms`")),
                None => Ok(None),
            };
        }
        let cost = |node| optional(node, cost).map(Option::unwrap_or_default);
        let costs = Costs {
            sign: cost(sign)?,
            check: cost(check)?,
            add: cost(add)?,
            message: cost(message)?,
            byte: optional(byte, cost_of_byte)?.unwrap_or_default(),
        };
        Ok(Some(Self {
            costs: (!is_measured).then_some(costs),
            cores: cores.map(core_count).transpose()?,
        }))
    }

    /// The value of the key `processing`, on one line.
    pub(super) fn to_yaml(self) -> String {
        let costs = self
            .costs
            .map_or(vec![("costs", "measured".to_owned())], |costs| costs.entries().into());
        let entries = costs.into_iter().chain(self.cores.map(|cores| ("cores", cores.to_string())));
        format!(
            "{{{}}}",
            entries.map(|(key, value)| format!("{key}: {value}")).collect::<Vec<_>>().join(", ")
        )
    }

    /// How long one round's work can keep a message waiting in a cluster of `n`, with blocks of
    /// `payload` bytes. It is generous for a round without faults, since it counts a whole round's
    /// work.
    pub fn of_round(&self, n: usize, payload: u32) -> Duration {
        /// About how many messages a replica sends each peer in a round, and their usual size.
        const MESSAGES: usize = 5;
        const MESSAGE_BYTES: usize = 200;
        let costs = self.costs.unwrap_or_default();
        let own =
            costs.of_signatures(SignatureWork { signings: 3, checks: 4, additions: 2 * n as u64 })
                + costs.of_sending(MESSAGES * n)
                + costs.of_receiving(MESSAGE_BYTES) * (MESSAGES * n) as u32
                + costs.of_receiving(payload as usize);
        own * self.cores.map_or(1, |cores| n.div_ceil(cores)) as u32
    }
}

/// The model in words, as in `sign 0.3ms, check 1.5ms, on a core each`.
impl fmt::Display for Processing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(costs) = self.costs else { return f.write_str("to be measured") };
        let free = Costs::default().entries();
        for (key, value) in costs.entries().iter().filter(|entry| !free.contains(entry)) {
            write!(f, "{key} {value}, ")?;
        }
        match self.cores {
            None => f.write_str("on a core each"),
            Some(1) => f.write_str("on one shared core"),
            Some(cores) => write!(f, "on {cores} shared cores"),
        }
    }
}

fn cost(word: &str) -> Result<Duration, String> {
    match units::exact_duration(word)? {
        cost if cost > HIGHEST_COST => {
            Err(format!("`{}` is above the limit of 10s", text::excerpt(word)))
        }
        cost if cost.subsec_nanos() % 1000 != 0 => {
            Err(format!("`{}` is not a whole number of microseconds", text::excerpt(word)))
        }
        cost => Ok(cost),
    }
}

fn cost_of_byte(word: &str) -> Result<Duration, String> {
    match units::exact_duration(word)? {
        cost if cost > HIGHEST_COST_OF_BYTE => {
            Err(format!("`{}` is above the limit of 1ms for a byte", text::excerpt(word)))
        }
        cost => Ok(cost),
    }
}

fn core_count(node: &Node) -> Result<usize, Problem> {
    match node.whole_number()? {
        0 => Err(node.problem("there must be at least one core")),
        cores => Ok(cores),
    }
}
