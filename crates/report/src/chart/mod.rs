//! Drawing, on plotters's SVG backend. `plot` has two numeric axes, `rows` has labelled rows, and
//! `heat` is a grid of colours, and `graph` has boxes and arrows.
//! All of them size themselves to their labels, so none is cut off.

mod axis;
mod canvas;
pub(crate) mod graph;
pub(crate) mod heat;
pub(crate) mod plot;
pub(crate) mod rows;

pub(crate) use axis::short;
use plotters::style::RGBColor;

pub(crate) type Colour = RGBColor;
pub(crate) type Point = (f64, f64);

pub(crate) const INK: Colour = RGBColor(34, 34, 34);
pub(crate) const GREY: Colour = RGBColor(120, 120, 120);
const FAINT: Colour = RGBColor(229, 229, 229);

/// From Okabe and Ito's palette for colour-blind readers, without its pale yellow.
pub(crate) const PALETTE: [Colour; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];
/// For more lines than the palette has, with three of Paul Tol's muted colours.
pub(crate) fn colour(number: usize) -> Colour {
    const MORE: [Colour; 3] = [RGBColor(51, 34, 136), RGBColor(153, 153, 51), RGBColor(136, 34, 85)];
    let all = [&PALETTE[..], &MORE].concat();
    all[number % all.len()]
}

pub(crate) const BLUE: Colour = PALETTE[0];
pub(crate) const RED: Colour = PALETTE[1];
