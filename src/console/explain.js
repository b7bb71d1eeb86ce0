// The journal's answers to "why?" and "why not?".

import { parameter, remember } from "./address.js";
import { get, whenLoaded } from "./api.js";
import { button, el, fill, fillIfChanged, searchBox } from "./dom.js";
import { MANUAL, nameOf, placeName, placeOf, plainWords, ruleLink, ruleName, wordsOf } from "./naming.js";
import { formatCause, formatCommand, idOf } from "./readings.js";
import { matcher } from "./search.js";
import { site, siteNow } from "./site.js";
import { capitalize, formatOutcome, formatTime } from "./words.js";

const MAX_SUGGESTIONS = 8;

/**
 * @param {Record<string, string>} query
 * @param {boolean} showsContext false where the cause and the outcome are shown already
 */
export function whyView(query, showsContext = true) {
  return whenLoaded(/** @type {Promise<Why>} */ (get("why", query)), ({ unix_ms, cause, earlier, steps }) => [
    showsContext && el("p", "", `At ${formatTime(unix_ms)} ${formatCause(cause)}.`),
    earlier && el("p", "quiet", `Just before, ${nameOf(idOf(earlier.entity))} had been told ${earlier.call}.`),
    ...steps.flatMap((step) => {
      const { rule, account, conflict, receipt } = step;
      const [entity, outcome] = [idOf(step.entity), [formatOutcome(receipt), receipt?.reason].filter(Boolean).join(", as ")];
      // A number named whichever rule had that position then, so it links to nothing.
      const author = rule === MANUAL ? [capitalize(cause.by ?? "a person")] : /^\d+$/.test(rule) ? [account ? capitalize(placeName(account)) : "A rule with no label"] : ["Rule ", ruleLink(rule)];
      return [
        (showsContext || steps.length > 1) && el("p", "", ...author, ` told ${nameOf(entity)} `, el("b", "", formatCommand({ ...step, entity })), `: ${outcome}.`),
        account && checkList(account, "acts"),
        conflict.length > 0 && el("p", "bad", `It won a conflict among the rules ${conflict.map(ruleName).join(", ")}.`),
      ];
    }),
  ]);
}

/**
 * Gives a line that says when an answer was given, and that marks it once the site has moved on.
 * @param {() => void} askAgain
 */
function freshness(askAgain) {
  const root = el("p", { className: "freshness", role: "status" });
  /** @type {number | undefined} */
  let askedAt;
  return {
    root,
    /** @param {boolean} isAboutNow An answer about the past does not go stale. */
    asked(isAboutNow) {
      askedAt = isAboutNow ? siteNow() : undefined;
      root.classList.remove("note");
      fill(root, askedAt !== undefined && el("span", "quiet", `As of ${formatTime(askedAt)}.`));
    },
    outdate() {
      if (askedAt === undefined) return;
      root.classList.add("note");
      fill(root, `This answer is from ${formatTime(askedAt)}, and things have happened since.`, button("Ask again", askAgain, "small"));
      askedAt = undefined;
    },
  };
}

/**
 * @param {string} id
 * @returns {View}
 */
export function whyPanel(id) {
  const [day, time, answer] = [el("input", { type: "date", ariaLabel: "Up to this day" }), el("input", { type: "time", step: "1", ariaLabel: "Up to this time" }), el("div")];
  const { root: age, asked, outdate } = freshness(ask);
  let lastCommand = site.lastActions.get(id);
  function ask() {
    if (day.validity.badInput || time.validity.badInput) return void fill(answer, el("p", "bad", "The day or the time is not complete."));
    // The whole of the day, minute or second that was chosen counts.
    const end = `${time.value}${"23:59:59.999".slice(time.value.length)}`;
    const date = day.value || new Date(siteNow()).toLocaleDateString("sv");
    const at = day.value || time.value ? new Date(`${date}T${end}`) : undefined;
    if (at && Number.isNaN(+at)) return void fill(answer, el("p", "bad", "That is no day of the calendar."));
    lastCommand = site.lastActions.get(id);
    asked(!at || +at > siteNow());
    fill(answer, whyView(at ? { entity: id, at: at.toISOString() } : { entity: id }));
  }
  const hint = el("p", "quiet", "This explains its last command, or the last up to a day and time.");
  return { root: el("div", "stack", hint, el("div", "toolbar", day, time, button("Why?", ask)), age, answer), update: () => site.lastActions.get(id)?.id !== lastCommand?.id && outdate() };
}

/**
 * @param {string} rule
 * @returns {View}
 */
