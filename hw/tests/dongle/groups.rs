//! Groups that the driver keeps by itself, and commands that go to them.

use hw::emulator::VirtualDevice;
use hw::{DeviceSet, Json, Outcome};
use serde_json::json;

use crate::fixture::{DongleFixture, eventually, id, on_both, on_one};

const ON_OFF: u16 = 6;
const LEVEL: u16 = 8;

fn set(name: &str, devices: &[VirtualDevice]) -> DeviceSet {
    DeviceSet { name: name.into(), devices: devices.iter().map(|device| id(device).into()).collect() }
}

/// Waits until the lights are in so many groups each.
async fn until_in_groups<const N: usize>(lights: &[VirtualDevice; N], counts: [usize; N]) {
    eventually("the groups", async || lights.each_ref().map(|light| light.groups().len()) == counts).await;
}

async fn room<const N: usize>(fixture: &mut DongleFixture) -> [VirtualDevice; N] {
    let lights = fixture.join(["light"; N]).await;
    fixture.send_device_sets(vec![set("room", &lights)]);
    until_in_groups(&lights, [1; N]).await;
    lights
}

/// Gives each light these writes, as one tick would, and waits until all are done.
async fn command(fixture: &mut DongleFixture, lights: &[VirtualDevice], writes: &[Json]) {
    let each = lights.iter().flat_map(|light| writes.iter().map(move |write| (light, write)));
    for serial in each.map(|(light, write)| fixture.send_write(light, write.clone())).collect::<Vec<_>>() {
        assert_eq!(fixture.outcome(serial).await, Outcome::Done);
    }
}

/// The cluster's own commands that a light has had: `G` for a group's, which asks for no response, or else `U`.
fn commands(light: &VirtualDevice, cluster: u16) -> String {
    let frames = light.received(cluster).into_iter().filter(|frame| frame[0] & 1 == 1);
    frames.map(|frame| if frame[0] & 0x10 == 0 { 'U' } else { 'G' }).collect()
}

#[test]
fn a_room_gets_one_frame_and_only_a_light_that_missed_it_gets_another() {
    on_both(async |mut fixture| {
        let lights = room::<4>(&mut fixture).await;
        lights[0].drop_broadcasts(1);
        // This one has nothing to report, so it is read.
        lights[1].set("state", true).unwrap();
        command(&mut fixture, &lights, &[json!({"state": "ON"})]).await;
        assert_eq!(lights.each_ref().map(|light| commands(light, ON_OFF)), ["U", "G", "G", "G"]);
        for light in &lights {
            fixture.expect(light, "state", "ON").await;
        }
    });
}

#[test]
fn a_light_that_is_off_at_the_right_level_is_not_taken_to_have_obeyed() {
    on_one(async |mut fixture| {
        let lights = room::<3>(&mut fixture).await;
        lights[0].drop_broadcasts(1);
        command(&mut fixture, &lights, &[json!({"state": "ON"}), json!({"brightness": 254})]).await;
        assert!(
            lights
                .iter()
                .all(|light| light.get("state").unwrap() == true && commands(light, ON_OFF).is_empty())
        );
        assert_eq!(lights.each_ref().map(|light| commands(light, LEVEL)), ["U", "G", "G"]);
    });
}

#[test]
fn no_group_carries_a_toggle_or_what_is_not_for_all_its_members_and_order_is_kept() {
    on_one(async |mut fixture| {
        let lights = room::<4>(&mut fixture).await;
        command(&mut fixture, &lights[1..], &[json!({"state": "ON"})]).await;
        assert_eq!(commands(&lights[0], ON_OFF), "");
        command(&mut fixture, &lights, &[json!({"state": "TOGGLE"})]).await;
        assert_eq!(commands(&lights[1], ON_OFF), "UU");
        lights[0].drop_broadcasts(1);
        command(&mut fixture, &lights, &[json!({"brightness": 9}), json!({"state": "OFF"})]).await;
        assert_eq!(commands(&lights[1], LEVEL).chars().next(), Some('G'));
        for light in &lights {
            assert_eq!(
                (light.get("state").unwrap(), light.get("brightness").unwrap()),
                (json!(false), json!(9))
            );
        }
    });
}

