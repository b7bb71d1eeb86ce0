// What needs someone's attention, and pairing.

import { whenLoaded, get } from "./api.js";
import { button, el, fillIfChanged } from "./dom.js";
import { openEntity } from "./entity.js";
import { ruleLink } from "./explain.js";
import { submit, site } from "./site.js";
import { formatTime, counted, formatDuration } from "./words.js";

const JOIN_SECONDS = 120;
const RECENT_MS = 15 * 60_000;
const MAX_UNBOUND = 200;

/** How many things are wrong now, or went wrong lately. Unbound devices do not count, as they may be intended. */
export function problemCount() {
  const { health } = site;
  if (!health) return 0;
  const linksDown = health.nodes.flatMap((node) => (node.present ? node.links.filter((link) => !link.up) : []));
  const recent = health.troubles.filter(({ kind, time }) => kind !== "violation" && Date.now() - Date.parse(time) < RECENT_MS);
  return alarms(health).length + linksDown.length + recent.length + health.unavailable.count + health.violations.count;
}

/** @returns {View} */
export function healthPage() {
  const [summary, alarmList] = [el("div", "summary"), el("div", "stack")];
  const [links, violations, offline, unbound, incidents] = Array.from({ length: 5 }, () => el("section", "card"));
  const cards = el("div", "stack", alarmList, links, el("div", "health-cards", violations, offline, incidents, unbound));
  function update() {
    const { health, process } = site;
    const problems = problemCount();
    const verdict = !health ? "Waiting for the site" : problems ? `${counted(problems, "thing needs", "things need")} attention` : "All is well";
    const about = health && `${counted(health.entities, "entity", "entities")} · rules run on ${health.coordinator} · version ${process?.version}`;
    fillIfChanged(summary, [verdict, about], () => [
      el("span", `dot ${health && !problems ? "good" : "bad"}`),
      el("span", "label", el("h2", "", verdict), el("span", "", about)),
    ]);
    cards.hidden = !health;
    if (!health) return;
    fillIfChanged(alarmList, alarms(health), () =>
      alarms(health).map(([title, detail]) => el("section", "card alarm", el("h3", "", title), el("pre", "source", detail))),
    );
    fillIfChanged(links, health.nodes, () => listCard("Links", "The site has no links.", health.nodes.flatMap(linkRows)));
    fillIfChanged(violations, health.violations, () => {
      const { count, standing } = health.violations;
      return listCard("Violated properties", "None is violated.", standing.map(violationRow), count);
    });
    fillIfChanged(offline, health.unavailable, () => {
      const { count, entities } = health.unavailable;
      const rows = entities.map(({ entity, name }) => el("li", "", el("span", "label", name), button("Show", () => openEntity(entity), "small")));
      return listCard("Offline", "Every entity can be reached.", rows, count);
    });
    fillIfChanged(incidents, health.troubles, () =>
      listCard("Conflicts, failed commands and other faults", "None since the start.", health.troubles.map(incidentRow)),
    );
    const counts = health.nodes.flatMap((node) => node.links.map((link) => link.unbound));
    fillIfChanged(unbound, counts, () => unboundCard(counts.some(Boolean)));
  }
  return { root: el("div", "stack", summary, cards), update };
}

/**
 * Gives the problems of the whole site, each as a title and its details.
 * @param {Health} health
 */
function alarms(health) {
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

/**
 * @param {string} title
 * @param {string} emptyText
 * @param {HTMLElement[]} rows
 */
function listCard(title, emptyText, rows, count = rows.length) {
  const more = count > rows.length && el("li", "quiet", `and ${(count - rows.length).toLocaleString()} more`);
  return [el("h3", "", title), rows.length ? el("ul", "rows", ...rows, more) : el("p", "empty", emptyText)];
}

/** @param {NodeHealth} node */
function linkRows(node) {
  return node.links.map((link) => {
    const facts = [
      site.process?.role !== "run" && `on the node ${node.name}`,
      link.up ? "connected" : (link.reason ?? "connecting"),
      counted(link.devices, "device"),
      link.offline && `${link.offline} offline`,
      link.unbound && `${link.unbound} unbound`,
    ];
    const permit = () => submit("permit-join", { node: node.name, link: link.name, seconds: link.open_seconds ? 0 : JOIN_SECONDS });
    return el(
      "li",
      "",
      el("span", `dot ${link.up ? "good" : "bad"}`),
      el("span", "label", el("b", "", link.name), el("span", "", facts.filter(Boolean).join(" · "))),
      link.open_seconds > 0 && el("span", "good", `Devices can join for ${formatDuration(1000 * link.open_seconds)}`),
      link.pairs && link.up && button(link.open_seconds ? "Stop joining" : "Permit join", permit),
    );
  });
}

/** @param {Violation} violation */
function violationRow({ property, entities }) {
  return el("li", "", el("span", "dot bad"), el("span", "label", ruleLink(property), el("span", "", names(entities))));
}

/** @param {NamedEntity[]} entities */
function names(entities) {
  return entities.map(({ name }) => name).join(", ");
}

/** @param {CountedIncident} incident */
function incidentRow(incident) {
  const [title, detail] = describeIncident(incident);
  const when = formatTime(incident.time) + (incident.count > 1 ? ` · ${counted(incident.count, "time")}` : "");
  return el("li", "", el("span", "label", el("b", "", title), el("span", "", detail)), el("span", "quiet", when));
}

/** @param {IncidentDetails} incident */
function describeIncident(incident) {
  switch (incident.kind) {
    case "conflict": {
      const winner = incident.rules.length > 1 ? `${incident.rules[0]} won` : "the smallest won";
      return [`Conflict over ${incident.name}`, `${incident.rules.join(" and ")} gave different values for ${incident.action}; ${winner}`];
    }
    case "failure":
      return [`${incident.name}: ${incident.action} was not carried out`, incident.reason];
    case "violation":
      return [`Property ${incident.property} was violated`, `by ${names(incident.entities)}`];
    case "loop":
      return [`Loop in rule ${incident.rule}`, "rules kept answering each other, so the round was cut"];
    case "overrun":
      return [`Rule ${incident.rule} did nothing`, "it had too many combinations of entities to try"];
  }
}

/** @param {boolean} hasAny */
function unboundCard(hasAny) {
  /** @param {UnboundDevices} answer */
  const card = ({ devices }) => {
    const rows = devices.slice(0, MAX_UNBOUND).map(({ name, model, reason, refusals }) => {
      const others = Object.entries(refusals).map(([kind, why]) => el("div", "", `not ${kind}: ${why}`));
      const details = el("details", "", el("summary", "", reason), ...others);
      return el("li", "", el("span", "label", el("b", "", model ? `${name} (${model})` : name), others.length ? details : el("span", "", reason)));
    });
    return listCard("Devices that no rule can use", "Every device is an entity.", rows, devices.length);
  };
  return hasAny ? [whenLoaded(get("unbound"), card)] : card({ devices: [] });
}
