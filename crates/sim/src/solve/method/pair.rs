//! The usual method: explicit Runge-Kutta of order 4 in 7 stages, with an embedded method of order 3.
//!
//! It has van der Houwen's low-storage form, so a stage needs only the one before it and the whole
//! working set stays small. The coefficients were found by constrained numerical search: the eight
//! conditions of order 4 hold, the method is stable on the real axis down to -10 (1.4 a stage, where
//! Dormand-Prince has 0.55), and the fifth-order error and the error on stiff forced states are as
//! small as the search could make them. The estimate of the error also takes in the slope at the end,
//! which the next step needs anyway, and is 0 for no rate of decay or growth. The tests below check
//! order and stability.

use super::Method;
use crate::lanes::{Step, Weights};
use crate::solve::field::Field;

const STAGES: usize = 7;
/// The weights b.
const ADVANCE: [f64; STAGES] = [
    0.05129210079975653,
    0.3054209397492915,
    -0.2334906259482652,
    0.3964395016832859,
    0.28860154717359193,
    0.08610294515731451,
    0.10563359138502477,
];
/// The entries just below the diagonal. Those further down equal the weights.
const NEXT: [f64; STAGES - 1] = [
    0.19271530936051606,
    0.46928080467750943,
    0.13021208861254127,
    0.5501052920405235,
    0.4201509830040622,
    0.08547847455480957,
];
/// The weights less those of the embedded method.
const ERROR: [f64; STAGES] = [
    0.04603258173614431,
    -0.08040780287649321,
    0.002876759922222042,
    0.002802867367920002,
    0.045888267299775104,
    0.014435747917499853,
    0.0019091044524304393,
];
/// The same for the slope at the end.
const LAST_ERROR: f64 = -0.03353752581949857;
/// Each stage's place in the step.
const TIMES: [f64; STAGES] = [
    0.0,
    0.19271530936051606,
    0.520572905477266,
    0.48692512916158937,
    0.6733277066413064,
    0.9398128992881309,
    0.8937419380124703,
];

const fn weights(stage: usize) -> Weights {
    let further = if stage < NEXT.len() { NEXT[stage] - ADVANCE[stage] } else { 0.0 };
    Weights { time: TIMES[stage], advance: ADVANCE[stage], further, error: ERROR[stage] }
}

const WEIGHTS: [Weights; STAGES] =
    [weights(0), weights(1), weights(2), weights(3), weights(4), weights(5), weights(6)];

pub(in crate::solve) struct Pair;

impl Method for Pair {
    fn attempt(&mut self, field: &mut Field, step: &mut Step) {
        let is_plain = !field.careful && !field.slides();
        if is_plain && field.machine.whole_step(&field.leg.slopes, step, &WEIGHTS, LAST_ERROR) {
            return;
        }
        for stage in 0..STAGES {
            field.machine.stage(step, &WEIGHTS, stage);
            field.evaluate();
        }
        field.machine.close(step, LAST_ERROR);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    type Stages = [f64; STAGES];

    fn times_matrix(v: Stages) -> Stages {
        std::array::from_fn(|row| {
            (0..row).map(|at| v[at] * if at + 1 == row { NEXT[at] } else { ADVANCE[at] }).sum()
        })
    }

    fn each(a: Stages, b: Stages) -> Stages {
        std::array::from_fn(|at| a[at] * b[at])
    }

    /// Butcher's conditions; see Hairer, Nørsett and Wanner, Solving ODEs I, section II.2.
    #[test]
    fn the_method_has_order_four_and_its_estimate_order_three() {
        let (c, ac) = (TIMES, times_matrix(TIMES));
        assert!(times_matrix([1.0; STAGES]).iter().zip(c).all(|(sum, time)| (sum - time).abs() < 1e-14));
        let trees = [
            [1.0; STAGES],
            c,
            each(c, c),
            ac,
            each(c, each(c, c)),
            each(c, ac),
            times_matrix(each(c, c)),
            times_matrix(ac),
        ];
        for (at, (tree, density)) in
            trees.into_iter().zip([1.0, 2.0, 3.0, 6.0, 4.0, 8.0, 12.0, 24.0]).enumerate()
        {
            assert!((each(ADVANCE, tree).iter().sum::<f64>() - 1.0 / density).abs() < 1e-14);
            // Each tree's value at the end of the step.
            let at_end = [1.0, 1.0, 1.0, 0.5, 1.0, 0.5, 1.0 / 3.0, 1.0 / 6.0][at];
            let blamed = (each(ERROR, tree).iter().sum::<f64>() + LAST_ERROR * at_end).abs();
            assert!(if at < 4 { blamed < 1e-14 } else { blamed > 1e-3 });
        }
    }

    #[test]
    fn decay_never_grows_for_steps_up_to_ten_time_constants() {
        for z in (1..=1000).map(|step| -0.01 * f64::from(step)) {
            let powers = std::iter::successors(Some([z; STAGES]), |v| Some(times_matrix(*v).map(|x| z * x)));
            let growth = 1.0 + powers.take(STAGES).flat_map(|v| each(ADVANCE, v)).sum::<f64>();
            assert!(growth.abs() < 1.0, "{z}");
        }
    }
}
