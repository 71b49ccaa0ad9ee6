//! Costs, discounting and decisions, against closed forms.

use std::f64::consts::TAU;
use std::fmt::Write;

use epical_calibrate::{Design, Family, Prior};

use crate::sandbox::*;

const ON_TABLE: &str = "decide t.csv --cost cost --effect effect --out o";

/// With `t.csv`, of one draw in which each scenario has this cost and effect.
fn with_means(means: &[(&str, f64, f64)]) -> Sandbox {
    let (sandbox, mut table) = (Sandbox::new(), String::from("draw,scenario,cost,effect\n"));
    for (scenario, cost, effect) in means {
        writeln!(table, "0,{scenario},{cost},{effect}").unwrap();
    }
    sandbox.write("t.csv", &table);
    sandbox
}

#[test]
fn the_frontier_passes_over_both_kinds_of_dominance() {
    let sandbox = with_means(&[
        ("dear", 700.0, 5.0),
        ("none", 0.0, 0.0),
        ("between", 150.0, 1.0),
        ("good", 200.0, 4.0),
        ("twin", 200.0, 4.0),
        ("no_better", 300.0, 4.0),
    ]);
    sandbox.run(&format!("{ON_TABLE} --threshold 100"));
    let frontier = sandbox.table("o/decide/frontier");
    for (scenario, status, icer) in [
        ("none", "frontier", None),
        ("between", "extendedly dominated", None),
        ("good", "frontier", Some(50.0)),
        ("twin", "tied", None),
        ("no_better", "dominated", None),
        ("dear", "frontier", Some(500.0)),
    ] {
        let found = row(&frontier, &[("scenario", scenario)]);
        assert_eq!(
            (found.text("status"), Some(found.number("icer")).filter(|icer| !icer.is_nan())),
            (status, icer)
        );
    }
    let acceptability = sandbox.table("o/decide/acceptability");
    assert_eq!(row(&acceptability, &[("scenario", "twin")]).number("probability"), 0.5);
}

#[test]
fn one_scenario_is_sure_to_be_best() {
    let sandbox = with_means(&[("only", 5.0, 1.0)]);
    has(&sandbox.run(&format!("{ON_TABLE} --threshold 10")), "only one scenario");
    assert_eq!(sandbox.table("o/decide/acceptability").values("probability"), [1.0]);
    assert_eq!(sandbox.table("o/decide/evpi").values("evpi"), [0.0]);
    sandbox.run("report o");
}

#[test]
fn a_draw_that_fails_in_one_scenario_is_left_out_of_all() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "t.csv",
        "draw,scenario,cost,effect\n1,a,0,0\n1,b,10,2\n2,a,999,0\n2,b,NA,2\n3,a,2,0\n3,b,12,2",
    );
    has(&sandbox.run(ON_TABLE), "1 of 3 draws");
    assert_eq!(sandbox.table("o/decide/frontier").values("cost"), [1.0, 11.0]);

    sandbox.write("p.csv", "draw,status,x\n1,ok,1\n2,ok,2\n3,failed,3");
    has(&sandbox.run(&format!("{ON_TABLE} --parameters p.csv")), "2 of 3 draws");
    has(&sandbox.exits(2, &format!("{ON_TABLE} --threshold 20,000")), "as 20000");

    sandbox.write("t.csv", "draw,scenario,cost,effect\n1,a,0,0\n1,a,10,2");
    has(&sandbox.exits(2, ON_TABLE), "already given");
}

