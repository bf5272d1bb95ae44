// Makes elements and words. Whatever the server sends becomes a text node, never markup.

/**
 * @typedef {import("./api.js").Span} Span
 */

export const byId = (/** @type {string} */ id) =>
  /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} tag @param {string} className @param {(Node | string)[]} children */
export function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), className ? { className } : {});
  made.append(...children);
  return made;
}

export const digits = (/** @type {number | string} */ number) =>
  BigInt(number).toLocaleString("en");
export const quoted = (/** @type {string} */ text) => `“${text}”`;
export const signed = (/** @type {number} */ points) => points.toFixed(2).replace("-", "−");

/** @param {number | string} number @param {string} noun */
export function count(number, noun, plural = `${noun}s`) {
  return `${digits(number)} ${Number(number) === 1 ? noun : plural}`;
}

/**
 * A bar whose length is `share` of the whole, from 0 to 1.
 * @param {number} share
 */
export function bar(share) {
  const made = element("span", "bar");
  made.style.setProperty("--share", String(share || 0));
  return made;
}

/**
 * Shortens `text` at its end or its start.
 * @param {string} text @param {number} length
 */
export function clipped(text, length, keepsEnd = false) {
  const characters = [...text];
  if (characters.length <= length) return text;
  const kept = (keepsEnd ? characters.slice(-length) : characters.slice(0, length)).join("");
  return keepsEnd ? `…${kept}` : `${kept}…`;
}

/**
 * `text` with its spans marked, and with at most `context` characters in each stretch around them.
 * The spans count UTF-8 bytes, and may overlap.
 * @param {string} text @param {Span[]} spans
 */
export function marked(text, spans, context = Infinity) {
  const bytes = new TextEncoder().encode(text);
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  let at = 0;
  const upTo = (/** @type {number} */ end) => {
    const start = at;
    at = Math.max(at, end);
    return decoder.decode(bytes.subarray(start, at));
  };
  const made = element("bdi", "");
  for (const { start, end, change = "matched" } of [...spans].sort((a, b) => a.start - b.start)) {
    if (end <= at) continue;
    made.append(clipped(upTo(start), context / 2, true));
    made.append(element("mark", change.replace("CHANGE_", "").toLowerCase(), upTo(end)));
  }
  made.append(clipped(upTo(bytes.length), context));
  return made;
}
