//! The layout in which times run across the header.

use super::bounds::{self, Side, bound_in, stem};
use super::cells::{Cells, Reader};
use super::layout::own_names;
use super::period::numbered;
use super::timeline::{Label, Timeline};
use crate::sheet::{key, year_of};
use crate::{Error, Result, did_you_mean, refuse};

/// The columns of one time.
struct Group {
    label: Label,
    /// The stem of its title, which its bounds repeat.
    stem: String,
    value: usize,
    bounds: [Option<usize>; 2],
}

/// How a column of bounds says whose they are.
enum Owner {
    Time(Label),
    Stem(String),
    /// By standing next to it.
    Neighbour,
}

/// Gives each column of bounds to its time, and returns those that have none.
fn attach(bounds: &[(usize, Side, Owner)], groups: &mut [Group]) -> Vec<usize> {
    let first = groups.first().map_or(0, |group| group.value);
    let leads = |side: Side| {
        bounds.iter().any(|own| own.0 < first && own.1 == side && matches!(own.2, Owner::Neighbour))
    };
    let mut strays = Vec::new();
    for (column, side, owner) in bounds {
        let group = match owner {
            Owner::Time(label) => groups
                .iter_mut()
                .filter(|group| group.label == *label)
                .min_by_key(|group| group.value.abs_diff(*column)),
            Owner::Stem(of) => groups.iter_mut().find(|group| group.stem == *of),
            Owner::Neighbour if leads(*side) => groups.iter_mut().find(|group| group.value > *column),
            Owner::Neighbour => groups.iter_mut().rfind(|group| group.value < *column),
        };
        match group.map(|group| &mut group.bounds[usize::from(*side == Side::Upper)]) {
            Some(bound @ None) => *bound = Some(*column),
            _ => strays.push(*column),
        }
    }
    strays
}