#[test]
fn the_value_of_information_is_that_of_a_normal_net_benefit() {
    const DRAWS: usize = 20_000;
    let design = Design::latin_hypercube(DRAWS, 5, 7);
    let normal = Prior::new(Family::Normal, 0.0, f64::NEG_INFINITY, f64::INFINITY, Some(1.0)).unwrap();
    let (mut table, mut parameters) =
        (String::from("draw,scenario,cost,effect\n"), String::from("draw,a,b,c,d,idle\n"));
    for draw in 0..DRAWS {
        let x: Vec<f64> = design.quantiles(draw).iter().map(|&quantile| normal.quantile(quantile)).collect();
        // At 100 a unit, the new scenario gains 30 a + 40 b + 20 c d.
        let (cost, effect) = (100.0 - 40.0 * x[1] - 20.0 * x[2] * x[3], 1.0 + 0.3 * x[0]);
        writeln!(table, "{draw},usual,0,0\n{draw},new,{cost},{effect}").unwrap();
        writeln!(parameters, "{draw},{},{},{},{},{}", x[0], x[1], x[2], x[3], x[4]).unwrap();
    }
    let sandbox = Sandbox::new();
    sandbox.write("t.csv", &table);
    sandbox.write("p.csv", &parameters);
    sandbox.run(&format!("{ON_TABLE} --parameters p.csv --threshold 100 --group ab=a,b --group cd=c,d"));

    // The positive part of a normal with mean 0 has the mean sd / √(2π), and that of c d the mean 1 / π.
    let evppi = sandbox.table("o/decide/evppi");
    let of_normal = |sd: f64| sd / TAU.sqrt();
    for (parameter, wanted) in
        [("a", of_normal(30.0)), ("b", of_normal(40.0)), ("ab", of_normal(50.0)), ("cd", 40.0 / TAU)]
    {
        let found = row(&evppi, &[("parameter", parameter)]);
        near(found.number("evppi"), wanted, 0.05 * wanted);
        assert!((0.1..0.5).contains(&found.number("se")), "{parameter}");
    }
    for parameter in ["c", "idle"] {
        near(row(&evppi, &[("parameter", parameter)]).number("evppi"), 0.0, 0.5);
    }
    near(sandbox.table("o/decide/acceptability").values("probability")[0], 0.5, 0.01);
}

/// People die at a steady 10 a year from 2020 to 2040, or at 5 under a programme that starts in 2030.
fn with_programme(outcomes: &str) -> Sandbox {
    let model =
        "variable x\nlever programme\noutput deaths = 10 - 5 * programme\noutput visits = 100 * programme";
    let time = "unit = 'year'\nstart = 2020\nswitch = 2030\nend = 2040";
    Sandbox::with_model(
        model,
        &format!("{time}\n[scenarios]\nnew = {{ programme = 1 }}\n[outcomes]\n{outcomes}"),
    )
}

#[test]
fn a_study_discounts_from_the_switch_and_samples_its_prices() {
    let sandbox = with_programme(
        "died = { total = 'deaths', discount = 0.03 }\nvisited = { total = 'visits', discount = 0.03 }\n\
         dalys = { formula = '20 * died' }\nspent = { formula = 'price * visited' }\n\
         [decide]\ncost = 'spent'\neffect = 'dalys'\nharm = true\nthresholds = [50]",
    )
    .with_priors("price,50,0,100,uniform");
    let years = (1.0 - 1.03f64.powi(-10)) / 1.03f64.ln();
    right(sandbox.simulated("dalys")[0], 200.0 * years);
    right(sandbox.simulated("spent")[1], 5_000.0 * years);

    sandbox.run("run s.toml --out o --draws 4000");
    right(row(&sandbox.table("o/decide/frontier"), &[("scenario", "new")]).number("icer"), 50.0);
    // The programme gains 100 × years × (50 − price), whose positive part has the mean 1,250 × years.
    right(sandbox.table("o/decide/evpi").values("evpi")[0], 1_250.0 * years);
    right(sandbox.table("o/decide/evppi").values("evppi")[0], 1_250.0 * years);
}

#[test]
fn a_rise_is_discounted_from_when_each_part_happens() {
    let model = "variable doses\ninitial doses = 50\nevent round at 1 every 4: set doses = doses + 1000\noutput given = doses";
    let outcomes = "[outcomes]\nall = { rise = 'given' }\nworth = { rise = 'given', discount = 0.03 }";
    let sandbox = Sandbox::with_model(model, &format!("unit = 'year'\nstart = 0\nend = 8\n{outcomes}"));
    right(sandbox.simulated("all")[0], 2_000.0);
    right(sandbox.simulated("worth")[0], 1_000.0 * (1.03f64.powi(-1) + 1.03f64.powi(-5)));
    sandbox.edit("s.toml", "worth = { rise", "worth = { value");
    has(&sandbox.run("check s.toml"), "use `rise`");
}

#[test]
fn mistakes_in_outcomes_are_named() {
    for (outcomes, words) in [
        ("a = { formula = 'b' }\nb = { formula = '2 * a' }", "depends on itself"),
        ("a = { formula = '2 * deaths' }", "make an outcome of that output first"),
        ("a = { total = 'deaths', discount = 3 }", "0.03 for 3%"),
        ("a = { peak = 'deaths', discount = 0.03 }", "cannot be discounted"),
    ] {
        has(&with_programme(outcomes).exits(2, "check s.toml"), words);
    }
}
