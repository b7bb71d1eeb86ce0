//! Finds which mappings, and which entries of the catalog, apply to one device.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use protocol::Name;

use super::actions::{self, ActionMapping};
use super::kinds::{EndpointRole, role_of};
use super::mapping::{ACTION, AQARA_TAGS, Applicability, AttributeMapping, ValueConversion};
use super::quirks::{self, Dialect, Quirk};
use super::standard::MAPPINGS;
use crate::Definition;
use crate::zigbee::catalog::{ActionRule, CatalogProperty, ModelProfile, ValueSource};
use crate::zigbee::record::{ClusterRecord, DeviceRecord};
use crate::zigbee::zcl::{TypedValue, attribute, cluster};

pub(super) const LINK_QUALITY: &str = "linkquality";
pub(super) const OCCUPANCY: &str = "occupancy";
pub(super) const PRESENCE: &str = "presence";
pub(super) const STEP_SIZE: &str = "action_step_size";
const BATTERY_PERCENT: (u16, u16) = (cluster::POWER_CONFIGURATION, 0x0021);
/// The longest that IKEA's motion sensor can be set to.
const LONGEST_TIMED_ON: Duration = Duration::from_secs(600);

/// Converts between one device's ZCL frames and its properties.
pub(crate) struct Converter {
    pub(crate) quirk: &'static Quirk,
    pub(crate) profile: Option<Arc<ModelProfile>>,
    pub(crate) endpoint_mappings: Vec<EndpointMapping>,
    /// The site file's data points, and the profile's properties that they leave.
    pub(super) catalog_properties: Vec<Arc<CatalogProperty>>,
    /// The endpoints and clusters whose commands are actions.
    pub(crate) action_clusters: BTreeSet<(u8, u16)>,
    pub(super) siren_endpoint: Option<u8>,
    pub(super) keypad_endpoint: Option<u8>,
    /// The first endpoint with Tuya's cluster, or else 1.
    pub(crate) tuya_endpoint: u8,
    has_standard_actions: bool,
    pub(crate) definition: Arc<Definition>,
}

/// A mapping as it applies to one endpoint of a device.
#[derive(Clone)]
pub(crate) struct EndpointMapping {
    pub(crate) key: Name,
    pub(crate) endpoint: u8,
    pub(crate) mapping: &'static AttributeMapping,
    pub(super) kind: Option<&'static str>,
    /// What the raw value is multiplied by, where the device says so.
    pub(super) factor: f64,
    /// A cover's percentage says how far it is open.
    pub(super) is_inverted: bool,
    /// The catalog knows better what the cluster's values mean, so this only has them reported.
    pub(super) is_read_by_catalog: bool,
    /// The suffix, such as `l2`, of a property that several endpoints have.
    pub(super) endpoint_suffix: Option<Name>,
}

impl EndpointMapping {
    /// The least change of the attribute that is to be reported, in its own type.
    pub(crate) fn reportable_change(&self) -> TypedValue {
        let change = self.mapping.reporting.map_or(0.0, |policy| policy.change);
        let raw = match self.mapping.conversion {
            // The narrowest of a meter's attributes has fifteen bits.
            ValueConversion::Scaled(..) => (change / self.factor).clamp(1.0, 32767.0),
            _ => change,
        };
        TypedValue::numeric(self.mapping.data_type, raw)
    }
}

