//! A rule taken apart into sensors, conditions and actuators, for drawing.

use protocol::{Millis, Name};
use serde::Serialize;

use super::{
    Arithmetic, Call, Comparison, Condition, Each, Expression, Function, Program, Relation, Rule, Subject,
    Test, Timing, Wait,
};
use crate::{IndexSet, duration};

/// A rule or property as the console draws it. Most of it is meant to be read as JSON.
#[derive(Debug, Serialize)]
pub struct Drawing {
    /// The name of the rule or property.
    pub name: Name,
    property: bool,
    standing: bool,
    priority: u8,
    file: String,
    /// The line on which it starts, from 1.
    pub line: usize,
    source: String,
    sensors: Vec<DrawnSubject>,
    each: Vec<DrawnTest>,
    /// Its tests, in the order written.
    pub tests: Vec<DrawnTest>,
    when: DrawnCondition,
    #[serde(rename = "while")]
    guard: Option<DrawnCondition>,
    calls: Vec<DrawnCall>,
}

/// A declared entity, or a rule variable with its interface.
#[derive(Debug, Serialize)]
struct DrawnSubject {
    name: Name,
    interface: Option<Name>,
}

/// One test of a [`Drawing`].
#[derive(Debug, Serialize)]
pub struct DrawnTest {
    /// The subjects that it reads, as positions in [`Drawing::sensors`].
    sensors: Vec<usize>,
    text: String,
    notes: Vec<String>,
    #[serde(skip)]
    wait: Option<Wait>,
}

impl DrawnTest {
    /// When a wait that began at `since` will next run out.
    pub fn next_deadline(&self, since: Millis, now: Millis) -> Option<Millis> {
        self.wait?.next_deadline(since, now)
    }

    /// The same for a wait that may have a `length` of its own, as one with `* r.linger` does.
    pub fn next_deadline_with(&self, since: Millis, length: Option<Millis>, now: Millis) -> Option<Millis> {
        self.wait?.with_length(length).next_deadline(since, now)
    }
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "lowercase")]
enum DrawnCondition {
    Test(usize),
    And(Vec<DrawnCondition>),
    Or(Vec<DrawnCondition>),
}

#[derive(Debug, Serialize)]
struct DrawnCall {
    on: DrawnSubject,
    text: String,
    notes: Vec<String>,
}

impl Program {
    /// The text of the rule or property at `position`.
    pub fn rule_source(&self, position: usize) -> &str {
        let span = self.rules[position].span;
        &self.sources[span.file()].text[span.bytes()]
    }

    /// Takes apart the rule or property at `position`, for drawing.
    pub fn drawing(&self, position: usize) -> Drawing {
        let (rule, mut sensors) = (&self.rules[position], IndexSet::default());
        let (printer, file) = (RulePrinter { program: self, rule }, &self.sources[rule.span.file()]);
        let before = file.text[..rule.span.bytes().start].rsplit('\n').next().unwrap_or_default();
        let margin = before.strip_suffix(before.trim_start()).unwrap_or_default();
        let lines = self.rule_source(position).lines().map(|line| line.strip_prefix(margin).unwrap_or(line));
        Drawing {
            name: rule.name.clone(),
            property: rule.is_property(),
            standing: rule.is_standing,
            priority: rule.priority,
            file: file.name.clone(),
            line: rule.span.line(&self.sources),
            source: lines.collect::<Vec<_>>().join("\n"),
            each: rule.each.iter().map(|each| printer.each(each, &mut sensors)).collect(),
            tests: rule.tests.iter().map(|test| printer.test(test, &mut sensors)).collect(),
            sensors: sensors.into_iter().map(|subject| printer.subject(subject)).collect(),
            when: draw_condition(&rule.when),
            guard: rule.guard.as_ref().map(draw_condition),
            calls: rule.calls.iter().map(|call| printer.call(call)).collect(),
        }
    }
}

fn draw_condition(condition: &Condition) -> DrawnCondition {
    match condition {
        Condition::Test(position) => DrawnCondition::Test(*position),
        Condition::And(parts) => DrawnCondition::And(parts.iter().map(draw_condition).collect()),
        Condition::Or(parts) => DrawnCondition::Or(parts.iter().map(draw_condition).collect()),
    }
}

struct RulePrinter<'a> {
    program: &'a Program,
    rule: &'a Rule,
}

