//! Expressions, and the filters that they and rules share.

use super::ast::{Aggregate, Comparison, Expression, ExpressionKind, Filter, FilterPart, Range};
use super::lexer::TokenKind;
use super::parser::{Parsed, Parser, Reported};
use crate::program::{AggregateFunction, Arithmetic, Connective, Function, Relation};
use crate::{Diagnostic, limits, spelling};

const FUNCTIONS: [&str; 9] = ["min", "max", "abs", "known", "round", "count", "sum", "avg", "list"];

/// What other languages call a function, and what to write for it.
const FOREIGN_FUNCTIONS: [(&[&str], &str); 7] = [
    (&["average", "mean"], "write `avg(t.celsius from t:Thermometer)`"),
    (&["any", "exists", "some"], "write `count(w:Window with open = true) > 0`"),
    (&["all", "none"], "count those that differ: `count(w:Window with open = true) = 0`"),
    (&["floor", "ceil", "int", "trunc"], "`round(x)` gives the nearest Integer"),
    (&["mod", "modulo"], "write `a % b`"),
    (&["default", "coalesce"], "write `a otherwise b`"),
    (&["str", "string", "text", "concat"], "`+` joins text and numbers, as in `\"at \" + t.celsius`"),
];

/// Reads one sort of expression.
pub(super) type Reader<'a, 'e> = fn(&mut Parser<'a, 'e>) -> Parsed<Expression<'a>>;

