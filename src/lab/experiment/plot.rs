//! Draws a study's plots as SVG pictures: a title and a legend, above a grid of panels.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::figure::{Estimate, Figure};
use super::markers::{Area, Drawn, colour, draw_interval, draw_marker};
use super::results::{PointResults, Results};
use super::{PlotKind, Study};
use crate::input::units;

const FONT: &str = "sans-serif";
/// The most panels side by side.
const PANELS_ACROSS: usize = 3;
/// The most panels that one `distribution` plot gets.
const MOST_DISTRIBUTIONS: usize = 6;
/// The most labels on an axis of quantities.
const AXIS_LABELS: usize = 8;
/// An axis runs 5% past its largest value, so that no marker lies on the edge.
const AXIS_HEADROOM: f64 = 1.05;

// The layout, in pixels.
const PANEL_WIDTH: u32 = 440;
const PANEL_HEIGHT: u32 = 380;
/// The least width of the picture, which leaves room for the title above a single panel.
const LEAST_WIDTH: u32 = 780;
const LEFT_MARGIN: u32 = 24;
const TITLE_TOP: i32 = 14;
const METHOD_TOP: i32 = 38;
/// The height of the title and the method, below which the legend begins.
const HEADING_HEIGHT: u32 = 62;
const LEGEND_ROW_HEIGHT: u32 = 22;
/// How far below the top of its row a legend entry's sample of the line is drawn.
const LEGEND_SAMPLE_TOP: u32 = 10;
const LEGEND_SAMPLE_WIDTH: i32 = 24;
/// How far to the right of its sample, and above it, a legend entry's name begins.
const LEGEND_NAME_OFFSET: i32 = 6;
/// The radius of the ring around a point that is beyond `f`.
const RING_RADIUS: i32 = 11;
/// How far apart the notes about missing figures stand.
const MISSING_PITCH: i32 = 16;
const LEAST_LEGEND_COLUMN_WIDTH: u32 = 150;
/// The width of a legend entry besides its name: the sample and the gaps.
const LEGEND_ENTRY_PADDING: u32 = 50;
/// About how wide a character of the legend is.
const LEGEND_CHAR_WIDTH: u32 = 8;

/// The points of a study that one line joins.
struct Series<'a> {
    /// Its name in the legend.
    name: String,
    members: Vec<Member<'a>>,
}

/// One point of a series.
struct Member<'a> {
    /// Its label on the first axis.
    label: &'a str,
    f: usize,
    results: &'a PointResults,
}

/// A position on a line, in the units of the axes.
struct Dot {
    x: f64,
    y: f64,
    /// How far the confidence interval reaches above and below `y`.
    spread: f64,
    /// Words to be written beside it, such as `f=3`.
    note: String,
    is_beyond_f: bool,
}

/// One chart in the picture.
struct Panel {
    x_heading: String,
    y_heading: &'static str,
    /// The labels at 0, 1, 2 and so on of the x axis. It is empty if that axis is a quantity.
    categories: Vec<String>,
    /// The dots of each series.
    lines: Vec<Vec<Dot>>,
    /// Each series that lacks some figures, with words that say which.
    missing: Vec<(usize, String)>,
    /// Whether each dot gets a marker and a bar for its confidence interval.
    has_markers: bool,
    /// How far the x axis runs at least, so that panels can be compared.
    least_extent: f64,
}

impl Study {
    /// The names of its pictures' files: one with all its panels, and if there are several, one for each.
    pub fn picture_names(&self) -> Vec<String> {
        let count = |plot: &PlotKind| match plot {
            PlotKind::Curve { .. } => 1,
            PlotKind::Distribution => distribution_labels(self).len(),
        };
        let panels: usize = self.plots.iter().map(count).sum();
        let single =
            (1..=panels).filter(|_| panels > 1).map(|number| format!("{}.{number}.svg", self.name));
        [format!("{}.svg", self.name)].into_iter().chain(single).collect()
    }

    /// Whether a plot runs along the first axis. With distributions alone, each point is a series of its own.
    fn has_curves(&self) -> bool {
        self.plots.iter().any(|plot| matches!(plot, PlotKind::Curve { .. }))
    }
}

