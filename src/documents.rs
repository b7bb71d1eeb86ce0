//! Typed access to the JSON documents that the coordinator keeps in the journal.

use coordinator::{DocumentEdit, Documents};
use protocol::Name;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// A kind of document. It is stored, so its keys never change and a new field needs a default.
pub(crate) trait Document: Serialize + DeserializeOwned {
    const COLLECTION: &'static str;

    fn get(documents: &Documents, key: &str) -> Option<Self> {
        serde_json::from_str(documents.get(Self::COLLECTION, key)?).ok()
    }

    /// Gives each with its key, in the order of the keys. One that only a newer release can read is left out.
    fn all(documents: &Documents) -> impl DoubleEndedIterator<Item = (Name, Self)> {
        let texts = documents.all(Self::COLLECTION);
        texts.filter_map(|(key, json)| Some((key.clone(), serde_json::from_str(json).ok()?)))
    }

    fn put(&self, key: &str) -> DocumentEdit {
        // No document has a map whose keys are not text, so none fails to serialize.
        let json = serde_json::to_string(self).unwrap_or_default();
        DocumentEdit { json: Some(json.into()), ..Self::remove(key) }
    }

    fn remove(key: &str) -> DocumentEdit {
        DocumentEdit { collection: Self::COLLECTION.into(), key: key.into(), json: None }
    }
}

impl Document for node::settings::DeviceTable {
    const COLLECTION: &'static str = "devices";
}

/// Checks that a document which a release has stored is still found, read and written the same.
#[cfg(test)]
#[track_caller]
pub(crate) fn assert_stored_as<T: Document>(collection: &str, json: &str) {
    let edit = serde_json::from_str::<T>(json).expect("it can be read").put("key");
    assert_eq!((edit.collection.as_str(), edit.json.as_deref()), (collection, Some(json)));
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_devices_stored_choices_keep_their_keys() {
        let json = r#"{"name":"lamp","kind":"light","attributes":{"floor":2}}"#;
        super::assert_stored_as::<node::settings::DeviceTable>("devices", json);
    }
}
