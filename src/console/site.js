// The page's copy of the site, kept up to date by the event stream.

import { get, post, sentence } from "./api.js";

const MOST_ACTIONS = 1000;

export const site = {
  /** @type {Map<string, Entity>} */
  entities: new Map(),
  /** By number, oldest first. @type {Map<number, Action>} */
  actions: new Map(),
  /** By entity. @type {Map<string, Action>} */
  lastActions: new Map(),
  /** @type {Health | undefined} */
  health: undefined,
  /** @type {Process | undefined} */
  process: undefined,
  /** @type {Demo | undefined} */
  demo: undefined,
  isLoaded: false,
  /** Why what is shown may be old. */
  outage: "",
  /** Why the last press of a button did nothing. */
  complaint: "",
};

/** @type {(news: News) => void} */
let listener;
/** @type {News | undefined} */
let untold;
/** @type {EventSource | undefined} */
let stream;
/** Events that came while the lists were being fetched. @type {SiteEvent[] | undefined} */
let meanwhile;
let isOutdated = false;
let isLoading = false;

/** @param {number} milliseconds */
export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** @param {(news: News) => void} onNews */
export async function follow(onNews) {
  listener = onNews;
  document.addEventListener("visibilitychange", listen);
  for (;;) {
    listen();
    if (!document.hidden) await checkHealth();
    await pause(2000);
  }
}

/** What is to be told soon; a burst of events is drawn once. */
function news() {
  if (untold) return untold;
  const fresh = (untold = { layout: false, entities: new Set(), actions: false });
  setTimeout(() => {
    untold = undefined;
    listener(fresh);
  }, 30);
  return fresh;
}

/** A hidden tab does not listen: it would cost the site work, and the browser one of its few connections. */
function listen() {
  if (document.hidden) stream?.close();
  if (document.hidden || (stream && stream.readyState !== EventSource.CLOSED)) return;
  const source = (stream = new EventSource("api/events"));
  source.onmessage = (message) => {
    const event = JSON.parse(message.data);
    meanwhile?.push(event);
    take(event);
  };
  source.onerror = () => {
    source.close();
    site.outage = "The site cannot be reached, or too many consoles are open. What is shown may be old.";
    news();
  };
}

/** @param {SiteEvent} event */
function take(event) {
  if (event.kind === "change") change(event.entity, event.member, event.value);
  else if (event.kind === "action" || event.kind === "outcome") remember(event);
  else if (event.kind === "reset" || event.kind === "join" || event.kind === "leave") load();
  else if (event.kind === "stalled") {
    site.outage = sentence(event.reason);
    news();
  }
}

/**
 * @param {string} id
 * @param {string} member
 * @param {Value} value
 */
function change(id, member, value) {
  const entity = site.entities.get(id);
  if (!entity) return;
  const isAttribute = Object.hasOwn(entity.attributes, member);
  (isAttribute ? entity.attributes : entity.events)[member] = value;
  news().entities.add(id);
  news().layout ||= isAttribute;
}

/** @param {Action} action */
function remember(action) {
  site.actions.set(action.id, action);
  for (const oldest of site.actions.keys()) {
    if (site.actions.size <= MOST_ACTIONS) break;
    site.actions.delete(oldest);
  }
  if ((site.lastActions.get(action.entity)?.id ?? 0) <= action.id) site.lastActions.set(action.entity, action);
  news().entities.add(action.entity);
  news().actions = true;
}

/** Fetches the lists anew, and spends at most a fifth of the time doing so. */
async function load() {
  isOutdated = true;
  if (isLoading) return;
  for (isLoading = true; isOutdated; ) {
    const began = performance.now();
    isOutdated = false;
    await fetchLists().catch((error) => {
      site.outage = sentence(error);
      isOutdated = stream?.readyState === EventSource.OPEN;
    });
    meanwhile = undefined;
    news().layout = news().actions = true;
    await pause(Math.max(500, 4 * (performance.now() - began)));
  }
  isLoading = false;
}

async function fetchLists() {
  /** @type {SiteEvent[]} */
  const later = (meanwhile = []);
  /** @type {[{ entities: Entity[] }, { actions: Action[] }]} */
  const [{ entities }, { actions }] = await Promise.all([get("entities"), get("actions")]);
  site.entities = new Map(entities.map((entity) => [entity.id, entity]));
  site.actions.clear();
  site.lastActions.clear();
  actions.reverse().forEach(remember);
  site.isLoaded = true;
  if (stream?.readyState === EventSource.OPEN) site.outage = "";
  later.forEach(take);
}

/** The stream tells of an outage, so a failure here only leaves the last answer. */
export async function checkHealth() {
  site.process = await get("process").catch(() => site.process);
  if (site.process?.demo) {
    const isFirst = !site.demo;
    site.demo = await get("demo").catch(() => site.demo);
    news().layout ||= isFirst;
  }
  site.health = await get("health").catch(() => undefined);
  news();
}

/**
 * Does what a button stands for.
 * @param {string} path
 * @param {object} body
 */
export async function order(path, body) {
  try {
    /** @type {{ links?: { link: string, error: string | null }[] }} */
    const { links = [] } = await post(path, body);
    site.complaint = links.flatMap(({ link, error }) => (error ? [sentence(`${link}: ${error}`)] : [])).join(" ");
  } catch (error) {
    site.complaint = sentence(error);
  }
  news();
  await checkHealth();
}
