//! Tells the changes that our commands explain from those that somebody else made.
//!
//! Each command leaves expectations: what the device's controls may report because of it, and until when. A change
//! that meets none of them is a touch.

use std::time::Duration;

use hw::{Freshness, Properties, Report};
use protocol::CommandId;
use smallvec::{SmallVec, smallvec};
use tokio::time::Instant;

use crate::binding::{Control, DeviceClass, Scale};

/// Past this many more than it has controls, an entity's expectations are merged into ones that explain any change.
const MAX_EXPECTATIONS: usize = 32;
/// A device may round a number by this much. Set points go in halves or wholes.
const ROUNDING: f64 = 0.5;

/// What a report says about who changed the device.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Touch {
    /// No control changed, or our commands explain it.
    #[default]
    No,
    /// The device may no longer be as we left it, but nobody can say that a person did it just now.
    Perhaps,
    Yes,
}

/// Follows the controls of one entity. Every method takes the same controls, those of its layout.
pub(super) struct TouchDetector {
    /// The last known level of each control.
    levels: SmallVec<[Option<f64>; 1]>,
    /// They are in the order of their commands.
    expectations: Vec<Expectation>,
}

struct Expectation {
    command: CommandId,
    control: usize,
    effect: Effect,
    /// How long the command itself says that it takes.
    transition: Duration,
    /// It is `None` while the driver has the command.
    until: Option<Instant>,
    /// When the device reported that it had carried the command out.
    confirmed_at: Option<Instant>,
}

#[derive(Clone, Copy, PartialEq)]
enum Effect {
    /// The control goes to `target`. If it is a number, it may report levels on the way there from `start`.
    Reach { start: Option<f64>, target: f64 },
    /// The control changes once, to a level that we cannot tell: a toggle or a step.
    Once,
    /// The command is for another control, and this one may change with it.
    Incidental,
    /// The control may change in any way until the expectation ends.
    Any,
}

/// How long a device may take to answer a command. Radiator valves sleep, and blinds travel.
fn patience(class: DeviceClass) -> Duration {
    Duration::from_secs(if matches!(class, DeviceClass::Climate | DeviceClass::Cover) { 300 } else { 30 })
}

/// How long a device may go on moving after a report that it has arrived, which a bridge sends on its behalf.
fn travel(class: DeviceClass) -> Duration {
    match class {
        DeviceClass::Light => Duration::from_secs(2),
        DeviceClass::Cover => Duration::from_secs(120),
        DeviceClass::Climate | DeviceClass::Other => Duration::ZERO,
    }
}

impl TouchDetector {
    pub(super) fn new(controls: &[Control]) -> Self {
        Self { levels: smallvec![None; controls.len()], expectations: Vec::new() }
    }

    /// Notes a command that is about to go out.
    pub(super) fn expect(
        &mut self,
        controls: &[Control],
        command: CommandId,
        write: &Properties,
        now: Instant,
    ) {
        self.forget_ended(now);
        if self.expectations.len() > controls.len() + MAX_EXPECTATIONS {
            self.expectations.clear();
            let any =
                (0..controls.len()).map(|control| Expectation::new(command, control, Effect::Any, write));
            self.expectations.extend(any);
        }
        let first_new = self.expectations.len();
        for (position, control) in controls.iter().enumerate() {
            let effect = self.direct_effect(position, control, write);
            self.expectations.extend(effect.map(|effect| Expectation::new(command, position, effect, write)));
        }
        let has_no_effect = self.expectations.len() == first_new;
        if has_no_effect && write.keys().all(|key| controls.iter().any(|control| control.key == *key)) {
            return;
        }
        for (position, control) in controls.iter().enumerate() {
            if control.scale != Scale::OnOff
                && !control.is_setting
                && !write.contains_key(control.key.as_str())
            {
                // Nothing confirms a blind's `OPEN` but a bridge's echo, which comes before the blind moves.
                let effect =
                    if control.class == DeviceClass::Cover { Effect::Any } else { Effect::Incidental };
                self.expectations.push(Expectation::new(command, position, effect, write));
            }
        }
    }

