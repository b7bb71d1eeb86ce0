//! Random expressions and filters that pass the checker.

use fastrand::Rng;

use super::values::{Numbers, pick, value};
use crate::{Kind, Member, Program, Type};

#[derive(Clone)]
pub(super) struct SubjectInScope<'a> {
    pub name: String,
    pub kind: &'a Kind,
    pub is_variable: bool,
}

/// What an expression may read.
#[derive(Clone, Copy)]
pub(super) struct Readable<'s> {
    /// Whether it may read momentary events.
    pub momentary: bool,
    /// The only rule variable that it may read, if the others are ruled out.
    pub only: Option<&'s str>,
    pub aggregates: bool,
    pub now: bool,
}

impl Readable<'_> {
    pub(super) fn includes(self, subject: &SubjectInScope<'_>) -> bool {
        !subject.is_variable || self.only.is_none_or(|only| only == subject.name)
    }
}

pub(super) const EVERYTHING: Readable<'static> =
    Readable { momentary: true, only: None, aggregates: false, now: false };
pub(super) const HELD: Readable<'static> = Readable { momentary: false, ..EVERYTHING };

pub(super) struct RuleGenerator<'a> {
    pub rng: &'a mut Rng,
    pub numbers: Numbers,
    pub program: &'a Program,
    pub subjects: Vec<SubjectInScope<'a>>,
    pub variables: usize,
    /// Whether it uses every construct, for which the program must have the full interfaces.
    pub is_full: bool,
    /// What the rule's conditions may read.
    pub readable: Readable<'static>,
}

impl<'a> RuleGenerator<'a> {
    pub(super) fn new(rng: &'a mut Rng, numbers: Numbers, program: &'a Program) -> Self {
        let entities = program.entities().map(|entity| SubjectInScope {
            name: entity.name.to_string(),
            kind: &entity.kind,
            is_variable: false,
        });
        Self {
            subjects: entities.collect(),
            variables: 0,
            is_full: program.is_per_interface("Room"),
            readable: EVERYTHING,
            rng,
            numbers,
            program,
        }
    }

