//! One layout for programs. Only spacing and optional separators change; the tokens stay as written.

use super::ast::{Entity, Interface, Rule, Tree};
use super::pieces::{Piece, Sort, pieces};
use crate::diagnostic::Errors;
use crate::{Diagnostic, Source, Span};

/// Of a line that a comment has broken.
const CONTINUATION: usize = 6;

/// What goes before a token.
#[derive(Clone, Copy, PartialEq)]
enum Lead {
    Text(&'static str),
    /// A new line, with this indentation.
    Line(usize),
    /// As `Line`, and a blank line before it is kept.
    Item(usize),
    /// As `Item`, and always with a blank line.
    Paragraph(usize),
    /// A line that closes a block. Comments before it are the block's.
    Close,
    /// The token is left out.
    Dropped,
}

/// The file's text laid out, or its syntax errors. It need not be a whole program.
pub fn format(source: &Source) -> Result<String, Vec<Diagnostic>> {
    let mut errors = Errors::default();
    let tree = super::parse(std::slice::from_ref(source), &mut errors);
    let errors = errors.into_sorted();
    if !errors.is_empty() {
        return Err(errors);
    }
    let pieces = pieces(0, &source.text);
    let tokens: Vec<&Piece<'_>> = pieces.iter().filter(|piece| piece.sort != Sort::Comment).collect();
    let mut layout = Layout {
        text: &source.text,
        leads: vec![Lead::Item(0); tokens.len()],
        commas: vec![false; tokens.len()],
        tokens,
    };
    layout.file(&tree);
    Ok(layout.write(&pieces))
}

struct Layout<'a> {
    text: &'a str,
    tokens: Vec<&'a Piece<'a>>,
    /// By token.
    leads: Vec<Lead>,
    /// By token, whether a comma is added after it.
    commas: Vec<bool>,
}

