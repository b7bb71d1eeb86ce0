// Asks the converters what each attribute that they look at means.

const { canBe, isFunction } = require("./exposes.cjs");
const { fitBits, fitScale, fitTable, literalsIn, span } = require("./fit.cjs");

/** @typedef {import("./converters.cjs").ConvertedDevice} ConvertedDevice */
/** @typedef {{cluster: number, id: number, type?: number, manufacturer?: number, raws?: number[], readers: any[], report: (endpoint: number, raw: number) => Promise<Record<string, any>>}} Attribute */

const [POWER, IAS_ZONE, AQARA_TAGS] = [0x0001, 0x0500, 0xffff];

/**
 * What the driver reads without the catalog: the properties of each cluster, with the attribute's factor where
 * models differ in it. Keep it in step with hw/src/zigbee/clusters/standard.rs.
 * @type {Record<number, Record<string, number | null>>}
 */
const STANDARD = {
  0x0001: { battery: 0.5, voltage: 100 },
  0x0006: { state: null, power_on_behavior: null },
  0x0008: { brightness: null },
  0x0101: { state: null, lock_state: null },
  0x0102: { state: null, position: null, tilt: null },
  0x0201: Object.fromEntries(
    ["local_temperature", "system_mode", "occupied_heating_setpoint", "occupied_cooling_setpoint", "running_state", "pi_heating_demand"].map((name) => [name, null]),
  ),
  0x0202: { state: null, mode: null },
  0x0300: { color_temp: null, color_xy: null, color_hs: null },
  0x0400: { illuminance: NaN },
  0x0402: { temperature: 0.01 },
  0x0403: { pressure: 1 },
  0x0405: { humidity: 0.01 },
  0x0406: { occupancy: NaN },
  0x0408: { soil_moisture: 0.01 },
  0x040d: { co2: null },
  0x042a: { pm25: 1 },
  0x0702: { energy: null, power: null },
  0x0b04: { power: null, voltage: null, current: null },
};
/** Their values depend on other attributes, or on earlier messages. */
const STATEFUL_CLUSTERS = [0x0008, 0x0102, 0x0201, 0x0300, 0x0702, 0x0b04];
const MAX_ACTIONS = 40;
const SUPPLY = ["battery", "battery_low", "voltage", "tamper"];

/** @param {number | undefined} type */
function rangeOf(type = 0x23) {
  const bits = Math.min(8 * ((type & 7) + 1), 32);
  if (type === 0x10) return [0, 1];
  if (type === 0x39 || type === 0x3a) return [-(2 ** 31), 2 ** 31 - 1];
  if (type >= 0x28 && type <= 0x2f) return [1 - 2 ** (bits - 1), 2 ** (bits - 1) - 1];
  return type >= 0x08 && type <= 0x31 ? [0, 2 ** bits - (type >= 0x20 && type <= 0x27 ? 2 : 1)] : undefined;
}

/** The attributes that the converters look for in a report. @param {ConvertedDevice} device @returns {Promise<Attribute[]>} */
async function attributesOf(device) {
  const found = [];
  for (const name of new Set(device.definition.fromZigbee.map((/** @type {any} */ reader) => reader.cluster))) {
    const cluster = typeof name === "string" && device.device.cluster(name);
    const readers = device.readersOf(name, "attributeReport");
    if (cluster?.ID === IAS_ZONE) found.push(zoneStatus(device));
    if (cluster?.ID === undefined || !readers.length || STATEFUL_CLUSTERS.includes(cluster.ID)) continue;
    /** @type {Set<string>} */
    const keys = new Set();
    const note = (/** @type {unknown} */ _, /** @type {string | symbol} */ key) => void keys.add(String(key));
    const spy = new Proxy({}, { get: note, getOwnPropertyDescriptor: note, has: (_, key) => Boolean(note(_, key)) });
    for (const endpoint of device.device.endpoints) await device.receive(endpoint.ID, name, "attributeReport", spy);
    // Aqara's converters go through whatever a report holds.
    if (name === "manuSpecificLumi") span(0x100, 0x170).forEach((id) => keys.add(String(id)));
    for (const key of keys) {
      const known = Object.hasOwn(cluster.attributes, key) ? cluster.attributes[key] : undefined;
      const id = known?.ID ?? Number(key);
      const isNamedOtherwise = !known && Object.values(cluster.attributes).some((it) => it.ID === id);
      if (!Number.isInteger(id) || isNamedOtherwise || !rangeOf(known?.type) || key === "zoneStatus" || key === "powerSource") continue;
      const report = (/** @type {number} */ endpoint, /** @type {number} */ raw) => device.receive(endpoint, name, "attributeReport", { [key]: raw });
      found.push({ cluster: cluster.ID, id, type: known?.type, manufacturer: known?.manufacturerCode ?? cluster.manufacturerCode, readers, report });
    }
  }
  return [...found, ...(device.definition.zigbeeModel?.[0]?.startsWith("lumi.") ? aqaraTags(device) : [])];
}

