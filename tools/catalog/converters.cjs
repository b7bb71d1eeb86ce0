// Runs zigbee-herdsman-converters on a device that exists only in memory, as zigbee2mqtt would run it.

const { createRequire } = require("node:module");
const path = require("node:path");

const load = createRequire(path.join(__dirname, "../../target/tools/zigbee2mqtt/package.json"));
const converters = load("zigbee-herdsman-converters");
const { Zcl } = load("zigbee-herdsman");
const store = load("zigbee-herdsman-converters/lib/store");
const { attributeKeyValue } = load("zigbee-herdsman/dist/controller/helpers/zclFrameConverter");

/** @typedef {Record<string, any>} Values */
/** @typedef {{modelID?: string, manufacturerName?: string, applicationVersion?: number, softwareBuildID?: string}} Identity */
/** @typedef {{what: string, endpoint: number, cluster: any, name?: string, payload?: any, options?: Values}} Sent */

/** The timers that converters have set. None runs unless a caller runs it. @type {{ms: number, run: () => any}[]} */
const timers = [];

function silenceAndStopTime() {
  const ignore = () => {};
  converters.setLogger({ debug: ignore, info: ignore, warning: ignore, error: ignore });
  Object.assign(console, { log: ignore, warn: ignore });
  load("zigbee-herdsman-converters/lib/utils").sleep = async () => {};
  // Converters throw at every value that they do not know, and stack traces would take most of the time.
  Error.stackTraceLimit = 0;
  process.on("unhandledRejection", ignore);
  const set = (/** @type {() => any} */ run, /** @type {number} */ ms) => {
    const timer = { ms, run, unref: () => timer };
    timers.push(timer);
    return timer;
  };
  const clear = (/** @type {any} */ timer) => timers.includes(timer) && timers.splice(timers.indexOf(timer), 1);
  Object.assign(globalThis, { setTimeout: set, setInterval: set, clearTimeout: clear, clearInterval: clear });
}

/** Calls a converter. One that throws, or waits for a timer, gives nothing. @param {() => any} call */
async function attempt(call) {
  let immediate;
  try {
    const result = call();
    if (!(result instanceof Promise)) return result;
    return await Promise.race([result, new Promise((resolve) => (immediate = setImmediate(resolve)))]);
  } catch {
    return undefined;
  } finally {
    clearImmediate(immediate);
  }
}

// zigbee-herdsman-converters tells devices, endpoints and groups apart by the names of their classes.
class Endpoint {
  /** @param {Device} device @param {number} id */
  constructor(device, id) {
    Object.assign(this, { deviceIeeeAddress: device.ieeeAddr, binds: [], configuredReportings: [], clusters: {}, meta: {} });
    Object.assign(this, { inputClusters: [], outputClusters: [] });
    this.device = device;
    this.ID = id;
    /** @type {Values} */
    this.saved = {};
  }

  /** @param {string} what @param {string | number} cluster @param {Partial<Sent>} rest */
  record(what, cluster, rest = {}) {
    this.device.sent.push({ what, endpoint: this.ID, cluster: this.device.cluster(cluster), ...rest });
    return {};
  }

  getDevice = () => this.device;
  supportsInputCluster = () => true;
  supportsOutputCluster = () => true;
  getInputClusters = () => [];
  getOutputClusters = () => [];
  save() {}
  addBinding() {}
  async unbind() {}
  async addToGroup() {}
  async defaultResponse() {}
  async readResponse() {}
  async commandResponse() {}
  bind = async (/** @type {string} */ cluster) => this.record("bind", cluster);
  /** @type {(cluster: string, payload: any, options?: Values) => Promise<Values>} */
  read = async (cluster, payload, options) => this.record("read", cluster, { payload, options });
  /** @type {Endpoint["read"]} */
  write = async (cluster, payload, options) => this.record("write", cluster, { payload, options });
  /** @type {Endpoint["read"]} */
  configureReporting = async (cluster, payload, options) => this.record("reporting", cluster, { payload, options });
  /** @type {(cluster: string, name: string, payload: any, options?: Values) => Promise<Values>} */
  command = async (cluster, name, payload, options) => this.record("command", cluster, { name, payload, options });

  /** @param {string} cluster @param {Values} payload */
  saveClusterAttributeKeyValue(cluster, payload) {
    this.saved[cluster] = { ...this.saved[cluster], ...payload };
  }

