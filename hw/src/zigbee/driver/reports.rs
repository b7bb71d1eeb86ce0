//! Turns devices' ZCL frames into reports for the node, and learns from them what each device has.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use protocol::Name;
use tokio::sync::Notify;
use tokio::time::Instant;

use super::device::{EndpointCluster, ReceivedFrame, ZigbeeDevice};
use super::state::DriverState;
use crate::plausibility::describe_impossible;
use crate::timer::until_deadline;
use crate::zigbee::clusters::{
    AttributeValue, AttributeValues, CONSTANTS, ConvertedFrame, DelayedValue, IncomingFrame,
    extract_attributes,
};
use crate::zigbee::record::InterviewState;
use crate::zigbee::zcl::{attribute, cluster};
use crate::zigbee::{DecodeError, Ieee};
use crate::{Event, Freshness, Json, Properties, Report};

const MAX_HELD_FRAMES: usize = 64;

pub(super) struct DeviceReporter {
    state: Rc<DriverState>,
    /// The values that follow by themselves, such as the end of motion, by device and key, each with its time.
    delayed: RefCell<BTreeMap<(Ieee, Name), (Instant, Json)>>,
    delayed_changed: Notify,
}

impl DeviceReporter {
    pub(super) fn new(state: Rc<DriverState>) -> Self {
        Self { state, delayed: RefCell::default(), delayed_changed: Notify::new() }
    }

    /// Reports a frame's values, or holds it if the device's first interview has not ended.
    pub(super) fn on_frame(&self, device: &ZigbeeDevice, received: ReceivedFrame) {
        let attributes = extract_attributes(received.source.cluster, &received.frame);
        if let Some(error) = attributes.error {
            self.report_malformed(device, received.source.cluster, error);
        }
        self.update_record(device, &received, &attributes);
        if device.interview_state() == InterviewState::New {
            let mut held = device.held_frames.borrow_mut();
            if held.len() == MAX_HELD_FRAMES {
                held.pop_front();
            }
            held.push_back(received);
        } else {
            self.report_frame(device, &received, &attributes);
        }
        if device.is_report_only() && device.interview_state() != InterviewState::Ready {
            self.on_interview_ended(device, InterviewState::Ready);
        }
    }

    /// Lists the device with its new state, and then reports the frames that were held meanwhile.
    pub(super) fn on_interview_ended(&self, device: &ZigbeeDevice, state: InterviewState) {
        self.state.devices.update(device, |record| record.interview_state = state);
        for held in device.held_frames.take() {
            self.report_frame(device, &held, &extract_attributes(held.source.cluster, &held.frame));
        }
    }

    pub(super) fn report_malformed(&self, device: &ZigbeeDevice, cluster: u16, error: DecodeError) {
        let reason =
            format!("a frame from {} for cluster {cluster:#06x} cannot be read: {error}", device.name);
        self.state.events.push(Event::Malformed { reason });
    }

    /// Reports the delayed values when they are due. It runs as long as the session.
    pub(super) async fn run_timers(self: Rc<Self>) {
        // The timers of the last session were lost with it.
        for device in self.state.devices.all() {
            for (key, after) in device.converter().resets() {
                self.delay(&device, key, Some(DelayedValue { after, value: false.into() }));
            }
        }
        loop {
            let next = self.delayed.borrow().values().map(|(due, _)| *due).min();
            tokio::select! {
                () = until_deadline(next) => self.report_due(Instant::now()),
                () = self.delayed_changed.notified() => {}
            }
        }
    }

    fn delay(&self, device: &ZigbeeDevice, key: Name, delayed: Option<DelayedValue>) {
        let mut timers = self.delayed.borrow_mut();
        match delayed {
            Some(DelayedValue { after, value }) => {
                timers.insert((device.ieee, key), (Instant::now() + after, value))
            }
            None => timers.remove(&(device.ieee, key)),
        };
        self.delayed_changed.notify_one();
    }

    fn report_due(&self, now: Instant) {
        for ((ieee, key), (_, value)) in self.delayed.borrow_mut().extract_if(.., |_, (due, _)| *due <= now) {
            // A sensor that has left and joined again cannot report before its new interview has ended.
            if let Some(device) =
                self.state.devices.get(ieee).filter(|it| it.interview_state() != InterviewState::New)
            {
                self.report(&device, Properties::from_iter([(key.to_string(), value)]), Freshness::Live);
            }
        }
    }

