//! Draws one replica of the `cluster` picture, in as much detail as its tile has room for.

use super::states::{Gauge, State};
use crate::consensus::Path;
use crate::crypto::ReplicaId;
use crate::facts::absence::Absence;
use crate::observe::Observed;
use crate::picture::shapes::{Area, Edge, Ink, LARGE_ROWS, Sheet, Type, first_fitting, width_of};
use crate::picture::subject::{Mishap, Subject, block_ink, label, path_ink};

/// The most votes that are drawn one by one. More are written as a number.
const MOST_PIPS: usize = 10;
/// A count of votes in one cell, from none to enough.
const LEVELS: [&str; 8] = [" ", "▁", "▂", "▃", "▄", "▅", "▆", "█"];

/// The sizes that a tile can have in this run, from the largest to the smallest.
pub fn sizes(observed: &Observed) -> Vec<(i32, i32)> {
    let name = width_of(&format!("r{}", observed.params().n() - 1));
    let rows = observed.tables().certificates.iter();
    let most = rows.map(|row| (row.threshold)(observed.params())).max().unwrap_or(0);
    let gauge = if most <= MOST_PIPS { most as i32 } else { width_of("00 of 00") };
    let large = (2 * gauge + 3).max(4 * name + 5).max(17).min(gauge.max(15) + 6);
    vec![(large, LARGE_ROWS + 3), ((name + gauge + 5).max(13), 3), (name + 2, 1)]
}

/// A gauge in at most `width` columns.
fn pips(gauge: Gauge, width: i32) -> String {
    let Gauge { has, needed, .. } = gauge;
    let (full, empty) = if gauge.is_second_vote { ("■", "□") } else { ("●", "○") };
    let pips: Vec<_> = (0..needed).map(|vote| if vote < has { full } else { empty }).collect();
    let drawn = [pips.join(" "), pips.concat()].into_iter().filter(|_| needed <= MOST_PIPS);
    first_fitting(width, drawn).unwrap_or(format!("{} of {needed}", has.min(needed)))
}

pub fn draw(
    sheet: &mut Sheet,
    subject: Subject<'_>,
    area: Area,
    (id, state): (ReplicaId, &State),
    is_leader: bool,
) {
    let observed = subject.observed;
    let name = format!("r{id}");
    let is_stopped = state.mishap.is_some_and(Mishap::is_stopped);
    let gauge = state.gauge.filter(|_| !is_stopped);
    let gauge_ink = gauge.map_or(Ink::Quiet, |gauge| block_ink(observed, gauge.block));
    let finalized = state.finalized.filter(|_| !is_stopped);
    let final_ink = finalized.map(|(_, path)| path_ink(observed, path));
    let grave = state.mishap.filter(|mishap| mishap.is_grave());
    let is_selected = subject.selected == Some(id);

    if area.height == 1 {
        let ink = grave.map(Mishap::ink).or(final_ink).unwrap_or(Ink::Plain);
        let tile = Area { width: area.width - 1, ..area };
        let level =
            gauge.map_or(0, |it| it.has.min(it.needed) * (LEVELS.len() - 1) / it.needed.max(1));
        let (mark, mark_ink) =
            state.mishap.map_or((LEVELS[level], gauge_ink), |it| (it.mark(), it.ink()));
        let role = if is_selected {
            "▸"
        } else if is_leader {
            "*"
        } else {
            " "
        };
        if final_ink.is_some() || grave.is_some_and(|mishap| !mishap.is_stopped()) {
            sheet.tile(tile, Edge::Filled, ink);
        }
        let width = tile.width as usize - 1;
        sheet.label(tile.x, tile.y, &format!("{role}{name:width$}"), Type::Strong, ink);
        sheet.label(tile.right(), tile.y, mark, Type::Strong, mark_ink);
        return;
    }

    // In a chosen round a replica fills up once it has finalized that. In a run that goes on, that
    // would flicker.
    let is_filled = subject.is_round_chosen && finalized.is_some() && grave.is_none();
    let is_contested =
        gauge.is_some_and(|it| observed.model().letters().is_contested(it.block.round));
    let own_ink = if is_contested && !is_filled { Some(gauge_ink) } else { final_ink };
    let ink = grave.map(Mishap::ink).or(own_ink).unwrap_or(Ink::Plain);
    let edge = match grave {
        _ if is_filled => Edge::Slab,
        Some(_) if is_stopped => Edge::Dashed,
        _ if is_leader => Edge::Heavy,
        _ => Edge::Solid,
    };
    sheet.tile(area, edge, ink);
    let last_row = area.bottom() - 2;
    let inside = if area.fits_large(&name) {
        sheet.centred(area, area.y + 1, &name, Type::Large, ink);
        Area { x: area.x + 1, width: area.width - 2, ..area }
    } else {
        let end = sheet.label(area.x + 2, last_row, &name, Type::Strong, ink);
        Area { x: end, width: area.right() - 1 - end, ..area }
    };
    match (state.mishap, gauge) {
        (Some(mishap), _) if is_stopped => {
            sheet.centred(inside, last_row, &mishap.word().to_uppercase(), Type::Strong, ink)
        }
        (_, Some(gauge)) => {
            let gauge_ink = if gauge.is_second_vote { Ink::Path(Path::Slow) } else { gauge_ink };
            sheet.centred(inside, last_row, &pips(gauge, inside.width - 2), Type::Strong, gauge_ink)
        }
        _ => {}
    }

    let role = match (is_leader, is_selected) {
        (true, true) => "▸ leader",
        (true, false) => "leader",
        (false, true) => "▼",
        (false, false) => "",
    };
    sheet.centred(area, area.y, role, Type::Strong, if is_leader { ink } else { Ink::Accent });
    let (wordings, ink) = match (state.mishap.filter(|_| !is_stopped), finalized, gauge) {
        (Some(mishap), ..) => (vec![mishap.word().to_owned()], mishap.ink()),
        (_, Some((block, path)), _) => {
            let has_word = observed.tables().has_two_paths() || path == Path::Implicit;
            let block =
                if subject.is_round_chosen { String::new() } else { label(observed, block) + " " };
            let how = [format!("{block}final, {path}"), format!("{block}{path}")];
            let how = how.into_iter().filter(|_| has_word);
            (how.chain([format!("{block}final"), block.trim().to_owned()]).collect(), ink)
        }
        (_, _, Some(gauge)) if gauge.block.is_nil() => (vec!["skipping".to_owned()], gauge_ink),
        (_, _, Some(gauge))
            if observed.tree(id).block(gauge.block).is_some_and(|it| it.is_garbled) =>
        {
            let block = label(observed, gauge.block);
            (vec![format!("{block} is garbled"), "garbled".to_owned()], Ink::Danger)
        }
        (_, _, Some(gauge)) => {
            let block = label(observed, gauge.block);
            let long = (!is_contested).then(|| format!("has block {block}"));
            (long.into_iter().chain([format!("has {block}")]).collect(), gauge_ink)
        }
        _ if is_stopped => (Vec::new(), ink),
        _ if state.absence == Some(Absence::InFlight) => {
            (vec!["block on its way".to_owned(), "on its way".to_owned()], Ink::Warning)
        }
        _ => (vec!["no block".to_owned()], Ink::Quiet),
    };
    let text = first_fitting(area.width - 2, &wordings).map_or("", String::as_str);
    sheet.centred(area, area.bottom() - 1, text, Type::Normal, ink);
}
