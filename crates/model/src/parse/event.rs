//! The grammar of events.

use super::Parser;
use crate::ast::{Arrow, Event, Move, Statement};
use crate::error::Result;

impl<'a> Parser<'a> {
    pub(super) fn event(&mut self) -> Result<Statement<'a>> {
        let name = self.name().map_err(|error| error.help("an event has a name: `event round at 30`"))?;
        let mut event = Event {
            name,
            condition: None,
            first: None,
            every: None,
            until: None,
            moves: Vec::new(),
            sets: Vec::new(),
        };

        if self.eat("when") {
            event.condition = Some(self.expression()?);
        } else {
            event.first = if self.eat("at") { Some(self.expression()?) } else { None };
            event.every = if self.eat("every") { Some(self.expression()?) } else { None };
            if event.every.is_some() && self.eat("until") {
                event.until = Some(self.expression()?);
            }
            if event.first.is_none() && event.every.is_none() {
                return Err(self.expected("`at`, `every` or `when`"));
            }
        }
        self.eat(":");

        loop {
            if self.eat("set") {
                event.sets.push(self.assignment()?);
            } else if self.peek().text == "move" {
                event.moves.push(self.movement()?);
            } else if event.moves.is_empty() && event.sets.is_empty() {
                return Err(self.expected("`move` or `set`"));
            } else {
                return Ok(Statement::Event(event));
            }
        }
    }

    fn movement(&mut self) -> Result<Move<'a>> {
        let start = self.advance().span;
        let sources = self.separated(",", Self::pattern)?;
        self.expect("->")?;
        let target = self.pattern()?;

        // A `share` that starts a line is the next statement.
        let is_share = !self.peek().starts_line && self.eat("share");
        if !is_share && !self.eat("number") {
            let help = "write `share 0.4` for 40% of them, `share 1` for all, or `number 100`";
            return Err(self.expected("`share` or `number`").help(help));
        }
        let rate = Some(self.expression()?);
        let condition = self.condition()?;
        let arrow =
            Arrow { is_share: false, name: None, sources, target, rate, condition, span: self.since(start) };
        Ok(Move { arrow, is_share })
    }
}
