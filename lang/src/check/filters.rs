//! Filters, in rules and in aggregates.

use super::collect_all;
use super::members::ExpectedRole;
use super::scope::{Owner, Scope};
use super::types::FoundType;
use crate::program::{Comparison, ElementComparison, Relation, Subject};
use crate::syntax::ast::{self, Word};
use crate::{Diagnostic, Member, Type};

impl<'a> Scope<'_, 'a> {
    /// Checks the filter of a test, a call or an `each`.
    pub(super) fn filter(
        &mut self,
        subject: Option<Subject>,
        filter: &ast::Filter<'a>,
    ) -> Option<Vec<Comparison>> {
        let (parts, subject) = (self.filter_parts(subject.map(Owner::Subject), filter)?, subject?);
        let comparisons = parts.into_iter().map(|ElementComparison { member, relation, right, .. }| {
            Comparison { subject, member, relation, right }
        });
        Some(comparisons.collect())
    }

    pub(super) fn filter_parts(
        &mut self,
        owner: Option<Owner>,
        filter: &ast::Filter<'a>,
    ) -> Option<Vec<ElementComparison>> {
        let within = filter.within.map_or(Some(Vec::new()), |place| self.within(owner, place));
        let parts = collect_all(filter.parts.iter().map(|part| {
            let member = self.read(owner, part.member, ExpectedRole::Any);
            self.member_comparison(member.as_ref(), &part.comparison)
        }));
        Some(within?.into_iter().chain(parts?).collect())
    }

    /// Checks a comparison whose left side is `member`.
    pub(super) fn member_comparison(
        &mut self,
        member: Option<&Member>,
        written: &ast::Comparison<'a>,
    ) -> Option<ElementComparison> {
        let ((right, found), member) = (self.expression(&written.right)?, member?);
        self.check_comparison(&format!("`{}`", member.name), &FoundType::of_member(member), written, &found)?;
        let compares_floats = member.value_type == Type::Float || found.base == Type::Float;
        Some(ElementComparison { member: member.id, relation: written.relation, right, compares_floats })
    }

    /// Gives the equalities that `in place` stands for.
    fn within(&mut self, owner: Option<Owner>, place: Word<'a>) -> Option<Vec<ElementComparison>> {
        let container = self.owner(place)?;
        let kind = self.kind_of(container);
        let Some(per) = self.checker.per_interfaces.iter().find(|per| kind.is_a(per.interface)).cloned()
        else {
            if !kind.interface_ids.iter().any(|interface| self.checker.incomplete.contains(interface)) {
                let message = format!(
                    "`in` needs a variable of an interface with `per`, but `{}` is a `{}`",
                    place.text,
                    kind.interfaces.join(", ")
                );
                let hint =
                    format!("compare their attributes instead, as in `with room = {}.room`", place.text);
                self.checker.errors.push(Diagnostic::error("misuse", place.span, message).hint(hint));
            }
            return None;
        };
        let equalities = per.attributes.iter().map(|attribute| {
            let name = self.checker.schema.member_name(*attribute).clone();
            let word = Word { text: &name, span: place.span };
            let left = self.read(owner, word, ExpectedRole::Any)?;
            let right = self.read(Some(container), word, ExpectedRole::Any)?;
            let compares_floats = left.value_type == Type::Float && right.value_type == Type::Integer;
            if left.value_type != right.value_type && !compares_floats {
                self.checker.report_mismatch(
                    place.span,
                    &format!("`{name}` is"),
                    &left.value_type,
                    &right.value_type,
                );
                return None;
            }
            Some(ElementComparison {
                member: left.id,
                relation: Relation::Equal,
                right: container.member(right.id),
                compares_floats,
            })
        });
        equalities.collect()
    }
}
