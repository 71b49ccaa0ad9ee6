//! How well each draw of a random search does.

use epical_calibrate::Response;
use epical_calibrate::target::{Series, require_finite, split};
use epical_study::parts::NoiseModel;

/// For each draw, its loss and then the position of each series that rejects it.
pub(super) struct Scores(pub Vec<Response>);

/// With `noise` the loss is −2 × the log likelihood, and otherwise that of least squares.
pub(super) fn score(
    series: &[Series],
    noise: Option<&NoiseModel>,
    row: &[f64],
    outputs: &[f64],
) -> std::result::Result<Vec<f64>, String> {
    require_finite(series, outputs)?;
    let loss: f64 = match noise {
        Some(noise) => noise.observations.judge(&noise.completed(row, outputs), outputs)?,
        None => split(series, outputs).map(|(series, outputs)| series.loss(outputs)).sum(),
    };
    if !loss.is_finite() {
        return Err("not finite: the loss is too large to hold".into());
    }
    let mut score = vec![loss];
    for (at, (series, outputs)) in split(series, outputs).enumerate() {
        if !series.accepts(outputs) {
            score.push(at as f64);
        }
    }
    Ok(score)
}

impl Scores {
    pub fn loss(&self, draw: usize) -> Option<f64> {
        self.0[draw].as_ref().ok().map(|reply| reply.values[0])
    }

    pub fn is_within_bounds(&self, draw: usize) -> bool {
        self.0[draw].as_ref().is_ok_and(|reply| reply.values.len() == 1)
    }

    pub fn rejected_by(&self, series: usize) -> usize {
        self.0.iter().flatten().filter(|reply| reply.values[1..].contains(&(series as f64))).count()
    }

    /// The draws with the least loss, best first.
    pub fn best(&self, count: usize) -> Vec<usize> {
        let mut scored: Vec<(f64, usize)> =
            (0..self.0.len()).filter_map(|draw| Some((self.loss(draw)?, draw))).collect();
        let order = |a: &(f64, usize), b: &(f64, usize)| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1));
        if count < scored.len() {
            scored.select_nth_unstable_by(count, order);
            scored.truncate(count);
        }
        scored.sort_unstable_by(order);
        scored.into_iter().map(|(_, draw)| draw).collect()
    }
}
