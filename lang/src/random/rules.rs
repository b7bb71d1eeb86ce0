//! Random rules that pass the checker.

use fastrand::Rng;

use super::values::{Numbers, pick, value};
use crate::{Kind, Member, Program, Role, Type};

#[derive(Clone)]
struct SubjectInScope<'a> {
    name: String,
    kind: &'a Kind,
    is_variable: bool,
}

/// What an expression may read.
#[derive(Clone, Copy)]
struct Readable<'s> {
    /// Whether it may read momentary events.
    momentary: bool,
    /// The only rule variable that it may read, if the others are ruled out.
    only: Option<&'s str>,
}

impl Readable<'_> {
    fn includes(self, subject: &SubjectInScope<'_>) -> bool {
        !subject.is_variable || self.only.is_none_or(|only| only == subject.name)
    }
}

const EVERYTHING: Readable<'static> = Readable { momentary: true, only: None };

pub(super) fn rule(rng: &mut Rng, numbers: Numbers, program: &Program) -> String {
    let mut generator = RuleGenerator::new(rng, numbers, program);
    let when = generator.condition(2);
    let guard =
        if generator.rng.u8(..4) == 0 { format!(" while {}", generator.condition(1)) } else { String::new() };
    format!("  when {when}{guard}\n  trigger {} end\n", generator.calls(2))
}

/// A rule that answers an action with another, so that chains and loops come about.
pub(super) fn follower(rng: &mut Rng, numbers: Numbers, program: &Program) -> String {
    let mut generator = RuleGenerator::new(rng, numbers, program);
    if generator.rng.u8(..4) == 0 {
        let (light, written) = generator.subject(&["Light"], &[]);
        let filter = generator.filter(&light, EVERYTHING);
        let (name, step) = (light.name, generator.expression(&Type::Integer, EVERYTHING, 0));
        return format!(
            "  when event dim from {written}{filter} value changed\n  trigger action dim({name}.dim + {step}) on {name} end\n"
        );
    }
    let tests: Vec<String> =
        (0..pick(generator.rng, &[1, 1, 1, 2])).map(|_| generator.implicit_test()).collect();
    format!(
        "  when {}\n  trigger {} end\n",
        tests.join(pick(generator.rng, &[" and ", " or "])),
        generator.calls(1)
    )
}

/// A rule that gives an action of two arguments, and one that compares their tuple with one that has a Float.
pub(super) fn tuple_comparison(rng: &mut Rng, numbers: Numbers, program: &Program) -> String {
    let when = RuleGenerator::new(rng, numbers, program).test();
    let [given, other] = [(); 2].map(|()| value(rng, numbers, &Type::Integer));
    let compared = if rng.bool() { &given } else { &other };
    let (relation, text) = (pick(rng, &["=", "!="]), value(rng, numbers, &Type::String));
    format!(
        "  when {when}\n  trigger action tone({given}, \"a\") on s:Siren end\n  \
         when event tone from s:Siren value {relation} ({compared}.0, {text})\n  trigger action ring() on s end\n"
    )
}

pub(super) fn property(rng: &mut Rng, numbers: Numbers, program: &Program) -> String {
    format!(
        "  never {} end\n",
        RuleGenerator::new(rng, numbers, program).condition(2).replace(" every 1500ms", "")
    )
}

struct RuleGenerator<'a> {
    rng: &'a mut Rng,
    numbers: Numbers,
    program: &'a Program,
    subjects: Vec<SubjectInScope<'a>>,
    variables: usize,
}

impl<'a> RuleGenerator<'a> {
    fn new(rng: &'a mut Rng, numbers: Numbers, program: &'a Program) -> Self {
        let entities = program.entities().map(|entity| SubjectInScope {
            name: entity.name.to_string(),
            kind: &entity.kind,
            is_variable: false,
        });
        Self { subjects: entities.collect(), variables: 0, rng, numbers, program }
    }

    fn condition(&mut self, depth: u8) -> String {
        if depth == 0 || self.rng.u8(..5) < 3 {
            return self.test();
        }
        let operator = pick(self.rng, &["and", "or"]);
        format!("({} {operator} {})", self.condition(depth - 1), self.condition(depth - 1))
    }

    fn test(&mut self) -> String {
        let (subject, written) = self.subject(
            &["Sensor", "Sensor", "Probe", "Button", "Light", "Light", "Siren"],
            &self.subjects.clone(),
        );
        let (all, waits) = (subject.is_variable && self.rng.u8(..3) == 0, self.rng.u8(..5) == 0);
        let allowed = Readable { momentary: !all && !waits, only: waits.then_some(&subject.name) };
        let event = self.member(subject.kind, |member| {
            member.role != Role::Attribute && (allowed.momentary || !member.is_momentary())
        });
        let filter = self.filter(&subject, Readable { only: allowed.only.filter(|_| all), ..allowed });
        let check = if allowed.momentary && self.rng.u8(..4) == 0 {
            "changed".to_owned()
        } else {
            self.comparison(&event.value_type, allowed)
        };
        let groupby = if all { pick(self.rng, &["", " groupby room", " groupby zone"]) } else { "" };
        let wait = if waits {
            pick(self.rng, &[" for 500ms", " for 1s", " for 2s", " for 1s every 1500ms"])
        } else {
            ""
        };
        format!(
            "{}event {} from {written}{filter} value {check}{groupby}{wait}",
            if all { "all " } else { "" },
            event.name
        )
    }

