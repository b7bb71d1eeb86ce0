//! The types of expressions and comparisons.

use super::collect_all;
use super::members::ExpectedRole;
use super::scope::{Place, Scope};
use super::types::{FoundType, Text};
use crate::program::{Arithmetic, Expression, Function, Relation};
use crate::syntax::ast::{self, ExpressionKind, Fixed, FixedKind};
use crate::{Diagnostic, Span, Type, limits};

type Checked = Option<(Expression, FoundType)>;

fn plain(expression: Expression, of: Type) -> Checked {
    Some((expression, FoundType::plain(of)))
}

impl<'a> Scope<'_, 'a> {
    pub(super) fn expression(&mut self, written: &ast::Expression<'a>) -> Checked {
        let span = written.span;
        match &written.kind {
            ExpressionKind::Literal(value) => {
                Some((Expression::Literal(value.clone()), FoundType::of_literal(value, span)))
            }
            ExpressionKind::Constant(name) => {
                let value = self.checker.literal(&Fixed { span, kind: FixedKind::Constant(*name) })?;
                Some((Expression::Literal(value.clone()), FoundType::of_literal(&value, span)))
            }
            ExpressionKind::Member(owner, name) => {
                let owner = self.owner(*owner);
                let member = self.read(owner, *name, ExpectedRole::Any)?;
                Some((owner?.member(member.id), FoundType::of_member(&member)))
            }
            ExpressionKind::Now => self.now(span),
            ExpressionKind::Tuple(parts) => self.tuple(parts),
            ExpressionKind::Negate(operand) => {
                let (expression, of) = self.number("-", operand)?;
                plain(Expression::Negate(Box::new(expression)), of)
            }
            ExpressionKind::Binary(operator, operands) => self.binary(*operator, operands),
            ExpressionKind::Compare(left, comparison) => self.compare(left, comparison),
            ExpressionKind::Logic(connective, sides) => {
                let [left, right] = sides.each_ref().map(|side| self.boolean(connective.word(), side));
                plain(Expression::Logic(*connective, Box::new([left?, right?])), Type::Boolean)
            }
            ExpressionKind::Function(function, operand) => self.function(*function, operand),
            ExpressionKind::RoundTo(operand, decimals) => {
                let decimals =
                    self.checker.small_number(decimals, "the number of decimals", limits::DECIMALS)?;
                self.function(Function::RoundTo(decimals), operand)
            }
            ExpressionKind::Known(operand) => {
                plain(Expression::Known(Box::new(self.expression(operand)?.0)), Type::Boolean)
            }
            ExpressionKind::Otherwise(alternatives) => {
                let (alternatives, found) = self.alternatives("otherwise", alternatives.each_ref())?;
                Some((Expression::Otherwise(Box::new(alternatives)), found))
            }
            ExpressionKind::If(parts) => {
                let condition = self.boolean("if", &parts[0]);
                let ([when_true, when_false], found) = self.alternatives("if", [&parts[1], &parts[2]])?;
                Some((Expression::If(Box::new([condition?, when_true, when_false])), found))
            }
            ExpressionKind::Aggregate(aggregate) => self.aggregate(span, aggregate),
        }
    }

    fn now(&mut self, span: Span) -> Checked {
        if self.place == Place::TriggerArgument {
            return plain(Expression::Now, Type::Integer);
        }
        let error =
            Diagnostic::error("misuse", span, "`now` can stand only in the arguments of a `trigger` call");
        self.checker
            .errors
            .push(error.hint("to wait, use `for`; for the time of day, read a clock's `time`"));
        None
    }

    fn tuple(&mut self, parts: &[ast::Expression<'a>]) -> Checked {
        let (parts, found): (_, Vec<_>) =
            collect_all(parts.iter().map(|part| self.expression(part)))?.into_iter().unzip();
        let texts = found.iter().map(|part| part.texts.first().cloned().unwrap_or(vec![Text::Any])).collect();
        let base = Type::Tuple(found.into_iter().map(|part| part.base).collect());
        Some((Expression::Tuple(parts), FoundType { base, texts }))
    }

    fn binary(&mut self, operator: Arithmetic, operands: &[ast::Expression<'a>; 2]) -> Checked {
        let (left, right) = (self.expression(&operands[0]), self.expression(&operands[1]));
        let ((left, left_type), (right, right_type)) = (left?, right?);
        let types = [left_type.base, right_type.base];
        let joins_text = operator == Arithmetic::Add && types.contains(&Type::String);
        collect_all(operands.iter().zip(&types).map(|(operand, of)| {
            let (works_on, fits) = match operator {
                _ if joins_text => ("single values", !matches!(of, Type::Tuple(_))),
                Arithmetic::Remainder => ("whole numbers", *of == Type::Integer),
                _ => ("numbers", of.is_number()),
            };
            self.check_operand(operator.sign(), operand.span, of, works_on, fits)
        }))?;
        let result = match types {
            _ if joins_text => Type::String,
            [Type::Integer, Type::Integer] => Type::Integer,
            _ => Type::Float,
        };
        plain(Expression::Binary(operator, Box::new([left, right])), result)
    }

    fn compare(&mut self, left: &ast::Expression<'a>, comparison: &ast::Comparison<'a>) -> Checked {
        let (left, right) = (self.expression(left), self.expression(&comparison.right));
        let ((left, left_type), (right, right_type)) = (left?, right?);
        self.check_comparison("the left side", &left_type, comparison, &right_type)?;
        plain(Expression::Compare(comparison.relation, Box::new([left, right])), Type::Boolean)
    }

    /// `left_name` is what the errors call the left side.
    pub(super) fn check_comparison(
        &mut self,
        left_name: &str,
        left: &FoundType,
        written: &ast::Comparison<'a>,
        right: &FoundType,
    ) -> Option<()> {
        let relation = written.relation;
        if !matches!(relation, Relation::Equal | Relation::Unequal) && !left.base.is_number() {
            let message = format!(
                "`{}` compares numbers, but {left_name} is {}",
                relation.sign(),
                left.base.in_words()
            );
            self.checker
                .errors
                .push(Diagnostic::error("type-mismatch", written.span, message).hint("use `=` or `!=`"));
            return None;
        }
        if !comparable(&left.base, &right.base) {
            self.checker.report_mismatch(
                written.right.span,
                &format!("{left_name} is"),
                &left.base,
                &right.base,
            );
            return None;
        }
        self.checker.check_compared_words(left, right)
    }

    fn function(&mut self, function: Function, operand: &ast::Expression<'a>) -> Checked {
        let (operand, result) = match function {
            Function::Not => (self.boolean("not", operand)?, Type::Boolean),
            Function::Abs => self.number("abs", operand)?,
            Function::Round => (self.number("round", operand)?.0, Type::Integer),
            Function::RoundTo(_) | Function::Widen => (self.number("round", operand)?.0, Type::Float),
        };
        plain(Expression::Function(function, Box::new(operand)), result)
    }

    /// Checks the two alternatives of `if` or `otherwise`, and gives them one type.
    fn alternatives(
        &mut self,
        word: &str,
        written: [&ast::Expression<'a>; 2],
    ) -> Option<([Expression; 2], FoundType)> {
        let (first, second) = (self.expression(written[0]), self.expression(written[1]));
        let ((first, mut found), (second, other)) = (first?, second?);
        self.check_operand(
            word,
            written[0].span,
            &found.base,
            "single values",
            !matches!(found.base, Type::Tuple(_)),
        )?;
        let widen = |expression| Expression::Function(Function::Widen, Box::new(expression));
        match (&found.base, &other.base) {
            (Type::Integer, Type::Float) => Some(([widen(first), second], other)),
            (Type::Float, Type::Integer) => Some(([first, widen(second)], found)),
            (one, same) if one == same => {
                found.texts = vec![found.texts.into_iter().chain(other.texts).flatten().collect()];
                Some(([first, second], found))
            }
            (one, differing) => {
                let place = format!("the first alternative of `{word}` is");
                self.checker.report_mismatch(written[1].span, &place, one, differing);
                None
            }
        }
    }

    fn number(&mut self, sign: &str, operand: &ast::Expression<'a>) -> Option<(Expression, Type)> {
        let (expression, FoundType { base, .. }) = self.expression(operand)?;
        self.check_operand(sign, operand.span, &base, "numbers", base.is_number())?;
        Some((expression, base))
    }

    fn boolean(&mut self, word: &str, operand: &ast::Expression<'a>) -> Option<Expression> {
        let (expression, FoundType { base, .. }) = self.expression(operand)?;
        self.check_operand(word, operand.span, &base, "true and false", base == Type::Boolean)?;
        Some(expression)
    }

    pub(super) fn check_operand(
        &mut self,
        sign: &str,
        span: Span,
        found: &Type,
        works_on: &str,
        fits: bool,
    ) -> Option<()> {
        if !fits {
            let message = format!("`{sign}` works on {works_on}, but this is {}", found.in_words());
            self.checker.errors.push(Diagnostic::error("type-mismatch", span, message));
        }
        fits.then_some(())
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
