//! Draws one panel of a plot: its axes, lines and markers, and the notes for which it has room.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::labels::{FreeSpace, Pixel, Rect};
use super::markers::{self, Area, Drawn, colour, draw_interval, draw_marker};
use super::panel::{Dot, Note, Panel};
use super::scale::Scale;

pub const FONT: &str = "sans-serif";
/// The size of the notes, beside a point or under a panel.
pub const NOTE_SIZE: i32 = 14;
/// The most labels on an axis of quantities.
const AXIS_LABELS: usize = 8;
/// The share of a category's width over which its series may be spread.
const CATEGORY_FILL: f64 = 0.8;

// The layout, in pixels.
const MARGIN: i32 = 16;
/// The height of the strip above the axes that holds the dots which are off the scale.
const STRIP_HEIGHT: i32 = 30;
/// How far apart the series stand within a category if there is room, without and with rings.
const SERIES_PITCH: [f64; 2] = [16.0, 24.0];
/// The width of the y axis with its labels.
const Y_AXIS_WIDTH: i32 = 64;
/// The length of the x axis's ticks. Its labels stand twice as far off, which clears a ring.
const X_TICK_LENGTH: i32 = 7;

type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Scale, Scale>>;

fn series_pitch(panel: &Panel) -> f64 {
    let has_rings = panel.lines.iter().flatten().any(|dot| dot.is_beyond_f || dot.has_stopped);
    SERIES_PITCH[usize::from(has_rings)]
}

/// The width at which the markers of `panel` stand side by side in each category without touching.
pub fn wanted_width(panel: &Panel) -> u32 {
    let markers = (panel.categories.len() * panel.lines.len()) as f64;
    (markers * series_pitch(panel) / CATEGORY_FILL).ceil() as u32
        + (Y_AXIS_WIDTH + 2 * MARGIN) as u32
}

/// The label of a value on an axis. Rounding hides floating-point noise, and adding zero turns -0
/// into 0.
fn tick(value: &f64) -> String {
    ((value * 1e6).round() / 1e6 + 0.0).to_string()
}

/// The heading of an axis, which says so if that is logarithmic.
fn heading(quantity: &str, is_logarithmic: bool) -> String {
    format!("{quantity}{}", if is_logarithmic { ", log scale" } else { "" })
}

/// Draws the axes into `area`.
fn draw_axes<'a, 'b>(area: &'a Area<'b>, panel: &Panel, strip: i32) -> Drawn<Chart<'a, 'b>> {
    let dots = || panel.lines.iter().flatten();
    let count = panel.categories.len();
    let is_quantity = count == 0;
    let (least_x, least_y) = panel.least_extent;
    let across = if is_quantity {
        Scale::holding(dots().map(|dot| dot.x).chain([least_x]), panel.logarithmic.x)
    } else {
        Scale::linear(-0.5..count as f64 - 0.5)
    };
    let on_scale = dots().filter(|dot| !dot.is_off_scale);
    let heights = on_scale.flat_map(|dot| [dot.y, dot.y + dot.spread]);
    let up = Scale::holding(heights.chain([least_y]), panel.logarithmic.y);
    let mut chart = ChartBuilder::on(area)
        .margin(MARGIN)
        .margin_top(MARGIN + strip)
        .x_label_area_size(50)
        .y_label_area_size(Y_AXIS_WIDTH)
        .build_cartesian_2d(across, up)?;
    // Long names of categories are set smaller, so that they do not run together. A letter is about
    // 0.44 of the size wide.
    let longest = panel.categories.iter().map(|name| name.chars().count()).max().unwrap_or(0);
    let room = f64::from(chart.plotting_area().dim_in_pixel().0) / (count * longest).max(1) as f64;
    let x_label_size = (room / 0.44).clamp(9.0, 15.0);
    let counts_things = dots().all(|dot| dot.x.fract() == 0.0);
    let x_label = |x: &f64| {
        // Only the ticks at whole numbers stand for a category, or for a count.
        let is_whole = (x - x.round()).abs() < 1e-6;
        if is_quantity {
            return if is_whole || !counts_things { tick(x) } else { String::new() };
        }
        match panel.categories.get(x.round() as usize) {
            Some(category) if is_whole => category.clone(),
            _ => String::new(),
        }
    };
    chart
        .configure_mesh()
        .max_light_lines(0)
        .set_tick_mark_size(LabelAreaPosition::Bottom, X_TICK_LENGTH)
        .bold_line_style(BLACK.mix(0.1))
        .label_style((FONT, 15))
        .x_label_style((FONT, x_label_size))
        .axis_desc_style((FONT, 15))
        .x_labels(if is_quantity { AXIS_LABELS } else { count + 1 })
        .y_labels(AXIS_LABELS)
        .x_label_formatter(&x_label)
        .y_label_formatter(&tick)
        .x_desc(heading(&panel.x_heading, panel.logarithmic.x))
        .y_desc(heading(panel.y_heading, panel.logarithmic.y))
        .draw()?;
    Ok(chart)
}

