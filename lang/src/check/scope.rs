//! The names that one rule or definition can use: its rule variables, and the declared entities.

use protocol::Name;

use super::Checker;
use super::members::ExpectedRole;
use crate::program::{Expression, InterfaceId, MemberId, RuleVariable, Subject};
use crate::syntax::ast::Word;
use crate::{Diagnostic, Kind, Member, Span, limits, spelling};

/// What errors call a rule with `keep`.
pub(super) const STANDING_RULE: &str = "a standing rule";

/// The checker inside one rule, or the definition of one derived event.
pub(super) struct Scope<'c, 'a> {
    pub checker: &'c mut Checker<'a>,
    pub variables: Vec<RuleVariable>,
    /// The rule variables whose declaration was faulty.
    faulty: Vec<&'a str>,
    /// The members that have been read since this list was last emptied.
    pub reads: Vec<MemberRead>,
    pub place: Place,
    /// The variable of the aggregate that is being checked.
    pub element: Option<Element<'a>>,
}

/// Where the expression stands that is being checked.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    /// It is in a test, or in the filter of a test, a call or an `each`.
    Condition,
    TriggerArgument,
    KeepArgument,
    Definition,
}

#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    pub name: &'a str,
    pub interface: InterfaceId,
}

/// Whose member is read.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Owner {
    Subject(Subject),
    /// The element of an aggregate over this interface.
    Element(InterfaceId),
}

impl Owner {
    pub(super) fn member(self, member: MemberId) -> Expression {
        match self {
            Self::Subject(subject) => Expression::Member(subject, member),
            Self::Element(_) => Expression::Element(member),
        }
    }
}

pub(super) struct MemberRead {
    pub owner: Owner,
    pub member: Member,
    pub span: Span,
}

impl<'c, 'a> Scope<'c, 'a> {
    pub(super) fn new(checker: &'c mut Checker<'a>) -> Self {
        Self {
            checker,
            variables: Vec::new(),
            faulty: Vec::new(),
            reads: Vec::new(),
            place: Place::Condition,
            element: None,
        }
    }

    /// The scope of a derived event of `interface`, whose name is at `span`.
    pub(super) fn of_definition(checker: &'c mut Checker<'a>, interface: InterfaceId, span: Span) -> Self {
        let variables = vec![RuleVariable { name: "this".into(), span, interface }];
        Self { variables, place: Place::Definition, ..Self::new(checker) }
    }

    /// Declares the rule variable `name:interface`.
    pub(super) fn declare(&mut self, name: Word<'a>, interface: Word<'a>) {
        if self.try_declare(name, interface).is_none() {
            self.faulty.push(name.text);
        }
    }

    fn try_declare(&mut self, name: Word<'a>, interface_name: Word<'a>) -> Option<()> {
        let interface = self.checker.interface_named(interface_name)?;
        let span = name.span.to(interface_name.span);
        let error = if let Some(entity) = self.checker.entities.get(name.text) {
            Diagnostic::error(
                "repeated-name",
                name.span,
                format!("`{}` is an entity, so it cannot be a variable too", name.text),
            )
            .related(entity.span, "the entity is declared here")
            .hint(format!(
                "write `{0}` alone for that entity, or choose another name to mean every `{1}`",
                name.text, interface_name.text
            ))
        } else if let Some(earlier) = self.variables.iter().find(|variable| variable.name == name.text) {
            if earlier.interface == interface {
                return Some(());
            }
            let first = &self.checker.schema.interface(earlier.interface).name;
            Diagnostic::error(
                "repeated-name",
                span,
                format!("`{}` cannot stand for both `{first}` and `{}`", name.text, interface_name.text),
            )
            .related(earlier.span, "first declared here")
            .hint("a variable means the same in the whole rule; give this one another name")
        } else if self.variables.len() == limits::VARIABLES_IN_RULE {
            Diagnostic::error(
                "limit",
                span,
                format!("there are more than {} variables in this rule", limits::VARIABLES_IN_RULE),
            )
        } else {
            self.variables.push(RuleVariable { name: name.text.into(), span, interface });
            return Some(());
        };
        self.checker.errors.push(error);
        None
    }

    pub(super) fn subject(&mut self, name: Word<'a>) -> Option<Subject> {
        if self.faulty.contains(&name.text) {
            return None;
        }
        let variable =
            self.variables.iter().position(|variable| variable.name == name.text).map(Subject::Variable);
        let found = variable.or_else(|| self.checker.entities.get_index_of(name.text).map(Subject::Entity));
        if found.is_none() {
            self.checker.report_unknown(name, |checker| {
                let variables = self.variables.iter().map(|variable| variable.name.as_str());
                let hint = if checker.schema.interfaces.contains_key(name.text) {
                    Some(format!("`{0}` is an interface; write `x:{0}` to mean each entity of it", name.text))
                } else {
                    spelling::hint(name.text, variables.chain(checker.entities.keys().map(Name::as_str)))
                };
                Diagnostic::error(
                    "unknown-name",
                    name.span,
                    format!("there is no entity or variable called `{}`", name.text),
                )
                .maybe_hint(hint)
            });
        }
        found
    }

    /// Looks up what stands before the `.` in an expression.
    pub(super) fn owner(&mut self, name: Word<'a>) -> Option<Owner> {
        match self.element {
            Some(element) if element.name == name.text => Some(Owner::Element(element.interface)),
            _ => self.subject(name).map(Owner::Subject),
        }
    }

    pub(super) fn kind_of(&self, owner: Owner) -> Kind {
        let interface = match owner {
            Owner::Subject(Subject::Entity(index)) => return (*self.checker.entities[index].kind).clone(),
            Owner::Subject(Subject::Variable(index)) => self.variables[index].interface,
            Owner::Element(interface) => interface,
        };
        self.checker.schema.interface(interface).kind.clone()
    }

    pub(super) fn member(&mut self, owner: Owner, name: Word<'_>, wanted: ExpectedRole) -> Option<Member> {
        let kind = self.kind_of(owner);
        self.checker.member_of(&kind, name, wanted)
    }

    /// Looks up a member whose value is used, and notes it in `reads`.
    pub(super) fn read(
        &mut self,
        owner: Option<Owner>,
        name: Word<'_>,
        wanted: ExpectedRole,
    ) -> Option<Member> {
        let owner = owner?;
        let member = self.member(owner, name, wanted)?;
        self.reads.push(MemberRead { owner, member: member.clone(), span: name.span });
        Some(member)
    }

    /// Reports the first momentary member in `reads`. `reader` begins the error's sentence.
    pub(super) fn refuse_momentary(&mut self, reader: &str) -> Option<()> {
        let Some(read) = self.reads.iter().find(|read| read.member.is_momentary()) else { return Some(()) };
        let message = format!("{reader} cannot look at `{}`, which lasts only an instant", read.member.name);
        let hint = "presses and actions do not last; use an event that keeps its value";
        self.checker.errors.push(Diagnostic::error("misuse", read.span, message).hint(hint));
        None
    }
}
