//! A function of the caller's as the model.

use std::sync::Arc;

use epical_calibrate::{Design, Halt, Reply, Response, Simulator};
use epical_sim::{Experiment, Probe};
use epical_store::{Result, digest, refuse};
use epical_study::Study;
use epical_study::parts::{Function, Groups};

use super::outside::Questions;
use crate::readout::base_row;
use crate::{Event, Observer};

/// How many draws of the priors a function is tried on, besides the base values.
const TRIALS: usize = 31;

pub(super) struct Called {
    function: Arc<dyn Function>,
    questions: Questions,
}

impl Called {
    pub fn new(study: &Study, experiment: &Experiment) -> Result<Self> {
        let Some(function) = study.function.clone() else {
            let cause =
                "the model is a function, so this study runs only in the Python that has the function";
            return Err(study.mistake(&["program", "function"], cause));
        };
        Ok(Self { function, questions: Questions::new(study, experiment)? })
    }

    fn answers(&self, rows: &[Vec<f64>]) -> Result<Vec<f64>> {
        let Questions { times, outputs, .. } = &self.questions;
        let mut table = self.questions.table(rows);
        table.columns.shift_remove("draw");
        let answers = self.function.call(&table, times)?;

        let wanted = table.height() * times.len() * outputs.len();
        if answers.len() != wanted {
            refuse!("the model's function gave {} numbers, where {wanted} were asked for", answers.len());
        }
        Ok(answers)
    }

    fn response(&self, answers: &[f64], draw: usize) -> Response {
        let Questions { experiment, times, outputs, .. } = &self.questions;
        let mut values = Vec::new();
        for probe in &experiment.probes {
            let time = times.partition_point(|&time| time < probe.time);
            let point = self.questions.row_of(draw, probe) * times.len() + time;
            values.push(answers[point * outputs.len() + probe.output]);
        }
        if values.iter().all(|value| !value.is_finite()) {
            return Err("not finite: the function gave no numbers".into());
        }
        Ok(Reply { values, stiff: false })
    }
}

impl Simulator for Called {
    fn batch(&self) -> usize {
        self.questions.batch
    }

    fn simulate(&self, rows: &[Vec<f64>]) -> std::result::Result<Vec<Response>, Halt> {
        let answers = self.answers(rows).map_err(|error| Halt(error.to_string()))?;
        Ok((0..rows.len()).map(|draw| self.response(&answers, draw)).collect())
    }
}

/// Gives a study the function that its `[program]` names.
///
/// A function also depends on variables and modules that its `source` does not show, so results are
/// reused only if it gives the same answers on some trial draws.
pub fn attach(
    study: &mut Study,
    function: Arc<dyn Function>,
    source: &str,
    observer: &dyn Observer,
) -> Result<()> {
    study.function = Some(function);

    let groups = Groups::new(study.priors.uncertain.clone());
    let mut experiment = Experiment { varied: groups.parameters(), ..study.experiment(&study.priors.base) };
    let mut rows = vec![base_row(&experiment)];
    if !groups.names.is_empty() {
        let design = Design::latin_hypercube(TRIALS, groups.names.len(), 1);
        rows.extend((0..TRIALS).map(|draw| groups.values(&design.quantiles(draw))));
    }

    experiment.scenarios = study.scenarios.iter().map(|scenario| scenario.set.clone()).collect();
    for scenario in 0..study.scenarios.len() {
        experiment.probes.extend(study.times.iter().map(|&time| Probe {
            scenario,
            output: 0,
            since: None,
            time,
        }));
    }

    let called = Called::new(study, &experiment)?;
    let answers = called.answers(&rows)?;
    let hash = |answers: &[f64]| digest(format!("{answers:?}"));
    if hash(&answers) == hash(&called.answers(&rows)?) {
        // A calibration depends on the status quo alone, and outlives a change of the scenarios.
        let in_status_quo =
            answers.chunks(study.times.len() * study.outputs.len()).step_by(study.scenarios.len());
        let in_status_quo = hash(&in_status_quo.collect::<Vec<_>>().concat());
        study.identify_function(&format!("{source} {in_status_quo}"), Some(hash(&answers)));
    } else {
        study.identify_function(source, None);
        observer.observe(Event::Warning(
            "the model's function gives different answers to the same parameters, so a fit chases its noise, \
             and only a change in its own code keeps stored results from being reused; seed it from its parameters",
        ));
    }
    Ok(())
}
