//! Seeded property tests: nothing from outside can stop a decoder, the driver or the emulator.

use fastrand::Rng;
use hw::zigbee::{DecodedFrame, Layer, decode};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::fixture::{on_both, on_one};

const CLUSTERS: [u16; 12] = [0, 1, 6, 8, 0x12, 0x101, 0x102, 0x300, 0x400, 0x500, 0x702, 0xef00];

/// Random bytes, with a bias towards values that mean something in a frame.
fn bytes(rng: &mut Rng, most: usize) -> Vec<u8> {
    let meaningful =
        [0, 0, 0, 1, 1, 2, 5, 0x0a, 0x10, 0x20, 0x21, 0x29, 0x39, 0x41, 0x42, 0x48, 0x4c, 0xf7, 0xff];
    let byte = |rng: &mut Rng| {
        if rng.bool() { rng.u8(..) } else { meaningful[rng.usize(..meaningful.len())] }
    };
    (0..rng.usize(..=most)).map(|_| byte(rng)).collect()
}

fn zcl_frame(rng: &mut Rng) -> Vec<u8> {
    let header =
        [[0x18, 0x08, 0x09, 0x01][rng.usize(..4)], rng.u8(..), [0x0a, 0x0a, 0, 1, 2, 6][rng.usize(..6)]];
    [&header[..], &bytes(rng, 30)].concat()
}

fn znp_frame(command: u16, data: &[u8]) -> Vec<u8> {
    let body = [&[data.len() as u8], &command.to_be_bytes()[..], data].concat();
    [&[0xfe], &body[..], &[body.iter().fold(0, |sum, byte| sum ^ byte)]].concat()
}

fn outermost(frames: &[DecodedFrame]) -> Vec<Vec<u8>> {
    frames.iter().filter_map(|frame| Some(frame.parts.first()?.encoded.clone())).collect()
}

#[test]
fn whatever_decodes_encodes_to_bytes_that_decode_alike() {
    let mut rng = Rng::with_seed(1);
    let mut whole = 0;
    for _ in 0..20_000 {
        let ezsp_ids = [0x00, 0x19, 0x24, 0x28, 0x34, 0x36, 0x38, 0x3f, 0x45, 0x4a];
        let (layer, input) = match rng.u8(..4) {
            0 => (Layer::Zcl { cluster: CLUSTERS[rng.usize(..12)] }, zcl_frame(&mut rng)),
            1 => (Layer::Zdo { cluster: rng.u16(..) & 0x8037 }, bytes(&mut rng, 30)),
            2 => (
                Layer::Znp,
                znp_frame([0x4481, 0x2402, 0x4584, 0x45ff, 0x6102][rng.usize(..5)], &bytes(&mut rng, 60)),
            ),
            _ => {
                let header = [0, [0, 0x80, 0x90][rng.usize(..3)], 1, ezsp_ids[rng.usize(..10)], 0];
                (Layer::Ezsp { version: rng.u8(13..=14) }, [&header[..], &bytes(&mut rng, 60)].concat())
            }
        };
        for frame in decode(layer, &input).iter().filter(|frame| frame.error.is_none()) {
            whole += 1;
            assert_eq!(frame.parts[0].encoded, input, "{layer:?}");
            // A body may be normalised once, and must then stay as it is.
            if let (Layer::Zcl { .. }, Some(header)) = (layer, input.get(..3)) {
                let again = decode(layer, &[header, &frame.parts[1].encoded].concat());
                assert_eq!(again[0].parts[1].encoded, frame.parts[1].encoded, "{input:02x?}");
            }
        }
    }
    assert!(whole > 5000, "only {whole} inputs got past the decoders");
}

#[test]
fn a_znp_frame_is_found_behind_any_noise_without_a_start_byte() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..2000 {
        let frames: Vec<_> =
            (0..3).map(|_| znp_frame(0x4400 | rng.u16(..256), &bytes(&mut rng, 250))).collect();
        let mut stream = Vec::new();
        for frame in &frames {
            stream.extend(bytes(&mut rng, 20).into_iter().filter(|byte| *byte != 0xfe));
            stream.extend(frame);
        }
        assert_eq!(outermost(&decode(Layer::Znp, &stream)), frames);
    }
}

#[test]
fn an_ash_frame_is_found_behind_any_noise_and_no_flipped_bit_goes_unseen() {
    let layer = Layer::Ash { ezsp_version: 13 };
    // The reset that every host sends.
    let reset = [0x1a, 0xc0, 0x38, 0xbc, 0x7e];
    let mut rng = Rng::with_seed(3);
    for _ in 0..5000 {
        let stream = [&bytes(&mut rng, 600)[..], &reset].concat();
        assert_eq!(outermost(&decode(layer, &stream)).last().unwrap(), &reset);
    }
    for bit in 8..32 {
        let mut damaged = reset;
        damaged[bit / 8] ^= 1 << (bit % 8);
        assert!(outermost(&decode(layer, &damaged)).is_empty());
    }
}

#[test]
fn the_driver_outlasts_devices_that_talk_nonsense() {
    on_both(async |mut fixture| {
        let [light, noisy @ ..] =
            fixture.join(["light", "color-light", "aqara-contact", "tuya-button", "plug", "smoke"]).await;
        let mut rng = Rng::with_seed(4);
        for round in 1..=20 {
            for _ in 0..100 {
                let (endpoint, cluster) = (rng.u8(1..3), CLUSTERS[rng.usize(..12)]);
                noisy[rng.usize(..5)].send_raw(endpoint, cluster, &zcl_frame(&mut rng), None);
            }
            light.set("brightness", round).unwrap();
            fixture.expect(&light, "brightness", round).await;
        }
        fixture.assert_light_switches(&light).await;
        assert!(fixture.observed.down_reasons.is_empty() && !fixture.observed.malformed.is_empty());
    });
}

#[test]
fn the_emulator_outlasts_a_host_that_talks_nonsense() {
    on_one(async |mut fixture| {
        fixture.add("light");
        let mut host = tokio::net::TcpStream::connect(fixture.use_tcp().await).await.unwrap();
        host.set_nodelay(true).unwrap();
        let mut rng = Rng::with_seed(5);
        let pong = znp_frame(0x6101, &[0x59, 0x06]);
        for _ in 0..50 {
            for _ in 0..100 {
                let command = [0x2100, 0x2400, 0x2500, 0x2f00][rng.usize(..4)] | rng.u16(2..0x50);
                host.write_all(&znp_frame(command, &bytes(&mut rng, 40))).await.unwrap();
            }
            host.write_all(&znp_frame(0x2101, &[])).await.unwrap();
            let mut received = Vec::new();
            while !received.ends_with(&pong) {
                received.push(host.read_u8().await.unwrap());
            }
        }
    });
}