#[test]
fn groups_follow_the_rooms_outlast_a_restart_and_leave_others_and_full_tables_alone() {
    on_one(async |mut fixture| {
        let lights = fixture.join(["light"; 5]).await;
        lights[0].join_group(7);
        (100..116).for_each(|group| lights[1].join_group(group));
        fixture.send_device_sets(vec![
            set("floor", &lights),
            set("hall", &lights[..4]),
            set("desk", &lights[4..]),
        ]);
        until_in_groups(&lights, [3, 16, 2, 2, 1]).await;
        command(&mut fixture, &lights[..4], &[json!({"state": "ON"})]).await;
        assert_eq!(lights.each_ref().map(|light| commands(light, ON_OFF)), ["G", "U", "G", "G", ""]);

        // Until it has left the hall's group, a light that was away when it moved must not get the hall's commands.
        fixture.stop().await;
        lights[0].vanish();
        fixture.start().await;
        fixture.send_device_sets(vec![set("floor", &lights), set("hall", &lights[1..])]);
        until_in_groups(&lights, [3, 16, 2, 2, 2]).await;
        command(&mut fixture, &lights[1..], &[json!({"state": "OFF"})]).await;
        assert_eq!(commands(&lights[4], ON_OFF), "U");
        lights[0].reappear();
        until_in_groups(&lights, [2, 16, 2, 2, 2]).await;

        fixture.stop().await;
        fixture.settings.groupcast = false;
        fixture.start().await;
        until_in_groups(&lights, [1, 16, 0, 0, 0]).await;
        assert_eq!(lights[0].groups(), [7]);
    });
}

#[test]
fn an_id_that_somebody_else_uses_is_not_taken() {
    on_one(async |mut fixture| {
        let lights = room::<3>(&mut fixture).await;
        let (first_id, plug) = (lights[0].groups()[0], fixture.join(["plug"]).await[0].clone());
        plug.join_group(first_id);
        plug.reappear();
        let has_moved = |light: &VirtualDevice| matches!(light.groups()[..], [id] if id != first_id);
        eventually("another id", async || lights.iter().all(has_moved)).await;
        command(&mut fixture, &lights, &[json!({"state": "ON"})]).await;
        assert_eq!((plug.get("state").unwrap(), plug.groups()), (json!(false), vec![first_id]));
    });
}

#[test]
fn past_the_budget_commands_go_one_by_one_and_no_router_overflows() {
    on_one(async |mut fixture| {
        let lights = room::<3>(&mut fixture).await;
        fixture.emulator.model_air(0.0, 0);
        for level in 10..24 {
            command(&mut fixture, &lights, &[json!({"brightness": level})]).await;
            assert!(lights.iter().all(|light| light.get("brightness").unwrap() == level));
        }
        assert!(commands(&lights[0], LEVEL).starts_with("GGGGGG"));
        assert_eq!(fixture.emulator.dropped_broadcasts(), 0);
    });
}

#[test]
fn with_one_frame_in_ten_lost_every_one_of_fifty_lights_ends_right() {
    on_both(async |mut fixture| {
        let lights = room::<50>(&mut fixture).await;
        fixture.emulator.model_air(0.1, 16);
        for (state, is_on) in [("ON", true), ("OFF", false)] {
            let serials: Vec<u64> =
                lights.iter().map(|light| fixture.send_write(light, json!({"state": state}))).collect();
            fixture.until(|observed| serials.iter().all(|serial| observed.outcome(*serial).is_some())).await;
            assert!(lights.iter().all(|light| light.get("state").unwrap() == is_on));
        }
        let count = |letter| lights.iter().filter(|light| commands(light, ON_OFF).contains(letter)).count();
        assert!(count('G') > 40 && count('U') > 0, "{} {}", count('G'), count('U'));
    });
}
