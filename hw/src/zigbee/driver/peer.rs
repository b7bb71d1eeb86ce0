//! One device, while the driver runs.

use std::cell::{Cell, RefCell};
use std::collections::{HashMap, VecDeque};
use std::rc::Rc;
use std::time::Duration;

use protocol::Name;
use tokio::sync::Mutex;
use tokio::time::Instant;

use super::inbound::Message;
use super::writes::Queue;
use crate::zigbee::clusters::Profile;
use crate::zigbee::record::{Record, Stage};
use crate::zigbee::{DeviceInfo, Ieee};
use crate::{Device, Properties};

/// How long a battery device is taken to listen after it has spoken.
const AWAKE_TIME: Duration = Duration::from_secs(5);

/// A frame, and when it came.
type Timed = (Instant, Vec<u8>);

pub(super) struct Peer {
    pub(super) ieee: Ieee,
    pub(super) id: Name,
    pub(super) name: Name,
    /// Change it with `Hub::update`.
    pub(super) record: RefCell<Record>,
    pub(super) profile: RefCell<Rc<Profile>>,
    /// Held while a frame to it awaits its confirmation.
    pub(super) air: Mutex<()>,
    pub(super) writes: RefCell<Queue>,
    pub(super) chores: RefCell<Chores>,
    /// When it last spoke, or else when the link came up.
    pub(super) heard_at: Cell<Instant>,
    pub(super) has_spoken: Cell<bool>,
    pub(super) online: Cell<bool>,
    /// The last frame to it was not delivered.
    pub(super) failing: Cell<bool>,
    pub(super) has_left: Cell<bool>,
    /// The properties that rules look at.
    pub(super) watched: RefCell<Vec<Name>>,
    /// The last frame of each endpoint and cluster, to know a repeat by.
    pub(super) last_frames: RefCell<HashMap<(u8, u16), Timed>>,
    /// What it said before we knew what that means.
    pub(super) held: RefCell<VecDeque<Message>>,
    pub(super) parts: RefCell<Properties>,
}

/// Work that is not a write. One task for each device does it.
#[derive(Default)]
pub(super) struct Chores {
    pub(super) has_worker: bool,
    pub(super) set_up: bool,
    pub(super) is_setting_up: bool,
    pub(super) refresh: bool,
    /// It slept through a refresh.
    pub(super) refresh_on_waking: bool,
    pub(super) ping: bool,
    pub(super) failed_setups: u32,
    pub(super) set_up_at: Option<Instant>,
    pub(super) pinged_at: Option<Instant>,
    /// When its motion counts as over.
    pub(super) vacant_at: Option<Instant>,
}

impl Peer {
    pub(super) fn new(ieee: Ieee, name: Option<&Name>, record: Record) -> Self {
        let id = Name::from(ieee.to_string());
        Self {
            ieee,
            name: name.unwrap_or(&id).clone(),
            id,
            profile: RefCell::new(Rc::new(Profile::of(&record))),
            record: RefCell::new(record),
            air: Mutex::new(()),
            writes: RefCell::default(),
            chores: RefCell::default(),
            heard_at: Cell::new(Instant::now()),
            has_spoken: Cell::new(false),
            online: Cell::new(true),
            failing: Cell::new(false),
            has_left: Cell::new(false),
            watched: RefCell::default(),
            last_frames: RefCell::default(),
            held: RefCell::default(),
            parts: RefCell::default(),
        }
    }

    pub(super) fn profile(&self) -> Rc<Profile> {
        self.profile.borrow().clone()
    }

    pub(super) fn address(&self) -> Option<u16> {
        self.record.borrow().address
    }

    pub(super) fn stage(&self) -> Stage {
        self.record.borrow().stage
    }

    pub(super) fn always_listens(&self) -> bool {
        self.record.borrow().always_listens == Some(true)
    }

    pub(super) fn may_be_asleep(&self) -> bool {
        !(self.always_listens() || (self.has_spoken.get() && self.heard_at.get().elapsed() < AWAKE_TIME))
    }

    pub(super) fn device(&self) -> Device {
        let profile = self.profile();
        let definition = match self.stage() {
            Stage::New => Err("its interview has not ended".into()),
            Stage::Unfinished if !profile.is_useful() => {
                Err("it has not answered its interview; wake it".into())
            }
            Stage::Unfinished | Stage::Ready => Ok(profile.definition.clone()),
        };
        Device { id: self.id.clone(), name: self.name.clone(), definition }
    }

    pub(super) fn info(&self) -> DeviceInfo {
        let definition = &self.profile().definition;
        DeviceInfo {
            ieee: self.ieee,
            name: self.name.to_string(),
            address: self.address(),
            vendor: definition.vendor.to_string(),
            model: definition.model.to_string(),
            online: self.online.get(),
            ready: self.stage() == Stage::Ready,
            properties: definition.properties.iter().map(|property| property.key.to_string()).collect(),
            skipped: definition.skipped.iter().map(|skipped| skipped.what.to_string()).collect(),
        }
    }
}
