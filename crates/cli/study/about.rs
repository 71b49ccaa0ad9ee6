//! What a manifest records of a study: words for the report, and a hash of each input.

use std::collections::BTreeMap;

use epical_store::{About, Label, digest};
use indexmap::IndexMap;
use serde_json::json;

use super::Study;
use super::outcomes::Comparison;
use super::priors::Uncertain;
use super::targets::Data;

/// The part of a study that a stage depends on, besides the model, priors and times.
#[derive(Clone, Copy, PartialEq)]
pub enum Uses {
    Targets,
    Scenarios,
}

fn plain(text: &str) -> Label {
    Label { text: text.to_owned(), unit: None }
}

impl Study {
    /// The name of the study file's copy.
    pub fn copy_name(&self) -> String {
        format!("{}.toml", self.name)
    }

    fn model_sentence(&self) -> String {
        let Some((model, _)) = &self.model else {
            let command = self.file.program.iter().flat_map(|program| &program.command);
            return format!(
                "The model was an outside program, run as `{}`.",
                command.cloned().collect::<Vec<_>>().join(" ")
            );
        };
        let how = match model.step {
            Some(step) => format!("run as difference equations with a step of {step}"),
            None => format!(
                "solved by an adaptive fourth-order Runge–Kutta method with a relative tolerance of {:e}",
                self.tolerance().relative
            ),
        };
        let from =
            if model.endemic.is_empty() { "" } else { " Each draw started at its own endemic equilibrium." };
        format!(
            "The model has {} states and {} flows, and was {how}.{from}",
            model.states.len(),
            model.flows.len()
        )
    }

    /// Members of a group are named by what their labels have in common, up to a comma.
    fn group_labels(&self) -> IndexMap<String, Label> {
        let mut members: IndexMap<&String, Vec<&Label>> = IndexMap::new();
        self.priors.uncertain.iter().for_each(|prior| {
            members.entry(prior.group()).or_default().push(&self.parameters[prior.parameter].label)
        });
        let label = |(group, labels): (&String, Vec<&Label>)| {
            let stem = labels[0]
                .text
                .split(',')
                .next()
                .filter(|stem| labels.iter().all(|label| label.text.starts_with(stem)));
            (group.clone(), if let [only] = labels[..] { only.clone() } else { plain(stem.unwrap_or(group)) })
        };
        members.into_iter().map(label).collect()
    }

    pub fn about(&self) -> About {
        let diagram = self.model.as_ref().map(|(model, _)| &model.diagram);
        let compartments = diagram.iter().flat_map(|diagram| &diagram.compartments);
        About {
            name: self.name.clone(),
            title: self.file.title.clone().unwrap_or_else(|| self.name.clone()),
            description: self.file.description.clone(),
            file: self.copy_name(),
            time_unit: self.file.time.unit.clone().unwrap_or_default(),
            start: self.file.time.start,
            switch: self.switch(),
            end: self.file.time.end,
            model: self.model_sentence(),
            diagram: diagram.map(|diagram| diagram.graphviz()).unwrap_or_default(),
            diagram_caption: diagram.map(|diagram| diagram.caption()).unwrap_or_default(),
            compartments: compartments
                .filter_map(|(name, label)| Some((name.clone(), plain(label.as_ref()?))))
                .collect(),
            parameters: self
                .parameters
                .iter()
                .map(|parameter| (parameter.name.clone(), parameter.label.clone()))
                .collect(),
            groups: self.group_labels(),
            outputs: self.outputs.iter().map(|output| (output.name.clone(), output.label.clone())).collect(),
            outcomes: self
                .outcomes
                .iter()
                .map(|outcome| (outcome.name.clone(), outcome.label.clone()))
                .collect(),
            scenarios: self
                .scenarios
                .iter()
                .map(|scenario| (scenario.name.clone(), plain(&scenario.label)))
                .collect(),
            comparisons: self
                .outcomes
                .iter()
                .filter(|outcome| outcome.comparison != Comparison::None)
                .map(|outcome| outcome.name.clone())
                .collect(),
            headline: self.headline.iter().map(|&outcome| self.outcomes[outcome].name.clone()).collect(),
        }
    }

    /// Tables are hashed by what was read from them, so saving one another way changes nothing.
    pub fn hashes(&self, uses: Uses) -> BTreeMap<String, String> {
        let (file, time) = (&self.file, &self.file.time);
        let points = |all: &[Data]| {
            let rows = all.iter().flat_map(|data| {
                data.rows.iter().map(|row| {
                    json!([data.output, row.time, row.value, row.lower, row.upper, row.trials, row.source])
                })
            });
            rows.collect::<Vec<_>>()
        };
        let program =
            file.program.as_ref().map(|program| json!([program.command, program.outputs, program.timeout]));
        let mut set = self.set.clone();
        set.sort_by(|a, b| a.0.cmp(&b.0));
        let mut parts = vec![
            ("model", json!([self.model_hash, program, file.read])),
            ("priors", json!(hash_priors(&self.priors.uncertain))),
            (
                "times",
                json!([time.start, self.switch(), time.end, self.times, file.solver, self.scenarios[0].set]),
            ),
            ("held values", json!([file.parameters, set])),
        ];
        parts.push(match uses {
            Uses::Targets => {
                let rules = file.calibrate.clone().unwrap_or_default();
                (
                    "targets",
                    json!([
                        points(&self.targets),
                        points(&self.validation),
                        file.series,
                        rules.fit,
                        rules.accept,
                        rules.relative_sd,
                        rules.ranges
                    ]),
                )
            }
            Uses::Scenarios => (
                "scenarios",
                json!([file.scenarios, file.outcomes, self.kept, self.headline, file.lhs.vary_from]),
            ),
        });
        parts.into_iter().map(|(name, part)| (name.to_owned(), digest(part.to_string()))).collect()
    }
}

pub fn hash_priors(priors: &[Uncertain]) -> String {
    let row = |prior: &Uncertain| {
        let row = &prior.row;
        json!([
            row.name,
            format!("{:?}", [row.value, row.min, row.max]),
            row.sd,
            row.family,
            prior.group(),
            row.fitted
        ])
    };
    digest(json!(priors.iter().map(row).collect::<Vec<_>>()).to_string())
}
