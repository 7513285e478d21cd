//! Reads the `scene` of a lesson's step.

use std::path::Path;

use super::{ClusterSetup, Lesson};
use crate::consensus::Protocol;
use crate::input::yaml::{self, Node, Problem, optional};
use crate::protocols::Sabotage;
use crate::topology::{Topology, read_topology};

impl ClusterSetup {
    /// Reads the `scene` of a step.
    pub(super) fn read(node: &Node, folder: Option<&Path>) -> Result<Self, Problem> {
        let [topology, companion, sabotage, script] =
            node.fields(["topology", "beside", "sabotage", "script"])?;
        let mut topology = match yaml::required(node, "topology", topology)? {
            keys if keys.is_map() => read_topology(keys, "unnamed", folder.into())?,
            name => {
                let (topology, _) = Topology::named_by(name, folder)?;
                topology
            }
        };
        if let Some(script) = script {
            if !topology.script.is_empty() {
                return Err(script.problem("the scene's topology has a `script` already"));
            }
            topology.script = topology.read_script(script)?;
        }
        let with_script = |word: &str| {
            let protocol = Protocol::parse(word)?;
            topology.under(protocol).script_plan().map(|_| protocol).map_err(|error| error.message)
        };
        let fitting = |word: &str| {
            let sabotage = Sabotage::parse(word)?;
            // A named flaw may be meant for the protocol that runs beside the scene's.
            if !matches!(sabotage, Sabotage::Named(_)) {
                sabotage.check_applies_to(topology.protocol)?;
            }
            sabotage.check_cluster(&topology).map(|()| sabotage)
        };
        Ok(Self {
            companion: optional(companion, with_script)?,
            sabotage: optional(sabotage, fitting)?,
            topology,
        })
    }
}

impl Lesson {
    /// What the author may not have meant in the scenes' scripts.
    pub fn script_warnings(&self) -> impl Iterator<Item = String> {
        (1..).zip(&self.steps).flat_map(|(number, step)| {
            let plan = step.scene.as_ref().and_then(|scene| scene.topology.script_plan().ok());
            let warnings = plan.into_iter().flat_map(|plan| plan.warnings);
            warnings.map(move |warning| format!("in step {number}, {warning}"))
        })
    }
}
