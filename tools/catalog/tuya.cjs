// Asks the converters what each of a Tuya device's data points means.

const { canBe } = require("./exposes.cjs");
const { fitScale, fitTable, span, tidy } = require("./fit.cjs");

/** @typedef {import("./converters.cjs").ConvertedDevice} ConvertedDevice */

const CLUSTER = "manuSpecificTuya";
const CLUSTER_ID = 0xef00;
const [RAW, BOOLEAN, VALUE, ENUM] = [0, 1, 2, 4];
const RAW_LENGTH = 8;
/** Dimmers count to 1000 where Zigbee counts to 254. */
const LEVEL_FACTOR = 1000 / 254;

/** @param {ConvertedDevice} device @param {number} dp @param {number} datatype @param {number | Buffer} raw */
function report(device, dp, datatype, raw) {
  const data = typeof raw === "number" ? Buffer.from(datatype === VALUE ? [raw >> 24, raw >> 16, raw >> 8, raw] : [raw]) : raw;
  const type = device.readersOf(CLUSTER, "commandDataReport").length ? "commandDataReport" : "commandDataResponse";
  device.forget();
  return device.receive(1, CLUSTER, type, { seq: 1, dpValues: [{ dp, datatype, data }] });
}

/** Gives each property's key with a data point that it is read from. @param {ConvertedDevice} device @param {Map<string, any>} exposes */
async function readDataPoints(device, exposes) {
  /** @type {[string, Record<string, any>][]} */
  const found = [];
  for (const id of span(1, 255)) {
    const samples = [report.bind(null, device, id, BOOLEAN, 1), report.bind(null, device, id, RAW, Buffer.alloc(RAW_LENGTH, 1))];
    samples.push(...[0, 1, 2, 50].map((raw) => report.bind(null, device, id, VALUE, raw)));
    const keys = new Set();
    for (const sample of samples) Object.keys(await sample()).forEach((key) => keys.add(key));
    for (const key of [...keys].filter((it) => exposes.has(it))) {
      const source = await fitDataPoint(device, id, exposes.get(key));
      if (source) found.push([key, { cluster: CLUSTER_ID, id, ...source }]);
    }
  }
  return found;
}

/** @param {ConvertedDevice} device @param {number} id @param {any} expose */
async function fitDataPoint(device, id, expose) {
  const asker = (/** @type {number} */ type) => async (/** @type {number | Buffer} */ raw) => (await report(device, id, type, raw))[expose.property];
  if (expose.type === "numeric") {
    const scale = await fitScale(asker(VALUE), [-(2 ** 31), 2 ** 31 - 1], expose);
    if (scale) return { type: VALUE, read: { scale } };
    const field = await fitField(asker(RAW));
    if (field) return field;
  } else if (!["binary", "enum"].includes(expose.type)) {
    return undefined;
  }
  const isValid = (/** @type {any} */ answer) => canBe(expose, answer);
  const flags = await fitTable(asker(BOOLEAN), [0, 1], isValid);
  const words = await fitTable(asker(ENUM), [...span(0, 40), 50, 99, 100, 101, 254, 255], isValid);
  // Where every other number gives a word that has its own number, that is only the converter's guess.
  const last = words[words.length - 1];
  if (expose.type === "enum" && last?.[1] === 255 && last[0] < 50 && words.slice(0, -1).some((row) => row[2] === last[2])) words.pop();
  const variety = (/** @type {any[][]} */ table) => new Set(table.map((row) => row[2])).size;
  const [type, table] = variety(flags) > variety(words) ? [BOOLEAN, flags] : [ENUM, words];
  // A number that is no straight line is a table only if it has few values, as a battery's three levels have.
  const isUsable = expose.type === "numeric" ? variety(table) > 1 && variety(table) < 12 : table.length > 0;
  return isUsable ? { type, read: { table } } : undefined;
}

/** Finds a big-endian number among a raw data point's bytes. @param {(raw: Buffer) => Promise<any>} ask */
async function fitField(ask) {
  /** @type {any[]} */
  const weights = [];
  for (const position of span(0, RAW_LENGTH - 1)) weights.push(await ask(Buffer.alloc(RAW_LENGTH).fill(1, position, position + 1)));
  const used = span(0, RAW_LENGTH - 1).filter((position) => weights[position] > 0);
  if (used.length === 0 || used.length > 4) return undefined;
  const factor = tidy(weights[used[used.length - 1]]);
  const isOnLine = async (/** @type {number} */ raw) => {
    const bytes = Buffer.alloc(RAW_LENGTH);
    bytes.writeUIntBE(raw, used[0], used.length);
    return Math.abs((await ask(bytes)) - raw * factor) < 0.0051;
  };
  const highest = Math.min(256 ** used.length, 2 ** 31) - 1;
  if (!(await isOnLine(Math.min(highest, 0x1234)))) return undefined;
  // Some meters put negative power in the upper half, each in its own way.
  const within = (await isOnLine(highest)) && (await isOnLine(Math.min(highest, 0x9000))) ? undefined : [0, Math.min(highest, 0x7fff)];
  return { type: RAW, bytes: [used[0], used.length], read: { scale: { factor, within } } };
}

