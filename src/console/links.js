// The bridges, dongles and brokers, and letting devices join them.

import { post } from "./api.js";
import { button, el, fillIfChanged, labelled, listCard } from "./dom.js";
import { attempt, may, pendingChanges, site } from "./site.js";
import { counted, formatDuration } from "./words.js";

const JOIN_SECONDS = 120;
/** A second click this soon after an answer is taken for part of a double click. */
const CALM_MS = 1000;

/** The links that have just been asked to open or close. @type {Set<string>} */
const busyLinks = new Set();

/** Drops the folders from a port's path, unless it is in /dev. @param {string} name */
export function linkName(name) {
  return name.replace(/ \.?\/(?!dev\/)\S*\//, " ");
}

/**
 * @param {HTMLElement} card
 * @param {string} title
 * @param {(link: LinkHealth) => boolean} isWanted
 */
export function paintLinks(card, title, isWanted = () => true) {
  const nodes = site.health?.nodes ?? [];
  fillIfChanged(card, [nodes, [...busyLinks], may("pair")], () =>
    listCard(title, site.health ? "The site has none." : "Not known just now.", nodes.flatMap((node) => node.links.filter(isWanted).map((link) => linkRow(node.name, link)))),
  );
}

/**
 * @param {string} node
 * @param {LinkHealth} link
 */
function linkRow(node, link) {
  const key = JSON.stringify([node, link.name]);
  const facts = [
    site.process?.role !== "run" && `on the node ${node}`,
    link.up ? "connected" : (link.reason ?? "connecting"),
    counted(link.devices, "device"),
    link.offline && `${link.offline} offline`,
    link.unbound && `${link.unbound} unbound`,
  ];
  async function toggle() {
    if (busyLinks.has(key)) return;
    busyLinks.add(key);
    pendingChanges();
    await attempt(() => post("permit-join", { node, link: link.name, seconds: link.open_seconds ? 0 : JOIN_SECONDS }));
    setTimeout(() => (busyLinks.delete(key), pendingChanges()), CALM_MS);
  }
  return el(
    "li",
    "",
    el("span", `dot ${link.up ? "good" : "bad"}`),
    labelled(linkName(link.name), facts.filter(Boolean).join(" · ")),
    link.open_seconds > 0 && el("span", "good", `Devices can join for ${formatDuration(1000 * link.open_seconds)}`),
    link.pairs && link.up && may("pair") && Object.assign(button(link.open_seconds ? "Stop joining" : "Permit join", toggle), { ariaDisabled: String(busyLinks.has(key)) }),
  );
}
