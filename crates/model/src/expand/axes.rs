//! Which stratum an axis takes when the brackets do not say, and warnings where that is in doubt.

use super::Expander;
use super::select::{Pick, Scope, Selection};
use crate::ast::{Pattern, Statement};
use crate::check::Symbol;
use crate::error::Span;

impl<'a> Expander<'_, 'a> {
    /// The axes of a place that are of the same dimension as this one, itself among them.
    fn siblings(&self, place: usize, axis: usize) -> Vec<usize> {
        let dimensions = &self.grids[place].dimensions;
        (0..dimensions.len()).filter(|&other| dimensions[other] == dimensions[axis]).collect()
    }

    /// Fills the axes that a pattern does not name from the strata that are current. Returns the
    /// name of a dimension for which there is none.
    pub(super) fn carry_over(
        &mut self,
        place: usize,
        selection: &mut Selection,
        pattern: &Pattern,
        scope: &Scope<'a>,
    ) -> Option<&'a str> {
        for axis in 0..selection.choices.len() {
            if selection.choices[axis].is_some() {
                continue;
            }
            let stratum = if self.siblings(place, axis).len() > 1 {
                self.stratum_of_matrix(place, axis, pattern, scope)
            } else {
                self.stratum_of_list(place, axis, pattern, scope)
            };
            match stratum {
                Some(stratum) => selection.choices[axis] = Some(vec![stratum]),
                None => return Some(self.dimension_name(self.grids[place].dimensions[axis])),
            }
        }
        None
    }

    /// For one of several axes of a dimension, which only their indices tell apart.
    fn stratum_of_matrix(
        &mut self,
        place: usize,
        axis: usize,
        pattern: &Pattern,
        scope: &Scope,
    ) -> Option<usize> {
        let (axes, siblings) = (self.axes(place), self.siblings(place, axis));
        let dimension = self.grids[place].dimensions[axis];
        let (index, own_name) = (axes[axis].index.text, self.dimension_name(dimension));
        if let Some(stratum) = scope.stratum(index) {
            return Some(stratum);
        }
        if siblings.last() == Some(&axis) && index != own_name && scope.term_stratum(dimension).is_some() {
            return scope.term_stratum(dimension);
        }

        let stratum = scope.stratum(own_name)?;
        let is_current_too = |&other: &usize| {
            let index = axes[other].index.text;
            other < axis && (index == own_name || scope.stratum(index).is_none())
        };
        let is_diagonal = siblings.iter().any(is_current_too)
            || siblings.iter().any(|&other| axes[other].index.text == own_name);
        if is_diagonal && pattern.selectors.is_empty() {
            let name = pattern.name.text;
            self.warn(
                pattern.span,
                format!("`{index}` stands for no stratum here, so this is the diagonal of `{name}`"),
                format!("write `{name}[{own_name}, {own_name}]` to keep that, or name both indices, as in `sum({name}[{own_name}, {index}] * ... for {index})`"),
            );
        }
        Some(stratum)
    }

    /// For the only axis of its dimension.
    fn stratum_of_list(
        &mut self,
        place: usize,
        axis: usize,
        pattern: &Pattern,
        scope: &Scope,
    ) -> Option<usize> {
        let dimension = self.grids[place].dimensions[axis];
        let (index, own_name) = (self.axes(place)[axis].index.text, self.dimension_name(dimension));
        if let Some(stratum) = scope.term_stratum(dimension) {
            return Some(stratum);
        }
        let (by_index, by_dimension) = (scope.stratum(index), scope.stratum(own_name));
        let is_table = matches!(self.statements[place], Statement::Table(..));
        if index != own_name && by_index.is_some() && (is_table || scope.summed.contains(&index)) {
            return by_index;
        }

        let name = pattern.name.text;
        let differs = by_index.is_some() && by_index != by_dimension;
        if let Some(other) = if differs { Some(index) } else { self.other_summed_index(dimension, scope) } {
            self.warn(
                pattern.span,
                format!("this `{name}` is that of `{own_name}`, and not of `{other}`"),
                format!("write `{name}[{own_name}]` to keep that, or `{name}[{other}]`"),
            );
        }
        by_dimension
    }

    /// The index of an enclosing sum that runs over a dimension while its current stratum stays put.
    fn other_summed_index<'n>(&self, dimension: usize, scope: &Scope<'n>) -> Option<&'n str> {
        let own_name = self.dimension_name(dimension);
        if scope.summed.contains(&own_name) {
            return None;
        }
        let is_other = |index: &&str| {
            matches!(self.symbols.get(index), Some(&Symbol::Index(own)) if own == dimension)
                && scope.stratum(index) != scope.stratum(own_name)
        };
        scope.summed.iter().copied().rfind(is_other)
    }

    /// Warns where a stratum's name is a condition inside a sum over another index of its dimension.
    pub(super) fn check_stratum_test(&mut self, span: Span, stratum: &str, dimension: usize, scope: &Scope) {
        if scope.term_stratum(dimension).is_none()
            && let Some(other) = self.other_summed_index(dimension, scope)
        {
            let own_name = self.dimension_name(dimension);
            self.warn(
                span,
                format!("this asks about `{own_name}`, and not about `{other}`"),
                format!("write `{own_name} == {stratum}` to keep that, or `{other} == {stratum}`"),
            );
        }
    }

    /// Warns where brackets fill the axes of a matrix in order, and their names suggest otherwise.
    pub(super) fn check_order(
        &mut self,
        place: usize,
        pattern: &Pattern,
        picks: &[Pick],
        selection: &Selection,
    ) {
        let (axes, name) = (self.axes(place), pattern.name.text);
        for (pick, &axis) in picks.iter().zip(&selection.axes) {
            let siblings = self.siblings(place, axis);
            let own = axes[axis].index.text;
            if siblings.len() == 1 || pick.index == Some(own) {
                continue;
            }
            let is_named = |other: usize| {
                picks
                    .iter()
                    .zip(&selection.axes)
                    .any(|(pick, &at)| at == other && pick.index == Some(axes[other].index.text))
            };
            for &other in siblings.iter().filter(|&&other| other != axis && !is_named(other)) {
                let theirs = axes[other].index.text;
                if selection.choices[other].is_none() || pick.index == Some(theirs) {
                    let written = pick.index.unwrap_or("...");
                    self.warn(
                        pick.span,
                        format!("this chooses the `{own}` of `{name}` by its place in the brackets, and not its `{theirs}`"),
                        format!("write `{name}[{own} = {written}, ...]` to keep that, or `{name}[{theirs} = {written}, ...]`"),
                    );
                }
            }
        }
    }
}
