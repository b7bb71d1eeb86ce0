// Writes the dongle driver's catalog of models, from what zigbee-herdsman-converters answers. See README.md.

const fs = require("node:fs");
const path = require("node:path");

const { readCommands } = require("./actions.cjs");
const { readAttributes, standardKeys } = require("./attributes.cjs");
const { ConvertedDevice, allDefinitions, attempt, silenceAndStopTime } = require("./converters.cjs");
const { SETTABLE, describe, flatten, isFunction } = require("./exposes.cjs");
const { span } = require("./fit.cjs");
const tuya = require("./tuya.cjs");

const FOLDER = path.join(__dirname, "../../hw/src/zigbee/catalog");
/** The parts of a fingerprint that the driver compares, or that no two models differ in alone. */
const USABLE_FINGERPRINT = ["modelID", "manufacturerName", "applicationVersion", "softwareBuildID", "priority", "type", "powerSource", "manufacturerID"];
const METERS = ["seMetering", "haElectricalMeasurement"];
/** Writes to these clusters choose how a remote or sensor speaks. */
const MODE_CLUSTERS = ["genBasic", "genOnOff", "manuSpecificLumi"];
/** What is written to this attribute holds the device's own address, so it cannot be stored. */
const AQARA_ENVELOPE = 0xfff2;
/**
 * What the driver's own code serves, in hw/src/zigbee/clusters/quirks.rs and kinds.rs.
 * @type {Record<string, string[]>}
 */
const BY_HAND = { "E1525/E1745": ["occupancy"], SV01: ["state", "position"], SV02: ["state", "position"] };

/** @template T @param {T[]} list */
const unlessEmpty = (list) => (list.length ? list : undefined);
/** @template T @param {T[]} list @returns {T[]} */
const distinct = (list) => [...new Map(list.map((item) => [JSON.stringify(item), item])).values()];
/** Text as the driver reads it from a device. @param {unknown} text */
const clean = (text) => String(text ?? "").split("\0")[0].trim().replace(/\p{Cc}/gu, "");

/** Numbers each distinct value from 1, which is its line in a file. */
class Lines {
  /** @type {Map<string, number>} */
  numbers = new Map();

  /** @param {unknown} value */
  numberOf(value) {
    const text = JSON.stringify(value);
    const number = this.numbers.get(text) ?? this.numbers.size + 1;
    this.numbers.set(text, number);
    return number;
  }
}

const [profiles, sharedProperties, sharedRules] = [new Lines(), new Lines(), new Lines()];

/** All that the catalog says of one model. @param {ConvertedDevice} device */
async function profileOf(device) {
  const exposes = flatten(device.exposes);
  const action = exposes.get("action");
  const speaksTuya = device.definition.fromZigbee.some((/** @type {any} */ reader) => reader.cluster === tuya.CLUSTER);
  const endpoints = [...new Set([...span(1, action ? 8 : 3), ...Object.values(device.endpointIds)])].filter((id) => id > 0 && id < 242);
  const sources = [...(speaksTuya ? await tuya.readDataPoints(device, exposes) : []), ...(await readAttributes(device, exposes, endpoints))];
  const properties = [];
  for (const [key, expose] of exposes) {
    const own = sources.filter((source) => source[0] === key).map((source) => source[1]);
    const write = speaksTuya && expose.access & SETTABLE ? await tuya.writeDataPoints(device, expose) : undefined;
    // A control that could be read but not worked would only mislead.
    const isUsable = write || (own.length && !(expose.kind && expose.access & SETTABLE && !speaksTuya));
    if (isUsable) properties.push({ ...describe(expose), sources: unlessEmpty(own), write });
  }
  const actions = action ? await readCommands(device, action, endpoints) : [];
  const served = new Set([...properties.map((it) => /** @type {any} */ (it).key), ...(actions.length ? ["action"] : [])]);
  const byHand = [...exposes.keys()].filter((key) => (BY_HAND[device.definition.model] ?? []).includes(key));
  const standard = [...new Set([...standardKeys(device, exposes), ...byHand])].filter((key) => !served.has(key));
  const hasSiren = exposes.get("warning")?.type === "composite";
  const clusters = new Set([...sources.map((source) => source[1].cluster), ...actions.map((rule) => rule.cluster)]);
  return {
    kinds: unlessEmpty([...new Set([...exposes.values()].flatMap((it) => it.kind ?? []))].sort()),
    has_state: [...exposes.values()].some((it) => it.type === "binary" && it.access & SETTABLE && it.name === "state" && it.kind !== "lock" && !served.has(it.property)) || undefined,
    standard: unlessEmpty([...standard, ...(hasSiren ? ["warning"] : [])]),
    missing: unlessEmpty([...exposes.values()].filter((it) => isFunction(it) && !(it.name === "brightness" && !it.kind) && !served.has(it.property) && !standard.includes(it.property)).map((it) => it.property)),
    property_lines: unlessEmpty(properties.map((it) => sharedProperties.numberOf(it))),
    rule_lines: unlessEmpty(actions.map((it) => sharedRules.numberOf(it))),
    binds: unlessEmpty(distinct(device.setup.filter((it) => it.what === "bind" && clusters.has(it.cluster.ID)).map((it) => [it.endpoint, it.cluster.ID]))),
    setup: clusters.size ? unlessEmpty(await modeWrites(device)) : undefined,
    constants: unlessEmpty(constantsOf(device)),
    is_polled: device.polls.some((it) => METERS.includes(it.cluster.name)) || undefined,
    query_seconds: device.polls.filter((it) => it.name === "dataQuery").map((it) => it.ms / 1000)[0],
    epoch: speaksTuya ? await tuya.epochOf(device) : undefined,
    whole_percent_before: await wholePercentBefore(device),
    is_cover_inverted: (await coverIsInverted(device)) || undefined,
    is_warning_reversed: (hasSiren && (await device.set("warning", { mode: "burglar", level: "low", strobe: false }))[0]?.payload?.startwarninginfo === 1) || undefined,
  };
}

