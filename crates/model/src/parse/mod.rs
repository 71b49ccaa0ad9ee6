//! Tokens to statements. A statement starts a line and may run over several.
//!
//! The words that start statements are not reserved, so a new kind of statement never breaks an
//! existing model that uses its word as a name.

mod event;
mod expression;
mod statement;

use crate::ast::{Name, Statement};
use crate::error::{ModelError, Result, Span, fail};
use crate::lex::{Kind, Token, lex};

/// Words that can never be names.
const RESERVED: [&str; 10] = ["at", "where", "if", "then", "else", "and", "or", "not", "for", "rest"];

pub(crate) fn parse(text: &str) -> Result<Vec<Statement<'_>>> {
    let mut parser = Parser { text, tokens: lex(text)?, next: 0, nesting: 0 };
    let mut statements = Vec::new();
    while parser.peek().kind != Kind::End {
        parser.statement(&mut statements)?;
        if !parser.peek().starts_line {
            return Err(parser
                .expected("the end of the statement")
                .help("is an operator or a comma missing?"));
        }
    }
    Ok(statements)
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<Token<'a>>,
    next: usize,
    nesting: usize,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Token<'a> {
        self.ahead(0)
    }

    fn ahead(&self, count: usize) -> Token<'a> {
        self.tokens[(self.next + count).min(self.tokens.len() - 1)]
    }

    fn advance(&mut self) -> Token<'a> {
        let token = self.peek();
        self.next = (self.next + 1).min(self.tokens.len() - 1);
        token
    }

    /// From `start` to the end of the last token taken.
    fn since(&self, start: Span) -> Span {
        start.to(self.tokens[self.next.saturating_sub(1)].span)
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.peek().text == text;
        if found {
            self.advance();
        }
        found
    }

    fn expected(&self, what: &str) -> ModelError {
        let token = self.peek();
        if token.starts_line && self.next > 0 {
            let last = self.tokens[self.next - 1];
            return ModelError::new(last.span, format!("expected {what} after `{}`", last.text));
        }
        ModelError::new(token.span, format!("expected {what}, but found `{}`", token.text))
    }

    fn expect(&mut self, text: &str) -> Result<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    fn take(&mut self, kind: Kind, what: &str) -> Result<Name<'a>> {
        if self.peek().kind != kind || RESERVED.contains(&self.peek().text) {
            return Err(self.expected(what));
        }
        let token = self.advance();
        Ok(Name { text: token.text, span: token.span })
    }

    fn name(&mut self) -> Result<Name<'a>> {
        self.take(Kind::Word, "a name")
    }

    /// A stratum may be a whole number as well as a name.
    fn stratum(&mut self) -> Result<Name<'a>> {
        if self.peek().kind == Kind::Number { self.take(Kind::Number, "a stratum") } else { self.name() }
    }

    fn quoted(&mut self) -> Result<Name<'a>> {
        let name = self.take(Kind::Text, "text in double quotes")?;
        Ok(Name { text: &name.text[1..name.text.len() - 1], ..name })
    }

    fn number(&mut self) -> Result<f64> {
        let token = self.take(Kind::Number, "a number")?;
        match token.text.parse::<f64>() {
            Ok(value) if value.is_finite() => Ok(value),
            _ => fail!(token.span, "this number is too large"),
        }
    }

    fn whole_number(&mut self) -> Result<usize> {
        let token = self.take(Kind::Number, "a whole number")?;
        match token.text.parse::<u32>() {
            Ok(value) => Ok(value as usize),
            Err(_) => fail!(token.span, "expected a whole number below four billion"),
        }
    }

    /// One or more items between `separator`s.
    fn separated<T>(
        &mut self,
        separator: &str,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// The items in square brackets, if there are brackets.
    fn bracketed<T>(&mut self, item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        if !self.eat("[") {
            return Ok(Vec::new());
        }
        let items = self.separated(",", item)?;
        self.expect("]")?;
        Ok(items)
    }
}
