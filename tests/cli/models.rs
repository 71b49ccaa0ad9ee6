//! The other published models, sweeps, and the parts of the language that read files or add up.

use crate::sandbox::*;

/// Runs a study to its report, and requires the best fit to be within 5% of every target.
fn run_and_meet_the_targets(study: &str, flags: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    has(&sandbox.run(&format!("run {study} --out o {flags}")), "report.html");
    sandbox.table("o/calibrate/fit").by("role")["fitted"]
        .iter()
        .for_each(|row| near(row.number("best_fit") / row.number("value"), 1.0, 0.05));
    sandbox
}

/// How many of these scenarios' outcomes have their median between the two limits.
fn medians_inside(sandbox: &Sandbox, published: &[(&str, &str, f64, f64)]) -> usize {
    let summary = sandbox.table("o/lhs/summary");
    published
        .iter()
        .filter(|&&(scenario, outcome, lower, upper)| {
            let median = row(&summary, &[("scenario", scenario), ("outcome", outcome)]).number("median");
            (lower..=upper).contains(&median)
        })
        .count()
}

/// The intervals are from the abstract of Salje et al. 2014.
#[test]
fn india_has_four_of_five_medians_inside_the_published_intervals() {
    let sandbox = run_and_meet_the_targets("india-xpert", "--draws 500 --lhs-draws 1000");
    let published = [
        ("high_risk", "tb_fall", -1.4, 1.7),
        ("high_risk", "mdr_fall", -5.2, 9.1),
        ("public", "tb_fall", 0.5, 3.9),
        ("private", "tb_fall", 3.9, 7.9),
        ("all_providers", "tb_fall", 10.6, 16.9),
    ];
    assert!(medians_inside(&sandbox, &published) >= 4);
}

#[test]
fn culture_meets_its_targets_though_many_draws_have_no_equilibrium() {
    let sandbox = run_and_meet_the_targets("culture-dst", "--draws 3000 --lhs-draws 100");
    has(&sandbox.read("o/report.html"), "no endemic equilibrium");
}

/// Table S3 and the two ranges are from Rhines et al. 2018.
#[test]
fn adolescent_ipt_predicts_the_half_of_table_s3_that_it_was_not_fitted_to() {
    let sandbox = Sandbox::new();
    sandbox.run("init s --from adolescent-ipt");
    sandbox.edit("s/study.toml", "draws = 2_000", "draws = 100\nrefine = 1");
    has(&sandbox.run("run s --out o --lhs-draws 100"), "report.html");

    let fit = sandbox.table("o/calibrate/fit");
    let misses = |role: &str| -> Vec<f64> {
        fit.rows()
            .filter(|row| row.text("role") == role && row.text("source").contains("Table S3"))
            .map(|row| (row.number("best_fit") / row.number("value") - 1.0).abs())
            .collect()
    };
    let left_out = misses("validation");
    assert_eq!((misses("fitted").len(), left_out.len()), (17, 16));
    assert!(left_out.iter().sum::<f64>() / 16.0 <= 0.15, "{left_out:?}");

    let published =
        [("adolescents_50", "incidence_fall", 5.0, 34.0), ("adolescents_90", "incidence_fall", 9.0, 40.0)];
    assert_eq!(medians_inside(&sandbox, &published), 2);
    let swept = sandbox.table("o/sweep/summary");
    assert_eq!(swept.values("published").iter().filter(|value| value.is_finite()).count(), 34);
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
    near(swept.values("tb_averted")[2], 27.1193, 0.01);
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
