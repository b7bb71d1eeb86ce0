//! Reading a trace.

use protocol::{Act, Arrival, Change, Input, Millis, Name, Value};
use serde_json::{Map, Value as Json};

use super::state::State;
use crate::json::from_json;
use crate::spelling;

/// One line of a trace.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Line {
    /// Its time in milliseconds since the start, or `None` for the time of the previous line.
    pub at: Option<Millis>,
    /// Its input, or `None` if only time passes.
    pub input: Option<Input>,
    /// A break in the run. A line with one has no input, and deadlines before `at` get no round of their own.
    pub jump: Option<Jump>,
}

/// A break in a run, which only a trace of a real site needs.
#[derive(Clone, Debug, PartialEq)]
pub enum Jump {
    /// The site starts again after a stop.
    Resume,
    /// The trace goes on from this state.
    State(State),
}

/// Why a line of a trace cannot be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", spelling::with_hint(message.clone(), hint.clone()))]
pub struct LineError {
    /// What is wrong.
    pub message: String,
    /// A suggestion for how to mend it.
    pub hint: Option<String>,
    /// The bytes of the line that are at fault.
    pub place: std::ops::Range<usize>,
}

impl LineError {
    /// Makes an error at the first mention of the JSON string `culprit`, or else at the whole line.
    pub fn about(line: &str, culprit: &str, message: String, hint: Option<String>) -> Self {
        let quoted = Json::from(culprit).to_string();
        let place = line.find(&quoted).map_or(0..line.len(), |start| start..start + quoted.len());
        Self { message, hint, place }
    }
}

/// Reads one line of a trace. Whether its input fits a program is checked only when it is run.
pub fn parse_line(text: &str) -> Result<Line, LineError> {
    const KEYS: [&str; 10] =
        ["at", "set", "baseline", "join", "leave", "act", "release", "again", "resume", "state"];
    let reader = LineReader(text);
    let json = serde_json::from_str(text).map_err(|error| not_json(text, &error))?;
    let mut line = Line::default();
    for (key, value) in
        reader.object(json, "", r#"a line looks like {"at": 5, "set": {"m10": {"detected": true}}}"#)?
    {
        if key != "at" && KEYS.contains(&key.as_str()) && (line.input.is_some() || line.jump.is_some()) {
            return Err(reader.error(&key, "a line can have only one key beside `at`"));
        }
        line.input = Some(match key.as_str() {
            "resume" if value == true => {
                line.jump = Some(Jump::Resume);
                continue;
            }
            "resume" => return Err(reader.error(&key, "`resume` can only be true")),
            "state" => {
                let state = serde_json::from_value(value)
                    .map_err(|error| reader.error(&key, &format!("this state cannot be read: {error}")))?;
                line.jump = Some(Jump::State(state));
                continue;
            }
            "at" => {
                line.at = Some(millis(&value).ok_or_else(|| {
                    reader.error("at", "`at` must be a whole number of milliseconds since the start")
                })?);
                continue;
            }
            "set" => Input::Set(reader.changes(&key, value)?),
            "baseline" => Input::Baseline(reader.changes(&key, value)?),
            "join" => {
                let entities = reader.object(
                    value,
                    "join",
                    r#"`join` looks like {"l30": {"interfaces": ["Light"]}}"#,
                )?;
                Input::Join(
                    entities
                        .into_iter()
                        .map(|(entity, body)| reader.arrival(&entity, body))
                        .collect::<Result<_, _>>()?,
                )
            }
            "leave" => Input::Leave(reader.names("leave", value)?),
            "act" => Input::Act(reader.act(value)?),
            "release" => Input::Release(reader.name(&key, value)?),
            "again" => Input::Again(reader.name(&key, value)?),
            _ => return Err(reader.unknown_key(&key, &KEYS)),
        });
    }
    Ok(line)
}

fn millis(json: &Json) -> Option<Millis> {
    let whole = json.as_f64().filter(|number| number.fract() == 0.0 && (0.0..9e15).contains(number));
    json.as_u64().or(whole.map(|number| number as Millis)).filter(|millis| *millis <= Millis::MAX / 2)
}

fn not_json(text: &str, error: &serde_json::Error) -> LineError {
    let start = text.floor_char_boundary(error.column().saturating_sub(1));
    let place = start..text.ceil_char_boundary(start + 1);
    let cause = error.to_string();
    let cause = cause.rsplit_once(" at line ").map_or(cause.as_str(), |(cause, _)| cause);
    let word = text[start..].split(|c: char| !c.is_alphabetic()).next().unwrap_or_default().to_lowercase();
    let hint = if text[start..].contains(['“', '”', '„', '‘', '’']) {
        Some("it has curly quotes; write straight ones, \"like this\"")
    } else if ["true", "false", "null"].contains(&word.as_str()) {
        Some("`true`, `false` and `null` must be written in lower case")
    } else if text[start..].starts_with('\'') {
        Some("names and text go in double quotes")
    } else {
        error.is_eof().then_some("each input must be whole on one line")
    };
    LineError { message: format!("this line is not valid JSON: {cause}"), hint: hint.map(Into::into), place }
}

/// Holds the text of the line, so that errors can point into it.
struct LineReader<'a>(&'a str);

