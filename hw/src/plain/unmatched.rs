//! Warns of a `field` that no message has, which is most likely misspelt.

use foldhash::HashMap;
use protocol::Name;
use text::printable;

use crate::Json;

/// Devices do send several kinds of message on one topic, so one miss means nothing.
const MISSES_BEFORE_WARNING: u32 = 3;
const KEYS_SHOWN: usize = 12;

/// How often each field was missed, by device and property. It is `None` once the field has matched or was warned of.
#[derive(Default)]
pub(super) struct UnmatchedFields(HashMap<(Name, Name), Option<u32>>);

impl UnmatchedFields {
    pub(super) fn note_match(&mut self, device: &Name, key: &Name) {
        self.0.insert((device.clone(), key.clone()), None);
    }

    pub(super) fn note_miss(&mut self, device: &Name, key: &Name, field: &[String], message: &Json) {
        let misses = self.0.entry((device.clone(), key.clone())).or_insert(Some(0));
        *misses = misses.map(|count| count + 1);
        if misses.take_if(|count| *count == MISSES_BEFORE_WARNING).is_some() {
            let keys: Vec<_> =
                message.as_object().into_iter().flat_map(|it| it.keys()).take(KEYS_SHOWN).collect();
            let warning = format!(
                "{device}: no message so far has the field {:?} of `{key}`; the last one has {keys:?}",
                field.join(".")
            );
            tracing::warn!("{}", printable(&warning));
        }
    }
}
