//! Work that needs a snapshot of the store. The rule actors own the waits, so each is asked for its own first.

use std::sync::Arc;

use actix::{ActorContext, Context};
use lang::engine::{EntityRedefinition, RunningWait, World, WorldSnapshot};
use lang::{Conjunction, Program};
use protocol::{Millis, Name, Registration};
use tokio::sync::oneshot;
use tracing::Span;

use super::{CoordinatorActor, Phase};
use crate::record::{Rebuild, Record};
use crate::rule_actor::ListWaits;
use crate::snapshot::Snapshot;

pub(super) enum SnapshotReason {
    /// The store is to be rebuilt for another program.
    Reload { program: Arc<Program>, done: oneshot::Sender<()> },
    /// The store is to be rebuilt with some entities redefined, and then a node's registrations go on.
    Redefine {
        redefinitions: Vec<EntityRedefinition>,
        node: Name,
        registrations: Vec<Registration>,
        span: Span,
    },
    /// The journal is to store it.
    Store,
    /// Someone has asked to see it.
    Reply(oneshot::Sender<Snapshot>),
    /// The journal is to store it, and then the actor stops.
    Stop(oneshot::Sender<()>),
}

/// A snapshot that still lacks some rules' waits.
pub(super) struct OpenSnapshot {
    world: WorldSnapshot,
    reason: SnapshotReason,
    missing_replies: usize,
}

impl CoordinatorActor {
    pub(super) fn begin_snapshot(&mut self, at: Millis, reason: SnapshotReason, context: &mut Context<Self>) {
        let world = WorldSnapshot { at, ..self.world.borrow().snapshot(Vec::new()) };
        self.rules.iter().for_each(|rule| rule.do_send(ListWaits));
        self.use_snapshot_or_wait(OpenSnapshot { world, reason, missing_replies: self.rules.len() }, context);
    }

    pub(super) fn gather_waits(&mut self, waits: Vec<RunningWait>, context: &mut Context<Self>) {
        match std::mem::replace(&mut self.phase, Phase::BetweenRounds) {
            Phase::TakingSnapshot(mut snapshot) => {
                snapshot.world.waits.extend(waits);
                snapshot.missing_replies -= 1;
                self.use_snapshot_or_wait(snapshot, context);
            }
            other => self.phase = other,
        }
    }

    fn use_snapshot_or_wait(&mut self, snapshot: OpenSnapshot, context: &mut Context<Self>) {
        if snapshot.missing_replies > 0 {
            self.phase = Phase::TakingSnapshot(snapshot);
            return;
        }
        let OpenSnapshot { mut world, reason, .. } = snapshot;
        let in_force = self.world.borrow().program().clone();
        match reason {
            SnapshotReason::Reload { program, done } => {
                world.carry_over(&in_force, &program);
                self.state.drop_undeclared(&mut world, &program);
                self.rebuild(Rebuild::Program(program.sources().to_vec()), program, &world, context);
                let _ = done.send(());
            }
            SnapshotReason::Redefine { redefinitions, node, registrations, span } => {
                world.redefine_entities(&redefinitions);
                self.rebuild(Rebuild::Entities(redefinitions), in_force, &world, context);
                self.register(node, registrations, &span);
            }
            SnapshotReason::Store => {
                self.commit();
                self.journal.snapshot(Snapshot::new(&in_force, world, self.state.clone()));
            }
            SnapshotReason::Reply(reply) => {
                drop(reply.send(Snapshot::new(&in_force, world, self.state.clone())))
            }
            SnapshotReason::Stop(done) => {
                self.commit();
                self.journal.close(Snapshot::new(&in_force, world, self.state.clone()));
                self.phase = Phase::Stopped;
                self.monitor.write().active = None;
                context.stop();
                let _ = done.send(());
            }
        }
    }

    fn rebuild(
        &mut self,
        rebuild: Rebuild,
        program: Arc<Program>,
        snapshot: &WorldSnapshot,
        context: &mut Context<Self>,
    ) {
        self.record(Record::Rebuilt { at: snapshot.at, rebuild });
        let (world, evaluators) = World::restore(program, Conjunction::OneEdge, snapshot);
        self.world.replace(world);
        self.start_rule_actors(evaluators, context);
    }
}
