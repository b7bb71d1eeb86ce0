//! Constants, and the places where a literal or a duration may be one.

use protocol::{Millis, Value};

use super::Checker;
use crate::syntax::ast::{self, Fixed, FixedKind, Word};
use crate::{Diagnostic, HashMap, IndexSet, spelling};

const RESERVED: [&str; 5] = ["now", "if", "not", "true", "false"];

/// What a constant stands for.
#[derive(Clone, Debug)]
pub(super) enum ConstantValue {
    Literal(Value),
    Duration(Millis),
}

impl<'a> Checker<'a> {
    pub(super) fn constants(&mut self, written: &[ast::Constant<'a>]) {
        let mut by_name: HashMap<&str, &ast::Constant<'a>> = HashMap::default();
        for constant in written {
            let Word { text, span } = constant.name;
            if RESERVED.contains(&text) {
                let error =
                    Diagnostic::error("misuse", span, format!("a constant cannot be called `{text}`"));
                self.errors.push(error.hint("expressions use that word; choose another name"));
            } else if let Some(first) = by_name.get(text) {
                self.report_repeated("constants", text, span, first.name.span);
            } else {
                by_name.insert(text, constant);
                self.constants.insert(text, None);
            }
        }
        let mut resolved = IndexSet::default();
        for mut constant in written.iter().filter_map(|constant| by_name.get(constant.name.text).copied()) {
            let start = resolved.len();
            let value = loop {
                let (position, is_new) = resolved.insert_full(constant.name.text);
                if !is_new && position >= start {
                    let message = format!("`{}` ends up standing for itself", constant.name.text);
                    self.errors.push(Diagnostic::error("cycle", constant.name.span, message));
                }
                match &constant.value.kind {
                    _ if !is_new => break self.constants[constant.name.text].clone(),
                    FixedKind::Constant(other) if by_name.contains_key(other.text) => {
                        constant = by_name[other.text]
                    }
                    _ => break self.resolve(&constant.value),
                }
            };
            self.constants.extend(resolved[start..].iter().map(|name| (*name, value.clone())));
        }
    }

    fn resolve(&mut self, fixed: &Fixed<'a>) -> Option<ConstantValue> {
        let name = match &fixed.kind {
            FixedKind::Literal(value) => return Some(ConstantValue::Literal(value.clone())),
            FixedKind::Duration(length) => return Some(ConstantValue::Duration(*length)),
            FixedKind::Constant(name) => *name,
        };
        let Some(value) = self.constants.get(name.text).cloned() else {
            self.report_unknown(name, |checker| {
                let known = checker.constants.keys().copied().chain(["true", "false", "now"]);
                let hint = match spelling::nearest(name.text, known) {
                    Some(near) => format!("did you mean `{near}`?"),
                    None => format!(
                        "text goes in quotes, as in \"{}\"; an entity's value is written `entity.member`",
                        name.text
                    ),
                };
                Diagnostic::error(
                    "unknown-name",
                    name.span,
                    format!("there is no constant called `{}`", name.text),
                )
                .hint(hint)
            });
            return None;
        };
        self.constants_used.extend(value.clone());
        value
    }

    pub(super) fn literal(&mut self, fixed: &Fixed<'a>) -> Option<Value> {
        let ConstantValue::Literal(value) = self.resolve(fixed)? else {
            let error = Diagnostic::error(
                "type-mismatch",
                fixed.span,
                "a value is needed here, but this is a duration",
            );
            self.errors.push(error.hint("a duration can follow only `for`, `every` and `after`"));
            return None;
        };
        Some(value)
    }

    pub(super) fn duration(&mut self, fixed: &Fixed<'a>) -> Option<Millis> {
        let ConstantValue::Duration(length) = self.resolve(fixed)? else {
            let error = Diagnostic::error(
                "type-mismatch",
                fixed.span,
                "a duration is needed here, but this is a value",
            );
            self.errors.push(error.hint("give the constant a unit, as in `const pause = 5m`"));
            return None;
        };
        Some(length)
    }

    /// Checks a whole number from 0 to `most`. `what` begins the error's sentence.
    pub(super) fn small_number(&mut self, fixed: &Fixed<'a>, what: &str, most: u32) -> Option<u32> {
        match self.literal(fixed)? {
            Value::Integer(number) if (0..=i64::from(most)).contains(&number) => Some(number as u32),
            other => {
                let message = format!("{what} is a whole number from 0 to {most}, but this is {other}");
                self.errors.push(Diagnostic::error("misuse", fixed.span, message));
                None
            }
        }
    }
}
