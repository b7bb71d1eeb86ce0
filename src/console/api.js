// Requests to the site. Paths are relative, so the console also works below a proxy's prefix.

import { el, fill } from "./dom.js";
import { capitalize } from "./words.js";

const TIMEOUT_MS = 10_000;
/** These read the journal or wait for a device. */
const SLOW_PATHS = /^api\/(why|history|devices\/)/;
const SLOW_TIMEOUT_MS = 60_000;

/** A request that got no answer, and so may or may not have been carried out. */
export class NoAnswer extends Error {}

/**
 * @template T
 * @param {string} path
 * @param {Record<string, string>} query
 * @returns {Promise<T>}
 */
export function get(path, query = {}) {
  return request(`api/${path}?${new URLSearchParams(query)}`, {});
}

/**
 * @template T
 * @param {string} path
 * @param {object} [body]
 * @returns {Promise<T>}
 */
export function post(path, body = {}) {
  const headers = { "Content-Type": "application/json" };
  return request(`api/${path}`, { method: "POST", headers, body: JSON.stringify(body) });
}

/**
 * @param {string} url
 * @param {RequestInit} options
 */
async function request(url, options) {
  const signal = AbortSignal.timeout(SLOW_PATHS.test(url) ? SLOW_TIMEOUT_MS : TIMEOUT_MS);
  const fail = () => {
    throw new NoAnswer(signal.aborted ? "the site does not answer" : "the site cannot be reached");
  };
  const response = await fetch(url, { ...options, signal }).catch(fail);
  // The session or the token has ended, and the page will ask for another.
  if (response.status === 401) location.reload();
  if (response.ok) return response.json().catch(fail);
  const body = await response.json().catch(() => ({}));
  throw new Error(body.error ?? `the site answers ${response.status}`);
}

/** @param {unknown} error */
export function errorSentence(error) {
  const text = error instanceof Error ? error.message : String(error);
  // Advice about commands is for those at a terminal.
  const plain = text.replace(/; `(why|pantagruel)[^;]*/g, "").replace(/`([^`]*)`/g, "“$1”");
  return capitalize(plain) + (/[.?]$/.test(plain) ? "" : ".");
}

/**
 * Gives an element that shows an answer when it comes, or why none did.
 * @template T
 * @param {Promise<T>} answer
 * @param {(answer: T) => Child[]} render
 */
export function whenLoaded(answer, render) {
  const container = el("div", "stack", el("p", "quiet", "Looking…"));
  answer.then(render).then(
    (children) => fill(container, ...children),
    (error) => fill(container, el("p", "quiet", errorSentence(error))),
  );
  return container;
}

/**
 * Gives a function that does some work unless it is still at it, and tells in `status` how that went.
 * @param {HTMLElement} status
 * @param {() => Promise<string | void>} work It gives the words for its success.
 */
export function reporting(status, work) {
  let isBusy = false;
  /** @param {Event} [event] */
  return async (event) => {
    event?.preventDefault();
    if (isBusy) return;
    isBusy = true;
    fill(status, el("span", "quiet", "Working…"));
    await work().then(
      (words) => fill(status, el("span", "good", words ?? "")),
      (error) => fill(status, el("span", "bad", errorSentence(error))),
    );
    isBusy = false;
  };
}

export function statusLine() {
  return el("p", { className: "status", role: "status" });
}

/** @param {number} milliseconds */
export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/**
 * Calls `refresh` again and again while the tab is in sight, for at most a fifth of the time. Gives a function that ends it.
 * @param {number} pauseMs
 * @param {() => Promise<unknown>} refresh
 */
export function poll(pauseMs, refresh) {
  let isWanted = true;
  (async () => {
    while (isWanted) {
      const began = performance.now();
      if (!document.hidden) await refresh().catch(() => undefined);
      await sleep(Math.max(pauseMs, Math.min(TIMEOUT_MS, 4 * (performance.now() - began))));
    }
  })();
  return () => void (isWanted = false);
}
