//! `epical check`: what a study holds. Loading it has already found any mistakes.

use epical_sim::Equations;
use epical_store::{Result, refuse};

use crate::args::DiagramLanguage;
use crate::console::{self, cells, list};
use crate::simulator;
use crate::study::Study;
use crate::study::outcomes::Readout;
use crate::study::priors::Groups;
use crate::study::targets::Data;

fn describe(data: &Data) -> String {
    let (first, last) = (data.rows[0].time, data.rows[data.rows.len() - 1].time);
    let times = if first == last { format!("at {first}") } else { format!("{first} to {last}") };
    let roles = [(data.fitted, ", fitted"), (data.accepts, ", accepts draws by its bounds")];
    format!(
        "{}: {} point(s), {times}{}",
        data.series.output,
        data.rows.len(),
        roles.iter().filter(|role| role.0).map(|role| role.1).collect::<String>()
    )
}

pub fn run(study: &Study, diagram: Option<DiagramLanguage>) -> Result<()> {
    match (diagram, &study.model) {
        (Some(DiagramLanguage::Graphviz), Some((model, _))) => {
            console::result(model.diagram.graphviz().trim_end())
        }
        (Some(DiagramLanguage::Mermaid), Some((model, _))) => {
            console::result(model.diagram.mermaid().trim_end())
        }
        (Some(_), None) => refuse!("the study names a program, whose flows epical cannot see"),
        (None, _) => summarise(study)?,
    }
    Ok(())
}

fn summarise(study: &Study) -> Result<()> {
    // Planning a run finds what is left, such as a time between the steps of difference equations.
    let mut experiment =
        Readout::new(study, study.experiment(&study.priors.base), &study.scenarios, true).experiment;
    experiment.probes.extend(study.probes_for(&[&study.targets[..], &study.validation].concat()));
    simulator::build(study, &experiment, "logs".as_ref())?;

    let mut rows = Vec::new();
    match &study.model {
        Some((model, text)) => {
            let varied: Vec<usize> = study.priors.uncertain.iter().map(|prior| prior.parameter).collect();
            let reached = Equations::new(model, &study.priors.base, &varied, &[]).states();
            rows.push(cells!["model", text.location.name()]);
            rows.push(cells![
                "states",
                format!(
                    "{} in {} compartments; {reached} can be reached in the status quo",
                    model.states.len(),
                    model.diagram.compartments.len()
                )
            ]);
            rows.push(cells!["flows", model.flows.len()]);
        }
        None => rows.push(cells![
            "program",
            study
                .file
                .program
                .iter()
                .flat_map(|program| program.command.clone())
                .collect::<Vec<_>>()
                .join(" ")
        ]),
    }
    let (groups, time) = (Groups::new(study.priors.uncertain.clone()), &study.file.time);
    let levers: Vec<&String> = study
        .parameters
        .iter()
        .filter(|parameter| parameter.lever)
        .map(|parameter| &parameter.name)
        .collect();
    let fitted = groups.members.iter().filter(|member| member.row.fitted).count();
    rows.push(cells![
        "parameters",
        format!(
            "{}, of which {} have priors, in {} groups, and {fitted} are fitted",
            study.parameters.len() - levers.len(),
            groups.members.len(),
            groups.names.len()
        )
    ]);
    rows.push(cells!["levers", list(levers)]);
    rows.push(cells![
        "time",
        format!(
            "{} to {}{}",
            time.start,
            time.end,
            time.switch.map_or(String::new(), |switch| format!("; scenarios from {switch}"))
        )
    ]);
    rows.push(cells!["outputs", list(study.outputs.iter().map(|output| &output.name))]);
    for (title, all) in [("targets", &study.targets), ("validation", &study.validation)] {
        rows.extend(
            all.iter().enumerate().map(|(at, data)| cells![if at == 0 { title } else { "" }, describe(data)]),
        );
    }
    rows.push(cells!["scenarios", list(study.scenarios.iter().map(|scenario| &scenario.name))]);
    rows.push(cells!["outcomes", list(study.outcomes.iter().map(|outcome| &outcome.name))]);
    rows.push(cells!["sweeps", list(study.sweeps.iter().map(|sweep| &sweep.name))]);
    let isa = simulator::isa()?;
    rows.push(cells!["vector unit", format!("{}, {} draw(s) at once", isa.name(), isa.lanes())]);
    console::result(&format!("{}: no mistakes found.\n{}", study.name, console::columns(&rows, 2)));
    Ok(())
}
