// The page's copy of the site, kept up to date by the event stream.

import { errorSentence, get, post, sleep } from "./api.js";

export const MAX_ACTIONS = 1000;
const POLL_MS = 2000;
/** The stream sends something every two seconds. */
const SILENCE_MS = 6000;
/** An answer about health that is older than this says nothing of now. */
const HEALTH_LIFE_MS = 12_000;

export const site = {
  /** @type {Map<string, Entity>} */
  entities: new Map(),
  /** By the entity's id. @type {Map<string, EntityProfile>} */
  profiles: new Map(),
  /** The actions by their number, oldest first. @type {Map<number, Action>} */
  actions: new Map(),
  /** Each entity's last action, by the entity's id. @type {Map<string, Action>} */
  lastActions: new Map(),
  /** When each entity last had a momentary event, such as a press. @type {Map<string, { member: string, value: RuleValue, time: string }>} */
  happenings: new Map(),
  /** By the entity's id. @type {Map<string, ClaimedEntity>} */
  claims: new Map(),
  /** It is undefined while it is not known. @type {Health | undefined} */
  health: undefined,
  /** Those that stood when the site last answered. @type {Alarm[]} */
  alarms: [],
  /** @type {ProcessInfo | undefined} */
  process: undefined,
  /** @type {CallerInfo | undefined} */
  me: undefined,
  /** @type {DemoState | undefined} */
  demo: undefined,
  isLoaded: false,
  /** It rises whenever the program may have changed. */
  resets: 0,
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
let [isOutdated, isLoading] = [false, false];
let [streamHeardAt, healthHeardAt, latestCheck] = [0, 0, 0];
/** How far the site's clock is ahead of this machine's. */
let clockOffset = 0;

/** The site's time in Unix milliseconds. */
export const siteNow = () => Date.now() + clockOffset;

/** @param {Permission} permission */
export const may = (permission) => site.me?.may.includes(permission) ?? false;

/** @param {(changes: SiteChanges) => void} onChanges */
export async function followSite(onChanges) {
  listener = onChanges;
  document.addEventListener("visibilitychange", () => (watchStream(), document.hidden || checkHealth()));
  setInterval(watchStream, 1000);
  for (watchStream(); ; await sleep(POLL_MS)) if (!document.hidden) await checkHealth();
}

/** Gives the changes that the listener will soon be told of, so that a burst of events is drawn once. */
export function pendingChanges() {
  if (unreported) return unreported;
  const changes = (unreported = { layout: false, entities: new Set(), actions: false });
  setTimeout(() => {
    unreported = undefined;
    listener(changes);
  }, 30);
  return changes;
}

/** @param {string} reason */
function noteOutage(reason) {
  [site.outage, site.health] = [`${reason} What is shown may be old.`, undefined];
  pendingChanges();
}

/** A hidden tab does not listen: it would cost the site work, and the browser one of its few connections. */
function watchStream() {
  if (site.health && Date.now() - healthHeardAt > HEALTH_LIFE_MS) {
    site.health = undefined;
    pendingChanges();
  }
  if (stream && stream.readyState !== EventSource.CLOSED) {
    if (!document.hidden && Date.now() - streamHeardAt < SILENCE_MS) return;
    stream.close();
    noteOutage(document.hidden ? "Catching up." : "The site does not answer.");
  }
  if (document.hidden) return;
  const source = (stream = new EventSource("api/events?heartbeat=true"));
  streamHeardAt = Date.now();
  source.onmessage = (message) => {
    /** @type {SiteEvent} */
    const event = JSON.parse(message.data);
    // A stalled stream is silent until a coordinator answers, and must not be taken for a dead one too soon.
    streamHeardAt = Date.now() + (event.kind === "stalled" ? 4 * SILENCE_MS : 0);
    if (event.kind === "reset") site.resets++;
    if (event.kind === "reset" || event.kind === "join" || event.kind === "leave") return void reloadLists();
    eventsDuringLoad?.push(event);
    applyEvent(event);
  };
  source.onerror = () => {
    source.close();
    noteOutage("The site cannot be reached, or too many consoles are open.");
  };
}

/** @param {SiteEvent} event */
function applyEvent(event) {
  if (event.kind === "change") applyChange(event);
  else if (event.kind === "action" || event.kind === "outcome" || event.kind === "confirmation") addAction(event);
  else if (event.kind === "stalled") noteOutage(errorSentence(event.reason));
}

/** @param {{ entity: string, member: string, value: RuleValue, time: string }} change */
function applyChange({ entity: id, member, value, time }) {
  const entity = site.entities.get(id);
  if (!entity) return;
  const isAttribute = Object.hasOwn(entity.attributes, member);
  if (site.profiles.get(id)?.kind.events.some((event) => event.momentary && event.name === member)) {
    if (member !== "touched") site.happenings.set(id, { member, value, time });
  } else {
    (isAttribute ? entity.attributes : entity.events)[member] = value;
  }
  pendingChanges().entities.add(id);
  pendingChanges().layout ||= isAttribute;
}

/** @param {Action} news */
export function addAction(news) {
  // An event can be older than a list that was fetched beside it.
  const known = site.actions.get(news.id);
  const action = { ...(known?.outcome && !news.outcome ? known : news), confirmed: news.confirmed || known?.confirmed };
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
      noteOutage(errorSentence(error));
      isOutdated = stream?.readyState === EventSource.OPEN;
    });
    eventsDuringLoad = undefined;
    pendingChanges().layout = pendingChanges().actions = true;
    await sleep(Math.max(500, Math.min(5000, 4 * (performance.now() - began))));
  }
  isLoading = false;
}

