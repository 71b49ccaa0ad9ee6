//! Which layout a table has, and the two in which times run down a column.

use indexmap::IndexMap;

use super::bounds::{self, bound_in, stem};
use super::cells::{Cells, Reader};
use super::labels::TimeColumns;
use super::timeline::is_calendar;
use super::{COUNTRY_COLUMNS, NAME_COLUMNS, REPEAT_COLUMNS};
use crate::sheet::key;
use crate::{Result, did_you_mean, refuse};

const LONG_COLUMNS: [&str; 9] = ["output", "time", "value", "lower", "upper", "range", "source", "n", "sd"];

/// Each name with itself, leaving out those that are another's bounds, sd or number tested. The
/// name of an output, such as `high_risk`, is never left out.
pub(super) fn own_names(names: &[String], outputs: &[String]) -> IndexMap<String, String> {
    let stems: std::collections::HashSet<String> = names.iter().map(|name| stem(name)).collect();
    let is_companion = |name: &String| {
        let stem = stem(name);
        let of =
            ["_n", "_sd", "_range"].iter().find_map(|ending| stem.strip_suffix(ending)).map(str::to_owned);
        of.or(bound_in(name).map(|(_, of)| of)).is_some_and(|of| stems.contains(&of))
    };
    let own = names.iter().filter(|name| !name.is_empty() && (outputs.contains(name) || !is_companion(name)));
    own.map(|name| (name.clone(), name.clone())).collect()
}

