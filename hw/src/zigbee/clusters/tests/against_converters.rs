//! Puts the same frames and writes to the driver and to zigbee-herdsman-converters.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use fastrand::Rng;

use super::real_devices::real_devices;
use super::*;
use crate::Shape;
use crate::json::nearest_step;
use crate::zigbee::catalog::{ReadRule, ValueSource};
use crate::zigbee::clusters::mapping::AQARA_TAGS;
use crate::zigbee::wire::TrailingBytes;
use crate::zigbee::zcl::commands::{BigEndian, DataPoint, TuyaReport, tuya_type};
use crate::zigbee::zcl::{cluster, data_type};
use crate::zigbee::{Support, products};

const AQARA_CODE: u16 = 0x115f;
/// What the converters make up from another value, or give for one that the device cannot send, and we leave out.
const LEFT_OUT: [(&str, &str); 15] = [
    ("PSBZS A1", "time_left"),
    ("D5Z", "countdown"),
    ("D5Z", "power"),
    ("D5Z", "current"),
    ("GX03", "countdown_1"),
    ("GX03", "countdown_2"),
    ("CTP-R01", "side"),
    ("ZY-M100-24GV3", "state"),
    ("MSA201Z", "state"),
    ("TS0601_thermostat", "running_state"),
    ("GX03", "timer_1"),
    ("GX03", "timer_2"),
    ("TS0601_thermostat_14", "battery_low"),
    ("PS-SPRZMS-SLP3", "battery"),
    ("SV02", "pressure"),
];

enum Question {
    Frame { endpoint: u8, cluster: u16, frame: ZclFrame },
    Write { key: String, value: Json },
}

struct QuestionedDevice {
    record: DeviceRecord,
    questions: Vec<Question>,
}

/// How far the two agree.
#[derive(Default)]
struct Agreement {
    /// The converters' names for the models of which something was compared.
    models: BTreeSet<String>,
    values: usize,
    writes: usize,
    differences: Vec<String>,
}

fn ask_converters(devices: &mut [QuestionedDevice]) -> Vec<Json> {
    let to_json = |QuestionedDevice { record, questions }: &mut QuestionedDevice| {
        let questions =
            questions.iter_mut().zip((0..=255).cycle()).map(|(question, sequence)| match question {
                Question::Frame { endpoint, cluster, frame } => {
                    frame.sequence = sequence;
                    json!({"endpoint": endpoint, "cluster": cluster, "frame": hex(&frame.encode())})
                }
                Question::Write { key, value } => json!({"key": key, "value": value}),
            });
        let endpoints: Vec<_> = record.endpoints.keys().collect();
        json!({"identity": {"modelID": record.model, "manufacturerName": record.vendor}, "endpoints": endpoints, "questions": questions.collect::<Json>()})
    };
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let mut node = Command::new(root.join("target/tools/nodejs-22/bin/node"));
    let mut node = node
        .arg(root.join("tools/catalog/ask.cjs"))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    node.stdin
        .take()
        .unwrap()
        .write_all(devices.iter_mut().map(to_json).collect::<Json>().to_string().as_bytes())
        .unwrap();
    serde_json::from_slice(&node.wait_with_output().unwrap().stdout).unwrap()
}

/// The converters round some readings to whole numbers, and we round lux.
fn is_same(key: &str, ours: &Json, theirs: &Json) -> bool {
    match ours.as_f64().zip(theirs.as_f64()) {
        Some((ours, theirs)) => {
            (ours - theirs).abs() < 0.0101
                || ours.round() == theirs
                || (key == "illuminance" && ours == theirs.round())
        }
        None => ours == theirs,
    }
}

/// Tuya's data points of some frames, without the numbers that only count frames.
fn data_points(frames: impl Iterator<Item = ZclFrame>) -> Vec<(u8, DataPoint)> {
    let points = |frame: ZclFrame| {
        TuyaReport::decode(&frame.payload)
            .unwrap()
            .points
            .0
            .into_iter()
            .map(move |point| (frame.command, point))
    };
    frames.flat_map(points).collect()
}

