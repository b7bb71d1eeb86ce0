//! Every decoder of dongles' and devices' frames.

use hw::zigbee::{Layer, decode};

pub(crate) fn feed(input: &[u8]) {
    let [choice, low, high, bytes @ ..] = input else {
        return;
    };
    let (cluster, version) = (u16::from_le_bytes([*low, *high]), 13 + low % 2);
    let (layer, bytes) = match choice % 6 {
        0 => (Layer::Znp, bytes.to_vec()),
        // With a right checksum, or little would get past it.
        1 => {
            let body = [&[bytes.len() as u8, *high, *low], bytes].concat();
            let sum = body.iter().fold(0, |sum, byte| sum ^ byte);
            (Layer::Znp, [&[0xfe], &body[..], &[sum]].concat())
        }
        2 => (Layer::Ash { ezsp_version: version }, bytes.to_vec()),
        3 => (Layer::Ezsp { version }, bytes.to_vec()),
        4 => (Layer::Zdo { cluster }, bytes.to_vec()),
        _ => (Layer::Zcl { cluster }, bytes.to_vec()),
    };
    for part in decode(layer, &bytes).iter().flat_map(|frame| &frame.parts) {
        assert!(!part.fields.to_string().is_empty());
    }
}