impl<'a, 'e> Parser<'a, 'e> {
    /// Reads an argument or a definition, which may use every operator.
    pub(super) fn expression(&mut self) -> Parsed<Expression<'a>> {
        self.operators = 0;
        self.full()
    }

    /// Reads the right side in a test or a rule's filter, where `and` and `or` belong to the rule.
    pub(super) fn compared_expression(&mut self) -> Parsed<Expression<'a>> {
        self.operators = 0;
        self.alternatives()
    }

    fn full(&mut self) -> Parsed<Expression<'a>> {
        let start = self.peek(0).span;
        if !self.take_reserved("if") {
            return self
                .connected(Connective::Or, |parser| parser.connected(Connective::And, Self::negation));
        }
        let condition = self.nested(Self::full)?;
        self.expect("then")?;
        let when_true = self.nested(Self::full)?;
        self.expect("else")?;
        let kind = ExpressionKind::If(Box::new([condition, when_true, self.nested(Self::full)?]));
        Ok(Expression { span: start.to(self.previous), kind })
    }

    /// Takes a word that no constant may be called, unless it is an entity's name here.
    fn take_reserved(&mut self, word: &'static str) -> bool {
        self.is_at_reserved(word) && self.take_unlisted(word)
    }

    fn is_at_reserved(&self, word: &str) -> bool {
        self.is_at(0, word) && self.peek(0).text == word && !self.is_at(1, ".")
    }

    fn connected(&mut self, connective: Connective, operand: Reader<'a, 'e>) -> Parsed<Expression<'a>> {
        let operator = |parser: &mut Self| parser.take_unlisted(connective.word()).then_some(connective);
        self.chain(operand, operator, ExpressionKind::Logic)
    }

    fn negation(&mut self) -> Parsed<Expression<'a>> {
        let start = self.peek(0).span;
        let kind = if self.take_reserved("not") {
            ExpressionKind::Function(Function::Not, Box::new(self.nested(Self::negation)?))
        } else {
            let left = self.alternatives()?;
            if !Relation::ALL.iter().any(|relation| self.is_at(0, relation.sign())) {
                return Ok(left);
            }
            ExpressionKind::Compare(Box::new(left), Box::new(self.comparison(Self::alternatives)?))
        };
        Ok(Expression { span: start.to(self.previous), kind })
    }

    fn alternatives(&mut self) -> Parsed<Expression<'a>> {
        let operator = |parser: &mut Self| parser.take_unlisted("otherwise").then_some(());
        self.chain(Self::sum, operator, |(), operands| ExpressionKind::Otherwise(operands))
    }

    fn sum(&mut self) -> Parsed<Expression<'a>> {
        self.arithmetic(&[Arithmetic::Add, Arithmetic::Subtract], |parser| {
            parser
                .arithmetic(&[Arithmetic::Multiply, Arithmetic::Divide, Arithmetic::Remainder], Self::operand)
        })
    }

    fn arithmetic(&mut self, operators: &[Arithmetic], operand: Reader<'a, 'e>) -> Parsed<Expression<'a>> {
        let operator =
            |parser: &mut Self| operators.iter().copied().find(|known| parser.take_unlisted(known.sign()));
        self.chain(operand, operator, ExpressionKind::Binary)
    }

    /// Reads operands with operators between them, and groups them to the left.
    fn chain<T>(
        &mut self,
        operand: Reader<'a, 'e>,
        operator: impl Fn(&mut Self) -> Option<T>,
        combine: fn(T, Box<[Expression<'a>; 2]>) -> ExpressionKind<'a>,
    ) -> Parsed<Expression<'a>> {
        let mut left = operand(self)?;
        while let Some(operator) = operator(self) {
            self.check_limit(self.operators, limits::OPERATORS_IN_EXPRESSION, "operators in one expression")?;
            self.operators += 1;
            let right = operand(self)?;
            left = Expression {
                span: left.span.to(right.span),
                kind: combine(operator, Box::new([left, right])),
            };
        }
        Ok(left)
    }

    fn operand(&mut self) -> Parsed<Expression<'a>> {
        let start = self.peek(0).span;
        let kind = self.operand_kind()?;
        Ok(Expression { span: start.to(self.previous), kind })
    }

    fn operand_kind(&mut self) -> Parsed<ExpressionKind<'a>> {
        let is_word = self.peek(0).kind == TokenKind::Word;
        if is_word && self.is_at(1, ".") {
            let owner = self.word("a name")?;
            self.advance();
            return Ok(ExpressionKind::Member(owner, self.word("an attribute's or event's name")?));
        }
        if let Some(value) = self.literal()? {
            return Ok(ExpressionKind::Literal(value));
        }
        if self.take_unlisted("-") {
            return Ok(ExpressionKind::Negate(Box::new(self.nested(Self::operand)?)));
        }
        if self.take_unlisted("(") {
            let parts = self.nested(|parser| parser.separated(",", Self::full))?;
            self.expect(")")?;
            return Ok(match <[_; 1]>::try_from(parts) {
                Ok([only]) => only.kind,
                Err(parts) => ExpressionKind::Tuple(parts),
            });
        }
        if self.take_reserved("now") {
            Ok(ExpressionKind::Now)
        } else if !is_word || self.is_at_reserved("not") || self.is_at_reserved("if") {
            Err(self.missing_operand())
        } else if self.is_at(1, "(") {
            self.nested(Self::function)
        } else {
            Ok(ExpressionKind::Constant(self.word("a constant's name")?))
        }
    }

    fn missing_operand(&mut self) -> Reported {
        let token = self.peek(0);
        let hint = match token.text {
            "not" => "put it in brackets, as in `(not lamp.lit)`, or compare with `!=`",
            "if" => "put it in brackets, as in `(if a then b else c)`",
            _ => return self.missing_value(),
        };
        let error = Diagnostic::error("syntax", token.span, format!("`{}` cannot stand here", token.text));
        self.report(error.hint(hint))
    }

    fn function(&mut self) -> Parsed<ExpressionKind<'a>> {
        let Some(name) = FUNCTIONS.into_iter().find(|name| self.take_unlisted(name)) else {
            return Err(self.unknown_function());
        };
        self.expect("(")?;
        let aggregate = AggregateFunction::ALL.into_iter().find(|function| function.word() == name);
        let kind = match (name, aggregate) {
            (_, Some(function @ AggregateFunction::Count)) => self.aggregate(function, None)?,
            (_, Some(function)) => {
                let first = self.full()?;
                let of_two =
                    [Arithmetic::Min, Arithmetic::Max].into_iter().find(|known| known.sign() == name);
                match of_two.filter(|_| self.take(",")) {
                    Some(operator) => ExpressionKind::Binary(operator, Box::new([first, self.full()?])),
                    None => {
                        self.expect("from")?;
                        self.aggregate(function, Some(first))?
                    }
                }
            }
            ("known", _) => ExpressionKind::Known(Box::new(self.full()?)),
            ("abs", _) => ExpressionKind::Function(Function::Abs, Box::new(self.full()?)),
            _ => match (Box::new(self.full()?), self.take(",")) {
                (operand, true) => ExpressionKind::RoundTo(operand, self.fixed()?),
                (operand, false) => ExpressionKind::Function(Function::Round, operand),
            },
        };
        self.expect(")")?;
        Ok(kind)
    }

    fn unknown_function(&mut self) -> Reported {
        let token = self.peek(0);
        let lower = token.text.to_lowercase();
        let foreign = FOREIGN_FUNCTIONS.iter().find(|(names, _)| names.contains(&lower.as_str()));
        let hint = match (foreign, spelling::nearest(token.text, FUNCTIONS)) {
            (Some((_, advice)), _) => (*advice).to_owned(),
            (None, Some(near)) => format!("did you mean `{near}`?"),
            (None, None) => format!("the functions are {}", FUNCTIONS.join(", ")),
        };
        let message = format!("there is no function called `{}`", token.text);
        self.report(Diagnostic::error("unknown-name", token.span, message).hint(hint))
    }

    fn aggregate(
        &mut self,
        function: AggregateFunction,
        term: Option<Expression<'a>>,
    ) -> Parsed<ExpressionKind<'a>> {
        let range = self.range(Self::alternatives)?;
        Ok(ExpressionKind::Aggregate(Box::new(Aggregate { function, term, range })))
    }

    pub(super) fn range(&mut self, right_side: Reader<'a, 'e>) -> Parsed<Range<'a>> {
        if !self.is_at(1, ":") {
            return Err(self.missing("a variable and its interface, such as `w:Window`", None));
        }
        let variable = self.word("a variable's name")?;
        self.advance();
        Ok(Range { variable, interface: self.word("an interface's name")?, filter: self.filter(right_side)? })
    }

    pub(super) fn filter(&mut self, right_side: Reader<'a, 'e>) -> Parsed<Filter<'a>> {
        let within =
            if self.take("in") { Some(self.word("a variable such as the `r` of `r:Room`")?) } else { None };
        if !self.take("with") {
            return Ok(Filter { within, parts: Vec::new() });
        }
        let parts = self.separated("and", |parser| {
            if parser.is_at(0, "not") && parser.peek(1).kind == TokenKind::Word {
                return Err(parser.misplaced_not("write `with open = false`, or compare with `!=`"));
            }
            let member = parser.word("an attribute's or event's name")?;
            Ok(FilterPart { member, comparison: parser.comparison(right_side)? })
        })?;
        Ok(Filter { within, parts })
    }

    pub(super) fn comparison(&mut self, right_side: Reader<'a, 'e>) -> Parsed<Comparison<'a>> {
        let span = self.peek(0).span;
        match Relation::ALL.into_iter().find(|relation| self.take(relation.sign())) {
            Some(relation) => Ok(Comparison { relation, span, right: right_side(self)? }),
            None if self.is_at(0, "not") => Err(self.misplaced_not("compare with `!=`")),
            None => Err(self.unexpected()),
        }
    }

    pub(super) fn misplaced_not(&mut self, hint: &str) -> Reported {
        let error =
            Diagnostic::error("syntax", self.peek(0).span, "`not` goes only before a value in an expression");
        self.report(error.hint(hint))
    }
}
