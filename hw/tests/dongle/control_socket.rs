//! The JSON on the control socket, which the command line of one release sends to the site of another.

use hw::Json;
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;

use crate::fixture::{DongleFixture, on_one};

async fn call(fixture: &DongleFixture, request: Json) -> Json {
    let mut socket = UnixStream::connect(fixture.file(".sock")).await.unwrap();
    socket.write_all(request.to_string().as_bytes()).await.unwrap();
    socket.shutdown().await.unwrap();
    let mut response = String::new();
    socket.read_to_string(&mut response).await.unwrap();
    serde_json::from_str(&response).unwrap()
}

#[test]
fn every_request_and_response_keeps_its_keys() {
    on_one(async |mut fixture| {
        fixture.join(["light"]).await;
        let network = fixture.emulator.network().unwrap();
        let info = json!({"Ok": {
            "port": fixture.settings.port.to_string(),
            "adapter": "zstack",
            "firmware": "Z-Stack 3.x.0, revision 20240710",
            "network": {
                "coordinator": "0x0250470000000000", "channel": 15, "pan_id": network.pan_id,
                "extended_pan_id": network.extended_pan_id.to_string(), "open_seconds": 0,
            },
            "problem": null,
            "devices": [{
                "ieee": "0x0250470000000001", "name": "0x0250470000000001", "address": 6699,
                "vendor": "Pantagruel", "model": "virtual-light", "online": true, "ready": true,
                "properties": ["state", "brightness", "linkquality"], "skipped": [],
            }],
        }});
        assert_eq!(call(&fixture, json!({"order": "info"})).await, info);

        let backup = call(&fixture, json!({"order": "backup"})).await["Ok"].take();
        for (request, response) in [
            (json!({"order": "permit_join", "seconds": 0}), json!({"Ok": null})),
            (
                json!({"order": "remove", "device": "attic", "force": false}),
                json!({"Err": "there is no device \"attic\" on this dongle"}),
            ),
            (json!({"order": "restore", "backup": backup, "force": false}), json!({"Ok": null})),
            (json!({"order": "form", "force": true}), json!({"Ok": null})),
        ] {
            assert_eq!(call(&fixture, request.clone()).await, response, "{}", request["order"]);
        }
    });
}