impl Converter {
    /// Everything but the definition's properties, which are described from this.
    pub(super) fn select(
        record: &DeviceRecord,
        profile: Option<Arc<ModelProfile>>,
        own_points: &[Arc<CatalogProperty>],
    ) -> Self {
        let (vendor, model) =
            (record.vendor.as_deref().unwrap_or_default(), record.model.as_deref().unwrap_or_default());
        let is_replaced =
            |property: &&Arc<CatalogProperty>| own_points.iter().any(|own| own.key == property.key);
        let listed = profile.iter().flat_map(|profile| &profile.properties).filter(|it| !is_replaced(it));
        let catalog_properties: Vec<_> = own_points.iter().chain(listed).cloned().collect();
        let quirk = quirks::find(vendor, model);
        let has_own_actions = profile.as_ref().is_some_and(|profile| !profile.rules.is_empty())
            || catalog_properties.iter().any(|it| it.key == ACTION)
            || quirk.dialect == Dialect::MotionAsTimedOn;
        let mut converter = Self {
            quirk,
            profile,
            endpoint_mappings: Vec::new(),
            catalog_properties,
            action_clusters: BTreeSet::new(),
            siren_endpoint: record.endpoint_with(cluster::IAS_WARNING),
            keypad_endpoint: record
                .endpoints
                .iter()
                .find(|(_, it)| it.outputs.contains(&cluster::IAS_ACE))
                .map(|(id, _)| *id),
            tuya_endpoint: record.endpoint_with(cluster::TUYA).unwrap_or(1),
            has_standard_actions: record.keeps_standard_actions || !has_own_actions,
            definition: Arc::new(Definition {
                vendor: vendor.into(),
                model: model.into(),
                ..Definition::default()
            }),
        };
        converter.find_endpoint_mappings(record);
        converter.find_action_clusters(record);
        converter
    }

    /// Whether it has a property besides the link's quality.
    pub(crate) fn has_own_properties(&self) -> bool {
        self.definition.properties.len() > 1
    }

