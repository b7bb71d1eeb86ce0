// The page's copy of the site, kept up to date by the event stream.

import { get, post, errorSentence } from "./api.js";

const MAX_ACTIONS = 1000;

export const site = {
  /** @type {Map<string, Entity>} */
  entities: new Map(),
  /** The actions by their number, oldest first. @type {Map<number, Action>} */
  actions: new Map(),
  /** Each entity's last action, by the entity's id. @type {Map<string, Action>} */
  lastActions: new Map(),
  /** @type {Health | undefined} */
  health: undefined,
  /** @type {ProcessInfo | undefined} */
  process: undefined,
  /** @type {DemoState | undefined} */
  demo: undefined,
  isLoaded: false,
  /** Why what is shown may be old. */
  outage: "",
  /** Why the last press of a button did nothing. */
  requestError: "",
};

/** @type {(changes: SiteChanges) => void} */
let listener;
/** @type {SiteChanges | undefined} */
let unreported;
/** @type {EventSource | undefined} */
let stream;
/** Events that came while the lists were being fetched. @type {SiteEvent[] | undefined} */
let eventsDuringLoad;
let isOutdated = false;
let isLoading = false;

/** @param {number} milliseconds */
export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** @param {(changes: SiteChanges) => void} onChanges */
export async function followSite(onChanges) {
  listener = onChanges;
  document.addEventListener("visibilitychange", ensureStream);
  for (;;) {
    ensureStream();
    if (!document.hidden) await checkHealth();
    await sleep(2000);
  }
}

/** Gives the changes that the listener will soon be told of, so that a burst of events is drawn once. */
function pendingChanges() {
  if (unreported) return unreported;
  const changes = (unreported = { layout: false, entities: new Set(), actions: false });
  setTimeout(() => {
    unreported = undefined;
    listener(changes);
  }, 30);
  return changes;
}

/** A hidden tab does not listen: it would cost the site work, and the browser one of its few connections. */
function ensureStream() {
  if (document.hidden) stream?.close();
  if (document.hidden || (stream && stream.readyState !== EventSource.CLOSED)) return;
  const source = (stream = new EventSource("api/events"));
  source.onmessage = (message) => {
    const event = JSON.parse(message.data);
    eventsDuringLoad?.push(event);
    applyEvent(event);
  };
  source.onerror = () => {
    source.close();
    site.outage = "The site cannot be reached, or too many consoles are open. What is shown may be old.";
    pendingChanges();
  };
}

/** @param {SiteEvent} event */
function applyEvent(event) {
  if (event.kind === "change") applyChange(event.entity, event.member, event.value);
  else if (event.kind === "action" || event.kind === "outcome") addAction(event);
  else if (event.kind === "reset" || event.kind === "join" || event.kind === "leave") reloadLists();
  else if (event.kind === "stalled") {
    site.outage = errorSentence(event.reason);
    pendingChanges();
  }
}

/**
 * @param {string} id
 * @param {string} member
 * @param {RuleValue} value
 */
function applyChange(id, member, value) {
  const entity = site.entities.get(id);
  if (!entity) return;
  const isAttribute = Object.hasOwn(entity.attributes, member);
  (isAttribute ? entity.attributes : entity.events)[member] = value;
  pendingChanges().entities.add(id);
  pendingChanges().layout ||= isAttribute;
}

/** @param {Action} action */
function addAction(action) {
  site.actions.set(action.id, action);
  for (const oldest of site.actions.keys()) {
    if (site.actions.size <= MAX_ACTIONS) break;
    site.actions.delete(oldest);
  }
  if ((site.lastActions.get(action.entity)?.id ?? 0) <= action.id) site.lastActions.set(action.entity, action);
  pendingChanges().entities.add(action.entity);
  pendingChanges().actions = true;
}

/** Fetches the lists anew, and spends at most a fifth of the time doing so. */
async function reloadLists() {
  isOutdated = true;
  if (isLoading) return;
  for (isLoading = true; isOutdated; ) {
    const began = performance.now();
    isOutdated = false;
    await fetchLists().catch((error) => {
      site.outage = errorSentence(error);
      isOutdated = stream?.readyState === EventSource.OPEN;
    });
    eventsDuringLoad = undefined;
    pendingChanges().layout = pendingChanges().actions = true;
    await sleep(Math.max(500, 4 * (performance.now() - began)));
  }
  isLoading = false;
}

async function fetchLists() {
  /** @type {SiteEvent[]} */
  const buffered = (eventsDuringLoad = []);
  /** @type {[EntityList, ActionList]} */
  const [{ entities }, { actions }] = await Promise.all([get("entities"), get("actions")]);
  site.entities = new Map(entities.map((entity) => [entity.id, entity]));
  site.actions.clear();
  site.lastActions.clear();
  actions.reverse().forEach(addAction);
  site.isLoaded = true;
  if (stream?.readyState === EventSource.OPEN) site.outage = "";
  buffered.forEach(applyEvent);
}

/** The stream tells of an outage, so a failure here only leaves the last answer. */
export async function checkHealth() {
  site.process = await get("process").catch(() => site.process);
  if (site.process?.demo) {
    const isFirst = !site.demo;
    site.demo = await get("demo").catch(() => site.demo);
    pendingChanges().layout ||= isFirst;
  }
  site.health = await get("health").catch(() => undefined);
  pendingChanges();
}

/**
 * Posts the request of a button, and keeps any error for the notice.
 * @param {string} path
 * @param {PermitJoinRequest | DemoRequest} body
 */
export async function submit(path, body) {
  try {
    /** @type {Partial<PermitJoinResults>} */
    const { links = [] } = await post(path, body);
    site.requestError = links.flatMap(({ link, error }) => (error ? [errorSentence(`${link}: ${error}`)] : [])).join(" ");
  } catch (error) {
    site.requestError = errorSentence(error);
  }
  pendingChanges();
  await checkHealth();
}
