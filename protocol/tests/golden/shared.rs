//! Samples of the types that are both stored and sent. No two fields of a sample are equal, so a swap would show.

use protocol::frozen::{Arrival, Assignment, Change, Conversion, Operand, Outcome, Setter, Source, Value};

use crate::Golden;

pub(crate) fn change() -> Change {
    Change { entity: "hall".into(), member: "lux".into(), value: Some(Value::Integer(-300)) }
}

pub(crate) fn arrival() -> Arrival {
    let attributes = vec![("room".into(), Some(Value::Integer(4))), ("zone".into(), None)];
    Arrival { entity: "lamp".into(), interfaces: vec!["Light".into()], attributes }
}

pub(crate) fn source() -> Source {
    Source { name: "a.pg".into(), text: "rules end".into() }
}

fn assignment() -> Assignment {
    let operand = Operand::Argument { position: 1, conversions: vec![Conversion::Round] };
    Assignment { entity: "house".into(), member: "n".into(), operand }
}

pub(crate) fn setter() -> Setter {
    Setter { action: "set_n".into(), assignments: vec![assignment()] }
}

pub(crate) fn check(golden: &mut Golden) {
    golden.check(&[
        Value::Boolean(true),
        Value::Integer(-300),
        Value::Float(21.5),
        Value::String("é".into()),
    ]);
    golden.check(&[change()]);
    golden.check(&[arrival()]);
    golden.check(&[Outcome::Done, Outcome::Superseded, Outcome::Expired, Outcome::Failed("no".into())]);
    golden.check(&[source()]);
    golden.check(&[setter()]);
    golden.check(&[assignment()]);
    golden.check(&[Operand::Constant(Value::Boolean(false)), assignment().operand]);
    golden.check(&[
        Conversion::Negate,
        Conversion::Divide(2.0),
        Conversion::Multiply(0.5),
        Conversion::Round,
    ]);
}
