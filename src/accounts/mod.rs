//! The site's users, API tokens and sessions. They are documents in the journal, and hold no secret but as a hash.

mod edit;
mod secrets;
mod stored;

pub(crate) use edit::{AccountEdit, AccountError};
pub(crate) use secrets::{PasswordError, PasswordHash, Secret, digest};
pub(crate) use stored::{AccountRole, Accounts, SESSION_SECONDS, User};
