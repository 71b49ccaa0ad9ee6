//! Shapes and text, placed in pixels.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::{Colour, INK, Point};

/// plotters draws on whole units, so it is given this many to a pixel.
const FINE: f64 = 8.0;
pub(super) const TEXT: f64 = 11.5;
pub(super) const LINE: f64 = 13.5;
const TITLE: f64 = 13.0;

/// A little over the width of the text in Arial, since the reader's font is not known.
pub(super) fn width_of(text: &str, size: f64) -> f64 {
    let em = |c: char| match c {
        'i' | 'j' | 'l' | 't' | 'f' | 'r' | 'I' | ' ' | '.' | ',' | ':' | ';' | '(' | ')' | '-' | '/'
        | '\'' => 0.33,
        'm' | 'w' | 'M' | 'W' | '%' | '@' => 0.92,
        'A'..='Z' | '&' => 0.73,
        _ if c > '\u{2e7f}' => 1.05,
        _ => 0.58,
    };
    text.chars().map(em).sum::<f64>() * size
}

/// Breaks text into lines no wider than `width`: at spaces and underscores, or else anywhere.
pub(super) fn wrap(text: &str, width: f64, size: f64) -> Vec<String> {
    let mut lines = vec![String::new()];
    for word in text.split_inclusive([' ', '_']) {
        let pieces: Vec<String> = if width_of(word.trim_end(), size) > width {
            word.chars().map(String::from).collect()
        } else {
            vec![word.into()]
        };
        for piece in pieces {
            match lines.last_mut() {
                Some(line)
                    if line.is_empty()
                        || width_of(line, size) + width_of(piece.trim_end(), size) <= width =>
                {
                    line.push_str(&piece)
                }
                _ => lines.push(piece),
            }
        }
    }
    lines.iter().map(|line| line.trim_end().to_owned()).collect()
}

#[derive(Clone, Copy)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
    /// Turned to read upward, and centred.
    Upward,
}

enum Shape {
    Line(Vec<Point>, ShapeStyle),
    Area(Vec<Point>, ShapeStyle),
    Dot(Point, f64, ShapeStyle),
    Text { text: String, at: Point, anchor: Anchor, size: f64, colour: Colour },
}

/// Shapes are gathered first, because the height is known only when all are placed.
pub(super) struct Canvas {
    pub width: f64,
    /// Where the next thing from the top goes.
    pub cursor: f64,
    shapes: Vec<Shape>,
}

impl Canvas {
    pub fn new(width: f64, title: &str) -> Self {
        let (mut canvas, size) =
            (Self { width, cursor: 4.0, shapes: Vec::new() }, if width < 250.0 { TEXT } else { TITLE });
        for text in wrap(title, width - 8.0, size).into_iter().filter(|line| !line.is_empty()) {
            canvas.shapes.push(Shape::Text {
                text,
                at: (4.0, canvas.cursor + 8.0),
                anchor: Anchor::Start,
                size,
                colour: BLACK,
            });
            canvas.cursor += size + 3.0;
        }
        canvas
    }

    pub fn line(&mut self, points: Vec<Point>, colour: Colour, width: f64) {
        self.shapes.push(Shape::Line(points, colour.stroke_width((width * FINE) as u32)));
    }

    pub fn area(&mut self, points: Vec<Point>, colour: Colour, opacity: f64) {
        self.shapes.push(Shape::Area(points, colour.mix(opacity).filled()));
    }

    pub fn rectangle(&mut self, from: Point, to: Point, colour: Colour, opacity: f64) {
        self.area(vec![from, (to.0, from.1), to, (from.0, to.1)], colour, opacity);
    }

    pub fn dot(&mut self, at: Point, radius: f64, colour: Colour, opacity: f64) {
        self.shapes.push(Shape::Dot(at, radius, colour.mix(opacity).filled()));
    }

    pub fn text_in(&mut self, text: &str, at: Point, anchor: Anchor, colour: Colour) {
        self.shapes.push(Shape::Text { text: text.to_owned(), at, anchor, size: TEXT, colour });
    }

    pub fn text(&mut self, text: &str, at: Point, anchor: Anchor) {
        self.text_in(text, at, anchor, INK);
    }

