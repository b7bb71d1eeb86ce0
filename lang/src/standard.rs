//! The standard library: one more source, which `use standard` adds to a program.
//!
//! A program's sources end with the library's text, so a program that is stored or sent is compiled again with the
//! text that it had. The library declares only interfaces and enums. A later text only adds some, or adds derived events
//! to the interfaces that cannot be extended.

use crate::diagnostic::Errors;
use crate::program::Schema;
use crate::syntax::ast::{self, Tree};
use crate::syntax::{self, lexemes};
use crate::{Diagnostic, HashMap, Source, Span};

/// The name of the library's source.
const SOURCE_NAME: &str = "<standard>";
/// A name of the library that the program declares too gets this before it.
const HIDDEN_PREFIX: &str = "standard.";

/// The library as one program uses it.
pub(crate) struct Library {
    pub source: Source,
    /// Its position among the sources.
    file: usize,
    /// Where the program asks for it.
    directive: Span,
    /// The new name of each declaration that the program's own hides.
    hidden: HashMap<String, String>,
}

/// Gives the sources that people wrote, without a library that was stored with them.
pub(crate) fn own_sources(sources: &[Source]) -> &[Source] {
    sources.split_last().filter(|(last, _)| last.name == SOURCE_NAME).map_or(sources, |(_, own)| own)
}

impl Library {
    /// Gives the library if `own`, which is the tree of the sources that people wrote, asks for it.
    pub(crate) fn wanted_by(own: &Tree<'_>, sources: &[Source]) -> Option<Self> {
        let (directive, file) = (*own.uses.first()?, own_sources(sources).len());
        let built_in = || Source::new(SOURCE_NAME, include_str!("standard.pg"));
        let interfaces = own.interfaces.iter().map(|interface| interface.name.text);
        let names = interfaces.chain(own.enums.iter().map(|enumeration| enumeration.name.text));
        let hidden = names.map(|name| (name.to_owned(), format!("{HIDDEN_PREFIX}{name}"))).collect();
        Some(Self { source: sources.get(file).cloned().unwrap_or_else(built_in), file, directive, hidden })
    }

    /// Adds the library's declarations. A hidden one stays only if another of them needs it.
    pub(crate) fn add_to<'a>(&'a self, tree: &mut Tree<'a>, errors: &mut Errors) {
        syntax::parse_renamed(self.file, &self.source, &self.hidden, tree, errors);
        let words = lexemes(self.file, &self.source.text);
        tree.interfaces.retain(|interface| {
            let hidden_name = interface.name.text.strip_prefix(HIDDEN_PREFIX);
            hidden_name.is_none_or(|name| words.iter().filter(|word| word.text == name).count() > 1)
        });
    }

    /// Tells each of the library's interfaces its name there.
    pub(crate) fn mark(&self, written: &[ast::Interface<'_>], schema: &mut Schema) {
        for name in
            written.iter().map(|interface| interface.name).filter(|name| name.span.file() == self.file)
        {
            if let Some(interface) = schema.interfaces.get_mut(name.text) {
                interface.standard_name =
                    Some(name.text.strip_prefix(HIDDEN_PREFIX).unwrap_or(name.text).into());
            }
        }
    }

    /// Makes a diagnostic point only at sources that the caller has.
    pub(crate) fn relocate(&self, diagnostic: &mut Diagnostic) {
        diagnostic.related.retain(|(span, _)| span.file() != self.file);
        if diagnostic.span.file() == self.file {
            diagnostic.span = self.directive;
        }
    }
}
