//! The grammar of statements.

use super::Parser;
use crate::ast::{Arrow, Assignment, Name, Place, PlaceKind, Shape, Statement};
use crate::error::{ModelError, Result, Span, fail};
use crate::lex::Kind;
use crate::model::{Accumulation, Label};

const STATEMENTS: &str = "dimension subset index compartment junction variable group parameter lever let \
                          table series flow share initial derivative output step equilibrium frozen event";

impl<'a> Parser<'a> {
    pub(super) fn statement(&mut self, statements: &mut Vec<Statement<'a>>) -> Result<()> {
        let word = self.advance();
        let found = match word.text {
            "compartment" => self.separated(",", |parser| parser.place(PlaceKind::Compartment))?,
            "junction" => self.separated(",", |parser| parser.place(PlaceKind::Junction))?,
            "variable" => self.separated(",", |parser| parser.place(PlaceKind::Variable))?,
            "parameter" | "lever" => self.separated(",", |parser| parser.parameter(word.text == "lever"))?,
            _ => vec![self.single(Name { text: word.text, span: word.span })?],
        };
        statements.extend(found);
        Ok(())
    }

    fn single(&mut self, word: Name<'a>) -> Result<Statement<'a>> {
        Ok(match word.text {
            "dimension" => self.dimension()?,
            "subset" => Statement::Subset(self.defined()?, self.separated(",", Self::name)?),
            "group" => Statement::Group(self.defined()?, self.separated(",", Self::name)?),
            "index" => {
                let names = self.separated(",", Self::name)?;
                self.expect(":")?;
                Statement::Index(names, self.name()?)
            }
            "let" => self.definition()?,
            "table" => Statement::Table(self.defined_shape()?, self.quoted()?),
            "series" => {
                let (name, file) = (self.defined()?, self.quoted()?);
                let column = if self.eat("column") { Some(self.quoted()?) } else { None };
                Statement::Series { name, file, column, steps: self.eat("steps") }
            }
            "flow" | "share" => Statement::Arrow(self.arrow(word.text == "share", word.span)?),
            "initial" => Statement::Initial(self.assignment()?),
            "derivative" => Statement::Derivative(self.assignment()?),
            "output" => Statement::Output {
                shape: self.defined_shape()?,
                value: self.expression()?,
                accumulation: self.accumulation()?,
                label: self.label()?,
            },
            "step" => Statement::Step(self.positive()?, self.since(word.span)),
            "event" => self.event()?,
            "frozen" => {
                self.expect("until")?;
                Statement::FrozenUntil(self.expression()?)
            }
            "equilibrium" => {
                self.expect("with")?;
                let present = self.separated(",", |parser| {
                    let expr = parser.expression()?;
                    let text = &parser.text[expr.span.start..expr.span.end];
                    Ok((expr, text))
                })?;
                Statement::Equilibrium(present, word.span)
            }
            other => {
                return Err(ModelError::new(word.span, format!("`{other}` does not start a statement"))
                    .help(format!("a statement starts with one of: {}", STATEMENTS.replace(' ', ", ")))
                    .suggest(other, STATEMENTS.split(' ')));
            }
        })
    }

    /// `name =`
    fn defined(&mut self) -> Result<Name<'a>> {
        let name = self.name()?;
        self.expect("=")?;
        Ok(name)
    }

    /// `name[axes] =`
    fn defined_shape(&mut self) -> Result<Shape<'a>> {
        let shape = self.shape()?;
        self.expect("=")?;
        Ok(shape)
    }

    fn shape(&mut self) -> Result<Shape<'a>> {
        Ok(Shape { name: self.name()?, axes: self.bracketed(Self::axis)? })
    }

    fn dimension(&mut self) -> Result<Statement<'a>> {
        let name = self.defined()?;
        if self.peek().kind != Kind::Number {
            return Ok(Statement::Dimension(name, self.separated(",", Self::name)?));
        }
        let first = self.whole_number()?;
        self.expect("..").map_err(|error| error.help("strata are names, or a range such as `0..99`"))?;
        Ok(Statement::NumberedDimension(name, first, self.whole_number()?))
    }

    fn place(&mut self, kind: PlaceKind) -> Result<Statement<'a>> {
        Ok(Statement::Place(Place {
            kind,
            shape: self.shape()?,
            condition: self.condition()?,
            label: self.label()?,
        }))
    }

    fn parameter(&mut self, lever: bool) -> Result<Statement<'a>> {
        let shape = self.shape()?;
        let value = if self.eat("=") { Some(self.fraction()?) } else { lever.then_some(0.0) };
        Ok(Statement::Parameter { shape, value, lever, label: self.label()? })
    }

    /// A number with an optional sign and divisor, such as `1/55`.
    fn fraction(&mut self) -> Result<f64> {
        let start = self.peek().span;
        let sign = if self.eat("-") { -1.0 } else { 1.0 };
        let mut value = sign * self.number().map_err(|error| error.help("use `let` for a formula"))?;
        if self.eat("/") {
            value /= self.number()?;
        }
        if !value.is_finite() {
            fail!(self.since(start), "this is not a finite number");
        }
        Ok(value)
    }

    fn positive(&mut self) -> Result<f64> {
        let start = self.peek().span;
        let value = self.fraction()?;
        if value <= 0.0 {
            fail!(self.since(start), "this length of time must be above 0");
        }
        Ok(value)
    }

    fn label(&mut self) -> Result<Label> {
        let text = if self.peek().kind == Kind::Text { Some(self.quoted()?.text.to_owned()) } else { None };
        let unit = if self.eat("unit") { Some(self.quoted()?.text.to_owned()) } else { None };
        Ok(Label { text, unit })
    }

    fn definition(&mut self) -> Result<Statement<'a>> {
        if self.ahead(1).text != "(" {
            return Ok(Statement::Let(self.defined_shape()?, self.expression()?));
        }
        let name = self.name()?;
        self.expect("(")?;
        let arguments = self.separated(",", Self::name)?;
        self.expect(")")?;
        self.expect("=")?;
        Ok(Statement::Function(name, arguments, self.expression()?))
    }

    fn arrow(&mut self, is_share: bool, start: Span) -> Result<Arrow<'a>> {
        let mut name = None;
        if self.ahead(1).text == ":" {
            name = Some(self.name()?);
            self.advance();
        }
        let sources = self.separated(",", Self::pattern)?;
        self.expect("->")?;
        let target = self.pattern()?;
        if !self.eat("at") && !is_share {
            return Err(self.expected("`at` and a rate"));
        }
        let rate = if is_share && self.eat("rest") { None } else { Some(self.expression()?) };
        let condition = self.condition()?;
        Ok(Arrow { is_share, name, sources, target, rate, condition, span: self.since(start) })
    }

    pub(super) fn assignment(&mut self) -> Result<Assignment<'a>> {
        let target = self.pattern()?;
        self.expect("=")?;
        Ok(Assignment { target, value: self.expression()?, condition: self.condition()? })
    }

    fn accumulation(&mut self) -> Result<Option<Accumulation>> {
        if !self.eat("accumulated") {
            return Ok(None);
        }
        Ok(Some(if self.eat("since") {
            Accumulation::Since(self.fraction()?)
        } else if self.eat("over") {
            Accumulation::Over(self.positive()?)
        } else if self.eat("between") {
            self.expect("observations")?;
            Accumulation::BetweenObservations
        } else {
            Accumulation::SinceStart
        }))
    }
}
