//! Order, retries, limits and the end of each write.

use std::time::Duration;

use hw::Outcome;
use hw::emulator::Chip;
use serde_json::json;
use tokio::time::Instant;

use crate::fixture::{eventually, log, on_both, on_each, on_one};

#[test]
fn writes_keep_their_order_through_lost_frames() {
    on_both(async |mut fixture| {
        let [light] = fixture.join(["light"]).await;
        light.drop_frames(2);
        fixture.send_write(&light, json!({"brightness": 10}));
        let last = fixture.send_write(&light, json!({"state": "OFF"}));
        fixture.outcome(last).await;
        assert_eq!(fixture.observed.outcomes, [(1, Outcome::Done), (2, Outcome::Done)]);
        assert_eq!(
            (light.get("brightness").unwrap(), light.get("state").unwrap()),
            (json!(10), json!(false))
        );
    });
}

#[test]
fn a_newer_value_replaces_one_that_still_waits() {
    on_one(async |mut fixture| {
        let [light] = fixture.join(["light"]).await;
        let before = light.received(0x0008).len();
        let serials: Vec<_> =
            (1..=50).map(|level| fixture.send_write(&light, json!({"brightness": level}))).collect();
        assert_eq!(fixture.outcome(serials[49]).await, Outcome::Done);
        let superseded = fixture.observed.outcomes.iter().filter(|it| it.1 == Outcome::Superseded);
        assert_eq!(superseded.count(), 49);
        assert_eq!(light.get("brightness").unwrap(), 50);
        assert_eq!(light.received(0x0008).len(), before + 1);
    });
}

#[test]
fn every_toggle_counts_and_none_is_repeated_on_a_lost_acknowledgement() {
    on_both(async |mut fixture| {
        let [light] = fixture.join(["light"]).await;
        light.drop_acks(1);
        let toggles = [(); 3].map(|()| {
            fixture.send_write_with(&light, json!({"state": "TOGGLE"}), |write| write.supersedes = false)
        });
        assert_eq!(fixture.outcome(toggles[2]).await, Outcome::Done);
        fixture.until(|observed| observed.values(&light, "state").len() == 4).await;
        assert_eq!(fixture.observed.values(&light, "state"), ["OFF", "ON", "OFF", "ON"]);
        assert_eq!(light.received(0x0006).iter().filter(|frame| frame[0] & 1 == 1).count(), 3);
        // The device's own answer shows that it had the first.
        assert_eq!(fixture.observed.outcome(toggles[0]), Some(&Outcome::Done));
    });
}

#[test]
fn a_write_does_not_go_out_after_it_has_expired() {
    on_one(async |mut fixture| {
        let [light] = fixture.join(["light"]).await;
        light.drop_frames(1);
        let soon = Instant::now() + Duration::from_millis(200);
        let write = fixture.send_write_with(&light, json!({"state": "ON"}), |write| write.expires = soon);
        assert_eq!(fixture.outcome(write).await, Outcome::Expired);
        assert_eq!(light.get("state").unwrap(), false);
    });
}

#[test]
fn a_refusal_by_the_device_fails_the_write_with_its_reason() {
    on_one(async |mut fixture| {
        let [thermostat] = fixture.join(["thermostat"]).await;
        let outcome = fixture.write(&thermostat, json!({"occupied_heating_setpoint": 45})).await;
        assert_eq!(outcome, Outcome::Failed("the device refused it (invalid value, status 0x87)".into()));
        assert!(matches!(
            fixture.write(&thermostat, json!({"local_temperature": 5})).await,
            Outcome::Failed(_)
        ));
    });
}

#[test]
fn a_dead_device_delays_no_other() {
    on_each(&[Chip::Cc2531, Chip::Cc2652, Chip::Ember(13)], async |mut fixture| {
        let [dead, healthy] = fixture.join(["light", "light"]).await;
        dead.vanish();
        let failing_write = fixture.send_write(&dead, json!({"state": "ON"}));
        fixture.assert_light_switches(&healthy).await;
        assert_eq!(fixture.observed.outcome(failing_write), None);
        assert_eq!(
            fixture.outcome(failing_write).await,
            Outcome::Failed("the device did not acknowledge".into())
        );
    });
}

#[test]
fn no_more_frames_are_in_flight_than_the_chip_has_room_for() {
    on_each(&[Chip::Cc2531, Chip::Cc2652, Chip::Ember(13)], async |mut fixture| {
        let lights = fixture.join(["light"; 20]).await;
        for light in &lights {
            light.drop_frames(1);
            fixture.send_write(light, json!({"state": "ON"}));
        }
        fixture.until(|observed| observed.outcomes.len() == lights.len()).await;
        assert!(fixture.observed.outcomes.iter().all(|it| it.1 == Outcome::Done));
        let limit = match fixture.chip {
            Chip::Cc2531 => 4,
            Chip::Cc2652 => 16,
            Chip::Ember(_) => 8,
        };
        assert!(
            (2..=limit).contains(&fixture.emulator.most_in_flight()),
            "{}",
            fixture.emulator.most_in_flight()
        );
    });
}

#[test]
fn an_unplugging_interrupts_every_write_whether_it_was_sent_or_not() {
    on_both(async |mut fixture| {
        let [first, second] = fixture.join(["light", "light"]).await;
        first.vanish();
        second.vanish();
        let plain = fixture.send_write(&first, json!({"state": "ON"}));
        let toggle =
            fixture.send_write_with(&second, json!({"state": "TOGGLE"}), |write| write.supersedes = false);
        let waiting = fixture.send_write(&first, json!({"brightness": 5}));
        eventually("both are on their way", async || fixture.emulator.most_in_flight() == 2).await;
        fixture.unplug().await;
        assert_eq!(fixture.outcome(plain).await, Outcome::Interrupted);
        assert_eq!(fixture.outcome(waiting).await, Outcome::Interrupted);
        assert_eq!(fixture.outcome(toggle).await, Outcome::Interrupted);
        assert_eq!(fixture.write(&first, json!({"state": "ON"})).await, Outcome::Interrupted);
    });
}

#[test]
fn sending_and_confirming_are_spans_under_the_write() {
    on_both(async |mut fixture| {
        let [light] = fixture.join(["light"]).await;
        fixture.assert_light_switches(&light).await;
        assert!(log().contains(" write:send: ") && log().contains(" write:confirm: "), "{}", log());
    });
}
