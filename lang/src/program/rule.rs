//! A checked rule.

use protocol::{Millis, Name, Value};

use super::expression::{Comparison, Expression, Subject};
use super::operators::{Arithmetic, Function};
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
    pub priority: u8,
    /// Whether it has `keep` and not `trigger`.
    pub is_standing: bool,
    pub variables: Vec<RuleVariable>,
    pub each: Vec<Each>,
    /// The tests of `when` and of `while`, in the order written.
    pub tests: Vec<Test>,
    /// In a standing rule it is an `and` of no tests.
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

    /// The comparisons in its tests, and in the filters of its calls and of `each`.
    pub(crate) fn comparisons(&self) -> impl Iterator<Item = &Comparison> {
        let tested = self.tests.iter().flat_map(|test| test.filter.iter().chain(&test.comparison));
        let called = self.calls.iter().flat_map(|call| &call.filter);
        tested.chain(called).chain(self.each.iter().flat_map(|each| &each.filter))
    }

    /// The places of the calls that follow the one at `place` after a `,`, and can replace what it gives.
    pub(crate) fn replacing_calls(&self, place: usize) -> Vec<usize> {
        let call = &self.calls[place];
        let mut later =
            if call.cumulative || call.is_put_off() { Vec::new() } else { self.order.after(place) };
        later.retain(|other| self.calls[*other].action == call.action && !self.calls[*other].is_put_off());
        later
    }

    /// The subject and the filter of each `each`, test and call.
    pub(crate) fn filters(&self) -> impl Iterator<Item = (Subject, &Vec<Comparison>)> + Clone {
        let each = self.each.iter().map(|each| (Subject::Variable(each.variable), &each.filter));
        let tests = self.tests.iter().map(|test| (test.subject, &test.filter));
        each.chain(tests).chain(self.calls.iter().map(|call| (call.subject, &call.filter)))
    }

    /// The arguments of all its calls.
    pub(crate) fn arguments(&self) -> impl Iterator<Item = &Expression> {
        self.calls.iter().flat_map(|call| &call.arguments).map(|argument| &argument.expression)
    }

    /// Every member that it looks at, with repeats.
    pub(crate) fn members_read(&self) -> impl Iterator<Item = MemberId> {
        let called = self.calls.iter().flat_map(Call::reads);
        let reads = self
            .tests
            .iter()
            .flat_map(Test::reads)
            .chain(called)
            .chain(self.each.iter().flat_map(Each::reads));
        let aggregates = self.arguments().flat_map(Expression::aggregates);
        reads.map(|(_, member)| member).chain(aggregates.flat_map(|aggregate| aggregate.element_reads()))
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

/// An `each` before a rule's conditions. A binding counts only if the variable is bound and passes the filter.
#[derive(Debug)]
pub(crate) struct Each {
    pub span: Span,
    pub variable: usize,
    pub filter: Vec<Comparison>,
}

impl Each {
    pub(crate) fn reads(&self) -> Vec<(Subject, MemberId)> {
        self.filter.iter().flat_map(Comparison::reads).collect()
    }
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

    /// The event, and the members that it is compared with or that scale its wait.
    pub(crate) fn compared(&self) -> Vec<(Subject, MemberId)> {
        let mut reads =
            self.comparison.as_ref().map_or_else(|| vec![(self.subject, self.event)], Comparison::reads);
        reads.extend(self.wait.and_then(|wait| wait.factor));
        reads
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
    /// The member that `length` is multiplied by when a wait begins.
    pub factor: Option<(Subject, MemberId)>,
    pub every: Option<Millis>,
}

impl Wait {
    /// The length of a wait that begins now, or `None` if it cannot begin.
    pub(crate) fn length_now(self, read: &impl Fn(Subject, MemberId) -> Option<Value>) -> Option<Millis> {
        let Some((subject, member)) = self.factor else { return Some(self.length) };
        let product =
            Arithmetic::Multiply.apply(&Value::Integer(self.length as i64), &read(subject, member)?)?;
        match Function::Round.apply(&product)? {
            Value::Integer(length) => Some(length.max(1) as Millis),
            _ => None,
        }
    }

    /// The same wait with the length that it got when it began, if that is known.
    pub(crate) fn with_length(self, length: Option<Millis>) -> Self {
        Self { length: length.unwrap_or(self.length), ..self }
    }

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
    pub timing: Timing,
}

/// The `after` or `for` of a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Timing {
    AtOnce,
    /// It has `for`, and holds the entity for this long if it wins.
    Hold(Millis),
    /// It has `after`, and is put off for this long.
    PutOff(Millis),
}

#[derive(Debug)]
pub(crate) struct Argument {
    pub expression: Expression,
    /// The type of the parameter, to which the value is converted.
    pub parameter: Type,
}

impl Call {
    pub(crate) fn is_put_off(&self) -> bool {
        matches!(self.timing, Timing::PutOff(_))
    }

    pub(crate) fn reads(&self) -> Vec<(Subject, MemberId)> {
        let arguments = self.arguments.iter().flat_map(|argument| argument.expression.reads());
        arguments.chain(self.filter.iter().flat_map(Comparison::reads)).collect()
    }
}
