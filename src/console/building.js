// The building, by floor and room. Only as much is drawn as has been scrolled to.

import { button, el, fill, matcher, refill, searchBox } from "./dom.js";
import { entityRow, nameOf } from "./entity.js";
import { order, site } from "./site.js";
import { actionList } from "./timeline.js";
import { counted, shown } from "./words.js";

const PORTION = 200;
const { compare } = new Intl.Collator(undefined, { numeric: true });

/** @typedef {{ entity: Entity, floor: string, room: string, name: string, words: string }} Placed */

/**
 * @param {string} wanted
 * @returns {View}
 */
export function buildingPage(wanted) {
  /** @type {Placed[]} */
  let placed = [];
  /** @type {Map<string, () => void>} */
  const painters = new Map();
  /** Those that are drawn, so that scrolling on builds only the new ones. @type {Map<string, HTMLElement>} */
  const cards = new Map();
  let limit = PORTION;

  const narrow = () => {
    limit = PORTION;
    redraw();
  };
  const search = searchBox("Search the building", narrow, wanted);
  const floorChoice = el("select", { ariaLabel: "Floor", onchange: narrow });
  const [count, floors, demo, end] = [el("span", "quiet count"), el("div", "floors"), el("div"), el("div", "end")];
  const latest = actionList(() => [...site.actions.values()].slice(-11).reverse());
  const watcher = new IntersectionObserver(
    (entries) => {
      if (!entries.some((entry) => entry.isIntersecting) || end.hidden) return;
      limit += PORTION;
      draw();
    },
    { rootMargin: "600px" },
  );

  function redraw() {
    painters.clear();
    cards.clear();
    draw();
  }

  function draw() {
    const matches = matcher(search.value);
    const floor = floorChoice.selectedIndex > 0 ? floorChoice.value : undefined;
    const found = placed.filter((each) => (floor ?? each.floor) === each.floor && matches(each.words));
    const total = counted(placed.length, "entity", "entities");
    count.textContent = found.length === placed.length ? total : `${found.length.toLocaleString()} of ${total}`;
    end.hidden = found.length <= limit;
    // Anew, as on a large screen it may stay in sight.
    watcher.disconnect();
    watcher.observe(end);
    const sections = runs(found.slice(0, limit), "floor").map((places) =>
      el(
        "section",
        "floor",
        !floorChoice.hidden && el("h2", "", floorName(places[0].floor)),
        el("div", "rooms", ...runs(places, "room").map(roomCard)),
      ),
    );
    const nothing = placed.length ? "Nothing matches." : "There are no entities yet. Health lists the links and their devices.";
    fill(floors, ...sections, site.isLoaded && !found.length && el("p", "empty", nothing));
  }

  /** @param {Placed[]} places */
  function roomCard(places) {
    const key = `${places.length} ${places[0].entity.id}`;
    const card = cards.get(key) ?? newCard(places);
    cards.set(key, card);
    return card;
  }

  /** @param {Placed[]} places */
  function newCard(places) {
    const rows = places.map(({ entity }) => {
      const { root, paint } = entityRow(entity);
      painters.set(entity.id, paint);
      return root;
    });
    return el("section", "card room", el("h3", "", places[0].room || "No room"), el("ul", "", ...rows));
  }

  function arrange() {
    placed = [...site.entities.values()].map(place);
    placed.sort((a, b) => emptyLast(a.floor, b.floor) || emptyLast(a.room, b.room) || compare(a.name, b.name));
    const names = [...new Set(placed.map((each) => each.floor))];
    const chosen = floorChoice.selectedIndex > 0 ? floorChoice.value : undefined;
    refill(floorChoice, names, () => [
      el("option", "", "All floors"),
      ...names.map((value) => el("option", { value, selected: value === chosen }, floorName(value))),
    ]);
    floorChoice.hidden = !names.some(Boolean);
    redraw();
  }

  const toolbar = el("div", "toolbar", search, floorChoice, count);
  const aside = el("aside", "card", el("h3", "", "Latest actions"), latest.root);
  return {
    root: el("div", "building", el("div", "", toolbar, demo, floors, end), aside),
    update(news) {
      if (news.layout) arrange();
      else news.entities.forEach((id) => painters.get(id)?.());
      refill(demo, site.demo?.story ?? null, () => [site.demo && demoNote(site.demo.story)]);
      latest.update(news);
    },
    close: () => watcher.disconnect(),
  };
}

/**
 * @param {Entity} entity
 * @returns {Placed}
 */
function place(entity) {
  const [floor, room] = [entity.attributes.floor, entity.attributes.room].map((value) => shown(value ?? ""));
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
 * @param {Placed[]} places sorted
 * @param {"floor" | "room"} key
 */
function runs(places, key) {
  /** @type {Placed[][]} */
  const groups = [];
  places.forEach((each, index) => (each[key] === places[index - 1]?.[key] ? groups.at(-1)?.push(each) : groups.push([each])));
  return groups;
}

/** @param {boolean} story */
function demoNote(story) {
  const words = story
    ? "This is the demo, and its people move about by themselves. Press a device's button to take over."
    : "The building is yours. Each button works an emulated device, and the rules do the rest.";
  return el("p", "note", words, button(story ? "Pause them" : "Let people move", () => order("demo", { story: !story })));
}
