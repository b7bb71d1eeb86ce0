//! The parts of the OpenAPI document that no single handler declares.

use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{Content, Info, OpenApi, Ref, ResponseBuilder};
use utoipa::{PartialSchema, ToSchema};

use super::error::ErrorBody;

const SECURITY_SCHEME: &str = "token";

/// The refusals of the access policy.
const ACCESS_ERRORS: &[(&str, &str)] = &[
    ("401", "The site has a token, and the request does not carry it."),
    ("403", "The request names an unknown host, or is a POST from another site's page."),
];

/// The refusals of the extractor for JSON bodies.
const BODY_ERRORS: &[(&str, &str)] = &[
    ("408", "The body did not arrive in time."),
    ("413", "The body is too large."),
    ("415", "The body is not of the type `application/json`."),
];

const OVERLOAD_ERROR: (&str, &str) = ("503", "Too many requests are waiting.");

/// Joins the descriptions of the routes that are `open` to all and of those that are `guarded` by the access policy.
pub(super) fn document(open: OpenApi, mut guarded: OpenApi) -> OpenApi {
    let operations =
        guarded.paths.paths.values_mut().flat_map(|path| path.get.iter_mut().chain(&mut path.post));
    for operation in operations {
        // The empty requirement is for a site that has no token.
        let token = SecurityRequirement::new(SECURITY_SCHEME, [""; 0]);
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
    let mut document = open.merge_from(guarded);
    document.info = Info::new("Pantagruel", env!("CARGO_PKG_VERSION"));
    document.info.description = Some("The probes, metrics and JSON API of a running site.".into());
    let components = document.components.get_or_insert_default();
    components.schemas.insert(ErrorBody::name().into(), ErrorBody::schema());
    components.add_security_scheme(SECURITY_SCHEME, SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)));
    document
}