impl Reader<'_> {
    fn header_label(&self, column: usize) -> Result<Option<Label>> {
        let title = &self.sheet.header[column];
        if let Some(year) = year_of(title) {
            // pandas and R tell a second `2018` apart as `2018.1`.
            let has = |year: f64| self.sheet.header.iter().any(|title| year_of(title) == Some(year));
            let is_second = title.ends_with(".1") && has(year.floor()) && !has(year.floor() + 0.2);
            return Ok(Some(Label::Number(if is_second { year.floor() } else { year })));
        }
        let date = self
            .sheet
            .header_date(column)
            .map_err(|cause| Error::Input(format!("{}: {cause}", self.sheet.name)))?;
        Ok(date.map(Label::Date).or(numbered(title.trim_start_matches('X')).map(Label::Numbered)))
    }

    /// A second row of the header, such as `Estimate, Low, High` under each year.
    fn subtitles(&self, timed: &[usize]) -> Option<Vec<String>> {
        let cells: Vec<String> = (0..self.sheet.header.len())
            .filter(|_| self.sheet.height() > 0)
            .map(|column| self.sheet.text(0, column))
            .collect();
        timed
            .iter()
            .any(|&column| cells.get(column).is_some_and(|cell| bound_in(cell).is_some()))
            .then_some(cells)
    }

    /// Returns the times, and the columns that hold labels.
    fn groups(&mut self) -> Result<(Vec<Group>, Vec<usize>)> {
        let header = &self.sheet.header;
        let labels = (0..header.len()).map(|column| self.header_label(column)).collect::<Result<Vec<_>>>()?;
        let subtitles = self.subtitles(
            &(0..header.len())
                .filter(|&at| labels[at].is_some() || header[at].is_empty())
                .collect::<Vec<_>>(),
        );
        if subtitles.is_some() {
            self.rows.retain(|&row| row != 0);
        }

        let (mut groups, mut others, mut bounds) = (Vec::<Group>::new(), Vec::new(), Vec::new());
        let mut above = None;
        for (column, (title, label)) in header.iter().zip(labels).enumerate() {
            let below = subtitles.as_ref().map_or("", |subtitles| &subtitles[column]);
            // A time may stand over several subtitles.
            above = label.or(above.filter(|_| title.is_empty() && !below.is_empty()));
            // pandas numbers the second `Low` as `Low.1`.
            let plain = title
                .rsplit_once('.')
                .filter(|(name, _)| bound_in(name).is_some_and(|(_, of)| of.is_empty()));
            match (above, bound_in(below), bound_in(plain.map_or(title, |(name, _)| name))) {
                (Some(label), Some((side, _)), _) => bounds.push((column, side, Owner::Time(label))),
                (Some(label), None, _) => {
                    groups.push(Group { label, stem: stem(title), value: column, bounds: [None; 2] })
                }
                (None, _, Some((side, of))) if of.is_empty() => bounds.push((column, side, Owner::Neighbour)),
                (None, _, Some((side, of))) => bounds.push((column, side, Owner::Stem(of))),
                (None, _, None) => others.push(column),
            }
        }
        others.extend(attach(&bounds, &mut groups));

        // UNAIDS ends some tables with a change since an earlier year, under the last year again.
        let mut kept: Vec<Group> = Vec::new();
        for group in groups {
            if group.bounds == [None; 2]
                && kept.iter().any(|own| own.label == group.label && own.bounds != [None; 2])
            {
                self.note(format!(
                    "the second column `{}` has no bounds, so it is taken to be something else, and left out",
                    header[group.value]
                ));
            } else {
                kept.push(group);
            }
        }
        Ok((kept, others))
    }

    /// Returns false if there are no times across the header.
    pub fn column_per_time(&mut self, name: Option<usize>) -> Result<bool> {
        let (sheet, (groups, others)) = (self.sheet, self.groups()?);
        if groups.is_empty() {
            return Ok(false);
        }
        let place = format!("{}, header", sheet.name);
        let labels: Vec<Label> = groups.iter().map(|group| group.label).collect();
        let title = if matches!(labels[0], Label::Number(_)) { "year" } else { "" };
        let times = Timeline::new(place, title, self.choices, self.clock, &mut self.notes)
            .place(&labels)
            .map_err(|(at, cause)| {
                Error::Input(format!("{}, column `{}`: {cause}", sheet.name, sheet.header[groups[at].value]))
            })?;
        let unread: Vec<String> =
            others.iter().filter(|&&at| sheet.has_numbers(at)).map(|&at| sheet.header[at].clone()).collect();
        self.warn_of_unread_bounds(&unread, &[], &[]);

        for (output, rows, bound_rows) in self.series_in_rows(name, &others, groups[0].value)? {
            for (&row, (group, &when)) in
                rows.iter().flat_map(|row| groups.iter().zip(&times).map(move |time| (row, time)))
            {
                let [lower, upper] = [0, 1].map(|side| {
                    let beside = group.bounds[side].map(|column| (row, column));
                    beside.or(bound_rows[side].map(|row| (row, group.value)))
                });
                self.add(
                    &output,
                    when,
                    &Cells { value: (row, group.value), lower, upper, ..Cells::default() },
                )?;
            }
        }
        Ok(true)
    }

    /// Each output, with its rows and the rows of its bounds. `others` are the columns of labels.
    fn series_in_rows(
        &mut self,
        name: Option<usize>,
        others: &[usize],
        first_time: usize,
    ) -> Result<Vec<RowsOf>> {
        let (sheet, rows) = (self.sheet, self.rows.clone());
        if let Some(output) = &self.choices.output {
            return Ok(vec![(output.clone(), rows, [None; 2])]);
        }
        let labels = |row: usize| others.iter().map(move |&column| sheet.text(row, column));
        let mut series = self.selection.series.clone();
        if series.is_empty() {
            let has_words = |&column: &usize| {
                column < first_time && rows.iter().any(|&row| sheet.number(row, column).is_err())
            };
            let name = name.or(others.iter().copied().find(has_words));
            series = own_names(
                &rows.iter().filter_map(|&row| Some(sheet.text(row, name?))).collect::<Vec<_>>(),
                &self.choices.outputs,
            );
        }

        let mut all = Vec::new();
        let every_label: Vec<String> = rows.iter().flat_map(|&row| labels(row)).collect();
        for (output, label) in series {
            let own: Vec<usize> =
                rows.iter().copied().filter(|&row| labels(row).any(|own| key(&own) == key(&label))).collect();
            if own.is_empty() {
                let others = did_you_mean(&label, &every_label);
                refuse!(
                    "{} has no row labelled `{label}`{others}; if all its rows are one series, use `output = \"{output}\"`",
                    sheet.name
                );
            }
            let mut bound_rows =
                bounds::find(&every_label, &label, false).map(|at| Some(rows[at? / others.len()]));
            if own.len() > 1 && bound_rows != [None; 2] {
                self.warn(format!("`{label}` has several rows, so the rows of its bounds are not read"));
                bound_rows = [None; 2];
            }
            all.push((output, own, bound_rows));
        }
        Ok(all)
    }
}

type RowsOf = (String, Vec<usize>, [Option<usize>; 2]);
