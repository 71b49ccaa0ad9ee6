//! `sum(...)`, and which stratum each name inside it stands for.
//!
//! In `sum(w * I)` the count `I` is added over the strata that it does not name. If the weight `w`
//! has a value for each of them too, every term takes its own. In `sum(N)`, with no count, the value
//! `N` is added over its strata.

use std::collections::BTreeMap;

use super::Expander;
use super::select::Scope;
use crate::ast::{Axis, Expr, ExprKind, Name, Operator, Pattern, Selector, Statement};
use crate::check::Symbol;
use crate::error::{Result, Span};
use crate::graph::{Binary, Id};

/// The names in one term of a sum.
#[derive(Default)]
struct Survey<'s, 'a> {
    /// Counts to which the term is proportional.
    weighted: Vec<&'s Pattern<'a>>,
    /// Counts that divide, are multiplied together, or are inside a function or a condition.
    others: Vec<&'s Pattern<'a>>,
    /// The dimensions whose current stratum the rest of the term takes without naming it.
    weights: Vec<usize>,
    /// A dimension's own name, written in the brackets of a weight.
    named: Vec<(Name<'a>, usize)>,
    /// Whether a weight leaves open two axes of one dimension, as a contact matrix may.
    has_square: bool,
}

/// The dimensions that a count is added over, each with its strata.
type Spread = BTreeMap<usize, Vec<usize>>;

fn inner_expressions<'s, 'a>(expr: &'s Expr<'a>) -> Vec<&'s Expr<'a>> {
    match &expr.kind {
        // A sum within has its own strata.
        ExprKind::Number(_) | ExprKind::Reference(_) | ExprKind::Sum { .. } => Vec::new(),
        ExprKind::Call(_, arguments) => arguments.iter().collect(),
        ExprKind::Negate(inner) | ExprKind::Not(inner) => vec![inner],
        ExprKind::Chain(first, others) => {
            [&**first].into_iter().chain(others.iter().map(|other| &other.1)).collect()
        }
        ExprKind::Cases(cases) => cases.iter().flat_map(|(test, value)| test.iter().chain([value])).collect(),
    }
}

impl<'s, 'a> Expander<'s, 'a> {
    pub(super) fn total(
        &mut self,
        terms: &'s [Expr<'a>],
        over: &[Axis<'a>],
        condition: Option<&'s Expr<'a>>,
        scope: &Scope<'a>,
    ) -> Result<Id> {
        let mut outer = scope.outside_a_term();
        outer.totalling = false;
        outer.summed.extend(over.iter().map(|axis| axis.index.text));

        let grid = self.grid(over)?;
        let mut values = Vec::new();
        for at in 0..grid.size() {
            let mut inner = outer.clone();
            self.bind_axes(&mut inner, over, &grid, at);
            if !self.holds(condition, &inner)? {
                continue;
            }
            inner.totalling = over.is_empty();
            for term in terms {
                let scopes = if inner.totalling {
                    self.term_scopes(term, terms.len() == 1, &inner)?
                } else {
                    vec![inner.clone()]
                };
                for scope in scopes {
                    values.push(self.formula(term, &scope)?);
                }
            }
        }
        Ok(self.model.graph.sum(values))
    }

    /// A scope for each combination of the strata by which a term is weighted, or just the one given.
    fn term_scopes(
        &mut self,
        term: &'s Expr<'a>,
        is_alone: bool,
        scope: &Scope<'a>,
    ) -> Result<Vec<Scope<'a>>> {
        let mut scopes = vec![scope.clone()];
        if matches!(&term.kind, ExprKind::Reference(pattern) if self.is_count(pattern, scope)) {
            return Ok(scopes);
        }
        let mut survey = Survey::default();
        self.survey(term, true, scope, &mut survey)?;

        for &count in &survey.others {
            if let Some(&dimension) = self.spreads(count, scope)?.iter().flat_map(Spread::keys).next() {
                let (name, dimension) = (count.name.text, self.dimension_name(dimension));
                let help = format!(
                    "write `sum({name})` here to keep that, or `sum(... {name}[{dimension}] ... for {dimension})` for each stratum's own"
                );
                self.warn(
                    count.span,
                    format!("this `{name}` is the total over `{dimension}`, and not each stratum's in turn"),
                    help,
                );
            }
        }

