//! A study's plots as one SVG picture.

use plotters::coord::Shift;
use plotters::prelude::*;

use super::figure::{Estimate, Figure};
use super::results::Tally;
use super::{Plot, Results, Study};
use crate::input::units;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 158, 115),
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(204, 121, 167),
    RGBColor(213, 94, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];
const FONT: &str = "sans-serif";
const PANEL_HEIGHT: u32 = 380;
const PANELS_ACROSS: usize = 3;
const MOST_DISTRIBUTIONS: usize = 6;
const LEGEND_ROW: u32 = 22;
const LEGEND_COLUMN: u32 = 150;

/// A line's name, and its points' first labels and results.
type Series<'a> = (String, Vec<(&'a str, &'a Tally)>);

/// A place on a plot, and half its confidence interval upwards and downwards.
type Dot = (f64, f64, f64);

struct Panel {
    x_heading: String,
    y_heading: &'static str,
    /// What stands at 0, 1, 2 and so on, if the x axis is not a quantity.
    categories: Vec<String>,
    lines: Vec<Vec<Dot>>,
    has_markers: bool,
    /// How far the x axis runs at least, so that panels can be compared.
    least_extent: f64,
}

impl Results<'_> {
    pub fn svg(&self, index: usize) -> String {
        let study = &self.experiment.studies[index];
        // A distribution has a line for each point; a curve runs along the first axis.
        let along = usize::from(!study.plots.iter().all(|plot| matches!(plot, Plot::Distribution)));
        let mut series: Vec<Series<'_>> = Vec::new();
        for (point, tally) in self.of_study(index) {
            let name = point.labels.get(along..).unwrap_or_default().join(", ");
            let member = (point.labels.first().map_or("", String::as_str), tally);
            match series.iter_mut().find(|(known, _)| *known == name) {
                Some((_, members)) => members.push(member),
                None => series.push((name, vec![member])),
            }
        }
        let mut svg = String::new();
        draw(study, &series, &mut svg).expect("drawing into a string does not fail");
        svg
    }
}

