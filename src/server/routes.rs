//! Which request gets which answer.

use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::{Body, Bytes, Incoming};
use hyper::header::{self, HeaderValue};
use hyper::http::request::Parts;
use hyper::{Method, Request, StatusCode};
use serde::de::DeserializeOwned;

use super::PATIENCE;
use super::guard::check_origin;
use super::query::Query;
use super::reply::{self, JSON, Reply, TEXT};
use super::{Service, assets, metrics, stream};
use crate::api::{self, Joining, MOST_JOIN_SECONDS, Question, Refusal};
use crate::process_state::ProcessState;

const MOST_BODY_BYTES: usize = 4 << 10;

pub(super) async fn answer(service: &Service, request: Request<Incoming>) -> Reply {
    let (head, body) = request.into_parts();
    let reply = match head.method {
        Method::GET | Method::HEAD => read(service, &head).await,
        Method::POST => change(service, &head, body).await,
        _ => Err(Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "only GET and POST are used here")),
    };
    reply.unwrap_or_else(Refusal::into_reply)
}

async fn read(service: &Service, head: &Parts) -> Result<Reply, Refusal> {
    let (process, path) = (&service.process, head.uri.path());
    if let Some(reply) = public(process, path).await {
        return Ok(reply);
    }
    match service.guard.borrow().may_read(&head.headers) {
        Err(refusal) if path == "/" && refusal.wants_token() => return Ok(assets::sign_in(false)),
        verdict => verdict?,
    }
    let query = Query::of(head.uri.query().unwrap_or_default().as_bytes());
    let question = match path {
        "/api/process" => return Ok(reply::json(api::process(process).to_string())),
        "/api/demo" => {
            return Ok(reply::json(process.playground.get().ok_or_else(missing)?.describe().to_string()));
        }
        "/api/events" => return stream::open(service, head.headers.clone()),
        "/api/why" => {
            let (entity, at, command) = (query.name("entity")?, query.time("at")?, query.number("command")?);
            return api::explain(process, move |journal| journal.why(&entity, at, command))
                .await
                .map(reply::json);
        }
        "/api/why-not" => {
            let (rule, entity, at) = (query.name("rule")?, query.name("entity").ok(), query.time("at")?);
            let answer = api::explain(process, move |journal| journal.why_not(&rule, entity.as_ref(), at));
            return answer.await.map(reply::json);
        }
        "/api/entities" => Question::Entities,
        "/api/rules" => Question::Rules {
            search: query.text("search").unwrap_or_default().into(),
            limit: query.number("limit")?.unwrap_or(u32::MAX),
        },
        "/api/actions" => Question::Actions,
        "/api/health" => Question::Health,
        "/api/unbound" => Question::Unbound,
        _ => return assets::find(path).ok_or_else(missing),
    };
    api::ask(process, question).await.map(reply::json)
}

/// What needs no token.
async fn public(process: &ProcessState, path: &str) -> Option<Reply> {
    Some(match path {
        "/healthz" => reply::whole(StatusCode::OK, TEXT, "ok\n"),
        "/readyz" => match process.why_unready(&process.node_status().await) {
            None => reply::whole(StatusCode::OK, TEXT, "ready\n"),
            Some(reason) => reply::whole(StatusCode::SERVICE_UNAVAILABLE, TEXT, reason + "\n"),
        },
        "/metrics" => reply::whole(
            StatusCode::OK,
            metrics::CONTENT_TYPE,
            metrics::page(process, &process.node_status().await),
        ),
        _ => return None,
    })
}

async fn change(service: &Service, head: &Parts, body: Incoming) -> Result<Reply, Refusal> {
    let process = &service.process;
    if head.uri.path() == "/" {
        return sign_in(service, head, body).await;
    }
    service.guard.borrow().may_change(&head.headers)?;
    match head.uri.path() {
        "/api/permit-join" => {
            let joining: Joining = json_body(head, body).await?;
            if joining.seconds > MOST_JOIN_SECONDS {
                return Err(Refusal::bad(format!("`seconds` is at most {MOST_JOIN_SECONDS}")));
            }
            api::ask(process, Question::PermitJoin(joining)).await.map(reply::json)
        }
        "/api/demo" => {
            let playground = process.playground.get().ok_or_else(missing)?;
            playground.play(json_body(head, body).await?).map_err(Refusal::bad)?;
            Ok(reply::json(playground.describe().to_string()))
        }
        _ => Err(missing()),
    }
}

async fn sign_in(service: &Service, head: &Parts, body: Incoming) -> Result<Reply, Refusal> {
    check_origin(&head.headers)?;
    let form = Query::of(&bytes(body).await?);
    let cookie = service.guard.borrow().sign_in(&head.headers, form.text("token").unwrap_or_default());
    let Some(cookie) = cookie.and_then(|cookie| cookie.parse().ok()) else {
        return Ok(assets::sign_in(true));
    };
    let mut reply = reply::whole(StatusCode::SEE_OTHER, TEXT, "");
    reply
        .headers_mut()
        .extend([(header::SET_COOKIE, cookie), (header::LOCATION, HeaderValue::from_static("./"))]);
    Ok(reply)
}

fn missing() -> Refusal {
    Refusal::new(StatusCode::NOT_FOUND, "there is no such page")
}

/// No plain form can send this type, so an old browser that names no origin is no way in either.
async fn json_body<T: DeserializeOwned>(head: &Parts, body: Incoming) -> Result<T, Refusal> {
    let kind = head.headers.get(header::CONTENT_TYPE).and_then(|kind| kind.to_str().ok()?.split(';').next());
    if !kind.is_some_and(|kind| kind.trim().eq_ignore_ascii_case(JSON)) {
        let message = "send JSON, with `Content-Type: application/json`";
        return Err(Refusal::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message));
    }
    serde_json::from_slice(&bytes(body).await?)
        .map_err(|error| Refusal::bad(format!("the body cannot be used: {error}")))
}

async fn bytes(body: Incoming) -> Result<Bytes, Refusal> {
    let too_large =
        || Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, format!("a body is at most {MOST_BODY_BYTES} bytes"));
    if body.size_hint().lower() > MOST_BODY_BYTES as u64 {
        return Err(too_large());
    }
    match tokio::time::timeout(PATIENCE, Limited::new(body, MOST_BODY_BYTES).collect()).await {
        Ok(Ok(whole)) => Ok(whole.to_bytes()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => Err(too_large()),
        _ => Err(Refusal::new(StatusCode::REQUEST_TIMEOUT, "the body did not arrive")),
    }
}
