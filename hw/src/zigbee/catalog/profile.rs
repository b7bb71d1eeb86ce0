//! The catalog's entries, and the conversions that they describe.

use std::sync::Arc;

use protocol::Name;
use serde::Deserialize;

use crate::Json;
use crate::json::nearest_step;

/// All that the catalog says of one model.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ModelProfile {
    /// The kinds of its features, such as `light`.
    pub(crate) kinds: Vec<Name>,
    /// Its on/off cluster switches something.
    pub(crate) has_state: bool,
    /// The keys that the standard clusters give.
    pub(super) standard: Vec<Name>,
    /// The keys of functions that zigbee2mqtt has and we do not.
    pub(super) missing: Vec<Name>,
    pub(super) property_lines: Vec<usize>,
    pub(super) rule_lines: Vec<usize>,
    #[serde(skip)]
    pub(crate) properties: Vec<Arc<CatalogProperty>>,
    #[serde(skip)]
    pub(crate) rules: Vec<ActionRule>,
    /// The endpoints and clusters that must be bound.
    pub(crate) binds: Vec<(u8, u16)>,
    pub(crate) setup: Vec<SetupFrame>,
    /// Clusters, attributes and values of the divisors that hold in place of the device's own.
    pub(crate) constants: Vec<(u16, u16, f64)>,
    /// Its meter reports nothing by itself.
    pub(crate) is_polled: bool,
    /// How often it must be asked for its data points.
    pub(crate) query_seconds: Option<u64>,
    /// The year from which its clock counts, if that is not 1970.
    pub(crate) epoch: Option<u16>,
    /// Firmware before this version sends its battery in whole per cents, and not in halves.
    pub(crate) whole_percent_before: Option<String>,
    /// Its position says how far it is open, and not how far it is closed.
    pub(crate) is_cover_inverted: bool,
    /// It takes the fields of a siren's warning in the opposite order.
    pub(crate) is_warning_reversed: bool,
}

impl ModelProfile {
    pub(crate) fn has_kind(&self, kind: &str) -> bool {
        self.kinds.iter().any(|own| own == kind)
    }
}

/// A write that puts a device in the mode that its profile describes.
#[derive(Clone, Debug, Deserialize)]
pub(crate) struct SetupFrame {
    pub(crate) endpoint: u8,
    pub(crate) cluster: u16,
    /// The ZCL frame, in hexadecimal.
    pub(crate) frame: String,
}

/// A property that no standard mapping gives, or that the model gives in a way of its own.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct CatalogProperty {
    pub(crate) key: Name,
    /// It is `None` if it is the key.
    pub(crate) name: Option<Name>,
    pub(crate) kind: Option<Name>,
    pub(crate) endpoint: Option<Name>,
    /// The values for on and for off.
    pub(crate) binary: Option<(Json, Json)>,
    pub(crate) words: Option<Vec<Json>>,
    pub(crate) min: Option<f64>,
    pub(crate) max: Option<f64>,
    pub(crate) step: Option<f64>,
    pub(crate) sources: Vec<ValueSource>,
    pub(super) write: Option<WriteRule>,
}

/// An attribute, a Tuya data point or an Aqara tag that a property is read from.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ValueSource {
    pub(crate) cluster: u16,
    pub(crate) id: u16,
    /// It is `None` if every endpoint means the same.
    pub(crate) endpoint: Option<u8>,
    pub(crate) manufacturer: Option<u16>,
    /// ZCL's number for its type, or Tuya's.
    #[serde(rename = "type")]
    pub(crate) data_type: Option<u8>,
    /// The offset and the length of a big-endian number within a raw data point.
    pub(crate) bytes: Option<(usize, usize)>,
    pub(crate) read: ReadRule,
    /// The device never says that the property is false again, which it is after this time.
    pub(crate) reset_seconds: Option<u64>,
    pub(crate) reporting: Option<SourceReporting>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
pub(crate) struct SourceReporting {
    pub(crate) endpoint: u8,
    pub(crate) min_seconds: u16,
    pub(crate) max_seconds: u16,
    pub(crate) change: f64,
}

/// How a raw number becomes a value.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ReadRule {
    Scale(LinearScale),
    /// Each row has a first and a last raw number, and their value.
    Table(Vec<(f64, f64, Json)>),
    /// A mask, the value if any of its bits is set, and the value if none is.
    Bits(u32, Json, Json),
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct LinearScale {
    pub(super) factor: f64,
    pub(super) offset: f64,
    pub(super) rounds: bool,
    /// From the first number up to the second, a raw number stands for itself less the second.
    pub(super) wrap: Option<(f64, f64)>,
    /// Raw numbers outside this range say nothing.
    pub(super) within: Option<(f64, f64)>,
}

impl Default for ReadRule {
    fn default() -> Self {
        Self::Table(Vec::new())
    }
}

