//! Lines, bands, points and histograms on two numeric axes.

use super::axis::{Axis, extent};
use super::canvas::{Anchor, Canvas, LINE, TEXT, width_of, wrap};
use super::{Colour, FAINT, GREY, INK, Point};
use crate::page::Figure;

const BAND_OPACITY: f64 = 0.22;
const BINS: usize = 24;
/// More points than this along a line cannot be seen, and only swell the page.
const MOST_POINTS: usize = 500;

enum Layer {
    Line(Vec<Point>),
    /// A closed outline.
    Area(Vec<Point>, f64),
    Dots(Vec<Point>, f64, f64),
    /// Short words beside points.
    Tags(Vec<(Point, String)>),
}

#[derive(Default)]
pub(crate) struct Plot {
    pub title: String,
    pub x: String,
    pub y: String,
    pub log_x: bool,
    pub log_y: bool,
    pub small: bool,
    /// Of the usual width, but less high.
    pub low: bool,
    /// Leaves the y axis out, as for a histogram.
    bare: bool,
    layers: Vec<(Layer, Colour)>,
    legend: Vec<(String, Colour, f64)>,
    /// Values that the y axis must reach.
    reach: Vec<f64>,
}

fn finite(points: impl IntoIterator<Item = Point>) -> Vec<Point> {
    points.into_iter().filter(|point| point.0.is_finite() && point.1.is_finite()).collect()
}

/// Keeps the lowest and highest point of each stretch, so that peaks survive.
fn thinned(points: Vec<Point>) -> Vec<Point> {
    if points.len() <= MOST_POINTS {
        return points;
    }
    let extremes = |stretch: &[Point]| {
        let by_height = |a: &usize, b: &usize| stretch[*a].1.total_cmp(&stretch[*b].1);
        let (low, high) = (
            (0..stretch.len()).min_by(by_height).unwrap_or(0),
            (0..stretch.len()).max_by(by_height).unwrap_or(0),
        );
        [stretch[low.min(high)], stretch[low.max(high)]]
    };
    points.chunks(points.len().div_ceil(MOST_POINTS / 2)).flat_map(extremes).collect()
}

impl Plot {
    pub fn new(title: impl Into<String>, x: impl Into<String>, y: impl Into<String>) -> Self {
        Self { title: title.into(), x: x.into(), y: y.into(), ..Self::default() }
    }

    /// Adds the last layer to the legend.
    pub fn named(&mut self, text: impl Into<String>) -> &mut Self {
        match self.layers.last() {
            Some((Layer::Area(points, opacity), colour)) if !points.is_empty() => {
                self.legend.push((text.into(), *colour, *opacity))
            }
            Some((Layer::Line(points) | Layer::Dots(points, ..), colour)) if !points.is_empty() => {
                self.legend.push((text.into(), *colour, 1.0))
            }
            _ => {}
        }
        self
    }

    fn with(&mut self, layer: Layer, colour: Colour) -> &mut Self {
        self.layers.push((layer, colour));
        self
    }

    pub fn including_zero(&mut self) -> &mut Self {
        self.reach.push(0.0);
        self
    }

    pub fn line(&mut self, points: impl IntoIterator<Item = Point>, colour: Colour) -> &mut Self {
        let points = thinned(finite(points));
        self.with(if points.len() == 1 { Layer::Dots(points, 3.5, 1.0) } else { Layer::Line(points) }, colour)
    }

    /// Each item is x, the lower end and the upper end.
    pub fn band(&mut self, spans: impl IntoIterator<Item = [f64; 3]>, colour: Colour) -> &mut Self {
        let spans: Vec<[f64; 3]> =
            spans.into_iter().filter(|span| span.iter().all(|value| value.is_finite())).collect();
        let edge = |side: usize| thinned(spans.iter().map(|span| (span[0], span[side])).collect());
        self.with(
            Layer::Area(edge(1).into_iter().chain(edge(2).into_iter().rev()).collect(), BAND_OPACITY),
            colour,
        )
    }

    pub fn error_bars(&mut self, spans: impl IntoIterator<Item = [f64; 3]>, colour: Colour) -> &mut Self {
        for [x, low, high] in spans.into_iter().filter(|span| span.iter().all(|value| value.is_finite())) {
            self.with(Layer::Area(vec![(x, low), (x, high)], 1.0), colour);
        }
        self
    }

    pub fn dots(&mut self, points: impl IntoIterator<Item = Point>, colour: Colour) -> &mut Self {
        self.with(Layer::Dots(finite(points), 2.6, 1.0), colour)
    }

    /// Many small points, through which their density shows.
    pub fn cloud(&mut self, points: impl IntoIterator<Item = Point>, colour: Colour) -> &mut Self {
        self.with(Layer::Dots(finite(points), 1.8, 0.45), colour)
    }

    pub fn large_dots(&mut self, points: impl IntoIterator<Item = Point>, colour: Colour) -> &mut Self {
        let points = finite(points);
        self.with(Layer::Dots(points.clone(), 5.0, 1.0), INK).with(Layer::Dots(points, 3.8, 1.0), colour)
    }

    /// A thin line to measure by.
    pub fn rule(&mut self, from: Point, to: Point) -> &mut Self {
        self.with(Layer::Area(finite([from, to]), 1.0), GREY)
    }

    pub fn tags(&mut self, tags: Vec<(Point, String)>, colour: Colour) -> &mut Self {
        self.with(Layer::Tags(tags), colour)
    }

