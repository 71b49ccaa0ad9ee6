//! PRCC of each output at each time, from the draws whose series were kept.

use epical_calibrate::sensitivity::{Coefficient, Prcc};
use epical_store::{Row, Table, push_row};
use rayon::prelude::*;

use super::rank::{Columns, pick};

#[derive(Default)]
pub(super) struct OverTime {
    draws: usize,
    points: Vec<AtTime>,
}

struct AtTime {
    output: String,
    time: f64,
    /// One for each input, or none if the output is constant or undefined then.
    coefficients: Vec<Option<Coefficient>>,
}

impl OverTime {
    /// `draws` has the number of each row of `inputs`.
    pub fn compute(series: &Table, scenario: &str, switch: f64, draws: &[usize], inputs: &Columns) -> Self {
        // A history is stored under the first scenario alone.
        let mut rows: Vec<(f64, Row)> = series.rows().map(|row| (row.number("time"), row)).collect();
        rows.retain(|(time, row)| row.text("scenario") == scenario || *time < switch);
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        let moments: Vec<&[(f64, Row)]> = rows.chunk_by(|a, b| a.0 == b.0).collect();

        let mut places = Vec::new();
        for (_, row) in moments.first().copied().unwrap_or_default() {
            places.extend(draws.binary_search(&(row.number("draw") as usize)));
        }
        let columns: Vec<Vec<f64>> = inputs.values().map(|column| pick(column, &places)).collect();
        let Ok(prcc) = Prcc::new(&columns) else { return Self::default() };

        let mut cases = Vec::new();
        for output in series.number_names().into_iter().filter(|&name| name != "time") {
            cases.extend(moments.iter().map(|&moment| (output, moment)));
        }
        let at_time = |(output, moment): (&str, &[(f64, Row)])| {
            let values: Vec<f64> = moment.iter().map(|(_, row)| row.number(output)).collect();
            let is_usable = values.len() == places.len() && values.iter().all(|value| value.is_finite());
            let coefficients = if is_usable { prcc.of(&values).unwrap_or_default() } else { Vec::new() };
            AtTime { output: output.to_owned(), time: moment[0].0, coefficients }
        };
        Self { draws: places.len(), points: cases.into_par_iter().map(at_time).collect() }
    }

    pub fn table(&self, inputs: &Columns) -> Table {
        let mut table = Table::default()
            .texts(["output"])
            .numbers(["time"])
            .texts(["parameter"])
            .numbers(["prcc", "lower", "upper"])
            .integers(["n"]);
        for AtTime { output, time, coefficients } in &self.points {
            for (input, found) in inputs.keys().zip(coefficients) {
                if let Some(found) = found {
                    push_row!(table, output, *time, input, found.prcc, found.lower, found.upper, self.draws);
                }
            }
        }
        table
    }
}