    /// What a device sends shows what it has, even if it never answers an interview.
    fn update_record(&self, device: &ZigbeeDevice, received: &ReceivedFrame, attributes: &AttributeValues) {
        let (devices, EndpointCluster { endpoint, cluster }) = (&self.state.devices, received.source);
        let converter = device.converter();
        if converter.is_action(cluster, &received.frame)
            && !converter.action_clusters.contains(&(endpoint, cluster))
        {
            devices.update(device, |record| {
                record.endpoints.entry(endpoint).or_default().outputs.insert(cluster);
            });
        }
        // Only a zone that is enrolled sends alarms, whatever it says of its state.
        let is_alarm =
            cluster == cluster::IAS_ZONE && received.frame.cluster_specific && !attributes.values.is_empty();
        if is_alarm && device.schedule.borrow().failed_interviews > 0 {
            devices.update(device, |record| {
                record.endpoints.entry(endpoint).or_default().bound.insert(cluster);
            });
        }
        for &AttributeValue { cluster, id, ref value, .. } in
            attributes.values.iter().filter(|it| !it.is_proprietary)
        {
            let is_known = (device.record.borrow().cluster(endpoint, cluster))
                .is_some_and(|known| known.supported_attributes.contains(&id));
            if cluster == cluster::BASIC {
                match (id, value.as_text().filter(|text| !text.is_empty())) {
                    (attribute::MODEL, text @ Some(_)) => {
                        devices.update(device, |record| record.model = text)
                    }
                    (attribute::MANUFACTURER, text @ Some(_)) => {
                        devices.update(device, |record| record.vendor = text);
                    }
                    (attribute::SOFTWARE_BUILD, text @ Some(_)) => {
                        devices.update(device, |record| record.software_build = text)
                    }
                    (attribute::APPLICATION_VERSION, _) => {
                        devices.update(device, |record| {
                            record.application_version = value.number().map(|it| it as u8)
                        });
                    }
                    _ => {}
                }
            } else if CONSTANTS.iter().any(|(of, ids)| *of == cluster && ids.contains(&id)) {
                let constant = value.number().map(|number| (id, number));
                devices.update(device, |record| {
                    record.cluster_mut(endpoint, cluster).constants.extend(constant)
                });
            } else if !is_known
                && value.number().is_some()
                && device.converter().mappings().any(|it| (it.cluster, it.attribute) == (cluster, id))
            {
                devices.update(device, |record| {
                    record.cluster_mut(endpoint, cluster).supported_attributes.insert(id);
                });
            }
        }
    }

    fn report_frame(&self, device: &ZigbeeDevice, received: &ReceivedFrame, attributes: &AttributeValues) {
        let ReceivedFrame { source, ref frame, link_quality, freshness } = *received;
        let incoming = IncomingFrame {
            endpoint: source.endpoint,
            cluster: source.cluster,
            frame,
            attributes,
            link_quality,
        };
        let ConvertedFrame { properties, impossible, delayed } =
            device.converter().convert(&incoming, &mut device.memory.borrow_mut());
        for (key, value) in &impossible {
            self.state
                .events
                .push(Event::Malformed { reason: describe_impossible(&device.name, key, value) });
        }
        delayed.into_iter().for_each(|(key, value)| self.delay(device, key, value));
        if !properties.is_empty() {
            self.report(device, properties, freshness);
        }
    }

    fn report(&self, device: &ZigbeeDevice, properties: Properties, freshness: Freshness) {
        let report = Report { device: device.id.clone(), properties: properties.into(), freshness };
        if let Some(awaited) =
            device.awaited_report.borrow_mut().take_if(|it| it.expected.cross_off(&report.properties))
        {
            awaited.done.send(()).ok();
        }
        self.state.events.push(Event::Report(report));
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use tokio::sync::mpsc;
    use tokio::time::sleep;

    use super::*;
    use crate::zigbee::wire::WireFormat;
    use crate::zigbee::zcl::ZclFrame;
    use crate::zigbee::{DongleSettings, PortAddress};

    #[tokio::test(start_paused = true)]
    async fn occupancy_ends_90_seconds_after_the_last_motion_of_a_sensor_that_never_says_so() {
        let state = Rc::new(DriverState::new(DongleSettings::new(PortAddress::Serial("unused".into()))));
        let sensor = state.devices.get_or_add(Ieee(1), Some(1)).unwrap();
        state.devices.update(&sensor, |record| {
            record.model = Some("lumi.sensor_motion".into());
            record.interview_state = InterviewState::Ready;
        });
        let reporter = Rc::new(DeviceReporter::new(state.clone()));
        let motion = || ReceivedFrame {
            source: EndpointCluster { endpoint: 1, cluster: cluster::OCCUPANCY },
            frame: ZclFrame::decode(&[0x18, 1, 0x0a, 0, 0, 0x18, 1]).unwrap(),
            link_quality: 80,
            freshness: Freshness::Live,
        };
        let (start, (node, mut events)) = (Instant::now(), mpsc::channel(16));
        let mut reports = Vec::new();
        let script = async {
            // The first timer starts with the session, as the last one's may have been lost.
            for pause in [100, 60] {
                sleep(Duration::from_secs(pause)).await;
                reporter.on_frame(&sensor, motion());
            }
            sleep(Duration::from_secs(1000)).await;
        };
        let collect = async {
            while let Some(event) = events.recv().await {
                if let Event::Report(report) = event {
                    reports.push((start.elapsed().as_secs(), report.properties["occupancy"] == true));
                }
            }
        };
        tokio::select! {
        () = script => {}
        () = collect => {}
        () = state.events.forward_to(&node) => {}
        () = reporter.clone().run_timers() => {}
        }
        assert_eq!(reports, [(90, false), (100, true), (160, true), (250, false)]);
    }
}
