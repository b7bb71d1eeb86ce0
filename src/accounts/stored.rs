//! The documents of the accounts.

use std::collections::BTreeMap;

use coordinator::Documents;
use protocol::Name;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::secrets::PasswordHash;
use crate::documents::Document;

/// How long a browser stays signed in.
pub(crate) const SESSION_SECONDS: i64 = 30 * 86_400;

/// What a user or an API token may do. Each role includes those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum AccountRole {
    /// See everything but the accounts
    View,
    /// Also give commands, release holds and acknowledge alarms
    Operate,
    /// Also commission devices and manage the accounts
    Administer,
}

impl AccountRole {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::View => "view",
            Self::Operate => "operate",
            Self::Administer => "administer",
        }
    }
}

/// All of a site's accounts. The other processes of a cluster get them as JSON.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Accounts {
    /// By their names in lower case.
    pub users: BTreeMap<Name, User>,
    /// By the digests of their secrets.
    pub tokens: BTreeMap<Name, ApiToken>,
    /// By the digests of their secrets.
    pub sessions: BTreeMap<Name, Session>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct User {
    pub name: String,
    pub role: AccountRole,
    pub password_hash: PasswordHash,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ApiToken {
    pub name: String,
    pub role: AccountRole,
    pub created_by: String,
    pub created_unix_ms: i64,
}

/// A browser that has signed in.
#[derive(Serialize, Deserialize)]
pub(crate) struct Session {
    /// The user's key.
    pub user: Name,
    pub expires_unix_ms: i64,
}

impl Document for User {
    const COLLECTION: &'static str = "users";
}

impl Document for ApiToken {
    const COLLECTION: &'static str = "tokens";
}

impl Document for Session {
    const COLLECTION: &'static str = "sessions";
}

impl Accounts {
    pub(crate) fn read(documents: &Documents) -> Self {
        Self {
            users: User::all(documents).collect(),
            tokens: ApiToken::all(documents).collect(),
            sessions: Session::all(documents).collect(),
        }
    }

    /// Phones capitalise what is typed and add spaces, so neither counts in a name.
    pub(crate) fn key(name: &str) -> Name {
        name.trim().to_lowercase().into()
    }

    pub(crate) fn user(&self, name: &str) -> Option<&User> {
        self.users.get(&Self::key(name))
    }

    /// Gives the user of the session with this digest, unless it has ended.
    pub(crate) fn user_of_session(&self, digest: &str, unix_ms: i64) -> Option<&User> {
        self.users.get(&self.sessions.get(digest).filter(|session| unix_ms < session.expires_unix_ms)?.user)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::documents::assert_stored_as;

    #[test]
    fn stored_accounts_keep_their_keys() {
        assert_stored_as::<User>(
            "users",
            r#"{"name":"Ann","role":"administer","password_hash":"$argon2id$"}"#,
        );
        assert_stored_as::<ApiToken>(
            "tokens",
            r#"{"name":"t","role":"view","created_by":"Ann","created_unix_ms":1}"#,
        );
        assert_stored_as::<Session>("sessions", r#"{"user":"ann","expires_unix_ms":2}"#);
    }
}
