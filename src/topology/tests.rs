use std::io::Write;

use super::latency_file::LatencyTable;
use super::*;

fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

const FULL: &str = "\
name: example
protocol: icc
replicas:
  - {region: us-east-1, count: 4}
  - {region: eu-west-1, count: 3}
delta: 500ms
payload: 1MB
leaders: round-robin
network:
  delay: 50ms
  bandwidth: 1Gbps
store: {durability: power-loss, retain_blocks: 10}
faults:
  - at 5s crash eu-west-1
expect:
  - fast_share >= 0.5
";

#[test]
fn defaults() {
    let sizes = |yaml| <[usize; 3]>::from(Topology::from_yaml(yaml).unwrap().params);
    assert_eq!(sizes("replicas: 4"), [4, 1, 1]);
    assert_eq!(sizes("replicas: 3"), [3, 0, 0]);
    assert_eq!(sizes("replicas: 19"), [19, 6, 1]);
    assert_eq!(sizes("replicas: 19\np: 4"), [19, 4, 4]);
    assert_eq!(sizes("replicas: 7\nf: 0"), [7, 0, 0]);
    let minimal = Topology::from_yaml("replicas: 4").unwrap();
    assert_eq!((minimal.network.delay(0, 1), minimal.delta, minimal.payload), (ms(50), ms(140), 0));
}

#[test]
fn loose_spelling_gives_the_same_topology() {
    let loose = FULL
        .replace("protocol: icc", "Protocol: ICC")
        .replace("50ms", "50 ms")
        .replace("1MB", "1 MB")
        .replace("power-loss", "Power_Loss")
        .replace("us-east-1", "US-EAST-1")
        .replace(">= 0.5", ">=50%")
        .replace("count: 4", "count: '4'");
    assert_eq!(Topology::from_yaml(&loose), Topology::from_yaml(FULL));
}

#[test]
fn a_topology_reads_back_from_its_own_yaml() {
    let hostile = "name: \"=1+1 <b>\\\" #x: \\e[31m é\"\nreplicas: [{lat: 1, lon: 2}, us-east-1]";
    let extra = [FULL, hostile].map(|yaml| Topology::from_yaml(yaml).unwrap());
    assert_eq!(extra[1].name, "=1+1 <b>\" #x: ?[31m é");
    for topology in Topology::built_in().chain(extra) {
        assert_eq!(Topology::from_yaml(&topology.to_yaml()).unwrap(), topology);
    }
}

#[test]
fn every_shipped_file_is_built_in_under_its_own_name() {
    let mut files: Vec<_> =
        std::fs::read_dir("topologies").unwrap().map(|entry| entry.unwrap().path()).collect();
    files.retain(|path| path.extension().is_some_and(|extension| extension == "yaml"));
    assert_eq!(files.len(), BUILT_IN.len());
    for path in files {
        let topology = Topology::load(&path).unwrap();
        assert_eq!(Topology::load(&topology.name), Ok(topology));
    }
}

#[test]
fn errors_give_the_line_and_the_cause() {
    let cases = [
        (
            "replicas: 4\nnetwork:\n  jitter: 1ms\n  dealy: 50ms",
            "line 4: unknown key `dealy`; did you mean `delay`?",
        ),
        ("replicas: 4\nnetwork:\n  delay: 50", "line 3: `50` needs a unit, as in 50ms or 50s"),
        ("replicas: 6\n\nf: 2", "line 3: f=2 and p=1 need 7 replicas, but there are 6"),
        ("replicas: 7\np: 2", "line 2: f=2 and p=2 need 9 replicas, but there are 7"),
        ("replicas: 1", "line 1: a cluster has from 2 to 256 replicas, not 1"),
        ("replicas: 1000000", "line 1: that is more replicas than the limit of 256"),
        ("replicas: -4", "line 1: expected a whole number, 0 or more, but found `-4`"),
        ("replicas: 4\npayload: 100GB", "line 2: a payload of 100GB is above the limit of 32MB"),
        ("replicas: 4\nreplicas: 7", "line 2: `replicas` is given twice"),
        (
            "replicas: 4\nprotocol: banyon",
            "line 2: unknown protocol `banyon`; did you mean `banyan`?",
        ),
        (
            "replicas: 4\nfaults:\n  - crash 1\n  - crash 9",
            "line 4: there is no replica 9; they are 0 to 3",
        ),
        (
            "replicas: 4\nexpect:\n  - fast_shar > 1",
            "line 3: unknown figure `fast_shar`; did you mean `fast_share`?",
        ),
        (
            "replicas: 2\nnetwork:\n  matrix:\n    - [0, 1]\n    - [1]",
            "line 5: 2 replicas need 2 delays in each row, not 1",
        ),
        (
            "replicas: 4\nnetwork:\n\tdelay: 5ms",
            "line 3: YAML cannot be indented with tabs; use spaces",
        ),
        (
            "replicas:4",
            "line 1: expected `key: value` lines, but found `replicas:4` (a colon needs a space after it)",
        ),
        ("name: x", "line 1: `replicas` is missing; `replicas: 4` is enough"),
        ("replicas: 4\ndelta: 0ms", "line 2: delta may be from 1ms to 1h"),
    ];
    for (yaml, message) in cases {
        assert_eq!(Topology::from_yaml(yaml).unwrap_err().to_string(), message);
    }
    assert!(Topology::from_yaml("").unwrap_err().message.contains("found nothing"));
}

