//! What is remembered about a device. An interview can stop anywhere, so each
//! step leaves its mark here and is not taken twice.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Record {
    pub(crate) address: Option<u16>,
    pub(crate) always_listens: Option<bool>,
    pub(crate) vendor: Option<String>,
    pub(crate) model: Option<String>,
    /// `endpoints` has every endpoint.
    pub(crate) listed: bool,
    pub(crate) endpoints: BTreeMap<u8, Endpoint>,
    pub(crate) stage: Stage,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Stage {
    /// Its first interview has not ended.
    #[default]
    New,
    /// It is used as far as it is known, and the rest is tried again.
    Unfinished,
    Ready,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Endpoint {
    /// The profile and the device type, once it has described itself.
    pub(crate) role: Option<(u16, u16)>,
    pub(crate) inputs: BTreeMap<u16, Cluster>,
    pub(crate) outputs: BTreeSet<u16>,
    /// The clusters that send to us.
    pub(crate) bound: BTreeSet<u16>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Cluster {
    /// It was asked for all the attributes we know.
    pub(crate) probed: bool,
    /// The attributes it has shown a value for.
    pub(crate) answered: BTreeSet<u16>,
    /// Divisors, limits and the like.
    pub(crate) constants: BTreeMap<u16, f64>,
    /// For each attribute we asked it to report, whether it agreed.
    pub(crate) reports: BTreeMap<u16, bool>,
}

impl Record {
    pub(crate) fn cluster(&self, endpoint: u8, cluster: u16) -> Option<&Cluster> {
        self.endpoints.get(&endpoint)?.inputs.get(&cluster)
    }

    pub(crate) fn cluster_mut(&mut self, endpoint: u8, cluster: u16) -> &mut Cluster {
        self.endpoints.entry(endpoint).or_default().inputs.entry(cluster).or_default()
    }

    /// A device that joins afresh has forgotten its bindings.
    pub(crate) fn forget_setup(&mut self) {
        for endpoint in self.endpoints.values_mut() {
            endpoint.bound.clear();
            endpoint.inputs.values_mut().for_each(|cluster| cluster.reports.clear());
        }
        if self.stage == Stage::Ready {
            self.stage = Stage::Unfinished;
        }
    }
}
