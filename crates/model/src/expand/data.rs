//! Tables and time series that a model reads from files.

use super::labels::{are_other_bands, match_labels};
use super::{Cell, Expander};
use crate::ast::Name;
use crate::error::{ModelError, Result, fail};
use crate::graph::{Id, Node, Series};
use crate::{DataTable, Files};

/// A table whose faults are shown at its name in the model text.
struct Opened<'a> {
    table: Box<dyn DataTable>,
    header: Vec<String>,
    file: Name<'a>,
}

impl<'a> Opened<'a> {
    fn new(file: Name<'a>, files: &mut dyn Files) -> Result<Self> {
        let table = files.table(file.text, file.span).map_err(|cause| ModelError::new(file.span, cause))?;
        let header = table.header();
        if table.rows() == 0 || header.len() < 2 {
            fail!(file.span, "{} needs a header, at least two columns and at least one row", file.text);
        }
        Ok(Self { table, header, file })
    }

    fn number(&self, row: usize, column: usize) -> Result<f64> {
        self.table.number(row, column).map_err(|cause| ModelError::new(self.file.span, cause))
    }

    /// The values of a matrix of these sizes that has no header, row after row.
    fn bare_matrix(&self, sizes: &[usize]) -> Result<Option<Vec<f64>>> {
        let first: Option<Vec<f64>> =
            (0..self.header.len()).map(|column| self.table.header_number(column)).collect();
        let Some(mut values) = first.filter(|first| sizes == [self.table.rows() + 1, first.len()]) else {
            return Ok(None);
        };
        for row in 0..self.table.rows() {
            for column in 0..self.header.len() {
                values.push(self.number(row, column)?);
            }
        }
        Ok(Some(values))
    }

    fn find(&self, name: &str) -> Option<usize> {
        self.header.iter().position(|title| title.eq_ignore_ascii_case(name))
    }

    fn column(&self, name: &str) -> Result<usize> {
        self.find(name).ok_or_else(|| {
            ModelError::new(self.file.span, format!("{} has no column `{name}`", self.file.text))
                .help(format!("its columns are {}", self.header.join(", ")))
        })
    }
}

