// Formatting values, times and causes for people.

/**
 * @param {RuleValue | undefined} value
 * @returns {string}
 */
export function formatValue(value) {
  if (value === null || value === undefined) return "–";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value === "number") return value.toLocaleString(undefined, { maximumFractionDigits: 3, useGrouping: false });
  return Array.isArray(value) ? value.map(formatValue).join(", ") : value;
}

/** @param {Action} action */
export function formatCall(action) {
  return `${action.action}(${action.args.map((value) => JSON.stringify(value)).join(", ")})`;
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
  return minutes < 60 ? `${minutes} min ${seconds % 60} s` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** @param {Action["outcome"]} outcome */
export function formatOutcome(outcome) {
  return outcome ? { done: "confirmed", superseded: "replaced", expired: "expired", failed: "failed" }[outcome] : "waiting";
}

/** @param {Cause | JournalCause} cause */
export function formatCause({ kind, changes, more }) {
  if (kind === "wait") return "a wait ran out";
  const names = changes.map((change) => ("name" in change ? change.name : change.entity));
  const parts = changes.map(({ member, value }, index) => {
    if (!member) return `${names[index]} ${kind === "join" ? "joined" : "left"}`;
    const verb = kind === "set" ? "reported" : "was found to have";
    return `${names[index] === names[index - 1] ? "" : `${names[index]} ${verb} `}${member} = ${JSON.stringify(value)}`;
  });
  return parts.join(", ") + (more ? `, and ${more} more` : "");
}
