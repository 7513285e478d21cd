//! Both unlock conditions, with their supporters.

use super::Scene;
use super::canvas::{Canvas, fitting, span};
use super::theme::{BOLD, DANGER, DIM, FAST, IMPLICIT, PLAIN, bold};
use crate::consensus::BlockId;
use crate::crypto::ReplicaSet;
use crate::observe::tree::RoundView;

/// The least width of a condition that stands beside the other.
const COLUMN_WIDTH: i32 = 36;

struct Section {
    number: u8,
    relation: &'static str,
    sets: Vec<(BlockId, ReplicaSet)>,
    /// The long wording and the short one.
    meaning: [&'static str; 2],
    /// Only condition 2 holds or fails for the whole round.
    holds: bool,
}

fn sections(view: &RoundView, quorum: usize) -> [Section; 2] {
    let voted = view.real_blocks().filter(|block| !block.notarizers().is_empty());
    [
        Section {
            number: 1,
            relation: "with",
            sets: voted.map(|block| (block.id, view.condition_one(block.id))).collect(),
            meaning: [
                "the block's supporters and those of any rank above 0",
                "a block and all ranks above 0",
            ],
            holds: false,
        },
        Section {
            number: 2,
            relation: "without",
            sets: view.condition_two(),
            meaning: [
                "whichever leader's block is left out, those of the rest",
                "all but any one leader's block",
            ],
            holds: view.meets_condition_two(quorum),
        },
    ]
}

pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let quorum = scene.observed.params().unlock_quorum();
    let title = format!("Unlocking takes more than f+p = {} supporters", quorum - 1);
    let Some(view) = scene.tree().rounds.get(&scene.focus()) else {
        canvas.panel(&title, &[]);
        return;
    };
    let mut sections = sections(view, quorum);
    let [one, two] = sections.each_ref().map(|section| section.sets.len() as i32);
    let (width, height) = (canvas.width() - 4, canvas.height() - 2);
    let spare = height - one - two;
    let side_by_side = spare < 2 && width >= 2 * COLUMN_WIDTH;
    let rows = if side_by_side { one.max(two) } else { one + two };
    let has_headings = height - rows >= if side_by_side { 1 } else { 2 };

    // More votes never lock a block again, so this happens only under sabotage.
    let is_unfounded = |&&(block, supporters): &&(BlockId, ReplicaSet)| {
        !sections[1].holds
            && supporters.len() < quorum
            && scene.observed.run.options.sabotage.is_some()
            && view
                .block(block)
                .is_some_and(|block| block.unlocked.is_some() && block.finalized.is_none())
    };
    let unfounded = sections[0].sets.iter().find(is_unfounded).map(|(block, _)| {
        span(format!("the broken rule has unlocked {:?}", block.hash), bold(DANGER))
    });
    let hidden = (rows > height).then(|| span(format!("{} more rows", rows - height), DIM));
    let legend: Vec<_> = unfounded.into_iter().chain(hidden).map(|note| vec![note]).collect();
    let mut canvas = canvas.panel(&title, &legend);

    if rows > height && sections[1].holds && !side_by_side {
        sections.reverse();
    }
    let (mut x, mut y, width) = (0, 0, if side_by_side { width / 2 } else { width });
    for section in &sections {
        let used = section.draw(&mut canvas.part(x, y, width, height), quorum - 1, has_headings);
        if side_by_side { x += width } else { y += used + i32::from(spare >= 3) }
    }
}

impl Section {
    /// Returns the rows used.
    fn draw(&self, canvas: &mut Canvas<'_>, bound: usize, has_heading: bool) -> i32 {
        let (width, top) = (canvas.width(), i32::from(has_heading));
        if has_heading {
            let mut x =
                canvas.text(0, 0, &format!("Condition {}", self.number), bold(IMPLICIT)) + 1;
            if self.holds {
                x = canvas.text(x, 0, "holds ✔", bold(FAST)) + 1;
            }
            canvas.text(x, 0, &fitting(width - x, self.meaning.into_iter().chain([""])), DIM);
        }
        let lead = if has_heading { "  ".to_owned() } else { format!("{} ", self.number) };
        for (y, &(block, supporters)) in (top..).zip(&self.sets) {
            let relation = span(format!("{:<8}", self.relation), DIM);
            let x = canvas.spans(
                0,
                y,
                &[span(&*lead, bold(IMPLICIT)), relation, span(block.hash.short(), BOLD)],
            );
            support(&mut canvas.part(x + 2, y, width, 1), supporters, bound);
        }
        top + self.sets.len() as i32
    }
}

fn support(canvas: &mut Canvas<'_>, supporters: ReplicaSet, bound: usize) {
    let count = supporters.len();
    let (sum, style) = if count > bound {
        (format!("{count:>2} >  {bound} ✔"), bold(FAST))
    } else {
        (format!("{count:>2} <= {bound}  "), PLAIN)
    };
    let x = canvas.text(0, 0, &sum, style);
    canvas.label(x + 2, 0, &format!("{{{supporters}}}"), DIM);
}
