//! `epical simulate`: each scenario once, at the base values.

use epical_store::{Result, Table, digest, push_row};

use super::basis::{self, Basis};
use crate::args::Choice;
use crate::job::{Context, Job, Request};
use crate::simulator;
use crate::study::Study;
use crate::study::about::Uses;
use crate::study::outcomes::Readout;

pub fn run(study: &Study, context: &Context, choice: &Choice) -> Result<()> {
    let mut request = Request::new("simulate", study, Uses::Scenarios)?;
    // So that a new title or label reaches the report without a costly stage running again.
    request.setting("words", digest(serde_json::json!(request.manifest.study).to_string()));
    let scenarios = basis::scenarios(study, &choice.scenario, &mut request)?;
    let basis = Basis::uncalibrated(study, choice.priors.as_deref(), &mut request)?;
    let readout = Readout::new(study, study.experiment(&basis.priors.base), &scenarios, true);
    let simulator = simulator::build(study, &readout.experiment, &context.logs())?;
    let Some(mut job) = Job::start(context, request)? else { return Ok(()) };

    let reply = job.require("the base values", &*simulator, Vec::new())?;
    let (values, count) = (readout.all(&reply.values), study.outcomes.len());
    let mut outcomes =
        Table::default().texts(["scenario"]).numbers(study.outcomes.iter().map(|outcome| &outcome.name));
    for (at, scenario) in scenarios.iter().enumerate() {
        push_row!(outcomes, &scenario.name; values[at * count..][..count].iter().copied());
    }
    let mut series = Table::default().texts(["scenario", "output"]).numbers(["time", "value"]);
    let mut undefined = indexmap::IndexSet::new();
    for (at, [scenario, output, time]) in readout.series(study) {
        let name = &study.outputs[study.kept[output]].name;
        push_row!(series, &scenarios[scenario].name, name, study.times[time], values[at]);
        undefined.extend((!values[at].is_finite()).then_some(name));
    }
    undefined.extend(
        (0..count * scenarios.len())
            .filter(|&at| values[at].is_nan())
            .map(|at| &study.outcomes[at % count].name),
    );
    if !undefined.is_empty() {
        job.warn(format!(
            "some values are undefined, as from a division by 0, in: {}",
            crate::console::list(undefined)
        ));
    }
    job.write("outcomes", &outcomes)?;
    job.write("series", &series)?;
    let stiff = if reply.stiff { "; it was stiff, and the implicit solver finished it" } else { "" };
    job.say(format!(
        "Simulated {} scenario(s) at the base values, {} to {}{stiff}.",
        scenarios.len(),
        study.file.time.start,
        study.file.time.end
    ));
    job.say(basis::outcome_table(study, &scenarios, |scenario, outcome| {
        basis::figure(study, outcome, values[scenario * count + outcome])
    }));
    job.finish()
}