#[test]
fn bombs_are_refused_with_the_limit() {
    let layers = (1..30).map(|i| format!("k{i}: &k{i} [{}]\n", format!("*k{},", i - 1).repeat(9)));
    let nested = format!("k0: &k0 x\n{}", layers.collect::<String>());
    let wide = format!("a: &a {}\nb: [{}]", "x".repeat(500_000), "*a,".repeat(100_000));
    for bomb in [nested, wide] {
        assert!(
            Topology::from_yaml(&bomb)
                .unwrap_err()
                .message
                .contains("limit of 100000 values or 4 MB")
        );
    }
    for deep in ["[".repeat(1_000_000), "- ".repeat(1000), "a: &a [*a]".to_owned()] {
        assert!(
            Topology::from_yaml(&deep).unwrap_err().message.contains("deeper than the limit of 16")
        );
    }
}

#[test]
fn the_limit_on_uniform_links_is_two_and_three_delays() {
    let limits = Topology::from_yaml("replicas: 7").unwrap().limits();
    assert_eq!(limits, [Limit { fast: ms(100), slow: ms(150) }; 7]);
}

#[test]
fn the_distance_model_is_as_close_to_measured_round_trips_as_the_docs_say() {
    let Ok(text) = std::fs::read_to_string("../shared/data/aws-rtt/p50.json") else {
        return writeln!(std::io::stderr(), "skipped: the measured round trips are absent")
            .unwrap();
    };
    let measured = LatencyTable::parse(&text).unwrap();
    let mut errors = Vec::new();
    for (from, to) in regions::names().flat_map(|from| regions::names().map(move |to| (from, to))) {
        if let Some(actual) = measured.between(from, to)
            && from != to
        {
            let model = regions::round_trip_ms(
                regions::locate(from).unwrap(),
                regions::locate(to).unwrap(),
            );
            errors.push((model - actual).abs() / actual * 100.0);
        }
    }
    errors.sort_by(f64::total_cmp);
    assert_eq!(errors.len(), 33 * 32);
    assert_eq!(
        [errors.len() / 2, errors.len() * 9 / 10].map(|rank| (errors[rank] * 10.0).round() / 10.0),
        [14.5, 35.0]
    );
}

