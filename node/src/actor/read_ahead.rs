//! Reads ahead the mailboxes that a batch is for, so that the waits for memory overlap.

use std::hint::black_box;

use hw::Event;
use protocol::likely_values;
use transport::channel::CommandEnvelope;

use super::NodeActor;
use crate::entity::Number;

impl NodeActor {
    pub(super) fn read_ahead_for_events(&self, link: usize, events: &[Event]) {
        let devices = events.iter().filter_map(|event| match event {
            Event::Report(report) => Some(&report.device),
            _ => None,
        });
        let numbers = likely_values(&self.links[link].entities, devices);
        self.read_ahead(numbers.iter().filter_map(|numbers| numbers.first()));
    }

    pub(super) fn read_ahead_for_commands(&self, commands: &[CommandEnvelope]) {
        let numbers = likely_values(&self.numbers, commands.iter().map(|envelope| &envelope.command.entity));
        self.read_ahead(numbers.iter().copied());
    }

    fn read_ahead<'a>(&self, numbers: impl Iterator<Item = &'a Number> + Clone) {
        let hosted = numbers.filter_map(|number| self.entities.get(*number));
        black_box(hosted.clone().count());
        hosted.for_each(|hosted| hosted.actor.read_ahead());
    }
}
