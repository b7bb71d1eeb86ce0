//! What is wrong with a file and where, as data until it is shown.

use std::ops::Range;

use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Renderer, Snippet};

use crate::limits;

/// A file's name and text.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Source {
    pub name: String,
    pub text: String,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self { name: name.into(), text: text.into() }
    }
}

/// A stretch of bytes in one of a list of sources.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span {
    file: u32,
    start: u32,
    end: u32,
}

impl Span {
    /// Sources are within [`limits::FILE_BYTES`], so their offsets fit.
    pub fn new(file: usize, bytes: Range<usize>) -> Self {
        Self { file: file as u32, start: bytes.start as u32, end: bytes.end as u32 }
    }

    pub fn file(self) -> usize {
        self.file as usize
    }

    pub fn bytes(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// The line on which it starts, from 1.
    pub fn line(self, sources: &[Source]) -> usize {
        let text = sources[self.file()].text.as_bytes();
        1 + text.iter().take(self.start as usize).filter(|byte| **byte == b'\n').count()
    }

    /// The character of its line at which it starts, from 1.
    pub fn column(self, sources: &[Source]) -> usize {
        let before = sources[self.file()].text.get(..self.start as usize).unwrap_or_default();
        1 + before.chars().rev().take_while(|c| *c != '\n').count()
    }

    /// What it covers, on one line.
    pub fn quote(self, sources: &[Source]) -> String {
        sources[self.file()].text[self.bytes()].lines().map(str::trim).collect::<Vec<_>>().join(" ")
    }

    pub(crate) fn to(self, last: Self) -> Self {
        Self { end: last.end, ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub severity: Severity,
    /// Names the kind of fault, for tools.
    pub code: &'static str,
    pub message: String,
    pub span: Span,
    /// Other places that take part, each with a few words.
    pub related: Vec<(Span, String)>,
    pub hint: Option<String>,
}

impl Diagnostic {
    pub fn error(code: &'static str, span: Span, message: impl Into<String>) -> Self {
        let message = message.into();
        Self { severity: Severity::Error, code, message, span, related: Vec::new(), hint: None }
    }

    pub fn warning(code: &'static str, span: Span, message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(code, span, message) }
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    pub fn maybe_hint(mut self, hint: Option<String>) -> Self {
        self.hint = hint.or(self.hint);
        self
    }

    pub fn related(mut self, span: Span, words: impl Into<String>) -> Self {
        self.related.push((span, words.into()));
        self
    }

    /// The message with its source lines and a caret.
    pub fn render(&self, sources: &[Source], colour: bool) -> String {
        let level = match self.severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
        };
        let mut files = vec![self.span.file];
        for (span, _) in &self.related {
            if !files.contains(&span.file) {
                files.push(span.file);
            }
        }
        let message = &self.message[..self.message.floor_char_boundary(LONGEST_SHOWN)];
        let mut group = Group::with_title(level.primary_title(message));
        for file in files {
            let source = &sources[file as usize];
            let related = self.related.iter().map(|(span, words)| (*span, Some(words.as_str())));
            let marks = [(self.span, None)].into_iter().chain(related).filter(|(span, _)| span.file == file);
            if source.text.len() <= LARGEST_RENDERED {
                let marks = marks.map(|(span, words)| mark(span.bytes(), words));
                group = group.element(Snippet::source(&source.text).path(&source.name).annotations(marks));
            } else {
                group = group.elements(marks.map(|(span, words)| excerpt(sources, span, words)));
            }
        }
        if let Some(hint) = &self.hint {
            group = group.element(Level::HELP.message(hint));
        }
        let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
        renderer.render(&[group])
    }
}

/// The renderer goes through all the text that it is given, for each message.
const LARGEST_RENDERED: usize = 64 << 10;
const LONGEST_SHOWN: usize = 2_000;

/// The fault's own place has no words.
fn mark(bytes: Range<usize>, words: Option<&str>) -> Annotation<'_> {
    match words {
        None => AnnotationKind::Primary.span(bytes),
        Some(words) => AnnotationKind::Context.span(bytes).label(words),
    }
}

/// Only the lines of `span`, and of a huge line only the part around it.
fn excerpt<'a>(sources: &'a [Source], span: Span, words: Option<&'a str>) -> Snippet<'a, Annotation<'a>> {
    let Source { name, text } = &sources[span.file()];
    let start = text.floor_char_boundary(span.bytes().start);
    let end = text.floor_char_boundary(span.bytes().end.min(start + LONGEST_SHOWN));
    let before = &text[text.floor_char_boundary(start.saturating_sub(LONGEST_SHOWN))..start];
    let after = &text[end..text.floor_char_boundary(end + LONGEST_SHOWN)];
    let before = before.rsplit('\n').next().map_or(0, str::len);
    let after = after.split('\n').next().map_or(0, str::len);
    Snippet::source(&text[start - before..end + after])
        .path(name)
        .line_start(span.line(sources))
        .annotation(mark(before..before + end - start, words))
}

/// The errors of one run, up to [`limits::ERRORS`].
#[derive(Default)]
pub(crate) struct Errors(Vec<Diagnostic>);

impl Errors {
    pub(crate) fn push(&mut self, error: Diagnostic) {
        if self.0.len() < limits::ERRORS {
            self.0.push(error);
        }
    }

    pub(crate) fn is_full(&self) -> bool {
        self.0.len() >= limits::ERRORS
    }

    pub(crate) fn into_sorted(mut self) -> Vec<Diagnostic> {
        let full = self.is_full();
        self.0.sort_by_key(|error| error.span);
        if let Some(last) = self.0.last().filter(|_| full) {
            let message = format!("stopped after {} errors; there may be more", limits::ERRORS);
            self.0.push(Diagnostic::error("limit", last.span, message));
        }
        self.0
    }
}