impl Reader<'_> {
    pub fn read_layout(&mut self) -> Result<()> {
        let sheet = self.sheet;
        let name = sheet.find_any(NAME_COLUMNS)?;
        if let Some(time) = TimeColumns::find(sheet, self.selection.time_column.as_deref(), &self.rows)? {
            // A table with a column of indicators may still have a column for each series.
            let names_columns = |name: usize| {
                let is_label =
                    |title: &String| self.rows.iter().any(|&row| key(&sheet.text(row, name)) == key(title));
                let is_column = |title: &String| matches!(sheet.find(title), Ok(Some(_))) && !is_label(title);
                !self.selection.series.is_empty() && self.selection.series.values().all(is_column)
            };
            return match name.filter(|&name| !names_columns(name)) {
                Some(name) => self.row_per_point(&time, name),
                None => self.column_per_series(&time),
            };
        }
        if !self.column_per_time(name)? {
            refuse!(
                "{} has no column `time`, `year`, `month`, `week` or `date`, and no times across its header{}; `time = \"name\"` can name another column",
                sheet.name,
                did_you_mean("time", &sheet.header)
            );
        }
        Ok(())
    }

    /// Warns of columns or rows that look like bounds, were not read, and belong to nothing else among `titles`.
    pub fn warn_of_unread_bounds(&mut self, titles: &[String], read: &[usize], series: &[&String]) {
        let is_of_another = |of: &String| {
            !of.is_empty() && titles.iter().any(|title| stem(title) == *of && !series.contains(&title))
        };
        let mut unread = indexmap::IndexSet::new();
        for (at, title) in titles.iter().enumerate().filter(|(_, title)| !series.contains(title)) {
            if !read.contains(&at) && bound_in(title).is_some_and(|(_, of)| !is_of_another(&of)) {
                unread.insert(&title[..]);
            }
        }
        if !unread.is_empty() {
            let unread = unread.into_iter().take(6).collect::<Vec<_>>().join("`, `");
            self.warn(format!(
                "`{unread}` may be bounds, and are not read; bounds go in columns named after their values, as `x_lo` and `x_hi`"
            ));
        }
    }

    fn row_per_point(&mut self, time: &TimeColumns, name: usize) -> Result<()> {
        let (sheet, selection) = (self.sheet, self.selection);
        sheet.check_spelling(&LONG_COLUMNS)?;
        let value = sheet.column("value")?;
        let [range, trials, sd] = [sheet.find("range")?, sheet.find("n")?, sheet.find("sd")?];
        let [lower, upper] = bounds::find(&sheet.header, &sheet.header[value], true);
        let (lower, upper) = (lower.or(sheet.find("min")?), upper.or(sheet.find("max")?));

        let used: Vec<usize> =
            [Some(name), Some(value), lower, upper, range, trials, sd].into_iter().flatten().collect();
        self.labels = Some(
            (0..sheet.header.len())
                .filter(|&column| !used.contains(&column) && !time.contains(column))
                .collect(),
        );
        self.warn_of_unread_bounds(&sheet.header, &used, &[&sheet.header[value]]);

        let mut taken = Vec::new();
        let mut bound_rows = Vec::new();
        for &row in &self.rows {
            let label = sheet.text(row, name);
            let mapped = selection
                .series
                .iter()
                .filter(|(_, name)| key(name) == key(&label))
                .map(|(output, _)| output);
            let own = selection.series.is_empty().then(|| self.choices.output.as_ref().unwrap_or(&label));
            let before = taken.len();
            taken.extend(mapped.chain(own).map(|output| (row, output.clone())));
            let is_chosen = |(_, of): (_, String)| selection.series.values().any(|name| stem(name) == of);
            if taken.len() == before && bound_in(&label).is_some_and(is_chosen) {
                bound_rows.push(label);
            }
        }
        self.warn_of_unread_bounds(&bound_rows, &[], &[]);

        let rows: Vec<usize> = taken.iter().map(|(row, _)| *row).collect();
        let times = time.read(sheet, &rows, self.choices, self.clock, &mut self.notes)?;
        for ((row, output), when) in taken.into_iter().zip(times) {
            let [lower, upper, range, trials, sd] =
                [lower, upper, range, trials, sd].map(|column| Some((row, column?)));
            self.add(&output, when, &Cells { value: (row, value), lower, upper, range, trials, sd })?;
        }
        Ok(())
    }

    /// Each output, with the title of its column.
    fn series_in_columns(&self, time: &TimeColumns) -> Result<IndexMap<String, String>> {
        let (sheet, selection) = (self.sheet, self.selection);
        if !selection.series.is_empty() {
            return Ok(selection.series.clone());
        }
        let filters = selection.filters.iter().map(|filter| &filter.0[..]);
        let others: Vec<String> =
            filters.chain(COUNTRY_COLUMNS).chain(REPEAT_COLUMNS).chain(["source"]).map(key).collect();
        let mut titles = Vec::new();
        for (column, title) in sheet.header.iter().enumerate() {
            if sheet.has_numbers(column)
                && !time.contains(column)
                && !is_calendar(title)
                && !others.contains(&key(title))
            {
                titles.push(title.clone());
            }
        }

        let mut own = own_names(&titles, &self.choices.outputs);
        let is_plain_companion = |title: &String| {
            ["sd", "range"].contains(&&key(title)[..]) || bound_in(title).is_some_and(|(_, of)| of.is_empty())
        };
        if own.keys().filter(|title| !is_plain_companion(title)).count() == 1 {
            own.retain(|title, _| !is_plain_companion(title) || self.choices.outputs.contains(title));
        }
        match (&self.choices.output, &own.keys().collect::<Vec<_>>()[..]) {
            (None, _) => Ok(own),
            (Some(output), [only]) => Ok([(output.clone(), (*only).clone())].into()),
            (Some(output), _) => refuse!(
                "{} has {} series; choose one with `series = {{ {output} = \"its column\" }}`",
                sheet.name,
                own.len()
            ),
        }
    }

    fn column_per_series(&mut self, time: &TimeColumns) -> Result<()> {
        let sheet = self.sheet;
        let series = self.series_in_columns(time)?;
        let is_label = |&column: &usize| {
            let title = &sheet.header[column];
            !time.contains(column)
                && (!sheet.has_numbers(column)
                    || is_calendar(title)
                    || COUNTRY_COLUMNS.contains(&title.as_str()))
        };
        self.labels = Some((0..sheet.header.len()).filter(is_label).collect());
        let times = time.read(sheet, &self.rows, self.choices, self.clock, &mut self.notes)?;

        let (mut read, mut titles) = (Vec::new(), Vec::new());
        for (output, title) in &series {
            let value = sheet.column(title)?;
            // A lone series may have its companions under their plain names.
            let alone = series.len() == 1;
            let [lower, upper] = bounds::find(&sheet.header, &sheet.header[value], alone)
                .map(|bound| bound.filter(|&at| !self.choices.outputs.contains(&sheet.header[at])));
            let companion = |ending: &str| -> Result<Option<usize>> {
                let plain = sheet.find(ending)?.filter(|&column| alone && column != value);
                Ok(sheet.find(&format!("{title}_{ending}"))?.or(plain))
            };
            let (trials, sd, range) = (companion("n")?, companion("sd")?, companion("range")?);
            read.extend(lower.into_iter().chain(upper));
            titles.push(&sheet.header[value]);

            for (row, &when) in self.rows.clone().into_iter().zip(&times) {
                let [lower, upper, trials, sd, range] =
                    [lower, upper, trials, sd, range].map(|column| Some((row, column?)));
                self.add(output, when, &Cells { value: (row, value), lower, upper, trials, sd, range })?;
            }
        }
        read.extend((0..sheet.header.len()).filter(|&column| !sheet.has_numbers(column)));
        self.warn_of_unread_bounds(&sheet.header, &read, &titles);
        Ok(())
    }
}
