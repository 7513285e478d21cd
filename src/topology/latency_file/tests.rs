use std::io::Write;
use std::time::Duration;

use super::LatencyTable;
use crate::InputError;
use crate::topology::Topology;

fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

fn placed(replicas: &str, file: &str, keys: &str) -> Result<Topology, InputError> {
    let mut saved = tempfile::NamedTempFile::new().unwrap();
    saved.write_all(file.as_bytes()).unwrap();
    let path = saved.path().display();
    Topology::from_yaml(&format!(
        "replicas: [{replicas}]\nnetwork: {{latency_file: '{path}', {keys}}}"
    ))
}

#[test]
fn latency_files_come_in_many_shapes() {
    let clean =
        LatencyTable::parse(r#"{"data": {"a": {"a": 2, "b": 80.5}, "b": {"a": 81, "b": 3}}}"#)
            .unwrap();
    let shapes = [
        "from,a,b\na,2,80.5\nb,81,3\n",
        "Round trips\n\n;A;B\nA;2;80,5\n;;\nB;81;3\n",
        "sep=,\n,,a,b\n,a,2,80.5 ms\n,b,81,3\n",
        "from\tto\tms\na\ta\t2\na\tb\t80.5\nb\ta\t81\nb\tb\t3\n",
        "a,a,2\na,b,\"80,5\"\nb,a,81\nb,b,3\n",
        "RTT (ms),note,To,From\n2,,a,a\n80.5,checked,b,a\n81,,a,b\n3,,b,b\n",
        "\"a\",\"b\"\n\"a\",2,80.5\n\"b\",81,3\n",
        "{{< note >}}\n| | a | b |\n|--|--|--|\n| a | 2 | 80.5 |\n| b | 81 | 3 |\n",
        "from/to,a,b\na,2,80.5\nb,81,3\n",
        "region,a,b\n,(ms),-\na,2,80.5\nb,81,3\n",
        "a,b,\n2,80.5,a\n81,3,b\n",
        "b,region,a\n80.5,a,2\n3,b,81\n",
        ",a,b,Notes\na,2,80.5,3 samples\nb,81,3\n",
        "# measured in May, by us\n#,a,b\na,2,80.5\nb,81,3\n",
        "# from a, to b, in ms\n,a,b\na,2,80.5\nb,81,3\n",
        "# to,from,ms\na,a,2\nb,a,80.5\na,b,81\nb,b,3\n",
        "# Times\nOne, two,\nthree, four.\n\n| | `a` | b |\n|:--|--:|:-:|\n| **a** | 2 | 80.5ms |\n| **b** | 81 | 3 |\n",
        "from | to | ms\n--- | --- | ---\na | a | 2\na | b | 80.5\nb | a | 81\nb | b | 3\n",
        "source,destination,timestamp,min,avg,max,mdev\na,a,x,1,2,3,0\nb,b,x,1,3,4,0\na,b,x,1,80,90,0\na,b,x,1,81,90,0\n\
         b,a,x,1,999,999,0\nb,a,x,1,81,99,0\nb,a,x,1,7,9,0\nb,a,x,NULL,NULL,NULL,NULL\n",
        r#"[{"region": "a", "averages": [{"regionTo": "a", "average": 2}, {"regionTo": "b", "average": 80.5}]},
            {"region": "b", "averages": [{"regionTo": "a", "average": "81"}, {"regionTo": "b", "average": 3}]}]"#,
        r#"{"data": [{"from": "a", "to": "a", "ms": 2}, {"from": "a", "to": "b", "ms": 80.5},
            {"from": "b", "to": "a", "ms": 81}, {"from": "b", "to": "b", "ms": 3}]}"#,
    ];
    for text in shapes {
        assert_eq!(LatencyTable::parse(text).as_ref(), Ok(&clean), "{text}");
    }
    let refusal = |text| LatencyTable::parse(text).unwrap_err().to_string();
    assert!(
        refusal(",a,b\na,2,80,5\n").starts_with("line 2: this row has the wrong number of cells")
    );
    assert!(refusal(";a;b\na;2;1,234\n").starts_with("line 2: the comma in `1,234` could mark"));
    assert_eq!(refusal(",a,b\na,2,far\n"), "line 2: `far` is not a time in milliseconds");
    assert_eq!(
        refusal("from,to,ms\na,b,far\nb,a,3"),
        "line 2: `far` is not a time in milliseconds"
    );
    assert_eq!(refusal(",a,b\na,far,80\n"), "line 2: `far` is not a time in milliseconds");
    assert_eq!(refusal("#,a,b\na,2,far\n"), "line 2: `far` is not a time in milliseconds");
    assert_eq!(refusal(",a,b\na,2,8\nA,2,9\n"), "line 3: A to b has two different round trips");
    assert!(refusal(r#"[{"name": "a"}]"#).starts_with("expected a list of"));
    assert!(refusal("// measured\n{}").starts_with("line 1: not valid JSON"));
    assert!(refusal("from,to,p50 ms,p90 ms\na,b,1,2").contains("exactly one column"));
}

#[test]
fn a_latency_file_is_found_beside_its_topology_and_halved() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("rtt.csv"), ",a,b\na,2,80\n").unwrap();
    let path = folder.path().join("mine.yaml");
    std::fs::write(&path, "replicas: [a, a, b]\nnetwork: {latency_file: rtt.csv}").unwrap();
    let topology = Topology::load(&path).unwrap();
    assert_eq!(
        (topology.name(), &topology.network.delays[0][..]),
        ("mine", &[ms(0), ms(1), ms(40)][..])
    );
    assert_eq!(topology.network.delay(2, 0), ms(40));
}

