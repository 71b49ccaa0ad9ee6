//! Priors that are tied to one another.

use crate::sandbox::*;

const MODEL: &str = "variable x\nparameter a, b, c\noutput y = a + 2 * b + 4 * c";
const FLAT: &str = "a,0.4,0,1,uniform\nb,0.6,0,1,uniform\nc,0.5,0,1,uniform";

fn tied(keys: &str) -> Sandbox {
    let sandbox = Sandbox::with_model(MODEL, "start = 0\nend = 1").with_priors(FLAT);
    sandbox.write("s.toml", &format!("{keys}\n{}", sandbox.read("s.toml")));
    sandbox
}

fn drawn(sandbox: &Sandbox) -> [Vec<f64>; 3] {
    has(&sandbox.run("lhs s.toml --draws 2000 --out o"), ": 0 failed");
    ["a", "b", "c"].map(|name| sandbox.table("o/lhs/draws").values(name).to_vec())
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    values.sum::<f64>() / 2000.0
}

#[test]
fn a_rank_correlation_is_met_and_keeps_the_strata() {
    let sandbox = tied("correlations = [{ between = ['a', 'b'], rank = -0.7 }]");
    let [a, mut b, _] = drawn(&sandbox);
    near(12.0 * mean(a.iter().zip(&b).map(|(a, b)| (a - 0.5) * (b - 0.5))), -0.7, 0.02);
    b.sort_by(f64::total_cmp);
    assert!(b.iter().enumerate().all(|(stratum, value)| (value * 2000.0) as usize == stratum));

    sandbox.edit("s.toml", "-0.7", "0.3");
    let [a, b, _] = drawn(&sandbox);
    near(12.0 * mean(a.iter().zip(&b).map(|(a, b)| (a - 0.5) * (b - 0.5))), 0.3, 0.02);
}

#[test]
fn correlations_that_cannot_all_hold_are_refused() {
    let pairs = "{ between = ['a', 'b'], rank = 0.9 }, { between = ['b', 'c'], rank = 0.9 }, { between = ['a', 'c'], rank = -0.9 }";
    has(
        &tied(&format!("correlations = [{pairs}]")).exits(2, "check s.toml"),
        "all these correlations at once",
    );
}

#[test]
fn a_constraint_gives_the_order_statistics_of_two_uniforms() {
    let [a, b, _] = drawn(&tied("constraints = ['b >= a']"));
    assert!(a.iter().zip(&b).all(|(a, b)| a <= b));
    near(mean(a.into_iter()), 1.0 / 3.0, 0.015);
    near(mean(b.into_iter()), 2.0 / 3.0, 0.015);
    has(&tied("constraints = ['b < a']").exits(2, "check s.toml"), "the base values break");
    let overridden = tied("constraints = ['a <= b']\nscenarios.more = { a = 0.9 }");
    has(&overridden.run("check s.toml"), "is not held to the constraint");
}

#[test]
fn a_fit_keeps_a_constraint_that_the_data_would_break() {
    let sandbox = tied("constraints = ['a <= c']\ntargets = [{ file = 't.csv' }]");
    sandbox.write(
        "p.csv",
        "name,value,min,max,family,fitted\na,0.4,0,1,uniform,yes\nb,0,0,0,fixed,\nc,0.5,0.5,0.5,fixed,\n",
    );
    sandbox.write("t.csv", "time,y,sd\n1,2.8,0.1\n");
    sandbox.run("calibrate s.toml --out o");
    near(*sandbox.table("o/calibrate/best").values("a").last().unwrap(), 0.5, 0.005);
    assert!(sandbox.table("o/calibrate/posterior").values("a").iter().all(|&a| a <= 0.5));
}

#[test]
fn dirichlet_shares_come_to_one_with_the_moments_of_their_sample() {
    let sandbox = tied("");
    sandbox.write("p.csv", "name,value,family,n,group\na,0.2,dirichlet,49,fate\nb,0.3,dirichlet,49,fate\nc,0.5,dirichlet,49,fate\n");
    let [a, b, c] = drawn(&sandbox);
    (0..2000).for_each(|draw| near(a[draw] + b[draw] + c[draw], 1.0, 1e-12));
    near(mean(a.iter().copied()), 0.2, 0.002);
    near(mean(a.iter().map(|a| (a - 0.2).powi(2))), 0.2 * 0.8 / 50.0, 2e-4);
    sandbox.run("prcc s.toml --out o");
    has(&sandbox.exits(2, "lhs s.toml --set c=0.1 --out o"), "hold all its shares or none");
}
