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
