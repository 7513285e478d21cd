//! The keys of a lesson file.

use std::path::Path;

use unicode_width::UnicodeWidthStr;

use super::script::Script;
use super::{Claim, Lesson, Question, Scene, Step, claim};
use crate::cluster::Sabotage;
use crate::consensus::Protocol;
use crate::input::yaml::{self, Node, Problem, each, optional};
use crate::input::{self, text};
use crate::topology::{Topology, read_topology};
use crate::view::View;

/// Seven rows of an 80-column terminal.
const LONGEST_TEXT: usize = 500;

impl Lesson {
    pub(super) fn read(root: &Node, folder: Option<&Path>) -> Result<Self, Problem> {
        root.redirect(&[(&["replicas"], "this looks like a topology, which `banyan run` takes")])?;
        let [title, steps] = root.fields(["title", "steps"])?;
        let mut stage = None;
        match (title, each(steps, |step| Step::read(step, &mut stage, folder))?) {
            (Some(title), steps) if !steps.is_empty() => {
                Ok(Self { title: text::printable(title.text()?), steps })
            }
            _ => Err(root.problem("a lesson needs a `title` and `steps`")),
        }
    }
}

impl Step {
    /// `stage` is the scene so far, and is replaced by this step's.
    fn read(
        node: &Node,
        stage: &mut Option<Scene>,
        folder: Option<&Path>,
    ) -> Result<Self, Problem> {
        #[rustfmt::skip]
        let [scene, faults, speed, until, view, replica, round, check, say, choices, answer, press] = node.fields([
            "scene", "faults", "speed", "until", "view", "replica", "round", "check", "say", "choices", "answer", "press",
        ])?;
        let scene = scene.map(|scene| Scene::read(scene, folder)).transpose()?;
        *stage = scene.clone().or(stage.take());
        let Scene { topology, beside, .. } =
            stage.as_ref().ok_or_else(|| node.problem("the first step needs a `scene`"))?;
        let fault = |node: &Node| node.parse(|text| topology.parse_fault(text));
        let claim =
            |node: &Node| node.parse(|text| Claim::parse(text, topology.params, beside.is_some()));
        let words = |node: &Node| {
            let words =
                text::printable(&node.text()?.split_whitespace().collect::<Vec<_>>().join(" "));
            if words.width() > LONGEST_TEXT {
                return Err(node.problem(format!(
                    "a card has room for {LONGEST_TEXT} characters; split this into steps"
                )));
            }
            Ok(words)
        };
        let pace = |text: &str| {
            text.trim_end_matches(['x', 'X'])
                .trim()
                .parse()
                .ok()
                .filter(|speed| (0.01..=100.0).contains(speed))
                .ok_or("a speed is from 0.01 to 100")
        };

        let choices: Vec<String> = each(choices, words)?;
        let is_choice =
            |letter: &char| ('a'..='f').take(choices.len()).any(|choice| choice == *letter);
        let answer = optional(answer, |text| {
            text.to_lowercase()
                .parse()
                .ok()
                .filter(is_choice)
                .ok_or("the answer is the letter of a choice, from a")
        })?;
        if answer.is_some() == choices.is_empty()
            || choices.len() > 6
            || (answer.is_some() && press.is_some())
        {
            return Err(node.problem(
                "a step has either `press`, or up to six `choices` with their `answer`, or neither",
            ));
        }
        let press = press.map(|press| match press.fields(["key", "fault"])? {
            [Some(key), Some(effect)] => Ok((
                key.parse(|key| {
                    key.parse::<char>()
                        .ok()
                        .filter(|key| key.is_ascii_alphabetic() && *key != 'q')
                        .ok_or("a key is one letter, and not q, which quits")
                })?,
                fault(effect)?,
            )),
            _ => Err(press.problem("`press` needs a `key` and a `fault`")),
        });

        Ok(Self {
            scene,
            faults: topology.read_faults(faults)?,
            speed: optional(speed, pace)?,
            until: until.map(claim).transpose()?,
            view: optional(view, View::named)?,
            replica: optional(replica, |word| claim::replica(word, topology.params))?,
            round: round.map(Node::whole_number).transpose()?,
            checks: each(check, claim)?,
            say: words(say.ok_or_else(|| node.problem("every step needs something to `say`"))?)?,
            question: answer.map(|answer| Question { choices, answer }),
            press: press.transpose()?,
        })
    }
}

impl Scene {
    fn read(node: &Node, folder: Option<&Path>) -> Result<Self, Problem> {
        let [topology, beside, sabotage, script] =
            node.fields(["topology", "beside", "sabotage", "script"])?;
        let topology = match yaml::required(node, "topology", topology)? {
            keys if keys.is_map() => read_topology(keys, "unnamed", folder)?,
            name => Topology::named_by(name, folder)?.0,
        };
        if let Some(script) =
            script.filter(|_| topology.has_beacon || topology.protocol.is_chained())
        {
            return Err(script.problem("a script needs Banyan or ICC, with leaders in rotation"));
        }
        Ok(Self {
            beside: optional(beside, |word| input::choose("protocol", word, &Protocol::NAMED))?,
            sabotage: optional(sabotage, |word| input::choose("sabotage", word, &Sabotage::NAMED))?,
            script: Script::read(script, topology.params)?,
            topology,
        })
    }
}
