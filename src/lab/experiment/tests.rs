//! Tests of reading experiment files, and of the confidence intervals.

use super::figure::Estimate;
use super::*;

fn load(files: &[(&str, &str)]) -> Result<Experiment, String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    Experiment::load(&folder.path().join(files[0].0)).map_err(|error| error.to_string())
}

#[test]
fn a_sweep_is_every_combination_of_lists_and_named_cases() {
    let yaml = "topology: demo\nseeds: [4, 9, 4]\nsweep:\n  network.delay: [10ms, 20ms]\n  kind:\n    plain:\n    wide: {replicas: 9, p: 2, network: {bandwidth: 1Gbps}}";
    let experiment = load(&[("e.yaml", yaml)]).unwrap();
    let points = &experiment.studies[0].points;
    let labels: Vec<_> = points.iter().map(|point| point.labels.join(" ")).collect();
    assert_eq!(labels, ["10ms plain", "10ms wide", "20ms plain", "20ms wide"]);
    let last = &points[3].topology;
    let ms = Duration::from_millis;
    assert_eq!(
        (last.params.n(), last.network.delay(0, 1), last.network.jitter, last.network.bandwidth),
        (9, ms(20), ms(20), Some(1_000_000_000))
    );
    assert_eq!(experiment.trials().1.len(), 8);
}

#[test]
fn quoted_titles_and_labels_keep_their_no_break_spaces() {
    let yaml =
        "topology: demo\ntitle: 'A b'\nsweep:\n  payload: ['1 KB', 2 KB]\npublished: {1 KB: 5 ms}";
    let experiment = load(&[("e.yaml", &yaml.replace(' ', "\u{a0}"))]).unwrap();
    let Study { title, points, .. } = &experiment.studies[0];
    assert_eq!(title, "A\u{a0}b");
    let read =
        points.iter().map(|point| (&*point.labels[0], point.topology.payload, point.published));
    let published = Some(Duration::from_millis(5));
    assert_eq!(Vec::from_iter(read), [("1\u{a0}KB", 1000, published), ("2 KB", 2000, None)]);
}

#[test]
fn each_path_is_relative_to_the_file_that_gives_it() {
    let experiment = load(&[
        (
            "e.yaml",
            "topology: nets/t.yaml\nsweep:\n  links:\n    own:\n    other: {network.latency_file: rtt.csv}",
        ),
        ("nets/t.yaml", "replicas: [a, b]\nnetwork: {latency_file: rtt.csv}"),
        ("nets/rtt.csv", "from,to,ms\na,b,20"),
        ("rtt.csv", "from,to,ms\na,b,60"),
    ]);
    let delays: Vec<_> = experiment.unwrap().studies[0]
        .points
        .iter()
        .map(|point| point.topology.network.delay(0, 1).as_millis())
        .collect();
    assert_eq!(delays, [10, 30]);
}

#[test]
fn mistakes_are_named_with_their_line_before_anything_runs() {
    let wide = format!("sweep: {{f: {0:?}, p: {0:?}}}", (0..40).collect::<Vec<_>>());
    let cases = [
        ("sweep:\n  network.dealy: [1ms]", "line 3: unknown key `dealy`; did you mean `delay`?"),
        ("sweep:\n  payload:\n   - 1KB\n   - much", "line 5: `much` is not a size"),
        ("sweep:\n  f: [1, 2]", "f=2 and p=1 need 7 replicas, but there are 4 (with f: 2)"),
        ("set: {f: 1}\nsweep:\n  p: [1, 2]", "line 4: p=2 is more than f=1"),
        ("sweep:\n  delay: [1ms]", "in a sweep after `network.`"),
        ("sweep:\n  replicas.f: [1]", "there is no key `replicas.f`"),
        ("sweep:\n  p: [1, 1]", "`1` is given twice"),
        ("sweep:\n  p: []", "no value to sweep"),
        ("seeds: 1000000000000", "from 1 to 100 seeds"),
        ("plots: [latency against thruput]", "did you mean `throughput`?"),
        ("sweep: {p: [0, 1]}\nplots: [p99 against log p]", "needs quantities above 0 for `p`"),
        ("sweep: {p: [0, 1]}\npublished: {7: 1ms}", "unknown point `7`"),
        ("studies: [{name: A b}, {name: a-b}]", "two studies are called `a-b`"),
        (&wide, "limit of 1000"),
    ];
    for (keys, words) in cases {
        let error = load(&[("e.yaml", &format!("topology: minimal\n{keys}"))]).err().unwrap();
        assert!(error.contains(words), "{error}");
    }
    let inner = load(&[("e.yaml", "topology: t.yaml"), ("t.yaml", "replicas: 4\n\npaylod: 1")])
        .err()
        .unwrap();
    assert!(inner.contains("t.yaml, line 3"), "{inner}");
}

#[test]
fn the_interval_is_students() {
    let estimate = Estimate::of(&[9.0, 10.0, 11.0]).unwrap();
    assert!(estimate.mean == 10.0 && (estimate.ci95.unwrap() - 2.484).abs() < 0.001);
    let many = Estimate::of(&[[0.0, 2.0]; 15].concat()).unwrap();
    assert!((many.ci95.unwrap() - 0.3798).abs() < 0.001);
    assert_eq!((Estimate::of(&[]), Estimate::of(&[1.0]).unwrap().ci95), (None, None));
}

#[test]
fn the_paper_has_five_figures_and_its_eight_published_latencies() {
    let paper = Experiment::load(Path::new("paper")).unwrap();
    let published = paper
        .studies
        .iter()
        .flat_map(|study| &study.points)
        .filter(|point| point.published.is_some());
    assert_eq!((paper.studies.len(), published.count()), (5, 8));
}

#[test]
fn swept_faults_add_up_and_set_replaces_them() {
    let faults = |keys: &str| {
        let yaml = format!("topology: {{replicas: 4, faults: [crash 0]}}\n{keys}");
        let experiment = load(&[("e.yaml", &yaml)]).unwrap();
        let faults = &experiment.studies[0].points[0].topology.faults;
        faults.iter().map(ToString::to_string).collect::<Vec<_>>()
    };
    assert_eq!(
        faults("sweep:\n  faults: [[silent 1]]\n  kind: {a: {faults: [freeze 2]}}"),
        ["crash 0", "silent 1", "freeze 2"]
    );
    assert_eq!(faults("set: {faults: [silent 1]}"), ["silent 1"]);
}

#[test]
fn crashed_takes_down_the_last_replicas_and_no_more_than_there_are() {
    let with = |counts: &str| {
        load(&[("e.yaml", &format!("topology: minimal\nsweep: {{crashed: {counts}}}"))])
    };
    let experiment = with("[0, 1, 2]").unwrap();
    let faults = |point: &Point| {
        point.topology.faults.iter().map(|fault| fault.action.to_string()).collect::<String>()
    };
    assert_eq!(
        experiment.studies[0].points.iter().map(faults).collect::<Vec<_>>(),
        ["", "crash 3", "crash 2,3"]
    );
    assert!(with("[5]").err().unwrap().contains("5 of 4 replicas cannot crash"));
}