#[test]
fn one_way_times_are_not_halved_but_the_default_within_a_region_is() {
    let delays = |keys| placed("a, a, b", "a,b,80", keys).unwrap().network.delays[0].clone();
    let within = Duration::from_micros(1650);
    assert_eq!(delays("latency_file_holds: one-way"), [ms(0), within, ms(80)]);
    assert_eq!(delays("latency_file_holds: round-trips"), [ms(0), within, ms(40)]);
    let stray = Topology::from_yaml("replicas: 4\nnetwork: {latency_file_holds: one-way}");
    assert!(stray.unwrap_err().message.contains("goes with `latency_file`"));
}

#[test]
fn a_part_of_a_label_finds_it_if_no_other_fits() {
    let file = "from,to,ms\nNewYork,EU (Ireland) eu-west-1,20\nNewYork,EU (London) eu-west-2,40\nNewYork,London,60\n";
    for (name, millis) in [
        ("eu-west-1", 10),
        ("Ireland", 10),
        ("EU (Ireland) eu-west-1", 10),
        ("eu-west-2", 20),
        ("London", 30),
    ] {
        let topology = placed(&format!("New York, {name}"), file, "").unwrap();
        assert_eq!(topology.network.delay(0, 1), ms(millis), "{name}");
        assert_eq!(Topology::from_yaml(&topology.to_yaml()), Ok(topology));
    }
    for (name, words) in [
        ("eu-west", "fits more than one label"),
        ("land", "unknown region `land`"),
        ("londn", "did you mean `london`?"),
    ] {
        let error = placed(&format!("NewYork, {name}"), file, "").unwrap_err();
        assert!(error.message.contains(words) && error.line == Some(1), "{error}");
    }
}

#[test]
fn numbers_can_label_regions_and_faults_call_those_sites() {
    for file in [
        "source,destination,min,avg\n1,20,3,8\n",
        ",1,20\n1,0,8\n20,8,0\n",
        r#"[{"src": 1, "dst": 20, "rtt": 8}]"#,
    ] {
        let topology = placed("1, 20", file, "").unwrap();
        assert_eq!(topology.network.delay(1, 0), ms(4), "{file}");
        assert_eq!(topology.parse_fault("crash site 20").unwrap().to_string(), "crash site-20");
    }
}

#[test]
fn the_time_is_told_from_other_figures_and_read_in_its_unit() {
    for text in [
        "src,dst,avg,jitter_ms\na,b,100,2",
        "src,dst,rtt,avg jitter\na,b,100,2",
        "src,dst,timestamp_ms,min,avg,max\na,b,1500,90,100,120\na,b,1600,-1,-1,-1\na,b,1700,NaN,NaN,NaN",
        "src,dst,ping_count,min_ms,mean\na,b,10,90,100",
        "src,dst,rtt_us\na,b,100000",
        "source,destination,latency (s)\na,b,0.1",
        "src_ip,src_region,dst_ip,dst_region,ms\n192.0.2.1,a,192.0.2.2,b,100",
        "a,b\na,\nb,100",
        "{\"from\": \"a\", \"to\": \"b\", \"latency_ms\": 90}\n{\"from\": \"a\", \"to\": \"b\", \"latency_ms\": 110}",
    ] {
        assert_eq!(LatencyTable::parse(text).unwrap().between("a", "b"), Some(100.0), "{text}");
    }
    for (text, words) in [
        ("from,to,percentile,ms\na,b,p50,100\na,b,p99,300", "two different round trips"),
        ("from,to,ms\na,b,-1", "from 0 ms to an hour"),
        ("a,b\n0,100\n100,0", "each row must name its region"),
    ] {
        assert!(LatencyTable::parse(text).unwrap_err().message.contains(words), "{text}");
    }
}