        let mut spreads = Vec::new();
        for &count in &survey.weighted {
            spreads.extend(self.spreads(count, scope)?);
        }
        for &(index, dimension) in &survey.named {
            if spreads.iter().any(|spread| spread.contains_key(&dimension)) {
                self.warn_of_outer_stratum(index.span, dimension);
            }
        }

        survey.weights.sort_unstable();
        survey.weights.dedup();
        if survey.weighted.is_empty()
            && survey.others.is_empty()
            && let Some(&first) = survey.weights.first()
        {
            if is_alone && !survey.has_square {
                let all = |&dimension: &usize| {
                    (dimension, (0..self.symbols.dimensions[dimension].strata.len()).collect())
                };
                spreads.push(survey.weights.iter().map(all).collect());
            } else {
                let name = self.dimension_name(first);
                let help = format!(
                    "write `x[{name}]` to keep that, or `sum(x[{name}] for {name})` to add up the strata"
                );
                self.warn(
                    term.span,
                    format!("this is the value in the current `{name}`, and not a total over them"),
                    help,
                );
            }
        }
        for dimension in survey.weights {
            let mut strata: Vec<usize> =
                spreads.iter().filter_map(|spread| spread.get(&dimension)).flatten().copied().collect();
            strata.sort_unstable();
            strata.dedup();
            if strata.is_empty() {
                continue;
            }
            if !spreads.iter().all(|spread| spread.contains_key(&dimension)) {
                // Some of the people counted have no stratum to be weighted by.
                self.warn_of_outer_stratum(term.span, dimension);
                continue;
            }
            self.spend(scopes.len() * strata.len(), term.span)?;
            let mut longer = Vec::new();
            for scope in &scopes {
                for &stratum in &strata {
                    let own = longer.push_mut(scope.clone());
                    own.term.push((dimension, stratum));
                    own.weighted = survey.weighted.iter().map(|count| count.span).collect();
                }
            }
            scopes = longer;
        }
        Ok(scopes)
    }

    fn warn_of_outer_stratum(&mut self, span: Span, dimension: usize) {
        let name = self.dimension_name(dimension);
        let message = format!("this weight is that of the `{name}` outside the sum, and not each term's own");
        let help = format!(
            "write `w[{name}] * sum(I)` to keep that, or `sum(w[{name}] * I[{name}] for {name})` to weight each term"
        );
        self.warn(span, message, help);
    }

    fn is_count(&self, pattern: &Pattern, scope: &Scope) -> bool {
        let symbol = self.symbols.get(pattern.name.text);
        matches!(symbol, Some(Symbol::Place(_) | Symbol::Group(_) | Symbol::Arrows(_)))
            && scope.argument(pattern.name.text).is_none()
    }

    fn has_count(&self, expr: &Expr, scope: &Scope) -> bool {
        match &expr.kind {
            ExprKind::Reference(pattern) => self.is_count(pattern, scope),
            _ => inner_expressions(expr).into_iter().any(|inner| self.has_count(inner, scope)),
        }
    }

