//! When outputs are read, and over what stretch an accumulated one adds up.

use std::collections::HashSet;

use epical_model::Accumulation;
use epical_sim::Probe;
use epical_store::Result;

use crate::conditions::in_condition;
use crate::study::Study;
use crate::targets::Data;

/// Scenarios times outputs times times, for one draw.
const MOST_VALUES: f64 = 2e6;

/// Rounds away the last digits, so that 0.1 + 0.2 is the same time as 0.3.
pub fn tidy(value: f64) -> f64 {
    format!("{value:.12e}").parse().unwrap_or(value)
}

/// The times in order, each once.
pub fn distinct(mut times: Vec<f64>) -> Vec<f64> {
    times.sort_by(f64::total_cmp);
    times.dedup();
    times
}

#[doc(hidden)]
impl Study {
    pub(crate) fn load_times(&mut self) -> Result<()> {
        self.kept = self.kept_outputs()?;
        self.times = self.regular_times()?;

        // Such an output has values only at its observations.
        let mut times = self.times.clone();
        for &output in &self.kept {
            if self.outputs[output].accumulation == Some(Accumulation::BetweenObservations) {
                times.extend(self.observed_at(output));
            }
        }
        self.times = distinct(times);
        Ok(())
    }

    fn kept_outputs(&self) -> Result<Vec<usize>> {
        let kept: Vec<usize> = match &self.file.outputs {
            Some(names) => names
                .iter()
                .map(|name| self.named(&["outputs"], name, Self::output))
                .collect::<Result<_>>()?,
            None => (0..self.outputs.len()).collect(),
        };
        let mut taken = HashSet::from(["draw", "scenario", "time"]);
        for &output in &kept {
            let name = &self.outputs[output].name;
            if !taken.insert(name) {
                let cause =
                    format!("the output `{name}` is repeated, or has the name of a column of the results");
                return Err(self.mistake(&["outputs", name], cause));
            }
        }
        Ok(kept)
    }

    fn regular_times(&self) -> Result<Vec<f64>> {
        let time = &self.file.time;
        let first = time.first.unwrap_or(time.start);
        let length = time.end - time.start;

        let mut usual = if (10.0..=500.0).contains(&length) { 1.0 } else { length / 100.0 };
        if let Some(step) = self.model.as_ref().and_then(|(model, _)| model.step) {
            usual = (usual / step).round().max(1.0) * step;
        }
        let every = time.every.unwrap_or(usual);

        let count = ((time.end - first) / every + 1e-9).floor() + 1.0;
        if count * (self.kept.len().max(1) * self.scenarios.len()) as f64 > MOST_VALUES {
            let cause = format!(
                "times, outputs and scenarios come to more than the limit of {MOST_VALUES} values a draw; \
                 raise `every`, or list fewer `outputs`"
            );
            return Err(self.mistake(&["time", "every"], cause));
        }
        Ok((0..count as usize).map(|step| tidy(first + step as f64 * every).min(time.end)).collect())
    }

    /// How to read an output of the status quo at a time. `None` if an accumulated output has no value then.
    pub fn probe(&self, output: usize, time: f64) -> Option<Probe> {
        self.probe_in(output, None, time)
    }

    /// The same for the output and condition of a series.
    pub fn probe_of(&self, data: &Data, time: f64) -> Option<Probe> {
        self.probe_in(data.output, data.condition, time)
    }

    fn probe_in(&self, output: usize, condition: Option<usize>, time: f64) -> Option<Probe> {
        let start = self.file.time.start;
        let since = match self.outputs[output].accumulation {
            None => None,
            Some(Accumulation::SinceStart) => Some(start),
            Some(Accumulation::Since(from)) => Some(from.min(time)),
            Some(Accumulation::Over(length)) if tidy(time - length) < start => return None,
            Some(Accumulation::Over(length)) => Some(tidy(time - length)),
            Some(Accumulation::BetweenObservations) => {
                let times = self.observed_in(output, condition);
                let at = times.iter().position(|&observed| observed == time)?;
                Some(if at == 0 { start } else { times[at - 1] })
            }
        };
        Some(in_condition(Probe { scenario: 0, output, since, time }, condition))
    }
}
