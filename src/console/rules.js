// Each rule, drawn beside its source, with its firings and its waits.

import { get } from "./api.js";
import { button, el, fill, fillIfChanged, searchBox } from "./dom.js";
import { drawing } from "./drawing.js";
import { openWhyNot } from "./explain.js";
import { sleep, site } from "./site.js";
import { formatTime, counted, formatDuration, formatValue } from "./words.js";

const PAGE_SIZE = 30;
const TOKENS =
  /(\/\/.*|"(?:\\.|[^"\\])*"|\b(?:when|while|never|trigger|end|all|event|from|with|value|changed|groupby|for|every|action|on|and|or)\b)/i;

/**
 * @param {string} initialSearch
 * @returns {View}
 */
export function rulesPage(initialSearch) {
  /** @type {Map<string, ReturnType<typeof ruleCard>>} */
  let cards = new Map();
  let [limit, isOpen, latestRequest] = [PAGE_SIZE, true, 0];
  /** @param {number} count */
  const showUpTo = (count) => {
    limit = count;
    refresh();
  };
  const search = searchBox("Search the rules", () => showUpTo(PAGE_SIZE), initialSearch);
  const [count, list] = [el("span", "quiet count"), el("div", "stack")];
  const more = Object.assign(button("Show more", () => showUpTo(limit + PAGE_SIZE)), { hidden: true });

  async function refresh() {
    const request = ++latestRequest;
    /** @type {RuleList | undefined} */
    const answer = await get("rules", { search: search.value.trim(), limit: String(limit) }).catch(() => undefined);
    if (!answer || request !== latestRequest) return;
    const previous = cards;
    cards = new Map();
    for (const rule of answer.rules) {
      const key = [rule.name, rule.file, rule.line, rule.source].join("\n");
      const card = previous.get(key) ?? ruleCard(rule);
      card.update(rule, Date.parse(answer.time));
      cards.set(key, card);
    }
    fillIfChanged(list, [...cards.keys()], () => [
      ...[...cards.values()].map((card) => card.root),
      !cards.size && el("p", "empty", "No rules to show."),
    ]);
    count.textContent = counted(answer.count, "rule");
    more.hidden = answer.count <= limit;
  }

  (async () => {
    for (; isOpen; await sleep(1000)) if (!document.hidden) await refresh();
  })();
  const root = el("div", "rules", el("div", "toolbar", search, count), list, more);
  return { root, update() {}, close: () => (isOpen = false) };
}

/** @param {Rule} first */
function ruleCard(first) {
  const [activity, waits] = [el("div", "activity"), el("div", "waits")];
  const place = `${first.file.split("/").pop()}:${first.line}`;
  const head = el(
    "div",
    "rule-head",
    el("h3", "", first.name),
    el("span", { className: "quiet", title: first.file }, place),
    activity,
    button(first.property ? "How does it stand?" : "Why not?", () => openWhyNot(first), "small"),
  );
  const root = el("section", "card rule-card", head, el("div", "rule-body", drawing(first), source(first.source)), waits);
  /**
   * @param {Rule} rule
   * @param {number} now the site's time, as this machine's clock may differ
   */
  function update(rule, now) {
    fill(activity, ...(rule.property ? [propertyStatus(rule)] : firings(rule)));
    const others = rule.waiting - rule.waits.length;
    const heading = rule.waiting > 0 && el("b", "", `${counted(rule.waiting, "wait")} running`);
    fill(waits, heading, ...rule.waits.map((each) => wait(each, now)), others > 0 && `and ${others.toLocaleString()} more`);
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
  const subject = "name" in running ? running.name : formatValue(running.group ?? "all");
  const progress = el("progress", { max: Math.max(1, end - start), value: now - start });
  return el("span", "wait", subject, progress, el("span", "quiet", `${formatDuration(end - now)} left`));
}

/** @param {string} text */
function source(text) {
  /** @param {string} token */
  const kind = (token) => (token.startsWith("//") ? "quiet" : token.startsWith('"') ? "text" : "keyword");
  return el("pre", "source", ...text.split(TOKENS).map((part, index) => (index % 2 ? el("span", kind(part), part) : part)));
}
