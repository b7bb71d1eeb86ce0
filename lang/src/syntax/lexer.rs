//! Splits text into tokens. Keywords are words like any other.

use protocol::{Millis, Name};

use crate::diagnostic::Errors;
use crate::{Diagnostic, Span, duration};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum TokenKind {
    Word,
    Integer,
    Float,
    /// A time such as `07:30`, in minutes since midnight.
    TimeOfDay(i64),
    Duration(Millis),
    String(Name),
    /// An operator or punctuation.
    Sign,
    /// Text that is no token. The lexer has reported the error.
    Unreadable,
    End,
}

#[derive(Clone, Debug)]
pub(crate) struct Token<'a> {
    pub kind: TokenKind,
    pub text: &'a str,
    pub span: Span,
}

const SIGNS: [&str; 20] =
    ["||", "!=", "<=", ">=", "{", "}", "(", ")", ":", ";", ",", ".", "=", "<", ">", "+", "-", "*", "/", "%"];

/// What people type for a sign, and the sign they mean.
const LOOKALIKES: [(&str, &str); 11] = [
    ("==", "="),
    ("<>", "!="),
    ("=>", ">="),
    ("=<", "<="),
    ("≠", "!="),
    ("≥", ">="),
    ("≤", "<="),
    ("\u{2212}", "-"),
    ("\u{2013}", "-"),
    ("\u{2014}", "-"),
    ("&&", "and"),
];

const WRONG_QUOTES: [char; 9] = ['“', '”', '„', '‘', '’', '«', '»', '\'', '`'];

pub(crate) struct Lexer<'a> {
    file: usize,
    text: &'a str,
    at: usize,
}

impl<'a> Lexer<'a> {
    pub(crate) fn new(file: usize, text: &'a str) -> Self {
        Self { file, text, at: 0 }
    }

