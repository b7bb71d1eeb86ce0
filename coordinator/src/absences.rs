//! The values and waits of what has vanished, kept in case it comes back.
//!
//! A device list can be blank for a moment, and a site file can have a typo for a minute. Neither may cost a
//! variable its value or a light its timer.

use std::collections::BTreeMap;

use lang::engine::{RunningWait, WaitsOn, World};
use protocol::{Arrival, Millis, Name, Value};

use crate::HashSet;

/// Values and waits that the store no longer has.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Absences {
    /// The key is the entity, which may still be present and lack only these members.
    pub(crate) values: BTreeMap<Name, AbsentValues>,
    pub(crate) waits: BTreeMap<WaitIdentity, PausedWait>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct AbsentValues {
    /// When the last of them left the store.
    pub since: Millis,
    pub values: BTreeMap<Name, Value>,
}

/// Names a wait in a way that outlasts a reload.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct WaitIdentity {
    pub fingerprint: String,
    pub test: usize,
    pub on: WaitsOn,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PausedWait {
    pub since: Millis,
    /// Its deadlines up to this time have had their rounds.
    pub paused_at: Millis,
    /// Its length, if that is its own.
    pub length: Option<Millis>,
}

impl Absences {
    /// Takes the values of `entities`, which are about to leave the store.
    pub(crate) fn of_entities(world: &World, entities: &[Name], now: Millis) -> Self {
        let mut absences = Self::default();
        for (entity, kind) in entities.iter().filter_map(|entity| Some((entity, world.kind_of(entity)?))) {
            let stored = kind.members().iter().filter(|member| !member.is_derived());
            stored.for_each(|member| absences.keep_from(world, entity, &member.name, now));
        }
        absences
    }

    /// Takes the values of the attributes that `arrivals` are about to make undefined.
    pub(crate) fn of_attributes<'a>(
        world: &World,
        arrivals: impl Iterator<Item = &'a Arrival>,
        now: Millis,
    ) -> Self {
        let mut absences = Self::default();
        for Arrival { entity, attributes, .. } in arrivals {
            let undefined = attributes.iter().filter(|(_, value)| value.is_none());
            undefined.for_each(|(attribute, _)| absences.keep_from(world, entity, attribute, now));
        }
        absences
    }

    fn keep_from(&mut self, world: &World, entity: &Name, member: &Name, now: Millis) {
        if let Some(value) = world.value(entity, member) {
            self.keep_value(entity, member.clone(), value.clone(), now);
        }
    }

    pub(crate) fn keep_value(&mut self, entity: &Name, member: Name, value: Value, now: Millis) {
        let absent = self.values.entry(entity.clone()).or_default();
        absent.since = now;
        absent.values.insert(member, value);
    }

    /// `fingerprints` are those of the wait's program.
    pub(crate) fn keep_wait(
        &mut self,
        RunningWait { rule, test, on, since, length }: RunningWait,
        fingerprints: &[String],
        paused_at: Millis,
    ) {
        if let Some(fingerprint) = fingerprints.get(rule).cloned() {
            self.waits
                .insert(WaitIdentity { fingerprint, test, on }, PausedWait { since, paused_at, length });
        }
    }

    /// Keeps those of `waits` that may end with the loss of these values: the entities' own, their rooms' and their groups'.
    pub(crate) fn keep_dependent_waits(&mut self, waits: Vec<RunningWait>, world: &World, paused_at: Millis) {
        let fingerprints = &world.program().fingerprints();
        let containers: HashSet<&Name> =
            self.values.keys().flat_map(|entity| world.containers_of(entity)).collect();
        let group_keys: HashSet<Value> =
            self.values.values().flat_map(|absent| absent.values.values()).cloned().collect();
        for wait in waits {
            let is_dependent = match &wait.on {
                WaitsOn::Entity(entity) => self.values.contains_key(entity) || containers.contains(entity),
                WaitsOn::Group(key) => key.as_ref().is_none_or(|key| group_keys.contains(key)),
            };
            if is_dependent {
                self.keep_wait(wait, fingerprints, paused_at);
            }
        }
    }

    pub(crate) fn merge(&mut self, newer: Self) {
        for (entity, AbsentValues { since, values }) in newer.values {
            values.into_iter().for_each(|(member, value)| self.keep_value(&entity, member, value, since));
        }
        self.waits.extend(newer.waits);
    }

    /// Says whether `arrival` brings back an entity, or an attribute, whose value is kept.
    pub(crate) fn is_return(&self, world: &World, Arrival { entity, attributes, .. }: &Arrival) -> bool {
        let Some(absent) = self.values.get(entity) else { return false };
        world.kind_of(entity).is_none()
            || attributes.iter().any(|(attribute, value)| {
                value.is_some()
                    && absent.values.contains_key(attribute)
                    && world.value(entity, attribute).is_none()
            })
    }

    /// Gives the time through which absences must expire, if any must, so that none is as old as `max_age` and at
    /// most `max_entities` are left.
    pub(crate) fn expiry(&self, now: Millis, max_age: Millis, max_entities: usize) -> Option<Millis> {
        let mut times: Vec<Millis> = self.values.values().map(|absent| absent.since).collect();
        let by_count =
            times.len().checked_sub(max_entities + 1).map(|position| *times.select_nth_unstable(position).1);
        let through = by_count.max(now.checked_sub(max_age))?;
        let mut all_times = times.into_iter().chain(self.waits.values().map(|wait| wait.paused_at));
        all_times.any(|time| time <= through).then_some(through)
    }

    pub(crate) fn expire(&mut self, through: Millis) {
        self.values.retain(|_, absent| absent.since > through);
        self.waits.retain(|_, wait| wait.paused_at > through);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_expire_by_age_or_by_number() {
        let mut absences = Absences::default();
        for since in [10, 20, 30] {
            absences.keep_value(&since.to_string().into(), "on".into(), true.into(), since);
        }
        let limits = [(100, 3), (35, 3), (30, 3), (100, 1), (0, 3)];
        let expiries = limits.map(|(max_age, max_entities)| absences.expiry(40, max_age, max_entities));
        assert_eq!(expiries, [None, None, Some(10), Some(20), Some(40)]);
        absences.expire(20);
        assert_eq!(absences.values.keys().collect::<Vec<_>>(), ["30"]);
    }
}
