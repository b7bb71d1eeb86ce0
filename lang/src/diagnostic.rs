//! What is wrong with a file and where, as data until it is shown.

use std::ops::Range;

use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Renderer, Snippet};

use crate::limits;

/// A file's name and text.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Source {
    /// The name that messages show for the file.
    pub name: String,
    /// The file's content.
    pub text: String,
}

impl Source {
    /// Makes a source from a name and a text.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self { name: name.into(), text: text.into() }
    }
}

/// A range of bytes in one of a list of sources.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    file: u32,
    start: u32,
    end: u32,
}

impl Span {
    /// Makes the span of `bytes` in the source at position `file`. A source is at most [`limits::FILE_BYTES`]
    /// long, so its offsets fit 32 bits.
    pub fn new(file: usize, bytes: Range<usize>) -> Self {
        Self { file: file as u32, start: bytes.start as u32, end: bytes.end as u32 }
    }

    /// The position of its source in the list.
    pub fn file(self) -> usize {
        self.file as usize
    }

    /// The range of bytes in that source's text.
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

    /// The text that it covers, joined into one line.
    pub fn quote(self, sources: &[Source]) -> String {
        sources[self.file()].text[self.bytes()].lines().map(str::trim).collect::<Vec<_>>().join(" ")
    }

    /// The span from the start of this one to the end of `last`.
    pub(crate) fn to(self, last: Self) -> Self {
        Self { end: last.end, ..self }
    }
}

/// How serious a diagnostic is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    /// The file cannot be used.
    Error,
    /// The file can be used, but probably does not do what was meant.
    Warning,
}

/// An error or warning about a place in a source.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    /// Whether it is an error or a warning.
    pub severity: Severity,
    /// Names the kind of fault, for tools.
    pub code: &'static str,
    /// What is wrong.
    pub message: String,
    /// The place that is at fault.
    pub span: Span,
    /// Other places that take part, each with a short label.
    pub related: Vec<(Span, String)>,
    /// A suggestion for how to mend it.
    pub hint: Option<String>,
}

impl Diagnostic {
    /// Makes an error.
    pub fn error(code: &'static str, span: Span, message: impl Into<String>) -> Self {
        let message = message.into();
        Self { severity: Severity::Error, code, message, span, related: Vec::new(), hint: None }
    }

    /// Makes a warning.
    pub fn warning(code: &'static str, span: Span, message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(code, span, message) }
    }

    /// Sets the hint.
    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    /// Sets the hint if one is given, and otherwise keeps the present one.
    pub fn maybe_hint(mut self, hint: Option<String>) -> Self {
        self.hint = hint.or(self.hint);
        self
    }

    /// Adds another place that takes part.
    pub fn related(mut self, span: Span, label: impl Into<String>) -> Self {
        self.related.push((span, label.into()));
        self
    }

    /// Renders the message with its source lines and a caret, in ANSI colours if `colour` is true.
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
        let message = &self.message[..self.message.floor_char_boundary(MAX_SHOWN_BYTES)];
        let mut group = Group::with_title(level.primary_title(message));
        for file in files {
            let source = &sources[file as usize];
            let related = self.related.iter().map(|(span, label)| (*span, Some(label.as_str())));
            let annotations =
                [(self.span, None)].into_iter().chain(related).filter(|(span, _)| span.file == file);
            if source.text.len() <= MAX_WHOLE_FILE_BYTES {
                let annotations = annotations.map(|(span, label)| annotation(span.bytes(), label));
                group =
                    group.element(Snippet::source(&source.text).path(&source.name).annotations(annotations));
            } else {
                group = group.elements(annotations.map(|(span, label)| excerpt(sources, span, label)));
            }
        }
        if let Some(hint) = &self.hint {
            group = group.element(Level::HELP.message(hint));
        }
        let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
        renderer.render(&[group])
    }
}

/// The renderer reads all the text that it is given for each message, so a larger file is given in excerpts.
const MAX_WHOLE_FILE_BYTES: usize = 64 << 10;
const MAX_SHOWN_BYTES: usize = 2_000;

/// Marks a related place with its label, or the fault's own place if there is no label.
fn annotation(bytes: Range<usize>, label: Option<&str>) -> Annotation<'_> {
    match label {
        None => AnnotationKind::Primary.span(bytes),
        Some(label) => AnnotationKind::Context.span(bytes).label(label),
    }
}

/// A snippet of only the lines of `span`, and of a huge line only the part around it.
fn excerpt<'a>(sources: &'a [Source], span: Span, label: Option<&'a str>) -> Snippet<'a, Annotation<'a>> {
    let Source { name, text } = &sources[span.file()];
    let start = text.floor_char_boundary(span.bytes().start);
    let end = text.floor_char_boundary(span.bytes().end.min(start + MAX_SHOWN_BYTES));
    let before = &text[text.floor_char_boundary(start.saturating_sub(MAX_SHOWN_BYTES))..start];
    let after = &text[end..text.floor_char_boundary(end + MAX_SHOWN_BYTES)];
    let before = before.rsplit('\n').next().map_or(0, str::len);
    let after = after.split('\n').next().map_or(0, str::len);
    Snippet::source(&text[start - before..end + after])
        .path(name)
        .line_start(span.line(sources))
        .annotation(annotation(before..before + end - start, label))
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