impl Results<'_> {
    /// The pictures of the study at `index`, in the order of its [names](Study::picture_names).
    pub fn pictures(&self, index: usize) -> Vec<String> {
        let study = &self.experiment.studies[index];
        // A series is named by the keys and values that its points share.
        let skipped_axes = usize::from(study.has_curves());
        let mut series: Vec<Series<'_>> = Vec::new();
        for (point, results) in self.of_study(index) {
            let settings = study.axes.iter().zip(&point.labels).skip(skipped_axes);
            let name = settings
                .map(|(axis, label)| format!("{axis}: {label}"))
                .collect::<Vec<_>>()
                .join(", ");
            let label = point.labels.first().map_or("", String::as_str);
            let member = Member { label, f: point.topology.params.f(), results };
            match series.iter_mut().find(|known| known.name == name) {
                Some(known) => known.members.push(member),
                None => series.push(Series { name, members: vec![member] }),
            }
        }
        for one in series.iter_mut().filter(|one| study.has_several_f() && !one.name.is_empty()) {
            if let Some(f) = one.only_f() {
                one.name += &format!(" (f={f})");
            }
        }

        let panels_of = |plot: &PlotKind| match *plot {
            PlotKind::Curve { y, x } => vec![curves(study, &series, y, x)],
            PlotKind::Distribution => distributions(study, &series),
        };
        let panels: Vec<_> = study.plots.iter().flat_map(panels_of).collect();
        let picture = |panels: &[Panel]| {
            let mut svg = String::new();
            draw(study, &series, panels, &mut svg).expect("drawing into a string does not fail");
            svg
        };
        [&panels[..]]
            .into_iter()
            .chain(panels.chunks(1).filter(|_| panels.len() > 1))
            .map(picture)
            .collect()
    }
}

impl Series<'_> {
    /// The `f` of its points, if they all have the same.
    fn only_f(&self) -> Option<usize> {
        let f = self.members.first()?.f;
        self.members.iter().all(|member| member.f == f).then_some(f)
    }
}

