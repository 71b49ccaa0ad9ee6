//! One sheet's cells, with merged ones filled and uncalculated formulas marked.

use std::io::Cursor;

use calamine::{Data, Dimensions, Ods, Reader, SheetType, SheetVisible, Sheets, Xls, Xlsx};

use super::markup;
use crate::sheet::{Cell, Line, MOST_CELLS};

const MOST_COLUMNS: usize = 16_384;

type Read<T> = Result<T, String>;
/// By line number and column.
type Copies = std::collections::HashSet<(usize, usize)>;

fn said(cause: impl ToString) -> String {
    cause.to_string()
}

pub(super) struct Workbook<'b> {
    bytes: &'b [u8],
    sheets: Sheets<Cursor<&'b [u8]>>,
}

fn cell(value: &Data) -> Cell {
    match value {
        Data::Int(whole) => Cell::Number(*whole as f64),
        Data::Float(number) => Cell::Number(*number),
        Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => Cell::from_text(text),
        Data::Bool(flag) => Cell::from_text(&flag.to_string()),
        Data::DateTime(moment) => {
            let (year, month, day, hour, minute, second, _) = moment.to_ymd_hms_milli();
            Cell::from_text(&format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}"))
        }
        Data::Error(error) => Cell::from_text(&error.to_string()),
        Data::Empty => Cell::Empty,
    }
}

/// The rows that are not empty, by their numbers. It is sparse, because a dense range with one stray
/// cell in a far corner would fill the memory.
#[derive(Default)]
struct Grid {
    rows: std::collections::BTreeMap<u32, Vec<Cell>>,
    count: usize,
    copies: Copies,
}

impl Grid {
    fn get(&self, (row, column): (u32, u32)) -> &Cell {
        self.rows.get(&row).and_then(|cells| cells.get(column as usize)).unwrap_or(&Cell::Empty)
    }

    fn put(&mut self, (row, column): (u32, u32), value: Cell) -> Read<()> {
        if value == Cell::Empty {
            return Ok(());
        }
        let (cells, column) = (self.rows.entry(row).or_default(), column as usize);
        self.count += (column + 1).saturating_sub(cells.len());
        if self.count > MOST_CELLS || column >= MOST_COLUMNS {
            return Err("it has more cells than the limit".into());
        }
        cells.resize(cells.len().max(column + 1), Cell::Empty);
        cells[column] = value;
        Ok(())
    }

    /// A library that cannot calculate leaves a formula's result out, or writes 0 and asks that the
    /// workbook be calculated when it is opened.
    fn mark_uncalculated(&mut self, formulas: &[(u32, u32)], awaits_calculation: bool) -> Read<()> {
        let has_no_results = formulas.iter().all(|&at| *self.get(at) == Cell::Empty);
        for &at in formulas {
            if has_no_results || awaits_calculation && [Cell::Empty, Cell::Number(0.0)].contains(self.get(at))
            {
                self.put(at, Cell::Uncalculated)?;
            }
        }
        Ok(())
    }

    /// A title or footnote that is merged across a row of its own stays one cell.
    fn fill(&mut self, Dimensions { start, end }: Dimensions) -> Read<()> {
        let value = self.get(start).clone();
        let is_shared = |cells: &Vec<Cell>| {
            cells
                .iter()
                .zip(0..)
                .any(|(cell, column)| *cell != Cell::Empty && !(start.1..=end.1).contains(&column))
        };
        let rows = self.rows.range(start.0..=end.0.max(start.0)).filter(|(_, cells)| is_shared(cells));
        for row in rows.map(|(row, _)| *row).collect::<Vec<_>>() {
            for column in start.1..=end.1 {
                self.put((row, column), value.clone())?;
                if matches!(value, Cell::Number(_)) && (row, column) != start {
                    self.copies.insert((row as usize + 1, column as usize));
                }
            }
        }
        Ok(())
    }
}

impl<'b> Workbook<'b> {
    pub fn open(bytes: &'b [u8]) -> Read<Self> {
        let source = Cursor::new(bytes);
        let sheets = if !bytes.starts_with(b"PK") {
            Sheets::Xls(
                Xls::new(source)
                    .map_err(|cause| format!("{cause}; if it has a password, save it without"))?,
            )
        } else if markup::is_open_document(bytes) {
            Sheets::Ods(Ods::new(source).map_err(said)?)
        } else {
            Sheets::Xlsx(Xlsx::new(source).map_err(said)?)
        };
        Ok(Self { bytes, sheets })
    }

    /// The title of each sheet of cells, and whether it is visible.
    pub fn sheets(&self) -> Vec<(String, bool)> {
        let of_cells = self.sheets.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        of_cells.map(|sheet| (sheet.name.clone(), sheet.visible == SheetVisible::Visible)).collect()
    }

    /// A sheet's lines, and the cells that repeat a merged number.
    pub fn lines(&mut self, title: &str) -> Read<(Vec<Line>, Copies)> {
        let (mut grid, mut formulas) = (Grid::default(), Vec::new());
        if let Sheets::Xlsx(xlsx) = &mut self.sheets {
            let mut reader = xlsx.worksheet_cells_reader(title).map_err(said)?;
            while let Some(found) = reader.next_cell_with_formula().map_err(said)? {
                formulas.extend(found.formula.map(|_| found.pos));
                grid.put(found.pos, cell(&found.value.into()))?;
            }
        } else {
            let place = |start: Option<(u32, u32)>, row: usize, column: usize| {
                start.map_or((0, 0), |start| (start.0 + row as u32, start.1 + column as u32))
            };
            let values = self.sheets.worksheet_range(title).map_err(said)?;
            for (row, column, value) in values.used_cells() {
                grid.put(place(values.start(), row, column), cell(value))?;
            }
            let texts = self.sheets.worksheet_formula(title).map_err(said)?;
            formulas.extend(texts.used_cells().map(|(row, column, _)| place(texts.start(), row, column)));
        }
        grid.mark_uncalculated(&formulas, markup::awaits_calculation(self.bytes))?;

        let merged = match &mut self.sheets {
            Sheets::Xlsx(xlsx) => xlsx.merge_cells_by_sheet_name(title).map_err(said)?,
            Sheets::Xls(xls) => xls.merge_cells_by_sheet_name(title).map_err(said)?,
            _ => markup::merged_in_ods(self.bytes, title),
        };
        merged.into_iter().try_for_each(|region| grid.fill(region))?;
        let lines = grid.rows.into_iter().map(|(row, cells)| Line { number: row as usize + 1, cells });
        Ok((lines.collect(), grid.copies))
    }
}
