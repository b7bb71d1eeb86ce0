// Lists of actions.

import { openAction } from "./action.js";
import { el, fill, matcher, searchBox } from "./dom.js";
import { site } from "./site.js";
import { because, brief, call, clock, ending } from "./words.js";

const MOST_ROWS = 200;

/**
 * @param {string} wanted
 * @returns {View}
 */
export function timelinePage(wanted) {
  const search = searchBox("Search entities, rules and outcomes", () => list.draw(), wanted);
  const list = actionList(() => {
    const matches = matcher(search.value);
    const found = [...site.actions.values()].filter((action) =>
      matches([action.name, call(action), action.rule, because(action.cause), ending(action.outcome)].join(" ").toLowerCase()),
    );
    return found.slice(-MOST_ROWS).reverse();
  });
  const toolbar = el("div", "toolbar", search, el("span", "quiet count", "Choose an action to see why it happened"));
  return { root: el("div", "timeline", toolbar, el("div", "card", list.root)), update: list.update };
}

/**
 * It stands still under a mouse, so that a row can be hit.
 * @param {() => Action[]} choose newest first
 */
export function actionList(choose) {
  const root = el("div", "actions");
  /** @type {WeakMap<Action, HTMLElement>} */
  const rows = new WeakMap();
  let isHeld = false;

  function draw() {
    const focused = document.activeElement;
    const chosen = choose().map((action) => {
      const row = rows.get(action) ?? actionRow(action);
      rows.set(action, row);
      return row;
    });
    fill(root, ...chosen, site.isLoaded && !chosen.length && el("p", "empty", "No actions to show."));
    chosen.find((row) => row === focused)?.focus({ preventScroll: true });
  }
  root.onpointermove = (event) => (isHeld = event.pointerType === "mouse");
  root.onpointerdown = () => (isHeld = true);
  root.onpointerleave = () => {
    isHeld = false;
    // After the click that a lifted finger is about to make.
    setTimeout(() => isHeld || draw(), 300);
  };
  /** @param {News} news */
  const update = (news) => {
    if (news.actions && !isHeld) draw();
  };
  return { root, draw, update };
}

/** @param {Action} action */
function actionRow(action) {
  const { finished } = action.microseconds;
  const outcome = action.outcome === "done" && finished !== null ? `✓ ${brief(finished)}` : ending(action.outcome);
  return el(
    "button",
    { className: "action", onclick: () => openAction(action) },
    el("time", { dateTime: action.time }, clock(action.time)),
    el("span", "what", el("b", "", action.name), " ", el("code", "", call(action))),
    el("span", "rule", action.rule),
    el("span", "cause", because(action.cause)),
    el("span", { className: `outcome ${action.outcome ?? "waiting"}`, title: ending(action.outcome) }, outcome),
  );
}
