//! Makes a device unavailable when it has said nothing for too long.

use std::time::Duration;

use actix::{AsyncContext, Context, SpawnHandle};
use protocol::Name;
use text::printable;
use tokio::time::Instant;
use tracing::warn;

use super::NodeActor;
use crate::HashMap;
use crate::entity::LinkState;

/// Each check goes through all watched devices, so checks are at least this far apart.
const MIN_CHECK_INTERVAL: Duration = Duration::from_millis(250);

#[derive(Default)]
pub(super) struct SilenceWatch {
    by_device: HashMap<Name, WatchedDevice>,
    timer: Option<SpawnHandle>,
    /// Whether a deadline may now be sooner than the timer.
    is_check_due: bool,
}

struct WatchedDevice {
    link: usize,
    name: Name,
    limit: Duration,
    last_report: Instant,
}

impl NodeActor {
    /// Call it after discovery. The first table that covers a device gives its limit.
    pub(super) fn update_silence_limits(&mut self) {
        if self.bindings.silence.is_empty()
            && self.silence.by_device.is_empty()
            && self.state_file.borrow().silent.is_empty()
        {
            return;
        }
        let old = std::mem::take(&mut self.silence.by_device);
        let mut silent_without_limit = Vec::new();
        for (position, link) in self.links.iter().enumerate() {
            let is_physical =
                self.bindings.software(&link.name).is_none_or(|software| software.is_physical());
            let tables: Vec<_> = self
                .bindings
                .silence
                .iter()
                .filter(|table| is_physical && table.covers_link(&link.name))
                .collect();
            for device in link.devices.iter().flatten() {
                if let Some(table) = tables.iter().find(|table| table.covers_device(device)) {
                    let last_report =
                        old.get(&device.id).map_or_else(Instant::now, |known| known.last_report);
                    let watched = WatchedDevice {
                        link: position,
                        name: device.name.clone(),
                        limit: table.limit,
                        last_report,
                    };
                    self.silence.by_device.insert(device.id.clone(), watched);
                } else if self.state_file.borrow().silent.contains(&device.id) {
                    silent_without_limit.push((position, device.id.clone()));
                }
            }
        }
        for (link, device) in silent_without_limit {
            self.state_file.send_if_modified(|state| state.silent.remove(&device));
            self.set_online(link, &device, true);
        }
        self.silence.is_check_due = true;
    }

    pub(super) fn end_silence(&mut self, device: &Name) {
        if let Some(watched) = self.silence.by_device.get_mut(device) {
            watched.last_report = Instant::now();
            self.silence.is_check_due |=
                self.state_file.send_if_modified(|state| state.silent.remove(device));
        }
    }

    /// No report could arrive while the link was down, so that time does not count.
    pub(super) fn restart_silence(&mut self, link: usize) {
        for watched in self.silence.by_device.values_mut().filter(|watched| watched.link == link) {
            watched.last_report = Instant::now();
            self.silence.is_check_due = true;
        }
    }

    pub(super) fn check_silence_if_due(&mut self, context: &mut Context<Self>) {
        if self.silence.is_check_due {
            self.check_silence(context);
        }
    }

    fn check_silence(&mut self, context: &mut Context<Self>) {
        self.silence.is_check_due = false;
        if let Some(timer) = self.silence.timer.take() {
            context.cancel_future(timer);
        }
        let (mut overdue, mut next_check) = (Vec::new(), None::<Duration>);
        for (device, WatchedDevice { link, name, limit, last_report }) in &self.silence.by_device {
            if self.links[*link].state != LinkState::Up || self.state_file.borrow().silent.contains(device) {
                continue;
            }
            match limit.checked_sub(last_report.elapsed()) {
                Some(left) => next_check = Some(next_check.map_or(left, |next| next.min(left))),
                None => {
                    if self.throttle.allows("silence", device) {
                        let limit = lang::duration::format(limit.as_millis() as u64);
                        warn!("{}: nothing heard for {limit}, so it is unavailable", printable(name));
                    }
                    overdue.push((*link, device.clone()));
                }
            }
        }
        overdue.sort_unstable();
        for (link, device) in overdue {
            self.state_file.send_if_modified(|state| state.silent.insert(device.clone()));
            self.set_online(link, &device, false);
        }
        self.send_updates(context);
        self.silence.timer =
            next_check.map(|left| context.run_later(left.max(MIN_CHECK_INTERVAL), Self::check_silence));
    }
}
