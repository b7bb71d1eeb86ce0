//! Gets a frame to a device and its reply back. It shares out the dongle's buffers, retries, and finds a
//! device whose address has changed.

use std::cell::RefCell;
use std::collections::HashMap;
use std::future::pending;
use std::rc::Rc;
use std::time::Duration;

use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::{Instant, sleep, timeout};

use super::device::{EndpointCluster, ZigbeeDevice};
use super::pending_replies::{PendingReplies, ZigbeeTransaction};
use crate::Freshness;
use crate::zigbee::aps::{ApsPacket, BROADCAST_RX_ON_WHEN_IDLE};
use crate::zigbee::ncp::DeliveryError;
use crate::zigbee::radio::Radio;
use crate::zigbee::wire::{Repeated, TrailingBytes, WireFormat, WireMessage};
use crate::zigbee::zcl::commands::{ReadAttributes, ReadAttributesResponse, ReadRecord, TUYA_QUERY};
use crate::zigbee::zcl::{ZclFrame, cluster};
use crate::zigbee::{Ieee, zdo};

const ATTEMPTS: usize = 4;
/// One lost frame is common, so the first retry comes soon.
const FIRST_RETRY_PAUSE: Duration = Duration::from_millis(100);
const BUSY_PAUSE: Duration = Duration::from_millis(500);
/// How long a search for a route or an address takes to cross a mesh.
const SEARCH_TIME: Duration = Duration::from_millis(1500);
const REPLY_TIMEOUT: Duration = Duration::from_secs(5);
/// A parent holds a frame for its sleeping child for 7.68 s.
const SLEEPY_REPLY_TIMEOUT: Duration = Duration::from_secs(10);
/// Networks carry few broadcasts, so a lost device's address is asked for only this often.
const ADDRESS_SEARCH_INTERVAL: Duration = Duration::from_secs(10);
/// How many devices may be searched for within that interval.
const MAX_ADDRESS_SEARCHES: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum SendPriority {
    /// Somebody waits for the frame: it is a write, or the response to a device's request.
    Foreground,
    /// The frame is part of an interview, a read or a ping.
    Background,
}

/// How a frame is sent.
pub(super) struct SendOptions<'a> {
    pub(super) priority: SendPriority,
    /// It does no harm if the device gets the frame twice.
    pub(super) is_idempotent: bool,
    /// It is called just before each attempt, and cancels the frame by returning false.
    pub(super) is_wanted: &'a dyn Fn() -> bool,
}

impl SendOptions<'_> {
    pub(super) const BACKGROUND: SendOptions<'static> =
        SendOptions { priority: SendPriority::Background, is_idempotent: true, is_wanted: &|| true };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum SendError {
    #[error(transparent)]
    Undelivered(DeliveryError),
    #[error("it was no longer wanted")]
    Cancelled,
    #[error("the device did not answer")]
    NoReply,
    #[error("the device's answer cannot be read")]
    MalformedReply,
}

/// Limits the frames that await their confirmation. Each of three classes of frame can take only a quarter
/// of the total, so none holds up another, or a write to a device that answers at once.
struct InFlightLimits {
    total: Semaphore,
    slow_foreground: Semaphore,
    background: Semaphore,
    slow_background: Semaphore,
}

impl InFlightLimits {
    fn new(total: usize) -> Self {
        let quarter = || Semaphore::new(total / 4);
        Self {
            total: Semaphore::new(total),
            slow_foreground: quarter(),
            background: quarter(),
            slow_background: quarter(),
        }
    }

    async fn acquire_class(&self, priority: SendPriority, is_slow: bool) -> Option<SemaphorePermit<'_>> {
        let class = match priority {
            SendPriority::Foreground if is_slow => &self.slow_foreground,
            SendPriority::Foreground => return None,
            SendPriority::Background if is_slow => &self.slow_background,
            SendPriority::Background => &self.background,
        };
        class.acquire().await.ok()
    }
}

pub(super) struct Transmitter {
    pub(super) replies: PendingReplies,
    radio: Rc<Radio>,
    limits: InFlightLimits,
    /// When each lost device was last searched for.
    address_searches: RefCell<HashMap<Ieee, Instant>>,
}

impl Transmitter {
    pub(super) fn new(radio: Rc<Radio>) -> Self {
        Self {
            replies: PendingReplies::default(),
            limits: InFlightLimits::new(radio.max_in_flight()),
            radio,
            address_searches: RefCell::default(),
        }
    }

