// The journal's answers to "why?" and "why not?".

import { whenLoaded, get } from "./api.js";
import { el, fill, openSheet, searchBox } from "./dom.js";
import { formatCause, formatTime, formatOutcome } from "./words.js";

/** @param {string} rule */
export function ruleLink(rule) {
  return el("a", { href: `#rules?${new URLSearchParams({ search: rule })}` }, rule);
}

/**
 * @param {Record<string, string>} query
 * @param {boolean} showsContext false where the cause and the outcome are shown already
 */
export function whyView(query, showsContext = true) {
  return whenLoaded(/** @type {Promise<Why>} */ (get("why", query)), ({ unix_ms, cause, earlier, steps }) => [
    showsContext && el("p", "", `At ${formatTime(unix_ms)} ${formatCause(cause)}.`),
    earlier && el("p", "quiet", `Just before, rule ${earlier.rule} had given ${earlier.entity} ${earlier.call}.`),
    ...steps.flatMap(({ rule, entity, call, account, conflict, receipt }) => {
      const outcome = [formatOutcome(receipt?.outcome ?? null), receipt?.reason].filter(Boolean).join(", as ");
      return [
        (showsContext || steps.length > 1) && el("p", "", "Rule ", ruleLink(rule), ` gave ${entity} `, el("code", "", call), `: ${outcome}.`),
        account && checkList(account, "acts"),
        conflict.length > 0 && el("p", "bad", `It won a conflict among the rules ${conflict.join(", ")}.`),
      ];
    }),
  ]);
}

/** @param {Rule} rule */
export function openWhyNot(rule) {
  const answer = el("div");
  const entity = searchBox("For one entity, by its whole name", () => {});
  /** @param {Event} [event] */
  const ask = (event) => {
    event?.preventDefault();
    const entityFilter = entity.value.trim() ? { entity: entity.value.trim() } : undefined;
    fill(answer, whenLoaded(/** @type {Promise<WhyNot>} */ (get("why-not", { rule: rule.name, ...entityFilter })), (loaded) => whyNotView(rule, loaded)));
  };
  ask();
  const form = el("form", { className: "toolbar", onsubmit: ask }, entity, el("button", "button", "Ask"));
  const title = rule.property ? `How ${rule.name} stands` : `Why did ${rule.name} not act?`;
  openSheet(title, { root: el("div", "stack", form, answer), update() {} });
}

/**
 * @param {Rule} rule
 * @param {WhyNot} answer
 */
function whyNotView(rule, { acted, missed, standing }) {
  const isBlocked = standing.checks.some((check) => check.blocks);
  if (rule.property) return [el("p", isBlocked ? "" : "bad", isBlocked ? "It is kept." : "It is violated."), checkList(standing)];
  const missReason = missed?.lost_to
    ? `it lost a conflict to rule ${missed.lost_to}`
    : missed?.overran
      ? "it had too many combinations of entities to try"
      : "it did nothing";
  return [
    acted && el("p", "", `It last acted at ${formatTime(acted.unix_ms)}.`),
    !acted && !missed && el("p", "", "Nothing that it waits for has happened in the history that is kept."),
    missed && el("h3", "", "The last time that it did not"),
    missed && el("p", "", `At ${formatTime(missed.unix_ms)} ${formatCause(missed.cause)}, and ${missReason}.`),
    missed && checkList(missed.account),
    el("h3", "", "Now"),
    el("p", "", isBlocked ? "It is held back." : "Its conditions hold, but it acts only when one becomes true."),
    checkList(standing),
  ];
}

/**
 * @param {Explanation} account
 * @param {string} callVerdict the word for a call that has an entity to go to
 */
function checkList(account, callVerdict = "ready") {
  const rows = account.checks.map(({ part, text, holds, fires, blocks, reason }) => {
    const verdict = fires ? "fires" : holds ? (part === "trigger" ? callVerdict : "holds") : blocks && part !== "never" ? "blocks" : "no";
    return el("li", "", el("span", `verdict ${verdict}`, verdict), el("span", "label", el("code", "", text), el("span", "", reason)));
  });
  return el("ul", "checks", ...rows);
}
