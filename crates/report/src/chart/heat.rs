//! A grid of values as colours, with each value printed where there is room.

use plotters::style::{RGBColor, WHITE};

use super::axis::extent;
use super::canvas::{Anchor, Canvas, LINE, TEXT, width_of, wrap};
use super::{BLUE, Colour, INK, RED};
use crate::page::Figure;

pub(crate) struct Heat {
    pub title: String,
    pub columns: Vec<String>,
    pub rows: Vec<String>,
    /// Titles for the columns and for the rows.
    pub axes: [String; 2],
    /// By row, then column.
    pub values: Vec<Vec<f64>>,
    /// The values at the two ends of the colour scale, if they are not the data's.
    pub scale: Option<(f64, f64)>,
    pub format: fn(f64) -> String,
}

/// Blue above zero and red below when the scale spans zero, and otherwise white to blue. Also says
/// whether the colour is dark.
fn shade(value: f64, (low, high): (f64, f64)) -> (Colour, bool) {
    let depth = if low < 0.0 && high > 0.0 {
        value / high.max(-low)
    } else {
        (value - low) / (high - low).max(f64::MIN_POSITIVE)
    };
    let (RGBColor(red, green, blue), size) = (if depth < 0.0 { RED } else { BLUE }, depth.abs().min(1.0));
    let mix = |full: u8| (250.0 + size * (f64::from(full) - 250.0)) as u8;
    (RGBColor(mix(red), mix(green), mix(blue)), size > 0.7)
}

impl Heat {
    pub fn figure(&self, name: String) -> Figure {
        /// Beyond this many a side, cells are drawn small and only some are labelled.
        const MOST_COLUMNS: usize = 14;
        const MOST_ROWS: usize = 200;
        let is_dense = self.columns.len() > MOST_COLUMNS && !self.axes[0].is_empty();
        let is_tall = self.rows.len() > MOST_ROWS || is_dense;
        let scale = self.scale.or(extent(self.values.iter().flatten().copied())).unwrap_or((0.0, 1.0));
        let labels: Vec<Vec<String>> = self.rows.iter().map(|row| wrap(row, 250.0, TEXT)).collect();
        let left = if self.axes[1].is_empty() { 10.0 } else { 42.0 }
            + labels.iter().flatten().map(|line| width_of(line, TEXT)).fold(0.0, f64::max);
        let printed = self.values.iter().flatten().map(|value| (self.format)(*value));
        let words =
            self.columns.iter().flat_map(|title| title.split_inclusive([' ', '_'])).map(str::to_owned);
        let room =
            printed.chain(words).map(|text| width_of(&text, TEXT)).fold(34.0, f64::max).min(110.0) + 8.0;
        let cell = if is_dense {
            300.0 / self.columns.len() as f64
        } else {
            room.max((340.0 - left) / self.columns.len().max(1) as f64)
        };
        let right = left + cell * self.columns.len() as f64;
        let mut canvas = Canvas::new(right + if is_dense { room / 2.0 } else { 6.0 }, &self.title);

        let key = [scale.0, 0.5 * (scale.0 + scale.1), scale.1]
            .map(|value| ((self.format)(value), shade(value, scale).0, 1.0));
        canvas.legend(&key);
        canvas.caption(&self.axes[0], left, right);
        let titles: Vec<Vec<String>> =
            self.columns.iter().map(|title| wrap(title, room.max(cell) - 6.0, TEXT)).collect();
        canvas.cursor += titles.iter().map(Vec::len).max().unwrap_or(0) as f64 * LINE + 6.0;
        for (column, lines) in titles.iter().enumerate().step_by((room / cell).ceil().max(1.0) as usize) {
            canvas.paragraph(
                lines,
                (left + (column as f64 + 0.5) * cell, canvas.cursor - 3.0 - lines.len() as f64 * LINE / 2.0),
                Anchor::Middle,
            );
        }
        let (top, mut labelled) = (canvas.cursor, f64::NEG_INFINITY);
        for (label, values) in labels.iter().zip(&self.values) {
            let usual = label.len() as f64 * LINE + if self.axes[1].is_empty() { 3.0 } else { 12.0 };
            let height =
                if is_tall && !self.axes[1].is_empty() { 260.0 / self.rows.len() as f64 } else { usual };
            let (y, middle) = (canvas.cursor, canvas.cursor + height / 2.0);
            if middle - labelled > LINE {
                canvas.paragraph(label, (left - 6.0, middle), Anchor::End);
                labelled = middle;
            }
            for (column, &value) in values.iter().enumerate().filter(|(_, value)| value.is_finite()) {
                let (x, (colour, is_dark)) = (left + column as f64 * cell, shade(value, scale));
                canvas.rectangle((x, y), (x + cell, y + height), colour, 1.0);
                if !is_dense && height > LINE {
                    canvas.text_in(
                        &(self.format)(value),
                        (x + cell / 2.0, middle),
                        Anchor::Middle,
                        if is_dark { WHITE } else { INK },
                    );
                }
            }
            canvas.cursor += height;
        }
        let length = (canvas.cursor - top).max(width_of(&self.axes[1], TEXT) * 0.62);
        canvas.paragraph(&wrap(&self.axes[1], length, TEXT), (17.0, top + length / 2.0), Anchor::Upward);
        canvas.cursor = top + length;
        Figure { name, title: self.title.clone(), svg: canvas.svg() }
    }
}