impl LineReader<'_> {
    fn error(&self, culprit: &str, message: &str) -> LineError {
        LineError::about(self.0, culprit, message.into(), None)
    }

    fn unknown_key(&self, key: &str, known: &[&str]) -> LineError {
        let message = format!("there is no key called `{}` here", key.escape_debug());
        LineError::about(self.0, key, message, spelling::hint(key, known.iter().copied()))
    }

    fn object(&self, json: Json, culprit: &str, expected_form: &str) -> Result<Map<String, Json>, LineError> {
        match json {
            Json::Object(object) => Ok(object),
            _ => Err(self.error(culprit, expected_form)),
        }
    }

    fn name(&self, key: &str, json: Json) -> Result<Name, LineError> {
        json.as_str()
            .map(Name::from)
            .ok_or_else(|| self.error(key, &format!("`{key}` must be a name in quotes")))
    }

    fn act(&self, json: Json) -> Result<Act, LineError> {
        const FORM: &str = r#"`act` looks like {"entity": "lamp", "action": "dim", "args": [40]}"#;
        let (mut entity, mut action, mut arguments, mut hold, mut by) = (None, None, Vec::new(), None, None);
        for (key, value) in self.object(json, "act", FORM)? {
            match key.as_str() {
                "entity" => entity = Some(self.name(&key, value)?),
                "action" => action = Some(self.name(&key, value)?),
                "by" => by = Some(self.name(&key, value)?),
                "args" => {
                    let values = value.as_array().and_then(|values| values.iter().map(from_json).collect());
                    arguments = values.ok_or_else(|| {
                        self.error(&key, "`args` must be a list of true, false, numbers or text")
                    })?;
                }
                "for" => {
                    let length = millis(&value).filter(|length| *length > 0);
                    hold = Some(length.ok_or_else(|| {
                        self.error(&key, "`for` must be a whole number of milliseconds above zero")
                    })?);
                }
                _ => return Err(self.unknown_key(&key, &["entity", "action", "args", "for", "by"])),
            }
        }
        let (entity, action) = entity.zip(action).ok_or_else(|| self.error("act", FORM))?;
        Ok(Act { entity, action, arguments, hold, by })
    }

    fn names(&self, key: &str, json: Json) -> Result<Vec<Name>, LineError> {
        serde_json::from_value(json)
            .map_err(|_| self.error(key, &format!(r#"`{key}` must be a list of names, such as ["a", "b"]"#)))
    }

    fn changes(&self, key: &str, json: Json) -> Result<Vec<Change>, LineError> {
        let mut changes = Vec::new();
        for (entity, members) in
            self.object(json, key, r#"entities go in braces, as in {"m10": {"detected": true}}"#)?
        {
            let entity = Name::from(entity);
            changes.extend(self.values(&entity, members)?.into_iter().map(|(member, value)| Change {
                entity: entity.clone(),
                member,
                value,
            }));
        }
        Ok(changes)
    }

    fn values(&self, owner: &str, json: Json) -> Result<Vec<(Name, Option<Value>)>, LineError> {
        let members = self.object(json, owner, r#"values go in braces, as in {"room": 101}"#)?;
        let values = members.into_iter().map(|(member, json)| {
            let value = from_json(&json);
            if value.is_none() && !json.is_null() {
                return Err(self.error(&member, "a value must be true, false, a number, text or null"));
            }
            Ok((member.into(), value))
        });
        values.collect()
    }

    fn arrival(&self, entity: &str, json: Json) -> Result<Arrival, LineError> {
        let mut arrival = Arrival { entity: entity.into(), interfaces: Vec::new(), attributes: Vec::new() };
        for (key, value) in self.object(
            json,
            entity,
            r#"an entity that joins looks like {"interfaces": ["Light"], "attributes": {"room": 1}}"#,
        )? {
            match key.as_str() {
                "interfaces" => arrival.interfaces = self.names(&key, value)?,
                "attributes" => arrival.attributes = self.values(&key, value)?,
                _ => return Err(self.unknown_key(&key, &["interfaces", "attributes"])),
            }
        }
        Ok(arrival)
    }
}