/** @param {ConvertedDevice} device @returns {Attribute} */
function zoneStatus(device) {
  const type = "commandStatusChangeNotification";
  const readers = device.readersOf("ssIasZone", type);
  const report = (/** @type {number} */ endpoint, /** @type {number} */ raw) =>
    readers.length
      ? device.receive(endpoint, "ssIasZone", type, { zonestatus: raw, extendedstatus: 0 })
      : device.receive(endpoint, "ssIasZone", "attributeReport", { zoneStatus: raw });
  return { cluster: IAS_ZONE, id: 2, type: 0x19, readers, report };
}

/** The values that Aqara packs into one attribute, by their tags. @param {ConvertedDevice} device @returns {Attribute[]} */
function aqaraTags(device) {
  return [1, 11, 100, 101, 102, 149, 150, 151, 152].map((id) => {
    const report = async (/** @type {number} */ endpoint, /** @type {number} */ raw) => ({
      ...(await device.receive(endpoint, "genBasic", "attributeReport", { 65281: { [id]: raw } })),
      ...(await device.receive(endpoint, "manuSpecificLumi", "attributeReport", { 247: Buffer.from([id, 0x2b, raw, raw >> 8, raw >> 16, raw >> 24]) })),
    });
    return { cluster: AQARA_TAGS, id, type: 0x2b, raws: id === 1 ? [0, ...span(1500, 3300), 65534] : undefined, readers: [], report };
  });
}

/** The keys that the driver serves from standard clusters. @param {ConvertedDevice} device @param {Map<string, any>} exposes */
function standardKeys(device, exposes) {
  const readers = device.definition.fromZigbee.filter((/** @type {any} */ it) => typeof it.cluster === "string" && it.type.includes("attributeReport"));
  const names = new Set(readers.flatMap((/** @type {any} */ it) => Object.keys(STANDARD[device.device.cluster(it.cluster).ID] ?? {})));
  return [...exposes.values()].filter((expose) => names.has(expose.name)).map((expose) => expose.property);
}

/**
 * Gives each property's key with an attribute that it is read from, unless the standard says the same.
 * @param {ConvertedDevice} device @param {Map<string, any>} exposes @param {number[]} endpoints
 */
async function readAttributes(device, exposes, endpoints) {
  const isWanted = (/** @type {any} */ it) =>
    ["numeric", "binary", "enum", "text"].includes(it?.type) && (SUPPLY.includes(it.name) || isFunction(it)) && [undefined, "cover", "fan"].includes(it.kind);
  /** @type {[string, Record<string, any>][]} */
  const found = [];
  if (![...exposes.values()].some(isWanted)) return found;
  for (const attribute of await attributesOf(device)) {
    const [lowest, highest] = rangeOf(attribute.type) ?? [0, 0];
    /** @type {Map<string, Map<number, string>>} */
    const fits = new Map();
    for (const endpoint of endpoints) {
      const keys = new Set();
      for (const raw of [0, 1, 2, 3, 30, 128, 2900].filter((it) => lowest <= it && it <= highest)) {
        device.forget();
        Object.keys(await attribute.report(endpoint, raw)).forEach((key) => keys.add(key));
      }
      for (const key of [...keys].filter((it) => isWanted(exposes.get(it)))) {
        const source = await fitAttribute(device, attribute, endpoint, exposes.get(key));
        if (source) fits.set(key, (fits.get(key) ?? new Map()).set(endpoint, JSON.stringify(source)));
      }
    }
    const { cluster, id, type, manufacturer } = attribute;
    for (const [key, byEndpoint] of fits) {
      const isEverywhere = byEndpoint.size === endpoints.length && new Set(byEndpoint.values()).size === 1;
      for (const [endpoint, source] of [...byEndpoint].slice(0, isEverywhere ? 1 : undefined)) {
        const reporting = reportingOf(device, attribute);
        found.push([key, { cluster, id, type, manufacturer, endpoint: isEverywhere ? undefined : endpoint, ...reporting, ...JSON.parse(source) }]);
      }
    }
  }
  return found;
}

