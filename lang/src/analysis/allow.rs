//! `// allow(conflict)` and `// allow(conflict with night)`: comments that silence a warning on one declaration.

use super::CODES;
use crate::syntax::{Lexeme, LexemeKind, lexemes};
use crate::{Diagnostic, HashMap, Program, Span, spelling};

/// What the comments allow.
#[derive(Default)]
pub(super) struct Allowances(HashMap<Declaration, Vec<Allowance>>);

/// What a comment can belong to, with its position in the program's list of those.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Declaration {
    Rule(usize),
    DerivedEvent(usize),
    Entity(usize),
}

/// What one comment allows.
struct Allowance {
    code: &'static str,
    /// The position of the one other rule that the comment is about, if it names one.
    with: Option<usize>,
}

impl Allowances {
    /// Reads the program's comments. Also returns a warning for each `allow` that cannot be used.
    pub(super) fn read(program: &Program) -> (Self, Vec<Diagnostic>) {
        let (mut allowances, mut faults) = (Self::default(), Vec::new());
        for (file, source) in program.sources.iter().enumerate() {
            let lexemes = lexemes(file, &source.text);
            for (at, comment) in
                lexemes.iter().enumerate().filter(|(_, lexeme)| lexeme.kind == LexemeKind::Comment)
            {
                let body = comment.text.trim_start_matches(['/', '*']).trim_start().to_lowercase();
                if !body.strip_prefix("allow").is_some_and(|rest| rest.trim_start().starts_with('(')) {
                    continue;
                }
                // It belongs to the rule whose line it ends, or else to the one that follows.
                let preceding = lexemes[..at].last().filter(|_| comment.newlines == 0);
                let next = lexemes[at..].iter().find(|lexeme| lexeme.kind != LexemeKind::Comment);
                let rule = preceding.into_iter().chain(next).find_map(|lexeme| rule_at(program, lexeme.span));
                let owner = rule.map(Declaration::Rule).or_else(|| named_near(program, &lexemes, at));
                faults.extend(allowances.add(program, owner, comment).err());
            }
        }
        (allowances, faults)
    }

    /// Whether a comment on one of `rules` allows a warning of this code about them.
    pub(super) fn cover(&self, code: &str, rules: &[usize]) -> bool {
        rules.iter().enumerate().any(|(position, rule)| {
            let is_party =
                |other| rules.iter().enumerate().any(|(at, rule)| at != position && *rule == other);
            self.0.get(&Declaration::Rule(*rule)).is_some_and(|own| {
                own.iter().any(|allowance| allowance.code == code && allowance.with.is_none_or(is_party))
            })
        })
    }

    /// Whether a comment on `declaration` allows warnings of this code.
    pub(super) fn cover_declaration(&self, code: &str, declaration: Declaration) -> bool {
        self.0.get(&declaration).is_some_and(|own| own.iter().any(|allowance| allowance.code == code))
    }

    fn add(
        &mut self,
        program: &Program,
        owner: Option<Declaration>,
        comment: &Lexeme<'_>,
    ) -> Result<(), Diagnostic> {
        let fault =
            |message: String, hint| Diagnostic::warning("allow", comment.span, message).maybe_hint(hint);
        let owner = owner.ok_or_else(|| {
            fault("this comment belongs to no rule".into(), Some("put it just above the rule".into()))
        })?;
        let inside = comment.text.split(['(', ')']).nth(1).unwrap_or_default();
        let words: Vec<&str> = inside.split_whitespace().collect();
        let (code, other) = match words[..] {
            [code @ "conflict", "with", other] => (code, Some(other)),
            _ => (inside.trim(), None),
        };
        let unknown = || {
            fault(
                format!("there is no warning called `{}`", code.escape_debug()),
                spelling::hint(code, CODES),
            )
        };
        let code = CODES.into_iter().find(|known| *known == code).ok_or_else(unknown)?;
        let other = other.map(|name| {
            let hint = || spelling::hint(name, program.rule_names().map(|name| name.as_str()));
            program
                .position(name)
                .ok_or_else(|| fault(format!("there is no rule called `{}`", name.escape_debug()), hint()))
        });
        self.0.entry(owner).or_default().push(Allowance { code, with: other.transpose()? });
        Ok(())
    }
}

/// The derived event or entity whose name is on the line that the comment at `at` ends, or else just after it.
fn named_near(program: &Program, lexemes: &[Lexeme<'_>], at: usize) -> Option<Declaration> {
    let line_start = lexemes[..=at].iter().rposition(|lexeme| lexeme.newlines > 0).unwrap_or(0);
    // A keyword may come before the name.
    let following = lexemes[at..].iter().filter(|lexeme| lexeme.kind != LexemeKind::Comment).take(2);
    lexemes[line_start..at].iter().rev().chain(following).find_map(|Lexeme { span, .. }| {
        let derived = program.derived.iter().position(|derived| derived.member.span == Some(*span));
        let entity = || program.entities().position(|declared| declared.span == *span);
        derived.map(Declaration::DerivedEvent).or_else(|| entity().map(Declaration::Entity))
    })
}

fn rule_at(program: &Program, span: Span) -> Option<usize> {
    program
        .rules
        .iter()
        .position(|rule| rule.span.file() == span.file() && rule.span.bytes().contains(&span.bytes().start))
}
