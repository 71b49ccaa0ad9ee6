//! One expression, for one combination of strata, to a node of the graph.

use super::select::{Scope, Selection};
use super::{Cell, Expander};
use crate::ast::{Expr, ExprKind, Name, Operator, Pattern, Statement};
use crate::check::Symbol;
use crate::error::{Result, Span, fail};
use crate::graph::{Binary, Id, Node, Unary};

impl<'s, 'a> Expander<'s, 'a> {
    pub(super) fn formula(&mut self, expr: &'s Expr<'a>, scope: &Scope<'a>) -> Result<Id> {
        self.deeper(expr.span, |this| match &expr.kind {
            ExprKind::Number(value) => Ok(this.model.graph.constant(*value)),
            ExprKind::Reference(pattern) => this.reference(pattern, scope),
            ExprKind::Call(name, arguments) => this.call(*name, arguments, scope),
            ExprKind::Sum { terms, over, condition } => this.total(terms, over, condition.as_deref(), scope),
            ExprKind::Negate(inner) => {
                this.formula(inner, scope).map(|value| this.model.graph.negative(value))
            }
            ExprKind::Not(inner) => {
                this.test(inner, scope).map(|value| this.model.graph.difference(Id::ONE, value))
            }
            ExprKind::Chain(first, others) => this.chain(first, others, scope),
            ExprKind::Cases(cases) => this.cases(cases, expr.span, scope),
        })
    }

    pub(super) fn constant(&mut self, expr: &'s Expr<'a>, scope: &Scope<'a>) -> Result<f64> {
        let id = self.formula(expr, scope)?;
        self.settled(id, expr.span)
    }

    fn settled(&self, id: Id, span: Span) -> Result<f64> {
        match self.model.graph.value(id) {
            Some(value) if !value.is_nan() => Ok(value),
            _ => fail!(span, "this must be decided by strata and numbers alone";
                "for a choice that depends on parameters, time or state, use `if ... then ... else ...` in the value"),
        }
    }

    /// Whether a `where` condition holds. No condition always holds.
    pub(super) fn holds(&mut self, condition: Option<&'s Expr<'a>>, scope: &Scope<'a>) -> Result<bool> {
        let Some(condition) = condition else { return Ok(true) };
        let id = self.test(condition, scope)?;
        Ok(self.settled(id, condition.span)? != 0.0)
    }

    /// An expression as a condition: 1 or 0. Here a stratum's name asks whether it is the current one.
    pub(super) fn test(&mut self, expr: &'s Expr<'a>, scope: &Scope<'a>) -> Result<Id> {
        if let ExprKind::Reference(Pattern { name, selectors, .. }) = &expr.kind
            && selectors.is_empty()
            && scope.argument(name.text).is_none()
        {
            match self.symbols.get(name.text) {
                Some(Symbol::Strata(homes)) => return self.is_current(*name, homes, scope),
                Some(Symbol::Index(_)) => fail!(expr.span, "`{}` is a dimension, not a condition", name.text),
                _ => {}
            }
        }
        if matches!(expr.kind, ExprKind::Number(_)) {
            fail!(expr.span, "a number is not a condition"; "for a numbered stratum, write `age == 5`");
        }
        let value = self.formula(expr, scope)?;
        Ok(self.model.graph.add(Node::Select([value, Id::ONE, Id::ZERO])))
    }

    fn is_current(&mut self, name: Name, homes: &[(usize, Vec<usize>)], scope: &Scope) -> Result<Id> {
        let current = |(dimension, strata): &(usize, Vec<usize>)| {
            let stratum = self.current(self.dimension_name(*dimension), *dimension, scope)?;
            Some((*dimension, strata.contains(&stratum)))
        };
        match homes.iter().filter_map(current).collect::<Vec<_>>()[..] {
            [(dimension, holds)] => {
                self.check_stratum_test(name.span, name.text, dimension, scope);
                Ok(if holds { Id::ONE } else { Id::ZERO })
            }
            [] => fail!(
                name.span,
                "`{}` is a stratum of `{}`, and nothing here has that dimension",
                name.text,
                self.dimension_name(homes[0].0)
            ),
            [(first, _), (second, _), ..] => {
                let [first, second] = [first, second].map(|dimension| self.dimension_name(dimension));
                fail!(name.span, "`{}` is a stratum of both `{first}` and `{second}`", name.text;
                "say which: `{first} == {}`", name.text)
            }
        }
    }

