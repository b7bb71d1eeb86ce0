//! Expressions and comparisons, and how the engine and the analyses evaluate them.

use std::sync::Arc;

use protocol::{Name, Value};

use super::operators::{AggregateFunction, Arithmetic, Connective, Function, Relation};
use super::schema::{InterfaceId, MemberId, Type};
use crate::Span;

/// What a test reads or a call acts on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Subject {
    /// The rule variable at this position in the rule.
    Variable(usize),
    /// The declared entity at this position in the program.
    Entity(usize),
}

impl Subject {
    pub(crate) fn variable(self) -> Option<usize> {
        match self {
            Self::Variable(variable) => Some(variable),
            Self::Entity(_) => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Expression {
    Literal(Value),
    Member(Subject, MemberId),
    /// A member of the entity that the surrounding aggregate is looking at.
    Element(MemberId),
    /// The whole seconds on the site's clock.
    Now,
    Tuple(Vec<Expression>),
    Negate(Box<Expression>),
    Binary(Arithmetic, Box<[Expression; 2]>),
    Compare(Relation, Box<[Expression; 2]>),
    Logic(Connective, Box<[Expression; 2]>),
    Function(Function, Box<Expression>),
    Known(Box<Expression>),
    Otherwise(Box<[Expression; 2]>),
    /// The condition, and the alternatives for true and for false.
    If(Box<[Expression; 3]>),
    Aggregate(Arc<Aggregate>),
}

/// What an expression reads. A closure that reads members is one, and serves for tests and filters.
pub(crate) trait Environment {
    fn member(&self, subject: Subject, member: MemberId) -> Option<Value>;

    fn element(&self, _member: MemberId) -> Option<Value> {
        None
    }

    fn now(&self) -> Option<Value> {
        None
    }

    fn aggregate(&self, _aggregate: &Aggregate) -> Option<Value> {
        None
    }
}

impl<F: Fn(Subject, MemberId) -> Option<Value>> Environment for F {
    fn member(&self, subject: Subject, member: MemberId) -> Option<Value> {
        self(subject, member)
    }
}

impl Expression {
    /// Evaluates the expression. `None` is the undefined value.
    pub(crate) fn value(&self, environment: &impl Environment) -> Option<Value> {
        let value = |operand: &Self| operand.value(environment);
        match self {
            Self::Literal(value) => Some(value.clone()),
            Self::Member(subject, member) => environment.member(*subject, *member),
            Self::Element(member) => environment.element(*member),
            Self::Now => environment.now(),
            Self::Tuple(parts) => {
                Some(Value::Tuple(parts.iter().map(value).collect::<Option<Vec<_>>>()?.into()))
            }
            Self::Negate(operand) => Arithmetic::Subtract.apply(&Value::Integer(0), &value(operand)?),
            Self::Binary(operator, operands) => operator.apply(&value(&operands[0])?, &value(&operands[1])?),
            Self::Compare(relation, sides) => {
                Some(relation.holds(&value(&sides[0])?, &value(&sides[1])?).into())
            }
            Self::Logic(connective, sides) => {
                // This truth value decides the result even if the other side is undefined.
                let decisive = Some(Value::Boolean(*connective == Connective::Or));
                let left = value(&sides[0]);
                if left == decisive {
                    return left;
                }
                value(&sides[1]).filter(|right| left.is_some() || Some(right) == decisive.as_ref())
            }
            Self::Function(function, operand) => function.apply(&value(operand)?),
            Self::Known(operand) => Some(value(operand).is_some().into()),
            Self::Otherwise(alternatives) => alternatives.iter().find_map(value),
            Self::If(parts) => value(&parts[if value(&parts[0])? == true.into() { 1 } else { 2 }]),
            Self::Aggregate(aggregate) => environment.aggregate(aggregate),
        }
    }

    /// The expressions that its operator is applied to. An aggregate has none.
    pub(crate) fn operands(&self) -> &[Self] {
        match self {
            Self::Literal(_) | Self::Member(..) | Self::Element(_) | Self::Now | Self::Aggregate(_) => &[],
            Self::Tuple(parts) => parts,
            Self::Negate(only) | Self::Function(_, only) | Self::Known(only) => std::slice::from_ref(only),
            Self::Binary(_, pair) | Self::Compare(_, pair) | Self::Logic(_, pair) | Self::Otherwise(pair) => {
                &pair[..]
            }
            Self::If(parts) => &parts[..],
        }
    }

    /// The expression and all those within it, also inside aggregates, from left to right.
    pub(crate) fn parts(&self) -> impl Iterator<Item = &Self> {
        let mut unvisited = vec![self];
        std::iter::from_fn(move || {
            let next = unvisited.pop()?;
            match next {
                Self::Aggregate(aggregate) => unvisited.extend(aggregate.expressions().rev()),
                _ => unvisited.extend(next.operands().iter().rev()),
            }
            Some(next)
        })
    }

    /// Every member that it reads, with repeats, apart from those of aggregates' elements.
    pub(crate) fn reads(&self) -> Vec<(Subject, MemberId)> {
        let read = |part: &Self| {
            if let Self::Member(subject, member) = part { Some((*subject, *member)) } else { None }
        };
        self.parts().filter_map(read).collect()
    }

    /// The members without which it is undefined.
    pub(crate) fn needed_reads(&self) -> Vec<(Subject, MemberId)> {
        let operands = match self {
            Self::Member(subject, member) => return vec![(*subject, *member)],
            Self::Tuple(parts) => &parts[..],
            Self::Negate(only) | Self::Function(_, only) => std::slice::from_ref(&**only),
            Self::Binary(_, pair) | Self::Compare(_, pair) => &pair[..],
            Self::If(parts) => &parts[..1],
            _ => &[],
        };
        operands.iter().flat_map(Self::needed_reads).collect()
    }

    /// Its type, outside any aggregate. `member` gives the types of the members that it reads.
    pub(crate) fn value_type(&self, member: &impl Fn(Subject, MemberId) -> Type) -> Type {
        let of = |operand: &Self| operand.value_type(member);
        match self {
            Self::Literal(value) => Type::of(value),
            Self::Member(subject, id) => member(*subject, *id),
            Self::Tuple(parts) => Type::Tuple(parts.iter().map(of).collect()),
            Self::Negate(operand) | Self::Function(Function::Abs, operand) => of(operand),
            Self::Binary(_, operands) => match operands.each_ref().map(of) {
                [Type::String, _] | [_, Type::String] => Type::String,
                [Type::Integer, Type::Integer] => Type::Integer,
                _ => Type::Float,
            },
            Self::Compare(..) | Self::Logic(..) | Self::Known(_) | Self::Function(Function::Not, _) => {
                Type::Boolean
            }
            Self::Now | Self::Element(_) | Self::Function(Function::Round, _) => Type::Integer,
            Self::Function(Function::RoundTo(_) | Function::Widen, _) => Type::Float,
            Self::Otherwise(alternatives) => of(&alternatives[0]),
            Self::If(parts) => of(&parts[1]),
            Self::Aggregate(aggregate) if aggregate.function == AggregateFunction::Average => Type::Float,
            Self::Aggregate(aggregate) => aggregate.term_type.clone(),
        }
    }

    /// Every member that it reads of an aggregate's element, with repeats.
    pub(crate) fn element_reads(&self) -> impl Iterator<Item = MemberId> {
        self.parts().filter_map(|part| if let Self::Element(member) = part { Some(*member) } else { None })
    }

    pub(crate) fn aggregates(&self) -> impl Iterator<Item = &Arc<Aggregate>> {
        self.parts()
            .filter_map(|part| if let Self::Aggregate(aggregate) = part { Some(aggregate) } else { None })
    }

    /// Whether it can take a new value because something that it reads becomes undefined.
    pub(crate) fn sees_undefined(&self) -> bool {
        self.parts().any(|part| matches!(part, Self::Known(_) | Self::Otherwise(_)))
    }
}

/// An expression such as `avg(t.celsius from t:Thermometer in this)`. The entities of its range are its *elements*.
#[derive(Debug, PartialEq)]
pub(crate) struct Aggregate {
    /// It numbers the aggregates of a program, from 0.
    pub id: usize,
    pub span: Span,
    pub function: AggregateFunction,
    /// The name that stands for each element.
    pub variable: Name,
    pub interface: InterfaceId,
    pub filter: Vec<ElementComparison>,
    /// What is evaluated for each element. `count` has the literal 1.
    pub term: Expression,
    pub term_type: Type,
}

impl Aggregate {
    /// Its term, and the right sides of its filter.
    pub(crate) fn expressions(&self) -> impl DoubleEndedIterator<Item = &Expression> {
        [&self.term].into_iter().chain(self.filter.iter().map(|part| &part.right))
    }

    /// Every member that it reads of its elements, with repeats.
    pub(crate) fn element_reads(&self) -> impl Iterator<Item = MemberId> {
        self.filter
            .iter()
            .map(|part| part.member)
            .chain(self.expressions().flat_map(Expression::element_reads))
    }
}

/// One comparison in an aggregate's filter. Its left side is a member of the element.
#[derive(Debug, PartialEq)]
pub(crate) struct ElementComparison {
    pub member: MemberId,
    pub relation: Relation,
    pub right: Expression,
    /// Whether either side is a Float, so that both are compared as Floats.
    pub compares_floats: bool,
}

impl ElementComparison {
    pub(crate) fn is_true(&self, environment: &impl Environment) -> bool {
        let sides = environment.element(self.member).zip(self.right.value(environment));
        sides.is_some_and(|(left, right)| self.relation.holds(&left, &right))
    }
}

/// The comparison `subject.member relation right`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Comparison {
    pub subject: Subject,
    pub member: MemberId,
    pub relation: Relation,
    pub right: Expression,
}

impl Comparison {
    pub(crate) fn is_true(&self, read: &impl Fn(Subject, MemberId) -> Option<Value>) -> bool {
        read(self.subject, self.member).is_some_and(|left| {
            self.right.value(read).is_some_and(|right| self.relation.holds(&left, &right))
        })
    }

    /// Its left side, and every member that its right side reads.
    pub(crate) fn reads(&self) -> Vec<(Subject, MemberId)> {
        let mut reads = vec![(self.subject, self.member)];
        reads.extend(self.right.reads());
        reads
    }
}