    fn direct_effect(&self, position: usize, control: &Control, write: &Properties) -> Option<Effect> {
        let is_state = control.name == "state";
        // The keys of one endpoint end alike, as `state_left` and `brightness_left` do.
        let suffix = control.key.strip_prefix(control.name.as_str()).unwrap_or_default();
        let relative = |name: &str, verb: &str| {
            write.keys().any(|key| key.strip_prefix(name).is_some_and(|rest| rest.starts_with(verb)))
        };
        let target = match write.get(control.key.as_str()) {
            Some(_) if is_state && write.contains_key("on_time") => return Some(Effect::Any),
            Some(json) => match control.level(json).filter(|_| control.scale != Scale::Composite) {
                Some(target) => target,
                None => return Some(Effect::Once),
            },
            None if is_state && control.class == DeviceClass::Light => {
                let brightness = write.iter().find(|(key, _)| key.strip_prefix("brightness") == Some(suffix));
                match brightness.and_then(|(_, json)| json.as_f64()) {
                    // Lamps differ on whether the lowest level is off.
                    Some(level) if level > 0.0 && level < 2.0 => return Some(Effect::Once),
                    Some(level) => f64::from(level > 0.0),
                    None => return write.keys().any(|key| key.contains("_onoff")).then_some(Effect::Once),
                }
            }
            None if relative(&control.name, "_move") => return Some(Effect::Any),
            None => return relative(&control.name, "_step").then_some(Effect::Once),
        };
        let start = self.levels[position];
        let is_awaited =
            |earlier: &Expectation| earlier.control == position && earlier.confirmed_at.is_none();
        (start != Some(target) || self.expectations.iter().any(is_awaited))
            .then_some(Effect::Reach { start, target })
    }

    /// Starts the time that the device has to answer. Even a write that failed may have reached it.
    pub(super) fn end_write(&mut self, controls: &[Control], command: CommandId, now: Instant) {
        for expectation in self.expectations.iter_mut().filter(|expectation| expectation.command == command) {
            let class = controls[expectation.control].class;
            expectation.until = Some(now + expectation.transition + patience(class));
        }
    }

    pub(super) fn judge(&mut self, controls: &[Control], report: &Report, now: Instant) -> Touch {
        self.forget_ended(now);
        let is_off = |detector: &Self| {
            let mut levels = controls.iter().zip(&detector.levels);
            levels.any(|(control, level)| control.name == "state" && *level == Some(0.0))
        };
        let (mut switch_touch, mut level_touch) = (Touch::No, Touch::No);
        let mut confirmed = SmallVec::<[CommandId; 2]>::new();
        for (position, control) in controls.iter().enumerate() {
            let Some(level) = control.level_in(&report.properties) else { continue };
            if report.freshness == Freshness::Stale {
                continue;
            }
            let before = self.levels[position];
            let is_unchanged = before.is_some_and(|before| control.is_same(before, level));
            let explained = self.explain(position, control, level, is_unchanged, now, &mut confirmed);
            if is_unchanged {
                continue;
            }
            self.levels[position] = Some(level);
            let touch = explained.unwrap_or(match (before, report.freshness) {
                // Some lamps report no brightness while they are off, and their level some time after they come on.
                (Some(0.0), _) if control.name == "brightness" => Touch::Perhaps,
                (Some(_), Freshness::Live) if !control.is_setting => Touch::Yes,
                (Some(_), _) | (None, Freshness::Live) => Touch::Perhaps,
                (None, _) => Touch::No,
            });
            let is_lamp_level = control.class == DeviceClass::Light && control.scale != Scale::OnOff;
            let so_far = if is_lamp_level { &mut level_touch } else { &mut switch_touch };
            *so_far = touch.max(*so_far);
        }
        for expectation in &mut self.expectations {
            if expectation.effect == Effect::Incidental && confirmed.contains(&expectation.command) {
                expectation.confirmed_at.get_or_insert(now);
            }
        }
        // Nobody sees the level of a lamp that is off, and lamps change it as they fade out.
        if is_off(self) { switch_touch } else { switch_touch.max(level_touch) }
    }