export function whyNotSheet(rule) {
  const [answer, suggestions] = [el("div"), el("div", "suggestions")];
  const { root: age, asked, outdate } = freshness(ask);
  const box = searchBox("For one entity, by its name or room", suggest);
  let [about, isProperty, resets] = [parameter("about"), false, site.resets];

  function found() {
    const matches = matcher(box.value);
    return box.value.trim() ? [...site.entities.values()].filter((entity) => matches(wordsOf(entity), entity.id)) : [];
  }
  function suggest() {
    const entities = found().slice(0, MAX_SUGGESTIONS);
    fillIfChanged(suggestions, entities.map(({ id }) => id), () => entities.map((entity) => button([nameOf(entity.id), placeOf(entity)].filter(Boolean).join(" · "), () => choose(entity.id), "small")));
  }
  /** @param {string} id */
  function choose(id) {
    remember({ about: (about = id) });
    fillIfChanged(suggestions, [], () => []);
    ask();
  }
  function ask() {
    box.value = about && nameOf(about);
    resets = site.resets;
    asked(true);
    const answers = /** @type {Promise<[WhyNot, RuleList]>} */ (Promise.all([get("why-not", about ? { rule, entity: about } : { rule }), get("rules", { search: rule, limit: "1" })]));
    fill(answer, whenLoaded(answers, ([whyNot, { rules }]) => {
      isProperty = rules[0]?.property;
      return isProperty ? propertyView(whyNot) : whyNotView(whyNot);
    }));
  }
  /** @param {Event} event */
  const onsubmit = (event) => {
    event.preventDefault();
    const [text, entities] = [box.value.trim(), found()];
    const exact = entities.filter(({ id }) => nameOf(id) === text);
    const [first, second] = exact.length ? exact : entities;
    if (second) return void fill(answer, el("p", "quiet", "Several entities fit. Choose one."));
    choose(first?.id ?? text);
  };
  ask();
  return {
    root: el("div", "stack", el("form", { className: "toolbar", onsubmit }, box, el("button", "button", "Ask")), suggestions, age, answer),
    title: () => (isProperty ? `How ${ruleName(rule)} stands` : `Why did ${ruleName(rule)} not act?`),
    update: (changes) => (changes.entities.size > 0 && !changes.layout) || (resets > 0 && resets !== site.resets) ? outdate() : undefined,
  };
}

/** @param {WhyNot} answer */
function propertyView({ standing }) {
  const isKept = standing.checks.some((check) => check.blocks);
  return [el("p", isKept ? "" : "bad", isKept ? "It is kept." : "It is violated."), checkList(standing)];
}

/** @param {WhyNot} answer */
function whyNotView({ acted, missed, standing }) {
  const isBlocked = standing.checks.some((check) => check.blocks);
  const isStanding = standing.checks.some((check) => check.part === "keep");
  const verdict = isBlocked ? "It is held back." : isStanding ? "It is in force." : "Its conditions hold, but it acts only when one becomes true.";
  return [
    acted && el("p", "", `It last acted at ${formatTime(acted.unix_ms)}.`),
    !acted && !missed && !isStanding && el("p", "", "Nothing that it waits for has been found in the journal."),
    missed && el("h3", "", "The last time that it did not"),
    missed && el("p", "", `At ${formatTime(missed.unix_ms)} ${formatCause(missed.cause)}, and ${missReason(missed)}.`),
    missed && checkList(missed.account),
    el("h3", "", "Now"),
    el("p", "", verdict),
    checkList(standing),
  ];
}

/** @param {Miss} miss */
function missReason({ outranked_by, lost_to, overran }) {
  if (outranked_by) return `${outranked_by === MANUAL ? "a person's command" : ruleName(outranked_by)} outranked it`;
  if (lost_to) return `it lost a conflict to ${ruleName(lost_to)}`;
  return overran ? "it had too many combinations of entities to try" : "it did nothing";
}

/**
 * @param {Explanation} account
 * @param {string} callVerdict the word for a call that has an entity to go to
 */
function checkList(account, callVerdict = "ready") {
  const rows = account.checks.map(({ part, text, holds, fires, blocks, reason }) => {
    const verdict = fires ? "fires" : holds ? (part === "trigger" ? callVerdict : part === "keep" ? "keeps" : "holds") : blocks && part !== "never" ? "blocks" : "no";
    return el("li", "", el("span", `verdict ${verdict}`, verdict), el("span", "label", el("code", "", text), el("span", "", plainWords(reason))));
  });
  return el("ul", "checks", ...rows);
}
