//! Fits, their intervals and their profiles, against closed forms.

use crate::sandbox::*;

const LINE: &str = "variable x\nparameter a, b\noutput y = a + b * t";
const FITTED: &str = "end = 10\n[[targets]]\nfile = 't.csv'\n[outcomes]\nlast = { value = 'y' }";

/// A study of `model` from time 0, with these fitted priors (name, value, min, max) and targets.
fn study(model: &str, rest: &str, priors: &[&str], targets: &str) -> Sandbox {
    let sandbox = Sandbox::with_model(model, &format!("start = 0\n{rest}")).with_priors("");
    let rows: String = priors.iter().map(|row| format!("{row},uniform,yes\n")).collect();
    sandbox.write("p.csv", &format!("name,value,min,max,family,fitted\n{rows}"));
    sandbox.write("t.csv", targets);
    sandbox
}

fn best(sandbox: &Sandbox, name: &str) -> f64 {
    *sandbox.table("o/calibrate/best").values(name).last().unwrap()
}

/// By least squares a = 1.05 and b = 1.99. With an sd of 0.5 their variances are 0.25 × 1.1 and 0.25 / 10,
/// and that of the line at 10 is 0.25 × 5.1.
fn straight_line(rest: &str) -> Sandbox {
    let targets = "time,y,sd\n1,3.1,0.5\n2,4.9,0.5\n3,7.2,0.5\n4,8.8,0.5\n5,11.1,0.5\n";
    study(LINE, &format!("{FITTED}\n{rest}"), &["a,0,-20,20", "b,0,-20,20"], targets)
}

#[test]
fn the_default_interval_is_that_of_a_linear_regression() {
    let sandbox = straight_line("");
    let printed = sandbox.run("lhs s.toml --draws 2000 --out o");
    assert!(!printed.contains("warning"), "{printed}");
    right(best(&sandbox, "a"), 1.05);
    right(best(&sandbox, "b"), 1.99);

    let (summary, reach) = (sandbox.table("o/lhs/summary"), 1.96 * (0.25_f64 * 5.1).sqrt());
    near(summary.values("lower")[0], 20.95 - reach, 0.1 * reach);
    near(summary.values("upper")[0], 20.95 + reach, 0.1 * reach);

    sandbox.run("sweep s.toml --vary a=1 --draws 50 --out o");
}

#[test]
fn drawing_tied_parameters_apart_gets_a_warning() {
    let sandbox = straight_line("[calibrate]\nmethod = 'search'\naccept = []");
    has(&sandbox.run("lhs s.toml --out o"), "miss the targets that were fitted");
}

#[test]
fn a_profile_of_a_linear_regression_is_its_confidence_interval() {
    let sandbox = straight_line("");
    sandbox.run("profile s.toml --out o");
    let intervals = sandbox.table("o/profile/intervals");
    for (name, centre, variance) in [("a", 1.05, 0.275_f64), ("b", 1.99, 0.025)] {
        let found = row(&intervals, &[("parameter", name)]);
        near(found.number("lower"), centre - 1.959_964 * variance.sqrt(), 1e-3);
        near(found.number("upper"), centre + 1.959_964 * variance.sqrt(), 1e-3);
        assert!(found.flag("identified"));
    }
}

#[test]
fn a_profile_says_when_only_a_product_is_determined() {
    let model = "variable x\nparameter a, b\noutput y = a * b * t";
    let sandbox = study(model, FITTED, &["a,1,0.5,4", "b,1,0.5,4"], "Time,Y,SD\n1,2,0.1\n2,4,0.1\n");
    has(
        &sandbox.run("profile s.toml --out o"),
        "the data do not determine these, so their ranges decide them: a, b",
    );

    // Here the range of b alone sets both ends for a.
    sandbox.edit("p.csv", "a,1,0.5,4", "a,1,0.01,40");
    sandbox.edit("p.csv", "b,1,0.5,4", "b,1,0.5,2");
    has(&sandbox.run("calibrate s.toml --out p"), "AIC");
    has(&sandbox.run("profile s.toml --out p"), "decide them: a, b");
}

#[test]
fn every_method_that_searches_uses_a_named_likelihood_and_repeated_measurements() {
    // A Poisson rate's best fit is Σy / Σt = 30 / 10. Least squares gives Σty / Σt² = 61 / 26.
    for method in ["posterior", "search"] {
        let rest = format!("{FITTED}\n[series.y]\nlikelihood = 'poisson'");
        let model = "variable x\nparameter a\noutput y = a * t";
        let sandbox = study(model, &rest, &["a,1,0.1,9"], "time,y\n1,9\n2,6\n2,10\n5,5\n");
        let printed = sandbox.run(&format!("calibrate s.toml --method {method} --out o"));
        has(&printed, "repeated measurements");
        has(&printed, "AIC");
        near(best(&sandbox, "a"), 3.0, 0.01);
    }
}

