//! Reads ahead what a batch will need of its devices, so that the waits for memory overlap.

use std::hint::black_box;

use protocol::likely_values;

use super::Session;
use crate::Request;
use crate::mqtt::Notice;

impl Session {
    pub(in crate::zigbee2mqtt) fn read_ahead_for_notices(&self, notices: &[Notice]) {
        let names = notices.iter().filter_map(|notice| match notice {
            Notice::Message(message) => self.own_topic(&message.topic),
            _ => None,
        });
        self.read_ahead(&likely_values(&self.by_name, names));
    }

    pub(in crate::zigbee2mqtt) fn read_ahead_for_requests(&self, requests: &[Request]) {
        let ids = requests.iter().filter_map(|request| match request {
            Request::Write(write) => Some(&write.device),
            _ => None,
        });
        self.read_ahead(&likely_values(&self.by_id, ids));
    }

    fn read_ahead(&self, indexes: &[&usize]) {
        let devices = indexes.iter().map(|index| &self.devices[**index]);
        black_box(
            devices
                .clone()
                .map(|known| usize::from(known.offline) + known.reading.watched.len())
                .sum::<usize>(),
        );
        black_box(devices.map(|known| known.listing.id.len() + known.listing.name.len()).sum::<usize>());
    }
}
