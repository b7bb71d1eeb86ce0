//! Templates for the body of a notification.

use crate::{Json, Properties};

/// The body of a notification. With no template it is the notification's own fields, as JSON.
#[derive(Clone, Debug, Default)]
pub struct Template(Option<Json>);

/// A template has no place for the notification's text.
#[derive(Debug, thiserror::Error)]
#[error("this leaves the notification's text out; put \"{{message}}\" where it goes")]
pub struct MissingMessageError;

impl Template {
    /// Text is sent as it is, and anything else as JSON.
    pub fn new(template: Option<Json>) -> Result<Self, MissingMessageError> {
        match &template {
            Some(body) if !body.to_string().contains("{message}") => Err(MissingMessageError),
            _ => Ok(Self(template)),
        }
    }

    pub(crate) fn is_text(&self) -> bool {
        matches!(self.0, Some(Json::String(_)))
    }

    pub(crate) fn render(&self, fields: &Properties) -> Vec<u8> {
        match &self.0 {
            None => Json::from(fields.clone()).to_string(),
            Some(Json::String(text)) => fill(text, fields),
            Some(json) => fill_within(json, fields).to_string(),
        }
        .into_bytes()
    }
}

fn fill_within(json: &Json, fields: &Properties) -> Json {
    match json {
        Json::String(text) => fill(text, fields).into(),
        Json::Array(items) => items.iter().map(|item| fill_within(item, fields)).collect(),
        Json::Object(parts) => parts.iter().map(|(key, part)| (key, fill_within(part, fields))).collect(),
        other => other.clone(),
    }
}

/// Fills in `{message}` and `{title}` in one pass, so a message may itself hold `{title}`.
pub(crate) fn fill(template: &str, fields: &Properties) -> String {
    let field = |key| fields.get(key).and_then(Json::as_str).unwrap_or_default();
    let parts: Vec<String> =
        template.split("{message}").map(|part| part.replace("{title}", field("title"))).collect();
    parts.join(field("message"))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn text_stays_text_at_any_depth_of_a_template() {
        let (message, title) = ("a \"b\", \"x\": {title}\n\\", "{message}");
        let fields = json!({ "message": message, "title": title });
        let template = Template::new(Some(json!({ "n": 1, "parts": [{ "text": "{title}: {message}" }] })));
        let sent: Json =
            serde_json::from_slice(&template.unwrap().render(fields.as_object().unwrap())).unwrap();
        assert_eq!(sent, json!({ "n": 1, "parts": [{ "text": format!("{title}: {message}") }] }));
    }
}
