//! The model's flow diagram.

use epical_store::{Result, Table, push_row};
use indexmap::IndexMap;

use super::words;
use crate::chart::graph::Graph;
use crate::page::{Page, Shown, Size};
use crate::run::Run;

/// With more boxes and arrows than this, a layout is slow and cannot be read.
const MOST_LINES: usize = 200;
/// Of the flows that share an arrow.
const MOST_NAMES: usize = 2;

/// Reads the Graphviz text that a manifest keeps, which has a line for each box and arrow.
fn graph(run: &Run) -> Option<Graph> {
    let (mut boxes, mut arrows) = (IndexMap::new(), Vec::new());
    for line in run.about.diagram.lines().filter(|line| line.ends_with(';')) {
        let label = line.split('"').nth(1).unwrap_or("");
        match line.split([' ', ';']).filter(|word| !word.is_empty()).collect::<Vec<_>>()[..] {
            [from, "->", to, ..] => {
                let name = |flow: &str| {
                    run.about.parameters.get(flow).map_or(flow, |own| &own.text).replace('_', " ")
                };
                let mut names: Vec<String> = label.split(", ").map(name).collect();
                if names.len() > MOST_NAMES {
                    names.truncate(MOST_NAMES);
                    names[MOST_NAMES - 1] += ", …";
                }
                arrows.push((boxes.get_index_of(from)?, boxes.get_index_of(to)?, names.join(",\n")));
            }
            [id, ..] => {
                let meaning = run.about.compartments.get(label).map(|own| format!("{label}: {}", own.text));
                boxes.insert(id, (meaning.unwrap_or(label.to_owned()), line.contains("shape=box")));
            }
            [] => {}
        }
    }
    Some(Graph { boxes: boxes.into_values().collect(), arrows })
}

pub(super) fn write(run: &Run, page: &mut Page) -> Result<()> {
    let about = &run.about;
    let Some(graph) = graph(run).filter(|graph| !graph.boxes.is_empty()) else { return Ok(()) };
    let draw = || graph.figure("model".into(), "The model's compartments and flows".into());
    // The layout library asserts on some graphs that it cannot lay out.
    match (about.diagram.lines().count() <= MOST_LINES).then(|| std::panic::catch_unwind(draw)) {
        Some(Ok(figure)) => {
            let caption = format!("Compartments, and flows by their names or rates. {}", about.diagram_caption);
            page.gallery(caption, Size::Whole, [figure]);
            if graph.arrows.len() > 16 {
                page.fold("The flow diagram");
            }
        }
        _ => page.text("The flow diagram is too tangled to draw here. `epical check --diagram graphviz` prints it for Graphviz."),
    }

    let mut data = Table::default().texts(["compartment", "label"]);
    about.compartments.iter().for_each(|(name, label)| push_row!(data, name, &label.text));
    let rows =
        about.compartments.iter().map(|(name, label)| vec![name.clone(), label.text.clone()]).collect();
    page.table(
        "compartments",
        "The compartments.",
        Shown { labels: 2, header: words(["Name", "Meaning"]), rows },
        &data,
    )?;
    page.fold("The compartments");
    Ok(())
}
