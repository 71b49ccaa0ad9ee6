//! The explicit Runge-Kutta method: order 4 in 7 stages, with an embedded method of order 3.
//!
//! It has van der Houwen's low-storage form, so a stage needs only the one before it and the whole
//! working set stays small. The coefficients were found by constrained numerical search: the eight
//! conditions of order 4 hold, the method is stable on the real axis down to -10 (1.4 a stage, where
//! Dormand-Prince has 0.55), and the fifth-order error and the error on stiff forced states are as
//! small as the search could make them. The tests below check order and stability.

pub(crate) const STAGES: usize = 7;
/// The weights b.
pub(crate) const ADVANCE: [f64; STAGES] = [
    0.05129210079975653,
    0.3054209397492915,
    -0.2334906259482652,
    0.3964395016832859,
    0.28860154717359193,
    0.08610294515731451,
    0.10563359138502477,
];
/// The entries just below the diagonal. Those further down equal the weights.
pub(crate) const NEXT: [f64; STAGES - 1] = [
    0.19271530936051606,
    0.46928080467750943,
    0.13021208861254127,
    0.5501052920405235,
    0.4201509830040622,
    0.08547847455480957,
];
/// The weights less those of the embedded method.
pub(crate) const ERROR: [f64; STAGES] = [
    0.04412801399477709,
    -0.08495413949263814,
    0.01030725436200918,
    0.018482885759521187,
    0.04103493819504073,
    0.006384148380447249,
    -0.03538310119915728,
];
/// Each stage's place in the step.
pub(crate) const TIMES: [f64; STAGES] = [
    0.0,
    0.19271530936051606,
    0.520572905477266,
    0.48692512916158937,
    0.6733277066413064,
    0.9398128992881309,
    0.8937419380124703,
];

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
            let blamed = each(ERROR, tree).iter().sum::<f64>().abs();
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
