//! Aggregates.

use std::sync::Arc;

use super::scope::{Element, Owner, Place, Scope};
use super::types::FoundType;
use crate::program::{Aggregate, AggregateFunction, Expression, RuleVariable};
use crate::syntax::ast::{self, Word};
use crate::{Diagnostic, Span, Type};

impl<'a> Scope<'_, 'a> {
    pub(super) fn aggregate(
        &mut self,
        span: Span,
        written: &ast::Aggregate<'a>,
    ) -> Option<(Expression, FoundType)> {
        let ast::Aggregate { function, term, range } = written;
        self.check_aggregate_allowed(span, *function)?;
        let interface = self.checker.interface_named(range.interface)?;
        self.check_name_is_free(range.variable)?;
        self.element = Some(Element { name: range.variable.text, interface });
        let checked_term = match term {
            Some(term) => self.expression(term),
            None => Some((Expression::Literal(1.into()), FoundType::plain(Type::Integer))),
        };
        let filter = self.filter_parts(Some(Owner::Element(interface)), &range.filter);
        self.element = None;

        let (expression, FoundType { base: term_type, .. }) = checked_term?;
        let term_span = term.as_ref().map_or(span, |term| term.span);
        match function {
            AggregateFunction::List if term_type != Type::String => {
                let message = format!("`list` works on text, but this is {}", term_type.in_words());
                let hint = "join it to text, as in `x.name + \": \" + x.level`";
                self.checker.errors.push(Diagnostic::error("type-mismatch", term_span, message).hint(hint));
                return None;
            }
            AggregateFunction::List => {}
            AggregateFunction::Min | AggregateFunction::Max if term_type == Type::String => {}
            _ => {
                self.check_operand(function.word(), term_span, &term_type, "numbers", term_type.is_number())?
            }
        }
        let result = if *function == AggregateFunction::Average { Type::Float } else { term_type.clone() };
        let aggregate = Aggregate {
            id: self.checker.aggregate_count,
            span,
            function: *function,
            variable: range.variable.text.into(),
            interface,
            filter: filter?,
            term: expression,
            term_type,
        };
        self.checker.aggregate_count += 1;
        Some((Expression::Aggregate(Arc::new(aggregate)), FoundType::plain(result)))
    }

    fn check_aggregate_allowed(&mut self, span: Span, function: AggregateFunction) -> Option<()> {
        let place = match self.place {
            _ if self.element.is_some() => "inside another aggregate",
            Place::Definition | Place::TriggerArgument => return Some(()),
            Place::Condition => "in a test or a filter",
            Place::KeepArgument => "in a standing rule",
        };
        let hint =
            "give it a name as a derived event, such as `event open : Integer = count(…)`, and use that";
        let error = Diagnostic::error("misuse", span, format!("`{}` cannot stand {place}", function.word()));
        self.checker.errors.push(error.hint(hint));
        None
    }

    fn check_name_is_free(&mut self, name: Word<'_>) -> Option<()> {
        let variable =
            self.variables.iter().find(|variable| variable.name == name.text).map(|variable| variable.span);
        // The standard library cannot know what a program calls its entities.
        let is_standard = |this: &RuleVariable| {
            matches!(self.place, Place::Definition)
                && self.checker.schema.interface(this.interface).standard_name.is_some()
        };
        let entity =
            self.checker.entities.get(name.text).filter(|_| !self.variables.first().is_some_and(is_standard));
        let Some(other) = variable.or(entity.map(|entity| entity.span)) else {
            return Some(());
        };
        let error =
            Diagnostic::error("repeated-name", name.span, format!("the name `{}` is in use", name.text));
        self.checker.errors.push(
            error
                .related(other, "it is declared here")
                .hint("an aggregate's variable is its own; give it another name"),
        );
        None
    }
}
