//! Everything that the dongle says unasked.

use std::collections::VecDeque;
use std::rc::Rc;
use std::time::Duration;

use tokio::time::{Instant, sleep};
use tracing::info;

use super::answers::answer;
use super::chores;
use super::peer::Peer;
use super::sending::Effort;
use super::session::Session;
use crate::zigbee::clusters::{CONSTANTS, Readings, unpack};
use crate::zigbee::radio::{FIRST_BROADCAST, Indication, Packet};
use crate::zigbee::record::{Record, Stage};
use crate::zigbee::wire::{Message as _, Wire};
use crate::zigbee::zcl::commands::{Read, ReadResponse, ReportAttributes};
use crate::zigbee::zcl::{Frame, attribute, cluster};
use crate::zigbee::{Ieee, zdo};
use crate::{Event, Freshness, Report};

/// The same frame within this time is a repeat.
const REPEAT_TIME: Duration = Duration::from_secs(3);
const MAX_HELD: usize = 64;
const MAX_STRANGERS: usize = 512;
const STRANGER_TIME: Duration = Duration::from_secs(10);
/// Aqara's devices stay only if the coordinator claims to be Aqara's while they join.
const AQARA_PREFIXES: [u64; 2] = [0x04_cf8c, 0x54_ef44];
const AQARA_CODE: u16 = 0x115f;
const SILABS_CODE: u16 = 0x1049;
const POSING_TIME: Duration = Duration::from_secs(180);

/// A ZCL frame from a device.
pub(super) struct Message {
    place: (u8, u16),
    frame: Frame,
    link_quality: u8,
    freshness: Freshness,
}

/// What an unknown sender has said while we ask who it is.
pub(super) type Stranger = VecDeque<Indication>;

fn hold<T>(held: &mut VecDeque<T>, item: T) {
    if held.len() == MAX_HELD {
        held.pop_front();
    }
    held.push_back(item);
}

impl Session {
    pub(super) fn hear(self: &Rc<Self>, indication: Indication) {
        match indication {
            Indication::Unreadable(reason) => self.hub.emit(Event::Malformed { reason }),
            Indication::Left { ieee } => {
                self.hub.remove(ieee);
                self.members_changed.notify_one();
            }
            Indication::Joined { address, ieee } => self.welcome(ieee, address),
            Indication::Returned { address, ieee } => self.welcome_back(ieee, address),
            // Our own broadcasts come back.
            Indication::Packet { from: 0, .. } => {}
            Indication::Packet { from, ref packet, .. } if packet.endpoint == 0 => {
                self.hear_zdo(from, packet)
            }
            Indication::Packet { from, link_quality, was_broadcast, ref packet } => {
                match self.hub.peer_at(from) {
                    Some(peer) => self.hear_zcl(&peer, packet, link_quality, was_broadcast),
                    None => self.ask_who(from, indication),
                }
            }
        }
    }

    fn welcome(self: &Rc<Self>, ieee: Ieee, address: u16) {
        let is_known = self.hub.peer(ieee).is_some();
        let Some(peer) = self.locate(ieee, address) else {
            return;
        };
        if !is_known {
            info!(device = %peer.name, "joined the network");
        }
        // The dongle may say it twice.
        if !peer.chores.borrow().is_setting_up {
            self.hub.update(&peer, Record::forget_setup);
            chores::request(self, &peer, |chores| chores.set_up = true);
        }
        self.members_changed.notify_one();
        if AQARA_PREFIXES.contains(&(ieee.0 >> 40)) && !self.is_posing.replace(true) {
            let session = self.clone();
            self.spawn(async move {
                session.radio.pose_as(AQARA_CODE).await.ok();
                sleep(POSING_TIME).await;
                session.radio.pose_as(SILABS_CODE).await.ok();
                session.is_posing.set(false);
            });
        }
    }

    /// It may have been without power, so its state is read again.
    fn welcome_back(self: &Rc<Self>, ieee: Ieee, address: u16) {
        if let Some(peer) = self.locate(ieee, address) {
            chores::request(self, &peer, |chores| chores.refresh = true);
        }
    }

