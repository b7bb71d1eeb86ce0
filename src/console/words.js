// Values, times and causes as people say them.

/**
 * @param {Value | undefined} value
 * @returns {string}
 */
export function shown(value) {
  if (value === null || value === undefined) return "–";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value === "number") return value.toLocaleString(undefined, { maximumFractionDigits: 3, useGrouping: false });
  return Array.isArray(value) ? value.map(shown).join(", ") : value;
}

/** @param {Action} action */
export function call(action) {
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
export function clock(time) {
  const date = new Date(time);
  return (date.toDateString() === new Date().toDateString() ? timeOfDay : dayAndTime).format(date);
}

/** @param {number} microseconds */
export function brief(microseconds) {
  if (microseconds < 1000) return `${microseconds} µs`;
  return microseconds < 1e6 ? `${+(microseconds / 1000).toPrecision(3)} ms` : `${+(microseconds / 1e6).toPrecision(3)} s`;
}

/** @param {number} milliseconds */
export function long(milliseconds) {
  const seconds = Math.ceil(milliseconds / 1000);
  const minutes = Math.floor(seconds / 60);
  if (minutes === 0) return `${seconds} s`;
  return minutes < 60 ? `${minutes} min ${seconds % 60} s` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** @param {Action["outcome"]} outcome */
export function ending(outcome) {
  return outcome ? { done: "confirmed", superseded: "replaced", expired: "expired", failed: "failed" }[outcome] : "waiting";
}

/** @param {Cause | StoredCause} cause */
export function because({ kind, changes, more }) {
  if (kind === "wait") return "a wait ran out";
  const names = changes.map((change) => ("name" in change ? change.name : change.entity));
  const parts = changes.map(({ member, value }, place) => {
    if (!member) return `${names[place]} ${kind === "join" ? "joined" : "left"}`;
    const verb = kind === "set" ? "reported" : "was found to have";
    return `${names[place] === names[place - 1] ? "" : `${names[place]} ${verb} `}${member} = ${JSON.stringify(value)}`;
  });
  return parts.join(", ") + (more ? `, and ${more} more` : "");
}
