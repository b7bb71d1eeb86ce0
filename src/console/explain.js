// The journal's answers to "why?" and "why not?".

import { awaited, get } from "./api.js";
import { el, fill, openSheet, searchBox } from "./dom.js";
import { because, clock, ending } from "./words.js";

/** @param {string} rule */
export function ruleLink(rule) {
  return el("a", { href: `#rules?${new URLSearchParams({ search: rule })}` }, rule);
}

/**
 * @param {Record<string, string>} query
 * @param {boolean} isAlone false where the cause and the outcome are shown already
 */
export function why(query, isAlone = true) {
  return awaited(/** @type {Promise<Why>} */ (get("why", query)), ({ unix_ms, cause, earlier, steps }) => [
    isAlone && el("p", "", `At ${clock(unix_ms)} ${because(cause)}.`),
    earlier && el("p", "quiet", `Just before, rule ${earlier.rule} had given ${earlier.entity} ${earlier.call}.`),
    ...steps.flatMap(({ rule, entity, call, account, conflict, receipt }) => {
      const outcome = [ending(receipt?.outcome ?? null), receipt?.reason].filter(Boolean).join(", as ");
      return [
        (isAlone || steps.length > 1) && el("p", "", "Rule ", ruleLink(rule), ` gave ${entity} `, el("code", "", call), `: ${outcome}.`),
        account && checks(account, "acts"),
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
    const only = entity.value.trim() ? { entity: entity.value.trim() } : undefined;
    fill(answer, awaited(/** @type {Promise<WhyNot>} */ (get("why-not", { rule: rule.name, ...only })), (it) => whyNot(rule, it)));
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
function whyNot(rule, { acted, missed, standing }) {
  const isBlocked = standing.checks.some((check) => check.blocks);
  if (rule.property) return [el("p", isBlocked ? "" : "bad", isBlocked ? "It is kept." : "It is violated."), checks(standing)];
  const excuse = missed?.lost_to
    ? `it lost a conflict to rule ${missed.lost_to}`
    : missed?.overran
      ? "it had too many combinations of entities to try"
      : "it did nothing";
  return [
    acted && el("p", "", `It last acted at ${clock(acted.unix_ms)}.`),
    !acted && !missed && el("p", "", "Nothing that it waits for has happened in the history that is kept."),
    missed && el("h3", "", "The last time that it did not"),
    missed && el("p", "", `At ${clock(missed.unix_ms)} ${because(missed.cause)}, and ${excuse}.`),
    missed && checks(missed.account),
    el("h3", "", "Now"),
    el("p", "", isBlocked ? "It is held back." : "Its conditions hold, but it acts only when one becomes true."),
    checks(standing),
  ];
}

/**
 * @param {Account} account
 * @param {string} callVerdict for a call that has an entity to go to
 */
function checks(account, callVerdict = "ready") {
  const rows = account.checks.map(({ part, text, holds, fires, blocks, reason }) => {
    const verdict = fires ? "fires" : holds ? (part === "trigger" ? callVerdict : "holds") : blocks && part !== "never" ? "blocks" : "no";
    return el("li", "", el("span", `verdict ${verdict}`, verdict), el("span", "label", el("code", "", text), el("span", "", reason)));
  });
  return el("ul", "checks", ...rows);
}