    /// `is_linear` says whether the whole term is proportional to this part of it.
    fn survey(
        &mut self,
        expr: &'s Expr<'a>,
        is_linear: bool,
        scope: &Scope<'a>,
        survey: &mut Survey<'s, 'a>,
    ) -> Result<()> {
        let mut parts: Vec<(&Expr, bool)> =
            inner_expressions(expr).into_iter().map(|inner| (inner, false)).collect();
        match &expr.kind {
            ExprKind::Reference(pattern) if self.is_count(pattern, scope) => {
                if is_linear {
                    survey.weighted.push(pattern)
                } else {
                    survey.others.push(pattern)
                }
            }
            ExprKind::Reference(pattern) if scope.argument(pattern.name.text).is_none() => {
                self.survey_weight(pattern, scope, survey)?
            }
            ExprKind::Negate(_) => parts[0].1 = is_linear,
            ExprKind::Cases(cases) => {
                for part in &mut parts {
                    part.1 = is_linear && cases.iter().any(|(_, value)| std::ptr::eq(value, part.0));
                }
            }
            ExprKind::Chain(_, others) => match others[0].0 {
                Operator::Add | Operator::Arithmetic(Binary::Subtract) => {
                    parts.iter_mut().for_each(|part| part.1 = is_linear)
                }
                Operator::Arithmetic(Binary::Multiply | Binary::Divide) => {
                    let multiplies =
                        |at: usize| at == 0 || others[at - 1].0 == Operator::Arithmetic(Binary::Multiply);
                    let counted: Vec<usize> = (0..parts.len())
                        .filter(|&at| multiplies(at) && self.has_count(parts[at].0, scope))
                        .collect();
                    if let [only] = counted[..] {
                        parts[only].1 = is_linear;
                    }
                }
                _ => {}
            },
            ExprKind::Call(name, _) => {
                // A function sees the strata of the place where it is used.
                if let Some(Symbol::Function(position)) = self.symbols.get(name.text)
                    && let Statement::Function(_, names, body) = &self.statements[*position]
                {
                    let (mut inner, mut in_body) = (scope.clone(), Survey::default());
                    inner.arguments = names.iter().map(|name| (name.text, Id::ZERO)).collect();
                    self.deeper(body.span, |this| this.survey(body, false, &inner, &mut in_body))?;
                    survey.weights.extend(in_body.weights);
                }
            }
            _ => {}
        }
        for (part, is_linear) in parts {
            self.deeper(part.span, |this| this.survey(part, is_linear, scope, survey))?;
        }
        Ok(())
    }

    fn survey_weight(
        &mut self,
        pattern: &'s Pattern<'a>,
        scope: &Scope<'a>,
        survey: &mut Survey<'s, 'a>,
    ) -> Result<()> {
        match self.symbols.get(pattern.name.text) {
            Some(Symbol::Strata(homes)) => survey.weights.extend(homes.iter().map(|home| home.0)),
            Some(&Symbol::Index(dimension)) if pattern.name.text == self.dimension_name(dimension) => {
                survey.weights.push(dimension)
            }
            Some(&Symbol::Value(place)) => {
                let (_, selection) = self.select(pattern, &[place], scope)?.swap_remove(0);
                let dimensions = &self.grids[place].dimensions;
                let open = selection.choices.iter().zip(dimensions).filter(|(choice, _)| choice.is_none());
                let open: Vec<usize> = open.map(|(_, &dimension)| dimension).collect();
                survey.has_square |=
                    open.iter().any(|open| dimensions.iter().filter(|&own| own == open).count() > 1);
                survey.weights.extend(open);

                for selector in &pattern.selectors {
                    if let Selector::Names(names) = selector
                        && let Some(&Symbol::Index(dimension)) = self.symbols.get(names[0].text)
                        && names[0].text == self.dimension_name(dimension)
                        && dimensions.iter().filter(|&&own| own == dimension).count() == 1
                    {
                        survey.named.push((names[0], dimension));
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// One for each compartment or kind of flow that a count covers.
    fn spreads(&mut self, count: &'s Pattern<'a>, scope: &Scope<'a>) -> Result<Vec<Spread>> {
        let mut laid = Vec::new();
        if let Some(Symbol::Arrows(statements)) = self.symbols.get(count.name.text) {
            let picks = self.picks(count, scope)?;
            for dimensions in self.flow_dimensions(statements, count.span)? {
                laid.extend(
                    self.lay(&picks, &dimensions, &[])?.ok().map(|selection| (dimensions, selection)),
                );
            }
        } else {
            let places = self.places(count.name)?;
            for (place, selection) in self.select(count, &places, scope)? {
                laid.push((self.grids[place].dimensions.clone(), selection));
            }
        }

        let mut spreads = Vec::new();
        for (dimensions, selection) in laid {
            let spread = spreads.push_mut(Spread::new());
            for (dimension, choice) in dimensions.into_iter().zip(selection.choices) {
                let all = self.symbols.dimensions[dimension].strata.len();
                match choice {
                    Some(strata) if strata.len() == 1 => {}
                    choice => _ = spread.insert(dimension, choice.unwrap_or_else(|| (0..all).collect())),
                }
            }
        }
        Ok(spreads)
    }
}
