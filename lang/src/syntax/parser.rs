//! The parser's position in the tokens, and its messages for what it expected and did not find.

use std::collections::VecDeque;

use super::ast::Word;
use super::lexer::{Lexer, Token, TokenKind};
use crate::diagnostic::Errors;
use crate::{Diagnostic, HashMap, Span, limits, spelling};

/// The error has been reported; the caller skips to where it can go on.
pub(crate) struct Reported;

pub(crate) type Parsed<T> = Result<T, Reported>;

const LOOKAHEAD: usize = 4;

/// A recursive-descent parser. The modules for each part of the grammar add their methods to it.
pub(crate) struct Parser<'a, 'e> {
    lexer: Lexer<'a>,
    ahead: VecDeque<Token<'a>>,
    errors: &'e mut Errors,
    /// The span of the last token taken.
    pub previous: Span,
    /// Whether a rule can begin after the last token taken.
    pub is_between_rules: bool,
    /// Keywords and signs that were tried at this token, for the error message.
    expected: Vec<&'static str>,
    depth: usize,
    /// How many operators the current expression has had.
    pub operators: usize,
    /// Collects the tokens that are taken, while a rule is being read.
    pub fingerprint: Option<String>,
    /// Whether the rule being read is a property.
    pub in_property: bool,
    /// Names of interfaces and enums that stand for others in this file.
    pub renamed: Option<&'a HashMap<String, String>>,
}

impl<'a, 'e> Parser<'a, 'e> {
    pub(crate) fn new(mut lexer: Lexer<'a>, errors: &'e mut Errors) -> Self {
        let ahead: VecDeque<_> = (0..LOOKAHEAD).map(|_| lexer.next(errors)).collect();
        let previous = ahead[0].span;
        Self {
            lexer,
            ahead,
            errors,
            previous,
            is_between_rules: true,
            expected: Vec::new(),
            depth: 0,
            operators: 0,
            fingerprint: None,
            in_property: false,
            renamed: None,
        }
    }

    pub(crate) fn peek(&self, distance: usize) -> &Token<'a> {
        &self.ahead[distance]
    }

    pub(crate) fn at_end(&self) -> bool {
        self.peek(0).kind == TokenKind::End
    }

    /// Whether a keyword, in any letter case, or a sign is `distance` ahead.
    pub(crate) fn is_at(&self, distance: usize, text: &str) -> bool {
        let token = self.peek(distance);
        matches!(token.kind, TokenKind::Word | TokenKind::Sign) && token.text.eq_ignore_ascii_case(text)
    }

    pub(crate) fn advance(&mut self) -> Token<'a> {
        let next = self.lexer.next(self.errors);
        let token = std::mem::replace(&mut self.ahead[0], next);
        self.ahead.rotate_left(1);
        self.expected.clear();
        if token.kind != TokenKind::End {
            self.previous = token.span;
            self.is_between_rules = matches!(token.text, "end" | "rules" | "}" | ";");
        }
        if let Some(fingerprint) = &mut self.fingerprint {
            fingerprint.push_str(token.text);
            fingerprint.push(' ');
        }
        token
    }

    /// Takes a keyword or sign if it is next.
    pub(crate) fn take(&mut self, text: &'static str) -> bool {
        let taken = self.take_unlisted(text);
        if !taken && !self.expected.contains(&text) {
            self.expected.push(text);
        }
        taken
    }

    /// Does what [`Self::take`] does, but leaves `text` out of an error's list of what may come next.
    pub(crate) fn take_unlisted(&mut self, text: &'static str) -> bool {
        if !self.is_at(0, text) {
            return false;
        }
        let token = self.advance();
        if token.text != text {
            let message = format!("`{}` must be written in lower case", token.text);
            self.report(
                Diagnostic::error("letter-case", token.span, message).hint(format!("write `{text}`")),
            );
        }
        true
    }

    pub(crate) fn expect(&mut self, text: &'static str) -> Parsed<()> {
        if self.take(text) { Ok(()) } else { Err(self.unexpected()) }
    }

    pub(crate) fn word(&mut self, what: &str) -> Parsed<Word<'a>> {
        if self.peek(0).kind != TokenKind::Word {
            return Err(self.missing(what, None));
        }
        let Token { text, span, .. } = self.advance();
        // Only the names of types begin with a capital in a file that has renamed ones.
        let renamed = self.renamed.filter(|_| text.starts_with(char::is_uppercase));
        Ok(Word { text: renamed.and_then(|renamed| renamed.get(text)).map_or(text, String::as_str), span })
    }

    /// Reads one or more of `item`, with `separator` between them.
    pub(crate) fn separated<T>(
        &mut self,
        separator: &'static str,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.take(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Reads a list such as `(a, b)`, which may be empty.
    pub(crate) fn bracketed<T>(&mut self, item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        self.expect("(")?;
        if self.take_unlisted(")") {
            return Ok(Vec::new());
        }
        let items = self.separated(",", item)?;
        self.expect(")")?;
        Ok(items)
    }

    pub(super) fn nested<T>(&mut self, inner: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.check_limit(self.depth, limits::NESTING, "levels of nesting")?;
        self.depth += 1;
        let parsed = inner(self);
        self.depth -= 1;
        parsed
    }

    /// Fails unless there is room for one more after `count`.
    pub(super) fn check_limit(&mut self, count: usize, limit: usize, what: &str) -> Parsed<()> {
        if count < limit {
            return Ok(());
        }
        let message = format!("there are more than {limit} {what} here");
        Err(self.report(
            Diagnostic::error("limit", self.peek(0).span, message).hint("split it into simpler parts"),
        ))
    }

    /// Reports that none of the keywords and signs tried here was found.
    pub(super) fn unexpected(&mut self) -> Reported {
        let token = self.peek(0);
        let keywords = self
            .expected
            .iter()
            .copied()
            .filter(|expected| expected.len() > 1 && token.kind == TokenKind::Word);
        let hint = spelling::nearest(token.text, keywords).map(|near| format!("did you mean `{near}`?"));
        self.missing(&spelling::alternatives(&self.expected), hint)
    }

    /// Reports that `what` was expected here.
    pub(crate) fn missing(&mut self, what: &str, hint: Option<String>) -> Reported {
        let token = self.peek(0);
        let (span, message) = match token.kind {
            TokenKind::Unreadable => return Reported,
            TokenKind::End => (self.previous, format!("expected {what} after this, but the file ends")),
            TokenKind::String(_) => (token.span, format!("expected {what}, but found text in quotes")),
            _ => (token.span, format!("expected {what}, but found `{}`", token.text)),
        };
        self.report(Diagnostic::error("syntax", span, message).maybe_hint(hint))
    }

    pub(crate) fn report(&mut self, error: Diagnostic) -> Reported {
        self.errors.push(error);
        Reported
    }

    /// Forgets what was expected, once that is in a message or no longer of use to one.
    pub(crate) fn clear_expected(&mut self) {
        self.expected.clear();
    }
}
