//! Both unlock conditions, with their supporters.

use super::Scene;
use super::canvas::{Canvas, fitting, span};
use super::theme::{BOLD, DIM, FAST, IMPLICIT, PLAIN, bold};
use crate::crypto::ReplicaSet;

pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let params = scene.observed.params();
    let bound = params.f() + params.p();
    let mut canvas =
        canvas.panel(&format!("Unlocking takes more than f+p = {bound} supporters"), &[]);
    let Some(view) = scene.tree().rounds.get(&scene.focus()) else { return };
    let one: Vec<_> = view
        .real_blocks()
        .filter(|b| !b.notarizers().is_empty())
        .map(|b| (b.id, view.condition_one(b.id)))
        .collect();
    let two = view.condition_two();
    let holds_everywhere = view.meets_condition_two(bound + 1);
    let spare = canvas.height() - (one.len() + two.len()) as i32;
    let (is_roomy, width) = (spare >= 2, canvas.width());

    let mut y = 0;
    let sections = [
        (
            "1",
            "with",
            one,
            "the block's supporters and those of any rank above 0",
            "a block and all ranks above 0",
            None,
        ),
        (
            "2",
            "without",
            two,
            "whichever leader's block is left out, those of the rest",
            "all but any one leader's block",
            Some(holds_everywhere),
        ),
    ];
    for (number, relation, sets, long, short, verdict) in sections {
        if is_roomy {
            let x = canvas.text(0, y, &format!("Condition {number}"), bold(IMPLICIT)) + 1;
            let x = if verdict == Some(true) {
                canvas.text(x, y, "holds ✔", bold(FAST)) + 1
            } else {
                x
            };
            canvas.text(x, y, &fitting(width - x, [long, short, ""]), DIM);
            y += 1;
        }
        for (block, supporters) in sets {
            let lead = if is_roomy { "  ".to_owned() } else { format!("{number} ") };
            let x = canvas.spans(
                0,
                y,
                &[
                    span(lead, bold(IMPLICIT)),
                    span(format!("{relation:<8}"), DIM),
                    span(block.hash.short(), BOLD),
                ],
            );
            support(&mut canvas.part(x + 2, y, width, 1), supporters, bound);
            y += 1;
        }
        y += i32::from(spare >= 3);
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
