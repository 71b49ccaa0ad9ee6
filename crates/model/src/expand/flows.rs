//! Flow and share statements to edges, and edges through junctions to plain flows.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::select::Scope;
use super::{Cell, Expander};
use crate::ast::{Arrow, Pattern, PlaceKind, Statement};
use crate::error::{Result, Span, fail};
use crate::graph::Id;
use crate::limits;
use crate::model::{Flow, Rule};

/// One arrow between two cells. `None` is the world outside.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    from: Option<Cell>,
    to: Option<Cell>,
    /// A rate, or a share when the edge leaves a junction.
    rate: Id,
    statement: usize,
}

/// Where those who enter a cell end up, and in what shares.
type Ends = Rc<Vec<(Option<Cell>, Id)>>;

#[derive(Default)]
pub(super) struct Network {
    /// False while conditions are still deciding which cells exist.
    pub places_known: bool,
    /// By statement. `None` is under way.
    edges: FxHashMap<usize, Option<Rc<Vec<Edge>>>>,
    edge_count: usize,
    arrivals: FxHashMap<Cell, Vec<Edge>>,
    arrivals_known: FxHashSet<usize>,
    departures: FxHashMap<Cell, Vec<Edge>>,
    ends: FxHashMap<Cell, Option<Ends>>,
}

impl<'s, 'a> Expander<'s, 'a> {
    fn arrows(&self) -> impl Iterator<Item = (usize, &'s Arrow<'a>)> + use<'s, 'a> {
        self.statements.iter().enumerate().filter_map(|(position, statement)| match statement {
            Statement::Arrow(arrow) => Some((position, arrow)),
            _ => None,
        })
    }

    pub(super) fn end_name(&self, end: Option<Cell>, outside: &str) -> String {
        end.map_or(outside.to_owned(), |cell| self.describe(cell))
    }

    pub(super) fn edges(&mut self, position: usize) -> Result<Rc<Vec<Edge>>> {
        let Statement::Arrow(arrow) = &self.statements[position] else { return Ok(Rc::default()) };
        match self.network.edges.get(&position) {
            Some(Some(edges)) => return Ok(edges.clone()),
            Some(None) => fail!(arrow.span, "this rate depends on its own flow"),
            None if arrow.is_share => self.share_out(arrow)?,
            None => {
                self.network.edges.insert(position, None);
                let edges = self.write_out(position, arrow)?;
                self.network.edges.insert(position, Some(Rc::new(edges)));
            }
        }
        self.edges(position)
    }

    /// The edges of one statement. A share's `rest` is left at 1.
    fn write_out(&mut self, statement: usize, arrow: &'s Arrow<'a>) -> Result<Vec<Edge>> {
        let mut edges = Vec::new();
        let mut seen = FxHashSet::default();
        for source in &arrow.sources {
            for (from, scope) in self.sources(source, arrow.is_share)? {
                if !seen.insert(from) {
                    fail!(source.span, "{} is a source of this flow twice", self.end_name(from, "in"));
                }
                for (to, scope) in self.targets(arrow, from, scope)? {
                    let rate = arrow.rate.as_ref().map_or(Ok(Id::ONE), |rate| self.formula(rate, &scope))?;
                    if let Some(cell) = to.filter(|cell| !self.cells.contains_key(cell)) {
                        if rate == Id::ZERO {
                            continue;
                        }
                        fail!(arrow.target.span, "people from {} would go to {}, which does not exist",
                            self.end_name(from, "outside"), self.describe(cell); "leave these strata out with `where`");
                    }
                    let edge = Edge { from, to, rate, statement };
                    self.require_rate(edge, arrow)?;
                    let rate =
                        if arrow.is_share { rate } else { self.model.graph.product(rate, self.moving) };
                    edges.push(Edge { rate, ..edge });
                }
            }
        }
        Ok(edges)
    }

    fn require_rate(&mut self, edge: Edge, arrow: &Arrow) -> Result<()> {
        self.network.edge_count += 1;
        if self.network.edge_count > limits::FLOWS {
            fail!(arrow.span, "the model has more than {} flows", limits::FLOWS);
        }
        let span = arrow.rate.as_ref().map_or(arrow.span, |rate| rate.span);
        self.require(edge.rate, Rule::NotNegative, span, |this| {
            let what = if arrow.is_share { "share" } else { "rate" };
            format!("the {what} of {} -> {}", this.end_name(edge.from, "in"), this.end_name(edge.to, "out"))
        })
    }

