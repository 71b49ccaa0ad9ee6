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

#[test]
fn the_tutorial_works_as_written() {
    let sandbox = Sandbox::new();
    for (info, body) in blocks("docs/tutorial.md") {
        match info.split_once(" file=") {
            Some((_, path)) => sandbox.write(path, &body),
            None if info == "sh" => {
                body.lines().for_each(|line| drop(sandbox.run(line.strip_prefix("epical ").unwrap())))
            }
            None => {}
        }
    }
    has(&sandbox.read("runs/flu/report.html"), "Sobol");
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
