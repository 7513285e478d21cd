//! What tables, plots and expectations say of runs that stop, and of means that leave seeds out.

use serde_json::{Value, json};

use crate::common::shell::Shell;

const SEVEN: &str = "{replicas: 7, signatures: simulated}";

/// The line of `table` that begins with `start`.
fn row<'a>(table: &'a str, start: &str) -> &'a str {
    table.lines().find(|line| line.starts_with(start)).unwrap_or_else(|| panic!("{table}"))
}

/// A text in a plot: its words, and about where it begins, ends and stands.
struct Label<'a> {
    words: &'a str,
    left: f64,
    right: f64,
    baseline: f64,
}

fn attribute<'a>(tag: &'a str, name: &str) -> &'a str {
    let (_, value) = tag.split_once(&format!(" {name}=\"")).unwrap();
    value.split('"').next().unwrap()
}

fn number(tag: &str, name: &str) -> f64 {
    attribute(tag, name).parse().unwrap()
}

fn circle_tags(svg: &str) -> impl Iterator<Item = &str> {
    svg.lines().filter(|line| line.starts_with("<circle"))
}

/// The level texts of `svg`.
fn labels(svg: &str) -> Vec<Label<'_>> {
    let lines: Vec<_> = svg.lines().collect();
    let texts = lines.windows(2).filter(|pair| pair[0].starts_with("<text"));
    let level = texts.filter(|pair| !pair[0].contains("rotate") && !pair[1].is_empty());
    let labels = level.map(|pair| {
        let tag = pair[0];
        let words = pair[1];
        let width = 0.55 * number(tag, "font-size") * words.chars().count() as f64;
        let before = [("\"middle\"", 0.5), ("\"end\"", 1.0)]
            .into_iter()
            .find(|(anchor, _)| tag.contains(anchor));
        let left = number(tag, "x") - before.map_or(0.0, |(_, share)| share * width);
        Label { words, left, right: left + width, baseline: number(tag, "y") }
    });
    labels.collect()
}

#[test]
fn a_protocol_that_stops_wins_nothing_in_a_comparison() {
    let shell = Shell::new();
    shell.write("t.yaml", SEVEN);
    let compare = "banyan compare t.yaml --protocol banyan,icc,minimmit --fault 'at 2s crash 5,6'";
    let table = shell.ok(compare);
    assert!(row(&table, "Minimmit").contains(" stops ") && row(&table, "Minimmit").contains('≥'));
    assert!(!row(&table, "Banyan").contains(['≥', '-']), "{table}");
    assert_eq!(row(&table, "Minimmit").chars().count(), row(&table, "protocol").len());

    let compared = shell.json(&format!("{compare} --json"));
    let [alive, _, dead] = &compared["runs"].as_array().unwrap()[..] else { panic!() };
    assert!(alive["gain_over_icc"].is_f64() && dead["gain_over_icc"].is_null());
    for figure in [
        "/latency_ms/mean",
        "/everywhere_ms/mean",
        "/transaction_latency_ms/mean",
        "/block_interval_ms",
    ] {
        let [alive, dead] = [alive, dead].map(|run| run.pointer(figure).and_then(Value::as_f64));
        assert!(alive.is_some() && dead > alive, "{figure}");
    }
}

#[test]
fn nothing_gains_over_a_baseline_that_stops() {
    let shell = Shell::new();
    // Votor goes on with 60% of the replicas.
    shell.write("t.yaml", "{replicas: 10, signatures: simulated}");
    let compare =
        "banyan compare t.yaml --protocol icc,votor --duration 10s --fault 'at 2s crash 1,3,5,7'";
    let runs = &shell.json(&format!("{compare} --json"))["runs"];
    let said = |run: &Value| json!([run["stopped"], run["gain_over_icc"]]);
    assert_eq!([said(&runs[0]), said(&runs[1])], [json!([true, null]), json!([false, null])]);
    assert!(shell.ok(compare).contains("ICC stops, so no gain is given."));
}

#[test]
fn a_run_that_a_fork_ends_has_stopped() {
    let ran = Shell::new().run(
        "banyan compare minimal --protocol banyan,icc --duration 9s --fault 'at 1s equivocate 0,1'",
    );
    assert!(ran.code == 3 && row(&ran.out, "Banyan").contains(" stops "), "{}", ran.out);
}

#[test]
fn stopping_meets_no_limit_on_a_wait() {
    let shell = Shell::new();
    let run = |fault: &str, expect: &str| {
        shell.write("t.yaml", &format!("replicas: 4\nsignatures: simulated\nexpect: {expect}"));
        format!("banyan run t.yaml --mode sim --headless --duration 30s --fault '{fault}'")
    };
    let early = run("at 2s partition 0,1|2,3", "transaction_latency_ms.max < 1s");
    shell.fails(&early, 4, "but it is 28100.0 in a run that stopped");
    // So late a stall leaves the mean within the limit.
    shell.fails(&run("at 29s partition 0,1|2,3", "block_interval_ms < 200ms"), 4, "that stopped");
    shell.ok(&run("at 2s partition 0,1|2,3", "[stopped == true, longest_gap_ms > 20s]"));
    shell.ok(&run(
        "at 2s partition 0,1|2,3 for 1s",
        "[stopped == false, block_interval_ms < 200ms]",
    ));
}

