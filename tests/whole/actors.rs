//! The actors, from driver to driver, held against the reference evaluator in virtual time.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use coordinator::journal::Journal;
use coordinator::{CoordinatorSetup, Record, Replayer, Snapshot};
use hw::{
    Access, Definition, Device, Driver, Event, Freshness, Json, Outcome, Port, Property, Report, Request,
    Shape,
};
use lang::random::Case;
use lang::reference::Reference;
use lang::trace::to_json;
use lang::{Conjunction, Kind, Program, Role, Type};
use node::settings::{Bind, MemberBinding, PropertyBinding};
use node::{Bindings, LinkSetup, Node, NodeConfig, NodeStateFile, Settings};
use protocol::{Arrival, Change, Input, Millis, Name};
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep_until};
use transport::channel::{self, CommandEnvelope, CommandSender};

/// By device, when it was sent what.
type Writes = BTreeMap<Name, Vec<(Millis, Json)>>;

/// Hands its port to the test.
pub(crate) struct ScriptedDriver(pub oneshot::Sender<Port>);

impl Driver for ScriptedDriver {
    fn run(self: Box<Self>, port: Port) -> Pin<Box<dyn Future<Output = ()>>> {
        let _ = self.0.send(port);
        Box::pin(std::future::pending())
    }
}

/// A journal that stores nothing.
struct NullJournal(CommandSender);

impl Journal for NullJournal {
    fn begin(&mut self, _: Snapshot) {}
    fn commit(&mut self, _: Vec<Record>, commands: Vec<CommandEnvelope>) {
        let _ = self.0.send(commands);
    }
    fn wants_snapshot(&self) -> bool {
        // Listing the waits must disturb nothing.
        true
    }
    fn snapshot(&mut self, _: Snapshot) {}
    fn close(&mut self, _: Snapshot) {}
}

/// The key that carries an action's argument.
fn argument_key(action: &str, position: usize) -> String {
    format!("{action}{position}")
}

fn definition(kind: &Kind) -> Definition {
    let property = |key: &str, of: &Type, momentary| Property {
        key: key.into(),
        name: key.into(),
        kind: None,
        endpoint: None,
        access: Access { reported: true, settable: true, readable: false },
        momentary,
        shape: match of {
            Type::Boolean => Shape::Binary { on: true.into(), off: false.into() },
            Type::String => Shape::Text,
            _ => Shape::Numeric { min: None, max: None },
        },
    };
    let properties = kind.members().iter().flat_map(|member| match &member.role {
        Role::Action { parameters, .. } if !parameters.is_empty() => parameters
            .iter()
            .enumerate()
            .map(|(position, of)| property(&argument_key(&member.name, position), of, false))
            .collect(),
        _ => vec![property(&member.name, &member.value_type, member.is_momentary())],
    });
    Definition { properties: properties.collect(), ..Definition::default() }
}

fn bindings(program: &Arc<Program>) -> Bindings {
    let mut settings = Settings::default();
    settings.discovery.names.push("{room}/{zone}/*".into());
    for interface in program.interfaces().filter(|interface| interface.name != "Placed") {
        let members = interface.kind.members().iter().filter_map(|member| {
            let Role::Action { parameters, .. } = &member.role else { return None };
            let sources = (0..parameters.len()).map(|position| PropertyBinding {
                property: argument_key(&member.name, position),
                ..PropertyBinding::default()
            });
            (!parameters.is_empty()).then(|| {
                (
                    member.name.to_string(),
                    MemberBinding { properties: sources.collect(), ..MemberBinding::default() },
                )
            })
        });
        settings.bind.insert(interface.name.to_string(), Bind { kind: None, members: members.collect() });
    }
    let mut faults = Vec::new();
    let bindings = Bindings::new(program.clone(), settings, &mut faults);
    assert_eq!(faults, []);
    bindings
}

