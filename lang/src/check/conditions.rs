//! The tests in a rule's conditions.

use super::members::ExpectedRole;
use super::scope::{Owner, STANDING_RULE, Scope};
use crate::program::{Comparison, ElementComparison, Group, MemberId, Subject, Test, Wait};
use crate::syntax::ast::{self, Word};
use crate::{Diagnostic, Span};

impl<'a> Scope<'_, 'a> {
    pub(super) fn test(&mut self, test: &ast::Test<'a>, is_standing: bool) -> Option<Test> {
        self.reads.clear();
        let subject = self.subject(test.subject.name);
        let owner = subject.map(Owner::Subject);
        let event = self.read(owner, test.event, ExpectedRole::Event);
        let comparison = test.comparison.as_ref().map(|written| {
            let ElementComparison { member, relation, right, .. } =
                self.member_comparison(event.as_ref(), written)?;
            Some(Comparison { subject: subject?, member, relation, right })
        });
        let wait = test.wait.as_ref().map(|wait| self.wait(test, wait));
        let compared = self.reads.len();
        let filter = self.filter(subject, &test.filter);
        let by =
            test.groupby.zip(owner).map(|(name, owner)| self.member(owner, name, ExpectedRole::Attribute));
        let subject = subject?;
        self.check_all_and_for(test, subject, compared);
        if is_standing {
            self.check_is_level(test);
        }
        let group = match (test.all, subject) {
            (Some(_), Subject::Variable(variable)) => {
                Some(Group { variable, by: optional_part(by)?.map(|member| member.id) })
            }
            _ => None,
        };
        Some(Test {
            span: test.span,
            subject,
            event: event?.id,
            filter: filter?,
            comparison: optional_part(comparison)?,
            group,
            wait: optional_part(wait)?,
        })
    }

    fn wait(&mut self, test: &ast::Test<'a>, wait: &ast::Wait<'a>) -> Option<Wait> {
        let length = self.checker.duration(&wait.length);
        let factor = wait.factor.map(|(owner, member)| self.wait_factor(test, owner, member));
        let every = wait.every.as_ref().map(|every| self.checker.duration(every));
        Some(Wait { length: length?, factor: optional_part(factor)?, every: optional_part(every)? })
    }

    fn wait_factor(
        &mut self,
        test: &ast::Test<'a>,
        owner: Word<'a>,
        name: Word<'a>,
    ) -> Option<(Subject, MemberId)> {
        let span = owner.span.to(name.span);
        if test.all.is_some() {
            let hint = "count the group in a derived event, and test that";
            return self.misuse(span, "a wait with `*` cannot go with `all`".into(), hint);
        }
        let subject = self.subject(owner)?;
        let member = self.read(Some(Owner::Subject(subject)), name, ExpectedRole::Any)?;
        self.check_operand("*", span, &member.value_type, "numbers", member.value_type.is_number())?;
        Some((subject, member.id))
    }

    /// A standing rule says what should be so, which no instant can decide.
    fn check_is_level(&mut self, test: &ast::Test<'a>) -> Option<()> {
        let hint = "to act at a moment, use `when … trigger`";
        match &test.wait {
            Some(ast::Wait { every: Some(every), .. }) => {
                self.misuse(every.span, format!("{STANDING_RULE} cannot have `every`"), hint)
            }
            // What `all` and `for` refuse has been reported.
            _ if test.all.is_some() || test.wait.is_some() => Some(()),
            _ if test.comparison.is_none() => {
                self.misuse(test.span, format!("{STANDING_RULE} cannot have `changed`"), hint)
            }
            _ => self.refuse_momentary(STANDING_RULE),
        }
    }

    fn misuse<T>(&mut self, span: Span, message: String, hint: &str) -> Option<T> {
        self.checker.errors.push(Diagnostic::error("misuse", span, message).hint(hint));
        None
    }

    /// Checks the limits on `all` and `for`. The first `compared` reads belong to the test's comparison, and
    /// the rest to its filter.
    fn check_all_and_for(&mut self, test: &ast::Test<'a>, subject: Subject, compared: usize) {
        let mut misuse = |span, message: String, hint: &str| {
            self.checker.errors.push(Diagnostic::error("misuse", span, message).hint(hint))
        };
        if let (Some(name), None) = (test.groupby, test.all) {
            misuse(name.span, "`groupby` needs `all`".into(), "write `all` before `event`");
        }
        if let (Some(_), Subject::Entity(_)) = (test.all, subject) {
            let message =
                format!("`all` needs a variable, but `{}` is a single entity", test.subject.name.text);
            misuse(
                test.subject.name.span,
                message,
                "remove `all`, or name an interface, as in `from m:Motion`",
            );
        }
        for (keyword, span) in [("all", test.all), ("for", test.wait.as_ref().map(|wait| wait.span))] {
            let Some(span) = span else { continue };
            if test.comparison.is_none() {
                misuse(
                    span,
                    format!("`{keyword}` cannot go with `changed`"),
                    "a change lasts only an instant; compare the value instead, as in `value = true`",
                );
            } else if let Some(read) = self.reads.iter().find(|read| read.member.is_momentary()) {
                let message =
                    format!("`{keyword}` cannot look at `{}`, which lasts only an instant", read.member.name);
                misuse(
                    read.span,
                    message,
                    "presses and actions do not last; use an event that keeps its value",
                );
            }
        }
        let timed = if test.all.is_some() { &self.reads[..] } else { &self.reads[..compared] };
        let foreign = timed.iter().find_map(|read| match read.owner {
            Owner::Subject(read_subject @ Subject::Variable(other))
                if read_subject != subject && test.wait.is_some() =>
            {
                Some((read.span, other))
            }
            _ => None,
        });
        if let Some((span, other)) = foreign {
            let message =
                format!("what `for` waits on cannot depend on the variable `{}`", self.variables[other].name);
            misuse(
                span,
                message,
                &format!("it may mention `{}`, declared entities and fixed values", test.subject.name.text),
            );
        }
    }
}

/// Returns `None` if an optional part is there but faulty, and otherwise the part or its absence.
fn optional_part<T>(part: Option<Option<T>>) -> Option<Option<T>> {
    part.map_or(Some(None), |checked| checked.map(Some))
}
