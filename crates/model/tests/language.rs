//! What model text means, and what is said about text that means nothing.

use epical_model::{Model, ModelError, NoFiles, compile};
use proptest::prelude::*;

const HEAD: &str = "dimension hiv = neg, pos\ndimension strain = ds, mdr\n\
                    compartment S[hiv], L[hiv, strain]\njunction J[hiv], K[hiv]\nparameter beta = 2\n";

fn model(text: &str) -> Result<Model, ModelError> {
    compile(text, &mut NoFiles)
}

/// The total rate from one state to another, with one person in every state.
fn rate(model: &Model, from: &str, to: &str) -> f64 {
    let parameters: Vec<f64> = model.parameters.iter().map(|parameter| parameter.value.unwrap()).collect();
    let values = model.graph.evaluate(&parameters, &vec![1.0; model.states.len()], 0.0);
    let name = |end: Option<usize>| end.map_or("outside", |state| &model.states[state].name);
    model
        .flows
        .iter()
        .filter(|flow| (name(flow.from), name(flow.to)) == (from, to))
        .map(|flow| values[flow.rate.index()])
        .sum()
}

#[test]
fn strata_carry_over_and_shares_multiply_through_junctions() {
    let lines = "let force[j: strain] = beta * {ds: 1, mdr: 0.5} * sum(L[j])
                 flow S -> L[j] at force[j]
                 flow L[mdr] -> J at 8
                 share J -> K 0.25
                 share J -> out rest
                 share K[pos] -> S[neg] 1
                 share K[neg] -> L[ds] 1
                 flow any[neg] -> same[pos] at 3";
    let model = model(&format!("{HEAD}{lines}")).unwrap();
    assert_eq!(rate(&model, "S[pos]", "L[pos, ds]"), 4.0);
    assert_eq!(rate(&model, "S[pos]", "L[pos, mdr]"), 2.0);
    assert_eq!(rate(&model, "S[pos]", "L[neg, mdr]"), 0.0);
    assert_eq!(rate(&model, "L[pos, mdr]", "S[neg]"), 2.0);
    assert_eq!(rate(&model, "L[neg, mdr]", "outside"), 6.0);
    assert_eq!(rate(&model, "L[neg, mdr]", "L[pos, mdr]"), 3.0);
}

#[test]
fn conditions_decide_which_states_and_flows_exist() {
    let model = model(
        "dimension age = 0..3\ncompartment X[age] where age != 0\nflow X -> X[age + 1] at age where age < 3",
    )
    .unwrap();
    assert_eq!((model.states.len(), model.flows.len()), (3, 2));
    assert_eq!(rate(&model, "X[2]", "X[3]"), 2.0);
}

#[test]
fn arithmetic_has_the_usual_precedence() {
    for (formula, value) in [
        ("2 + 3 * 4", 14.0),
        ("20 + -2^2", 16.0),
        ("2^3^2", 512.0),
        ("12 / 3 / 2", 2.0),
        ("9 - 3 - 2", 4.0),
        ("mix(2, 6, 0.25)", 3.0),
        ("if 1 < 2 and not 3 <= 2 then 5 else 6", 5.0),
    ] {
        assert_eq!(
            rate(&model(&format!("compartment X\r\nflow X -> out at {formula}")).unwrap(), "X", "outside"),
            value,
            "{formula}"
        );
    }
}

#[test]
fn a_mistake_is_shown_at_its_place_with_what_to_do() {
    let cases = [
        ("flow S -> out at betta", "betta", "did you mean `beta`?"),
        ("flow S[mdr] -> out at 1", "mdr", "`S` has the dimensions hiv"),
        ("flow S -> L at 1", "L", "which `strain`"),
        ("flow S -> J at 1\nshare J -> S 0.5\nshare J -> out 0.4", "share J -> S 0.5", "is not 1"),
        ("flow S -> J at 1\nshare J -> K 1\nshare K -> J 1", "share K -> J 1", "cycle"),
        ("flow S -> J at 1", "J", "no share takes them on"),
        ("flow S -> out at L", "L", "in the current `hiv`, or in all"),
        ("flow S -> out at {neg: 1}", "{neg: 1}", "do not cover [pos]"),
        ("flow S -> out at -1", "-1", "is negative"),
        ("flow S -> out at sin(t) > 0", "sin(t) > 0", "might step over it"),
        ("flow S -> S[hiv + 1] at 1", "hiv", "runs off the end"),
        ("let a = b\nlet b = a", "a", "depends on itself"),
        ("let f(x) = f(x)\nlet a = f(1)", "x", "call itself"),
        ("let unused(x) = x * gama", "gama", "not declared"),
        ("parameter beta = 1", "beta", "declared twice"),
        ("derivative S = 1", "S", "only a variable"),
        ("initial S = 1\ninitial S[neg] = 2", "S[neg]", "two initial values"),
        ("flwo S -> out at 1", "flwo", "did you mean `flow`?"),
        ("flow S → out at 1", "→", "write `->`"),
    ];
    for (lines, place, words) in cases {
        let text = format!("{HEAD}{lines}");
        let error = model(&text).unwrap_err();
        assert_eq!(&text[error.span.start..error.span.end], place, "{error:?}");
        assert!(format!("{} {:?}", error.message, error.help).contains(words), "{error:?}");
    }
}

#[test]
fn shares_that_depend_on_parameters_are_checked_against_their_values() {
    let model = model(&format!("{HEAD}flow S -> J at 1\nshare J -> out beta\nshare J -> S rest")).unwrap();
    assert!(model.check_values(&[0.4]).is_ok());
    assert!(model.check_values(&[1.4]).unwrap_err().message.contains("is negative"));
}

#[test]
fn models_past_the_limits_are_refused_without_exhausting_the_stack_or_memory() {
    let cases = [
        (format!("compartment X\nlet a = {}1", "(".repeat(100_000)), "nested"),
        (format!("compartment X\nlet a = {}1", "-".repeat(100_000)), "nested"),
        (
            (0..5_000).map(|n| format!("let a{n} = a{}\n", n + 1)).collect::<String>()
                + "let a5000 = 1\ncompartment X",
            "deep",
        ),
        ("dimension a = 1..99999999".into(), "strata"),
        ("dimension a = 1..9999\ndimension b = 1..9999\ncompartment X[a, b]".into(), "combinations"),
        ("dimension a = 1..999\ndimension b = 1..999\ncompartment X[a, b]".into(), "states"),
    ];
    for (text, words) in cases {
        assert!(model(&text).unwrap_err().message.contains(words), "{words}");
    }
    assert!(model(&format!("compartment X\nlet a = 1{}", " + 1".repeat(100_000))).is_ok());
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_damaged_model_compiles_or_points_into_its_text(edits in prop::collection::vec((any::<usize>(), any::<usize>()), 1..4)) {
        let mut words: Vec<&str> = include_str!("../../../models/culture-dst.epi").split_inclusive([' ', '\n', '[', ']', ',']).collect();
        let count = words.len();
        edits.into_iter().for_each(|(to, from)| words[to % count] = words[from % count]);
        let text = words.concat();
        match model(&text) {
            Ok(model) => prop_assert!(model.flows.iter().flat_map(|flow| [flow.from, flow.to]).all(|end| end < Some(model.states.len()))),
            Err(error) => prop_assert!(text.get(error.span.start..error.span.end).is_some()),
        }
    }
}
