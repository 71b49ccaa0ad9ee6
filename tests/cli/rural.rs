//! The main job, against independent calculations and the paper.

use epical_calibrate::summary::{correlation, ranks};

use crate::sandbox::*;

/// How many of the ten medians lie inside the intervals in the paper's abstract.
fn impacts_inside(sandbox: &Sandbox, run: &str) -> usize {
    let impacts = sandbox.table(&format!("{run}/lhs/published"));
    assert_eq!(impacts.height(), 10);
    let mut inside = 0;
    for impact in impacts.rows() {
        let interval = impact.number("published_lower")..=impact.number("published_upper");
        inside += usize::from(interval.contains(&impact.number("median")));
    }
    inside
}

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
        .for_each(|row| near(row.number("value"), 77_000.0, 1e-7));
}

#[test]
fn the_main_job_reaches_the_losses_of_the_prototype() {
    let sandbox = Sandbox::new();
    let printed = sandbox.run("run rural-tbhiv");
    [
        "13 of 17 fitted parameters end on a bound",
        "were widened",
        "using the calibrated priors",
        "validation (not fitted)",
    ]
    .iter()
    .for_each(|words| has(&printed, words));
    assert!(!printed.contains('\r'), "a log must have no progress bar");
    let best = sandbox.table("runs/rural-tbhiv/calibrate/best");
    assert!(best.values("loss")[0] < 32.0);
    assert!(best.values("loss")[1] < 9.2);
    assert!(impacts_inside(&sandbox, "runs/rural-tbhiv") >= 9);
    let draws = sandbox.table("runs/rural-tbhiv/calibrate/draws");
    assert_eq!(draws.height(), 100_000);
    assert!(draws.rows().filter(|row| row.flag("accepted")).count() >= 1_000, "too few for `lhs` below");
    assert_eq!(sandbox.table("runs/rural-tbhiv/lhs/outcomes").height(), 9_000);
    assert_eq!(sandbox.table("runs/rural-tbhiv/sweep/outcomes").height(), 30);
    assert!(sandbox.read("runs/rural-tbhiv/report.html").len() < 3_000_000);

    // All four constants are fitted, but only one can act after the switch.
    let ranked = sandbox.table("runs/rural-tbhiv/prcc/prcc");
    assert_eq!(ranked.by("parameter").len(), 58);
    for name in ["initial_hiv", "initial_latent", "initial_active", "entrants_latent"] {
        assert!(best.number_names().contains(&name), "{name} was not fitted");
        assert_eq!(ranked.by("parameter").contains_key(name), name == "entrants_latent", "{name}");
    }

    // Accepted draws keep the tie between the two HIV parameters that separate ranges lose.
    has(&sandbox.run("lhs rural-tbhiv --fitted accepted --scenario screening"), "taken together");
    has(&sandbox.run("prcc rural-tbhiv"), "some inputs are correlated");
}

#[test]
fn the_published_values_agree_with_s3_table_and_the_abstract() {
    let sandbox = Sandbox::new();
    let scenarios = "--scenario screening --scenario five --scenario five_and_screening";
    sandbox.run(&format!("lhs rural-tbhiv-s3 --out o --draws 5000 {scenarios}"));
    assert_eq!(impacts_inside(&sandbox, "o"), 10);
    has(&sandbox.run("prcc rural-tbhiv-s3 --out o"), "over 342 cells");
    let (table, draws) = (sandbox.table("o/prcc/compare"), sandbox.table("o/lhs/draws"));
    assert!(correlation(table.values("published"), table.values("ours")) >= 0.86);
    assert!(
        table
            .rows()
            .filter(|row| row.number("published").abs() >= 0.2
                && row.number("published") * row.number("ours") > 0.0)
            .count()
            >= 82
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
            .run("simulate rural-tbhiv-s3 --scenario screening --set fast_activation_hiv_pos=700 --out fast")
            .contains("implicit")
    );
    let [stiff, fast] = ["stiff", "fast"].map(|run| sandbox.table(&format!("{run}/simulate/series")));
    stiff
        .values("value")
        .iter()
        .zip(fast.values("value"))
        .for_each(|(stiff, fast)| near(*stiff, *fast, 3e-3 * fast));
}
