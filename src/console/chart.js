// A value's history as a stepped line, with its entity's commands marked and its times offline shaded.

import { el, fill, svg } from "./dom.js";
import { authorOf } from "./naming.js";
import { formatCommand, presentMember } from "./readings.js";
import { formatTime, formatValue } from "./words.js";

const HEIGHT = 210;
const [TOP, BOTTOM, RIGHT] = [24, 26, 10];
const MAX_LEVELS = 8;
const HOUR_MS = 3_600_000;

/** @param {ValueHistory} history */
export function chart(history) {
  const shown = presentMember(history.entity, history.member);
  const [asked, knownSince, to] = [history.from, history.known_since ?? history.to, history.to].map(Date.parse);
  // What a young journal has would be squeezed into the chart's edge.
  const from = knownSince < to ? Math.max(asked, Math.min(to - 90_000, knownSince - (to - knownSince) / 10)) : asked;
  const samples = history.samples.map(({ time, value }) => ({ at: Date.parse(time), value }));
  const scale = verticalScale(samples.map(({ value }) => value), shown);
  const readout = el("p", { className: "readout quiet", ariaLive: "polite" }, "Point at the chart, or use the arrow keys, to read a value.");
  const plot = el("div", { className: "plot", tabIndex: 0, role: "img", ariaLabel: `Chart of ${shown.label}` });
  const left = Math.min(130, 14 + 7 * Math.max(2, ...scale.ticks.map(([, words]) => words.length)));
  let [width, cursorAt] = [0, to];
  const x = (/** @type {number} */ at) => +(left + ((at - from) / (to - from)) * (width - left - RIGHT)).toFixed(1);
  const y = (/** @type {number} */ share) => +(HEIGHT - BOTTOM - share * (HEIGHT - BOTTOM - TOP)).toFixed(1);
  const cursor = svg("path", { class: "cursor" });

  function draw() {
    width = plot.clientWidth;
    const band = (/** @type {string} */ kind, /** @type {number} */ start, /** @type {number} */ end) =>
      svg("rect", { class: kind, x: x(start), y: TOP, width: Math.max(1, x(end) - x(start)), height: y(0) - TOP });
    const offline = history.availability.flatMap(({ time, value }, index) =>
      value === false ? [band("offline", Date.parse(time), Date.parse(history.availability[index + 1]?.time ?? history.to))] : [],
    );
    const grid = scale.ticks.flatMap(([share, words]) => [
      svg("path", { class: "grid", d: `M${left} ${y(share)}H${width - RIGHT}` }),
      fill(svg("text", { x: left - 8, y: y(share) + 4, "text-anchor": "end" }), words.length > 16 ? `${words.slice(0, 15)}…` : words),
    ]);
    const times = timeTicks(from, to, (width - left) / 70).filter(([at]) => x(at) < width - 22);
    const line = samples.map(({ at, value }, index) => {
      const share = scale.shareOf(value);
      if (share === undefined) return "";
      if (history.momentary) return `M${x(at)} ${y(share)}h0.01`;
      const isJoined = scale.shareOf(samples[index - 1]?.value ?? null) !== undefined;
      return `${isJoined ? `V${y(share)}` : `M${x(at)} ${y(share)}`}H${x(samples[index + 1]?.at ?? to)}`;
    });
    const marks = history.commands.map((command) => svg("path", { class: "command", d: `M${x(Date.parse(command.time))} ${TOP - 6}l-4-8h8z` }));
    const picture = svg("svg", { width, height: HEIGHT, "aria-hidden": "true" });
    fill(
      picture,
      knownSince > from && band("unknown", from, knownSince),
      ...offline,
      ...grid,
      ...times.map(([at, words]) => fill(svg("text", { x: x(at), y: HEIGHT - 7, "text-anchor": "middle" }), words)),
      svg("path", { class: history.momentary ? "line dots" : "line", d: line.join("") }),
      ...marks,
      cursor,
    );
    fill(plot, picture);
  }

  /** @param {number} at */
  function read(at) {
    cursorAt = Math.min(to, Math.max(from, at));
    cursor.setAttribute("d", `M${x(cursorAt)} ${TOP}V${y(0)}`);
    const isNear = (/** @type {number} */ other) => Math.abs(x(other) - x(cursorAt)) < 5;
    const sample = samples.filter((each) => (history.momentary ? isNear(each.at) : each.at <= cursorAt)).at(-1);
    const command = history.commands.filter(({ time }) => isNear(Date.parse(time))).at(-1);
    const told = command && ` · told “${formatCommand({ entity: history.entity, ...command })}” by ${authorOf(command)}`;
    fill(readout, `${formatTime(cursorAt)}: `, el("b", "", history.momentary && !sample ? "nothing" : shown.format(sample?.value)), told);
  }
  plot.onpointermove = plot.onpointerdown = (event) => read(from + ((event.clientX - plot.getBoundingClientRect().left - left) / (width - left - RIGHT)) * (to - from));
  plot.onkeydown = (event) => {
    const times = samples.map(({ at }) => at);
    const next = { ArrowLeft: times.filter((at) => at < cursorAt).at(-1), ArrowRight: times.find((at) => at > cursorAt) }[event.key];
    if (next !== undefined) read(next);
  };
  new ResizeObserver(() => plot.clientWidth !== width && plot.clientWidth > 0 && draw()).observe(plot);
  const keys = [
    history.commands.length > 0 && el("span", "key command", "Command"),
    history.availability.some(({ value }) => value === false) && el("span", "key offline", "Offline"),
    knownSince > asked && el("span", "key unknown", knownSince < to ? `No record before ${formatTime(knownSince)}` : "No record"),
  ];
  return el("div", "chart", plot, el("div", "legend", readout, ...keys));
}