async function fetchLists() {
  /** @type {SiteEvent[]} */
  const buffered = (eventsDuringLoad = []);
  /** @type {[EntityList, ActionList, Capabilities]} */
  const [{ entities }, { actions }, { kinds, models }] = await Promise.all([get("entities"), get("actions"), get("capabilities")]);
  const kindOf = new Map(kinds.map((kind) => [kind.interfaces.join(), kind]));
  const modelOf = new Map(models.flatMap((model) => model.entities.map((id) => [id, model])));
  site.entities = new Map(entities.map((entity) => [entity.id, entity]));
  site.profiles = new Map(
    entities.map(({ id, interfaces }) => {
      // A node that is silent for a while tells of no model, and its devices have not changed for that.
      const model = modelOf.get(id) ?? site.profiles.get(id)?.model;
      return [id, { kind: kindOf.get(interfaces.join()) ?? { interfaces, events: [], actions: [] }, model }];
    }),
  );
  site.actions.clear();
  site.lastActions.clear();
  actions.reverse().forEach(addAction);
  site.isLoaded = true;
  if (stream?.readyState === EventSource.OPEN && site.outage) {
    site.outage = "";
    checkHealth();
  }
  buffered.forEach(applyEvent);
}

export async function checkHealth() {
  const [check, hadRights] = [++latestCheck, JSON.stringify([site.me, site.demo?.controls])];
  const orNothing = (/** @type {string} */ path, query = {}) => get(path, query).catch(() => undefined);
  const [process, me, demo, health, alarms, claims] =
    /** @type {[ProcessInfo?, CallerInfo?, DemoState?, Health?, AlarmList?, ClaimList?]} */ (
      await Promise.all([
        orNothing("process"),
        orNothing("me"),
        site.process?.demo ? orNothing("demo") : undefined,
        orNothing("health"),
        orNothing("alarms", { past: "0" }),
        orNothing("claims"),
      ])
    );
  if (check !== latestCheck) return;
  const isDemoNews = process?.demo && !site.process;
  const earlierAlarms = site.alarms;
  const hasNewNode = health && site.health && presentNodes(health) > presentNodes(site.health);
  Object.assign(site, { process: process ?? site.process, me: me ?? site.me, demo: demo ?? site.demo, alarms: alarms?.standing ?? site.alarms });
  // Without the alarms, or with a stream that has failed, nobody can say that all is well.
  site.health = alarms && !site.outage ? health : undefined;
  healthHeardAt = Date.now();
  if (health?.time) clockOffset = Date.parse(health.time) - Date.now();
  const earlier = site.claims;
  if (claims) site.claims = new Map(claims.entities.map((claimed) => [claimed.entity, claimed]));
  const changes = pendingChanges();
  for (const id of [...earlier.keys(), ...site.claims.keys()]) {
    if (JSON.stringify(earlier.get(id)) !== JSON.stringify(site.claims.get(id))) changes.entities.add(id);
  }
  if (JSON.stringify(earlierAlarms) !== JSON.stringify(site.alarms)) {
    for (const { entity } of [...earlierAlarms, ...site.alarms].flatMap((alarm) => alarm.entities)) changes.entities.add(entity);
  }
  changes.layout ||= hadRights !== JSON.stringify([site.me, site.demo?.controls]);
  if (hasNewNode) reloadLists();
  if (isDemoNews) await checkHealth();
}

/** @param {Health} health */
function presentNodes(health) {
  return health.nodes.filter((node) => node.present).length;
}

/**
 * Does what a button asks for, and keeps any error for the notice.
 * @param {() => Promise<unknown>} work
 */
export async function attempt(work) {
  site.requestError = await work().then(() => "", errorSentence);
  pendingChanges();
  await checkHealth();
}

/**
 * @param {string} path
 * @param {object} [body]
 */
export function submit(path, body) {
  return attempt(() => post(path, body));
}
