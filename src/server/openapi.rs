//! The parts of the OpenAPI document that no single handler declares.

use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{Content, Info, OpenApi, Ref, ResponseBuilder};
use utoipa::{PartialSchema, ToSchema};

use super::caller::Permission;
use super::error::ErrorBody;

const SECURITY_SCHEME: &str = "token";

/// The refusals of the access policy.
const ACCESS_ERRORS: &[(&str, &str)] = &[
    ("401", "The site has a token or users, and the request carries no valid token or session."),
    (
        "403",
        "The caller lacks the permission, or the request names an unknown host or is a POST from another site's page.",
    ),
    ("429", "Too many wrong guesses have come from this address."),
];

/// The refusals of the extractor for JSON bodies.
const BODY_ERRORS: &[(&str, &str)] = &[
    ("408", "The body did not arrive in time."),
    ("413", "The body is too large."),
    ("415", "The body is not of the type `application/json`."),
];

const OVERLOAD_ERROR: (&str, &str) = ("503", "Too many requests are waiting.");

/// Completes the descriptions of the routes that need a permission.
pub(super) fn guarded(mut guarded: OpenApi, permission: Permission) -> OpenApi {
    let operations =
        guarded.paths.paths.values_mut().flat_map(|path| path.get.iter_mut().chain(&mut path.post));
    for operation in operations {
        // The empty requirement is for a site that has no token and no user.
        let token = SecurityRequirement::new(SECURITY_SCHEME, [permission.word()]);
        operation.security = Some(vec![token, SecurityRequirement::default()]);
        let body_errors = if operation.request_body.is_some() { BODY_ERRORS } else { &[] };
        let overload =
            Some(&OVERLOAD_ERROR).filter(|(status, _)| !operation.responses.responses.contains_key(*status));
        for (status, description) in ACCESS_ERRORS.iter().chain(body_errors).chain(overload) {
            let content = Content::new(Some(Ref::from_schema_name(ErrorBody::name())));
            let response =
                ResponseBuilder::new().description(*description).content("application/json", content);
            operation.responses.responses.insert(status.to_string(), response.into());
        }
    }
    guarded
}

/// Joins the descriptions of the routes that are `open` to all and of the others.
pub(super) fn document(open: OpenApi, guarded: impl IntoIterator<Item = OpenApi>) -> OpenApi {
    let mut document = guarded.into_iter().fold(open, OpenApi::merge_from);
    document.info = Info::new("Pantagruel", env!("CARGO_PKG_VERSION"));
    document.info.description = Some("The probes, metrics and JSON API of a running site. The security requirement of each route names the permission that it needs.".into());
    let components = document.components.get_or_insert_default();
    components.schemas.insert(ErrorBody::name().into(), ErrorBody::schema());
    components.add_security_scheme(SECURITY_SCHEME, SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)));
    document
}