/** The data points that set a property, each as its number, type and value. @param {ConvertedDevice} device @param {string} key @param {any} value */
async function written(device, key, value) {
  const sent = await device.set(key, value);
  if (!sent.length || sent.some((it) => it.cluster.ID !== CLUSTER_ID || !it.payload?.dpValues)) return undefined;
  const points = sent.flatMap((it) => it.payload.dpValues);
  if (points.some(({ datatype, data }) => data.length !== { [BOOLEAN]: 1, [VALUE]: 4, [ENUM]: 1 }[Number(datatype)])) return undefined;
  const numbers = points.map(({ dp, datatype, data }) => [dp, datatype, datatype === VALUE ? Buffer.from(data).readInt32BE() : Buffer.from(data)[0]]);
  return { command: sent[0].cluster.commands[String(sent[0].name)].ID, points: numbers };
}

/** Finds how a property is written, if that is by data points. @param {ConvertedDevice} device @param {any} expose */
async function writeDataPoints(device, expose) {
  if (expose.type === "numeric") return writeNumber(device, expose);
  const rows = [];
  let command;
  for (const word of expose.type === "binary" ? [expose.value_on, expose.value_off] : new Set(expose.values)) {
    const sent = await written(device, expose.property, word);
    if (sent) rows.push([word, sent.points]);
    command ??= sent?.command;
  }
  return rows.length > (expose.type === "binary" ? 1 : 0) ? { command, words: rows } : undefined;
}

/** @param {ConvertedDevice} device @param {any} expose */
async function writeNumber(device, { property, value_min = 0, value_max = Math.max(value_min, 0) + 100, value_step = 1 }) {
  const step = Math.max(value_step, value_max - value_min > 4 ? 1 : 0);
  const snap = (/** @type {number} */ value) => Math.min(value_max, Math.max(value_min, tidy(Math.round(value / step) * step)));
  const samples = [];
  for (const value of new Set([0, 0.13, 0.3, 0.5, 0.71, 0.9, 1].map((part) => snap(value_min + part * (value_max - value_min))))) {
    const sent = await written(device, property, value);
    if (sent?.points.length !== 1) return undefined;
    samples.push({ value, command: sent.command, id: sent.points[0][0], type: sent.points[0][1], raw: sent.points[0][2] });
  }
  const positive = samples.filter(({ value }) => value >= 0);
  const [first, last] = [positive[0], positive[positive.length - 1]];
  if (positive.length < 2) return undefined;
  const isLevel = samples.every(({ value, raw }) => raw === Math.round(value * LEVEL_FACTOR)) && last.value > 100;
  const factor = tidy(isLevel ? LEVEL_FACTOR : (last.raw - first.raw) / (last.value - first.value));
  const offset = isLevel ? 0 : Math.round((first.raw - factor * first.value) * 1e3) / 1e3;
  for (const modulus of [0, 256, 4096, 65536]) {
    const predict = (/** @type {number} */ value) => Math.round(value * factor + offset) + (value < 0 ? modulus : 0);
    if (factor && samples.every(({ value, id, type, raw }) => id === first.id && type === first.type && raw === predict(value))) {
      return { command: first.command, number: { id: first.id, type: first.type, factor, offset: offset || undefined, modulus: modulus || undefined } };
    }
  }
  return undefined;
}

/** The year from which the device counts seconds, if the converters tell it the time. @param {ConvertedDevice} device */
async function epochOf(device) {
  device.forget();
  await device.receive(1, CLUSTER, "commandMcuSyncTime", { payloadSize: 0 });
  const answer = device.device.sent.find((sent) => sent.name === "mcuSyncTime");
  return answer && Buffer.from(answer.payload.payload).readUInt32BE() < Date.now() / 1000 - 1e8 ? 2000 : undefined;
}

module.exports = { CLUSTER, epochOf, readDataPoints, writeDataPoints };