    pub(super) fn sources(
        &mut self,
        source: &'s Pattern<'a>,
        is_share: bool,
    ) -> Result<Vec<(Option<Cell>, Scope<'a>)>> {
        let name = source.name.text;
        if name == "in" && !is_share && source.selectors.is_empty() {
            return Ok(vec![(None, Scope::default())]);
        }
        let members = self.members(source)?;
        match (self.kind(members[0].0.place), is_share) {
            (Some(PlaceKind::Compartment), false) | (Some(PlaceKind::Junction), true) => {}
            (Some(PlaceKind::Junction), _) => {
                fail!(source.span, "`{name}` is a junction"; "people leave it by `share`")
            }
            (Some(PlaceKind::Compartment), _) => {
                fail!(source.span, "`{name}` is a compartment"; "people leave it by `flow`")
            }
            _ => {
                fail!(source.span, "`{name}` is a variable, and holds no people"; "change it with `derivative`")
            }
        }
        Ok(members.into_iter().map(|(cell, scope)| (Some(cell), scope)).collect())
    }

    /// Where one source's people go, for those targets that meet the condition.
    pub(super) fn targets(
        &mut self,
        arrow: &'s Arrow<'a>,
        from: Option<Cell>,
        scope: Scope<'a>,
    ) -> Result<Vec<(Option<Cell>, Scope<'a>)>> {
        let target = &arrow.target;
        // The condition may guard against a target that cannot be named, as in `age + 1`. If it
        // needs the target's own indices, it is left to the loop below.
        if self.holds_early(arrow, &scope)? == Some(false) {
            return Ok(Vec::new());
        }
        let place = match (target.name.text, from) {
            ("out", Some(_)) if target.selectors.is_empty() => {
                let holds = self.holds(arrow.condition.as_ref(), &scope)?;
                return Ok(holds.then_some((None, scope)).into_iter().collect());
            }
            ("same", Some(cell)) => cell.place,
            _ => match self.places(target.name)?[..] {
                [place] if self.kind(place) != Some(PlaceKind::Variable) => place,
                _ => fail!(target.span, "a flow must end in one compartment or junction, or `out`"),
            },
        };
        let (_, mut selection) = self.select(target, &[place], &scope)?.swap_remove(0);
        if let Some(dimension) = self.carry_over(place, &mut selection, target, &scope) {
            fail!(target.span, "which `{dimension}` do they arrive in? The source has none to carry over";
                "name a stratum, or write `{}[{dimension}]` for one flow into each", target.name.text);
        }
        let is_spread = |(axis, choice): (usize, &Option<Vec<usize>>)| {
            choice.as_ref().is_some_and(|strata| strata.len() > 1)
                && selection.free.iter().all(|free| free.0 != axis)
        };
        if selection.choices.iter().enumerate().any(is_spread) {
            fail!(target.span, "this names several strata to arrive in"; "name one, or use an index with `where`");
        }
        let mut targets = Vec::new();
        for cell in self.chosen_cells(place, &selection, target.span)? {
            let mut scope = scope.clone();
            self.bind_free(&mut scope, &selection, cell);
            if self.holds(arrow.condition.as_ref(), &scope)? {
                targets.push((Some(cell), scope));
            }
        }
        Ok(targets)
    }

    /// The condition's answer, unless the target brings in an index that it may need.
    fn holds_early(&mut self, arrow: &'s Arrow<'a>, scope: &Scope<'a>) -> Result<Option<bool>> {
        if arrow.target.selectors.iter().any(|selector| self.is_free(selector, scope)) {
            return Ok(None);
        }
        self.holds(arrow.condition.as_ref(), scope).map(Some)
    }

    /// Writes out all the shares of one junction together, since `rest` depends on the others.
    fn share_out(&mut self, first: &'s Arrow<'a>) -> Result<()> {
        let junction = first.sources[0].name.text;
        self.spend(self.statements.len(), first.span)?;
        let shares: Vec<_> =
            self.arrows().filter(|(_, a)| a.is_share && a.sources[0].name.text == junction).collect();
        self.network.edges.extend(shares.iter().map(|(position, _)| (*position, None)));
        let mut written = Vec::new();
        let mut stated: FxHashMap<Option<Cell>, Vec<Id>> = FxHashMap::default();
        for &(position, arrow) in &shares {
            if let Some(other) = arrow.sources.iter().find(|source| source.name.text != junction) {
                fail!(other.span, "a share statement divides one junction");
            }
            let edges = self.write_out(position, arrow)?;
            for edge in edges.iter().filter(|_| arrow.rate.is_some()) {
                stated.entry(edge.from).or_default().push(edge.rate);
            }
            written.push(edges);
        }
        let mut has_rest = FxHashSet::default();
        for ((_, arrow), edges) in
            shares.iter().zip(&mut written).filter(|((_, arrow), _)| arrow.rate.is_none())
        {
            for edge in edges {
                if !has_rest.insert(edge.from) {
                    fail!(arrow.span, "the rest of {} is sent to two places", self.end_name(edge.from, ""));
                }
                let others = self.model.graph.sum(stated.remove(&edge.from).unwrap_or_default());
                edge.rate = self.model.graph.difference(Id::ONE, others);
                self.require_rate(*edge, arrow)?;
            }
        }
        for (&(position, arrow), edges) in shares.iter().zip(written) {
            for edge in &edges {
                if let Some(all) = stated.remove(&edge.from) {
                    let total = self.model.graph.sum(all);
                    let what =
                        |this: &Self| format!("the sum of the shares of {}", this.end_name(edge.from, ""));
                    self.require(total, Rule::IsOne, arrow.span, what)?;
                }
                if let Some(cell) = edge.from {
                    self.network.departures.entry(cell).or_default().push(*edge);
                }
            }
            self.network.edges.insert(position, Some(Rc::new(edges)));
        }
        Ok(())
    }

