// The page's address, which holds all that Back and a reload must bring back: `#PAGE?search=…&entity=…`.

/** The parameters that describe the sheet over a page. The first six each open one. */
export const SHEET_PARAMETERS = ["entity", "action", "why-not", "device", "account", "user", "member", "period", "command", "about"];

export function currentAddress() {
  const [page, query] = location.hash.slice(1).split("?");
  return { page, parameters: new URLSearchParams(query) };
}

/** @param {string} name */
export function parameter(name) {
  return currentAddress().parameters.get(name) ?? "";
}

/**
 * Gives the address with these changes. An empty value takes its parameter out.
 * @param {Record<string, string>} changes
 */
function changed(changes) {
  const { page, parameters } = currentAddress();
  for (const [name, value] of Object.entries(changes)) value ? parameters.set(name, value) : parameters.delete(name);
  const query = String(parameters);
  return `#${page || "building"}${query && "?"}${query}`;
}

/**
 * Notes a choice in the address, without a step in the history.
 * @param {Record<string, string>} changes
 */
export function remember(changes) {
  history.replaceState(history.state, "", changed(changes));
  dispatchEvent(new Event("choice-remembered"));
}

const NO_SHEET = Object.fromEntries(SHEET_PARAMETERS.map((name) => [name, ""]));

/**
 * Opens a sheet, which Back closes.
 * @param {Record<string, string>} parameters
 */
export function openSheet(parameters) {
  const sheetDepth = (history.state?.sheetDepth ?? 0) + 1;
  history.pushState({ ...history.state, sheetDepth }, "", changed({ ...NO_SHEET, ...parameters }));
  dispatchEvent(new PopStateEvent("popstate"));
}

export function closeSheet() {
  if (history.state?.sheetDepth) return history.go(-history.state.sheetDepth);
  remember(NO_SHEET);
  dispatchEvent(new PopStateEvent("popstate"));
}

/**
 * Keeps something about the reader's place with this step of the history.
 * @param {{ scroll?: number, shown?: number }} place
 */
export function rememberPlace(place) {
  history.replaceState({ ...history.state, ...place }, "");
}

/** How many items of a long list were shown at this step of the history. @param {number} atLeast */
export function shownBefore(atLeast) {
  return Math.max(atLeast, history.state?.shown ?? 0);
}
