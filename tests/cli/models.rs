//! The other published models, sweeps, and the parts of the language that read files or add up.

use crate::sandbox::*;

#[test]
fn each_model_meets_its_baseline_targets_and_runs_to_a_report() {
    let sandbox = Sandbox::new();
    for (study, draws) in [("india-xpert", 2_000), ("culture-dst", 3_000), ("adolescent-ipt", 50_000)] {
        has(
            &sandbox.run(&format!("run {study} --out {study} --draws {draws} --lhs-draws 100")),
            "report.html",
        );
        sandbox.table(&format!("{study}/calibrate/fit")).by("role")["fitted"]
            .iter()
            .for_each(|row| near(row.number("best_fit") / row.number("value"), 1.0, 0.05));
    }
    has(&sandbox.read("culture-dst/report.html"), "no endemic equilibrium");
    assert_eq!(
        sandbox
            .table("adolescent-ipt/sweep/summary")
            .values("published")
            .iter()
            .filter(|value| value.is_finite())
            .count(),
        34
    );
}

/// With exits replaced, HIV infection h and exit rates m and m + d, the prevalence is h / (h + m + d).
#[test]
fn hiv_at_equilibrium_has_its_closed_form_when_tb_kills_nobody() {
    let sandbox = Sandbox::new();
    sandbox.run("init s --from culture-dst");
    sandbox.edit("s/study.toml", "outputs = [", "outputs = [\"hiv_prevalence\", \"population\", ");
    sandbox.run("simulate s --out o --set tb_mortality_hiv_neg=0 --set tb_mortality_hiv_pos=0 --set hiv_infection=0.03 --set fitness_xdr=0 --set fitness_mdr=0");
    let series = sandbox.table("o/simulate/series");
    series.by("output")["hiv_prevalence"]
        .iter()
        .for_each(|row| near(row.number("value"), 3.0 / (0.03 + 0.028571 + 0.003 + 0.11), 1e-5));
    series.by("output")["population"].iter().for_each(|row| near(row.number("value"), 25.5e6, 1.0));
}

#[test]
fn the_status_quo_stays_at_its_equilibrium_and_no_equilibrium_is_a_failure() {
    let sandbox = Sandbox::new();
    sandbox.run("simulate india-xpert --scenario status_quo --out o");
    sandbox.table("o/simulate/series").by("output")["tb_incidence"]
        .iter()
        .for_each(|row| near(row.number("value"), 180.0, 0.5));
    has(&sandbox.exits(1, "simulate india-xpert --set transmission=2 --out o"), "no endemic equilibrium");
    has(
        &sandbox.exits(2, "simulate culture-dst --set routine_days=2 --out o"),
        "left after one step is negative",
    );
}

#[test]
fn a_swept_lever_is_a_scenario_and_a_swept_parameter_is_a_set() {
    let sandbox = Sandbox::new();
    sandbox.run("sweep rural-tbhiv-s3 --out o --vary screening=0:1:3 --draws 20");
    let swept = sandbox.table("o/sweep/outcomes");
    assert_eq!((swept.values("screening"), swept.values("tb_averted")[0]), (&[0.0, 0.5, 1.0][..], 0.0));
    near(swept.values("tb_averted")[2], 26.7146, 0.01);
    assert!(
        sandbox
            .table("o/sweep/summary")
            .rows()
            .filter(|row| row.number("x") > 0.0)
            .all(|row| row.number("lower") < row.number("upper"))
    );
    sandbox.run("sweep rural-tbhiv-s3 --out o --vary detection=0.7,0.8 --vary ageing=0.01,0.03,0.04 --grid --scenario five");
    sandbox.run("simulate rural-tbhiv-s3 --out o --set detection=0.8 --set ageing=0.04 --scenario five");
    near(
        sandbox.table("o/sweep/outcomes").values("tb_averted")[5],
        sandbox.table("o/simulate/outcomes").values("tb_averted")[0],
        1e-3,
    );
}

#[test]
fn tables_series_and_accumulated_outputs_give_their_sums() {
    let sandbox = Sandbox::new();
    sandbox.write("m.epi", "\u{feff}dimension age = young, old\r\ntable meets[age, other: age] = \"data/meets.csv\"\r\nseries births = \"data/births.csv\"
        compartment X[age]\nparameter k = 1\nflow arrive: in -> X[age] at k * births * sum(meets[age, other] for other)
        output young = X[young]\noutput since = arrive accumulated since 2\noutput last = arrive accumulated over 1
        output reported = arrive accumulated between observations");
    sandbox.write("data/meets.csv", ",old,young\nyoung,1,2\nold,3,4\n");
    sandbox.write("data/births.csv", "time,value\n0,0\n2,2\n");
    sandbox.write("t.csv", "time,reported\n2,1\n4,2\n");
    sandbox.write(
        "s.toml",
        "model = 'm.epi'\n[time]\nstart = 0\nend = 4\nevery = 1\n[[validation]]\nfile = 't.csv'\n",
    );
    sandbox.run("simulate s.toml --out o");
    sandbox.run("simulate o/simulate/inputs/s.toml --out copy");
    sandbox.same_results("o/simulate", "copy/simulate");
    let series = sandbox.table("o/simulate/series");
    for (output, wanted) in [
        ("young", &[0.0, 1.5, 6.0, 12.0, 18.0][..]),
        ("since", &[0.0, 0.0, 0.0, 20.0, 40.0]),
        ("last", &[5.0, 15.0, 20.0, 20.0]),
        ("reported", &[20.0, 40.0]),
    ] {
        assert_eq!(series.by("output")[output].len(), wanted.len());
        series.by("output")[output]
            .iter()
            .zip(wanted)
            .for_each(|(row, wanted)| near(row.number("value"), *wanted, 1e-9));
    }
}
