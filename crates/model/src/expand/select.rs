//! Which strata a pair of square brackets means.

use super::{Cell, Expander};
use crate::ast::{Axis, Expr, ExprKind, Name, Pattern, Selector};
use crate::check::Symbol;
use crate::error::{Result, Span, fail};
use crate::graph::Id;
use crate::limits;

/// Every combination of the strata of some dimensions, numbered with the last running fastest.
#[derive(Default)]
pub(super) struct Grid {
    pub dimensions: Vec<usize>,
    pub sizes: Vec<usize>,
}

impl Grid {
    pub fn size(&self) -> usize {
        self.sizes.iter().product()
    }

    /// The dimension and stratum on each axis of a cell.
    pub fn strata(&self, mut at: usize) -> Vec<(usize, usize)> {
        let mut strata = vec![(0, 0); self.sizes.len()];
        for axis in (0..self.sizes.len()).rev() {
            strata[axis] = (self.dimensions[axis], at % self.sizes[axis]);
            at /= self.sizes[axis];
        }
        strata
    }

    /// The cells whose stratum on each axis is among its choices. `None` allows all.
    pub fn cells(&self, choices: &[Option<Vec<usize>>]) -> Vec<usize> {
        self.sizes.iter().zip(choices).fold(vec![0], |cells, (&size, choice)| {
            let all = || (0..size).collect();
            let strata: Vec<usize> = choice.clone().unwrap_or_else(all);
            cells.iter().flat_map(|cell| strata.iter().map(move |stratum| cell * size + stratum)).collect()
        })
    }
}

/// What the indices and a function's arguments stand for at one place in a formula.
#[derive(Clone, Default)]
pub(super) struct Scope<'a> {
    indices: Vec<(&'a str, usize)>,
    pub arguments: Vec<(&'a str, Id)>,
    /// Directly inside `sum(...)`, where a count covers every stratum that is not named.
    pub totalling: bool,
    /// The indices of the sums that this place is inside.
    pub summed: Vec<&'a str>,
    /// In `sum(w * I)`, each dimension that the term is weighted by, with the stratum in hand.
    pub term: Vec<(usize, usize)>,
    /// The counts that cover only those strata.
    pub weighted: Vec<Span>,
}

impl<'a> Scope<'a> {
    pub fn stratum(&self, index: &str) -> Option<usize> {
        self.indices.iter().rev().find(|bound| bound.0 == index).map(|bound| bound.1)
    }

    pub fn argument(&self, name: &str) -> Option<Id> {
        self.arguments.iter().find(|argument| argument.0 == name).map(|argument| argument.1)
    }

    pub fn term_stratum(&self, dimension: usize) -> Option<usize> {
        self.term.iter().find(|own| own.0 == dimension).map(|own| own.1)
    }

    pub fn outside_a_term(&self) -> Self {
        Self { term: Vec::new(), weighted: Vec::new(), ..self.clone() }
    }

    /// Keeps a weighted count to the strata of the term in hand.
    pub fn narrow(&self, count: &Pattern, dimensions: &[usize], selection: &mut Selection) {
        if !self.weighted.contains(&count.span) {
            return;
        }
        for &(dimension, stratum) in &self.term {
            let is_spread = |&axis: &usize| {
                dimensions[axis] == dimension
                    && selection.choices[axis].as_ref().is_none_or(|strata| strata.len() > 1)
            };
            if let Some(axis) = (0..dimensions.len()).find(is_spread) {
                selection.choices[axis].get_or_insert_with(|| vec![stratum]).retain(|&own| own == stratum);
            }
        }
    }

    /// Binds an index, and its dimension's own name too if that is still free.
    pub fn bind(&mut self, index: &'a str, dimension: &'a str, stratum: usize) {
        self.indices.push((index, stratum));
        if self.stratum(dimension).is_none() {
            self.indices.push((dimension, stratum));
        }
    }
}

/// What one selector asks of an axis.
pub(super) struct Pick<'a> {
    /// Each dimension that the selector could mean, with the strata chosen in it.
    homes: Vec<(usize, Vec<usize>)>,
    /// An index that is not bound yet, and takes each stratum in turn.
    free: Option<Name<'a>>,
    /// The index that it is written with.
    pub index: Option<&'a str>,
    /// Whether it is written `index = ...`.
    is_assigned: bool,
    pub span: Span,
}

