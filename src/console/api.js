// Requests to the site. Paths are relative, so the console also works below a proxy's prefix.

import { el, fill } from "./dom.js";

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
 * @param {object} body
 * @returns {Promise<T>}
 */
export function post(path, body) {
  const headers = { "Content-Type": "application/json" };
  return request(`api/${path}`, { method: "POST", headers, body: JSON.stringify(body) });
}

/**
 * @param {string} url
 * @param {RequestInit} options
 */
async function request(url, options) {
  const response = await fetch(url, options).catch(() => {
    throw new Error("the site cannot be reached");
  });
  // The token has been changed, and the page will ask for it.
  if (response.status === 401) location.reload();
  if (response.ok) return response.json();
  const body = await response.json().catch(() => ({}));
  throw new Error(body.error ?? `the site answers ${response.status}`);
}

/** @param {unknown} error */
export function errorSentence(error) {
  const text = error instanceof Error ? error.message : String(error);
  return text.charAt(0).toUpperCase() + text.slice(1) + (/[.?]$/.test(text) ? "" : ".");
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