impl RulePrinter<'_> {
    fn subject(&self, subject: Subject) -> DrawnSubject {
        match subject {
            Subject::Entity(index) => {
                DrawnSubject { name: self.program.entities[index].name.clone(), interface: None }
            }
            Subject::Variable(index) => {
                let variable = &self.rule.variables[index];
                let interface = self.program.schema.interface(variable.interface).name.clone();
                DrawnSubject { name: variable.name.clone(), interface: Some(interface) }
            }
        }
    }

    fn each(&self, each: &Each, sensors: &mut IndexSet<Subject>) -> DrawnTest {
        let subject = Subject::Variable(each.variable);
        DrawnTest {
            sensors: vec![sensors.insert_full(subject).0],
            text: format!("each {}", self.subject(subject).name),
            notes: self.filter(&each.filter).collect(),
            wait: None,
        }
    }

    fn test(&self, test: &Test, sensors: &mut IndexSet<Subject>) -> DrawnTest {
        let member = |member| self.program.schema.member_name(member);
        let own: IndexSet<usize> =
            test.reads().into_iter().map(|read| sensors.insert_full(read.0).0).collect();
        let all = test.group.map(|group| match group.by {
            Some(by) => format!("all of one {}", member(by)),
            None => "all of them".into(),
        });
        let wait = test.wait.map(|wait| {
            let every = wait.every.map(|every| format!(", then every {}", duration::format(every)));
            let factor = wait
                .factor
                .map(|(subject, factor)| format!(" * {}.{}", self.subject(subject).name, member(factor)));
            format!(
                "for {}{}{}",
                duration::format(wait.length),
                factor.unwrap_or_default(),
                every.unwrap_or_default()
            )
        });
        let text = match &test.comparison {
            Some(comparison) => self.comparison(comparison),
            None => format!("{} changed", member(test.event)),
        };
        DrawnTest {
            sensors: own.into_iter().collect(),
            text,
            notes: all.into_iter().chain(self.filter(&test.filter)).chain(wait).collect(),
            wait: test.wait,
        }
    }

    fn call(&self, call: &Call) -> DrawnCall {
        let arguments = self.list(call.arguments.iter().map(|argument| &argument.expression));
        let timing = match call.timing {
            Timing::AtOnce => None,
            Timing::Hold(length) => Some(format!("holds for {}", duration::format(length))),
            Timing::PutOff(delay) => Some(format!("after {}", duration::format(delay))),
        };
        DrawnCall {
            on: self.subject(call.subject),
            text: format!("{}{arguments}", self.program.schema.member_name(call.action)),
            notes: self.filter(&call.filter).chain(timing).collect(),
        }
    }

    fn filter(&self, filter: &[Comparison]) -> impl Iterator<Item = String> {
        let container = self.container(filter);
        let within = container.map(|(variable, _)| format!("in {}", self.subject(variable).name));
        let rest = &filter[container.map_or(0, |(_, equalities)| equalities)..];
        within
            .into_iter()
            .chain(rest.iter().map(|comparison| format!("with {}", self.comparison(comparison))))
    }

    /// The `r` of `in r`, if the filter begins with what that stands for, and how many equalities that is.
    fn container(&self, filter: &[Comparison]) -> Option<(Subject, usize)> {
        let Expression::Member(container, _) = filter.first()?.right else { return None };
        let kind = self.program.kind_of(self.rule, container);
        let attributes = &self.program.per_interfaces.iter().find(|per| kind.is_a(per.interface))?.attributes;
        let is_within = filter.get(..attributes.len())?.iter().zip(attributes).all(|(part, attribute)| {
            (part.member, part.relation, &part.right)
                == (*attribute, Relation::Equal, &Expression::Member(container, *attribute))
        });
        is_within.then_some((container, attributes.len()))
    }

    fn comparison(&self, comparison: &Comparison) -> String {
        let member = self.program.schema.member_name(comparison.member);
        format!("{member} {} {}", comparison.relation.sign(), self.expression(&comparison.right, false))
    }

    fn list<'e>(&self, parts: impl Iterator<Item = &'e Expression>) -> String {
        format!("({})", parts.map(|part| self.expression(part, false)).collect::<Vec<_>>().join(", "))
    }

    fn expression(&self, expression: &Expression, is_operand: bool) -> String {
        let infix = |word: &str, [left, right]: &[Expression; 2]| {
            format!("{} {word} {}", self.expression(left, true), self.expression(right, true))
        };
        let bracketed = |text: String| if is_operand { format!("({text})") } else { text };
        match expression {
            Expression::Element(member) => self.program.schema.member_name(*member).to_string(),
            Expression::Now => "now".into(),
            Expression::Compare(relation, sides) => bracketed(infix(relation.sign(), sides)),
            Expression::Logic(connective, sides) => bracketed(infix(connective.word(), sides)),
            Expression::Otherwise(alternatives) => bracketed(infix("otherwise", alternatives)),
            Expression::Known(operand) => format!("known({})", self.expression(operand, false)),
            Expression::Function(function, operand) => match function {
                Function::Not => bracketed(format!("not {}", self.expression(operand, true))),
                Function::Abs => format!("abs({})", self.expression(operand, false)),
                Function::Round => format!("round({})", self.expression(operand, false)),
                Function::RoundTo(decimals) => {
                    format!("round({}, {decimals})", self.expression(operand, false))
                }
                Function::Widen => self.expression(operand, is_operand),
            },
            Expression::If(parts) => {
                let [condition, when_true, when_false] =
                    parts.each_ref().map(|part| self.expression(part, false));
                bracketed(format!("if {condition} then {when_true} else {when_false}"))
            }
            Expression::Aggregate(aggregate) => aggregate.span.quote(&self.program.sources).to_string(),
            Expression::Literal(value) => value.to_string(),
            Expression::Member(subject, member) => {
                format!("{}.{}", self.subject(*subject).name, self.program.schema.member_name(*member))
            }
            Expression::Tuple(parts) => self.list(parts.iter()),
            Expression::Negate(operand) => format!("-{}", self.expression(operand, true)),
            Expression::Binary(operator @ (Arithmetic::Min | Arithmetic::Max), operands) => {
                format!("{}{}", operator.sign(), self.list(operands.iter()))
            }
            Expression::Binary(operator, operands) => {
                // Operators group to the left, so a row of the same one needs no brackets.
                let is_same_operator =
                    matches!(&operands[0], Expression::Binary(inner, _) if inner == operator);
                let (left, right) =
                    (self.expression(&operands[0], !is_same_operator), self.expression(&operands[1], true));
                bracketed(format!("{left} {} {right}", operator.sign()))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::{Source, compile};

    #[test]
    fn a_standing_rule_shows_its_priority_its_each_and_its_rooms() {
        let text = "interface Lamp { attribute room : Integer  action dim(Integer) }
            interface Room per room of Lamp { state busy : Boolean  state linger : Integer }
            rules priority 7 each r:Room with room > 1 while event busy from r value = false for 1m * r.linger
              keep action dim(if not r.busy then 1 else r.linger otherwise 2) on l:Lamp in r with name != \"x\" end
              when event busy from r:Room value changed trigger action dim(count(x:Lamp in r)) on l:Lamp after 5s end
            end";
        let program = compile(&[Source::new("a.pg", text)]).unwrap();
        let drawing = json!(program.drawing(0));
        assert_eq!((&drawing["standing"], &drawing["priority"]), (&json!(true), &json!(7)));
        assert_eq!(
            drawing["each"],
            json!([{ "sensors": [0], "text": "each r", "notes": ["with room > 1"] }])
        );
        assert_eq!(drawing["tests"][0]["notes"], json!(["for 1m * r.linger"]));
        assert_eq!(drawing["calls"][0]["text"], "dim(if not r.busy then 1 else r.linger otherwise 2)");
        assert_eq!(drawing["calls"][0]["notes"], json!(["in r", "with name != \"x\""]));
        let call = &json!(program.drawing(1))["calls"][0];
        assert_eq!(
            (&call["text"], &call["notes"]),
            (&json!("dim(count(x:Lamp in r))"), &json!(["after 5s"]))
        );
    }

    #[test]
    fn a_rule_comes_apart_into_what_it_reads_tests_and_does() {
        let text = "interface Probe { attribute room : Integer  event heat : Integer  action set(Integer) }
            dial : Probe {}
            rules
              (r) when all event heat from p:Probe value > dial.heat groupby room for 5m every 1h
                while event heat from dial with room = 1 value < 9
              trigger action set(min(9, (p.heat + 1 + 2) * -p.room)) on dial end
            end";
        let drawing = json!(compile(&[Source::new("a.pg", text)]).unwrap().drawing(0));
        assert!(drawing["source"].as_str().unwrap().contains("every 1h\n  while event"));
        let dial = json!({ "name": "dial", "interface": null });
        assert_eq!(drawing["sensors"], json!([{ "name": "p", "interface": "Probe" }, dial]));
        let tests = json!([
            { "sensors": [0, 1], "text": "heat > dial.heat", "notes": ["all of one room", "for 5m, then every 1h"] },
            { "sensors": [1], "text": "heat < 9", "notes": ["with room = 1"] },
        ]);
        assert_eq!((&drawing["tests"], &drawing["while"]), (&tests, &json!({ "test": 1 })));
        let call = json!({ "on": dial, "text": "set(min(9, (p.heat + 1 + 2) * -p.room))", "notes": [] });
        assert_eq!(drawing["calls"], json!([call]));
    }
}
