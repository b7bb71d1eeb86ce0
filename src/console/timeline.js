// Lists of actions.

import { openAction } from "./action.js";
import { el, fill, matcher, searchBox } from "./dom.js";
import { site } from "./site.js";
import { formatCause, formatMicroseconds, formatCall, formatTime, formatOutcome } from "./words.js";

const MAX_ROWS = 200;

/**
 * @param {string} initialSearch
 * @returns {View}
 */
export function timelinePage(initialSearch) {
  const search = searchBox("Search entities, rules and outcomes", () => list.draw(), initialSearch);
  const list = actionList(() => {
    const matches = matcher(search.value);
    const found = [...site.actions.values()].filter((action) =>
      matches([action.name, formatCall(action), action.rule, formatCause(action.cause), formatOutcome(action.outcome)].join(" ").toLowerCase()),
    );
    return found.slice(-MAX_ROWS).reverse();
  });
  const toolbar = el("div", "toolbar", search, el("span", "quiet count", "Choose an action to see why it happened"));
  return { root: el("div", "timeline", toolbar, el("div", "card", list.root)), update: list.update };
}

/**
 * Gives a list of actions. It does not update under the mouse, so that a row can be clicked.
 * @param {() => Action[]} getActions newest first
 */
export function actionList(getActions) {
  const root = el("div", "actions");
  /** @type {WeakMap<Action, HTMLElement>} */
  const rows = new WeakMap();
  let isFrozen = false;

  function draw() {
    const focused = document.activeElement;
    const chosen = getActions().map((action) => {
      const row = rows.get(action) ?? actionRow(action);
      rows.set(action, row);
      return row;
    });
    fill(root, ...chosen, site.isLoaded && !chosen.length && el("p", "empty", "No actions to show."));
    chosen.find((row) => row === focused)?.focus({ preventScroll: true });
  }
  root.onpointermove = (event) => (isFrozen = event.pointerType === "mouse");
  root.onpointerdown = () => (isFrozen = true);
  root.onpointerleave = () => {
    isFrozen = false;
    // Wait for the click that a lifted finger is about to make.
    setTimeout(() => isFrozen || draw(), 300);
  };
  /** @param {SiteChanges} changes */
  const update = (changes) => {
    if (changes.actions && !isFrozen) draw();
  };
  return { root, draw, update };
}

/** @param {Action} action */
function actionRow(action) {
  const { finished } = action.microseconds;
  const outcome = action.outcome === "done" && finished !== null ? `✓ ${formatMicroseconds(finished)}` : formatOutcome(action.outcome);
  return el(
    "button",
    { className: "action", onclick: () => openAction(action) },
    el("time", { dateTime: action.time }, formatTime(action.time)),
    el("span", "what", el("b", "", action.name), " ", el("code", "", formatCall(action))),
    el("span", "rule", action.rule),
    el("span", "cause", formatCause(action.cause)),
    el("span", { className: `outcome ${action.outcome ?? "waiting"}`, title: formatOutcome(action.outcome) }, outcome),
  );
}
