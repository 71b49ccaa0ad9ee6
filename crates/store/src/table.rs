//! Results as named, typed columns.

use indexmap::IndexMap;

use crate::{Error, Result};

/// A missing number is NaN here, and null in a file.
#[derive(Clone, Debug, PartialEq)]
pub enum Column {
    Number(Vec<f64>),
    Integer(Vec<i64>),
    Text(Vec<String>),
    Flag(Vec<bool>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Number(f64),
    Integer(i64),
    Text(String),
    Flag(bool),
}

macro_rules! value_from {
    ($($type:ty, |$x:ident| $value:expr;)+) => { $(impl From<$type> for Value { fn from($x: $type) -> Self { $value } })+ };
}
value_from! {
    f64, |x| Self::Number(x);
    Option<f64>, |x| Self::Number(x.unwrap_or(f64::NAN));
    usize, |x| Self::Integer(x as i64);
    bool, |x| Self::Flag(x);
    &str, |x| Self::Text(x.to_owned());
    &String, |x| Self::Text(x.clone());
    String, |x| Self::Text(x);
}

/// Adds a row to a [`Table`]: `push_row!(table, a, b; numbers)`, where `numbers` fill the last columns.
#[macro_export]
macro_rules! push_row {
    ($table:expr, $($value:expr),+ $(; $numbers:expr)?) => {
        $table.push([$($crate::Value::from($value)),+].into_iter()$(.chain($numbers.into_iter().map($crate::Value::Number)))?)
    };
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    pub columns: IndexMap<String, Column>,
}

/// One row of a [`Table`]. A column that is absent, or of another type, reads as missing.
#[derive(Clone, Copy)]
pub struct Row<'t> {
    table: &'t Table,
    at: usize,
}

impl<'t> Row<'t> {
    pub fn number(self, column: &str) -> f64 {
        match self.table.columns.get(column) {
            Some(Column::Number(values)) => values[self.at],
            Some(Column::Integer(values)) => values[self.at] as f64,
            _ => f64::NAN,
        }
    }

    pub fn text(self, column: &str) -> &'t str {
        if let Some(Column::Text(values)) = self.table.columns.get(column) { &values[self.at] } else { "" }
    }

    pub fn flag(self, column: &str) -> bool {
        matches!(self.table.columns.get(column), Some(Column::Flag(values)) if values[self.at])
    }
}

impl Column {
    pub(crate) fn length(&self) -> usize {
        match self {
            Self::Number(values) => values.len(),
            Self::Integer(values) => values.len(),
            Self::Text(values) => values.len(),
            Self::Flag(values) => values.len(),
        }
    }

    fn csv(&self, row: usize, text: fn(&str) -> String) -> String {
        match self {
            Self::Number(values) if values[row].is_nan() => String::new(),
            Self::Number(values) => format!("{:?}", values[row]),
            Self::Integer(values) => values[row].to_string(),
            Self::Text(values) => text(&values[row]),
            Self::Flag(values) => values[row].to_string(),
        }
    }
}

pub(crate) const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

/// Text that a spreadsheet would run as a formula gets an apostrophe.
fn defuse(text: &str) -> String {
    if text.trim_start_matches(' ').starts_with(FORMULA_STARTS) {
        format!("'{text}")
    } else {
        text.to_owned()
    }
}

impl Table {
    fn with<S: AsRef<str>>(mut self, names: impl IntoIterator<Item = S>, empty: Column) -> Self {
        self.columns.extend(names.into_iter().map(|name| (name.as_ref().to_owned(), empty.clone())));
        self
    }

    pub fn numbers<S: AsRef<str>>(self, names: impl IntoIterator<Item = S>) -> Self {
        self.with(names, Column::Number(Vec::new()))
    }

    pub fn integers<S: AsRef<str>>(self, names: impl IntoIterator<Item = S>) -> Self {
        self.with(names, Column::Integer(Vec::new()))
    }

    pub fn texts<S: AsRef<str>>(self, names: impl IntoIterator<Item = S>) -> Self {
        self.with(names, Column::Text(Vec::new()))
    }

    pub fn flags<S: AsRef<str>>(self, names: impl IntoIterator<Item = S>) -> Self {
        self.with(names, Column::Flag(Vec::new()))
    }

    /// The values must match the columns in number and type; anything else is a bug in the caller.
    pub fn push(&mut self, row: impl IntoIterator<Item = Value>) {
        let mut row = row.into_iter();
        for (name, column) in &mut self.columns {
            match (column, row.next()) {
                (Column::Number(values), Some(Value::Number(value))) => values.push(value),
                (Column::Integer(values), Some(Value::Integer(value))) => values.push(value),
                (Column::Text(values), Some(Value::Text(value))) => values.push(value),
                (Column::Flag(values), Some(Value::Flag(value))) => values.push(value),
                (_, value) => unreachable!("column {name} was given {value:?}"),
            }
        }
        assert!(row.next().is_none(), "a row is longer than its table");
    }

    pub fn height(&self) -> usize {
        self.columns.first().map_or(0, |(_, column)| column.length())
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> + Clone {
        (0..self.height()).map(|at| Row { table: self, at })
    }

    /// A column of numbers, or nothing if there is no such column.
    pub fn values(&self, column: &str) -> &[f64] {
        if let Some(Column::Number(values)) = self.columns.get(column) { values } else { &[] }
    }

    /// The names of the columns of numbers.
    pub fn number_names(&self) -> Vec<&str> {
        let numbers = self.columns.iter().filter(|(_, column)| matches!(column, Column::Number(_)));
        numbers.map(|(name, _)| &name[..]).collect()
    }

    /// The rows for each value of a text column, in order of first appearance.
    pub fn by(&self, column: &str) -> IndexMap<&str, Vec<Row<'_>>> {
        let mut groups: IndexMap<&str, Vec<Row>> = IndexMap::new();
        self.rows().for_each(|row| groups.entry(row.text(column)).or_default().push(row));
        groups
    }

    /// Numbers are written in full, so that they read back exactly.
    pub fn to_csv(&self) -> Result<Vec<u8>> {
        self.csv(defuse)
    }

    /// For a program and not a spreadsheet: text is just as it is stored.
    #[doc(hidden)]
    pub fn to_exact_csv(&self) -> Result<Vec<u8>> {
        self.csv(str::to_owned)
    }

    fn csv(&self, text: fn(&str) -> String) -> Result<Vec<u8>> {
        let failed = |cause: csv::Error| Error::Failed(cause.to_string());
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(self.columns.keys().map(|name| text(name))).map_err(failed)?;
        for row in 0..self.height() {
            writer.write_record(self.columns.values().map(|column| column.csv(row, text))).map_err(failed)?;
        }
        writer.into_inner().map_err(|cause| Error::Failed(cause.to_string()))
    }
}

/// A number for people to read, to at least `digits` significant figures.
pub fn significant(value: f64, digits: usize) -> String {
    let size = value.abs();
    if value.is_nan() {
        return "n/a".into();
    }
    if size == 0.0 {
        return "0".into();
    }
    if !(1e-3..1e10).contains(&size) {
        return format!("{value:.*e}", digits - 1);
    }
    let decimals = (digits as f64 - 1.0 - size.log10().floor()).max(0.0) as usize;
    format!("{value:.decimals$}")
}
