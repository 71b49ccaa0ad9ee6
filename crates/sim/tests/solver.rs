//! The solvers against closed forms and published values, on every instruction set here.

use epical_model::{NoFiles, compile};
use epical_sim::{Draw, Engine, Experiment, Failure, Isa, Probe};

/// Every output at each time, for each value of the first parameter.
fn run_on(isa: Isa, text: &str, times: &[f64], draws: &[f64]) -> Vec<Result<Draw, Failure>> {
    let model = compile(text, &mut NoFiles).unwrap();
    let probes = times.iter().flat_map(|&time| {
        (0..model.outputs.len()).map(move |output| Probe { scenario: 0, output, since: None, time })
    });
    let base = model.parameters.iter().map(|parameter| parameter.value.unwrap_or(0.0)).collect();
    let experiment = Experiment { varied: vec![0], probes: probes.collect(), ..Experiment::new(0.0, base) };
    Engine::new(&model, &experiment, isa).unwrap().run(draws, draws.len())
}

#[track_caller]
fn check(text: &str, times: &[f64], draws: &[f64], tolerance: f64, exact: impl Fn(f64, f64) -> Vec<f64>) {
    for isa in Isa::available() {
        for (draw, &k) in run_on(isa, text, times, draws).into_iter().zip(draws) {
            let (found, wanted): (_, Vec<f64>) =
                (draw.unwrap().values, times.iter().flat_map(|&time| exact(k, time)).collect());
            assert_eq!(found.len(), wanted.len());
            assert!(
                found.iter().zip(&wanted).all(|(a, b)| (a - b).abs() <= tolerance * b.abs()),
                "{} at {k}: {found:?} {wanted:?}",
                isa.name()
            );
        }
    }
}

const SIR: &str = "compartment S, I, R\nparameter beta\ninitial S = 999\ninitial I = 1\nflow S -> I at beta * I / any\nflow I -> R at 1\n";

#[test]
fn a_logistic_epidemic_follows_its_closed_form_from_one_case_in_fifty_million() {
    let text = "compartment S, I\nparameter k\ninitial S = 5e7 - 1\ninitial I = 1\nflow S -> I at k * I / any\noutput i = I";
    check(text, &[5.0, 20.0, 40.0], &[0.3, 0.5, 1.0], 1e-3, |k, t| {
        vec![5e7 / (1.0 + (5e7 - 1.0) * (-k * t).exp())]
    });
}

#[test]
fn an_sir_conserves_people_and_keeps_the_kermack_mckendrick_invariant() {
    check(&format!("{SIR}output n = any"), &[3.0, 50.0], &[0.5, 2.0, 9.0], 1e-13, |_, _| vec![1000.0]);
    check(
        &format!("{SIR}output s0 = S * exp(beta * R / 1000)"),
        &[3.0, 50.0],
        &[0.5, 2.0, 4.0],
        1e-4,
        |_, _| vec![999.0],
    );
}

#[test]
fn each_draw_stops_at_its_own_switches_and_corners() {
    let text = "variable x, y, z\nparameter k\nderivative x = if t >= k and t < k + 0.001 then 1000 else 0
                derivative y = ramp(k, k + 2)\nderivative z = max(0, min(t - k, 1))\noutput a = x\noutput b = y\noutput c = z";
    check(text, &[100.0], &[1.0, 7.3, 55.5], 1e-10, |k, t| vec![1.0, t - k - 1.0, t - k - 0.5]);
}

#[test]
fn a_frozen_model_waits_for_its_start() {
    let text =
        "compartment X\nparameter k\nfrozen until k\ninitial X = 1\nflow X -> out at 0.5\noutput x = X";
    check(text, &[1.0, 4.0], &[0.5, 2.0], 1e-5, |k, t| vec![(-0.5 * (t - k).max(0.0)).exp()]);
}

#[test]
fn a_draw_gives_the_same_bits_whatever_its_neighbours_and_vector_width() {
    let text = format!("{SIR}output i = I");
    let vectors = Isa::available().into_iter().filter(|isa| isa.lanes() > 1);
    let alone = run_on(Isa::best(), &text, &[2.0, 30.0], &[2.5]).remove(0);
    for isa in vectors {
        assert_eq!(
            run_on(isa, &text, &[2.0, 30.0], &[40.0, f64::NAN, -1.0, 0.1, 9.0, 2.5, 1e7, 3.0, 7.0])[5],
            alone
        );
    }
}