/// Picks laid on the axes of one grid.
pub(super) struct Selection<'a> {
    pub choices: Vec<Option<Vec<usize>>>,
    pub free: Vec<(usize, Name<'a>)>,
    /// The axis of each pick.
    pub axes: Vec<usize>,
}

impl<'s, 'a> Expander<'s, 'a> {
    pub(super) fn grid(&self, axes: &[Axis]) -> Result<Grid> {
        let mut grid = Grid::default();
        for (count, axis) in axes.iter().enumerate() {
            let dimension = self.symbols.dimension_of(axis.index)?;
            if axes[..count].iter().any(|earlier| earlier.index.text == axis.index.text) {
                fail!(axis.index.span, "`{}` is named twice", axis.index.text;
                    "give the second an index of its own: `other: {}`", self.dimension_name(dimension));
            }
            grid.dimensions.push(dimension);
            grid.sizes.push(self.symbols.dimensions[dimension].strata.len());
            if grid.size() > limits::FLOWS || count == limits::NESTING {
                fail!(axis.index.span, "this makes more than {} combinations of strata", limits::FLOWS);
            }
        }
        Ok(grid)
    }

    pub(super) fn dimension_name(&self, dimension: usize) -> &'a str {
        self.symbols.dimensions[dimension].name
    }

    /// The stratum that an index stands for where it is a number or is compared with a stratum.
    pub(super) fn current(&self, index: &str, dimension: usize, scope: &Scope) -> Option<usize> {
        let in_term = scope.term_stratum(dimension).filter(|_| index == self.dimension_name(dimension));
        in_term.or(scope.stratum(index))
    }

    pub(super) fn bind_axes(&self, scope: &mut Scope<'a>, axes: &[Axis<'a>], grid: &Grid, at: usize) {
        for (axis, (dimension, stratum)) in axes.iter().zip(grid.strata(at)) {
            scope.bind(axis.index.text, self.dimension_name(dimension), stratum);
        }
    }

    pub(super) fn scope_of(&self, cell: Cell) -> Scope<'a> {
        let mut scope = Scope::default();
        self.bind_axes(&mut scope, self.axes(cell.place), &self.grids[cell.place], cell.at);
        scope
    }

    pub(super) fn bind_free(&self, scope: &mut Scope<'a>, selection: &Selection<'a>, cell: Cell) {
        let strata = self.grids[cell.place].strata(cell.at);
        for &(axis, index) in &selection.free {
            scope.bind(index.text, self.dimension_name(strata[axis].0), strata[axis].1);
        }
    }

    pub(super) fn picks(&mut self, pattern: &'s Pattern<'a>, scope: &Scope<'a>) -> Result<Vec<Pick<'a>>> {
        pattern.selectors.iter().map(|selector| self.pick(selector, scope)).collect()
    }

    /// Whether a selector brings in an index that is not bound yet.
    pub(super) fn is_free(&self, selector: &Selector, scope: &Scope) -> bool {
        let index = match selector {
            Selector::Names(names) => names[0].text,
            Selector::NewIndex(index, _) => index.text,
            _ => return false,
        };
        matches!(self.symbols.get(index), Some(Symbol::Index(_))) && scope.stratum(index).is_none()
    }

    fn pick(&mut self, selector: &'s Selector<'a>, scope: &Scope<'a>) -> Result<Pick<'a>> {
        let (index, shift) = match selector {
            Selector::Names(names) => match (&names[..], self.symbols.get(names[0].text)) {
                ([index], Some(Symbol::Index(_))) => (*index, None),
                _ => {
                    let span = names[0].span.to(names[names.len() - 1].span);
                    let homes = self.symbols.common_homes(names)?;
                    self.spend(homes.iter().map(|home| home.1.len()).sum(), span)?;
                    return Ok(Pick { homes, free: None, index: None, is_assigned: false, span });
                }
            },
            &Selector::NewIndex(index, _) => (index, None),
            &Selector::Shifted(index, shift) => (index, Some(shift)),
            Selector::Computed(index, value) => {
                let dimension = self.symbols.dimension_of(*index)?;
                let strata = self.computed_strata(dimension, value, scope)?;
                return Ok(Pick {
                    homes: vec![(dimension, strata)],
                    free: None,
                    index: Some(index.text),
                    is_assigned: true,
                    span: index.span.to(value.span),
                });
            }
        };
        let dimension = self.symbols.dimension_of(index)?;
        let strata = &self.symbols.dimensions[dimension].strata;
        let (chosen, free) = match (scope.stratum(index.text), shift) {
            (None, None) => ((0..strata.len()).collect(), Some(index)),
            (None, Some(_)) => fail!(index.span, "`{}` has no stratum here to count from", index.text),
            (Some(at), shift) => {
                match at.checked_add_signed(shift.unwrap_or(0)).filter(|&to| to < strata.len()) {
                    Some(to) => (vec![to], None),
                    None => {
                        fail!(index.span, "from {} this runs off the end of `{}`", strata[at], self.dimension_name(dimension);
                    "leave that stratum out: `where {} != {}`", index.text, strata[at])
                    }
                }
            }
        };
        Ok(Pick {
            homes: vec![(dimension, chosen)],
            free,
            index: Some(index.text),
            is_assigned: false,
            span: index.span,
        })
    }

    /// The strata of `dimension` that `expr` names, if it is the bare name of a stratum or subset.
    pub(super) fn named_strata(&self, dimension: usize, expr: &Expr) -> Result<Option<Vec<usize>>> {
        let ExprKind::Reference(pattern) = &expr.kind else { return Ok(None) };
        let Some(Symbol::Strata(homes)) = self.symbols.get(pattern.name.text) else { return Ok(None) };
        match homes.iter().find(|home| home.0 == dimension) {
            Some(home) => Ok(Some(home.1.clone())),
            None => fail!(
                expr.span,
                "`{}` is a stratum of `{}`, not of `{}`",
                pattern.name.text,
                self.dimension_name(homes[0].0),
                self.dimension_name(dimension)
            ),
        }
    }

    fn computed_strata(
        &mut self,
        dimension: usize,
        value: &'s Expr<'a>,
        scope: &Scope<'a>,
    ) -> Result<Vec<usize>> {
        if let Some(strata) = self.named_strata(dimension, value)? {
            return Ok(strata);
        }
        let number = self.constant(value, scope)?;
        let home = &self.symbols.dimensions[dimension];
        let at = number - home.first as f64;
        if at.fract() != 0.0 || at < 0.0 || at >= home.strata.len() as f64 {
            fail!(value.span, "`{}` has no stratum number {number}", home.name);
        }
        Ok(vec![at as usize])
    }

    /// Lays each pick on an axis of its dimension. `axes` may be empty, and has their indices if not.
    /// The inner error is the position of a pick that fits no axis.
    pub(super) fn lay(
        &self,
        picks: &[Pick<'a>],
        dimensions: &[usize],
        axes: &[Axis],
    ) -> Result<std::result::Result<Selection<'a>, usize>> {
        let mut selection =
            Selection { choices: vec![None; dimensions.len()], free: Vec::new(), axes: vec![0; picks.len()] };

        // An index goes to the axis of its name, unless the brackets list every axis of the dimension
        // in turn, as a transpose does. The other picks take the first axis left.
        let by_name = |pick: &Pick| {
            let axis = axes.iter().position(|axis| Some(axis.index.text) == pick.index)?;
            let picked = picks.iter().filter(|other| other.homes[0].0 == dimensions[axis]).count();
            let there = dimensions.iter().filter(|&&own| own == dimensions[axis]).count();
            (pick.is_assigned || picked < there).then_some(axis)
        };
        let mut order: Vec<usize> = (0..picks.len()).collect();
        order.sort_by_key(|&position| by_name(&picks[position]).is_none());

        for position in order {
            let pick = &picks[position];
            let open = |dimension| {
                let is_open =
                    |&axis: &usize| dimensions[axis] == dimension && selection.choices[axis].is_none();
                by_name(pick).into_iter().chain(0..dimensions.len()).find(is_open)
            };
            let fits: Vec<_> =
                pick.homes.iter().filter_map(|(home, strata)| Some((open(*home)?, strata))).collect();
            let (axis, strata) = match fits[..] {
                [] => return Ok(Err(position)),
                [only] => only,
                [(first, _), (second, _), ..] => {
                    let [first, second] = [first, second].map(|axis| self.dimension_name(dimensions[axis]));
                    fail!(pick.span, "this could be a stratum of `{first}` or of `{second}`"; "say which: `{first} = ...`");
                }
            };
            selection.choices[axis] = Some(strata.clone());
            selection.axes[position] = axis;
            selection.free.extend(pick.free.map(|index| (axis, index)));
        }
        Ok(Ok(selection))
    }

    pub(super) fn misfit<T>(&self, pick: &Pick, owner: &str, dimensions: &[usize]) -> Result<T> {
        let wanted = self.dimension_name(pick.homes[0].0);
        if dimensions.contains(&pick.homes[0].0) {
            fail!(pick.span, "`{wanted}` is chosen twice"; "for either of two strata, write `a | b`");
        }
        let has: Vec<&str> = dimensions.iter().map(|&dimension| self.dimension_name(dimension)).collect();
        let has = if has.is_empty() {
            "no dimensions".to_owned()
        } else {
            format!("the dimensions {}", has.join(", "))
        };
        fail!(pick.span, "this is of the dimension `{wanted}`, which `{owner}` does not have"; "`{owner}` has {has}")
    }

    /// The pattern's selection on each place that its name covers. Members of a group that lack a
    /// dimension which the pattern names are left out.
    pub(super) fn select(
        &mut self,
        pattern: &'s Pattern<'a>,
        places: &[usize],
        scope: &Scope<'a>,
    ) -> Result<Vec<(usize, Selection<'a>)>> {
        let picks = self.picks(pattern, scope)?;
        self.spend(places.len(), pattern.span)?;
        let (mut selections, mut misfit) = (Vec::new(), None);
        for &place in places {
            match self.lay(&picks, &self.grids[place].dimensions, self.axes(place))? {
                Ok(selection) => {
                    self.check_order(place, pattern, &picks, &selection);
                    selections.push((place, selection));
                }
                Err(pick) => misfit = Some((pick, place)),
            }
        }
        match misfit {
            Some((pick, place)) if selections.is_empty() => {
                self.misfit(&picks[pick], pattern.name.text, &self.grids[place].dimensions)
            }
            _ => Ok(selections),
        }
    }

    pub(super) fn chosen_cells(
        &mut self,
        place: usize,
        selection: &Selection,
        span: Span,
    ) -> Result<Vec<Cell>> {
        let cells = self.grids[place].cells(&selection.choices);
        self.spend(cells.len(), span)?;
        Ok(cells.into_iter().map(|at| Cell { place, at }).collect())
    }

    /// The existing cells that the left side of a statement covers, each with its strata bound.
    pub(super) fn members(&mut self, pattern: &'s Pattern<'a>) -> Result<Vec<(Cell, Scope<'a>)>> {
        let mut members = Vec::new();
        let places = self.places(pattern.name)?;
        for (place, selection) in self.select(pattern, &places, &Scope::default())? {
            for cell in self.chosen_cells(place, &selection, pattern.span)? {
                if self.cells.contains_key(&cell) {
                    let mut scope = self.scope_of(cell);
                    self.bind_free(&mut scope, &selection, cell);
                    members.push((cell, scope));
                }
            }
        }
        if members.is_empty() {
            fail!(pattern.span, "`{}` does not exist for these strata", pattern.name.text);
        }
        Ok(members)
    }
}