    /// Notes where a device is, and hears what it said from there as a stranger.
    fn locate(self: &Rc<Self>, ieee: Ieee, address: u16) -> Option<Rc<Peer>> {
        if ieee == self.network.coordinator || !(1..FIRST_BROADCAST).contains(&address) {
            return None;
        }
        let peer = self.hub.admit(ieee, Some(address))?;
        self.note_life(&peer, true);
        let said = self.strangers.borrow_mut().remove(&address);
        said.into_iter().flatten().for_each(|indication| self.hear(indication));
        Some(peer)
    }

    fn ask_who(self: &Rc<Self>, address: u16, said: Indication) {
        let mut strangers = self.strangers.borrow_mut();
        if !strangers.contains_key(&address) {
            if strangers.len() >= MAX_STRANGERS {
                return;
            }
            let session = self.clone();
            self.spawn(async move {
                session.ask_address(address).await;
                sleep(STRANGER_TIME).await;
                if session.strangers.borrow_mut().remove(&address).is_some() {
                    let reason = format!("a device at {address:#06x} reports, but will not say who it is");
                    session.hub.emit(Event::Malformed { reason });
                }
            });
        }
        hold(strangers.entry(address).or_default(), said);
    }

    /// `is_unasked` shows that it is awake, which is the moment to finish its set-up.
    fn note_life(self: &Rc<Self>, peer: &Rc<Peer>, is_unasked: bool) {
        peer.heard_at.set(Instant::now());
        peer.has_spoken.set(true);
        peer.failing.set(false);
        let missed_refresh = std::mem::take(&mut peer.chores.borrow_mut().refresh_on_waking);
        if missed_refresh || !peer.online.get() {
            chores::set_online(&self.hub, peer, true);
            chores::request(self, peer, |chores| chores.refresh = true);
        }
        let chores = peer.chores.borrow();
        // One that has failed often is left to the timer, or each report would cost it an interview.
        let is_worth_it = is_unasked && !chores.is_setting_up && chores.failed_setups < 8;
        drop(chores);
        if is_worth_it && peer.stage() != Stage::Ready {
            chores::request(self, peer, |chores| chores.set_up = true);
        }
    }

    fn hear_zdo(self: &Rc<Self>, from: u16, packet: &Packet) {
        let Some((&sequence, body)) = packet.payload.split_first() else {
            return;
        };
        let request = packet.cluster & !zdo::REPLY;
        if packet.cluster == zdo::Announce::ID {
            if let Ok(zdo::Announce { address, ieee, .. }) = Wire::decode(body) {
                self.welcome_back(ieee, address);
            }
        } else if packet.cluster == request {
            // The dongle answers requests by itself.
        } else if [zdo::NetworkAddress::ID, zdo::IeeeAddress::ID].contains(&request) {
            if let Ok(zdo::Addresses { status: 0, ieee, address }) = Wire::decode(body) {
                self.locate(ieee, address);
            }
        } else if let Some(peer) = self.hub.peer_at(from) {
            self.note_life(&peer, false);
            self.waiters.answer((peer.ieee, true, request, sequence), body);
        }
    }

    fn hear_zcl(self: &Rc<Self>, peer: &Rc<Peer>, packet: &Packet, link_quality: u8, was_broadcast: bool) {
        let place @ (endpoint, cluster) = (packet.endpoint, packet.cluster);
        let frame = match Frame::decode(&packet.payload) {
            Ok(frame) => frame,
            Err(flaw) => return self.complain(peer, cluster, flaw),
        };
        // A device's own frames may happen to have the number of one of ours.
        let is_reply = match frame.specific {
            true => cluster == cluster::LOCK && frame.from_server && frame.command <= 1,
            false => !frame.is::<ReportAttributes>() && !frame.is::<Read>(),
        };
        self.note_life(peer, !is_reply);
        let freshness = if is_reply {
            self.waiters
                .answer((peer.ieee, false, cluster, frame.sequence), &packet.payload)
                .unwrap_or(Freshness::Learnt)
        } else {
            Freshness::Live
        };
        if let Some(response) = answer(cluster, &frame).filter(|_| !was_broadcast) {
            let (session, peer) = (self.clone(), peer.clone());
            let effort = Effort { is_chore: false, can_repeat: false, ..Effort::CHORE };
            self.errand(async move {
                session.deliver(&peer, &Packet::zcl(endpoint, cluster, &response), &effort).await.ok();
            });
        }
        if (is_reply && !frame.is::<ReadResponse>()) || (!is_reply && is_repeat(peer, packet)) {
            return;
        }
        let readings = unpack(cluster, &frame);
        if let Some(flaw) = readings.flaw {
            self.complain(peer, cluster, flaw);
        }
        self.learn(peer, place, &frame, &readings);
        let message = Message { place, frame, link_quality, freshness };
        if peer.stage() == Stage::New {
            hold(&mut peer.held.borrow_mut(), message);
        } else {
            self.report(peer, &message, &readings);
        }
        if peer.profile().quirk.is_mute && peer.stage() != Stage::Ready {
            self.set_stage(peer, Stage::Ready);
        }
    }

