// The building, by floor and room. Only as much is drawn as has been scrolled to.

import { parameter, remember, rememberPlace, shownBefore } from "./address.js";
import { act } from "./controls.js";
import { Reused, arrange, button, choice, el, fillIfChanged, keepingPlace, searchBox } from "./dom.js";
import { entityRow, rowKey } from "./entity-row.js";
import { mainSwitchOf } from "./everyday.js";
import { floorName, iconOf, isPlace, nameOf, roomName, wordsOf } from "./naming.js";
import { matcher } from "./search.js";
import { attempt, may, site, submit } from "./site.js";
import { actionList } from "./timeline.js";
import { counted } from "./words.js";

const PAGE_SIZE = 200;
const NO_FLOOR = "No floor";
const { compare } = new Intl.Collator(undefined, { numeric: true });

/** @typedef {{ entity: Entity, floor: string, room: string, name: string, words?: string }} LocatedEntity */

/** @returns {View} */
export function buildingPage() {
  /** @type {LocatedEntity[]} */
  let located = [];
  /** @type {Reused<ReturnType<typeof entityRow>>} */
  const rows = new Reused();
  /** @type {Reused<ReturnType<typeof roomCard>>} */
  const cards = new Reused();
  /** @type {Reused<ReturnType<typeof floorSection>>} */
  const sections = new Reused();
  /** The rows that are drawn, by the entity's id. @type {Map<string, () => void>} */
  const painters = new Map();
  let [limit, floor] = [shownBefore(PAGE_SIZE), parameter("floor")];

  const applyFilter = () => {
    remember({ search: search.value, floor });
    rememberPlace({ shown: (limit = PAGE_SIZE) });
    draw();
  };
  const search = searchBox("Search rooms, devices and values", applyFilter, parameter("search"));
  const [floorChoice, count, floors, demo, nothing] = [el("span"), el("span", "quiet count"), el("div", "floors"), el("div"), el("p", "empty")];
  const more = Object.assign(button("Show more", showMore), { hidden: true });
  const latest = actionList(() => [...site.actions.values()].slice(-11).reverse());
  const endObserver = new IntersectionObserver((entries) => entries.some((entry) => entry.isIntersecting) && !more.hidden && showMore(), { rootMargin: "600px" });

  function showMore() {
    rememberPlace({ shown: (limit += PAGE_SIZE) });
    draw();
  }

  function draw() {
    const matches = matcher(search.value);
    /** @param {LocatedEntity} each */
    const isFound = (each) => !search.value || matches(`${(each.words ??= wordsOf(each.entity))}${statusWords(each.entity)}`, each.entity.id);
    const found = located.filter((each) => (!floor || floor === (each.floor || NO_FLOOR)) && isFound(each));
    const total = counted(located.length, "entity", "entities");
    count.textContent = found.length === located.length ? total : `${found.length.toLocaleString()} of ${total}`;
    more.hidden = found.length <= limit;
    // The button is observed anew, as on a large screen it may stay in sight and so never enter it.
    endObserver.disconnect();
    endObserver.observe(more);
    [rows, cards, sections].forEach((kept) => kept.begin());
    painters.clear();
    const drawn = groupConsecutive(found.slice(0, limit), "floor").map((group) => {
      const section = sections.get(group[0].floor, () => floorSection(group[0].floor));
      section.heading.hidden = !located[0].floor;
      arrange(section.rooms, groupConsecutive(group, "room").map(drawRoom));
      return section.root;
    });
    nothing.textContent = located.length ? "Nothing matches." : "There are no entities yet. Devices is where you add some.";
    arrange(floors, [...drawn, site.isLoaded && !found.length && nothing]);
  }

  /** @param {LocatedEntity[]} group */
  function drawRoom(group) {
    const card = cards.get(JSON.stringify([group[0].floor, group[0].room]), () => roomCard(group[0].room));
    const items = group.map(({ entity }) => {
      const row = rows.get(rowKey(entity), () => entityRow(entity));
      painters.set(entity.id, row.paint);
      return row.root;
    });
    arrange(card.list, items);
    card.setLights(group[0].room ? group.map(({ entity }) => entity) : []);
    return card.root;
  }

  function locateAll() {
    located = [...site.entities.values()].map((entity) => ({ entity, floor: floorName(entity), room: roomName(entity), name: nameOf(entity.id) }));
    // What stands for a whole room goes first in it.
    const rank = (/** @type {LocatedEntity} */ each) => Number(!isPlace(each.entity));
    located.sort((a, b) => emptyLast(a.floor, b.floor) || emptyLast(a.room, b.room) || rank(a) - rank(b) || compare(a.name, b.name));
    const names = [...new Set([...located.map((each) => each.floor || NO_FLOOR), ...(floor ? [floor] : [])])];
    /** @type {[string, string][]} */
    const options = [["", "All floors"], ...names.map((name) => /** @type {[string, string]} */ ([name, name]))];
    fillIfChanged(floorChoice, names, () => [names.some((name) => name !== NO_FLOOR) && choice("Floor", options, floor, (value) => ((floor = value), applyFilter()))]);
  }

  const aside = el("aside", "card", el("h3", "", "Latest actions"), latest.root);
  return {
    root: el("div", "building", el("div", "", el("div", "toolbar", search, floorChoice, count), demo, floors, more), aside),
    update(changes) {
      if (changes.layout) locateAll();
      if (changes.layout || (changes.entities.size > 0 && /offl|held/i.test(search.value))) keepingPlace(".room li", draw);
      (changes.layout ? painters : changes.entities).forEach((_, id) => painters.get(id)?.());
      fillIfChanged(demo, [site.demo?.story, may("operate")], () => [site.demo && may("operate") && demoNote(site.demo.story)]);
      latest.update(changes);
    },
    close: () => endObserver.disconnect(),
  };
}

/** @param {Entity} entity */
function statusWords({ id, events }) {
  return `${events.available === false ? "offline\n" : ""}${site.claims.get(id)?.holds.length ? "held\n" : ""}`;
}

/** @param {string} floor */
function floorSection(floor) {
  const [heading, rooms] = [el("h2", "", floor || NO_FLOOR), el("div", "rooms")];
  return { root: el("section", "floor", heading, rooms), heading, rooms };
}

/** @param {string} room */
function roomCard(room) {
  const [list, together] = [el("ul"), el("span", "segments")];
  /** Offers to switch the room's lights together, if it has several. @param {Entity[]} entities */
  function setLights(entities) {
    const switches = entities.flatMap((entity) => {
      const action = iconOf(entity) === "light" && may("operate") && mainSwitchOf(entity.id);
      return action ? [{ entity: entity.id, action: action.name }] : [];
    });
    const switchAll = (/** @type {boolean} */ isOn) => attempt(() => Promise.all(switches.map((each) => act({ ...each, args: [isOn] }))));
    fillIfChanged(together, switches, () => (switches.length > 1 ? [false, true].map((isOn) => button(isOn ? "Lights on" : "Lights off", () => switchAll(isOn), "small")) : []));
  }
  return { root: el("section", "card room", el("div", "room-head", el("h3", "", room || "No room"), together), list), list, setLights };
}

/**
 * @param {string} a
 * @param {string} b
 */
function emptyLast(a, b) {
  return a === b ? 0 : Number(!a) - Number(!b) || compare(a, b) || (a < b ? -1 : 1);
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
  const words = story ? "This is the demo, and its people move about by themselves." : "The building is yours.";
  return el("p", "note", `${words} Dashed buttons play a person or the weather. A new plug waits on floor 3, under Devices.`, button(story ? "Pause them" : "Let people move", () => submit("demo", { story: !story })));
}