    /// Every mapping that could apply, with the quirk's first.
    pub(crate) fn mappings(&self) -> impl Iterator<Item = &'static AttributeMapping> + use<> {
        let quirk = self.quirk;
        let knows_model = self
            .profile
            .as_ref()
            .is_some_and(|it| !it.kinds.is_empty() || !it.properties.is_empty() || !it.rules.is_empty());
        let standard = MAPPINGS.iter().filter(move |mapping| {
            let is_superseded = knows_model && matches!(mapping.applicability, Applicability::Generic);
            !quirk.is_report_only && !quirk.ignores.contains(&mapping.cluster) && !is_superseded
        });
        quirk.mappings.iter().copied().flatten().chain(standard)
    }

    pub(super) fn action_mappings(&self) -> impl Iterator<Item = &'static ActionMapping> + use<> {
        let (quirk, applies) = (self.quirk, self.has_standard_actions);
        let standard = actions::STANDARD.iter().filter(|action_mapping| {
            !quirk.is_report_only && !quirk.ignores.contains(&action_mapping.cluster)
        });
        quirk.action_mappings.iter().chain(standard).filter(move |_| applies)
    }

    pub(super) fn rules(&self) -> &[ActionRule] {
        self.profile.as_ref().map_or(&[], |profile| &profile.rules)
    }

    /// Each source of the catalog's properties, with its property.
    pub(crate) fn sources(&self) -> impl Iterator<Item = (&CatalogProperty, &ValueSource)> {
        self.catalog_properties
            .iter()
            .flat_map(|property| property.sources.iter().map(move |source| (&**property, source)))
    }

    /// Whether a source can be asked for. A press or a motion that is read back would seem to have just happened.
    pub(crate) fn is_readable(&self, source: &ValueSource) -> bool {
        let comes_with_it = |other: &ValueSource| {
            other.cluster == source.cluster && (other.id == source.id || source.cluster == cluster::TUYA)
        };
        let is_event = self.sources().any(|(property, other)| {
            comes_with_it(other) && (property.key == ACTION || other.reset_seconds.is_some())
        });
        source.cluster != AQARA_TAGS && !self.quirk.is_report_only && !is_event
    }

    /// Whether it is asked for all its data points at once.
    pub(crate) fn takes_tuya_query(&self) -> bool {
        self.sources()
            .find(|(_, source)| source.cluster == cluster::TUYA)
            .is_some_and(|(_, source)| self.is_readable(source))
    }

    /// The properties that the device only ever says are true, each with the time after which it is false.
    pub(crate) fn resets(&self) -> impl Iterator<Item = (Name, Duration)> {
        let timeout = self
            .quirk
            .occupancy_timeout
            .or((self.quirk.dialect == Dialect::MotionAsTimedOn).then_some(LONGEST_TIMED_ON));
        let listed = self.sources().filter_map(|(property, source)| {
            Some((property.key.clone(), Duration::from_secs(source.reset_seconds?)))
        });
        listed.chain(timeout.map(|timeout| (OCCUPANCY.into(), timeout)))
    }

    pub(super) fn is_aqara(&self) -> bool {
        self.definition.model.starts_with("lumi.")
    }

    /// zigbee2mqtt calls it `presence` on Aqara's radar sensors, and ZHA calls it `occupancy`, so they have both.
    pub(super) fn has_presence_as_occupancy(&self) -> bool {
        let has = |key: &str| self.catalog_properties.iter().any(|it| it.key == key);
        self.is_aqara() && has(PRESENCE) && !has(OCCUPANCY)
    }

    pub(super) fn has_step_size(&self) -> bool {
        self.rules().iter().any(|rule| rule.cluster == cluster::LEVEL && [0x02, 0x06].contains(&rule.command))
    }

    fn find_endpoint_mappings(&mut self, record: &DeviceRecord) {
        let (unknown, profile) = (ClusterRecord::default(), self.profile.as_deref());
        let quirk_count = self.quirk.mappings.iter().copied().flatten().count();
        for (index, mapping) in self.mappings().enumerate() {
            let has_cluster = |endpoint: &&u8| record.cluster(**endpoint, mapping.cluster).is_some();
            let mut endpoints: Vec<u8> = record.endpoints.keys().filter(has_cluster).copied().collect();
            if endpoints.is_empty() && (self.quirk.is_report_only || !mapping.is_readable()) {
                endpoints.push(1);
            }
            // A device has one battery, however many endpoints tell of it.
            if [cluster::POWER_CONFIGURATION, AQARA_TAGS].contains(&mapping.cluster) {
                endpoints.truncate(1);
            }
            for endpoint in endpoints {
                let known = record.cluster(endpoint, mapping.cluster).unwrap_or(&unknown);
                // Packed tags repeat what other attributes say; any other key has one source.
                let is_taken = self.endpoint_mappings.iter().any(|mapped| {
                    (mapped.endpoint, mapped.mapping.key, mapped.mapping.part)
                        == (endpoint, mapping.key, mapping.part)
                        && mapped.mapping.cluster != AQARA_TAGS
                });
                let EndpointRole::Feature(kind) = role_of(mapping, record, endpoint, profile) else {
                    continue;
                };
                if is_present(mapping, known) && (index < quirk_count || !is_taken) {
                    let has_whole_percent = (mapping.cluster, mapping.attribute) == BATTERY_PERCENT
                        && is_before(
                            record.software_build.as_deref(),
                            profile.and_then(|it| it.whole_percent_before.as_deref()),
                        );
                    self.endpoint_mappings.push(EndpointMapping {
                        key: mapping.key.into(),
                        endpoint,
                        mapping,
                        kind,
                        factor: if has_whole_percent { 1.0 } else { factor(mapping, known, profile) },
                        is_inverted: profile.is_some_and(|it| it.is_cover_inverted),
                        is_read_by_catalog: false,
                        endpoint_suffix: None,
                    });
                }
            }
        }
        // The gangs of a switch are told apart as `state_l1`, `state_l2` and so on.
        let endpoints_by_key: BTreeSet<_> =
            self.endpoint_mappings.iter().map(|mapped| (mapped.mapping.key, mapped.endpoint)).collect();
        for mapped in &mut self.endpoint_mappings {
            if endpoints_by_key.iter().filter(|(key, _)| *key == mapped.mapping.key).count() > 1 {
                mapped.key = format!("{}_l{}", mapped.mapping.key, mapped.endpoint).into();
                mapped.endpoint_suffix = Some(format!("l{}", mapped.endpoint).into());
            }
            let mut sources =
                self.catalog_properties.iter().filter(|it| it.key == mapped.key).flat_map(|it| &it.sources);
            mapped.is_read_by_catalog = sources.any(|source| source.cluster == mapped.mapping.cluster);
        }
    }

    fn find_action_clusters(&mut self, record: &DeviceRecord) {
        let mut found = BTreeSet::new();
        for (&id, endpoint) in &record.endpoints {
            let standard =
                self.action_mappings().map(|it| (it.cluster, self.quirk.ignores.contains(&it.cluster)));
            let rules = self.rules().iter().filter(|rule| rule.endpoint.is_none_or(|own| own == id));
            let listed = rules.map(|rule| {
                (
                    rule.cluster,
                    rule.cluster >= cluster::FIRST_PROPRIETARY || self.quirk.ignores.contains(&rule.cluster),
                )
            });
            let motion = (self.quirk.dialect == Dialect::MotionAsTimedOn).then_some((cluster::ON_OFF, false));
            for (cluster, may_be_input) in standard.chain(listed).chain(motion) {
                if endpoint.outputs.contains(&cluster)
                    || (may_be_input && endpoint.inputs.contains_key(&cluster))
                {
                    found.insert((id, cluster));
                }
            }
        }
        self.action_clusters = found;
    }

    /// The word for a standard action on one endpoint.
    pub(super) fn action(&self, endpoint: u8, name: &str) -> String {
        let is_standard = |cluster: u16| self.action_mappings().any(|it| it.cluster == cluster);
        if self.quirk.numbers_buttons {
            format!("{endpoint}_{name}")
        } else if self.quirk.action_mappings.is_empty()
            && self.action_clusters.iter().any(|(other, cluster)| *other != endpoint && is_standard(*cluster))
        {
            format!("{name}_{endpoint}")
        } else {
            name.into()
        }
    }
}

