//! Everyday models that defeat a plain solver: pulses, troughs, thresholds and peaks.
//!
//! Right values are closed forms, or from SciPy's DOP853 at a relative tolerance of 1e-10.

use crate::sandbox::*;

const CASES: &str = "[outcomes]\ncases = { total = 'infections' }";

#[test]
fn a_campaign_that_is_off_for_most_of_each_year_is_not_stepped_over() {
    let model = "compartment S, V
        initial S = 1000
        flow S -> V at 0.5 * max(0, cos(2 * pi * (t - 0.35)) - 0.8)
        output vaccinated = V";
    let yearly_dose = 0.5 * (0.6 - 0.8 * 0.8_f64.acos()) / std::f64::consts::PI;
    let sandbox = Sandbox::with_model(model, "start = 2000\nend = 2020");
    right(sandbox.simulated("vaccinated")[0], 1000.0 * (1.0 - (-20.0 * yearly_dose).exp()));
}

#[test]
fn a_narrow_pulse_of_any_shape_is_found_wherever_a_draw_puts_it() {
    let shapes = [
        "exp(-0.5 * ((t - centre) / 0.01)^2) / (0.01 * sqrt(2 * pi))",
        "100 * max(0, 1 - abs(t - centre) / 0.01)",
        "if abs(t - centre) < 0.005 then 100 else 0",
        "if t >= centre and t < centre + 0.01 then 100 else 0",
    ];
    for shape in shapes {
        let model = format!(
            "compartment S\nparameter centre\ninitial S = 1\nflow S -> out at {shape}\noutput left = S"
        );
        let sandbox =
            Sandbox::with_model(&model, "start = 0\nend = 100").with_priors("centre,50,1,99,uniform");
        sandbox.run("lhs s.toml --draws 50 --out o");
        let draws = sandbox.table("o/lhs/outcomes");
        assert_eq!(draws.height(), 50);
        draws.values("left").iter().for_each(|&left| right(left, (-1.0_f64).exp()));
    }
}

#[test]
fn a_screening_round_counts_in_a_sweep() {
    let model = "compartment S, L, A
        junction infected
        lever campaign
        initial S = 70000
        initial L = 29900
        initial A = 100
        let screening = campaign * exp(-0.5 * ((t - 2025.5) / 0.02)^2) / (0.02 * sqrt(2 * pi))
        flow S -> infected at 8 * A / sum(any)
        share fast: infected -> A 0.1
        share infected -> L rest
        flow slow: L -> A at 0.001
        flow A -> L at 0.7 + screening
        flow death: any -> out at 0.02
        flow tb_death: A -> out at 0.2
        flow in -> S at death + tb_death
        output incidence = fast + slow";
    let study = "start = 2020\nend = 2035\n[outcomes]\naverted = { percent_averted = 'incidence' }";
    let sandbox = Sandbox::with_model(model, study);
    sandbox.run("sweep s.toml --vary campaign=1 --out o");
    right(sandbox.table("o/sweep/outcomes").values("averted")[0], 7.57);
}

#[test]
fn an_epidemic_regrows_from_a_trough_alike_in_every_stage_and_with_a_warning() {
    let model = "compartment S, E, I, R
        parameter beta = 1
        initial S = 6e7
        initial E = 100
        initial I = 100
        flow infection: S -> E at (if t > 20 and t < 140 then 0.03 else beta) * I / 6e7
        flow E -> I at 1/3
        flow I -> R at 1/3
        output infections = infection";
    for every in [0.7, 250.0] {
        let sandbox = Sandbox::with_model(model, &format!("start = 0\nend = 250\nevery = {every}\n{CASES}"))
            .with_priors("beta,1,1,1.000000001,uniform");
        for (command, stage) in
            [("simulate", "simulate"), ("sweep --vary beta=1", "sweep"), ("lhs --draws 9", "lhs")]
        {
            has(&sandbox.run(&format!("{command} s.toml --out o")), "far less than one person");
            right(sandbox.table(&format!("o/{stage}/outcomes")).values("cases")[0], 70_821.2);
        }
    }
}

