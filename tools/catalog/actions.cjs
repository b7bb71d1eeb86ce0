// Asks the converters which `action` each command of a remote is.

const { messageType } = require("./converters.cjs");
const { canBe } = require("./exposes.cjs");
const { literalsIn, span } = require("./fit.cjs");

/** @typedef {import("./converters.cjs").ConvertedDevice} ConvertedDevice */
/** @typedef {{name: string, offset: number, size: number}} Field */
/** A range of one field's values. @typedef {Field & {from: number, to: number}} Condition */
/** @typedef {{cluster: any, command: any, fields: Field[], when: Condition[], endpoint: number, word?: string, after?: string}} Case */

/** The driver itself serves Tuya's data points, alarm zones, keypads and locks. */
const OTHER_CLUSTERS = ["manuSpecificTuya", "ssIasZone", "closuresDoorLock", "greenPower"];
/** A field with more words than this is a number in a word, and only its first values are kept. */
const MAX_WORDS = 24;
const MAX_CONDITIONS = 3;
/** With more rules than this, only those for the words that the definition lists are kept. */
const MAX_RULES = 150;

/** The whole numbers at the start of a command. @param {any} command @returns {Field[]} */
function fieldsOf(command) {
  const fields = [];
  let offset = 0;
  for (const { name, type, conditions } of command.parameters) {
    if (conditions || type < 0x08 || type > 0x31) break;
    const size = type === 0x10 ? 1 : (type & 7) + 1;
    fields.push({ name, offset, size });
    offset += size;
  }
  return fields;
}

/** @param {ConvertedDevice} device @param {Case} sample @param {Case} [before] @returns {Promise<string | undefined>} */
async function wordOf(device, sample, before) {
  device.forget();
  let action;
  for (const { cluster, command, fields, when, endpoint } of before ? [before, sample] : [sample]) {
    const data = Object.fromEntries([...fields.map(({ name }) => [name, 0]), ...when.map(({ name, from }) => [name, from])]);
    ({ action } = await device.receive(endpoint, cluster.name, messageType(command), data));
  }
  return typeof action === "string" ? action : undefined;
}

/**
 * Splits a case by a field that changes its word, and so on until no field does.
 * @param {ConvertedDevice} device @param {Case} whole @param {number[]} literals @returns {Promise<Case[]>}
 */
async function split(device, whole, literals) {
  const word = await wordOf(device, whole);
  /** @type {Case[][]} */
  const splits = [];
  for (const field of whole.fields.filter(({ name }) => !whole.when.some((it) => it.name === name))) {
    const highest = 256 ** Math.min(field.size, 4) - 1;
    const narrowed = (/** @type {number} */ from, to = from) => ({ ...whole, when: [...whole.when, { ...field, from, to }] });
    let matters = false;
    for (const raw of new Set([1, 2, 3, 255, ...literals].filter((it) => it > 0 && it <= highest))) {
      matters ||= (await wordOf(device, narrowed(raw))) !== word;
    }
    if (!matters) continue;
    /** @type {{from: number, to: number, word?: string}[]} */
    const runs = [];
    for (const raw of [...new Set([...span(0, 255), ...literals, highest])].filter((it) => it >= 0 && it <= highest).sort((one, other) => one - other)) {
      const [last, own] = [runs.at(-1), await wordOf(device, narrowed(raw))];
      if (last && last.word === own) last.to = raw;
      else runs.push({ from: raw, to: raw, word: own });
    }
    splits.push(runs.slice(0, MAX_WORDS).map(({ from, to }) => narrowed(from, to)));
    if (whole.when.length === 0) break;
  }
  // A dial's direction must be settled before its speed, whose limits depend on it.
  const [coarsest] = splits.sort((one, other) => one.length - other.length);
  if (!coarsest) return [{ ...whole, word }];
  const cases = [];
  for (const part of whole.when.length < MAX_CONDITIONS ? coarsest : []) cases.push(...(await split(device, part, literals)));
  return cases;
}

/** Gives the catalog's rules for a device's commands. @param {ConvertedDevice} device @param {any} expose @param {number[]} endpoints */
async function readCommands(device, expose, endpoints) {
  /** @type {Case[]} */
  const cases = [];
  for (const name of new Set(device.definition.fromZigbee.map((/** @type {any} */ reader) => reader.cluster))) {
    if (typeof name !== "string" || OTHER_CLUSTERS.includes(name)) continue;
    const cluster = device.device.cluster(name);
    for (const command of [...Object.values(cluster.commands), ...Object.values(cluster.commandsResponse)]) {
      const readers = device.readersOf(name, messageType(command));
      const literals = [...new Set(literalsIn(readers))];
      for (const endpoint of readers.length ? endpoints : []) {
        cases.push(...(await split(device, { cluster, command, fields: fieldsOf(command), when: [], endpoint }, literals)));
      }
    }
  }
  const listed = new Set(expose.values);
  const spoken = cases.filter(({ word }) => canBe(expose, word));
  // The word for a release depends on what was held.
  const followers = [];
  for (const before of spoken.filter(({ word }) => /hold|move/.test(String(word)) && listed.has(word))) {
    for (const sample of cases.filter(({ endpoint, command }) => endpoint === before.endpoint && /stop|release/i.test(command.name))) {
      const word = await wordOf(device, sample, before);
      if (word !== sample.word && canBe(expose, word)) followers.push({ ...sample, word, after: before.word });
    }
  }
  const rules = merge([...followers, ...spoken], endpoints, listed);
  return rules.length > MAX_RULES ? rules.filter(({ word }) => listed.has(word) || word.endsWith("#")) : rules;
}

/** Makes one rule of the cases that differ only in their endpoint. @param {Case[]} cases @param {number[]} endpoints @param {Set<string>} listed */
function merge(cases, endpoints, listed) {
  /** @type {Map<string, Set<number>>} */
  const rules = new Map();
  for (const { cluster, command, when, endpoint, word, after } of cases) {
    const from_server = Object.values(cluster.commandsResponse).includes(command) || undefined;
    const conditions = when.map(({ offset, size, from, to }) => [offset, size, from, to]);
    // An endpoint's number in a word that is not listed stands for whichever endpoint sends.
    const general = listed.has(String(word)) && !String(word).endsWith(`_${endpoint}`) ? word : word?.replace(new RegExp(`_${endpoint}$`), "_#");
    const rule = { cluster: cluster.ID, command: command.ID, from_server, when: when.length ? conditions : undefined, after };
    for (const text of new Set([general, word].map((it) => JSON.stringify({ ...rule, word: it })))) rules.set(text, (rules.get(text) ?? new Set()).add(endpoint));
  }
  const everywhere = [...rules].filter(([, on]) => on.size === endpoints.length).map(([text]) => text);
  const covered = new Set(everywhere.flatMap((text) => endpoints.map((endpoint) => `${endpoint} ${text.replace("_#", `_${endpoint}`)}`)));
  const single = [...rules].flatMap(([text, on]) => [...on].filter((it) => !text.includes("_#") && !covered.has(`${it} ${text}`)).map((endpoint) => ({ ...JSON.parse(text), endpoint })));
  return [...single, ...everywhere.map((text) => JSON.parse(text))].sort((one, other) => Number(!one.after) - Number(!other.after));
}

module.exports = { readCommands };
