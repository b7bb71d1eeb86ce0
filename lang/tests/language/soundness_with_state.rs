//! Seeded tests: the warnings are sound for state, rooms, derived events, standing rules and people's inputs.

use lang::analysis::{MessageSource, Options, Rigour, SiteFacts, Warning, analyse, analyse_on_site};
use lang::engine::Engine;
use lang::random::Case;
use lang::{Conjunction, MANUAL_RULE, Program, Role, Tick};
use protocol::{Change, Input, Name, Value};

use crate::soundness::{has_one_reading_of_two_entities, one_at_a_time};

/// What the analysis is told, and what the traces then keep to.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Promise {
    Lenient,
    Usual,
    Strict,
    /// Each entity is a device of its own, which reports neither attributes nor state.
    OnSite,
}

#[derive(Debug, Default)]
struct Totals {
    conflicts: usize,
    loops: usize,
    never_firing: usize,
    without_conflict: usize,
    without_loop: usize,
}

#[test]
fn whatever_happens_with_every_construct_was_warned_of() {
    let promises = [Promise::Lenient, Promise::Usual, Promise::Strict, Promise::OnSite];
    let mut totals = promises.map(|_| Totals::default());
    for seed in 0..crate::seeds().end / 3 {
        let case = Case::with_every_construct(seed);
        for (promise, totals) in promises.into_iter().zip(&mut totals) {
            assert_sound(seed, &case, promise, totals);
        }
    }
    for Totals { conflicts, loops, never_firing, without_conflict, without_loop } in &totals {
        let counts = [conflicts, loops, never_firing, without_conflict, without_loop];
        assert!(counts.iter().all(|count| **count > 50), "too tame: {totals:?}");
    }
}

fn assert_sound(seed: u64, case: &Case, promise: Promise, totals: &mut Totals) {
    let warnings = warnings(&case.program, promise);
    let warned = |code: &'static str| warnings.iter().filter(move |warning| warning.diagnostic.code == code);
    totals.never_firing += warned("never-fires").count();
    totals.without_conflict += usize::from(warned("conflict").count() == 0);
    totals.without_loop += usize::from(warned("loop").count() == 0);
    let mut engine = Engine::new(case.program.clone(), Conjunction::OneEdge);
    let (mut was_cut, mut was_commanded) = (false, false);
    for (at, input) in &case.trace {
        for input in within_promise(&engine, input.as_ref(), promise) {
            // A room may have gone since the trace was made, as this run keeps to the promise.
            let input = input.map(|input| engine.world().valid_parts(input));
            let ticks = engine.run(*at, input.as_ref()).unwrap();
            let context = || format!("seed {seed}, {promise:?}\n{}\n{input:?}\n{ticks:?}", case.text());
            let acted =
                |rule: &Name| ticks.iter().flat_map(|tick| &tick.actions).any(|action| action.rule == *rule);
            let is_cut = ticks.iter().any(Tick::is_loop);
            if is_cut {
                assert!(warned("loop").flat_map(|warning| &warning.rules).any(acted), "{}", context());
                totals.loops += 1;
            }
            was_commanded |= matches!(&input, Some(Input::Act(act)) if !act.action.starts_with("set_"));
            // A round that is cut leaves its claims to the next, whatever that one is for.
            let follows_cut =
                std::mem::replace(&mut was_cut, is_cut) || ticks.iter().rev().skip(1).any(Tick::is_loop);
            if follows_cut && case.program.has_standing_rules() {
                continue;
            }
            let conflicts = ticks.iter().flat_map(|tick| &tick.conflicts);
            for conflict in conflicts.filter(|conflict| conflict.rules[0] != MANUAL_RULE) {
                let is_warned = warned("conflict").any(|warning| {
                    warning.diagnostic.message.contains(&format!(" {}(", conflict.action))
                        && warning.rules[0] == conflict.rules[0]
                        && warning.rules.iter().all(|rule| conflict.rules.contains(rule))
                });
                assert!(is_warned, "{conflict:?}, {}", context());
                totals.conflicts += 1;
            }
            let violated = |name: &Name| {
                ticks.iter().flat_map(|tick| &tick.violations).any(|violation| violation.property == *name)
            };
            for Warning { diagnostic, rules } in warned("never-fires") {
                let may_fire_by_hand = was_commanded && diagnostic.message.contains(": no rule");
                let fired = acted(&rules[0]) || violated(&rules[0]);
                assert!(may_fire_by_hand || !fired, "{}, {}", diagnostic.message, context());
            }
        }
    }
}

fn warnings(program: &Program, promise: Promise) -> Vec<Warning> {
    let with = |rigour| analyse(program, Options { rigour, ..Options::default() });
    match promise {
        Promise::Lenient => with(Rigour::Lenient),
        Promise::Usual => with(Rigour::Usual),
        Promise::Strict => with(Rigour::Strict),
        Promise::OnSite => {
            let declared = program.entities().map(|declared| MessageSource {
                entities: vec![declared.name.clone()],
                interfaces: Vec::new(),
            });
            let interfaces = ["Probe", "Button", "Light", "Siren"].map(Name::from).into();
            let sources = declared.chain([MessageSource { entities: Vec::new(), interfaces }]).collect();
            analyse_on_site(program, Options::default(), &SiteFacts { sources, ..SiteFacts::default() })
        }
    }
}

/// Makes inputs that do what `input` does, as far as the promise lets them.
fn within_promise(engine: &Engine, input: Option<&Input>, promise: Promise) -> Vec<Option<Input>> {
    let (changes, same_sort): (_, fn(Vec<Change>) -> Input) = match input {
        _ if promise == Promise::Strict => return vec![input.cloned()],
        Some(Input::Again(entity)) => return vec![Some(Input::Release(entity.clone())), input.cloned()],
        Some(Input::Set(changes)) => (changes, Input::Set),
        Some(Input::Baseline(changes)) => (changes, Input::Baseline),
        _ => return vec![input.cloned()],
    };
    let (mut inputs, mut apart, mut rest) = (Vec::new(), Vec::new(), Vec::new());
    for change in changes.iter().cloned() {
        let member = engine.world().kind_of(&change.entity).unwrap().member(&change.member).unwrap();
        if change.member == "available" && change.value == Some(Value::Boolean(true)) {
            inputs.push(Input::Release(change.entity.clone()));
            apart.push(change);
        } else if promise == Promise::OnSite && member.role == Role::Attribute {
            apart.push(change);
        } else if promise != Promise::OnSite || !member.is_state() {
            rest.push(change);
        }
    }
    inputs.extend((!apart.is_empty()).then(|| same_sort(apart)));
    let rest = same_sort(rest);
    match promise == Promise::Usual && !has_one_reading_of_two_entities(&rest) {
        true => inputs.push(rest),
        false => inputs.extend(one_at_a_time(engine, &rest)),
    }
    inputs.into_iter().map(Some).collect()
}
