//! Interfaces, their members, and the kinds of entity that they make up.

use std::fmt;
use std::sync::Arc;

use protocol::{Arguments, Name, Value};

use crate::{IndexMap, IndexSet, Span, spelling};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct InterfaceId(pub u32);

/// A member's name as a number. Two interfaces that never meet may give it different types.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct MemberId(pub u32);

impl MemberId {
    pub(crate) const NAME: Self = Self(0);
    pub(crate) const AVAILABLE: Self = Self(1);
}

/// The type of a value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Type {
    /// True or false.
    Boolean,
    /// A signed whole number of 64 bits.
    Integer,
    /// A finite floating-point number of 64 bits.
    Float,
    /// Text.
    String,
    /// Several values, as in the implicit event of an action with several arguments.
    Tuple(Vec<Type>),
}

impl Type {
    /// The type of `value`.
    pub fn of(value: &Value) -> Self {
        match value {
            Value::Boolean(_) => Self::Boolean,
            Value::Integer(_) => Self::Integer,
            Value::Float(_) => Self::Float,
            Value::String(_) => Self::String,
            Value::Tuple(parts) => Self::Tuple(parts.iter().map(Self::of).collect()),
        }
    }

    /// Converts `value` to this type, if it fits. An Integer widens to a Float.
    pub fn convert(&self, value: &Value) -> Option<Value> {
        match (self, value) {
            (Self::Float, _) => value.as_float().and_then(Value::float),
            (Self::Boolean, Value::Boolean(_))
            | (Self::Integer, Value::Integer(_))
            | (Self::String, Value::String(_)) => Some(value.clone()),
            _ => None,
        }
    }

    /// Whether it is Integer or Float.
    pub fn is_number(&self) -> bool {
        matches!(self, Self::Integer | Self::Float)
    }

    /// Names the type for a sentence, as in "a whole number (Integer)".
    pub fn in_words(&self) -> String {
        let words = match self {
            Self::Boolean => "true or false",
            Self::Integer => "a whole number",
            Self::Float => "a decimal number",
            Self::String => "text",
            Self::Tuple(_) => return format!("a list of values {self}"),
        };
        format!("{words} ({self})")
    }

    /// The former name of [`Self::convert`].
    #[deprecated(note = "renamed to `convert`")]
    pub fn admit(&self, value: &Value) -> Option<Value> {
        self.convert(value)
    }
}

impl fmt::Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tuple(parts) => {
                let parts: Vec<String> = parts.iter().map(Self::to_string).collect();
                write!(out, "({})", parts.join(", "))
            }
            simple => write!(out, "{simple:?}"),
        }
    }
}

/// Whether a member is an attribute, an event or an action.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Role {
    /// Something that describes the entity, such as its room.
    Attribute,
    /// Something that the entity reports.
    Event {
        /// Whether its value lasts only one tick.
        momentary: bool,
    },
    /// Something that rules can ask the entity to do.
    Action {
        /// Whether each distinct list of arguments is delivered, so that calls never conflict.
        cumulative: bool,
        /// The type of each argument.
        parameters: Vec<Type>,
    },
}

/// A declaration such as `enum Mode { "off", "armed" }`. Its values are Strings.
#[derive(Debug, PartialEq, Eq)]
pub struct Enum {
    /// The enum's name.
    pub name: Name,
    /// Its words, in the order declared.
    pub words: Vec<Name>,
}

impl Enum {
    /// Whether `value` is one of its words.
    pub fn contains(&self, value: &Value) -> bool {
        matches!(value, Value::String(word) if self.words.contains(word))
    }

    /// Names the enum for a sentence, as in `one of "off", "armed" (Mode)`.
    pub fn in_words(&self) -> String {
        let words: Vec<String> =
            self.words.iter().map(|word| Value::String(word.clone()).to_string()).collect();
        format!("one of {} ({})", words.join(", "), self.name)
    }
}

