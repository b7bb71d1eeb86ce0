//! The routes for users, API tokens and the caller's own session.

use axum::extract::State;
use axum::http::{HeaderMap, header};
use axum::response::{AppendHeaders, IntoResponse};
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::accounts::{AccountEdit, AccountRole, Secret, User, digest};
use crate::api::{AccountList, ApiError, DONE, Done};
use crate::server::access::Peer;
use crate::server::authentication::hash_password;
use crate::server::caller::{Caller, Permission};
use crate::server::cookies::CookieKind;
use crate::server::error::{ErrorBody, HttpError};
use crate::server::extract::JsonBody;
use crate::server::state::ServerState;

/// Who the caller is.
#[derive(Serialize, ToSchema)]
pub(in crate::server) struct CallerInfo {
    kind: CallerKind,
    /// The name that the journal records for what they do.
    name: String,
    may: Vec<Permission>,
}

/// How the caller got in. A site with no token and no user lets anyone on its machine in.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum CallerKind {
    User,
    ApiToken,
    SiteToken,
    Anonymous,
}

/// Who the caller is, and what they may do.
#[utoipa::path(get, path = "/api/me", responses((status = 200, description = "The caller.", body = CallerInfo)))]
pub(in crate::server) async fn me(Extension(caller): Extension<Caller>) -> Json<CallerInfo> {
    let kind = match caller {
        Caller::User { .. } => CallerKind::User,
        Caller::ApiToken { .. } => CallerKind::ApiToken,
        Caller::SiteToken => CallerKind::SiteToken,
        Caller::Anonymous(_) => CallerKind::Anonymous,
    };
    let may = Permission::ALL.into_iter().filter(|permission| caller.may(*permission)).collect();
    Json(CallerInfo { kind, name: caller.name(), may })
}

/// End the caller's session, and have the browser forget its cookies for this site.
#[utoipa::path(post, path = "/api/sign-out", responses(
    (status = 200, description = "The caller is signed out.", body = Done),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn sign_out(
    State(state): State<ServerState>,
    Extension(caller): Extension<Caller>,
    headers: HeaderMap,
) -> Result<impl IntoResponse, HttpError> {
    let mut cookies: Vec<_> =
        state.access.borrow().token_digest.iter().map(|value| CookieKind::SiteToken.unset(value)).collect();
    if let Caller::User { session, .. } = caller {
        let own = CookieKind::Session.values(&headers).filter(|value| digest(value) == session);
        cookies.extend(own.map(|value| CookieKind::Session.unset(value)));
        state.edit_accounts(AccountEdit::SignOut { digest: session }).await?;
    }
    Ok((AppendHeaders(cookies.into_iter().map(|cookie| (header::SET_COOKIE, cookie))), Json(DONE)))
}

/// A user's change to their own password.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::server) struct PasswordChange {
    current: String,
    new: String,
}

/// Change one's own password, which ends all of one's sessions.
#[utoipa::path(post, path = "/api/password", request_body = PasswordChange, responses(
    (status = 200, description = "It is changed.", body = Done),
    (status = 400, description = "The caller is no user, the current password is wrong, or the new one is too short.", body = ErrorBody),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn change_password(
    State(state): State<ServerState>,
    Extension(caller): Extension<Caller>,
    Extension(peer): Extension<Peer>,
    headers: HeaderMap,
    JsonBody(PasswordChange { current, new }): JsonBody<PasswordChange>,
) -> Result<Json<Done>, HttpError> {
    let refused = |reason: &str| HttpError::from(ApiError::Refused(reason.into()));
    let Caller::User { name, .. } = caller else {
        return Err(refused("only a user who has signed in has a password"));
    };
    state.check_password(&name, current, &headers, peer).await.map_err(|error| match error {
        HttpError::WrongPassword => refused("that is not the current password"),
        other => other,
    })?;
    let password_hash = Some(hash_password(new).await?);
    edit(&state, AccountEdit::ChangeUser { name, role: None, password_hash }).await
}

/// The users and API tokens.
#[utoipa::path(get, path = "/api/accounts", responses(
    (status = 200, description = "The accounts.", body = AccountList),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn accounts(
    State(state): State<ServerState>,
) -> Result<Json<AccountList>, HttpError> {
    Ok(Json(AccountList::from(
        &*state.accounts.current(&state.process).await.ok_or(ApiError::NoCoordinator)?,
    )))
}

