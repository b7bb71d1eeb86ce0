// An entity's row in its room.

import { openSheet } from "./address.js";
import { controlsOf, paintClaims } from "./controls.js";
import { button, el, fillIfChanged } from "./dom.js";
import { actionsOf, mainSwitchOf, readingsOf } from "./everyday.js";
import { icon } from "./icons.js";
import { iconOf, isPlace, nameOf, shortNameOf } from "./naming.js";
import { formatCommand, own, phrase, presentMember } from "./readings.js";
import { may, site, submit } from "./site.js";
import { formatInterfaces, formatOutcome, formatTime, humanize } from "./words.js";

/** The others are in the entity's details. */
const MAX_CONTROLS_BELOW = 2;

/** Gives what a row must be made anew for when it changes. @param {Entity} entity */
export function rowKey(entity) {
  const { kind, model } = site.profiles.get(entity.id) ?? {};
  return JSON.stringify([entity.id, entity.attributes.name, entity.attributes.room, kind, model?.actions, site.me?.may, own(site.demo?.controls, entity.id)]);
}

/** @param {Entity} first */
export function entityRow(first) {
  const { id } = first;
  const [mark, values, claims] = [el("span", "mark", icon(iconOf(first))), el("span", "values"), el("div", "claims")];
  const label = el("span", "label", el("b", "", shortNameOf(first)), values);
  const open = el("button", { className: "entity", title: nameOf(id), onclick: () => openSheet({ entity: id }) }, mark, label);
  const mainSwitch = mainSwitchOf(id);
  const beside = mainSwitch && controlsOf(id, [mainSwitch]).pop();
  const others = actionsOf(id).everyday.filter((action) => action !== mainSwitch);
  const below = controlsOf(id, others).filter((control) => control.form !== "fields").slice(0, MAX_CONTROLS_BELOW);
  const demoLabels = (may("operate") && own(site.demo?.controls, id)) || [];
  const demoButtons = demoLabels.map((each) => button(each, () => submit("demo", { control: { entity: id, label: each } }), "small demo"));

  function paint() {
    const entity = site.entities.get(id) ?? first;
    const parts = describe(entity, below.map((control) => control.member));
    fillIfChanged(values, parts, () => parts.map(([className, words]) => el("span", className, words)));
    mark.className = `mark ${moodOf(entity)}`;
    for (const control of [beside, ...below]) control?.paint();
    paintClaims(claims, id);
  }
  paint();
  const lines = below.map((control) => el("div", "control", control.form !== "button" && el("span", "quiet", control.label), control.root));
  return { root: el("li", "", el("div", "row-head", open, ...demoButtons, beside?.root), ...lines, claims), paint };
}

/**
 * Gives each part of the row's second line, with its class.
 * @param {Entity} entity
 * @param {(string | undefined)[]} shownInControls
 * @returns {[string, string][]}
 */
function describe(entity, shownInControls) {
  const { id, events, interfaces } = entity;
  const held = readingsOf(id).everyday;
  const known = held.filter(({ name }) => events[name] !== null);
  // A room with no detector has no smoke by its count, which must not read as a report.
  const isWorthShowing = (/** @type {string} */ name) => !shownInControls.includes(name) && (!isPlace(entity) || Boolean(events[name]) || /^(occupied|temperature)$/.test(name));
  /** @type {[string, string][]} */
  const parts = known.filter(({ name }) => isWorthShowing(name)).map(({ name }) => ["", phrase(presentMember(id, name), events[name])]);
  const [happening, last] = [site.happenings.get(id), site.lastActions.get(id)];
  if (happening) parts.push(["", `${humanize(String(happening.value === true ? happening.member : happening.value))} at ${formatTime(happening.time)}`]);
  if (held.length && !known.length) parts.push(["quiet", "No report yet"]);
  // A report settles what became of a command, so only one that is still in doubt is worth the room.
  const outcome = last && formatOutcome(last);
  if (last && (!held.length || (outcome !== "confirmed" && outcome !== "replaced" && !last.from_journal))) {
    parts.push([outcome === "failed" || outcome === "expired" ? "bad" : "quiet", `Told “${formatCommand(last)}”: ${outcome}`]);
  }
  if (events.battery_low === true && !held.some(({ name }) => name === "battery_low")) parts.push(["bad", "Battery low"]);
  for (const alarm of alarmsOf(id)) parts.unshift(["bad", `${alarm.title} alarm`]);
  if (events.available === false) parts.unshift(["bad", "Offline"]);
  const kinds = formatInterfaces(interfaces);
  return parts.length || kinds.toLowerCase() === shortNameOf(entity).toLowerCase() ? parts : [["quiet", kinds]];
}

/** @param {string} id */
function alarmsOf(id) {
  return site.alarms.filter((alarm) => !alarm.cleared && alarm.entities.some(({ entity }) => entity === id));
}

/** Gives the class that colours an entity's icon. @param {Entity} entity */
function moodOf(entity) {
  if (alarmsOf(entity.id).length) return "alarmed";
  if (entity.events.available === false) return "offline";
  const words = readingsOf(entity.id).everyday.map(({ name }) => (typeof entity.events[name] === "boolean" ? presentMember(entity.id, name).format(entity.events[name]) : ""));
  if (words.includes("On") && iconOf(entity) === "light") return "lit";
  return words.some((word) => ["On", "Occupied", "Open", "Running", "Heating", "Unlocked"].includes(word)) ? "active" : "";
}
