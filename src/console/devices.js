// The list of devices, and those that join.

import { openSheet, parameter, remember, rememberPlace, shownBefore } from "./address.js";
import { get, poll } from "./api.js";
import { batteryOf, becameOf, deviceName, placeOfDevice, signalOf } from "./device.js";
import { Reused, arrange, button, el, fillIfChanged, keepingPlace, labelled, listCard, searchBox } from "./dom.js";
import { paintLinks } from "./links.js";
import { matcher, searchable } from "./search.js";
import { may, site, siteNow } from "./site.js";
import { counted, formatAgo, formatTime } from "./words.js";

const PAGE_SIZE = 200;
const NEW_FOR_MS = 3_600_000;
const { compare } = new Intl.Collator(undefined, { numeric: true });

/** Each column's title, and the number by which it sorts those that need a visit first. @type {Record<string, [string, (device: Device) => number]>} */
const COLUMNS = {
  name: ["Device", () => 0],
  battery: ["Battery", (device) => (device.battery_low ? -1 : (device.battery ?? 1000))],
  link_quality: ["Link quality", (device) => device.link_quality ?? 1000],
  last_report: ["Last report", (device) => (device.last_report ? Date.parse(device.last_report) : 0)],
};

/** @returns {View} */
export function devicesPage() {
  /** @type {Device[] | undefined} */
  let devices;
  let [limit, sort, isReversed] = [shownBefore(PAGE_SIZE), Object.hasOwn(COLUMNS, parameter("sort")) ? parameter("sort") : "name", Boolean(parameter("reversed"))];
  /** @type {Reused<HTMLElement>} */
  const rows = new Reused();
  const search = searchBox("Search the devices", () => (remember({ search: search.value }), draw()), parameter("search"));
  const [links, joined, count, body] = [el("section", "card"), el("section", { className: "card joined", hidden: true }), el("span", "quiet count"), el("tbody")];
  const more = Object.assign(button("Show more", () => (rememberPlace({ shown: (limit += PAGE_SIZE) }), draw())), { hidden: true });
  const headers = Object.entries(COLUMNS).map(([key, [title]]) => el("th", { scope: "col" }, el("button", { onclick: () => sortBy(key) }, title)));

  /** @param {string} key */
  function sortBy(key) {
    [sort, isReversed] = [key, key === sort && !isReversed];
    remember({ sort, reversed: isReversed ? "yes" : "" });
    draw();
  }

  function draw() {
    if (!devices) return;
    Object.keys(COLUMNS).forEach((key, index) => (headers[index].ariaSort = key === sort ? (isReversed ? "descending" : "ascending") : null));
    const [matches, [, rank]] = [matcher(search.value), COLUMNS[sort]];
    const wordsOf = (/** @type {Device} */ device) => searchable([deviceName(device), device.model, becameOf(device), ...placeOfDevice(device).split(" · "), !device.online && "offline"]);
    const found = devices.filter((device) => !search.value || matches(wordsOf(device), device.id));
    found.sort((a, b) => (isReversed ? -1 : 1) * (rank(a) - rank(b) || compare(a.name, b.name)));
    count.textContent = (found.length < devices.length ? `${found.length.toLocaleString()} of ` : "") + counted(devices.length, "device");
    more.hidden = found.length <= limit;
    rows.begin();
    const drawn = found.slice(0, limit).map((device) => {
      const row = rows.get(`${device.link} ${device.id}`, () => el("tr"));
      const cells = cellsOf(device);
      fillIfChanged(row, [cells, device.online], () => deviceCells(device, cells));
      return row;
    });
    arrange(body, drawn);
    const recent = devices.filter((device) => device.joined && siteNow() - Date.parse(device.joined) < NEW_FOR_MS);
    recent.sort((a, b) => (b.joined ?? "").localeCompare(a.joined ?? ""));
    const isOpen = site.health?.nodes.some((node) => node.links.some((link) => link.open_seconds > 0));
    joined.hidden = !isOpen && !recent.length;
    const shown = recent.slice(0, PAGE_SIZE);
    fillIfChanged(joined, [shown.map((device) => [device.id, deviceName(device), device.model, becameOf(device)]), may("administer")], () =>
      listCard("Joined in the last hour", "Waiting for a device. Put it into pairing mode now.", shown.map(joinedRow), recent.length),
    );
  }

  const close = poll(1000, async () => {
    ({ devices } = /** @type {DeviceList} */ (await get("devices")));
    // Rows that changed places under the pointer could not be clicked.
    if (sort === "name" || !body.matches(":hover")) keepingPlace(".devices tr", draw);
  });
  const exportLink = el("a", { className: "button", href: "api/devices.toml", target: "_blank" }, "Choices as site-file text");
  const table = el("div", "card", el("table", "", el("thead", "", el("tr", "", ...headers)), body));
  return {
    root: el("div", "stack devices", el("div", "health-cards", links, joined), el("div", "", el("div", "toolbar", search, exportLink, count), table, more)),
    update: () => paintLinks(links, "Add devices", (link) => link.pairs),
    close,
  };
}

/** @param {Device} device */
function cellsOf(device) {
  const heard = device.last_report ? formatAgo(siteNow() - Date.parse(device.last_report)) : "not since the start";
  return [deviceName(device), [placeOfDevice(device), device.model, becameOf(device)].filter(Boolean).join(" · "), batteryOf(device), signalOf(device), device.online ? heard : "offline"];
}

/**
 * @param {Device} device
 * @param {string[]} cells
 */
function deviceCells(device, [name, about, battery, signal, heard]) {
  const isLow = device.battery_low || (device.battery ?? 100) < 20;
  return [
    el("td", "", el("button", { onclick: () => openSheet({ device: device.id }) }, labelled(name, about))),
    el("td", isLow ? "bad" : "", battery || "–"),
    el("td", signal.startsWith("Weak") ? "bad" : "", signal || "–"),
    el("td", device.online ? "" : "bad", heard),
  ];
}

/** @param {Device} device */
function joinedRow(device) {
  const progress = device.model ? `${device.model} · ${becameOf(device)}` : becameOf(device);
  return el(
    "li",
    "",
    el("span", `dot ${device.entities.length ? "good" : "faint"}`),
    labelled(deviceName(device), `${formatTime(device.joined ?? 0)} · ${progress}`),
    button(may("administer") ? "Set up" : "Show", () => openSheet({ device: device.id })),
  );
}
