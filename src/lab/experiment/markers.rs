//! The colour and the marker of each line in a plot. Either alone tells the lines apart, in grey
//! too.

use plotters::coord::Shift;
use plotters::prelude::*;

pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<std::io::Error>>;

/// Each is clearly lighter or darker than every other, so they differ in grey and for colour-blind
/// readers.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 80, 160),
    RGBColor(235, 160, 0),
    RGBColor(0, 0, 0),
    RGBColor(200, 102, 160),
    RGBColor(0, 138, 98),
    RGBColor(105, 0, 20),
    RGBColor(150, 215, 245),
];

/// The corners of the markers that are not a circle or a cross, in pixels from the centre.
const OUTLINES: [&[(i32, i32)]; 6] = [
    &[(-4, -4), (4, -4), (4, 4), (-4, 4)],
    &[(0, -7), (6, 4), (-6, 4)],
    &[(0, -7), (7, 0), (0, 7), (-7, 0)],
    &[(0, 7), (6, -4), (-6, -4)],
    &[(7, 0), (-4, 6), (-4, -6)],
    &[(-7, 0), (4, 6), (4, -6)],
];
/// Half the width of the caps on a confidence interval.
const CAP: i32 = 4;
/// The radius of the ring around a point that is beyond `f`.
const RING_RADIUS: i32 = 11;
/// How far the stroke through a point that stops reaches to each side.
const STROKE_REACH: i32 = 11;
/// How far above its marker's centre an arrow ends.
const ARROW_REACH: i32 = 18;

pub fn colour(line: usize) -> RGBColor {
    COLOURS[line % COLOURS.len()]
}

/// Draws a line's marker. They are hollow, so that lines which coincide can both be seen. There is
/// one shape more than there are colours, so that further lines get new pairs.
pub fn draw_marker(root: &Area<'_>, (x, y): (i32, i32), line: usize) -> Drawn {
    let style = colour(line).stroke_width(2);
    match line % (OUTLINES.len() + 2) {
        0 => root.draw(&Circle::new((x, y), 6, style)),
        1 => root.draw(&Cross::new((x, y), 4, style)),
        shape => {
            let corners = OUTLINES[shape - 2];
            let closed =
                corners.iter().chain(&corners[..2]).map(|(right, down)| (x + right, y + down));
            root.draw(&PathElement::new(closed.collect::<Vec<_>>(), style))
        }
    }
}

/// Rings a marker, to say that its point is beyond `f`. The ring has its line's colour, which shows
/// whose it is where points coincide.
pub fn draw_ring(root: &Area<'_>, centre: (i32, i32), line: usize) -> Drawn {
    root.draw(&Circle::new(centre, RING_RADIUS, colour(line).stroke_width(2)))
}

/// Strikes a marker through, to say that its point stops.
pub fn draw_stroke(root: &Area<'_>, (x, y): (i32, i32)) -> Drawn {
    let ends = [(x - STROKE_REACH, y + STROKE_REACH), (x + STROKE_REACH, y - STROKE_REACH)];
    root.draw(&PathElement::new(ends, RGBColor(210, 0, 0).stroke_width(2)))
}

/// Puts an arrow on top of a marker, to say that its value is only a lower bound.
pub fn draw_arrow(root: &Area<'_>, (x, y): (i32, i32), line: usize) -> Drawn {
    let (tip, style) = (y - ARROW_REACH, colour(line).stroke_width(2));
    root.draw(&PathElement::new([(x, y - 7), (x, tip)], style))?;
    root.draw(&PathElement::new([(x - CAP, tip + CAP), (x, tip), (x + CAP, tip + CAP)], style))
}

/// Draws an error bar between two `ends`, with a cap on each.
pub fn draw_interval(root: &Area<'_>, ends: [(i32, i32); 2], line: usize) -> Drawn {
    let style = colour(line).stroke_width(1);
    root.draw(&PathElement::new(ends, style))?;
    ends.into_iter()
        .try_for_each(|(x, y)| root.draw(&PathElement::new([(x - CAP, y), (x + CAP, y)], style)))
}

#[cfg(test)]
mod tests {
    #[test]
    fn any_two_colours_differ_in_grey_by_a_tenth_of_the_way_from_black_to_white() {
        let grey = |colour: super::RGBColor| {
            0.299 * f64::from(colour.0) + 0.587 * f64::from(colour.1) + 0.114 * f64::from(colour.2)
        };
        let mut greys = super::COLOURS.map(grey);
        greys.sort_by(f64::total_cmp);
        assert!(greys.windows(2).all(|pair| pair[1] - pair[0] >= 25.0), "{greys:?}");
    }
}