  /** @param {string} cluster @param {string} attribute */
  getClusterAttributeValue(cluster, attribute) {
    return this.saved[cluster]?.[attribute];
  }
}

let devicesMade = 0;

class Device {
  /** @param {Identity} identity */
  constructor(identity) {
    Object.assign(this, { type: "EndDevice", meta: {}, interviewState: "SUCCESSFUL", ...identity });
    this.ieeeAddr = `0x${(++devicesMade).toString(16).padStart(16, "0")}`;
    /** @type {Values} */
    this.customClusters = {};
    /** What the converters have sent to it. @type {Sent[]} */
    this.sent = [];
    /** @type {Map<number, Endpoint>} */
    this.byId = new Map();
    this.endpoints = [this.getEndpoint(1)];
  }

  save() {}

  /** @param {number} id @returns {Endpoint} */
  getEndpoint(id) {
    const endpoint = this.byId.get(id) ?? new Endpoint(this, id);
    this.byId.set(id, endpoint);
    return endpoint;
  }

  /** @param {string | number} key */
  cluster(key) {
    const isKnown = typeof key === "number" || key in this.customClusters || key in Zcl.Clusters;
    return isKnown ? Zcl.Utils.getCluster(key, undefined, this.customClusters) : { name: key, attributes: {}, commands: {}, commandsResponse: {} };
  }

  /** @param {string} name @param {Values} added */
  addCustomCluster(name, added) {
    const known = this.customClusters[name] ?? Zcl.Clusters[name] ?? {};
    const parts = ["attributes", "commands", "commandsResponse"].map((part) => [part, { ...known[part], ...added[part] }]);
    this.customClusters[name] = { ...added, ...Object.fromEntries(parts) };
  }
}

/** One definition of zigbee-herdsman-converters, with a device that it has configured. */
class ConvertedDevice {
  /** @param {any} definition @param {Identity} identity */
  constructor(definition, identity) {
    this.definition = definition;
    this.device = new Device(identity);
    this.sequence = 0;
    /** @type {Values[]} */
    this.published = [];
    /** What configuring it sent. @type {Sent[]} */
    this.setup = [];
    /** What its timers send, with their intervals. @type {(Sent & {ms: number})[]} */
    this.polls = [];
    /** @type {Record<string, number>} */
    this.endpointIds = {};
    /** @type {any[]} */
    this.exposes = [];
  }

  /** Finds the definition as zigbee2mqtt does, unless it is given. @param {Identity} identity @param {any} [known] */
  static async start(identity, known) {
    const definition = known ?? (await converters.findByDevice(new Device(identity)));
    if (!definition) return undefined;
    const started = new ConvertedDevice(definition, identity);
    await started.configure();
    return started;
  }

  async configure() {
    const { definition, device } = this;
    this.forget();
    const data = { device, options: {}, state: {}, deviceExposesChanged() {} };
    await attempt(() => definition.onEvent?.({ type: "start", data }));
    for (const { ms, run } of timers.splice(0)) {
      await attempt(run);
      this.polls.push(...device.sent.splice(0).map((sent) => ({ ...sent, ms })));
    }
    this.endpointIds = (await attempt(() => definition.endpoint?.(device))) ?? {};
    device.endpoints = [...new Set([...Object.values(this.endpointIds), 1])].map((id) => device.getEndpoint(id));
    await attempt(() => definition.configure?.(device, new Device({}).getEndpoint(1), definition));
    this.setup = device.sent.splice(0);
    const { exposes } = definition;
    this.exposes = Array.isArray(exposes) ? exposes : ((await attempt(() => exposes(device, {}))) ?? []);
    // Some converters number the buttons only on a device that has several endpoints.
    const words = this.exposes.filter((it) => it.name === "action").flatMap((it) => it.values ?? []);
    const buttons = words.map((word) => Number(/^([1-8])_/.exec(word)?.[1] ?? 1));
    device.endpoints = [...new Set([...device.endpoints, ...buttons.map((id) => device.getEndpoint(id))])];
  }

  /** Forgets what earlier messages have left behind. */
  forget() {
    store.clear();
    timers.length = 0;
    this.device.sent.length = 0;
  }