impl ReadRule {
    /// The values that it lists.
    pub(crate) fn values(&self) -> impl Iterator<Item = &Json> {
        let (rows, pair) = match self {
            Self::Scale(_) => (&[][..], None),
            Self::Table(rows) => (&rows[..], None),
            Self::Bits(_, set, clear) => (&[][..], Some([set, clear])),
        };
        rows.iter().map(|row| &row.2).chain(pair.into_iter().flatten())
    }

    pub(crate) fn value_of(&self, raw: f64) -> Option<Json> {
        match self {
            Self::Table(rows) => {
                rows.iter().find(|row| (row.0..=row.1).contains(&raw.round())).map(|row| row.2.clone())
            }
            Self::Bits(mask, set, clear) => Some(if raw as u32 & mask != 0 { set } else { clear }.clone()),
            Self::Scale(scale) if scale.within.is_some_and(|(min, max)| !(min..=max).contains(&raw)) => None,
            Self::Scale(scale) => {
                let wrap = scale.wrap.filter(|(first, modulus)| (*first..*modulus).contains(&raw));
                let value = (raw - wrap.map_or(0.0, |wrap| wrap.1)) * scale.factor + scale.offset;
                Some(crate::json::number(nearest_step(value, if scale.rounds { 1.0 } else { 1e-4 })))
            }
        }
    }
}

/// How a property is set through Tuya's data points.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct WriteRule {
    pub(super) command: u8,
    pub(super) words: Vec<(Json, Vec<DataPointWrite>)>,
    pub(super) number: Option<NumberWrite>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct NumberWrite {
    pub(super) id: u8,
    #[serde(rename = "type")]
    pub(super) data_type: u8,
    pub(super) factor: f64,
    pub(super) offset: f64,
    /// This is added to a negative number.
    pub(super) modulus: f64,
}

/// A raw value for one data point.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
pub(crate) struct DataPointWrite {
    pub(crate) id: u8,
    pub(crate) data_type: u8,
    pub(crate) raw: i32,
}

impl CatalogProperty {
    pub(crate) fn name(&self) -> &Name {
        self.name.as_ref().unwrap_or(&self.key)
    }

    pub(crate) fn is_settable(&self) -> bool {
        self.write.is_some()
    }

    /// The words that can be set, if only words can.
    pub(crate) fn settable_words(&self) -> Option<Vec<Json>> {
        self.write
            .as_ref()
            .filter(|write| write.number.is_none())
            .map(|write| write.words.iter().map(|row| row.0.clone()).collect())
    }

    /// The Tuya command and the data points that set it to `value`, if it can be that.
    pub(crate) fn data_points(&self, value: &Json) -> Option<(u8, Vec<DataPointWrite>)> {
        let write = self.write.as_ref()?;
        let Some(NumberWrite { id, data_type, factor, offset, modulus }) = write.number else {
            return write.words.iter().find(|row| row.0 == *value).map(|row| (write.command, row.1.clone()));
        };
        let stepped = self
            .step
            .filter(|step| *step > 0.0)
            .map_or(value.as_f64(), |step| Some(nearest_step(value.as_f64()?, step)))?;
        let number = stepped.max(self.min.unwrap_or(f64::MIN)).min(self.max.unwrap_or(f64::MAX));
        let raw = (number * factor + offset).round();
        let raw = if raw < 0.0 { raw + modulus } else { raw } as i32;
        Some((write.command, vec![DataPointWrite { id, data_type, raw }]))
    }
}

/// Which `action` a command is.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ActionRule {
    pub(crate) cluster: u16,
    pub(crate) command: u8,
    pub(crate) from_server: bool,
    /// It is `None` if every endpoint means the same.
    pub(crate) endpoint: Option<u8>,
    pub(crate) when: Vec<FieldRange>,
    /// The action that must have come before, as a hold comes before its release.
    pub(crate) after: Option<Name>,
    /// A `#` at its end stands for the endpoint's number.
    word: Name,
}

/// The values that a little-endian number in a command's payload must have.
#[derive(Clone, Copy, Debug, Deserialize)]
pub(crate) struct FieldRange {
    pub(crate) offset: usize,
    pub(crate) size: usize,
    pub(crate) from: u64,
    pub(crate) to: u64,
}

impl ActionRule {
    pub(crate) fn word(&self, endpoint: u8) -> String {
        self.word
            .strip_suffix('#')
            .map_or_else(|| self.word.to_string(), |start| format!("{start}{endpoint}"))
    }

    pub(crate) fn fits_payload(&self, payload: &[u8]) -> bool {
        self.when.iter().all(|&FieldRange { offset, size, from, to }| {
            let bytes = payload.get(offset..offset + size);
            bytes.is_some_and(|bytes| {
                (from..=to).contains(&bytes.iter().rev().fold(0, |sum, byte| sum << 8 | u64::from(*byte)))
            })
        })
    }
}
