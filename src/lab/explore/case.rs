//! A case describes one hostile run. It is saved and read as YAML.

use std::path::Path;
use std::time::Duration;

use super::attack::Attack;
use super::plot::Plot;
use crate::consensus::{Edition, Round};
use crate::crypto::ReplicaSet;
use crate::input::yaml::{self, Node, Problem, each, optional};
use crate::input::{self, InputError, units};
use crate::protocols::Sabotage;
use crate::topology::Topology;

/// Everything that decides one hostile run.
#[derive(Clone, Debug, PartialEq)]
pub struct Case {
    pub seed: u64,
    pub sabotage: Option<Sabotage>,
    /// The edition of the rules under which it was found.
    pub edition: Edition,
    /// The cluster, with this run's own faults, all of which end with the hostile phase.
    pub topology: Topology,
    /// The length of the hostile phase, with which the run starts. Then the network heals.
    pub hostile_for: Duration,
    /// The at most `f` replicas whose keys the adversary holds.
    pub keys: ReplicaSet,
    /// Those of them that run twice.
    pub twins: ReplicaSet,
    /// Those of them whose own protocol code is cut off, leaving only the adversary's messages.
    pub muted: ReplicaSet,
    /// Rounds in which the adversary signs blocks and votes and assembles certificates.
    pub forged_rounds: Vec<Round>,
    /// Rounds whose messages are slow between two halves of the cluster.
    pub split_rounds: Vec<Round>,
    /// How often each of the random disturbances happens.
    pub chances: Chances,
    pub attacks: Vec<Attack>,
    /// The attack on its first rounds, if that is laid out. The network then heals when those are
    /// over, which may be well before `hostile_for`.
    pub plot: Option<Plot>,
    /// The seed of the timely network that follows the healing, if honest leaders' blocks are to be
    /// checked on one.
    pub timely: Option<u32>,
}

/// The chances of the hostile phase's random disturbances, in parts per million.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Chances {
    /// That a message is delayed, so that later ones can overtake it.
    pub reorder: u32,
    /// That a message is lost.
    pub drop: u32,
    /// That a round's finalizations are held back until the network heals.
    pub hide_finalization: u32,
    /// That an honest replica is killed and restarted just after it sends a vote or a block.
    pub reboot: u32,
}

impl Case {
    pub(super) fn has(&self, attack: Attack) -> bool {
        self.attacks.contains(&attack)
    }

    /// The replicas whose keys the adversary lacks.
    pub(super) fn honest(&self) -> ReplicaSet {
        self.topology.params.replicas() - self.keys
    }

    /// The text of a case file, which [`load`](Self::load) reads back.
    pub fn to_yaml(&self) -> String {
        let mut lines = vec![format!("seed: {}", self.seed)];
        lines.extend(self.sabotage.map(|sabotage| format!("sabotage: {sabotage}")));
        lines.extend([
            format!("edition: {}", u64::from(self.edition)),
            format!("hostile_for: {}", units::format_duration(self.hostile_for)),
            format!("keys: [{}]", self.keys),
            format!("twins: [{}]", self.twins),
            format!("muted: [{}]", self.muted),
            format!("forged_rounds: {:?}", self.forged_rounds),
            format!("split_rounds: {:?}", self.split_rounds),
            format!("reorder: {}", units::format_percentage(self.chances.reorder)),
            format!("drop: {}", units::format_percentage(self.chances.drop)),
            format!(
                "hide_finalization: {}",
                units::format_percentage(self.chances.hide_finalization)
            ),
            format!("reboot: {}", units::format_percentage(self.chances.reboot)),
        ]);
        let attacks: Vec<_> =
            self.attacks.iter().map(|&attack| input::word_for(&Attack::NAMED, attack)).collect();
        lines.extend((!attacks.is_empty()).then(|| format!("attacks: [{}]", attacks.join(", "))));
        lines.extend(self.plot.iter().flat_map(Plot::to_yaml));
        lines.extend(self.timely.map(|seed| format!("timely: {seed}")));
        lines.push("topology:".to_owned());
        lines.extend(self.topology.to_yaml().lines().map(|line| format!("  {line}")));
        lines.join("\n") + "\n"
    }

    pub fn load(path: &Path) -> Result<Self, InputError> {
        yaml::read_file(path, Self::read)
    }

    pub(super) fn read(root: &Node) -> Result<Self, Problem> {
        #[rustfmt::skip]
        let [
            seed, sabotage, edition, hostile_for, keys, twins, muted, forged, split, attacks,
            topology, reorder, drop, hide_finalization, reboot, plot, timely,
        ] = root.fields([
            "seed", "sabotage", "edition", "hostile_for", "keys", "twins", "muted", "forged_rounds",
            "split_rounds", "attacks", "topology", "reorder", "drop", "hide_finalization", "reboot",
            "plot", "timely",
        ])?;
        let (Some(seed), Some(hostile_for), Some(topology)) = (seed, hostile_for, topology) else {
            return Err(root.problem("a case needs `seed`, `hostile_for` and `topology`"));
        };
        if let Some(script) = topology.get("script") {
            return Err(script.problem("a case has an adversary of its own, and takes no `script`"));
        }
        let topology = Topology::from_node(topology)?;
        if let Some(key) = plot.or(timely).filter(|_| topology.has_beacon) {
            return Err(key.problem("this needs leaders that are known beforehand, not a beacon"));
        }
        if let Some(key) = timely.filter(|_| topology.adapts_delta || topology.processing.is_some())
        {
            return Err(key.problem("a timely network has a fixed `delta`, and no `processing`"));
        }
        let members = topology.params.replicas();
        let member = |node: &Node| {
            let id = node.whole_number()?;
            if members.contains(id) {
                Ok(id)
            } else {
                Err(node.problem("there is no such replica"))
            }
        };
        let replicas = |node| each(node, member).map(ReplicaSet::from_iter);
        let chance = |node| optional(node, units::percentage).map(|given| given.unwrap_or(0));
        let chances = Chances {
            reorder: chance(reorder)?,
            drop: chance(drop)?,
            hide_finalization: chance(hide_finalization)?,
            reboot: chance(reboot)?,
        };
        let keys = replicas(keys)?;
        let stated = |node: &Node| {
            Edition::try_from(node.whole_number::<u64>()?).map_err(|reason| node.problem(reason))
        };
        Ok(Self {
            edition: edition.map(stated).transpose()?.unwrap_or(Edition::unstated()),
            seed: seed.whole_number()?,
            sabotage: optional(sabotage, Sabotage::parse)?,
            hostile_for: hostile_for.parse(units::duration)?,
            keys,
            twins: replicas(twins)? & keys,
            muted: replicas(muted)? & keys,
            forged_rounds: each(forged, Node::whole_number)?,
            split_rounds: each(split, Node::whole_number)?,
            chances,
            attacks: each(attacks, |node| {
                node.parse(|word| input::choose("attack", word, &Attack::NAMED))
            })?,
            plot: plot.map(Plot::read).transpose()?,
            timely: timely.map(Node::whole_number).transpose()?,
            topology,
        })
    }
}
