//! The answer to `/api/accounts`.

use serde::Serialize;
use utoipa::ToSchema;

use super::values::Time;
use crate::accounts::{AccountRole, Accounts};

/// The site's users and API tokens.
#[derive(Serialize, ToSchema)]
pub(crate) struct AccountList {
    pub users: Vec<ListedUser>,
    pub tokens: Vec<ListedToken>,
}

/// A person who can sign in.
#[derive(Serialize, ToSchema)]
pub(crate) struct ListedUser {
    pub name: String,
    pub role: AccountRole,
}

/// An API token. Its secret is not kept.
#[derive(Serialize, ToSchema)]
pub(crate) struct ListedToken {
    pub name: String,
    pub role: AccountRole,
    pub created_by: String,
    pub created: Time,
}

impl From<&Accounts> for AccountList {
    fn from(accounts: &Accounts) -> Self {
        let mut tokens: Vec<_> = (accounts.tokens.values())
            .map(|token| ListedToken {
                name: token.name.clone(),
                role: token.role,
                created_by: token.created_by.clone(),
                created: Time::from_unix_ms(token.created_unix_ms),
            })
            .collect();
        tokens.sort_by(|one, other| one.name.cmp(&other.name));
        let users =
            accounts.users.values().map(|user| ListedUser { name: user.name.clone(), role: user.role });
        Self { users: users.collect(), tokens }
    }
}
