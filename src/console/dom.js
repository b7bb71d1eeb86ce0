// Building the page. Strings only ever become text nodes, so no name or value can become markup.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string | Partial<HTMLElementTagNameMap[Tag]>} properties a string is the class
 * @param {...Child} children
 */
export function el(tag, properties = "", ...children) {
  const element = document.createElement(tag);
  if (properties) Object.assign(element, typeof properties === "string" ? { className: properties } : properties);
  return fill(element, ...children);
}

/**
 * @template {Element} Parent
 * @param {Parent} parent
 * @param {...Child} children
 */
export function fill(parent, ...children) {
  parent.replaceChildren(...children.filter((child) => typeof child === "string" || child instanceof Node));
  return parent;
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {...Element} children
 */
export function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  return fill(element, ...children);
}

/** @type {WeakMap<Element, string>} */
const renderedData = new WeakMap();

/**
 * Fills `parent` only if `data` has changed. The focus then goes to the control at the same position.
 * @param {Element} parent
 * @param {unknown} data
 * @param {() => Child[]} children
 */
export function fillIfChanged(parent, data, children) {
  const key = JSON.stringify(data);
  if (renderedData.get(parent) === key) return;
  const controls = () => /** @type {HTMLElement[]} */ ([...parent.querySelectorAll("a, button, input, select, summary")]);
  const focused = parent.contains(document.activeElement) ? controls().findIndex((control) => control === document.activeElement) : -1;
  fill(parent, ...children());
  renderedData.set(parent, key);
  if (focused >= 0) controls()[focused]?.focus({ preventScroll: true });
}

/** @param {string} selector */
export function find(selector) {
  return /** @type {HTMLElement} */ (document.querySelector(selector));
}

/**
 * @param {string} label
 * @param {() => void} onclick
 */
export function button(label, onclick, className = "") {
  return el("button", { type: "button", className: `button ${className}`, onclick }, label);
}

/**
 * @param {string} label
 * @param {() => void} oninput
 */
export function searchBox(label, oninput, value = "") {
  return el("input", { type: "search", placeholder: label, ariaLabel: label, spellcheck: false, value, oninput });
}

/**
 * Makes `nodes` the children of `parent`, and moves none that is in its place already, so that focus lasts.
 * @param {Element} parent
 * @param {Child[]} children
 */
export function arrange(parent, children) {
  const nodes = children.filter((child) => child instanceof Node);
  const wanted = new Set(nodes);
  const focused = document.activeElement;
  for (const child of [...parent.childNodes]) if (!wanted.has(child)) child.remove();
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
  if (focused instanceof HTMLElement && focused !== document.activeElement && parent.contains(focused)) focused.focus({ preventScroll: true });
}

/**
 * Makes a change, and scrolls so that the item which has the focus or is first in sight stays where it was.
 * @param {string} selector what counts as an item
 * @param {() => void} change
 */
export function keepingPlace(selector, change) {
  const inSight = [...document.querySelectorAll(selector)]
    .map((item) => ({ item, box: item.getBoundingClientRect() }))
    .filter(({ box }) => box.bottom > 0 && box.top < innerHeight);
  const inUse = inSight.filter(({ item }) => item.matches(":hover, :focus-within"));
  const scrolled = scrollY;
  change();
  if (scrolled === 0 && !inUse.length) return;
  const anchor = [...inUse, ...inSight].find(({ item }) => item.isConnected);
  scrollTo(0, anchor ? scrollY + anchor.item.getBoundingClientRect().top - anchor.box.top : scrolled);
}

/**
 * Keeps what is made for each key from one drawing to the next.
 * @template T
 */
export class Reused {
  /** @type {Map<string, T>} */
  #earlier = new Map();
  /** @type {Map<string, T>} */
  current = new Map();

  /** Begins a drawing. What it does not ask for is then dropped at the next. */
  begin() {
    [this.#earlier, this.current] = [this.current, new Map()];
  }

  /**
   * @param {string} key
   * @param {() => T} make
   */
  get(key, make) {
    const item = this.current.get(key) ?? this.#earlier.get(key) ?? make();
    this.current.set(key, item);
    return item;
  }
}

/**
 * @param {string} label
 * @param {[string, string][]} options each value with its words
 * @param {string} chosen
 * @param {(value: string) => void} onChoice
 */
export function choice(label, options, chosen, onChoice) {
  const select = el("select", { ariaLabel: label }, ...options.map(([value, words]) => el("option", { value, selected: value === chosen }, words)));
  select.onchange = () => onChoice(select.value);
  return select;
}

/**
 * @param {string} label
 * @param {HTMLElement} input
 */
export function field(label, input) {
  return el("label", "field", el("span", "", label), input);
}

/** @param {[string, Child][]} rows A row with no value is left out. */
export function factRows(rows) {
  return rows.flatMap(([term, value]) => (value ? [el("dt", "", term), el("dd", "", value)] : []));
}

/**
 * @param {string} title
 * @param {string} emptyText
 * @param {HTMLElement[]} rows
 */
export function listCard(title, emptyText, rows, count = rows.length) {
  const more = count > rows.length && el("li", "quiet", `and ${(count - rows.length).toLocaleString()} more`);
  return [el("h3", "", title), rows.length ? el("ul", "rows", ...rows, more) : el("p", "empty", emptyText)];
}

/**
 * @param {Child} title
 * @param {...Child} details
 */
export function labelled(title, ...details) {
  return el("span", "label", el("b", "", title), ...details.map((detail) => detail && el("span", "", detail)));
}
