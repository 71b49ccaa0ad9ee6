//! The main job, against independent calculations and the paper.

use epical_calibrate::summary::{correlation, ranks};

use crate::sandbox::*;

#[test]
fn the_series_and_the_percentages_averted_match_scipy_on_every_instruction_set() {
    let (sandbox, series, averted) =
        (Sandbox::new(), expected("rural-tbhiv-series.csv"), expected("rural-tbhiv-averted.csv"));
    for isa in epical_sim::Isa::available() {
        assert!(
            sandbox
                .command("simulate rural-tbhiv-s3 --out o --force")
                .env("EPICAL_SIMD", isa.name())
                .output()
                .unwrap()
                .status
                .success()
        );
        has(&sandbox.read("o/simulate/manifest.json"), isa.name());
        let (ours, outcomes) = (sandbox.table("o/simulate/series"), sandbox.table("o/simulate/outcomes"));
        for (column, output) in series.header.iter().enumerate().skip(1) {
            let found = ours
                .rows()
                .filter(|row| row.text("scenario") == "status_quo" && row.text("output") == output);
            assert!(found.clone().count() > series.height());
            for (at, found) in found.take(series.height()).enumerate() {
                assert_eq!(found.number("time"), series.finite(at, 0).unwrap());
                near(
                    found.number("value"),
                    series.finite(at, column).unwrap(),
                    1e-4 * series.finite(at, column).unwrap(),
                );
            }
        }
        for (at, (column, outcome)) in (0..averted.height())
            .flat_map(|at| averted.header.iter().enumerate().skip(1).map(move |column| (at, column)))
        {
            near(
                row(&outcomes, &[("scenario", &averted.text(at, 0))]).number(outcome),
                averted.finite(at, column).unwrap(),
                0.01,
            );
        }
    }
}

#[test]
fn with_no_entry_or_death_the_population_is_conserved() {
    let sandbox = Sandbox::new();
    let exits = "entry ageing mortality_hiv_neg mortality_high_cd4 mortality_low_cd4 mortality_low_cd4_art tb_mortality_hiv_neg tb_mortality_hiv_pos tb_mortality_art";
    sandbox.run(&format!("simulate rural-tbhiv-s3 --out o --set {}=0", exits.replace(' ', "=0 --set ")));
    sandbox.table("o/simulate/series").by("output")["population"]
        .iter()
        .for_each(|row| near(row.number("value"), 75_000.0, 1e-7));
}

#[test]
fn the_main_job_reaches_the_losses_of_the_prototype() {
    let sandbox = Sandbox::new();
    let printed = sandbox.run("run rural-tbhiv");
    [
        "9 of 13 fitted parameters end on a bound",
        "were widened",
        "using the calibrated priors",
        "validation (not fitted)",
    ]
    .iter()
    .for_each(|words| has(&printed, words));
    assert!(!printed.contains('\r'), "a log must have no progress bar");
    let best = sandbox.table("runs/rural-tbhiv/calibrate/best");
    assert!(best.values("loss")[0] < 45.0);
    near(best.values("loss")[1], 20.23, 0.01);
    let draws = sandbox.table("runs/rural-tbhiv/calibrate/draws");
    assert_eq!(draws.height(), 100_000);
    near(draws.rows().filter(|row| row.flag("accepted")).count() as f64, 1_600.0, 150.0);
    assert_eq!(sandbox.table("runs/rural-tbhiv/lhs/outcomes").height(), 9_000);
    assert_eq!(sandbox.table("runs/rural-tbhiv/sweep/outcomes").height(), 30);
    assert!(sandbox.read("runs/rural-tbhiv/report.html").len() < 3_000_000);

    // Accepted draws keep the tie between the two HIV parameters that separate ranges lose.
    has(&sandbox.run("lhs rural-tbhiv --fitted accepted --scenario screening"), "taken together");
    has(&sandbox.run("prcc rural-tbhiv"), "some inputs are correlated");
}

#[test]
fn the_published_values_agree_with_s3_table() {
    let sandbox = Sandbox::new();
    sandbox.run("lhs rural-tbhiv-s3 --out o --draws 5000 --scenario screening");
    has(&sandbox.run("prcc rural-tbhiv-s3 --out o"), "over 342 cells");
    let (table, draws) = (sandbox.table("o/prcc/compare"), sandbox.table("o/lhs/draws"));
    assert!(correlation(table.values("published"), table.values("ours")) >= 0.77);
    assert!(
        table
            .rows()
            .filter(|row| row.number("published").abs() >= 0.2
                && row.number("published") * row.number("ours") > 0.0)
            .count()
            >= 78
    );
    assert_eq!(ranks(draws.values("cure_ds_hiv_neg")), ranks(draws.values("cure_ds_hiv_pos")));
}

#[test]
fn the_strict_rule_accepts_nothing_and_says_why() {
    let sandbox = Sandbox::new();
    has(
        &sandbox.run("calibrate rural-tbhiv --out o --draws 500 --rule each --no-refine"),
        "the old ranges are kept: tb_incidence rejected 100%",
    );
    assert_eq!(row(&sandbox.table("o/calibrate/ranges"), &[("parameter", "entry")]).number("max"), 0.06);
}

/// At these rates people pass through E at once, so going faster still changes next to nothing.
#[test]
fn a_stiff_draw_is_finished_and_agrees_with_a_merely_fast_one() {
    let sandbox = Sandbox::new();
    has(
        &sandbox.run(
            "simulate rural-tbhiv-s3 --scenario screening --set fast_activation_hiv_pos=50000 --out stiff",
        ),
        "implicit solver",
    );
    assert!(
        !sandbox
            .run("simulate rural-tbhiv-s3 --scenario screening --set fast_activation_hiv_pos=2000 --out fast")
            .contains("implicit")
    );
    let [stiff, fast] = ["stiff", "fast"].map(|run| sandbox.table(&format!("{run}/simulate/series")));
    stiff
        .values("value")
        .iter()
        .zip(fast.values("value"))
        .for_each(|(stiff, fast)| near(*stiff, *fast, 3e-3 * fast));
}
