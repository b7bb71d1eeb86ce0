//! The places at which parsing can go on after a syntax error.

use super::lexer::TokenKind;
use super::parser::Parser;

const MEMBER_KEYWORDS: [&str; 5] = ["attribute", "event", "action", "momentary", "cumulative"];

impl Parser<'_, '_> {
    pub(super) fn at_declaration(&self) -> bool {
        let word = |distance| self.peek(distance).kind == TokenKind::Word;
        let interface =
            self.is_at(0, "interface") && word(1) && (self.is_at(2, "{") || self.is_at(2, "extends"));
        let entity = word(0) && self.is_at(1, ":") && word(2) && self.is_at(3, "{");
        let rules = self.is_at(0, "rules") && ["when", "never", "("].iter().any(|next| self.is_at(1, next));
        interface || entity || rules || self.is_at(0, "entity") && word(1) && self.is_at(2, ":")
    }

    pub(super) fn at_member_or_beyond(&self) -> bool {
        let member = MEMBER_KEYWORDS.iter().any(|keyword| self.is_at(0, keyword))
            && self.peek(1).kind == TokenKind::Word;
        member || self.is_at(0, "}") || self.at_declaration()
    }

    pub(super) fn at_rule(&self) -> bool {
        let opens = |distance| self.is_at(distance, "when") || self.is_at(distance, "never");
        let labelled = self.is_at(0, "(") && self.is_at(2, ")") && opens(3);
        labelled || opens(0) && ["event", "all", "("].iter().any(|next| self.is_at(1, next))
    }
}
