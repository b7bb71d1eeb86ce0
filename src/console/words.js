// Formatting values and times for people.

/**
 * @param {RuleValue | undefined} value
 * @returns {string}
 */
export function formatValue(value) {
  if (value === null || value === undefined) return "–";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value === "number") return value.toLocaleString(undefined, { maximumFractionDigits: 2, useGrouping: false });
  return Array.isArray(value) ? value.map(formatValue).join(", ") : value;
}

/**
 * Gives a name from the program as words, such as "Local temperature" for `local_temperature` or `localTemperature`.
 * @param {string} name
 */
export function humanize(name) {
  return capitalize(name.replace(/([a-z])([A-Z][a-z])/g, (_, end, start) => `${end} ${start.toLowerCase()}`).replaceAll("_", " "));
}

/** Gives an entity's interfaces in words. Of many, the last are mostly the standard library's. @param {string[]} interfaces */
export function formatInterfaces(interfaces) {
  const words = interfaces.map(humanize);
  return words.length > 5 ? `${words.slice(-4).join(", ")} and ${words.length - 4} more` : words.join(", ");
}

/** @param {string} text */
export function capitalize(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/**
 * @param {number} count
 * @param {string} one
 */
export function counted(count, one, many = `${one}s`) {
  return `${count.toLocaleString()} ${count === 1 ? one : many}`;
}

const timeOfDay = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });
const dayAndTime = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium", hourCycle: "h23" });

/** @param {string | number} time */
export function formatTime(time) {
  const date = new Date(time);
  return (date.toDateString() === new Date().toDateString() ? timeOfDay : dayAndTime).format(date);
}

/** @param {number} microseconds */
export function formatMicroseconds(microseconds) {
  if (microseconds < 1000) return `${microseconds} µs`;
  return microseconds < 1e6 ? `${+(microseconds / 1000).toPrecision(3)} ms` : `${+(microseconds / 1e6).toPrecision(3)} s`;
}

/** @param {number} milliseconds */
export function formatDuration(milliseconds) {
  const seconds = Math.ceil(milliseconds / 1000);
  const minutes = Math.floor(seconds / 60);
  if (minutes === 0) return `${seconds} s`;
  const [large, small] = minutes < 60 ? [`${minutes} min`, seconds % 60 && `${seconds % 60} s`] : [`${Math.floor(minutes / 60)} h`, minutes % 60 && `${minutes % 60} min`];
  return small ? `${large} ${small}` : large;
}

/**
 * Gives a time that has passed, roughly.
 * @param {number} milliseconds
 */
export function formatAgo(milliseconds) {
  const minutes = Math.floor(milliseconds / 60_000);
  if (minutes < 1) return "just now";
  if (minutes < 60) return `${minutes} min ago`;
  return minutes < 48 * 60 ? `${Math.floor(minutes / 60)} h ago` : `${Math.floor(minutes / 1440)} days ago`;
}

/**
 * Says how far a command has got. It is "confirmed" only once its device has said so.
 * @param {{ outcome: Action["outcome"], confirmed?: boolean } | null} ending
 */
export function formatOutcome(ending) {
  if (ending?.confirmed) return "confirmed";
  return ending?.outcome ? { done: "sent", superseded: "replaced", expired: "expired", failed: "failed" }[ending.outcome] : "waiting";
}
