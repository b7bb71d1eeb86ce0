//! Types as the checker knows them. An enum is a String whose words are known.

use std::sync::Arc;

use protocol::{Name, Value};

use super::Checker;
use crate::syntax::ast::{self, Fixed, Word};
use crate::{Diagnostic, Enum, HashSet, Member, Span, Type, spelling};

const BUILT_IN: [(&str, Type); 6] = [
    ("Integer", Type::Integer),
    ("Float", Type::Float),
    ("Boolean", Type::Boolean),
    ("String", Type::String),
    ("nat", Type::Integer),
    ("bool", Type::Boolean),
];

/// The type of a member's value or of a parameter.
#[derive(Clone)]
pub(super) struct DeclaredType {
    pub base: Type,
    pub words: Option<Arc<Enum>>,
}

impl DeclaredType {
    /// The type of `member`'s value, or of its parameter at `position`, which is `base`.
    pub(super) fn of(member: &Member, position: usize, base: &Type) -> Self {
        Self { base: base.clone(), words: member.enums.get(position).cloned().flatten() }
    }
}

/// The type of an expression.
#[derive(Clone)]
pub(super) struct FoundType {
    pub base: Type,
    /// For a String, where the text of each alternative comes from. For a tuple, the same for each part.
    pub texts: Vec<Vec<Text>>,
}

#[derive(Clone)]
pub(super) enum Text {
    Any,
    Word(Arc<Enum>),
    Literal(Name, Span),
}

impl FoundType {
    pub(super) fn plain(base: Type) -> Self {
        Self { base, texts: vec![vec![Text::Any]] }
    }

    pub(super) fn of_literal(value: &Value, span: Span) -> Self {
        match value {
            Value::String(text) => {
                Self { base: Type::String, texts: vec![vec![Text::Literal(text.clone(), span)]] }
            }
            other => Self::plain(Type::of(other)),
        }
    }

    pub(super) fn of_member(member: &Member) -> Self {
        let texts = member.enums.iter().map(|words| vec![words.clone().map_or(Text::Any, Text::Word)]);
        Self { base: member.value_type.clone(), texts: texts.collect() }
    }
}

/// The enum that every one of these alternatives is a word of.
fn enum_of(alternatives: &[Text]) -> Option<&Arc<Enum>> {
    let words =
        alternatives.iter().find_map(|text| if let Text::Word(words) = text { Some(words) } else { None })?;
    let fits = |text: &Text| match text {
        Text::Any => false,
        Text::Word(other) => other == words,
        Text::Literal(word, _) => words.words.contains(word),
    };
    alternatives.iter().all(fits).then_some(words)
}

impl<'a> Checker<'a> {
    pub(super) fn enums(&mut self, written: &[ast::Enum<'a>], interfaces: &[ast::Interface<'a>]) {
        let mut taken: crate::HashMap<&str, Span> =
            interfaces.iter().map(|known| (known.name.text, known.name.span)).collect();
        for ast::Enum { name, words, .. } in written {
            if let Some(other) = taken.insert(name.text, name.span) {
                self.report_repeated(
                    "enums or interfaces",
                    name.text,
                    name.span.max(other),
                    name.span.min(other),
                );
            } else if BUILT_IN.iter().any(|(built_in, _)| *built_in == name.text) {
                let message = format!("`{}` is a type already", name.text);
                self.errors
                    .push(Diagnostic::error("repeated-name", name.span, message).hint("choose another name"));
            }
            let mut seen = HashSet::default();
            let words = words.iter().map(|(word, _)| word.clone()).filter(|word| seen.insert(word.clone()));
            let declared = Enum { name: name.text.into(), words: words.collect() };
            self.enums.entry(name.text).or_insert(Arc::new(declared));
        }
    }

    pub(super) fn type_named(&mut self, name: Word<'_>) -> Option<DeclaredType> {
        if let Some((_, base)) = BUILT_IN.iter().find(|(built_in, _)| *built_in == name.text) {
            return Some(DeclaredType { base: base.clone(), words: None });
        }
        let words = self.enums.get(name.text).cloned();
        if words.is_none() {
            self.report_unknown(name, |checker| {
                let known = BUILT_IN[..4].iter().map(|(name, _)| *name).chain(checker.enums.keys().copied());
                Diagnostic::error(
                    "unknown-name",
                    name.span,
                    format!("there is no type called `{}`", name.text),
                )
                .maybe_hint(spelling::hint(name.text, known))
            });
        }
        Some(DeclaredType { base: Type::String, words: Some(words?) })
    }

    /// Checks a literal that is stored in the member called `member`, and converts it.
    pub(super) fn stored_literal(
        &mut self,
        fixed: &Fixed<'a>,
        member: &str,
        wanted: &DeclaredType,
    ) -> Option<Value> {
        let value = self.literal(fixed)?;
        self.check_fits(
            fixed.span,
            &format!("`{member}` holds"),
            wanted,
            &FoundType::of_literal(&value, fixed.span),
        )?;
        wanted.base.convert(&value)
    }

    /// Checks a value that is passed or stored. `place` begins the error's sentence, as in "`switch` takes".
    pub(super) fn check_fits(
        &mut self,
        span: Span,
        place: &str,
        wanted: &DeclaredType,
        found: &FoundType,
    ) -> Option<()> {
        if found.base != wanted.base && (&found.base, &wanted.base) != (&Type::Integer, &Type::Float) {
            self.report_mismatch(span, place, &wanted.base, &found.base);
            return None;
        }
        let Some(words) = &wanted.words else { return Some(()) };
        let mut alternatives = found.texts.iter().flatten();
        let other = alternatives.find_map(|text| match text {
            Text::Any => Some("any text (String)".to_owned()),
            Text::Word(other) if other != words => Some(other.in_words()),
            Text::Word(_) | Text::Literal(..) => None,
        });
        if let Some(other) = other {
            let error = Diagnostic::error(
                "type-mismatch",
                span,
                format!("{place} {}, but this is {other}", words.in_words()),
            );
            self.errors.push(error.hint("choose among the words with `if`"));
            return None;
        }
        self.check_literals(words, found.texts.first()?)
    }

    /// Checks that the literals on each side of a comparison are words of the other side's enum.
    pub(super) fn check_compared_words(&mut self, left: &FoundType, right: &FoundType) -> Option<()> {
        let pairs =
            left.texts.iter().zip(&right.texts).flat_map(|(left, right)| [(left, right), (right, left)]);
        pairs.into_iter().try_for_each(|(one, other)| {
            enum_of(one).map_or(Some(()), |words| self.check_literals(words, other))
        })
    }

    fn check_literals(&mut self, words: &Enum, alternatives: &[Text]) -> Option<()> {
        let stranger = alternatives.iter().find_map(|text| match text {
            Text::Literal(word, span) if !words.words.contains(word) => Some((word, *span)),
            _ => None,
        });
        let Some((word, span)) = stranger else { return Some(()) };
        let hint = match spelling::nearest(word, words.words.iter().map(Name::as_str)) {
            Some(near) => format!("did you mean {}?", Value::from(near)),
            None => format!("it must be {}", words.in_words()),
        };
        let message = format!("{} is not a word of `{}`", Value::String(word.clone()), words.name);
        self.errors.push(Diagnostic::error("type-mismatch", span, message).hint(hint));
        None
    }
}
