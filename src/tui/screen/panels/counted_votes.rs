//! The panel that shows who signed which votes in a round, and which of them the viewer has
//! counted.

use std::collections::BTreeMap;

use crate::consensus::tables::{CertificateRow, Proves};
use crate::consensus::{BlockId, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::facts::absence::{self, Absence};
use crate::observe::model::tree::{BlockView, RoundView};
use crate::sentences::Score;
use crate::sentences::blocks::missing_votes;
use crate::sentences::phrases::names;
use crate::tui::screen::Scene;
use crate::tui::screen::canvas::span;
use crate::tui::screen::scene::VOTE;
use crate::tui::screen::theme::{self, ACCENT, DANGER, DIM, PLAIN, badge, bold};
use crate::tui::screen::widgets::voter_grid::{Grid, Row};

/// How many of a round's blocks are shown and compared. Only a flood or a long stall has more.
const MOST_BLOCKS: usize = 8;

/// A vote that the viewer has not counted, in a round that has no letters.
const UNCOUNTED: &str = "○";

/// Who has voted for one block, by what any replica knows, indexed by [`VoteKind`].
type Voters = [ReplicaSet; 3];

pub fn grid(scene: Scene<'_>) -> Grid {
    let round = scene.focus();
    let viewer = scene.viewer();
    let letters = scene.observed.model().letters();
    let mut cast = BTreeMap::<BlockId, Voters>::new();
    let views = scene.observed.model().trees().iter().filter_map(|tree| tree.rounds.get(&round));
    for block in views.flat_map(|view| &view.blocks) {
        let voters = cast.entry(block.id).or_default();
        for kind in VoteKind::ALL {
            voters[kind as usize] |= block.ever_counted(kind);
        }
    }
    let mut cast = Vec::from_iter(cast);
    cast.sort_by_key(|(block, _)| (Some(*block) != scene.ui.block, letters.row(*block)));
    cast.truncate(MOST_BLOCKS);
    cast.sort_by_key(|(block, _)| letters.row(*block));

    let rows_of = |(block, voters): &(BlockId, Voters)| {
        scene
            .tables()
            .certificates
            .iter()
            .filter_map(|kind| row(scene, kind, *block, voters))
            .collect::<Vec<_>>()
    };
    let rows: Vec<_> = cast.iter().flat_map(rows_of).collect();
    let accused = signed_both_ways(scene, &cast);
    let mut legend = Vec::new();
    if !accused.is_empty() {
        legend.push(vec![span(names(accused), badge(DANGER)), span(" signed both ways", DANGER)]);
    }
    let view = scene.tree().rounds.get(&round);
    let [lack, short_lack] = if view.is_some_and(RoundView::has_outlasted_a_restart) {
        ["does not hold", "not held"]
    } else {
        ["has not counted", "not counted"]
    };
    let [mark, short_mark, sample] = if letters.is_contested(round) {
        ["a small letter", "small letter", "a"]
    } else {
        [UNCOUNTED; 3]
    };
    let mut footnote = vec![
        format!("{mark} is a vote that r{viewer} {lack}"),
        format!("{short_mark}: {short_lack} by r{viewer}"),
        format!("{sample}: not at r{viewer}"),
    ];
    if rows.iter().all(|row| row.others.0.is_empty()) {
        footnote.clear();
    }
    let reasons = reasons_for_gaps(scene, &cast, accused);
    if !reasons.is_empty() {
        let all = reasons.join("; ");
        let with_both = footnote.iter().map(|note| format!("{all}  {note}"));
        let shorter = [all.clone(), reasons[0].clone()];
        footnote = with_both.chain(shorter).chain(footnote.last().cloned()).collect();
    }
    let title = vec![
        format!("Round {round}: the votes that r{viewer} has counted"),
        format!("Round {round}: votes counted by r{viewer}"),
    ];
    Grid { title, legend, footnote, rows, accused }
}

/// What is known of why the viewer lacks some replicas' votes, and whose keys a liar holds. Those
/// that are `accused` are named already.
fn reasons_for_gaps(
    scene: Scene<'_>,
    cast: &[(BlockId, Voters)],
    accused: ReplicaSet,
) -> Vec<String> {
    let (observed, round, viewer) = (scene.observed, scene.focus(), scene.viewer());
    let reason = |voter: ReplicaId| {
        let counts = cast.iter().flat_map(|(block, voters)| {
            let rows = scene.tables().certificates.iter().filter(|row| {
                row.subject.covers(*block) && !row.signers(|kind| voters[kind as usize]).is_empty()
            });
            rows.map(|row| (row, *block))
        });
        let is_held = |&(row, block): &(&CertificateRow, BlockId)| {
            let here = scene.tree().block(block);
            here.is_some_and(|here| row.signers(|kind| here.voters(kind)).contains(voter))
        };
        let gaps = counts.filter(|count| !is_held(count));
        let mut absences =
            gaps.filter_map(|count| absence::of_vote(observed, count, voter, viewer));
        // Its mark already says that a vote has yet to arrive.
        absences.find(|absence| *absence != Absence::InFlight).or_else(|| {
            let in_other_hands = || {
                absence::in_other_hands(observed, round, voter).filter(|_| !accused.contains(voter))
            };
            let trouble = absence::stopped_in(observed, round, voter).or_else(in_other_hands);
            trouble.map(|trouble| Absence::Of(voter, trouble))
        })
    };
    let mut groups: Vec<(Absence, ReplicaSet)> = Vec::new();
    for voter in observed.params().replicas().iter() {
        let (absence, who) = match reason(voter) {
            // Replicas with the same trouble are named together.
            Some(Absence::Of(troubled, trouble)) => (Absence::Of(0, trouble), troubled),
            Some(absence) => (absence, voter),
            None => continue,
        };
        match groups.iter_mut().find(|(known, _)| *known == absence) {
            Some((_, group)) => group.set(who, true),
            None => groups.push((absence, ReplicaSet::only(who))),
        }
    }
    groups.into_iter().map(|(absence, who)| missing_votes(observed, who, absence)).collect()
}

/// Whether a replica has the votes for this `kind` of certificate, and has notarized or finalized
/// the block. The count alone can mislead, since a replica does not add the votes in a peer's
/// certificate to those that it got itself.
fn has_acted_on(scene: Scene<'_>, kind: &CertificateRow, block: &BlockView) -> bool {
    let block = block.as_held();
    let is_final =
        block.finalized.is_some() || block.certificates.iter().any(|held| held.finalizes.is_some());
    kind.is_met(scene.observed.params(), block.id, |vote| block.voters(vote))
        && match kind.proves {
            Proves::Finalized(_) => is_final,
            _ => is_final || block.notarized_at.is_some(),
        }
}

/// The row of the votes for `block` towards one `kind` of certificate, unless nobody has cast one.
fn row(scene: Scene<'_>, kind: &CertificateRow, block: BlockId, cast: &Voters) -> Option<Row> {
    let everywhere = kind.signers(|vote| cast[vote as usize]);
    if everywhere.is_empty() || block.is_nil() != (kind.proves == Proves::Skipped) {
        return None;
    }
    // Without fallback votes, this row would only repeat the one for the uncontested notarization.
    let has_stronger_row =
        kind.proves == Proves::Notarized && scene.tables().fallback_vote.is_some();
    if has_stronger_row && everywhere == cast[scene.tables().first_vote() as usize] {
        return None;
    }
    let here = scene.tree().block(block);
    let counted = here.map_or(ReplicaSet::EMPTY, |block| kind.signers(|vote| block.voters(vote)));
    let has = counted.len();
    let needed = (kind.threshold)(scene.observed.params());
    let style = match kind.proves {
        Proves::Finalized(path) => scene.path_look(path).1,
        Proves::Notarized | Proves::Uncontested => ACCENT,
        Proves::Skipped => DANGER,
    };
    let is_met = here.is_some_and(|block| has_acted_on(scene, kind, block));
    let can_count = kind.subject.covers(block);
    let tally = if can_count {
        Score { has, needed, is_met }.wordings()
    } else {
        [has; 3].map(|has| has.to_string())
    };
    let remark = match (can_count, is_met, kind.proves) {
        (false, ..) => "leaders only",
        (_, true, Proves::Finalized(_)) => "final",
        (_, true, Proves::Notarized | Proves::Uncontested) => "notarized",
        (_, true, Proves::Skipped) => "skipped",
        (_, false, _) if here.is_some_and(|block| block.is_garbled) => "garbled",
        (_, false, _) if has >= needed => "but in no one certificate",
        (_, false, _) => "",
    };
    let has_reached = |&id: &ReplicaId| {
        let theirs = scene.observed.tree(id).block(block);
        theirs.is_some_and(|theirs| has_acted_on(scene, kind, theirs))
    };
    let honest = scene.observed.params().replicas() - scene.observed.model().byzantine();
    let elsewhere: ReplicaSet = honest.iter().filter(has_reached).collect();
    let remark = match elsewhere.len() {
        count if count == 0 || is_met => remark.to_owned(),
        1..=2 => format!("but {needed} at {}", names(elsewhere)),
        count => format!("but {needed} at {count} others"),
    };
    let has_letters = scene.observed.model().letters().is_contested(block.round);
    let (name, mark) = match (block.is_nil(), scene.letter(block).content.is_empty()) {
        (true, _) => (
            Some(span(theme::SKIPPED.0, DANGER)),
            span(if has_letters { "X" } else { VOTE }, DANGER),
        ),
        // The title has the round, and a number before the row's name would read as a count.
        (false, is_sole) => ((!is_sole).then(|| scene.label(block)), scene.vote_mark(block)),
    };
    let other_mark =
        if mark.content == VOTE { UNCOUNTED.to_owned() } else { mark.content.to_lowercase() };
    let label = name.into_iter().flat_map(|name| [name, span(" ", PLAIN)]);
    let is_proposed = scene.observed.model().letters().of(block).is_some();
    let is_chosen = Some(block) == scene.ui.block;
    Some(Row {
        label: label.chain([span(kind.name, DIM)]).collect(),
        others: (everywhere - counted, span(other_mark, DIM)),
        voters: (counted, mark),
        tally: (tally, if is_met { bold(style) } else { PLAIN }),
        remark,
        verdict: None,
        // A notarization by first votes alone says nothing that their own row does not, until it is
        // reached.
        importance: match (
            is_met,
            kind.counts.len() > 1 && everywhere == cast[scene.tables().first_vote() as usize],
        ) {
            (true, is_repeat) => 6 - u8::from(is_repeat),
            (false, _) if !elsewhere.is_empty() && kind.proves != Proves::Notarized => 5,
            (false, true) => 0,
            (false, false) => {
                1 + u8::from(is_chosen) + 2 * u8::from(kind.proves != Proves::SLOW && is_proposed)
            }
        },
    })
}

/// The replicas that have signed two messages of the round which contradict each other.
fn signed_both_ways(scene: Scene<'_>, cast: &[(BlockId, Voters)]) -> ReplicaSet {
    let messages_of = |&(block, voters): &(BlockId, Voters)| {
        let is_proposed = scene
            .observed
            .model()
            .trees()
            .iter()
            .any(|tree| tree.block(block).is_some_and(|it| it.seen_at.is_some()));
        let proposer =
            if is_proposed { scene.observed.proposer(block.round, block.rank) } else { None };
        let votes = VoteKind::ALL.map(|kind| ((Some(kind), block), voters[kind as usize]));
        votes.into_iter().chain([((None, block), proposer.into_iter().collect())])
    };
    let messages: Vec<_> = cast.iter().flat_map(messages_of).collect();
    let mut accused = ReplicaSet::EMPTY;
    for (place, &(second, signers)) in messages.iter().enumerate() {
        for &(first, others) in &messages[..place] {
            if scene.tables().offence(first, second).is_some() {
                accused |= signers & others;
            }
        }
    }
    accused
}