#[test]
fn a_failed_draw_gets_its_reason_and_spoils_no_other() {
    let text = "compartment X, Y\nparameter k\ninitial X = 1\ninitial Y = 1\nflow in -> X at if k == 1 then X^2 else 0
                flow Y -> out at if k == 2 then 5 / max(abs(Y), 1e-30) * Y / abs(Y) else k\noutput x = X";
    let draws = run_on(Isa::best(), text, &[2.0], &[1.0, 0.0, -1.0, 2.0]);
    assert_eq!(draws[0], Err(Failure::NotFinite));
    assert_eq!(draws[1].as_ref().unwrap().values, [1.0]);
    assert_eq!(draws[2], Err(Failure::Invalid("the rate of Y -> out is negative".into())));
    assert_eq!(draws[3], Err(Failure::Negative("Y".into())));
}

/// Hairer and Wanner, Solving ODEs II, section IV.1; the values at t = 40 are widely tabulated.
#[test]
fn robertsons_problem_is_finished_by_the_implicit_solver() {
    let text = "compartment A, B, C\nparameter k\ninitial A = 1\nflow A -> B at k\nflow B -> A at 1e4 * C\nflow B -> C at 3e7 * B
                output a = A\noutput b = B\noutput c = C";
    let draw = run_on(Isa::best(), text, &[40.0, 4e5], &[0.04]).remove(0).unwrap();
    assert!(draw.stiff);
    for (found, wanted) in draw.values.iter().zip([
        0.715_827_1,
        9.185_535e-6,
        0.284_163_7,
        4.938_27e-3,
        1.984_99e-8,
        0.995_061_7,
    ]) {
        assert!((found / wanted - 1.0).abs() < 1e-4, "{found} {wanted}");
    }
}

#[test]
fn the_endemic_equilibrium_is_found_from_a_tiny_seed_and_never_the_disease_free_one() {
    let text = "compartment S, I, R\nparameter r0\ninitial S = 1e6\ninitial I = 0.01\nflow S -> I at r0 * 10.02 * I / any
                flow I -> R at 10\nflow death: any -> out at 0.02\nflow in -> S at death\nequilibrium with I\noutput s = S\noutput i = I";
    check(text, &[0.0, 5.0], &[1.02, 1.5, 4.0, 18.0], 1e-5, |r0, _| {
        vec![1e6 / r0, 1e6 * (1.0 - 1.0 / r0) * 0.02 / 10.02]
    });
    for draw in run_on(Isa::best(), text, &[0.0], &[0.0, 0.5, 0.99]) {
        assert_eq!(draw, Err(Failure::DiesOut("I".into())));
    }
}

#[test]
fn difference_equations_compound_by_the_step_and_report_an_overdraft() {
    let text = "step 0.1\ncompartment X\nparameter k\ninitial X = 1\nflow X -> out at k\noutput x = X";
    check(text, &[0.3, 2.0], &[0.5, 9.0], 1e-12, |k, t| vec![(1.0 - 0.1 * k).powf((10.0 * t).round())]);
    assert!(
        run_on(Isa::best(), text, &[1.0], &[11.0])
            .remove(0)
            .unwrap_err()
            .to_string()
            .contains("left after one step")
    );
    let midway = text.replace("at k", "at if t > 0.45 then k else 0");
    assert_eq!(run_on(Isa::best(), &midway, &[1.0], &[11.0])[0], Err(Failure::StepTooLong("X".into())));
}

#[test]
fn scenarios_share_a_history_and_integrals_run_across_the_switch() {
    let model = compile(
        "compartment X, Y\nparameter k, m\nflow in -> X at k\nflow in -> Y at m\noutput x = X + Y",
        &mut NoFiles,
    )
    .unwrap();
    let probe = |scenario, since, time| Probe { scenario, output: 0, since, time };
    let probes = vec![
        probe(0, None, 4.0),
        probe(1, None, 4.0),
        probe(1, None, 1.0),
        probe(1, Some(1.0), 3.0),
        probe(1, Some(3.0), 4.0),
    ];
    let experiment = Experiment {
        switch: 2.0,
        varied: vec![0],
        scenarios: vec![vec![], vec![(1, 10.0)]],
        probes,
        ..Experiment::new(0.0, vec![1.0, 0.0])
    };
    for (vary_from_switch, wanted) in
        [(false, [12.0, 32.0, 3.0, 17.0, 25.5]), (true, [8.0, 28.0, 1.0, 10.0, 21.5])]
    {
        let engine =
            Engine::new(&model, &Experiment { vary_from_switch, ..experiment.clone() }, Isa::best()).unwrap();
        let found = engine.run(&[3.0], 1).remove(0).unwrap().values;
        assert!(found.iter().zip(wanted).all(|(a, b)| (a - b).abs() < 1e-9), "{found:?}");
    }
}
