//! A checked rule.

use protocol::{Millis, Name};

use super::{Comparison, Expression, InterfaceId, MemberId, Subject, Type};
use crate::Span;

/// With no calls it is a property, and `when` is what must never hold.
#[derive(Debug)]
pub(crate) struct Rule {
    pub name: Name,
    /// From its label to its `end`.
    pub span: Span,
    /// Equal for two rules that differ only in name, spacing and comments.
    pub fingerprint: String,
    pub variables: Vec<Variable>,
    /// Those of `when` and of `while`, in the order written.
    pub tests: Vec<Test>,
    pub when: Condition,
    /// The `while` part.
    pub guard: Option<Condition>,
    /// A call's position here is its *place*.
    pub calls: Vec<Call>,
    pub order: Calls,
}

impl Rule {
    pub(crate) fn is_property(&self) -> bool {
        self.calls.is_empty()
    }

    /// Those of its tests and of its calls' filters.
    pub(crate) fn comparisons(&self) -> impl Iterator<Item = &Comparison> {
        let tested = self.tests.iter().flat_map(|test| test.filter.iter().chain(&test.comparison));
        tested.chain(self.calls.iter().flat_map(|call| &call.filter))
    }

    /// Every member that it looks at, with repeats.
    pub(crate) fn members_read(&self) -> impl Iterator<Item = MemberId> {
        let called = self.calls.iter().flat_map(Call::reads);
        self.tests.iter().flat_map(Test::reads).chain(called).map(|(_, member)| member)
    }

    /// The variables that the tests of `condition` mention, in order.
    pub(crate) fn variables_of(&self, condition: &Condition) -> Vec<usize> {
        let reads = condition.tests().into_iter().flat_map(|test| self.tests[test].reads());
        let mut variables: Vec<usize> = reads.filter_map(|(subject, _)| subject.variable()).collect();
        variables.sort_unstable();
        variables.dedup();
        variables
    }
}

#[derive(Debug)]
pub(crate) struct Variable {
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

#[derive(Debug)]
pub(crate) struct Test {
    pub span: Span,
    pub subject: Subject,
    pub event: MemberId,
    pub filter: Vec<Comparison>,
    /// Of the event. `None` is `changed`.
    pub comparison: Option<Comparison>,
    /// Present with `all`.
    pub group: Option<Group>,
    pub wait: Option<Wait>,
}

impl Test {
    pub(crate) fn reads(&self) -> Vec<(Subject, MemberId)> {
        let mut reads = self.compared();
        reads.extend(self.filter.iter().flat_map(Comparison::reads));
        reads.extend(self.group.and_then(|group| group.by).map(|by| (self.subject, by)));
        reads
    }

    /// The event, and what it is compared with.
    pub(crate) fn compared(&self) -> Vec<(Subject, MemberId)> {
        self.comparison.as_ref().map_or_else(|| vec![(self.subject, self.event)], Comparison::reads)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Group {
    pub variable: usize,
    pub by: Option<MemberId>,
}

/// `for length every …`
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
pub(crate) enum Calls {
    /// A position in [`Rule::calls`].
    Call(usize),
    /// `,`
    Sequence(Vec<Calls>),
    /// `||`
    Parallel(Vec<Calls>),
}

impl Calls {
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

#[derive(Debug)]
pub(crate) struct Call {
    pub span: Span,
    /// The action and its arguments.
    pub head: Span,
    pub subject: Subject,
    pub action: MemberId,
    pub cumulative: bool,
    /// Each with the type of its parameter.
    pub arguments: Vec<(Expression, Type)>,
    pub filter: Vec<Comparison>,
}

impl Call {
    pub(crate) fn reads(&self) -> Vec<(Subject, MemberId)> {
        let arguments = self.arguments.iter().flat_map(|(argument, _)| argument.reads());
        arguments.chain(self.filter.iter().flat_map(Comparison::reads)).collect()
    }
}
