//! A figure that is titled with a window is of that window, as the raw events show.

use std::time::Duration;

use ratatui::layout::Rect;

use super::*;
use crate::consensus::{Path, Report, Time};
use crate::event::What;
use crate::input::units::duration;
use crate::testkit::{cluster, shipped_protocols};
use crate::view::View;

/// A block as its proposer finalized it: when, by which path, and with what latency.
type Timed = (Time, Path, Duration);

fn run(yaml: &str, faults: &[&str], seconds: u64) -> (Observed, Vec<Timed>) {
    let mut cluster = cluster(yaml, faults);
    let mut observed = Observed::new(cluster.run().clone());
    let mut blocks = Vec::new();
    let end = Time::from_secs(seconds);
    while cluster.now() < end {
        for event in cluster.advance(end) {
            observed.apply(&event);
            if let What::Report(_, Report::Finalized { path, latency: Some(latency), .. }) =
                event.what
            {
                blocks.push((event.at, path, latency));
            }
        }
    }
    observed.set_now(end);
    (observed, blocks)
}

fn screen(observed: &Observed, view: View, (width, height): (u16, u16)) -> String {
    let mut buffer = Buffer::empty(Rect::new(0, 0, width, height));
    draw_still(observed, &Ui { view, ..Ui::of(observed.run()) }, Look::default(), &mut buffer);
    text_of(&buffer)
}

/// The number and the unit that follow `label`.
fn time_after(text: &str, label: &str) -> Duration {
    let (_, rest) = text.split_once(label).unwrap_or_else(|| panic!("{label}\n{text}"));
    duration(&rest.split(' ').take(2).collect::<String>()).unwrap()
}

fn quantile(blocks: &[Timed], quantile: f64) -> Duration {
    let mut latencies: Vec<_> = blocks.iter().map(|(.., latency)| *latency).collect();
    latencies.sort();
    latencies[(quantile * latencies.len() as f64).ceil() as usize - 1]
}

fn is_near(shown: Duration, exact: Duration) -> bool {
    shown.abs_diff(exact) <= exact / 100
}

#[test]
fn the_charts_figures_are_of_the_blocks_in_its_window() {
    for protocol in shipped_protocols() {
        let yaml = format!("replicas: 6\ndelta: 300ms\nprotocol: {}", protocol.word());
        let (observed, blocks) = run(&yaml, &["at 20s delay all 40ms"], 32);
        for (view, size) in
            [(View::Latency, (80, 24)), (View::Latency, (120, 36)), (View::Cluster, (120, 36))]
        {
            let text = screen(&observed, view, size);
            let window = time_after(&text, ", last ");
            let mut recent = blocks.clone();
            recent.retain(|(at, ..)| *at + window > observed.now());
            let median = quantile(&recent, 0.5);
            assert!(is_near(time_after(&text, "╰ p50 "), median), "{median:?}\n{text}");
            assert!(!is_near(median, quantile(&blocks, 0.5)), "{protocol} never slowed down");
        }
    }
}

#[test]
fn with_two_replicas_down_the_window_is_slow_and_the_whole_run_is_called_that() {
    let (observed, blocks) = run("replicas: 7", &["at 12s crash 4,5"], 20);
    let text = screen(&observed, View::Latency, (120, 36));
    assert!(text.contains("p50 150 ms  fast 0%  p99 150 ms"), "{text}");
    for title in ["Distribution", "By path at the proposer", "By proposer"] {
        assert!(text.contains(&format!("{title}, whole run")), "{text}");
    }
    for (path, mark) in [(Path::Fast, "│ ◆ fast"), (Path::Slow, "│ ■ slow")] {
        let row = text.lines().find_map(|line| line.strip_prefix(mark)).unwrap();
        let count = blocks.iter().filter(|(_, by, _)| *by == path).count();
        assert_eq!(row.split_whitespace().next(), Some(count.to_string().as_str()), "{text}");
    }
    for size in [(80, 24), (120, 36)] {
        let text = screen(&observed, View::Cluster, size);
        assert!(text.lines().nth(2).unwrap().contains("whole run"), "{text}");
    }
}

#[test]
fn a_window_is_no_longer_than_the_run_or_than_the_samples_that_are_kept() {
    use crate::observe::figures::recent::Span;
    let (observed, blocks) = run("replicas: 4\nnetwork: {delay: 5ms, jitter: 2ms}", &[], 7);
    let recent = observed.figures().recent(Duration::from_secs(60));
    let Span::Last(length) = recent.span else { panic!("{:?}", recent.span) };
    let within = blocks.iter().filter(|(at, ..)| *at + length > observed.now()).count();
    assert!(within < blocks.len() && within == recent.samples.len());

    let (observed, blocks) = run("replicas: 4", &[], 1);
    let recent = observed.figures().recent(Duration::from_secs(60));
    assert_eq!((recent.span, recent.samples.len()), (Span::WholeRun, blocks.len()));
}

#[test]
fn in_a_stall_the_chart_says_that_nothing_was_finalized() {
    for (seconds, words) in [(5, "nothing finalized for 3."), (30, "Nothing finalized for 28.")] {
        let (observed, _) = run("replicas: 4", &["at 1950ms crash 0,1"], seconds);
        let text = screen(&observed, View::Latency, (120, 36));
        let chart: String = text.lines().take(25).collect();
        assert!(chart.contains(words), "{text}");
        assert_eq!(chart.contains("╰ p50"), seconds == 5, "{text}");
    }
}

#[test]
fn every_view_shows_the_backlog_and_the_latency_view_draws_its_growth() {
    for protocol in shipped_protocols() {
        let yaml = |rate| {
            format!("replicas: 6\nprotocol: {protocol}\npayload: 10KB\nload: {{rate: {rate}}}")
        };
        for (rate, is_saturated) in [(100, false), (2000, true)] {
            let (observed, _) = run(&yaml(rate), &[], 5);
            let backlog = format!("backlog {} ", observed.report()["load"]["backlog"]);
            for (view, size) in View::all().flat_map(|view| [(view, (80, 24)), (view, (120, 36))]) {
                let text = screen(&observed, view, size);
                let flags = text.lines().nth(1).unwrap().to_owned() + " ";
                assert!(flags.contains(&backlog), "{backlog}\n{text}");
                assert_eq!(flags.contains("saturated"), is_saturated, "{text}");
            }
            // Only a backlog that grows has its tallest bars all at the right.
            let text = screen(&observed, View::Latency, (80, 24));
            let (_, top_row) = text.lines().nth(3).unwrap()[3..].split_once('│').unwrap();
            assert_eq!(top_row.starts_with(&" ".repeat(30)), is_saturated, "{text}");
        }
    }
}

#[test]
fn a_fault_is_marked_under_the_backlog_where_it_struck() {
    let (observed, _) = run("replicas: 4\nload: {rate: 100}", &["at 5s crash 3"], 10);
    let text = screen(&observed, View::Latency, (120, 36));
    let row = text.lines().find(|row| row.contains("▲ crash 3")).unwrap();
    // The bars have the 108 columns from the eleventh on.
    assert_eq!(row.chars().position(|it| it == '▲'), Some(10 + 53), "{text}");
}
