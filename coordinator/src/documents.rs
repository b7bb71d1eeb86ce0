//! What the site stores beside the rules' state, such as accounts and alarms.
//!
//! The coordinator only keeps these JSON texts, and never reads them. As they are in the journal, they share its
//! backups and its replication.

use std::collections::BTreeMap;
use std::sync::Arc;

use protocol::Name;

/// JSON documents, by collection and key. A copy is cheap.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Documents(BTreeMap<Name, Arc<BTreeMap<Name, Name>>>);

/// A change to one document.
#[derive(Clone, Debug, PartialEq)]
pub struct DocumentEdit {
    /// The collection that it is in.
    pub collection: Name,
    /// Its key there.
    pub key: Name,
    /// Its new text, or `None` to remove it.
    pub json: Option<Name>,
}

impl Documents {
    /// Gives one document's text.
    pub fn get(&self, collection: &str, key: &str) -> Option<&str> {
        Some(self.0.get(collection)?.get(key)?)
    }

    /// Gives each key of a collection with its document's text, in the order of the keys.
    pub fn all(&self, collection: &str) -> impl DoubleEndedIterator<Item = (&Name, &str)> + use<'_> {
        self.0.get(collection).into_iter().flat_map(|all| all.iter()).map(|(key, json)| (key, json.as_str()))
    }

    pub(crate) fn apply(&mut self, edits: impl IntoIterator<Item = DocumentEdit>) {
        for DocumentEdit { collection, key, json } in edits {
            let documents = Arc::make_mut(self.0.entry(collection).or_default());
            match json {
                Some(json) => documents.insert(key, json),
                None => documents.remove(&key),
            };
        }
        self.0.retain(|_, documents| !documents.is_empty());
    }

    /// Gives the edits that make these documents out of none.
    pub(crate) fn as_edits(&self) -> impl Iterator<Item = DocumentEdit> {
        self.0.iter().flat_map(|(collection, documents)| {
            documents.iter().map(|(key, json)| DocumentEdit {
                collection: collection.clone(),
                key: key.clone(),
                json: Some(json.clone()),
            })
        })
    }
}
