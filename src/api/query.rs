//! What the active coordinator and the nodes can be asked.
//!
//! Between processes, the queries of wire format 1 travel as [`protocol::wire`] types and the others as JSON. So no
//! variant or field here may be renamed.

use protocol::Name;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::values::RuleValue;
use crate::accounts::AccountEdit;

/// The longest time that one Zigbee request can permit joining for.
pub(crate) const MAX_JOIN_SECONDS: u64 = 254;

/// A query that only the process that runs the rules can answer.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum CoordinatorQuery {
    Entities,
    Rules {
        search: String,
        limit: u32,
    },
    Actions,
    Health,
    Unbound,
    PermitJoin(PermitJoinRequest),
    Events {
        cursor: Option<u64>,
    },
    Capabilities,
    /// Asks what the journal must be searched for, to find a member's history.
    FindMember {
        entity: String,
        member: String,
    },
    DismissIncidents,
    Alarms {
        past: u32,
    },
    Acknowledge {
        alarm: u64,
        by: String,
    },
    /// A node passes on what its devices have shown.
    Notices(node::Notices),
    Devices,
    Commission(CommissionRequest),
    ManageDevice {
        device: Name,
        operation: DeviceRequest,
    },
    DeviceChoices,
    /// Asks for all of the accounts, with their hashes.
    Accounts,
    EditAccounts(AccountEdit),
    Act {
        request: ActRequest,
        form: ArgumentForm,
        by: String,
    },
    Release {
        entity: String,
        by: String,
    },
    Claims,
}

/// A person's command.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `entity` and `action`")]
pub(crate) struct ActRequest {
    /// The entity's name or id.
    pub entity: String,
    pub action: String,
    #[serde(default)]
    pub args: Vec<RuleValue>,
    /// For how many milliseconds it holds the entity against rules of a lower priority.
    #[serde(rename = "for")]
    #[schema(minimum = 1)]
    pub hold: Option<u64>,
    /// Any text. The same caller's request with the same key acts only once, for a day or the site's next 1,000 keys.
    pub key: Option<String>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ArgumentForm {
    Json,
    /// Each is a text from a command line, which is read as the type that the action takes.
    Words,
}

/// The part of a [`CoordinatorQuery`] that the active coordinator passes on to every node.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum NodeQuery {
    Links,
    Unbound,
    PermitJoin(PermitJoinRequest),
    Models,
    Devices,
    ManageDevice {
        device: Name,
        operation: DeviceRequest,
    },
    /// Asks which of these devices its links list.
    ListedAmong(Vec<Name>),
    /// Tells it to ask for the choices that were made in commissioning.
    ChoicesChanged,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum DeviceRequest {
    Identify,
    Remove { force: bool },
}

/// A request to let devices join Zigbee networks.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `seconds`")]
pub(crate) struct PermitJoinRequest {
    /// How long devices may join. Zero closes the network.
    #[schema(maximum = 254)]
    pub seconds: u64,
    /// Only the links of this node. By default, those of every node.
    pub node: Option<String>,
    /// Only this link. By default, every link that can pair.
    pub link: Option<String>,
}

/// The choices for one device. What is left out stays as it is, and an empty text takes a choice back.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `device`")]
pub(crate) struct CommissionRequest {
    /// The device's id.
    pub device: String,
    pub name: Option<String>,
    /// The value of its entities' `floor` attribute, as text.
    pub floor: Option<String>,
    /// The value of its entities' `room` attribute, as text.
    pub room: Option<String>,
    /// Whether a relay counts as a light.
    pub light: Option<bool>,
}

/// The answer to a request that has been carried out and has nothing to tell.
#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct Done {
    /// Always true.
    ok: bool,
}

pub(crate) const DONE: Done = Done { ok: true };

/// An answer that is already serialized.
///
/// A process relays it without parsing it, so it can serve the fields that a newer release has added.
#[derive(Debug)]
pub(crate) struct JsonText(pub String);

impl JsonText {
    pub(super) fn of(answer: &impl Serialize) -> serde_json::Result<Self> {
        serde_json::to_string(answer).map(Self)
    }

    pub(crate) fn parse<T: serde::de::DeserializeOwned>(&self) -> serde_json::Result<T> {
        serde_json::from_str(&self.0)
    }
}
