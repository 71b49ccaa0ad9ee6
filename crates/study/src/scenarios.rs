//! Scenarios: the values that levers and parameters take from the switch.

use epical_store::{Error, Result};
use indexmap::IndexMap;

use crate::file;
use crate::study::Study;

pub const STATUS_QUO: &str = "status_quo";

#[derive(Clone, Debug)]
pub struct Scenario {
    pub name: String,
    pub label: String,
    pub set: Vec<(usize, f64)>,
}

#[doc(hidden)]
impl Study {
    pub(crate) fn load_scenarios(&mut self) -> Result<()> {
        let status_quo = self.file.scenarios.get(STATUS_QUO).cloned().unwrap_or_default();
        let mut scenarios = vec![self.read_scenario(STATUS_QUO, &status_quo)?];
        for (name, scenario) in &self.file.scenarios {
            if name != STATUS_QUO {
                scenarios.push(self.read_scenario(name, scenario)?);
            }
        }
        self.scenarios = scenarios;

        if let Some(name) = &self.file.prcc.scenario {
            self.named(&["prcc"], name, Self::scenario)?;
        }
        Ok(())
    }

    fn read_scenario(&self, name: &str, scenario: &file::Scenario) -> Result<Scenario> {
        let set = self.settings(&["scenarios", name], &scenario.set)?;
        let mut values = self.priors.base.clone();
        for &(parameter, value) in &set {
            values[parameter] = value;
        }
        self.check_values(&values, &format!("in the scenario {name}"))?;

        let unlabelled = if name == STATUS_QUO { "Status quo" } else { name };
        let label = scenario.label.clone().unwrap_or_else(|| unlabelled.to_owned());
        Ok(Scenario { name: name.to_owned(), label, set })
    }

    /// Parameters and values from the table of the study file that stands under `keys`.
    pub(crate) fn settings(&self, keys: &[&str], table: &IndexMap<String, f64>) -> Result<Vec<(usize, f64)>> {
        let mut settings = Vec::new();
        for (name, &value) in table {
            let parameter = self.named(keys, name, Self::parameter)?;
            self.require(value.is_finite(), &[keys, &[name]].concat(), "this must be a finite number")?;
            settings.push((parameter, value));
        }
        Ok(settings)
    }

    /// The named scenarios in the study's order, or all of them if none is named.
    pub fn chosen_scenarios(&self, names: &[String]) -> Result<Vec<Scenario>> {
        if names.is_empty() {
            return Ok(self.scenarios.clone());
        }
        let mut chosen = std::collections::BTreeSet::new();
        for name in names {
            chosen.insert(self.scenario(name).map_err(Error::Input)?);
        }
        Ok(chosen.into_iter().map(|at| self.scenarios[at].clone()).collect())
    }

    /// The scenario that a sensitivity analysis looks at.
    pub fn analysed_scenario(&self, named: Option<&String>) -> Result<&Scenario> {
        match named.or(self.file.prcc.scenario.as_ref()) {
            Some(name) => Ok(&self.scenarios[self.scenario(name).map_err(Error::Input)?]),
            None => Ok(self.scenarios.get(1).unwrap_or(&self.scenarios[0])),
        }
    }
}
