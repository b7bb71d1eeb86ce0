//! A checked rule.

use protocol::{Millis, Name};

use super::expression::{Comparison, Expression, Subject};
use super::schema::{InterfaceId, MemberId, Type};
use crate::Span;

/// A rule, or a property. A property has no calls, and its `when` is what must never hold.
#[derive(Debug)]
pub(crate) struct Rule {
    pub name: Name,
    /// The text from its label to its `end`.
    pub span: Span,
    /// This is equal for two rules that differ only in label, spacing and comments.
    pub fingerprint: String,
    pub variables: Vec<RuleVariable>,
    /// The tests of `when` and of `while`, in the order written.
    pub tests: Vec<Test>,
    pub when: Condition,
    /// The `while` part.
    pub guard: Option<Condition>,
    /// The calls in the order written. A call's position here is its *place* in the rule.
    pub calls: Vec<Call>,
    /// How `,` and `||` combine the calls.
    pub order: CallTree,
}

impl Rule {
    pub(crate) fn is_property(&self) -> bool {
        self.calls.is_empty()
    }

    /// The comparisons in its tests and in its calls' filters.
    pub(crate) fn comparisons(&self) -> impl Iterator<Item = &Comparison> {
        let tested = self.tests.iter().flat_map(|test| test.filter.iter().chain(&test.comparison));
        tested.chain(self.calls.iter().flat_map(|call| &call.filter))
    }

    /// Every member that it looks at, with repeats.
    pub(crate) fn members_read(&self) -> impl Iterator<Item = MemberId> {
        let called = self.calls.iter().flat_map(Call::reads);
        self.tests.iter().flat_map(Test::reads).chain(called).map(|(_, member)| member)
    }

    /// The rule variables that the tests of `condition` mention, in order.
    pub(crate) fn variables_of(&self, condition: &Condition) -> Vec<usize> {
        let reads = condition.tests().into_iter().flat_map(|test| self.tests[test].reads());
        let mut variables: Vec<usize> = reads.filter_map(|(subject, _)| subject.variable()).collect();
        variables.sort_unstable();
        variables.dedup();
        variables
    }
}

/// A declaration such as `m:Motion`, which stands for each entity of the interface in turn.
#[derive(Debug)]
pub(crate) struct RuleVariable {
    pub name: Name,
    pub span: Span,
    pub interface: InterfaceId,
}

#[derive(Clone, Debug)]
pub(crate) enum Condition {
    /// A position in [`Rule::tests`].
    Test(usize),
    And(Vec<Condition>),
    Or(Vec<Condition>),
}

impl Condition {
    /// The positions of all its tests.
    pub(crate) fn tests(&self) -> Vec<usize> {
        match self {
            Self::Test(position) => vec![*position],
            Self::And(parts) | Self::Or(parts) => parts.iter().flat_map(Self::tests).collect(),
        }
    }

    /// The sides of its outermost `or`, or else itself.
    pub(crate) fn sides(&self) -> Vec<&Self> {
        match self {
            Self::Or(parts) => parts.iter().flat_map(Self::sides).collect(),
            _ => vec![self],
        }
    }

    pub(crate) fn has_or(&self) -> bool {
        match self {
            Self::Test(_) => false,
            Self::And(parts) => parts.iter().any(Self::has_or),
            Self::Or(_) => true,
        }
    }
}

/// One `event … from … value …` in a condition.
#[derive(Debug)]
pub(crate) struct Test {
    pub span: Span,
    pub subject: Subject,
    pub event: MemberId,
    pub filter: Vec<Comparison>,
    /// What the event is compared with, or `None` for `value changed`.
    pub comparison: Option<Comparison>,
    /// How the subjects are grouped, if the test has `all`.
    pub group: Option<Group>,
    pub wait: Option<Wait>,
}

impl Test {
    /// Every member that the test reads, with repeats.
    pub(crate) fn reads(&self) -> Vec<(Subject, MemberId)> {
        let mut reads = self.compared();
        reads.extend(self.filter.iter().flat_map(Comparison::reads));
        reads.extend(self.group.and_then(|group| group.by).map(|by| (self.subject, by)));
        reads
    }

    /// The event, and the members that it is compared with.
    pub(crate) fn compared(&self) -> Vec<(Subject, MemberId)> {
        self.comparison.as_ref().map_or_else(|| vec![(self.subject, self.event)], Comparison::reads)
    }
}

/// The `all` of a test.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Group {
    /// The position of the rule variable that ranges over the group.
    pub variable: usize,
    /// The attribute that `groupby` names.
    pub by: Option<MemberId>,
}

/// The `for … every …` of a test.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wait {
    pub length: Millis,
    pub every: Option<Millis>,
}

impl Wait {
    /// The first deadline later than `after`, of a wait that began at `since`.
    pub(crate) fn next_deadline(self, since: Millis, after: Millis) -> Option<Millis> {
        let first = since.checked_add(self.length)?;
        if first > after {
            return Some(first);
        }
        let every = self.every?;
        (after - (after - first) % every).checked_add(every)
    }
}

#[derive(Clone, Debug)]
pub(crate) enum CallTree {
    /// A position in [`Rule::calls`].
    Call(usize),
    /// Calls joined by `,`, where a later one replaces an earlier one.
    Sequence(Vec<CallTree>),
    /// Calls joined by `||`.
    Parallel(Vec<CallTree>),
}

impl CallTree {
    /// The places that follow `place` in some sequence, and so can replace what it gives.
    pub(crate) fn after(&self, place: usize) -> Vec<usize> {
        let (Self::Sequence(parts) | Self::Parallel(parts)) = self else { return Vec::new() };
        let Some(own) = parts.iter().position(|part| part.places().contains(&place)) else {
            return Vec::new();
        };
        let mut later = parts[own].after(place);
        if matches!(self, Self::Sequence(_)) {
            later.extend(parts[own + 1..].iter().flat_map(Self::places));
        }
        later
    }

    pub(crate) fn places(&self) -> Vec<usize> {
        match self {
            Self::Call(place) => vec![*place],
            Self::Sequence(parts) | Self::Parallel(parts) => parts.iter().flat_map(Self::places).collect(),
        }
    }
}

/// One `action …(…) on …` of a rule.
#[derive(Debug)]
pub(crate) struct Call {
    pub span: Span,
    /// The text of the action and its arguments.
    pub action_span: Span,
    pub subject: Subject,
    pub action: MemberId,
    pub cumulative: bool,
    pub arguments: Vec<Argument>,
    pub filter: Vec<Comparison>,
}

#[derive(Debug)]
pub(crate) struct Argument {
    pub expression: Expression,
    /// The type of the parameter, to which the value is converted.
    pub parameter: Type,
}

impl Call {
    pub(crate) fn reads(&self) -> Vec<(Subject, MemberId)> {
        let arguments = self.arguments.iter().flat_map(|argument| argument.expression.reads());
        arguments.chain(self.filter.iter().flat_map(Comparison::reads)).collect()
    }
}
