//! Whether an outcome turns back as an input rises, which a rank correlation cannot show.

/// A rise or fall counts if it passes this many standard errors. It is strict because a study looks
/// at hundreds of pairs.
const STANDARD_ERRORS: f64 = 4.0;
/// It must also pass this share of the standard deviation of the outcome's ranks.
const SIZEABLE: f64 = 0.1;

/// `input` and the outcome are centred ranks of length 1. `residuals` is what the regression on all
/// inputs leaves of the outcome, and `slope` is this input's coefficient in it.
pub(super) fn is_monotone(input: &[f64], slope: f64, residuals: &[f64]) -> bool {
    let rows = input.len() as f64;
    let count = (input.len() / 12).clamp(3, 8);
    let (low, high) = crate::summary::extent(input.iter().copied());
    // The number, sum and sum of squares of the partial residuals in each slice of the input.
    let mut bins = vec![[0.0; 3]; count];
    for (rank, residual) in input.iter().zip(residuals) {
        let value = residual + slope * rank;
        let bin = &mut bins[(((rank - low) / (high - low) * count as f64) as usize).min(count - 1)];
        *bin = [bin[0] + 1.0, bin[1] + value, bin[2] + value * value];
    }
    bins.retain(|bin| bin[0] > 0.0);
    let noise = bins.iter().map(|[n, sum, squares]| squares - sum * sum / n).sum::<f64>().max(0.0)
        / (rows - bins.len() as f64);
    let (mut rises, mut falls) = (false, false);
    for (at, later) in bins.iter().enumerate() {
        for earlier in &bins[..at] {
            let change = later[1] / later[0] - earlier[1] / earlier[0];
            let needed = (STANDARD_ERRORS * (noise * (1.0 / later[0] + 1.0 / earlier[0])).sqrt())
                .max(SIZEABLE / rows.sqrt());
            rises |= change > needed;
            falls |= change < -needed;
        }
    }
    !(rises && falls)
}
