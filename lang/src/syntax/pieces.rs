//! A file as its tokens and its comments, which the parser never sees.

use super::lexer::{Kind, Lexer};
use crate::Span;
use crate::diagnostic::Errors;

pub(crate) struct Piece<'a> {
    pub sort: Sort,
    pub text: &'a str,
    pub span: Span,
    /// Between it and the piece before.
    pub newlines: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sort {
    Word,
    Sign,
    Literal,
    Comment,
}

/// Of a text that has no syntax error.
pub(crate) fn pieces(file: usize, text: &str) -> Vec<Piece<'_>> {
    let (mut lexer, mut pieces, mut at) = (Lexer::new(file, text), Vec::new(), 0);
    let mut push = |at: &mut usize, sort, bytes: std::ops::Range<usize>| {
        let newlines = text[*at..bytes.start].matches('\n').count();
        *at = bytes.end;
        pieces.push(Piece { sort, text: &text[bytes.clone()], span: Span::new(file, bytes), newlines });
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
            push(&mut at, Sort::Comment, start..start + length);
        }
        let sort = match token.kind {
            Kind::End => return pieces,
            Kind::Word => Sort::Word,
            Kind::Sign => Sort::Sign,
            _ => Sort::Literal,
        };
        push(&mut at, sort, token.span.bytes());
    }
}
