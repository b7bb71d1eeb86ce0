// What people call entities, places and rules.

import { get } from "./api.js";
import { el } from "./dom.js";
import { iconName } from "./icons.js";
import { searchable } from "./search.js";
import { pendingChanges, site } from "./site.js";
import { formatDuration, formatValue, humanize } from "./words.js";

/** The name of the rule that stands for a person's commands. */
export const MANUAL = "(manual)";
const ADDRESS = /^0x[0-9a-f]{12}([0-9a-f]{4})(.*)$/;

/**
 * Gives an entity's name. One that has only its address is called by what it is.
 * @param {string} id
 * @param {string} [fallback] for an entity that has left
 */
export function nameOf(id, fallback = id) {
  const entity = site.entities.get(id);
  const name = entity ? formatValue(entity.attributes.name ?? id) : fallback;
  if (entity && isPlace(entity)) return roomName(entity) || floorName(entity) || name.replace(/\/$/, "");
  return nameInsteadOfAddress(name, entity && entity.interfaces.length <= 3 ? humanize(entity.interfaces[0]).toLowerCase() : "device");
}

/** Says whether an entity stands for a room, a floor or another such group of entities. @param {Entity} entity */
export function isPlace({ id, interfaces, attributes }) {
  return (attributes.name ?? id) === id && id.startsWith(`${interfaces[0]}/`);
}

/**
 * @param {string} name
 * @param {string} what
 */
export function nameInsteadOfAddress(name, what) {
  return name.replace(ADDRESS, (_, end, endpoint) => `Unnamed ${what} ${end.toUpperCase()}${endpoint}`);
}

/** Gives the name for a room's card, which names the room already. @param {Entity} entity */
export function shortNameOf(entity) {
  const [name, room] = [nameOf(entity.id), `${entity.attributes.room}/`];
  if (isPlace(entity) && name === roomName(entity)) return "Whole room";
  if (isPlace(entity) && Object.hasOwn(entity.attributes, "floor")) return "Whole floor";
  return name.slice(name.includes(room) ? name.indexOf(room) + room.length : 0) || name;
}

/** @param {Entity} entity */
export function floorName(entity) {
  return formatValue(entity.attributes.floor ?? "").replace(/^(?:floor[ _]?)?(-?\d+)$/i, "Floor $1");
}

/** @param {Entity} entity */
export function roomName(entity) {
  return formatValue(entity.attributes.room ?? "").replace(/^\d+$/, "Room $&");
}

/** @param {Entity | undefined} entity */
export function placeOf(entity) {
  return entity ? [floorName(entity), roomName(entity)].filter(Boolean).join(" · ") : "";
}

/** @param {Entity} entity */
export function iconOf(entity) {
  // A detector that is bound only for its thermometer is still a smoke alarm.
  const kinds = site.profiles.get(entity.id)?.model?.kinds.filter((kind) => /^(smoke|gas|carbon|water_leak|climate$|cover$|light$)/.test(kind)) ?? [];
  return iconName((kinds.length ? kinds : entity.interfaces.map(humanize)).join(" "));
}

/** Gives all that an entity can be found by. @param {Entity} entity */
export function wordsOf(entity) {
  const members = Object.keys(entity.events).filter((member) => member !== "available");
  const attributes = Object.entries(entity.attributes).flatMap(([name, value]) => (name === "name" || value === null ? [] : [formatValue(value)]));
  const { model } = site.profiles.get(entity.id) ?? {};
  return searchable([nameOf(entity.id), floorName(entity), roomName(entity), ...attributes, ...[...entity.interfaces, ...members].map(humanize), ...entity.interfaces, ...(model?.kinds ?? []), model?.model.replace(/\S*\d\S*/g, "")]);
}

/** Where each rule with no label is, once that has been asked for. @type {Map<string, string | undefined>} */
const rulePlaces = new Map();

/**
 * Gives a rule in words. One with no label has only a number, so its place stands for it.
 * @param {string} rule
 */
export function ruleName(rule) {
  if (!/^\d+$/.test(rule)) return rule;
  const key = `${site.resets} ${rule}`;
  if (!rulePlaces.has(key)) {
    rulePlaces.set(key, undefined);
    /** @param {RuleList} answer */
    const keep = ({ rules: [found] }) => {
      if (found?.name === rule) rulePlaces.set(key, placeName(found));
      pendingChanges().actions = true;
    };
    get("rules", { search: rule, limit: "1" }).then(keep, () => rulePlaces.delete(key));
  }
  return rulePlaces.get(key) ?? "a rule with no label";
}

/** @param {{ file: string, line: number }} rule */
export function placeName({ file, line }) {
  return `the rule at line ${line} of ${file.split("/").pop()}`;
}

/** @param {string} rule */
export function ruleLink(rule) {
  return el("a", { href: `#rules?${new URLSearchParams({ rule })}` }, ruleName(rule));
}

/** Says who or which rule gave an action. @param {{ rule: string, by?: string | null, rule_gone?: boolean }} action */
export function authorOf({ rule, by, rule_gone }) {
  if (rule === MANUAL) return by ?? "a person";
  return rule_gone ? "a rule that has since changed" : ruleName(rule);
}

/** Puts names and plain times into a text from the engine. @param {string} text */
export function plainWords(text) {
  return text
    .replace(/\b0x[0-9a-f]{16}\b/g, (id) => nameOf(id))
    .replace(/\b(?=\d+(?:[dhms]))(?:(\d+)d)?(?:(\d+)h)?(?:(\d+)m(?!s))?(?:(\d+)s)?(?:(\d+)ms)?\b/g, (whole, ...parts) => {
      const milliseconds = [86_400_000, 3_600_000, 60_000, 1000, 1].reduce((sum, unit, index) => sum + unit * Number(parts[index] ?? 0), 0);
      return milliseconds < 1000 ? whole.replace("ms", " ms") : formatDuration(milliseconds);
    });
}
