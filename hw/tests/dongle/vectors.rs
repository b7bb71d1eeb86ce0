//! Frames that others captured or generated decode to the fields they state, and
//! encode to the same bytes. The sources name fields differently, so values are
//! compared in the order of the wire.

use std::fmt;

use hw::Json;
use hw::zigbee::{DecodedFrame, FieldValue, Layer, decode, hex, unhex};
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

/// A JSON object that keeps its order.
struct OrderedObject(Vec<(String, Box<RawValue>)>);

impl<'de> Deserialize<'de> for OrderedObject {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_map(OrderedObject(Vec::new()))
    }
}

impl<'de> Visitor<'de> for OrderedObject {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(entry) = map.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}

impl OrderedObject {
    fn get(&self, key: &str) -> Option<&RawValue> {
        self.0.iter().find(|entry| entry.0 == key).map(|entry| &*entry.1)
    }

    fn values(&self, keys: &[&str]) -> Vec<String> {
        keys.iter().filter_map(|key| self.get(key)).flat_map(stated_leaves).collect()
    }
}

/// The leaves of a stated value.
fn stated_leaves(value: &RawValue) -> Vec<String> {
    let text = value.get();
    if let Ok(OrderedObject(fields)) = serde_json::from_str(text) {
        // Aqara's tags are keys, and the bit fields of a node descriptor's first two bytes are whole bytes to us.
        let json: Json = serde_json::from_str(text).unwrap();
        if let (Some(role), Some(bands)) = (json["logical_type"].as_u64(), json["frequency_band"].as_u64()) {
            assert!(fields[1..5].iter().all(|field| field.1.get() == "0"));
            let rest = fields[6..].iter().flat_map(|field| stated_leaves(&field.1));
            return [role.to_string(), (bands << 3).to_string()].into_iter().chain(rest).collect();
        }
        let leaves = |(key, value): (String, Box<RawValue>)| {
            key.parse::<u8>().map(|_| key).into_iter().chain(stated_leaves(&value))
        };
        return fields.into_iter().flat_map(leaves).collect();
    }
    if let Ok(items) = serde_json::from_str::<Vec<Box<RawValue>>>(text) {
        return items.iter().flat_map(|item| stated_leaves(item)).collect();
    }
    match serde_json::from_str(text).unwrap() {
        Json::Null => vec![],
        Json::Bool(truth) => vec![u8::from(truth).to_string()],
        Json::String(text) if text.len() == 23 && text.matches(':').count() == 7 => {
            vec![format!("0x{}", text.replace(':', ""))]
        }
        Json::String(text) => vec![text],
        number => vec![number.to_string()],
    }
}

fn leaves(value: &FieldValue) -> Vec<String> {
    match value {
        FieldValue::Absent => vec![],
        FieldValue::Integer(number) => vec![number.to_string()],
        FieldValue::Float(number) => vec![number.to_string()],
        FieldValue::Text(text) => vec![text.clone()],
        FieldValue::Bytes(bytes) => vec![hex(bytes)],
        FieldValue::Address(address) => vec![address.to_string()],
        FieldValue::List(items) => items.iter().flat_map(leaves).collect(),
        FieldValue::Record(fields) => fields.iter().flat_map(|field| leaves(&field.1)).collect(),
    }
}

