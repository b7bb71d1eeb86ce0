// The alarms that stand at the top of every page, and the record of all.

import { openSheet } from "./address.js";
import { get } from "./api.js";
import { button, el, fillIfChanged, labelled, listCard } from "./dom.js";
import { icon, iconName } from "./icons.js";
import { plainWords } from "./naming.js";
import { may, site, submit } from "./site.js";
import { counted, formatTime } from "./words.js";

/** @param {Alarm} alarm */
function stateOf({ cleared, acknowledged }) {
  return cleared ? (acknowledged ? "past" : "cleared") : acknowledged ? "acknowledged" : "raised";
}

/** Gives those that stand, the most urgent first. */
function byUrgency() {
  const rank = (/** @type {Alarm} */ alarm) => 2 * ["raised", "acknowledged", "cleared"].indexOf(stateOf(alarm)) + Number(alarm.kind !== "hazard");
  return [...site.alarms].sort((a, b) => rank(a) - rank(b));
}

/**
 * @param {HTMLElement} parent
 * @param {number} limit how many to show before a link to the rest
 */
export function paintAlarmBar(parent, limit) {
  const [alarms, others] = [byUrgency().slice(0, limit), site.alarms.length - limit];
  fillIfChanged(parent, [alarms, others, may("operate")], () => [
    ...alarms.map((alarm) => alarmRow(alarm, "div")),
    others > 0 && el("a", { href: "#alarms", className: "more-alarms" }, `${counted(others, "more alarm")}`),
  ]);
}

/**
 * @param {Alarm} alarm
 * @param {"div" | "li"} tag
 */
function alarmRow(alarm, tag) {
  const { id, title, source, raised, count, cleared, acknowledged, acknowledged_by } = alarm;
  const story = [
    `${cleared ? "Raised at" : "Since"} ${formatTime(raised)}`,
    count > 1 && counted(count, "time"),
    cleared && `cleared at ${formatTime(cleared)}`,
    acknowledged && `acknowledged by ${acknowledged_by} at ${formatTime(acknowledged)}`,
  ];
  const entity = alarm.entities[0]?.entity;
  const show = () => openSheet(alarm.kind === "hazard" && !entity ? { device: alarm.device } : { entity });
  const name = iconName(title);
  const words = [icon(name === "smoke" || name === "water" ? name : "alarm"), labelled(`${title}: ${plainWords(source)}`, story.filter(Boolean).join(" · "))];
  const acknowledge = button("Acknowledge", () => submit("alarms/acknowledge", { id }));
  const about = entity || alarm.kind === "hazard" ? el("button", { className: "about", onclick: show }, ...words) : el("span", "about", ...words);
  return el(tag, `alarm ${stateOf(alarm)}`, about, !acknowledged && may("operate") && acknowledge);
}

/** @returns {View} */
export function alarmsPage() {
  const [standing, past] = [el("section", "card"), el("section", "card")];
  /** @type {string | undefined} */
  let pastFetchedFor;
  function update() {
    const alarms = byUrgency();
    const none = site.health ? "No alarm stands." : "It is not known whether any alarm stands.";
    fillIfChanged(standing, [alarms, none, may("operate")], () => listCard("Standing", none, alarms.map((alarm) => alarmRow(alarm, "li"))));
    const key = `${site.resets} ${alarms.map(({ id }) => id)}`;
    if (key === pastFetchedFor) return;
    pastFetchedFor = key;
    /** @param {AlarmList} answer */
    const show = (answer) => fillIfChanged(past, answer.past, () => listCard("Cleared and acknowledged", "None so far.", answer.past.map((alarm) => alarmRow(alarm, "li"))));
    get("alarms").then(show, () => (pastFetchedFor = undefined));
  }
  return { root: el("div", "stack alarms-page", standing, past), update };
}
