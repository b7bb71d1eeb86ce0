// One device: what it is, how it does, and commissioning it.

import { closeSheet, openSheet } from "./address.js";
import { get, poll, post, reporting, statusLine } from "./api.js";
import { button, el, factRows, field, fill, fillIfChanged } from "./dom.js";
import { linkName } from "./links.js";
import { nameInsteadOfAddress, nameOf, placeOf } from "./naming.js";
import { may, pendingChanges, site } from "./site.js";
import { capitalize, formatInterfaces, formatTime, formatValue } from "./words.js";

/** @param {Device} device */
export function deviceName(device) {
  return nameInsteadOfAddress(device.name, "device");
}

/** @param {Device} device */
export function becameOf({ entities, model, reason }) {
  if (entities.length) return formatInterfaces([...new Set(entities.flatMap((entity) => entity.interfaces))]);
  return !model && /interview(ing it| has not ended)/.test(reason ?? "") ? "Being interviewed…" : `No rule can use it: ${reason}`;
}

/** @param {Device} device */
export function placeOfDevice(device) {
  return placeOf(site.entities.get(device.entities[0]?.entity));
}

/** @param {Device} device */
export function batteryOf({ battery, battery_low }) {
  return [battery !== null && `${Math.round(battery)} %`, battery_low && "low"].filter(Boolean).join(", ");
}

/** @param {Device} device */
export function signalOf({ link_quality: quality }) {
  return quality === null ? "" : `${quality < 50 ? "Weak" : quality < 120 ? "Fair" : "Good"} (${quality})`;
}

/**
 * @param {string} id
 * @returns {View}
 */
export function deviceSheet(id) {
  /** @type {Device | undefined} */
  let device;
  const [facts, settings] = [el("dl", "facts"), el("div", "stack")];
  async function refresh() {
    const found = /** @type {DeviceList} */ (await get("devices")).devices.find((each) => each.id === id);
    device = found ?? device;
    // The sheet's title follows.
    pendingChanges();
    fillIfChanged(facts, found ?? null, () => (found ? describe(found) : [el("dd", "", "No link that can be reached has this device.")]));
    const canCommission = found?.zigbee && may("administer");
    fillIfChanged(settings, [canCommission, found?.zigbee, found?.relay], () => (found && canCommission ? [settingsForm(found), ...operations(id)] : [found?.zigbee && el("p", "quiet", "A user who may administer can name it, place it and remove it.")]));
  }
  return { root: el("div", "stack", facts, settings), update() {}, title: () => (device ? deviceName(device) : "A device"), close: poll(1000, refresh) };
}

/** @param {Device} device */
function describe(device) {
  const entities = device.entities.map(({ entity }) => button(nameOf(entity, device.name), () => openSheet({ entity }), "small"));
  const refusals = Object.entries(device.refusals).map(([kind, why]) => el("div", "", `Not ${kind}: ${why}`));
  return factRows([
    ["Model", device.model],
    ["It became", el("div", "stack tight", becameOf(device), entities.length > 0 && el("div", "suggestions", ...entities), refusals.length > 0 && el("details", "", el("summary", "", "Why not?"), ...refusals))],
    ["Warnings", device.warnings.length > 0 && el("div", "bad", ...device.warnings.map((warning) => el("div", "", capitalize(warning))))],
    ["Place", placeOfDevice(device)],
    ["Connection", `${device.online ? "Through" : "Offline, on"} ${linkName(device.link)}`],
    ["Battery", batteryOf(device)],
    ["Link quality", signalOf(device)],
    ["Last report", device.last_report ? formatTime(device.last_report) : "None since the start"],
    ["Address", device.zigbee && el("code", "", device.id)],
  ]);
}

/** @param {Device} device */
function settingsForm({ id, name, chosen, relay, entities }) {
  const { attributes } = site.entities.get(entities[0]?.entity) ?? {};
  const lists = ["floor", "room"].map((attribute) => {
    const known = new Set([...site.entities.values()].map((entity) => formatValue(entity.attributes[attribute] ?? "")));
    return el("datalist", { id: `known-${attribute}s` }, ...[...known].filter(Boolean).slice(0, 500).map((value) => el("option", { value })));
  });
  const inputs = {
    name: el("input", { value: chosen.name ?? "", placeholder: name === id ? "" : name, maxLength: 100 }),
    floor: el("input", { value: chosen.floor ?? "", placeholder: formatValue(attributes?.floor ?? "") }),
    room: el("input", { value: chosen.room ?? "", placeholder: formatValue(attributes?.room ?? "") }),
  };
  inputs.floor.setAttribute("list", lists[0].id);
  inputs.room.setAttribute("list", lists[1].id);
  const [light, status] = [el("input", { type: "checkbox", checked: chosen.light }), statusLine()];
  let wasLight = chosen.light;
  const onsubmit = reporting(status, async () => {
    /** @type {CommissionRequest} */
    const request = { device: id, name: inputs.name.value, floor: inputs.floor.value, room: inputs.room.value, light: light.checked === wasLight ? undefined : light.checked };
    await post("devices", request);
    wasLight = light.checked;
    return "Saved.";
  });
  return el(
    "form",
    { className: "panel form", onsubmit },
    field("Name", inputs.name),
    el("div", "pair", field("Floor", inputs.floor), field("Room", inputs.room), ...lists),
    relay && el("label", "check", light, "This relay switches a light"),
    el("div", "toolbar", el("button", "button primary", "Save"), status),
  );
}

/** @param {string} device */
function operations(device) {
  const [status, question] = [statusLine(), el("div", "toolbar")];
  const blink = reporting(status, () => post("devices/identify", { device }).then(() => "It has been asked to blink."));
  /** @param {boolean} force */
  const remove = (force) =>
    reporting(status, async () => {
      await post("devices/remove", { device, force }).catch((error) => {
        ask("It did not leave. Wake it and try again, or forget it anyway.", "Forget it anyway", true);
        throw error;
      });
      if (question.isConnected) closeSheet();
    });
  /**
   * @param {string} words
   * @param {string} label
   * @param {boolean} force
   */
  function ask(words, label, force) {
    const keep = button("Keep it", () => fill(question));
    fill(question, el("span", "", words), button(label, remove(force), "danger"), keep);
    keep.focus();
  }
  const confirm = () => ask("It will have to be paired again to come back.", "Remove it", false);
  return [el("div", "toolbar", button("Make it blink", blink), button("Remove…", confirm)), question, status];
}