/** @param {ConvertedDevice} device */
async function modeWrites(device) {
  const writes = [];
  for (const sent of device.setup.filter((it) => it.what === "write" && MODE_CLUSTERS.includes(it.cluster.name) && !(AQARA_ENVELOPE in it.payload))) {
    const frame = await attempt(() => device.encode(sent).toString("hex"));
    if (frame) writes.push({ endpoint: sent.endpoint, cluster: sent.cluster.ID, frame });
  }
  return distinct(writes);
}

/** The multipliers and divisors that the converters use in place of the device's own. @param {ConvertedDevice} device */
function constantsOf({ device }) {
  const saved = [...device.byId.values()].flatMap((endpoint) => METERS.map((name) => ({ cluster: device.cluster(name), values: endpoint.saved[name] ?? {} })));
  const constants = saved.flatMap(({ cluster, values }) =>
    Object.entries(values).filter(([name, value]) => /multiplier|divisor/i.test(name) && value > 0 && cluster.attributes[name]).map(([name, value]) => [cluster.ID, cluster.attributes[name].ID, value]),
  );
  return distinct(constants);
}

/** The firmware before which a model sends whole per cents for its battery. @param {ConvertedDevice} device */
async function wholePercentBefore(device) {
  const percentWith = async (/** @type {string} */ softwareBuildID) => {
    const same = await ConvertedDevice.start({ softwareBuildID }, device.definition);
    return (await same?.receive(1, "genPowerCfg", "attributeReport", { batteryPercentageRemaining: 60 }))?.battery;
  };
  for (const [before, from] of device.definition.vendor === "IKEA" ? [["24.4.12", "24.4.13"], ["2.3.99", "2.4.0"]] : []) {
    if ((await percentWith(before)) === 60 && (await percentWith(from)) === 30) return from;
  }
  return undefined;
}

/** @param {ConvertedDevice} device */
async function coverIsInverted(device) {
  const values = await device.receive(device.device.endpoints[0].ID, "closuresWindowCovering", "attributeReport", { currentPositionLiftPercentage: 30 });
  return Object.entries(values).some(([key, value]) => key.startsWith("position") && value === 30);
}

/** The ways in which a definition's devices name themselves. @param {any} definition @returns {any[]} */
function identitiesOf({ fingerprint = [], zigbeeModel = [], whiteLabel = [] }) {
  const usable = fingerprint.filter((/** @type {any} */ it) => Object.keys(it).every((key) => USABLE_FINGERPRINT.includes(key)) && (it.manufacturerName || !it.manufacturerID));
  const labelled = whiteLabel.flatMap((/** @type {any} */ it) => it.fingerprint ?? []).filter((/** @type {any} */ it) => it.manufacturerName && zigbeeModel.length === 1);
  // A lower priority comes later. Names of a model come after every fingerprint.
  const named = zigbeeModel.flatMap((/** @type {string} */ modelID) => [
    ...labelled.map((/** @type {any} */ it) => ({ modelID, manufacturerName: it.manufacturerName, priority: -100 })),
    { modelID, priority: -101 },
  ]);
  // A name of nothing but control characters would fit every device.
  return [...usable, ...named].filter((it) => clean(it.modelID) || (it.modelID === undefined && clean(it.manufacturerName)));
}

async function main() {
  silenceAndStopTime();
  const [models, products] = [/** @type {{fields: unknown[], priority: number}[]} */ ([]), /** @type {string[]} */ ([])];
  for (const definition of allDefinitions()) {
    const numbers = [];
    for (const identity of identitiesOf(definition)) {
      const device = await ConvertedDevice.start({ manufacturerName: "", ...identity }, definition);
      if (!device) continue;
      const number = profiles.numberOf(await profileOf(device));
      numbers.push(number);
      const { modelID, manufacturerName, applicationVersion, softwareBuildID, priority = 0 } = identity;
      models.push({ fields: [modelID, manufacturerName, applicationVersion, softwareBuildID, number, products.length + 1].map(clean), priority });
    }
    const { vendor, model, description, whiteLabel = [] } = definition;
    const labels = whiteLabel.map((/** @type {any} */ label) => `${label.vendor ?? vendor} ${label.model}`);
    products.push([numbers[0], vendor, model, description, ...new Set(labels)].map(clean).join("\t"));
  }
  const bytesOf = (/** @type {{fields: unknown[]}} */ row) => Buffer.from(String(row.fields[0]));
  models.sort((one, other) => Buffer.compare(bytesOf(one), bytesOf(other)) || other.priority - one.priority);
  const write = (/** @type {string} */ name, /** @type {string[]} */ lines) => fs.writeFileSync(path.join(FOLDER, name), `${lines.join("\n")}\n`);
  write("models.tsv", [...new Set(models.map((row) => row.fields.join("\t")))]);
  write("products.tsv", products);
  write("profiles.jsonl", [...profiles.numbers.keys()]);
  write("properties.jsonl", [...sharedProperties.numbers.keys()]);
  write("rules.jsonl", [...sharedRules.numbers.keys()]);
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
