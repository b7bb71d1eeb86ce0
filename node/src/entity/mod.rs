//! The actor of one entity. It turns its device's reports into changes, and sees its commands through the driver.
//!
//! It owns the entity's slice of the store as its device reported it, by which it drops what changes nothing.
//! Rules read the coordinator's copy.

mod messages;
mod outbox;
mod touch;
#[cfg(test)]
mod touch_tests;

use std::sync::Arc;

use actix::{Actor, ActorContext, Addr, AsyncContext, Context, Handler, Recipient, SpawnHandle};
use hw::{Freshness, Report, Request, Ticket, Write};
pub(crate) use messages::{
    AttachedDevice, DriverHandle, EntityEvent, EntityKey, EntityMessage, FinishedCommand, LinkState, Sequence,
};
use outbox::{Outbox, PendingCommand};
use protocol::{Change, Command, CommandId, Name, Outcome, Value};
use slotmap::Key;
use smallvec::{SmallVec, smallvec};
use tokio::time::Instant;
use touch::{Touch, TouchDetector};
use tracing::field::Empty;
use tracing::{Span, debug_span};

use crate::binding::TOUCHED;

const AVAILABLE: Name = arcstr::literal!("available");

/// Converts between one entity's members and its device's properties.
pub(crate) struct EntityActor {
    name: Name,
    key: EntityKey,
    device: AttachedDevice,
    /// The last value that each of the layout's readers passed on.
    values: SmallVec<[Option<Value>; 2]>,
    link: LinkState,
    outbox: Outbox,
    touches: TouchDetector,
    expiry_timer: Option<SpawnHandle>,
    node: Recipient<EntityEvent>,
}

impl Actor for EntityActor {
    type Context = Context<Self>;
}

impl Handler<EntityMessage> for EntityActor {
    type Result = ();

    fn handle(&mut self, message: EntityMessage, context: &mut Context<Self>) {
        match message {
            EntityMessage::Report { sequence, report, span } => {
                let _span = debug_span!(parent: &span, "entity", entity = %self.name);
                let mut changes = self.changes_in(&report);
                changes.extend(self.touch_in(&report, sequence));
                return self.node.do_send(EntityEvent::Changes { sequence, changes });
            }
            EntityMessage::Availability { sequence, link, is_online } => {
                self.link = link;
                let is_known = !is_online || link != LinkState::Starting;
                // It is passed on even if it is unchanged here, as the coordinator may have timed the node out.
                let change =
                    is_known.then(|| self.change(&AVAILABLE, (is_online && link == LinkState::Up).into()));
                self.node.do_send(EntityEvent::Changes { sequence, changes: change.into_iter().collect() });
            }
            EntityMessage::Command { command, received_at, span } => self.queue(command, received_at, &span),
            EntityMessage::Written { command, outcome } => self.end_write(command, outcome),
            EntityMessage::Rebind(device) => self.rebind(device),
            EntityMessage::Stop => {
                for pending in self.outbox.take_all() {
                    self.finish(pending, Outcome::Failed("its device has left".into()));
                }
                return context.stop();
            }
        }
        self.send_waiting(context);
    }
}

impl EntityActor {
    pub(crate) fn spawn(
        name: Name,
        key: EntityKey,
        device: AttachedDevice,
        node: Recipient<EntityEvent>,
    ) -> Addr<Self> {
        let values = smallvec![None; device.layout.readers.len()];
        let link = LinkState::Starting;
        let (outbox, touches) = (Outbox::default(), TouchDetector::new(&device.layout.controls));
        Self { name, key, device, values, link, outbox, touches, expiry_timer: None, node }.start()
    }

    fn changes_in(&mut self, report: &Report) -> Vec<Change> {
        let is_live = report.freshness == Freshness::Live;
        let readers = self.device.layout.readers.iter().enumerate();
        let mut changes = Vec::new();
        for (slot, reader) in readers.filter(|(_, reader)| is_live || !reader.property_is_momentary) {
            let value = match reader.read(&report.properties) {
                Ok(Some(value)) => value,
                Ok(None) => continue,
                Err(reason) => {
                    self.node.do_send(EntityEvent::Malformed { entity: self.name.clone(), reason });
                    continue;
                }
            };
            let is_new = match report.freshness {
                // The coordinator may know better from before a restart, so a stale value is not remembered here.
                Freshness::Stale => self.values[slot].is_none(),
                // A bridge repeats every remembered state in every message, but never a press.
                _ => {
                    self.values[slot].replace(value.clone()).as_ref() != Some(&value)
                        || reader.property_is_momentary && reader.member_is_momentary
                }
            };
            if is_new && (is_live || !reader.member_is_momentary) {
                changes.push(self.change(&reader.member, value));
            }
        }
        changes
    }

