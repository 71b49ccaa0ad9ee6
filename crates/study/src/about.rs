//! What a manifest records of a study: words for the report, and a hash of each input.

use std::collections::BTreeMap;

use epical_store::{About, Label, digest};
use indexmap::IndexMap;
use serde_json::{Value, json};

use crate::outcomes::Comparison;
use crate::priors::Uncertain;
use crate::study::Study;
use crate::targets::Data;

/// The part of a study that a stage depends on, besides the model, priors and times.
#[derive(Clone, Copy, PartialEq)]
pub enum Uses {
    Targets,
    Scenarios,
}

fn plain(text: &str) -> Label {
    Label { text: text.to_owned(), unit: None }
}

/// Members of a group are named by what their labels have in common, up to a comma.
fn group_label(group: &str, members: &[&Label]) -> Label {
    if let [only] = members {
        return (*only).clone();
    }
    let stem = members[0].text.split(',').next().unwrap_or(group);
    plain(if members.iter().all(|label| label.text.starts_with(stem)) { stem } else { group })
}

fn points(all: &[Data]) -> Vec<Value> {
    let mut points = Vec::new();
    for data in all {
        for row in &data.rows {
            points.push(json!([
                data.output,
                row.time,
                row.value,
                row.lower,
                row.upper,
                row.trials,
                row.source
            ]));
        }
    }
    points
}

pub fn hash_priors(priors: &[Uncertain]) -> String {
    let mut rows = Vec::new();
    for prior in priors {
        let row = &prior.row;
        // As text, since JSON has no infinity.
        let numbers = format!("{:?}", [row.value, row.min, row.max]);
        rows.push(json!([row.name, numbers, row.sd, row.family, prior.group(), row.fitted]));
    }
    digest(json!(rows).to_string())
}

#[doc(hidden)]
impl Study {
    /// The name of the study file's copy.
    pub fn copy_name(&self) -> String {
        format!("{}.toml", self.name)
    }

    fn model_sentence(&self) -> String {
        let Some((model, _)) = &self.model else {
            let program = self.file.program.clone().unwrap_or_default();
            return match program.function {
                Some(name) => format!("The model was the function `{name}`."),
                None => format!("The model was an outside program, run as `{}`.", program.command.join(" ")),
            };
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

    fn group_labels(&self) -> IndexMap<String, Label> {
        let mut members: IndexMap<&String, Vec<&Label>> = IndexMap::new();
        for prior in &self.priors.uncertain {
            members.entry(prior.group()).or_default().push(&self.parameters[prior.parameter].label);
        }
        members.into_iter().map(|(group, labels)| (group.clone(), group_label(group, &labels))).collect()
    }

    pub fn about(&self) -> About {
        let mut about = About {
            name: self.name.clone(),
            title: self.title().to_owned(),
            description: self.file.description.clone(),
            file: self.copy_name(),
            time_unit: self.file.time.unit.clone().unwrap_or_default(),
            start: self.file.time.start,
            switch: self.switch(),
            end: self.file.time.end,
            model: self.model_sentence() + &self.discount_sentence(),
            groups: self.group_labels(),
            headline: self.headline.iter().map(|&outcome| self.outcomes[outcome].name.clone()).collect(),
            ..About::default()
        };
        if let Some((model, _)) = &self.model {
            about.diagram = model.diagram.graphviz();
            about.diagram_caption = model.diagram.caption();
            for (name, label) in &model.diagram.compartments {
                about.compartments.extend(label.as_ref().map(|label| (name.clone(), plain(label))));
            }
        }
        for parameter in &self.parameters {
            about.parameters.insert(parameter.name.clone(), parameter.label.clone());
        }
        for output in &self.outputs {
            about.outputs.insert(output.name.clone(), output.label.clone());
        }
        for scenario in &self.scenarios {
            about.scenarios.insert(scenario.name.clone(), plain(&scenario.label));
        }
        for outcome in &self.outcomes {
            about.outcomes.insert(outcome.name.clone(), outcome.label.clone());
            if outcome.comparison != Comparison::None {
                about.comparisons.push(outcome.name.clone());
            }
        }
        about
    }

    /// The hashes by which stages tell that they come from the same study. Stored run folders hold
    /// them, so an unchanged study must keep them in every release. Tables are hashed by what was
    /// read from them, so saving one another way changes nothing.
    pub fn hashes(&self, uses: Uses) -> BTreeMap<String, String> {
        let (file, time) = (&self.file, &self.file.time);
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
        if !file.constraints.is_empty() {
            parts.push(("constraints", json!(file.constraints)));
        }
        match uses {
            Uses::Targets => {
                let counted = self.targets.iter().chain(&self.validation).filter(|data| data.has_periods);
                let edges: Vec<_> = counted.map(|data| &data.missing).collect();
                if !edges.is_empty() {
                    parts.push(("periods", json!(edges)));
                }
                if !file.conditions.is_empty() {
                    let own: Vec<_> =
                        self.targets.iter().chain(&self.validation).map(|data| data.condition).collect();
                    parts.push(("conditions", json!([file.conditions, own])));
                }
                let rules = file.calibrate.clone().unwrap_or_default();
                let (targets, validation) = (points(&self.targets), points(&self.validation));
                let part = json!([
                    targets,
                    validation,
                    file.series,
                    rules.fit,
                    rules.accept,
                    rules.relative_sd,
                    rules.ranges
                ]);
                parts.push(("targets", part));
            }
            Uses::Scenarios => {
                let part =
                    json!([file.scenarios, file.outcomes, self.kept, self.headline, file.lhs.vary_from]);
                parts.push(("scenarios", part));
                parts.extend(self.function_in_scenarios.as_ref().map(|answers| ("function", json!(answers))));
            }
        }
        parts.into_iter().map(|(name, part)| (name.to_owned(), digest(part.to_string()))).collect()
    }
}
