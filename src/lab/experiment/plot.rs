//! Draws a study's plots as SVG pictures: a title and a legend, above a grid of panels.

use plotters::prelude::*;

use super::chart::{FONT, NOTE_SIZE, draw_panel, wanted_width};
use super::labels::{CHAR_WIDTH, LINE_HEIGHT};
use super::markers::{Area, Drawn, colour, draw_marker};
use super::panel::{Note, Panel, Series, SeriesPoint, curves, distribution_labels, distributions};
use super::results::Results;
use super::svg_text::without_dy;
use super::{PlotKind, Study};

// The layout, in pixels.
/// The least width of a panel. One with many markers side by side gets more.
const PANEL_WIDTH: u32 = 440;
const MOST_WIDTH: u32 = 3 * PANEL_WIDTH;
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
const LEAST_LEGEND_COLUMN_WIDTH: u32 = 150;
/// The width of a legend entry besides its name: the sample and the gaps.
const LEGEND_ENTRY_PADDING: u32 = 50;
/// About how wide a character of the legend is.
const LEGEND_CHAR_WIDTH: u32 = 8;
/// The height of a row of the notes under a panel.
const NOTE_ROW_HEIGHT: u32 = LINE_HEIGHT as u32 + 2;
/// How far the later rows of a note are set in.
const NOTE_INDENT: u32 = 12;

impl Study {
    /// The names of its pictures' files: one with all its panels, and if there are several, one for
    /// each.
    pub fn picture_names(&self) -> Vec<String> {
        let count = |plot: &PlotKind| match plot {
            PlotKind::Curve { .. } => 1,
            PlotKind::Distribution(_) => distribution_labels(self).len(),
        };
        let panels: usize = self.plots.iter().map(count).sum();
        let mut names = vec![format!("{}.svg", self.name)];
        if panels > 1 {
            names.extend((1..=panels).map(|number| format!("{}.{number}.svg", self.name)));
        }
        names
    }

    /// How many axes at the start do not tell series apart, since the plots run along them.
    fn skipped_axes(&self) -> usize {
        usize::from(self.has_curves()).min(self.axes.len())
    }
}

impl Results<'_> {
    /// The pictures of the study at `index`, in the order of its [names](Study::picture_names).
    pub fn pictures(&self, index: usize) -> Vec<String> {
        let study = &self.experiment.studies[index];
        // A series is named by the keys and values that its points share.
        let skipped_axes = study.skipped_axes();
        let mut series: Vec<Series<'_>> = Vec::new();
        for (point, results) in self.of_study(index) {
            let settings = study.axes.iter().zip(&point.labels).skip(skipped_axes);
            let name = settings
                .map(|(axis, label)| format!("{axis}: {label}"))
                .collect::<Vec<_>>()
                .join(", ");
            let label = point.labels.first().map_or("", String::as_str);
            let series_point = SeriesPoint { label, f: point.topology.params.f(), results };
            match series.iter_mut().find(|known| known.name == name) {
                Some(known) => known.points.push(series_point),
                None => {
                    let labels = point.labels[skipped_axes..].join(" / ");
                    series.push(Series { name, labels, points: vec![series_point] });
                }
            }
        }
        for one in series.iter_mut().filter(|one| study.has_several_f() && !one.name.is_empty()) {
            if let Some(f) = one.only_f() {
                one.name += &format!(" (f={f})");
            }
        }

        let panels_of = |plot: &PlotKind| match *plot {
            PlotKind::Curve { y, x, logarithmic } => {
                vec![curves(study, &series, y, x).on(logarithmic)]
            }
            PlotKind::Distribution(logarithmic) => distributions(study, &series)
                .into_iter()
                .map(|panel| panel.on(logarithmic))
                .collect(),
        };
        let panels: Vec<_> = study.plots.iter().flat_map(panels_of).collect();
        let picture = |panels: &[Panel]| {
            // Only drawing the panels shows how many notes find no room in them.
            let mut svg = String::new();
            draw(study, &series, panels, 0, &mut String::new())
                .and_then(|note_rows| draw(study, &series, panels, note_rows, &mut svg))
                .expect("drawing into a string does not fail");
            without_dy(&svg)
        };
        let mut pictures = vec![picture(&panels)];
        if panels.len() > 1 {
            pictures.extend(panels.chunks(1).map(picture));
        }
        pictures
    }
}

