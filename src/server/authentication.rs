//! Finding out who sends a request, and checking passwords.

use axum::http::{HeaderMap, header};
use jiff::Timestamp;
use tokio::sync::Semaphore;

use super::access::{Peer, header_text};
use super::caller::Caller;
use super::cookies::CookieKind;
use super::error::HttpError;
use super::guesses::{Guesser, network_of};
use super::state::ServerState;
use crate::accounts::{AccountEdit, AccountRole, Accounts, PasswordHash, User, digest};
use crate::api::{self, CoordinatorQuery};

/// Hashing takes a core and much memory, so only one password is hashed at a time.
static HASHING: Semaphore = Semaphore::const_new(1);
/// So many strangers can wait for that. More would take the room of those who have signed in.
static WAITING_STRANGERS: Semaphore = Semaphore::const_new(16);

impl ServerState {
    pub(super) async fn identify(&self, headers: &HeaderMap, peer: Peer) -> Result<Caller, HttpError> {
        let bearer = header_text(headers, header::AUTHORIZATION)
            .and_then(|value| value.split_once(' '))
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .map(|(_, token)| digest(token.trim()));
        let sessions: Vec<String> = CookieKind::Session.values(headers).map(digest).collect();
        let find = |accounts: &Accounts| find_account(accounts, bearer.as_deref(), &sessions);
        // An API token is no guess at the site's.
        let is_api_token = |digest: &&str| {
            self.accounts.known().is_some_and(|accounts| accounts.tokens.contains_key(*digest))
        };
        let offered = CookieKind::SiteToken
            .values(headers)
            .chain(bearer.as_deref().filter(|digest| !is_api_token(digest)));
        // The site's token needs no coordinator, so without a session it is tried first.
        let has_site_token = self.is_site_token(offered, peer);
        if sessions.is_empty() && matches!(has_site_token, Ok(true)) {
            return Ok(Caller::SiteToken);
        }
        let mut accounts = self.accounts.recent(&self.process).await;
        if (bearer.is_some() || !sessions.is_empty()) && accounts.as_deref().and_then(find).is_none() {
            // It may have been made a moment ago, through another process.
            accounts = self.accounts.current(&self.process).await;
        }
        if let Some(caller) = accounts.as_deref().and_then(find) {
            return Ok(caller);
        }
        let policy = self.access.borrow();
        match accounts {
            _ if has_site_token? => Ok(Caller::SiteToken),
            None if policy.is_guarded && !sessions.is_empty() => Err(api::ApiError::NoCoordinator.into()),
            _ if policy.is_guarded => Err(HttpError::SignInRequired),
            Some(accounts) if !accounts.users.is_empty() => Err(HttpError::SignInRequired),
            Some(_) => policy.check_host(headers).map(|()| Caller::Anonymous(AccountRole::Administer)),
            None => policy.check_host(headers).map(|()| Caller::Anonymous(AccountRole::View)),
        }
    }

    /// Says whether one of these digests is that of the site's token.
    pub(super) fn is_site_token<'a>(
        &self,
        offered: impl IntoIterator<Item = &'a str>,
        peer: Peer,
    ) -> Result<bool, HttpError> {
        let Some(expected) = self.access.borrow().token_digest.as_deref().map(digest) else {
            return Ok(false);
        };
        let mut result = Ok(false);
        for offered in offered {
            match self.guesses.check_site_token(network_of(peer.address), &digest(offered), &expected) {
                Ok(true) => return Ok(true),
                Ok(false) => {}
                refusal => result = refusal,
            }
        }
        result
    }

    /// Gives the user who has this name and password.
    pub(super) async fn check_password(
        &self,
        name: &str,
        password: String,
        headers: &HeaderMap,
        peer: Peer,
    ) -> Result<User, HttpError> {
        let accounts = self.accounts.current(&self.process).await.ok_or(api::ApiError::NoCoordinator)?;
        let user = accounts.user(name).cloned();
        let mark = user.as_ref().map(|user| digest(&user.password_hash.browser_mark()));
        let is_known = CookieKind::KnownBrowser.values(headers).any(|value| Some(digest(value)) == mark);
        let key = digest(&Accounts::key(name)).into();
        let (guesser, _place) = match is_known {
            true => (Guesser::KnownBrowser(key), None),
            false => (
                Guesser::Stranger(network_of(peer.address), key),
                Some(WAITING_STRANGERS.try_acquire().map_err(|_| HttpError::TooManyGuesses { seconds: 1 })?),
            ),
        };
        self.guesses.begin_guess(guesser.clone())?;
        let verify = move || {
            PasswordHash::verify(user.as_ref().map(|user| &user.password_hash), &password).then_some(user?)
        };
        let user = hash_in_turn(verify).await?.ok_or(HttpError::WrongPassword)?;
        self.guesses.forgive(&guesser);
        Ok(user)
    }

    /// Makes the change, after which this process knows of it at once.
    pub(super) async fn edit_accounts(&self, edit: AccountEdit) -> Result<(), HttpError> {
        self.process
            .call(async |process| api::ask(process, CoordinatorQuery::EditAccounts(edit)).await)
            .await??;
        self.accounts.current(&self.process).await;
        Ok(())
    }
}

pub(super) async fn hash_password(password: String) -> Result<PasswordHash, HttpError> {
    Ok(hash_in_turn(move || PasswordHash::new(&password)).await??)
}

async fn hash_in_turn<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T, HttpError> {
    let turn = HASHING.acquire().await.map_err(|_| HttpError::Stopping)?;
    // The turn goes with the work, which runs on if the client leaves.
    let (output, _) =
        tokio::task::spawn_blocking(move || (work(), turn)).await.map_err(|_| HttpError::Stopping)?;
    Ok(output)
}

fn find_account(accounts: &Accounts, bearer: Option<&str>, sessions: &[String]) -> Option<Caller> {
    let token = bearer.and_then(|digest| accounts.tokens.get(digest));
    let token = token.map(|token| Caller::ApiToken { name: token.name.clone(), role: token.role });
    token.or_else(|| {
        sessions.iter().find_map(|session| {
            let user = accounts.user_of_session(session, Timestamp::now().as_millisecond())?;
            Some(Caller::User { name: user.name.clone(), role: user.role, session: session.clone() })
        })
    })
}