fn measles(seasonality: f64, susceptible: f64) -> String {
    format!(
        "compartment S, E, I, R
        initial S = {susceptible}
        initial E = 10
        initial I = 10
        initial R = 1e6 - 20 - {susceptible}
        flow infection: S -> E at 1240 * (1 + {seasonality} * cos(2 * pi * t)) * I / 1e6
        flow E -> I at 45.6
        flow I -> R at 73
        flow any -> out at 0.02
        flow in -> S at 2e4
        output infections = infection
        output people = any"
    )
}

#[test]
fn measles_returns_on_time_after_a_deep_trough() {
    let study = "start = 0\nend = 15\n[outcomes]\ncases = { total = 'infections', to = 10 }";
    right(Sandbox::with_model(&measles(0.0, 2e5), study).simulated("cases")[0], 297_892.9);
}

#[test]
fn a_century_of_seasons_at_a_tight_tolerance_runs_to_its_end() {
    let sandbox =
        Sandbox::with_model(&measles(0.08, 6e4), "start = 0\nend = 100\n[solver]\ntolerance = 1e-10");
    right(sandbox.simulated("people")[0], 1e6);
}

#[test]
fn a_model_that_cannot_go_negative_never_fails_for_it() {
    let model = "compartment S, I, D, R
        parameter b, r1, r2, r3, r4
        initial S = 1e6
        initial I = 10
        flow S -> I at (if t < 20 then 0 else b) * (I + D) / 1e6
        flow I -> D at r1
        flow I -> R at r2
        flow D -> R at if t < 20 then r3 else r4
        output d = D";
    let priors =
        ["b", "r1", "r2", "r3", "r4"].map(|name| format!("{name},1,0.001,20,log-uniform")).join("\n");
    let sandbox = Sandbox::with_model(model, "start = 0\nend = 45").with_priors(&priors);
    has(&sandbox.run("lhs s.toml --draws 4000 --out o"), ": 0 failed");
}

#[test]
fn a_switch_on_the_state_is_located() {
    let model = "compartment S, I, R
        parameter beta = 0.6789349323240963, trigger = 1306.2739679977149
        initial S = 999990
        initial I = 10
        flow infection: S -> I at (if I + R > trigger then 0.3 * beta else beta) * I / 1e6
        flow I -> R at 0.25
        output infections = infection";
    right(
        Sandbox::with_model(model, &format!("start = 0\nend = 730\n{CASES}")).simulated("cases")[0],
        4_879.9,
    );
}

#[test]
fn a_solution_slides_along_a_threshold() {
    let model = "compartment S, I, R
        initial S = 99990
        initial I = 10
        flow S -> I at (if I > 2000 then 0.1 else 0.5) * I / 1e5
        flow I -> R at 0.2
        output r = R
        output i = I";
    let sandbox = Sandbox::with_model(
        model,
        "start = 0\nend = 400\n[outcomes]\nr = { value = 'r' }\nmost = { peak = 'i' }",
    );
    right(sandbox.simulated("r")[0], 71_352.4);
    right(sandbox.simulated("most")[0], 2000.0);
}

#[test]
fn a_peak_between_readings_is_found_in_each_scenario() {
    let model = "compartment S, I, R
        lever cut
        initial S = 999990
        initial I = 10
        flow S -> I at 0.8 * (1 - cut) * I / 1e6
        flow I -> R at 1/3
        output sick = I";
    let study =
        "start = 0\nend = 1825\n[scenarios]\napart = { cut = 0.2 }\n[outcomes]\nworst = { peak = 'sick' }";
    let worst = Sandbox::with_model(model, study).simulated("worst");
    right(worst[0], 218_558.9);
    right(worst[1], 139_419.2);
}

#[test]
fn the_times_of_a_peak_and_of_crossings_follow_the_logistic_curve() {
    let model = "compartment S, I
        initial S = 999
        initial I = 1
        flow infection: S -> I at 0.5 * I / 1000
        output infections = infection
        output ever = I";
    let study = "start = 0\nend = 400\n[outcomes]
        busiest = { peak_time = 'infections' }
        most = { peak = 'infections' }
        tenth = { crossing = 'ever', level = 100 }
        easing = { crossing = 'infections', level = 45, direction = 'down' }
        never = { crossing = 'ever', level = 2000 }";
    let time_of = |infected: f64| 2.0 * (999.0 * infected / (1000.0 - infected)).ln();
    let sandbox = Sandbox::with_model(model, study);
    right(sandbox.simulated("busiest")[0], time_of(500.0));
    right(sandbox.simulated("most")[0], 125.0);
    right(sandbox.simulated("tenth")[0], time_of(100.0));
    right(sandbox.simulated("easing")[0], time_of(900.0));
    assert!(sandbox.simulated("never")[0].is_nan());
}

