//! One layout for programs. Only spacing and optional separators change; the tokens stay as written.

use super::ast::{Entity, Enum, Interface, MemberKind, Rule, Tree};
use super::lexemes::{Lexeme, LexemeKind, lexemes};
use crate::diagnostic::Errors;
use crate::{Diagnostic, Source, Span};

/// The indentation of the rest of a line that a comment has broken.
const CONTINUATION_INDENT: usize = 6;

/// What goes before a token.
#[derive(Clone, Copy, PartialEq)]
enum Spacing {
    /// This text, on the same line.
    Text(&'static str),
    /// A new line, with this indentation.
    Line(usize),
    /// A new line with this indentation, which keeps a blank line if one was there.
    Item(usize),
    /// A new line with this indentation, always after a blank line.
    Paragraph(usize),
    /// A line that closes a block. Comments before it are the block's.
    Close,
    /// The token is left out.
    Dropped,
}

/// Lays out a file's text, or returns its syntax errors. The file need not be a whole program.
pub fn format(source: &Source) -> Result<String, Vec<Diagnostic>> {
    let mut errors = Errors::default();
    let tree = super::parse(std::slice::from_ref(source), &mut errors);
    let errors = errors.into_sorted();
    if !errors.is_empty() {
        return Err(errors);
    }
    let lexemes = lexemes(0, &source.text);
    let tokens: Vec<&Lexeme<'_>> =
        lexemes.iter().filter(|lexeme| lexeme.kind != LexemeKind::Comment).collect();
    let mut layout = Layout {
        text: &source.text,
        spacings: vec![Spacing::Item(0); tokens.len()],
        commas: vec![false; tokens.len()],
        tokens,
    };
    layout.file(&tree);
    Ok(layout.write(&lexemes))
}

struct Layout<'a> {
    text: &'a str,
    tokens: Vec<&'a Lexeme<'a>>,
    /// What goes before each token.
    spacings: Vec<Spacing>,
    /// Whether a comma is added after each token.
    commas: Vec<bool>,
}

