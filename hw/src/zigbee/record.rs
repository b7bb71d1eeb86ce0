//! What is stored about a device. An interview can stop anywhere, so each step records its result here and
//! is not taken twice. The JSON keys are those of the devices file, and must not change.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

/// It rises when the interview gains steps, which devices that are already paired then take.
const INTERVIEW_REVISION: u8 = 1;

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct DeviceRecord {
    /// Its 16-bit network address.
    pub(crate) address: Option<u16>,
    /// Whether its receiver is always on, once its node descriptor has been read.
    #[serde(rename = "always_listens")]
    pub(crate) rx_on_when_idle: Option<bool>,
    pub(crate) vendor: Option<String>,
    pub(crate) model: Option<String>,
    /// This and the next are asked for only where the catalog tells versions apart.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) application_version: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) software_build: Option<String>,
    /// Which [`INTERVIEW_REVISION`] its interview had.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) revision: u8,
    /// It was paired before the catalog had words for its buttons, and rules may rely on the standard ones.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) keeps_standard_actions: bool,
    /// It has been sent its profile's set-up frames.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) has_setup_frames: bool,
    #[serde(rename = "listed")]
    pub(crate) has_all_endpoints: bool,
    pub(crate) endpoints: BTreeMap<u8, EndpointRecord>,
    #[serde(rename = "stage")]
    pub(crate) interview_state: InterviewState,
    #[serde(skip_serializing_if = "GroupTable::is_empty")]
    pub(crate) groups: GroupTable,
}

/// The Zigbee groups that a device is in, or may be.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct GroupTable {
    /// We added these, and so may remove them.
    pub(crate) own: BTreeSet<u16>,
    pub(crate) others: BTreeSet<u16>,
}

impl GroupTable {
    pub(crate) fn contains(&self, group: u16) -> bool {
        self.own.contains(&group) || self.others.contains(&group)
    }

    fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum InterviewState {
    /// Its first interview has not ended.
    #[default]
    New,
    /// It is used as far as it is known, and the rest of the interview is tried again.
    Unfinished,
    Ready,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct EndpointRecord {
    /// It is known once the endpoint's simple descriptor has been read.
    #[serde(rename = "role")]
    pub(crate) endpoint_type: Option<EndpointType>,
    /// Its input (server) clusters.
    pub(crate) inputs: BTreeMap<u16, ClusterRecord>,
    /// Its output (client) clusters.
    pub(crate) outputs: BTreeSet<u16>,
    /// The clusters that are bound to the coordinator, or enrolled with it.
    pub(crate) bound: BTreeSet<u16>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "(u16, u16)", into = "(u16, u16)")]
pub(crate) struct EndpointType {
    pub(crate) profile: u16,
    pub(crate) device_type: u16,
}

impl From<(u16, u16)> for EndpointType {
    fn from((profile, device_type): (u16, u16)) -> Self {
        Self { profile, device_type }
    }
}

impl From<EndpointType> for (u16, u16) {
    fn from(EndpointType { profile, device_type }: EndpointType) -> Self {
        (profile, device_type)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ClusterRecord {
    /// It has been asked for all the attributes that we know.
    #[serde(rename = "probed")]
    pub(crate) is_probed: bool,
    /// The attributes that it has given a value for.
    #[serde(rename = "answered")]
    pub(crate) supported_attributes: BTreeSet<u16>,
    /// The values of attributes that do not change, such as divisors and limits.
    pub(crate) constants: BTreeMap<u16, f64>,
    /// For each attribute that we asked it to report, whether it agreed.
    #[serde(rename = "reports")]
    pub(crate) reporting_accepted: BTreeMap<u16, bool>,
}

impl DeviceRecord {
    /// The record of a device that has just turned up.
    pub(crate) fn new() -> Self {
        Self { revision: INTERVIEW_REVISION, ..Self::default() }
    }

    /// Brings a stored record up to today's interview.
    pub(crate) fn upgraded(mut self) -> Self {
        if self.revision < INTERVIEW_REVISION {
            self.keeps_standard_actions = self.interview_state != InterviewState::New;
            self.revision = INTERVIEW_REVISION;
            if self.interview_state == InterviewState::Ready {
                self.interview_state = InterviewState::Unfinished;
            }
        }
        self
    }

    pub(crate) fn cluster(&self, endpoint: u8, cluster: u16) -> Option<&ClusterRecord> {
        self.endpoints.get(&endpoint)?.inputs.get(&cluster)
    }

    /// The first endpoint that has this input cluster.
    pub(crate) fn endpoint_with(&self, cluster: u16) -> Option<u8> {
        self.endpoints.iter().find(|(_, endpoint)| endpoint.inputs.contains_key(&cluster)).map(|(id, _)| *id)
    }

    pub(crate) fn cluster_mut(&mut self, endpoint: u8, cluster: u16) -> &mut ClusterRecord {
        self.endpoints.entry(endpoint).or_default().inputs.entry(cluster).or_default()
    }

    /// A device that joins afresh has forgotten its bindings.
    pub(crate) fn forget_bindings(&mut self) {
        self.has_setup_frames = false;
        for endpoint in self.endpoints.values_mut() {
            endpoint.bound.clear();
            endpoint.inputs.values_mut().for_each(|cluster| cluster.reporting_accepted.clear());
        }
        if self.interview_state == InterviewState::Ready {
            self.interview_state = InterviewState::Unfinished;
        }
    }
}
