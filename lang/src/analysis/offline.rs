//! Aggregates that go on counting the last report of a device that is offline.

use super::Findings;
use super::allow::Declaration;
use super::causes::{Causes, Owner, is_reported, per_source};
use crate::program::{Aggregate, Expression, MemberId};
use crate::{Diagnostic, Program};

pub(super) fn find(program: &Program, findings: &mut Findings<'_>) {
    for (position, rule) in program.rules.iter().enumerate() {
        let aggregates = rule.arguments().flat_map(Expression::aggregates);
        for warning in aggregates.filter_map(|aggregate| warning(program, aggregate)) {
            findings.add(&[position], warning);
        }
    }
    for (position, derived) in program.derived.iter().enumerate() {
        for warning in derived.expression.aggregates().filter_map(|aggregate| warning(program, aggregate)) {
            findings.add_about(Declaration::DerivedEvent(position), warning);
        }
    }
}

fn warning(program: &Program, aggregate: &Aggregate) -> Option<Diagnostic> {
    let (interface, element) =
        (program.schema.interface(aggregate.interface), Owner::AnyOf(aggregate.interface));
    let mut causes = Causes::new(program, None);
    aggregate.element_reads().for_each(|member| causes.add(element, &interface.kind, member));
    if per_source(program, &interface.kind).is_some()
        || causes.members.contains_key(&(element, MemberId::AVAILABLE))
    {
        return None;
    }
    let mut own = causes.members.iter().filter(|((owner, _), _)| *owner == element);
    let (_, stale) = own.find(|(_, member)| is_reported(member) && !member.is_momentary())?;
    let message = format!(
        "this `{}` goes on using the last `{}` of any {} that is offline",
        aggregate.function.word(),
        stale.name,
        interface.name
    );
    Some(Diagnostic::warning("offline", aggregate.span, message).hint("add `available = true` to its filter"))
}
