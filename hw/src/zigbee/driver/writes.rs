//! Each device's writes, in order, and exactly one outcome for each.

use std::collections::VecDeque;
use std::rc::Rc;
use std::time::Duration;

use tokio::time::{Instant, timeout};
use tracing::Instrument;

use super::hub::Hub;
use super::peer::Peer;
use super::sending::{Effort, Failure};
use super::session::Session;
use crate::zigbee::clusters::Step;
use crate::zigbee::radio::Packet;
use crate::zigbee::wire::Wire;
use crate::zigbee::zcl::commands::{DefaultResponse, WriteResponse};
use crate::zigbee::zcl::{Frame, cluster, status};
use crate::{Event, Freshness, Outcome, Write};

const MAX_WAITING: usize = 256;
/// Some devices acknowledge a command but never say how it went.
const VERDICT_TIME: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Queue {
    /// A task works on the queue exactly while this is set.
    current: Option<Rc<Write>>,
    waiting: VecDeque<Write>,
}

fn supersedes(newer: &Write, older: &Write) -> bool {
    newer.supersedes && older.supersedes && newer.properties.keys().eq(older.properties.keys())
}

fn end(hub: &Hub, write: &Write, outcome: Outcome) {
    hub.emit(Event::Written { ticket: write.ticket, outcome });
}

impl Queue {
    pub(super) fn end_all(&mut self, hub: &Hub, outcome: &Outcome) {
        if let Some(write) = self.current.take() {
            end(hub, &write, outcome.clone());
        }
        self.waiting.drain(..).for_each(|write| end(hub, &write, outcome.clone()));
    }

    fn advance(&mut self) -> Option<Rc<Write>> {
        self.current = self.waiting.pop_front().map(Rc::new);
        self.current.clone()
    }
}

pub(super) fn accept(hub: &Hub, write: Write) {
    let Some(session) = hub.session() else {
        return end(hub, &write, Outcome::Interrupted);
    };
    let Some(peer) = write.device.parse().ok().and_then(|ieee| hub.peer(ieee)) else {
        return end(hub, &write, Outcome::Failed("the device is not on this dongle".into()));
    };
    let mut queue = peer.writes.borrow_mut();
    if let Some(index) = queue.waiting.iter().position(|older| supersedes(&write, older))
        && let Some(older) = queue.waiting.remove(index)
    {
        end(hub, &older, Outcome::Superseded);
    }
    if queue.waiting.len() >= MAX_WAITING {
        return end(hub, &write, Outcome::Failed("too many writes are waiting for the device".into()));
    }
    queue.waiting.push_back(write);
    if queue.current.is_none() {
        queue.advance();
        session.spawn(work(session.clone(), peer.clone()));
    }
}

async fn work(session: Rc<Session>, peer: Rc<Peer>) {
    let mut next = peer.writes.borrow().current.clone();
    while let Some(write) = next {
        let outcome = carry_out(&session, &peer, &write).instrument(write.span.clone()).await;
        // Its leaving has ended every write.
        if peer.has_left.get() {
            return;
        }
        end(&session.hub, &write, outcome.err().unwrap_or(Outcome::Done));
        next = peer.writes.borrow_mut().advance();
    }
}

async fn carry_out(session: &Rc<Session>, peer: &Rc<Peer>, write: &Write) -> Result<(), Outcome> {
    let is_superseded = || peer.writes.borrow().waiting.iter().any(|newer| supersedes(newer, write));
    let is_wanted = || Instant::now() < write.expires && !is_superseded();
    let effort = Effort { is_chore: false, can_repeat: write.supersedes, is_wanted: &is_wanted };
    for Step { endpoint, cluster, mut frame } in
        peer.profile().steps(&write.properties).map_err(Outcome::Failed)?
    {
        frame.sequence = session.waiters.next_sequence();
        let mut reply = session.waiters.expect((peer.ieee, false, cluster, frame.sequence), Freshness::Live);
        let delivered = session.deliver(peer, &Packet::zcl(endpoint, cluster, &frame), &effort).await;
        let reply = match (reply.try_recv(), delivered) {
            // An answer outweighs a lost acknowledgement.
            (Ok(reply), _) => Some(reply),
            (_, Ok(())) => timeout(VERDICT_TIME, reply).await.ok().and_then(Result::ok),
            (_, Err(Failure::Unwanted)) if is_superseded() => return Err(Outcome::Superseded),
            (_, Err(Failure::Unwanted)) => return Err(Outcome::Expired),
            (_, Err(failure)) => return Err(Outcome::Failed(failure.to_string())),
        };
        if let Some(status @ 1..) = reply.as_deref().and_then(verdict) {
            return Err(Outcome::Failed(format!("the device refused it ({})", status::describe(status))));
        }
        read_back(session, peer, endpoint, cluster);
    }
    Ok(())
}

fn verdict(reply: &[u8]) -> Option<u8> {
    let frame = Frame::decode(reply).ok()?;
    if frame.is::<DefaultResponse>() {
        DefaultResponse::decode(&frame.payload).ok().map(|response| response.status)
    } else {
        // A lock answers with a command of its own, which also begins with a status.
        frame.payload.first().copied().filter(|_| frame.specific || frame.is::<WriteResponse>())
    }
}

/// What we command is never taken for the device's state, so one that does not report is asked.
fn read_back(session: &Rc<Session>, peer: &Rc<Peer>, endpoint: u8, written: u16) {
    let also = (written == cluster::LEVEL).then_some(cluster::ON_OFF);
    for cluster in also.into_iter().chain([written]) {
        let record = peer.record.borrow();
        let reports =
            |id| record.cluster(endpoint, cluster).is_some_and(|known| known.reports.get(&id) == Some(&true));
        let profile = peer.profile();
        let rows = profile
            .slots
            .iter()
            .filter(|slot| (slot.endpoint, slot.row.cluster) == (endpoint, cluster))
            .map(|slot| slot.row);
        // Settings that are never reported matter only if a rule looks at them.
        let is_watched = |id| {
            profile
                .slots
                .iter()
                .any(|slot| slot.row.attribute == id && peer.watched.borrow().contains(&slot.key))
        };
        let wanted = rows.filter(|row| row.report.is_some() || is_watched(row.attribute));
        let mut attributes: Vec<u16> = wanted.map(|row| row.attribute).filter(|id| !reports(*id)).collect();
        attributes.dedup();
        if !attributes.is_empty() {
            let (asker, peer) = (session.clone(), peer.clone());
            session.errand(async move {
                asker.read(&peer, (endpoint, cluster), &attributes, Freshness::Live).await.ok();
            });
        }
    }
}