    /// Lines of text, centred up and down on `at`.
    pub fn paragraph(&mut self, lines: &[String], at: Point, anchor: Anchor) {
        for (number, line) in lines.iter().enumerate() {
            let shift = (number as f64 - (lines.len() - 1) as f64 / 2.0) * LINE;
            self.text(
                line,
                if matches!(anchor, Anchor::Upward) { (at.0 + shift, at.1) } else { (at.0, at.1 + shift) },
                anchor,
            );
        }
    }

    /// Centred text at the cursor, between two edges.
    pub fn caption(&mut self, text: &str, from: f64, to: f64) {
        let lines = wrap(text, to - from, TEXT);
        let height = if text.is_empty() { 0.0 } else { lines.len() as f64 * LINE };
        self.paragraph(&lines, (0.5 * (from + to), self.cursor + height / 2.0), Anchor::Middle);
        self.cursor += height;
    }

    /// A key at the cursor: each entry's words, colour and opacity.
    pub fn legend(&mut self, entries: &[(String, Colour, f64)]) {
        let mut x = 4.0;
        for (text, colour, opacity) in entries {
            let lines = wrap(text, self.width - 26.0, TEXT);
            if x > 4.0 && x + 16.0 + width_of(text, TEXT) > self.width {
                (x, self.cursor) = (4.0, self.cursor + LINE);
            }
            self.rectangle((x, self.cursor + 4.0), (x + 11.0, self.cursor + 12.0), *colour, *opacity);
            self.cursor += (lines.len() - 1) as f64 * LINE;
            self.paragraph(
                &lines,
                (x + 15.0, self.cursor + 8.0 - (lines.len() - 1) as f64 * LINE / 2.0),
                Anchor::Start,
            );
            x += 26.0 + width_of(text, TEXT);
        }
        self.cursor += if entries.is_empty() { 0.0 } else { LINE + 2.0 };
    }

    pub fn svg(self) -> String {
        let (width, height) = (self.width.ceil(), (self.cursor + 4.0).ceil());
        let fine = |point: &Point| ((point.0 * FINE).round() as i32, (point.1 * FINE).round() as i32);
        let (size, mut svg) = (((width * FINE) as u32, (height * FINE) as u32), String::new());
        {
            let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
            // Drawing into a string cannot fail.
            let _ = area.fill(&WHITE);
            for shape in &self.shapes {
                let _ = match shape {
                    Shape::Line(points, style) => {
                        area.draw(&PathElement::new(points.iter().map(fine).collect::<Vec<_>>(), *style))
                    }
                    Shape::Area(points, style) => {
                        area.draw(&Polygon::new(points.iter().map(fine).collect::<Vec<_>>(), *style))
                    }
                    Shape::Dot(at, radius, style) => {
                        area.draw(&Circle::new(fine(at), (radius * FINE) as u32, *style))
                    }
                    Shape::Text { text, .. } if text.is_empty() => Ok(()),
                    Shape::Text { text, at, anchor, size, colour } => {
                        let (side, turn) = match anchor {
                            Anchor::Start => (HPos::Left, FontTransform::None),
                            Anchor::Middle => (HPos::Center, FontTransform::None),
                            Anchor::End => (HPos::Right, FontTransform::None),
                            Anchor::Upward => (HPos::Center, FontTransform::Rotate270),
                        };
                        // plotters takes the height of a line, which it reckons as 1.24 times the font's.
                        let font =
                            ("Arial, sans-serif", (size * FINE).round() * 1.24).into_font().transform(turn);
                        // It escapes markup, but XML allows no control characters at all.
                        let text = text
                            .replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ");
                        area.draw(&Text::new(
                            text,
                            fine(at),
                            font.color(colour).pos(Pos::new(side, VPos::Center)),
                        ))
                    }
                };
            }
        }
        let shown = svg.replacen(
            &format!("width=\"{}\" height=\"{}\"", size.0, size.1),
            &format!("width=\"{width}\" height=\"{height}\""),
            1,
        );
        // Attributes that only repeat the defaults are a fifth of the page. Users' quotes are escaped by now.
        shown.replace(" stroke=\"none\" stroke-width=\"1\"", "").replace(" opacity=\"1\"", "")
    }
}