/** @param {ConvertedDevice} device @param {Attribute} attribute @param {number} endpoint @param {any} expose */
async function fitAttribute(device, attribute, endpoint, expose) {
  const factor = STANDARD[attribute.cluster]?.[expose.name];
  if (factor === null) return undefined;
  const ask = async (/** @type {number} */ raw) => {
    device.forget();
    return (await attribute.report(endpoint, raw))[expose.property];
  };
  const range = rangeOf(attribute.type) ?? [0, 0];
  const tabulate = async (/** @type {number[]} */ raws) => {
    const table = await fitTable(ask, raws.filter((raw) => range[0] <= raw && raw <= range[1]), (answer) => canBe(expose, answer));
    // A converter that puts any number into a word would fill the table.
    const kept = expose.name === "action" && table.length > MAX_ACTIONS && !expose.values?.includes("shake") ? table.filter((row) => !/\b\d{2,}|_\d{2,}|^\d+_/.test(row[2])) : table;
    return kept.length ? { table: kept } : undefined;
  };
  if (expose.type === "numeric") {
    const isCurve = expose.name === "battery" && (attribute.raws || (attribute.cluster === POWER && attribute.id === 0x20));
    const scale = isCurve ? undefined : await fitScale(ask, range, expose);
    // A multistate input's numbers are codes, so a line through some of them says nothing of the others.
    if (attribute.cluster === 0x0012 && scale?.offset) return undefined;
    // The standard's lux are logarithmic, which looks straight near zero.
    if (scale && (Number.isNaN(factor) ? scale.offset : scale.factor === factor && !scale.offset)) return undefined;
    const read = isCurve ? await tabulate(attribute.raws ?? span(0, 254)) : scale && { scale };
    return read && { read };
  }
  const bits = expose.type === "binary" && (attribute.type ?? 0) >> 3 === 3 ? await fitBits(ask) : undefined;
  // A cube's gestures are numbered up to 1023.
  const many = attribute.cluster === 0x0012 && expose.values?.includes("shake") ? 1023 : 300;
  const read = bits ? { bits } : await tabulate([range[0], -1, ...span(0, many), ...literalsIn(attribute.readers), range[1]]);
  if (!read || (bits && !bits.slice(1).every((answer) => canBe(expose, answer)))) return undefined;
  await ask(bits ? bits[0] : (("table" in read && read.table?.find((row) => row[2] === true)?.[0]) || 0));
  const reset = (await device.runTimers()).find(({ values }) => values[expose.property] === false);
  const standardMask = { tamper: 4, battery_low: 8, occupancy: attribute.cluster === IAS_ZONE ? 0 : 1 }[String(expose.name)];
  return !reset && bits?.[0] === standardMask && bits?.[1] === true ? undefined : { read, reset_seconds: reset && Math.round(reset.ms / 1000) };
}

/** How the converters have the attribute reported, if they do. @param {ConvertedDevice} device @param {Attribute} attribute */
function reportingOf(device, { cluster, id, type, manufacturer }) {
  for (const sent of device.setup.filter((it) => it.what === "reporting" && it.cluster.ID === cluster)) {
    for (const { attribute, minimumReportInterval, maximumReportInterval, reportableChange } of sent.payload) {
      const known = typeof attribute === "object" ? attribute : sent.cluster.attributes[attribute];
      if (known?.ID !== id) continue;
      const change = Number.isFinite(reportableChange) ? reportableChange : 0;
      const reporting = { endpoint: sent.endpoint, min_seconds: minimumReportInterval, max_seconds: Math.min(maximumReportInterval, 65000), change };
      return { type: known.type ?? type, manufacturer: sent.options?.manufacturerCode ?? manufacturer, reporting };
    }
  }
  return {};
}

module.exports = { readAttributes, standardKeys };
