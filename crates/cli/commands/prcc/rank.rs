//! PRCC of named columns, with a reason in place of any number that would mean nothing.

use epical_calibrate::sensitivity::{Coefficient, Prcc, PrccError, is_constant};
use epical_store::{Error, Result, Table, push_row, refuse};
use indexmap::IndexMap;
use rayon::prelude::*;

use crate::console::{self, cells, list};
use crate::job::Job;

pub type Columns = IndexMap<String, Vec<f64>>;

const STRONGEST: usize = 3;
const SCATTERS: usize = 8;
const SCATTER_POINTS: usize = 400;

fn pick(values: &[f64], rows: &[usize]) -> Vec<f64> {
    rows.iter().map(|&row| values[row]).collect()
}

fn prepare(inputs: &Columns, rows: &[usize]) -> Result<Prcc> {
    let name = |at: usize| inputs.get_index(at).map_or("", |input| input.0);
    Prcc::new(&inputs.values().map(|values| pick(values, rows)).collect::<Vec<_>>()).map_err(|error| {
        Error::Input(match error {
            PrccError::TooFewRows { needed } => format!("too few rows: {} inputs need at least {needed} usable rows, and there are {}", inputs.len(), rows.len()),
            PrccError::ConstantInput(at) => format!("the input `{}` is constant in the rows that can be used", name(at)),
            PrccError::Collinear(all) => format!(
                "these inputs are collinear in rank, so their effects cannot be told apart: {}; leave one out (for a table, with --inputs)", list(all.into_iter().map(name))),
            PrccError::ConstantOutcome => "the outcome is constant".into(),
        })
    })
}

/// One outcome's coefficients, and the rows that they come from.
struct Ranked<'a> {
    name: &'a String,
    rows: Vec<usize>,
    /// `None` if the outcome is constant.
    coefficients: Option<Vec<Option<Coefficient>>>,
}

/// Writes `prcc` and `scatter`, adds to the summary, and returns the first. Constant inputs are
/// taken out of `inputs`.
pub fn write(job: &mut Job, inputs: &mut Columns, outcomes: &Columns) -> Result<Table> {
    let height = outcomes.first().map_or(0, |outcome| outcome.1.len());
    let complete: Vec<usize> =
        (0..height).filter(|&row| inputs.values().all(|values| values[row].is_finite())).collect();
    let constant: Vec<String> = inputs
        .extract_if(.., |_, values| complete.len() > 1 && is_constant(&pick(values, &complete)))
        .map(|input| input.0)
        .collect();
    if complete.is_empty() {
        refuse!("too few rows: none has a number for every input");
    }
    if inputs.is_empty() {
        refuse!("there is no input that varies; the constant ones are: {}", list(&constant));
    }
    if !constant.is_empty() {
        job.warn(format!(
            "these inputs are constant, so they have no PRCC and are left out: {}",
            list(&constant)
        ));
    }
    let shared = prepare(inputs, &complete)?;
    let rank = |(name, values): (_, &Vec<f64>)| {
        let rows: Vec<usize> = complete.iter().copied().filter(|&row| values[row].is_finite()).collect();
        let own =
            (rows.len() < complete.len() && !rows.is_empty()).then(|| prepare(inputs, &rows)).transpose();
        let own = own.map_err(|cause| Error::Input(format!("for `{name}`: {cause}")))?;
        Ok(Ranked { name, coefficients: own.as_ref().unwrap_or(&shared).of(&pick(values, &rows)).ok(), rows })
    };
    let ranked = outcomes.iter().collect::<Vec<_>>().into_par_iter().map(rank).collect::<Result<Vec<_>>>()?;
    let flat =
        list(ranked.iter().filter(|outcome| outcome.coefficients.is_none()).map(|outcome| outcome.name));
    match ranked.iter().filter(|outcome| outcome.coefficients.is_some()).count() {
        0 => refuse!("every outcome is constant or missing, so there is nothing to explain: {flat}"),
        count if count < ranked.len() => {
            job.warn(format!("these outcomes are constant or missing, so they have no PRCC: {flat}"))
        }
        _ => {}
    }

    let table =
        Table::default().texts(["parameter", "outcome"]).numbers(["prcc", "lower", "upper", "p_value"]);
    let mut table = table.integers(["n"]).flags(["monotone"]);
    let mut scatter = Table::default().texts(["parameter", "outcome"]).numbers(["x", "y"]);
    let (mut shown, mut turning) = (Vec::new(), Vec::new());
    for Ranked { name: outcome, rows, coefficients } in &ranked {
        let Some(coefficients) = coefficients else { continue };
        let mut found: Vec<_> =
            inputs.iter().zip(coefficients).filter_map(|(input, found)| Some((input, (*found)?))).collect();
        for &((input, values), Coefficient { prcc, lower, upper, p_value, monotone }) in &found {
            push_row!(table, input, *outcome, prcc, lower, upper, p_value, rows.len(), monotone);
            turning.extend((!monotone).then(|| format!("{outcome} on {input}")));
            for &row in rows
                .iter()
                .step_by(rows.len().div_ceil(SCATTER_POINTS))
                .filter(|_| !monotone && turning.len() <= SCATTERS)
            {
                push_row!(scatter, input, *outcome, values[row], outcomes[*outcome][row]);
            }
        }
        if rows.len() < height {
            job.warn(format!(
                "{} of {height} rows lack a number that {outcome} needs, and are left out of it",
                height - rows.len()
            ));
        }
        if found.len() < inputs.len() {
            let by = list(found.iter().map(|((input, _), _)| input));
            job.warn(format!(
                "the ranks of {outcome} follow exactly from {by}, so no other input has a PRCC for it"
            ));
        }
        found.sort_by(|a, b| b.1.prcc.abs().total_cmp(&a.1.prcc.abs()));
        shown.push(cells![outcome; found.iter().take(STRONGEST).map(|((input, _), found)| format!("{:+.2} {input}", found.prcc))]);
    }
    if !turning.is_empty() {
        job.warn(format!("these relations are not monotone, so their PRCC is not to be trusted; the report shows the scatter: {}", list(turning)));
    }
    let name = |at: usize| inputs.get_index(at).map_or("", |input| input.0);
    let pairs: Vec<String> = shared
        .correlated_inputs()
        .iter()
        .map(|&(a, b, size)| format!("{} and {} ({size:+.2})", name(a), name(b)))
        .collect();
    if !pairs.is_empty() {
        job.warn(format!(
            "some inputs are correlated, so each PRCC shows only what an input adds to the others: {}",
            list(pairs)
        ));
    }
    job.say(console::columns(&shown, 1 + STRONGEST));
    job.write("prcc", &table)?;
    job.write("scatter", &scatter)?;
    Ok(table)
}
