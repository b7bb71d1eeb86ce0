// What needs someone's attention.

import { openSheet } from "./address.js";
import { get, poll } from "./api.js";
import { button, el, fillIfChanged, labelled, listCard } from "./dom.js";
import { linkName, paintLinks } from "./links.js";
import { nameInsteadOfAddress, nameOf, plainWords, ruleLink, ruleName } from "./naming.js";
import { presentArgument } from "./readings.js";
import { may, site, siteNow, submit } from "./site.js";
import { capitalize, counted, formatTime } from "./words.js";

const RECENT_MS = 15 * 60_000;
const MAX_UNBOUND = 200;

/**
 * Gives each thing that needs attention, in words. One cause counts once, however many entities it concerns.
 * Unbound devices do not count, as they may be intended.
 */
export function problems() {
  const { health } = site;
  if (!health) return [];
  const links = health.nodes.flatMap((node) => node.links);
  const down = links.filter((link) => !link.up);
  const isExplained = down.length > 0 || health.nodes.some((node) => !node.present);
  const offline = isExplained ? sum(links.map((link) => (link.up ? link.offline : 0))) : health.unavailable.count;
  const unanswered = sum(links.map((link) => (link.up && link.unanswered?.length) || 0));
  const incidents = health.troubles.filter((incident) => incident.kind !== "violation" && needsAttention(incident, health));
  const failures = incidents.filter((incident) => incident.kind === "failure");
  // A violation is an alarm within a moment.
  const alarms = Math.max(site.alarms.length, Math.min(1, health.violations.count));
  return [
    ...Array.from({ length: alarms }, (_, index) => (site.alarms[index] ? `${site.alarms[index].title} alarm` : "A violated property")),
    ...faults(health).map(([title]) => title),
    ...down.map((link) => `${linkName(link.name)} is down`),
    offline > 0 && `${counted(offline, "entity is", "entities are")} offline`,
    unanswered > 0 && `${counted(unanswered, "device has", "devices have")} not answered a command`,
    !isExplained && Boolean(health.overdue_commands) && `${counted(health.overdue_commands ?? 0, "command is", "commands are")} still waiting`,
    !isExplained && failures.length > 0 && `${counted(failures.length, "command")} failed`,
    ...incidents.filter((incident) => incident.kind !== "failure").map((incident) => describeIncident(incident)[0]),
    ...links.filter((link) => link.errors?.some((error) => needsAttention(error, health))).map((link) => `${linkName(link.name)} has logged an error`),
  ].filter((problem) => typeof problem === "string");
}

/** @param {number[]} numbers */
function sum(numbers) {
  return numbers.reduce((total, each) => total + each, 0);
}

/**
 * @param {{ time: string, mended?: boolean }} incident
 * @param {Health} health
 */
function needsAttention({ time, mended }, health) {
  return !mended && siteNow() - Date.parse(time) < RECENT_MS && time > (health.dismissed ?? "");
}

/** @returns {View} */
export function healthPage() {
  const [summary, faultList] = [el("div", "summary"), el("div", "stack")];
  const [links, violations, reach, unbound, incidents] = Array.from({ length: 5 }, () => el("section", "card"));
  const cards = el("div", "stack", faultList, links, el("div", "health-cards", reach, incidents, violations, unbound));
  function update() {
    const { health, process } = site;
    const found = problems();
    const verdict = !health ? "The site's health is not known" : found.length ? `${counted(found.length, "thing needs", "things need")} attention` : "All is well";
    const detail = [...new Set(found)].slice(0, 6).join(" · ");
    const about = health && `${counted(health.entities, "entity", "entities")} · rules run on ${health.coordinator} · version ${process?.version}`;
    fillIfChanged(summary, [verdict, detail, about], () => [
      el("span", `dot ${!health ? "quiet" : found.length ? "bad" : "good"}`),
      el("span", "label", el("h2", "", verdict), detail && el("span", "", detail), el("span", "", about)),
    ]);
    cards.hidden = !health;
    if (!health) return;
    fillIfChanged(faultList, faults(health), () => faults(health).map(faultCard));
    paintLinks(links, "Links");
    const { count, standing } = health.violations;
    fillIfChanged(violations, [count, standing, standing.map(({ property }) => ruleName(property))], () => listCard("Violated properties", "None is violated.", standing.map(violationRow), count));
    fillIfChanged(reach, [health.unavailable, health.overdue_commands, health.nodes], () => reachCard(health));
    const listed = incidentsOf(health);
    fillIfChanged(incidents, [listed, may("operate")], () => [
      listed.some((incident) => incident.isOpen) && may("operate") && button("Dismiss", () => submit("dismiss"), "small corner"),
      ...listCard("Conflicts, failed commands and other faults", "None since the start.", listed.map(incidentRow)),
    ]);
  }
  const close = poll(3000, async () => {
    const hasAny = site.health?.nodes.some((node) => node.links.some((link) => link.unbound)) ?? true;
    const { devices } = hasAny ? /** @type {UnboundDevices} */ (await get("unbound")) : { devices: [] };
    fillIfChanged(unbound, devices, () => listCard("Devices that no rule can use", "Every device is an entity.", devices.slice(0, MAX_UNBOUND).map(unboundRow), devices.length));
  });
  return { root: el("div", "stack", summary, cards), update, close };
}

