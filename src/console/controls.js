// The controls that an entity's actions call for. Each shows what the device has reported, never what it was told.

import { NoAnswer, post } from "./api.js";
import { button, el, fillIfChanged } from "./dom.js";
import { MANUAL, authorOf, nameOf } from "./naming.js";
import { formatCommand, formatWord, own, presentArgument, reportedIn } from "./readings.js";
import { attempt, may, site, submit } from "./site.js";
import { formatTime, humanize } from "./words.js";

/** Several presses of a set-point's buttons make one command. */
const STEP_PAUSE_MS = 700;
/** A control shows what was chosen for this long, in which the device can report it. */
const SETTLE_MS = 2500;

/** @typedef {{ root: HTMLElement, label: string, form: "switch" | "slider" | "set-point" | "choice" | "button" | "fields", member?: string, paint: () => void }} Control */
/** @typedef {{ id: string, action: DeclaredAction, name: string, current: () => RuleValue | undefined, send: (...args: RuleValue[]) => void }} ControlSetup */

/** @param {Command} command */
export async function act(command) {
  const key = crypto.getRandomValues(new BigUint64Array(1))[0].toString(36);
  const request = () => /** @type {Promise<ActResult>} */ (post("act", { ...command, key }));
  // The key makes it safe to ask again.
  const result = await request().catch((error) => (error instanceof NoAnswer ? request() : Promise.reject(error)));
  if (result.blocked_by) throw new Error(`${nameOf(command.entity)} was not changed, as ${authorOf({ rule: result.blocked_by })} outranks a person's commands`);
}

/**
 * @param {string} id
 * @param {DeclaredAction[]} actions
 * @param {() => number | undefined} holdMs how long a command is to hold
 * @returns {Control[]}
 */
export function controlsOf(id, actions, holdMs = () => undefined) {
  const { model } = site.profiles.get(id) ?? {};
  return (may("operate") ? actions : []).map((action) => {
    const [member, shown] = [reportedIn(id, action.name), presentArgument(id, action.name)];
    const label = action.parameters.length === 1 && !(shown.states && !member) ? shown.label : humanize(action.name);
    /** @type {ControlSetup} */
    const setup = {
      id,
      action,
      name: `${label} of ${nameOf(id)}`,
      current: () => (member ? site.entities.get(id)?.events[member] : undefined),
      send: (...args) => void attempt(() => act({ entity: id, action: action.name, args, for: action.can_hold ? holdMs() : undefined })),
    };
    return { label, member, ...controlFor(setup, own(model?.actions, action.name)?.args ?? []) };
  });
}

/**
 * @param {ControlSetup} setup
 * @param {DeviceProperty[]} properties
 * @returns {Omit<Control, "label">}
 */
function controlFor(setup, properties) {
  const [parameters, [property]] = [setup.action.parameters, properties];
  if (parameters.length === 0) return { form: "button", root: button(humanize(setup.action.name), () => setup.send(), "small"), paint() {} };
  const [{ type, words }] = parameters;
  const choices = words.length ? words : (property?.choices ?? []);
  if (parameters.length > 1 || (type === "String" && !choices.length)) return fields(setup, properties);
  if (type === "Boolean") return onOff(setup);
  if (choices.length === 1) return { form: "button", root: button(formatWord(choices[0]), () => setup.send(choices[0]), "small"), paint() {} };
  if (choices.length) return choiceOf(setup, choices);
  const [min, max] = [property?.min ?? undefined, property?.max ?? undefined];
  const isTemperature = presentArgument(setup.id, setup.action.name).unit === "°C";
  return min === undefined || max === undefined || isTemperature ? setPoint(setup, min, max) : slider(setup, min, max);
}

/**
 * It is a switch while the state is known, and else a button for each state.
 * @param {ControlSetup} setup
 * @returns {Omit<Control, "label">}
 */
function onOff({ id, action, name, current, send }) {
  const root = el("span", "on-off");
  const [on, off] = presentArgument(id, action.name).states ?? ["On", "Off"];
  const toggle = el("button", { type: "button", className: "switch", role: "switch", ariaLabel: name, onclick: () => send(!current()) });
  const both = () => [false, true].map((truth) => Object.assign(button(truth ? on : off, () => send(truth), "small"), { title: name }));
  const paint = () => {
    const isKnown = typeof current() === "boolean";
    fillIfChanged(root, isKnown, () => (isKnown ? [toggle] : both()));
    toggle.ariaChecked = String(current() === true);
  };
  return { form: "switch", root, paint };
}

/**
 * Gives a function to call while the user changes a control. `show` is called only once they have been done for a while.
 * @param {() => void} show
 */
function unlessInUse(show) {
  /** @type {number | undefined} */
  let timer;
  const touch = () => {
    clearTimeout(timer);
    timer = setTimeout(() => ((timer = undefined), show()), SETTLE_MS);
  };
  return { touch, paint: () => timer === undefined && show() };
}

/**
 * @param {ControlSetup} setup
 * @param {number} min
 * @param {number} max
 * @returns {Omit<Control, "label">}
 */