/// What the devices do in a random case, and beside it the inputs that this should produce.
struct Script {
    listed: BTreeMap<Name, (Device, Kind)>,
    events: Vec<(Millis, Event)>,
    inputs: Vec<(Millis, Input)>,
}

impl Script {
    fn of(case: &Case) -> Self {
        let mut script = Self { listed: BTreeMap::new(), events: Vec::new(), inputs: Vec::new() };
        case.program
            .entities()
            .for_each(|declared| script.add(&declared.name, &declared.name, Kind::clone(&declared.kind)));
        script.list(0);
        script.events.push((0, Event::Up));
        let mut delay = 0;
        for (at, input) in &case.trace {
            // A device leaves at an instant of its own, or commands to it would rightly be lost.
            delay += Millis::from(matches!(input, Some(Input::Leave(_))));
            let at = &(at + delay);
            match input {
                Some(Input::Set(changes)) => script.report(*at, changes, Freshness::Live),
                Some(Input::Baseline(changes)) => script.report(*at, changes, Freshness::Learnt),
                Some(Input::Leave(entities)) => {
                    entities.iter().for_each(|entity| drop(script.listed.remove(entity)));
                    script.list(*at);
                    script.inputs.push((*at, Input::Leave(entities.clone())));
                }
                Some(Input::Join(arrivals)) => {
                    let arrivals =
                        arrivals.iter().map(|arrival| script.join(&case.program, arrival)).collect();
                    script.list(*at);
                    script.inputs.push((*at, Input::Join(arrivals)));
                }
                Some(Input::Act(_) | Input::Release(_) | Input::Again(_)) | None => {}
            }
        }
        script
    }

    fn add(&mut self, id: &Name, name: &str, kind: Kind) {
        let device =
            Device { id: id.clone(), name: name.into(), definition: Ok(Arc::new(definition(&kind))) };
        self.listed.insert(id.clone(), (device, kind));
    }

    fn list(&mut self, at: Millis) {
        self.events
            .push((at, Event::Devices(self.listed.values().map(|(device, _)| device.clone()).collect())));
    }

    fn join(&mut self, program: &Program, Arrival { entity, interfaces, .. }: &Arrival) -> Arrival {
        let (name, attributes) = match program.entity(entity) {
            Some(declared) => (entity.to_string(), declared.attributes.clone()),
            None => {
                let name = format!("1/a/{entity}");
                (
                    name.clone(),
                    vec![
                        ("room".into(), 1.into()),
                        ("zone".into(), "a".into()),
                        ("name".into(), name.as_str().into()),
                    ],
                )
            }
        };
        self.add(entity, &name, program.kind(interfaces).expect("the case is valid"));
        let attributes = attributes.into_iter().map(|(attribute, value)| (attribute, Some(value))).collect();
        Arrival { entity: entity.clone(), interfaces: interfaces.clone(), attributes }
    }

    /// One message for each device, holding only values that a device can report.
    fn report(&mut self, at: Millis, changes: &[Change], freshness: Freshness) {
        for changes in changes.chunk_by(|a, b| a.entity == b.entity) {
            let (device, kind) = &self.listed[&changes[0].entity];
            let is_event = |change: &&Change| {
                kind.member(&change.member)
                    .is_some_and(|member| member.role != Role::Attribute && !member.is_built_in())
            };
            let changes: Vec<Change> =
                changes.iter().filter(is_event).filter(|change| change.value.is_some()).cloned().collect();
            let properties = changes
                .iter()
                .filter_map(|change| Some((change.member.to_string(), to_json(change.value.as_ref()?))))
                .collect();
            self.events
                .push((at, Event::Report(Report { device: device.id.clone(), properties, freshness })));
            self.inputs.push((
                at,
                if freshness == Freshness::Live { Input::Set(changes) } else { Input::Baseline(changes) },
            ));
        }
    }
}

