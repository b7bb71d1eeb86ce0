//! Rules: conditions and calls.

use protocol::Millis;

use super::ast::{Call, Comparison, Filter, Rule, Subject, Test, Tree, Word};
use super::cursor::{Cursor, Parsed};
use super::lexer::Kind;
use crate::limits;
use crate::program::{Calls, Condition, Relation, Wait};

impl<'a> Cursor<'a, '_> {
    /// What follows `rules`, with its `end`.
    pub(super) fn rules(&mut self, tree: &mut Tree<'a>) {
        while !self.take("end") {
            if self.at_end() || self.at_declaration() {
                let hint = "each rule has an `end`, and one more follows the last rule";
                self.missing("`end` to close `rules`", Some(hint.into()));
                return;
            }
            if self.take_unannounced(";") {
                continue;
            }
            let start = self.peek(0).span;
            let rule = self.rule().ok();
            self.recording = None;
            let broken = rule.is_none();
            tree.rules.push(rule);
            if broken {
                while !self.at_end()
                    && (self.peek(0).span == start || !self.at_rule() && !self.at_declaration())
                {
                    self.advance();
                }
                if !self.at_rule() {
                    return;
                }
            }
        }
    }

    pub(super) fn at_rule(&self) -> bool {
        let labelled = self.sees(0, "(") && self.sees(2, ")") && self.sees(3, "when");
        labelled || self.sees(0, "when") && ["event", "all", "("].iter().any(|next| self.sees(1, next))
    }

    fn rule(&mut self) -> Parsed<Rule<'a>> {
        let start = self.peek(0).span;
        let label = if self.take_unannounced("(") { Some(self.label()?) } else { None };
        self.recording = Some(String::new());
        self.expect("when")?;
        let (mut tests, mut calls) = (Vec::new(), Vec::new());
        let when = self.condition(&mut tests)?;
        let guard = if self.take("while") { Some(self.condition(&mut tests)?) } else { None };
        self.expect("trigger")?;
        let order = self.calls(&mut calls)?;
        self.expect("end")?;
        let essence = self.recording.take().unwrap_or_default();
        Ok(Rule { label, span: start, essence, tests, when, guard, calls, order })
    }

    fn label(&mut self) -> Parsed<Word<'a>> {
        if !matches!(self.peek(0).kind, Kind::Word | Kind::Integer) {
            return Err(self.missing("the rule's name or number", None));
        }
        let token = self.advance();
        if !self.take(")") {
            return Err(
                self.missing("`)`", Some("a rule's name is one word, such as `(night_light)`".into()))
            );
        }
        Ok(Word { text: token.text, span: token.span })
    }

    fn condition(&mut self, tests: &mut Vec<Test<'a>>) -> Parsed<Condition> {
        let alternatives = self.separated("or", |cursor| {
            let parts = cursor.separated("and", |cursor| cursor.test_or_group(tests))?;
            Ok(one_or(parts, Condition::And))
        })?;
        Ok(one_or(alternatives, Condition::Or))
    }

    fn test_or_group(&mut self, tests: &mut Vec<Test<'a>>) -> Parsed<Condition> {
        if self.take_unannounced("(") {
            let inner = self.nested(|cursor| cursor.condition(tests))?;
            self.expect(")")?;
            return Ok(inner);
        }
        self.within(tests.len(), limits::PARTS_IN_RULE, "tests in one rule")?;
        tests.push(self.test()?);
        Ok(Condition::Test(tests.len() - 1))
    }

    fn test(&mut self) -> Parsed<Test<'a>> {
        let start = self.peek(0).span;
        let all = self.take("all").then_some(start);
        self.expect("event")?;
        let event = self.word("an event's name")?;
        self.expect("from")?;
        let subject = self.subject()?;
        let filter = self.filter()?;
        self.expect("value")?;
        let comparison = if self.take("changed") { None } else { Some(self.comparison()?) };
        let groupby = if self.take("groupby") { Some(self.word("an attribute's name")?) } else { None };
        let wait_start = self.peek(0).span;
        let wait = if self.take("for") {
            let length = self.duration()?;
            let every = if self.take("every") { Some(self.duration()?) } else { None };
            Some((Wait { length, every }, wait_start.to(self.previous)))
        } else {
            None
        };
        Ok(Test { all, event, subject, filter, comparison, groupby, wait })
    }

    fn duration(&mut self) -> Parsed<Millis> {
        let Kind::Duration(millis) = self.peek(0).kind else {
            let hint = "write the number and its unit (ms, s, m, h or d) with no space: 90s, 5m, 1h30m";
            return Err(self.missing("a duration", Some(hint.into())));
        };
        self.advance();
        Ok(millis)
    }

    fn calls(&mut self, calls: &mut Vec<Call<'a>>) -> Parsed<Calls> {
        let branches = self.separated("||", |cursor| {
            let steps = cursor.separated(",", |cursor| cursor.call_or_group(calls))?;
            Ok(one_or(steps, Calls::Sequence))
        })?;
        Ok(one_or(branches, Calls::Parallel))
    }

    fn call_or_group(&mut self, calls: &mut Vec<Call<'a>>) -> Parsed<Calls> {
        if self.take_unannounced("(") {
            let inner = self.nested(|cursor| cursor.calls(calls))?;
            self.expect(")")?;
            return Ok(inner);
        }
        self.within(calls.len(), limits::PARTS_IN_RULE, "actions in one rule")?;
        self.expect("action")?;
        let action = self.word("an action's name")?;
        let arguments = self.bracketed(Self::expression)?;
        self.expect("on")?;
        let subject = self.subject()?;
        let filter = self.filter()?;
        calls.push(Call { action, arguments, subject, filter });
        Ok(Calls::Call(calls.len() - 1))
    }

    fn subject(&mut self) -> Parsed<Subject<'a>> {
        let name = self.word("an entity's name, or a variable such as `l:Light`")?;
        let interface =
            if self.take_unannounced(":") { Some(self.word("an interface's name")?) } else { None };
        Ok(Subject { name, interface })
    }

    fn filter(&mut self) -> Parsed<Vec<Filter<'a>>> {
        if !self.take("with") {
            return Ok(Vec::new());
        }
        self.separated("and", |cursor| {
            Ok(Filter {
                member: cursor.word("an attribute's or event's name")?,
                comparison: cursor.comparison()?,
            })
        })
    }

    fn comparison(&mut self) -> Parsed<Comparison<'a>> {
        let span = self.peek(0).span;
        match Relation::ALL.into_iter().find(|relation| self.take(relation.sign())) {
            Some(relation) => Ok(Comparison { relation, span, right: self.expression()? }),
            None => Err(self.unexpected()),
        }
    }
}

fn one_or<T>(parts: Vec<T>, combine: impl FnOnce(Vec<T>) -> T) -> T {
    match <[T; 1]>::try_from(parts) {
        Ok([only]) => only,
        Err(parts) => combine(parts),
    }
}
