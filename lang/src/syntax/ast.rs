//! A program as it was written: names are not yet looked up.

use protocol::Value;

use crate::Span;
use crate::program::{Arithmetic, CallTree, Condition, Relation, Wait};

#[derive(Default)]
pub(crate) struct Tree<'a> {
    /// The span of each `use standard`.
    pub uses: Vec<Span>,
    pub interfaces: Vec<Interface<'a>>,
    pub entities: Vec<Entity<'a>>,
    /// The rules in order. `None` keeps the position of a rule that could not be read.
    pub rules: Vec<Option<Rule<'a>>>,
    /// A property is a rule with no calls.
    pub properties: Vec<Rule<'a>>,
    /// Words in declarations that could not be read. Their use raises no second error.
    pub skipped_words: crate::HashSet<&'a str>,
}

/// A name, and where it stands.
#[derive(Clone, Copy)]
pub(crate) struct Word<'a> {
    pub text: &'a str,
    pub span: Span,
}

pub(crate) struct Interface<'a> {
    pub span: Span,
    pub name: Word<'a>,
    pub parents: Vec<Word<'a>>,
    pub members: Vec<Member<'a>>,
}

pub(crate) struct Member<'a> {
    /// The span of its first token.
    pub start: Span,
    pub name: Word<'a>,
    pub kind: MemberKind<'a>,
}

pub(crate) enum MemberKind<'a> {
    Attribute(Word<'a>),
    Event { momentary: bool, type_name: Word<'a> },
    Action { cumulative: bool, parameters: Vec<Word<'a>> },
}

pub(crate) struct Entity<'a> {
    pub span: Span,
    pub name: Word<'a>,
    pub interfaces: Vec<Word<'a>>,
    pub attributes: Vec<Attribute<'a>>,
}

/// `name : value` in an entity's body.
pub(crate) struct Attribute<'a> {
    pub name: Word<'a>,
    pub value: Value,
    pub value_span: Span,
}

pub(crate) struct Rule<'a> {
    pub label: Option<Word<'a>>,
    /// The span of its first token.
    pub span: Span,
    /// The span from its first token to its `end`.
    pub whole: Span,
    /// Its tokens without label, spacing or comments.
    pub fingerprint: String,
    pub tests: Vec<Test<'a>>,
    pub when: Condition,
    pub guard: Option<Condition>,
    pub calls: Vec<Call<'a>>,
    pub order: CallTree,
}

pub(crate) struct Test<'a> {
    pub span: Span,
    pub all: Option<Span>,
    pub event: Word<'a>,
    pub subject: Subject<'a>,
    pub filter: Vec<Filter<'a>>,
    /// What the event is compared with, or `None` for `value changed`.
    pub comparison: Option<Comparison<'a>>,
    pub groupby: Option<Word<'a>>,
    pub wait: Option<(Wait, Span)>,
}

pub(crate) struct Call<'a> {
    pub span: Span,
    /// The text of the action and its arguments.
    pub action_span: Span,
    pub action: Word<'a>,
    pub arguments: Vec<Expression<'a>>,
    pub subject: Subject<'a>,
    pub filter: Vec<Filter<'a>>,
}

pub(crate) struct Subject<'a> {
    pub name: Word<'a>,
    pub interface: Option<Word<'a>>,
}

pub(crate) struct Filter<'a> {
    pub member: Word<'a>,
    pub comparison: Comparison<'a>,
}

pub(crate) struct Comparison<'a> {
    pub relation: Relation,
    pub span: Span,
    pub right: Expression<'a>,
}

pub(crate) struct Expression<'a> {
    pub span: Span,
    pub kind: ExpressionKind<'a>,
}

pub(crate) enum ExpressionKind<'a> {
    Literal(Value),
    Member(Word<'a>, Word<'a>),
    Tuple(Vec<Expression<'a>>),
    Negate(Box<Expression<'a>>),
    Binary(Arithmetic, Box<[Expression<'a>; 2]>),
}