/// Lays out a picture of `panels` and draws it into `svg`.
fn draw(study: &Study, series: &[Series<'_>], panels: &[Panel], svg: &mut String) -> Drawn {
    let across = panels.len().min(PANELS_ACROSS);
    let down = panels.len().div_ceil(across);
    let width = (across as u32 * PANEL_WIDTH).max(LEAST_WIDTH);
    let longest_name = series.iter().map(|one| one.name.chars().count() as u32).max().unwrap_or(0);
    let column_width =
        LEAST_LEGEND_COLUMN_WIDTH.max(LEGEND_ENTRY_PADDING + LEGEND_CHAR_WIDTH * longest_name);
    let per_row = ((width - LEFT_MARGIN) / column_width).max(1);
    let panels_top = HEADING_HEIGHT + LEGEND_ROW_HEIGHT * (series.len() as u32).div_ceil(per_row);
    let height = panels_top + PANEL_HEIGHT * down as u32;

    let root = SVGBackend::with_string(svg, (width, height)).into_drawing_area();
    root.fill(&WHITE)?;
    root.draw(&Text::new(&*study.title, (LEFT_MARGIN as i32, TITLE_TOP), (FONT, 22)))?;
    let grey = BLACK.mix(0.6);
    let method_style = (FONT, 15).into_font().color(&grey);
    root.draw(&Text::new(study.method(), (LEFT_MARGIN as i32, METHOD_TOP), method_style))?;
    for (line, Series { name, .. }) in series.iter().enumerate() {
        if !name.is_empty() {
            let (row, column) = (line as u32 / per_row, line as u32 % per_row);
            let x = LEFT_MARGIN + column * column_width;
            let y = HEADING_HEIGHT + row * LEGEND_ROW_HEIGHT + LEGEND_SAMPLE_TOP;
            draw_legend_entry(&root, (x as i32, y as i32), line, name)?;
        }
    }
    let (_, below_legend) = root.split_vertically(panels_top);
    for (panel, area) in panels.iter().zip(below_legend.split_evenly((down, across))) {
        draw_panel(&root, &area, panel)?;
    }
    root.present()
}

/// Draws a sample of a line with its marker, followed by its name.
fn draw_legend_entry(root: &Area<'_>, (x, y): (i32, i32), line: usize, name: &str) -> Drawn {
    let end = x + LEGEND_SAMPLE_WIDTH;
    root.draw(&PathElement::new([(x, y), (end, y)], colour(line).stroke_width(2)))?;
    draw_marker(root, (x + LEGEND_SAMPLE_WIDTH / 2, y), line)?;
    root.draw(&Text::new(name, (end + LEGEND_NAME_OFFSET, y - LEGEND_NAME_OFFSET), (FONT, 16)))
}

/// Writes a dot's note above it, and rings a dot that is beyond `f`.
fn draw_note(root: &Area<'_>, (x, y): (i32, i32), dot: &Dot) -> Drawn {
    if dot.is_beyond_f {
        root.draw(&Circle::new((x, y), RING_RADIUS, BLACK.stroke_width(1)))?;
    }
    if dot.note.is_empty() {
        return Ok(());
    }
    let style = TextStyle::from((FONT, 14)).pos(Pos::new(HPos::Right, VPos::Bottom));
    root.draw(&Text::new(&*dot.note, (x + RING_RADIUS, y - RING_RADIUS), style))
}

/// The labels as numbers, and their unit for the axis's heading, if all are plain numbers, durations,
/// sizes or rates.
fn quantities(labels: &[&str]) -> Option<(Vec<f64>, &'static str)> {
    let all = |read: fn(&str) -> Option<f64>, unit| {
        Some((labels.iter().map(|label| read(label)).collect::<Option<_>>()?, unit))
    };
    all(|label| label.parse().ok().filter(|number| (0.0..1e15).contains(number)), "")
        .or_else(|| all(|label| units::duration(label).ok().map(units::millis), " (ms)"))
        .or_else(|| all(|label| units::size(label).ok().map(|bytes| bytes as f64 / 1e3), " (KB)"))
        .or_else(|| {
            all(|label| units::bandwidth(label).ok().map(|bits| bits as f64 / 1e6), " (Mbps)")
        })
}

/// The values of the first axis.
fn first_labels(study: &Study) -> Vec<&str> {
    let mut labels: Vec<_> =
        study.points.iter().map(|point| point.labels.first().map_or("", String::as_str)).collect();
    labels.dedup();
    labels
}

/// The panel that plots `y` against `x`, or against the first axis if there is no `x`.
fn curves(study: &Study, series: &[Series<'_>], y: Figure, x: Option<Figure>) -> Panel {
    let labels = first_labels(study);
    let quantities = quantities(&labels);
    let place = |label: &str| {
        let position = labels.iter().position(|known| *known == label)?;
        Some(quantities.as_ref().map_or(position as f64, |(values, _)| values[position]))
    };
    let missing_note = |(line, one): (usize, &Series<'_>)| {
        let lacking: Vec<_> =
            one.members.iter().filter(|member| member.results.estimate(y).is_none()).collect();
        let f = lacking.first()?.f;
        let is_beyond_f = lacking.iter().all(|member| member.results.is_beyond_f && member.f == f);
        let places: Vec<_> =
            lacking.iter().map(|member| member.label).filter(|label| !label.is_empty()).collect();
        let at =
            if places.is_empty() { String::new() } else { format!(" at {}", places.join(", ")) };
        let why = if is_beyond_f { format!(", beyond f={f}") } else { String::new() };
        Some((line, format!("no samples{at}{why}")))
    };
    let missing = series.iter().enumerate().filter_map(missing_note).collect();
    let dot = |one: &Series<'_>, &Member { label, f, results }: &Member<'_>| {
        let across = match x {
            Some(x) => results.estimate(x)?.scaled(x.scale).mean,
            None => place(label)?,
        };
        let Estimate { mean, ci95, .. } = results.estimate(y)?.scaled(y.scale);
        let note = match (results.is_beyond_f, one.only_f()) {
            (true, _) => format!("beyond f={f}"),
            (false, None) => format!("f={f}"),
            (false, Some(_)) => String::new(),
        };
        Some(Dot {
            x: across,
            y: mean,
            spread: ci95.unwrap_or_default(),
            note,
            is_beyond_f: results.is_beyond_f,
        })
    };
    let axis = study.axes.first().map_or("", String::as_str);
    let (x_heading, categories) = match (x, &quantities) {
        (Some(x), _) => (x.heading.to_owned(), Vec::new()),
        (None, Some((_, unit))) => (format!("{axis}{unit}"), Vec::new()),
        (None, None) => (axis.to_owned(), labels.iter().map(|&label| label.to_owned()).collect()),
    };
    let lines = series
        .iter()
        .map(|one| one.members.iter().filter_map(|member| dot(one, member)).collect())
        .collect();
    Panel {
        x_heading,
        y_heading: y.heading,
        categories,
        lines,
        missing,
        has_markers: true,
        least_extent: 0.0,
    }
}

/// The panels of a `distribution` plot. If a series has several points, values of the first axis get a
/// panel each, so that no line mixes two points.
fn distributions(study: &Study, series: &[Series<'_>]) -> Vec<Panel> {
    let longest = series
        .iter()
        .flat_map(|one| &one.members)
        .filter_map(|member| member.results.latencies.keys().next_back())
        .max();
    let least_extent = longest.map_or(0.0, |&micros| micros as f64 / 1e3);
    let panel = |label: Option<&str>| {
        let heading = match study.axes.first().zip(label) {
            Some((axis, label)) => format!("latency (ms) with {axis}: {label}"),
            None => "latency (ms)".to_owned(),
        };
        distribution(series, label, heading, least_extent)
    };
    distribution_labels(study).into_iter().map(panel).collect()
}

/// The value of the first axis for each panel of a `distribution` plot, or `None` for its only panel.
fn distribution_labels(study: &Study) -> Vec<Option<&str>> {
    let labels = first_labels(study);
    if !study.has_curves() || labels.len() < 2 {
        return vec![None];
    }
    labels
        .iter()
        .step_by(labels.len().div_ceil(MOST_DISTRIBUTIONS))
        .map(|&label| Some(label))
        .collect()
}

/// The panel with the cumulative distribution of latency for each series, at its point that has
/// `label`, or else at its first.
fn distribution(
    series: &[Series<'_>],
    label: Option<&str>,
    x_heading: String,
    least_extent: f64,
) -> Panel {
    let line = |one: &Series<'_>| {
        let member =
            one.members.iter().find(|member| label.is_none_or(|label| label == member.label));
        member.map_or(Vec::new(), |member| cumulative_steps(member.results))
    };
    let lines = series.iter().map(line).collect();
    Panel {
        x_heading,
        y_heading: "blocks finalized within it (%)",
        categories: Vec::new(),
        lines,
        missing: Vec::new(),
        has_markers: false,
        least_extent,
    }
}

/// A staircase of the percentage of blocks that were finalized within each latency, in milliseconds.
fn cumulative_steps(results: &PointResults) -> Vec<Dot> {
    let total = results.latencies.values().sum::<u64>() as f64;
    let (mut dots, mut below) = (Vec::new(), 0);
    for (&micros, &count) in &results.latencies {
        for blocks in [below, below + count] {
            dots.push(Dot {
                x: micros as f64 / 1e3,
                y: 100.0 * blocks as f64 / total,
                spread: 0.0,
                note: String::new(),
                is_beyond_f: false,
            });
        }
        below += count;
    }
    dots
}

/// The label of a value on an axis. Rounding hides floating-point noise, and adding zero turns -0 into 0.
fn tick(value: &f64) -> String {
    ((value * 1e6).round() / 1e6 + 0.0).to_string()
}

/// Draws a panel into `area`. Axes of quantities start at zero, so that a difference looks as large as
/// it is.
fn draw_panel(root: &Area<'_>, area: &Area<'_>, panel: &Panel) -> Drawn {
    let dots = || panel.lines.iter().flatten();
    let extent = |reach: fn(&Dot) -> f64| {
        let most = dots().map(reach).fold(0.0, f64::max);
        if most > 0.0 { AXIS_HEADROOM * most } else { 1.0 }
    };
    let count = panel.categories.len();
    let is_quantity = count == 0;
    let across = if is_quantity {
        0.0..extent(|dot| dot.x).max(AXIS_HEADROOM * panel.least_extent)
    } else {
        -0.5..count as f64 - 0.5
    };
    let mut chart = ChartBuilder::on(area)
        .margin(16)
        .x_label_area_size(46)
        .y_label_area_size(64)
        .build_cartesian_2d(across, 0.0..extent(|dot| dot.y + dot.spread))?;
    // Long names of categories are set smaller, so that they do not run together. A letter is about 0.44 of the size wide.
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
        let category = panel.categories.get(x.round() as usize).filter(|_| is_whole);
        category.cloned().unwrap_or_default()
    };
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.1))
        .label_style((FONT, 15))
        .x_label_style((FONT, x_label_size))
        .axis_desc_style((FONT, 15))
        .x_labels(if is_quantity { AXIS_LABELS } else { count + 1 })
        .y_labels(AXIS_LABELS)
        .x_label_formatter(&x_label)
        .y_label_formatter(&tick)
        .x_desc(&panel.x_heading)
        .y_desc(panel.y_heading)
        .draw()?;
    for (line, dots) in panel.lines.iter().enumerate() {
        let style = colour(line).stroke_width(2);
        if is_quantity {
            chart.draw_series(LineSeries::new(dots.iter().map(|dot| (dot.x, dot.y)), style))?;
        }
        if panel.has_markers {
            for dot @ &Dot { x, y, spread, .. } in dots {
                if spread > 0.0 {
                    let ends = [(x, (y - spread).max(0.0)), (x, y + spread)];
                    draw_interval(root, ends.map(|end| chart.backend_coord(&end)), line)?;
                }
                draw_marker(root, chart.backend_coord(&(x, y)), line)?;
                draw_note(root, chart.backend_coord(&(x, y)), dot)?;
            }
        }
    }
    // These go in the corner, since a marker on the axis would be read as a figure of zero.
    let (columns, rows) = chart.plotting_area().get_pixel_range();
    for (row, (line, note)) in (0..).zip(&panel.missing) {
        let (x, y) =
            (columns.start + 2 * RING_RADIUS, rows.start + MISSING_PITCH * row + RING_RADIUS);
        draw_marker(root, (x, y), *line)?;
        let style = TextStyle::from((FONT, 14)).pos(Pos::new(HPos::Left, VPos::Center));
        root.draw(&Text::new(&**note, (x + RING_RADIUS, y), style))?;
    }
    Ok(())
}
