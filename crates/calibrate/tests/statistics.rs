//! Priors, designs, searches and sensitivity measures against values from outside.

use std::f64::consts::{PI, TAU};

use epical_calibrate::search::{refine, smc};
use epical_calibrate::sensitivity::{Prcc, PrccError, morris, sobol};
use epical_calibrate::summary::{Summary, mean, variance};
use epical_calibrate::target::{Likelihood, Point, Series, Spread};
use epical_calibrate::{Design, Family, Halt, Prior, Reply, Response, Simulator, Stream};
use proptest::prelude::*;

struct Formula(fn(&[f64]) -> Vec<f64>);

impl Simulator for Formula {
    fn batch(&self) -> usize {
        64
    }

    fn simulate(&self, rows: &[Vec<f64>]) -> Result<Vec<Response>, Halt> {
        Ok(rows.iter().map(|row| Ok(Reply { values: self.0(row), stiff: false })).collect())
    }
}

#[track_caller]
fn near(found: f64, wanted: f64, tolerance: f64) {
    assert!((found - wanted).abs() <= tolerance, "{found} is not {wanted}");
}

fn uniform_columns(rows: usize, count: usize, seed: u64) -> Vec<Vec<f64>> {
    (0..count).map(|column| Stream::new(seed).uniforms(column, rows)).collect()
}

#[test]
fn quantiles_match_scipy() {
    for file in [
        include_str!("../../../tests/expected/truncated-quantiles.csv"),
        include_str!("../../../tests/expected/more-quantiles.csv"),
    ] {
        for (family, numbers) in file.lines().skip(1).map(|line| line.split_once(',').unwrap()) {
            let n: Vec<f64> = numbers.split(',').map(|cell| cell.parse().unwrap()).collect();
            let found =
                Prior::new(Family::named(family).unwrap(), n[0], n[1], n[2], None).unwrap().quantile(n[3]);
            assert!((found / n[4] - 1.0).abs() < 1e-8, "{family} {numbers}: {found}");
        }
    }
}

#[test]
fn a_prior_that_cannot_exist_is_refused_with_the_reason() {
    let cases = [
        (Family::Beta, 1.0, 0.9, 1.0, "no beta"),
        (Family::Gamma, 0.0, 0.0, 1.0, "mean of 0"),
        (Family::Beta, 0.5, 0.0, 2.0, "above 1"),
        (Family::Uniform, 1.0, 2.0, 0.0, "above max"),
        (Family::Gamma, 6.9, 1.0, 3.3, "outside"),
        (Family::LogUniform, 1.0, 0.0, 2.0, "above 0"),
    ];
    for (family, value, min, max, words) in cases {
        assert!(
            Prior::new(family, value, min, max, None).unwrap_err().to_string().contains(words),
            "{words}"
        );
    }
}

#[test]
fn quantiles_of_a_sample_are_those_of_r() {
    let summary = Summary::of((1..=11).map(f64::from).chain([f64::NAN]));
    assert_eq!((summary.lower, summary.median, summary.upper, summary.n), (1.25, 6.0, 10.75, 11));
}

/// The values are SciPy's logpdf and logpmf.
#[test]
fn likelihoods_match_scipy() {
    let point = Point { time: 0.0, value: 30.0, lower: Some(20.0), upper: Some(45.0), trials: Some(50.0) };
    let series = Series { output: "y".into(), points: vec![point], scale: None, limits: Vec::new() };
    let cases = [
        (Likelihood::Normal(Spread::Bounds), -3.214277136),
        (Likelihood::LogNormal(Spread::Column(0)), -3.392791136),
        (Likelihood::Poisson, -3.316621438),
        (Likelihood::NegativeBinomial(Spread::Fixed(0.25)), -3.803689792),
        (Likelihood::Binomial(100.0), -2.569714970),
    ];
    cases
        .into_iter()
        .for_each(|(likelihood, wanted)| near(likelihood.log(&series, &[24.0], &[0.3]), wanted, 1e-8));
}

#[test]
fn refinement_finds_rosenbrocks_minimum_and_stops_at_a_bound() {
    let rosenbrock = Formula(|x| vec![10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]]);
    let free = refine(&rosenbrock, &[(-2.0, 2.0); 2], &[-1.2, 1.0]).unwrap().unwrap();
    near(free.row[1], 1.0, 1e-4);
    let bounded = refine(&rosenbrock, &[(-2.0, 0.5), (-2.0, 2.0)], &[-1.2, 1.0]).unwrap().unwrap();
    assert_eq!(bounded.row[0], 0.5);
    near(bounded.loss, 0.25, 1e-6);
}

/// One observation of 3 with sd 0.5, under a prior N(0, 2²).
#[test]
fn smc_matches_a_conjugate_posterior_and_its_evidence() {
    let prior = Prior::new(Family::Normal, 0.0, f64::NEG_INFINITY, f64::INFINITY, Some(2.0)).unwrap();
    let likelihood = Formula(|x| vec![-2.0 * (x[0] - 3.0).powi(2) - 0.5 * (TAU * 0.25).ln()]);
    let posterior = smc(&likelihood, &[prior], 8_000, Stream::new(1)).unwrap();
    near(mean(&posterior.rows.concat()), 12.0 / 4.25, 0.02);
    near(variance(&posterior.rows.concat()), 1.0 / 4.25, 0.015);
    near(posterior.log_evidence, -4.5 / 4.25 - 0.5 * (TAU * 4.25).ln(), 0.07);
}

