//! What a model that epical does not solve is asked: rows of parameters, and times.

use epical_sim::{Experiment, Probe};
use epical_store::{Result, Table, push_row};
use epical_study::Study;
use epical_study::parts::distinct;

const USUAL_BATCH: usize = 50;

pub(super) struct Questions {
    pub experiment: Experiment,
    pub times: Vec<f64>,
    pub batch: usize,
    pub outputs: Vec<String>,
    parameters: Vec<String>,
    /// The scenarios that some probe reads.
    scenarios: Vec<usize>,
}

impl Questions {
    pub fn new(study: &Study, experiment: &Experiment) -> Result<Self> {
        if experiment.vary_from_switch {
            return Err(study.mistake(
                &["lhs", "vary_from"],
                "a program runs each draw from the start, so draws cannot vary from the switch",
            ));
        }
        let spec = study.file.program.clone().unwrap_or_default();
        let read = |scenario: &usize| experiment.probes.iter().any(|probe| probe.scenario == *scenario);
        Ok(Self {
            batch: spec.batch.unwrap_or(USUAL_BATCH),
            outputs: spec.outputs,
            parameters: study.parameters.iter().map(|parameter| parameter.name.clone()).collect(),
            scenarios: (0..experiment.scenarios.len()).filter(read).collect(),
            times: distinct(experiment.probes.iter().map(|probe| probe.time).collect()),
            experiment: experiment.clone(),
        })
    }

    /// One row for each draw and scenario, numbered from 1.
    pub fn table(&self, rows: &[Vec<f64>]) -> Table {
        let mut table = Table::default().integers(["draw"]).numbers(&self.parameters);
        for row in rows {
            for &scenario in &self.scenarios {
                let mut values = self.experiment.base.clone();
                for (&parameter, &value) in self.experiment.varied.iter().zip(row) {
                    values[parameter] = value;
                }
                for &(parameter, value) in &self.experiment.scenarios[scenario] {
                    values[parameter] = value;
                }
                push_row!(table, table.height() + 1; values);
            }
        }
        table
    }

    /// The position in that table of the row that answers one draw's probe.
    pub fn row_of(&self, draw: usize, probe: &Probe) -> usize {
        draw * self.scenarios.len() + self.scenarios.partition_point(|&scenario| scenario < probe.scenario)
    }
}