/**
 * Places numbers by their size, and any other values on a level each. A share runs from 0 at the bottom to 1 at the top.
 * @param {RuleValue[]} values
 * @param {import("./readings.js").Presentation} shown
 * @returns {{ ticks: [number, string][], shareOf: (value: RuleValue) => number | undefined }}
 */
function verticalScale(values, { format, toShown, unit }) {
  const numbers = values.filter((value) => typeof value === "number").map(toShown);
  if (!numbers.length) {
    const words = values.some((value) => typeof value === "boolean") ? [format(false), format(true)] : [...new Set(values.filter((value) => value !== null).map(format))];
    const levels = words.length > MAX_LEVELS ? [...words.slice(0, MAX_LEVELS - 1), "others"] : words;
    const shareAt = (/** @type {number} */ index) => (index + 0.5) / levels.length;
    return {
      ticks: levels.map((word, index) => [shareAt(index), word]),
      shareOf: (value) => (value === null ? undefined : shareAt(Math.min(words.indexOf(format(value)), levels.length - 1))),
    };
  }
  const [least, greatest] = [Math.min(...numbers), Math.max(...numbers)];
  const rough = (greatest - least || Math.abs(greatest) / 5 || 1) / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  const [first, last] = [Math.floor(least / step) - Number(least === greatest), Math.ceil(greatest / step) + Number(least === greatest)];
  const count = Math.min(10, last - first);
  return {
    ticks: Array.from({ length: count + 1 }, (_, index) => [index / count, `${formatValue((first + index) * step)}${unit && " "}${unit}`]),
    shareOf: (value) => (typeof value === "number" ? (toShown(value) / step - first) / count : undefined),
  };
}

/**
 * Gives round local times with their words, no more than `room` of them.
 * @param {number} from
 * @param {number} to
 * @param {number} room
 * @returns {[number, string][]}
 */
function timeTicks(from, to, room) {
  const hours = [1 / 60, 1 / 30, 1 / 12, 1 / 6, 1 / 4, 1 / 2, 1, 3, 6, 12, 24, 48, 120, 240].find((each) => (to - from) / (each * HOUR_MS) <= room) ?? 360;
  const words = new Intl.DateTimeFormat(undefined, hours < 24 ? { timeStyle: "short", hourCycle: "h23" } : { day: "numeric", month: "short" });
  /** @type {[number, string][]} */
  const ticks = [];
  // A date's own setters follow a change to or from summer time.
  for (let minutes = 0; ; minutes += hours * 60) {
    const at = new Date(from).setHours(0, Math.round(minutes), 0, 0);
    if (at > to) return ticks;
    if (at >= from) ticks.push([at, words.format(at)]);
  }
}
