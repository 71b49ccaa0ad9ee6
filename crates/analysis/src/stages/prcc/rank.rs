//! PRCC of named columns, with a reason in place of any number that would mean nothing.

use epical_calibrate::sensitivity::{Coefficient, Prcc, PrccError, is_constant};
use epical_store::{Error, Result, Table, push_row, refuse};
use epical_study::parts::list;
use indexmap::IndexMap;
use rayon::prelude::*;

use crate::job::{Files, Findings};
use crate::text::{cells, columns};

pub(super) type Columns = IndexMap<String, Vec<f64>>;

/// How many inputs a summary names for each outcome.
const STRONGEST: usize = 3;
const SCATTERS: usize = 8;
const SCATTER_POINTS: usize = 400;

pub(super) struct Ranking {
    /// Those that vary.
    pub inputs: Columns,
    pub outcomes: Vec<Ranked>,
    constant_inputs: Vec<String>,
    /// Outcomes that are constant or missing.
    flat_outcomes: Vec<String>,
    /// Pairs of inputs, with their rank correlation.
    correlated: Vec<(usize, usize, f64)>,
}

pub(super) struct Ranked {
    pub name: String,
    values: Vec<f64>,
    /// The rows that have every number that it needs.
    rows: Vec<usize>,
    /// By input. One that has nothing left to explain is absent.
    pub coefficients: IndexMap<String, Coefficient>,
}

pub(super) fn pick(values: &[f64], rows: &[usize]) -> Vec<f64> {
    rows.iter().map(|&row| values[row]).collect()
}

fn name(inputs: &Columns, at: usize) -> &str {
    inputs.get_index(at).map_or("", |(name, _)| name)
}

fn prepare(inputs: &Columns, rows: &[usize]) -> Result<Prcc> {
    let columns: Vec<Vec<f64>> = inputs.values().map(|values| pick(values, rows)).collect();
    match Prcc::new(&columns) {
        Ok(prcc) => Ok(prcc),
        Err(PrccError::TooFewRows { needed }) => refuse!(
            "too few rows: {} inputs need at least {needed} usable rows, and there are {}",
            inputs.len(),
            rows.len()
        ),
        Err(PrccError::ConstantInput(at)) => {
            refuse!("the input `{}` is constant in the rows that can be used", name(inputs, at))
        }
        Err(PrccError::Collinear(all)) => refuse!(
            "these inputs are collinear in rank, so their effects cannot be told apart: {}; leave one out (for a table, with --inputs)",
            list(all.into_iter().map(|at| name(inputs, at)))
        ),
        Err(PrccError::ConstantOutcome) => refuse!("the outcome is constant"),
    }
}

/// `shared` is prepared on the `complete` rows. `None` if the outcome is constant or missing.
fn rank(
    name: &str,
    values: Vec<f64>,
    inputs: &Columns,
    complete: &[usize],
    shared: &Prcc,
) -> Result<Option<Ranked>> {
    let rows: Vec<usize> = complete.iter().copied().filter(|&row| values[row].is_finite()).collect();
    let mut own = None;
    if rows.len() < complete.len() && !rows.is_empty() {
        own = Some(prepare(inputs, &rows).map_err(|cause| Error::Input(format!("for `{name}`: {cause}")))?);
    }
    let Ok(found) = own.as_ref().unwrap_or(shared).of(&pick(&values, &rows)) else { return Ok(None) };

    let mut coefficients = IndexMap::new();
    for (input, coefficient) in inputs.keys().zip(found) {
        coefficients.extend(coefficient.map(|coefficient| (input.clone(), coefficient)));
    }
    Ok(Some(Ranked { name: name.to_owned(), values, rows, coefficients }))
}

