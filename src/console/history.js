// The history of one of an entity's values: the choice of value and period, the chart, its commands and the export.

import { parameter, remember } from "./address.js";
import { errorSentence, get, poll } from "./api.js";
import { chart } from "./chart.js";
import { button, choice, el, fill, fillIfChanged } from "./dom.js";
import { readingsOf } from "./everyday.js";
import { whyView } from "./explain.js";
import { authorOf, nameOf } from "./naming.js";
import { formatCommand, presentMember } from "./readings.js";
import { site } from "./site.js";
import { capitalize, counted, formatTime } from "./words.js";

const PERIODS = ["hour", "day", "week", "month"];
const REFRESH_MS = 10_000;
const MAX_LISTED_COMMANDS = 200;

/**
 * @param {string} id
 * @returns {View}
 */
export function historyPanel(id) {
  let [member, period] = [parameter("member"), PERIODS.find((each) => each === parameter("period")) ?? "day"];
  let [latestRequest, shownQuestion] = [0, ""];
  const [members, picture, summary, commandRows] = [el("span"), el("div", "picture"), el("summary"), el("ul", "rows")];
  const commands = el("details", { hidden: true }, summary, commandRows);
  const exportLink = el("a", "button small", "CSV");
  const periodButtons = PERIODS.map((each) => button(capitalize(each), () => choose(member, each), "small"));

  /**
   * @param {string} newMember
   * @param {string} newPeriod
   */
  function choose(newMember, newPeriod) {
    [member, period] = [newMember, newPeriod];
    remember({ member, period });
    refresh();
  }

  async function refresh() {
    if (!member) return;
    const [request, query] = [++latestRequest, { entity: id, member, period }];
    const question = String(new URLSearchParams(query));
    periodButtons.forEach((each, index) => (each.ariaPressed = String(PERIODS[index] === period)));
    Object.assign(exportLink, { href: `api/history.csv?${question}`, download: `${nameOf(id)} ${member}.csv` });
    if (question !== shownQuestion) fill(picture, el("p", "quiet", "Reading the journal…"));
    // A chart that is being read stays as it is.
    else if (picture.matches(":hover, :focus-within")) return;
    const answer = await /** @type {Promise<ValueHistory>} */ (get("history", query)).catch(errorSentence);
    if (request !== latestRequest) return;
    shownQuestion = question;
    commands.hidden = typeof answer === "string" || !answer.commands.length;
    if (typeof answer === "string") return void fill(picture, el("p", "quiet", answer));
    const note = answer.cut_short ? "There are too many values, so the chart ends early." : !answer.samples.length && "The journal has no value from this time.";
    fill(picture, chart(answer), note && el("p", "quiet", note));
    const listed = answer.commands.slice(-MAX_LISTED_COMMANDS).reverse();
    summary.textContent = answer.thinned || listed.length < answer.commands.length ? "Some of the commands in this time" : `${counted(listed.length, "command")} in this time`;
    if (!commands.open || commandRows.dataset.question !== question) fill(commandRows, ...listed.map((command) => commandRow(id, command)));
    commandRows.dataset.question = question;
  }

  function update() {
    const entity = site.entities.get(id);
    const events = (site.profiles.get(id)?.kind.events ?? []).map(({ name }) => name);
    const everyday = readingsOf(id).everyday.map(({ name }) => name);
    const names = [...new Set([...everyday, ...events.filter((name) => name !== "available"), "available", ...Object.keys(entity?.attributes ?? {})])];
    if (!entity) return;
    const isFirst = !shownQuestion && !latestRequest;
    if (!names.includes(member)) member = everyday.find((name) => typeof entity.events[name] === "number") ?? names[0];
    fillIfChanged(members, names, () => [choice("Value", names.map((name) => [name, presentMember(id, name).label]), member, (chosen) => choose(chosen, period))]);
    if (isFirst) refresh();
  }
  const toolbar = el("div", "toolbar", members, el("span", { className: "segments", role: "group", ariaLabel: "Period" }, ...periodButtons), exportLink);
  return { root: el("div", "stack history", toolbar, picture, commands), update, close: poll(REFRESH_MS, async () => (shownQuestion && period !== "month" ? refresh() : undefined)) };
}

/**
 * @param {string} id
 * @param {HistoryCommand} command
 */
function commandRow(id, command) {
  const answer = el("div", "answer");
  const ask = () => fill(answer, whyView({ entity: id, command: String(command.id), at: new Date(Date.parse(command.time) + 1).toISOString() }));
  const author = /^\d+$/.test(command.rule) ? "a rule with no label" : authorOf(command);
  return el("li", "", el("span", "label", el("b", "", formatCommand({ entity: id, ...command })), el("span", "", `${formatTime(command.time)} · ${author}`)), button("Explain", ask, "small"), answer);
}
