//! Whether the best fit meets a series as closely as its data call for.

use epical_calibrate::summary::Summary;
use epical_calibrate::target::Point;

/// A smaller mean miss worries nobody, however narrow the bounds.
const NEGLIGIBLE: f64 = 0.02;
/// A larger one is a poor fit if it is systematic, or if nothing says how noisy the data are.
const NOTABLE: f64 = 0.1;
/// A larger one is a poor fit whatever noise was estimated, unless the data are small counts.
const GROSS: f64 = 0.35;
const SMALL_COUNT: f64 = 20.0;

pub(super) struct Adequacy {
    /// The mean size of the misses, as a share of that of the values.
    pub miss: f64,
    /// How many points have the best fit within their bounds, and how many have bounds.
    pub within_bounds: [usize; 2],
    /// The same for the points within their predictive intervals.
    predicted: [usize; 2],
    /// Whether the misses fall on one side for longer than chance would have them.
    is_systematic: bool,
    is_small_counts: bool,
}

/// Wald and Wolfowitz's test of runs, at three standard deviations; or else nearly all on one side.
fn is_systematic(above: &[bool]) -> bool {
    let (all, some) = (above.len() as f64, above.iter().filter(|&&is_above| is_above).count() as f64);
    let expected = 1.0 + 2.0 * some * (all - some) / all;
    let spread = ((expected - 1.0) * (expected - 2.0) / (all - 1.0)).sqrt();
    let runs = above.chunk_by(|a, b| a == b).count() as f64;
    runs < expected - 3.0 * spread || (2.0 * some - all).abs() > 3.0 * all.sqrt()
}

impl Adequacy {
    pub fn new(points: &[Point], outputs: &[f64], predictions: &[Summary]) -> Self {
        let (mut misses, mut sizes, mut above) = (0.0, 0.0, Vec::new());
        let (mut within_bounds, mut predicted) = ([0; 2], [0; 2]);
        let count = |tally: &mut [usize; 2], is_inside: bool| {
            *tally = [tally[0] + usize::from(is_inside), tally[1] + 1]
        };
        for ((point, &output), prediction) in points.iter().zip(outputs).zip(predictions) {
            misses += (output - point.value).abs();
            sizes += point.value.abs();
            // A count of 0 is below any mean.
            above.extend((point.value != 0.0).then_some(output > point.value));
            if point.lower.is_some() || point.upper.is_some() {
                let is_inside = point.lower.is_none_or(|low| low <= output)
                    && point.upper.is_none_or(|high| output <= high);
                count(&mut within_bounds, is_inside);
            }
            if prediction.n > 0 {
                count(&mut predicted, (prediction.lower..=prediction.upper).contains(&point.value));
            }
        }
        let is_whole = points.iter().all(|point| point.value.fract() == 0.0);
        let is_small_counts = is_whole && sizes < SMALL_COUNT * points.len() as f64;
        Self {
            miss: misses / sizes,
            within_bounds,
            predicted,
            is_systematic: is_systematic(&above),
            is_small_counts,
        }
    }

    /// Why the fit is poor, in words that follow its mean miss, if it is.
    pub fn fault(&self) -> Option<String> {
        let ([inside, bounded], [foreseen, predicted]) = (self.within_bounds, self.predicted);
        if !(self.miss > NEGLIGIBLE && self.miss.is_finite()) {
            None
        } else if 2 * inside < bounded {
            Some(format!(", and is within the bounds of only {inside} of {bounded} points"))
        } else if 3 * foreseen < 2 * predicted {
            Some(format!(
                ", and only {foreseen} of {predicted} points are within their 95% predictive intervals"
            ))
        } else if bounded > 0 || self.is_small_counts {
            None
        } else if self.miss > NOTABLE && self.is_systematic {
            Some(", and stays on one side of the data for long stretches".into())
        } else {
            (self.miss > if predicted == 0 { 2.0 * NOTABLE } else { GROSS }).then(String::new)
        }
    }
}
