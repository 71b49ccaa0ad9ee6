//! A model means what it looks like, or gets a warning at the place where it may not.
//!
//! Right values are closed forms, or from SciPy's DOP853 at a relative tolerance of 1e-10.

use crate::sandbox::*;

const YEAR: &str = "start = 0\nend = 365\n[outcomes]\ncases = { total = 'infections' }";

#[test]
fn the_axes_of_a_table_bind_by_the_name_of_the_index() {
    for spelling in ["contact", "contact[other]", "contact[age, other]"] {
        let model = format!(
            "dimension age = child, adult
            table contact[age, other: age] = \"contact.csv\"
            compartment S[age], I[age], R[age]
            initial S = {{child: 20000, adult: 80000}}
            initial I[child] = 10
            let N[age] = S[age] + I[age] + R[age]
            let force[age] = 0.04 * sum({spelling} * I[other] / N[other] for other)
            flow infection: S -> I at force
            flow I -> R at 0.25
            output infections = infection"
        );
        let sandbox = Sandbox::with_model(&model, YEAR);
        sandbox.write("contact.csv", "age,child,adult\nchild,10,4\nadult,1,5\n");
        right(sandbox.simulated("cases")[0], 39_585.3);
    }
}

#[test]
fn a_sum_weights_each_term_by_its_own_stratum() {
    let model = "dimension hiv = neg, pos
        compartment S[hiv], I[hiv], R[hiv]
        initial S = {neg: 80000, pos: 20000}
        initial I[neg] = 10
        let infectiousness[hiv] = {neg: 1, pos: 0.3}
        flow infection: S -> I at 0.4 * sum(infectiousness * I) / sum(any)
        flow I -> R at 0.25
        output infections = infection
        output with_hiv = infection[pos]";
    let sandbox = Sandbox::with_model(model, &format!("{YEAR}\nhiv_cases = {{ total = 'with_hiv' }}"));
    right(sandbox.simulated("cases")[0], 49_168.0);
    right(sandbox.simulated("hiv_cases")[0], 9_833.6);
}

#[test]
fn a_lever_reaches_the_initial_state_from_the_start_and_gets_a_warning_later() {
    let model = "compartment S, I, R, V
        lever coverage
        initial S = 99990 * (1 - coverage)
        initial V = 99990 * coverage
        initial I = 10
        flow infection: S -> I at 0.5 * I / 1e5
        flow I -> R at 0.25
        output infections = infection";
    let sandbox =
        Sandbox::with_model(model, &format!("{YEAR}\n[scenarios]\nvaccinate = {{ coverage = 0.4 }}"));
    right(sandbox.simulated("cases")[1], 18_857.5);
    assert!(!sandbox.run("simulate s.toml --out o").contains("warning"));

    sandbox.edit("s.toml", "end = 365", "end = 365\nswitch = 30");
    let printed = sandbox.run("simulate s.toml --out o");
    has(&printed, "warning");
    has(&printed, "`coverage`");
}

#[test]
fn whole_days_are_counted_as_written() {
    let model = "compartment S, V, A, B
        initial S = 1000
        initial A = 1000
        step 1
        flow S -> V at if t >= 10 and t <= 16 then 0.1 else 0
        flow A -> B at if t > 9 and t < 17 then 0.1 else 0
        output inclusive = V
        output strict = B";
    let sandbox = Sandbox::with_model(model, "start = 0\nend = 30");
    for output in ["inclusive", "strict"] {
        near(sandbox.simulated(output)[0], 1000.0 * (1.0 - 0.9_f64.powi(7)), 1e-9);
    }
}

#[test]
fn a_frozen_model_starts_at_the_equilibrium_of_its_thaw() {
    let model = "compartment S, I
        initial S = 999
        initial I = 1
        flow S -> I at 2 * I / 1000
        flow I -> S at 1
        equilibrium with I
        frozen until 1995
        output infected = I";
    right(Sandbox::with_model(model, "start = 1990\nend = 2000").simulated("infected")[0], 500.0);
}

#[test]
fn nobody_flows_from_an_empty_stratum_whatever_its_rate() {
    let model = "dimension age = young, old
        compartment S[age], I[age]
        initial S[young] = 1000
        initial I[young] = 1
        let N[age] = S[age] + I[age]
        flow S -> I at 0.5 * I[age] / N
        flow any[young] -> same[old] at 0.05
        output i = I";
    let logistic = 1001.0 / (1.0 + 1000.0 * (-15.0_f64).exp());
    near(Sandbox::with_model(model, "start = 0\nend = 30").simulated("i")[0], logistic, 0.01);
}

#[test]
fn a_sum_of_a_stratified_value_adds_up_its_strata() {
    let model = "dimension age = young, old
        compartment S[age], I[age]
        initial S = {young: 100, old: 300}
        initial I = {young: 10, old: 50}
        let N[age] = S[age] + I[age]
        flow S -> I at 0.3 * sum(I) / sum(N)
        output ever = sum(I)";
    let logistic = 460.0 / (1.0 + 400.0 / 60.0 * (-1.5_f64).exp());
    right(Sandbox::with_model(model, "start = 0\nend = 5").simulated("ever")[0], logistic);
}
