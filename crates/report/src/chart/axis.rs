//! A numeric axis: its range, its ticks and their labels.

use plotters::coord::ranged1d::Ranged;
use plotters::coord::types::RangedCoordf64;

use super::canvas::{Anchor, Canvas, TEXT, width_of};
use super::{FAINT, GREY};

/// The smallest and largest of the finite values.
pub(super) fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    values
        .into_iter()
        .filter(|value| value.is_finite())
        .map(|value| (value, value))
        .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

/// A round number in as few characters as it needs.
pub(crate) fn short(value: f64) -> String {
    let value: f64 = format!("{value:.9e}").parse().unwrap_or(value) + 0.0;
    match value.abs() {
        0.0 | 1e-3..1e6 => value.to_string(),
        1e6..1e9 => format!("{}M", short(value / 1e6)),
        1e9..1e12 => format!("{}bn", short(value / 1e9)),
        _ => format!("{value:e}"),
    }
}

pub(super) struct Axis {
    low: f64,
    high: f64,
    log: bool,
    /// The pixels of the low and the high end.
    pub ends: (f64, f64),
}

impl Axis {
    pub fn new(values: impl IntoIterator<Item = f64>, log: bool) -> Self {
        let (low, high) = extent(values.into_iter().map(|value| if log { value.log10() } else { value }))
            .unwrap_or((0.0, 1.0));
        let (low, high) = (low.clamp(-1e150, 1e150), high.clamp(-1e150, 1e150));
        let size = low.abs().max(high.abs());
        let margin = if high - low > (1e-7 * size).max(1e-150) {
            0.04 * (high - low)
        } else if size > 1e-150 {
            0.05 * size
        } else {
            1.0
        };
        Self {
            low: if low == 0.0 && high > 0.0 && !log { 0.0 } else { low - margin },
            high: high + margin,
            log,
            ends: (0.0, 1.0),
        }
    }

    pub fn pixel(&self, value: f64) -> f64 {
        let share = ((if self.log { value.log10() } else { value }) - self.low) / (self.high - self.low);
        self.ends.0 + share.clamp(0.0, 1.0) * (self.ends.1 - self.ends.0)
    }

    pub fn ticks(&self, most: usize) -> Vec<(f64, String)> {
        let values: Vec<f64> = if self.log {
            let powers = |steps: &[f64]| -> Vec<f64> {
                let all = (self.low.floor() as i32..=self.high.ceil() as i32)
                    .flat_map(|power| steps.iter().map(move |step| step * 10f64.powi(power)));
                all.filter(|value| (self.low..=self.high).contains(&value.log10())).collect()
            };
            let choices =
                [powers(&[1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 7.0]), powers(&[1.0, 2.0, 5.0]), powers(&[1.0, 3.0])];
            let sparse =
                || powers(&[1.0]).into_iter().step_by(powers(&[1.0]).len().div_ceil(most).max(1)).collect();
            choices.into_iter().find(|ticks| ticks.len() <= most).unwrap_or_else(sparse)
        } else {
            // plotters rounds ticks to a fixed number of places, so it is given a range near 1.
            let unit = 10f64.powf((self.high - self.low).log10().floor());
            let ticks = RangedCoordf64::from(self.low / unit..self.high / unit).key_points(most);
            ticks.into_iter().map(|tick| (tick * 1e3).round() / 1e3 * unit).collect()
        };
        values.into_iter().map(|value| (value, short(value))).collect()
    }

    /// Draws the axis along the bottom of a plot that starts at `top` and ends at the cursor.
    pub fn draw_below(&self, canvas: &mut Canvas, top: f64, title: &str) {
        let (bottom, mut free) = (canvas.cursor, f64::NEG_INFINITY);
        let fits = |ticks: &Vec<(f64, String)>| {
            ticks.windows(2).all(|pair| {
                self.pixel(pair[1].0) - self.pixel(pair[0].0)
                    > (width_of(&pair[0].1, TEXT) + width_of(&pair[1].1, TEXT)) / 2.0 + 12.0
            })
        };
        let ticks = (3..=8)
            .rev()
            .map(|most| self.ticks(most))
            .find(|ticks| fits(ticks) && ticks.len() > 1)
            .unwrap_or_else(|| self.ticks(5));
        for (value, label) in ticks {
            let (x, half) = (self.pixel(value), width_of(&label, TEXT) / 2.0);
            canvas.line(vec![(x, top), (x, bottom + 3.0)], FAINT, 1.0);
            let centre = x.min(canvas.width - half).max(half);
            if centre - half > free + 4.0 {
                canvas.text(&label, (centre, bottom + 11.0), Anchor::Middle);
                free = centre + half;
            }
        }
        canvas.line(vec![(self.ends.0, bottom), (self.ends.1, bottom)], GREY, 1.0);
        canvas.cursor += 20.0;
        canvas.caption(title, self.ends.0, self.ends.1);
    }
}