    /// Gives `None` if no expectation covers the level. `confirmed` gains the command that it confirms.
    fn explain(
        &mut self,
        position: usize,
        control: &Control,
        level: f64,
        is_unchanged: bool,
        now: Instant,
        confirmed: &mut SmallVec<[CommandId; 2]>,
    ) -> Option<Touch> {
        let is_numeric = matches!(control.scale, Scale::Numeric { .. });
        let distance = |target: f64| if is_numeric { (level - target).abs() } else { f64::INFINITY };
        let arrived = self.expectations.iter().position(|expectation| {
            let has_arrived = match expectation.effect {
                Effect::Reach { target, .. } => {
                    control.is_same(level, target) || !is_unchanged && distance(target) <= ROUNDING
                }
                Effect::Once => !is_unchanged,
                Effect::Incidental | Effect::Any => false,
            };
            expectation.control == position && expectation.confirmed_at.is_none() && has_arrived
        });
        if let Some(arrived) = arrived {
            // An unchanged level may be an old state said again, so the earlier commands can still be on their way.
            let first = if is_unchanged { arrived } else { 0 };
            let is_awaited =
                |earlier: &Expectation| earlier.control == position && earlier.confirmed_at.is_none();
            if !is_unchanged || !self.expectations[..arrived].iter().any(is_awaited) {
                for expectation in
                    self.expectations[first..=arrived].iter_mut().filter(|each| is_awaited(each))
                {
                    expectation.confirmed_at = Some(now);
                    confirmed.push(expectation.command);
                }
            }
            return Some(Touch::No);
        }
        let own = self.expectations.iter().filter(|expectation| expectation.control == position);
        let touches = own.filter_map(|Expectation { effect, transition, confirmed_at, .. }| {
            let is_within = |time: Duration| confirmed_at.is_none_or(|at| now < at + time);
            let is_moving = is_within(*transition + travel(control.class));
            let after_arrival = if is_within(*transition) { Touch::No } else { Touch::Perhaps };
            match *effect {
                Effect::Any if control.class == DeviceClass::Cover => Some(Touch::Perhaps),
                Effect::Any => Some(Touch::No),
                Effect::Incidental => is_within(*transition).then_some(Touch::No),
                Effect::Once => (control.scale != Scale::OnOff && is_moving).then_some(after_arrival),
                Effect::Reach { target, .. } if distance(target) < ROUNDING => Some(Touch::No),
                Effect::Reach { start: None, .. } if confirmed_at.is_none() => Some(Touch::No),
                Effect::Reach { start, target } => {
                    let is_between = start.is_some_and(|start| (level - start) * (target - level) > 0.0);
                    (is_numeric && is_between && is_moving).then_some(after_arrival)
                }
            }
        });
        touches.min()
    }

    fn forget_ended(&mut self, now: Instant) {
        self.expectations.retain(|expectation| expectation.until.is_none_or(|until| now < until));
        // Most entities expect nothing most of the time, and there can be very many.
        if self.expectations.is_empty() {
            self.expectations = Vec::new();
        }
    }
}

impl Expectation {
    fn new(command: CommandId, control: usize, effect: Effect, write: &Properties) -> Self {
        let seconds =
            |key| write.get(key).and_then(hw::Json::as_f64).unwrap_or_default().clamp(0.0, 86_400.0);
        let transition = Duration::from_secs_f64(seconds("transition") + seconds("on_time"));
        Self { command, control, effect, transition, until: None, confirmed_at: None }
    }
}
