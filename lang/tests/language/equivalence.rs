//! Seeded tests: the two evaluators are equal, and the join is lawful.

use std::fmt::Debug;
use std::ops::Range;

use lang::engine::{Engine, PartialStore};
use lang::random::Case;
use lang::reference::{self, Reference};
use lang::{Conjunction, Source};

use crate::seeds;

/// How much happened in all the cases together, to show that they are not too tame.
#[derive(Debug, Default)]
struct Totals {
    actions: usize,
    conflicts: usize,
    loops: usize,
    violations: usize,
    blocked: usize,
    /// The lines after which some entity was held.
    holds: usize,
    put_off: usize,
}

#[test]
fn the_engine_gives_what_the_reference_gives() {
    let Totals { actions, conflicts, loops, violations, .. } = assert_evaluators_agree(seeds(), Case::new);
    assert!(actions > 10_000 && conflicts > 500 && loops > 20, "too tame: {actions}, {conflicts}, {loops}");
    assert!(violations > 2000, "only {violations} violations");
}

#[test]
fn the_engine_gives_what_the_reference_gives_on_extreme_numbers() {
    let Totals { actions, violations, .. } =
        assert_evaluators_agree(0..seeds().end / 2, Case::with_extreme_numbers);
    assert!(actions > 5000 && violations > 500, "too tame: {actions}, {violations}");
}

#[test]
fn the_engine_gives_what_the_reference_gives_with_every_construct() {
    let totals = assert_evaluators_agree(seeds(), Case::with_every_construct);
    let Totals { actions, conflicts, loops, violations, blocked, holds, put_off } = totals;
    assert!(
        [conflicts, loops, violations, blocked, holds, put_off].iter().all(|count| *count > 1000),
        "too tame: {totals:?}"
    );
    assert!(actions > 50_000, "too tame: {totals:?}");
}

fn assert_evaluators_agree(seeds: Range<u64>, case_of: fn(u64) -> Case) -> Totals {
    let mut totals = Totals::default();
    for seed in seeds {
        let case = case_of(seed);
        let conjunction = if seed % 5 == 0 { Conjunction::Simultaneous } else { Conjunction::OneEdge };
        let mut engine = Engine::new(case.program.clone(), conjunction);
        let mut reference = Reference::new(case.program.clone(), conjunction);
        for (line, (at, input)) in case.trace.iter().enumerate() {
            let step = seed + line as u64;
            if step.is_multiple_of(29) {
                engine = Engine::restore(case.program.clone(), conjunction, &engine.snapshot());
            }
            // For some lines deadlines are held, as after a takeover.
            let was_held = std::mem::replace(&mut reference.holds_deadlines, step % 23 < 3);
            if reference.holds_deadlines {
                engine.hold_deadlines()
            } else {
                engine.release_deadlines()
            }
            // Now and then deadlines get no round of their own, as after a stop.
            let (got, expected) = if was_held || step.is_multiple_of(11) {
                (engine.round(*at, input.as_ref()), reference.round(*at, input.as_ref()))
            } else {
                (engine.run(*at, input.as_ref()), reference.run(*at, input.as_ref()))
            };
            assert_eq!(
                got.as_ref(),
                Ok(&expected),
                "seed {seed}\n{}\n{:?}",
                case.text(),
                &case.trace[..=line]
            );
            assert_eq!(
                engine.world().violations(),
                reference.violations(),
                "seed {seed}, line {line}\n{}",
                case.text()
            );
            for tick in expected {
                totals.violations += tick.violations.len();
                totals.actions += tick.actions.len();
                totals.conflicts += tick.conflicts.len();
                totals.blocked += tick.blocked.len();
                totals.loops += usize::from(tick.is_loop());
            }
            let world = engine.world();
            for (entity, kind) in world.entities().filter_map(|entity| Some((entity, world.kind_of(entity)?)))
            {
                for member in kind.members().iter().filter(|member| member.is_computed()) {
                    let (got, expected) =
                        (world.value(entity, &member.name), reference.value(entity, &member.name));
                    assert_eq!(
                        got,
                        expected.as_ref(),
                        "seed {seed}, line {line}, {entity}.{}\n{}",
                        member.name,
                        case.text()
                    );
                }
            }
            totals.holds += usize::from(world.entities().any(|entity| !world.holds(entity).is_empty()));
            totals.put_off +=
                usize::from(world.entities().any(|entity| !world.put_off_calls(entity).is_empty()));
        }
    }
    totals
}

