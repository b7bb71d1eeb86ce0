//! Parses text into a syntax tree. Parsing always gives a tree, with the errors beside it.

pub(crate) mod ast;
mod declarations;
mod expressions;
mod format;
mod lexemes;
pub(crate) mod lexer;
mod literals;
pub(crate) mod parser;
mod recovery;
mod rules;

pub use format::format;
pub(crate) use lexemes::{Lexeme, LexemeKind, lexemes};

use crate::diagnostic::Errors;
use crate::{Diagnostic, HashMap, Source, Span, limits};

pub(crate) fn parse<'a>(sources: &'a [Source], errors: &mut Errors) -> ast::Tree<'a> {
    let mut tree = ast::Tree::default();
    for (file, source) in sources.iter().enumerate() {
        if source.text.len() > limits::FILE_BYTES {
            let message = format!("this file is larger than {} MiB", limits::FILE_BYTES >> 20);
            errors.push(Diagnostic::error("limit", Span::new(file, 0..0), message));
            continue;
        }
        parser::Parser::new(lexer::Lexer::new(file, &source.text), errors).file(&mut tree);
    }
    tree
}

/// Adds one more source to `tree`, in which each name among the keys of `renamed` stands for its value.
pub(crate) fn parse_renamed<'a>(
    file: usize,
    source: &'a Source,
    renamed: &'a HashMap<String, String>,
    tree: &mut ast::Tree<'a>,
    errors: &mut Errors,
) {
    let mut parser = parser::Parser::new(lexer::Lexer::new(file, &source.text), errors);
    parser.renamed = Some(renamed);
    parser.file(tree);
}