#[test]
fn an_estimated_sd_gives_the_log_likelihood_of_least_squares() {
    let sandbox =
        study(LINE, FITTED, &["a,0,-20,20", "b,0,-20,20"], "time,y\n1,-1.9\n2,-0.1\n3,2.2\n4,3.8\n5,6.1\n");
    sandbox.run("calibrate s.toml --out o");
    let squares: f64 = [0.06, -0.13, 0.18, -0.21, 0.1].map(|miss: f64| miss * miss).iter().sum();
    near(best(&sandbox, "loss"), 5.0 * (1.0 + (std::f64::consts::TAU * squares / 5.0).ln()), 0.01);
}

#[test]
fn neither_a_missing_week_nor_a_validation_point_moves_the_stretch_of_a_target() {
    let model = "variable x\nparameter a\noutput y = a accumulated between observations";
    let rest = "end = 28\n[[targets]]\nfile = 't.csv'\n[[validation]]\nfile = 'v.csv'\n[series.y]\nsd = 1";
    let sandbox = study(model, rest, &["a,1,0.1,9"], "time,y\n7,14\n14,NA\n21,14\n28,14\n");
    sandbox.write("v.csv", "time,y\n10,1\n17,1\n");
    sandbox.run("calibrate s.toml --out o");
    right(best(&sandbox, "a"), 2.0);
    sandbox.table("o/calibrate/fit").values("best_fit").iter().for_each(|&week| right(week, 14.0));

    sandbox.write("t.csv", "time,y\n7,14\n21,14\n28,14\n");
    has(&sandbox.run("check s.toml"), "if a period is missing");
}

#[test]
fn a_relative_sd_is_the_width_of_a_log_normal() {
    let model = "variable x\nparameter a\noutput y = a";
    let rest = format!("{FITTED}\n[series.y]\nlikelihood = 'log-normal'\nwidth = 'sd'\nrelative_sd = 0.1");
    let sandbox = study(model, &rest, &["a,900,100,5000"], "time,y\n1,1000\n2,1000\n3,1000\n4,1000\n");
    sandbox.run("profile s.toml --out o");
    right(sandbox.table("o/profile/intervals").values("upper")[0], 1000.0 * (1.96_f64 * 0.05).exp());
}

#[test]
fn a_point_that_no_draw_can_explain_is_named() {
    let model = "variable x\nparameter a\noutput y = a * t";
    let sandbox = study(
        model,
        &format!("{FITTED}\n[series.y]\nlikelihood = 'poisson'"),
        &["a,1,0.1,9"],
        "time,y\n0,3\n2,4\n",
    );
    has(&sandbox.exits(1, "calibrate s.toml --method smc --out o"), "y = 3 at time 0");
}

#[test]
fn a_prior_may_be_a_mean_with_a_standard_error_or_an_interval() {
    let sandbox =
        Sandbox::with_model("variable x\nparameter a, b\noutput ya = a\noutput yb = b", "start = 0\nend = 1")
            .with_priors("");
    sandbox.write("p.csv", "name,value,se,lower,upper,page\na,10,2,,,4\nb,5,,4,6,7\n");
    has(&sandbox.run("lhs s.toml --draws 4000 --out o"), "the column `page` is not used");
    let summary = sandbox.table("o/lhs/summary");
    near(row(&summary, &[("outcome", "ya")]).number("upper"), 13.92, 0.02);
    near(row(&summary, &[("outcome", "yb")]).number("lower"), 4.0, 0.01);
}

#[test]
fn sobol_is_close_on_ishigami_and_warns_of_a_heavy_tail() {
    let model = "variable x\nparameter a, b, c\noutput y = sin(a) + 7 * sin(b)^2 + 0.1 * c^4 * sin(a)";
    let priors = ["a", "b", "c"].map(|name| format!("{name},0,-3.14159265,3.14159265,uniform")).join("\n");
    let sandbox = Sandbox::with_model(model, "start = 0\nend = 1").with_priors(&priors);
    sandbox.run("sobol s.toml --draws 1024 --out o");
    for (found, exact) in sandbox.table("o/sobol/sobol").values("total").iter().zip([0.5576, 0.4424, 0.2437])
    {
        near(*found, exact, 0.02);
    }

    let sandbox = Sandbox::with_model(
        "variable x\nparameter a, b\noutput y = 1 / (a + 1e-6) + 100 * b",
        "start = 0\nend = 1",
    )
    .with_priors("a,0.5,0,1,uniform\nb,0.5,0,1,uniform");
    has(&sandbox.run("sobol s.toml --out o"), "of the variance of y");
}

