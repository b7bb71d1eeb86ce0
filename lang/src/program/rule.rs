//! A checked rule.

use protocol::{Millis, Name};

use super::{Comparison, Expression, InterfaceId, MemberId, Subject, Type};
use crate::Span;

#[derive(Debug)]
pub(crate) struct Rule {
    pub name: Name,
    /// Equal for two rules that differ only in name, spacing and comments.
    pub essence: String,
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

#[derive(Debug)]
pub(crate) struct Test {
    pub subject: Subject,
    pub event: MemberId,
    pub filter: Vec<Comparison>,
    /// Of the event. `None` is `changed`.
    pub comparison: Option<Comparison>,
    /// Present with `all`.
    pub group: Option<Group>,
    pub wait: Option<Wait>,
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

#[derive(Debug)]
pub(crate) struct Call {
    pub subject: Subject,
    pub action: MemberId,
    pub cumulative: bool,
    /// Each with the type of its parameter.
    pub arguments: Vec<(Expression, Type)>,
    pub filter: Vec<Comparison>,
}
