//! Which request gets which answer.

use std::rc::Rc;

use hyper::body::Incoming;
use hyper::{Method, Request, StatusCode};

use super::reply::{self, Refusal, Reply, TEXT};
use super::{Service, metrics};

pub(super) async fn answer(service: &Rc<Service>, request: Request<Incoming>) -> Reply {
    route(service, request).await.unwrap_or_else(Refusal::into_reply)
}

async fn route(service: &Rc<Service>, request: Request<Incoming>) -> Result<Reply, Refusal> {
    let vitals = &service.vitals;
    let is_read = [Method::GET, Method::HEAD].contains(request.method());
    match request.uri().path() {
        "/healthz" if is_read => Ok(reply::whole(StatusCode::OK, TEXT, "ok\n")),
        "/readyz" if is_read => Ok(match vitals.why_unready(&vitals.node_status().await) {
            None => reply::whole(StatusCode::OK, TEXT, "ready\n"),
            Some(reason) => reply::whole(StatusCode::SERVICE_UNAVAILABLE, TEXT, reason + "\n"),
        }),
        "/metrics" if is_read => {
            let page = metrics::page(vitals, &vitals.node_status().await);
            Ok(reply::whole(StatusCode::OK, metrics::CONTENT_TYPE, page))
        }
        _ => {
            service.guard.borrow().may_read(request.headers())?;
            Err(Refusal::new(StatusCode::NOT_FOUND, "there is no such page"))
        }
    }
}
