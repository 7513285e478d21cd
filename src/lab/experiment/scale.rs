//! The scale of a plot's axis, which is linear or logarithmic.

use std::ops::Range;

use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint, Ranged};
use plotters::coord::types::RangedCoordf64;

/// A linear axis runs 5% past its largest value, so that no marker lies on the edge.
const HEADROOM: f64 = 1.05;
/// A logarithmic one runs past its values by this share of its length, at both ends.
const LOG_MARGIN: f64 = 0.06;
/// The least ratio of the two ends of a logarithmic axis, so that it has ticks to read it by.
const LEAST_RATIO: f64 = 4.0;

/// What plotters needs of an axis. One type serves both scales, so one chart does too.
pub struct Scale {
    range: Range<f64>,
    is_logarithmic: bool,
}

impl Scale {
    pub fn linear(range: Range<f64>) -> Self {
        Self { range, is_logarithmic: false }
    }

    /// An axis that holds all `values`. A linear one starts at zero, so that a difference looks as
    /// large as it is.
    pub fn holding(values: impl Iterator<Item = f64> + Clone, is_logarithmic: bool) -> Self {
        let most = values.clone().fold(0.0, f64::max);
        if !is_logarithmic {
            return Self::linear(0.0..if most > 0.0 { HEADROOM * most } else { 1.0 });
        }
        let least = values.filter(|value| *value > 0.0).reduce(f64::min).unwrap_or(1.0);
        let ratio = most.max(least) / least;
        let margin = ratio.powf(LOG_MARGIN).max((LEAST_RATIO / ratio).sqrt());
        Self { range: least / margin..least * ratio * margin, is_logarithmic }
    }
}

impl Ranged for Scale {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, pixels: (i32, i32)) -> i32 {
        let Range { start, end } = self.range;
        if self.is_logarithmic {
            RangedCoordf64::from(start.ln()..end.ln()).map(&value.max(start).ln(), pixels)
        } else {
            RangedCoordf64::from(start..end).map(value, pixels)
        }
    }

    /// On a logarithmic axis these are round multiples of each power of ten, as many as there is
    /// room for.
    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if !self.is_logarithmic {
            return RangedCoordf64::from(self.range()).key_points(hint);
        }
        let [low, high] = [self.range.start, self.range.end].map(|end| end.log10().floor() as i32);
        let ticks = |digits: &[f64]| {
            let all =
                (low..=high).flat_map(|power| digits.iter().map(move |it| it * 10f64.powi(power)));
            Vec::from_iter(all.filter(|tick| self.range.contains(tick)))
        };
        let most = hint.max_num_points().max(1);
        let finer =
            [ticks(&[1.0, 1.5, 2.0, 3.0, 5.0, 7.0]), ticks(&[1.0, 2.0, 5.0]), ticks(&[1.0, 3.0])];
        finer.into_iter().find(|ticks| ticks.len() <= most).unwrap_or_else(|| {
            let powers = ticks(&[1.0]);
            let step = powers.len().div_ceil(most).max(1);
            powers.into_iter().step_by(step).collect()
        })
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_logarithmic_axis_gives_equal_ratios_equal_room_and_has_round_ticks() {
        let scale = Scale::holding([100.0, 0.0, 10_000.0].into_iter(), true);
        let [low, middle, high] = [100.0, 1000.0, 10_000.0].map(|it| scale.map(&it, (0, 1000)));
        assert!(low > 0 && high < 1000 && (high - middle).abs_diff(middle - low) <= 1);
        assert_eq!(scale.key_points(8), [100.0, 200.0, 500.0, 1000.0, 2000.0, 5000.0, 10_000.0]);
        assert_eq!(scale.key_points(3), [100.0, 1000.0, 10_000.0]);
        assert_eq!(
            Scale::holding([280.0].into_iter(), true).key_points(8),
            [150.0, 200.0, 300.0, 500.0]
        );
    }
}
