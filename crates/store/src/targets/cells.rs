//! The cells of one point, to a value with its bounds.

use super::rows::chosen_rows;
use super::timeline::When;
use super::{Choices, Clock, Selection};
use crate::sheet::{key, split_interval};
use crate::{Error, Note, Percent, Result, Sheet};

/// A point's `sd` becomes bounds this many of them away: its central 95%.
const SDS_TO_A_BOUND: f64 = 1.959_963_984_540_054;

/// Row and column.
pub(super) type At = (usize, usize);

/// Where the parts of one point are.
#[derive(Default)]
pub(super) struct Cells {
    pub value: At,
    pub lower: Option<At>,
    pub upper: Option<At>,
    pub range: Option<At>,
    pub trials: Option<At>,
    pub sd: Option<At>,
}

#[derive(Clone)]
pub(super) struct Point {
    pub output: String,
    pub when: When,
    /// The row of its value.
    pub row: usize,
    /// `None` if it is marked as missing.
    pub value: Option<f64>,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
    pub trials: Option<f64>,
    pub source: String,
}

pub(super) struct Reader<'a> {
    pub sheet: &'a Sheet,
    pub selection: &'a Selection,
    pub choices: &'a Choices,
    pub clock: Clock,
    pub percent: &'a dyn Fn(&str) -> Option<Percent>,
    pub rows: Vec<usize>,
    source: Option<usize>,
    pub points: Vec<Point>,
    pub notes: Vec<Note>,
    /// The columns that could tell apart two points at one time. `None` if no point may be repeated.
    pub labels: Option<Vec<usize>>,
}

impl<'a> Reader<'a> {
    pub fn new(
        sheet: &'a Sheet,
        selection: &'a Selection,
        choices: &'a Choices,
        clock: Clock,
        percent: &'a dyn Fn(&str) -> Option<Percent>,
    ) -> Result<Self> {
        let (rows, source) = (chosen_rows(sheet, selection)?, sheet.find("source")?);
        Ok(Self {
            sheet,
            selection,
            choices,
            clock,
            percent,
            rows,
            source,
            points: Vec::new(),
            notes: Vec::new(),
            labels: None,
        })
    }

    pub fn note(&mut self, text: String) {
        self.notes.push(Note { warning: false, text: format!("{}: {text}", self.sheet.name) });
    }

    pub fn warn(&mut self, text: String) {
        self.notes.push(Note { warning: true, text: format!("{}: {text}", self.sheet.name) });
    }

    /// Adds a point, unless it is outside the chosen times.
    pub fn add(&mut self, output: &str, when: When, cells: &Cells) -> Result<()> {
        let (sheet, selection) = (self.sheet, self.selection);
        // The first count that is chosen needs the running total before it.
        let is_needed = self.choices.cumulative && selection.to.is_none_or(|to| when.named <= to);
        if !selection.takes(when.named) && !is_needed {
            return Ok(());
        }
        let scale =
            selection.scale.iter().find(|(name, _)| key(name) == key(output)).map(|(_, factor)| *factor);
        // With a factor, the output's unit no longer says what the table's is.
        let percent = (self.percent)(output).filter(|_| scale.is_none());
        let parse = |(row, column): At, text: &str| {
            sheet.parse(text, percent).map_err(|cause| sheet.fault(row, column, cause))
        };
        let number =
            |at: Option<At>| at.map_or(Ok(None), |(row, column)| sheet.number_in(row, column, percent));
        let interval = |at: At, text: &str| -> Result<[Option<f64>; 2]> {
            let ends = split_interval(text)
                .ok_or_else(|| sheet.fault(at.0, at.1, format!("`{text}` is not a range such as 776–980")))?;
            Ok([parse(at, &ends[0])?, parse(at, &ends[1])?])
        };
        let (row, text) = (cells.value.0, sheet.text(cells.value.0, cells.value.1));
        if sheet.is_merged_copy(row, cells.value.1) {
            return Err(sheet.fault(
                row,
                cells.value.1,
                "this value is merged over several cells, and would count in each",
            ));
        }
        let range = cells.range.and_then(|at| Some((at, sheet.optional_text(at.0, Some(at.1))?)));
        let (value, bounds) = match (text.find(['(', '[']).filter(|&at| at > 0), range) {
            (Some(at), _) => (parse(cells.value, text[..at].trim())?, interval(cells.value, &text[at..])?),
            (None, Some((at, range))) => (number(Some(cells.value))?, interval(at, &range)?),
            (None, None) => (number(Some(cells.value))?, [number(cells.lower)?, number(cells.upper)?]),
        };
        let source = sheet.optional_text(row, self.source).or(selection.source.clone()).unwrap_or_default();
        let missing = Point {
            output: output.to_owned(),
            when,
            row,
            value: None,
            lower: None,
            upper: None,
            trials: None,
            source,
        };
        let Some(value) = value else {
            self.points.push(missing);
            return Ok(());
        };

        let [mut lower, mut upper] = bounds.map(|bound| bound.filter(|bound| bound.is_finite()));
        if let Some((sd, at)) = number(cells.sd)?.zip(cells.sd) {
            if !(sd.is_finite() && sd > 0.0) {
                return Err(sheet.fault(at.0, at.1, "an sd must be above 0"));
            }
            if lower.is_none() && upper.is_none() {
                (lower, upper) = (Some(value - SDS_TO_A_BOUND * sd), Some(value + SDS_TO_A_BOUND * sd));
            }
        }
        let fault = |cause: String| Err::<(), Error>(sheet.fault(row, cells.value.1, cause));
        if !value.is_finite() {
            return fault(format!("`{text}` is not a finite number"));
        }
        if lower.is_some_and(|lower| lower > value) || upper.is_some_and(|upper| upper < value) {
            let [lower, upper] =
                [lower, upper].map(|bound| bound.map_or("none".to_owned(), |bound| bound.to_string()));
            return fault(format!(
                "{value} is not between its lower bound ({lower}) and its upper bound ({upper})"
            ));
        }
        let scaled = |number: f64| number * scale.unwrap_or(1.0);
        self.points.push(Point {
            value: Some(scaled(value)),
            lower: lower.map(scaled),
            upper: upper.map(scaled),
            trials: number(cells.trials)?,
            ..missing
        });
        Ok(())
    }
}