/// Where a member's values come from, or where its calls go.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Origin {
    /// A device, a declaration or the site file.
    Outside,
    /// It is declared with `state`.
    State {
        initial: Option<Value>,
    },
    /// It is the `set_x` of this state.
    SetterOf(MemberId),
    Derived,
}

/// An attribute, event or action of an interface.
#[derive(Clone, Debug)]
pub struct Member {
    /// The member's name.
    pub name: Name,
    /// Whether it is an attribute, an event or an action.
    pub role: Role,
    /// The type of its value. For an action, this is the type of its implicit event.
    pub value_type: Type,
    /// The value that an attribute has when its entity appears, unless it is given one.
    pub default: Option<Value>,
    pub(crate) id: MemberId,
    pub(crate) origin: Origin,
    /// The enum of its value, or of each parameter of an action.
    pub(crate) enums: Vec<Option<Arc<Enum>>>,
    /// Where it is declared. The built-in `name` and `available` have no such place.
    pub(crate) span: Option<Span>,
}

impl Member {
    /// Whether every entity has it.
    pub fn is_built_in(&self) -> bool {
        self.span.is_none()
    }

    /// Whether its value lasts one tick, as implicit events do too.
    pub fn is_momentary(&self) -> bool {
        matches!(self.role, Role::Event { momentary: true } | Role::Action { .. })
    }

    /// Whether the program itself serves it, so that it needs no device: state, its `set_x`, or a derived event.
    pub fn is_computed(&self) -> bool {
        self.origin != Origin::Outside
    }

    /// Whether it is the event that `state` declares.
    pub fn is_state(&self) -> bool {
        matches!(self.origin, Origin::State { .. })
    }

    /// Whether it is the `set_x` that `state` declares.
    pub fn is_state_setter(&self) -> bool {
        matches!(self.origin, Origin::SetterOf(_))
    }

    /// Whether it is a derived event.
    pub fn is_derived(&self) -> bool {
        self.origin == Origin::Derived
    }

    /// Whether it is an action that a standing rule or a hold can claim.
    pub fn can_be_claimed(&self) -> bool {
        matches!(self.role, Role::Action { cumulative: false, .. }) && !self.is_state_setter()
    }

    /// The enum of its value (`position` 0), or of the parameter at `position`. The type there is String.
    pub fn enum_at(&self, position: usize) -> Option<&Enum> {
        self.enums.get(position)?.as_deref()
    }

    /// Converts `value` to this attribute's or event's type, if it fits. A word outside its enum does not.
    pub fn convert(&self, value: &Value) -> Option<Value> {
        self.value_type
            .convert(value)
            .filter(|value| self.enum_at(0).is_none_or(|words| words.contains(value)))
    }

    /// Converts a value that an earlier program stored. A member that was made a Float, and then an Integer again,
    /// keeps a whole number.
    pub fn convert_stored(&self, value: &Value) -> Option<Value> {
        match (&self.value_type, value) {
            (Type::Integer, Value::Float(number))
                if number.fract() == 0.0 && number.abs() < i64::MAX as f64 =>
            {
                Some(Value::Integer(*number as i64))
            }
            _ => self.convert(value),
        }
    }

    /// Converts `arguments` to this action's parameters, if they fit.
    pub fn convert_arguments(&self, arguments: &[Value]) -> Option<Arguments> {
        let Role::Action { parameters, .. } = &self.role else { return None };
        let converted =
            parameters.iter().zip(arguments).enumerate().map(|(position, (parameter, argument))| {
                parameter
                    .convert(argument)
                    .filter(|value| self.enum_at(position).is_none_or(|words| words.contains(value)))
            });
        converted.collect::<Option<_>>().filter(|_| parameters.len() == arguments.len())
    }

    /// Names the type of this attribute or event for a sentence.
    pub fn type_in_words(&self) -> String {
        self.enum_at(0).map_or_else(|| self.value_type.in_words(), Enum::in_words)
    }

    /// Whether the two can be one member of one entity. State and derived events must be declared only once.
    fn is_identical_to(&self, other: &Self) -> bool {
        (&self.role, &self.value_type, &self.enums) == (&other.role, &other.value_type, &other.enums)
            && self.default.iter().zip(&other.default).all(|(one, other)| one == other)
            && (self.span == other.span || !self.is_computed() && !other.is_computed())
    }