    /// People moving along an edge per unit of time.
    fn edge_volume(&mut self, edge: Edge, span: Span) -> Result<Id> {
        let people = edge.from.map_or(Ok(Id::ONE), |cell| self.content(cell, span))?;
        Ok(self.model.graph.product(edge.rate, people))
    }

    pub(super) fn throughput(&mut self, junction: Cell, span: Span) -> Result<Id> {
        if !self.network.arrivals_known.contains(&junction.place) {
            let name = self.shape(junction.place).map_or("", |shape| shape.name.text);
            let reaches = |a: &Arrow| {
                a.target.name.text == name || (a.target.name.text == "same" && a.sources[0].name.text == name)
            };
            self.spend(self.statements.len(), span)?;
            let mut arriving = Vec::new();
            for (position, _) in self.arrows().filter(|(_, arrow)| reaches(arrow)) {
                arriving.extend(self.edges(position)?.iter().filter_map(|edge| Some((edge.to?, *edge))));
            }
            arriving
                .into_iter()
                .for_each(|(cell, edge)| self.network.arrivals.entry(cell).or_default().push(edge));
            self.network.arrivals_known.insert(junction.place);
        }
        let arrivals = self.network.arrivals.get(&junction).cloned().unwrap_or_default();
        let volumes =
            arrivals.into_iter().map(|edge| self.edge_volume(edge, span)).collect::<Result<Vec<_>>>()?;
        Ok(self.model.graph.sum(volumes))
    }

    /// The dimensions and strata of an edge: the source's, then the target's for other dimensions.
    fn edge_strata(&self, edge: &Edge) -> Vec<(usize, usize)> {
        let strata_of =
            |end: Option<Cell>| end.map(|cell| self.grids[cell.place].strata(cell.at)).unwrap_or_default();
        let (mut strata, mut added) = (strata_of(edge.from), strata_of(edge.to));
        added.retain(|new| strata.iter().all(|old| old.0 != new.0));
        strata.extend(added);
        strata
    }

    /// Each list of dimensions that the edges of a named flow have.
    pub(super) fn flow_dimensions(&mut self, statements: &[usize], span: Span) -> Result<Vec<Vec<usize>>> {
        if !self.network.places_known {
            fail!(span, "this must be known before the run, so it cannot depend on a flow");
        }
        let mut lists = std::collections::BTreeSet::new();
        for &position in statements {
            let edges = self.edges(position)?;
            self.spend(edges.len(), span)?;
            for edge in edges.iter() {
                lists.insert(self.edge_strata(edge).into_iter().map(|(dimension, _)| dimension).collect());
            }
        }
        Ok(lists.into_iter().collect())
    }

    /// The total of a named flow.
    pub(super) fn volume(
        &mut self,
        statements: &[usize],
        pattern: &'s Pattern<'a>,
        scope: &Scope<'a>,
    ) -> Result<Id> {
        if !self.network.places_known {
            fail!(pattern.span, "this must be known before the run, so it cannot depend on a flow");
        }
        let picks = self.picks(pattern, scope)?;
        let (mut terms, mut misfit, mut fitted) = (Vec::new(), None, false);
        for &position in statements {
            let edges = self.edges(position)?;
            self.spend(edges.len(), pattern.span)?;
            for edge in edges.iter() {
                let strata = self.edge_strata(edge);
                let dimensions: Vec<usize> = strata.iter().map(|stratum| stratum.0).collect();
                let mut selection = match self.lay(&picks, &dimensions, &[])? {
                    Ok(selection) => selection,
                    Err(pick) => {
                        misfit = Some((pick, dimensions));
                        continue;
                    }
                };
                fitted = true;
                self.unambiguous(pattern, &dimensions, &selection, scope)?;
                scope.narrow(pattern, &dimensions, &mut selection);
                let mut axes = selection.choices.iter().zip(&strata);
                if axes
                    .all(|(choice, stratum)| choice.as_ref().is_none_or(|chosen| chosen.contains(&stratum.1)))
                {
                    terms.push(self.edge_volume(*edge, pattern.span)?);
                }
            }
        }
        match misfit {
            Some((pick, dimensions)) if !fitted => self.misfit(&picks[pick], pattern.name.text, &dimensions),
            _ => Ok(self.model.graph.sum(terms)),
        }
    }

