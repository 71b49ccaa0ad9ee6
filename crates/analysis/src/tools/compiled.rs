//! A study's model, planned once and then called on rows of parameters, for somebody else's loop.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use epical_calibrate::{Halt, Response, Simulator};
use epical_sim::Experiment;
use epical_store::{Error, Result, refuse};
use epical_study::Study;
use rayon::prelude::*;

use crate::job::{AUDITED, Audit, Findings, Tally};
use crate::readout::Readout;
use crate::simulator::{BuiltIn, Simulators, check_constraints};
use crate::{Context, Event, Observer, Silent};

/// What is varied and read. Whatever is left out is the study's.
#[derive(Default, serde::Deserialize)]
#[serde(default)]
pub struct Reading {
    pub parameters: Option<Vec<String>>,
    pub scenario: Option<String>,
    pub outputs: Option<Vec<String>>,
    pub times: Option<Vec<f64>>,
    /// Read the study's outcomes, in place of outputs over time.
    pub outcomes: bool,
}

pub struct Compiled {
    study: Study,
    readout: Readout,
    simulator: BuiltIn,
    calls: AtomicUsize,
}

fn find_all(
    names: &[String],
    find: impl Fn(&str) -> std::result::Result<usize, String>,
) -> Result<Vec<usize>> {
    let mut found = Vec::new();
    for name in names {
        let at = find(name).map_err(Error::Input)?;
        if found.contains(&at) {
            refuse!("`{name}` is named twice");
        }
        found.push(at);
    }
    Ok(found)
}

fn choose_times(study: &mut Study, times: &[f64]) -> Result<()> {
    let (start, end) = (study.file.time.start, study.file.time.end);
    if let Some(outside) = times.iter().find(|time| !(start..=end).contains(*time)) {
        refuse!("the time {outside} is outside the study's run, {start} to {end}");
    }
    if !times.is_sorted_by(|earlier, later| earlier < later) {
        refuse!("the times must rise");
    }
    study.times = times.to_vec();
    for &output in &study.kept {
        if let Some(time) = times.iter().find(|&&time| study.probe(output, time).is_none()) {
            refuse!("`{}` is accumulated, and has no value at time {time}", study.outputs[output].name);
        }
    }
    Ok(())
}

impl Compiled {
    pub fn new(mut study: Study, reading: &Reading) -> Result<Self> {
        let varied = match &reading.parameters {
            Some(names) => find_all(names, |name| study.parameter(name))?,
            None => {
                let uncertain = study.priors.uncertain.iter().map(|prior| prior.parameter);
                uncertain.filter(|&at| !study.parameters[at].observation_only).collect()
            }
        };
        if varied.is_empty() {
            refuse!("name the parameters that are to vary");
        }
        if let Some(names) = &reading.outputs {
            study.kept = find_all(names, |name| study.output(name))?;
        }
        if let Some(times) = &reading.times {
            choose_times(&mut study, times)?;
        }
        if reading.outcomes {
            study.kept.clear()
        } else {
            study.outcomes.clear()
        }

        let scenario = reading.scenario.as_ref().map_or(Ok(0), |name| study.scenario(name));
        let scenario = &study.scenarios[scenario.map_err(Error::Input)?];
        let experiment = Experiment { varied, ..study.experiment(&study.priors.base) };
        let readout =
            Readout::new(&study, experiment).in_scenarios(std::slice::from_ref(scenario)).with_series(&study);

        let Some((model, _)) = &study.model else { refuse!("only a model file can be compiled") };
        let simulators = Simulators::new(&study, &Context::new("", &Silent)?)?;
        let simulator = simulators.built_in(model, &readout.experiment, &readout.watches)?;
        Ok(Self { study, readout, simulator, calls: AtomicUsize::new(0) })
    }

    /// The columns of a row.
    pub fn parameters(&self) -> Vec<String> {
        self.readout.experiment.varied.iter().map(|&at| self.study.parameters[at].name.clone()).collect()
    }

    /// Of the outputs or the outcomes that are read.
    pub fn names(&self) -> Vec<String> {
        self.readout.outcome_names().chain(&self.readout.outputs).cloned().collect()
    }

    pub fn times(&self) -> &[f64] {
        &self.readout.times
    }

    /// For each row, its outcomes, or each of its outputs over time. A row that fails has NaN.
    pub fn call(&self, rows: &[Vec<f64>], observer: &dyn Observer) -> Result<Vec<f64>> {
        let columns = self.readout.experiment.varied.iter().map(|&at| &self.study.parameters[at]);
        for lever in columns.filter(|own| own.lever && self.calls.load(Ordering::Relaxed) == 0) {
            observer.observe(Event::Warning(&format!(
                "as a column, the lever `{}` acts from the start, in the status quo too; `sweep` varies it from the switch",
                lever.name
            )));
        }
        let run = |batch: &[Vec<f64>]| {
            observer.carry_on()?;
            self.simulator.simulate(batch).map_err(|Halt(cause)| Error::Failed(cause))
        };
        let batches: Vec<Vec<Response>> =
            rows.par_chunks(self.simulator.batch()).map(run).collect::<Result<_>>()?;
        let mut responses: Vec<Response> = batches.into_iter().flatten().collect();

        let width = self.readout.shape().size();
        let mut values = Vec::with_capacity(rows.len() * width);
        for (row, response) in rows.iter().zip(&mut responses) {
            if let Err(reason) = check_constraints(&self.study.constraints, &self.readout.experiment, row) {
                *response = Err(reason);
            }
            match response {
                Ok(reply) => values.extend(self.readout.all_of(row, &reply.values)),
                Err(_) => values.extend(std::iter::repeat_n(f64::NAN, width)),
            }
        }

        let tally = Tally::of(&responses);
        if tally.failed() > 0 {
            let (failed, reasons) = (tally.failed(), tally.reasons());
            observer.observe(Event::Warning(&format!("{failed} row(s) failed, and are NaN: {reasons}")));
        }
        // A sampler makes many thousands of calls, and its rows drift.
        if (1 + self.calls.fetch_add(1, Ordering::Relaxed)).is_power_of_two() {
            self.audit(&rows[..rows.len().min(AUDITED)], observer)?;
        }
        Ok(values)
    }

    fn audit(&self, rows: &[Vec<f64>], observer: &dyn Observer) -> Result<()> {
        let Readout { experiment, watches, .. } = &self.readout;
        let gap = |usual: &[f64], reference: &[f64], rounding| self.readout.gap(usual, reference, rounding);
        let audit = Mutex::new(Audit::default());
        Simulators::new(&self.study, &Context::new("", &Silent)?)?
            .audit(experiment, watches, rows, gap, &audit)?;

        let mut findings = Findings::default();
        audit.into_inner().unwrap_or_else(PoisonError::into_inner).findings(None, &mut findings);
        findings.tell(observer);
        Ok(())
    }
}
