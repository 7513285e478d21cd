//! The columns of `runs.csv` that follow the study and its axes.

use super::figure::FIGURES;

/// The column that says whether no check failed. It is the only one that is not in a report.
pub const PASSED: &str = "passed";

/// Each column's name, and its place in a report as a JSON pointer. Scripts rely on the columns'
/// places, so each release's new ones come after all the older ones.
pub fn columns() -> Vec<(&'static str, String)> {
    let keys =
        |keys: &[&'static str]| Vec::from_iter(keys.iter().map(|&key| (key, format!("/{key}"))));
    let figures = FIGURES.map(|figure| (figure.key, figure.pointer.to_owned()));
    [
        &keys(&["protocol", "mode", "signatures", "n", "f", "p", "delta_ms", "seed", "elapsed_ms"]),
        &figures[..11],
        &keys(&["finalized_height", "safety", "liveness", "cpu_bound", PASSED]),
        &figures[11..13],
        &keys(&["stopped"]),
        &figures[13..],
        &[("saturated", "/load/saturated".to_owned())],
    ]
    .concat()
}
