// One action: the waterfall from its cause to its confirm, and why the rule gave it.

import { openSheet } from "./address.js";
import { get, poll } from "./api.js";
import { button, el, fillIfChanged } from "./dom.js";
import { whyView } from "./explain.js";
import { MANUAL, authorOf, nameOf, ruleLink } from "./naming.js";
import { formatCause, formatCommand } from "./readings.js";
import { addAction, site } from "./site.js";
import { capitalize, formatMicroseconds, formatOutcome, formatTime } from "./words.js";

/** One bar of the waterfall. `to` is null until the stage has ended. @typedef {{ kind: string, title: string, detail: string, from: number, to: number | null }} Stage */

/**
 * @param {string} id
 * @returns {View}
 */
export function actionSheet(id) {
  let action = site.actions.get(Number(id));
  const [summary, waterfall, rest] = [el("p"), el("ol", "waterfall"), el("div", "stack")];
  function update() {
    const shown = (action = site.actions.get(Number(id)) ?? action);
    waterfall.hidden = !shown;
    if (!shown) return fillIfChanged(summary, site.isLoaded, () => [site.isLoaded && "This action is no longer among the latest. Its entity's history has it."]);
    const isManual = shown.rule === MANUAL;
    fillIfChanged(summary, authorOf(shown), () =>
      isManual
        ? [`At ${formatTime(shown.time)} ${authorOf(shown)} gave this command.`]
        : [`At ${formatTime(shown.time)} ${formatCause(shown.cause)}, and `, shown.rule_gone ? authorOf(shown) : ruleLink(shown.rule), " acted."],
    );
    const earlier = [...site.actions.values()].filter((other) => other.round === shown.round && other.tick < shown.tick);
    fillIfChanged(waterfall, [shown, authorOf(shown)], () => bars(stages(shown, earlier)));
    const at = new Date(Date.parse(shown.time) + 1).toISOString();
    fillIfChanged(rest, id, () => [
      shown.trace_id && el("p", "quiet", "Trace ", el("code", "", shown.trace_id)),
      !isManual && el("h3", "", "What the rule saw"),
      !isManual && whyView({ entity: shown.entity, command: id, at }, false),
      el("p", "", button("Show the entity", () => openSheet({ entity: shown.entity }))),
    ]);
  }
  // The stream tells of an action before the journal has released its command, and not again until that has ended.
  const close = poll(1000, async () => {
    if (action?.microseconds.released !== null) return;
    const { actions } = /** @type {ActionList} */ (await get("actions"));
    actions.filter((other) => other.id === Number(id)).forEach(addAction);
  });
  const title = () => (action ? `${nameOf(action.entity, action.name)}: ${formatCommand(action)}` : "An action");
  return { root: el("div", "stack", summary, waterfall, rest), update, title, close };
}

/**
 * @param {Action} action
 * @param {Action[]} earlier the actions of the round's earlier ticks
 */
function stages(action, earlier) {
  const { round, decided, released, finished } = action.microseconds;
  /** @type {Record<string, string>} */
  const titles = { set: "Report", baseline: "Learnt", join: "Joined", leave: "Left", wait: "Wait", act: "Request" };
  const title = titles[action.cause.kind] ?? "Cause";
  /** @type {Stage[]} */
  const stageList = [{ kind: "report", title, detail: formatCause(action.cause), from: 0, to: round }];
  let from = round;
  for (const tick of new Set(earlier.map((other) => other.tick))) {
    const [one, ...rest] = earlier.filter((other) => other.tick === tick);
    const detail = `${authorOf(one)} told ${nameOf(one.entity, one.name)}: ${formatCommand(one)}${rest.length ? `, and ${rest.length} more` : ""}`;
    stageList.push({ kind: "tick", title: `Tick ${tick}`, detail, from, to: one.microseconds.decided });
    from = one.microseconds.decided;
  }
  stageList.push({ kind: "tick", title: `Tick ${action.tick}`, detail: action.rule === MANUAL ? "the command was checked" : `${authorOf(action)} fired`, from, to: decided });
  stageList.push({ kind: "journal", title: "Journal", detail: released === null ? "the cause is being stored" : "the cause was stored", from: decided, to: released });
  if (released !== null) {
    stageList.push({ kind: "command", title: "Command", detail: finished === null ? "it waits for its link or its device" : formatCommand(action), from: released, to: finished });
  }
  if (finished !== null) {
    const word = formatOutcome(action);
    const detail = action.reason ?? (word === "sent" ? "its link took it; no device has confirmed it" : `${formatMicroseconds(finished)} after its cause`);
    stageList.push({ kind: `last ${word}`, title: capitalize(word), detail, from: finished, to: finished });
  }
  return stageList;
}

/** @param {Stage[]} stageList */
function bars(stageList) {
  const known = Math.max(1, ...stageList.map(({ from, to }) => to ?? from));
  const total = stageList.some(({ to }) => to === null) ? 2 * known : known;
  return stageList.map(({ kind, title, detail, from, to }) => {
    const bar = el("span", `bar ${to === null ? "lasting" : kind}`);
    bar.style.setProperty("--from", `${(100 * from) / total}%`);
    bar.style.setProperty("--length", `${(100 * ((to ?? total) - from)) / total}%`);
    const time = to === null ? "waiting" : to > from ? formatMicroseconds(to - from) : "";
    return el("li", "", el("span", "label", el("b", "", title), el("span", "", detail)), el("span", "track", bar), el("span", "time", time));
  });
}