    fn type_name(&self, position: usize, of: &Type) -> String {
        self.enum_at(position).map_or_else(|| of.to_string(), |words| words.name.to_string())
    }
}

/// Writes its declaration.
impl fmt::Display for Member {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, value_type) = (&self.name, self.type_name(0, &self.value_type));
        match &self.role {
            _ if self.is_state() => write!(out, "state {name} : {value_type}"),
            _ if self.is_derived() => write!(out, "event {name} : {value_type} = …"),
            _ if let Some(default) = &self.default => {
                write!(out, "attribute {name} : {value_type} = {default}")
            }
            Role::Attribute => write!(out, "attribute {name} : {value_type}"),
            Role::Event { momentary: false } => write!(out, "event {name} : {value_type}"),
            Role::Event { momentary: true } => write!(out, "momentary event {name} : {value_type}"),
            Role::Action { cumulative, parameters } => {
                let prefix = if *cumulative { "cumulative " } else { "" };
                let types: Vec<String> =
                    (0..).zip(parameters).map(|(at, of)| self.type_name(at, of)).collect();
                write!(out, "{prefix}action {name}({})", types.join(", "))
            }
        }
    }
}

/// A named set of members.
#[derive(Debug)]
pub struct Interface {
    /// The interface's name.
    pub name: Name,
    /// Its members, including those that it inherits.
    pub kind: Kind,
    /// Its name in the standard library, if it is from there. That differs from `name` where the program has declared
    /// an interface of the same name.
    pub standard_name: Option<Name>,
}

/// The type of an entity: some interfaces together with their ancestors, and all their members.
#[derive(Clone, Debug)]
pub struct Kind {
    /// The names of the interfaces as they were listed, without their ancestors.
    pub interfaces: Vec<Name>,
    /// The interfaces and all their ancestors, sorted.
    pub(crate) interface_ids: Vec<InterfaceId>,
    /// The members, sorted by id. A member's position here is its *slot*.
    pub(crate) members: Vec<Member>,
}

impl Kind {
    /// The kind that has no interface, and only the members that every entity has.
    pub(crate) fn built_in_only() -> Self {
        let built_in = |id, name: &str, role, value_type| Member {
            name: name.into(),
            role,
            value_type,
            id,
            default: None,
            origin: Origin::Outside,
            enums: vec![None],
            span: None,
        };
        let members = vec![
            built_in(MemberId::NAME, "name", Role::Attribute, Type::String),
            built_in(MemberId::AVAILABLE, "available", Role::Event { momentary: false }, Type::Boolean),
        ];
        Self { interfaces: Vec::new(), interface_ids: Vec::new(), members }
    }

    /// All its members, including the inherited and the built-in ones.
    pub fn members(&self) -> &[Member] {
        &self.members
    }

    /// The member of this name.
    pub fn member(&self, name: &str) -> Option<&Member> {
        self.members.iter().find(|member| member.name == name)
    }

    /// Whether the program serves all its events and actions itself, so that an entity of it needs no device.
    pub fn is_computed(&self) -> bool {
        let mut own =
            self.members.iter().filter(|member| member.role != Role::Attribute && !member.is_built_in());
        own.clone().next().is_some() && own.all(Member::is_computed)
    }

    pub(crate) fn member_by_id(&self, member: MemberId) -> Option<&Member> {
        Some(&self.members[self.slot(member)?])
    }

    /// Whether the two have the same interfaces, however those were listed.
    pub(crate) fn has_same_interfaces(&self, other: &Self) -> bool {
        self.interface_ids == other.interface_ids
    }

    /// Whether every entity of this kind is one of `other` too.
    pub fn includes(&self, other: &Self) -> bool {
        other.interface_ids.iter().all(|interface| self.is_a(*interface))
    }

