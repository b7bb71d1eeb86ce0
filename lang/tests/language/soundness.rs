//! Seeded tests: what happens in a run was warned of, and what was called impossible does not happen.

use lang::analysis::{Options, Rigour, analyse};
use lang::engine::Engine;
use lang::random::Case;
use lang::verify::{Bound, Finding, search};
use lang::{Conjunction, Role};
use protocol::{Change, Input, Value};

/// Splits an input so that each entity's events come in a round of their own.
pub(crate) fn one_at_a_time(engine: &Engine, input: &Input) -> Vec<Input> {
    let (Input::Set(changes) | Input::Baseline(changes)) = input else { return vec![input.clone()] };
    let is_own_event = |change: &Change| {
        let member = engine.world().kind_of(&change.entity).unwrap().member(&change.member).unwrap();
        member.role != Role::Attribute && !member.is_built_in()
    };
    let reports = changes.chunk_by(|a, b| a.entity == b.entity);
    let (reports, others): (Vec<_>, Vec<_>) = reports.partition(|report| report.iter().any(is_own_event));
    let all = reports.into_iter().map(<[Change]>::to_vec).chain([others.concat()]);
    all.map(if matches!(input, Input::Set(_)) { Input::Set } else { Input::Baseline }).collect()
}

pub(crate) fn has_one_reading_of_two_entities(input: &Input) -> bool {
    let (Input::Set(changes) | Input::Baseline(changes)) = input else { return false };
    let readings =
        changes.iter().filter(|change| matches!(change.value, Some(Value::Integer(_) | Value::Float(_))));
    readings
        .clone()
        .any(|one| readings.clone().any(|other| one.member == other.member && one.entity != other.entity))
}

fn assert_warnings_are_sound(rigour: Rigour, is_split: fn(&Input) -> bool) {
    let (mut conflicts, mut loops, mut never_firing, mut without_conflict) = (0, 0, 0, 0);
    for seed in crate::seeds() {
        let case = Case::new(seed);
        let warnings = analyse(&case.program, Options { rigour, ..Options::default() });
        let warned = |code: &'static str| {
            warnings
                .iter()
                .filter(move |warning| warning.diagnostic.code == code)
                .map(|warning| &warning.rules)
        };
        never_firing += warned("never-fires").count();
        without_conflict += usize::from(warned("conflict").count() == 0);
        let mut engine = Engine::new(case.program.clone(), Conjunction::OneEdge);
        for (at, input) in &case.trace {
            let inputs = match input {
                Some(input) if is_split(input) => {
                    one_at_a_time(&engine, input).into_iter().map(Some).collect()
                }
                _ => vec![input.clone()],
            };
            for input in inputs {
                let ticks = engine.run(*at, input.as_ref()).unwrap();
                let acted =
                    |rule| ticks.iter().flat_map(|tick| &tick.actions).any(|action| action.rule == rule);
                let context = || format!("seed {seed}\n{}\n{input:?}\n{ticks:?}", case.text());
                for conflict in ticks.iter().flat_map(|tick| &tick.conflicts) {
                    let (action, winner) = (format!(" {}(", conflict.action), &conflict.rules[0]);
                    let is_warned = warnings.iter().any(|warning| {
                        warning.diagnostic.code == "conflict"
                            && warning.diagnostic.message.contains(&action)
                            && warning.rules[0] == *winner
                            && warning.rules.iter().all(|rule| conflict.rules.contains(rule))
                    });
                    assert!(is_warned, "{conflict:?}, {}", context());
                    conflicts += 1;
                }
                if ticks.iter().any(|tick| tick.is_loop()) {
                    assert!(warned("loop").flatten().cloned().any(acted), "{}", context());
                    loops += 1;
                }
                let violated = |name| {
                    ticks.iter().flat_map(|tick| &tick.violations).any(|violation| violation.property == name)
                };
                assert!(
                    !warned("never-fires")
                        .flatten()
                        .any(|name| acted(name.clone()) || violated(name.clone())),
                    "{}",
                    context()
                );
            }
        }
    }
    assert!(
        conflicts > 500 && loops > 20 && never_firing > 500 && without_conflict > 300,
        "too tame: {conflicts}, {loops}, {never_firing}, {without_conflict}"
    );
}

#[test]
fn whatever_single_reports_can_cause_was_warned_of_when_lenient() {
    assert_warnings_are_sound(Rigour::Lenient, |_| true);
}

#[test]
fn whatever_needs_no_reading_of_two_entities_at_once_was_warned_of() {
    assert_warnings_are_sound(Rigour::Usual, has_one_reading_of_two_entities);
}

#[test]
fn whatever_any_trace_can_report_was_warned_of_when_strict() {
    assert_warnings_are_sound(Rigour::Strict, |_| false);
}

#[test]
fn what_verify_finds_is_a_violation_in_the_reference_and_needs_all_its_steps() {
    let mut found = 0;
    for case in (0..150).flat_map(|seed| [Case::new(seed), Case::with_every_construct(seed)]) {
        let properties: Vec<usize> =
            case.program.property_names().filter_map(|name| case.program.position(name)).collect();
        let mut engine = Engine::new(case.program.clone(), Conjunction::OneEdge);
        engine.run(0, None).unwrap();
        let within = |steps| search(&engine, &properties, &[], &Bound { steps, tries: 300 });
        let Finding::Violated { violation, steps: steps @ 1.., trace } = within(3) else { continue };
        let mut reference = lang::reference::Reference::new(case.program.clone(), Conjunction::OneEdge);
        reference.run(0, None);
        let last = trace
            .iter()
            .map(|line| reference.run(line.at.unwrap(), line.input.as_ref()))
            .collect::<Vec<_>>()
            .pop()
            .unwrap();
        assert!(last.iter().any(|tick| tick.violations.contains(&violation)), "{}", case.text());
        assert!(steps == 1 || matches!(within(steps - 1), Finding::NoneWithin { is_cut: false, .. }));
        found += 1;
    }
    assert!(found > 40, "only {found}");
}