/// Numbers as floats, since a whole Float goes out with no point.
fn loosely(json: Json) -> Json {
    match json {
        Json::Object(object) => object.into_iter().map(|(key, value)| (key, loosely(value))).collect(),
        other => other.as_f64().map_or(other, Json::from),
    }
}

fn by_the_reference(program: &Arc<Program>, inputs: &[(Millis, Input)], end: Millis) -> Writes {
    let (mut reference, mut writes) = (Reference::new(program.clone(), Conjunction::OneEdge), Writes::new());
    for (at, input) in inputs.iter().map(|(at, input)| (*at, Some(input))).chain([(end, None)]) {
        for tick in reference.run(at, input) {
            for action in tick.actions {
                let arguments = action
                    .arguments
                    .iter()
                    .enumerate()
                    .map(|(position, value)| (argument_key(&action.action, position), to_json(value)));
                let payload = if action.arguments.is_empty() {
                    [(action.action.as_str(), true)].into_iter().collect()
                } else {
                    arguments.collect()
                };
                writes.entry(action.entity).or_default().push((tick.at, loosely(payload)));
            }
        }
    }
    writes
}

async fn by_the_actors(program: &Arc<Program>, events: Vec<(Millis, Event)>, end: Millis) -> Writes {
    let (folder, start) = (tempfile::tempdir().expect("a folder"), Instant::now());
    let (node_end, channel::CoordinatorEnd { updates, commands }) = channel::pair();
    let setup = CoordinatorSetup {
        replayer: Replayer::new(program.clone()),
        program: program.clone(),
        nodes: ["n".into()].into(),
        // The reference knows no absence: there, an entity that joins again is a new one.
        keep_absent: 0,
        updates,
        journal: Box::new(NullJournal(commands)),
        monitor: Default::default(),
    };
    let coordinator = setup.start();
    let (puppet, port) = oneshot::channel();
    let link = LinkSetup {
        name: "puppet".into(),
        attributes: Default::default(),
        command_expiry: Duration::from_secs(30),
        settings_hash: 0,
        driver: Box::new(ScriptedDriver(puppet)),
    };
    let plan = NodeConfig { bindings: Arc::new(bindings(program)), links: vec![link] };
    let node =
        Node::start("n".into(), plan, node_end, NodeStateFile::default(), folder.path().join("memory"));
    let Port { events: outlet, mut requests } = port.await.expect("the driver is started");
    let writes = Rc::new(RefCell::new(Writes::new()));
    let (written, answers) = (writes.clone(), outlet.clone());
    actix::spawn(async move {
        while let Some(Request::Write(write)) = requests.recv().await {
            written
                .borrow_mut()
                .entry(write.device)
                .or_default()
                .push((start.elapsed().as_millis() as Millis, loosely((*write.properties).clone().into())));
            let _ = answers.send(Event::Written { ticket: write.ticket, outcome: Outcome::Done }).await;
        }
    });
    for (at, event) in events {
        // Reports of one instant race through the actors together.
        if start.elapsed() < Duration::from_millis(at) {
            sleep_until(start + Duration::from_millis(at)).await;
        }
        outlet.send(event).await.expect("the node listens");
    }
    sleep_until(start + Duration::from_millis(end)).await;
    coordinator.stop().await;
    node.stop().await;
    writes.take()
}

#[test]
fn the_actors_send_devices_what_the_reference_gives() {
    let mut commands = 0;
    for seed in 0..200 {
        let case = Case::new(seed);
        let Script { events, inputs, .. } = Script::of(&case);
        let end = case.trace.last().map_or(0, |(at, _)| *at) + 2_250;
        let expected = by_the_reference(&case.program, &inputs, end);
        let paused = || {
            tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap()
        };
        let got = actix::System::with_tokio_rt(paused).block_on(by_the_actors(&case.program, events, end));
        assert_eq!(got, expected, "seed {seed}\n{}", case.text());
        commands += got.values().map(Vec::len).sum::<usize>();
    }
    assert!(commands > 2000, "only {commands} commands");
}
