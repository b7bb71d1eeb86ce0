//! Rule variables that range over more of the building than was probably meant.

use super::Findings;
use super::causes::per_source;
use crate::program::{Call, Comparison, Condition, Rule, Subject};
use crate::{Diagnostic, Program, Role};

pub(super) fn find(program: &Program, findings: &mut Findings<'_>) {
    for (position, rule) in program.rules.iter().enumerate() {
        let mut loose = Vec::new();
        // Each side of a property's outermost `or` has its own rule variables.
        let parts = if rule.is_property() {
            rule.when.sides()
        } else {
            [&rule.when].into_iter().chain(&rule.guard).collect()
        };
        for part in parts {
            let scope = if rule.is_property() { part.tests() } else { (0..rule.tests.len()).collect() };
            one_sided(rule, part, &scope, &mut loose);
        }
        for (variable, side) in &loose {
            let own = &rule.variables[*variable];
            let interface = &program.schema.interface(own.interface).name;
            let message = format!(
                "`{}` is on only one side of `or`; when the other side is true, it stands for every {interface} in the building",
                own.name
            );
            let warning = Diagnostic::warning("one-sided-or", own.span, message)
                .related(rule.tests[*side].span, format!("this side says nothing of `{}`", own.name));
            findings.add(&[position], warning.hint("write a rule for each side"));
        }
        if let Some(warning) = product(program, rule).filter(|_| loose.is_empty()) {
            findings.add(&[position], warning);
        }
        for warning in (0..rule.variables.len()).filter_map(|variable| unfiltered(program, rule, variable)) {
            findings.add(&[position], warning);
        }
    }
}

/// Warns of a rule variable that only a call's filter narrows down, and that another call uses without one.
fn unfiltered(program: &Program, rule: &Rule, variable: usize) -> Option<Diagnostic> {
    let subject = Subject::Variable(variable);
    let mentions = |part: &Comparison| part.reads().iter().any(|(read, _)| *read == subject);
    let is_in_conditions = rule.each.iter().any(|each| each.variable == variable)
        || rule.tests.iter().any(|test| test.subject == subject);
    let filtered = rule.calls.iter().find(|call| call.subject == subject && !call.filter.is_empty());
    let filtered = filtered.filter(|_| !is_in_conditions)?;
    let is_bare = |call: &&Call| match call.subject == subject {
        true => call.filter.is_empty(),
        false => call.reads().iter().any(|(read, _)| *read == subject) && !call.filter.iter().any(mentions),
    };
    let (bare, own) = (rule.calls.iter().find(is_bare)?, &rule.variables[variable]);
    let (name, interface) = (&own.name, &program.schema.interface(own.interface).name);
    let message = format!(
        "`{name}` has no filter in this call, so here it stands for every {interface} in the building"
    );
    let warning = Diagnostic::warning("unfiltered", bare.span, message)
        .related(filtered.span, "this filter holds only for its own call");
    Some(warning.hint(format!(
        "repeat the filter, or move it to an `each {name}:{interface}` at the start of the rule"
    )))
}

/// Finds each rule variable that one side of an `or` narrows down, that another side does not mention, and
/// that something else uses. Adds its position to `found`, with that of a test of the other side.
fn one_sided(rule: &Rule, condition: &Condition, scope: &[usize], found: &mut Vec<(usize, usize)>) {
    let (Condition::And(parts) | Condition::Or(parts)) = condition else { return };
    parts.iter().for_each(|part| one_sided(rule, part, scope, found));
    if matches!(condition, Condition::And(_)) {
        return;
    }
    let inside = condition.tests();
    let outside = || scope.iter().filter(|test| !inside.contains(test)).map(|test| &rule.tests[*test]);
    for variable in inside.iter().filter_map(|test| rule.tests[*test].subject.variable()) {
        let subject = Subject::Variable(variable);
        let Some(side) = parts.iter().find(|part| !rule.variables_of(part).contains(&variable)) else {
            continue;
        };
        let is_tested = outside().any(|test| test.subject == subject)
            || rule.each.iter().any(|each| each.variable == variable);
        let is_read = outside().any(|test| test.reads().iter().any(|(read, _)| *read == subject));
        let is_called = rule.calls.iter().any(|call| match call.subject == subject {
            true => call.filter.is_empty(),
            false => call.reads().iter().any(|(read, _)| *read == subject),
        });
        if !is_tested && (is_read || is_called) && found.iter().all(|(known, _)| *known != variable) {
            found.push((variable, side.tests()[0]));
        }
    }
}

