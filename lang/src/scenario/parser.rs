//! Scenario files. They have the language's words, literals and comments.

use protocol::{Act, Arrival, Change, Input, Name, Value};

use super::{Outcome, Scenario, Step, StepKind};
use crate::diagnostic::Errors;
use crate::syntax::ast::{Entity, FixedKind, Word};
use crate::syntax::lexer::{Lexer, TokenKind};
use crate::syntax::parser::{Parsed, Parser};
use crate::{Diagnostic, Source, Span};

const STATEMENT_KEYWORDS: [&str; 10] =
    ["scenario", "start", "given", "when", "act", "release", "again", "wait", "restart", "expect"];
const VALUE_HINT: &str = "write true, false, a number, or text in quotes";

/// Reads the scenarios of one file, or returns its errors.
pub fn parse(source: &Source) -> Result<Vec<Scenario>, Vec<Diagnostic>> {
    let mut errors = Errors::default();
    let mut parser = Parser::new(Lexer::new(0, &source.text), &mut errors);
    // The first entry holds the steps before any `scenario`. Each real scenario begins as a copy of it.
    let mut scenarios = vec![Scenario { name: Name::default(), start: None, steps: Vec::new() }];
    while !parser.at_end() {
        let start = parser.peek(0).span;
        parser.clear_expected();
        if parser.statement(&mut scenarios).is_err() {
            while !parser.at_end()
                && (parser.peek(0).span == start
                    || !STATEMENT_KEYWORDS.iter().any(|word| parser.is_at(0, word)))
            {
                parser.advance();
            }
        }
    }
    let mut errors = errors.into_sorted();
    if errors.is_empty() && scenarios.len() == 1 {
        let error = Diagnostic::error("syntax", Span::new(0, 0..0), "this file has no scenario");
        errors.push(error.hint("each begins with a line such as `scenario \"Motion lights the hall\"`"));
    }
    if errors.is_empty() { Ok(scenarios.split_off(1)) } else { Err(errors) }
}

impl Parser<'_, '_> {
    fn statement(&mut self, scenarios: &mut Vec<Scenario>) -> Parsed<()> {
        let (start, last) = (self.peek(0).span, scenarios.len() - 1);
        let deed = if self.take("scenario") {
            let name = self.quoted("the scenario's name in quotes")?;
            scenarios.push(Scenario { name, ..scenarios[0].clone() });
            return Ok(());
        } else if self.take("start") {
            let text = self.quoted("a date and time in quotes, such as \"2026-06-21 07:00\"")?;
            scenarios[last].start = Some((text, self.previous));
            return Ok(());
        } else if self.take("given") {
            StepKind::Given(self.input(Input::Baseline)?)
        } else if self.take("when") {
            StepKind::When(self.input(Input::Set)?)
        } else if self.take("act") {
            let (entity, action) = self.path()?;
            let arguments = self.bracketed(Self::value)?;
            let hold = if self.take("for") { Some(self.duration()?) } else { None };
            StepKind::When(Input::Act(Act { entity, action, arguments, hold, by: None }))
        } else if self.take("release") {
            StepKind::When(Input::Release(self.name("an entity's name")?))
        } else if self.take("again") {
            StepKind::When(Input::Again(self.name("an entity's name")?))
        } else if self.take("wait") {
            if self.take("until") {
                StepKind::WaitUntil(self.time_of_day()?)
            } else {
                StepKind::Wait(self.duration()?)
            }
        } else if self.take("restart") {
            StepKind::Restart(if self.take("after") { self.duration()? } else { 0 })
        } else {
            self.expect("expect")?;
            let steps = &mut scenarios[last].steps;
            if steps.is_empty() {
                steps.push(step(start, StepKind::Given(Input::Baseline(Vec::new()))));
            }
            return steps.last_mut().map_or(Ok(()), |step| self.expectation(start, step));
        };
        scenarios[last].steps.push(step(start.to(self.previous), deed));
        Ok(())
    }

