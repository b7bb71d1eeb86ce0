//! Warnings about what a program can do, found without running it.
//!
//! A rule acts along one of a few *firing paths* (`firing_path`). A *hypothesis* supposes that some paths are
//! taken in one round, with some of their rule variables standing for the same entity (`hypothesis`). The
//! `solver` adds what must have led up to it, and `constraints` looks for a contradiction. Whatever is not
//! shown to be impossible counts as possible, so no conflict or loop is missed.

mod allow;
mod conflicts;
mod constraints;
mod example;
mod firing_path;
mod hypothesis;
mod impossible_values;
mod interval;
mod loops;
mod never_fires;
mod path_summary;
mod rule_variables;
mod solver;

use allow::Allowances;
pub use impossible_values::{Range, SiteEntity};
use protocol::Name;
use solver::Solver;

use crate::{Diagnostic, Program, Span, limits};

const CODES: [&str; 6] = ["conflict", "loop", "never-fires", "one-sided-or", "product", "impossible-value"];

/// How much one input is assumed to be able to do. The more it can do, the more conflicts are possible.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Rigour {
    /// It changes the events of at most one entity.
    Lenient,
    /// It can do anything except take one reading of two entities past opposite limits.
    #[default]
    Usual,
    /// It can do anything.
    Strict,
}

/// The settings of [`analyse`].
#[derive(Clone, Copy, Default)]
pub struct Options<'a> {
    /// How much one input is assumed to be able to do.
    pub rigour: Rigour,
    /// The site's entities, if they are known.
    pub suppliers: &'a [SiteEntity],
}

/// The former name of [`SiteEntity`].
#[deprecated(note = "renamed to `SiteEntity`")]
pub type Supplier = SiteEntity;

/// A finding of [`analyse`].
#[derive(Clone, Debug)]
pub struct Warning {
    /// The message and its places.
    pub diagnostic: Diagnostic,
    /// The names of the rules that take part.
    pub rules: Vec<Name>,
}

/// Runs every analysis, and returns the warnings in the order of their places in the sources.
pub fn analyse(program: &Program, options: Options<'_>) -> Vec<Warning> {
    let (allowances, faults) = Allowances::read(program);
    let warnings = faults.into_iter().map(|diagnostic| Warning { diagnostic, rules: Vec::new() }).collect();
    let mut findings = Findings { program, allowances, warnings, counts: [0; CODES.len()] };
    let solver = Solver::new(program, options.rigour);
    conflicts::find(&solver, &mut findings);
    loops::find(&solver, &mut findings);
    never_fires::find(&solver, &mut findings);
    rule_variables::find(program, &mut findings);
    impossible_values::find(program, options.suppliers, &mut findings);
    let mut warnings = findings.warnings;
    warnings.sort_by_key(|warning| warning.diagnostic.span);
    let cut = CODES.iter().zip(findings.counts).filter(|(_, count)| *count >= limits::WARNINGS);
    let cut = cut.map(|(code, count)| {
        format!("stopped after {count} warnings of the kind `{code}`; there may be more")
    });
    let exhausted = solver
        .is_exhausted()
        .then(|| "this program is too intricate to analyse whole; it may have more faults".to_owned());
    let last = warnings.last().map_or(Span::default(), |warning| warning.diagnostic.span);
    warnings.extend(cut.chain(exhausted).map(|message| Warning {
        diagnostic: Diagnostic::warning("limit", last, message),
        rules: Vec::new(),
    }));
    warnings
}

/// Collects the warnings, leaving out those that a comment allows and those past the limit.
struct Findings<'a> {
    program: &'a Program,
    allowances: Allowances,
    warnings: Vec<Warning>,
    /// How many warnings there are of each of [`CODES`].
    counts: [usize; CODES.len()],
}

impl Findings<'_> {
    /// Whether a warning about these rules would be shown.
    fn wants(&self, code: &str, rules: &[usize]) -> bool {
        self.counts[code_index(code)] < limits::WARNINGS && !self.allowances.cover(code, rules)
    }

    fn add(&mut self, rules: &[usize], mut diagnostic: Diagnostic) {
        if self.wants(diagnostic.code, rules) {
            self.counts[code_index(diagnostic.code)] += 1;
            let allow = format!("write `// allow({})` above the rule", diagnostic.code);
            diagnostic.hint = Some(match diagnostic.hint {
                Some(hint) if hint.ends_with('?') => format!("{hint} If not, {allow}"),
                Some(hint) => format!("{hint}; if it is meant, {allow}"),
                None => format!("if it is meant, {allow}"),
            });
            let mut rules: Vec<Name> =
                rules.iter().map(|rule| self.program.rules[*rule].name.clone()).collect();
            rules.dedup();
            self.warnings.push(Warning { diagnostic, rules });
        }
    }
}

fn code_index(code: &str) -> usize {
    CODES.iter().position(|known| *known == code).expect("every analysis has its code listed")
}