function slider({ id, action, name, current, send }, min, max) {
  const isWhole = action.parameters[0].type === "Integer";
  const [low, high] = isWhole ? [Math.round(min), Math.round(max)] : [min, max];
  const step = isWhole || high - low >= 100 ? 1 : 10 ** Math.floor(Math.log10((high - low) / 100));
  const input = el("input", { type: "range", min: String(low), max: String(high), step: String(step), ariaLabel: name });
  const [output, { format }] = [el("output"), presentArgument(id, action.name)];
  /** @param {RuleValue | undefined} value */
  const show = (value) => {
    output.value = typeof value === "number" ? format(value) : "–";
    input.ariaValueText = format(value);
    input.classList.toggle("unknown", typeof value !== "number");
  };
  const { touch, paint } = unlessInUse(() => {
    input.value = String(current() ?? low);
    show(current());
  });
  input.oninput = () => (touch(), show(input.valueAsNumber));
  input.onchange = () => (touch(), send(input.valueAsNumber));
  return { form: "slider", root: el("span", "slider", input, output), paint };
}

/**
 * @param {ControlSetup} setup
 * @returns {Omit<Control, "label">}
 */
function setPoint({ id, action, name, current, send }, min = -Infinity, max = Infinity) {
  const isWhole = action.parameters[0].type === "Integer";
  const input = el("input", { type: "number", step: isWhole ? "1" : "any", placeholder: "–", ariaLabel: name });
  if (Number.isFinite(min)) input.min = String(min);
  if (Number.isFinite(max)) input.max = String(max);
  const { touch, paint } = unlessInUse(() => (input.value = String(current() ?? "")));
  /** @type {number | undefined} */
  let pending;
  const sendSoon = () => {
    touch();
    clearTimeout(pending);
    pending = setTimeout(() => input.value && input.reportValidity() && send(input.valueAsNumber), STEP_PAUSE_MS);
  };
  /** @param {number} direction */
  const step = (direction) => {
    // With no value to step from, the user must say which is meant.
    if (!input.value) return input.focus();
    input.value = String(Math.min(max, Math.max(min, +(input.valueAsNumber + direction * (isWhole ? 1 : 0.5)).toFixed(6))));
    sendSoon();
  };
  [input.oninput, input.onchange] = [touch, sendSoon];
  const [less, more] = [-1, 1].map((direction) =>
    Object.assign(button(direction < 0 ? "−" : "+", () => step(direction), "small"), { ariaLabel: `${direction < 0 ? "Lower" : "Raise"}: ${name}` }),
  );
  const { unit } = presentArgument(id, action.name);
  return { form: "set-point", root: el("span", "set-point", less, input, unit && el("span", "quiet", unit), more), paint };
}

/**
 * @param {ControlSetup} setup
 * @param {RuleValue[]} choices
 * @returns {Omit<Control, "label">}
 */
function choiceOf({ name, current, send }, choices) {
  const select = el("select", { ariaLabel: name }, el("option", { disabled: true }, "Choose…"), ...choices.map((word) => el("option", "", formatWord(word))));
  const { touch, paint } = unlessInUse(() => (select.selectedIndex = 1 + choices.findIndex((word) => word === current())));
  /** @type {number | undefined} */
  let pending;
  // The arrow keys pass through the other choices, which must not be sent.
  select.onchange = () => {
    touch();
    clearTimeout(pending);
    pending = setTimeout(() => send(choices[select.selectedIndex - 1]), STEP_PAUSE_MS);
  };
  return { form: "choice", root: select, paint };
}

/**
 * @param {ControlSetup} setup
 * @param {DeviceProperty[]} properties
 * @returns {Omit<Control, "label">}
 */
function fields({ action, name, send }, properties) {
  const inputs = action.parameters.map(({ type }, index) => {
    const placeholder = humanize(properties[index]?.name ?? "");
    const inputType = { Boolean: "checkbox", String: "text", Integer: "number", Float: "number" }[type];
    return el("input", { type: inputType, step: type === "Float" ? "any" : "1", required: type !== "Boolean", placeholder, ariaLabel: `${name}: ${placeholder || index + 1}` });
  });
  const root = el("form", "fields", ...inputs, el("button", "button small", "Send"));
  root.onsubmit = (event) => {
    event.preventDefault();
    send(...inputs.map((input) => (input.type === "checkbox" ? input.checked : input.type === "number" ? input.valueAsNumber : input.value)));
  };
  return { form: "fields", root, paint() {} };
}

/**
 * Says who holds an entity and until when, or which rule outranks others, with a button that releases the holds.
 * @param {HTMLElement} parent
 * @param {string} id
 */
export function paintClaims(parent, id) {
  const { holds = [], outranking = null } = site.claims.get(id) ?? {};
  const lines = holds.map((hold) => `${formatCommand({ entity: id, ...hold })}, held by ${authorOf(hold)} until ${formatTime(hold.until)}`);
  if (outranking) lines.unshift(`Kept by ${authorOf(outranking)}${outranking.blocks_people ? ", which outranks people" : ""}`);
  const canRelease = holds.length > 0 && may("operate");
  fillIfChanged(parent, [lines, canRelease], () => [
    lines.length > 0 && el("span", "label", ...lines.map((line) => el("span", "", line))),
    canRelease && Object.assign(button("Release", () => submit("release", { entity: id }), "small"), { title: `Release ${nameOf(id)}` }),
  ]);
  parent.classList.toggle("manual", holds.some((hold) => hold.rule === MANUAL));
}
