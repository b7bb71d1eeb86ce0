//! The changes that can be made to the accounts.

use coordinator::DocumentEdit;
use protocol::Name;
use serde::{Deserialize, Serialize};

use super::secrets::PasswordHash;
use super::stored::{AccountRole, Accounts, ApiToken, SESSION_SECONDS, Session, User};
use crate::documents::Document;

const MAX_NAME_CHARACTERS: usize = 64;
const MAX_ACCOUNTS: usize = 1_000;
/// A further session of one user ends their oldest.
const MAX_SESSIONS_PER_USER: usize = 20;

/// One change. It crosses between processes as JSON, with its secrets hashed already.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum AccountEdit {
    AddUser(User),
    /// A new password ends the user's sessions.
    ChangeUser {
        name: String,
        role: Option<AccountRole>,
        password_hash: Option<PasswordHash>,
    },
    RemoveUser {
        name: String,
    },
    AddToken {
        name: String,
        role: AccountRole,
        digest: String,
        by: String,
    },
    RevokeToken {
        name: String,
    },
    /// `user` is as it was when its password was checked.
    SignIn {
        user: User,
        digest: String,
    },
    SignOut {
        digest: String,
    },
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum AccountError {
    #[error("a name is 1 to {MAX_NAME_CHARACTERS} characters on one line")]
    BadName,
    #[error("there is a {0} called {1:?} already")]
    Taken(&'static str, String),
    #[error("there is no {0} called {1:?}")]
    Unknown(&'static str, String),
    #[error("a site with users needs one who may administer it")]
    NoAdministrator,
    #[error("a site has at most {MAX_ACCOUNTS} users and tokens")]
    TooMany,
    #[error("the password has just been changed")]
    PasswordChanged,
}

impl AccountEdit {
    /// Gives the edits to the documents that make this change.
    pub(crate) fn plan(
        self,
        mut accounts: Accounts,
        unix_ms: i64,
    ) -> Result<Vec<DocumentEdit>, AccountError> {
        let unknown_user = |name: &str| AccountError::Unknown("user", name.into());
        let edits = match self {
            Self::AddUser(user) if accounts.user(&user.name).is_some() => {
                return Err(AccountError::Taken("user", user.name));
            }
            Self::AddUser(user) => {
                let user = User { name: accounts.new_name(&user.name)?, ..user };
                let key = Accounts::key(&user.name);
                let edit = user.put(&key);
                accounts.users.insert(key, user);
                vec![edit]
            }
            Self::ChangeUser { name, role, password_hash } => {
                let key = Accounts::key(&name);
                let mut edits =
                    if password_hash.is_some() { accounts.end_sessions(&key, 0) } else { Vec::new() };
                let user = accounts.users.get_mut(&key).ok_or_else(|| unknown_user(&name))?;
                user.role = role.unwrap_or(user.role);
                password_hash.into_iter().for_each(|hash| user.password_hash = hash);
                edits.push(user.put(&key));
                edits
            }
            Self::RemoveUser { name } => {
                let key = Accounts::key(&name);
                accounts.users.remove(&key).ok_or_else(|| unknown_user(&name))?;
                [accounts.end_sessions(&key, 0), vec![User::remove(&key)]].concat()
            }
            Self::AddToken { name, .. } if accounts.token_digest(&name).is_some() => {
                return Err(AccountError::Taken("token", name));
            }
            Self::AddToken { name, role, digest, by } => {
                let token = ApiToken {
                    name: accounts.new_name(&name)?,
                    role,
                    created_by: by,
                    created_unix_ms: unix_ms,
                };
                vec![token.put(&digest)]
            }
            Self::RevokeToken { name } => {
                vec![ApiToken::remove(
                    accounts.token_digest(&name).ok_or(AccountError::Unknown("token", name))?,
                )]
            }
            Self::SignIn { user, digest } => {
                let key = Accounts::key(&user.name);
                if accounts.users.get(&key).is_none_or(|now| now.password_hash != user.password_hash) {
                    return Err(AccountError::PasswordChanged);
                }
                let mut edits = accounts.end_sessions(&key, MAX_SESSIONS_PER_USER - 1);
                let expired =
                    accounts.sessions.iter().filter(|(_, session)| session.expires_unix_ms <= unix_ms);
                edits.extend(expired.map(|(digest, _)| Session::remove(digest)));
                edits.push(
                    Session { user: key, expires_unix_ms: unix_ms + SESSION_SECONDS * 1000 }.put(&digest),
                );
                edits
            }
            Self::SignOut { digest } => vec![Session::remove(&digest)],
        };
        let has_administrator = accounts.users.values().any(|user| user.role == AccountRole::Administer);
        if accounts.users.is_empty() || has_administrator {
            Ok(edits)
        } else {
            Err(AccountError::NoAdministrator)
        }
    }
}

impl Accounts {
    fn new_name(&self, name: &str) -> Result<String, AccountError> {
        match name.trim() {
            _ if self.users.len() + self.tokens.len() >= MAX_ACCOUNTS => Err(AccountError::TooMany),
            name if (1..=MAX_NAME_CHARACTERS).contains(&name.chars().count())
                && !name.contains(char::is_control) =>
            {
                Ok(name.into())
            }
            _ => Err(AccountError::BadName),
        }
    }

    fn token_digest(&self, name: &str) -> Option<&Name> {
        self.tokens
            .iter()
            .find(|(_, token)| Self::key(&token.name) == Self::key(name))
            .map(|(digest, _)| digest)
    }

    /// Ends all but the `kept` newest sessions of a user.
    fn end_sessions(&self, user: &Name, kept: usize) -> Vec<DocumentEdit> {
        let mut sessions: Vec<_> =
            self.sessions.iter().filter(|(_, session)| session.user == *user).collect();
        sessions.sort_by_key(|(_, session)| std::cmp::Reverse(session.expires_unix_ms));
        sessions.into_iter().skip(kept).map(|(digest, _)| Session::remove(digest)).collect()
    }
}