impl Layout<'_> {
    fn file(&mut self, tree: &Tree<'_>) {
        // The passes below overwrite these spacings, except on what is in no declaration: `rules`, its `end`, and `;`.
        for (token, spacing) in self.tokens.iter().zip(&mut self.spacings) {
            match token.text {
                ";" => *spacing = Spacing::Dropped,
                "end" => *spacing = Spacing::Close,
                _ => *spacing = Spacing::Paragraph(0),
            }
        }
        for directive in &tree.uses {
            self.space_tokens(*directive, " ");
        }
        for constant in &tree.constants {
            self.space_tokens(constant.span, " ");
            let start = self.range(constant.span).start;
            self.spacings[start] = Spacing::Item(0);
        }
        tree.enums.iter().for_each(|enumeration| self.enumeration(enumeration));
        tree.interfaces.iter().for_each(|interface| self.interface(interface));
        tree.entities.iter().for_each(|entity| self.entity(entity));
        tree.rules.iter().flatten().chain(&tree.properties).for_each(|rule| self.rule(rule));
    }

    fn interface(&mut self, interface: &Interface<'_>) {
        let starts = interface.members.iter().map(|member| member.start);
        self.block(interface.span, starts.collect(), "  ");
        for member in &interface.members {
            if let MemberKind::Derived { definition, .. } = &member.kind {
                self.definition(definition.span);
            }
        }
    }

    /// A derived event can be long, so it keeps the line breaks that it was written with.
    fn definition(&mut self, span: Span) {
        self.space_tokens(span, "");
        for at in self.range(span).filter(|at| self.tokens[*at].newlines > 0) {
            self.spacings[at] = Spacing::Line(4);
        }
    }

    fn enumeration(&mut self, enumeration: &Enum<'_>) {
        self.block(enumeration.span, enumeration.words.iter().map(|(_, span)| *span).collect(), " ");
    }

    fn entity(&mut self, entity: &Entity<'_>) {
        self.block(entity.span, entity.attributes.iter().map(|attribute| attribute.name.span).collect(), " ");
        for (position, attribute) in entity.attributes.iter().enumerate() {
            let last = self.range(attribute.value.span).end - 1;
            if self.tokens[last + 1].text == "," {
                self.spacings[last + 1] = Spacing::Dropped;
            }
            self.commas[last] = position + 1 < entity.attributes.len() && self.is_one_line(entity.span);
        }
    }

    /// Lays out something in braces. It stays on one line if it was written so.
    fn block(&mut self, span: Span, starts: Vec<Span>, separator: &'static str) {
        let (range, is_one_line) = (self.range(span), self.is_one_line(span));
        self.space_tokens(span, " ");
        self.spacings[range.start] = Spacing::Item(0);
        for (position, start) in starts.iter().enumerate() {
            let start = self.range(*start).start;
            self.spacings[start] = match is_one_line {
                true => Spacing::Text(if position == 0 { " " } else { separator }),
                false => Spacing::Item(2),
            };
        }
        self.spacings[range.end - 1] = match is_one_line {
            true => Spacing::Text(if starts.is_empty() { "" } else { " " }),
            false => Spacing::Close,
        };
    }

    fn rule(&mut self, rule: &Rule<'_>) {
        let range = self.range(rule.whole);
        let (tests, calls) =
            (rule.tests.iter().map(|test| test.span), rule.calls.iter().map(|call| call.span));
        let head =
            rule.priority.iter().map(|priority| priority.span).chain(rule.each.iter().map(|each| each.span));
        // A wait after a property's brackets lies outside its tests.
        let shared_waits = rule.tests.iter().filter_map(|test| {
            test.wait.as_ref().filter(|wait| wait.span.bytes().start > test.span.bytes().end)
        });
        let mut parts: Vec<Span> =
            head.chain(tests).chain(calls).chain(shared_waits.map(|wait| wait.span)).collect();
        parts.sort_unstable();
        parts.dedup();
        let (mut parts, mut at, mut depth) = (parts.into_iter().peekable(), range.start, 0);
        if rule.label.is_some() {
            self.spacings[at + 1..at + 3].fill(Spacing::Text(""));
            at += 3;
        }
        let mut next = Spacing::Text(" ");
        while at < range.end {
            let (token, mut spacing, mut end) =
                (self.tokens[at], std::mem::replace(&mut next, Spacing::Text(" ")), at + 1);
            if let Some(part) = parts.next_if(|part| part.bytes().start == token.span.bytes().start) {
                self.space_tokens(part, "");
                end = self.range(part).end;
                if rule.each.iter().any(|each| each.span == part) {
                    spacing = Spacing::Line(2);
                }
            } else {
                match token.text {
                    "when" | "never" | "while" | "trigger" | "keep" | "end" => spacing = Spacing::Line(2),
                    "and" | "or" | "||" => spacing = Spacing::Line(4 + 2 * depth),
                    "," => (spacing, next) = (Spacing::Text(""), Spacing::Line(4 + 2 * depth)),
                    "(" => (depth, next) = (depth + 1, Spacing::Text("")),
                    ")" => (depth, spacing) = (depth - 1, Spacing::Text("")),
                    _ => {}
                }
            }
            self.spacings[at] = spacing;
            at = end;
        }
        let previous = self.spacings[..range.start]
            .iter()
            .zip(&self.tokens)
            .rfind(|(spacing, _)| **spacing != Spacing::Dropped);
        let is_first = previous.is_some_and(|(_, token)| token.text == "rules");
        self.spacings[range.start] = if is_first { Spacing::Item(2) } else { Spacing::Paragraph(2) };
    }

    /// Spaces the tokens of one line. `colon` goes on each side of a `:`.
    fn space_tokens(&mut self, span: Span, colon: &'static str) {
        let range = self.range(span);
        for at in range.start + 1..range.end {
            let (previous, token) = (self.tokens[at - 1], self.tokens[at]);
            let negates = || {
                let before = self.tokens[at.saturating_sub(2)];
                previous.text == "-"
                    && (before.kind == LexemeKind::Sign && before.text != ")"
                        || self.is_operator_word(at - 2))
            };
            self.spacings[at] = match (previous.text, token.text) {
                (_, ";") => Spacing::Dropped,
                (":", _) | (_, ":") => Spacing::Text(colon),
                ("(" | ".", _) | (_, ")" | "," | ".") => Spacing::Text(""),
                (_, "(") if previous.kind == LexemeKind::Word && !self.is_operator_word(at - 1) => {
                    Spacing::Text("")
                }
                _ => Spacing::Text(if negates() { "" } else { " " }),
            };
        }
    }

    /// Whether the token at this position is a word such as `and` or `then`, and not a name that is spelt like one.
    fn is_operator_word(&self, at: usize) -> bool {
        let is_name = at > 0 && matches!(self.tokens[at - 1].text, "." | "action");
        !is_name
            && matches!(self.tokens[at].text, "if" | "then" | "else" | "not" | "and" | "or" | "otherwise")
    }

    fn write(&self, lexemes: &[Lexeme<'_>]) -> String {
        let mut printer = Printer::default();
        let (mut comments, mut newlines) = (Vec::new(), 0);
        let mut tokens = self.spacings.iter().zip(&self.commas);
        for lexeme in lexemes {
            newlines = newlines.max(lexeme.newlines);
            if lexeme.kind == LexemeKind::Comment {
                comments.push((lexeme.text, std::mem::take(&mut newlines)));
            } else if let Some((spacing, comma)) =
                tokens.next().filter(|(spacing, _)| **spacing != Spacing::Dropped)
            {
                printer.token(
                    &std::mem::take(&mut comments),
                    *spacing,
                    std::mem::take(&mut newlines),
                    lexeme.text,
                );
                printer.out.extend(comma.then_some(','));
            }
        }
        printer.token(&comments, Spacing::Line(0), 0, "");
        printer.out
    }

    fn is_one_line(&self, span: Span) -> bool {
        !self.text[span.bytes()].contains(['\n', '\r'])
    }

    /// The positions of the tokens in `span`.
    fn range(&self, span: Span) -> std::ops::Range<usize> {
        let position = |offset| self.tokens.partition_point(|token| token.span.bytes().start < offset);
        position(span.bytes().start)..position(span.bytes().end)
    }
}

