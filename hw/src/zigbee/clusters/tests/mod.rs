//! Tests of the conversions, on devices that are only records.

mod against_converters;
mod commands;
mod models;
mod real_devices;

use serde_json::json;

use super::{ConversionMemory, ConvertedFrame, Converter, IncomingFrame, extract_attributes};
use crate::Json;
use crate::zigbee::record::{DeviceRecord, EndpointType};
use crate::zigbee::wire::{Repeated, WireFormat};
use crate::zigbee::zcl::commands::{AttributeRecord, ReportAttributes};
use crate::zigbee::zcl::{TypedValue, ZclFrame};
use crate::zigbee::{TuyaPoints, hex, unhex};

/// A device with one endpoint of this type and these input clusters.
fn record(vendor: &str, model: &str, device_type: u16, inputs: &[u16]) -> DeviceRecord {
    let mut record =
        DeviceRecord { vendor: Some(vendor.into()), model: Some(model.into()), ..DeviceRecord::new() };
    inputs.iter().for_each(|cluster| _ = record.cluster_mut(1, *cluster));
    record.endpoints.entry(1).or_default().endpoint_type =
        Some(EndpointType { profile: 0x0104, device_type });
    record
}

fn report(id: u16, data_type: u8, number: f64) -> ZclFrame {
    let records = Repeated(vec![AttributeRecord { id, value: TypedValue::numeric(data_type, number) }]);
    ZclFrame { from_server: true, ..ZclFrame::global(&ReportAttributes { records }) }
}

fn frame(bytes: &str) -> ZclFrame {
    ZclFrame::decode(&unhex(bytes).unwrap()).unwrap()
}

struct ConverterFixture {
    converter: Converter,
    memory: ConversionMemory,
}

impl ConverterFixture {
    fn new(record: &DeviceRecord) -> Self {
        Self {
            converter: Converter::new(record, &TuyaPoints::default()),
            memory: ConversionMemory::default(),
        }
    }

    fn convert(&mut self, endpoint: u8, cluster: u16, frame: &ZclFrame) -> ConvertedFrame {
        let attributes = &extract_attributes(cluster, frame);
        let mut converted = self.converter.convert(
            &IncomingFrame { endpoint, cluster, frame, attributes, link_quality: 0 },
            &mut self.memory,
        );
        converted.properties.remove("linkquality");
        converted
    }

    fn read(&mut self, cluster: u16, frame: &ZclFrame) -> Json {
        self.convert(1, cluster, frame).properties.into()
    }

    /// Each frame as its cluster, its command and its payload.
    fn write(&mut self, properties: Json) -> Result<Vec<String>, String> {
        let frames = self
            .converter
            .to_frames(properties.as_object().unwrap(), &mut self.memory)
            .map_err(|error| error.to_string())?;
        Ok(frames
            .iter()
            .map(|it| format!("{:04x} {:02x} {}", it.cluster, it.frame.command, hex(&it.frame.payload)))
            .collect())
    }

    /// Its properties' keys, each after its kind.
    fn keys(&self) -> String {
        let keys = self.converter.definition.properties.iter().filter(|it| it.key != "linkquality");
        let keys =
            keys.map(|it| it.kind.as_ref().map_or(it.key.to_string(), |kind| format!("{kind}.{}", it.key)));
        keys.collect::<Vec<_>>().join(" ")
    }
}
