//! Conditions: values at which some parameters are held, from the start, for some of the targets.

use epical_sim::Probe;
use epical_store::Result;

use crate::file::Targets;
use crate::study::{Study, position};

/// A probe of a condition has this much more than the condition's number for its scenario.
const FIRST_CONDITION: usize = 1 << 24;

pub fn condition_of(probe: &Probe) -> Option<usize> {
    probe.scenario.checked_sub(FIRST_CONDITION)
}

pub(crate) fn in_condition(probe: Probe, condition: Option<usize>) -> Probe {
    Probe { scenario: condition.map_or(0, |number| FIRST_CONDITION + number), ..probe }
}

#[doc(hidden)]
impl Study {
    pub(crate) fn load_conditions(&mut self) -> Result<()> {
        for (name, values) in self.file.conditions.clone() {
            let held = self.settings(&["conditions", &name], &values)?;
            self.conditions.push(held);
            let mut files = self.file.targets.iter().chain(&self.file.validation);
            if !files.any(|file| file.condition.as_ref().is_some_and(|own| own.eq_ignore_ascii_case(&name))) {
                self.note(format!("no targets belong to the condition {name}, so it has no effect"));
            }
        }
        Ok(())
    }

    pub(crate) fn condition_for(&self, section: &str, targets: &Targets) -> Result<Option<usize>> {
        let find = |name: &String| position(name, "under [conditions]", self.file.conditions.keys());
        targets
            .condition
            .as_ref()
            .map(find)
            .transpose()
            .map_err(|cause| self.mistake(&[section, "condition"], cause))
    }
}