/**
 * Gives the faults of the whole site, each as a title and its details.
 * @param {Health} health
 */
export function faults(health) {
  const refused = "reload was refused, so what ran before still runs";
  const isStandby = site.process?.role === "coordinator" && !site.process.active;
  /** @type {[string, string | null | undefined | false][]} */
  const possible = [
    [`The last ${refused}`, health.reload_refusal],
    [`This standby's last ${refused}`, isStandby && site.process?.reload_refusal],
    // A coordinator that lists degradations has this one among them.
    ["The journal cannot be written", health.journal_failing && !health.degradations?.length && "Is the disk full? The rules run, but a restart would forget what happens now."],
  ];
  for (const { summary, detail } of health.degradations ?? []) possible.push([`Degraded: ${summary}`, detail]);
  for (const { summary, detail } of (isStandby && site.process?.degradations) || []) possible.push([`This standby is degraded: ${summary}`, detail]);
  for (const { name, present, reload_refusal, degradations = [] } of health.nodes) {
    for (const { summary, detail } of degradations) possible.push([`The node ${name} is degraded: ${summary}`, detail]);
    possible.push([`The node ${name} is silent`, !present && "Its entities are unavailable until it is heard again."]);
    possible.push([`On the node ${name}, the last ${refused}`, reload_refusal]);
  }
  return possible.flatMap(([title, detail]) => (detail ? [[title, detail]] : []));
}

/** @param {string[]} fault */
export function faultCard([title, detail]) {
  return el("section", "card fault", el("h3", "", title), el("pre", "source", detail));
}

/** @param {Health} health */
function reachCard({ unavailable, nodes, overdue_commands: overdue }) {
  const links = nodes.flatMap((node) => node.links).filter((link) => link.up);
  const offline = unavailable.entities.map(({ entity, name }) => el("li", "", labelled(nameOf(entity, name), "offline"), button("Show", () => openSheet({ entity }), "small")));
  const unanswered = links.flatMap((link) => link.unanswered ?? []).map((name) => el("li", "", labelled(plainWords(name), "has not answered its last command")));
  const unheard = sum(links.map((link) => link.unheard ?? 0));
  return [
    ...listCard("Offline or not answering", "None is known to be offline.", [...unanswered, ...offline], unanswered.length + unavailable.count),
    Boolean(overdue) && el("p", "empty", `${counted(overdue ?? 0, "command is", "commands are")} still waiting for a link or a device.`),
    unheard > 0 && el("p", "empty", el("a", { href: "#devices?sort=last_report" }, `${counted(unheard, "device has", "devices have")} not reported since the start`), "."),
  ];
}

/** @param {Violation} violation */
function violationRow({ property, entities }) {
  return el("li", "", el("span", "dot bad"), el("span", "label", ruleLink(property), el("span", "", names(entities))));
}

/** @param {NamedEntity[]} entities */
function names(entities) {
  return entities.map(({ entity, name }) => nameOf(entity, name)).join(", ");
}

/** Gives the incidents and the bridges' errors together, newest first. @param {Health} health */
function incidentsOf(health) {
  const own = health.troubles.map((incident) => ({ ...incident, words: describeIncident(incident), isOpen: incident.kind !== "violation" && needsAttention(incident, health) }));
  const logged = health.nodes
    .flatMap((node) => node.links)
    .flatMap((link) => (link.errors ?? []).map((error) => ({ time: error.time, count: 1, mended: false, words: [`${linkName(link.name)} logged an error`, error.message], isOpen: needsAttention(error, health) })));
  return [...own, ...logged].sort((a, b) => b.time.localeCompare(a.time));
}

/** @param {ReturnType<typeof incidentsOf>[number]} incident */
function incidentRow({ words: [title, detail], time, count, mended, isOpen }) {
  const when = [formatTime(time), count > 1 && counted(count, "time"), mended && "mended since"].filter(Boolean).join(" · ");
  return el("li", "", el("span", `dot ${isOpen ? "bad" : "faint"}`), labelled(title, detail), el("span", "quiet", when));
}

/** @param {IncidentDetails} incident */
function describeIncident(incident) {
  switch (incident.kind) {
    case "conflict": {
      const [rules, what] = [incident.rules.map(ruleName), presentArgument(incident.entity, incident.action).label.toLowerCase()];
      return [`Conflict over ${nameOf(incident.entity, incident.name)}`, `${rules.join(" and ")} gave different values for ${what}; ${rules.length > 1 ? rules[0] : "the smallest"} won`];
    }
    case "failure":
      return [`${nameOf(incident.entity, incident.name)}: ${incident.action} was not carried out`, plainWords(incident.reason)];
    case "violation":
      return [`${capitalize(ruleName(incident.property))} was violated`, `by ${names(incident.entities)}`];
    case "loop":
      return [`Loop in ${ruleName(incident.rule)}`, "rules kept answering each other, so the round was cut"];
    case "overrun":
      return [`${capitalize(ruleName(incident.rule))} did nothing`, "it had too many combinations of entities to try"];
  }
}

/** @param {UnboundDevice} device */
function unboundRow({ id, name, model, reason }) {
  const title = nameInsteadOfAddress(name, "device");
  return el("li", "", labelled(model ? `${title} (${model})` : title, reason), id.startsWith("0x") && button("Show", () => openSheet({ device: id }), "small"));
}
