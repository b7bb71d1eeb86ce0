//! What a program can do, found without running it.
//!
//! A rule acts in one of a few *ways* (`ways`). A *scene* is some of those in one round, with some of
//! their variables standing for one entity, and `facts` looks for a contradiction in it. Whatever is not
//! shown to be impossible counts as possible, so no conflict or loop is missed.

mod allow;
mod conflicts;
mod dead;
mod example;
mod facts;
mod interval;
mod loops;
mod moves;
mod scene;
mod stage;
mod values;
mod variables;
mod ways;

use allow::Allowances;
use protocol::Name;
use stage::Stage;
pub use values::{Range, Supplier};

use crate::{Diagnostic, Program, Span, limits};

const CODES: [&str; 6] = ["conflict", "loop", "never-fires", "one-sided-or", "product", "impossible-value"];

/// What one input is taken to be able to do.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Rigour {
    /// Change the events of one entity.
    Lenient,
    /// Anything but take one reading of two entities past opposite limits.
    #[default]
    Usual,
    /// Anything.
    Strict,
}

#[derive(Clone, Copy, Default)]
pub struct Options<'a> {
    pub rigour: Rigour,
    /// The site's entities, if they are known.
    pub suppliers: &'a [Supplier],
}

#[derive(Clone, Debug)]
pub struct Warning {
    pub diagnostic: Diagnostic,
    /// Those that take part.
    pub rules: Vec<Name>,
}

/// In the order of their places.
pub fn analyse(program: &Program, options: Options<'_>) -> Vec<Warning> {
    let (allowances, faults) = Allowances::read(program);
    let warnings = faults.into_iter().map(|diagnostic| Warning { diagnostic, rules: Vec::new() }).collect();
    let mut findings = Findings { program, allowances, warnings, counts: [0; CODES.len()] };
    let stage = Stage::new(program, options.rigour);
    conflicts::find(&stage, &mut findings);
    loops::find(&stage, &mut findings);
    dead::find(&stage, &mut findings);
    variables::find(program, &mut findings);
    values::find(program, options.suppliers, &mut findings);
    let mut warnings = findings.warnings;
    warnings.sort_by_key(|warning| warning.diagnostic.span);
    let cut = CODES.iter().zip(findings.counts).filter(|(_, count)| *count >= limits::WARNINGS);
    let cut = cut.map(|(code, count)| {
        format!("stopped after {count} warnings of the kind `{code}`; there may be more")
    });
    let spent = stage
        .is_spent()
        .then(|| "this program is too intricate to analyse whole; it may have more faults".to_owned());
    let last = warnings.last().map_or(Span::default(), |warning| warning.diagnostic.span);
    warnings.extend(cut.chain(spent).map(|message| Warning {
        diagnostic: Diagnostic::warning("limit", last, message),
        rules: Vec::new(),
    }));
    warnings
}

struct Findings<'a> {
    program: &'a Program,
    allowances: Allowances,
    warnings: Vec<Warning>,
    /// By code.
    counts: [usize; CODES.len()],
}

impl Findings<'_> {
    /// Whether a warning about these rules would be shown.
    fn wants(&self, code: &str, rules: &[usize]) -> bool {
        self.counts[index(code)] < limits::WARNINGS && !self.allowances.cover(code, rules)
    }

    fn add(&mut self, rules: &[usize], mut diagnostic: Diagnostic) {
        if self.wants(diagnostic.code, rules) {
            self.counts[index(diagnostic.code)] += 1;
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

fn index(code: &str) -> usize {
    CODES.iter().position(|known| *known == code).expect("every analysis has its code listed")
}
