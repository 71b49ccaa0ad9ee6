//! The manual's tutorial is run, and its models are compiled.

use crate::sandbox::*;

/// The first line and the body of each fenced block.
fn blocks(page: &str) -> Vec<(String, String)> {
    let text = std::fs::read_to_string(repository(page)).unwrap();
    text.split("```")
        .skip(1)
        .step_by(2)
        .map(|block| block.split_once('\n').unwrap())
        .map(|(info, body)| (info.into(), body.into()))
        .collect()
}

/// Writes a page's files, and runs its commands.
fn follow(page: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    for (info, body) in blocks(page) {
        match info.split_once(" file=") {
            Some((_, path)) => sandbox.write(path, &body),
            None if info == "sh" => {
                body.lines().for_each(|line| drop(sandbox.run(line.strip_prefix("epical ").unwrap())))
            }
            None => {}
        }
    }
    sandbox
}

#[test]
fn the_tutorial_works_as_written() {
    has(&follow("docs/tutorial.md").read("runs/flu/report.html"), "Sobol");
}

#[test]
fn the_interval_in_the_second_tutorial_holds_the_truth() {
    let sandbox = follow("docs/intervals.md");
    let summary = sandbox.table("runs/outbreak/lhs/summary");
    let (lower, upper) = (summary.values("lower")[0], summary.values("upper")[0]);
    assert!(lower < 25_557.0 && 25_557.0 < upper && upper - lower < 8_000.0, "{lower} to {upper}");
    has(&sandbox.read("runs/outbreak/report.html"), "Profile likelihoods");
}

#[test]
fn the_tutorial_on_decisions_works_as_written() {
    has(&follow("docs/decisions.md").read("runs/costs/report.html"), "A pilot of screening");
}

#[test]
fn the_models_in_the_language_page_compile() {
    let models: Vec<_> =
        blocks("docs/model-language.md").into_iter().filter(|block| block.0 == "epi").collect();
    assert!(!models.is_empty());
    models.iter().for_each(|(_, text)| {
        assert!(!epical_model::compile(text, &mut epical_model::NoFiles).unwrap().flows.is_empty())
    });
}