fn draw(study: &Study, series: &[Series<'_>], svg: &mut String) -> Drawn {
    let panels_of = |plot: &Plot| match *plot {
        Plot::Curve(y, x) => vec![curves(study, series, y, x)],
        Plot::Distribution => distributions(study, series),
    };
    let panels: Vec<_> = study.plots.iter().flat_map(panels_of).collect();
    let across = panels.len().min(PANELS_ACROSS);
    let (width, down) = ((across as u32 * 440).max(780), panels.len().div_ceil(across));
    let longest = series.iter().map(|(name, _)| name.chars().count() as u32).max().unwrap_or(0);
    let column = LEGEND_COLUMN.max(50 + 8 * longest);
    let per_row = ((width - 24) / column).max(1);
    let top = 62 + LEGEND_ROW * (series.len() as u32).div_ceil(per_row);

    let root =
        SVGBackend::with_string(svg, (width, top + PANEL_HEIGHT * down as u32)).into_drawing_area();
    root.fill(&WHITE)?;
    root.draw(&Text::new(&*study.title, (24, 14), (FONT, 22)))?;
    root.draw(&Text::new(study.method(), (24, 38), (FONT, 15).into_font().color(&BLACK.mix(0.6))))?;
    for (position, (name, _)) in (0..).zip(series).filter(|(_, (name, _))| !name.is_empty()) {
        let (x, y) = (
            (24 + position % per_row * column) as i32,
            (72 + position / per_row * LEGEND_ROW) as i32,
        );
        root.draw(&PathElement::new(
            [(x, y), (x + 24, y)],
            colour(position as usize).stroke_width(2),
        ))?;
        marker(&root, (x + 12, y), position as usize)?;
        root.draw(&Text::new(&**name, (x + 30, y - 6), (FONT, 16)))?;
    }
    for (panel, area) in
        panels.iter().zip(root.split_vertically(top).1.split_evenly((down, across)))
    {
        draw_panel(&root, &area, panel)?;
    }
    root.present()
}

fn colour(line: usize) -> RGBColor {
    COLOURS[line % COLOURS.len()]
}

/// Hollow and of different shapes, so that lines which coincide can both be seen.
fn marker(root: &Area<'_>, (x, y): (i32, i32), line: usize) -> Drawn {
    let style = colour(line).stroke_width(2);
    match line % 4 {
        0 => root.draw(&Circle::new((x, y), 6, style)),
        1 => root.draw(&Cross::new((x, y), 4, style)),
        2 => root.draw(&Rectangle::new([(x - 4, y - 4), (x + 4, y + 4)], style)),
        _ => root.draw(&TriangleMarker::new((x, y), 6, colour(line).filled())),
    }
}

/// The labels as quantities and their unit, if all are of one kind.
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

fn curves(study: &Study, series: &[Series<'_>], y: Figure, x: Option<Figure>) -> Panel {
    let labels = first_labels(study);
    let quantities = quantities(&labels);
    let dot = |&(label, tally): &(&str, &Tally)| {
        let position = labels.iter().position(|known| *known == label)?;
        let across = match (x, &quantities) {
            (Some(x), _) => tally.estimate(x)?.scaled(x.scale).mean,
            (None, Some((values, _))) => values[position],
            (None, None) => position as f64,
        };
        let Estimate { mean, ci95, .. } = tally.estimate(y)?.scaled(y.scale);
        Some((across, mean, ci95.unwrap_or_default()))
    };
    let axis = study.axes.first().map_or("", String::as_str);
    let (x_heading, categories) = match (x, &quantities) {
        (Some(x), _) => (x.heading.to_owned(), Vec::new()),
        (None, Some((_, unit))) => (format!("{axis}{unit}"), Vec::new()),
        (None, None) => (axis.to_owned(), labels.iter().map(|&label| label.to_owned()).collect()),
    };
    let lines =
        series.iter().map(|(_, members)| members.iter().filter_map(dot).collect()).collect();
    Panel {
        x_heading,
        y_heading: y.heading,
        categories,
        lines,
        has_markers: true,
        least_extent: 0.0,
    }
}

/// Where the first axis runs along the curves, a panel for each of its values: no line mixes two points.
fn distributions(study: &Study, series: &[Series<'_>]) -> Vec<Panel> {
    let longest = series
        .iter()
        .flat_map(|(_, members)| members)
        .filter_map(|(_, tally)| tally.latencies.keys().next_back())
        .max();
    let least_extent = longest.map_or(0.0, |&micros| micros as f64 / 1e3);
    let Some(axis) =
        study.axes.first().filter(|_| series.iter().any(|(_, members)| members.len() > 1))
    else {
        return vec![distribution(series, None, "latency (ms)".to_owned(), least_extent)];
    };
    let labels = first_labels(study);
    let shown = labels.iter().step_by(labels.len().div_ceil(MOST_DISTRIBUTIONS));
    shown
        .map(|label| {
            distribution(
                series,
                Some(label),
                format!("latency (ms) with {axis}: {label}"),
                least_extent,
            )
        })
        .collect()
}

fn distribution(
    series: &[Series<'_>],
    label: Option<&str>,
    x_heading: String,
    least_extent: f64,
) -> Panel {
    let line = |(_, members): &Series<'_>| {
        let member = members.iter().find(|(own, _)| label.is_none_or(|label| label == *own));
        let buckets: Vec<_> = member.iter().flat_map(|(_, tally)| &tally.latencies).collect();
        let (total, mut below) = (buckets.iter().map(|(_, count)| **count).sum::<u64>() as f64, 0);
        let step = |(&micros, &count): (&u64, &u64)| {
            below += count;
            [below - count, below]
                .map(|blocks| (micros as f64 / 1e3, 100.0 * blocks as f64 / total, 0.0))
        };
        buckets.into_iter().flat_map(step).collect()
    };
    let lines = series.iter().map(line).collect();
    Panel {
        x_heading,
        y_heading: "blocks finalized within it (%)",
        categories: Vec::new(),
        lines,
        has_markers: false,
        least_extent,
    }
}

fn tick(value: &f64) -> String {
    ((value * 1e6).round() / 1e6 + 0.0).to_string()
}

/// Both axes start at zero, so that a difference looks as large as it is.
fn draw_panel(root: &Area<'_>, area: &Area<'_>, panel: &Panel) -> Drawn {
    let extent = |reach: fn(&Dot) -> f64| {
        let most = panel.lines.iter().flatten().map(reach).fold(0.0, f64::max);
        if most > 0.0 { 1.05 * most } else { 1.0 }
    };
    let count = panel.categories.len();
    let across = if count == 0 {
        0.0..extent(|dot| dot.0).max(1.05 * panel.least_extent)
    } else {
        -0.5..count as f64 - 0.5
    };
    let mut chart = ChartBuilder::on(area)
        .margin(16)
        .x_label_area_size(46)
        .y_label_area_size(64)
        .build_cartesian_2d(across, 0.0..extent(|dot| dot.1 + dot.2))?;
    let x_label = |x: &f64| match count {
        0 => tick(x),
        _ => panel
            .categories
            .get(x.round() as usize)
            .filter(|_| (x - x.round()).abs() < 1e-6)
            .cloned()
            .unwrap_or_default(),
    };
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.1))
        .label_style((FONT, 15))
        .x_labels(if count == 0 { 8 } else { count + 1 })
        .y_labels(8)
        .x_label_formatter(&x_label)
        .y_label_formatter(&tick)
        .x_desc(&panel.x_heading)
        .y_desc(panel.y_heading)
        .draw()?;
    for (line, dots) in panel.lines.iter().enumerate() {
        let style = colour(line).stroke_width(2);
        if count == 0 {
            chart.draw_series(LineSeries::new(dots.iter().map(|&(x, y, _)| (x, y)), style))?;
        }
        for &(x, y, half) in dots.iter().filter(|_| panel.has_markers) {
            chart.draw_series([PathElement::new(
                [(x, (y - half).max(0.0)), (x, y + half)],
                style,
            )])?;
            marker(root, chart.backend_coord(&(x, y)), line)?;
        }
    }
    Ok(())
}