    fn cases(
        &mut self,
        cases: &'s [(Option<Expr<'a>>, Expr<'a>)],
        span: Span,
        scope: &Scope<'a>,
    ) -> Result<Id> {
        let mut open = Vec::new();
        for (condition, value) in cases {
            match condition.as_ref().map_or(Ok(Id::ONE), |condition| self.test(condition, scope))? {
                Id::ZERO => {}
                Id::ONE => {
                    let last = self.formula(value, scope)?;
                    let choose = |no, (test, yes)| self.model.graph.add(Node::Select([test, yes, no]));
                    return Ok(open.into_iter().rev().fold(last, choose));
                }
                test => open.push((test, self.formula(value, scope)?)),
            }
        }
        let dimensions = self.symbols.dimensions.iter();
        let current: Vec<&str> =
            dimensions.filter_map(|d| Some(&d.strata[scope.stratum(d.name)?][..])).collect();
        let whom = if current.is_empty() {
            "every possibility".to_owned()
        } else {
            format!("[{}]", current.join(", "))
        };
        fail!(span, "these cases do not cover {whom}"; "add the missing case, or end with `else: ...`")
    }

    fn chain(
        &mut self,
        first: &'s Expr<'a>,
        others: &'s [(Operator, Expr<'a>)],
        scope: &Scope<'a>,
    ) -> Result<Id> {
        if let Operator::And | Operator::Or = others[0].0 {
            let (op, decided) =
                if others[0].0 == Operator::And { (Binary::Min, Id::ZERO) } else { (Binary::Max, Id::ONE) };
            let mut value = self.test(first, scope)?;
            for (_, next) in others {
                if value != decided {
                    let next = self.test(next, scope)?;
                    value = if next == decided { next } else { self.model.graph.binary(op, value, next) };
                }
            }
            return Ok(value);
        }
        let mut value = self.formula(first, scope)?;
        for (operator, next) in others {
            let span = first.span.to(next.span);
            if let Some(answer) = self.stratum_comparison(first, *operator, next, scope)? {
                return Ok(answer);
            }
            let other = self.formula(next, scope)?;
            value = match operator {
                Operator::Add => self.model.graph.sum([value, other]),
                Operator::Arithmetic(op) => self.model.graph.binary(*op, value, other),
                comparison => self.compare(*comparison, value, other, span)?,
            };
        }
        Ok(value)
    }

    /// `index == stratum`, `index < stratum` and the like, if that is what these operands are.
    fn stratum_comparison(
        &mut self,
        left: &Expr,
        operator: Operator,
        right: &Expr,
        scope: &Scope,
    ) -> Result<Option<Id>> {
        let (ExprKind::Reference(index), false) =
            (&left.kind, matches!(operator, Operator::Add | Operator::Arithmetic(_)))
        else {
            return Ok(None);
        };
        let Some(Symbol::Index(dimension)) = self.symbols.get(index.name.text) else { return Ok(None) };
        let Some(at) = self.current(index.name.text, *dimension, scope) else { return Ok(None) };
        let Some(strata) = self.named_strata(*dimension, right)? else { return Ok(None) };
        let holds = match operator {
            Operator::Equal => strata.contains(&at),
            Operator::NotEqual => !strata.contains(&at),
            Operator::Less => strata.iter().all(|&stratum| at < stratum),
            Operator::Greater => strata.iter().all(|&stratum| at > stratum),
            Operator::LessOrEqual => strata.iter().any(|&stratum| at <= stratum),
            _ => strata.iter().any(|&stratum| at >= stratum),
        };
        Ok(Some(if holds { Id::ONE } else { Id::ZERO }))
    }

    fn compare(&mut self, operator: Operator, a: Id, b: Id, span: Span) -> Result<Id> {
        let value = match operator {
            Operator::Less | Operator::GreaterOrEqual => self.less(a, b, span)?,
            Operator::Greater | Operator::LessOrEqual => self.less(b, a, span)?,
            _ if self.is_stepwise(a) && self.is_stepwise(b) => self.model.graph.binary(Binary::Equal, a, b),
            _ => {
                fail!(span, "a quantity that changes is equal to a value only for an instant"; "compare with < or >")
            }
        };
        let negated =
            matches!(operator, Operator::GreaterOrEqual | Operator::LessOrEqual | Operator::NotEqual);
        Ok(if negated { self.model.graph.difference(Id::ONE, value) } else { value })
    }

    fn call(&mut self, name: Name, arguments: &'s [Expr<'a>], scope: &Scope<'a>) -> Result<Id> {
        let values =
            arguments.iter().map(|argument| self.formula(argument, scope)).collect::<Result<Vec<_>>>()?;
        if let Some(Symbol::Function(position)) = self.symbols.get(name.text)
            && let Statement::Function(_, names, body) = &self.statements[*position]
        {
            let mut inner = scope.clone();
            inner.arguments = names.iter().map(|name| name.text).zip(values).collect();
            inner.totalling = false;
            return self.formula(body, &inner);
        }
        let graph = &mut self.model.graph;
        Ok(match (name.text, &values[..]) {
            ("exp", &[x]) => graph.add(Node::Unary(Unary::Exp, x)),
            ("log", &[x]) => graph.add(Node::Unary(Unary::Log, x)),
            ("sqrt", &[x]) => graph.add(Node::Unary(Unary::Sqrt, x)),
            ("sin", &[x]) => graph.add(Node::Unary(Unary::Sin, x)),
            ("cos", &[x]) => graph.add(Node::Unary(Unary::Cos, x)),
            ("tanh", &[x]) => graph.add(Node::Unary(Unary::Tanh, x)),
            ("abs", &[x]) => {
                let minus = graph.negative(x);
                self.corner(Binary::Max, x, minus)
            }
            ("floor", &[x]) => self.floor(x),
            ("mod", &[a, b]) => {
                let ratio = graph.quotient(a, b);
                let whole = self.floor(ratio);
                let taken = self.model.graph.product(b, whole);
                self.model.graph.difference(a, taken)
            }
            ("min", &[a, b]) => self.corner(Binary::Min, a, b),
            ("max", &[a, b]) => self.corner(Binary::Max, a, b),
            ("mix", &[a, b, share]) => {
                let gap = graph.difference(b, a);
                let step = graph.product(share, gap);
                graph.sum([a, step])
            }
            ("ramp", &[from, to]) => self.ramp(from, to, name.span)?,
            _ => return Err(self.symbols.unknown(name)),
        })
    }

    fn reference(&mut self, pattern: &'s Pattern<'a>, scope: &Scope<'a>) -> Result<Id> {
        let name = pattern.name;
        let value = match (scope.argument(name.text), self.symbols.get(name.text)) {
            (Some(argument), _) => argument,
            (_, Some(Symbol::Value(position))) => return self.lookup(*position, pattern, scope),
            (_, Some(Symbol::Place(_) | Symbol::Group(_))) => return self.count(pattern, scope),
            (_, Some(Symbol::Arrows(positions))) => return self.volume(positions, pattern, scope),
            (_, Some(Symbol::Index(dimension))) => match self.current(name.text, *dimension, scope) {
                Some(at) => {
                    self.model.graph.constant((self.symbols.dimensions[*dimension].first + at) as f64)
                }
                None => return unbound(name),
            },
            (_, Some(Symbol::Strata(_))) => {
                fail!(name.span, "`{}` is a stratum, not a number", name.text; "to test for it: `if {} then ... else ...`", name.text)
            }
            (_, Some(Symbol::Function(_))) => {
                fail!(name.span, "`{}` is a function, and needs values in round brackets", name.text)
            }
            (_, None) if name.text == "t" => self.model.graph.add(Node::Time),
            (_, None) if name.text == "pi" => self.model.graph.constant(std::f64::consts::PI),
            (_, None) => return Err(self.symbols.unknown(name)),
        };
        if !pattern.selectors.is_empty() {
            fail!(pattern.span, "`{}` has no dimensions", name.text);
        }
        Ok(value)
    }

    /// One value of a parameter, definition, table or series.
    fn lookup(&mut self, place: usize, pattern: &'s Pattern<'a>, scope: &Scope<'a>) -> Result<Id> {
        let (_, mut selection) = self.select(pattern, &[place], scope)?.swap_remove(0);
        if let Some(&(_, index)) = selection.free.first() {
            return unbound(index);
        }
        if let Some(dimension) = self.carry_over(place, &mut selection, pattern, scope) {
            fail!(pattern.span, "`{}` has a value for each `{dimension}`, and none is chosen here", pattern.name.text;
                "name a stratum in square brackets, or add them up: `sum({} for {dimension})`", pattern.name.text);
        }
        match self.chosen_cells(place, &selection, pattern.span)?[..] {
            [cell] => self.value(cell, pattern.span),
            _ => fail!(
                pattern.span,
                "this chooses several values of `{}`, where one is needed",
                pattern.name.text
            ),
        }
    }

    /// The remembered value of a definition, or what passes through a junction.
    pub(super) fn value(&mut self, cell: Cell, span: Span) -> Result<Id> {
        match self.values.get(&cell) {
            Some(Some(id)) => return Ok(*id),
            Some(None) => fail!(span, "{} depends on itself", self.describe(cell)),
            None => self.values.insert(cell, None),
        };
        let id = self.deeper(span, |this| match &this.statements[cell.place] {
            Statement::Let(_, expr) => this.formula(expr, &this.scope_of(cell)),
            _ => this.throughput(cell, span),
        })?;
        self.values.insert(cell, Some(id));
        Ok(id)
    }

    /// Refuses a count that could mean either the current stratum or the total over all of them.
    pub(super) fn unambiguous(
        &self,
        pattern: &Pattern,
        dimensions: &[usize],
        selection: &Selection,
        scope: &Scope,
    ) -> Result<()> {
        let name = pattern.name.text;
        if !self.network.places_known {
            fail!(pattern.span, "this must be known before the run, so it cannot depend on `{name}`");
        }
        if scope.totalling {
            return Ok(());
        }
        if let Some(&(_, index)) = selection.free.first() {
            return unbound(index);
        }
        for (choice, &dimension) in selection.choices.iter().zip(dimensions) {
            let dimension = self.dimension_name(dimension);
            if choice.is_none() && scope.stratum(dimension).is_some() {
                fail!(pattern.span, "is this `{name}` in the current `{dimension}`, or in all of them?";
                    "write `{name}[{dimension}]` for the first, or `sum({name})` for the second");
            }
        }
        Ok(())
    }

    /// The people in compartments, the total of a variable, or the flow through a junction.
    fn count(&mut self, pattern: &'s Pattern<'a>, scope: &Scope<'a>) -> Result<Id> {
        let mut terms = Vec::new();
        let places = self.places(pattern.name)?;
        for (place, mut selection) in self.select(pattern, &places, scope)? {
            self.unambiguous(pattern, &self.grids[place].dimensions, &selection, scope)?;
            scope.narrow(pattern, &self.grids[place].dimensions, &mut selection);
            for cell in self.chosen_cells(place, &selection, pattern.span)? {
                if self.cells.contains_key(&cell) {
                    terms.push(self.content(cell, pattern.span)?);
                }
            }
        }
        Ok(self.model.graph.sum(terms))
    }

    pub(super) fn content(&mut self, cell: Cell, span: Span) -> Result<Id> {
        match self.cells[&cell] {
            Some(state) => Ok(self.model.graph.add(Node::State(state))),
            None => self.value(cell, span),
        }
    }
}

fn unbound<T>(index: Name) -> Result<T> {
    fail!(index.span, "`{}` stands for no stratum here", index.text;
        "name it on the left of the statement, or add over it: `sum(... for {})`", index.text)
}
