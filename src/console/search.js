// Matching what people type against what they see.

/**
 * Drops case and accents, so that "kuche" finds "Küche".
 * @param {string} text
 */
export function fold(text) {
  return text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().replaceAll("ß", "ss").replaceAll("ø", "o").replaceAll("ł", "l");
}

/**
 * Joins texts into one that a matcher can search.
 * @param {unknown[]} texts Those that are no text are left out.
 */
export function searchable(texts) {
  return fold(`${texts.filter((text) => typeof text === "string").join("\n")}\n`);
}

/**
 * Gives a function that says whether a searchable text has every word of `query`. A floor or room with its number is one word.
 * @param {string} query
 * @returns {(text: string, id?: string) => boolean} An id is hidden, so only a word that begins as an address does is looked for in it.
 */
export function matcher(query) {
  const words = (fold(query).match(/(?:floor|room)\s+-?\d+(?!\S)|\S+/g) ?? []).map((word) => word.replace(/\s+(.*)/, " $1\n"));
  return (text, id) => words.every((word) => text.includes(word) || (word.startsWith("0x") && Boolean(id?.startsWith(word))));
}
