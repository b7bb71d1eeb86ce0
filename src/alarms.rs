//! The site's alarms. One *stands* from when it is raised until it has both cleared and been acknowledged, and is then
//! kept as a past one. They are documents in the journal.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use coordinator::{DocumentEdit, Documents};
use protocol::Name;
use serde::{Deserialize, Serialize};

use crate::documents::Document;

const MAX_PAST: usize = 500;
/// A property's further violations share one alarm, which names no entity.
const MAX_PER_PROPERTY: usize = 100;
/// An alarm that comes back sooner than this after it cleared is not sent to the notifiers again.
const QUIET_MS: i64 = 60_000;

/// What an alarm is about. At most one stands for each.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum AlarmSubject {
    Property { property: Name, entities: Vec<Name> },
    Hazard { device: Name, hazard: Name },
}

/// The names that an alarm is shown with. They are kept, as its devices may be renamed or removed.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct AlarmWords {
    /// What is wrong, as in "Smoke".
    pub title: String,
    /// Who says so and where, as in "detector (floor 2, kitchen)".
    pub source: String,
    /// The id and name of each entity that it concerns.
    pub entities: Vec<(Name, Name)>,
}

/// Its times are Unix milliseconds.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct StoredAlarm {
    pub id: u64,
    pub subject: AlarmSubject,
    pub words: AlarmWords,
    pub raised: i64,
    /// How often it has been raised while it stood.
    pub count: u32,
    pub cleared: Option<i64>,
    pub acknowledged: Option<i64>,
    pub acknowledged_by: Option<String>,
    /// Whether it has yet to be sent to the notifiers.
    pub is_unsent: bool,
}

impl Document for StoredAlarm {
    const COLLECTION: &'static str = "alarms";
}

#[derive(Serialize, Deserialize)]
pub(crate) struct PastAlarm(pub StoredAlarm);

impl Document for PastAlarm {
    const COLLECTION: &'static str = "past_alarms";
}

impl StoredAlarm {
    /// The keys sort as the ids do.
    pub(crate) fn key(&self) -> String {
        format!("{:020}", self.id)
    }
}

/// The standing alarms, with the changes that have been made to them since they were read.
pub(crate) struct StandingAlarms<'a> {
    documents: &'a Documents,
    alarms: BTreeMap<AlarmSubject, StoredAlarm>,
    changed: BTreeSet<AlarmSubject>,
    last_id: u64,
    /// The Unix time of the changes, in milliseconds.
    now: i64,
}

impl<'a> StandingAlarms<'a> {
    pub(crate) fn read(documents: &'a Documents, now: i64) -> Self {
        let last_of =
            |collection| documents.all(collection).next_back().and_then(|(key, _)| key.parse().ok());
        Self {
            alarms: StoredAlarm::all(documents).map(|(_, alarm)| (alarm.subject.clone(), alarm)).collect(),
            changed: BTreeSet::new(),
            last_id: last_of(StoredAlarm::COLLECTION).max(last_of(PastAlarm::COLLECTION)).unwrap_or(0),
            documents,
            now,
        }
    }

    /// Gives the subjects of those that have not cleared.
    pub(crate) fn uncleared(&self) -> impl Iterator<Item = &AlarmSubject> {
        self.alarms.values().filter(|alarm| alarm.cleared.is_none()).map(|alarm| &alarm.subject)
    }

    /// Gives the alarm if this raises it, and `None` if it had not cleared.
    pub(crate) fn raise(
        &mut self,
        subject: AlarmSubject,
        words: impl FnOnce(&AlarmSubject) -> AlarmWords,
    ) -> Option<&StoredAlarm> {
        let earlier = self.alarms.get(&subject);
        let (id, count, is_unsent) = match earlier {
            Some(StoredAlarm { cleared: None, .. }) => return None,
            Some(StoredAlarm { id, count, is_unsent, cleared: Some(cleared), .. }) => {
                (*id, count.saturating_add(1), *is_unsent || self.now - cleared > QUIET_MS)
            }
            None => (self.last_id + 1, 1, true),
        };
        self.last_id = self.last_id.max(id);
        let alarm = StoredAlarm {
            words: words(&subject),
            subject: subject.clone(),
            raised: earlier.map_or(self.now, |earlier| earlier.raised),
            cleared: None,
            acknowledged: None,
            acknowledged_by: None,
            id,
            count,
            is_unsent,
        };
        self.changed.insert(subject.clone());
        self.alarms.insert(subject.clone(), alarm);
        self.alarms.get(&subject)
    }

