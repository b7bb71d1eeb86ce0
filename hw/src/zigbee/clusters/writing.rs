//! From property values to frames.

use super::{Meaning, Names, Profile, Setter, Slot};
use crate::zigbee::wire::{Many, Rest};
use crate::zigbee::zcl::commands::{Attribute, WriteAttributes};
use crate::zigbee::zcl::{Frame, Typed, cluster, kind};
use crate::{Json, Properties};

/// One frame of a write.
pub(crate) struct Step {
    pub(crate) endpoint: u8,
    pub(crate) cluster: u16,
    pub(crate) frame: Frame,
}

impl Profile {
    /// The frames that set `properties`, or why they cannot be set.
    pub(crate) fn steps(&self, properties: &Properties) -> Result<Vec<Step>, String> {
        let mut steps = Vec::new();
        let mut used = Vec::new();
        for slot in self.slots.iter().filter(|slot| !matches!(slot.row.setter, Setter::None)) {
            let Some(value) = properties.get(slot.key.as_str()) else {
                continue;
            };
            let frame = slot.frame(value).map_err(|()| format!("`{}` cannot be {value}", slot.key))?;
            if let Some(frame) = frame {
                used.push(slot.key.as_str());
                steps.push(Step { endpoint: slot.endpoint, cluster: slot.row.cluster, frame });
            }
        }
        if let Some((key, value)) = properties.iter().find(|(key, _)| !used.contains(&key.as_str())) {
            return Err(format!("`{key}` cannot be set to {value} on this device"));
        }
        Ok(without_flicker(steps))
    }
}

/// Setting the level also switches a light on. So with a level "on" is not sent,
/// which would show the old level first, and with "off" the level is not.
fn without_flicker(mut steps: Vec<Step>) -> Vec<Step> {
    let sent: Vec<_> = steps
        .iter()
        .filter(|step| step.frame.specific)
        .map(|step| (step.endpoint, step.cluster, step.frame.command))
        .collect();
    steps.retain(|step| match (step.cluster, step.frame.command) {
        (cluster::ON_OFF, 1) => {
            !sent.iter().any(|other| (other.0, other.1) == (step.endpoint, cluster::LEVEL))
        }
        (cluster::LEVEL, _) => !sent.contains(&(step.endpoint, cluster::ON_OFF, 0)),
        _ => true,
    });
    steps
}

impl Slot {
    /// `None` if the value is not this row's to write.
    fn frame(&self, value: &Json) -> Result<Option<Frame>, ()> {
        let command = |id, payload: &[&[u8]]| Frame::specific(id, &Rest(payload.concat()));
        let attribute = |raw| {
            let value = Typed::integer(self.row.data_type, raw);
            Frame::global(&WriteAttributes {
                records: Many(vec![Attribute { id: self.row.attribute, value }]),
            })
        };
        Ok(Some(match (self.row.setter, self.row.part) {
            (Setter::Attribute, _) => attribute(self.raw(value, self.factor, self.row.range)?),
            (Setter::Choice(names), _) => attribute(number_of(names, value)?),
            (Setter::Commands(names, payload), _) => command(number_of(names, value)? as u8, &[payload]),
            (Setter::Command(id, tail), _) => {
                command(id, &[&self.bytes(self.raw(value, self.factor, self.row.range)?), tail])
            }
            (Setter::Pair(id, other, tail), Some(part)) if !value[part].is_null() => {
                let partner = super::standard::ROWS.iter().find(|row| {
                    row.part == Some(other) && matches!(row.setter, Setter::Follows(first) if first == part)
                });
                let Some(&super::Row { meaning: Meaning::Divided(divisor), range, .. }) = partner else {
                    return Err(());
                };
                let first = self.raw(&value[part], self.factor, self.row.range)?;
                let second = self.raw(&value[other], 1.0 / divisor, range)?;
                command(id, &[&self.bytes(first), &self.bytes(second), tail])
            }
            (Setter::None | Setter::Pair(..) | Setter::Follows(_), _) => return Ok(None),
        }))
    }

    fn raw(&self, value: &Json, factor: f64, range: Option<(f64, f64)>) -> Result<i64, ()> {
        if let Meaning::Named(names) = self.row.meaning {
            return number_of(names, value);
        }
        let mut number = value.as_f64().ok_or(())?;
        // Where the device states its own limits, it also enforces them.
        if let (Some((min, max)), None) = (range, self.row.limits) {
            number = number.clamp(min, max);
        }
        let raw = match self.row.meaning {
            Meaning::Remainder => 100.0 - number,
            _ => number / factor,
        };
        let (min, max) = match self.row.data_type {
            kind::U8 => (0, 0xfe),
            kind::I16 => (-0x7fff, 0x7fff),
            _ => (0, 0xfeff),
        };
        Ok((raw.round() as i64).clamp(min, max))
    }

    fn bytes(&self, raw: i64) -> Vec<u8> {
        raw.to_le_bytes()[..if self.row.data_type == kind::U8 { 1 } else { 2 }].to_vec()
    }
}

fn number_of(names: Names, value: &Json) -> Result<i64, ()> {
    let word = value.as_str().ok_or(())?;
    names.iter().find(|name| name.1.eq_ignore_ascii_case(word)).map(|name| name.0).ok_or(())
}
