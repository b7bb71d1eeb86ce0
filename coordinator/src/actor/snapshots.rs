//! Work that needs the running waits. The rule actors own those, so each is asked for its own first.

use std::sync::Arc;

use actix::{ActorContext, Context};
use lang::Program;
use lang::engine::{RunningWait, WorldSnapshot};
use protocol::Millis;
use tokio::sync::oneshot;

use super::{CoordinatorActor, Phase};
use crate::absences::Absences;
use crate::rebuild::{Edit, Rebuilt, rebuild};
use crate::record::{Rebuild, Record};
use crate::rule_actor::ListWaits;
use crate::snapshot::Snapshot;
use crate::tick_log::log_set_aside;

pub(super) enum SnapshotReason {
    /// The store is to be rebuilt for another program.
    Reload { program: Arc<Program>, done: oneshot::Sender<()> },
    /// The store is to be rebuilt with other entities.
    Rebuild(Rebuild),
    /// These values are about to leave the store, and are to be kept with the waits that depend on them.
    KeepAbsent(Absences),
    /// The journal is to store it.
    Store,
    /// Someone has asked to see it.
    Reply(oneshot::Sender<Snapshot>),
    /// The journal is to store it, and then the actor stops.
    Stop(oneshot::Sender<()>),
}

/// A snapshot that still lacks some rules' waits.
pub(super) struct OpenSnapshot {
    waits: Vec<RunningWait>,
    reason: SnapshotReason,
    missing_replies: usize,
}

impl CoordinatorActor {
    pub(super) fn begin_snapshot(&mut self, reason: SnapshotReason, context: &mut Context<Self>) {
        self.rules.iter().for_each(|rule| rule.do_send(ListWaits));
        self.use_snapshot_or_wait(
            OpenSnapshot { waits: Vec::new(), reason, missing_replies: self.rules.len() },
            context,
        );
    }

    pub(super) fn gather_waits(&mut self, waits: Vec<RunningWait>, context: &mut Context<Self>) {
        match std::mem::replace(&mut self.phase, Phase::BetweenRounds) {
            Phase::TakingSnapshot(mut snapshot) => {
                snapshot.waits.extend(waits);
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
        let OpenSnapshot { mut waits, reason, .. } = snapshot;
        match reason {
            SnapshotReason::Reload { program, done } => {
                self.rebuild(Rebuild::Program(program.sources().to_vec()), program, waits, context);
                let _ = done.send(());
            }
            SnapshotReason::Rebuild(change) => {
                let program = self.world.borrow().program().clone();
                self.rebuild(change, program, waits, context);
            }
            SnapshotReason::KeepAbsent(mut absent) => {
                waits.extend(self.world.borrow().property_waits());
                absent.keep_dependent_waits(waits, &self.world.borrow(), self.deadlines_met_through());
                self.record(Record::Absent(absent));
            }
            SnapshotReason::Store => {
                self.expire_absences();
                self.commit();
                self.journal.snapshot(self.snapshot(waits));
                self.renew_hold();
            }
            SnapshotReason::Reply(reply) => drop(reply.send(self.snapshot(waits))),
            SnapshotReason::Stop(done) => {
                self.commit();
                self.journal.close(self.snapshot(waits));
                self.phase = Phase::Stopped;
                self.monitor.write().active = None;
                context.stop();
                let _ = done.send(());
            }
        }
    }

    fn deadlines_met_through(&self) -> Millis {
        self.world.borrow().deadlines_held_at().unwrap_or(self.horizon)
    }

    fn world_snapshot(&self, waits: Vec<RunningWait>) -> WorldSnapshot {
        WorldSnapshot { at: self.deadlines_met_through(), ..self.world.borrow().snapshot(waits) }
    }

    fn snapshot(&self, waits: Vec<RunningWait>) -> Snapshot {
        Snapshot::new(self.world.borrow().program(), self.world_snapshot(waits), self.state.clone())
    }

    /// `program` is the one that the new store has.
    fn rebuild(
        &mut self,
        change: Rebuild,
        program: Arc<Program>,
        waits: Vec<RunningWait>,
        context: &mut Context<Self>,
    ) {
        self.expire_absences();
        let edit = match &change {
            Rebuild::Program(_) => Edit::Program(program),
            Rebuild::Entities(redefinitions) => Edit::Redefine(redefinitions),
            Rebuild::Return(arrivals) => Edit::Return(arrivals),
        };
        let Rebuilt { engine, set_aside } =
            rebuild(self.world_snapshot(waits), self.world.borrow().program(), edit, &mut self.state);
        log_set_aside(&set_aside, self.keep_absent);
        self.record(Record::Rebuilt { at: engine.world().time(), rebuild: change });
        let (world, evaluators) = engine.into_parts();
        self.world.replace(world);
        self.start_rule_actors(evaluators, context);
        self.renew_hold();
    }
}
