// An entity's details: its controls, its history, and why it got its commands.

import { openSheet } from "./address.js";
import { controlsOf, paintClaims } from "./controls.js";
import { button, choice, el, factRows, fill, fillIfChanged } from "./dom.js";
import { rowKey } from "./entity-row.js";
import { actionsOf, readingsOf } from "./everyday.js";
import { whyPanel } from "./explain.js";
import { historyPanel } from "./history.js";
import { nameOf, placeOf } from "./naming.js";
import { presentMember } from "./readings.js";
import { site } from "./site.js";
import { actionList } from "./timeline.js";
import { capitalize, counted, formatDuration, formatInterfaces } from "./words.js";

const HOLD_MINUTES = [15, 60, 120, 480, 1440];

/**
 * @param {string} id
 * @returns {View}
 */
export function entitySheet(id) {
  const [about, controlPanel, claims, facts] = [el("p", "quiet"), el("div", "stack"), el("div", "claims"), el("dl", "facts")];
  const minorFacts = el("dl", "facts");
  const moreReadings = el("details", { hidden: true }, el("summary", "", "Other readings"), minorFacts);
  const actions = actionList(() => [...site.actions.values()].filter((action) => action.entity === id).slice(-5).reverse());
  const [history, why] = [historyPanel(id), whyPanel(id)];
  /** @type {import("./controls.js").Control[]} */
  let controls = [];
  let [holdMs, name] = [0, nameOf(id)];

  function makeControls() {
    const [everyday, settings] = [controlsOf(id, actionsOf(id).everyday, () => holdMs || undefined), controlsOf(id, actionsOf(id).rest)];
    controls = [...everyday, ...settings];
    /** @type {[string, string][]} */
    const times = HOLD_MINUTES.map((minutes) => [String(minutes * 60_000), `For ${formatDuration(minutes * 60_000)}`]);
    const hold = choice("Hold the next command against rules", [["0", "Not at all"], ...times], String(holdMs), (value) => (holdMs = Number(value)));
    const canHold = actionsOf(id).everyday.some((action) => action.can_hold);
    return [
      everyday.length > 0 && el("div", "panel", ...everyday.map(controlRow), canHold && el("div", "control", el("span", "", "Hold against rules"), hold)),
      settings.length > 0 && el("details", "", el("summary", "", counted(settings.length, "setting")), el("div", "panel", ...settings.map(controlRow))),
    ];
  }

  /** @param {SiteChanges} changes */
  function update(changes) {
    const entity = site.entities.get(id);
    name = nameOf(id, name);
    const { model, kind } = site.profiles.get(id) ?? {};
    fill(about, entity ? [placeOf(entity), formatInterfaces(entity.interfaces)].filter(Boolean).join(" · ") : site.isLoaded ? "It is not in the site now." : "");
    fillIfChanged(controlPanel, entity ? rowKey(entity) : null, makeControls);
    controls.forEach((control) => control.paint());
    paintClaims(claims, id);
    const values = Object.entries({ ...entity?.events, ...entity?.attributes }).filter(
      ([member]) => !["name", "floor", "room"].includes(member) && !kind?.events.some((event) => event.momentary && event.name === member),
    );
    const address = /^0x[0-9a-f]{16}/.exec(id)?.[0];
    const isMinor = (/** @type {[string, RuleValue]} */ [member]) => readingsOf(id).rest.some((event) => event.name === member);
    const [main, minor] = [values.filter((each) => !isMinor(each)), values.filter(isMinor)];
    /** @type {(reading: [string, RuleValue]) => [string, string]} */
    const inWords = ([member, value]) => {
      const { label, format } = presentMember(id, member);
      return [label, typeof value === "string" ? value : capitalize(format(value))];
    };
    moreReadings.hidden = !minor.length;
    fillIfChanged(minorFacts, minor, () => factRows(minor.map(inWords)));
    fillIfChanged(facts, [main, model?.model], () =>
      factRows([
        ...main.map(inWords),
        ["Model", model?.model],
        ["Device", address && button("Battery, signal and settings", () => openSheet({ device: address }), "small")],
      ]),
    );
    for (const part of [actions, history, why]) part.update(changes);
  }
  const root = el(
    "div",
    "stack",
    about,
    controlPanel,
    claims,
    facts,
    moreReadings,
    el("h3", "", "History"),
    history.root,
    el("h3", "", "Latest commands"),
    actions.root,
    el("h3", "", "Why did it get a command?"),
    why.root,
  );
  return { root, update, title: () => name, close: history.close };
}

/** @param {import("./controls.js").Control} control */
function controlRow({ form, label, root }) {
  return el("div", "control", el("span", "", form === "button" ? "" : label), root);
}