    /// Whether one entity can be of both kinds, which needs their shared members to be identical.
    pub(crate) fn is_compatible_with(&self, other: &Self) -> bool {
        other.members.iter().all(|member| {
            let own = self.slot(member.id).map(|slot| &self.members[slot]);
            own.is_none_or(|own| own.is_identical_to(member))
        })
    }

    pub(crate) fn slot(&self, member: MemberId) -> Option<usize> {
        if self.members.len() <= 8 {
            return self.members.iter().position(|known| known.id == member);
        }
        self.members.binary_search_by_key(&member, |member| member.id).ok()
    }

    pub(crate) fn is_a(&self, interface: InterfaceId) -> bool {
        self.interface_ids.binary_search(&interface).is_ok()
    }

    /// Adds `member`. If a different member has its name, that one stays and is returned.
    pub(crate) fn add(&mut self, member: &Member) -> Option<Member> {
        match self.members.binary_search_by_key(&member.id, |known| known.id) {
            Ok(slot) => {
                let known = &mut self.members[slot];
                if !known.is_identical_to(member) {
                    return Some(known.clone());
                }
                known.default = known.default.take().or_else(|| member.default.clone());
                None
            }
            Err(slot) => {
                self.members.insert(slot, member.clone());
                None
            }
        }
    }

    /// Adds the interfaces and members of `other`, and returns the pairs of members that clash.
    pub(crate) fn merge(&mut self, other: &Self) -> Vec<[Member; 2]> {
        self.interface_ids.extend(&other.interface_ids);
        self.interface_ids.sort_unstable();
        self.interface_ids.dedup();
        other.members.iter().filter_map(|member| Some([self.add(member)?, member.clone()])).collect()
    }
}

/// Why a list of interfaces does not make a [`Kind`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum KindError {
    /// The list is empty.
    #[error("an entity needs at least one interface")]
    Empty,
    /// The program has no such interface.
    #[error("{}", spelling::with_hint(format!("there is no interface called `{}`", name.escape_debug()), hint.clone()))]
    Unknown {
        /// The name that was given.
        name: Name,
        /// A suggestion, such as the name that was probably meant.
        hint: Option<String>,
    },
    /// Two interfaces declare one name differently. The fields are the two declarations.
    #[error("one interface has `{0}` and another `{1}`, but one name can mean only one thing")]
    Clash(String, String),
}

/// A program's interfaces, and the names of their members.
#[derive(Debug)]
pub(crate) struct Schema {
    /// An [`InterfaceId`] is a position here.
    pub interfaces: IndexMap<Name, Interface>,
    /// A [`MemberId`] is a position here.
    pub member_names: IndexSet<Name>,
}

impl Schema {
    pub(crate) fn new() -> Self {
        let member_names = Kind::built_in_only().members.into_iter().map(|member| member.name).collect();
        Self { interfaces: IndexMap::default(), member_names }
    }

    pub(crate) fn interface(&self, id: InterfaceId) -> &Interface {
        &self.interfaces[id.0 as usize]
    }

    pub(crate) fn member_id(&self, name: &str) -> Option<MemberId> {
        self.member_names.get_index_of(name).map(|index| MemberId(index as u32))
    }

    pub(crate) fn member_name(&self, id: MemberId) -> &Name {
        &self.member_names[id.0 as usize]
    }

    pub(crate) fn interface_hint(&self, name: &str) -> Option<String> {
        spelling::hint(name, self.interfaces.keys().map(Name::as_str))
    }

    pub(crate) fn kind(&self, interfaces: &[Name]) -> Result<Kind, KindError> {
        if interfaces.is_empty() {
            return Err(KindError::Empty);
        }
        let mut kind = Kind { interfaces: interfaces.to_vec(), ..Kind::built_in_only() };
        for name in interfaces {
            let unknown = || KindError::Unknown { name: name.clone(), hint: self.interface_hint(name) };
            if let Some([one, other]) =
                kind.merge(&self.interfaces.get(name).ok_or_else(unknown)?.kind).first()
            {
                return Err(KindError::Clash(one.to_string(), other.to_string()));
            }
        }
        Ok(kind)
    }
}
