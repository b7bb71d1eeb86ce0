//! The actor of one entity. It owns the entity's slice of the store, turns its
//! device's reports into changes, and sees its commands through.

mod outbox;
mod replies;

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use actix::{Actor, ActorContext, Context, Handler, Message};
use hw::{Freshness, Report, Request, Ticket, Write};
use outbox::{Outbox, Pending};
use protocol::{Change, Command, CommandId, Name, Outcome, Value};
pub(crate) use replies::{Replied, Replies, Reply};
use slotmap::Key;
use smallvec::{SmallVec, smallvec};
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep_until};
use tracing::field::Empty;
use tracing::{Span, debug_span};
use transport::Mailbox;

use crate::binding::{Layout, Setting};

slotmap::new_key_type! {
    /// Of an entity actor. None is used again, so a late outcome finds no stranger.
    pub(crate) struct Number;
}

/// The way to a link's driver. A driver that is started anew gets a new one.
pub(crate) struct Route {
    pub requests: mpsc::UnboundedSender<Request>,
    /// A command that cannot go out within this time expires.
    pub lifetime: Duration,
}

/// What ties an entity to its device.
#[derive(Clone)]
pub(crate) struct Fitting {
    pub device: Name,
    pub layout: Arc<Layout>,
    pub route: Arc<Route>,
}

impl Fitting {
    fn send(&self, owner: Number, pending: &Pending) {
        let write = Write {
            ticket: Ticket { owner: owner.data().as_ffi(), serial: pending.command },
            device: self.device.clone(),
            properties: pending.properties.clone(),
            supersedes: pending.supersedes,
            expires: pending.expires,
            span: pending.span.clone(),
        };
        // A driver is gone only when it is being replaced, and the refit recalls this write.
        let _ = self.route.requests.send(Request::Write(write));
    }
}

/// The place of a device message in the order of all, which its changes must keep.
pub(crate) type Turn = u64;

pub(crate) enum Order {
    Hear(Turn, Report, Span),
    /// `link_is_up` is `None` until the driver has said.
    Reach {
        turn: Turn,
        link_is_up: Option<bool>,
        online: bool,
    },
    /// With when the node got it.
    Perform(Command, Instant, Span),
    Written(CommandId, hw::Outcome),
    Refit(Fitting),
    /// From its own timer.
    Wake,
    Retire,
}

impl Message for Order {
    type Result = ();
}

pub(crate) struct Entity {
    name: Name,
    /// What its writes' tickets carry.
    number: Number,
    fitting: Fitting,
    /// By reader, what was last passed on.
    slice: SmallVec<[Option<Value>; 2]>,
    link_is_up: bool,
    outbox: Outbox,
    expiry: Option<JoinHandle<()>>,
    mailbox: Mailbox<Order>,
    node: Rc<Replies>,
}

impl Actor for Entity {
    type Context = Context<Self>;
}

impl Handler<Order> for Entity {
    type Result = ();

    fn handle(&mut self, order: Order, context: &mut Context<Self>) {
        match order {
            Order::Hear(turn, report, cause) => {
                let _span = debug_span!(parent: &cause, "entity", entity = %self.name);
                let changes = self.hear(&report);
                return self.node.send(Reply::Changes(turn, changes));
            }
            Order::Reach { turn, link_is_up, online } => {
                self.link_is_up = link_is_up == Some(true);
                let available = if online { link_is_up } else { Some(false) };
                // Always passed on: a coordinator that could not hear the node may have changed it.
                let change = available
                    .map(|available| self.change(&arcstr::literal!("available"), Some(available.into())));
                self.node.send(Reply::Changes(turn, change.into_iter().collect()));
            }
            Order::Perform(command, came, cause) => self.perform(command, came, &cause),
            Order::Written(command, outcome) => self.written(command, outcome),
            Order::Refit(fitting) => {
                if !Arc::ptr_eq(&fitting.route, &self.fitting.route) {
                    self.link_is_up = false;
                    self.outbox.recall_all();
                }
                self.slice = smallvec![None; fitting.layout.readers.len()];
                self.fitting = fitting;
            }
            Order::Wake => {}
            Order::Retire => {
                self.expiry.take().inspect(JoinHandle::abort);
                for pending in self.outbox.take_all() {
                    self.finish(pending, Outcome::Failed("its device has left".into()));
                }
                return context.stop();
            }
        }
        self.pump();
    }
}

