//! Follows a rule from one program to the next. A rule with no label is named by its position, which an edit can change.

use lang::Program;
use protocol::Name;

use crate::HashMap;

/// The names and fingerprints of one program's rules.
#[derive(Default)]
pub(super) struct RuleNames {
    fingerprints: HashMap<Name, String>,
    /// Of several rules with one fingerprint, this has the first.
    by_fingerprint: HashMap<String, Name>,
}

impl RuleNames {
    pub(super) fn of(program: &Program) -> Self {
        let mut names = Self::default();
        for (name, fingerprint) in program.rule_names().zip(program.fingerprints()) {
            names.by_fingerprint.entry(fingerprint.clone()).or_insert_with(|| name.clone());
            names.fingerprints.insert(name.clone(), fingerprint);
        }
        names
    }

    /// Gives the name here of the rule that `earlier` called `name`, unless it has been changed or removed.
    pub(super) fn follow<'a>(&'a self, earlier: &Self, name: &'a Name) -> Option<&'a Name> {
        if !name.bytes().all(|byte| byte.is_ascii_digit()) {
            return Some(name);
        }
        let fingerprint = earlier.fingerprints.get(name)?;
        if self.fingerprints.get(name) == Some(fingerprint) {
            Some(name)
        } else {
            self.by_fingerprint.get(fingerprint)
        }
    }
}