    pub(crate) fn clear(&mut self, subject: &AlarmSubject) {
        if let Some(alarm) = self.alarms.get_mut(subject).filter(|alarm| alarm.cleared.is_none()) {
            alarm.cleared = Some(self.now);
            self.changed.insert(subject.clone());
        }
    }

    /// Says whether such an alarm stands. The first person to acknowledge it stays on record.
    pub(crate) fn acknowledge(&mut self, id: u64, by: &str) -> bool {
        let Some(alarm) = self.alarms.values_mut().find(|alarm| alarm.id == id) else { return false };
        if alarm.acknowledged.is_none() {
            (alarm.acknowledged, alarm.acknowledged_by) = (Some(self.now), Some(by.into()));
            self.changed.insert(alarm.subject.clone());
        }
        true
    }

    /// Gives the id and the words of each that has yet to be sent to the notifiers, oldest first.
    pub(crate) fn unsent(self) -> Vec<(u64, AlarmWords)> {
        let unsent = self.alarms.into_values().filter(|alarm| alarm.is_unsent);
        let by_id: BTreeMap<_, _> = unsent.map(|alarm| (alarm.id, alarm.words)).collect();
        by_id.into_iter().collect()
    }

    /// `ids` is sorted.
    pub(crate) fn mark_sent(&mut self, ids: &[u64]) {
        for alarm in self.alarms.values_mut().filter(|alarm| ids.binary_search(&alarm.id).is_ok()) {
            alarm.is_unsent = false;
            self.changed.insert(alarm.subject.clone());
        }
    }

    /// Gives the subject of the alarm that each violation belongs to.
    pub(crate) fn subjects_of(
        &self,
        violations: impl IntoIterator<Item = lang::Violation>,
    ) -> Vec<AlarmSubject> {
        let mut counts = HashMap::<Name, usize>::new();
        for subject in self.alarms.keys() {
            if let AlarmSubject::Property { property, .. } = subject {
                *counts.entry(property.clone()).or_default() += 1;
            }
        }
        let mut seen = BTreeSet::new();
        let subjects = violations.into_iter().map(|lang::Violation { property, entities }| {
            let subject = AlarmSubject::Property { property: property.clone(), entities };
            if self.alarms.contains_key(&subject) || seen.contains(&subject) {
                return subject;
            }
            let count = counts.entry(property.clone()).or_default();
            if *count >= MAX_PER_PROPERTY {
                return AlarmSubject::Property { property, entities: Vec::new() };
            }
            *count += 1;
            seen.insert(subject.clone());
            subject
        });
        subjects.collect()
    }

    pub(crate) fn into_edits(mut self) -> Vec<DocumentEdit> {
        let (mut edits, mut past_count) = (Vec::new(), self.documents.all(PastAlarm::COLLECTION).count());
        for alarm in self.changed.iter().filter_map(|subject| self.alarms.remove(subject)) {
            let key = alarm.key();
            if alarm.cleared.is_some() && alarm.acknowledged.is_some() {
                past_count += 1;
                edits.extend([StoredAlarm::remove(&key), PastAlarm(alarm).put(&key)]);
            } else {
                edits.push(alarm.put(&key));
            }
        }
        let oldest = self.documents.all(PastAlarm::COLLECTION).take(past_count.saturating_sub(MAX_PAST));
        edits.extend(oldest.map(|(key, _)| PastAlarm::remove(key)));
        edits
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::documents::assert_stored_as;

    #[test]
    fn stored_alarms_keep_their_keys() {
        let words = r#""words":{"title":"t","source":"s","entities":[["e","n"]]}"#;
        let times =
            r#""raised":1,"count":2,"cleared":3,"acknowledged":4,"acknowledged_by":"Ann","is_unsent":false"#;
        let alarm = |subject| format!(r#"{{"id":7,"subject":{subject},{words},{times}}}"#);
        assert_stored_as::<StoredAlarm>("alarms", &alarm(r#"{"hazard":{"device":"d","hazard":"smoke"}}"#));
        assert_stored_as::<PastAlarm>(
            "past_alarms",
            &alarm(r#"{"property":{"property":"p","entities":["e"]}}"#),
        );
    }
}
