//! Boxes and labelled arrows, placed by `layout-rs` and drawn on our own canvas.

use layout::core::base::Orientation;
use layout::core::format::{ClipHandle, RenderBackend};
use layout::core::geometry::Point as Place;
use layout::core::style::{LineStyleKind, StyleAttr};
use layout::std_shapes::shapes::{Arrow, Element, LineEndKind, ShapeKind};
use layout::topo::layout::VisualGraph;

use super::canvas::{Anchor, Canvas, LINE, TEXT, width_of, wrap};
use super::{BLUE, GREY, Point};
use crate::page::Figure;

const WIDEST_TEXT: f64 = 110.0;
/// Up to this many boxes stand in a row, and more run down the page.
const MOST_IN_A_ROW: usize = 4;
const MARGIN: f64 = 8.0;

pub(crate) struct Graph {
    /// Each box's words, and whether it is shaded.
    pub boxes: Vec<(String, bool)>,
    /// From, to, and the words on it.
    pub arrows: Vec<(usize, usize, String)>,
}

/// Keeps the curves that the library would draw, and whether each has a head at its start and its end.
#[derive(Default)]
struct Curves(Vec<(Vec<Point>, (bool, bool))>);

impl RenderBackend for Curves {
    fn draw_rect(&mut self, _: Place, _: Place, _: &StyleAttr, _: Option<String>, _: Option<ClipHandle>) {}
    fn draw_line(&mut self, _: Place, _: Place, _: &StyleAttr, _: Option<String>) {}
    fn draw_circle(&mut self, _: Place, _: Place, _: &StyleAttr, _: Option<String>) {}
    fn draw_text(&mut self, _: Place, _: &str, _: &StyleAttr) {}
    fn create_clip(&mut self, _: Place, _: Place, _: usize) -> ClipHandle {
        0
    }

    /// The first pair is the start and its handle. Each later one is a handle and the point that it leads to.
    fn draw_arrow(
        &mut self,
        path: &[(Place, Place)],
        _: bool,
        heads: (bool, bool),
        _: &StyleAttr,
        _: Option<String>,
        _: &str,
    ) {
        const STEPS: u32 = 16;
        let (mut points, (mut start, mut leaving)) = (Vec::new(), path[0]);
        for &(arriving, end) in &path[1..] {
            for share in (0..=STEPS).map(|step| f64::from(step) / f64::from(STEPS)) {
                let between = |a: Place, b: Place| a.add(b.sub(a).scale(share));
                let [first, second, third] =
                    [between(start, leaving), between(leaving, arriving), between(arriving, end)];
                let point = between(between(first, second), between(second, third));
                points.push((point.x, point.y));
            }
            (start, leaving) = (end, end.add(end.sub(arriving)));
        }
        self.0.push((points, heads));
    }
}

fn draw_head(canvas: &mut Canvas, from: Point, tip: Point) {
    let angle = (from.1 - tip.1).atan2(from.0 - tip.0);
    let corner = |turn: f64| (tip.0 + 9.0 * (angle + turn).cos(), tip.1 + 9.0 * (angle + turn).sin());
    canvas.area(vec![tip, corner(0.4), corner(-0.4)], GREY, 1.0);
}

impl Graph {
    /// The library sets an arrow's own label far from it, so each label is a box that the arrow passes through.
    pub fn figure(&self, name: String, title: String) -> Figure {
        let direction = if self.boxes.len() <= MOST_IN_A_ROW {
            Orientation::LeftToRight
        } else {
            Orientation::TopToBottom
        };
        let (mut graph, mut nodes) = (VisualGraph::new(direction), Vec::new());
        let mut add = |graph: &mut VisualGraph, text: &str, is_shaded: bool| {
            let lines: Vec<String> = text.lines().flat_map(|line| wrap(line, WIDEST_TEXT, TEXT)).collect();
            let padding = if is_shaded { 16.0 } else { 4.0 };
            let width = lines.iter().map(|line| width_of(line, TEXT)).fold(12.0, f64::max);
            let size = Place::new(width + padding, lines.len() as f64 * LINE + padding);
            let mut element = Element::create(ShapeKind::new_box(""), StyleAttr::simple(), direction, size);
            element.pos = layout::core::geometry::Position::new(
                Place::zero(),
                size,
                Place::zero(),
                Place::new(24.0, 24.0),
            );
            nodes.push_mut((graph.add_node(element), lines, is_shaded)).0
        };

        let boxes: Vec<_> =
            self.boxes.iter().map(|(text, is_shaded)| add(&mut graph, text, *is_shaded)).collect();
        let arrow = |end| {
            Arrow::new(LineEndKind::None, end, LineStyleKind::Normal, "", &StyleAttr::simple(), &None, &None)
        };
        for (from, to, label) in &self.arrows {
            let mut from = boxes[*from];
            if !label.is_empty() {
                let words = add(&mut graph, label, false);
                graph.add_edge(arrow(LineEndKind::None), from, words);
                from = words;
            }
            graph.add_edge(arrow(LineEndKind::Arrow), from, boxes[*to]);
        }
        let mut curves = Curves::default();
        graph.do_it(false, false, false, &mut curves);

        let corners: Vec<[Point; 2]> = nodes
            .iter()
            .map(|node| graph.pos(node.0).bbox(false))
            .map(|(a, b)| [(a.x, a.y), (b.x, b.y)])
            .collect();
        let all = || corners.iter().flatten().chain(curves.0.iter().flat_map(|curve| &curve.0));
        let least = all().fold((f64::MAX, f64::MAX), |a, b| (a.0.min(b.0), a.1.min(b.1)));
        let shift = |point: &Point| (point.0 - least.0 + MARGIN, point.1 - least.1 + MARGIN);
        let most = all().map(shift).fold((0.0_f64, 0.0_f64), |a, b| (a.0.max(b.0), a.1.max(b.1)));

        let mut canvas = Canvas::new(most.0 + MARGIN, "");
        canvas.cursor = most.1 + MARGIN;
        for (points, (at_start, at_end)) in &curves.0 {
            let points: Vec<Point> = points.iter().map(shift).collect();
            if let [first, second, .., next_to_last, last] = points[..] {
                at_start.then(|| draw_head(&mut canvas, second, first));
                at_end.then(|| draw_head(&mut canvas, next_to_last, last));
            }
            canvas.line(points, GREY, 1.0);
        }
        for ((_, lines, is_shaded), corners) in nodes.iter().zip(&corners) {
            let [from, to] = corners.each_ref().map(shift);
            canvas.rectangle(from, to, plotters::style::WHITE, 0.9);
            canvas.rectangle(from, to, BLUE, if *is_shaded { 0.2 } else { 0.0 });
            canvas.paragraph(lines, (from.0.midpoint(to.0), from.1.midpoint(to.1)), Anchor::Middle);
        }
        Figure { name, title, svg: canvas.svg() }
    }
}