impl Layout<'_> {
    fn file(&mut self, tree: &Tree<'_>) {
        // These stay only for what is in no declaration: `rules`, its `end`, and `;`.
        for (token, lead) in self.tokens.iter().zip(&mut self.leads) {
            match token.text {
                ";" => *lead = Lead::Dropped,
                "end" => *lead = Lead::Close,
                _ => *lead = Lead::Paragraph(0),
            }
        }
        tree.interfaces.iter().for_each(|interface| self.interface(interface));
        tree.entities.iter().for_each(|entity| self.entity(entity));
        tree.rules.iter().flatten().chain(&tree.properties).for_each(|rule| self.rule(rule));
    }

    fn interface(&mut self, interface: &Interface<'_>) {
        let starts = interface.members.iter().map(|member| member.start);
        self.block(interface.span, starts.collect(), "  ");
    }

    fn entity(&mut self, entity: &Entity<'_>) {
        self.block(entity.span, entity.attributes.iter().map(|(name, ..)| name.span).collect(), " ");
        for (position, (.., value)) in entity.attributes.iter().enumerate() {
            let last = self.range(*value).end - 1;
            if self.tokens[last + 1].text == "," {
                self.leads[last + 1] = Lead::Dropped;
            }
            self.commas[last] = position + 1 < entity.attributes.len() && self.is_one_line(entity.span);
        }
    }

    /// Something in braces. It stays on one line if it was written so.
    fn block(&mut self, span: Span, starts: Vec<Span>, separator: &'static str) {
        let (range, is_one_line) = (self.range(span), self.is_one_line(span));
        self.phrase(span, " ");
        self.leads[range.start] = Lead::Item(0);
        for (position, start) in starts.iter().enumerate() {
            let start = self.range(*start).start;
            self.leads[start] = match is_one_line {
                true => Lead::Text(if position == 0 { " " } else { separator }),
                false => Lead::Item(2),
            };
        }
        self.leads[range.end - 1] = match is_one_line {
            true => Lead::Text(if starts.is_empty() { "" } else { " " }),
            false => Lead::Close,
        };
    }

    fn rule(&mut self, rule: &Rule<'_>) {
        let range = self.range(rule.whole);
        let phrases: Vec<Span> =
            rule.tests.iter().map(|test| test.span).chain(rule.calls.iter().map(|call| call.span)).collect();
        let (mut phrases, mut at, mut depth) = (phrases.into_iter().peekable(), range.start, 0);
        if rule.label.is_some() {
            self.leads[at + 1..at + 3].fill(Lead::Text(""));
            at += 3;
        }
        let mut next = Lead::Text(" ");
        while at < range.end {
            let (token, mut lead, mut end) =
                (self.tokens[at], std::mem::replace(&mut next, Lead::Text(" ")), at + 1);
            if let Some(phrase) = phrases.next_if(|phrase| phrase.bytes().start == token.span.bytes().start) {
                self.phrase(phrase, "");
                end = self.range(phrase).end;
            } else {
                match token.text {
                    "when" | "never" | "while" | "trigger" | "end" => lead = Lead::Line(2),
                    "and" | "or" | "||" => lead = Lead::Line(4 + 2 * depth),
                    "," => (lead, next) = (Lead::Text(""), Lead::Line(4 + 2 * depth)),
                    "(" => (depth, next) = (depth + 1, Lead::Text("")),
                    ")" => (depth, lead) = (depth - 1, Lead::Text("")),
                    _ => {}
                }
            }
            self.leads[at] = lead;
            at = end;
        }
        let previous =
            self.leads[..range.start].iter().zip(&self.tokens).rfind(|(lead, _)| **lead != Lead::Dropped);
        let is_first = previous.is_some_and(|(_, token)| token.text == "rules");
        self.leads[range.start] = if is_first { Lead::Item(2) } else { Lead::Paragraph(2) };
    }

    /// Spaces the tokens of one line. `colon` goes on each side of a `:`.
    fn phrase(&mut self, span: Span, colon: &'static str) {
        let range = self.range(span);
        for at in range.start + 1..range.end {
            let (previous, token) = (self.tokens[at - 1], self.tokens[at]);
            let negates = || {
                previous.text == "-"
                    && self.tokens[at - 2].sort == Sort::Sign
                    && self.tokens[at - 2].text != ")"
            };
            self.leads[at] = match (previous.text, token.text) {
                (_, ";") => Lead::Dropped,
                (":", _) | (_, ":") => Lead::Text(colon),
                ("(" | ".", _) | (_, ")" | "," | ".") => Lead::Text(""),
                (_, "(") if previous.sort == Sort::Word => Lead::Text(""),
                _ => Lead::Text(if negates() { "" } else { " " }),
            };
        }
    }

    fn write(&self, pieces: &[Piece<'_>]) -> String {
        let mut writer = Writer::default();
        let (mut comments, mut newlines) = (Vec::new(), 0);
        let mut tokens = self.leads.iter().zip(&self.commas);
        for piece in pieces {
            newlines = newlines.max(piece.newlines);
            if piece.sort == Sort::Comment {
                comments.push((piece.text, std::mem::take(&mut newlines)));
            } else if let Some((lead, comma)) = tokens.next().filter(|(lead, _)| **lead != Lead::Dropped) {
                writer.token(
                    &std::mem::take(&mut comments),
                    *lead,
                    std::mem::take(&mut newlines),
                    piece.text,
                );
                writer.out.extend(comma.then_some(','));
            }
        }
        writer.token(&comments, Lead::Line(0), 0, "");
        writer.out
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
struct Writer {
    out: String,
    /// Whether the line so far ends in a `//` comment.
    is_closed: bool,
}

impl Writer {
    /// Writes a token after the comments before it, each given with the line breaks before it.
    fn token(&mut self, comments: &[(&str, usize)], lead: Lead, newlines: usize, text: &str) {
        let (indent, comment_indent) = match lead {
            Lead::Line(indent) | Lead::Item(indent) | Lead::Paragraph(indent) => (indent, indent),
            Lead::Close => (0, 2),
            Lead::Text(_) | Lead::Dropped => (CONTINUATION, CONTINUATION),
        };
        let mut owes_blank = matches!(lead, Lead::Paragraph(_));
        for (comment, newlines) in comments {
            if *newlines == 0 && !self.out.is_empty() && !self.is_closed {
                self.out.push(' ');
            } else {
                self.new_line(std::mem::take(&mut owes_blank) || *newlines > 1, comment_indent);
            }
            self.out += comment;
            self.is_closed = comment.starts_with("//");
        }
        match lead {
            Lead::Text(space) if !self.is_closed => self.out += if comments.is_empty() { space } else { " " },
            Lead::Item(_) | Lead::Paragraph(_) => self.new_line(owes_blank || newlines > 1, indent),
            _ => self.new_line(false, indent),
        }
        self.out += text;
        self.is_closed = false;
    }

    fn new_line(&mut self, is_blank: bool, indent: usize) {
        if !self.out.is_empty() {
            self.out += if is_blank { "\n\n" } else { "\n" };
        }
        self.out.extend(std::iter::repeat_n(' ', indent));
    }
}