#[test]
fn an_experiment_marks_the_point_that_stops() {
    let shell = Shell::new();
    let plan = "duration: 10s\nseeds: 2\nset: {faults: ['at 2s crash 5,6']}\nsweep: {protocol: [banyan, minimmit]}";
    shell.write("e.yaml", &format!("topology: {SEVEN}\n{plan}"));
    shell.ok("banyan experiment e.yaml --out .");
    let table = shell.read("summary.md");
    assert!(
        row(&table, "| minimmit").contains("| ≥ ")
            && row(&table, "| minimmit").contains(", stops |")
    );
    assert!(!row(&table, "| banyan").contains("stops") && table.contains("A point that stops"));
    assert_eq!(
        shell.read("index.html").matches("<tr class=\"beyond stops\"><th>minimmit").count(),
        1
    );
    assert!(labels(&shell.read("e.svg")).iter().any(|label| label.words.starts_with("stops")));

    let csv = shell.read("runs.csv");
    let heading = row(&csv, "study");
    assert!(heading.contains(",passed,transaction_latency_mean_ms,everywhere_mean_ms,stopped,"));
    let column = heading.split(',').position(|name| name == "stopped").unwrap();
    let has_stopped = |run: &str| run.split(',').nth(column) == Some("true");
    assert!(csv.lines().skip(1).all(|run| has_stopped(run) == run.contains("minimmit")), "{csv}");
    let points = &shell.json("cat summary.json")["studies"][0]["points"];
    assert_eq!([&points[0]["stopped_runs"], &points[1]["stopped_runs"]], [0, 2]);
}

#[test]
fn a_mean_says_how_many_seeds_it_is_over() {
    let shell = Shell::new();
    let topology = "{replicas: 4, signatures: simulated, faults: [loss all 70%]}";
    let plan = "duration: 10s\nseeds: 10\nsweep: {protocol: [banyan, simplex]}\nplots: [latency, distribution]";
    shell.write("e.yaml", &format!("topology: {topology}\n{plan}"));
    shell.ok("banyan experiment e.yaml --out .");
    let runs = shell.read("runs.jsonl");
    let reports =
        runs.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()["report"].take());
    let has_samples =
        |report: &Value| report["protocol"] == "simplex" && report["latency_ms"]["count"] != 0;
    let seeds = reports.filter(has_samples).count();
    assert!((1..10).contains(&seeds), "{seeds}");

    let words = format!("{seeds} of 10");
    let table = shell.read("summary.md");
    assert!(row(&table, "| simplex").split('|').nth(2).unwrap().contains(&words), "{table}");
    for picture in ["e.1.svg", "e.3.svg"] {
        assert!(shell.read(picture).contains(&words), "{picture}");
    }
}

#[test]
fn a_ring_has_the_colour_of_its_own_line_where_points_coincide() {
    let shell = Shell::new();
    // Two crashes are beyond f only for Votor, whose latency is then close to Banyan's.
    let crashes = "{0: {}, 2: {faults: ['crash 5,6']}}";
    let sweep = format!("sweep:\n  crashed: {crashes}\n  protocol: [votor, banyan]");
    let plan = format!("topology: {SEVEN}\nduration: 3s\nseeds: 1\n{sweep}\nplots: [latency]");
    shell.write("e.yaml", &plan);
    shell.ok("banyan experiment e.yaml --out .");
    let svg = shell.read("e.svg");
    let (rings, markers): (Vec<_>, Vec<_>) =
        circle_tags(&svg).partition(|tag| number(tag, "r") > 10.0);
    let colour = |tag| attribute(tag, "stroke");
    // Only the first line has circles for markers.
    assert_eq!(Vec::from_iter(rings.into_iter().map(colour)), [colour(markers[0])]);
}

#[test]
fn a_crowded_plot_prints_no_word_over_another_or_over_a_marker() {
    let shell = Shell::new();
    let cases = "{healthy: {}, two down: {faults: ['at 1s crash 5,6']}, three down: {faults: ['crash 4,5,6']}}";
    let sweep = format!("sweep:\n  case: {cases}\n  protocol: [banyan, icc, minimmit, votor]");
    shell.write(
        "e.yaml",
        &format!("topology: {SEVEN}\nduration: 3s\nseeds: 1\n{sweep}\nplots: [latency, limit]"),
    );
    shell.ok("banyan experiment e.yaml --out .");
    let svg = shell.read("e.svg");
    assert!(!svg.contains(" dy=") && svg.contains("no samples at three down"));

    let labels = labels(&svg);
    let circles: Vec<_> =
        circle_tags(&svg).map(|tag| ["cx", "cy", "r"].map(|name| number(tag, name))).collect();
    let height = number(svg.lines().next().unwrap(), "height");
    for (index, label) in labels.iter().enumerate() {
        let covers = |left: f64, right: f64, top: f64, bottom: f64| {
            label.left < right
                && left < label.right
                && label.baseline - 9.0 < bottom
                && top < label.baseline
        };
        for other in &labels[..index] {
            assert!(
                !covers(other.left, other.right, other.baseline - 9.0, other.baseline),
                "{} over {}",
                label.words,
                other.words
            );
        }
        assert!(
            !circles.iter().any(|[x, y, r]| covers(x - r, x + r, y - r, y + r)),
            "{}",
            label.words
        );
        assert!(label.baseline < height, "{}", label.words);
    }
    // Points of one case that have the same limit stand side by side.
    let mut rings: Vec<_> = circles.iter().filter(|[.., r]| *r > 10.0).collect();
    let count = rings.len();
    rings.sort_by(|a, b| a.partial_cmp(b).unwrap());
    rings.dedup();
    assert!(count > 4 && rings.len() == count);
}
