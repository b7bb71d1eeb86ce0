//! What nodes and coordinators send each other.

use protocol::frame::{Assembler, Piece, split};
use transport::cluster::{Heartbeat, FromNode};
use protocol::{Basis, Change, Command, Update};

const LIMIT: usize = 1 << 20;

pub(crate) fn seeds() -> Vec<Vec<u8>> {
    let change = Change { entity: "lamp".into(), member: "on".into(), value: Some(true.into()) };
    let sizes = [1, 1000].map(|count| Update::Report(Basis::Live, vec![change.clone(); count]));
    let command = Command {
        id: 1,
        entity: "lamp".into(),
        action: "dim".into(),
        arguments: [true.into()].into(),
        age: 0,
    };
    let unchecked = |choice: u8, piece: Vec<u8>| [&[choice], &piece[..piece.len() - 4]].concat();
    let updates = sizes.iter().flat_map(|update| split(update, 1, LIMIT).unwrap());
    let commands = split(&command, 1, LIMIT).unwrap().into_iter();
    updates.map(|piece| unchecked(0, piece)).chain(commands.map(|piece| unchecked(1, piece))).collect()
}

pub(crate) fn feed(input: &[u8]) {
    let [choice, bytes @ ..] = input else { return };
    // With a right checksum, or little would get past it.
    let checked = [bytes, &crc32fast::hash(bytes).to_le_bytes()].concat();
    let Ok(piece) = Piece::read(if choice & 0x80 == 0 { &checked } else { bytes }) else { return };
    let mut assembler = Assembler::new(LIMIT);
    match choice % 4 {
        0 => drop(assembler.add::<Update>(piece)),
        1 => drop(assembler.add::<Command>(piece)),
        2 => drop(assembler.add::<Heartbeat>(piece)),
        _ => drop(assembler.add::<FromNode>(piece)),
    }
}
