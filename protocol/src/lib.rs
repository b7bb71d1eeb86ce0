//! The data that nodes and coordinators exchange and store, and its encodings.
//!
//! The crate has two kinds of type. The *working* types at its root are what the rest of the project computes
//! with, and may change. The *frozen* types in [`wire`], [`stored`] and [`frozen`] are what goes into bytes, and
//! only ever gain variants at their end.
//!
//! It must not know rules, devices or any runtime: it does no I/O, and depends on neither tokio nor NATS.
//!
//! ```
//! use protocol::{Change, Freshness, Update, codec, wire};
//!
//! let change = Change { entity: "hall".into(), member: "occupied".into(), value: Some(true.into()) };
//! let update = Update::Report(Freshness::Live, vec![change]);
//!
//! let mut bytes = Vec::new();
//! codec::encode(wire::VERSION, &wire::Update::freeze(update.clone(), wire::VERSION), &mut bytes)?;
//! assert_eq!(Update::from(codec::decode::<wire::Update>(wire::VERSION, &bytes)?), update);
//! # Ok::<(), codec::CodecError>(())
//! ```
#![warn(missing_docs)]

pub mod codec;
mod command;
pub mod frame;
pub mod frozen;
mod input;
mod setter;
pub mod stored;
mod update;
mod value;
pub mod wire;

pub use command::{Command, Outcome};
pub use input::{Act, Arrival, Change, Input};
pub use setter::{Assignment, Conversion, Operand, Setter, SetterLoop, SetterLoopGuard};
pub use update::{Cursor, Freshness, Registration, Update};
pub use value::{Arguments, Value};

/// The name of an entity, interface, member, node or device. It is cheap to clone.
pub type Name = arcstr::ArcStr;

/// Milliseconds on the site's clock, which never runs backwards.
pub type Millis = u64;

/// Numbers a site's commands, from its first ever.
pub type CommandId = u64;