fn check(line: &str) {
    let vector: Json = serde_json::from_str(line).unwrap();
    let expected_fields = &vector["decoded"];
    let ordered: OrderedObject = serde_json::from_str(line).unwrap();
    let ordered: OrderedObject = serde_json::from_str(ordered.get("decoded").unwrap().get()).unwrap();
    let number = |key: &str| expected_fields[key].as_u64().unwrap();
    let bytes = unhex(vector["hex"].as_str().unwrap()).unwrap();
    let (layer, header) = match vector["layer"].as_str().unwrap() {
        "znp" => (Layer::Znp, vec![(number("cmd0") << 8 | number("cmd1")).to_string()]),
        "ash" => (
            Layer::Ash { ezsp_version: 13 },
            ordered.values(&["frm_num", "re_tx", "ack_num", "ezsp_frame", "reset_code"]),
        ),
        "ezsp" => (
            Layer::Ezsp { version: number("ezsp_version") as u8 },
            ordered.values(&["legacy_header", "seq", "from_ncp", "id"]),
        ),
        "zdo" => (Layer::Zdo { cluster: number("cluster") as u16 }, ordered.values(&["tsn"])),
        _ => {
            let keys = [
                "cluster_specific",
                "server_to_client",
                "disable_default_response",
                "manufacturer",
                "tsn",
                "command",
                "payload",
            ];
            (Layer::Zcl { cluster: number("cluster") as u16 }, ordered.values(&keys))
        }
    };
    let [DecodedFrame { parts, error }] = &decode(layer, &bytes)[..] else { panic!("not one frame: {line}") };
    assert_eq!(leaves(&parts[0].fields), header, "{line}");
    let uncancelled = |bytes: &[u8]| bytes.strip_prefix(&[0x1a]).unwrap_or(bytes).to_vec();
    assert_eq!(uncancelled(&parts[0].encoded), uncancelled(&bytes), "{line}");
    if let Some(kind) = expected_fields["kind"].as_str() {
        let kinds = [
            ("DataFrame", "Data"),
            ("AckFrame", "Ack"),
            ("NakFrame", "Nak"),
            ("RstFrame", "Reset"),
            ("RStackFrame", "HasReset"),
            ("ErrorFrame", "Error"),
        ];
        return assert!(kinds.contains(&(kind, &parts[0].name[4..])), "{line}");
    }
    if vector["herdsman_10_9_2_parses"] == false {
        return assert!(error.is_some(), "{line}");
    }
    let body = parts.get(1).unwrap_or_else(|| panic!("{error:?}: {line}"));
    assert!(!body.name.starts_with("Unknown") && body.name != "ClusterCommand", "{line}");
    let found = leaves(&body.fields);
    if let Some(aqara) = ordered.get("aqara") {
        let expected =
            serde_json::from_str::<OrderedObject>(aqara.get()).unwrap().values(&["declared_length", "tags"]);
        assert!(found.ends_with(&expected), "{found:?}: {line}");
    } else {
        assert_eq!(found, ordered.values(&["fields", "tuya_seq", "datapoints"]), "{line}");
    }
    let (start, end) = match layer {
        Layer::Znp => (4, 1),
        Layer::Ezsp { .. } => (if expected_fields["legacy_header"] == true { 3 } else { 5 }, 0),
        Layer::Zdo { .. } => (1, 0),
        _ => (if expected_fields["manufacturer"].is_null() { 3 } else { 5 }, 0),
    };
    assert_eq!(body.encoded, bytes[start..bytes.len() - end], "{line}");
}

#[test]
fn every_shared_vector_decodes_to_its_fields_and_encodes_to_its_bytes() {
    let Some(shared) = std::env::var_os("PANTAGRUEL_SHARED") else {
        assert!(std::env::var_os("CI").is_none(), "CI must set PANTAGRUEL_SHARED");
        return eprintln!("skipped: PANTAGRUEL_SHARED is not set");
    };
    let vectors = std::fs::read_to_string(std::path::Path::new(&shared).join("serial/frames.jsonl")).unwrap();
    assert!(vectors.lines().map(check).count() >= 124);
}

#[test]
fn a_frame_of_each_layer_decodes_to_its_fields_and_encodes_to_its_bytes() {
    [
        r#"{"layer":"znp","hex":"fe034480e9012a05","decoded":{"cmd0":68,"cmd1":128,"fields":[233,1,42]}}"#,
        r#"{"layer":"ash","hex":"c038bc7e","decoded":{"kind":"RstFrame"}}"#,
        r#"{"layer":"ezsp","hex":"099001190091","decoded":{"ezsp_version":13,"legacy_header":false,"seq":9,"from_ncp":true,"id":25,"fields":[145]}}"#,
        r#"{"layer":"ezsp","hex":"098001340003 0c0000 07","decoded":{"ezsp_version":14,"legacy_header":false,"seq":9,"from_ncp":true,"id":52,"fields":[3075,7]}}"#,
        r#"{"layer":"zdo","hex":"0900cdab020102","decoded":{"cluster":32773,"tsn":9,"fields":[0,43981,[1,2]]}}"#,
        r#"{"layer":"zcl","hex":"08090a00002938ff","decoded":{"cluster":1026,"cluster_specific":false,"server_to_client":true,"disable_default_response":false,"tsn":9,"command":10,"payload":"00002938ff","fields":[0,41,-200]}}"#,
    ]
    .into_iter()
    .for_each(check);
}
