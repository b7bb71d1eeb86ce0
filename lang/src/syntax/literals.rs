//! Literals and durations, and the constants that may stand for them.

use protocol::{Millis, Value};

use super::ast::{Fixed, FixedKind};
use super::lexer::TokenKind;
use super::parser::{Parsed, Parser, Reported};
use crate::{Diagnostic, spelling};

impl<'a> Parser<'a, '_> {
    /// Reads a literal, a duration or a constant's name. The checker sees to it that it is of the right sort.
    pub(super) fn fixed(&mut self) -> Parsed<Fixed<'a>> {
        let start = self.peek(0).span;
        let kind = match (self.literal()?, &self.peek(0).kind) {
            (Some(value), _) => FixedKind::Literal(value),
            (None, TokenKind::Duration(_)) => FixedKind::Duration(self.duration()?),
            (None, TokenKind::Word) => FixedKind::Constant(self.word("a constant's name")?),
            (None, _) => return Err(self.missing_value()),
        };
        Ok(Fixed { span: start.to(self.previous), kind })
    }

    /// Reads a duration or a constant's name.
    pub(super) fn fixed_duration(&mut self) -> Parsed<Fixed<'a>> {
        if self.peek(0).kind == TokenKind::Word {
            return self.fixed();
        }
        let kind = FixedKind::Duration(self.duration()?);
        Ok(Fixed { span: self.previous, kind })
    }

    pub(crate) fn duration(&mut self) -> Parsed<Millis> {
        let TokenKind::Duration(millis) = self.peek(0).kind else {
            let hint = "write the number and its unit (ms, s, m, h or d) with no space: 90s, 5m, 1h30m";
            return Err(self.missing("a duration", Some(hint.into())));
        };
        self.advance();
        Ok(millis)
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
