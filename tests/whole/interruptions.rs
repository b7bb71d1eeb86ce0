//! What a node does with commands that an outage catches, whichever driver it has.

use std::sync::Arc;
use std::time::Duration;

use hw::{Access, Definition, Device, Event, Port, Property, Request, Shape, Write};
use node::{Bindings, LinkSetup, Node, NodeConfig, NodeStateFile, Settings};
use protocol::{Command, CommandId, Outcome, Update, Value};
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;
use tracing::Span;
use transport::channel::{self, CommandEnvelope, CommandSender};

use crate::actors::ScriptedDriver;

const PROGRAM: &str = "interface Light { action switch(Boolean)  action toggle() }  lamp : Light {}";
const BINDINGS: &str = r#"Light.members = { switch = "state", toggle = { payload = { state = "TOGGLE" } } }"#;
const COMMAND_EXPIRY: Duration = Duration::from_secs(30);

/// A node, with the test as both its coordinator and its driver.
struct Harness {
    port: Port,
    commands: CommandSender,
    receipts: mpsc::UnboundedReceiver<(CommandId, Outcome)>,
}

impl Harness {
    fn run(test: impl AsyncFnOnce(Self)) {
        let paused = || {
            tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap()
        };
        actix::System::with_tokio_rt(paused).block_on(async {
            let program = lang::compile(&[lang::Source::new("test.pg", PROGRAM)]).unwrap();
            let settings = Settings { bind: toml::from_str(BINDINGS).unwrap(), ..Settings::default() };
            let bindings = Arc::new(Bindings::new(program, settings, &mut Vec::new()));
            let (port_sender, port) = oneshot::channel();
            let link = LinkSetup {
                name: "link".into(),
                attributes: Default::default(),
                command_expiry: COMMAND_EXPIRY,
                settings_hash: 0,
                driver: Box::new(ScriptedDriver(port_sender)),
            };
            let (folder, (node_end, mut coordinator_end)) = (tempfile::tempdir().unwrap(), channel::pair());
            let config = NodeConfig { bindings, links: vec![link] };
            let _node = Node::start(
                "n".into(),
                config,
                node_end,
                NodeStateFile::default(),
                folder.path().join("node"),
            );
            let (receipt_sender, receipts) = mpsc::unbounded_channel();
            actix::spawn(async move {
                while let Some(batch) = coordinator_end.updates.recv().await {
                    for envelope in batch {
                        if let Update::Receipt(command, outcome) = envelope.update {
                            receipt_sender.send((command, outcome)).unwrap();
                        }
                    }
                }
            });
            let harness = Self { port: port.await.unwrap(), commands: coordinator_end.commands, receipts };
            tokio::time::timeout(10 * COMMAND_EXPIRY, test(harness)).await.expect("the node answers");
        });
    }

    fn command(&self, id: CommandId, action: &str, arguments: &[Value]) {
        let command =
            Command { id, entity: "lamp".into(), action: action.into(), arguments: arguments.into(), age: 0 };
        self.commands.send(vec![CommandEnvelope { node: None, command, span: Span::none() }]).unwrap();
    }

    async fn emit(&self, event: Event) {
        self.port.events.send(event).await.unwrap();
    }

    async fn next_write(&mut self) -> Write {
        loop {
            if let Request::Write(write) = self.port.requests.recv().await.unwrap() {
                return write;
            }
        }
    }
}

fn lamp() -> Device {
    let state = Property {
        key: "state".into(),
        name: "state".into(),
        kind: None,
        endpoint: None,
        access: Access { reported: true, settable: true, readable: false },
        momentary: false,
        shape: Shape::Binary { on: "ON".into(), off: "OFF".into() },
    };
    let definition = Definition { properties: vec![state], ..Definition::default() };
    Device { id: "0x1".into(), name: "lamp".into(), definition: Ok(Arc::new(definition)) }
}

#[test]
fn after_an_outage_a_value_that_was_in_flight_is_sent_again_and_a_toggle_fails() {
    Harness::run(async |mut node| {
        node.emit(Event::Devices(vec![lamp()])).await;
        node.emit(Event::Up).await;
        node.command(0, "toggle", &[]);
        node.command(1, "switch", &[true.into()]);
        let in_flight = [node.next_write().await, node.next_write().await];
        node.emit(Event::Down { reason: "unplugged".into(), bars_list: false }).await;
        for Write { ticket, .. } in in_flight {
            node.emit(Event::Written { ticket, outcome: hw::Outcome::Interrupted }).await;
        }
        node.emit(Event::Up).await;

        let again = node.next_write().await;
        assert_eq!(again.properties["state"], "ON");
        node.emit(Event::Written { ticket: again.ticket, outcome: hw::Outcome::Done }).await;
        let (toggle, outcome) = node.receipts.recv().await.unwrap();
        assert!(toggle == 0 && outcome.failure().unwrap().contains("not safe to repeat"), "{outcome:?}");
        assert_eq!(node.receipts.recv().await, Some((1, Outcome::Done)));
    });
}

#[test]
fn a_command_for_a_device_that_is_never_listed_expires_in_its_time_from_when_the_link_came_up() {
    Harness::run(async |mut node| {
        node.command(0, "switch", &[true.into()]);
        tokio::time::sleep(2 * COMMAND_EXPIRY).await;
        let link_came_up = Instant::now();
        node.emit(Event::Up).await;
        assert_eq!(node.receipts.recv().await, Some((0, Outcome::Expired)));
        assert_eq!(link_came_up.elapsed().as_secs(), COMMAND_EXPIRY.as_secs());
    });
}