#[derive(Default)]
struct Printer {
    out: String,
    /// Whether the line so far ends in a `//` comment.
    in_line_comment: bool,
}

impl Printer {
    /// Writes a token after the comments before it, each given with the line breaks before it.
    fn token(&mut self, comments: &[(&str, usize)], spacing: Spacing, newlines: usize, text: &str) {
        let (indent, comment_indent) = match spacing {
            Spacing::Line(indent) | Spacing::Item(indent) | Spacing::Paragraph(indent) => (indent, indent),
            Spacing::Close => (0, 2),
            Spacing::Text(_) | Spacing::Dropped => (CONTINUATION_INDENT, CONTINUATION_INDENT),
        };
        let mut needs_blank_line = matches!(spacing, Spacing::Paragraph(_));
        for (comment, newlines) in comments {
            if *newlines == 0 && !self.out.is_empty() && !self.in_line_comment {
                self.out.push(' ');
            } else {
                self.new_line(std::mem::take(&mut needs_blank_line) || *newlines > 1, comment_indent);
            }
            self.out += comment;
            self.in_line_comment = comment.starts_with("//");
        }
        match spacing {
            Spacing::Text(space) if !self.in_line_comment => {
                self.out += if comments.is_empty() { space } else { " " }
            }
            Spacing::Item(_) | Spacing::Paragraph(_) => {
                self.new_line(needs_blank_line || newlines > 1, indent)
            }
            _ => self.new_line(false, indent),
        }
        self.out += text;
        self.in_line_comment = false;
    }

    fn new_line(&mut self, is_blank: bool, indent: usize) {
        if !self.out.is_empty() {
            self.out += if is_blank { "\n\n" } else { "\n" };
        }
        self.out.extend(std::iter::repeat_n(' ', indent));
    }
}
