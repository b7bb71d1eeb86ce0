//! Background work for each device: interviewing it, reading what rules look at, and checking that it is
//! still there. A device has at most one task for all of this, so its jobs never overlap.

use std::cell::Cell;
use std::mem::{replace, take};
use std::rc::Rc;
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::Instant;
use tracing::{debug, info, warn};

use super::device::{EndpointCluster, ZigbeeDevice};
use super::interview::Interview;
use super::maintenance_schedule::MaintenanceJob;
use super::reads::PlannedReads;
use super::reports::DeviceReporter;
use super::state::DriverState;
use super::tasks::SessionTasks;
use super::transmitter::Transmitter;
use crate::Freshness;
use crate::timer::until_deadline;
use crate::zigbee::record::{DeviceRecord, InterviewState};
use crate::zigbee::zcl::{attribute, cluster};
use crate::zigbee::{Ieee, zdo};

/// After this many failures only the timer starts an interview, or each report would cost the device one.
const MAX_INTERVIEWS_ON_WAKING: u32 = 8;

/// Why a device sent something.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum DeviceActivity {
    Reply,
    /// It sent of its own accord, which shows that it has woken.
    Unsolicited,
}

pub(super) struct Maintenance {
    state: Rc<DriverState>,
    tasks: Rc<SessionTasks>,
    transmitter: Rc<Transmitter>,
    reporter: Rc<DeviceReporter>,
    coordinator: Ieee,
    deadlines_changed: Notify,
}

impl Maintenance {
    /// Takes every known device up again. The outage before does not count as their silence.
    pub(super) fn start(
        state: Rc<DriverState>,
        tasks: Rc<SessionTasks>,
        transmitter: Rc<Transmitter>,
        reporter: Rc<DeviceReporter>,
        coordinator: Ieee,
    ) -> Rc<Self> {
        let maintenance = Rc::new(Self {
            state,
            tasks,
            transmitter,
            reporter,
            coordinator,
            deadlines_changed: Notify::new(),
        });
        maintenance.tasks.spawn(maintenance.clone().run_timers());
        for device in maintenance.state.devices.all() {
            device.last_seen.set(Instant::now());
            device.has_been_seen.set(false);
            device.schedule.take();
            maintenance.request(&device, MaintenanceJob::Interview);
            maintenance.request(&device, MaintenanceJob::ReadWatched);
            if !device.is_online.get() && device.is_rx_on_when_idle() {
                maintenance.request(&device, MaintenanceJob::Ping);
            }
        }
        maintenance
    }

    pub(super) fn request(self: &Rc<Self>, device: &Rc<ZigbeeDevice>, job: MaintenanceJob) {
        let mut schedule = device.schedule.borrow_mut();
        schedule.due.insert(job);
        if !self.state.settings.is_passive && !replace(&mut schedule.has_task, true) {
            self.tasks.spawn(self.clone().run_jobs(device.clone()));
        }
    }

    /// A device that joins has forgotten its bindings, so it is configured again.
    pub(super) fn on_joined(self: &Rc<Self>, device: &Rc<ZigbeeDevice>) {
        // The dongle may announce one join twice.
        if !device.schedule.borrow().is_interviewing {
            self.state.devices.update(device, DeviceRecord::forget_bindings);
            self.request(device, MaintenanceJob::Interview);
        }
    }

    /// Marks a device as online, and starts the jobs that waited for it to wake.
    pub(super) fn on_activity(self: &Rc<Self>, device: &Rc<ZigbeeDevice>, activity: DeviceActivity) {
        device.mark_seen();
        let missed_read = take(&mut device.schedule.borrow_mut().read_on_waking);
        if missed_read || !device.is_online.get() {
            self.state.devices.set_online(device, true);
            self.request(device, MaintenanceJob::ReadWatched);
        }
        let may_interview = {
            let schedule = device.schedule.borrow();
            !schedule.is_interviewing && schedule.failed_interviews < MAX_INTERVIEWS_ON_WAKING
        };
        if activity == DeviceActivity::Unsolicited
            && may_interview
            && device.interview_state() != InterviewState::Ready
        {
            self.request(device, MaintenanceJob::Interview);
        }
    }

    async fn run_jobs(self: Rc<Self>, device: Rc<ZigbeeDevice>) {
        let next_job = || device.schedule.borrow_mut().due.pop_first().filter(|_| !device.has_left.get());
        while let Some(job) = next_job() {
            match job {
                MaintenanceJob::Interview => self.interview(&device).await,
                MaintenanceJob::Ping => self.ping(&device).await,
                MaintenanceJob::ReadWatched => self.read_watched(&device).await,
                MaintenanceJob::Poll => drop(
                    PlannedReads::polled(&device).send(&device, &self.transmitter, Freshness::Live).await,
                ),
            }
        }
        self.plan_poll(&device);
        device.schedule.borrow_mut().has_task = false;
        self.deadlines_changed.notify_one();
    }

