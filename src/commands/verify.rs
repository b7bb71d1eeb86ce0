//! `pantagruel verify`

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use lang::engine::{Engine, World};
use lang::trace::{Line, format_line};
use lang::verify::{self, Answer, Bound, Finding, Progress};
use lang::{Conjunction, Program, Role, Tick, spelling};
use protocol::{Input, Name};
use text::counted;

use crate::files::{self, FileTracker};
use crate::simulator::{Observer, Simulator, SoftwareEntities, trace_file};
use crate::site::{LoadMode, Site};

#[derive(clap::Args)]
pub(crate) struct VerifyCommand {
    /// The files of one program, or one site file (.toml)
    #[arg(required = true, value_name = "PROGRAM")]
    paths: Vec<PathBuf>,
    /// Search for a violation of this property only
    #[arg(long, value_name = "NAME")]
    property: Option<Name>,
    /// The longest run to try; a step is one report, one command by hand, or time passing
    #[arg(long, default_value_t = 8, value_parser = clap::value_parser!(u16).range(1..))]
    steps: u16,
    /// Stop after trying this many steps in all
    #[arg(long, default_value_t = 1_000_000)]
    tries: usize,
    /// How many entities to make up, in each place, for an interface that has none
    #[arg(long, default_value_t = 1)]
    entities: u8,
    /// Devices obey ACTION by reporting its argument as EVENT; a site file's bindings say so by themselves
    #[arg(long, value_name = "ACTION=EVENT", value_parser = parse_answer)]
    answer: Vec<(Name, Name)>,
    /// People may call ACTION by hand, also with a hold of an hour
    #[arg(long, value_name = "ACTION")]
    by_hand: Vec<Name>,
    /// Go on from the end of this trace
    #[arg(long, value_name = "TRACE")]
    input: Option<PathBuf>,
}

fn parse_answer(text: &str) -> Result<(Name, Name), &'static str> {
    let (action, event) = text.split_once('=').ok_or("write an action and an event, such as switch=lit")?;
    Ok((action.trim().into(), event.trim().into()))
}

struct SilentObserver;

impl Observer for SilentObserver {
    fn tick(&mut self, _: &Tick, _: bool) -> io::Result<()> {
        Ok(())
    }
}

impl VerifyCommand {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let site = files::as_site_file(&self.paths)
            .map(|path| Site::load(path, LoadMode::Check, &mut FileTracker::default()))
            .transpose()?;
        let bindings = site.as_ref().map(|site| site.bindings.clone());
        let program = bindings
            .as_ref()
            .map_or_else(|| files::program(&self.paths), |bindings| Ok(bindings.program().clone()))?;
        let properties = self.properties(&program)?;
        self.check_names(&program)?;
        let mut software =
            site.and_then(|site| SoftwareEntities::new(site, None)).map(|(software, _)| software);

        let (mut trace, observer) = (Vec::new(), &mut SilentObserver);
        let mut simulator = Simulator::start(program, Conjunction::OneEdge, None, observer, None)?;
        if let Some(path) = &self.input {
            trace_file::play(path, trace_file::open(path)?, &mut simulator, |line| {
                trace.push(line.to_owned())
            })?;
        }
        simulator.begin_keeping()?;
        let mut engine = simulator.engine;
        trace.extend(self.add_entities(&mut engine, software.as_mut())?);
        let mut answers = software.map(|software| software.simulation.answers()).unwrap_or_default();
        for (entity, kind) in
            engine.world().entities().filter_map(|entity| Some((entity, engine.world().kind_of(entity)?)))
        {
            for (action, event) in
                bindings.iter().flat_map(|bindings| bindings.answers(kind)).chain(self.answer.clone())
            {
                let is_known = answers
                    .iter()
                    .any(|known| (&known.entity, &known.action, &known.event) == (entity, &action, &event));
                if !is_known && kind.member(&action).and(kind.member(&event)).is_some() {
                    answers.push(Answer { entity: entity.clone(), action, event, is_only_cause: false });
                }
            }
        }