    /// Reads an input. `values` makes one from changes such as `a.b = 1 and c.d = 2`.
    fn input(&mut self, values: fn(Vec<Change>) -> Input) -> Parsed<Input> {
        if self.is_at(1, ".") {
            return Ok(values(self.separated("and", |parser| {
                let (entity, member) = parser.path()?;
                parser.change(entity, member)
            })?));
        }
        let entity = self.name("an entity's name")?;
        if self.take("leaves") {
            return Ok(Input::Leave(vec![entity]));
        }
        if !self.is_at(0, ":") {
            let hint = "write `lamp.lit = true`, `lamp : Light { room : 1 }` or `lamp leaves`";
            return Err(self.missing("`.`, `:` or `leaves`", Some(hint.into())));
        }
        let span = self.previous;
        let mut body = Entity {
            span,
            name: Word { text: "this entity", span },
            interfaces: Vec::new(),
            attributes: Vec::new(),
        };
        self.entity_body(&mut body)?;
        let attributes = body.attributes.into_iter().map(|attribute| match attribute.value.kind {
            FixedKind::Literal(value) => Ok((attribute.name.text.into(), Some(value))),
            _ => Err(self.report(
                Diagnostic::error("syntax", attribute.value.span, "expected a value").hint(VALUE_HINT),
            )),
        });
        Ok(Input::Join(vec![Arrival {
            entity,
            interfaces: body.interfaces.iter().map(|word| word.text.into()).collect(),
            attributes: attributes.collect::<Parsed<_>>()?,
        }]))
    }

    fn expectation(&mut self, start: Span, step: &mut Step) -> Parsed<()> {
        let outcome = if self.is_at(1, ".") {
            let (entity, member) = self.path()?;
            if !self.is_at(0, "(") {
                step.values.push(self.change(entity, member)?);
                return Ok(());
            }
            Some(Outcome::Action { entity, action: member, arguments: self.bracketed(Self::value)?.into() })
        } else if self.take("nothing") {
            None
        } else if self.take("violation") {
            Some(Outcome::Violation(self.name("a property's name")?))
        } else if self.take("conflict") {
            let (entity, action) = self.path()?;
            Some(Outcome::Conflict { entity, action })
        } else if self.take("blocked") {
            let (entity, action) = self.path()?;
            Some(Outcome::Blocked { entity, action })
        } else if self.take("overrun") {
            Some(Outcome::Overrun(self.name("a rule's name")?))
        } else if self.take("loop") {
            Some(Outcome::Loop)
        } else {
            return Err(self.missing("`nothing`, or an action such as `lamp.switch(true)`", None));
        };
        let span = start.to(self.previous);
        if step.outcomes.as_ref().is_some_and(|earlier| earlier.is_empty() != outcome.is_none()) {
            return Err(self.report(Diagnostic::error(
                "misuse",
                span,
                "one step cannot expect both nothing and something",
            )));
        }
        step.outcomes.get_or_insert_default().extend(outcome);
        Ok(())
    }

    fn change(&mut self, entity: Name, member: Name) -> Parsed<Change> {
        self.expect("=")?;
        let value = if self.take_unlisted("undefined") { None } else { Some(self.value()?) };
        Ok(Change { entity, member, value })
    }

    fn value(&mut self) -> Parsed<Value> {
        self.literal()?.ok_or_else(|| self.missing("a value", Some(VALUE_HINT.into())))
    }

    fn path(&mut self) -> Parsed<(Name, Name)> {
        let entity = self.name("an entity's name")?;
        self.expect(".")?;
        Ok((entity, self.word("the name of an attribute, event or action")?.text.into()))
    }

    fn name(&mut self, what: &str) -> Parsed<Name> {
        if self.peek(0).kind == TokenKind::Word { Ok(self.advance().text.into()) } else { self.quoted(what) }
    }

    fn quoted(&mut self, what: &str) -> Parsed<Name> {
        let TokenKind::String(text) = self.peek(0).kind.clone() else { return Err(self.missing(what, None)) };
        self.advance();
        Ok(text)
    }

    fn time_of_day(&mut self) -> Parsed<i64> {
        let TokenKind::TimeOfDay(minutes) = self.peek(0).kind else {
            return Err(self.missing("a time of day such as 07:30", None));
        };
        self.advance();
        Ok(minutes)
    }
}

fn step(span: Span, deed: StepKind) -> Step {
    Step { span, deed, outcomes: None, values: Vec::new() }
}
