//! Expressions and literals.

use protocol::Value;

use super::ast::{Expression, ExpressionKind};
use super::lexer::TokenKind;
use super::parser::{Parsed, Parser, Reported};
use crate::program::Arithmetic;
use crate::{Diagnostic, limits, spelling};

impl<'a> Parser<'a, '_> {
    pub(super) fn expression(&mut self) -> Parsed<Expression<'a>> {
        self.operators = 0;
        self.sum()
    }

    fn sum(&mut self) -> Parsed<Expression<'a>> {
        self.chain([Arithmetic::Add, Arithmetic::Subtract], |parser| {
            parser.chain([Arithmetic::Multiply, Arithmetic::Divide], Self::operand)
        })
    }

    fn chain(
        &mut self,
        operators: [Arithmetic; 2],
        operand: fn(&mut Self) -> Parsed<Expression<'a>>,
    ) -> Parsed<Expression<'a>> {
        let mut left = operand(self)?;
        while let Some(operator) = operators.into_iter().find(|operator| self.take_unlisted(operator.sign()))
        {
            self.check_limit(self.operators, limits::OPERATORS_IN_EXPRESSION, "operators in one expression")?;
            self.operators += 1;
            let right = operand(self)?;
            left = Expression {
                span: left.span.to(right.span),
                kind: ExpressionKind::Binary(operator, Box::new([left, right])),
            };
        }
        Ok(left)
    }

    fn operand(&mut self) -> Parsed<Expression<'a>> {
        let start = self.peek(0).span;
        let kind = self.operand_kind()?;
        Ok(Expression { span: start.to(self.previous), kind })
    }

    fn operand_kind(&mut self) -> Parsed<ExpressionKind<'a>> {
        if self.peek(0).kind == TokenKind::Word && self.is_at(1, ".") {
            let owner = self.word("a name")?;
            self.advance();
            return Ok(ExpressionKind::Member(owner, self.word("an attribute's or event's name")?));
        }
        if let Some(value) = self.literal()? {
            return Ok(ExpressionKind::Literal(value));
        }
        if self.take_unlisted("-") {
            return Ok(ExpressionKind::Negate(Box::new(self.nested(Self::operand)?)));
        }
        if self.take_unlisted("(") {
            let parts = self.nested(|parser| parser.separated(",", Self::sum))?;
            self.expect(")")?;
            return Ok(match <[_; 1]>::try_from(parts) {
                Ok([only]) => only.kind,
                Err(parts) => ExpressionKind::Tuple(parts),
            });
        }
        let Some(function) = [Arithmetic::Min, Arithmetic::Max]
            .into_iter()
            .find(|function| self.take_unlisted(function.sign()))
        else {
            return Err(self.missing_value());
        };
        self.expect("(")?;
        let left = self.nested(Self::sum)?;
        self.expect(",")?;
        let right = self.nested(Self::sum)?;
        self.expect(")")?;
        Ok(ExpressionKind::Binary(function, Box::new([left, right])))
    }

    /// Takes a literal if one is next.
    pub(crate) fn literal(&mut self) -> Parsed<Option<Value>> {
        let start = self.peek(0).span;
        // The sign belongs to the number, or the smallest Integer could not be written.
        let negative =
            self.is_at(0, "-") && matches!(self.peek(1).kind, TokenKind::Integer | TokenKind::Float);
        if negative {
            self.advance();
        }
        let token = self.peek(0);
        let number = || format!("{}{}", if negative { "-" } else { "" }, token.text);
        let value = match &token.kind {
            TokenKind::Integer => number().parse().ok().map(Value::Integer),
            TokenKind::Float => number().parse().ok().and_then(Value::float),
            TokenKind::TimeOfDay(minutes) => Some(Value::Integer(*minutes)),
            TokenKind::String(text) => Some(Value::String(text.clone())),
            _ if self.is_at(0, "true") || self.is_at(0, "false") => {
                let truth = self.take_unlisted("true") || !self.take_unlisted("false");
                return Ok(Some(Value::Boolean(truth)));
            }
            _ => return Ok(None),
        };
        let span = start.to(self.advance().span);
        value
            .map(Some)
            .ok_or_else(|| self.report(Diagnostic::error("syntax", span, "this number is too large")))
    }

    pub(super) fn missing_value(&mut self) -> Reported {
        let token = self.peek(0);
        let hint =
            (token.kind == TokenKind::Word).then(|| match spelling::nearest(token.text, ["true", "false"]) {
                Some(near) => format!("did you mean `{near}`?"),
                None => format!(
                    "text goes in quotes, as in \"{}\"; an entity's value is written `entity.member`",
                    token.text
                ),
            });
        self.missing("a value", hint)
    }
}
