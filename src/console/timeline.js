// Lists of actions.

import { openSheet, parameter, remember, rememberPlace, shownBefore } from "./address.js";
import { Reused, arrange, button, el, searchBox } from "./dom.js";
import { authorOf, nameOf, placeOf } from "./naming.js";
import { formatCause, formatCommand } from "./readings.js";
import { matcher, searchable } from "./search.js";
import { MAX_ACTIONS, site } from "./site.js";
import { counted, formatOutcome, formatTime } from "./words.js";

const PAGE_SIZE = 200;

/** @returns {View} */
export function timelinePage() {
  let limit = shownBefore(PAGE_SIZE);
  const search = searchBox("Search entities, rules, people and outcomes", () => (remember({ search: search.value }), list.draw()), parameter("search"));
  const count = el("span", "quiet count");
  const more = button("Show more", () => (rememberPlace({ shown: (limit += PAGE_SIZE) }), list.draw()));
  const list = actionList(() => {
    const matches = matcher(search.value);
    const all = [...site.actions.values()];
    const found = search.value ? all.filter((action) => matches(searchable([...wordsOf(action), ...placeOf(site.entities.get(action.entity)).split(" · ")]), action.entity)) : all;
    const total = all.length < MAX_ACTIONS ? counted(all.length, "action") : `the last ${counted(all.length, "action")}`;
    const shown = Math.min(limit, found.length);
    count.textContent = shown < all.length ? `${shown.toLocaleString()} of ${total}` : total;
    more.hidden = found.length <= limit;
    return found.slice(-limit).reverse();
  });
  return { root: el("div", "timeline", el("div", "toolbar", search, count), el("div", "card", list.root), more), update: list.update };
}

/**
 * Gives a list of actions. No row moves while the mouse is over it, so that one can be clicked, and it says so.
 * @param {() => Action[]} getActions newest first
 */
export function actionList(getActions) {
  const [list, empty] = [el("div", "actions"), el("p", "empty", "No actions to show.")];
  const paused = el("p", { className: "paused", role: "status", hidden: true }, "Paused while you point at it. There are newer actions.");
  /** @type {Reused<ReturnType<typeof actionRow>>} */
  const rows = new Reused();
  let isPointedAt = false;

  function draw() {
    paused.hidden = true;
    rows.begin();
    const chosen = getActions().map((action) => rows.get(String(action.id), () => actionRow(action)));
    chosen.forEach((row) => row.paint());
    arrange(list, [...chosen.map((row) => row.root), site.isLoaded && !chosen.length && empty]);
  }
  list.onpointermove = (event) => (isPointedAt = event.pointerType === "mouse");
  list.onpointerdown = () => (isPointedAt = true);
  list.onpointerleave = () => {
    isPointedAt = false;
    // Wait for the click that a lifted finger is about to make.
    setTimeout(() => isPointedAt || draw(), 300);
  };
  /** @param {SiteChanges} changes */
  const update = (changes) => {
    if (!changes.actions) return;
    if (!isPointedAt) return draw();
    rows.current.forEach((row) => row.paint());
    paused.hidden = getActions().every((action) => rows.current.has(String(action.id)));
  };
  return { root: el("div", "action-list", paused, list), draw, update };
}

/** @param {Action} action */
function wordsOf(action) {
  return [nameOf(action.entity, action.name), formatCommand(action), authorOf(action), formatCause(action.cause), formatOutcome(action)];
}

/** @param {Action} first */
function actionRow(first) {
  const parts = [el("b"), el("span", "command"), el("span", "rule"), el("span", "cause"), el("span")];
  const [name, command, author, cause, outcome] = parts;
  const time = el("time", { dateTime: first.time }, formatTime(first.time));
  const root = el("button", { className: "action", onclick: () => openSheet({ action: String(first.id) }) }, time, el("span", "what", name, " ", command), author, cause, outcome);
  /** @type {Action | undefined} */
  let painted;
  function paint() {
    const action = site.actions.get(first.id) ?? first;
    if (action === painted && author.textContent === authorOf(action)) return;
    wordsOf((painted = action)).forEach((words, index) => (parts[index].textContent = words));
    outcome.className = `outcome ${formatOutcome(action)}`;
  }
  return { root, paint };
}
