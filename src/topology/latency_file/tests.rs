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
        "| | a | b |\n\n|--|--|--|\n\n| a | 2 | 80.5 |\n\n| b | 81 | 3 |\n",
        "|--+--|\n| | a | b |\n| | ms | ms |\n|--+--|\n| a | 2 | 80.5 |\n|--+--|\n| b | 81 | 3 |\n|--+--|",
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

/// A page like Azure's: each tab has a table with all sources and a few destinations.
const PAGE: &str = r#"---
title: Round trips | Some Docs
date: 01/02/2025
---
# Round trips, from each region to the others

"Measured" every minute, for 30 days.

| Month | Probes | Change |
|---|---|---|
| May | 12 | Added regions |

#### [West](#tab/West/Americas)

|Source|West</br>US|West<br>US 2|
|---|---|---|
|Japan East|106|98|
|West US|NaN|23|
|West US 2|24||

{: .note}
See [this](a.md) | [that](b.md), 3 | 4

#### [Japan](#tab/Japan/APAC)

| Source | [Japan East](japan.md) |
|-|-|
| Japan East | |
| West US | 107 |

| West US 2 | 99 |

```csv
Source,West US
Japan East,111
```
"#;

#[test]
fn the_tables_of_a_page_are_joined_and_the_rest_is_ignored() {
    let clean =
        ",Japan East,West US,West US 2\nJapan East,,106,98\nWest US,107,,23\nWest US 2,99,24,";
    let pasted = "West\nSource\tWest US\tWest US 2\nJapan East\t106\t98\nWest US\t\t23\nWest US 2\t24\n\n\
                  Japan\nSource\tJapan East\nJapan East\nWest US\t107\nWest US 2\t99";
    for text in [PAGE, pasted] {
        assert_eq!(LatencyTable::parse(text), LatencyTable::parse(clean), "{text}");
    }
    let refusal = |text: &str| LatencyTable::parse(text).unwrap_err().to_string();
    assert_eq!(
        refusal(&PAGE.replace("107", "1o7")),
        "line 29: `1o7` is not a time in milliseconds"
    );
    assert!(refusal(&format!("{PAGE}\n|p99|West US|\n|--|--|\n|Japan East|140|")).starts_with(
        "line 38: this table and an earlier one give japan-east to west-us different"
    ));
    assert!(refusal("<html><table><tr><td>a</td></tr></table>").starts_with("this is HTML"));
}

#[test]
fn spaces_can_part_the_cells() {
    let clean = LatencyTable::parse("a,b,128\na,c,30.5\nb,c,7").unwrap();
    for text in [
        "a b 128ms\na c 30.5ms\nb c 7ms\n",
        "# measured in May, by us\n\n a  b 128 ms\n a  c  30,5 ms # noisy, a little\n b  c   7 ms",
        "Round trips from one place to another\na b 0.128s\na c 30500us\nb c 7",
        "to from rtt_ms\nb a 128\nc a 30.5\nc b 7\nc c nan",
        "# to from ms\nb a 128\nc a 30.5\nc b 7",
        "a -> b: 128 ms\na->c: 30.5 ms\nb → c = 7 ms",
        "    a      b     c\na NaN  128.0  30.5\nb NaN    NaN   7.0\nc NaN    NaN   NaN",
        "rtt c b a\nc -\nb 7 -\na 30.5 128 -",
    ] {
        assert_eq!(LatencyTable::parse(text).as_ref(), Ok(&clean), "{text}");
    }
    for text in [
        "\"New York\" \"West US 2\" 70",
        "New York   West US 2   70 ms\nWest US 2  Oslo        9 ms",
        "New York -> West US 2: 70ms",
        "           New York  West US 2\nNew York          0         70\nWest US 2        70          0",
    ] {
        let table = LatencyTable::parse(text).unwrap();
        assert_eq!(table.between("new-york", "west-us-2"), Some(70.0), "{text}");
    }
    assert_eq!(LatencyTable::parse("1 2 70ms").unwrap().between("1", "2"), Some(70.0));
    for (text, line) in [
        ("New York Los Angeles 70", 1),
        ("a b 70\nNew York b 70", 2),
        ("   a   b   c\na      10  20\nb  10      30\nc  20  30", 2),
        ("   a   b   c\na   0  10  20\nb       0  30\nc           0", 3),
        ("from to min avg max\na b 1 2 3\na c 2 3", 3),
    ] {
        let error = LatencyTable::parse(text).unwrap_err();
        assert!(error.line == Some(line) && error.message.contains("where spaces part"), "{error}");
    }
}

#[test]
fn whatever_marks_the_diagonal_is_no_time() {
    for mark in ["nan", "NaN", "None", "<NA>", "#N/A", "-", "inf", "-1"] {
        for text in [
            format!("| | a | b |\n|:--|--:|--:|\n| a | {mark} | 80 |\n| b | 80 | {mark} |"),
            format!(",a,b\na,{mark},80\nb,80,{mark}"),
        ] {
            let table = LatencyTable::parse(&text).unwrap();
            assert_eq!([table.between("a", "a"), table.between("a", "b")], [None, Some(80.0)]);
        }
    }
    let json = LatencyTable::parse(r#"{"a": {"a": NaN, "b": 80}, "b": {"b":NaN}}"#);
    assert_eq!(json, LatencyTable::parse("a,b,80"));
    let triangle = LatencyTable::parse(",a,b,c\na,nan,nan,nan\nb,80,nan,nan\nc,5,6,nan").unwrap();
    assert_eq!(triangle.between("a", "c"), Some(5.0));
}

#[test]
fn a_cell_keeps_its_own_unit_and_a_mistake_its_line() {
    let table = LatencyTable::parse("from,to,rtt_us\na,b,100 ms").unwrap();
    assert_eq!(table.between("a", "b"), Some(100.0));
    assert_eq!(LatencyTable::parse(",a,b\n\n\na,2,far\n").unwrap_err().line, Some(4));
    let long = format!("{},b,1", "a".repeat(501));
    assert!(LatencyTable::parse(&long).unwrap_err().message.contains("limit of 500 bytes"));
}

#[test]
fn labels_may_start_with_digits_and_are_found_without_their_accents() {
    for file in [
        "14618-US-Ashburn,16509-BR-São Paulo,120",
        ",16509-BR-São Paulo\n14618-US-Ashburn,120",
        "14618-US-Ashburn 16509-BR-Sa\u{303}o_Paulo 120ms",
    ] {
        for name in ["São Paulo", "Sao Paulo"] {
            let topology = placed(&format!("14618-US-Ashburn, {name}"), file, "").unwrap();
            assert_eq!(topology.network.delay(0, 1), ms(60), "{file}");
        }
    }
}

#[test]
fn a_label_is_the_same_however_its_accents_and_lines_are_written() {
    let table = LatencyTable::parse(",a,\"Sa\u{303}o\nPaulo\"\na,0,10\nSão Paulo,12,0").unwrap();
    assert_eq!(Ok(table), LatencyTable::parse(",a,São Paulo\na,0,10\nSão Paulo,12,0"));
}