        let mut out = io::stdout().lock();
        let assumptions = assumptions(engine.world(), &answers);
        let bound = Bound { steps: self.steps.into(), tries: self.tries };
        let mut line = ProgressLine::new(self.tries);
        let finding =
            verify::search_with_people(&engine, &properties, &answers, &self.by_hand, &bound, &mut |now| {
                line.update(now)
            });
        line.erase();
        match finding {
            Finding::Violated { violation, steps, trace: found } => {
                trace
                    .into_iter()
                    .chain(found.iter().map(format_line))
                    .try_for_each(|line| writeln!(out, "{line}"))?;
                bail!(
                    "{violation} after {}; `simulate` plays the trace\n{assumptions}",
                    counted(steps, "step", "steps")
                )
            }
            Finding::NoneWithin { steps, states, is_cut } => {
                let (steps, states) = (counted(steps, "step", "steps"), counted(states, "state", "states"));
                writeln!(
                    out,
                    "none within the bound: no violation in any run of up to {steps} ({states})\n{assumptions}"
                )?;
                if is_cut {
                    writeln!(
                        out,
                        "  the search stopped short of {} steps; raise --tries to go further",
                        self.steps
                    )?;
                }
                Ok(())
            }
        }
    }

    fn properties(&self, program: &Program) -> anyhow::Result<Vec<usize>> {
        ensure!(
            program.property_names().len() > 0,
            "the program has no property; write one as `never CONDITION end` among its rules"
        );
        let wanted = program
            .property_names()
            .filter(|name| self.property.as_ref().is_none_or(|wanted| wanted == *name));
        let positions: Vec<usize> = wanted.filter_map(|name| program.position(name)).collect();
        if let Some(name) = self.property.as_ref().filter(|_| positions.is_empty()) {
            let hint = spelling::hint(name, program.property_names().map(Name::as_str));
            bail!(spelling::with_hint(
                format!("there is no property called `{}`", name.escape_debug()),
                hint
            ));
        }
        Ok(positions)
    }

    fn check_names(&self, program: &Program) -> anyhow::Result<()> {
        let kinds = || {
            program
                .interfaces()
                .map(|interface| &interface.kind)
                .chain(program.entities().map(|entity| &*entity.kind))
        };
        for action in &self.by_hand {
            let mut members = kinds().filter_map(|kind| kind.member(action));
            ensure!(
                members.any(|member| matches!(member.role, Role::Action { .. })),
                "--by-hand: no interface has an action `{}`",
                action.escape_debug()
            );
        }
        for (action, event) in &self.answer {
            let fits = kinds().filter_map(|kind| kind.member(action).zip(kind.member(event))).any(
                |(action, event)| {
                    matches!((&action.role, &event.role), (Role::Action { .. }, Role::Event { .. }))
                        && action.value_type == event.value_type
                },
            );
            ensure!(
                fits,
                "--answer: no interface has an action `{action}` and an event `{event}` of the same type"
            );
        }
        Ok(())
    }

    /// Adds made-up and software entities, and gives the lines of a trace that do so.
    fn add_entities(
        &self,
        engine: &mut Engine,
        mut software: Option<&mut SoftwareEntities>,
    ) -> anyhow::Result<Vec<String>> {
        let is_wanted = |interface: &Name| {
            software.as_ref().is_none_or(|software| !software.simulation.supplies(interface))
        };
        let arrivals = verify::synthetic_entities(engine.world(), self.entities.into(), is_wanted);
        let (at, mut lines) = (engine.world().time(), Vec::new());
        let mut inputs: Vec<Input> =
            (!arrivals.is_empty()).then_some(Input::Join(arrivals)).into_iter().collect();
        loop {
            for input in inputs {
                engine.round(at, Some(&input)).context("the building cannot be made up")?;
                lines.push(format_line(&Line { at: Some(at), input: Some(input), jump: None }));
            }
            inputs = software
                .as_mut()
                .map(|software| software.simulation.sync_entities(engine.world(), at))
                .unwrap_or_default();
            if inputs.is_empty() {
                return Ok(lines);
            }
        }
    }
}

/// Shows on standard error how far a long search has got. On a terminal, each line replaces the last.
struct ProgressLine {
    max_tries: usize,
    is_terminal: bool,
    began: Instant,
    /// The time into the search at which the next line is due.
    due: Duration,
}

impl ProgressLine {
    const FIRST_AFTER: Duration = Duration::from_secs(1);
    const ERASE: &str = "\r\x1b[K";

    fn new(max_tries: usize) -> Self {
        Self {
            max_tries,
            is_terminal: io::stderr().is_terminal(),
            began: Instant::now(),
            due: Self::FIRST_AFTER,
        }
    }

    fn update(&mut self, Progress { tries, states, steps, .. }: Progress) {
        let elapsed = self.began.elapsed();
        if elapsed < self.due {
            return;
        }
        self.due = elapsed + Duration::from_secs(if self.is_terminal { 1 } else { 10 });
        let (start, end) = if self.is_terminal { (Self::ERASE, "") } else { ("", "\n") };
        let _ = write!(
            io::stderr(),
            "{start}{tries} of {} tries in {} s: {}, now runs of {}{end}",
            self.max_tries,
            elapsed.as_secs(),
            counted(states, "state", "states"),
            counted(steps + 1, "step", "steps"),
        );
    }

    fn erase(&self) {
        if self.is_terminal && self.due > Self::FIRST_AFTER {
            let _ = write!(io::stderr(), "{}", Self::ERASE);
        }
    }
}

/// Describes the entities and the answers that the search assumed.
fn assumptions(world: &World, answers: &[Answer]) -> String {
    const MAX_NAMED: usize = 12;
    let mut entities: Vec<String> =
        world.entities().take(MAX_NAMED).map(|entity| text::printable(entity)).collect();
    entities.extend(
        world.entities().nth(MAX_NAMED).map(|_| format!("and {} more", world.entities().count() - MAX_NAMED)),
    );
    let mut answers: Vec<String> =
        answers.iter().map(|answer| format!("{} with {}", answer.action, answer.event)).collect();
    answers.sort_unstable();
    answers.dedup();
    let answers = if answers.is_empty() {
        "none, so no command changes any event; see --answer".into()
    } else {
        answers.join(", ")
    };
    format!("  entities: {}\n  actions that are answered: {answers}", entities.join(", "))
}
