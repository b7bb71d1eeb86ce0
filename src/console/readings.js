// Values and commands in people's words and units. A device's own name for a property is trusted before the program's.

import { nameOf } from "./naming.js";
import { site } from "./site.js";
import { capitalize, formatValue, humanize } from "./words.js";

/** Each pattern of names, with the words for true and for false. @type {[RegExp, string, string][]} */
const STATES = [
  [/^(occupancy|occupied|presence|motion|detected)$/, "Occupied", "Vacant"],
  [/^open$/, "Open", "Closed"],
  [/^contact$/, "Closed", "Open"],
  [/^lock(ed)?$/, "Locked", "Unlocked"],
  [/^(water_leak|leak|wet)$/, "Leak", "Dry"],
  [/^smoke$/, "Smoke", "No smoke"],
  [/^gas$/, "Gas", "No gas"],
  [/^(carbon_monoxide|co)$/, "Carbon monoxide", "No carbon monoxide"],
  [/^(running|run)$/, "Running", "Stopped"],
  [/^heating$/, "Heating", "Not heating"],
  [/^available$/, "Online", "Offline"],
  [/^(state(_.*)?|lit|on|powered|switch|supply|power|sound)$/, "On", "Off"],
];

/** @type {[RegExp, string][]} */
const UNITS = [
  [/(?<!color_)temperature$|setpoint$/, "°C"],
  [/^(humidity|battery|position|tilt|soil_moisture)$/, "%"],
  [/^illuminance(_lux)?$/, "lx"],
  [/^pressure$/, "hPa"],
  [/^power$/, "W"],
  [/^energy$/, "kWh"],
  [/^voltage$/, "V"],
  [/^current$/, "A"],
  [/^co2$/, "ppm"],
  [/^pm(25|10)$/, "µg/m³"],
];

/** These names are the engineers'. @type {Record<string, string>} */
const LABELS = { lit: "Light", mireds: "Warmth", color_temp: "Warmth", level: "Brightness", co2: "CO₂", pm25: "Fine dust", illuminance: "Light level", local_temperature: "Temperature", setpoint: "Set-point", available: "Connection" };

/** How one value is shown. @typedef {{ label: string, unit: string, states?: [string, string], format: (value: RuleValue | undefined) => string, toShown: (value: number) => number }} Presentation */

/**
 * @param {string} name
 * @param {DeviceProperty} [property]
 * @returns {Presentation}
 */
function presentation(name, property) {
  const [, ...states] = STATES.find(([pattern]) => pattern.test(name)) ?? (property?.converted ? undefined : STATES.find(([pattern]) => property && pattern.test(property.name))) ?? [];
  const full = property?.name.startsWith("brightness") ? property.max : undefined;
  // A scaled value is in whatever unit the site chose, a voltage can be in mV, and some names say little without a device.
  const unitOf = (/** @type {string} */ known) => UNITS.find(([pattern]) => pattern.test(known))?.[1] ?? "";
  const isDoubtful = property?.name === "voltage" || (!property && /^(voltage|current|power|energy|pressure)$/.test(name));
  const unit = full ? "%" : property?.converted || isDoubtful ? "" : unitOf(property?.name ?? name);
  const toShown = (/** @type {number} */ value) => (full ? Math.round((100 * value) / full) : value);
  /** @param {RuleValue | undefined} value */
  const format = (value) => {
    if (value === null || value === undefined) return "not known";
    if (typeof value === "boolean") return states[Number(!value)] ?? formatValue(value);
    return typeof value === "number" ? `${formatValue(toShown(value))}${unit && " "}${unit}` : formatValue(value);
  };
  const label = Object.hasOwn(LABELS, name) ? LABELS[name] : humanize(name.replace(/^set_?(?=[a-z_]*$)(?<=_)|^set(?=[A-Z])/, ""));
  return { label, unit, states: states.length ? /** @type {[string, string]} */ (states) : undefined, format, toShown };
}

/**
 * @template T
 * @param {Record<string, T> | undefined} record
 * @param {string} key
 */
export function own(record, key) {
  return record && Object.hasOwn(record, key) ? record[key] : undefined;
}

/**
 * @param {string} id
 * @param {string} member
 */
export function presentMember(id, member) {
  return presentation(member, own(site.profiles.get(id)?.model?.events, member));
}

/**
 * Gives the event that shows what an action has set, if there is one.
 * @param {string} id
 * @param {string} action
 */
export function reportedIn(id, action) {
  const { kind, model } = site.profiles.get(id) ?? {};
  return own(model?.actions, action)?.reported_in ?? kind?.events.find(({ name }) => action === `set_${name}`)?.name;
}

/**
 * @param {string} id
 * @param {string} action
 */
export function presentArgument(id, action, position = 0) {
  return presentation(reportedIn(id, action) ?? action, own(site.profiles.get(id)?.model?.actions, action)?.args[position]);
}

/**
 * Gives a value with as much of its label as it needs, as in "Occupied" and "Temperature 21 °C".
 * @param {Presentation} shown
 * @param {RuleValue | undefined} value
 */
export function phrase({ label, states, format }, value) {
  if (typeof value !== "boolean") return `${label} ${format(value)}`;
  return states ? format(value) : value ? label : `${label}: no`;
}

/** @param {{ entity: string, action: string, args: RuleValue[] }} command */
export function formatCommand({ entity, action, args }) {
  if (args.length === 1) return phrase(presentArgument(entity, action), args[0]);
  return [humanize(action), formatValue(args)].filter(Boolean).join(" ");
}

/** @param {Cause | JournalCause} cause */
export function formatCause(cause) {
  const { kind, changes, more } = cause;
  if (kind === "wait") return "a wait ran out";
  // The journal's causes have names where the others have ids.
  const ids = changes.map((change) => ("name" in change ? change.entity : idOf(change.entity)));
  const names = changes.map((change, index) => nameOf(ids[index], "name" in change ? change.name : change.entity));
  if (kind === "act") return `${("by" in cause && cause.by) || "a person"} gave ${names.at(-1) ?? "an entity"} a command`;
  if (kind === "release") return `a person released ${names.at(-1) ?? "a hold"}`;
  const parts = changes.map((change, index) => {
    const name = names[index];
    if (!change.member) return `${name} ${kind === "join" ? "joined" : kind === "leave" ? "left" : "was told again"}`;
    const words = phrase(presentMember(ids[index], change.member), change.value);
    const lead = ids[index] === ids[index - 1] ? "" : `${name} ${kind === "set" ? "reported" : "was found to be"} `;
    return lead + words.charAt(0).toLowerCase() + words.slice(1);
  });
  return parts.join(", ") + (more ? `, and ${more} more` : "");
}

/** @param {string} name */
export function idOf(name) {
  if (site.entities.has(name)) return name;
  for (const { id, attributes } of site.entities.values()) if (attributes.name === name) return id;
  return name;
}

/** Gives the words of an enum as a person would write them. @param {RuleValue} word */
export function formatWord(word) {
  return typeof word === "string" ? capitalize(word.toLowerCase().replaceAll("_", " ")) : formatValue(word);
}
