//! Finding the dongle, losing it and finding it again.

use hw::emulator::Chip;
use hw::zigbee::{Adapter, DongleHandle, PortAddress, unhex};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::spawn_local;

use crate::fixture::{DongleFixture, on_both, on_each, on_one};

const RESET: &str = "1a c0 38 bc 7e";
const RESET_DONE: &str = "1a c1 02 0b 0a 52 7e";
const POWERED_ON: &str = "1a c1 02 02 9b 7b 7e";
const OLD_ERROR: &str = "c2 02 51 a8 bd 7e";

/// Puts a LAN bridge before the emulator. On every connection it answers the
/// host's first resets itself, one with each of `answers`.
async fn add_lan_bridge(fixture: &mut DongleFixture, answers: Vec<Vec<&'static str>>) {
    let dongle = fixture.use_tcp().await;
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    fixture.settings.port = PortAddress::Tcp(listener.local_addr().unwrap().to_string());
    spawn_local(async move {
        loop {
            let mut host = listener.accept().await.unwrap().0;
            for answer in &answers {
                let mut received = Vec::new();
                while !received.ends_with(&unhex(RESET).unwrap()) {
                    received.push(host.read_u8().await.unwrap());
                }
                host.write_all(&unhex(&answer.join(" ")).unwrap()).await.unwrap();
            }
            let mut dongle = TcpStream::connect(dongle).await.unwrap();
            host.set_nodelay(true).and(dongle.set_nodelay(true)).unwrap();
            tokio::io::copy_bidirectional(&mut host, &mut dongle).await.ok();
        }
    });
}

#[test]
fn both_families_are_recognised_over_tcp() {
    on_both(async |mut fixture| {
        fixture.use_tcp().await;
        let [light] = fixture.join(["light"]).await;
        fixture.assert_light_switches(&light).await;
        let expected = if fixture.chip == Chip::Cc2652 { Adapter::ZStack } else { Adapter::Ember };
        assert_eq!(fixture.handle().info().await.unwrap().adapter, expected);
    });
}

#[test]
fn replugging_and_a_reset_of_the_dongle_are_survived() {
    on_both(async |mut fixture| {
        let [light] = fixture.join(["light"]).await;
        fixture.unplug().await;
        fixture.until_down("unplugged").await;
        fixture.emulator.reset();
        fixture.plug_in();
        fixture.until(|observed| observed.is_up).await;
        fixture.assert_light_switches(&light).await;
        fixture.emulator.reset();
        fixture.until_down("reset itself").await;
        fixture.until(|observed| observed.is_up).await;
        fixture.assert_light_switches(&light).await;
    });
}

#[test]
fn noise_and_half_frames_lose_no_report() {
    on_both(async |mut fixture| {
        let [sensor] = fixture.join(["climate"]).await;
        let noise = [
            "00 ff 13 11 55",
            "fe 40 44 81 00 00",
            "25 42 21 a8",
            "7e 7e 18 01 7e",
            "fe fe fe",
            "fe 03 44 80 00 01 24 00",
        ];
        for (degrees, noise) in (1..).zip(noise) {
            fixture.emulator.inject(&unhex(noise).unwrap());
            sensor.set("temperature", degrees).unwrap();
            fixture.expect(&sensor, "temperature", degrees).await;
        }
        assert_eq!(fixture.observed.down_reasons, [""; 0]);
    });
}

/// Koenkk/zigbee2mqtt issue 23120.
#[test]
fn old_errors_and_a_second_reset_on_connecting_are_outlasted() {
    on_each(&[Chip::Ember(13)], async |mut fixture| {
        let stale = vec![OLD_ERROR, OLD_ERROR, RESET_DONE, RESET_DONE];
        add_lan_bridge(&mut fixture, vec![stale.clone(), stale]).await;
        let [light] = fixture.join(["light"]).await;
        fixture.assert_light_switches(&light).await;
        assert_eq!(fixture.observed.down_reasons, [""; 0]);
    });
}

/// zigpy/bellows pull 7.
#[test]
fn a_power_on_notice_is_not_taken_for_the_answer_to_our_reset() {
    on_each(&[Chip::Ember(13)], async |mut fixture| {
        add_lan_bridge(&mut fixture, vec![vec![POWERED_ON], vec![POWERED_ON]]).await;
        fixture.start().await;
        assert_eq!(fixture.observed.down_reasons, [""; 0]);
    });
}

/// Koenkk/zigbee2mqtt issue 31683.
#[test]
fn a_dongle_that_never_answers_gets_all_three_suspects_named() {
    on_one(async |mut fixture| {
        let silent = hw::emulator::Pty::open(None).unwrap();
        fixture.settings.port = PortAddress::Serial(silent.path().display().to_string());
        fixture.settings.baud = Some(460_800);
        fixture.launch();
        fixture.until_down("does not answer").await;
        for suspect in ["baud rate (tried 460800)", "flow control", "bootloader"] {
            assert!(fixture.observed.last_down().contains(suspect), "{}", fixture.observed.last_down());
        }
    });
}

#[test]
fn the_wrong_adapter_is_named_with_the_right_one() {
    on_one(async |mut fixture| {
        fixture.settings.adapter = Some(Adapter::Ember);
        fixture.launch();
        fixture.until_down("`adapter` is \"ember\", but the dongle answers as \"zstack\"").await;
    });
}

#[test]
fn old_firmware_is_refused_with_what_to_flash() {
    on_each(&[Chip::Ember(12)], async |mut fixture| {
        fixture.launch();
        fixture.until_down("EZSP 12, and only 13 to 19 are supported; flash").await;
    });
}

#[test]
fn another_process_reaches_the_driver_however_long_the_folders_path() {
    on_one(async |mut fixture| {
        fixture.settings.folder = Some(fixture.folder.join("long".repeat(40)));
        assert!(DongleHandle::find(&fixture.settings).await.unwrap().is_none());
        fixture.join(["light"]).await;
        let handle = DongleHandle::find(&fixture.settings).await.unwrap().unwrap();
        assert_eq!(handle.info().await.unwrap().devices[0].model, "virtual-light");
        fixture.stop().await;
        assert!(DongleHandle::find(&fixture.settings).await.unwrap().is_none());
    });
}

#[test]
fn a_dongle_that_hangs_is_given_up_and_found_again() {
    on_both(async |mut fixture| {
        let dongle = fixture.use_tcp().await;
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        fixture.settings.port = PortAddress::Tcp(listener.local_addr().unwrap().to_string());
        let (freeze, mut freezes) = tokio::sync::mpsc::channel(1);
        spawn_local(async move {
            let mut frozen = Vec::new();
            loop {
                let (mut host, mut dongle) =
                    (listener.accept().await.unwrap().0, TcpStream::connect(dongle).await.unwrap());
                host.set_nodelay(true).and(dongle.set_nodelay(true)).unwrap();
                tokio::select! {
                    biased;
                    Some(()) = freezes.recv() => {}
                    _ = tokio::io::copy_bidirectional(&mut host, &mut dongle) => {}
                }
                frozen.push(host);
            }
        });
        let [light] = fixture.join(["light"]).await;
        freeze.send(()).await.unwrap();
        assert_eq!(fixture.write(&light, serde_json::json!({"state": "ON"})).await, hw::Outcome::Interrupted);
        assert!(fixture.observed.last_down().contains("has stopped"), "{}", fixture.observed.last_down());
        fixture.until(|observed| observed.is_up).await;
        fixture.assert_light_switches(&light).await;
    });
}
