//! What the bridge says about itself.

use serde::Deserialize;
use tokio::time::Instant;

use super::{Known, ListWait, Session, parse_online};
use crate::Event;
use crate::zigbee2mqtt::freshness::History;
use crate::zigbee2mqtt::held::Message;
use crate::zigbee2mqtt::link::Cause;
use crate::zigbee2mqtt::list::{Listing, parse_list};
use crate::zigbee2mqtt::reads::Reading;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Info {
    config: Config,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Config {
    advanced: Settings,
    /// Where early 1.x has `output`.
    experimental: Settings,
}

#[derive(Default, Deserialize)]
struct Settings {
    output: Option<String>,
    cache_state: Option<bool>,
    cache_state_persistent: Option<bool>,
    cache_state_send_on_startup: Option<bool>,
}

impl Session {
    pub(super) fn bridge_state(&mut self, message: Message) {
        let now = message.arrived;
        match parse_online(message.payload) {
            Ok(true) if message.retained => self.go_up(now),
            Ok(true) => {
                self.link.bridge_starts(now);
                let histories = self.devices.iter_mut().map(|known| &mut known.history);
                self.cache.start(now, histories);
            }
            Ok(false) => {
                self.cache.stop();
                self.go_down(&Cause::BridgeOffline);
            }
            Err(why) => self.malformed(message.topic, why),
        }
    }

    pub(super) fn bridge_info(&mut self, message: Message) {
        let config = match serde_json::from_slice::<Info>(message.payload) {
            Ok(info) => info.config,
            Err(error) => return self.malformed(message.topic, format!("is unreadable ({error})")),
        };
        let settings = config.advanced;
        self.cache.silent =
            [settings.cache_state, settings.cache_state_persistent, settings.cache_state_send_on_startup]
                .contains(&Some(false));
        let output = settings.output.or(config.experimental.output);
        let attribute_output = output.as_deref() == Some("attribute");
        if attribute_output && !self.attribute_output {
            self.output.warnings.push(format!(
                "zigbee2mqtt under {:?} has advanced.output set to \"attribute\", so no device can \
                 be heard; set it to \"json\" or \"attribute_and_json\"",
                self.base_topic
            ));
        }
        self.attribute_output = attribute_output;
    }

    pub(super) fn bridge_devices(&mut self, message: Message) {
        let now = message.arrived;
        let list = match parse_list(message.payload, self.listings()) {
            Ok(list) => list,
            Err(error) => {
                return self.malformed(message.topic, format!("is not a device list ({error})"));
            }
        };
        self.list_wait = ListWait::Over;
        let faults = list.faults.into_iter();
        (self.output.events).extend(faults.map(|reason| Event::Malformed { reason }));
        let in_burst = self.cache.note_list(now);
        if !self.listed || !self.listings().eq(&list.listings) {
            self.output.list_changed = true;
            self.adopt(list.listings, in_burst, (!message.retained).then_some(now));
            for kept in self.held.take(now) {
                self.device_message(kept.message(), now);
            }
        }
        self.devices.iter_mut().for_each(Known::trust_name);
    }

    /// Starts from a list that an earlier run saved.
    pub(in crate::zigbee2mqtt) fn remember(&mut self, listings: Vec<Listing>) {
        self.adopt(listings, false, None);
    }

    /// `changed` is when the list changed, if we saw that happen.
    fn adopt(&mut self, listings: Vec<Listing>, in_burst: bool, changed: Option<Instant>) {
        let mut previous: Vec<_> = self.devices.drain(..).map(Some).collect();
        self.devices.reserve_exact(listings.len());
        for listing in listings {
            let old = (self.by_id.get(&listing.id)).and_then(|&index| previous[index].take());
            self.devices.push(match old {
                Some(known) => known.relisted(listing, changed),
                None => Known {
                    listing,
                    history: History::new(in_burst),
                    reading: Reading::default(),
                    offline: false,
                    goes_by_name: false,
                },
            });
        }
        let indexed = || self.devices.iter().map(|known| &known.listing).zip(0..);
        self.by_id = indexed().map(|(it, at)| (it.id.clone(), at)).collect();
        self.by_name = indexed().map(|(it, at)| (it.name.clone(), at)).collect();
        self.listed = true;
        let devices = self.listings().map(Listing::device).collect();
        self.output.events.push(Event::Devices(devices));
    }
}

impl Known {
    fn relisted(mut self, listing: Listing, changed: Option<Instant>) -> Self {
        if let Some(now) = changed
            && listing.name != self.listing.name
        {
            self.history.rename(now);
        }
        if listing.model != self.listing.model {
            self.reading.forget();
        }
        self.listing = listing;
        self
    }
}
