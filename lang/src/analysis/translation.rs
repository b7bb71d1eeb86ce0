//! Turns expressions into terms and constraints.

use protocol::Value;

use super::constraints::{Constraints, SymbolicEntity, Term, TermId};
use crate::program::{Arithmetic, Connective, Expression, Function, MemberId, Relation, Subject};
use crate::{Member, Type};

/// Translates the expressions of one binding in one tick. Each must be known to be defined there.
#[derive(Clone, Copy)]
pub(super) struct Translator<'a, 'p> {
    /// Gives the entity that a subject stands for, and the declaration of its member.
    pub resolve: &'a dyn Fn(Subject, MemberId) -> (SymbolicEntity, &'p Member),
    pub ticks_ago: u8,
}

impl Translator<'_, '_> {
    /// Translates an expression to one term, or to one for each part of a tuple.
    pub(super) fn terms(self, constraints: &mut Constraints, expression: &Expression) -> Vec<TermId> {
        let (operator, left, right) = match expression {
            Expression::Literal(value) => return vec![constraints.literal(value.clone())],
            Expression::Member(subject, member) => return self.member(constraints, *subject, *member),
            Expression::Tuple(parts) => {
                return parts.iter().flat_map(|part| self.terms(constraints, part)).collect();
            }
            Expression::Negate(operand) => (Arithmetic::Subtract, constraints.literal(0.into()), &**operand),
            Expression::Binary(operator, operands) => {
                (*operator, self.terms(constraints, &operands[0])[0], &operands[1])
            }
            _ => {
                let of = expression
                    .value_type(&|subject, member| (self.resolve)(subject, member).1.value_type.clone());
                return vec![constraints.term(Term::Opaque(self.describe(expression)), of)];
            }
        };
        let right = self.terms(constraints, right)[0];
        vec![constraints.operation(operator, left, right)]
    }

    /// Adds what follows if a Boolean expression has the value `truth`.
    pub(super) fn assume(self, constraints: &mut Constraints, expression: &Expression, truth: bool) {
        match expression {
            Expression::Logic(connective, sides) if (*connective == Connective::And) == truth => {
                sides.iter().for_each(|side| self.assume(constraints, side, truth))
            }
            Expression::Function(Function::Not, operand) => self.assume(constraints, operand, !truth),
            Expression::Otherwise(alternatives)
                if alternatives[1] == Expression::Literal(Value::Boolean(!truth)) =>
            {
                self.assume(constraints, &alternatives[0], truth)
            }
            Expression::Compare(relation, sides) => {
                let [left, right] = sides.each_ref().map(|side| self.terms(constraints, side));
                constraints.assert(&left, if truth { *relation } else { relation.opposite() }, &right);
            }
            _ => {
                let (value, truth) = (self.terms(constraints, expression), constraints.literal(truth.into()));
                constraints.assert(&value, Relation::Equal, &[truth]);
            }
        }
    }

    fn member(self, constraints: &mut Constraints, subject: Subject, member: MemberId) -> Vec<TermId> {
        let (entity, declared) = (self.resolve)(subject, member);
        let ticks_ago = if varies(declared) { self.ticks_ago } else { 0 };
        let types = match &declared.value_type {
            Type::Tuple(parts) => parts,
            simple => std::slice::from_ref(simple),
        };
        types
            .iter()
            .enumerate()
            .map(|(part, of)| constraints.term(Term::Member { entity, member, ticks_ago, part }, of.clone()))
            .collect()
    }

    /// Gives a text that is the same only for expressions that compute the same from the same entities.
    fn describe(self, expression: &Expression) -> String {
        let parts = expression.parts().map(|part| match part {
            Expression::Member(subject, member) => {
                format!("{:?}.{member:?}", (self.resolve)(*subject, *member).0)
            }
            Expression::Literal(_) | Expression::Element(_) | Expression::Now => format!("{part:?}"),
            Expression::Tuple(parts) => format!("Tuple{}", parts.len()),
            Expression::Binary(operator, _) => format!("{operator:?}"),
            Expression::Compare(relation, _) => format!("{relation:?}"),
            Expression::Logic(connective, _) => format!("{connective:?}"),
            Expression::Function(function, _) => format!("{function:?}"),
            Expression::Aggregate(aggregate) => format!("Aggregate{}", aggregate.id),
            Expression::Negate(_) | Expression::Known(_) | Expression::Otherwise(_) | Expression::If(_) => {
                format!("{:?}", std::mem::discriminant(part))
            }
        });
        [self.ticks_ago.to_string()].into_iter().chain(parts).collect::<Vec<_>>().join(" ")
    }
}

/// Whether a member can have another value in each tick of a round.
pub(super) fn varies(member: &Member) -> bool {
    member.is_momentary() || member.is_computed()
}
