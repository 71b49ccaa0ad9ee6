//! The stretches over which an output that is `accumulated between observations` adds up.
//!
//! A target's stretch begins at the one before, even if that is marked as missing. Validation points
//! cut it only where they are plainly held out of one even series.

use std::collections::{HashMap, HashSet};

use epical_model::Accumulation;
use epical_sim::Probe;
use epical_store::targets::Reading;

use crate::conditions::in_condition;
use crate::study::Study;
use crate::targets::Data;
use crate::times::{distinct, tidy};

/// Months differ in length by about this much.
const EVEN: f64 = 1.15;
/// A stretch this many times as long as most looks like a row left out.
const GAP: f64 = 1.5;

fn times_in(all: &[Data], output: usize, condition: Option<usize>) -> Vec<f64> {
    let own = all.iter().filter(|data| data.output == output && data.condition == condition);
    distinct(
        own.flat_map(|data| data.rows.iter().map(|row| row.time).chain(data.missing.iter().copied()))
            .collect(),
    )
}

/// In order of length.
fn lengths(times: &[f64]) -> Vec<f64> {
    let mut lengths: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    lengths.sort_by(f64::total_cmp);
    lengths
}

#[doc(hidden)]
impl Study {
    fn adds_up_between(&self, output: usize) -> bool {
        self.outputs[output].accumulation == Some(Accumulation::BetweenObservations)
    }

    /// The times at which an output is observed: its targets', or else the study's.
    pub fn observed_at(&self, output: usize) -> Vec<f64> {
        self.observed_in(output, None)
    }

    pub fn observed_in(&self, output: usize, condition: Option<usize>) -> Vec<f64> {
        let [targets, validation] =
            [&self.targets, &self.validation].map(|all| times_in(all, output, condition));
        let mut all = distinct([&targets[..], &validation].concat());
        if let Some(&last) = targets.last().filter(|_| self.adds_up_between(output)) {
            let fitted: Vec<f64> = all.iter().copied().filter(|&time| time <= last).collect();
            let lengths = lengths(&[&[self.file.time.start], &fitted[..]].concat());
            if lengths[lengths.len() - 1] > EVEN * lengths[0] {
                all.retain(|time| *time > last || targets.contains(time));
            }
        }
        if all.is_empty() { self.times.clone() } else { all }
    }

    /// How to read a validation point. Those that fall among the targets' stretches have their own.
    pub(crate) fn validation_probe(&self, data: &Data, time: f64) -> Option<Probe> {
        let Data { output, condition, .. } = *data;
        let (own, edges) =
            (times_in(&self.validation, output, condition), self.observed_in(output, condition));
        if !self.adds_up_between(output) || own.iter().all(|time| edges.contains(time)) {
            return self.probe_of(data, time);
        }
        let start = self.file.time.start;
        let since = match own.iter().position(|&observed| observed == time)? {
            0 if own.len() > 1 => tidy(time - (own[1] - time)).max(start),
            0 => edges.into_iter().rfind(|&edge| edge < time).unwrap_or(start),
            at => own[at - 1],
        };
        Some(in_condition(Probe { scenario: 0, output, since: Some(since), time }, condition))
    }

    /// Makes each count of a week, a month or the like start a stretch where its period does, and
    /// warns where an output adds up over some other stretch.
    pub(crate) fn agree_with_periods(&mut self, reading: &mut Reading, has_offset: bool) {
        let start = self.file.time.start;
        let (mut told, mut first_lengths) = (HashSet::new(), HashMap::new());
        let ends: HashSet<_> =
            reading.points.iter().map(|row| (&row.output, tidy(row.time).to_bits())).collect();
        let mut pairs = reading.points.iter().zip(&reading.stretches);
        let adjoin = pairs.any(|(row, stretch)| {
            stretch.is_some_and(|[since, _]| ends.contains(&(&row.output, tidy(since).to_bits())))
        });
        for (row, stretch) in reading.points.iter().zip(&reading.stretches) {
            let Ok(output) = self.output(&row.output) else { continue };
            let (name, accumulation) = (&row.output, self.outputs[output].accumulation);
            let is_windowed =
                matches!(accumulation, Some(Accumulation::BetweenObservations | Accumulation::Over(_)));
            let Some([since, until]) = stretch.map(|ends| ends.map(tidy)) else {
                if is_windowed && reading.is_at_start_by_default && !has_offset && told.insert(output) {
                    self.note(format!(
                        "{}: a date or a year is placed at its start, so {name} is added up until then; if the count is \
                         of that day or year itself, set `place = \"end\"`",
                        row.place
                    ));
                }
                continue;
            };

            let length = tidy(until - since);
            let differs = |other: f64| !(1.0 / EVEN..=EVEN).contains(&(length / other));
            let doubt = match accumulation {
                _ if is_windowed && tidy(row.time) != until => Some(format!(
                    "{name} is added up until its time, so its counts belong at the end of their periods"
                )),
                Some(Accumulation::BetweenObservations) if since < start => Some(format!(
                    "this count is from time {since}, before the run starts, so {name} covers only part of it"
                )),
                Some(Accumulation::BetweenObservations) => {
                    if !ends.contains(&(name, since.to_bits())) {
                        reading.missing.push((name.clone(), since));
                    }
                    (!adjoin && reading.points.len() > 2).then(|| format!(
                        "each count is taken to cover a time of {length}, and none adjoins the next; if they are \
                         of whole weeks or months, set `period`"
                    ))
                }
                Some(Accumulation::Over(own)) if differs(own) => Some(format!(
                    "this count covers a time of {length}, and {name} is accumulated over {own}"
                )),
                None if differs(*first_lengths.entry(output).or_insert(length)) => Some(format!(
                    "this count covers a time of {length}, unlike the first; make {name} `accumulated between observations`"
                )),
                _ => None,
            };
            if let Some(doubt) = doubt.filter(|_| told.insert(output)) {
                self.warn(format!("{}: {doubt}", row.place));
            }
        }
    }

    pub(crate) fn warn_of_uneven_stretches(&mut self) {
        let start = self.file.time.start;
        let mut warnings = indexmap::IndexSet::new();
        for data in self
            .targets
            .iter()
            .chain(&self.validation)
            .filter(|data| self.adds_up_between(data.output) && !data.has_periods)
        {
            let (name, edges) = (&data.series.output, self.observed_in(data.output, data.condition));
            let [first, second, ..] = edges[..] else { continue };
            if !(1.0 / GAP..=GAP).contains(&((first - start) / (second - first))) {
                warnings.insert(format!(
                    "the first observation of {name} covers {}, from the start, and the next {}; \
                     for equal periods use `accumulated over`",
                    tidy(first - start),
                    tidy(second - first)
                ));
            }
            let lengths = lengths(&edges);
            let usual = lengths[(lengths.len() - 1) / 2];
            if let Some(gap) = edges.windows(2).find(|pair| pair[1] - pair[0] > GAP * usual) {
                warnings.insert(format!(
                    "the observation of {name} at {} covers {}, and most cover {}; if a period is missing, give it \
                     a row with NA, or use `accumulated over`",
                    gap[1],
                    tidy(gap[1] - gap[0]),
                    tidy(usual)
                ));
            }
        }
        for text in warnings {
            self.warn(text);
        }
    }
}
