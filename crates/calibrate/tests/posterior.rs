//! Posteriors far from their best fits or their priors, against quadrature and closed forms.

use epical_calibrate::fit::{Guide, Landscape, Noise, Observations, Survey};
use epical_calibrate::search::{Posterior, guided_smc};
use epical_calibrate::target::{Likelihood, Point, Series, Spread};
use epical_calibrate::{Family, Halt, Prior, Reduced, Reply, Response, Simulator, Stream};

const SD: f64 = 0.02;
/// Each parameter's logarithm is uniform from minus this to this.
const HALF_RANGE: f64 = 6.0;

/// The logarithm of `a b + c`, which is seen to be 0. So either `a b` or `c` is near 1, on two thin arms.
struct Arms;

impl Simulator for Arms {
    fn batch(&self) -> usize {
        64
    }

    fn simulate(&self, rows: &[Vec<f64>]) -> Result<Vec<Response>, Halt> {
        let reply = |row: &Vec<f64>| Reply { values: vec![(row[0] * row[1] + row[2]).ln()], stiff: false };
        Ok(rows.iter().map(|row| Ok(reply(row))).collect())
    }
}

/// The log evidence, and the chance that `c` is above a half. The logarithm of `a b` is triangular.
fn by_quadrature() -> (f64, f64) {
    let width = 0.005;
    let middles =
        |half: f64| (0..(2.0 * half / width) as u32).map(move |at| (f64::from(at) + 0.5) * width - half);
    let (mut evidence, mut above) = (0.0, 0.0);
    for product in middles(2.0 * HALF_RANGE) {
        let prior = (2.0 * HALF_RANGE - product.abs()) / (2.0 * HALF_RANGE).powi(3);
        for c in middles(HALF_RANGE).map(f64::exp) {
            let miss = (product.exp() + c).ln() / SD;
            let weight =
                prior * width * width * (-0.5 * miss * miss).exp() / (SD * std::f64::consts::TAU.sqrt());
            evidence += weight;
            above += if c > 0.5 { weight } else { 0.0 };
        }
    }
    (evidence.ln(), above / evidence)
}

fn sampled(seed: u64, is_guided: bool) -> Posterior {
    let prior = Prior::new(Family::LogUniform, 1.0, (-HALF_RANGE).exp(), HALF_RANGE.exp(), None).unwrap();
    let priors = vec![prior; 3];
    let point = Point { time: 0.0, value: 0.0, lower: None, upper: None, trials: None };
    let observations = Observations {
        series: vec![Series { output: "y".into(), points: vec![point], scale: None, limits: Vec::new() }],
        noises: vec![Some(Noise::Named(Likelihood::Normal(Spread::Fixed(SD))))],
    };
    let landscape = Landscape {
        simulator: &Arms,
        observations: &observations,
        priors: &priors,
        is_noise: &[false; 3],
        held: None,
        pull: None,
        temperature: 1.0,
    };

    let best_fit = landscape.starts(&[vec![0.01, 0.01, 1.0]]).unwrap();
    let survey = Survey::new(&landscape, &best_fit, false, Stream::new(seed).branch(u64::MAX - 1)).unwrap();
    let guide = Guide::new(&landscape, &survey, Stream::new(seed).branch(u64::MAX)).unwrap();
    let scored =
        Reduced(&Arms, |row: &[f64], outputs: &[f64]| Ok(vec![-0.5 * observations.loss(row, outputs)]));
    guided_smc(&scored, &priors, is_guided.then_some((&guide, 90)), 1_000, Stream::new(seed)).unwrap()
}

#[test]
fn an_arm_that_the_best_fit_is_not_on_gets_its_weight() {
    let (log_evidence, chance) = by_quadrature();
    for (seed, is_guided) in [(1, true), (2, true), (3, true), (4, false)] {
        let posterior = sampled(seed, is_guided);
        let share = posterior.rows.iter().filter(|row| row[2] > 0.5).count() as f64 / 1_000.0;
        assert!((share - chance).abs() < 0.08, "{seed}: {share} against {chance}");
        assert!((posterior.log_evidence - log_evidence).abs() < 0.2, "{seed}: {}", posterior.log_evidence);
    }
}

/// Gives its one parameter as it is.
struct Itself;

impl Simulator for Itself {
    fn batch(&self) -> usize {
        64
    }

    fn simulate(&self, rows: &[Vec<f64>]) -> Result<Vec<Response>, Halt> {
        Ok(rows.iter().map(|row| Ok(Reply { values: row.clone(), stiff: false })).collect())
    }
}

#[test]
fn data_can_pull_a_parameter_to_where_its_quantile_rounds_to_one() {
    type Case = (Family, Option<f64>, fn(f64) -> f64, f64);
    // Each prior has a mean of 1, and the posterior's mean is known by conjugacy.
    let cases: [Case; 4] = [
        (Family::Normal, Some(0.1), |x| -50.0 * (x - 4.0).powi(2), 2.5),
        (Family::LogNormal, Some(0.1), |x| 120.0 * x.ln(), 1.01f64.powi(120)),
        (Family::Gamma, Some(0.2), |x| 100.0 * x.ln(), 5.0),
        (Family::Exponential, None, |x| 99.0 * x.ln(), 100.0),
    ];
    for (family, sd, log_likelihood, mean) in cases {
        let prior = Prior::new(family, 1.0, 0.0, f64::INFINITY, sd).unwrap();
        let scored = Reduced(&Itself, |row: &[f64], _: &[f64]| Ok(vec![log_likelihood(row[0])]));
        let posterior = guided_smc(&scored, &[prior], None, 1_000, Stream::new(1)).unwrap();
        let found = posterior.rows.iter().map(|row| row[0]).sum::<f64>() / 1_000.0;
        assert!((found / mean - 1.0).abs() < 0.02, "{family:?}: {found}");
    }
}
