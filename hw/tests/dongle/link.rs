//! Finding the dongle, losing it and finding it again.

use hw::emulator::Chip;
use hw::zigbee::{Adapter, Address, Remote, unhex};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::spawn_local;

use crate::rig::{Rig, on_both, on_each, on_one};

const RESET: &str = "1a c0 38 bc 7e";
const RESET_DONE: &str = "1a c1 02 0b 0a 52 7e";
const POWERED_ON: &str = "1a c1 02 02 9b 7b 7e";
const OLD_ERROR: &str = "c2 02 51 a8 bd 7e";

/// Puts a LAN bridge before the emulator. On every connection it answers the
/// host's first resets itself, one with each of `answers`.
async fn behind_a_bridge(rig: &mut Rig, answers: Vec<Vec<&'static str>>) {
    let dongle = rig.use_tcp().await;
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    rig.settings.port = Address::Tcp(listener.local_addr().unwrap().to_string());
    spawn_local(async move {
        loop {
            let mut host = listener.accept().await.unwrap().0;
            for answer in &answers {
                let mut heard = Vec::new();
                while !heard.ends_with(&unhex(RESET).unwrap()) {
                    heard.push(host.read_u8().await.unwrap());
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
    on_both(async |mut rig| {
        rig.use_tcp().await;
        let [light] = rig.join(["light"]).await;
        rig.flip(&light).await;
        let expected = if rig.chip == Chip::Cc2652 { Adapter::ZStack } else { Adapter::Ember };
        assert_eq!(rig.remote().info().await.unwrap().adapter, expected);
    });
}

#[test]
fn replugging_and_a_reset_of_the_dongle_are_survived() {
    on_both(async |mut rig| {
        let [light] = rig.join(["light"]).await;
        rig.unplug().await;
        rig.until_down("unplugged").await;
        rig.emulator.reset();
        rig.plug_in();
        rig.until(|seen| seen.is_up).await;
        rig.flip(&light).await;
        rig.emulator.reset();
        rig.until_down("reset itself").await;
        rig.until(|seen| seen.is_up).await;
        rig.flip(&light).await;
    });
}

#[test]
fn noise_and_half_frames_lose_no_report() {
    on_both(async |mut rig| {
        let [sensor] = rig.join(["climate"]).await;
        let rubbish = [
            "00 ff 13 11 55",
            "fe 40 44 81 00 00",
            "25 42 21 a8",
            "7e 7e 18 01 7e",
            "fe fe fe",
            "fe 03 44 80 00 01 24 00",
        ];
        for (degrees, rubbish) in (1..).zip(rubbish) {
            rig.emulator.inject(&unhex(rubbish).unwrap());
            sensor.set("temperature", degrees).unwrap();
            rig.expect(&sensor, "temperature", degrees).await;
        }
        assert_eq!(rig.seen.downs, [""; 0]);
    });
}

/// Koenkk/zigbee2mqtt issue 23120.
#[test]
fn old_errors_and_a_second_reset_on_connecting_are_outlasted() {
    on_each(&[Chip::Ember(13)], async |mut rig| {
        let stale = vec![OLD_ERROR, OLD_ERROR, RESET_DONE, RESET_DONE];
        behind_a_bridge(&mut rig, vec![stale.clone(), stale]).await;
        let [light] = rig.join(["light"]).await;
        rig.flip(&light).await;
        assert_eq!(rig.seen.downs, [""; 0]);
    });
}

/// zigpy/bellows pull 7.
#[test]
fn a_power_on_notice_is_not_taken_for_the_answer_to_our_reset() {
    on_each(&[Chip::Ember(13)], async |mut rig| {
        behind_a_bridge(&mut rig, vec![vec![POWERED_ON], vec![POWERED_ON]]).await;
        rig.start().await;
        assert_eq!(rig.seen.downs, [""; 0]);
    });
}

/// Koenkk/zigbee2mqtt issue 31683.
#[test]
fn a_dongle_that_never_answers_gets_all_three_suspects_named() {
    on_one(async |mut rig| {
        let silent = hw::emulator::Pty::open(None).unwrap();
        rig.settings.port = Address::Serial(silent.path().display().to_string());
        rig.settings.baud = Some(460_800);
        rig.launch();
        rig.until_down("does not answer").await;
        for suspect in ["baud rate (tried 460800)", "flow control", "bootloader"] {
            assert!(rig.seen.last_down().contains(suspect), "{}", rig.seen.last_down());
        }
    });
}

#[test]
fn the_wrong_adapter_is_named_with_the_right_one() {
    on_one(async |mut rig| {
        rig.settings.adapter = Some(Adapter::Ember);
        rig.launch();
        rig.until_down("`adapter` is \"ember\", but the dongle answers as \"zstack\"").await;
    });
}

#[test]
fn old_firmware_is_refused_with_what_to_flash() {
    on_each(&[Chip::Ember(12)], async |mut rig| {
        rig.launch();
        rig.until_down("EZSP 12, and only 13 to 19 are supported; flash").await;
    });
}

#[test]
fn another_process_reaches_the_driver_however_long_the_folders_path() {
    on_one(async |mut rig| {
        rig.settings.folder = Some(rig.folder.path().join("long".repeat(40)));
        assert!(Remote::find(&rig.settings).await.unwrap().is_none());
        rig.join(["light"]).await;
        let remote = Remote::find(&rig.settings).await.unwrap().unwrap();
        assert_eq!(remote.info().await.unwrap().devices[0].model, "virtual-light");
        rig.stop().await;
        assert!(Remote::find(&rig.settings).await.unwrap().is_none());
    });
}

#[test]
fn a_dongle_that_hangs_is_given_up_and_found_again() {
    on_both(async |mut rig| {
        let dongle = rig.use_tcp().await;
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        rig.settings.port = Address::Tcp(listener.local_addr().unwrap().to_string());
        let (hang, mut hangs) = tokio::sync::mpsc::channel(1);
        spawn_local(async move {
            let mut hung = Vec::new();
            loop {
                let (mut host, mut dongle) =
                    (listener.accept().await.unwrap().0, TcpStream::connect(dongle).await.unwrap());
                host.set_nodelay(true).and(dongle.set_nodelay(true)).unwrap();
                tokio::select! {
                    biased;
                    Some(()) = hangs.recv() => {}
                    _ = tokio::io::copy_bidirectional(&mut host, &mut dongle) => {}
                }
                hung.push(host);
            }
        });
        let [light] = rig.join(["light"]).await;
        hang.send(()).await.unwrap();
        assert_eq!(rig.write(&light, serde_json::json!({"state": "ON"})).await, hw::Outcome::Interrupted);
        assert!(rig.seen.last_down().contains("has stopped"), "{}", rig.seen.last_down());
        rig.until(|seen| seen.is_up).await;
        rig.flip(&light).await;
    });
}
