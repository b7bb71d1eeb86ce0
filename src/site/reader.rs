//! Reading the site file's tables, and pointing at the place of an error.

use std::fmt::Display;
use std::ops::Range;
use std::path::Path;

use lang::{Diagnostic, Severity, Source, Span, spelling};
use node::SettingsError;
use serde::de::DeserializeOwned;
use toml::de::{DeTable, DeValue};

use super::scope::{LoadMode, Owners, SiteScope};
use super::values::Secret;
use crate::diagnostics::Diagnostics;
use crate::files::FileTracker;
use crate::source_text;

/// Reads the files and secrets that tables name, and collects their errors.
///
/// A `path` is the keys that lead to a table or value in the site file.
pub(super) struct SiteReader<'a> {
    /// The site file's folder, which relative paths start from.
    pub folder: &'a Path,
    pub state: &'a Path,
    pub mode: LoadMode,
    pub scope: &'a SiteScope,
    pub owners: &'a Owners,
    pub files: &'a mut FileTracker,
    pub errors: Vec<SettingsError>,
}

impl SiteReader<'_> {
    pub(super) fn error(&mut self, path: &[&str], message: impl Display) {
        self.errors.push(SettingsError::new(path, message.to_string(), None));
    }

    /// Gives the value, or else records the error at `key` of the table at `path`.
    pub(super) fn check<T>(
        &mut self,
        path: &[&str],
        key: &str,
        result: Result<T, impl Display>,
    ) -> Option<T> {
        result.map_err(|error| self.error(&[path, &[key]].concat(), error)).ok()
    }

    /// Whether this process uses the table. Another process's files and secrets may be on another machine.
    pub(super) fn is_ours(&self, path: &[&str]) -> bool {
        match path {
            ["http", ..] => true,
            ["cluster", ..] => !matches!(self.scope, SiteScope::Whole),
            _ => self.scope.has_link_of(self.owners.owner(path)),
        }
    }

    pub(super) fn source(&mut self, path: &[&str], file: &Path) -> Option<Source> {
        let file = self.folder.join(file);
        self.files
            .source(&file)
            .map_err(|error| self.error(path, format!("cannot read {}: {error}", file.display())))
            .ok()
    }

    pub(super) fn bytes(&mut self, path: &[&str], key: &str, file: &Path) -> Option<Vec<u8>> {
        if !self.is_ours(path) {
            return None;
        }
        let file = self.folder.join(file);
        let read =
            self.files.bytes(&file).map_err(|error| format!("cannot read {}: {error}", file.display()));
        self.check(path, key, read)
    }

    pub(super) fn secret(&mut self, path: &[&str], key: &str, secret: &Secret) -> Option<String> {
        let text = match secret {
            Secret::Plain(text) => Ok(text.clone()),
            _ if self.mode == LoadMode::Check || !self.is_ours(path) => Ok("not needed here".into()),
            Secret::Env(variable) => {
                std::env::var(variable).map_err(|_| format!("the environment variable {variable} is not set"))
            }
            Secret::File(file) => source_text::decode(&self.bytes(path, key, file)?)
                .map(|text| text.trim_end_matches('\n').to_owned())
                .map_err(|error| error.to_string()),
        };
        self.check(path, key, text)
    }
}

/// Escapes a name for use in a file's name. Different names stay different.
pub(super) fn file_name(name: &str) -> String {
    let safe = |byte: u8| {
        if byte.is_ascii_alphanumeric() || b".-".contains(&byte) {
            char::from(byte).to_string()
        } else {
            format!("_{byte:02x}")
        }
    };
    name.bytes().map(safe).collect()
}

pub(super) fn parse<T: DeserializeOwned>(source: &Source) -> Result<T, Diagnostics> {
    let (table, errors) = DeTable::parse_recoverable(&source.text);
    let errors = if errors.is_empty() {
        match T::deserialize(toml::de::Deserializer::from(table)) {
            Ok(file) => return Ok(file),
            Err(error) => vec![error],
        }
    } else {
        errors
    };
    let mut diagnostics: Vec<Diagnostic> =
        errors.iter().take(lang::limits::ERRORS).map(|error| toml_diagnostic(&source.text, error)).collect();
    diagnostics.sort_by_key(|diagnostic| diagnostic.span);
    diagnostics.dedup_by_key(|diagnostic| diagnostic.span.line(std::slice::from_ref(source)));
    Err(Diagnostics { sources: vec![without_secrets(source)], diagnostics })
}

