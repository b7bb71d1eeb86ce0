// Line icons on a grid of 24.

import { svg } from "./dom.js";

const PATHS = {
  building: "M5 21V4h14v17M3 21h18M9 8h1m4 0h1M9 12h1m4 0h1m-5 9v-4h4v4",
  rules: "M3 4h5v5H3zm0 11h5v5H3zm13-5.5h5v5h-5zM8 6.5c5 0 3 5.5 8 5.5M8 17.5c5 0 3-5.5 8-5.5",
  timeline: "M4 6h7M8 12h8m-3 6h7",
  health: "M3 12h4l3-7 4 14 3-7h4",
  light: "M9.5 18h5M10.5 21h3M9.5 15c0-2-3-3-3-6.5a5.5 5.5 0 0 1 11 0c0 3.5-3 4.5-3 6.5z",
  motion: "M13.5 3.5a1 1 0 1 0 .01 0M7 12l2-3 4-1 2 4 3 1m-5-5-2 6 3 3v4m-3-7-1 4-3 3",
  door: "M6 21V3h12v18M3 21h18m-7-9v1",
  remote: "M8 3h8v18H8zm4 4v.5m0 4v.5m0 4v.5",
  climate: "M10 14V5a2 2 0 0 1 4 0v9a4 4 0 1 1-4 0zm2-3v6",
  water: "M12 3c3 4 6 7.5 6 11.5a6 6 0 0 1-12 0C6 10.5 9 7 12 3z",
  blind: "M4 4h16M5 8h14M5 12h14M5 4v16h14V4m-7 8v4",
  power: "M12 3v8M7 6.5a7.5 7.5 0 1 0 10 0",
  alarm: "M5 17h14l-2-3v-4a5 5 0 0 0-10 0v4zm5 3h4",
  clock: "M12 3a9 9 0 1 0 .01 0M12 7v5l3 2",
  smoke: "M12 21c-4 0-6-2.5-6-6 0-3 2.5-4.5 3-8 1.5 1 2 2.5 2 4 1.5-1.5 2-4.5 1.5-8C16 5.5 18 10 18 15c0 3.5-2 6-6 6z",
  sun: "M12 8a4 4 0 1 0 .01 0M12 2v2m0 16v2M2 12h2m16 0h2M5 5l1.5 1.5m11 11L19 19M5 19l1.5-1.5m11-11L19 5",
  lock: "M6 11h12v10H6zm2.5 0V7a3.5 3.5 0 0 1 7 0v4M12 15v2",
  room: "M4 11l8-7 8 7M6 9.5V20h12V9.5",
  devices: "M12 13v8M8.5 14.5a5 5 0 1 1 7 0M5.6 17.4a9 9 0 1 1 12.8 0M12 10.5v1",
  person: "M12 4a4 4 0 1 0 .01 0M4.5 21c0-4 3-6 7.5-6s7.5 2 7.5 6",
  thing: "M5 5h14v14H5zm5 5h4v4h-4z",
};

/** Interfaces are the user's own, so this is a guess from their names. The first that fits counts. @type {[RegExp, keyof PATHS][]} */
const GUESSES = [
  [/smoke|fire|\bgas|carbon|co ?alarm/i, "smoke"],
  [/leak|flood/i, "water"],
  [/motion|presence|occupancy/i, "motion"],
  [/light ?(meter|sensor|level)|lux|illuminance/i, "sun"],
  [/(?<!back)light|lamp|bulb|dimmer/i, "light"],
  [/(?<!child )\block/i, "lock"],
  [/door|window|contact/i, "door"],
  [/alarm|siren|bell|notif|\bsos|\bcall/i, "alarm"],
  [/remote|button/i, "remote"],
  [/therm|temp|climate|heat|radiator|valve/i, "climate"],
  [/water|humid|hygro/i, "water"],
  [/blind|cover|shade|shutter/i, "blind"],
  [/plug|pump|switch|fan|power/i, "power"],
  [/clock|timer|calendar/i, "clock"],
  [/room|floor|house|zone|building/i, "room"],
];

/** @param {keyof PATHS} name */
export function icon(name) {
  return svg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" }, svg("path", { d: PATHS[name] }));
}

/** @param {string} words */
export function iconName(words) {
  return GUESSES.find(([pattern]) => pattern.test(words))?.[1] ?? "thing";
}

/** @param {string} words */
export function iconFor(words) {
  return icon(iconName(words));
}
