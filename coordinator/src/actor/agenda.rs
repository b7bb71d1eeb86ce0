//! What the coordinator does between rounds.

use std::collections::BTreeSet;
use std::sync::Arc;

use actix::{ActorContext, Context};
use lang::engine::{EntityRedefinition, World, WorldSnapshot};
use lang::{Conjunction, Program};
use protocol::{Input, Millis, Name, Registration, Update};
use tokio::sync::oneshot;
use tracing::Span;
use transport::channel::UpdateEnvelope;

use super::CoordinatorActor;
use super::round::Phase;
use crate::record::change_program;
use crate::{Rebuild, Record, Snapshot, intake};

pub(super) enum Step {
    Update(UpdateEnvelope),
    Round(Input, Span),
    Disown(Vec<Name>),
    LookForDeviceless,
    Reload { program: Arc<Program>, nodes: BTreeSet<Name>, done: oneshot::Sender<()> },
    Store,
    Show(oneshot::Sender<Snapshot>),
    Settle(oneshot::Sender<()>),
    Stop(oneshot::Sender<()>),
}

/// What an image of the world is wanted for.
pub(super) enum Purpose {
    Reload(Arc<Program>, oneshot::Sender<()>),
    Recast(Vec<EntityRedefinition>, Name, Vec<Registration>, Span),
    Store,
    Show(oneshot::Sender<Snapshot>),
    Stop(oneshot::Sender<()>),
}

impl CoordinatorActor {
    /// Every deadline up to `now` has had its round.
    pub(super) fn take(&mut self, step: Step, now: Millis, context: &mut Context<Self>) {
        match step {
            Step::Update(envelope) => self.update(envelope, now, context),
            Step::Round(input, span) => self.begin_round(now, Some(input), &span),
            Step::Disown(entities) => self.record(Record::Owned { node: None, entities }),
            Step::LookForDeviceless if self.nodes.is_subset(&self.counted) => {
                let input = intake::deviceless(&self.world.borrow(), &self.books, &mut self.warned);
                self.agenda_first(input, &Span::none());
            }
            Step::LookForDeviceless => {}
            Step::Reload { program, nodes, done } => {
                self.nodes = nodes;
                if program.sources() == self.world.borrow().program().sources() {
                    let _ = done.send(());
                } else {
                    self.take_image(now, Purpose::Reload(program, done), context);
                }
            }
            Step::Store => self.take_image(now, Purpose::Store, context),
            Step::Show(reply) => self.take_image(now, Purpose::Show(reply), context),
            Step::Settle(done) => {
                self.commit();
                let _ = done.send(());
            }
            Step::Stop(done) => self.take_image(now, Purpose::Stop(done), context),
        }
    }

    fn update(
        &mut self,
        UpdateEnvelope { node, update, cursor, heard, span }: UpdateEnvelope,
        now: Millis,
        context: &mut Context<Self>,
    ) {
        self.taken.extend(cursor.map(|cursor| (node.clone(), cursor)));
        match update {
            Update::NodeSilent => {
                let input = intake::silence(&self.world.borrow(), &self.books, &node);
                self.agenda_first(input, &span);
            }
            Update::Report(basis, changes) => {
                let input = intake::changes(&self.world.borrow(), basis, changes);
                if input.is_some() {
                    self.monitor.write().hear(heard);
                    self.begin_round(now, input, &span);
                }
            }
            Update::Receipt(command, outcome) => {
                self.monitor.write().receipt(command, &outcome, now, &self.books);
                self.record(Record::Receipt { at: now, command, outcome });
            }
            Update::Register(admissions) => {
                let recasts = intake::recasts(&self.world.borrow(), &admissions);
                if recasts.is_empty() {
                    self.admit(node, admissions, &span);
                } else {
                    self.take_image(now, Purpose::Recast(recasts, node, admissions, span), context);
                }
            }
            Update::Unregister(mut entities) => {
                entities.retain(|entity| self.books.owner(entity) == Some(&node));
                self.dismiss(entities, &span);
            }
            Update::EntityList(listed) => {
                let gone = intake::unlisted(&self.books, &self.nodes, &node, &listed);
                self.counted.insert(node);
                self.dismiss(gone, &span);
            }
        }
    }

    fn admit(&mut self, node: Name, admissions: Vec<Registration>, span: &Span) {
        let arrivals: Vec<_> = admissions.into_iter().map(|admission| admission.arrival).collect();
        let entities = arrivals
            .iter()
            .map(|arrival| &arrival.entity)
            .filter(|entity| self.books.owner(entity) != Some(&node));
        let entities: Vec<Name> = entities.cloned().collect();
        if !entities.is_empty() {
            self.record(Record::Owned { node: Some(node), entities });
        }
        let inputs = intake::arrivals(&self.world.borrow(), arrivals);
        self.agenda_first(inputs, span);
    }

    fn dismiss(&mut self, entities: Vec<Name>, span: &Span) {
        self.agenda.push_front(Step::LookForDeviceless);
        if entities.is_empty() {
            return;
        }
        let present: Vec<Name> =
            entities.iter().filter(|entity| self.world.borrow().kind_of(entity).is_some()).cloned().collect();
        self.monitor.write().see_off(&self.world.borrow(), &present);
        // The entities leave before they are disowned, or a crash in between would leave them for good.
        self.agenda.push_front(Step::Disown(entities));
        self.agenda_first((!present.is_empty()).then_some(Input::Leave(present)), span);
    }

    /// Puts rounds ahead of everything else, in the order given.
    fn agenda_first(
        &mut self,
        inputs: impl IntoIterator<Item = Input, IntoIter: DoubleEndedIterator>,
        span: &Span,
    ) {
        inputs.into_iter().rev().for_each(|input| self.agenda.push_front(Step::Round(input, span.clone())));
    }

    pub(super) fn use_image(
        &mut self,
        mut image: WorldSnapshot,
        purpose: Purpose,
        context: &mut Context<Self>,
    ) {
        let program = self.world.borrow().program().clone();
        let snapshot = |actor: &Self, image| Snapshot {
            sources: program.sources().to_vec(),
            image,
            books: actor.books.clone(),
        };
        match purpose {
            Purpose::Reload(new, done) => {
                change_program(&mut image, &self.books, &program, &new);
                self.rebuild(Rebuild::Program(new.sources().to_vec()), new, &image);
                let _ = done.send(());
            }
            Purpose::Recast(recasts, node, admissions, span) => {
                image.redefine_entities(&recasts);
                self.rebuild(Rebuild::Recast(recasts), program, &image);
                self.admit(node, admissions, &span);
            }
            Purpose::Store => {
                self.flush();
                let snapshot = snapshot(self, image);
                self.journal.snapshot(snapshot);
            }
            Purpose::Show(reply) => drop(reply.send(snapshot(self, image))),
            Purpose::Stop(done) => {
                self.flush();
                let snapshot = snapshot(self, image);
                self.journal.close(snapshot);
                self.phase = Phase::Stopped;
                self.monitor.write().active = None;
                context.stop();
                let _ = done.send(());
            }
        }
    }

    fn rebuild(&mut self, rebuild: Rebuild, program: Arc<Program>, image: &WorldSnapshot) {
        self.record(Record::Rebuilt { at: image.at, rebuild });
        let (world, evaluators) = World::restore(program, Conjunction::OneEdge, image);
        self.world.replace(world);
        self.start_rules(evaluators);
    }
}