/// Puts what the TOML reader says into a building manager's words.
fn toml_diagnostic(text: &str, error: &toml::de::Error) -> Diagnostic {
    let span = error.span().unwrap_or(0..0);
    let span = text.floor_char_boundary(span.start)..text.ceil_char_boundary(span.end);
    let message = error.message();
    let line = text[..span.start].rsplit('\n').next().unwrap_or_default().to_owned()
        + text[span.start..].split('\n').next().unwrap_or_default();
    let quoted: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
    let word = text[span.clone()].to_lowercase();
    let (message, hint) = match quoted[..] {
        [key, ref known @ ..] if message.starts_with("unknown field") => {
            (format!("there is no key called `{key}` here"), spelling::hint(key, known.iter().copied()))
        }
        [word, ref known @ ..] if message.starts_with("unknown variant") => {
            (format!("`{word}` is not one of the choices"), spelling::hint(word, known.iter().copied()))
        }
        [key] if message.starts_with("missing field") => (format!("`{key}` is missing"), None),
        _ if line.contains(['“', '”', '„', '‘', '’']) && !message.starts_with("invalid type") => (
            "this line has curly quotes".into(),
            Some("write straight ones, \"like this\"; word processors change them as you type".into()),
        ),
        _ if ["true", "false"].contains(&word.as_str()) && word != text[span.clone()] => (
            format!("`{}` must be written in lower case", &text[span.clone()]),
            Some(format!("write `{word}`")),
        ),
        _ if message == "invalid type: map, expected a sequence" => (
            "there can be several of these, so the heading takes double brackets".into(),
            Some(format!("write `[{}]`", line.trim())),
        ),
        _ => (
            message.replace("invalid type: ", "this cannot be the ").replace(", expected", "; it must be"),
            None,
        ),
    };
    Diagnostic::error("site", Span::new(0, span), message).maybe_hint(hint)
}

pub(super) fn into_diagnostics(source: Source, errors: Vec<SettingsError>) -> Diagnostics {
    let (table, _) = DeTable::parse_recoverable(&source.text);
    let root = DeValue::Table(table.into_inner());
    let diagnostics = errors.into_iter().take(lang::limits::ERRORS).map(
        |SettingsError { path, message, hint, is_warning }| Diagnostic {
            severity: if is_warning { Severity::Warning } else { Severity::Error },
            ..Diagnostic::error("site", Span::new(0, span_of(&root, &path).unwrap_or(0..0)), message)
                .maybe_hint(hint)
        },
    );
    let mut diagnostics: Vec<_> = diagnostics.collect();
    diagnostics.sort_by_key(|diagnostic| diagnostic.span);
    Diagnostics { sources: vec![without_secrets(&source)], diagnostics }
}

/// Gives the span of the last key of `path` that the file has.
fn span_of(value: &DeValue<'_>, path: &[String]) -> Option<Range<usize>> {
    let (step, rest) = path.split_first()?;
    let (span, inner) = match value {
        DeValue::Table(table) => {
            table.get_key_value(step.as_str()).map(|(key, inner)| (key.span(), inner))?
        }
        DeValue::Array(items) => items.get(step.parse::<usize>().ok()?).map(|inner| (inner.span(), inner))?,
        _ => return None,
    };
    span_of(inner.get_ref(), rest).or(Some(span))
}

/// Messages quote the site file and end up in logs, so passwords are starred out. No byte offset changes.
fn without_secrets(source: &Source) -> Source {
    let lines = source.text.split_inclusive('\n').map(|line| {
        let lower = line.to_ascii_lowercase();
        // Parts of words are enough, as the line is most often shown because its key is misspelt.
        let after_key = line.match_indices('=').find_map(|(sign, _)| {
            let key = lower[..sign].trim_end().rsplit([' ', '\t', '{', ',']).next()?;
            let is_secret =
                ["pas", "word", "pwd", "token", "secret", "auth"].iter().any(|part| key.contains(part));
            (is_secret && !line[sign + 1..].trim_start().starts_with('{')).then_some(sign + 1..line.len())
        });
        // A webhook's or a calendar's path is its password.
        let after_host = || {
            let host = ["https://", "http://", "webcal://"]
                .iter()
                .find_map(|scheme| Some(line.find(scheme)? + scheme.len().max("https://".len())))?;
            let path = host + line.get(host..)?.find('/')?;
            Some(if line[host..path].contains('@') { host - 1 } else { path + 1 }..line.len())
        };
        let hidden = after_key
            .or_else(after_host)
            .or_else(|| Some(line.find("://")? + 3..line.rfind('@')?))
            .unwrap_or(0..0);
        let star = |(offset, c): (usize, char)| {
            let keeps = !hidden.contains(&offset) || c.is_whitespace() || "\"'“”".contains(c);
            // The star has as many bytes as the character that it hides.
            if keeps { c } else { ['*', '×', '•', '𝄪'][c.len_utf8() - 1] }
        };
        line.char_indices().map(star).collect::<String>()
    });
    Source::new(&source.name, lines.collect::<String>())
}
