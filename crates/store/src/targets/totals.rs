//! Rows added up, and running totals turned back into counts.

use indexmap::IndexMap;

use super::cells::{Point, Reader};
use crate::sheet::key;
use crate::{Percent, Result, refuse, significant};

/// A row with one of these for a label already holds the sum of others.
fn names_a_total(label: &str) -> bool {
    let label = key(label);
    ["all", "both", "both_sexes", "national", "world", "global", "overall"].contains(&&label[..])
        || label.starts_with("all_")
        || label.split('_').any(|word| ["total", "totals", "subtotal"].contains(&word))
}

/// Such as `3, 4, 9 and 2 more`.
fn some_times(times: &[f64]) -> String {
    const SHOWN: usize = 5;
    let shown: Vec<String> = times.iter().take(SHOWN).map(|&time| significant(time, 3)).collect();
    let more = if times.len() > SHOWN { format!(" and {} more", times.len() - SHOWN) } else { String::new() };
    format!("{}{more}", shown.join(", "))
}

impl Reader<'_> {
    /// Each output's points.
    fn take_series(&mut self) -> IndexMap<String, Vec<Point>> {
        let mut series = IndexMap::<_, Vec<Point>>::new();
        for point in self.points.drain(..) {
            series.entry(key(&point.output)).or_default().push(point);
        }
        series.values_mut().for_each(|points| points.sort_by(|a, b| a.when.time.total_cmp(&b.when.time)));
        series
    }

    fn refuse_a_total_among(&self, parts: &[Point]) -> Result<()> {
        let sheet = self.sheet;
        for column in 0..sheet.header.len() {
            let is_total = |point: &&Point| names_a_total(&sheet.text(point.row, column));
            if let Some(total) =
                parts.iter().find(is_total).filter(|_| !parts.iter().all(|part| is_total(&part)))
            {
                let cause = "this row looks like a total of others, which `sum` would count twice; choose rows with `where`";
                return Err(sheet.fault(total.row, column, cause));
            }
        }
        Ok(())
    }

    /// Makes one point of all an output's points at one time. It is missing if any of them is.
    pub fn add_up(&mut self) -> Result<()> {
        for points in self.take_series().into_values() {
            let output = points[0].output.clone();
            if points.iter().any(|point| point.trials.is_some()) {
                refuse!(
                    "{}: `{output}` is out of a number tested, so its rows cannot be added up",
                    self.sheet.name
                );
            }
            let times: Vec<&[Point]> = points.chunk_by(|a, b| a.when.time == b.when.time).collect();
            let most = times.iter().map(|parts| parts.len()).max().unwrap_or(0);
            let mut most_so_far = 0;
            for parts in &times {
                most_so_far = most_so_far.max(parts.len());
                // A running total that drops out has not fallen to 0.
                let is_whole = !self.choices.cumulative || parts.len() == most_so_far;
                self.refuse_a_total_among(parts)?;
                let sum = |part: fn(&Point) -> Option<f64>| {
                    parts.iter().map(part).sum::<Option<f64>>().filter(|_| is_whole)
                };
                let (value, lower, upper) =
                    (sum(|own| own.value), sum(|own| own.lower), sum(|own| own.upper));
                self.points.push(Point { value, lower, upper, ..parts[0].clone() });
            }

            self.note(format!("`{output}` is the sum of {most} row(s) at each time"));
            let short: Vec<f64> =
                times.iter().filter(|parts| parts.len() < most).map(|parts| parts[0].when.time).collect();
            if !short.is_empty() {
                let unless = if self.choices.cumulative {
                    ", or make the total missing once they have begun"
                } else {
                    ""
                };
                self.warn(format!(
                    "`{output}` has fewer rows at {}, so the absent ones count as 0{unless}",
                    some_times(&short)
                ));
            }
            if most > 1 && points.iter().any(|point| point.lower.or(point.upper).is_some()) {
                self.note(format!(
                    "the bounds of `{output}` are added up too, which is wide if the rows err independently; a sum has none unless all its rows do"
                ));
            }
            if most > 1 && (self.percent)(&output) == Some(Percent::Points) {
                self.warn(format!("`{output}` is a percentage, and a sum of percentages means little"));
            }
        }
        Ok(())
    }

    /// Makes each point the rise since the last that has a value.
    pub fn undo_running_totals(&mut self) {
        for points in self.take_series().into_values() {
            let output = points[0].output.clone();
            if points.iter().any(|point| point.lower.or(point.upper).is_some()) {
                self.warn(format!("the bounds of the running totals of `{output}` say nothing of each count, and are not used"));
            }

            let (mut last, mut falls) = (None::<(f64, f64)>, Vec::new());
            for mut point in points {
                let Some(total) = point.value else { continue };
                let (time, is_chosen) = (point.when.time, self.selection.takes(point.when.named));
                point.value = last.map(|(_, earlier)| total - earlier);
                point.when.stretch = last.map(|(since, _)| [since, time]);
                (point.lower, point.upper) = (None, None);
                if last.is_none() && is_chosen {
                    self.note(format!(
                        "the first running total of `{output}` has none before it, so it gives no count"
                    ));
                }
                if point.value.take_if(|count| *count < 0.0).is_some() && is_chosen {
                    falls.push(time + self.selection.offset);
                }
                last = Some((time, total));
                self.points.push(point);
            }
            if !falls.is_empty() {
                self.warn(format!(
                    "the running total of `{output}` falls at {}; those counts are left out",
                    some_times(&falls)
                ));
            }
        }
    }
}