    /// Scaled to a peak of 1, so that a wide and a narrow one can share a plot.
    pub fn histogram(&mut self, values: &[f64], colour: Colour) -> &mut Self {
        self.bare = true;
        let Some((low, high)) = extent(values.iter().copied()) else { return self };
        let mut counts = [0.0f64; BINS];
        values.iter().filter(|value| value.is_finite()).for_each(|value| {
            counts[(((value - low) / (high - low) * BINS as f64) as usize).min(BINS - 1)] += 1.0
        });
        let (peak, edge) = (counts.iter().copied().fold(1.0, f64::max), |bin: usize| {
            low + (high - low) * bin as f64 / BINS as f64
        });
        let tops =
            (0..BINS).flat_map(|bin| [(edge(bin), counts[bin] / peak), (edge(bin + 1), counts[bin] / peak)]);
        let outline = if low < high {
            [(low, 0.0)].into_iter().chain(tops).chain([(high, 0.0)]).collect()
        } else {
            vec![(low, 0.0), (low, 1.0)]
        };
        self.with(Layer::Area(outline, 0.6), colour)
    }

    fn points(&self) -> impl Iterator<Item = &Point> {
        self.layers.iter().flat_map(|(layer, _)| match layer {
            Layer::Line(points) | Layer::Area(points, _) | Layer::Dots(points, ..) => &points[..],
            Layer::Tags(_) => &[],
        })
    }

    /// Draws the y axis for a plot between two heights, and returns its left edge.
    fn draw_y(&self, canvas: &mut Canvas, axis: &Axis) -> f64 {
        if self.bare {
            return 6.0;
        }
        let (bottom, top) = axis.ends;
        let (ticks, title) =
            (axis.ticks(if self.small { 5 } else { 7 }), wrap(&self.y, bottom - top + 10.0, TEXT));
        let title_width = if self.y.is_empty() { 0.0 } else { title.len() as f64 * LINE };
        let left = title_width + 11.0 + ticks.iter().map(|tick| width_of(&tick.1, TEXT)).fold(0.0, f64::max);
        canvas.paragraph(&title, (2.0 + title_width / 2.0, 0.5 * (top + bottom)), Anchor::Upward);
        for (value, label) in ticks {
            let y = axis.pixel(value);
            canvas.line(vec![(left - 3.0, y), (canvas.width - 8.0, y)], FAINT, 1.0);
            canvas.text(&label, (left - 5.0, y.min(bottom - 3.0)), Anchor::End);
        }
        canvas.line(vec![(left, top), (left, bottom)], GREY, 1.0);
        left
    }

    pub fn figure(&self, name: String) -> Figure {
        let (width, height) = if self.small {
            (176.0, if self.bare { 50.0 } else { 110.0 })
        } else {
            (350.0, if self.low { 125.0 } else { 180.0 })
        };
        let mut canvas = Canvas::new(width, &self.title);
        canvas.legend(&self.legend);
        // Room for two lines of heading keeps most neighbours level.
        let top = canvas.cursor.max(if self.small { 33.0 } else { 0.0 }) + 8.0;
        let mut x = Axis::new(self.points().map(|point| point.0), self.log_x);
        let mut y =
            Axis::new(self.points().map(|point| point.1).chain(self.reach.iter().copied()), self.log_y);
        y.ends = (top + height, top);
        x.ends = (self.draw_y(&mut canvas, &y), width - 8.0);
        canvas.cursor = top + height;
        x.draw_below(&mut canvas, top, &self.x);
        let place = |points: &[Point]| {
            points.iter().map(|point| (x.pixel(point.0), y.pixel(point.1))).collect::<Vec<_>>()
        };
        for (layer, colour) in &self.layers {
            match layer {
                Layer::Line(points) => canvas.line(place(points), *colour, 1.75),
                Layer::Area(points, _) if points.len() == 2 => canvas.line(place(points), *colour, 1.0),
                Layer::Area(points, opacity) => canvas.area(place(points), *colour, *opacity),
                Layer::Dots(points, radius, opacity) => {
                    place(points).into_iter().for_each(|at| canvas.dot(at, *radius, *colour, *opacity))
                }
                Layer::Tags(tags) => {
                    let mut taken: Vec<Point> = tags.iter().flat_map(|tag| place(&[tag.0])).collect();
                    for (at, (_, text)) in tags.iter().enumerate() {
                        let from = taken[at];
                        let spots = (0..24).map(|turn| {
                            (f64::from(turn) * std::f64::consts::FRAC_PI_4, 11.0 * f64::from(1 + turn / 8))
                        });
                        let mut spots = spots.map(|(angle, reach)| {
                            (from.0 + reach * angle.cos(), from.1 - reach * angle.sin())
                        });
                        let is_free = |spot: &Point| {
                            spot.0 < x.ends.1
                                && taken.iter().all(|other| {
                                    (other.0 - spot.0).abs() > 8.0 || (other.1 - spot.1).abs() > 13.0
                                })
                        };
                        let spot = spots.find(is_free).unwrap_or(from);
                        canvas.line(
                            vec![from, (0.4 * from.0 + 0.6 * spot.0, 0.4 * from.1 + 0.6 * spot.1)],
                            *colour,
                            0.75,
                        );
                        canvas.text_in(text, spot, Anchor::Middle, *colour);
                        taken.push(spot);
                    }
                }
            }
        }
        Figure { name, title: self.title.clone(), svg: canvas.svg() }
    }
}