/// Lays out a picture of `panels`, with room for `note_rows` under each, and draws it into `svg`.
/// Returns the most rows that a panel's notes take.
fn draw(
    study: &Study,
    series: &[Series<'_>],
    panels: &[Panel],
    note_rows: u32,
    svg: &mut String,
) -> Drawn<u32> {
    let panel_width = panels.iter().map(wanted_width).fold(PANEL_WIDTH, u32::max).min(MOST_WIDTH);
    let across = panels.len().min((MOST_WIDTH / panel_width) as usize);
    let down = panels.len().div_ceil(across);
    let width = (across as u32 * panel_width).max(LEAST_WIDTH);
    let longest_name = series.iter().map(|one| one.name.chars().count() as u32).max().unwrap_or(0);
    let column_width =
        LEAST_LEGEND_COLUMN_WIDTH.max(LEGEND_ENTRY_PADDING + LEGEND_CHAR_WIDTH * longest_name);
    let per_row = ((width - LEFT_MARGIN) / column_width).max(1);
    let panels_top = HEADING_HEIGHT + LEGEND_ROW_HEIGHT * (series.len() as u32).div_ceil(per_row);
    let height = panels_top + (PANEL_HEIGHT + NOTE_ROW_HEIGHT * note_rows) * down as u32;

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
    let mut most_rows = 0;
    for (panel, area) in panels.iter().zip(below_legend.split_evenly((down, across))) {
        let (above, below) = area.split_vertically(PANEL_HEIGHT);
        let notes = note_lines(study, series, draw_panel(&root, &above, panel)?);
        let lines = notes.iter().map(|note| (&**note, 1.0)).chain(key(panel).map(|key| (key, 0.6)));
        most_rows = most_rows.max(write_notes(&below, lines)?);
    }
    root.present()?;
    Ok(most_rows)
}

/// Writes lines into `area`, each in its shade of black, and returns how many rows they take.
fn write_notes<'a>(area: &Area<'_>, lines: impl Iterator<Item = (&'a str, f64)>) -> Drawn<u32> {
    let columns = (area.dim_in_pixel().0 - LEFT_MARGIN) as usize / CHAR_WIDTH as usize;
    let mut rows = 0;
    for (line, shade) in lines {
        let style = (FONT, NOTE_SIZE).into_font().color(&BLACK.mix(shade));
        for (index, row) in textwrap::wrap(line, columns).into_iter().enumerate() {
            let left = LEFT_MARGIN + if index > 0 { NOTE_INDENT } else { 0 };
            area.draw(&Text::new(row, (left as i32, (NOTE_ROW_HEIGHT * rows) as i32), &style))?;
            rows += 1;
        }
    }
    Ok(rows)
}

/// The values that share each key, in the order in which the keys first appear.
fn grouped<K: PartialEq, V>(pairs: impl Iterator<Item = (K, V)>) -> Vec<(K, Vec<V>)> {
    let mut groups: Vec<(K, Vec<V>)> = Vec::new();
    for (key, value) in pairs {
        match groups.iter_mut().find(|(known, _)| *known == key) {
            Some((_, values)) => values.push(value),
            None => groups.push((key, vec![value])),
        }
    }
    groups
}

/// The notes as lines for under a panel, where those that say the same share a line. A line names
/// its series in words, since a marker would be read as a point.
fn note_lines(study: &Study, series: &[Series<'_>], mut notes: Vec<(usize, Note)>) -> Vec<String> {
    notes.sort_by_key(|(line, _)| *line);
    let places = grouped(notes.into_iter().map(|(line, note)| ((line, note.phrases), note.place)));
    let phrased = places.into_iter().filter_map(|((line, mut phrases), places)| {
        let first = phrases.first_mut()?;
        let places = places.join(", ");
        if !places.is_empty() {
            *first += &format!(" at {places}");
        }
        Some((phrases.join(", "), &*series[line].labels))
    });
    let axes = study.axes[study.skipped_axes()..].join(" / ");
    let line = |(phrase, labels): (String, Vec<&str>)| {
        if axes.is_empty() { phrase } else { format!("{axes}: {} – {phrase}", labels.join(", ")) }
    };
    grouped(phrased).into_iter().map(line).collect()
}

/// What the marks on a panel's dots mean, for those that it has.
fn key(panel: &Panel) -> impl Iterator<Item = &'static str> {
    let dots = || panel.lines.iter().flatten();
    let ringed =
        dots().any(|dot| dot.is_beyond_f).then_some("Ringed: more than f replicas were faulty.");
    let struck = dots()
        .any(|dot| dot.has_stopped)
        .then_some("Struck through: stopped, so its waits are lower bounds.");
    let raised = dots()
        .any(|dot| dot.is_saturated)
        .then_some("Arrow: saturated, so it would rise in a longer run.");
    ringed.into_iter().chain(struck).chain(raised)
}

/// Draws a sample of a line with its marker, followed by its name.
fn draw_legend_entry(root: &Area<'_>, (x, y): (i32, i32), line: usize, name: &str) -> Drawn {
    let end = x + LEGEND_SAMPLE_WIDTH;
    root.draw(&PathElement::new([(x, y), (end, y)], colour(line).stroke_width(2)))?;
    draw_marker(root, (x + LEGEND_SAMPLE_WIDTH / 2, y), line)?;
    root.draw(&Text::new(name, (end + LEGEND_NAME_OFFSET, y - LEGEND_NAME_OFFSET), (FONT, 16)))
}