    async fn interview(&self, device: &ZigbeeDevice) {
        if device.interview_state() == InterviewState::Ready {
            return;
        }
        device.schedule.borrow_mut().is_interviewing = true;
        let (devices, transmitter) = (&self.state.devices, &*self.transmitter);
        let (reporter, coordinator) = (&*self.reporter, self.coordinator);
        let result =
            Interview { device, devices, transmitter, coordinator, reporter, setback: Cell::default() }
                .run()
                .await;
        let is_complete = result.is_ok() || device.is_report_only();
        device.schedule.borrow_mut().end_interview(is_complete);
        match result {
            _ if device.has_left.get() => return,
            Err(why) if device.schedule.borrow().failed_interviews == 1 => {
                warn!(device = %device.name, "its set-up is not complete and will be tried again: {why}")
            }
            Err(why) => debug!(device = %device.name, %why, "its set-up is not complete"),
            Ok(()) => {
                info!(device = %device.name, model = ?device.converter().definition.model.as_str(), "is set up")
            }
        }
        let state = if is_complete { InterviewState::Ready } else { InterviewState::Unfinished };
        self.reporter.on_interview_ended(device, state);
    }

    async fn ping(&self, device: &ZigbeeDevice) {
        let sent_at = Instant::now();
        let endpoint = device.record.borrow().endpoints.keys().next().copied();
        let has_replied = match endpoint {
            Some(endpoint) => {
                let basic = EndpointCluster { endpoint, cluster: cluster::BASIC };
                let attributes = [attribute::ZCL_VERSION];
                self.transmitter.read_attributes(device, basic, &attributes, Freshness::Learnt).await.is_ok()
            }
            None => {
                let request = zdo::NodeDescRequest { address: device.address().unwrap_or(0) };
                self.transmitter.request_zdo(device, &request).await.is_ok()
            }
        };
        if !has_replied && device.last_seen.get() < sent_at {
            self.state.devices.set_online(device, false);
        }
    }

    async fn read_watched(&self, device: &ZigbeeDevice) {
        let may_be_asleep = device.may_be_asleep();
        if PlannedReads::watched(device).send(device, &self.transmitter, Freshness::Learnt).await.is_err() {
            device.schedule.borrow_mut().read_on_waking = may_be_asleep || device.may_be_asleep();
        }
    }

    /// Plans the next poll, if the device has values that it does not report.
    fn plan_poll(&self, device: &ZigbeeDevice) {
        let stated = device
            .converter()
            .profile
            .as_ref()
            .and_then(|profile| profile.query_seconds)
            .map(Duration::from_secs);
        // A battery device is asked only as often as its profile says.
        let interval = stated.or(device.is_rx_on_when_idle().then_some(self.state.settings.poll_interval));
        if let Some(interval) =
            interval.filter(|_| device.is_online.get() && !PlannedReads::polled(device).is_empty())
        {
            let mut schedule = device.schedule.borrow_mut();
            schedule.next_poll = schedule.next_poll.or(Instant::now().checked_add(interval));
        }
    }

    /// Sleeps until the earliest deadline of any device, again and again.
    async fn run_timers(self: Rc<Self>) {
        loop {
            let next = self.state.devices.all().iter().filter_map(|device| self.meet_deadlines(device)).min();
            tokio::select! {
                () = until_deadline(next) => {}
                () = self.deadlines_changed.notified() => {}
            }
        }
    }

    /// Does what is due for one device, and returns its next deadline.
    fn meet_deadlines(self: &Rc<Self>, device: &Rc<ZigbeeDevice>) -> Option<Instant> {
        let now = Instant::now();
        if device.schedule.borrow_mut().next_interview.take_if(|at| *at <= now).is_some() {
            self.request(device, MaintenanceJob::Interview);
        }
        if device.schedule.borrow_mut().next_poll.take_if(|at| *at <= now).is_some() {
            self.request(device, MaintenanceJob::Poll);
        }
        if self.silence_deadline(device).is_some_and(|at| at <= now) {
            if device.is_rx_on_when_idle() {
                device.schedule.borrow_mut().last_ping = Some(now);
                self.request(device, MaintenanceJob::Ping);
            } else {
                self.state.devices.set_online(device, false);
            }
        }
        let schedule = device.schedule.borrow();
        [schedule.next_interview, schedule.next_poll, self.silence_deadline(device)]
            .into_iter()
            .flatten()
            .min()
    }

    /// When a silent mains device is to be pinged, or a silent battery device to count as offline.
    fn silence_deadline(&self, device: &ZigbeeDevice) -> Option<Instant> {
        let (settings, last_seen) = (&self.state.settings, device.last_seen.get());
        if device.is_rx_on_when_idle() {
            let since = device.schedule.borrow().last_ping.map_or(last_seen, |at| at.max(last_seen));
            since.checked_add(settings.mains_silence)
        } else {
            last_seen.checked_add(settings.battery_silence).filter(|_| device.is_online.get())
        }
    }
}
