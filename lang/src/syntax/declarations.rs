//! Interfaces, entities, constants and enums.

use protocol::Name;

use super::ast::{Attribute, Constant, Entity, Enum, Interface, Member, MemberKind, Per, Tree};
use super::lexer::TokenKind;
use super::parser::{Parsed, Parser};
use crate::{Diagnostic, Span, spelling};

impl<'a> Parser<'a, '_> {
    pub(super) fn file(&mut self, tree: &mut Tree<'a>) {
        while !self.at_end() {
            let start = self.peek(0).span;
            self.clear_expected();
            if self.take_unlisted(";") || self.declaration(tree).is_ok() {
                continue;
            }
            // Always move on, or the same error would come for ever.
            while !self.at_end() && (self.peek(0).span == start || !self.at_declaration()) {
                tree.skipped_words.insert(self.advance().text);
            }
        }
    }

    fn declaration(&mut self, tree: &mut Tree<'a>) -> Parsed<()> {
        let start = self.peek(0).span;
        if self.is_at(1, ":") || self.take_unlisted("entity") {
            self.entity(start, tree)
        } else if self.take_unlisted("interface") {
            self.interface(start, tree)
        } else if self.take_unlisted("use") {
            self.expect("standard")?;
            tree.uses.push(start.to(self.previous));
            Ok(())
        } else if self.take_unlisted("const") {
            let name = self.word("the constant's name")?;
            let value = self.expect("=").and_then(|()| self.fixed());
            let value = value.inspect_err(|_| _ = tree.skipped_words.insert(name.text))?;
            tree.constants.push(Constant { span: start.to(self.previous), name, value });
            Ok(())
        } else if self.take_unlisted("enum") {
            let name = self.word("the enum's name")?;
            let words = self.enum_words().inspect_err(|_| _ = tree.skipped_words.insert(name.text))?;
            tree.enums.push(Enum { span: start.to(self.previous), name, words });
            Ok(())
        } else if self.take_unlisted("rules") {
            self.rules(tree);
            Ok(())
        } else {
            let near =
                spelling::nearest(self.peek(0).text, ["interface", "entity", "rules", "const", "enum"]);
            let hint = if self.at_rule() {
                Some("rules go between `rules` and a last `end`".to_owned())
            } else {
                near.map(|near| format!("did you mean `{near}`?"))
            };
            let reported = self.missing("`interface`, `rules` or an entity such as `lamp : Light {}`", hint);
            if near == Some("rules") && !self.at_rule() {
                self.advance();
            }
            if self.at_rule() {
                self.rules(tree);
                return Ok(());
            }
            Err(reported)
        }
    }

    fn enum_words(&mut self) -> Parsed<Vec<(Name, Span)>> {
        self.expect("{")?;
        let words = self.separated(",", |parser| match parser.peek(0).kind.clone() {
            TokenKind::String(word) => Ok((word, parser.advance().span)),
            _ => Err(parser.missing("a word in quotes", Some("write it as `{ \"off\", \"armed\" }`".into()))),
        })?;
        self.expect("}")?;
        Ok(words)
    }

    fn interface(&mut self, start: Span, tree: &mut Tree<'a>) -> Parsed<()> {
        let name = self.word("the interface's name")?;
        let mut interface =
            Interface { span: start, name, parents: Vec::new(), per: None, members: Vec::new() };
        let parsed = self.interface_body(&mut interface, tree);
        tree.interfaces.push(Interface { span: start.to(self.previous), ..interface });
        parsed
    }

    fn interface_body(&mut self, interface: &mut Interface<'a>, tree: &mut Tree<'a>) -> Parsed<()> {
        if self.take("extends") {
            interface.parents = self.separated(",", |parser| parser.word("an interface's name"))?;
        } else if self.take("per") {
            let attributes = self.separated(",", |parser| parser.word("an attribute's name"))?;
            self.expect("of")?;
            interface.per = Some(Per { attributes, source: self.word("an interface's name")? });
        }
        self.expect("{")?;
        while !self.take("}") {
            if self.at_end() || self.at_declaration() {
                return Err(self.missing(&format!("`}}` to close `{}`", interface.name.text), None));
            }
            if self.take_unlisted(";") {
                continue;
            }
            let start = self.peek(0).span;
            let opening = [0, 1, 2].map(|distance| self.peek(distance).text);
            match self.member() {
                Ok(member) => interface.members.push(member),
                Err(_) => {
                    tree.skipped_words.extend(opening);
                    while !self.at_end() && (self.peek(0).span == start || !self.at_member_or_beyond()) {
                        tree.skipped_words.insert(self.advance().text);
                    }
                }
            }
        }
        Ok(())
    }

    fn member(&mut self) -> Parsed<Member<'a>> {
        const TYPE: &str = "a type such as `Integer` or `Boolean`";
        let start = self.peek(0).span;
        if self.take("attribute") {
            let name = self.word("the attribute's name")?;
            self.expect(":")?;
            let type_name = self.word(TYPE)?;
            let default = if self.take_unlisted("=") { Some(self.fixed()?) } else { None };
            return Ok(Member { start, name, kind: MemberKind::Attribute { type_name, default } });
        }
        if self.take("state") {
            let name = self.word("the state's name")?;
            self.expect(":")?;
            let type_name = self.word(TYPE)?;
            let initial = if self.take_unlisted("=") { Some(self.fixed()?) } else { None };
            return Ok(Member { start, name, kind: MemberKind::State { type_name, initial } });
        }
        let momentary = self.take("momentary");
        let cumulative = !momentary && self.take("cumulative");
        if !cumulative && self.take("event") {
            let name = self.word("the event's name")?;
            self.expect(":")?;
            let type_name = self.word(TYPE)?;
            if !self.take_unlisted("=") {
                return Ok(Member { start, name, kind: MemberKind::Event { momentary, type_name } });
            }
            if momentary {
                let error = Diagnostic::error("misuse", start, "a derived event cannot be momentary");
                return Err(self.report(error.hint("it keeps its value; remove `momentary`")));
            }
            Ok(Member {
                start,
                name,
                kind: MemberKind::Derived { type_name, definition: self.expression()? },
            })
        } else if !momentary && self.take("action") {
            let name = self.word("the action's name")?;
            let parameters = self.bracketed(|parser| parser.word(TYPE))?;
            Ok(Member { start, name, kind: MemberKind::Action { cumulative, parameters } })
        } else {
            Err(self.unexpected())
        }
    }

    fn entity(&mut self, start: Span, tree: &mut Tree<'a>) -> Parsed<()> {
        let name = self.word("the entity's name")?;
        let mut entity = Entity { span: start, name, interfaces: Vec::new(), attributes: Vec::new() };
        let parsed = self.entity_body(&mut entity);
        tree.entities.push(Entity { span: start.to(self.previous), ..entity });
        parsed
    }

    pub(crate) fn entity_body(&mut self, entity: &mut Entity<'a>) -> Parsed<()> {
        self.expect(":")?;
        entity.interfaces = self.separated(",", |parser| parser.word("an interface's name"))?;
        self.expect("{")?;
        while !self.take("}") {
            if self.at_declaration() {
                return Err(self.missing(&format!("`}}` to close `{}`", entity.name.text), None));
            }
            let attribute = self.word("an attribute's name or `}`")?;
            if !self.take(":") {
                self.expect("=")?;
            }
            entity.attributes.push(Attribute { name: attribute, value: self.fixed()? });
            let _ = self.take_unlisted(",") || self.take_unlisted(";");
        }
        Ok(())
    }
}