    fn ends(&mut self, entry: Option<Cell>, span: Span) -> Result<Ends> {
        let Some(junction) = entry.filter(|cell| self.cells[cell].is_none()) else {
            return Ok(Rc::new(vec![(entry, Id::ONE)]));
        };
        match self.network.ends.get(&junction) {
            Some(Some(ends)) => return Ok(ends.clone()),
            Some(None) => {
                fail!(span, "these junctions form a cycle: people come back to {}", self.describe(junction);
                "a junction holds nobody, so a loop must pass through a compartment")
            }
            None => self.network.ends.insert(junction, None),
        };
        let Some(departures) = self.network.departures.get(&junction).cloned() else {
            fail!(span, "people reach {}, and no share takes them on", self.describe(junction));
        };
        let mut ends = Vec::new();
        for edge in departures.into_iter().filter(|edge| edge.rate != Id::ZERO) {
            let Statement::Arrow(arrow) = &self.statements[edge.statement] else { continue };
            let onward = self.deeper(arrow.span, |this| this.ends(edge.to, arrow.span))?;
            self.spend(onward.len(), span)?;
            ends.extend(onward.iter().map(|&(end, share)| (end, self.model.graph.product(edge.rate, share))));
        }
        ends.sort_by_key(|(end, _)| end.map(|cell| (cell.place, cell.at)));
        let merged = ends
            .chunk_by(|a, b| a.0 == b.0)
            .map(|same| (same[0].0, self.model.graph.sum(same.iter().map(|end| end.1))));
        let ends = Rc::new(merged.collect::<Vec<_>>());
        self.network.ends.insert(junction, Some(ends.clone()));
        Ok(ends)
    }

    pub(super) fn draw_arrow(&mut self, from: Option<Cell>, to: Option<Cell>, name: Option<&str>) {
        let [from, to] = [from, to].map(|cell| Some(self.boxes[&cell?.place]));
        if from != to {
            self.model.diagram.arrows.entry((from, to)).or_default().extend(name.map(str::to_owned));
        }
    }

    /// A flow's name; or else the junction that it leads to; or else the start of its rate.
    fn arrow_label(&self, arrow: &Arrow, target: Option<Cell>) -> String {
        const LONGEST: usize = 28;
        let junction = target.filter(|cell| self.cells[cell].is_none()).map(|_| arrow.target.name);
        if let Some(name) = arrow.name.or(junction) {
            return name.text.to_owned();
        }
        let rate = arrow.rate.as_ref().map_or("", |rate| &self.text[rate.span.start..rate.span.end]);
        if rate.len() <= LONGEST && !rate.contains(['\n', ',', '#']) {
            return rate.to_owned();
        }
        // Its longest name says most.
        let names = rate
            .lines()
            .flat_map(|line| line.split('#').next())
            .flat_map(|line| line.split(|c: char| !c.is_alphanumeric() && c != '_'));
        names.rev().max_by_key(|name| name.len()).map(|name| format!("{name} …")).unwrap_or_default()
    }

    /// Follows every flow through its junctions, and draws the diagram on the way.
    pub(super) fn connect(&mut self) -> Result<()> {
        for (position, arrow) in self.arrows() {
            let edges = self.edges(position)?;
            if edges.is_empty() {
                fail!(arrow.span, "this statement applies to no strata at all"; "check its condition");
            }
            let label = self.arrow_label(arrow, edges[0].to);
            for edge in edges.iter().filter(|edge| !arrow.is_share && edge.rate != Id::ZERO) {
                for &(end, share) in self.ends(edge.to, arrow.target.span)?.iter() {
                    if self.model.flows.len() == limits::FLOWS {
                        fail!(arrow.span, "the model has more than {} flows", limits::FLOWS);
                    }
                    let [from, to] = [edge.from, end].map(|cell| self.cells[&cell?]);
                    self.model.flows.push(Flow {
                        from,
                        to,
                        rate: self.model.graph.product(edge.rate, share),
                    });
                    if end.is_none() && arrow.sources[0].name.text == "any" {
                        self.model.diagram.exits_from_all = true;
                    } else {
                        self.draw_arrow(edge.from, end, Some(&label));
                    }
                }
            }
        }
        Ok(())
    }
}
