//! Tables and time series that a model reads from files.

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
        let stratum = |axis: usize, label: &str| {
            let dimension = &self.symbols.dimensions[grid.dimensions[axis]];
            // R puts an X before a column name that starts with a digit.
            let number = label.strip_prefix('X').filter(|digits| digits.parse::<usize>().is_ok());
            let exact = dimension.strata.iter().position(|name| name == label || Some(&name[..]) == number);
            exact
                .or_else(|| dimension.strata.iter().position(|name| name.eq_ignore_ascii_case(label)))
                .ok_or_else(|| {
                    let message = format!(
                        "{} has `{label}`, which is not a stratum of `{}`",
                        file.text, dimension.name
                    );
                    ModelError::new(file.span, message)
                        .suggest(label, dimension.strata.iter().map(String::as_str))
                })
        };
        let mut entries = Vec::new();
        if axes.len() == 2 && data.find("value").is_none() {
            let columns =
                data.header[1..].iter().map(|title| stratum(1, title)).collect::<Result<Vec<_>>>()?;
            for row in 0..data.table.rows() {
                let first = stratum(0, &data.table.text(row, 0))? * grid.sizes[1];
                for (column, second) in columns.iter().enumerate() {
                    entries.push((first + second, data.number(row, column + 1)?));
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
            for row in 0..data.table.rows() {
                let step = |at, (axis, &column)| {
                    Ok(at * grid.sizes[axis] + stratum(axis, &data.table.text(row, column))?)
                };
                entries.push((labels.iter().enumerate().try_fold(0, step)?, data.number(row, value)?));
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
        let time = ["time", "year", "day", "week", "t"].iter().find_map(|name| data.find(name)).unwrap_or(0);
        let value = match column {
            Some(column) => data.column(column.text)?,
            None if data.header.len() == 2 => 1 - time,
            None => {
                data.column("value").map_err(|error| error.help("say which to use: `column \"name\"`"))?
            }
        };
        self.spend(data.table.rows() * 10, file.span)?;
        let rows = (0..data.table.rows()).map(|row| Ok((data.number(row, time)?, data.number(row, value)?)));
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
