// One action: the waterfall from its cause to its confirm, and why the rule gave it.

import { el, openSheet, fillIfChanged } from "./dom.js";
import { ruleLink, whyView } from "./explain.js";
import { site } from "./site.js";
import { formatCause, formatMicroseconds, formatCall, formatTime, formatOutcome } from "./words.js";

/** One bar of the waterfall. `to` is null until the stage has ended. @typedef {{ kind: string, title: string, detail: string, from: number, to: number | null }} Stage */

/** @param {Action} first */
export function openAction(first) {
  let action = first;
  const waterfall = el("ol", "waterfall");
  const earlier = [...site.actions.values()].filter((other) => other.round === first.round && other.tick < first.tick);
  function update() {
    action = site.actions.get(first.id) ?? action;
    fillIfChanged(waterfall, action, () => bars(stages(action, earlier)));
  }
  update();
  const at = new Date(Date.parse(action.time) + 1).toISOString();
  const root = el(
    "div",
    "stack",
    el("p", "", `At ${formatTime(action.time)} ${formatCause(action.cause)}, and rule `, ruleLink(action.rule), " acted."),
    waterfall,
    action.trace_id && el("p", "quiet", "Trace ", el("code", "", action.trace_id)),
    el("h3", "", "What the rule saw"),
    whyView({ entity: action.entity, command: String(action.id), at }, false),
  );
  openSheet(`${action.name} ${formatCall(action)}`, { root, update });
}

/**
 * @param {Action} action
 * @param {Action[]} earlier the actions of the round's earlier ticks
 */
function stages(action, earlier) {
  const { round, decided, released, finished } = action.microseconds;
  const others = { act: "By hand", release: "Released", again: "Given again" };
  const title = { set: "Report", baseline: "Learnt", join: "Joined", leave: "Left", wait: "Wait", ...others }[action.cause.kind];
  /** @type {Stage[]} */
  const stageList = [{ kind: "report", title, detail: formatCause(action.cause), from: 0, to: round }];
  let from = round;
  for (const tick of new Set(earlier.map((other) => other.tick))) {
    const [one, ...rest] = earlier.filter((other) => other.tick === tick);
    const detail = `rule ${one.rule}: ${one.name} ${formatCall(one)}${rest.length ? `, and ${rest.length} more` : ""}`;
    stageList.push({ kind: "tick", title: `Tick ${tick}`, detail, from, to: one.microseconds.decided });
    from = one.microseconds.decided;
  }
  stageList.push({ kind: "tick", title: `Tick ${action.tick}`, detail: `rule ${action.rule} fired`, from, to: decided });
  stageList.push({ kind: "journal", title: "Journal", detail: "the cause was stored", from: decided, to: released });
  if (released !== null) {
    stageList.push({ kind: "command", title: "Command", detail: `${action.name} ${formatCall(action)}`, from: released, to: finished });
  }
  if (finished !== null) {
    const word = formatOutcome(action.outcome);
    const detail = action.reason ?? `${formatMicroseconds(finished)} after its cause`;
    stageList.push({ kind: `last ${action.outcome}`, title: word[0].toUpperCase() + word.slice(1), detail, from: finished, to: finished });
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