    /// Sends a packet until the device acknowledges it, or the retries run out.
    pub(super) async fn send(
        &self,
        device: &ZigbeeDevice,
        packet: &ApsPacket,
        options: &SendOptions<'_>,
    ) -> Result<(), SendError> {
        let mut attempts = 0;
        loop {
            attempts += 1;
            let result = match self.send_once(device, packet, options).await {
                Err(SendError::Undelivered(DeliveryError::NotPolled)) if attempts == 2 => {
                    self.send_by_another_parent(device, packet, options).await
                }
                result => result,
            };
            let Err(SendError::Undelivered(error)) = result else {
                return result;
            };
            // Background work for a sleeping device can wait until it next sends something.
            let can_wait = options.priority == SendPriority::Background && device.may_be_asleep();
            let may_retry = match error {
                DeliveryError::NoAck => options.is_idempotent && !can_wait,
                DeliveryError::NotPolled => !can_wait,
                _ => true,
            };
            if !may_retry || attempts == ATTEMPTS {
                return result;
            }
            let pause = match (error, attempts, device.address()) {
                (DeliveryError::Busy | DeliveryError::NoAck | DeliveryError::NotPolled, 1, _) => {
                    FIRST_RETRY_PAUSE
                }
                (DeliveryError::Busy, ..) => BUSY_PAUSE,
                (DeliveryError::NoRoute, 1, Some(address)) | (DeliveryError::NoAck, 2, Some(address)) => {
                    self.radio.discover_route(address).await.ok();
                    SEARCH_TIME
                }
                _ => {
                    self.search_for_address(device).await;
                    SEARCH_TIME
                }
            };
            timeout(pause, until_woken_or_moved(device)).await.ok();
        }
    }

    /// Tries once as if the device were not the dongle's own child. If that fails too, it only sleeps, and is a child again.
    async fn send_by_another_parent(
        &self,
        device: &ZigbeeDevice,
        packet: &ApsPacket,
        options: &SendOptions<'_>,
    ) -> Result<(), SendError> {
        let not_polled = SendError::Undelivered(DeliveryError::NotPolled);
        let address = device.address().ok_or(not_polled)?;
        let child = self.radio.remove_child(device.ieee, address).await.ok_or(not_polled)?;
        self.radio.discover_route(address).await.ok();
        sleep(SEARCH_TIME).await;
        let result = self.send_once(device, packet, options).await;
        if result.is_err() {
            self.radio.restore_child(child).await.ok();
        }
        result
    }

    pub(super) async fn send_once(
        &self,
        device: &ZigbeeDevice,
        packet: &ApsPacket,
        options: &SendOptions<'_>,
    ) -> Result<(), SendError> {
        let is_slow = device.last_send_failed.get() || device.may_be_asleep();
        let _class_permit = self.limits.acquire_class(options.priority, is_slow).await;
        let _device_lock = device.send_lock.lock().await;
        let _permit = self.limits.total.acquire().await;
        if device.has_left.get() || !(options.is_wanted)() {
            return Err(SendError::Cancelled);
        }
        let sent = match device.address() {
            Some(address) => self.radio.send(address, packet).await,
            None => Err(DeliveryError::NoRoute),
        };
        match sent {
            // The session is about to end, and with it this task.
            Err(DeliveryError::LinkDown) => pending().await,
            Err(DeliveryError::NoAck | DeliveryError::NoRoute | DeliveryError::NotPolled) => {
                device.last_send_failed.set(true)
            }
            Ok(()) => device.last_send_failed.set(false),
            Err(DeliveryError::Busy) => {}
        }
        sent.map_err(SendError::Undelivered)
    }

    /// Sends a packet once to every device whose receiver is on.
    pub(super) async fn broadcast(&self, packet: &ApsPacket) -> Result<(), DeliveryError> {
        self.radio.send(BROADCAST_RX_ON_WHEN_IDLE, packet).await
    }

    pub(super) async fn send_to_group(&self, group: u16, packet: &ApsPacket) -> Result<(), DeliveryError> {
        self.radio.send_to_group(group, packet).await
    }

    /// Asks the dongle, and whoever has this network address, for its IEEE address. The answers come as indications.
    pub(super) async fn request_ieee_address(&self, address: u16) {
        self.radio.look_up_ieee(address).await;
        let _class_permit = self.limits.background.acquire().await;
        let _permit = self.limits.total.acquire().await;
        let request = zdo::IeeeAddrRequest { address, ..Default::default() };
        self.radio.send(address, &ApsPacket::zdo(self.replies.next_sequence(), &request)).await.ok();
    }

