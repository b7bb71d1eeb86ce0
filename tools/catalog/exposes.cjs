// Flattens a definition's "exposes" into the properties that a rule can use.

const KINDS = ["light", "switch", "climate", "cover", "lock", "fan"];
const SETTABLE = 2;

/** @param {any[]} exposes @returns {Map<string, any>} */
function flatten(exposes) {
  const flat = exposes.flatMap((it) => (KINDS.includes(it.type) ? it.features.map((/** @type {any} */ feature) => ({ ...feature, kind: it.type })) : [it]));
  const byKey = new Map();
  for (const expose of flat.filter((it) => it.property && it.property !== "linkquality")) {
    const earlier = byKey.get(expose.property);
    byKey.set(expose.property, earlier?.values && expose.values ? { ...earlier, values: [...earlier.values, ...expose.values] } : (earlier ?? expose));
  }
  return byKey;
}

/** Whether it is what a device is bought for, and neither a setting nor a diagnosis. @param {any} expose */
function isFunction(expose) {
  if (expose.name === "action") return true;
  if (expose.kind) return !/startup|calibration|^child_lock|^(min|max)_|level_config/.test(expose.name);
  return !expose.category && !(expose.access & SETTABLE) && !/^(action_|battery|tamper)/.test(expose.name);
}

/** Whether a property can have this value. @param {any} expose @param {any} value */
function canBe(expose, value) {
  if (expose.name === "action") return typeof value === "string" && value !== "" && !/undefined|null|NaN|unknown/.test(value);
  if (expose.type === "binary") return value === expose.value_on || value === expose.value_off;
  return expose.type === "enum" ? expose.values.includes(value) : Number.isFinite(value);
}

/** The part of a catalog's property that says what it is. @param {any} expose @returns {Record<string, any>} */
function describe({ property, name, kind, endpoint, type, values, value_on, value_off, value_min, value_max, value_step }) {
  const hasRange = !(value_min > value_max);
  return {
    key: property,
    name: name === property ? undefined : name,
    kind,
    endpoint: endpoint === undefined ? undefined : String(endpoint),
    binary: type === "binary" ? [value_on, value_off] : undefined,
    words: type === "enum" && name !== "action" ? [...new Set(values)] : undefined,
    min: hasRange ? value_min : undefined,
    max: hasRange ? value_max : undefined,
    step: value_step,
  };
}

module.exports = { SETTABLE, canBe, describe, flatten, isFunction };
