//! The sections of the page, in the order in which a reader wants them.

mod decision;
mod fit;
mod methods;
mod model;
mod overview;
mod profile;
mod published;
mod sampler;
mod sensitivity;
mod sweeps;
mod uncertainty;

use epical_store::{Result, Row};

use crate::numbers::{figure, interval, quoted, two_places};
use crate::page::Page;
use crate::run::Run;

type Writer = fn(&Run, &mut Page) -> Result<()>;

pub(crate) fn write(run: &Run, page: &mut Page) -> Result<()> {
    overview::write(run, page)?;
    let sections: [(&'static str, Writer); 9] = [
        ("Scenarios", uncertainty::write),
        ("Decision", decision::write),
        ("Fit", fit::write),
        ("What the data determine", profile::write),
        ("Sensitivity", sensitivity::write),
        ("Sweeps", sweeps::write),
        ("Against published results", published::write),
        ("The model", model::write),
        ("Methods", methods::write),
    ];
    sections.into_iter().try_for_each(|(title, write)| {
        page.section(title);
        write(run, page)
    })
}

fn numbers<const N: usize>(row: &Row, columns: [&str; N]) -> [f64; N] {
    columns.map(|column| row.number(column))
}

fn pair(row: &Row, x: &str, y: &str) -> (f64, f64) {
    (row.number(x), row.number(y))
}

fn words<const N: usize>(words: [&str; N]) -> Vec<String> {
    words.map(String::from).to_vec()
}

/// At most `count` of the items, evenly spread.
fn some<T>(items: &[T], count: usize) -> impl Iterator<Item = &T> {
    items.iter().step_by(items.len().div_ceil(count).max(1))
}

/// The rows with the largest size in a column, largest first.
fn largest<'t>(rows: &[Row<'t>], column: &str, count: usize) -> Vec<Row<'t>> {
    let mut rows: Vec<Row> = rows.iter().copied().filter(|row| row.number(column).is_finite()).collect();
    rows.sort_by(|a, b| b.number(column).abs().total_cmp(&a.number(column).abs()));
    rows.truncate(count);
    rows
}