    /// Tells the node actor of a touch, and gives the entity's `touched` event if it has one.
    fn touch_in(&mut self, report: &Report, sequence: Sequence) -> Option<Change> {
        let layout = &self.device.layout;
        if layout.controls.is_empty() {
            return None;
        }
        let touch = self.touches.judge(&layout.controls, report, Instant::now());
        if touch != Touch::No && !layout.writers.is_empty() {
            self.node.do_send(EntityEvent::Touched { sequence, entity: self.name.clone() });
        }
        (touch == Touch::Yes && layout.has_touched).then(|| self.change(&TOUCHED, true.into()))
    }

    fn change(&self, member: &Name, value: Value) -> Change {
        Change { entity: self.name.clone(), member: member.clone(), value: Some(value) }
    }

    fn queue(&mut self, command: Command, received_at: Instant, parent: &Span) {
        let Command { id, entity, action, arguments, age } = command;
        let span = debug_span!(parent: parent, "command", entity = %entity, action = %action, outcome = Empty, otel.status_description = Empty);
        let writer = self.device.layout.writers.iter().find(|writer| writer.action == action);
        match writer
            .map_or_else(|| Err("its device cannot do this".into()), |writer| writer.write(&arguments))
        {
            Ok(write) => {
                self.outbox.push(PendingCommand { id, action, write, received_at, age, expires: None, span });
            }
            Err(reason) => {
                let outcome = Outcome::Failed(reason);
                self.node.do_send(EntityEvent::CommandFinished(FinishedCommand {
                    id,
                    entity,
                    action,
                    outcome,
                    written: None,
                    span,
                }));
            }
        }
    }

    fn end_write(&mut self, command: CommandId, outcome: hw::Outcome) {
        let Some(pending) = self.outbox.complete(command) else { return };
        self.touches.end_write(&self.device.layout.controls, command, Instant::now());
        match outcome {
            hw::Outcome::Interrupted => self.requeue_if_safe(pending),
            hw::Outcome::Done => self.finish(pending, Outcome::Done),
            hw::Outcome::Superseded => self.finish(pending, Outcome::Superseded),
            hw::Outcome::Expired => self.finish(pending, Outcome::Expired),
            hw::Outcome::Failed(reason) => self.finish(pending, Outcome::Failed(reason)),
        }
    }

    /// An interrupted write may have reached the device. This decides for every driver whether it goes out again.
    fn requeue_if_safe(&mut self, pending: PendingCommand) {
        if pending.write.is_repeatable {
            self.outbox.push(pending);
        } else {
            let reason = "the link went down while it was on its way, and it is not safe to repeat";
            self.finish(pending, Outcome::Failed(reason.into()));
        }
    }

    fn rebind(&mut self, device: AttachedDevice) {
        if !Arc::ptr_eq(&device.driver, &self.device.driver) {
            self.link = LinkState::Starting;
            for pending in self.outbox.take_in_flight() {
                self.touches.end_write(&self.device.layout.controls, pending.id, Instant::now());
                self.requeue_if_safe(pending);
            }
        }
        if (&device.id, &device.layout.controls) != (&self.device.id, &self.device.layout.controls) {
            self.touches = TouchDetector::new(&device.layout.controls);
        }
        self.values = smallvec![None; device.layout.readers.len()];
        self.device = device;
    }

    /// Ends the commands that must not go out, sends those that can, and sets a timer for the next expiry.
    fn send_waiting(&mut self, context: &mut Context<Self>) {
        if let Some(timer) = self.expiry_timer.take() {
            context.cancel_future(timer);
        }
        if !self.outbox.has_waiting() {
            return;
        }
        self.outbox.set_expiries(|pending| self.device.driver.expiry(pending.received_at, pending.age));
        let now = Instant::now();
        for (pending, outcome) in self.outbox.prune(now) {
            self.finish(pending, outcome);
        }
        while self.link == LinkState::Up
            && let Some(pending) = self.outbox.start_next()
        {
            self.touches.expect(&self.device.layout.controls, pending.id, &pending.write.properties, now);
            let write = Write {
                ticket: Ticket { owner: self.key.data().as_ffi(), serial: pending.id },
                device: self.device.id.clone(),
                properties: pending.write.properties.clone(),
                supersedes: pending.write.supersedes,
                expires: pending.expires.unwrap_or(now),
                span: pending.span.clone(),
            };
            // A driver is gone only when it is being replaced, and the `Rebind` that follows takes this write back.
            let _ = self.device.driver.requests.send(Request::Write(write));
        }
        self.expiry_timer =
            self.outbox.next_expiry().map(|expiry| context.run_later(expiry - now, Self::send_waiting));
    }

    fn finish(&self, PendingCommand { id, action, write, span, .. }: PendingCommand, outcome: Outcome) {
        let entity = self.name.clone();
        self.node.do_send(EntityEvent::CommandFinished(FinishedCommand {
            id,
            entity,
            action,
            written: (outcome == Outcome::Done).then_some(write.properties),
            outcome,
            span,
        }));
    }
}