    pub(super) fn member(&mut self, kind: &'a Kind, wanted: impl Fn(&Member) -> bool) -> &'a Member {
        let weighted = kind.members.iter().filter(|member| wanted(member)).flat_map(|member| {
            vec![
                member;
                if member.is_built_in() {
                    1
                } else if member.is_momentary() {
                    3
                } else {
                    8
                }
            ]
        });
        pick(self.rng, &weighted.collect::<Vec<_>>())
    }

    pub(super) fn filter(&mut self, subject: &SubjectInScope<'a>, allowed: Readable<'_>) -> String {
        let within =
            if self.is_full && self.rng.bool() { self.within(subject, allowed) } else { String::new() };
        let parts: Vec<String> = (0..pick(self.rng, &[0, 0, 0, 1, 1, 1, 2]))
            .map(|_| {
                let other = pick(self.rng, &self.subjects);
                if self.rng.bool()
                    && allowed.includes(&other)
                    && [subject, &other].iter().all(|side| side.kind.member("room").is_some())
                {
                    return format!("{0} = {1}.{0}", pick(self.rng, &["room", "zone"]), other.name);
                }
                let member = self.member(subject.kind, |member| allowed.momentary || !member.is_momentary());
                format!("{} {}", member.name, self.comparison(&member.value_type, allowed))
            })
            .collect();
        if parts.is_empty() { within } else { format!("{within} with {}", parts.join(" and ")) }
    }

    /// Gives an `in`, if there is a variable that `subject` can be in.
    fn within(&mut self, subject: &SubjectInScope<'a>, allowed: Readable<'_>) -> String {
        let containers = self.subjects.iter().filter(|other| {
            self.program.is_per_interface(&other.kind.interfaces[0])
                && allowed.includes(other)
                && other.name != subject.name
                && (subject.kind.member("room").is_some() || other.kind.member("room").is_none())
        });
        let containers: Vec<_> = containers.collect();
        if containers.is_empty() {
            String::new()
        } else {
            format!(" in {}", pick(self.rng, &containers).name)
        }
    }

    /// Gives an expression of the kinds that only the full language has, in brackets.
    fn full_expression(&mut self, of: &Type, allowed: Readable<'_>, depth: u8) -> String {
        let any = pick(self.rng, &[Type::Integer, Type::Integer, Type::Float, Type::Boolean, Type::String]);
        let roll = self.rng.u8(..10);
        if allowed.aggregates && self.rng.bool() {
            return self.aggregate(of, allowed);
        }
        let mut part = |of: &Type| self.expression(of, allowed, depth - 1);
        match (of, roll) {
            (_, 0..=1) => format!("(if {} then {} else {})", part(&Type::Boolean), part(of), part(of)),
            (_, 2..=3) => format!("({} otherwise {})", part(of), part(of)),
            (Type::Boolean, 4) => format!("(not {})", part(of)),
            (Type::Boolean, 5) => format!("known({})", part(&any)),
            (Type::Boolean, 6) => format!("({} and {})", part(of), part(of)),
            (Type::Boolean, 7) => format!("({} or {})", part(of), part(of)),
            (Type::Boolean, _) => format!("({} {})", part(&any), self.comparison(&any, allowed)),
            (Type::Integer | Type::Float, 4) => format!("abs({})", part(of)),
            (Type::Integer, 5) => format!("round({})", part(&Type::Float)),
            (Type::Integer, 6) if allowed.now => "now".into(),
            (Type::Integer, 7) => "limit".into(),
            (Type::Integer, _) => format!("({} % {})", part(of), part(of)),
            (Type::Float, _) => format!("round({} / 3, {})", part(of), roll - 4),
            _ => part(of),
        }
    }

    pub(super) fn aggregate(&mut self, of: &Type, allowed: Readable<'_>) -> String {
        let interface = pick(self.rng, &["Sensor", "Sensor", "Probe", "Light", "Placed", "Room", "Button"]);
        let Some(interface) = self.program.interface(interface) else {
            return value(self.rng, self.numbers, of).to_string();
        };
        let element = SubjectInScope { name: "x".into(), kind: &interface.kind, is_variable: true };
        let (outside, allowed) = (self.subjects.len(), Readable { aggregates: false, ..allowed });
        let range = format!("x:{}{}", interface.name, self.filter(&element, allowed));
        self.subjects.extend(vec![element; 2 * outside]);
        let text = match (of, self.rng.u8(..4)) {
            (Type::Boolean, _) => format!("(count({range}) > {})", self.rng.u8(..2)),
            (Type::Integer, 0) => format!("count({range})"),
            (Type::String, roll) => {
                let function = ["list", "list", "min", "max"][usize::from(roll)];
                format!("{function}({} from {range})", self.expression(of, allowed, 1))
            }
            (Type::Float, 0) => format!("avg({} from {range})", self.expression(of, allowed, 1)),
            _ => format!(
                "{}({} from {range})",
                pick(self.rng, &["sum", "sum", "min", "max"]),
                self.expression(of, allowed, 1)
            ),
        };
        self.subjects.truncate(outside);
        text
    }

    pub(super) fn comparison(&mut self, left: &Type, allowed: Readable<'_>) -> String {
        let relations: &[&str] = if left.is_number() {
            &["=", "=", "=", "=", "!=", "<", "<=", ">", ">="]
        } else {
            &["=", "=", "!="]
        };
        let right = if left.is_number() && self.rng.u8(..5) == 0 { &Type::Float } else { left };
        format!("{} {}", pick(self.rng, relations), self.expression(right, allowed, 1))
    }

    pub(super) fn expression(&mut self, of: &Type, allowed: Readable<'_>, depth: u8) -> String {
        let of = if *of == Type::Float && self.rng.u8(..4) == 0 { &Type::Integer } else { of };
        if self.is_full && depth > 0 && !matches!(of, Type::Tuple(_)) && self.rng.u8(..3) == 0 {
            return self.full_expression(of, allowed, depth);
        }
        let subject = pick(self.rng, &self.subjects);
        let visible = allowed.includes(&subject);
        let readable =
            |member: &Member| member.value_type == *of && (allowed.momentary || !member.is_momentary());
        let is_extreme = self.numbers == Numbers::Extreme;
        let roll = self.rng.u8(..10);
        let has_operator = depth > 0 && (roll == 5 || is_extreme && roll > 5);
        match of {
            _ if (roll < 3 || self.is_full && roll > 6)
                && visible
                && subject.kind.members.iter().any(readable) =>
            {
                format!("{}.{}", subject.name, self.member(subject.kind, readable).name)
            }
            Type::Integer | Type::Float if has_operator => {
                let (left, right) =
                    (self.expression(of, allowed, depth - 1), self.expression(of, allowed, depth - 1));
                match pick(self.rng, &["+", "-", "*", "/", "min", "max", "negate"]) {
                    function @ ("min" | "max") => format!("{function}({left}, {right})"),
                    "negate" => format!("-({left})"),
                    operator => format!("({left} {operator} {right})"),
                }
            }
            Type::String if has_operator => {
                let other = pick(self.rng, &[Type::Boolean, Type::Integer, Type::Float]);
                let text = self.expression(of, allowed, depth - 1);
                let other = self.expression(&other, allowed, if is_extreme { depth } else { 0 });
                if is_extreme && self.rng.bool() {
                    format!("({other} + {text})")
                } else {
                    format!("({text} + {other})")
                }
            }
            _ => value(self.rng, self.numbers, of).to_string(),
        }
    }
}