/// Draws a panel into `area`. Returns the notes that are still to be written, each with the index
/// of its series: those that belong to no dot, and those that found no room beside theirs.
pub fn draw_panel(root: &Area<'_>, area: &Area<'_>, panel: &Panel) -> Drawn<Vec<(usize, Note)>> {
    let dots = panel.lines.iter().enumerate();
    let dots: Vec<_> =
        dots.flat_map(|(line, dots)| dots.iter().map(move |dot| (line, dot))).collect();
    let strip = if dots.iter().any(|(_, dot)| dot.is_off_scale) { STRIP_HEIGHT } else { 0 };
    let chart = draw_axes(area, panel, strip)?;
    let (columns, rows) = chart.plotting_area().get_pixel_range();
    // The series of a category stand side by side, so that equal figures do not hide each other.
    let series = panel.lines.len() as f64;
    let pitch = match panel.categories.len() {
        0 => 0.0,
        count => {
            series_pitch(panel).min(CATEGORY_FILL * columns.len() as f64 / count as f64 / series)
        }
    };
    let pixel = |line: usize, dot: &Dot, y: f64| -> Pixel {
        let aside = (pitch * (line as f64 - (series - 1.0) / 2.0)).round() as i32;
        let (across, down) = chart.backend_coord(&(dot.x, y));
        (across + aside, if dot.is_off_scale { rows.start - STRIP_HEIGHT / 2 } else { down })
    };
    let bounds = Rect {
        left: columns.start + 2,
        top: rows.start - strip - MARGIN,
        right: columns.end + MARGIN,
        bottom: rows.end - 2,
    };
    let mut free_space =
        FreeSpace::new(bounds, dots.iter().map(|&(line, dot)| pixel(line, dot, dot.y)).collect());
    if strip > 0 {
        let style = TextStyle::from((FONT, NOTE_SIZE)).pos(Pos::new(HPos::Right, VPos::Center));
        let at = (columns.start - MARGIN, rows.start - STRIP_HEIGHT / 2 - 2);
        root.draw(&Text::new("off scale", at, style))?;
    }

    // A line does not lead to a dot that stops, which is no measurement like the others.
    if panel.categories.is_empty() {
        for (line, dots) in panel.lines.iter().enumerate() {
            for stretch in dots.split(|dot| dot.has_stopped).filter(|stretch| stretch.len() > 1) {
                let path: Vec<_> = stretch.iter().map(|dot| pixel(line, dot, dot.y)).collect();
                path.windows(2).for_each(|ends| free_space.take_line([ends[0], ends[1]]));
                root.draw(&PathElement::new(path, colour(line).stroke_width(2)))?;
            }
        }
    }
    if panel.has_markers {
        for &(line, dot) in &dots {
            if dot.spread > 0.0 && !dot.is_off_scale {
                let ends = [(dot.y - dot.spread).max(0.0), dot.y + dot.spread];
                let ends = ends.map(|y| pixel(line, dot, y));
                free_space.take_line(ends);
                draw_interval(root, ends, line)?;
            }
            let at = pixel(line, dot, dot.y);
            draw_marker(root, at, line)?;
            if dot.is_beyond_f {
                markers::draw_ring(root, at, line)?;
            }
            if dot.is_saturated {
                markers::draw_arrow(root, at, line)?;
            }
            if dot.has_stopped {
                markers::draw_stroke(root, at)?;
            }
        }
    }

    let mut unwritten = panel.notes.clone();
    let style = TextStyle::from((FONT, NOTE_SIZE)).pos(Pos::new(HPos::Center, VPos::Center));
    for (index, &(line, dot)) in dots.iter().enumerate() {
        let label = dot.note.phrases.join(", ");
        if label.is_empty() {
            continue;
        }
        match free_space.place(index, &label) {
            Some(centre) => root.draw(&Text::new(label, centre, &style))?,
            None => unwritten.push((line, dot.note.clone())),
        }
    }
    Ok(unwritten)
}