#[test]
fn a_stiff_model_with_a_moving_rate_follows_its_closed_form() {
    // x = sin(t) whatever the rate at which it is pulled there (Prothero and Robinson 1974).
    let model = "variable x\nparameter pull\nderivative x = cos(t) - pull * (x - sin(t))\noutput y = x";
    let sandbox = Sandbox::with_model(model, "start = 0\nend = 20").with_priors("pull,1,1,1e9,log-uniform");
    sandbox.run("lhs s.toml --draws 30 --out o");
    sandbox.table("o/lhs/outcomes").values("y").iter().for_each(|&y| near(y, 20.0_f64.sin(), 1e-4));
}

#[test]
fn a_failure_names_its_time_and_compartment() {
    let model = "compartment Beds\ninitial Beds = 10\nflow Beds -> out at 2 / Beds\noutput free = Beds";
    let printed = Sandbox::with_model(model, "start = 0\nend = 9").exits(1, "simulate s.toml --out o");
    has(&printed, "Beds");
    has(&printed, "time 5");
}

#[test]
fn the_audit_tightens_a_loose_tolerance_and_warns_of_chaos() {
    let study = "start = 0\nend = 15\n[solver]\ntolerance = 1e-2\n[outcomes]\ncases = { total = 'infections', to = 10 }";
    let loose = Sandbox::with_model(&measles(0.0, 2e5), study);
    has(&loose.run("simulate s.toml --out o"), "the audit tightened");
    right(loose.simulated("cases")[0], 297_892.9);
    loose.run("report o");
    has(&loose.read("o/report.html"), "another method");

    let lorenz = "variable x, y, z
        initial x = 1
        derivative x = 10 * (y - x)
        derivative y = x * (28 - z) - y
        derivative z = x * y - 8 / 3 * z
        output east = x";
    has(
        &Sandbox::with_model(lorenz, "start = 0\nend = 80").run("simulate s.toml --out o"),
        "cannot be trusted to 0.1%",
    );
}

#[test]
fn a_solution_slides_along_a_floor() {
    let model = "variable x\nderivative x = 1 - 4 * floor(x)\noutput level = x\noutput busy = floor(x)";
    let sandbox = Sandbox::with_model(model, "start = 0\nend = 50");
    right(sandbox.simulated("level")[0], 1.0);
    right(sandbox.simulated("busy")[0], 0.25);
}

#[test]
fn regrowth_from_too_deep_to_follow_gets_a_warning() {
    let model = "compartment S, I, R
        initial S = 1e6
        initial I = 10
        flow S -> I at 365 * I / 1e6
        flow I -> R at 122
        flow in -> S at 1e6 / 80
        flow any -> out at 1 / 80
        output sick = I";
    has(&Sandbox::with_model(model, "start = 0\nend = 100").run("simulate s.toml --out o"), "cannot follow");
}

#[test]
fn a_sliver_cut_from_a_wave_is_found_and_can_refill_a_trough() {
    let area =
        |cut: f64, period: f64| period * ((1.0 - cut * cut).sqrt() - cut * cut.acos()) / std::f64::consts::PI;
    let model = "compartment S, V
        initial S = 1
        initial V = 1
        flow S -> V at 1e9 * max(0, cos(2 * pi * (t - 1.25) / 2) - 0.999999)
        output left = S";
    right(
        Sandbox::with_model(model, "start = 0\nend = 2").simulated("left")[0],
        (-1e9 * area(0.999999, 2.0)).exp(),
    );

    let model = "compartment I
        initial I = 1e-22
        flow in -> I at 1e9 * max(0, cos(2 * pi * (t - 4.625) / 5) - 0.9999)
        output sick = I";
    right(Sandbox::with_model(model, "start = 0\nend = 6").simulated("sick")[0], 1e9 * area(0.9999, 5.0));
}
