//! Warnings about what a program can do, found without running it.
//!
//! A rule acts along one of a few *firing paths* (`firing_path`). A *hypothesis* supposes that some paths are
//! taken in one round, with some of their rule variables standing for the same entity (`hypothesis`). The
//! `solver` adds what must have led up to it, and `constraints` looks for a contradiction. Whatever is not
//! shown to be impossible counts as possible, so no conflict or loop is missed.

mod allow;
mod causes;
mod conflicts;
mod constraints;
mod example;
mod firing_path;
mod hypothesis;
mod impossible_values;
mod interval;
mod keeping;
mod loops;
mod lost_interfaces;
mod never_fires;
mod offline;
mod path_summary;
mod rule_variables;
mod safety;
mod site;
mod solver;
mod translation;

use allow::{Allowances, Declaration};
pub use impossible_values::{Range, SiteEntity};
use protocol::Name;
use site::Site;
pub use site::{MessageSource, SiteFacts};
use solver::Solver;

use crate::{Diagnostic, Program, Span, limits};

const CODES: [&str; 12] = [
    "conflict",
    "loop",
    "never-fires",
    "one-sided-or",
    "product",
    "impossible-value",
    "unfiltered",
    "offline",
    "no-fallback",
    "undoes-keep",
    "safety-priority",
    "lost-interface",
];

/// How much one input is assumed to be able to do. The more it can do, the more conflicts are possible.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Rigour {
    /// It does no more than is usual, and changes the events of at most one entity.
    Lenient,
    /// It can do anything except take one reading of two entities past opposite limits, bring back an entity that
    /// is held, or bring one back while it changes events.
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
    run(program, options, None)
}

/// As [`analyse`], but leaves out what cannot happen on this site, unless the rigour is [`Rigour::Strict`].
pub fn analyse_on_site(program: &Program, options: Options<'_>, site: &SiteFacts) -> Vec<Warning> {
    run(program, options, Some(site))
}

fn run(program: &Program, options: Options<'_>, facts: Option<&SiteFacts>) -> Vec<Warning> {
    let (allowances, faults) = Allowances::read(program);
    let warnings = faults.into_iter().map(|diagnostic| Warning { diagnostic, rules: Vec::new() }).collect();
    let mut findings = Findings { program, allowances, warnings, counts: [0; CODES.len()] };
    let site =
        facts.filter(|_| options.rigour != Rigour::Strict).map(|facts| Site::new(program, &facts.sources));
    // A rule whose devices the site lacks so far is not at fault, so `never-fires` is judged without the site.
    let anywhere = Solver::new(program, None, options.rigour);
    let on_site = site.as_ref().map(|site| Solver::new(program, Some(site), options.rigour));
    let solver = on_site.as_ref().unwrap_or(&anywhere);
    conflicts::find(solver, &mut findings);
    loops::find(solver, &mut findings);
    keeping::find(solver, &mut findings);
    never_fires::find(&anywhere, &mut findings);
    safety::find(program, &mut findings);
    offline::find(program, &mut findings);
    facts.into_iter().for_each(|facts| lost_interfaces::find(program, facts, &mut findings));
    rule_variables::find(program, &mut findings);
    impossible_values::find(program, options.suppliers, &mut findings);
    let mut warnings = findings.warnings;
    warnings.sort_by_key(|warning| warning.diagnostic.span);
    let cut = CODES.iter().zip(findings.counts).filter(|(_, count)| *count >= limits::WARNINGS);
    let cut = cut.map(|(code, count)| {
        format!("stopped after {count} warnings of the kind `{code}`; there may be more")
    });
    let exhausted = (solver.is_exhausted() || anywhere.is_exhausted())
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

    fn add(&mut self, rules: &[usize], diagnostic: Diagnostic) {
        if self.wants(diagnostic.code, rules) {
            let mut rules: Vec<Name> =
                rules.iter().map(|rule| self.program.rules[*rule].name.clone()).collect();
            rules.dedup();
            self.push(diagnostic, rules, "the rule");
        }
    }

    /// Adds a warning that is about no rule.
    fn add_about(&mut self, declaration: Declaration, diagnostic: Diagnostic) {
        if self.wants(diagnostic.code, &[])
            && !self.allowances.cover_declaration(diagnostic.code, declaration)
        {
            self.push(diagnostic, Vec::new(), "the declaration");
        }
    }

    /// `place` says where the comment goes that would allow it.
    fn push(&mut self, mut diagnostic: Diagnostic, rules: Vec<Name>, place: &str) {
        self.counts[code_index(diagnostic.code)] += 1;
        let allow = format!("write `// allow({})` above {place}", diagnostic.code);
        diagnostic.hint = Some(match diagnostic.hint {
            Some(hint) if hint.ends_with('?') => format!("{hint} If not, {allow}"),
            Some(hint) => format!("{hint}; if it is meant, {allow}"),
            None => format!("if it is meant, {allow}"),
        });
        self.warnings.push(Warning { diagnostic, rules });
    }
}

fn code_index(code: &str) -> usize {
    CODES.iter().position(|known| *known == code).expect("every analysis has its code listed")
}
