//! Labelled rows of estimates with their intervals: forest plots and tornado charts.

use super::axis::Axis;
use super::canvas::{Anchor, Canvas, LINE, TEXT, width_of, wrap};
use super::{Colour, GREY, INK};
use crate::page::Figure;

/// An estimate, its lower and upper end, and a colour.
pub(crate) type Mark = ([f64; 3], Colour);

pub(crate) struct Rows {
    pub title: String,
    pub axis: String,
    /// Bars from zero instead of points.
    pub bars: bool,
    /// The axis goes at least this far either side of zero.
    pub reach: f64,
    pub legend: Vec<(String, Colour, f64)>,
    pub rows: Vec<(String, Vec<Mark>)>,
}

impl Rows {
    pub fn figure(&self, name: String) -> Figure {
        if self.bars { self.draw(name, 420.0, 220.0) } else { self.narrow_figure(name) }
    }

    /// As wide as a plot.
    pub fn narrow_figure(&self, name: String) -> Figure {
        self.draw(name, 350.0, 185.0)
    }

    fn draw(&self, name: String, width: f64, widest_label: f64) -> Figure {
        let mut canvas = Canvas::new(width, &self.title);
        canvas.legend(&self.legend);
        let labels: Vec<Vec<String>> = self.rows.iter().map(|row| wrap(&row.0, widest_label, TEXT)).collect();
        let left = 10.0 + labels.iter().flatten().map(|line| width_of(line, TEXT)).fold(0.0, f64::max);
        let heights: Vec<f64> = labels
            .iter()
            .zip(&self.rows)
            .map(|(label, row)| (label.len() as f64 * LINE).max(row.1.len() as f64 * 9.0) + 5.0)
            .collect();
        let mut axis = Axis::new(
            self.rows.iter().flat_map(|row| &row.1).flat_map(|mark| mark.0).chain([-self.reach, self.reach]),
            false,
        );
        axis.ends = (left, width - 10.0);
        let (mut top, zero) = (canvas.cursor + 4.0, axis.pixel(0.0));
        canvas.cursor = top + heights.iter().sum::<f64>() + 2.0;
        let bottom = canvas.cursor;
        axis.draw_below(&mut canvas, top, &self.axis);
        canvas.line(vec![(zero, top), (zero, bottom)], GREY, 1.0);
        for ((label, height), (_, marks)) in labels.iter().zip(heights).zip(&self.rows) {
            canvas.paragraph(label, (left - 6.0, top + height / 2.0), Anchor::End);
            let thickness = if marks.len() > 1 { 8.0 } else { 11.0 };
            for (at, &([value, lower, upper], colour)) in
                marks.iter().enumerate().filter(|(_, mark)| mark.0[0].is_finite())
            {
                let y = top + height / 2.0 + (at as f64 - (marks.len() - 1) as f64 / 2.0) * thickness;
                if self.bars {
                    canvas.rectangle(
                        (zero, y - thickness / 2.0),
                        (axis.pixel(value), y + thickness / 2.0),
                        colour,
                        0.8,
                    );
                } else {
                    canvas.dot((axis.pixel(value), y), 3.4, colour, 1.0);
                }
                if lower.is_finite() && upper.is_finite() {
                    canvas.line(
                        vec![(axis.pixel(lower), y), (axis.pixel(upper), y)],
                        if self.bars { INK } else { colour },
                        1.4,
                    );
                }
            }
            top += height;
        }
        Figure { name, title: self.title.clone(), svg: canvas.svg() }
    }
}