impl Entity {
    pub(crate) fn start(name: Name, number: Number, fitting: Fitting, node: Rc<Replies>) -> Mailbox<Order> {
        let slice = smallvec![None; fitting.layout.readers.len()];
        Mailbox::start(|mailbox| Self {
            name,
            number,
            fitting,
            slice,
            link_is_up: false,
            outbox: Outbox::default(),
            expiry: None,
            mailbox: mailbox.clone(),
            node,
        })
    }

    fn hear(&mut self, report: &Report) -> Vec<Change> {
        let is_live = report.freshness == Freshness::Live;
        let mut changes = Vec::new();
        for (slot, reader) in
            self.fitting.layout.readers.iter().enumerate().filter(|(_, reader)| is_live || !reader.occurs)
        {
            let value = match reader.read(&report.properties) {
                Ok(Some(value)) => Some(value),
                Ok(None) => continue,
                Err(reason) => {
                    self.node.send(Reply::Unreadable { entity: self.name.clone(), reason });
                    continue;
                }
            };
            let is_news = match report.freshness {
                // The coordinator may know better from before a restart, so the slice does not take it.
                Freshness::Stale => self.slice[slot].is_none(),
                // A bridge repeats every remembered state in every message, but never a press.
                _ => {
                    std::mem::replace(&mut self.slice[slot], value.clone()) != value
                        || reader.occurs && reader.member_is_momentary
                }
            };
            if is_news && (is_live || !reader.member_is_momentary) {
                changes.reserve_exact(usize::from(changes.is_empty()));
                changes.push(self.change(&reader.member, value));
            }
        }
        changes
    }

    fn change(&self, member: &Name, value: Option<Value>) -> Change {
        Change { entity: self.name.clone(), member: member.clone(), value }
    }

    fn perform(&mut self, command: Command, came: Instant, cause: &Span) {
        let Command { id, action, arguments, age, .. } = command;
        let writer = self.fitting.layout.writers.iter().find(|writer| writer.action == action);
        let checked = writer
            .ok_or_else(|| "its device cannot do this".to_owned())
            .and_then(|writer| writer.write(&arguments));
        let span = debug_span!(parent: cause, "command", entity = %self.name, action = %action, outcome = Empty, otel.status_description = Empty);
        match checked {
            Ok(Setting { properties, supersedes }) => {
                let life = self.fitting.route.lifetime.saturating_sub(Duration::from_millis(age));
                let expires = came + life;
                let pending = Pending { command: id, action, properties, supersedes, expires, span };
                if self.link_is_up && !life.is_zero() && self.outbox.is_idle() {
                    self.fitting.send(self.number, &pending);
                    self.outbox.skip_the_queue(pending);
                } else {
                    self.outbox.push(pending);
                }
            }
            Err(reason) => self.node.send(Reply::Finished {
                entity: self.name.clone(),
                action,
                command: id,
                outcome: Outcome::Failed(reason),
                span,
            }),
        }
    }

    fn written(&mut self, command: CommandId, outcome: hw::Outcome) {
        let outcome = match outcome {
            hw::Outcome::Interrupted => return self.outbox.recall(command),
            hw::Outcome::Done => Outcome::Done,
            hw::Outcome::Superseded => Outcome::Superseded,
            hw::Outcome::Expired => Outcome::Expired,
            hw::Outcome::Failed(reason) => Outcome::Failed(reason),
        };
        if let Some(pending) = self.outbox.land(command) {
            self.finish(pending, outcome);
        }
    }

    /// Sends what can go, drops what need not or must not, and wakes for the next expiry.
    fn pump(&mut self) {
        self.expiry.take().inspect(JoinHandle::abort);
        if self.outbox.next_expiry().is_none() {
            return;
        }
        let now = Instant::now();
        for (pending, outcome) in self.outbox.weed(now) {
            self.finish(pending, outcome);
        }
        while let Some(pending) = self.link_is_up.then(|| self.outbox.launch()).flatten() {
            self.fitting.send(self.number, pending);
        }
        self.expiry = self.outbox.next_expiry().map(|expiry| {
            let mailbox = self.mailbox.clone();
            actix::spawn(async move {
                sleep_until(expiry).await;
                mailbox.send(Order::Wake);
            })
        });
    }

    fn finish(&self, pending: Pending, outcome: Outcome) {
        self.node.send(Reply::Finished {
            entity: self.name.clone(),
            action: pending.action,
            command: pending.command,
            outcome,
            span: pending.span,
        });
    }
}
