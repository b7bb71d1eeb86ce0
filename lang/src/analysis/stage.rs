//! Whether a scene can come about: what began its round, and which rules gave the implicit events in it.

use std::cell::Cell;

use super::Rigour;
use super::facts::Who;
use super::moves::{Move, Need};
use super::scene::Scene;
use super::ways::{self, DEADLINE, FOLLOWING, REPORT, Reporter, SURVEY, Way};
use crate::program::MemberId;
use crate::{IndexMap, Program};

/// How many ticks a scene is followed back.
const DEPTH: u8 = 4;
/// Past this much work on one scene, it counts as possible.
const EFFORT_FOR_ONE: u64 = 20_000;
/// Past this much in all, the analysis ends and says so. It is some seconds.
const EFFORT_FOR_ALL: u64 = 5_000_000;

pub(super) struct Stage<'a> {
    pub program: &'a Program,
    rigour: Rigour,
    /// By action, in program order.
    pub moves: IndexMap<MemberId, Vec<Move<'a>>>,
    effort: Cell<u64>,
    /// The effort at which the scene in hand is given up.
    patience: Cell<u64>,
}

impl<'a> Stage<'a> {
    pub(super) fn new(program: &'a Program, rigour: Rigour) -> Self {
        let mut stage = Self {
            program,
            rigour,
            moves: IndexMap::default(),
            effort: Cell::new(0),
            patience: Cell::new(0),
        };
        for (rule, definition) in program.rules[..program.acting].iter().enumerate() {
            for (fires, holds) in ways::alternatives(definition) {
                for (place, call) in definition.calls.iter().enumerate() {
                    if stage.is_spent() {
                        return stage;
                    }
                    let way = Way::new(program, rule, fires, holds.clone(), Some(place));
                    stage.spend(&Scene::of(program, &way));
                    let found = Move::new(program, way, call, rigour);
                    stage.moves.entry(call.action).or_default().extend(found);
                }
            }
        }
        stage
    }

    pub(super) fn is_spent(&self) -> bool {
        self.effort.get() > EFFORT_FOR_ALL
    }

    /// Counts a look that needed no scene.
    pub(super) fn glance(&self, count: usize) {
        self.effort.set(self.effort.get() + count as u64 / 64);
    }

    fn spend(&self, scene: &Scene<'_>) {
        let size: usize = scene.acts.iter().map(|act| 1 + act.way.holds.len()).sum();
        let tests = scene.acts.iter().flat_map(|act| act.way.holds.iter().map(|test| &act.rule.tests[*test]));
        let groups = tests.filter(|test| test.group.is_some()).count();
        // Roughly what its facts cost: each group is tried on each entity, with a copy of them all.
        self.effort.set(self.effort.get() + (size + size * size * (1 + 4 * groups) / 16) as u64);
    }

    pub(super) fn is_consistent(&self, scene: &Scene<'_>) -> bool {
        self.spend(scene);
        scene.facts().is_some()
    }

    /// The scene with what leads up to it, unless it is impossible.
    pub(super) fn play<'s>(&'s self, scene: Scene<'s>) -> Option<Scene<'s>> {
        self.patience.set(self.effort.get() + EFFORT_FOR_ONE);
        self.tick(scene, 0)
    }

    /// Finds a cause for the acts of one tick.
    fn tick<'s>(&'s self, scene: Scene<'s>, ago: u8) -> Option<Scene<'s>> {
        let acts: Vec<_> = scene.acts.iter().copied().filter(|act| act.ago == ago).collect();
        let ticks =
            acts.iter().fold(REPORT | SURVEY | DEADLINE | FOLLOWING, |ticks, act| ticks & act.way.ticks);
        let has_one_reporter = scene.has_one_reporter || self.rigour == Rigour::Lenient;
        if ticks & (SURVEY | DEADLINE) != 0 || ticks & REPORT != 0 && !has_one_reporter {
            return self.is_consistent(&scene).then_some(scene);
        }
        if ticks & REPORT != 0 {
            let mut scene = scene;
            let mut choices: Vec<Vec<Who>> = Vec::new();
            for (act, reporters) in
                acts.iter().flat_map(|act| act.way.reporters.iter().map(move |list| (*act, list)))
            {
                let whos = reporters.iter().map(|reporter| match *reporter {
                    Reporter::Subject(subject) => scene.who(act, subject),
                    Reporter::AnyOf(interface) => scene.somebody(interface),
                });
                choices.push(whos.collect());
            }
            return self.report(scene, None, &choices);
        }
        let read = acts.iter().flat_map(|act| {
            act.way.follows.iter().map(|(subject, action)| (scene.who(*act, *subject), *action))
        });
        let read: Vec<_> = read.collect::<crate::IndexSet<_>>().into_iter().collect();
        (ticks != 0).then(|| self.follow(scene, ago, &read)).flatten()
    }

    /// Makes one entity of a choice from each list.
    fn report<'s>(
        &'s self,
        scene: Scene<'s>,
        reporter: Option<Who>,
        choices: &[Vec<Who>],
    ) -> Option<Scene<'s>> {
        let Some((first, rest)) = choices.split_first() else {
            return self.is_consistent(&scene).then_some(scene);
        };
        first.iter().find_map(|who| {
            let mut scene = scene.clone();
            reporter
                .is_none_or(|reporter| scene.make_one(reporter, *who))
                .then(|| self.report(scene, Some(*who), rest))?
        })
    }

    /// Finds a rule that gave each of these implicit events in the tick before.
    fn follow<'s>(&'s self, scene: Scene<'s>, ago: u8, read: &[(Who, MemberId)]) -> Option<Scene<'s>> {
        self.spend(&scene);
        let (facts, _) = scene.facts()?;
        if ago == DEPTH || self.effort.get() > self.patience.get() {
            return Some(scene);
        }
        let Some(((who, action), rest)) = read.split_first() else { return self.tick(scene, ago + 1) };
        let givers = self.moves.get(action)?;
        self.glance(givers.len());
        let need = Need::new(&scene, &facts, *who, *action, ago);
        let mut givers = givers.iter().filter(|giver| giver.may_give(&need));
        givers.find_map(|giver| self.follow(scene.with(&giver.way, ago + 1, *who)?, ago, rest))
    }
}
