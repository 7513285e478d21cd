//! The headline of the `quorums` picture, and the label of each count.

use super::counts::{Count, Standing};

use crate::consensus::tables::{Formula, Proves};
use crate::consensus::{Offence, Path, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::picture::shapes::Ink;
use crate::picture::subject::{Mishap, Subject, capitalized, name, path_ink};
use crate::sentences::phrases::{counted, names};

/// What `count` is of, from the longest wording to the shortest.
pub fn description(subject: Subject<'_>, count: &Count<'_>) -> [String; 4] {
    let Count { block, row, holder, needed, .. } = *count;
    let tables = subject.observed.tables();
    let noun = match row.counts {
        [kind] => tables.vote_name(*kind, block),
        _ => "vote",
    };
    let sort = if row.counts.len() > 1 { " of any kind" } else { "" };
    let has = count.counted.len();
    let what = match name(subject.observed, block) {
        _ if block.is_nil() => "to skip".to_owned(),
        name => format!("for {name}"),
    };
    let params = subject.observed.params();
    let why = match row.formula.filter(|formula| formula.value(params) == needed) {
        Some(Formula::AllButP) => format!(" (all but p={})", params.p()),
        Some(Formula::Expression(expression, _)) => format!(" ({expression})"),
        Some(Formula::Percent(share)) => format!(" ({share}%)"),
        Some(Formula::Quorum(_)) | None => String::new(),
    };
    [
        format!("r{holder} has {}{sort} {what}, and needs {needed}{why}", counted(has, noun)),
        format!("r{holder} has {} {what}, needs {needed}", counted(has, noun)),
        format!("r{holder} has {} {what}, needs {needed}", counted(has, "vote")),
        format!("{has} {what}, needs {needed}"),
    ]
}

/// What `count` makes of its block once it is met.
fn aim(subject: Subject<'_>, count: &Count<'_>) -> &'static str {
    match count.row.proves {
        Proves::FAST if subject.observed.tables().has_two_paths() => "fast",
        Proves::Finalized(_) => "final",
        Proves::Skipped => "skipped",
        Proves::Notarized | Proves::Uncontested => "notarized",
    }
}

/// What `count` has brought about, in a word or two.
pub fn outcome(subject: Subject<'_>, count: &Count<'_>) -> (String, Ink) {
    let has_two_paths = subject.observed.tables().has_two_paths();
    let aim = aim(subject, count);
    match count.standing {
        Standing::Short => (format!("✖ not {aim}"), Ink::Danger),
        Standing::NotTheLeaders => ("✖ not the leader's".to_owned(), Ink::Danger),
        Standing::Garbled => ("✖ garbled".to_owned(), Ink::Danger),
        Standing::Enough => ("✔ enough".to_owned(), Ink::Accent),
        Standing::Notarized | Standing::Skipped => (format!("✔ {aim}"), Ink::Accent),
        // A step about the notarization alone would only raise the question of the lock too soon.
        Standing::Locked if !subject.spotlight.certificates.is_empty() => {
            (format!("✔ {aim}"), Ink::Accent)
        }
        Standing::Locked => ("notarized, but locked out".to_owned(), Ink::Warning),
        Standing::Final(path) if has_two_paths => {
            (format!("✔ FINAL, {path}"), path_ink(subject.observed, path))
        }
        Standing::Final(_) => ("✔ FINAL".to_owned(), Ink::Final),
    }
}

