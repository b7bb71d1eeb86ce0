//! The places at which parsing can go on after a syntax error.

use super::cursor::Cursor;
use super::lexer::Kind;

const MEMBER_KEYWORDS: [&str; 5] = ["attribute", "event", "action", "momentary", "cumulative"];

impl Cursor<'_, '_> {
    pub(super) fn at_declaration(&self) -> bool {
        let word = |distance| self.peek(distance).kind == Kind::Word;
        let interface =
            self.sees(0, "interface") && word(1) && (self.sees(2, "{") || self.sees(2, "extends"));
        let entity = word(0) && self.sees(1, ":") && word(2) && self.sees(3, "{");
        let rules = self.sees(0, "rules") && ["when", "never", "("].iter().any(|next| self.sees(1, next));
        interface || entity || rules || self.sees(0, "entity") && word(1) && self.sees(2, ":")
    }

    pub(super) fn at_member_or_beyond(&self) -> bool {
        let member =
            MEMBER_KEYWORDS.iter().any(|keyword| self.sees(0, keyword)) && self.peek(1).kind == Kind::Word;
        member || self.sees(0, "}") || self.at_declaration()
    }

    pub(super) fn at_rule(&self) -> bool {
        let opens = |distance| self.sees(distance, "when") || self.sees(distance, "never");
        let labelled = self.sees(0, "(") && self.sees(2, ")") && opens(3);
        labelled || opens(0) && ["event", "all", "("].iter().any(|next| self.sees(1, next))
    }
}