    pub(super) fn next(&mut self, errors: &mut Errors) -> Token<'a> {
        self.skip_blanks(errors);
        let start = self.at;
        let first = self.rest().chars().next().filter(|_| !errors.is_full());
        if let Some((typed, meant)) =
            LOOKALIKES.iter().find(|(typed, _)| first.is_some() && self.rest().starts_with(typed))
        {
            self.at += typed.len();
            errors.push(
                self.error(start, format!("`{typed}` is not a sign of this language"))
                    .hint(format!("write `{meant}`")),
            );
            let kind = if *meant == "and" { TokenKind::Word } else { TokenKind::Sign };
            return Token { kind, text: meant, span: self.span(start) };
        }
        let read = match first {
            None => Ok(TokenKind::End),
            Some('"') => self.string(),
            Some(digit) if digit.is_ascii_digit() => self.number(),
            Some(letter) if letter == '_' || unicode_ident::is_xid_start(letter) => {
                self.take_while(unicode_ident::is_xid_continue);
                Ok(TokenKind::Word)
            }
            Some(quote) if WRONG_QUOTES.contains(&quote) => Err(self.wrongly_quoted(quote)),
            Some(other) => self.sign(other),
        };
        let kind = read.unwrap_or_else(|error| {
            errors.push(error);
            TokenKind::Unreadable
        });
        Token { kind, text: &self.text[start..self.at], span: self.span(start) }
    }

    fn skip_blanks(&mut self, errors: &mut Errors) {
        loop {
            self.take_while(|c| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{2060}'));
            if self.rest().starts_with("//") {
                self.take_while(|c| c != '\n' && c != '\r');
            } else if self.rest().starts_with("/*") {
                self.at += 2;
                let Some(length) = self.rest().find("*/") else {
                    errors
                        .push(self.error(self.at - 2, "this comment never ends").hint("close it with `*/`"));
                    self.at = self.text.len();
                    return;
                };
                self.at += length + 2;
            } else {
                return;
            }
        }
    }

    fn sign(&mut self, first: char) -> Result<TokenKind, Diagnostic> {
        let start = self.at;
        if let Some(sign) = SIGNS.iter().find(|sign| self.rest().starts_with(**sign)) {
            self.at += sign.len();
            return Ok(TokenKind::Sign);
        }
        if first == '#' {
            self.take_while(|c| c != '\n');
            let span = Span::new(self.file, start..start + 1);
            return Err(Diagnostic::error("syntax", span, "`#` does not start a comment").hint("write `//`"));
        }
        self.take_while(|c| c == first);
        let error =
            self.error(start, format!("the character `{}` cannot be used here", first.escape_debug()));
        Err(error.maybe_hint((first == '!').then(|| "write `not`, or compare with `!=`".into())))
    }

    fn number(&mut self) -> Result<TokenKind, Diagnostic> {
        let start = self.at;
        let whole = self.take_while(|c| c.is_ascii_digit());
        let mut kind = TokenKind::Integer;
        if self.take_separator('.') {
            self.take_while(|c| c.is_ascii_digit());
            kind = TokenKind::Float;
        } else if self.take_separator(':') {
            let minutes = self.take_while(|c| c.is_ascii_digit());
            kind = match (whole.parse::<i64>(), minutes.parse::<i64>(), minutes.len()) {
                (Ok(hour @ 0..24), Ok(minute @ 0..60), 2) => TokenKind::TimeOfDay(hour * 60 + minute),
                _ => {
                    return Err(self
                        .error(start, "this is not a time of day")
                        .hint("times run from 00:00 to 23:59"));
                }
            };
        }
        if self.take_while(unicode_ident::is_xid_continue).is_empty() {
            return Ok(kind);
        }
        let text = &self.text[start..self.at];
        duration::parse(text).map(TokenKind::Duration).map_err(|cause| {
            self.error(start, format!("`{text}` is not a number, a name or a usable duration"))
                .hint(cause.to_string())
        })
    }

    /// Takes `separator` if a digit follows it.
    fn take_separator(&mut self, separator: char) -> bool {
        let found = (self.rest().strip_prefix(separator))
            .is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
        self.at += usize::from(found);
        found
    }

    fn string(&mut self) -> Result<TokenKind, Diagnostic> {
        let start = self.at;
        self.at += 1;
        let mut escaped = false;
        let body = self.take_while(|c| {
            let inside = c != '\n' && c != '\r' && (escaped || c != '"');
            escaped = !escaped && c == '\\';
            inside
        });
        if !self.rest().starts_with('"') {
            let Some((offset, quote)) = body.char_indices().find(|(_, c)| matches!(c, '“' | '”')) else {
                return Err(self
                    .error(start, "this text has no closing quote")
                    .hint("end it with `\"` on the same line"));
            };
            self.at = start + 1 + offset + quote.len_utf8();
            return Err(self.curly_quotes_error(start));
        }
        self.at += 1;
        let quoted = self.text[start..self.at].replace('\t', "\\t");
        serde_json::from_str::<String>(&quoted).map(|text| TokenKind::String(text.into())).map_err(|_| {
            self.error(start, "this text has an unknown escape or an invisible control character")
                .hint(r#"write `\\` for a backslash, `\"` for a quote, `\n` for a new line"#)
        })
    }

    fn wrongly_quoted(&mut self, quote: char) -> Diagnostic {
        let start = self.at;
        self.at += quote.len_utf8();
        let closing = self
            .rest()
            .char_indices()
            .take_while(|(_, c)| *c != '\n')
            .find(|(_, c)| *c == '"' || WRONG_QUOTES.contains(c));
        if let Some((offset, closing)) = closing {
            self.at += offset + closing.len_utf8();
        }
        if quote.is_ascii() {
            self.error(start, "text goes in double quotes").hint("write it \"like this\"")
        } else {
            self.curly_quotes_error(start)
        }
    }

    fn curly_quotes_error(&self, start: usize) -> Diagnostic {
        self.error(start, "this text is in curly quotes")
            .hint("write it in straight quotes, \"like this\"; word processors change them as you type")
    }

    fn take_while(&mut self, mut wanted: impl FnMut(char) -> bool) -> &'a str {
        let rest = self.rest();
        let length = rest.find(|c| !wanted(c)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn span(&self, start: usize) -> Span {
        Span::new(self.file, start..self.at)
    }

    fn error(&self, start: usize, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error("syntax", self.span(start), message)
    }
}
