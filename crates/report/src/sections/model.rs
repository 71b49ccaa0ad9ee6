//! The model's flow diagram.

use epical_store::{Result, Table, push_row};
use layout::backends::svg::SVGWriter;
use layout::gv::{DotParser, GraphBuilder};

use super::words;
use crate::page::{Figure, Page, Shown, Size};
use crate::run::Run;

/// With more boxes and arrows than this, a layout is slow and cannot be read.
const MOST_LINES: usize = 200;

fn draw(graphviz: &str) -> Option<String> {
    // The layout library does not escape all that it prints. A model's names never need it, but a
    // manifest could have been edited.
    if graphviz.lines().count() > MOST_LINES || graphviz.replace("->", "").contains(['<', '>', '&', '\\']) {
        return None;
    }
    // It sets an arrow's name so far from the arrow that it seems to be another's, so names are left out.
    let unnamed = |line: &str| {
        line.split_once(" [")
            .filter(|_| line.contains("->"))
            .map_or(line.to_owned(), |(arrow, _)| format!("{arrow};"))
    };
    let graphviz = &graphviz.lines().map(unnamed).collect::<Vec<_>>().join("\n");
    let lay_out = || {
        let mut builder = GraphBuilder::new();
        builder.visit_graph(&DotParser::new(graphviz).process().ok()?);
        let mut writer = SVGWriter::new();
        builder.get().do_it(false, false, false, &mut writer);
        let svg = writer.finalize();
        Some(svg[svg.find("<svg")?..].replace("Times, serif", "Arial, sans-serif"))
    };
    // It also asserts on some graphs that it cannot lay out.
    std::panic::catch_unwind(lay_out).ok().flatten()
}

pub(super) fn write(run: &Run, page: &mut Page) -> Result<()> {
    let about = &run.about;
    if about.diagram.is_empty() {
        return Ok(());
    }
    match draw(&about.diagram) {
        Some(svg) => {
            let figure = Figure { name: "model".into(), title: "The model's compartments and flows".into(), svg };
            page.gallery(format!("Compartments and flows. {}", about.diagram_caption), Size::Whole, [figure]);
        }
        None => page.text("The flow diagram is too tangled to draw here. `epical check --diagram graphviz` prints it for Graphviz."),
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
    )
}