  /** @param {string | number} cluster @param {string} type @returns {any[]} */
  readersOf(cluster, type) {
    return this.definition.fromZigbee.filter(
      (/** @type {any} */ it) => it.cluster === cluster && (it.type === type || (Array.isArray(it.type) && it.type.includes(type))),
    );
  }

  /**
   * Gives what is published for one parsed message.
   * @param {number} endpoint @param {string | number} cluster @param {string} type @param {any} data
   * @returns {Promise<Values>}
   */
  async receive(endpoint, cluster, type, data) {
    const { device } = this;
    const frame = { zclTransactionSequenceNumber: ++this.sequence, frameControl: {}, rawData: Buffer.alloc(0) };
    const message = { type, device, endpoint: device.getEndpoint(endpoint), data, linkquality: 100, groupID: 0, cluster, meta: frame };
    const meta = { device, state: {}, deviceExposesChanged() {} };
    const publish = (/** @type {Values} */ values) => this.published.push(values);
    this.published.length = 0;
    for (const reader of this.readersOf(cluster, type)) {
      publish(await attempt(() => reader.convert(this.definition, message, publish, {}, meta)));
    }
    return Object.assign({}, ...this.published);
  }

  /** As `receive`, from a frame's bytes. @param {number} endpoint @param {number} cluster @param {Buffer} bytes */
  async receiveFrame(endpoint, cluster, bytes) {
    const { customClusters } = this.device;
    const frame = await attempt(() => Zcl.Frame.fromBuffer(cluster, Zcl.Header.fromBuffer(bytes), bytes, customClusters));
    if (!frame) return {};
    if (frame.header.isSpecific) return this.receive(endpoint, frame.cluster.name, messageType(frame.command), frame.payload);
    const values = attributeKeyValue(frame, undefined, customClusters);
    this.device.getEndpoint(endpoint).saveClusterAttributeKeyValue(frame.cluster.name, values);
    return this.receive(endpoint, frame.cluster.name, "attributeReport", values);
  }

  /** Runs the timers that the last message set, and gives what each published. */
  async runTimers() {
    const results = [];
    for (const { ms, run } of timers.splice(0)) {
      this.published.length = 0;
      await attempt(run);
      results.push({ ms, values: /** @type {Values} */ (Object.assign({}, ...this.published)) });
    }
    return results;
  }

  /** Gives what is sent to set a property. @param {string} property @param {any} value */
  async set(property, value) {
    const { definition, device } = this;
    const name = Object.keys(this.endpointIds).find((it) => property.endsWith(`_${it}`));
    const key = name ? property.slice(0, -name.length - 1) : property;
    const writer = definition.toZigbee.find(
      (/** @type {any} */ it) => (!it.key || it.key.includes(key)) && (!it.endpoints || it.endpoints.includes(name)),
    );
    const meta = { endpoint_name: name, options: {}, message: { [key]: value }, device, state: {}, mapped: definition, publish() {} };
    this.forget();
    await attempt(() => writer.convertSet(device.getEndpoint(this.endpointIds[name ?? "default"] ?? 1), key, value, meta));
    return device.sent.splice(0).filter((sent) => sent.what !== "read");
  }

  /** The bytes of a command or a write, with the sequence number 0. @param {Sent} sent @returns {Buffer} */
  encode({ what, cluster, name, payload, options }) {
    let manufacturer = options?.manufacturerCode ?? cluster.manufacturerCode;
    const records = Object.entries(what === "write" ? payload : {}).map(([key, value]) => {
      const attribute = cluster.attributes[key];
      manufacturer ??= attribute?.manufacturerCode;
      return attribute
        ? { attrId: attribute.ID, dataType: attribute.type, attrData: value }
        : { attrId: Number(key), dataType: value.type, attrData: value.value };
    });
    const [frameType, command, body] = what === "write" ? [0, "write", records] : [1, name, payload];
    return Zcl.Frame.create(frameType, 0, false, manufacturer, 0, command, cluster, body, {}).toBuffer();
  }
}

/** What converters call the messages of a command. @param {{name: string}} command */
function messageType({ name }) {
  return `command${name[0].toUpperCase()}${name.slice(1)}`;
}

/** Every definition, in the package's order. @returns {any[]} */
function allDefinitions() {
  return load("zigbee-herdsman-converters/devices/index").default.map(converters.prepareDefinition);
}

module.exports = { ConvertedDevice, allDefinitions, attempt, messageType, silenceAndStopTime };