/// A new user. The first must be one who may administer.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::server) struct NewUser {
    name: String,
    role: AccountRole,
    /// At least 8 characters.
    password: String,
}

/// Add a user.
#[utoipa::path(post, path = "/api/users", request_body = NewUser, responses(
    (status = 200, description = "The user can sign in.", body = Done),
    (status = 400, description = "The body is invalid, or the name is taken.", body = ErrorBody),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn add_user(
    State(state): State<ServerState>,
    JsonBody(NewUser { name, role, password }): JsonBody<NewUser>,
) -> Result<Json<Done>, HttpError> {
    edit(&state, AccountEdit::AddUser(User { name, role, password_hash: hash_password(password).await? }))
        .await
}

/// A change to a user. What is left out stays as it is.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::server) struct UserChange {
    name: String,
    role: Option<AccountRole>,
    /// It ends the user's sessions.
    password: Option<String>,
}

/// Give a user another role or password.
#[utoipa::path(post, path = "/api/users/change", request_body = UserChange, responses(
    (status = 200, description = "The change is made.", body = Done),
    (status = 400, description = "The body is invalid, or no administrator would be left.", body = ErrorBody),
    (status = 404, description = "There is no such user.", body = ErrorBody),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn change_user(
    State(state): State<ServerState>,
    JsonBody(UserChange { name, role, password }): JsonBody<UserChange>,
) -> Result<Json<Done>, HttpError> {
    let password_hash = match password {
        Some(password) => Some(hash_password(password).await?),
        None => None,
    };
    edit(&state, AccountEdit::ChangeUser { name, role, password_hash }).await
}

/// The name of a user or an API token.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::server) struct AccountName {
    name: String,
}

/// Remove a user, and end their sessions.
#[utoipa::path(post, path = "/api/users/remove", request_body = AccountName, responses(
    (status = 200, description = "The user is gone.", body = Done),
    (status = 400, description = "The body is invalid, or no administrator would be left.", body = ErrorBody),
    (status = 404, description = "There is no such user.", body = ErrorBody),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn remove_user(
    State(state): State<ServerState>,
    JsonBody(AccountName { name }): JsonBody<AccountName>,
) -> Result<Json<Done>, HttpError> {
    edit(&state, AccountEdit::RemoveUser { name }).await
}

/// A new API token.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::server) struct NewToken {
    name: String,
    role: AccountRole,
}

/// The secret of a new API token, which is not shown again.
#[derive(Serialize, ToSchema)]
pub(in crate::server) struct TokenSecret {
    token: String,
}

/// Make an API token.
#[utoipa::path(post, path = "/api/tokens", request_body = NewToken, responses(
    (status = 200, description = "The token.", body = TokenSecret),
    (status = 400, description = "The body is invalid, or the name is taken.", body = ErrorBody),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn add_token(
    State(state): State<ServerState>,
    Extension(caller): Extension<Caller>,
    JsonBody(NewToken { name, role }): JsonBody<NewToken>,
) -> Result<Json<TokenSecret>, HttpError> {
    let Secret(token) = Secret::new()?;
    state
        .edit_accounts(AccountEdit::AddToken { name, role, digest: digest(&token), by: caller.name() })
        .await?;
    Ok(Json(TokenSecret { token }))
}

/// Revoke an API token.
#[utoipa::path(post, path = "/api/tokens/revoke", request_body = AccountName, responses(
    (status = 200, description = "The token lets nobody in any more.", body = Done),
    (status = 400, description = "The body is invalid.", body = ErrorBody),
    (status = 404, description = "There is no such token.", body = ErrorBody),
    (status = 503, description = "No coordinator answers.", body = ErrorBody),
))]
pub(in crate::server) async fn revoke_token(
    State(state): State<ServerState>,
    JsonBody(AccountName { name }): JsonBody<AccountName>,
) -> Result<Json<Done>, HttpError> {
    edit(&state, AccountEdit::RevokeToken { name }).await
}

async fn edit(state: &ServerState, edit: AccountEdit) -> Result<Json<Done>, HttpError> {
    state.edit_accounts(edit).await.map(|()| Json(DONE))
}
