//! Who sends a request, and what they may do.

use serde::Serialize;
use utoipa::ToSchema;

use crate::accounts::AccountRole;

/// What a route needs of its caller.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Permission {
    View,
    Operate,
    /// Opening a Zigbee network, which administrators and the site's token may do.
    Pair,
    Administer,
}

impl Permission {
    pub(super) const ALL: [Self; 4] = [Self::View, Self::Operate, Self::Pair, Self::Administer];

    pub(super) fn word(self) -> &'static str {
        match self {
            Self::View => "view",
            Self::Operate => "operate",
            Self::Pair => "pair",
            Self::Administer => "administer",
        }
    }
}

#[derive(Clone)]
pub(super) enum Caller {
    /// A user who has signed in. `session` is the digest of the cookie.
    User {
        name: String,
        role: AccountRole,
        session: String,
    },
    ApiToken {
        name: String,
        role: AccountRole,
    },
    /// It has the token of `[http]`.
    SiteToken,
    /// The site has no token and no user, and so listens only on this machine.
    Anonymous(AccountRole),
}

impl Caller {
    pub(super) fn may(&self, permission: Permission) -> bool {
        let role = match self {
            Self::SiteToken => return permission != Permission::Administer,
            Self::User { role, .. } | Self::ApiToken { role, .. } | Self::Anonymous(role) => *role,
        };
        match permission {
            Permission::View => true,
            Permission::Operate => role >= AccountRole::Operate,
            Permission::Pair | Permission::Administer => role == AccountRole::Administer,
        }
    }

    /// Gives the name that the journal records.
    pub(super) fn name(&self) -> String {
        match self {
            Self::User { name, .. } => name.clone(),
            Self::ApiToken { name, .. } => format!("the token {name}"),
            Self::SiteToken => "the site's token".into(),
            Self::Anonymous(_) => "someone on this machine".into(),
        }
    }
}
