//! What is done for a device besides writes: setting it up, reading what rules
//! look at, and noticing its silence.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::take;
use std::rc::Rc;
use std::time::Duration;

use protocol::Name;
use tokio::time::Instant;
use tracing::{debug, info, warn};

use super::hub::Hub;
use super::peer::{Chores, Peer};
use super::session::Session;
use crate::zigbee::radio::until;
use crate::zigbee::record::Stage;
use crate::zigbee::zcl::cluster;
use crate::zigbee::zdo;
use crate::{Event, Freshness, Properties, Report};

const FIRST_RETRY: Duration = Duration::from_secs(10);
const MAX_RETRY: Duration = Duration::from_secs(3600);
pub(super) const OCCUPANCY: &str = "occupancy";

pub(super) fn watch(hub: &Hub, device: &str, keys: Vec<Name>) {
    let Some(peer) = device.parse().ok().and_then(|ieee| hub.peer(ieee)) else {
        return;
    };
    peer.watched.replace(keys);
    if let Some(session) = hub.session() {
        request(&session, &peer, |chores| chores.refresh = true);
    }
}

/// Takes a device up again after an outage, which is not its silence.
pub(super) fn resume(session: &Rc<Session>, peer: &Rc<Peer>) {
    peer.heard_at.set(Instant::now());
    peer.has_spoken.set(false);
    request(session, peer, |chores| {
        chores.set_up = true;
        chores.refresh = true;
        chores.ping = !peer.online.get() && peer.always_listens();
        // The timer that would have ended its motion may have been lost.
        chores.vacant_at = peer.profile().quirk.occupied_for.map(|time| Instant::now() + time);
    });
}

pub(super) fn request(session: &Rc<Session>, peer: &Rc<Peer>, change: impl FnOnce(&mut Chores)) {
    let mut chores = peer.chores.borrow_mut();
    change(&mut chores);
    if !session.hub.settings.is_passive && !std::mem::replace(&mut chores.has_worker, true) {
        session.spawn(work(session.clone(), peer.clone()));
    }
}

async fn work(session: Rc<Session>, peer: Rc<Peer>) {
    let due = |pick: fn(&mut Chores) -> &mut bool| {
        !peer.has_left.get() && take(pick(&mut peer.chores.borrow_mut()))
    };
    loop {
        if due(|chores| &mut chores.set_up) {
            set_up(&session, &peer).await;
        } else if due(|chores| &mut chores.ping) {
            ping(&session, &peer).await;
        } else if due(|chores| &mut chores.refresh) {
            refresh(&session, &peer).await;
        } else {
            peer.chores.borrow_mut().has_worker = false;
            return session.deadlines_changed.notify_one();
        }
    }
}

async fn set_up(session: &Rc<Session>, peer: &Rc<Peer>) {
    if peer.stage() == Stage::Ready {
        return;
    }
    peer.chores.borrow_mut().is_setting_up = true;
    let ended = session.interview(peer).await;
    let is_ready = ended.is_ok() || peer.profile().quirk.is_mute;
    let failures = {
        let mut chores = peer.chores.borrow_mut();
        chores.is_setting_up = false;
        chores.failed_setups = if is_ready { 0 } else { chores.failed_setups + 1 };
        let pause =
            FIRST_RETRY.saturating_mul(1 << chores.failed_setups.saturating_sub(1).min(16)).min(MAX_RETRY);
        chores.set_up_at = (!is_ready).then(|| Instant::now() + pause);
        chores.failed_setups
    };
    match ended {
        _ if peer.has_left.get() => return,
        Err(why) if failures == 1 => {
            warn!(device = %peer.name, "its set-up is not complete and will be tried again: {why}")
        }
        Err(why) => debug!(device = %peer.name, %why, "its set-up is not complete"),
        Ok(()) => {
            info!(device = %peer.name, model = ?peer.profile().definition.model.as_str(), "is set up")
        }
    }
    session.set_stage(peer, if is_ready { Stage::Ready } else { Stage::Unfinished });
}

async fn ping(session: &Session, peer: &Peer) {
    let asked_at = Instant::now();
    let endpoint = peer.record.borrow().endpoints.keys().next().copied();
    let answered = match endpoint {
        Some(endpoint) => {
            session.read(peer, (endpoint, cluster::BASIC), &[0], Freshness::Learnt).await.is_ok()
        }
        None => {
            session.ask_zdo(peer, &zdo::DescribeNode { address: peer.address().unwrap_or(0) }).await.is_ok()
        }
    };
    if !answered && peer.heard_at.get() < asked_at {
        set_online(&session.hub, peer, false);
    }
}

/// Stops at the first silence, since the device is asleep or gone.
async fn refresh(session: &Session, peer: &Peer) {
    let mut wanted: BTreeMap<(u8, u16), BTreeSet<u16>> = BTreeMap::new();
    for slot in &peer.profile().slots {
        if slot.row.is_readable() && peer.watched.borrow().contains(&slot.key) {
            wanted.entry((slot.endpoint, slot.row.cluster)).or_default().insert(slot.row.attribute);
        }
    }
    if peer.profile().quirk.is_mute {
        return;
    }
    for (place, attributes) in wanted {
        let may_be_asleep = peer.may_be_asleep();
        if session.read(peer, place, &Vec::from_iter(attributes), Freshness::Learnt).await.is_err() {
            peer.chores.borrow_mut().refresh_on_waking = may_be_asleep;
            return;
        }
    }
}

pub(super) fn set_online(hub: &Hub, peer: &Peer, online: bool) {
    if peer.online.replace(online) != online && !peer.has_left.get() {
        hub.emit(Event::Availability { device: peer.id.clone(), online });
    }
}

/// Sleeps until the earliest deadline of any device.
pub(super) async fn keep_time(session: Rc<Session>) {
    loop {
        let next = session.hub.peers().iter().filter_map(|peer| meet_deadlines(&session, peer)).min();
        tokio::select! {
            () = until(next) => {}
            () = session.deadlines_changed.notified() => {}
        }
    }
}

/// Does what is due for one device, and returns when more will be.
fn meet_deadlines(session: &Rc<Session>, peer: &Rc<Peer>) -> Option<Instant> {
    let (hub, now) = (&session.hub, Instant::now());
    let is_due = |at: &mut Instant| *at <= now;
    if peer.chores.borrow_mut().set_up_at.take_if(is_due).is_some() {
        request(session, peer, |chores| chores.set_up = true);
    }
    if peer.chores.borrow_mut().vacant_at.take_if(is_due).is_some() {
        let properties = Properties::from_iter([(OCCUPANCY.into(), false.into())]);
        hub.emit(Event::Report(Report {
            device: peer.id.clone(),
            properties: properties.into(),
            freshness: Freshness::Live,
        }));
    }
    let silent_at = || match peer.always_listens() {
        true => peer
            .heard_at
            .get()
            .max(peer.chores.borrow().pinged_at.unwrap_or(peer.heard_at.get()))
            .checked_add(hub.settings.mains_silence),
        false => peer.heard_at.get().checked_add(hub.settings.battery_silence).filter(|_| peer.online.get()),
    };
    if silent_at().is_some_and(|at| at <= now) {
        if peer.always_listens() {
            request(session, peer, |chores| (chores.ping, chores.pinged_at) = (true, Some(now)));
        } else {
            set_online(hub, peer, false);
        }
    }
    let chores = peer.chores.borrow();
    [chores.set_up_at, chores.vacant_at, silent_at()].into_iter().flatten().min()
}
