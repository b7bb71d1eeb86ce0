//! Makes a device unavailable when it has said nothing for too long.

use std::time::Duration;

use actix::{AsyncContext, Context, SpawnHandle};
use protocol::Name;
use regex_lite::Regex;
use text::printable;
use tokio::time::Instant;
use tracing::warn;

use super::NodeActor;
use crate::HashMap;

/// Each look goes through all watched devices, so looks are this far apart at least.
const GRAIN: Duration = Duration::from_millis(250);

/// One `[[silence]]` table.
pub struct SilenceLimit {
    limit: Duration,
    devices: Regex,
    links: Regex,
}

impl SilenceLimit {
    /// In a pattern, `*` is any text. No patterns take everything.
    pub fn new(limit: Duration, devices: &[String], links: &[String]) -> Result<Self, &'static str> {
        let any_of = |patterns: &[String]| {
            let each = patterns.iter().map(|pattern| regex_lite::escape(pattern).replace(r"\*", ".*"));
            let all = if patterns.is_empty() { ".*".into() } else { each.collect::<Vec<_>>().join("|") };
            Regex::new(&format!("(?s)^(?:{all})$")).map_err(|_| "these patterns are too long")
        };
        Ok(Self { limit, devices: any_of(devices)?, links: any_of(links)? })
    }

    pub fn covers_link(&self, link: &str) -> bool {
        self.links.is_match(link)
    }
}

#[derive(Default)]
pub(super) struct Silence {
    /// By device.
    watched: HashMap<Name, Watched>,
    timer: Option<SpawnHandle>,
    /// Whether a deadline may have come nearer than the timer.
    needs_a_look: bool,
}

struct Watched {
    link: usize,
    name: Name,
    limit: Duration,
    heard: Instant,
}

impl NodeActor {
    /// After discovery. The first table that covers a device gives its limit.
    pub(super) fn watch_silence(&mut self) {
        if self.bindings.silence.is_empty()
            && self.silence.watched.is_empty()
            && self.memory.borrow().silent.is_empty()
        {
            return;
        }
        let old = std::mem::take(&mut self.silence.watched);
        let mut freed = Vec::new();
        for (position, link) in self.links.iter().enumerate() {
            let can_speak = self.bindings.software(&link.name).is_none_or(|software| software.is_physical());
            let tables: Vec<_> = self
                .bindings
                .silence
                .iter()
                .filter(|table| can_speak && table.covers_link(&link.name))
                .collect();
            for device in link.devices.iter().flatten() {
                let table = tables
                    .iter()
                    .find(|table| table.devices.is_match(&device.name) || table.devices.is_match(&device.id));
                let Some(table) = table else {
                    freed
                        .extend(self.memory.borrow().silent.get(&device.id).map(|id| (position, id.clone())));
                    continue;
                };
                let heard = old.get(&device.id).map_or_else(Instant::now, |known| known.heard);
                let watched =
                    Watched { link: position, name: device.name.clone(), limit: table.limit, heard };
                self.silence.watched.insert(device.id.clone(), watched);
            }
        }
        for (link, device) in freed {
            self.memory.send_if_modified(|memory| memory.silent.remove(&device));
            self.set_online(link, &device, true);
        }
        self.silence.needs_a_look = true;
    }

    pub(super) fn heard_from(&mut self, device: &Name) {
        if let Some(watched) = self.silence.watched.get_mut(device) {
            watched.heard = Instant::now();
            self.silence.needs_a_look |= self.memory.send_if_modified(|memory| memory.silent.remove(device));
        }
    }

    /// Nothing could be heard while the link was down.
    pub(super) fn restart_silence(&mut self, link: usize) {
        for watched in self.silence.watched.values_mut().filter(|watched| watched.link == link) {
            watched.heard = Instant::now();
            self.silence.needs_a_look = true;
        }
    }

    pub(super) fn mind_silence(&mut self, context: &mut Context<Self>) {
        if self.silence.needs_a_look {
            self.look_at_silence(context);
        }
    }

    fn look_at_silence(&mut self, context: &mut Context<Self>) {
        self.silence.needs_a_look = false;
        if let Some(timer) = self.silence.timer.take() {
            context.cancel_future(timer);
        }
        let (mut overdue, mut next) = (Vec::new(), None::<Duration>);
        for (device, Watched { link, name, limit, heard }) in &self.silence.watched {
            if self.links[*link].is_up != Some(true) || self.memory.borrow().silent.contains(device) {
                continue;
            }
            match limit.checked_sub(heard.elapsed()) {
                Some(left) => next = Some(next.map_or(left, |next| next.min(left))),
                None => {
                    if self.throttle.allows("", &format!("silence {device}")) {
                        let limit = lang::duration::format(limit.as_millis() as u64);
                        warn!("{}: nothing heard for {limit}, so it is unavailable", printable(name));
                    }
                    overdue.push((*link, device.clone()));
                }
            }
        }
        overdue.sort_unstable();
        for (link, device) in overdue {
            self.memory.send_if_modified(|memory| memory.silent.insert(device.clone()));
            self.set_online(link, &device, false);
        }
        self.pass_on();
        self.silence.timer = next.map(|left| context.run_later(left.max(GRAIN), Self::look_at_silence));
    }
}
