//! Posteriors, and the sensitivity analyses that run in blocks.

use epical_calibrate::summary::{mean, variance};

use crate::sandbox::*;

/// The values come from integrating the posterior on a grid.
#[test]
fn the_boarding_school_posterior_matches_grid_integration_and_feeds_lhs() {
    let sandbox = Sandbox::new();
    has(&sandbox.run("calibrate boarding-school --method smc --out o"), "Log evidence");
    let posterior = sandbox.table("o/calibrate/posterior");
    for (name, centre, sd) in [("beta", 1.735, 0.053), ("gamma", 0.542, 0.045)] {
        near(mean(posterior.values(name)), centre, 0.005);
        near(variance(posterior.values(name)).sqrt(), sd, 0.004);
    }
    sandbox.run("lhs boarding-school --fitted posterior --draws 50 --out o");
    let pair = |row: epical_store::Row| (row.number("beta"), row.number("gamma"));
    assert!(
        sandbox.table("o/lhs/draws").rows().all(|row| posterior.rows().any(|other| pair(other) == pair(row)))
    );
    sandbox.run("report o");
    has(&sandbox.read("o/report.html"), "Predicted data");
    has(
        &sandbox.run("calibrate boarding-school --method smc --draws 40 --out small"),
        "effective sample size is only",
    );
}

/// For y = a + 2b with equal variances, the indices are 1/5 and 4/5, wherever c makes draws fail.
#[test]
fn a_failed_draw_drops_its_whole_block() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "m.epi",
        "compartment X\nparameter a, b, c\ninitial X = 1\nflow X -> out at c\noutput y = a + 2 * b",
    );
    sandbox.write("p.csv", "name,value,min,max\na,0,0,1\nb,0,0,1\nc,0.5,-0.1,0.9\n");
    sandbox.write("s.toml", "model = 'm.epi'\npriors = 'p.csv'\n[time]\nstart = 0\nend = 1\n");
    has(&sandbox.run("sobol s.toml --draws 5000 --out o"), "blocks were dropped whole");
    let indices = sandbox.table("o/sobol/sobol");
    indices.rows().zip([0.2, 0.8, 0.0]).for_each(|(row, wanted)| near(row.number("total"), wanted, 0.04));
    near(indices.rows().next().unwrap().number("n"), 5_000.0 * 0.81, 100.0);
    has(&sandbox.run("lhs s.toml --draws 100 --out o"), "10 of 100 draws failed");
    assert_eq!(
        sandbox.table("o/lhs/draws").by("status")["invalid: the rate of X -> out is negative"].len(),
        10
    );
    has(&sandbox.run("prcc s.toml --out o"), "from 90 draws; 10 failed");
}

#[test]
fn a_best_fit_of_zero_falls_back_to_a_uniform_prior() {
    let sandbox = Sandbox::new();
    sandbox.write("m.epi", "variable x\nparameter k\nderivative x = k\noutput y = x");
    sandbox.write("p.csv", "name,value,min,max,family,fitted\nk,0.5,0,1,gamma,yes\n");
    sandbox.write("t.csv", "time,y\n1,-1\n2,-2\n");
    sandbox.write(
        "s.toml",
        "model = 'm.epi'\npriors = 'p.csv'\n[time]\nstart = 0\nend = 2\n[[targets]]\nfile = 't.csv'\n",
    );
    has(&sandbox.run("run s.toml --out o"), "k falls back to a uniform prior");
    assert_eq!(sandbox.table("o/calibrate/best").values("k")[1], 0.0);
}

/// A decay whose rate is the formula given, seen as 100 exp(-0.3 t) with an sd of 1.
fn decay_at(rate: &str, prior: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let model =
        format!("compartment I\nparameter a\ninitial I = 100\nflow I -> out at {rate}\noutput y = I\n");
    let points: String =
        (1..=8).map(|t| format!("y,{t},{}\n", 100.0 * (-0.3 * f64::from(t)).exp())).collect();
    sandbox.write("m.epi", &model);
    sandbox.write("p.csv", &format!("name,value,min,max,family,sd,fitted\na,{prior},yes\n"));
    sandbox.write("t.csv", &format!("output,time,value\n{points}"));
    sandbox.write(
        "s.toml",
        "model = 'm.epi'\npriors = 'p.csv'\n[time]\nstart = 0\nend = 8\n[[targets]]\nfile = 't.csv'\n\
         [series.y]\nlikelihood = 'normal'\nwidth = 1\n",
    );
    sandbox
}

/// Both signs fit equally well, and the negative one over an eighth of the width.
#[test]
fn a_narrow_second_peak_gets_its_weight() {
    let sandbox = decay_at("if a < 0 then -8 * a else a", "0.5,-1,1,uniform,");
    for seed in 1..=4 {
        sandbox.run(&format!("calibrate s.toml --seed {seed} --out o"));
        let posterior = sandbox.table("o/calibrate/posterior");
        let negative = posterior.values("a").iter().filter(|&&a| a < 0.0).count();
        near(negative as f64 / posterior.height() as f64, 1.0 / 9.0, 0.03);
    }
}

#[test]
fn a_prior_that_the_data_contradict_gets_a_warning() {
    let warning = "far out into the tails of their priors";
    has(&decay_at("a", "0.2,0,1,normal,0.01").run("calibrate s.toml"), warning);
    assert!(!decay_at("a", "0.28,0,1,normal,0.01").run("calibrate s.toml").contains(warning));
}
