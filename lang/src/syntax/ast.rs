//! A program as it was written: names are not yet looked up.

use protocol::{Millis, Name, Value};

use crate::Span;
use crate::program::{AggregateFunction, Arithmetic, CallTree, Condition, Connective, Function, Relation};

#[derive(Default)]
pub(crate) struct Tree<'a> {
    /// The span of each `use standard`.
    pub uses: Vec<Span>,
    pub constants: Vec<Constant<'a>>,
    pub enums: Vec<Enum<'a>>,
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

/// A literal or a duration, or the name of a constant in its place.
#[derive(Clone)]
pub(crate) struct Fixed<'a> {
    pub span: Span,
    pub kind: FixedKind<'a>,
}

#[derive(Clone)]
pub(crate) enum FixedKind<'a> {
    Literal(Value),
    Duration(Millis),
    Constant(Word<'a>),
}

pub(crate) struct Constant<'a> {
    pub span: Span,
    pub name: Word<'a>,
    pub value: Fixed<'a>,
}

pub(crate) struct Enum<'a> {
    pub span: Span,
    pub name: Word<'a>,
    pub words: Vec<(Name, Span)>,
}

/// The `per floor, room of Placed` of an interface.
pub(crate) struct Per<'a> {
    pub attributes: Vec<Word<'a>>,
    pub source: Word<'a>,
}

pub(crate) struct Interface<'a> {
    pub span: Span,
    pub name: Word<'a>,
    pub parents: Vec<Word<'a>>,
    pub per: Option<Per<'a>>,
    pub members: Vec<Member<'a>>,
}

pub(crate) struct Member<'a> {
    /// The span of its first token.
    pub start: Span,
    pub name: Word<'a>,
    pub kind: MemberKind<'a>,
}

pub(crate) enum MemberKind<'a> {
    Attribute { type_name: Word<'a>, default: Option<Fixed<'a>> },
    Event { momentary: bool, type_name: Word<'a> },
    Derived { type_name: Word<'a>, definition: Expression<'a> },
    State { type_name: Word<'a>, initial: Option<Fixed<'a>> },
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
    pub value: Fixed<'a>,
}

pub(crate) struct Rule<'a> {
    pub label: Option<Word<'a>>,
    /// The span of its first token.
    pub span: Span,
    /// The span from its first token to its `end`.
    pub whole: Span,
    /// Its tokens without label, spacing or comments.
    pub fingerprint: String,
    pub priority: Option<Fixed<'a>>,
    pub each: Vec<Each<'a>>,
    pub is_standing: bool,
    pub tests: Vec<Test<'a>>,
    pub when: Condition,
    pub guard: Option<Condition>,
    pub calls: Vec<Call<'a>>,
    pub order: CallTree,
}

pub(crate) struct Each<'a> {
    pub span: Span,
    pub range: Range<'a>,
}

/// `x:Interface` and a filter, as in `each` and in an aggregate.
pub(crate) struct Range<'a> {
    pub variable: Word<'a>,
    pub interface: Word<'a>,
    pub filter: Filter<'a>,
}

/// The `for … every …` of a test.
#[derive(Clone)]
pub(crate) struct Wait<'a> {
    pub span: Span,
    pub length: Fixed<'a>,
    /// The owner and the member in `* r.linger`.
    pub factor: Option<(Word<'a>, Word<'a>)>,
    pub every: Option<Fixed<'a>>,
}

pub(crate) enum Timing<'a> {
    AtOnce,
    Hold(Fixed<'a>),
    PutOff(Fixed<'a>),
}

pub(crate) struct Test<'a> {
    pub span: Span,
    pub all: Option<Span>,
    pub event: Word<'a>,
    pub subject: Subject<'a>,
    pub filter: Filter<'a>,
    /// What the event is compared with, or `None` for `value changed`.
    pub comparison: Option<Comparison<'a>>,
    pub groupby: Option<Word<'a>>,
    pub wait: Option<Wait<'a>>,
}

pub(crate) struct Call<'a> {
    pub span: Span,
    /// The text of the action and its arguments.
    pub action_span: Span,
    pub action: Word<'a>,
    pub arguments: Vec<Expression<'a>>,
    pub subject: Subject<'a>,
    pub filter: Filter<'a>,
    pub timing: Timing<'a>,
}

pub(crate) struct Subject<'a> {
    pub name: Word<'a>,
    pub interface: Option<Word<'a>>,
}

pub(crate) struct Filter<'a> {
    /// The `r` of `in r`.
    pub within: Option<Word<'a>>,
    pub parts: Vec<FilterPart<'a>>,
}

pub(crate) struct FilterPart<'a> {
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
    Constant(Word<'a>),
    Now,
    Compare(Box<Expression<'a>>, Box<Comparison<'a>>),
    Logic(Connective, Box<[Expression<'a>; 2]>),
    Function(Function, Box<Expression<'a>>),
    /// `round` with a number of decimals.
    RoundTo(Box<Expression<'a>>, Fixed<'a>),
    Known(Box<Expression<'a>>),
    Otherwise(Box<[Expression<'a>; 2]>),
    If(Box<[Expression<'a>; 3]>),
    Aggregate(Box<Aggregate<'a>>),
}

pub(crate) struct Aggregate<'a> {
    pub function: AggregateFunction,
    /// `count` has none.
    pub term: Option<Expression<'a>>,
    pub range: Range<'a>,
}
