//! The results as Markdown.

use super::figure::{Estimate, FIGURES, Figure};
use super::{Results, Study};
use crate::input::units::millis;

/// Whatever Markdown or the HTML in it would act on gets a backslash.
fn escaped(text: &str) -> String {
    let escape = |c: char| "\\`*_[]<>|&#!~$".contains(c).then_some('\\').into_iter().chain([c]);
    text.chars().flat_map(escape).collect()
}

fn row(cells: impl Iterator<Item = String>) -> String {
    format!("| {} |", cells.collect::<Vec<_>>().join(" | "))
}

fn cell(estimate: Option<Estimate>, figure: Figure) -> String {
    let Some(Estimate { mean, ci95, .. }) = estimate.map(|estimate| estimate.scaled(figure.scale))
    else {
        return "-".to_owned();
    };
    let digits = match mean {
        0.0 | 1000.0.. => 0,
        10.0.. => 1,
        0.1.. => 2,
        _ => 4,
    };
    // The limit is worked out, not measured.
    let spread = ci95
        .filter(|_| figure.word != "limit")
        .map_or(String::new(), |half| format!(" ± {half:.digits$}"));
    format!("{mean:.digits$}{spread}")
}

impl Results<'_> {
    pub fn markdown(&self) -> String {
        let mut parts = vec![
            format!("# {}", escaped(&self.experiment.name)),
            escaped(&self.experiment.description),
        ];
        parts.extend(
            self.ended_by.map(|cause| format!("**Cut short by {cause}: some runs are missing.**")),
        );
        parts.push(
            "Each figure is a mean over seeds, with its 95% confidence interval (Student's t). The interval covers \
             only what varies between runs, and not the error of the network model. The network's limit is for \
             no faults, jitter or processing."
                .to_owned(),
        );
        for (index, study) in self.experiment.studies.iter().enumerate() {
            parts.extend([
                format!("## {}", escaped(&study.title)),
                format!("Method: {}.", study.method()),
                format!("![{}]({}.svg)", escaped(&study.title), study.name),
                self.table(index, study),
                self.remarks(index)
                    .iter()
                    .map(|remark| format!("- {}\n", escaped(remark)))
                    .collect::<String>()
                    .trim_end()
                    .to_owned(),
            ]);
        }
        parts.retain(|part| !part.is_empty());
        parts.join("\n\n") + "\n"
    }

    fn table(&self, index: usize, study: &Study) -> String {
        let has_published = study.points.iter().any(|point| point.published.is_some());
        let mut headings: Vec<_> = study.axes.iter().map(|axis| escaped(axis)).collect();
        // The default follows the network and the payload, so it can vary without being swept.
        let delta_varies =
            study.points.windows(2).any(|pair| pair[0].topology.delta != pair[1].topology.delta);
        headings.extend(delta_varies.then(|| "delta (ms)".to_owned()));
        headings.extend(has_published.then(|| "published latency (ms)".to_owned()));
        headings
            .extend(FIGURES.iter().map(|figure| figure.heading).chain(["runs"]).map(str::to_owned));
        let rule = (0..headings.len())
            .map(|column| if column < study.axes.len() { "---" } else { "--:" }.to_owned());
        let mut lines = vec![row(headings.iter().cloned()), row(rule)];
        lines.extend(self.of_study(index).map(|(point, tally)| {
            let published = has_published.then(|| {
                point.published.map_or(String::new(), |latency| millis(latency).to_string())
            });
            let figures = FIGURES.map(|figure| cell(tally.estimate(figure), figure));
            row(point
                .labels
                .iter()
                .map(|label| escaped(label))
                .chain(delta_varies.then(|| millis(point.topology.delta).to_string()))
                .chain(published)
                .chain(figures)
                .chain([tally.runs().to_string()]))
        }));
        lines.join("\n")
    }

    /// What went wrong in a study's runs, or bears on their figures.
    pub fn remarks(&self, index: usize) -> Vec<String> {
        let mut lines = Vec::new();
        for (point, tally) in self.of_study(index) {
            for (seed, remarks) in &tally.remarks {
                let place = [&point.labels[..], &[format!("seed {seed}")]].concat().join(", ");
                lines.extend(remarks.iter().map(|remark| {
                    format!("{place}: {}", remark.split_whitespace().collect::<Vec<_>>().join(" "))
                }));
            }
        }
        lines
    }
}
