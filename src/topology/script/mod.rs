//! A script says what some Byzantine replicas send, and when. `docs/scripts.md` gives its lines.

mod parse;
mod plan;
#[cfg(test)]
mod tests;

pub use plan::{ListedVotes, Plan, ScriptLine, ScriptedBlock, ScriptedMessage};

use super::Topology;
use crate::input::InputError;
use crate::input::text::excerpt;
use crate::input::yaml::{Node, Problem};
use parse::Parser;

const MAX_LINES: usize = 10_000;
/// The most bytes in all lines together, which leaves room for them in a recording's header.
const MAX_BYTES: usize = 1_000_000;

/// A script's lines as they were written. They stay text because their blocks and votes depend on
/// the protocol, which a flag can still change.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Script(Vec<String>);

impl Script {
    pub fn lines(&self) -> &[String] {
        &self.0
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The length of all lines together.
    pub fn bytes(&self) -> usize {
        self.0.iter().map(String::len).sum()
    }
}

impl Topology {
    /// Reads a list of a script's lines, and checks that this cluster can play them.
    pub(crate) fn read_script(&self, list: &Node) -> Result<Script, Problem> {
        let items = list.list()?;
        if items.len() > MAX_LINES {
            return Err(list.problem(format!("a script has at most {MAX_LINES} lines")));
        }
        let mut parser = Parser::new(self.protocol, self.leaders(), self.coding());
        let mut lines = Vec::new();
        let mut bytes = 0;
        for item in items {
            lines.push(item.parse(|text| {
                bytes += text.len();
                if bytes > MAX_BYTES {
                    return Err("a script has at most 1MB of text".to_owned());
                }
                let line = text.split_whitespace().collect::<Vec<_>>().join(" ");
                parser.add(&line).map(|()| line)
            })?);
        }
        Ok(Script(lines))
    }

    /// What its script sends under its protocol. That can fail if the script was read for another.
    pub(crate) fn script_plan(&self) -> Result<Plan, InputError> {
        let mut parser = Parser::new(self.protocol, self.leaders(), self.coding());
        for line in self.script.lines() {
            parser.add(line).map_err(|why| {
                InputError::new(format!("the script cannot play `{}`: {why}", excerpt(line)))
            })?;
        }
        Ok(parser.plan)
    }
}
