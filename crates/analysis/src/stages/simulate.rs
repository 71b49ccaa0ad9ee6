//! `simulate`: each scenario once, at the base values.

use epical_store::{About, Result, Table, push_row};
use epical_study::Study;
use epical_study::parts::{Uses, list};
use indexmap::IndexSet;
use serde::Serialize;

use super::basis::Basis;
use crate::draws::Draw;
use crate::job::{self, Files, Findings, Hashed, Request, Runner, Stage, Stop};
use crate::readout::Readout;
use crate::text::{figure, outcome_table};
use crate::{Context, Overrides};

#[derive(Serialize)]
struct Settings {
    scenarios: Vec<String>,
    /// Where the base values come from, in words.
    priors: String,
    readout: Hashed<Readout>,
    /// So that a new title or label reaches the report without a costly stage running again.
    words: Hashed<About>,
}

struct Results {
    draw: Draw,
    stiff: bool,
}

/// Runs each scenario once, at the base values. Looks at `scenarios` and `priors` of the overrides.
pub fn simulate(study: &Study, context: &Context, overrides: &Overrides) -> Result<()> {
    let mut request = Request::new("simulate", study, Uses::Scenarios)?;
    let scenarios = study.chosen_scenarios(&overrides.scenarios)?;
    let basis = Basis::uncalibrated(study, context, overrides.priors.as_deref(), &mut request)?;
    request.repeat_with(&Overrides {
        scenarios: overrides.scenarios.clone(),
        priors: basis.copy,
        ..Default::default()
    });

    let readout =
        Readout::new(study, study.experiment(&basis.priors.base)).in_scenarios(&scenarios).with_series(study);
    let settings = Settings {
        scenarios: readout.scenarios.clone(),
        priors: basis.source,
        readout: Hashed(readout),
        words: Hashed(study.about()),
    };
    job::run(study, context, request, &settings)
}

impl Stage for Settings {
    type Results = Results;

    fn compute(&self, runner: &Runner) -> std::result::Result<Results, Stop> {
        let readout = &self.readout;
        let simulator = runner.simulator(&readout.experiment, &readout.watches)?;
        let reply = runner.require("the base values", &*simulator, Vec::new())?;
        runner.audit_readout(readout, &[Vec::new()])?;
        Ok(Results {
            draw: Draw::new(readout.shape(), &readout.all_of(&[], &reply.values)),
            stiff: reply.stiff,
        })
    }

    fn tables(&self, Results { draw, .. }: &Results, files: &mut Files) -> Result<()> {
        let readout = &self.readout;
        let mut outcomes = Table::default().texts(["scenario"]).numbers(readout.outcome_names());
        for (scenario, name) in readout.scenarios.iter().enumerate() {
            push_row!(outcomes, name; draw.outcomes(scenario));
        }
        files.table("outcomes", &outcomes)?;

        let mut series = Table::default().texts(["scenario", "output"]).numbers(["time", "value"]);
        for key in readout.series_keys() {
            let (scenario, output) = (&readout.scenarios[key.scenario], &readout.outputs[key.output]);
            push_row!(series, scenario, output, readout.times[key.time], draw.series(key));
        }
        files.table("series", &series)
    }

    fn findings(&self, Results { draw, stiff }: &Results, findings: &mut Findings) {
        let readout = &self.readout;
        let stiff = if *stiff { "; it was stiff, and the implicit solver finished it" } else { "" };
        let (count, start, end) = (self.scenarios.len(), self.words.start, self.words.end);
        findings.say(format!("Simulated {count} scenario(s) at the base values, {start} to {end}{stiff}."));
        findings.say(outcome_table(readout, |key| figure(&readout.outcomes[key.outcome], draw.outcome(key))));

        let mut undefined = IndexSet::new();
        for key in readout.series_keys() {
            if !draw.series(key).is_finite() {
                undefined.insert(&readout.outputs[key.output]);
            }
        }
        for key in readout.outcome_keys() {
            if draw.outcome(key).is_nan() {
                undefined.insert(&readout.outcomes[key.outcome].name);
            }
        }
        if !undefined.is_empty() {
            findings.warn(format!(
                "some values are undefined, as from a division by 0 or a level never crossed, in: {}",
                list(undefined)
            ));
        }
    }
}
