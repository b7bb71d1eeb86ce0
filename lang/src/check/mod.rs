//! Checks a syntax tree against the static rules, and turns it into a program.
//!
//! One fault gives one error, so whatever depends on something already reported is passed over.

mod aggregates;
mod conditions;
mod constants;
mod derived;
mod entities;
mod expressions;
mod filters;
mod interfaces;
mod members;
mod rules;
mod scope;
mod types;

use std::sync::Arc;

use constants::ConstantValue;
use protocol::Name;

use crate::diagnostic::Errors;
use crate::program::{InterfaceId, PerInterface, Schema};
use crate::standard::{self, Library};
use crate::syntax::{self, ast::Word};
use crate::{Declared, Diagnostic, Enum, HashSet, IndexMap, Kind, Member, Program, Source, Span, Type};

/// Reads and checks the files of one program.
///
/// If they say `use standard`, the program's sources end with that library's text. Given those sources again, it uses
/// that text and not its own.
pub fn compile(sources: &[Source]) -> Result<Arc<Program>, Vec<Diagnostic>> {
    let mut errors = Errors::default();
    let own = standard::own_sources(sources);
    let mut tree = syntax::parse(own, &mut errors);
    let library = Library::wanted_by(&tree, sources);
    library.iter().for_each(|library| library.add_to(&mut tree, &mut errors));
    let mut checker = Checker {
        errors,
        schema: Schema::new(),
        entities: IndexMap::default(),
        faulty_names: tree.skipped_words,
        incomplete: HashSet::default(),
        constants: IndexMap::default(),
        constants_used: Vec::new(),
        enums: IndexMap::default(),
        per_names: HashSet::default(),
        per_interfaces: Vec::new(),
        aggregate_count: 0,
    };
    checker.constants(&tree.constants);
    checker.enums(&tree.enums, &tree.interfaces);
    checker.interfaces(&tree.interfaces);
    library.iter().for_each(|library| library.mark(&tree.interfaces, &mut checker.schema));
    checker.entities(&tree.entities);
    let derived = checker.derived_events(&tree.interfaces);
    let rules = checker.rules(tree.rules, tree.properties);
    let mut errors = checker.errors.into_sorted();
    if !errors.is_empty() {
        library.iter().for_each(|library| errors.iter_mut().for_each(|error| library.relocate(error)));
        return Err(errors);
    }
    Ok(Arc::new(Program {
        sources: own.iter().chain(library.iter().map(|library| &library.source)).cloned().collect(),
        schema: checker.schema,
        entities: checker.entities,
        rule_count: rules.partition_point(|rule| !rule.is_property()),
        rules,
        derived,
        per_interfaces: checker.per_interfaces,
    }))
}

struct Checker<'a> {
    errors: Errors,
    schema: Schema,
    entities: IndexMap<Name, Declared>,
    /// Names whose declaration was faulty.
    faulty_names: HashSet<&'a str>,
    /// Interfaces with a faulty parent, whose members are not all known.
    incomplete: HashSet<InterfaceId>,
    /// A faulty constant has no value.
    constants: IndexMap<&'a str, Option<ConstantValue>>,
    /// The values of the constants that the current rule has used.
    constants_used: Vec<ConstantValue>,
    enums: IndexMap<&'a str, Arc<Enum>>,
    /// The interfaces that are written with `per`, faulty or not.
    per_names: HashSet<&'a str>,
    per_interfaces: Vec<PerInterface>,
    aggregate_count: usize,
}

impl Checker<'_> {
    /// Reports that `word` names nothing, unless an earlier error explains that.
    fn report_unknown(&mut self, word: Word<'_>, error: impl FnOnce(&Self) -> Diagnostic) {
        if !self.faulty_names.contains(word.text) && !self.errors.is_full() {
            self.errors.push(error(self));
        }
    }

    fn interface_named(&mut self, name: Word<'_>) -> Option<InterfaceId> {
        let found = self.schema.interfaces.get_index_of(name.text);
        if found.is_none() {
            self.report_unknown(name, |checker| {
                Diagnostic::error(
                    "unknown-name",
                    name.span,
                    format!("there is no interface called `{}`", name.text),
                )
                .maybe_hint(checker.schema.interface_hint(name.text))
            });
        }
        found.map(|index| InterfaceId(index as u32))
    }

    /// Looks up an interface that must not have `per`. `usage` ends the error's sentence.
    fn plain_interface(&mut self, name: Word<'_>, usage: &str) -> Option<InterfaceId> {
        if !self.per_names.contains(name.text) {
            return self.interface_named(name);
        }
        let error = Diagnostic::error(
            "misuse",
            name.span,
            format!("`{}` has `per`, so it cannot {usage}", name.text),
        );
        self.errors
            .push(error.hint("its entities appear by themselves, one for each place that something is in"));
        None
    }

    /// Adds an interface to `kind`, and reports at `span` the members that clash.
    fn merge(&mut self, kind: &mut Kind, interface: InterfaceId, span: Span) {
        let mut clashes = kind.merge(&self.schema.interface(interface).kind);
        // State that clashes does so together with its `set_x`.
        clashes.retain(|members| !members.iter().all(Member::is_state_setter));
        clashes.iter().for_each(|clash| self.report_clash(span, clash));
    }

    fn report_repeated(&mut self, what: &str, name: &str, span: Span, first: Span) {
        let error = Diagnostic::error("repeated-name", span, format!("there are two {what} called `{name}`"));
        self.errors.push(error.related(first, "the first is here").hint("give each its own name"));
    }

    /// Reports a value of the wrong type. `place` begins the sentence, as in "`switch` takes".
    fn report_mismatch(&mut self, span: Span, place: &str, wanted: &Type, found: &Type) {
        let hint = match (wanted, found) {
            (Type::Integer, Type::Float) => {
                Some("a decimal number is never rounded by itself; declare the member as Float")
            }
            (Type::Boolean, Type::Integer | Type::String) => Some("write `true` or `false`, with no quotes"),
            (Type::String, Type::Integer | Type::Float | Type::Boolean) => Some("text goes in double quotes"),
            (Type::Integer | Type::Float, Type::String) => Some("numbers are written with no quotes"),
            _ => None,
        };
        let message = format!("{place} {}, but this is {}", wanted.in_words(), found.in_words());
        self.errors.push(Diagnostic::error("type-mismatch", span, message).maybe_hint(hint.map(Into::into)));
    }

    fn report_clash(&mut self, span: Span, members: &[Member; 2]) {
        let [one, other] = members;
        let mut error = Diagnostic::error(
            "member-clash",
            span,
            format!("`{}` means two different things here", one.name),
        )
        .hint(format!("one is `{one}` and the other `{other}`; make them the same, or rename one"));
        if one.is_computed() || other.is_computed() {
            error = error
                .hint("state, its `set_` action and a derived event can be declared only once; rename one");
        }
        if one.is_built_in() {
            error = error.hint(format!("every entity already has `{one}`; choose another name"));
        }
        for declared in members.iter().filter_map(|member| member.span).filter(|declared| *declared != span) {
            error = error.related(declared, "declared here");
        }
        self.errors.push(error);
    }
}

/// Collects the parts if none is faulty. Unlike `collect`, it goes on after a fault, so that the rest are
/// reported.
fn collect_all<T>(parts: impl Iterator<Item = Option<T>>) -> Option<Vec<T>> {
    parts.collect::<Vec<_>>().into_iter().collect()
}
