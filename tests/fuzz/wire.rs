//! What nodes and coordinators send each other.

use protocol::frame::{Assembler, Formats, Piece, split};
use protocol::frozen::{Change, Value};
use protocol::wire::{self, Command, CoordinatorMessage, Freshness, Heartbeat, NodeMessage, Update};

const LIMIT: usize = 1 << 20;
const FORMATS: Formats = Formats { written: wire::VERSION, sender_reads: wire::VERSION };

pub(crate) fn seeds() -> Vec<Vec<u8>> {
    let change = Change { entity: "lamp".into(), member: "on".into(), value: Some(Value::Boolean(true)) };
    let updates = [1, 1000].map(|count| Update::Report(Freshness::Live, vec![change.clone(); count]));
    let command = Command {
        id: 1,
        entity: "lamp".into(),
        action: "dim".into(),
        arguments: vec![Value::Integer(1)],
        age: 0,
    };
    let without_checksum = |choice: u8, piece: Vec<u8>| [&[choice], &piece[..piece.len() - 4]].concat();
    let updates = updates.iter().flat_map(|update| split(update, FORMATS, 1, LIMIT).unwrap());
    let commands = split(&command, FORMATS, 1, LIMIT).unwrap().into_iter();
    updates
        .map(|piece| without_checksum(0, piece))
        .chain(commands.map(|piece| without_checksum(1, piece)))
        .collect()
}

/// The first byte chooses the type, and whether the rest gets a right checksum, without which little gets far.
pub(crate) fn feed(input: &[u8]) {
    let [choice, bytes @ ..] = input else { return };
    let checked = [bytes, &crc32fast::hash(bytes).to_le_bytes()].concat();
    let Ok(piece) = Piece::read(wire::VERSION, if choice & 0x80 == 0 { &checked } else { bytes }) else {
        return;
    };
    let mut assembler = Assembler::new(LIMIT);
    match choice % 5 {
        0 => drop(assembler.add::<Update>(piece).map(|update| update.map(protocol::Update::from))),
        1 => drop(assembler.add::<Command>(piece)),
        2 => drop(assembler.add::<Heartbeat>(piece)),
        3 => drop(assembler.add::<NodeMessage>(piece)),
        _ => drop(assembler.add::<CoordinatorMessage>(piece)),
    }
}
