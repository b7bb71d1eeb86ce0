//! Makes one write of a lamp's commands that arrive together, where the result is the same.

use std::sync::Arc;

use foldhash::HashMap;

use crate::{Event, Json, Properties, Ticket, Write};

/// For each merged write that is under way, the tickets of those that it took in.
#[derive(Default)]
pub(crate) struct MergedWrites(HashMap<Ticket, Vec<Ticket>>);

impl MergedWrites {
    /// Adds `write` to a batch. One entity's commands of a tick come one after the other.
    pub(crate) fn push(&mut self, batch: &mut Vec<Write>, write: Write) {
        let is_same_lamp =
            |last: &&mut Write| last.device == write.device && last.supersedes && write.supersedes;
        match batch
            .last_mut()
            .filter(is_same_lamp)
            .filter(|last| can_merge(&last.properties, &write.properties))
        {
            Some(last) => {
                Arc::make_mut(&mut last.properties).extend(Properties::clone(&write.properties));
                last.expires = last.expires.min(write.expires);
                self.0.entry(last.ticket).or_default().push(write.ticket);
            }
            None => batch.push(write),
        }
    }

    /// If `event` ends a merged write, this gives the same end for the others.
    pub(crate) fn following(&mut self, event: &Event) -> Vec<Event> {
        let Event::Written { ticket, outcome } = event else { return Vec::new() };
        let others = self.0.remove(ticket).into_iter().flatten();
        others.map(|ticket| Event::Written { ticket, outcome: outcome.clone() }).collect()
    }
}

/// One message switches on first and sets the colour last, and a lamp that is off may ignore a colour.
fn can_merge(earlier: &Properties, later: &Properties) -> bool {
    let switches_on = |(key, value): (&String, &Json)| match key.as_str() {
        "state" => value == "ON",
        "brightness" => value.as_f64().is_some_and(|level| level > 1.0),
        _ => false,
    };
    let is_colour = |key: &String| key == "color_temp" || key == "color";
    earlier.iter().all(switches_on)
        && later
            .iter()
            .all(|(key, value)| !earlier.contains_key(key) && (switches_on((key, value)) || is_colour(key)))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn only_what_gives_the_same_result_is_merged() {
        let (on, off, level, warm) = (
            json!({"state": "ON"}),
            json!({"state": "OFF"}),
            json!({"brightness": 90}),
            json!({"color_temp": 400}),
        );
        let merges = |earlier: &Json, later: &Json| {
            can_merge(earlier.as_object().unwrap(), later.as_object().unwrap())
        };
        assert!(merges(&on, &level) && merges(&level, &on) && merges(&level, &warm));
        let (dark, fade) = (json!({"brightness": 0}), json!({"brightness": 90, "transition": 3}));
        for (earlier, later) in
            [(&level, &off), (&off, &level), (&warm, &on), (&on, &dark), (&on, &fade), (&level, &level)]
        {
            assert!(!merges(earlier, later), "{earlier} and {later}");
        }
    }
}