impl Expander<'_, '_> {
    /// The values of a `table`, in the order of its grid.
    pub(super) fn table(&mut self, position: usize, file: Name, files: &mut dyn Files) -> Result<Vec<Id>> {
        let (data, grid, axes) =
            (Opened::new(file, files)?, self.grids[position].clone(), self.axes(position));
        self.spend(grid.size(), file.span)?;
        let strata = |axis: usize, labels: &[String]| {
            let dimension = &self.symbols.dimensions[grid.dimensions[axis]];
            let matched = match_labels(labels, &dimension.strata).map_err(|label| {
                let message =
                    format!("{} has `{label}`, which is not a stratum of `{}`", file.text, dimension.name);
                let count = labels.iter().collect::<std::collections::HashSet<_>>().len();
                let sizes = match dimension.strata.len() {
                    size if size != count => format!("; there are {count} labels for its {size} strata"),
                    _ => String::new(),
                };
                ModelError::new(file.span, message + &sizes)
                    .suggest(label, dimension.strata.iter().map(String::as_str))
            })?;
            if let Some(pairs) = matched.assumed {
                data.table
                    .note(&format!("its labels are matched to the strata of `{}`: {pairs}", dimension.name));
            }
            Ok(matched.strata)
        };
        let down = |column: usize| {
            (0..data.table.rows()).map(|row| data.table.text(row, column)).collect::<Vec<_>>()
        };

        let mut entries = Vec::new();
        if let Some(bare) = data.bare_matrix(&grid.sizes)? {
            data.table.note("it has no labels, so its rows and columns are taken to be the strata in order");
            entries.extend(bare.into_iter().enumerate());
        } else if axes.len() == 2 && data.find("value").is_none() {
            // With titles alone, a square matrix has its rows in the order of its columns.
            let has_row_labels = data.header.len() != grid.sizes[1] || data.table.rows() != grid.sizes[0];
            let skipped = usize::from(has_row_labels);
            let columns = strata(1, &data.header[skipped..])?;
            let rows = if has_row_labels {
                if grid.dimensions[0] == grid.dimensions[1] && are_other_bands(&data.header[1..], &down(0)) {
                    fail!(
                        file.span,
                        "{} has other age bands down its side than across its header",
                        file.text
                    );
                }
                strata(0, &down(0))?
            } else {
                data.table.note("its rows have no labels, and are taken to be in order");
                if grid.dimensions[0] == grid.dimensions[1] {
                    columns.clone()
                } else {
                    (0..grid.sizes[0]).collect()
                }
            };
            for (row, first) in rows.iter().enumerate() {
                for (column, second) in columns.iter().enumerate() {
                    entries.push((first * grid.sizes[1] + second, data.number(row, column + skipped)?));
                }
            }
        } else {
            let (labels, value) = if axes.len() == 1 && data.header.len() == 2 {
                (vec![0], 1)
            } else {
                let labels =
                    axes.iter().map(|axis| data.column(axis.index.text)).collect::<Result<Vec<_>>>()?;
                let own = self.shape(position).and_then(|shape| data.find(shape.name.text));
                (labels, own.map_or_else(|| data.column("value"), Ok)?)
            };
            let mut places = vec![0; data.table.rows()];
            for (axis, &column) in labels.iter().enumerate() {
                for (at, stratum) in places.iter_mut().zip(strata(axis, &down(column))?) {
                    *at = *at * grid.sizes[axis] + stratum;
                }
            }
            for (row, at) in places.into_iter().enumerate() {
                entries.push((at, data.number(row, value)?));
            }
        }
        let mut values = vec![None; grid.size()];
        for (at, value) in entries {
            if values[at].replace(self.model.graph.constant(value)).is_some() {
                fail!(file.span, "{} gives {} twice", file.text, self.describe(Cell { place: position, at }));
            }
        }
        if let Some(at) = values.iter().position(Option::is_none) {
            fail!(
                file.span,
                "{} has no value for {}",
                file.text,
                self.describe(Cell { place: position, at })
            );
        }
        Ok(values.into_iter().flatten().collect())
    }

    pub(super) fn series(
        &mut self,
        file: Name,
        column: Option<Name>,
        steps: bool,
        files: &mut dyn Files,
    ) -> Result<Id> {
        let data = Opened::new(file, files)?;
        let time = ["time", "year", "day", "week", "t", "month", "date"]
            .iter()
            .find_map(|name| data.find(name))
            .unwrap_or(0);
        let value = match column {
            Some(column) => data.column(column.text)?,
            None if data.header.len() == 2 => 1 - time,
            None => {
                data.column("value").map_err(|error| error.help("say which to use: `column \"name\"`"))?
            }
        };
        self.spend(data.table.rows() * 10, file.span)?;
        let times = data.table.times(time).map_err(|cause| ModelError::new(file.span, cause))?;
        let rows = times.into_iter().enumerate().map(|(row, time)| Ok((time, data.number(row, value)?)));
        let mut points = rows.collect::<Result<Vec<_>>>()?;
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        if let Some(pair) = points.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            fail!(file.span, "{} has the time {} twice", file.text, pair[0].0);
        }
        let graph = &mut self.model.graph;
        self.model.breaks.extend(points.iter().map(|point| graph.constant(point.0)));
        let (times, values) = points.into_iter().unzip();
        graph.series.push(Series { times, values, steps });
        let series = graph.series.len() - 1;
        let mut clock = graph.add(if steps { Node::Era } else { Node::Time });
        if steps {
            clock = self.nudged(clock, Id::ONE);
        }
        Ok(self.model.graph.add(Node::Series(series, clock)))
    }
}
