//! The grammar of expressions and patterns.

use super::Parser;
use crate::ast::{Axis, Expr, ExprKind, Operator, Pattern, Selector};
use crate::error::{Result, fail};
use crate::graph::Binary;
use crate::lex::Kind;
use crate::limits;

/// Operators from the loosest to the tightest. `^` is tighter still, and groups from the right.
const LEVELS: [&[(&str, Operator)]; 5] = [
    &[("or", Operator::Or), ("|", Operator::Or)],
    &[("and", Operator::And)],
    &[
        ("<", Operator::Less),
        ("<=", Operator::LessOrEqual),
        (">", Operator::Greater),
        (">=", Operator::GreaterOrEqual),
        ("==", Operator::Equal),
        ("!=", Operator::NotEqual),
    ],
    &[("+", Operator::Add), ("-", Operator::Arithmetic(Binary::Subtract))],
    &[("*", Operator::Arithmetic(Binary::Multiply)), ("/", Operator::Arithmetic(Binary::Divide))],
];
const COMPARISONS: usize = 2;

impl<'a> Parser<'a> {
    pub(super) fn expression(&mut self) -> Result<Expr<'a>> {
        self.nested(|parser| parser.level(0))
    }

    pub(super) fn condition(&mut self) -> Result<Option<Expr<'a>>> {
        if self.eat("where") { self.expression().map(Some) } else { Ok(None) }
    }

    fn nested(&mut self, inner: impl FnOnce(&mut Self) -> Result<Expr<'a>>) -> Result<Expr<'a>> {
        if self.nesting == limits::NESTING {
            fail!(self.peek().span, "this expression is nested more than {} deep", limits::NESTING;
                "give parts of it names with `let`");
        }
        self.nesting += 1;
        let expr = inner(self);
        self.nesting -= 1;
        expr
    }

    fn level(&mut self, level: usize) -> Result<Expr<'a>> {
        let start = self.peek().span;
        if level == COMPARISONS && self.eat("not") {
            let inner = self.nested(|parser| parser.level(level))?;
            return Ok(Expr { kind: ExprKind::Not(Box::new(inner)), span: self.since(start) });
        }
        let Some(operators) = LEVELS.get(level) else { return self.signed() };
        let first = self.level(level + 1)?;
        let mut others = Vec::new();
        while let Some(&(_, operator)) = operators.iter().find(|(text, _)| *text == self.peek().text) {
            let sign = self.advance();
            if level == COMPARISONS && !others.is_empty() {
                fail!(sign.span, "comparisons cannot be chained"; "write `a < b and b < c`");
            }
            others.push((operator, self.level(level + 1)?));
        }
        if others.is_empty() {
            return Ok(first);
        }
        Ok(Expr { kind: ExprKind::Chain(Box::new(first), others), span: self.since(start) })
    }

    fn signed(&mut self) -> Result<Expr<'a>> {
        let start = self.peek().span;
        let kind = if self.eat("-") {
            ExprKind::Negate(Box::new(self.nested(Self::signed)?))
        } else {
            let base = self.atom()?;
            if !self.eat("^") {
                return Ok(base);
            }
            let exponent = self.nested(Self::signed)?;
            ExprKind::Chain(Box::new(base), vec![(Operator::Arithmetic(Binary::Power), exponent)])
        };
        Ok(Expr { kind, span: self.since(start) })
    }

    fn atom(&mut self) -> Result<Expr<'a>> {
        let token = self.peek();
        let kind = if token.kind == Kind::Number {
            ExprKind::Number(self.number()?)
        } else if self.eat("(") {
            let inner = self.expression()?;
            self.expect(")")?;
            inner.kind
        } else if self.eat("{") {
            self.cases()?
        } else if self.eat("if") {
            let condition = self.expression()?;
            self.expect("then")?;
            let yes = self.expression()?;
            self.expect("else")?;
            ExprKind::Cases(vec![(Some(condition), yes), (None, self.expression()?)])
        } else if token.kind != Kind::Word {
            return Err(self.expected("a value"));
        } else if self.ahead(1).text == "(" {
            self.call()?
        } else {
            ExprKind::Reference(self.pattern()?)
        };
        Ok(Expr { kind, span: self.since(token.span) })
    }

    fn cases(&mut self) -> Result<ExprKind<'a>> {
        let mut cases = Vec::new();
        loop {
            let condition = if self.eat("else") { None } else { Some(self.expression()?) };
            let is_last = condition.is_none();
            self.expect(":")?;
            cases.push((condition, self.expression()?));
            if !self.eat(",") || is_last || self.peek().text == "}" {
                self.expect("}")?;
                return Ok(ExprKind::Cases(cases));
            }
        }
    }

    fn call(&mut self) -> Result<ExprKind<'a>> {
        let name = self.name()?;
        self.expect("(")?;
        let arguments = self.separated(",", Self::expression)?;
        let kind = if name.text == "sum" {
            let over = if self.eat("for") { self.separated(",", Self::axis)? } else { Vec::new() };
            let condition = if over.is_empty() { None } else { self.condition()?.map(Box::new) };
            ExprKind::Sum { terms: arguments, over, condition }
        } else {
            ExprKind::Call(name, arguments)
        };
        self.expect(")")?;
        Ok(kind)
    }

    pub(super) fn axis(&mut self) -> Result<Axis<'a>> {
        let index = self.name()?;
        let dimension = if self.eat(":") { Some(self.name()?) } else { None };
        Ok(Axis { index, dimension })
    }

    pub(super) fn pattern(&mut self) -> Result<Pattern<'a>> {
        let name = self.name()?;
        let selectors = self.bracketed(Self::selector)?;
        Ok(Pattern { name, selectors, span: self.since(name.span) })
    }

    fn selector(&mut self) -> Result<Selector<'a>> {
        let first = self.stratum()?;
        Ok(if self.eat(":") {
            Selector::NewIndex(first, self.name()?)
        } else if self.eat("=") {
            Selector::Computed(first, self.expression()?)
        } else if self.eat("+") {
            Selector::Shifted(first, self.whole_number()? as isize)
        } else if self.eat("-") {
            Selector::Shifted(first, -(self.whole_number()? as isize))
        } else {
            let mut names = vec![first];
            while self.eat("|") {
                names.push(self.stratum()?);
            }
            Selector::Names(names)
        })
    }
}