    fn complain(&self, peer: &Peer, cluster: u16, flaw: impl std::fmt::Display) {
        let reason = format!("a frame from {} for cluster {cluster:#06x} cannot be read: {flaw}", peer.name);
        self.hub.emit(Event::Malformed { reason });
    }

    /// What a device says shows what it has, even if it never answers an interview.
    fn learn(&self, peer: &Peer, (endpoint, cluster): (u8, u16), frame: &Frame, readings: &Readings) {
        if peer.profile().is_gesture(cluster, frame) && !peer.profile().buttons.contains(&(endpoint, cluster))
        {
            self.hub.update(peer, |record| {
                record.endpoints.entry(endpoint).or_default().outputs.insert(cluster);
            });
        }
        for &(cluster, id, ref value) in &readings.values {
            let known = |test: &dyn Fn(&crate::zigbee::record::Cluster) -> bool| {
                peer.record.borrow().cluster(endpoint, cluster).is_some_and(test)
            };
            if cluster == cluster::BASIC {
                match (id, value.as_text().filter(|text| !text.is_empty())) {
                    (attribute::MODEL, text @ Some(_)) => self.hub.update(peer, |record| record.model = text),
                    (attribute::MANUFACTURER, text @ Some(_)) => {
                        self.hub.update(peer, |record| record.vendor = text)
                    }
                    _ => {}
                }
            } else if CONSTANTS.iter().any(|row| row.0 == cluster && row.1.contains(&id)) {
                self.hub.update(peer, |record| {
                    record
                        .cluster_mut(endpoint, cluster)
                        .constants
                        .extend(value.number().map(|number| (id, number)));
                });
            } else if !known(&|known| known.answered.contains(&id))
                && value.number().is_some()
                && peer.profile().rows().any(|row| (row.cluster, row.attribute) == (cluster, id))
            {
                self.hub.update(peer, |record| {
                    record.cluster_mut(endpoint, cluster).answered.insert(id);
                });
            }
        }
    }

    /// Once a device is listed as usable, what it said meanwhile is reported.
    pub(super) fn set_stage(&self, peer: &Peer, stage: Stage) {
        self.hub.update(peer, |record| record.stage = stage);
        for message in peer.held.take() {
            self.report(peer, &message, &unpack(message.place.1, &message.frame));
        }
    }

    fn report(&self, peer: &Peer, message: &Message, readings: &Readings) {
        let profile = peer.profile();
        let mut properties = profile.interpret(message.place.0, readings, &mut peer.parts.borrow_mut());
        profile.complete(&mut properties, message.place, &message.frame, message.link_quality);
        if let Some(time) = profile.quirk.occupied_for.filter(|_| properties.contains_key(chores::OCCUPANCY))
        {
            peer.chores.borrow_mut().vacant_at = Some(Instant::now() + time);
            self.deadlines_changed.notify_one();
        }
        if !properties.is_empty() {
            self.hub.emit(Event::Report(Report {
                device: peer.id.clone(),
                properties: properties.into(),
                freshness: message.freshness,
            }));
        }
    }
}

/// A device repeats a frame whose answer it missed, and a dongle may deliver one for each of its endpoints.
fn is_repeat(peer: &Peer, packet: &Packet) -> bool {
    let mut last_frames = peer.last_frames.borrow_mut();
    last_frames.retain(|_, (at, _)| at.elapsed() < REPEAT_TIME);
    let last =
        last_frames.insert((packet.endpoint, packet.cluster), (Instant::now(), packet.payload.clone()));
    last.is_some_and(|(_, payload)| payload == packet.payload)
}