impl Ranking {
    pub fn compute(mut inputs: Columns, outcomes: Columns) -> Result<Self> {
        let height = outcomes.first().map_or(0, |(_, values)| values.len());
        let complete: Vec<usize> =
            (0..height).filter(|&row| inputs.values().all(|values| values[row].is_finite())).collect();
        if complete.is_empty() {
            refuse!("too few rows: none has a number for every input");
        }
        let constant =
            inputs.extract_if(.., |_, values| complete.len() > 1 && is_constant(&pick(values, &complete)));
        let constant_inputs: Vec<String> = constant.map(|(name, _)| name).collect();
        if inputs.is_empty() {
            refuse!("there is no input that varies; the constant ones are: {}", list(&constant_inputs));
        }

        let shared = prepare(&inputs, &complete)?;
        let (names, values): (Vec<String>, Vec<Vec<f64>>) = outcomes.into_iter().unzip();
        let found: Vec<Result<Option<Ranked>>> = names
            .par_iter()
            .zip(values)
            .map(|(name, values)| rank(name, values, &inputs, &complete, &shared))
            .collect();

        let (mut outcomes, mut flat_outcomes) = (Vec::new(), Vec::new());
        for (name, ranked) in names.into_iter().zip(found) {
            match ranked? {
                Some(ranked) => outcomes.push(ranked),
                None => flat_outcomes.push(name),
            }
        }
        if outcomes.is_empty() {
            refuse!(
                "every outcome is constant or missing, so there is nothing to explain: {}",
                list(flat_outcomes)
            );
        }
        Ok(Self { inputs, outcomes, constant_inputs, flat_outcomes, correlated: shared.correlated_inputs() })
    }

    /// Each outcome and input whose relation is not monotone.
    fn turning(&self) -> Vec<(&Ranked, &String)> {
        let mut pairs = Vec::new();
        for outcome in &self.outcomes {
            for (input, coefficient) in &outcome.coefficients {
                if !coefficient.monotone {
                    pairs.push((outcome, input));
                }
            }
        }
        pairs
    }

    pub fn coefficients(&self) -> Table {
        let mut table = Table::default()
            .texts(["parameter", "outcome"])
            .numbers(["prcc", "lower", "upper", "p_value"])
            .integers(["n"])
            .flags(["monotone"]);
        for outcome in &self.outcomes {
            for (input, &Coefficient { prcc, lower, upper, p_value, monotone }) in &outcome.coefficients {
                push_row!(
                    table,
                    input,
                    &outcome.name,
                    prcc,
                    lower,
                    upper,
                    p_value,
                    outcome.rows.len(),
                    monotone
                );
            }
        }
        table
    }

    pub fn tables(&self, files: &mut Files) -> Result<()> {
        files.table("prcc", &self.coefficients())?;

        let mut scatter = Table::default().texts(["parameter", "outcome"]).numbers(["x", "y"]);
        for (outcome, input) in self.turning().into_iter().take(SCATTERS) {
            for &row in outcome.rows.iter().step_by(outcome.rows.len().div_ceil(SCATTER_POINTS)) {
                push_row!(scatter, input, &outcome.name, self.inputs[input][row], outcome.values[row]);
            }
        }
        files.table("scatter", &scatter)
    }

    pub fn findings(&self, findings: &mut Findings) {
        if !self.constant_inputs.is_empty() {
            let inputs = list(&self.constant_inputs);
            findings
                .warn(format!("these inputs are constant, so they have no PRCC and are left out: {inputs}"));
        }
        if !self.flat_outcomes.is_empty() {
            let outcomes = list(&self.flat_outcomes);
            findings
                .warn(format!("these outcomes are constant or missing, so they have no PRCC: {outcomes}"));
        }

        let mut shown = Vec::new();
        for Ranked { name, values, rows, coefficients } in &self.outcomes {
            if rows.len() < values.len() {
                let (lacking, all) = (values.len() - rows.len(), values.len());
                findings.warn(format!(
                    "{lacking} of {all} rows lack a number that {name} needs, and are left out of it"
                ));
            }
            if coefficients.len() < self.inputs.len() {
                let by = list(coefficients.keys());
                findings.warn(format!(
                    "the ranks of {name} follow exactly from {by}, so no other input has a PRCC for it"
                ));
            }
            let strongest =
                coefficients.clone().sorted_by(|_, a, _, b| b.prcc.abs().total_cmp(&a.prcc.abs()));
            shown.push(cells![name; strongest.take(STRONGEST).map(|(input, found)| format!("{:+.2} {input}", found.prcc))]);
        }
        findings.say(columns(&shown, 1 + STRONGEST));

        let turning = self.turning();
        if !turning.is_empty() {
            findings.warn(format!(
                "these relations are not monotone, so their PRCC is not to be trusted; the report shows the scatter: {}",
                list(turning.iter().map(|(outcome, input)| format!("{} on {input}", outcome.name)))
            ));
        }
        if !self.correlated.is_empty() {
            let pair = |&(a, b, size): &(usize, usize, f64)| {
                format!("{} and {} ({size:+.2})", name(&self.inputs, a), name(&self.inputs, b))
            };
            findings.warn(format!(
                "some inputs are correlated, so each PRCC shows only what an input adds to the others: {}",
                list(self.correlated.iter().map(pair))
            ));
        }
    }
}
