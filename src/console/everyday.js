// Tells what people use every day from a device's many settings and diagnostics, by the device's own names for them.

import { own } from "./readings.js";
import { site } from "./site.js";

/** The most wanted first. */
const EVERYDAY = [
  /^(state(_.*)?|fan_state)$/,
  /^(smoke|gas|carbon_monoxide|water_leak)(_alarm_1)?$/,
  /^(occupancy|presence|contact|vibration)$/,
  /^(occupied_|current_)?heating_setpoint$/,
  /^(brightness|position)(_l\d)?$/,
  /^(local_)?temperature$/,
  /^(color_temp|tilt|system_mode|fan_mode|running_state)$/,
  /^(humidity|illuminance|co2|pm25|power|soil_moisture)$/,
  /^(stop|toggle)$/,
];
/** These are not for every day, however few members an entity has. */
const TECHNICAL = /^(identify|effect|voltage|linkquality|power_on_behavior|backlight_mode|.*_calibration)$/;
/** A row says these in other ways. */
const UNSHOWN = ["available", "shining"];
/** An entity with no more than this many has none to spare. */
const FEW = 3;

/** @param {string} property */
function rankOf(property) {
  const rank = EVERYDAY.findIndex((pattern) => pattern.test(property));
  return rank < 0 ? EVERYDAY.length : rank;
}

/**
 * Splits members into those for every day, most wanted first, and the rest.
 * @template {{ name: string }} Member
 * @param {Member[]} members
 * @param {(name: string) => string} propertyOf
 */
function split(members, propertyOf) {
  const rank = (/** @type {Member} */ member) => rankOf(propertyOf(member.name));
  const isEveryday = (/** @type {Member} */ member) => rank(member) < EVERYDAY.length || (members.length <= FEW && !TECHNICAL.test(propertyOf(member.name)));
  return { everyday: members.filter(isEveryday).sort((a, b) => rank(a) - rank(b)), rest: members.filter((member) => !isEveryday(member)) };
}

/** Gives an entity's held events. @param {string} id */
export function readingsOf(id) {
  const { kind, model } = site.profiles.get(id) ?? {};
  const held = (kind?.events ?? []).filter(({ name, momentary }) => !momentary && !UNSHOWN.includes(name));
  const parts = split(held, (name) => own(model?.events, name)?.name ?? name);
  return model?.model && parts.everyday.length ? parts : { everyday: held, rest: [] };
}

/**
 * @param {string} id
 * @param {string} action
 */
function writtenProperty(id, action) {
  return own(site.profiles.get(id)?.model?.actions, action)?.args[0]?.name ?? action;
}

/** @param {string} id */
export function actionsOf(id) {
  const { kind, model } = site.profiles.get(id) ?? {};
  const actions = kind?.actions ?? [];
  if (!model?.model) return { everyday: actions, rest: [] };
  const parts = split(actions, (name) => writtenProperty(id, name));
  // A sensor's few actions are settings too.
  const isSensor = readingsOf(id).rest.length > 1 && actions.every(({ name }) => rankOf(writtenProperty(id, name)) === EVERYDAY.length);
  return isSensor ? { everyday: [], rest: actions } : parts;
}

/** Gives the action that switches an entity on and off, and so needs no label. @param {string} id */
export function mainSwitchOf(id) {
  const { everyday, rest } = actionsOf(id);
  const switches = everyday.filter(({ parameters }) => parameters.length === 1 && parameters[0].type === "Boolean");
  return switches.find(({ name }) => rankOf(writtenProperty(id, name)) === 0 || everyday.length + rest.length === 1);
}
