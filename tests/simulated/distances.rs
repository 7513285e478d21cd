//! Random networks that obey the triangle inequality, and the closed forms of latency on them.
//! Those are written out here so as not to test the product against itself.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

/// Manhattan distances in microseconds between random points, so the triangle inequality is exact.
pub fn random_distances(n: usize, rng: &mut ChaCha8Rng) -> Vec<Vec<u64>> {
    let spread = [2_000, 80_000, 80_000][rng.random_range(0..3)];
    let mut points: Vec<[u64; 2]> =
        (0..n).map(|_| [0, 0].map(|_| rng.random_range(0..spread))).collect();
    // Distant stragglers let the slow path win.
    points.iter_mut().take(rng.random_range(0..4)).for_each(|point| point[0] += 200_000);
    let distance = |a: &[u64; 2], b: &[u64; 2]| a[0].abs_diff(b[0]) + a[1].abs_diff(b[1]);
    points.iter().map(|a| points.iter().map(|b| distance(a, b)).collect()).collect()
}

/// The value of a topology's `network` with these delays.
pub fn network(d: &[Vec<u64>]) -> String {
    let matrix: Vec<Vec<f64>> =
        d.iter().map(|row| row.iter().map(|&us| us as f64 / 1000.0).collect()).collect();
    format!("{{matrix: {matrix:?}}}")
}

fn kth(k: usize, times: impl Iterator<Item = u64>) -> u64 {
    let mut times: Vec<_> = times.collect();
    times.sort();
    times[k - 1]
}

/// When replica `at` has `k` votes for the block of `leader`.
pub fn votes(d: &[Vec<u64>], k: usize, leader: usize, at: usize) -> u64 {
    kth(k, (0..d.len()).map(|voter| d[leader][voter] + d[voter][at]))
}

/// When `leader` has `k` second votes, each sent on `k` first votes.
pub fn twice(d: &[Vec<u64>], k: usize, leader: usize) -> u64 {
    kth(k, (0..d.len()).map(|voter| votes(d, k, leader, voter) + d[voter][leader]))
}

#[test]
fn check_gives_each_region_one_row_above_twenty_replicas() {
    let shell = crate::common::shell::Shell::new();
    let rows = |protocol: &str, count: usize| {
        let replicas =
            format!("[{{region: us-east-1, count: {count}}}, {{region: eu-west-1, count: 10}}]");
        shell.write("t.yaml", &format!("protocol: {protocol}\nreplicas: {replicas}"));
        let text = shell.ok("banyan check t.yaml");
        let rows = text.lines().filter(|line| line.starts_with("  r") && line.contains("-1"));
        Vec::from_iter(rows.map(|row| row.split_whitespace().next().unwrap().to_owned()))
    };
    for protocol in crate::common::PROTOCOLS {
        assert_eq!(rows(protocol, 10).len(), 20, "{protocol}");
        assert_eq!(rows(protocol, 11), ["r0-r10", "r11-r20"], "{protocol}");
    }
}

#[test]
fn check_knows_a_region_that_is_listed_twice() {
    let shell = crate::common::shell::Shell::new();
    let check = |last: &str| {
        let groups = "{region: us-east-1, count: 8}, {region: eu-west-1, count: 9}";
        shell.write(
            "t.yaml",
            &format!("replicas: [{groups}, {{region: us-east-1, count: 4{last}}}]"),
        );
        shell.ok("banyan check t.yaml")
    };
    let [alike, thin] = ["", ", bandwidth: 5Mbps"].map(check);
    assert!(
        alike.contains("12 replicas us-east-1") && alike.contains("leads 12 rounds"),
        "{alike}"
    );
    assert!(thin.contains("r0-r7   us-east-1") && thin.contains("r17-r20 us-east-1"), "{thin}");
}
