//! A file as its tokens and its comments, which the parser never sees.

use super::lexer::{Lexer, TokenKind};
use crate::Span;
use crate::diagnostic::Errors;

/// A token or a comment.
pub(crate) struct Lexeme<'a> {
    pub kind: LexemeKind,
    pub text: &'a str,
    pub span: Span,
    /// The number of line breaks between it and the lexeme before.
    pub newlines: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum LexemeKind {
    Word,
    Sign,
    Literal,
    Comment,
}

/// Splits a text that has no syntax error into its tokens and comments.
pub(crate) fn lexemes(file: usize, text: &str) -> Vec<Lexeme<'_>> {
    let (mut lexer, mut lexemes, mut at) = (Lexer::new(file, text), Vec::new(), 0);
    let mut push = |at: &mut usize, kind, bytes: std::ops::Range<usize>| {
        let newlines = text[*at..bytes.start].matches('\n').count();
        *at = bytes.end;
        lexemes.push(Lexeme { kind, text: &text[bytes.clone()], span: Span::new(file, bytes), newlines });
    };
    loop {
        let token = lexer.next(&mut Errors::default());
        let gap_end = token.span.bytes().start;
        while let Some(start) = text[at..gap_end].find('/').map(|offset| at + offset) {
            let rest = &text[start..gap_end];
            let length = match rest.strip_prefix("/*") {
                Some(body) => body.find("*/").map_or(rest.len(), |length| length + 4),
                None => rest.split(['\n', '\r']).next().unwrap_or(rest).trim_end().len(),
            };
            push(&mut at, LexemeKind::Comment, start..start + length);
        }
        let kind = match token.kind {
            TokenKind::End => return lexemes,
            TokenKind::Word => LexemeKind::Word,
            TokenKind::Sign => LexemeKind::Sign,
            _ => LexemeKind::Literal,
        };
        push(&mut at, kind, token.span.bytes());
    }
}
