// The rows of the hits, each of which opens to explain its score.

import { parseRecord, paths, valuesAt } from "./record.js";
import { bar, count, digits, element, marked, quoted, signed } from "./text.js";

/**
 * @typedef {import("./api.js").Highlight} Highlight
 * @typedef {import("./api.js").Hit} Hit
 * @typedef {import("./api.js").Settings} Settings
 */

/** How much of a record a hit's row shows, besides what matched. */
const SHOWN = { fields: 4, values: 2, characters: 160 };

/** @type {Record<string, string>} */
const REASONS = {
  WEIGHT: "Weight of the record",
  TYPO: "Typo",
  PREFIX: "Only a prefix",
  OMITTED_MARKS: "Accents or signs not typed",
  EXTRA_MARKS: "Extra accents or signs",
  SYNONYM: "Synonym",
  FIELD: "In a lesser field",
  LATE_START: "Not at the start",
  EARLY_END: "Not to the end",
  GAP: "A further phrase",
  REPEAT: "Same word twice",
  BROKEN_PHRASE: "Phrase in pieces",
  PART: "Part of a word",
  INFIX: "Inside a word",
  INFLECTION: "Other inflection",
  SPELLING: "Other spelling",
  MISSING_WORD: "Missing word",
  BOOST: "Boost",
  DISTANCE: "Distance",
  PINNED: "Pinned",
};

/** @type {Set<string>} The ids of the hits whose explanation is open. */
export const explained = new Set();

/**
 * A field's first few values, and any other that matched.
 * @param {string[]} values @param {Highlight[]} highlights
 */
function fieldValues(values, highlights) {
  const shown = values.flatMap((text, place) => {
    const spans = highlights.filter(({ valueIndex }) => valueIndex === place);
    const isShown = text && (place < SHOWN.values || spans.length > 0);
    return isShown ? [marked(text, spans, SHOWN.characters)] : [];
  });
  const others = values.filter(Boolean).length - shown.length;
  const listed = shown.flatMap((value) => [", ", value]).slice(1);
  return others > 0 ? [...listed, ` +${others}`] : listed;
}

/** @param {Hit} hit */
function explanation(hit) {
  const greatest = Math.max(...hit.explanation.map(({ points }) => Math.abs(points)));
  const parts = hit.explanation.map(({ reason, points, words }) => {
    const name = REASONS[reason.replace("SCORE_REASON_", "")] ?? reason;
    return element(
      "li",
      points < 0 ? "meter cost" : "meter",
      element("span", "", name, " ", element("bdi", "quiet", words && quoted(words))),
      bar(Math.abs(points) / greatest),
      element("span", "figure", points > 0 ? "+" : "", signed(points)),
    );
  });
  const record = element("code", "", hit.recordJson);
  return element("div", "explanation", element("ul", "", ...parts), record);
}

/** @param {Hit} hit @param {Settings} settings */
export function hitRow(hit, settings) {
  const record = parseRecord(hit.recordJson);
  const searched = settings.search.map(({ name }) => name);
  const fields = [...new Set([...searched, ...paths(record)])].flatMap((name) => {
    const values = valuesAt(record, name);
    const highlights = hit.highlights.filter(({ field }) => field === name);
    const isId = settings.id === undefined ? values.join() === hit.id : name === settings.id;
    const isIdle = isId && highlights.length === 0 && !searched.includes(name);
    return isIdle ? [] : [{ name, values, highlights }];
  });
  const [title, ...others] = fields
    .filter(({ highlights }, place) => place < SHOWN.fields || highlights.length > 0)
    .filter(({ values }) => values.some(Boolean))
    .map(({ name, values, highlights }) => ({ name, nodes: fieldValues(values, highlights) }));

  const head = element("span", "head", element("span", "title", ...(title?.nodes ?? [])), " ");
  head.append(element("bdi", "id", hit.id));
  if (hit.typos > 0) head.append(" ", element("span", "tag", count(hit.typos, "typo")));
  if (hit.distanceKm !== undefined) {
    head.append(" ", element("span", "quiet", `${digits(Math.round(hit.distanceKm))} km away`));
  }
  for (const word of hit.missingWords) head.append(" ", element("span", "tag", `lacks ${word}`));
  const rest = others.map(({ name, nodes }) =>
    element("span", "", element("bdi", "quiet", name), " ", ...nodes, " "),
  );
  const score = element("span", "score", element("span", "unseen", " score "), signed(hit.score));
  const details = document.createElement("details");
  details.append(element("summary", "", head, score, element("span", "fields", ...rest)));
  details.append(explanation(hit));
  details.open = explained.has(hit.id);
  details.addEventListener("toggle", () => {
    explained[details.open ? "add" : "delete"](hit.id);
  });
  return element("li", "", details);
}
