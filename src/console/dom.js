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
 * Fills `parent` only if `data` has changed, so that focus and selection last.
 * @param {Element} parent
 * @param {unknown} data
 * @param {() => Child[]} children
 */
export function fillIfChanged(parent, data, children) {
  const key = JSON.stringify(data);
  if (renderedData.get(parent) !== key) fill(parent, ...children());
  renderedData.set(parent, key);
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
 * Gives a function that says whether a text has every word of `query`.
 * @param {string} query
 * @returns {(lowerCase: string) => boolean}
 */
export function matcher(query) {
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  return (text) => words.every((word) => text.includes(word));
}

const dialog = /** @type {HTMLDialogElement} */ (find("dialog"));
/** @type {View | undefined} */
let sheet;

dialog.addEventListener("click", (event) => event.target === dialog && dialog.close());

/**
 * Shows details over the page.
 * @param {string} title
 * @param {View} view
 */
export function openSheet(title, view) {
  sheet = view;
  const head = el("div", "sheet-head", el("h2", { id: "sheet-title" }, title), button("Close", closeSheet));
  fill(dialog, el("div", "sheet", head, view.root));
  if (!dialog.open) dialog.showModal();
}

export function closeSheet() {
  dialog.close();
}

/** @param {SiteChanges} news */
export function updateSheet(news) {
  if (dialog.open) sheet?.update(news);
}