#[test]
fn both_modes_of_a_posterior_survive_with_their_weights() {
    let priors = vec![Prior::new(Family::Uniform, 0.0, -10.0, 10.0, None).unwrap(); 2];
    let two_hills = Formula(|x| {
        let hill = |centre: f64, weight: f64| {
            weight.ln() - 50.0 * ((x[0] - centre).powi(2) + (x[1] - centre).powi(2))
        };
        vec![hill(-5.0, 0.3).max(hill(5.0, 0.7))]
    });
    let posterior = smc(&two_hills, &priors, 4_000, Stream::new(1)).unwrap();
    near(posterior.rows.iter().filter(|row| row[0] < 0.0).count() as f64 / 4_000.0, 0.3, 0.05);
}

/// Ishigami and Homma 1990, with a = 7 and b = 0.1.
#[test]
fn sobol_indices_match_the_ishigami_function() {
    let ishigami = |draw| {
        let x: Vec<f64> =
            sobol::quantiles(3, draw, Stream::new(1)).into_iter().map(|u| TAU * u - PI).collect();
        1e3 + x[0].sin() * (1.0 + 0.1 * x[2].powi(4)) + 7.0 * x[1].sin().powi(2)
    };
    let blocks: Vec<Vec<f64>> =
        (0..20_000).map(|block| (5 * block..5 * block + 5).map(ishigami).collect()).collect();
    for (found, wanted) in sobol::indices(&blocks, Stream::new(2))
        .concat()
        .iter()
        .zip([0.3139, 0.5576, 0.4424, 0.4424, 0.0, 0.2437])
    {
        near(found.value, wanted, 0.02);
        assert!(found.lower < found.value && found.value < found.upper && found.upper - found.lower < 0.05);
    }
}

/// The levels span three quarters of each range, so a slope of 4 is an effect of 3.
#[test]
fn elementary_effects_of_a_plane_are_its_slopes() {
    let plane = |draw| {
        morris::quantiles(3, draw, Stream::new(1))
            .iter()
            .zip([4.0, -8.0, 0.0])
            .map(|(u, slope)| u * slope)
            .sum()
    };
    let blocks: Vec<_> =
        (0..20).map(|block| (block, (4 * block..4 * block + 4).map(plane).collect())).collect();
    for (effect, wanted) in
        morris::effects(&blocks, Stream::new(1), Stream::new(2)).iter().zip([3.0, -6.0, 0.0])
    {
        near(effect.mu, wanted, 1e-12);
        near(effect.mu_star.value, f64::abs(wanted), 1e-12);
        near(effect.sigma, 0.0, 1e-12);
    }
}

#[test]
fn prcc_names_the_cause_when_it_has_no_meaning() {
    let mut inputs = uniform_columns(30, 3, 1);
    assert_eq!(Prcc::new(&uniform_columns(5, 3, 1)).err(), Some(PrccError::TooFewRows { needed: 6 }));
    let prcc = Prcc::new(&inputs).unwrap();
    assert_eq!(prcc.of(&[2.0; 30]).err(), Some(PrccError::ConstantOutcome));
    assert_eq!(
        prcc.of(&inputs[1]).unwrap().iter().map(Option::is_some).collect::<Vec<_>>(),
        [false, true, false]
    );
    inputs[2] = inputs[0].iter().map(|x| -x.exp()).collect();
    assert_eq!(Prcc::new(&inputs).err(), Some(PrccError::Collinear(vec![0, 2])));
}

#[test]
fn a_parabola_is_not_monotone_but_a_steep_curve_and_noise_are() {
    let x = uniform_columns(200, 3, 1);
    let y: Vec<f64> = (0..200).map(|row| (x[0][row] - 0.5).powi(2) + 0.2 * x[1][row].powi(6)).collect();
    assert_eq!(
        Prcc::new(&x)
            .unwrap()
            .of(&y)
            .unwrap()
            .iter()
            .map(|found| found.unwrap().monotone)
            .collect::<Vec<_>>(),
        [false, true, true]
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn each_stratum_gets_exactly_one_draw(draws in 1..300usize, seed: u64) {
        let design = Design::latin_hypercube(draws, 3, seed);
        for column in 0..3 {
            let mut strata: Vec<usize> = (0..draws).map(|draw| (design.quantiles(draw)[column] * draws as f64) as usize).collect();
            strata.sort_unstable();
            prop_assert_eq!(strata, (0..draws).collect::<Vec<_>>());
        }
    }

    #[test]
    fn quantiles_rise_and_stay_in_range(family in 0..8usize, size in -8.0..0.0f64, start in prop_oneof![Just(0.0), 0.0..0.999f64], place in 0.0..1.0f64) {
        let (min, max) = (start * size.exp(), size.exp());
        if let Ok(prior) = Prior::new(Family::ALL[family].1, min + place * (max - min), min, max, None) {
            let values: Vec<f64> = (1..50).map(|step| prior.quantile(f64::from(step) / 50.0)).collect();
            prop_assert!(values.is_sorted() && min <= values[0] && values[0] < values[48] && values[48] <= max, "{:?}", values);
        }
    }

    #[test]
    fn prcc_ignores_rising_transformations_and_turns_with_falling_ones(seed: u64, rows in 8..60usize) {
        let mut columns = uniform_columns(rows, 3, seed);
        let y = columns.pop().unwrap();
        let coefficients = |columns: &[Vec<f64>]| Some(Prcc::new(columns).ok()?.of(&y).ok()?.into_iter().flatten().collect::<Vec<_>>());
        let changed = [columns[0].iter().map(|x| x.ln()).collect(), columns[1].iter().map(|x| 1.0 / x).collect()];
        for ((before, after), sign) in coefficients(&columns).unwrap().iter().zip(coefficients(&changed).unwrap()).zip([1.0, -1.0]) {
            prop_assert!((before.prcc - sign * after.prcc).abs() < 1e-12 && before.lower <= before.prcc && before.prcc <= before.upper);
        }
    }
}