/// The point that `counts` make, from the longest wording to the shortest. `mishaps` has each
/// replica's in the round.
pub fn headline(
    subject: Subject<'_>,
    counts: &[Count<'_>],
    mishaps: &[Option<Mishap>],
) -> (Vec<String>, Ink) {
    let having = |wanted: fn(Mishap) -> bool| -> ReplicaSet {
        (0..).zip(mishaps).filter(|(_, it)| it.is_some_and(wanted)).map(|(id, _)| id).collect()
    };
    let stopped = having(Mishap::is_stopped);
    let garbled = counts.iter().find(|count| count.standing == Standing::Garbled);
    let point = match counts {
        _ if let Some(count) = garbled => {
            let block = name(subject.observed, count.block);
            Some((format!("{block} is garbled, so no votes can notarize it"), Ink::Danger))
        }
        [] => Some(("no replica has a block".to_owned(), Ink::Plain)),
        [one, other]
            if one.block != other.block
                && !counts.iter().all(|it| can_vote(subject, it, stopped) < it.needed) =>
        {
            Some(of_rivals(subject, [one, other], having(|it| it == Mishap::Lies)))
        }
        _ => of_one_block(subject, counts, stopped),
    };
    let (point, ink) = point.unwrap_or(("who has voted for what".to_owned(), Ink::Plain));
    let Subject { observed, round, .. } = subject;
    let (protocol, f) = (observed.protocol(), observed.params().f());
    (
        vec![
            format!("{protocol} (f={f}), round {round}: {point}"),
            format!("{protocol}: {point}"),
            format!("Round {round}: {point}"),
            capitalized(&point),
        ],
        ink,
    )
}

/// How many replicas have voted towards `count`, or are not among the `stopped` and so still can.
fn can_vote(subject: Subject<'_>, count: &Count<'_>, stopped: ReplicaSet) -> usize {
    (subject.observed.params().replicas() - (stopped - count.cast)).len()
}

fn of_rivals(
    subject: Subject<'_>,
    [one, other]: [&Count<'_>; 2],
    liars: ReplicaSet,
) -> (String, Ink) {
    let shared = one.counted & other.counted;
    let honest = shared & subject.honest();
    let (winner, loser) = if one.is_met() { (one, other) } else { (other, one) };
    if !winner.is_met() {
        return (of_split(subject, [one, other]), Ink::Warning);
    } else if !loser.is_met() {
        return of_winner(subject, winner, loser);
    }
    if shared.is_empty() {
        ("both have a quorum, and the two share nobody".to_owned(), Ink::Danger)
    } else if shared.is_subset(liars) {
        let who = if shared.len() == 1 { "a liar".to_owned() } else { "liars".to_owned() };
        (format!("both have a quorum, and the two share only {who}"), Ink::Danger)
    } else if honest.is_empty() {
        ("both have a quorum, and the two share only faulty replicas".to_owned(), Ink::Danger)
    } else if may_be_repeated(subject, one) && may_be_repeated(subject, other) {
        let point = "both are notarized, as honest replicas may cast this vote for both";
        (point.to_owned(), Ink::Warning)
    } else {
        (format!("both have a quorum: honest {} voted for both", names(honest)), Ink::Warning)
    }
}

/// Says how two counts stand of which neither is complete.
fn of_split(subject: Subject<'_>, counts: [&Count<'_>; 2]) -> String {
    let tables = subject.observed.tables();
    let has_voted_for_both = |id: &ReplicaId| {
        let own = counts.map(|count| subject.observed.tree(*id).block(count.block));
        own.iter()
            .all(|it| it.is_some_and(|it| !it.id.is_nil() && it.notarizers(tables).contains(*id)))
    };
    let for_both: ReplicaSet = subject.honest().iter().filter(has_voted_for_both).collect();
    let is_barred = tables.offences.contains(&Offence::VoteAgainstFinalization)
        && counts.iter().all(|it| it.row.proves == Proves::SLOW && (it.cast & for_both).is_empty());
    if !for_both.is_empty() && is_barred {
        let vote = tables.vote_name(VoteKind::Finalize, counts[0].block);
        format!("whoever voted for both blocks may cast no {vote}")
    } else if !for_both.is_empty() && counts.iter().all(|count| may_be_repeated(subject, count)) {
        "honest replicas begin to vote for both, so that one can win".to_owned()
    } else {
        "the votes are split, and neither side has enough".to_owned()
    }
}

/// Whether `count` is of a notarization, by a sort of vote that may go to several blocks.
fn may_be_repeated(subject: Subject<'_>, count: &Count<'_>) -> bool {
    let Subject { observed, .. } = subject;
    let mut rows = observed.tables().votes.iter().filter(|row| row.subject.covers(count.block));
    count.row.proves == Proves::Notarized
        && rows
            .any(|row| count.row.counts.contains(&row.kind) && (row.quota)(observed.params()) > 1)
}

fn of_winner(subject: Subject<'_>, winner: &Count<'_>, loser: &Count<'_>) -> (String, Ink) {
    let observed = subject.observed;
    let block = name(observed, winner.block);
    let has_finalized = |id: &ReplicaId| {
        observed.tree(*id).block(winner.block).is_some_and(|it| it.finalized.is_some())
    };
    if matches!(winner.standing, Standing::Final(_))
        && subject.honest().iter().filter(has_finalized).eq([winner.holder])
    {
        return (format!("{block} is final at r{} alone", winner.holder), Ink::Warning);
    }
    let beyond_reach = (winner.counted & subject.honest()) - loser.cast;
    let within_reach = observed.params().replicas() - beyond_reach;
    let (loser_is, winners) = match [loser.block, winner.block].map(|it| it.is_nil()) {
        [true, _] => ("the round".to_owned(), format!("voter of {block}")),
        [_, true] => (name(observed, loser.block), "replica that voted to skip".to_owned()),
        _ => (name(observed, loser.block), format!("voter of {block}")),
    };
    let point = format!("{loser_is} cannot be {} without an honest {winners}", aim(subject, loser));
    if within_reach.len() < loser.needed {
        (point, Ink::Good)
    } else {
        (format!("the votes are split, and {block} has enough"), Ink::Accent)
    }
}

fn of_one_block(
    subject: Subject<'_>,
    counts: &[Count<'_>],
    stopped: ReplicaSet,
) -> Option<(String, Ink)> {
    let observed = subject.observed;
    let block = name(observed, counts.first()?.block);
    let short = counts.iter().find(|count| count.standing == Standing::Short);
    let left = |count: &Count<'_>| can_vote(subject, count, stopped);
    let out_of_reach = short.filter(|count| left(count) < count.needed);
    let finalized = counts.iter().find_map(|count| match count.standing {
        Standing::Final(path) => Some(path),
        _ => None,
    });
    // A replica that learns of a block from a later one never needs its votes.
    let holder = counts[0].holder;
    let view = observed.tree(holder).block(counts[0].block);
    if let (Some(_), Some((Path::Implicit, _))) = (short, view.and_then(|view| view.finalized)) {
        return Some((
            format!("{block} became final at r{holder} through a later block"),
            Ink::Final,
        ));
    }
    let finalized = finalized
        .or(view.and_then(|view| Some(view.finalized?.0)).filter(|it| *it != Path::Implicit));
    Some(match (finalized, out_of_reach) {
        (Some(path), _) if !observed.tables().has_two_paths() => {
            (format!("{block} is final"), path_ink(observed, path))
        }
        (Some(Path::Slow), _) if counts.iter().any(|it| it.standing == Standing::NotTheLeaders) => {
            ("only the leader's block can be fast".to_owned(), path_ink(observed, Path::Slow))
        }
        (Some(Path::Fast), _)
            if counts.len() == 1
                && observed.run().options.sabotage.is_none()
                && !observed.model().was_ever_beyond_f() =>
        {
            let point = format!("{block} is final fast, with too few votes left for a rival");
            (point, path_ink(observed, Path::Fast))
        }
        (Some(path), _) => {
            (format!("{block} is final by the {path} path"), path_ink(observed, path))
        }
        (None, Some(count)) => {
            let (left, aim) = (left(count), aim(subject, count));
            (
                format!("only {left} can vote, and it takes {} to be {aim}", count.needed),
                Ink::Danger,
            )
        }
        (None, None) => {
            let count = short.or(counts.first().filter(|it| it.is_met()))?;
            let lacking = count.needed.saturating_sub(count.counted.len());
            let aim = aim(subject, count);
            match count.standing {
                Standing::Short if count.block.is_nil() => return None,
                Standing::Short => (
                    format!("{block} is {} short of {aim}", counted(lacking, "vote")),
                    Ink::Warning,
                ),
                Standing::Notarized => {
                    let n = observed.params().n();
                    (format!("{} of {n} votes notarize {block}", count.needed), Ink::Accent)
                }
                Standing::Enough => (format!("{block} has enough votes"), Ink::Accent),
                Standing::Skipped => ("enough have voted to skip it".to_owned(), Ink::Warning),
                _ => return None,
            }
        }
    })
}
