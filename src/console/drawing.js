// A rule as sensors → conditions → actuators.

import { el, fill, svg } from "./dom.js";
import { iconFor } from "./icons.js";

/** @param {Rule} rule */
export function drawing(rule) {
  const sensors = rule.sensors.map((subject) => box("sensor", subjectLine(subject), []));
  const [each, tests] = [rule.each, rule.tests].map((parts) => parts.map(({ text, notes }) => box("test", el("code", "", text), notes)));
  const calls = rule.calls.map(({ on, text, notes }) => box("call", el("div", "", subjectLine(on), el("code", "", text)), notes));
  const results = rule.property ? [box("never", el("b", "", "Must never be"), [])] : calls;

  /**
   * @param {DrawnCondition} node
   * @returns {HTMLElement}
   */
  function condition(node, isInner = false) {
    if ("test" in node) return tests[node.test];
    const [word, parts] = "and" in node ? ["and", node.and] : ["or", node.or];
    const children = parts.flatMap((part, index) => [index > 0 && el("span", "joint", word), condition(part, true)]);
    return el("div", isInner ? "logic inner" : "logic", ...children);
  }
  const guard = rule.while ? [el("span", "joint", "while"), condition(rule.while, true)] : [];
  const wires = svg("svg", { class: "wires", "aria-hidden": "true" });
  const always = rule.while ? [] : [box("test", el("b", "", "Always"), [])];
  const when = rule.standing ? always : [condition(rule.when)];
  const conditions = el("div", "logic", ...each, ...when, ...guard);
  const actuators = (rule.standing ? "Keeps" : "Actuators") + (rule.priority > 0 ? `, priority ${rule.priority}` : "");
  const root = el(
    "div",
    "drawing",
    wires,
    column("Sensors", ...sensors),
    column("Conditions", conditions),
    column(rule.property ? "Property" : actuators, ...results),
  );
  new ResizeObserver(() => {
    const origin = root.getBoundingClientRect();
    const boxes = [...each, ...tests];
    const inward = [...rule.each, ...rule.tests].flatMap((test, index) => test.sensors.map((sensor) => wire(origin, sensors[sensor], boxes[index])));
    // The conditions act together, so one wire leaves them for each actuator.
    const outward = results.map((result) => wire(origin, conditions, result));
    fill(wires, ...inward, ...outward);
  }).observe(root);
  conditions.classList.toggle("inner", each.length + tests.length > 1);
  return root;
}

/**
 * @param {string} title
 * @param {...HTMLElement} boxes
 */
function column(title, ...boxes) {
  return el("div", "column", el("h4", "", title), el("div", "boxes", ...boxes));
}

/**
 * @param {string} kind
 * @param {HTMLElement} head
 * @param {string[]} notes
 */
function box(kind, head, notes) {
  return el("div", `box ${kind}`, head, ...notes.map((note) => el("small", "", note)));
}

/** @param {DrawnSubject} subject */
function subjectLine(subject) {
  const title = subject.interface ?? subject.name;
  return el("div", "subject", iconFor(title), el("b", "", title), subject.interface && el("i", "", subject.name));
}

/**
 * @param {DOMRect} origin
 * @param {Element} from
 * @param {Element} to
 */
function wire(origin, from, to) {
  const [start, end] = [from.getBoundingClientRect(), to.getBoundingClientRect()];
  const [x1, x2] = [start.right - origin.left, end.left - origin.left - 1];
  const [y1, y2] = [start, end].map((edge) => edge.top + edge.height / 2 - origin.top);
  const middle = (x1 + x2 - 6) / 2;
  return svg("path", { d: `M${x1} ${y1}C${middle} ${y1} ${middle} ${y2} ${x2 - 6} ${y2}h6m-5-4 5 4-5 4` });
}
