//! Writing a trace for `simulate`. Discovered entities get their devices' names.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use anyhow::Context;
use lang::Program;
use lang::engine::{Engine, WaitsOn};
use lang::trace::{Jump, Line, State, format_line};
use protocol::{Act, Input, Millis, Name, Value};

pub(super) struct TraceExport {
    out: BufWriter<Box<dyn Write>>,
    /// An entity keeps the name under which the trace first had it.
    aliases: HashMap<Name, Name>,
    taken: HashSet<Name>,
}

impl TraceExport {
    pub(super) fn create(path: &Path) -> anyhow::Result<Self> {
        let out: Box<dyn Write> = if path == "-" {
            Box::new(io::stdout())
        } else {
            Box::new(File::create_new(path).with_context(|| format!("cannot create {}", path.display()))?)
        };
        Ok(Self { out: BufWriter::new(out), aliases: HashMap::new(), taken: HashSet::new() })
    }

    pub(super) fn state(&mut self, engine: &Engine) -> anyhow::Result<()> {
        let (mut snapshot, world) = (engine.snapshot(), engine.world());
        for entity in &mut snapshot.entities {
            entity.name = self.assign_alias(&entity.name, world.display_name(&entity.name), world.program());
        }
        for wait in &mut snapshot.waits {
            if let WaitsOn::Entity(entity) = &mut wait.on {
                self.rename(entity);
            }
        }
        let claims = &mut snapshot.claims;
        let timed = claims.holds.iter_mut().chain(&mut claims.put_off).map(|call| &mut call.entity);
        timed
            .chain(claims.remembered.iter_mut().map(|call| &mut call.entity))
            .for_each(|entity| self.rename(entity));
        self.write(snapshot.at, None, Some(Jump::State(State::of(snapshot, world.program()))))
    }

    pub(super) fn resume(&mut self, at: Millis) -> anyhow::Result<()> {
        self.write(at, None, Some(Jump::Resume))
    }

    pub(super) fn input(
        &mut self,
        at: Millis,
        mut input: Option<Input>,
        program: &Program,
    ) -> anyhow::Result<()> {
        match &mut input {
            Some(Input::Set(changes) | Input::Baseline(changes)) => {
                changes.iter_mut().for_each(|change| self.rename(&mut change.entity))
            }
            Some(Input::Leave(entities)) => entities.iter_mut().for_each(|entity| self.rename(entity)),
            Some(Input::Join(arrivals)) => {
                for arrival in arrivals {
                    let name = arrival.attributes.iter().find_map(|attribute| match attribute {
                        (member, Some(Value::String(name))) if member == "name" => Some(name),
                        _ => None,
                    });
                    arrival.entity =
                        self.assign_alias(&arrival.entity, name.unwrap_or(&arrival.entity), program);
                }
            }
            Some(Input::Act(Act { entity, .. }) | Input::Release(entity) | Input::Again(entity)) => {
                self.rename(entity)
            }
            None => {}
        }
        self.write(at, input, None)
    }

    pub(super) fn finish(mut self) -> anyhow::Result<()> {
        Ok(self.out.flush()?)
    }

    fn assign_alias(&mut self, entity: &Name, name: &Name, program: &Program) -> Name {
        let alias = self.aliases.entry(entity.clone()).or_insert_with(|| {
            if program.entity(entity).is_some() {
                return entity.clone();
            }
            // A device that is named like a room's entity would be refused.
            let name = if program.is_per_entity(name) { entity } else { name };
            let numbered = (2..).map(|number| Name::from(format!("{name} ({number})")));
            let mut choices = [name.clone()].into_iter().chain(numbered);
            choices
                .find(|choice| program.entity(choice).is_none() && self.taken.insert(choice.clone()))
                .unwrap_or_default()
        });
        alias.clone()
    }

    fn rename(&self, entity: &mut Name) {
        if let Some(alias) = self.aliases.get(entity) {
            entity.clone_from(alias);
        }
    }

    fn write(&mut self, at: Millis, input: Option<Input>, jump: Option<Jump>) -> anyhow::Result<()> {
        Ok(writeln!(self.out, "{}", format_line(&Line { at: Some(at), input, jump }))?)
    }
}