#[test]
fn the_schema_offers_exactly_what_the_reader_takes() {
    let schema = schema();
    let keys = &schema["properties"];
    let assert_offers = |yaml: &str, offered: &serde_json::Value| {
        let words: Vec<_> = match offered.get("properties") {
            Some(properties) => {
                properties.as_object().unwrap().keys().map(String::as_str).collect()
            }
            None => offered.as_array().unwrap().iter().map(|word| word.as_str().unwrap()).collect(),
        };
        let refusal =
            Topology::from_yaml(&yaml.replace('%', "zzzzzzzzzzzzzzzzzzzz")).unwrap_err().message;
        assert!(refusal.contains(&format!("the choices are {}", words.join(", "))), "{refusal}");
        assert_eq!(
            refusal.split(" (").next().unwrap().matches(", ").count() + 1,
            words.len(),
            "{refusal}"
        );
    };
    assert_offers("%: 1", &schema);
    assert_offers("replicas: [{%: 1}]", &keys["replicas"]["oneOf"][1]["items"]["oneOf"][1]);
    assert_offers("replicas: [%, %]", &schema["definitions"]["region"]["examples"]);
    assert_offers(
        "replicas: 4\nstore: {durability: %}",
        &keys["store"]["properties"]["durability"]["enum"],
    );
    for key in ["network", "store", "load"] {
        assert_offers(&format!("replicas: 4\n{key}: {{%: 1}}"), &keys[key]);
    }
    assert_offers(
        "replicas: 4\nnetwork: {latency_file: x, latency_file_holds: %}",
        &keys["network"]["properties"]["latency_file_holds"]["enum"],
    );
    assert_offers("replicas: 4\nprocessing: {%: 1}", &keys["processing"]["anyOf"][1]);
    assert_offers("replicas: 4\nleaders: %", &keys["leaders"]["oneOf"][0]["enum"]);
    for key in ["protocol", "relay", "signatures"] {
        assert_offers(&format!("replicas: 4\n{key}: %"), &keys[key]["enum"]);
    }
}

#[test]
fn habitual_mistakes_get_advice_that_works() {
    let cases = [
        ("n: 7", "did you mean `replicas`?"),
        ("\nname: a\x07", "line 3: this line has a control character"),
        ("q: 1", "the choices are"),
        ("delay: 5ms", "it belongs under `network`"),
        ("network: {latency: 5ms}", "did you mean `delay`"),
        ("topology: demo\nsweep: {}", "`banyan experiment`"),
        ("faults: [crash 1,2]", "use quotes"),
        ("faults: [\"heal\", partition r0,r1|r2,r3]", "use quotes"),
        ("expect: [latency < 200ms]", "did you mean `latency_ms.mean`?"),
        ("expect: [fast_share > 90]", "write 90%"),
    ];
    for (keys, advice) in cases {
        let error = Topology::from_yaml(&format!("replicas: 4\n{keys}")).unwrap_err().to_string();
        assert!(error.contains(advice), "{error}");
    }
}

