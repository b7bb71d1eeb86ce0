//! What real devices and dongles have been reported to do.

use hw::Outcome;
use hw::emulator::Chip;
use serde_json::json;

use crate::fixture::{eventually, log, on_both, on_each, on_one};

/// zigpy/zha-device-handlers issue 881, and pulls 883 and 4777.
#[test]
fn aqara_tags_are_read_whatever_their_length_byte_says() {
    on_one(async |mut fixture| {
        let [door] = fixture.join(["aqara-contact"]).await;
        for (sequence, error) in (100u8..).zip([0, 1, 3, -1i8]) {
            let millivolts = 2900 + u16::from(sequence % 100) * 25;
            let [low, high] = millivolts.to_le_bytes();
            let is_open = sequence % 2;
            let tags = [1, 0x21, low, high, 3, 0x28, 0xfe, 100, 0x10, is_open];
            let header =
                [0x1c, 0x5f, 0x11, sequence, 0x0a, 0x01, 0xff, 0x42, 10u8.wrapping_add_signed(error)];
            door.send_raw(1, 0, &[&header[..], &tags].concat(), None);
            fixture.expect(&door, "voltage", millivolts).await;
            assert_eq!(fixture.observed.reports.last().unwrap().properties["contact"], is_open == 0);
        }
        assert_eq!(fixture.observed.values(&door, "battery"), [33, 50, 67, 83]);
        assert_eq!(fixture.observed.values(&door, "device_temperature"), [-2; 4]);
        door.set("contact", false).unwrap();
        fixture.until(|observed| observed.values(&door, "contact").len() == 5).await;
        assert_eq!(fixture.observed.malformed, [""; 0]);
    });
}

/// zigpy/zha-device-handlers pull 736.
#[test]
fn a_repeated_tuya_press_is_answered_each_time_and_counted_once() {
    on_both(async |mut fixture| {
        let [button] = fixture.join(["tuya-button"]).await;
        for _ in 0..2 {
            button.send_raw(1, 0x0006, &[0x01, 0x4a, 0xfd, 0x00], None);
        }
        button.press("double_l3").unwrap();
        fixture.expect(&button, "action", "3_double").await;
        assert_eq!(fixture.observed.values(&button, "action"), ["1_single", "3_double"]);
        let answers = || {
            button.received(0x0006).iter().filter(|frame| **frame == [0x18, 0x4a, 0x0b, 0xfd, 0x00]).count()
        };
        eventually("both are answered", async || answers() == 2).await;
    });
}

/// zigpy/bellows issue 432, on ZNP. EZSP's case is a unit test of its protocol.
#[test]
fn a_confirmation_of_a_frame_we_never_sent_completes_no_write() {
    on_one(async |mut fixture| {
        let [light] = fixture.join(["light"]).await;
        light.vanish();
        let write = fixture.send_write(&light, json!({"state": "ON"}));
        eventually("it is on its way", async || fixture.emulator.most_in_flight() == 1).await;
        fixture.emulator.inject(&[0xfe, 0x03, 0x44, 0x80, 0x00, 0x01, 0x00, 0xc6]);
        assert!(matches!(fixture.outcome(write).await, Outcome::Failed(_)));
    });
}

/// Koenkk/zigbee2mqtt issue 32521.
#[test]
fn a_ninth_group_is_warned_of_once_and_the_first_eight_work() {
    on_each(&[Chip::Ember(13)], async |mut fixture| {
        fixture.settings.groups = (1..=10).collect();
        let [remote] = fixture.join(["remote"]).await;
        fixture.emulator.reset();
        fixture.until(|observed| observed.is_up && !observed.down_reasons.is_empty()).await;
        remote.send_raw(1, 0x0006, &[0x01, 1, 0x00], Some(9));
        remote.send_raw(1, 0x0006, &[0x01, 2, 0x01], Some(8));
        fixture.expect(&remote, "action", "on").await;
        assert_eq!(fixture.observed.values(&remote, "action"), ["on"]);
        assert_eq!(log().matches("room for 8 groups, so [9, 10] are not received").count(), 1);
    });
}