/// Whether both are versions such as `2.3.087`, and the first is the earlier.
fn is_before(version: Option<&str>, limit: Option<&str>) -> bool {
    let numbers = |text: Option<&str>| {
        text?.split('.').map(|part| part.parse::<u32>().ok()).collect::<Option<Vec<_>>>()
    };
    numbers(version).zip(numbers(limit)).is_some_and(|(version, limit)| version < limit)
}

fn is_present(mapping: &AttributeMapping, known: &ClusterRecord) -> bool {
    let zone_type = known.constants.get(&attribute::ZONE_TYPE).map(|zone_type| *zone_type as u16);
    let covers = |mapping: &AttributeMapping| match mapping.applicability {
        Applicability::Zones(types) => zone_type.is_some_and(|it| types.contains(&it)),
        _ => false,
    };
    match mapping.applicability {
        Applicability::Always | Applicability::Generic | Applicability::LevelCovers => true,
        Applicability::IfSupported => known.supported_attributes.contains(&mapping.attribute),
        Applicability::Zones(_) => covers(mapping),
        Applicability::OtherZones => !MAPPINGS.iter().any(covers),
    }
}

fn factor(mapping: &AttributeMapping, known: &ClusterRecord, profile: Option<&ModelProfile>) -> f64 {
    let listed =
        |id| profile?.constants.iter().find(|it| (it.0, it.1) == (mapping.cluster, id)).map(|it| it.2);
    let constant =
        |id| listed(id).or(known.constants.get(&id).copied()).filter(|value| *value > 0.0).unwrap_or(1.0);
    match mapping.conversion {
        ValueConversion::Scaled(times, over, unit) => unit * constant(times) / constant(over),
        ValueConversion::Divided(divisor) => 1.0 / divisor,
        _ => 1.0,
    }
}
