// One entity: its row in a room, and its details.

import { button, el, fill, openSheet, fillIfChanged } from "./dom.js";
import { whyView } from "./explain.js";
import { iconFor } from "./icons.js";
import { submit, site } from "./site.js";
import { actionList } from "./timeline.js";
import { formatCall, formatValue } from "./words.js";

/** @param {Entity} entity */
export function nameOf(entity) {
  return formatValue(entity.attributes.name ?? entity.id);
}

/** @param {Entity} entity */
export function entityRow(entity) {
  const [name, room] = [nameOf(entity), `${entity.attributes.room}/`];
  const [mark, values] = [el("span", "mark", iconFor(entity.interfaces.join())), el("span", "values")];
  // The card already names the room.
  const shortName = name.slice(name.includes(room) ? name.indexOf(room) + room.length : 0) || name;
  const label = el("span", "label", el("b", "", shortName), values);
  const open = el("button", { className: "entity", title: name, onclick: () => openEntity(entity.id) }, mark, label);
  const controls = site.demo && Object.hasOwn(site.demo.controls, entity.id) ? site.demo.controls[entity.id] : [];
  const buttons = controls.map((each) => button(each, () => submit("demo", { control: { entity: entity.id, label: each } }), "small"));

  function render() {
    const { available, ...events } = entity.events;
    const last = site.lastActions.get(entity.id);
    const readings = Object.entries(events).map(([member, value]) => el("span", "", `${member} `, el("em", "", formatValue(value))));
    const fallback = last ? `last told ${formatCall(last)}` : entity.interfaces.join(", ");
    fill(values, available === false && el("span", "bad", "offline"), ...readings, !readings.length && fallback);
    mark.classList.toggle("on", available !== false && Object.values(events).includes(true));
    mark.classList.toggle("off", available === false);
  }
  render();
  return { root: el("li", "", open, ...buttons), paint: render };
}

/** @param {string} id */
export function openEntity(id) {
  const entity = site.entities.get(id);
  if (!entity) return;
  const members = el("dl", "facts");
  const actions = actionList(() => [...site.actions.values()].filter((action) => action.entity === id).slice(-8).reverse());
  const [time, explanation] = [el("input", { type: "datetime-local", ariaLabel: "Up to this time" }), el("div")];
  const ask = () => {
    // Include the whole of the minute that was chosen.
    const at = time.value ? { at: new Date(Date.parse(time.value) + 59_999).toISOString() } : undefined;
    fill(explanation, whyView({ entity: id, ...at }));
  };
  /** @param {SiteChanges} changes */
  function update(changes) {
    const { interfaces, attributes, events } = site.entities.get(id) ?? { interfaces: ["it has left"], attributes: {}, events: {} };
    const facts = [["id", id], ["interfaces", interfaces], ...Object.entries(attributes), ...Object.entries(events)];
    fillIfChanged(members, facts, () => facts.flatMap(([key, value]) => [el("dt", "", String(key)), el("dd", "", formatValue(value))]));
    actions.update(changes);
  }
  update({ layout: true, entities: new Set(), actions: true });
  const root = el(
    "div",
    "stack",
    members,
    el("h3", "", "Latest actions"),
    actions.root,
    el("h3", "", "Its last command, now or at an earlier time"),
    el("div", "toolbar", time, button("Why?", ask)),
    explanation,
  );
  openSheet(nameOf(entity), { root, update });
}
