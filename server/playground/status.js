// How long an answer took, and what it lacks.

import { bar, byId, count, element, quoted } from "./text.js";

/**
 * @typedef {import("./api.js").Coverage} Coverage
 * @typedef {import("./api.js").Results} Results
 */

/** @param {Results["timings"]} timings @param {number} roundTripMs */
export function showTimings(timings, roundTripMs) {
  /** @param {string} name @param {number} ms */
  const row = (name, ms) => {
    const figure = element("span", "figure", `${ms.toFixed(ms < 10 ? 2 : 0)} ms`);
    return element("li", "meter", element("span", "", name), bar(ms / roundTripMs), figure);
  };
  const rows = timings.map(({ shard, microseconds }) => row(`Shard ${shard}`, microseconds / 1000));
  byId("timings").replaceChildren(...rows, row("Round trip", roundTripMs));
}

/**
 * What keeps the answer from being whole, in sentences.
 * @param {Results} results
 */
export function caveats({ hits, completions, partial, coverage, completionCoverage }) {
  const causes = (/** @type {Coverage} */ { timedOut, failed }) => [
    ...timedOut.map((shard) => `Shard ${shard} ran out of time.`),
    ...failed.map(({ shard, reason }) => `Shard ${shard} failed: ${reason}.`),
  ];
  const sentences = [];
  if (coverage) {
    const certain = `Certain: ${coverage.certainHits} of the ${count(hits.length, "hit")} shown.`;
    sentences.push(["This answer is partial.", ...causes(coverage), certain].join(" "));
  }
  if (completionCoverage) {
    sentences.push(["The completions are partial.", ...causes(completionCoverage)].join(" "));
  }
  if (partial && sentences.length === 0) sentences.push("This answer is partial.");
  const [noun, found] = hits.length > 0 ? ["record", hits] : ["logged query", completions];
  const missing = [...new Set(found.flatMap((one) => one.missingWords))].map(quoted);
  if (missing.length > 0) {
    sentences.push(`No ${noun} has all the words. Left out: ${missing.join(", ")}.`);
  }
  return sentences;
}