    /// Asks the whole network for a device's network address. The response comes as an indication.
    async fn search_for_address(&self, device: &ZigbeeDevice) {
        {
            let mut searches = self.address_searches.borrow_mut();
            searches.retain(|_, at| at.elapsed() < ADDRESS_SEARCH_INTERVAL);
            if searches.len() >= MAX_ADDRESS_SEARCHES || searches.contains_key(&device.ieee) {
                return;
            }
            searches.insert(device.ieee, Instant::now());
        }
        let request = zdo::NwkAddrRequest { ieee: device.ieee, ..Default::default() };
        self.broadcast(&ApsPacket::zdo(self.replies.next_sequence(), &request)).await.ok();
    }

    /// Sends a request in the background, twice if need be, and returns the reply's payload.
    async fn request(
        &self,
        device: &ZigbeeDevice,
        packet: &ApsPacket,
        sequence: u8,
        freshness: Freshness,
    ) -> Result<Vec<u8>, SendError> {
        let transaction = ZigbeeTransaction {
            device: device.ieee,
            is_zdo: packet.endpoint == 0,
            cluster: packet.cluster,
            sequence,
        };
        let mut reply = self.replies.expect(transaction, freshness);
        let reply_timeout = if device.is_rx_on_when_idle() { REPLY_TIMEOUT } else { SLEEPY_REPLY_TIMEOUT };
        for _ in 0..2 {
            let sent = self.send(device, packet, &SendOptions::BACKGROUND).await;
            // A reply that is already there shows that only the acknowledgement was lost.
            let wait = if sent.is_ok() { reply_timeout } else { Duration::ZERO };
            if let Ok(Ok(payload)) = timeout(wait, &mut reply).await {
                return Ok(payload);
            }
            sent?;
            if device.has_left.get() {
                return Err(SendError::Cancelled);
            }
        }
        if !device.may_be_asleep() {
            self.search_for_address(device).await;
        }
        Err(SendError::NoReply)
    }

    pub(super) async fn request_zdo<T: WireMessage>(
        &self,
        device: &ZigbeeDevice,
        request: &T,
    ) -> Result<T::Reply, SendError> {
        let sequence = self.replies.next_sequence();
        let packet = ApsPacket::zdo(sequence, request);
        let reply = self.request(device, &packet, sequence, Freshness::Learnt).await?;
        T::Reply::decode(&reply).map_err(|_| SendError::MalformedReply)
    }

    pub(super) async fn request_zcl(
        &self,
        device: &ZigbeeDevice,
        target: EndpointCluster,
        mut frame: ZclFrame,
        freshness: Freshness,
    ) -> Result<ZclFrame, SendError> {
        frame.sequence = self.replies.next_sequence();
        let packet = ApsPacket::zcl(target.endpoint, target.cluster, &frame);
        let reply = self.request(device, &packet, frame.sequence, freshness).await?;
        ZclFrame::decode(&reply).map_err(|_| SendError::MalformedReply)
    }

    /// Asks a Tuya device for all its data points. They come as reports, and nothing else answers.
    pub(super) async fn query_data_points(&self, device: &ZigbeeDevice) -> Result<(), SendError> {
        let query = ZclFrame::cluster_specific(TUYA_QUERY, &TrailingBytes(Vec::new()));
        let query =
            ZclFrame { sequence: self.replies.next_sequence(), disable_default_response: true, ..query };
        self.send(
            device,
            &ApsPacket::zcl(device.converter().tuya_endpoint, cluster::TUYA, &query),
            &SendOptions::BACKGROUND,
        )
        .await
    }

    /// The values are also reported to the node like any others, so most callers can drop them.
    pub(super) async fn read_attributes(
        &self,
        device: &ZigbeeDevice,
        target: EndpointCluster,
        attributes: &[u16],
        freshness: Freshness,
    ) -> Result<Vec<ReadRecord>, SendError> {
        let request = ZclFrame::global(&ReadAttributes { attributes: Repeated(attributes.to_vec()) });
        let reply = self.request_zcl(device, target, request, freshness).await?;
        let response = ReadAttributesResponse::decode(&reply.payload)
            .ok()
            .filter(|_| reply.is::<ReadAttributesResponse>());
        Ok(response.map(|response| response.records.0).unwrap_or_default())
    }
}

/// Ends when a sleeping device has sent something, or any device has turned up at another address.
async fn until_woken_or_moved(device: &ZigbeeDevice) {
    let address = device.address();
    device.until_seen().await;
    while device.is_rx_on_when_idle() && device.address() == address {
        device.until_seen().await;
    }
}