fn compare(mut devices: Vec<QuestionedDevice>) -> Agreement {
    let mut agreement = Agreement::default();
    for (answered, device) in ask_converters(&mut devices).iter().zip(devices) {
        let (Some(model), Some(answers)) = (answered["model"].as_str(), answered["answers"].as_array())
        else {
            continue;
        };
        let (mut ours, before) = (ConverterFixture::new(&device.record), agreement.values + agreement.writes);
        let (definition, vendor) =
            (ours.converter.definition.clone(), device.record.vendor.clone().unwrap_or_default());
        for (question, theirs) in device.questions.iter().zip(answers) {
            match question {
                Question::Write { key, value } => {
                    let frames = ours
                        .converter
                        .to_frames(&[(key.clone(), value.clone())].into_iter().collect(), &mut ours.memory)
                        .unwrap();
                    let sent = data_points(frames.into_iter().map(|it| it.frame));
                    let wanted =
                        data_points(theirs.as_array().unwrap().iter().map(|it| frame(it.as_str().unwrap())));
                    agreement.writes += 1;
                    agreement.differences.extend(
                        (sent != wanted).then(|| {
                            format!("{model} {vendor}: {key} = {value} is {sent:?}, not {wanted:?}")
                        }),
                    );
                }
                Question::Frame { endpoint, cluster, frame } => {
                    let converted = ours.convert(*endpoint, *cluster, frame);
                    // The converters also give colours and details of presses in other forms, which are not compared.
                    for property in
                        definition.properties.iter().filter(|it| !matches!(it.shape, Shape::Composite(_)))
                    {
                        let (key, Some(wanted)) = (property.key.as_str(), theirs.get(property.key.as_str()))
                        else {
                            continue;
                        };
                        let own = converted.properties.get(key).or(converted.impossible.get(key));
                        // A device that was made up from the catalog has no standard cluster to give these.
                        let is_of_standard = device.record.endpoints.is_empty()
                            && ["voltage", "battery_low", "tamper"].contains(&key);
                        if own.is_none() && (is_of_standard || LEFT_OUT.contains(&(model, key))) {
                            continue;
                        }
                        let is_valid = match &property.shape {
                            Shape::Binary { on, off } => wanted == on || wanted == off,
                            Shape::Enum(words) => words.contains(wanted),
                            Shape::Numeric { min, max } => wanted.as_f64().is_some_and(|it| {
                                min.is_none_or(|min| min <= it) && max.is_none_or(|max| it <= max)
                            }),
                            _ => true,
                        };
                        agreement.values += usize::from(own.is_some());
                        if own.map_or(is_valid, |own| {
                            is_valid && !is_same(key, own, wanted) || key == "action" && own != wanted
                        }) {
                            let bytes = hex(&frame.encode());
                            agreement.differences.push(format!("{model} {vendor}: {endpoint}/{cluster:#06x} {bytes} gives {key} = {own:?}, not {wanted}"));
                        }
                    }
                    let is_false_press =
                        converted.properties.contains_key("action") && theirs.get("action").is_none();
                    agreement.differences.extend(
                        is_false_press
                            .then(|| format!("{model} {vendor}: {} is no press", hex(&frame.encode()))),
                    );
                }
            }
        }
        agreement.models.extend((agreement.values + agreement.writes > before).then(|| model.into()));
    }
    eprintln!(
        "{} definitions, {} values and {} writes were compared",
        agreement.models.len(),
        agreement.values,
        agreement.writes
    );
    assert!(
        agreement.differences.is_empty(),
        "{} differences:\n{}",
        agreement.differences.len(),
        agreement.differences.join("\n")
    );
    agreement
}

/// Raw numbers for a source: one from each row of a table, or a few at random.
fn raw_numbers(source: &ValueSource, rng: &mut Rng) -> Vec<f64> {
    match &source.read {
        ReadRule::Table(rows) => rows
            .iter()
            .take(24)
            .map(|row| if rng.bool() { row.0 } else { row.1.min(row.0 + 1000.0) })
            .collect(),
        ReadRule::Bits(..) => [0.0, 1.0, 2.0, 3.0, 12.0].into(),
        ReadRule::Scale(_) => [10, 100, 200, 3000]
            .into_iter()
            .map(|most| rng.u16(1..most).into())
            .filter(|raw| source.read.value_of(*raw).is_some())
            .collect(),
    }
}

