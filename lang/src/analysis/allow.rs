//! `// allow(conflict)` and `// allow(conflict with night)`: comments that silence a warning on one rule.

use super::CODES;
use crate::syntax::{Sort, pieces};
use crate::{Diagnostic, HashMap, Program, Span, spelling};

/// By rule: a code, and perhaps the one other rule that it is about.
#[derive(Default)]
pub(super) struct Allowances(HashMap<usize, Vec<(&'static str, Option<usize>)>>);

impl Allowances {
    /// Also gives a warning for each such comment that cannot be used.
    pub(super) fn read(program: &Program) -> (Self, Vec<Diagnostic>) {
        let (mut allowances, mut faults) = (Self::default(), Vec::new());
        for (file, source) in program.sources.iter().enumerate() {
            let pieces = pieces(file, &source.text);
            for (at, comment) in pieces.iter().enumerate().filter(|(_, piece)| piece.sort == Sort::Comment) {
                let body = comment.text.trim_start_matches(['/', '*']).trim_start().to_lowercase();
                if !body.strip_prefix("allow").is_some_and(|rest| rest.trim_start().starts_with('(')) {
                    continue;
                }
                // It belongs to the rule whose line it ends, or else to the one that follows.
                let trailed = pieces[..at].last().filter(|_| comment.newlines == 0);
                let next = pieces[at..].iter().find(|piece| piece.sort != Sort::Comment);
                let rule = trailed.into_iter().chain(next).find_map(|piece| rule_at(program, piece.span));
                if let Err((message, hint)) = allowances.add(program, rule, comment.text) {
                    faults.push(Diagnostic::warning("allow", comment.span, message).maybe_hint(hint));
                }
            }
        }
        (allowances, faults)
    }

    pub(super) fn cover(&self, code: &str, rules: &[usize]) -> bool {
        rules.iter().enumerate().any(|(position, rule)| {
            let is_party =
                |other| rules.iter().enumerate().any(|(at, rule)| at != position && *rule == other);
            self.0.get(rule).is_some_and(|own| {
                own.iter().any(|(allowed, with)| *allowed == code && with.is_none_or(is_party))
            })
        })
    }

    fn add(
        &mut self,
        program: &Program,
        rule: Option<usize>,
        comment: &str,
    ) -> Result<(), (String, Option<String>)> {
        let rule = rule
            .ok_or(("this comment belongs to no rule".into(), Some("put it just above the rule".into())))?;
        let inside = comment.split(['(', ')']).nth(1).unwrap_or_default();
        let words: Vec<&str> = inside.split_whitespace().collect();
        let (code, other) = match words[..] {
            [code @ "conflict", "with", other] => (code, Some(other)),
            _ => (inside.trim(), None),
        };
        let unknown =
            || (format!("there is no warning called `{}`", code.escape_debug()), spelling::hint(code, CODES));
        let code = CODES.into_iter().find(|known| *known == code).ok_or_else(unknown)?;
        let other = other.map(|name| {
            let hint = || spelling::hint(name, program.rule_names().map(|name| name.as_str()));
            program
                .position(name)
                .ok_or_else(|| (format!("there is no rule called `{}`", name.escape_debug()), hint()))
        });
        self.0.entry(rule).or_default().push((code, other.transpose()?));
        Ok(())
    }
}

fn rule_at(program: &Program, span: Span) -> Option<usize> {
    program
        .rules
        .iter()
        .position(|rule| rule.span.file() == span.file() && rule.span.bytes().contains(&span.bytes().start))
}