/// Warns of two rule variables that are used together, though nothing ties them or narrows them down.
fn product(program: &Program, rule: &Rule) -> Option<Diagnostic> {
    let comparisons: Vec<&Comparison> = rule.comparisons().collect();
    let variables = |part: &Comparison| {
        part.reads().iter().filter_map(|(subject, _)| subject.variable()).collect::<Vec<_>>()
    };
    let is_free = |variable: &usize| {
        let subject = Subject::Variable(*variable);
        // An `all` with no `groupby` is one fact about the whole building.
        let mut tests = rule.tests.iter().filter(|test| test.subject == subject);
        tests.all(|test| test.filter.is_empty() && test.group.is_none_or(|group| group.by.is_some()))
            && rule.calls.iter().all(|call| call.subject != subject || call.filter.is_empty())
            && rule.each.iter().all(|each| each.variable != *variable || each.filter.is_empty())
            && comparisons
                .iter()
                .map(|part| variables(part))
                .all(|read| !read.contains(variable) || read.iter().all(|other| other == variable))
    };
    let free: Vec<usize> = (0..rule.variables.len()).filter(is_free).collect();
    let is_tested = |variable| rule.tests.iter().any(|test| test.subject == Subject::Variable(variable));
    let pairs =
        free.iter().enumerate().flat_map(|(at, one)| free[at + 1..].iter().map(move |other| (*one, *other)));
    pairs.filter(|(one, _)| is_tested(*one)).find_map(|(one, other)| {
        let [first, second] = [one, other].map(|variable| &rule.variables[variable]);
        let [left, right] = [first, second].map(|variable| program.schema.interface(variable.interface));
        let mut attributes =
            left.kind.members.iter().filter(|member| member.role == Role::Attribute && !member.is_built_in());
        let shared = attributes.rfind(|member| right.kind.slot(member.id).is_some());
        let apart =
            [&rule.when].into_iter().chain(&rule.guard).any(|part| are_alternatives(rule, part, one, other));
        // An action on every entity, such as ringing all sirens, is likely meant if no attribute is shared.
        (!apart && (shared.is_some() || is_tested(other))).then_some(())?;
        let message = format!(
            "nothing ties `{}` to `{}`, so every {} goes with every {} in the building",
            second.name, first.name, left.name, right.name
        );
        let hint = match shared {
            Some(_) if per_source(program, &left.kind).is_some() => {
                format!("add the filter `in {}`", first.name)
            }
            Some(shared) => format!("add a filter such as `with {0} = {1}.{0}`", shared.name, first.name),
            None => "give both an attribute such as `room`, and compare it in a filter".into(),
        };
        Some(
            Diagnostic::warning("product", second.span, message)
                .related(first.span, "the other variable")
                .hint(hint),
        )
    })
}

/// Whether the two rule variables are both in `condition`, but only on different sides of an `or`.
fn are_alternatives(rule: &Rule, condition: &Condition, one: usize, other: usize) -> bool {
    let (Condition::And(parts) | Condition::Or(parts)) = condition else { return false };
    let has_both =
        |part: &&Condition| [one, other].iter().all(|variable| rule.variables_of(part).contains(variable));
    match parts.iter().find(has_both) {
        Some(part) => are_alternatives(rule, part, one, other),
        None => matches!(condition, Condition::Or(_)) && has_both(&condition),
    }
}
