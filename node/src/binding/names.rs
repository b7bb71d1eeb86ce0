//! Patterns that read attributes out of device names.

use lang::Type;
use protocol::Value;
use regex_lite::Regex;

/// One of the site file's `[discovery] names`. `{room}` takes as little as it can, but at least one character and
/// no `/`. `*` takes anything.
pub struct Pattern {
    regex: Regex,
    attributes: Vec<String>,
}

impl Pattern {
    /// Parses a pattern, or says what is wrong with it.
    pub fn new(text: &str) -> Result<Self, String> {
        let (mut regex, mut attributes) = ("(?s)^".to_owned(), Vec::new());
        let mut rest = text;
        while let Some(special) = rest.find(['{', '}', '*']) {
            regex += &regex_lite::escape(&rest[..special]);
            if let Some(after) = rest[special..].strip_prefix('*') {
                regex += ".*?";
                rest = after;
                continue;
            }
            let braced = rest[special..].strip_prefix('{').and_then(|inside| inside.split_once('}'));
            let (attribute, after) = braced
                .filter(|(name, _)| !name.is_empty() && !name.contains('{'))
                .ok_or("the braces of this pattern must each hold one attribute's name")?;
            if attributes.iter().any(|earlier| earlier == attribute.trim()) {
                return Err(format!("`{{{attribute}}}` is in this pattern twice"));
            }
            attributes.push(attribute.trim().to_owned());
            regex += "([^/]+?)";
            rest = after;
        }
        let regex = Regex::new(&format!("{regex}{}$", regex_lite::escape(rest)))
            .map_err(|_| "this pattern is too long")?;
        Ok(Self { regex, attributes })
    }

    pub(crate) fn attributes(&self) -> impl Iterator<Item = &str> {
        self.attributes.iter().map(String::as_str)
    }

    /// Gives each attribute with its part of `name`, if the whole name matches.
    pub fn read<'a>(&'a self, name: &'a str) -> Option<Vec<(&'a str, &'a str)>> {
        let captures = self.regex.captures(name)?;
        Some(self.attributes().zip(captures.iter().skip(1).flatten().map(|part| part.as_str())).collect())
    }

    /// Reads a part of a name as a value of the attribute's type.
    pub(crate) fn value(text: &str, of: &Type) -> Option<Value> {
        match of {
            Type::Boolean => text.parse().ok().map(Value::Boolean),
            Type::Integer => text.parse().ok().map(Value::Integer),
            Type::Float => text.parse().ok().and_then(Value::float),
            Type::String | Type::Tuple(_) => Some(text.into()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_read_whole_names() {
        for (pattern, name, expected) in [
            ("motion_{room}", "motion_living_room", Some(vec![("room", "living_room")])),
            ("light_{room}_*", "light_101_desk_left", Some(vec![("room", "101")])),
            ("{floor}/{room}/*", "1/Küche/door/lock", Some(vec![("floor", "1"), ("room", "Küche")])),
            ("{room}", "hall/lamp", None),
            ("motion_{room}", "old_motion_1", None),
            ("a.b ({room})", "a.b (7)", Some(vec![("room", "7")])),
            ("a.b", "axb", None),
        ] {
            assert_eq!(Pattern::new(pattern).unwrap().read(name), expected, "{pattern} on {name}");
        }
    }

    #[test]
    fn bad_braces_are_refused() {
        for pattern in ["{room", "room}", "{}", "{a{b}}", "{a}_{a}"] {
            assert!(Pattern::new(pattern).is_err(), "{pattern}");
        }
    }
}