fn source_frame(source: &ValueSource, raw: f64) -> (u16, ZclFrame) {
    let from_server = |frame| ZclFrame { from_server: true, ..frame };
    match (source.cluster, source.id) {
        (cluster::TUYA, id) => {
            let (data_type, word) = (source.data_type.unwrap(), (raw as i32).to_be_bytes());
            let data = match source.bytes {
                Some((offset, length)) => {
                    [&vec![0; offset], &word[4 - length..], &vec![0; 8 - offset - length]].concat()
                }
                None => word[if data_type == tuya_type::VALUE { 0 } else { 3 }..].into(),
            };
            let points = Repeated(vec![DataPoint { id: id as u8, data_type, data }]);
            (
                cluster::TUYA,
                from_server(ZclFrame::cluster_specific(2, &TuyaReport { sequence: BigEndian(1), points })),
            )
        }
        (cluster::IAS_ZONE, 2) => {
            (cluster::IAS_ZONE, from_server(ZclFrame::cluster_specific(0, &(raw as u16, [0; 4]))))
        }
        (cluster, id) => {
            let frame = report(id, source.data_type.unwrap_or(data_type::U32), raw);
            (
                cluster,
                ZclFrame {
                    manufacturer: source.manufacturer.or((cluster == 0xfcc0).then_some(AQARA_CODE)),
                    ..frame
                },
            )
        }
    }
}

/// Frames for all that the catalog says of a device, and writes of all that it lets be set.
fn catalog_questions(converter: &Converter, rng: &mut Rng) -> Vec<Question> {
    let mut questions = Vec::new();
    for (property, source) in converter.sources().filter(|(_, source)| source.cluster != AQARA_TAGS) {
        let is_in_range = |raw: &f64| {
            let number = source.read.value_of(*raw).and_then(|value| value.as_f64());
            number.is_none_or(|it| {
                property.min.is_none_or(|min| min <= it) && property.max.is_none_or(|max| it <= max)
            })
        };
        let fits_type = |raw: &f64| {
            *raw < 255.0 || source.data_type.is_none_or(|it| it & 7 != 0 || source.cluster == cluster::TUYA)
        };
        for (cluster, frame) in raw_numbers(source, rng)
            .into_iter()
            .filter(fits_type)
            .filter(is_in_range)
            .map(|raw| source_frame(source, raw))
        {
            questions.push(Question::Frame { endpoint: source.endpoint.unwrap_or(1), cluster, frame });
        }
    }
    for rule in converter.rules().iter().filter(|rule| rule.after.is_none()) {
        let mut payload = vec![0; 12];
        for range in &rule.when {
            payload[range.offset..][..range.size]
                .copy_from_slice(&rng.u64(range.from..=range.to).to_le_bytes()[..range.size]);
        }
        let frame = ZclFrame {
            from_server: rule.from_server,
            ..ZclFrame::cluster_specific(rule.command, &TrailingBytes(payload))
        };
        questions.push(Question::Frame {
            endpoint: rule.endpoint.unwrap_or(1),
            cluster: rule.cluster,
            frame,
        });
    }
    for property in converter.catalog_properties.iter().filter(|it| it.is_settable()) {
        let (min, step) =
            (property.min.unwrap_or(0.0), property.step.filter(|step| step.fract() == 0.0).unwrap_or(1.0));
        let (low, high) = (
            (min / step).ceil() as i64,
            (property.max.unwrap_or(min.max(0.0) + 100.0) / step).floor() as i64,
        );
        // We round to the step, and the converters do not.
        let is_on_step = |number: &i64| {
            property
                .step
                .is_none_or(|step| (nearest_step(*number as f64, step) - *number as f64).abs() < 1e-6)
        };
        let numbers = || {
            (0..3)
                .filter(|_| low <= high)
                .map(|_| rng.i64(low..=high) * step as i64)
                .filter(is_on_step)
                .map(Json::from)
                .collect()
        };
        let values: Vec<Json> = property.settable_words().unwrap_or_else(numbers);
        questions
            .extend(values.into_iter().map(|value| Question::Write { key: property.key.to_string(), value }));
    }
    questions
}

/// One device of each product for which `is_wanted` holds, with no clusters but those that the catalog speaks of.
fn catalog_devices(is_wanted: impl Fn(&str, &Converter) -> bool) -> Vec<QuestionedDevice> {
    let (mut rng, mut seen) = (Rng::with_seed(16), BTreeSet::new());
    let rows = crate::zigbee::catalog::all_models()
        .filter(|row| row.application_version.is_empty() && row.software_build.is_empty());
    let vendors: Vec<_> = products(|_| true).iter().map(|product| product.vendor).collect();
    let devices = rows.filter(|row| seen.insert((row.product, row.profile))).filter_map(|row| {
        let record = DeviceRecord {
            vendor: Some(row.vendor.into()),
            model: Some(row.model.into()),
            ..DeviceRecord::new()
        };
        let converter = ConverterFixture::new(&record).converter;
        is_wanted(vendors[row.product - 1], &converter)
            .then(|| QuestionedDevice { questions: catalog_questions(&converter, &mut rng), record })
    });
    devices.collect()
}

