//! The places at which parsing can go on after a syntax error.

use super::lexer::TokenKind;
use super::parser::Parser;

const MEMBER_KEYWORDS: [&str; 6] = ["attribute", "state", "event", "action", "momentary", "cumulative"];

impl Parser<'_, '_> {
    pub(super) fn at_declaration(&self) -> bool {
        let word = |distance| self.peek(distance).kind == TokenKind::Word;
        let interface = self.is_at(0, "interface")
            && word(1)
            && ["{", "extends", "per"].iter().any(|next| self.is_at(2, next));
        let entity = word(0) && self.is_at(1, ":") && word(2) && self.is_at(3, "{");
        let rules = self.is_at(0, "rules") && (self.is_at(1, "(") || self.opens_rule(1));
        let constant = self.is_at(0, "const") && word(1) && self.is_at(2, "=");
        let enumeration = self.is_at(0, "enum") && word(1) && self.is_at(2, "{");
        interface
            || constant
            || enumeration
            || entity
            || rules
            || self.is_at(0, "entity") && word(1) && self.is_at(2, ":")
    }

    pub(super) fn at_member_or_beyond(&self) -> bool {
        let member = MEMBER_KEYWORDS.iter().any(|keyword| self.is_at(0, keyword))
            && self.peek(1).kind == TokenKind::Word;
        member || self.is_at(0, "}") || self.at_declaration()
    }

    pub(super) fn at_rule(&self) -> bool {
        let is_any = |distance, words: &[&str]| words.iter().any(|word| self.is_at(distance, word));
        let labelled = self.is_at(0, "(") && self.is_at(2, ")") && self.opens_rule(3);
        // The other words that open a rule also stand within one.
        let may_be_first = self.is_between_rules && is_any(0, &["priority", "each", "while", "keep"]);
        labelled || may_be_first || is_any(0, &["when", "never"]) && is_any(1, &["event", "all", "(", "not"])
    }

    fn opens_rule(&self, distance: usize) -> bool {
        ["when", "never", "priority", "each", "while", "keep"].iter().any(|word| self.is_at(distance, word))
    }
}
