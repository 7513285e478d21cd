//! The headline and the legend of the `cluster` picture.

use std::collections::BTreeSet;

use super::states::{State, round_shown};
use crate::consensus::{BlockId, MessageKind, Offence, Path, Round, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::input::units::rounded;
use crate::observe::model::flights::Flight;
use crate::picture::shapes::{Area, Ink};
use crate::picture::subject::{Subject, block_ink, legend_of, name, path_ink, vote_ink};
use crate::sentences::labels::paths;
use crate::sentences::phrases::{counted, list, names};

/// The point of the picture, from the longest wording to the shortest.
pub fn headline(subject: Subject<'_>, states: &[State]) -> (Vec<String>, Ink) {
    let round = round_shown(subject);
    let (points, ink) =
        of_standstill(subject, round).unwrap_or_else(|| of_leader(subject, round, states));
    let wordings = points.into_iter().map(|point| format!("Round {round}: {point}"));
    (wordings.chain([format!("Round {round}")]).collect(), ink)
}

/// Says that the network is cut or the log has stalled, if that is so in `round`.
fn of_standstill(subject: Subject<'_>, round: Round) -> Option<(Vec<String>, Ink)> {
    let observed = subject.observed;
    let sides = observed.model().conditions().partition.iter().map(|side| side.len().to_string());
    let cut = Some(list(sides.collect())).filter(|sides| !sides.is_empty());
    let cut = cut.map(|sides| format!("the network is cut into {sides}"));
    let is_stalled = observed.stalls().stalled_for().is_some();
    let quorum = observed.tables().quorum(observed.params());
    let points = match cut {
        _ if round <= observed.finalized_height() => return None,
        Some(cut) if is_stalled => vec![format!("stalled; {cut}, and a quorum is {quorum}"), cut],
        Some(cut) => vec![cut],
        None if is_stalled => {
            let waited = rounded(observed.model().waiting_for());
            vec![format!("nothing has been finalized for {waited}"), "stalled".to_owned()]
        }
        None => return None,
    };
    Some((points, Ink::Danger))
}

/// Says who leads `round`, and what has become of its block.
fn of_leader(subject: Subject<'_>, round: Round, states: &[State]) -> (Vec<String>, Ink) {
    let observed = subject.observed;
    let Some(leader) = observed.proposer(round, 0) else { return (Vec::new(), Ink::Plain) };
    let origins = observed.journal().page(round).map_or(&[][..], |page| &page.origins);
    let own = origins.iter().filter(|origin| origin.block.rank == 0).count();
    let mishap = states[usize::from(leader)].mishap.filter(|mishap| mishap.is_absence());
    let (deed, ink) = match (own, mishap) {
        (2.., _) => (format!("has signed {}", counted(own, "block")), Ink::Danger),
        (0, Some(mishap)) => (format!("is {}", mishap.word()), Ink::Danger),
        _ => ("leads".to_owned(), Ink::Plain),
    };
    let title = if ink == Ink::Plain { "" } else { "the leader " };
    let region = observed.run().topology.regions[usize::from(leader)].as_ref();
    let placed = region.map(|region| format!("{title}r{leader} in {region} {deed}"));
    let plain = format!("{title}r{leader} {deed}");
    let sequel = match origins.iter().rfind(|origin| origin.block.rank > 0) {
        Some(origin) if own == 1 => {
            Some(format!("r{} has stepped in, having waited in vain", origin.proposer))
        }
        Some(origin) => Some(format!("r{} steps in with a block", origin.proposer)),
        None if subject.is_round_chosen && own == 1 => progress(subject, states),
        None => None,
    };
    let starts: Vec<_> = placed.into_iter().chain([plain]).collect();
    let long =
        starts.iter().flat_map(|start| sequel.iter().map(move |it| format!("{start}, and {it}")));
    (long.chain(starts.clone()).collect(), ink)
}

/// How far the chosen round's only block has come.
fn progress(subject: Subject<'_>, states: &[State]) -> Option<String> {
    let running = (0..).zip(states).filter(|(_, it)| !it.mishap.is_some_and(|it| it.is_stopped()));
    let those = |wanted: fn(&State) -> bool| -> ReplicaSet {
        running.clone().filter(|(_, state)| wanted(state)).map(|(id, _)| id).collect()
    };
    let finalized = those(|state| state.finalized.is_some()).len();
    let waiting = those(|state| state.gauge.is_none() && state.finalized.is_none());
    let n = subject.observed.params().n();
    if finalized > 0 {
        Some(format!("its block is final at {finalized} of {n}"))
    } else if those(|state| state.gauge.is_some_and(|it| it.block.is_nil())).is_empty() {
        let tables = subject.observed.tables();
        let kind = tables.first_vote();
        let has_voted = |(id, state): (ReplicaId, &State)| {
            let view = state.gauge.and_then(|it| subject.observed.tree(id).block(it.block));
            view.is_some_and(|view| view.voters(kind).contains(id))
        };
        let is_only_one =
            kind == VoteKind::Fast && tables.offences.contains(&Offence::TwoFastVotes);
        let (article, vote) =
            (if is_only_one { "its one" } else { "its" }, tables.noun(kind.into()));
        Some(if !waiting.is_empty() {
            format!("its block has not reached {}", names(waiting))
        } else if running.clone().all(has_voted) {
            format!("each replica answers with {article} {vote}")
        } else {
            "its block is out for votes".to_owned()
        })
    } else {
        None
    }
}

/// The legend, with what is hardest to guess first. `tile` has the size of every replica's, and
/// `flights` are the messages that stand out.
pub fn legend(
    subject: Subject<'_>,
    states: &[State],
    tile: Area,
    flights: &[Flight],
) -> Vec<(&'static str, Ink, String)> {
    let observed = subject.observed;
    let mut legend = Vec::new();
    if tile.height == 1 {
        legend.extend(legend_of(states.iter().filter_map(|state| state.mishap)));
        let which = if subject.is_round_chosen { "final" } else { "last block" };
        for path in paths(observed.tables()).into_iter().filter(|&it| it != Path::Implicit) {
            let how = if observed.tables().has_two_paths() {
                format!("{which} {path}")
            } else {
                "finalized".to_owned()
            };
            legend.push(("█", path_ink(observed, path), how));
        }
    }
    let mut blocks = flights.iter().filter(|flight| flight.kind() == MessageKind::Block);
    if let Some((block, by)) =
        blocks.find_map(|it| Some((it.block.filter(|it| it.rank > 0)?, it.from())))
    {
        let meaning = format!("r{by} steps in with {}", name(observed, block));
        legend.push(("▶", block_ink(observed, block), meaning));
    }
    let gauges = states.iter().filter_map(|state| state.gauge);
    if let Some(gauge) = gauges.clone().next() {
        let mark = if tile.height == 1 { "▂▄▆" } else { "●○" };
        legend.push((mark, block_ink(observed, gauge.block), "votes it has, and lacks".to_owned()));
    }
    if tile.height > 1 && gauges.clone().any(|gauge| gauge.is_second_vote) {
        legend.push(("■□", Ink::Path(Path::Slow), "second votes".to_owned()));
    }
    let votes = flights.iter().filter_map(|flight| {
        let vote = flight.kind().vote()?;
        let name = observed.tables().vote_name(vote, flight.block.unwrap_or(BlockId::GENESIS));
        Some((vote, flight.to(), name))
    });
    for (vote, receiver, name) in BTreeSet::from_iter(votes) {
        legend.push(("●", vote_ink(vote), format!("{name} to r{receiver}")));
    }
    legend
}