#[test]
#[ignore = "needs zigbee-herdsman-converters; run tests/run"]
fn tuya_data_points_are_read_and_written_as_the_converters_do() {
    let models =
        compare(catalog_devices(|_, it| it.sources().any(|(_, source)| source.cluster == cluster::TUYA)))
            .models;
    let whole: Vec<_> = products(|name| models.contains(name))
        .into_iter()
        .filter(|it| models.contains(it.model) && it.support == Support::Full)
        .collect();
    let having = |key: &str| whole.iter().filter(|it| it.properties.iter().any(|own| own == key)).count();
    eprintln!(
        "{} have all their functions, with {} thermostats and {} covers",
        whole.len(),
        having("current_heating_setpoint"),
        having("position")
    );
    assert!(whole.len() >= 320 && having("current_heating_setpoint") >= 20 && having("position") >= 10);
}

#[test]
#[ignore = "needs zigbee-herdsman-converters; run tests/run"]
fn the_remotes_and_sensors_of_hue_ikea_and_aqara_give_what_the_converters_give() {
    // These two words depend on the time between frames, which the converters are not given here.
    let is_timed = |converter: &Converter| {
        ["Remote Control N2", "lumi.sensor_switch"].contains(&converter.definition.model.as_str())
    };
    let devices = catalog_devices(|vendor, converter| {
        ["Philips", "IKEA", "Aqara"].contains(&vendor) && !is_timed(converter)
    });
    assert!(compare(devices).models.len() >= 100);
}

#[test]
#[ignore = "needs zigbee-herdsman-converters; run tests/run"]
fn real_devices_give_the_same_values_as_through_the_converters() {
    let mut rng = Rng::with_seed(16);
    let devices = real_devices().into_iter().map(|(_, record)| {
        let converter = ConverterFixture::new(&record).converter;
        let mut questions = Vec::new();
        for mapped in converter.endpoint_mappings.iter().filter(|it| it.mapping.cluster != AQARA_TAGS) {
            let (endpoint, mapping) = (mapped.endpoint, mapped.mapping);
            let constants =
                record.cluster(endpoint, mapping.cluster).into_iter().flat_map(|known| &known.constants);
            let is_own = |id: u16| {
                converter
                    .profile
                    .iter()
                    .flat_map(|it| &it.constants)
                    .all(|it| (it.0, it.1) != (mapping.cluster, id))
            };
            let mut frames: Vec<_> = constants
                .filter(|it| is_own(*it.0) && mapping.cluster != cluster::IAS_ZONE)
                .map(|(id, value)| report(*id, data_type::U32, *value))
                .collect();
            let raws = match mapping.data_type {
                data_type::BOOL | data_type::MAP8 | data_type::ENUM8 | data_type::MAP16 => [0, 1],
                data_type::U8 => [rng.u16(2..30), rng.u16(30..=100)],
                _ => [rng.u16(600..1100), rng.u16(1100..2000)],
            };
            let source = ValueSource {
                cluster: mapping.cluster,
                id: mapping.attribute,
                data_type: Some(mapping.data_type),
                ..ValueSource::default()
            };
            frames.extend(raws.map(|raw| source_frame(&source, raw.into()).1));
            questions.extend(frames.into_iter().map(|frame| Question::Frame {
                endpoint,
                cluster: mapping.cluster,
                frame,
            }));
        }
        if !["Remote Control N2", "lumi.sensor_switch"].contains(&converter.definition.model.as_str()) {
            questions.extend(catalog_questions(&converter, &mut rng));
        }
        QuestionedDevice { record, questions }
    });
    let devices: Vec<_> = devices.collect();
    assert!(devices.is_empty() || compare(devices).models.len() >= 100);
}

#[test]
fn the_manual_has_the_catalogs_counts() {
    let (all, manual) = (
        products(|_| true),
        std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/models.md")).unwrap(),
    );
    let rows = [
        (Support::Full, "full"),
        (Support::Partial, "partial"),
        (Support::None, "none"),
        (Support::Unknown, "unknown"),
    ]
    .map(|(support, word)| {
        format!("| `{word}` | {} |", all.iter().filter(|it| it.support == support).count())
    });
    assert!(rows.iter().all(|row| manual.contains(row)), "{rows:?}");
}
