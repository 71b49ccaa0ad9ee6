//! The flow diagram with strata folded, as Graphviz or Mermaid text.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

#[derive(Clone, Debug, Default)]
pub struct Diagram {
    /// Each compartment's name and label.
    pub compartments: Vec<(String, Option<String>)>,
    /// Arrows between compartments, with the names of their flows. `None` is the world outside.
    pub(crate) arrows: BTreeMap<(Option<usize>, Option<usize>), BTreeSet<String>>,
    /// Exits that every compartment has. Drawing them would hide the rest.
    pub(crate) exits_from_all: bool,
}

impl Diagram {
    /// Says what the drawing leaves out.
    pub fn caption(&self) -> String {
        let exits = if self.exits_from_all { ", nor are the exits that every compartment has" } else { "" };
        format!("Strata and junctions are folded. Moves within a compartment are not drawn{exits}.")
    }

    /// Each arrow as the ids of its ends and its names.
    fn edges(&self) -> impl Iterator<Item = (String, String, String)> {
        let id =
            |end: Option<usize>, outside: &str| end.map_or(outside.to_owned(), |index| format!("c{index}"));
        self.arrows.iter().map(move |(&(from, to), names)| {
            let names: Vec<&str> = names.iter().map(String::as_str).collect();
            (id(from, "entry"), id(to, "exit"), names.join(", "))
        })
    }

    /// Each box as its id, its name and whether it is a compartment.
    fn boxes(&self) -> impl Iterator<Item = (String, &str, bool)> {
        let entry = self.arrows.keys().any(|arrow| arrow.0.is_none()).then(|| ("entry".into(), "in", false));
        let exit = self.arrows.keys().any(|arrow| arrow.1.is_none()).then(|| ("exit".into(), "out", false));
        let inside = self.compartments.iter().enumerate();
        entry
            .into_iter()
            .chain(inside.map(|(index, (name, _))| (format!("c{index}"), &name[..], true)))
            .chain(exit)
    }

    pub fn graphviz(&self) -> String {
        let mut text = String::from("digraph model {\n");
        for (id, name, inside) in self.boxes() {
            let look = if inside { "shape=box, style=filled, fillcolor=\"#dbeaf5\"" } else { "shape=circle" };
            let _ = writeln!(text, "  {id} [label=\"{name}\", {look}];");
        }
        for (from, to, names) in self.edges() {
            let label = if names.is_empty() { String::new() } else { format!(" [label=\"{names}\"]") };
            let _ = writeln!(text, "  {from} -> {to}{label};");
        }
        text + "}\n"
    }

    pub fn mermaid(&self) -> String {
        let mut text = String::from("flowchart TD\n");
        for (id, name, inside) in self.boxes() {
            let (open, close) = if inside { ("[", "]") } else { ("((", "))") };
            let _ = writeln!(text, "  {id}{open}\"{name}\"{close}");
        }
        for (from, to, names) in self.edges() {
            let label = if names.is_empty() { String::new() } else { format!("|\"{names}\"|") };
            let _ = writeln!(text, "  {from} -->{label} {to}");
        }
        text
    }
}
