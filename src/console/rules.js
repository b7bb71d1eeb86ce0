// Each rule, drawn beside its source, with its firings and its waits.

import { openSheet, parameter, remember, rememberPlace, shownBefore } from "./address.js";
import { get, poll } from "./api.js";
import { Reused, arrange, button, el, fill, fillIfChanged, keepingPlace, searchBox } from "./dom.js";
import { drawing } from "./drawing.js";
import { faultCard, faults } from "./health.js";
import { nameOf } from "./naming.js";
import { site } from "./site.js";
import { formatTime, counted, formatDuration, formatValue } from "./words.js";

const PAGE_SIZE = 30;
const TOKENS =
  /(\/\/.*|"(?:\\.|[^"\\])*"|\b(?:priority|each|in|when|while|never|trigger|keep|after|if|then|else|not|otherwise|end|all|event|from|with|value|changed|groupby|for|every|action|on|and|or)\b)/i;

/** @returns {View} */
export function rulesPage() {
  /** @type {Reused<ReturnType<typeof ruleCard>>} */
  const cards = new Reused();
  // A link names one rule, which a search for its name would find among others.
  let [limit, latestRequest, only] = [shownBefore(PAGE_SIZE), 0, parameter("rule")];
  /** @param {number} count */
  const showUpTo = (count) => {
    [limit, only] = [count, ""];
    remember({ search: search.value, rule: "" });
    rememberPlace({ shown: limit });
    refresh().catch(() => undefined);
  };
  const search = searchBox("Search the rules", () => showUpTo(PAGE_SIZE), parameter("search"));
  const [count, refusals, list, empty] = [el("span", "quiet count"), el("div", "stack"), el("div", "stack"), el("p", "empty", "No rules to show.")];
  const more = Object.assign(button("Show more", () => showUpTo(only ? PAGE_SIZE : limit + PAGE_SIZE)), { hidden: true });

  async function refresh() {
    const request = ++latestRequest;
    /** @type {RuleList} */
    const answer = await get("rules", { search: only || search.value.trim(), limit: String(only ? 1 : limit) });
    if (request !== latestRequest) return;
    const rules = answer.rules.filter((rule) => !only || rule.name === only);
    keepingPlace(".rule-card", () => {
      cards.begin();
      /** @type {Map<string, number>} */
      const copies = new Map();
      const drawn = rules.map((rule) => {
        // A rule keeps its card when an edit moves it or gives it another number.
        copies.set(rule.source, (copies.get(rule.source) ?? 0) + 1);
        const card = cards.get(`${copies.get(rule.source)} ${rule.source}`, () => ruleCard(rule));
        card.update(rule, Date.parse(answer.time));
        return card.root;
      });
      arrange(list, [...drawn, !drawn.length && empty]);
    });
    count.textContent = counted(only ? rules.length : answer.count, "rule");
    Object.assign(more, { hidden: !only && answer.count <= limit, textContent: only ? "Show all rules" : "Show more" });
  }

  function update() {
    const refused = site.health ? faults(site.health).filter(([title]) => title.includes("reload was refused")) : [];
    fillIfChanged(refusals, refused, () => refused.map(faultCard));
  }
  const root = el("div", "rules", el("div", "toolbar", search, count), el("div", "stack", refusals, list), more);
  return { root, update, close: poll(1000, refresh) };
}

/** @param {Rule} first */
function ruleCard(first) {
  const [activity, waits] = [el("div", "activity"), el("div", "waits")];
  const [title, place] = [el("h3"), el("span", "quiet")];
  let { name } = first;
  const ask = button(first.property ? "How does it stand?" : "Why not?", () => openSheet({ "why-not": name }), "small");
  const head = el("div", "rule-head", title, place, activity, ask);
  const root = el("section", "card rule-card", head, el("div", "rule-body", drawing(first), source(first.source)), waits);
  /**
   * @param {Rule} rule
   * @param {number} now the site's time, as this machine's clock may differ
   */
  function update(rule, now) {
    ({ name } = rule);
    const heading = /^\d+$/.test(name) ? `${rule.property ? "Property" : "Rule"} at line ${rule.line}` : name;
    fillIfChanged(title, heading, () => [heading]);
    fillIfChanged(place, [rule.file, rule.line], () => [el("span", { title: rule.file }, `${rule.file.split("/").pop()}:${rule.line}`)]);
    fill(activity, ...(rule.property ? [propertyStatus(rule)] : firings(rule)));
    const others = rule.waiting - rule.waits.length;
    const running = rule.waiting > 0 && el("b", "", `${counted(rule.waiting, "wait")} running`);
    fill(waits, running, ...rule.waits.map((each) => wait(each, now)), others > 0 && `and ${others.toLocaleString()} more`);
  }
  return { root, update };
}

/** @param {Rule} rule */
function propertyStatus(rule) {
  const isViolated = site.health?.violations.standing.some((violation) => violation.property === rule.name);
  return site.health && el("b", isViolated ? "bad" : "good", isViolated ? "violated" : "kept");
}

/** @param {Rule} rule */
function firings({ firings: total, last_fired, last_hour }) {
  if (!last_fired) return ["has not fired since the start"];
  const [highest, inHour] = [Math.max(1, ...last_hour), last_hour.reduce((sum, each) => sum + each, 0)];
  const minutes = last_hour.map((each) => {
    const bar = el("span", each ? "some" : "");
    bar.style.height = `${(100 * each) / highest}%`;
    return bar;
  });
  const title = `${counted(inHour, "time")} in the last hour`;
  return [
    el("span", "", "fired ", el("b", "", counted(total, "time")), `, last at ${formatTime(last_fired)}`),
    el("span", { className: "hour", role: "img", title, ariaLabel: title }, ...minutes),
  ];
}

/**
 * @param {Wait} running
 * @param {number} now
 */
function wait(running, now) {
  const [start, end] = [Date.parse(running.since), Date.parse(running.until)];
  const subject = "name" in running ? nameOf(running.entity, running.name) : formatValue(running.group ?? "all");
  const progress = el("progress", { max: Math.max(1, end - start), value: now - start });
  return el("span", "wait", subject, progress, el("span", "quiet", `${formatDuration(end - now)} left`));
}

/** @param {string} text */
function source(text) {
  /** @param {string} token */
  const kind = (token) => (token.startsWith("//") ? "quiet" : token.startsWith('"') ? "text" : "keyword");
  return el("pre", "source", ...text.split(TOKENS).map((part, index) => (index % 2 ? el("span", kind(part), part) : part)));
}
