//! Event statements to events, with every stratum written out.

use rustc_hash::FxHashSet;

use super::Expander;
use super::select::Scope;
use crate::ast::{self, Expr, PlaceKind};
use crate::error::{Result, fail};
use crate::event::{Event, Move};
use crate::graph::{Binary, Id, Node};
use crate::limits;

impl<'s, 'a> Expander<'s, 'a> {
    pub(super) fn event(&mut self, written: &'s ast::Event<'a>) -> Result<()> {
        let name = written.name;
        if self.model.events().iter().any(|event| event.name == name.text) {
            fail!(name.span, "there are two events named `{}`", name.text);
        }
        let mut event = Event {
            name: name.text.to_owned(),
            span: name.span,
            condition: None,
            first: self.event_time(written.first.as_ref())?,
            every: self.event_time(written.every.as_ref())?,
            until: self.event_time(written.until.as_ref())?,
            moves: Vec::new(),
            sets: Vec::new(),
        };
        if let Some(every) = &written.every
            && event.every.and_then(|id| self.model.graph.value(id)).is_some_and(|length| length <= 0.0)
        {
            fail!(every.span, "this length of time must be above 0");
        }
        if let Some(condition) = &written.condition {
            let holds = self.test(condition, &Scope::default())?;
            event.condition = Some(self.model.graph.binary(Binary::Min, holds, self.moving));
        }

        for written in &written.moves {
            self.add_moves(written, &mut event)?;
        }
        let mut already_set = FxHashSet::default();
        for line in &written.sets {
            for (state, value) in self.assign(line)? {
                if self.model.states[state].holds_people {
                    fail!(line.target.span, "only a variable can be set"; "people change by `move`, so that none are lost");
                }
                if !already_set.insert(state) {
                    fail!(line.target.span, "this event sets {} twice", self.model.states[state].name);
                }
                let old = self.model.graph.add(Node::State(state));
                event.sets.push((state, self.model.graph.add(Node::Select([self.moving, value, old]))));
            }
        }
        self.model.graph.annex.events.push(event);
        Ok(())
    }

    fn event_time(&mut self, time: Option<&'s Expr<'a>>) -> Result<Option<Id>> {
        let Some(time) = time else { return Ok(None) };
        let id = self.formula(time, &Scope::default())?;
        if !self.model.graph.is_fixed(id) {
            fail!(time.span, "the time of an event can depend on parameters, but not on states or time";
                "for that, write `when` and a condition");
        }
        Ok(Some(id))
    }

    fn add_moves(&mut self, written: &'s ast::Move<'a>, event: &mut Event) -> Result<()> {
        let ast::Move { arrow, is_share } = written;
        let Some(formula) = &arrow.rate else { return Ok(()) };
        let before = event.moves.len();
        let mut seen = FxHashSet::default();
        for source in &arrow.sources {
            for (from, scope) in self.sources(source, false)? {
                if from.is_none() && *is_share {
                    fail!(arrow.span, "there is no share of the world outside"; "write `number`");
                }
                if !seen.insert(from) {
                    fail!(source.span, "{} is a source of this move twice", self.end_name(from, "in"));
                }
                for (to, scope) in self.targets(arrow, from, scope)? {
                    if to.is_some_and(|cell| self.kind(cell.place) == Some(PlaceKind::Junction)) {
                        fail!(arrow.target.span, "an event cannot move people through a junction";
                            "write a `move` for each place where they arrive");
                    }
                    if let Some(cell) = to.filter(|cell| !self.cells.contains_key(cell)) {
                        fail!(arrow.target.span, "people from {} would go to {}, which does not exist",
                            self.end_name(from, "outside"), self.describe(cell); "leave these strata out with `where`");
                    }
                    if event.moves.len() == limits::FLOWS {
                        fail!(arrow.span, "the event has more than {} moves", limits::FLOWS);
                    }

                    let amount = self.formula(formula, &scope)?;
                    let most = if *is_share { 1.0 } else { f64::MAX };
                    if let Some(value) =
                        self.model.graph.value(amount).filter(|value| !(0.0..=most).contains(value))
                    {
                        let rule = if *is_share {
                            "a share must be from 0 to 1"
                        } else {
                            "a number of people must be 0 or more"
                        };
                        fail!(formula.span, "{rule}, and this comes to {value}");
                    }
                    self.draw_arrow(from, to, Some(&event.name));
                    let [from, to] = [from, to].map(|cell| self.cells[&cell?]);
                    let amount = self.model.graph.product(amount, self.moving);
                    event.moves.push(Move { from, to, amount, is_share: *is_share });
                }
            }
        }
        if event.moves.len() == before {
            fail!(arrow.span, "this move applies to no strata at all"; "check its condition");
        }
        Ok(())
    }
}
