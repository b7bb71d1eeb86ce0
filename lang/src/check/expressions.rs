//! The types of expressions and comparisons.

use super::collect_all;
use super::members::ExpectedRole;
use super::scope::Scope;
use crate::program::{Arithmetic, Comparison, Expression, Relation, Subject};
use crate::syntax::ast::{self, ExpressionKind};
use crate::{Diagnostic, Member, Span, Type};

impl<'a> Scope<'_, 'a> {
    pub(super) fn comparison(
        &mut self,
        left: Option<(Subject, &Member)>,
        written: &ast::Comparison<'a>,
    ) -> Option<Comparison> {
        let (right, found) = self.expression(&written.right)?;
        let (subject, member) = left?;
        let relation = written.relation;
        if !matches!(relation, Relation::Equal | Relation::Unequal) && !member.value_type.is_number() {
            let message = format!(
                "`{}` compares numbers, but `{}` is {}",
                relation.sign(),
                member.name,
                member.value_type.in_words()
            );
            self.checker
                .errors
                .push(Diagnostic::error("type-mismatch", written.span, message).hint("use `=` or `!=`"));
            return None;
        }
        if !comparable(&member.value_type, &found) {
            self.checker.report_mismatch(
                written.right.span,
                &format!("`{}` is", member.name),
                &member.value_type,
                &found,
            );
            return None;
        }
        Some(Comparison { subject, member: member.id, relation, right })
    }

    pub(super) fn expression(&mut self, written: &ast::Expression<'a>) -> Option<(Expression, Type)> {
        match &written.kind {
            ExpressionKind::Literal(value) => Some((Expression::Literal(value.clone()), Type::of(value))),
            ExpressionKind::Member(owner, name) => {
                let subject = self.subject(*owner);
                let member = self.read(subject, *name, ExpectedRole::Any)?;
                Some((Expression::Member(subject?, member.id), member.value_type))
            }
            ExpressionKind::Tuple(parts) => {
                let (parts, types) =
                    collect_all(parts.iter().map(|part| self.expression(part)))?.into_iter().unzip();
                Some((Expression::Tuple(parts), Type::Tuple(types)))
            }
            ExpressionKind::Negate(operand) => {
                let (expression, found) = self.expression(operand)?;
                self.operand("-", operand.span, &found, false)?;
                Some((Expression::Negate(Box::new(expression)), found))
            }
            ExpressionKind::Binary(operator, operands) => self.binary(*operator, operands),
        }
    }

    fn binary(
        &mut self,
        operator: Arithmetic,
        operands: &[ast::Expression<'a>; 2],
    ) -> Option<(Expression, Type)> {
        let (left, right) = (self.expression(&operands[0]), self.expression(&operands[1]));
        let ((left, left_type), (right, right_type)) = (left?, right?);
        let joins_text =
            operator == Arithmetic::Add && (left_type == Type::String || right_type == Type::String);
        let left_fits = self.operand(operator.sign(), operands[0].span, &left_type, joins_text);
        self.operand(operator.sign(), operands[1].span, &right_type, joins_text).and(left_fits)?;
        let result = match (left_type, right_type) {
            _ if joins_text => Type::String,
            (Type::Integer, Type::Integer) => Type::Integer,
            _ => Type::Float,
        };
        Some((Expression::Binary(operator, Box::new([left, right])), result))
    }

    fn operand(&mut self, sign: &str, span: Span, found: &Type, joins_text: bool) -> Option<()> {
        if found.is_number() || joins_text && !matches!(found, Type::Tuple(_)) {
            return Some(());
        }
        let works_on = if joins_text { "single values" } else { "numbers" };
        let message = format!("`{sign}` works on {works_on}, but this is {}", found.in_words());
        self.checker.errors.push(Diagnostic::error("type-mismatch", span, message));
        None
    }
}

fn comparable(left: &Type, right: &Type) -> bool {
    match (left, right) {
        (Type::Tuple(left), Type::Tuple(right)) => {
            left.len() == right.len() && left.iter().zip(right).all(|(left, right)| comparable(left, right))
        }
        _ => left == right || left.is_number() && right.is_number(),
    }
}