/// Checks the laws on the stores that are not empty, and says how many triples there were.
fn check_laws<S: Clone + Debug + Default + PartialEq>(mut stores: Vec<S>, join: fn(S, S) -> S) -> usize {
    stores.retain(|store| *store != S::default());
    let join = |a: &S, b: &S| join(a.clone(), b.clone());
    for triple in stores.windows(3) {
        let (a, b, c) = (&triple[0], &triple[1], &triple[2]);
        assert_eq!(join(a, b), join(b, a));
        assert_eq!(join(&join(a, b), c), join(a, &join(b, c)));
        assert_eq!(join(a, &S::default()), *a);
    }
    stores.windows(3).len()
}

#[test]
fn the_reference_join_is_associative_and_commutative() {
    let mut triples = 0;
    for case in (0..150).map(Case::new) {
        let mut reference = Reference::new(case.program.clone(), Conjunction::OneEdge);
        let mut stores = Vec::new();
        for (at, input) in &case.trace {
            stores.extend(input.iter().flat_map(|input| reference.clone().partial_stores(input)));
            reference.run(*at, input.as_ref());
        }
        triples += check_laws(stores, reference::PartialStore::join);
    }
    assert!(triples > 200, "only {triples} triples");
}

#[test]
fn the_engine_join_is_associative_and_commutative() {
    let mut triples = 0;
    for case in (0..300).map(Case::new) {
        let (mut world, mut evaluators) =
            Engine::new(case.program.clone(), Conjunction::OneEdge).into_parts();
        let mut stores = Vec::new();
        for (at, input) in &case.trace {
            world.begin(*at, input.as_ref()).unwrap();
            loop {
                for rule in world.concerned_rules() {
                    let contribution = evaluators[rule].evaluate(&world);
                    stores.extend(contribution.partial_store().cloned());
                    world.gather(contribution);
                }
                if world.conclude().ends_round() {
                    break;
                }
            }
        }
        triples += check_laws(stores, PartialStore::join);
    }
    assert!(triples > 500, "only {triples} triples");
}

#[test]
fn mangled_programs_are_refused_or_run_but_never_panic() {
    const SCRAPS: [&str; 16] = [
        "(",
        ")",
        "{",
        "}",
        "\"",
        "“",
        "/*",
        "end",
        "rules",
        "é",
        "\u{0}",
        ":",
        "-",
        "1.",
        "\r",
        "interface",
    ];
    let mut refused = 0;
    for seed in 0..1500 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let case_of = if seed % 2 == 0 { Case::new } else { Case::with_every_construct };
        let mut text = case_of(seed % 100).text().to_owned();
        for _ in 0..rng.usize(1..5) {
            let start = text.floor_char_boundary(rng.usize(..text.len()));
            let end = text.floor_char_boundary(start + rng.usize(..12));
            text.replace_range(start..end, if rng.bool() { SCRAPS[rng.usize(..SCRAPS.len())] } else { "" });
        }
        let sources = [Source::new("mangled.pg", text)];
        assert!(lang::scenario::parse(&sources[0]).is_err());
        match lang::compile(&sources) {
            Ok(program) => {
                lang::analysis::analyse(&program, Default::default());
                crate::program(&lang::format(&sources[0]).unwrap());
                Engine::new(program, Conjunction::OneEdge).run(5000, None).unwrap();
            }
            Err(errors) => {
                refused += 1;
                assert!(
                    errors.iter().all(|error| error.render(&sources, false).contains("mangled.pg:")),
                    "seed {seed}"
                );
            }
        }
    }
    assert!(refused > 1000);
}