/// Koenkk/zigbee2mqtt issue 22841.
#[test]
fn copies_of_a_report_in_one_read_count_once() {
    on_both(async |mut fixture| {
        let [sensor] = fixture.join(["motion"]).await;
        for _ in 0..12 {
            sensor.send_raw(1, 0x0400, &[0x18, 0xd5, 0x0a, 0, 0, 0x21, 0x31, 0x75], Some(0));
        }
        sensor.set("illuminance", 10).unwrap();
        fixture.expect(&sensor, "illuminance", 10).await;
        assert_eq!(fixture.observed.values(&sensor, "illuminance"), [100, 1000, 10]);
    });
}

#[test]
fn a_report_that_is_cut_short_gives_what_came_before_the_cut() {
    on_one(async |mut fixture| {
        let [light] = fixture.join(["color-light"]).await;
        light.send_raw(
            1,
            0x0300,
            &[0x18, 200, 0x0a, 7, 0, 0x21, 0x2c, 0x01, 0x00, 0xf0, 0x48, 0x21, 9, 0, 1],
            None,
        );
        fixture.expect(&light, "color_temp", 300).await;
        assert!(fixture.observed.malformed[0].contains("cluster 0x0300 cannot be read: it is cut short"));
    });
}

#[test]
fn a_device_is_told_the_time_and_that_there_is_no_upgrade() {
    on_one(async |mut fixture| {
        let [server] = fixture.join(["plug"]).await;
        server.send_raw(1, 0x000a, &[0x00, 7, 0x00, 0, 0], None);
        server.send_raw(1, 0x0019, &[0x01, 8, 0x01, 0, 0, 0, 0, 0, 0, 0, 0, 0], None);
        eventually("both are answered", async || !server.received(0x0019).is_empty()).await;
        assert_eq!(server.received(0x0019), [[0x19, 8, 0x02, 0x98]]);
        let time = &server.received(0x000a)[0];
        assert_eq!(time[..7], [0x18, 7, 0x01, 0, 0, 0, 0xe2]);
        let since_2000 = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs() - 946_684_800;
        assert!(since_2000 - u64::from(u32::from_le_bytes(time[7..].try_into().unwrap())) < 600);
    });
}

#[test]
fn a_model_with_a_row_of_its_own_is_read_by_that_row() {
    on_one(async |mut fixture| {
        let named = |attribute, name: &str| {
            [&[0x18, attribute, 0x0a, attribute, 0, 0x42, name.len() as u8], name.as_bytes()].concat()
        };
        // The name it gives, a frame it sends, and what that means.
        let cases: [(Vec<u8>, u16, &[u8], _, _); 4] = [
            (
                named(4, "_TZE200_bjawzodf"),
                0xef00,
                &[0x19, 9, 2, 0, 1, 1, 2, 0, 4, 0xff, 0xff, 0xff, 0xe7],
                "temperature",
                json!(-2.5),
            ),
            (
                named(5, "lumi.sensor_motion.aq2"),
                0x0400,
                &[0x18, 9, 0x0a, 0, 0, 0x21, 42, 0],
                "illuminance",
                json!(42),
            ),
            (
                named(5, "lumi.remote.b1acn01"),
                0x0012,
                &[0x18, 9, 0x0a, 0x55, 0, 0x21, 2, 0],
                "action",
                json!("double"),
            ),
            (
                named(5, "TS011F"),
                0x0702,
                &[0x18, 9, 0x0a, 0, 0, 0x25, 150, 0, 0, 0, 0, 0],
                "energy",
                json!(1.5),
            ),
        ];
        let devices = fixture.join(["fan"; 4]).await;
        for (device, (name, cluster, frame, key, value)) in devices.iter().zip(cases) {
            device.send_raw(1, 0, &name, None);
            device.send_raw(1, cluster, frame, None);
            fixture.expect(device, key, value).await;
        }
    });
}