    fn calls(&mut self, depth: u8) -> String {
        if depth > 0 && self.rng.bool() {
            let operator = pick(self.rng, &[",", "||"]);
            return format!("({} {operator} {})", self.calls(depth - 1), self.calls(depth - 1));
        }
        let (subject, written, action) = self.action();
        let parameters = match &action.role {
            Role::Action { parameters, .. } => parameters.as_slice(),
            _ => &[],
        };
        let arguments: Vec<String> =
            parameters.iter().map(|parameter| self.expression(parameter, EVERYTHING, 2)).collect();
        format!(
            "action {}({}) on {written}{}",
            action.name,
            arguments.join(", "),
            self.filter(&subject, EVERYTHING)
        )
    }

    fn implicit_test(&mut self) -> String {
        let (subject, written, action) = self.action();
        let check = if self.rng.u8(..3) == 0 {
            "changed".into()
        } else {
            self.comparison(&action.value_type, EVERYTHING)
        };
        format!("event {} from {written}{} value {check}", action.name, self.filter(&subject, EVERYTHING))
    }

    /// Picks a subject and one of its actions. The string is the subject as the rule writes it.
    fn action(&mut self) -> (SubjectInScope<'a>, String, &'a Member) {
        let is_action = |member: &Member| matches!(member.role, Role::Action { .. });
        let with_actions = self.subjects.iter().filter(|subject| subject.kind.members.iter().any(is_action));
        let (subject, written) =
            self.subject(&["Light", "Light", "Siren"], &with_actions.cloned().collect::<Vec<_>>());
        let action = self.member(subject.kind, is_action);
        (subject, written, action)
    }

    /// Picks a subject. The string is the subject as the rule writes it.
    fn subject(&mut self, interfaces: &[&str], known: &[SubjectInScope<'a>]) -> (SubjectInScope<'a>, String) {
        self.variable(interfaces, known.is_empty()).unwrap_or_else(|| {
            let known = pick(self.rng, known);
            (known.clone(), known.name)
        })
    }

    /// May declare a new rule variable. The reference evaluator tries every binding, so a rule gets few.
    fn variable(&mut self, interfaces: &[&str], needed: bool) -> Option<(SubjectInScope<'a>, String)> {
        if !needed && (self.variables >= 3 || self.rng.u8(..3) == 0) {
            return None;
        }
        let interface = self.program.interface(pick(self.rng, interfaces))?;
        let subject =
            SubjectInScope { name: format!("v{}", self.variables), kind: &interface.kind, is_variable: true };
        self.variables += 1;
        // It is added twice, so that rule variables are picked more often than entities.
        self.subjects.extend([subject.clone(), subject.clone()]);
        let written = format!("{}:{}", subject.name, interface.name);
        Some((subject, written))
    }

    fn member(&mut self, kind: &'a Kind, wanted: impl Fn(&Member) -> bool) -> &'a Member {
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

    fn filter(&mut self, subject: &SubjectInScope<'a>, allowed: Readable<'_>) -> String {
        let parts: Vec<String> = (0..pick(self.rng, &[0, 0, 0, 1, 1, 1, 2]))
            .map(|_| {
                let other = pick(self.rng, &self.subjects);
                if self.rng.bool() && allowed.includes(&other) {
                    return format!("{0} = {1}.{0}", pick(self.rng, &["room", "zone"]), other.name);
                }
                let member = self.member(subject.kind, |member| allowed.momentary || !member.is_momentary());
                format!("{} {}", member.name, self.comparison(&member.value_type, allowed))
            })
            .collect();
        if parts.is_empty() { String::new() } else { format!(" with {}", parts.join(" and ")) }
    }

    fn comparison(&mut self, left: &Type, allowed: Readable<'_>) -> String {
        let relations: &[&str] = if left.is_number() {
            &["=", "=", "=", "=", "!=", "<", "<=", ">", ">="]
        } else {
            &["=", "=", "!="]
        };
        let right = if left.is_number() && self.rng.u8(..5) == 0 { &Type::Float } else { left };
        format!("{} {}", pick(self.rng, relations), self.expression(right, allowed, 1))
    }

    fn expression(&mut self, of: &Type, allowed: Readable<'_>, depth: u8) -> String {
        let of = if *of == Type::Float && self.rng.u8(..4) == 0 { &Type::Integer } else { of };
        let subject = pick(self.rng, &self.subjects);
        let visible = allowed.includes(&subject);
        let readable =
            |member: &Member| member.value_type == *of && (allowed.momentary || !member.is_momentary());
        let is_extreme = self.numbers == Numbers::Extreme;
        let roll = self.rng.u8(..10);
        let has_operator = depth > 0 && (roll == 5 || is_extreme && roll > 5);
        match of {
            _ if roll < 3 && visible && subject.kind.members.iter().any(readable) => {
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
