//! `check`: what a study holds. Opening it has already found most mistakes.

use epical_model::Diagram;
use epical_sim::Equations;
use epical_store::targets::TargetRow;
use epical_store::{Result, refuse};
use epical_study::Study;
use epical_study::parts::{Data, Groups, list, tidy};

use crate::readout::Readout;
use crate::simulator::{Simulators, isa};
use crate::text::{cells, columns};
use crate::{Context, Silent};

fn diagram(study: &Study) -> Result<&Diagram> {
    match &study.model {
        Some((model, _)) => Ok(&model.diagram),
        None => refuse!("the study names a program, whose flows epical cannot see"),
    }
}

/// The model's flow diagram, in Graphviz's language.
pub fn graphviz(study: &Study) -> Result<String> {
    Ok(diagram(study)?.graphviz())
}

/// The model's flow diagram, in Mermaid's language.
pub fn mermaid(study: &Study) -> Result<String> {
    Ok(diagram(study)?.mermaid())
}

/// Plans a run, which finds the mistakes that are left, such as a time between the steps of
/// difference equations.
pub(crate) fn plan(study: &Study, simulators: &Simulators) -> Result<()> {
    let readout = Readout::new(study, study.experiment(&study.priors.base));
    let Readout { mut experiment, watches, .. } = readout.in_scenarios(&study.scenarios).with_series(study);
    experiment.probes.extend(study.target_probes());
    experiment.probes.extend(study.validation_probes());
    simulators.build(&experiment, &watches).map(drop)
}

/// Validates a study without running it, and says what is in it.
pub fn check(study: &Study) -> Result<String> {
    plan(study, &Simulators::new(study, &Context::new("", &Silent)?)?)?;

    let mut rows = mechanism(study);
    rows.extend(parameters(study));

    let time = &study.file.time;
    let switch = time.switch.map(|switch| format!("; scenarios from {switch}")).unwrap_or_default();
    rows.push(cells!["time", format!("{} to {}{switch}", time.start, time.end)]);
    rows.push(cells!["outputs", list(study.outputs.iter().map(|output| &output.name))]);
    for (title, all) in [("targets", &study.targets), ("validation", &study.validation)] {
        for (at, data) in all.iter().enumerate() {
            rows.push(cells![if at == 0 { title } else { "" }, describe(data)]);
            let ends =
                [("first", data.rows.first()), ("last", data.rows.last().filter(|_| data.rows.len() > 1))];
            for (end, row) in ends {
                rows.extend(row.map(|row| cells!["", format!("  {end}: {}", describe_point(study, row))]));
            }
        }
    }
    rows.push(cells!["scenarios", list(study.scenarios.iter().map(|scenario| &scenario.name))]);
    rows.push(cells!["outcomes", list(study.outcomes.iter().map(|outcome| &outcome.name))]);
    rows.push(cells!["sweeps", list(study.sweeps.iter().map(|sweep| &sweep.name))]);

    let isa = isa()?;
    rows.push(cells!["vector unit", format!("{}, {} draw(s) at once", isa.name(), isa.lanes())]);
    Ok(format!("{}: no mistakes found.\n{}", study.name(), columns(&rows, 2)))
}

fn mechanism(study: &Study) -> Vec<Vec<String>> {
    let Some((model, text)) = &study.model else {
        let program = study.file.program.clone().unwrap_or_default();
        return vec![cells!["program", program.function.unwrap_or(program.command.join(" "))]];
    };
    let varied: Vec<usize> = study.priors.uncertain.iter().map(|prior| prior.parameter).collect();
    let states = format!(
        "{} in {} compartments; {} can be reached in the status quo",
        model.states.len(),
        model.diagram.compartments.len(),
        Equations::new(model, &study.priors.base, &varied, &[]).states()
    );
    let mut rows = vec![
        cells!["model", text.location.name()],
        cells!["states", states],
        cells!["flows", model.flows.len()],
    ];
    if !model.events().is_empty() {
        rows.push(cells!["events", list(model.events().iter().map(|event| &event.name))]);
    }
    rows
}

fn parameters(study: &Study) -> [Vec<String>; 2] {
    let levers: Vec<&String> = study.parameters.iter().filter(|own| own.lever).map(|own| &own.name).collect();
    let groups = Groups::new(study.priors.uncertain.clone());
    let counts = format!(
        "{}, of which {} have priors, in {} groups, and {} are fitted",
        study.parameters.len() - levers.len(),
        groups.members.len(),
        groups.names.len(),
        groups.members.iter().filter(|member| member.row.fitted).count()
    );
    [cells!["parameters", counts], cells!["levers", list(levers)]]
}

fn describe_point(study: &Study, row: &TargetRow) -> String {
    let bound = |bound: Option<f64>| bound.map_or("none".to_owned(), |bound| tidy(bound).to_string());
    let bounds = row.lower.or(row.upper).map(|_| format!(" ({} to {})", bound(row.lower), bound(row.upper)));
    let date = study.clock().ok().and_then(|clock| clock.date(row.time)).map(|date| format!(" ({date})"));
    let (bounds, date) = (bounds.unwrap_or_default(), date.unwrap_or_default());
    format!("{}{bounds} at time {}{date}, from {}", tidy(row.value), row.time, row.place)
}

fn describe(data: &Data) -> String {
    let (first, last) = (data.rows[0].time, data.rows[data.rows.len() - 1].time);
    let times = if first == last { format!("at {first}") } else { format!("{first} to {last}") };
    let fitted = if data.fitted { ", fitted" } else { "" };
    let accepts = if data.accepts { ", accepts draws by its bounds" } else { "" };
    format!("{}: {} point(s), {times}{fitted}{accepts}", data.series.output, data.rows.len())
}
