// The building, by floor and room. Only as much is drawn as has been scrolled to.

import { button, el, fill, matcher, fillIfChanged, searchBox } from "./dom.js";
import { entityRow, nameOf } from "./entity.js";
import { submit, site } from "./site.js";
import { actionList } from "./timeline.js";
import { counted, formatValue } from "./words.js";

const PAGE_SIZE = 200;
const { compare } = new Intl.Collator(undefined, { numeric: true });

/** @typedef {{ entity: Entity, floor: string, room: string, name: string, words: string }} LocatedEntity */

/**
 * @param {string} initialSearch
 * @returns {View}
 */
export function buildingPage(initialSearch) {
  /** @type {LocatedEntity[]} */
  let located = [];
  /** @type {Map<string, () => void>} */
  const rowRenderers = new Map();
  /** The rooms' cards that are drawn, so that further scrolling builds only new ones. @type {Map<string, HTMLElement>} */
  const cards = new Map();
  let limit = PAGE_SIZE;

  const applyFilter = () => {
    limit = PAGE_SIZE;
    redraw();
  };
  const search = searchBox("Search the building", applyFilter, initialSearch);
  const floorChoice = el("select", { ariaLabel: "Floor", onchange: applyFilter });
  const [count, floors, demo, endMarker] = [el("span", "quiet count"), el("div", "floors"), el("div"), el("div", "end")];
  const latest = actionList(() => [...site.actions.values()].slice(-11).reverse());
  const endObserver = new IntersectionObserver(
    (entries) => {
      if (!entries.some((entry) => entry.isIntersecting) || endMarker.hidden) return;
      limit += PAGE_SIZE;
      draw();
    },
    { rootMargin: "600px" },
  );

  function redraw() {
    rowRenderers.clear();
    cards.clear();
    draw();
  }

  function draw() {
    const matches = matcher(search.value);
    const floor = floorChoice.selectedIndex > 0 ? floorChoice.value : undefined;
    const found = located.filter((each) => (floor ?? each.floor) === each.floor && matches(each.words));
    const total = counted(located.length, "entity", "entities");
    count.textContent = found.length === located.length ? total : `${found.length.toLocaleString()} of ${total}`;
    endMarker.hidden = found.length <= limit;
    // The marker is observed anew, as on a large screen it may stay in sight and so never enter it.
    endObserver.disconnect();
    endObserver.observe(endMarker);
    const sections = groupConsecutive(found.slice(0, limit), "floor").map((group) =>
      el(
        "section",
        "floor",
        !floorChoice.hidden && el("h2", "", floorName(group[0].floor)),
        el("div", "rooms", ...groupConsecutive(group, "room").map(roomCard)),
      ),
    );
    const nothing = located.length ? "Nothing matches." : "There are no entities yet. Health lists the links and their devices.";
    fill(floors, ...sections, site.isLoaded && !found.length && el("p", "empty", nothing));
  }

  /** @param {LocatedEntity[]} group */
  function roomCard(group) {
    const key = `${group.length} ${group[0].entity.id}`;
    const card = cards.get(key) ?? newCard(group);
    cards.set(key, card);
    return card;
  }

  /** @param {LocatedEntity[]} group */
  function newCard(group) {
    const rows = group.map(({ entity }) => {
      const { root, paint } = entityRow(entity);
      rowRenderers.set(entity.id, paint);
      return root;
    });
    return el("section", "card room", el("h3", "", group[0].room || "No room"), el("ul", "", ...rows));
  }

  function arrange() {
    located = [...site.entities.values()].map(locate);
    located.sort((a, b) => emptyLast(a.floor, b.floor) || emptyLast(a.room, b.room) || compare(a.name, b.name));
    const names = [...new Set(located.map((each) => each.floor))];
    const chosen = floorChoice.selectedIndex > 0 ? floorChoice.value : undefined;
    fillIfChanged(floorChoice, names, () => [
      el("option", "", "All floors"),
      ...names.map((value) => el("option", { value, selected: value === chosen }, floorName(value))),
    ]);
    floorChoice.hidden = !names.some(Boolean);
    redraw();
  }

  const toolbar = el("div", "toolbar", search, floorChoice, count);
  const aside = el("aside", "card", el("h3", "", "Latest actions"), latest.root);
  return {
    root: el("div", "building", el("div", "", toolbar, demo, floors, endMarker), aside),
    update(changes) {
      if (changes.layout) arrange();
      else changes.entities.forEach((id) => rowRenderers.get(id)?.());
      fillIfChanged(demo, site.demo?.story ?? null, () => [site.demo && demoNote(site.demo.story)]);
      latest.update(changes);
    },
    close: () => endObserver.disconnect(),
  };
}

/**
 * @param {Entity} entity
 * @returns {LocatedEntity}
 */
function locate(entity) {
  const [floor, room] = [entity.attributes.floor, entity.attributes.room].map((value) => formatValue(value ?? ""));
  const words = [entity.id, ...entity.interfaces, ...Object.values(entity.attributes)].join(" ").toLowerCase();
  return { entity, floor, room: /^\d+$/.test(room) ? `Room ${room}` : room, name: nameOf(entity), words };
}

/**
 * @param {string} a
 * @param {string} b
 */
function emptyLast(a, b) {
  return a === b ? 0 : Number(!a) - Number(!b) || compare(a, b) || (a < b ? -1 : 1);
}

/** @param {string} floor */
function floorName(floor) {
  return /^-?\d+$/.test(floor) ? `Floor ${floor}` : floor || "No floor";
}

/**
 * Splits a sorted list wherever `key` changes.
 * @param {LocatedEntity[]} group
 * @param {"floor" | "room"} key
 */
function groupConsecutive(group, key) {
  /** @type {LocatedEntity[][]} */
  const groups = [];
  group.forEach((each, index) => (each[key] === group[index - 1]?.[key] ? groups.at(-1)?.push(each) : groups.push([each])));
  return groups;
}

/** @param {boolean} story */
function demoNote(story) {
  const words = story
    ? "This is the demo, and its people move about by themselves. Press a device's button to take over."
    : "The building is yours. Each button works an emulated device, and the rules do the rest.";
  return el("p", "note", words, button(story ? "Pause them" : "Let people move", () => submit("demo", { story: !story })));
}