#[test]
fn an_outcome_that_varies_by_solver_error_alone_is_constant_in_every_method() {
    // The length of the latent period changes when people are infected, but not how many.
    let model = "compartment S, E, I, R
        parameter beta, latent, seed
        lever delay
        initial S = 1e5
        initial I = seed
        flow infection: S -> E at beta * I / 1e5
        flow E -> I at 1 / (latent + delay)
        flow I -> R at 0.25
        output infections = infection
        output n = sum(any) - seed";
    let rest = "start = 0\nend = 2000\n[scenarios]\nslow = { delay = 1 }\n[outcomes]
        averted = { averted = 'infections' }
        people = { value = 'n' }
        early = { total = 'infections', to = 20 }";
    let sandbox = Sandbox::with_model(model, rest)
        .with_priors("beta,0.5,0.45,0.7,uniform\nlatent,3,2,4,uniform\nseed,10,1,100,uniform");
    for command in ["sobol --draws 64", "morris --draws 20", "lhs --draws 100", "prcc"] {
        sandbox.run(&format!("{command} s.toml --out o"));
    }
    for table in ["o/sobol/sobol", "o/morris/morris", "o/prcc/prcc"].map(|path| sandbox.table(path)) {
        assert_eq!(table.by("outcome").into_keys().collect::<Vec<_>>(), ["early"]);
    }
}

#[test]
fn a_parameter_is_fitted_in_each_stratum_from_one_row_of_the_priors() {
    let model = "dimension region = north, south, east
        compartment X[region]
        parameter rate[region]
        initial X = 100
        flow X -> out at rate
        output n = X[north]
        output s = X[south]
        output e = X[east]";
    let rest = "end = 1\n[[targets]]\nfile = 't.csv'\n[calibrate]\nrelative_sd = 0.05";
    let sandbox = study(model, rest, &["rate,1,0.01,2", "rate[ east ],4,3,6"], "time,n,s,e\n1,50,25,2\n");
    sandbox.run("run s.toml --out o");
    for (name, left) in [("rate[north]", 0.5_f64), ("rate[south]", 0.25), ("rate[east]", 0.02)] {
        right(best(&sandbox, name), -left.ln());
    }
}

#[test]
fn conditions_hold_their_own_values_from_the_start_and_share_the_fitted_ones() {
    // The endemic level is 1000 (1 - gamma / (beta × contacts)).
    let model = "compartment S, I
        parameter beta, contacts = 1
        initial S = 999
        initial I = 1
        flow S -> I at beta * contacts * I / 1000
        flow I -> S at 1
        equilibrium with I
        output sick = I";
    let rest = "switch = 3\nend = 5\n[conditions]\ntown = { contacts = 2 }\nvillage = { contacts = 0.5 }
        [[targets]]\nfile = 't.csv'\ncondition = 'town'
        [[validation]]\nfile = 'v.csv'\ncondition = 'village'
        [[targets]]\nfile = 'u.csv'
        [series.sick]\nsd = 5";
    let sandbox = study(model, rest, &["beta,3,2.5,9"], "time,sick\n1,875\n");
    sandbox.write("u.csv", "time,sick\n1,750\n");
    sandbox.write("v.csv", "time,sick\n1,500\n");
    sandbox.run("run s.toml --out o");
    right(best(&sandbox, "beta"), 4.0);
    let fit = sandbox.table("o/calibrate/fit");
    for (series, level) in [("sick", 750.0), ("sick (town)", 875.0), ("sick (village)", 500.0)] {
        right(row(&fit, &[("output", series)]).number("best_fit"), level);
    }
}

#[test]
fn one_blank_sd_gets_a_warning_and_a_wide_range_keeps_a_stated_prior() {
    let sandbox = straight_line("[calibrate.ranges]\nb = [-20, 20]");
    sandbox.write("p.csv", "name,value,min,max,se,fitted\na,1.05,1.05,1.05,,\nb,3,0,inf,0.1,yes\n");
    sandbox.run("lhs s.toml --out o");
    // The data give 1.99 with a precision of 55 / 0.25, and the prior 3 with one of 100.
    let slope = (1.99 * 220.0 + 300.0) / 320.0;
    near(sandbox.table("o/lhs/summary").values("median")[0], 1.05 + 10.0 * slope, 0.1);

    sandbox.edit("t.csv", "7.2,0.5", "7.2,");
    has(&sandbox.run("check s.toml"), "this point has no sd");
}