#[test]
fn no_break_spaces_read_as_plain_ones_and_stay_in_quoted_text() {
    let yaml = "\
name: Site A
description: \"Two sites : 50 ms\"
replicas:
  - \"St. John\"
  - region: São Paulo
    count: 3
delta: 'adaptive from 500 ms'
payload: \"10 KB\"
network:
  \"latency file\": times.csv
  jitter: 5 ms
  bandwidth: \"100 Mbit/s\"
faults: [\"at 1 s crash St. John for 2 s\"]
expect: ['latency_ms.p50 < 1 s']
";
    let folder = tempfile::tempdir().unwrap();
    let load = |space: &str| {
        let csv = "from,to,ms\n\"St. John\",São Paulo,\"80 ms\"\n";
        std::fs::write(folder.path().join("times.csv"), csv.replace(' ', space)).unwrap();
        std::fs::write(folder.path().join("t.yaml"), yaml.replace(' ', space)).unwrap();
        Topology::load(folder.path().join("t.yaml")).unwrap()
    };
    let plain = load(" ");
    assert_eq!((plain.name(), plain.network.delay(0, 1).as_millis()), ("Site A", 40));
    for space in ["\u{a0}", "\u{202f}"] {
        let description = "Two sites : 50 ms".replace(' ', space);
        assert_eq!(load(space), Topology { description, ..plain.clone() });
    }
}

#[test]
fn a_p90_is_a_time_a_multiple_or_a_matrix_and_is_written_back() {
    let read = |network: &str| Topology::from_yaml(&format!("replicas: 2\nnetwork: {{{network}}}"));
    for (network, p90) in [
        ("p90: 80ms, packet_loss: 0.25%", [80, 80]),
        ("delay: 20ms, p90: 1.5x", [30, 30]),
        ("matrix: [[0, 10], [20, 0]], p90: 2 X", [20, 40]),
        ("matrix: [[0, 10], [20, 0]], p90: [[5, 10], [25ms, 5]]", [10, 25]),
        ("delay: 0ms, p90: [0 7, 9 0]", [7, 9]),
    ] {
        let topology = read(network).unwrap();
        let both_ways = [topology.network.p90(0, 1), topology.network.p90(1, 0)];
        assert_eq!(both_ways, p90.map(|it| Some(ms(it))), "{network}");
        assert_eq!(Topology::from_yaml(&topology.to_yaml()).unwrap(), topology);
    }
    assert_eq!(read("p90: 50ms").unwrap(), read("").unwrap());
    for (network, cause) in [
        ("p90: 40ms", "p90 from r0 to r1 is 40ms, which is below its median of 50ms"),
        ("p90: 0.9x", "from 1x to 100x"),
        ("p90: 80", "needs a unit"),
        ("delay: 1h, p90: 2x", "above the limit of an hour"),
        ("matrix: [[0, 10], [20, 0]], p90: 30ms", "such as `1.5x`"),
        ("p90: [0 70, 90]", "2 rows of 2 times"),
        ("packet_loss: 51%", "from 0% to 50%, not `51%`"),
        ("packet_loss: 0.01", "from 0% to 50%, not `0.01`"),
        ("p90_file: a.csv", "goes with `latency_file`"),
    ] {
        let error = read(network).unwrap_err().to_string();
        assert!(error.contains(cause), "{network}: {error}");
    }
}

#[test]
fn the_largest_cluster_with_tails_fits_a_recordings_header() {
    let yaml = "replicas: [{region: us-east-1, count: 128}, {region: ap-south-1, count: 128}]\n\
                network: {p90: 1.37x}";
    let topology = Topology::from_yaml(yaml).unwrap();
    assert_eq!(Topology::from_self_contained_yaml(&topology.to_yaml()).unwrap(), topology);
}

#[test]
fn a_tight_delta_is_twice_the_slowest_delivery_however_many_replicas_there_are() {
    let delta = |keys: &str| Topology::from_yaml(keys).unwrap().delta;
    assert_eq!(delta("replicas: 100"), ms(1100));
    for (keys, wanted) in [
        ("replicas: 4", 100),
        ("replicas: 100\nprotocol: kudzu", 100),
        ("replicas: 4\nnetwork: {delay: 0ms}", 1),
        ("replicas: 4\nnetwork: {delay: 1.2ms, jitter: 1ms}", 5),
        ("replicas: 5\npayload: 10KB\nnetwork: {bandwidth: 8Mbps}", 180),
        ("replicas: 4\nnetwork: {p90: 80ms}", 260),
        ("replicas: 4\nnetwork: {packet_loss: 0.5%}", 100),
        ("replicas: 4\nnetwork: {packet_loss: 1%}", 700),
    ] {
        assert_eq!(delta(&format!("{keys}\ndelta: Tight")), ms(wanted), "{keys}");
    }
    let adaptive = Topology::from_yaml("replicas: 4\ndelta: adaptive from tight").unwrap();
    assert_eq!(adaptive.delta_text(), "adaptive from 100ms");
}

#[test]
fn a_load_has_defaults_and_limits_and_is_written_back() {
    let read = |keys: &str| Topology::from_yaml(&format!("replicas: 4\n{keys}"));
    for (keys, rate, size, payload) in [
        ("load: {rate: 5000}", 5000.0, 250, 1_000_000),
        ("load: {rate: 1e6, size: 2MB}", 1e6, 2_000_000, 2_000_000),
        ("load: {Rate: 0.5, size: 1 KiB}\npayload: 1024", 0.5, 1024, 1024),
    ] {
        let topology = read(keys).unwrap();
        assert_eq!((topology.load, topology.payload), (Some(Load { rate, size }), payload));
        assert_eq!(Topology::from_yaml(&topology.to_yaml()).unwrap(), topology);
    }
    for (keys, cause) in [
        ("load: 5000", "as in `load: {rate"),
        ("load: {size: 5B}", "`rate` is missing"),
        ("load: {rate: 0}", "from 0.001 to 100000000, not `0`"),
        ("load: {rate: .nan}", "from 0.001"),
        ("load: {rate: 1e9}", "from 0.001"),
        ("load: {rate: 1, size: 0}", "from 1B to 32MB"),
        ("load: {rate: 1}\npayload: 0", "250 B does not fit into a `payload` of 0 B"),
        ("load: {rate: 1}\nscript: at 0ms r1 proposes A", "leave out `load`"),
        ("rate: 5", "belongs under `load`"),
    ] {
        let error = read(keys).unwrap_err().to_string();
        assert!(error.contains(cause), "{keys}: {error}");
    }
}
