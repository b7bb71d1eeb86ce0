//! Rules: conditions and calls.

use super::ast::{Call, Each, Rule, Subject, Test, Timing, Tree, Wait, Word};
use super::lexer::TokenKind;
use super::parser::{Parsed, Parser};
use crate::program::{CallTree, Condition};
use crate::{Diagnostic, limits};

const OPPOSITE_TEST: &str = "test for the opposite, as in `value = false` or `value != 3`";

impl<'a> Parser<'a, '_> {
    /// Reads what follows `rules`, up to and including its `end`.
    pub(super) fn rules(&mut self, tree: &mut Tree<'a>) {
        while !self.take("end") {
            if self.at_end() || self.at_declaration() {
                let hint = "each rule has an `end`, and one more follows the last rule";
                self.missing("`end` to close `rules`", Some(hint.into()));
                return;
            }
            if self.take_unlisted(";") {
                continue;
            }
            let start = self.peek(0).span;
            let is_property = self.is_at(0, "never") || self.is_at(0, "(") && self.is_at(3, "never");
            let rule = self.rule().ok();
            self.fingerprint = None;
            let broken = rule.is_none();
            if is_property {
                tree.properties.extend(rule);
            } else {
                tree.rules.push(rule);
            }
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

    fn rule(&mut self) -> Parsed<Rule<'a>> {
        let start = self.peek(0).span;
        let label = if self.take_unlisted("(") { Some(self.label()?) } else { None };
        self.fingerprint = Some(String::new());
        let priority = if self.take("priority") { Some(self.fixed()?) } else { None };
        let mut each = Vec::new();
        while self.take("each") {
            self.check_limit(each.len(), limits::VARIABLES_IN_RULE, "variables in one rule")?;
            let (start, range) = (self.previous, self.range(Self::compared_expression)?);
            each.push(Each { span: start.to(self.previous), range });
        }
        let has_when = self.take("when");
        self.in_property = !has_when && priority.is_none() && each.is_empty() && self.take("never");
        let is_standing = !has_when && !self.in_property;
        let (mut tests, mut calls) = (Vec::new(), Vec::new());
        let when = if is_standing { Condition::And(Vec::new()) } else { self.condition(&mut tests)? };
        let (mut guard, mut order) = (None, CallTree::Parallel(Vec::new()));
        if !self.in_property {
            guard = if self.take("while") { Some(self.condition(&mut tests)?) } else { None };
            self.verb(is_standing)?;
            order = self.calls(&mut calls)?;
        }
        self.expect("end")?;
        let fingerprint = self.fingerprint.take().unwrap_or_default();
        Ok(Rule {
            label,
            span: start,
            whole: start.to(self.previous),
            fingerprint,
            priority,
            each,
            is_standing,
            tests,
            when,
            guard,
            calls,
            order,
        })
    }

    /// Reads `keep` or `trigger`, whichever belongs to the rule.
    fn verb(&mut self, is_standing: bool) -> Parsed<()> {
        let (verb, other) = if is_standing { ("keep", "trigger") } else { ("trigger", "keep") };
        if self.is_at(0, other) {
            let hint =
                "write `when … trigger` to act at a moment, or `while … keep` to say what should stay so";
            return Err(self.missing(&format!("`{verb}`"), Some(hint.into())));
        }
        self.expect(verb)
    }

    fn label(&mut self) -> Parsed<Word<'a>> {
        if !matches!(self.peek(0).kind, TokenKind::Word | TokenKind::Integer) {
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
        let alternatives = self.separated("or", |parser| {
            let parts = parser.separated("and", |parser| parser.test_or_group(tests))?;
            Ok(single_or(parts, Condition::And))
        })?;
        Ok(single_or(alternatives, Condition::Or))
    }

    fn test_or_group(&mut self, tests: &mut Vec<Test<'a>>) -> Parsed<Condition> {
        if self.take_unlisted("(") {
            let first = tests.len();
            let inner = self.nested(|parser| parser.condition(tests))?;
            self.expect(")")?;
            if self.in_property
                && let Some(wait) = self.wait()?
            {
                self.share_wait(wait, &inner, &mut tests[first..])?;
            }
            return Ok(inner);
        }
        if self.is_at(0, "not") {
            return Err(self.misplaced_not(OPPOSITE_TEST));
        }
        self.check_limit(tests.len(), limits::PARTS_IN_RULE, "tests in one rule")?;
        tests.push(self.test()?);
        Ok(Condition::Test(tests.len() - 1))
    }

    /// Gives the wait to each test, since `(A and B) for 5m` means `A for 5m and B for 5m`. That is not so
    /// for `or`.
    fn share_wait(&mut self, wait: Wait<'a>, inner: &Condition, tests: &mut [Test<'a>]) -> Parsed<()> {
        let (message, hint) = if inner.has_or() {
            ("`for` cannot follow brackets with `or` in them", "give each side of the `or` its own `for`")
        } else if tests.iter().any(|test| test.wait.is_some()) {
            ("a test in these brackets has a `for` already", "keep one of the two")
        } else {
            tests.iter_mut().for_each(|test| test.wait = Some(wait.clone()));
            return Ok(());
        };
        Err(self.report(Diagnostic::error("misuse", wait.span, message).hint(hint)))
    }

    fn test(&mut self) -> Parsed<Test<'a>> {
        let start = self.peek(0).span;
        let all = self.take("all").then_some(start);
        self.expect("event")?;
        if self.is_at(0, "not") && self.is_at(2, "from") && !self.is_at(1, "from") {
            return Err(self.misplaced_not(OPPOSITE_TEST));
        }
        let event = self.word("an event's name")?;
        self.expect("from")?;
        let subject = self.subject()?;
        let filter = self.filter(Self::compared_expression)?;
        self.expect("value")?;
        let comparison =
            if self.take("changed") { None } else { Some(self.comparison(Self::compared_expression)?) };
        let groupby = if self.take("groupby") { Some(self.word("an attribute's name")?) } else { None };
        let wait = self.wait()?;
        Ok(Test { span: start.to(self.previous), all, event, subject, filter, comparison, groupby, wait })
    }

    fn wait(&mut self) -> Parsed<Option<Wait<'a>>> {
        let start = self.peek(0).span;
        if !self.take("for") {
            return Ok(None);
        }
        let length = self.fixed_duration()?;
        let mut factor = None;
        if self.take_unlisted("*") {
            let owner = self.word("a member such as `r.linger`")?;
            self.expect(".")?;
            factor = Some((owner, self.word("an attribute's or event's name")?));
        }
        // A violation lasts, so there is nothing to repeat.
        let every = if !self.in_property && self.take("every") { Some(self.fixed_duration()?) } else { None };
        Ok(Some(Wait { span: start.to(self.previous), length, factor, every }))
    }

    fn calls(&mut self, calls: &mut Vec<Call<'a>>) -> Parsed<CallTree> {
        let branches = self.separated("||", |parser| {
            let steps = parser.separated(",", |parser| parser.call_or_group(calls))?;
            Ok(single_or(steps, CallTree::Sequence))
        })?;
        Ok(single_or(branches, CallTree::Parallel))
    }

    fn call_or_group(&mut self, calls: &mut Vec<Call<'a>>) -> Parsed<CallTree> {
        if self.take_unlisted("(") {
            let inner = self.nested(|parser| parser.calls(calls))?;
            self.expect(")")?;
            return Ok(inner);
        }
        self.check_limit(calls.len(), limits::PARTS_IN_RULE, "actions in one rule")?;
        let start = self.peek(0).span;
        self.expect("action")?;
        let action = self.word("an action's name")?;
        let arguments = self.bracketed(Self::expression)?;
        let action_span = action.span.to(self.previous);
        self.expect("on")?;
        let subject = self.subject()?;
        let filter = self.filter(Self::compared_expression)?;
        let timing = if self.take("after") {
            Timing::PutOff(self.fixed_duration()?)
        } else if self.take("for") {
            Timing::Hold(self.fixed_duration()?)
        } else {
            Timing::AtOnce
        };
        calls.push(Call {
            span: start.to(self.previous),
            action_span,
            action,
            arguments,
            subject,
            filter,
            timing,
        });
        Ok(CallTree::Call(calls.len() - 1))
    }

    fn subject(&mut self) -> Parsed<Subject<'a>> {
        let name = self.word("an entity's name, or a variable such as `l:Light`")?;
        let interface = if self.take_unlisted(":") { Some(self.word("an interface's name")?) } else { None };
        Ok(Subject { name, interface })
    }
}

fn single_or<T>(parts: Vec<T>, combine: impl FnOnce(Vec<T>) -> T) -> T {
    match <[T; 1]>::try_from(parts) {
        Ok([only]) => only,
        Err(parts) => combine(parts),
    }
}
