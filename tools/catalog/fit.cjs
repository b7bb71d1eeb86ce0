// Finds the simple rule behind a converter, from the answers that it gives.

/** @typedef {(raw: number) => Promise<any>} Question */
/** @typedef {{factor: number, offset?: number, rounds?: true, wrap?: number[], within?: number[]}} Scale */

/** @param {number} from @param {number} to */
const span = (from, to) => Array.from({ length: to - from + 1 }, (_, step) => from + step);

const NUMBERS = [
  -30000, -2000, -150, -15, -1, 0, 1, 2, 3, 5, 7, 10, 13, 20, 33, 50, 67, 90, 99, 100, 127, 150, 199, 215, 254, 333, 500, 777, 999, 1000,
  1501, 2155, 3000, 4999, 9999, 20001, 30000, 70000, 100001, 1234567, 99999999,
];
/** The factors by which converters turn one range into another, and then round. */
const ROUNDED_FACTORS = [0.254, 0.255, 254 / 990, 100 / 255, 100 / 254, 2.54, 2.55, 254 / 255, 0.5, 0.1, 0.01, 0.001];
const MIN_AGREEING = 6;

/** @param {number} number */
const tidy = (number) => Number(number.toPrecision(9));

/** Finds the last number from `good` towards `bad` for which `holds`. @param {number} good @param {number} bad @param {Question} holds */
async function boundary(good, bad, holds) {
  while (Math.abs(bad - good) > 1) {
    const middle = Math.trunc((good + bad) / 2);
    if (await holds(middle)) good = middle;
    else bad = middle;
  }
  return good;
}

/**
 * Fits a straight line. Where the converter leaves the line, `within` says which raw values are on it.
 * @param {Question} ask @param {number[]} rawRange @param {{value_min?: number, value_max?: number}} expose
 * @returns {Promise<Scale | undefined>}
 */
async function fitScale(ask, [lowest, highest], { value_min: min = -Infinity, value_max: max = Infinity }) {
  /** @type {Map<number, number>} */
  const answers = new Map();
  for (const raw of NUMBERS.filter((it) => lowest <= it && it <= highest)) {
    const answer = await ask(raw);
    if (Number.isFinite(answer)) answers.set(raw, answer);
  }
  const at = (/** @type {number} */ raw) => answers.get(raw) ?? NaN;
  const exact = [[20, 90], [3, 7], [215, 999], [1501, 4999], [70000, 100001]].map(([one, other]) => {
    const factor = tidy((at(other) - at(one)) / (other - one));
    return /** @type {Scale} */ ({ factor, offset: tidy(Math.round((at(one) - factor * one) * 1e6) / 1e6) });
  });
  const rounded = ROUNDED_FACTORS.map((factor) => /** @type {Scale} */ ({ factor, rounds: true }));
  let best;
  for (const scale of [...exact, ...rounded].filter(({ factor }) => factor)) {
    const predict = (/** @type {number} */ raw) => (scale.rounds ? Math.round(raw * scale.factor) : raw * scale.factor + (scale.offset ?? 0));
    const agrees = (/** @type {number} */ raw, /** @type {number} */ answer) => Math.abs(predict(raw) - answer) < 0.0051;
    // What a converter does with a value that the device cannot have is of no interest.
    const possible = [...answers.keys()].filter((raw) => agrees(raw, at(raw)) || (min <= predict(raw) && predict(raw) <= max));
    const agreeing = possible.filter((raw) => agrees(raw, at(raw)));
    const first = possible.indexOf(agreeing[0]);
    const isOneRun = agreeing.every((raw, index) => possible[first + index] === raw);
    const isWhole = agreeing.length === possible.length;
    if (agreeing.length >= MIN_AGREEING && (scale.rounds ? isWhole : isOneRun || agreeing.length > 20) && agreeing.length > (best?.agreeing.length ?? 0)) {
      best = { scale, agrees, agreeing, possible };
    }
  }
  if (!best) return undefined;
  const { scale, agrees, agreeing, possible } = best;
  if (!scale.offset) delete scale.offset;
  for (const modulus of [256, 4096, 65536].filter((it) => it <= highest + 1)) {
    const isNegative = async (/** @type {number} */ raw) => agrees(raw - modulus, await ask(raw));
    if (await isNegative(modulus - 15)) return { ...scale, wrap: [await boundary(modulus - 15, 0, isNegative), modulus] };
  }
  const isOnLine = async (/** @type {number} */ raw) => agrees(raw, await ask(raw));
  const start = agreeing.find((raw) => raw >= 20) ?? agreeing[0];
  const strays = possible.filter((raw) => !agreeing.includes(raw));
  if (strays.length === 0) return scale;
  const [below, above] = [strays.filter((raw) => raw < start).pop(), strays.find((raw) => raw > start)];
  const low = below === undefined ? lowest : await boundary(start, below, isOnLine);
  return { ...scale, within: [low, above === undefined ? highest : await boundary(start, above, isOnLine)] };
}

/**
 * Lists the answers as rows of first raw value, last raw value and answer.
 * @param {Question} ask @param {number[]} raws @param {(answer: any) => boolean} isValid
 */
async function fitTable(ask, raws, isValid) {
  /** @type {[number, number, any][]} */
  const rows = [];
  let previous;
  for (const raw of [...new Set(raws)].sort((one, other) => one - other)) {
    const answer = await ask(raw);
    if (isValid(answer) && answer === previous) rows[rows.length - 1][1] = raw;
    else if (isValid(answer)) rows.push([raw, raw, answer]);
    previous = answer;
  }
  return rows;
}

/** Finds the bits of which any one turns the answer. @param {Question} ask @returns {Promise<[number, any, any] | undefined>} */
async function fitBits(ask) {
  const clear = await ask(0);
  let [mask, set] = [0, clear];
  for (const bit of span(0, 15)) {
    const answer = await ask(1 << bit);
    if (answer !== clear) [mask, set] = [mask | (1 << bit), answer];
  }
  for (const raw of [...span(0, 64), 0xff, 0x5555, 0xaaaa, 0xffff]) {
    if ((await ask(raw)) !== (raw & mask ? set : clear)) return undefined;
  }
  return mask && clear !== undefined && set !== undefined ? [mask, set, clear] : undefined;
}

/** The numbers in some functions' source, with their neighbours. @param {any[]} readers */
function literalsIn(readers) {
  const found = readers.flatMap((reader) => String(reader.convert).match(/\b(0x[0-9a-f]+|\d+)\b/gi) ?? []).map(Number);
  return found.flatMap((number) => [number - 1, number, number + 1]);
}

module.exports = { fitBits, fitScale, fitTable, literalsIn, span, tidy };
