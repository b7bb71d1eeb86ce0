//! Random rules that pass the checker.

use fastrand::Rng;

use super::expressions::{EVERYTHING, HELD, Readable, RuleGenerator, SubjectInScope};
use super::values::{Numbers, pick, value};
use crate::{Member, Program, Role, Type};

pub(super) fn rule(rng: &mut Rng, numbers: Numbers, program: &Program) -> String {
    let mut generator = RuleGenerator::new(rng, numbers, program);
    let is_standing = generator.is_full && generator.rng.u8(..5) < 2;
    generator.readable = if is_standing { HELD } else { EVERYTHING };
    let head = if generator.is_full { generator.head() } else { String::new() };
    if is_standing {
        let guard = if generator.rng.u8(..4) > 0 {
            format!("while {}", generator.condition(1))
        } else {
            String::new()
        };
        return format!("  {head}{guard}\n  keep {} end\n", generator.calls(1));
    }
    let when = generator.condition(2);
    let guard =
        if generator.rng.u8(..4) == 0 { format!(" while {}", generator.condition(1)) } else { String::new() };
    format!("  {head}when {when}{guard}\n  trigger {} end\n", generator.calls(2))
}

/// A rule that counts up for ever once it has begun, so that rounds are cut while state changes.
pub(super) fn counter(rng: &mut Rng) -> String {
    let (state, subject) = pick(rng, &[("wish", "Room"), ("saved", "Light")]);
    let next = pick(rng, &["% 3 + 1", "% 2 + 1", "+ 1"]);
    format!(
        "  when event {state} from c:{subject} value changed\n  trigger action set_{state}(c.{state} {next}) on c end\n"
    )
}

/// The declaration of a derived event of `interface`.
pub(super) fn derived_event(
    rng: &mut Rng,
    numbers: Numbers,
    program: &Program,
    interface: &str,
    name: &str,
) -> String {
    let mut generator = RuleGenerator::new(rng, numbers, program);
    let this = program.interface(interface).map(|interface| SubjectInScope {
        name: "this".into(),
        kind: &interface.kind,
        is_variable: true,
    });
    generator.subjects.extend(std::iter::repeat_n(this, 12).flatten());
    let of = pick(
        generator.rng,
        &[Type::Boolean, Type::Boolean, Type::Integer, Type::Integer, Type::Float, Type::String],
    );
    let allowed = Readable { aggregates: true, ..HELD };
    let definition = if generator.rng.bool() {
        generator.aggregate(&of, allowed)
    } else {
        generator.expression(&of, allowed, 2)
    };
    format!("event {name} : {of} = {definition}")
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

impl<'a> RuleGenerator<'a> {
    /// Gives a rule's `priority` and `each`, or neither.
    fn head(&mut self) -> String {
        let priority =
            pick(self.rng, &["", "", "", "priority 10 ", "priority 50 ", "priority 50 ", "priority 90 "]);
        let variable =
            self.rng.bool().then(|| self.variable(&["Room", "Room", "Zone", "Light"], true)).flatten();
        let each = variable
            .map(|(subject, written)| format!("each {written}{} ", self.filter(&subject, self.readable)));
        format!("{priority}{}", each.unwrap_or_default())
    }

    fn condition(&mut self, depth: u8) -> String {
        if depth == 0 || self.rng.u8(..5) < 3 {
            return self.test();
        }
        let operator = pick(self.rng, &["and", "or"]);
        format!("({} {operator} {})", self.condition(depth - 1), self.condition(depth - 1))
    }

    fn test(&mut self) -> String {
        let interfaces =
            ["Sensor", "Sensor", "Probe", "Button", "Light", "Light", "Siren", "Room", "Room", "Zone"];
        let (subject, written) =
            self.subject(&interfaces[..if self.is_full { 10 } else { 7 }], &self.subjects.clone());
        let (all, waits) = (subject.is_variable && self.rng.u8(..3) == 0, self.rng.u8(..5) == 0);
        let allowed = Readable {
            momentary: self.readable.momentary && !all && !waits,
            only: waits.then_some(&subject.name),
            ..HELD
        };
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
        let groupby = if subject.kind.member("room").is_none() {
            groupby.replace("room", "zone")
        } else {
            groupby.into()
        };
        let wait = if waits { self.wait(&subject, all) } else { String::new() };
        format!(
            "{}event {} from {written}{filter} value {check}{groupby}{wait}",
            if all { "all " } else { "" },
            event.name
        )
    }

    fn wait(&mut self, subject: &SubjectInScope<'a>, all: bool) -> String {
        let is_factor = |member: &Member| member.value_type.is_number() && !member.is_momentary();
        if self.is_full && !all && self.rng.bool() && subject.kind.members.iter().any(is_factor) {
            return format!(" for pause * {}.{}", subject.name, self.member(subject.kind, is_factor).name);
        }
        let waits = [" for 500ms", " for 1s", " for 2s", " for 1s every 1500ms"];
        pick(self.rng, &waits[..if self.readable.momentary { 4 } else { 3 }]).into()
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
        let is_trigger = self.readable.momentary;
        let allowed = Readable { aggregates: is_trigger, now: is_trigger, ..self.readable };
        let arguments = parameters.iter().map(|parameter| match action.enum_at(0) {
            Some(_) => format!("if {} then \"a\" else \"b\"", self.expression(&Type::Boolean, allowed, 1)),
            None => self.expression(parameter, allowed, 2),
        });
        let arguments: Vec<String> = arguments.collect();
        let timings = ["", "", "", " after 500ms", " after 2s", " for pause", " for 4s"];
        let timing = match self.is_full && is_trigger {
            true => pick(self.rng, &timings[..if action.can_be_claimed() { 7 } else { 5 }]),
            false => "",
        };
        format!(
            "action {}({}) on {written}{}",
            action.name,
            arguments.join(", "),
            self.filter(&subject, self.readable)
        ) + timing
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
        let is_trigger = self.readable.momentary;
        let is_action = |member: &Member| {
            member.can_be_claimed() || is_trigger && matches!(member.role, Role::Action { .. })
        };
        let interfaces = ["Light", "Light", "Siren", "Room"];
        let interfaces = &interfaces[..if self.is_full && is_trigger { 4 } else { 3 }];
        let with_actions = self.subjects.iter().filter(|subject| subject.kind.members.iter().any(is_action));
        let (subject, written) = self.subject(interfaces, &with_actions.cloned().collect::<Vec<_>>());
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
}
