// The playground: one search box over the server's JSON routes. Whatever the server sends reaches
// the page as a text node, never as markup.

/**
 * The messages of proto/foretype/v1, as far as the page reads them. 64-bit integers are strings.
 * @typedef {{start: number, end: number, change?: string}} Span
 * @typedef {Span & {field: string, valueIndex: number}} Highlight
 * @typedef {{reason: string, points: number, words: string}} ScorePart
 * @typedef {{id: string, score: number, typos: number, recordJson: string,
 *   highlights: Highlight[], missingWords: string[], explanation: ScorePart[]}} Hit
 * @typedef {{text: string, marks: Span[]}} Suggestion
 * @typedef {{text: string, highlights: Span[], overview: string, hasOverview: boolean,
 *   missingWords: string[]}} Completion
 * @typedef {Record<string, string | number | boolean>} Value
 * @typedef {{field: string, values: {value: Value, count: string}[], lowerBound: boolean}} Facet
 * @typedef {{certainHits: number, shards: number, timedOut: number[],
 *   failed: {shard: number, reason: string}[]}} Coverage
 * @typedef {{hits: Hit[], suggestions: Suggestion[], completions: Completion[], facets: Facet[],
 *   total?: {count: string, lowerBound: boolean}, partial: boolean, coverage?: Coverage,
 *   completionCoverage?: Coverage, timings: {shard: number, microseconds: number}[]}} Results
 * @typedef {{id?: string, search: {name: string}[], filter: string[]}} Settings
 */

/** The time budget is generous: the page should show whole answers even from a busy laptop. */
const OPTIONS = { suggestions: 5, completions: 4, facetValues: 8, timeBudget: "2s" };
/** How much of a record a hit's row shows, besides what matched, and how much of an overview. */
const SHOWN = { fields: 4, values: 2, characters: 160, overviewCharacters: 10_000 };
/** A screen reader is told of an answer once typing has paused this long. */
const PAUSE_MS = 500;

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

const byId = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
const box = /** @type {HTMLInputElement} */ (byId("box"));
const keyField = /** @type {HTMLInputElement} */ (byId("key"));
const chooser = /** @type {HTMLSelectElement} */ (byId("collection"));

const state = {
  key: "",
  /** @type {Settings | undefined} Absent until the chosen collection has been asked about. */
  settings: undefined,
  /** @type {Map<string, {field: string, value: Value}>} The facet values that filter the hits. */
  chosen: new Map(),
  /** @type {Set<string>} The ids of the hits whose explanation is open. */
  explained: new Set(),
  /** @type {(Suggestion | Completion)[]} */
  options: [],
  /** A place in `options`, or -1 for the box itself. */
  active: -1,
  isDismissed: false,
  searching: new AbortController(),
  previewing: new AbortController(),
  announcing: 0,
};

// The server

class Refusal extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/**
 * Throws if `signal` was aborted meanwhile, so that no caller sees a stale answer.
 * @param {string} route @param {object} request @param {AbortSignal} signal
 */
async function call(route, request, signal) {
  const headers = new Headers({ "content-type": "application/json" });
  if (state.key) headers.set("authorization", `Bearer ${state.key}`);
  const body = JSON.stringify(request);
  const response = await fetch(`v1/${route}`, { method: "POST", headers, body, signal });
  const answer = await response.json().catch(() => undefined);
  signal.throwIfAborted();
  if (response.ok && answer) return answer;
  throw new Refusal(response.status, answer?.message ?? `HTTP status ${response.status}`);
}

/**
 * Lists the collections, and reads the chosen one's settings.
 * @param {AbortSignal} signal
 */
async function connect(signal) {
  /** @type {{collections: {collection: string}[]}} */
  const listed = await call("list-collections", {}, signal);
  const collections = listed.collections.map(({ collection }) => collection);
  if (collections.length === 0) throw new Refusal(404, "there is no collection to search yet");
  const collection = collections.includes(chooser.value) ? chooser.value : collections[0];
  chooser.replaceChildren(...collections.map((name) => new Option(name, name)));
  chooser.value = collection;
  chooser.hidden = collections.length === 1;

  const described = await call("describe-collection", { collection }, signal).catch((error) => {
    // A key that may only search is denied this, and goes without facets.
    if (error.status !== 403) throw error;
  });
  const facts = chooser.hidden ? [collection] : [];
  if (described) facts.push(count(described.records, "record"), count(described.shards, "shard"));
  byId("about").textContent = facts.join(" · ");
  /** @type {Settings} */
  const settings = { search: [], filter: [], ...JSON.parse(described?.settingsJson || "{}") };
  return settings;
}

async function search() {
  clearTimeout(state.announcing);
  state.searching.abort();
  state.searching = new AbortController();
  const { signal } = state.searching;
  byId("answer").setAttribute("aria-busy", "true");
  try {
    state.settings ??= await connect(signal);
    const filters = [...state.chosen.values()].map(({ field, value }) => ({
      comparison: { field, operator: "OPERATOR_EQUAL", values: [value] },
    }));
    const options = {
      ...OPTIONS,
      collection: chooser.value,
      structuredFilter: filters.length > 0 ? { allOf: { filters } } : undefined,
      facets: state.settings.filter,
      count: true,
      explain: true,
      timings: true,
    };
    const began = performance.now();
    const { results } = await call("search", { text: box.value, options }, signal);
    showResults(results, state.settings, performance.now() - began);
  } catch (error) {
    if (signal.aborted) return;
    showError(error);
  }
  byId("answer").setAttribute("aria-busy", "false");
}

// Text

/** @param {string} tag @param {string} className @param {(Node | string)[]} children */
function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), className ? { className } : {});
  made.append(...children);
  return made;
}

const digits = (/** @type {number | string} */ number) => BigInt(number).toLocaleString("en");
const quoted = (/** @type {string} */ text) => `“${text}”`;
const signed = (/** @type {number} */ points) => points.toFixed(2).replace("-", "−");

/** @param {number | string} number @param {string} noun */
function count(number, noun, plural = `${noun}s`) {
  return `${digits(number)} ${Number(number) === 1 ? noun : plural}`;
}

/**
 * A bar whose length is `share` of the whole, from 0 to 1.
 * @param {number} share
 */
function bar(share) {
  const made = element("span", "bar");
  made.style.setProperty("--share", String(share || 0));
  return made;
}

/**
 * Shortens `text` at its end or its start.
 * @param {string} text @param {number} length
 */
function clipped(text, length, keepsEnd = false) {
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
function marked(text, spans, context = Infinity) {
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

// Records

/**
 * Numbers become strings as they were written, so none is rounded.
 * @param {string} json
 */
function parseRecord(json) {
  const token = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
  return JSON.parse(json.replace(token, (text) => (text.startsWith('"') ? text : `"${text}"`)));
}

/**
 * The dotted path of each value.
 * @param {unknown} json @returns {string[]}
 */
function paths(json, path = "") {
  if (Array.isArray(json)) return json.flatMap((item) => paths(item, path));
  if (json === null || typeof json !== "object") return json === null ? [] : [path];
  return Object.entries(json).flatMap(([key, item]) => paths(item, path ? `${path}.${key}` : key));
}

/**
 * The values at `path`, in the places that `valueIndex` counts: lists are flattened, and what has
 * no text keeps its place.
 * @param {any} json @param {string} [path] @returns {string[]}
 */
function valuesAt(json, path) {
  if (Array.isArray(json)) return json.flatMap((item) => valuesAt(item, path));
  if (typeof json !== "object") return [path === undefined ? String(json) : ""];
  if (json === null || path === undefined) return [""];
  if (Object.hasOwn(json, path)) return valuesAt(json[path]);
  for (let dot = path.indexOf("."); dot >= 0; dot = path.indexOf(".", dot + 1)) {
    const key = path.slice(0, dot);
    if (Object.hasOwn(json, key)) return valuesAt(json[key], path.slice(dot + 1));
  }
  return [];
}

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
function hitRow(hit, settings) {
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
  for (const word of hit.missingWords) head.append(" ", element("span", "tag", `lacks ${word}`));
  const rest = others.map(({ name, nodes }) =>
    element("span", "", element("bdi", "quiet", name), " ", ...nodes, " "),
  );
  const score = element("span", "score", element("span", "unseen", " score "), signed(hit.score));
  const details = document.createElement("details");
  details.append(element("summary", "", head, score, element("span", "fields", ...rest)));
  details.append(explanation(hit));
  details.open = state.explained.has(hit.id);
  details.addEventListener("toggle", () => {
    state.explained[details.open ? "add" : "delete"](hit.id);
  });
  return element("li", "", details);
}

// The answer

/**
 * A chosen value is listed even when nothing matches, so that it can be undone.
 * @param {Facet} facet
 */
function facetList({ field, values, lowerBound }) {
  const keyOf = (/** @type {Value} */ value) => JSON.stringify([field, value]);
  const rows = new Map(values.map((row) => [keyOf(row.value), row]));
  for (const [key, { value, field: chosenIn }] of state.chosen) {
    if (chosenIn === field && !rows.has(key)) rows.set(key, { value, count: "0" });
  }
  const buttons = [...rows].map(([key, { value, count: matches }]) => {
    const label = element("bdi", "", String(Object.values(value)[0]) || "(empty)");
    const figure = element("span", "figure", digits(matches), lowerBound ? "+" : "");
    const button = element("button", "", label, " ", figure);
    button.dataset.key = key;
    button.setAttribute("aria-pressed", String(state.chosen.has(key)));
    button.addEventListener("click", () => {
      if (!state.chosen.delete(key)) state.chosen.set(key, { field, value });
      search();
    });
    return button;
  });
  const list = element("div", "facet", element("h2", "", field), ...buttons);
  Object.assign(list, { role: "group", ariaLabel: field, hidden: rows.size === 0 });
  return list;
}

/** @param {Facet[]} facets */
function showFacets(facets) {
  const panel = byId("facets");
  const focused = document.activeElement?.getAttribute("data-key");
  panel.replaceChildren(...facets.map(facetList));
  if (!focused) return;
  const buttons = [...panel.querySelectorAll("button")];
  (buttons.find((button) => button.dataset.key === focused) ?? box).focus();
}

/** @param {Results["timings"]} timings @param {number} roundTripMs */
function showTimings(timings, roundTripMs) {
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
function caveats({ hits, completions, partial, coverage, completionCoverage }) {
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

/** @param {Results} results @param {Settings} settings @param {number} roundTripMs */
function showResults(results, settings, roundTripMs) {
  const { hits, total, suggestions, completions } = results;
  const matches = count(total?.count ?? hits.length, "match", "matches");
  const found = total?.lowerBound ? `at least ${matches}` : matches;
  const notices = caveats(results);
  byId("error").hidden = true;
  byId("answer").hidden = false;
  byId("total").textContent =
    Number(total?.count) > hits.length ? `the best ${hits.length} of ${found}` : found;
  byId("notices").replaceChildren(...notices.map((text) => element("p", "notice", text)));
  byId("hits").replaceChildren(...hits.map((hit) => hitRow(hit, settings)));
  showFacets(results.facets);
  showTimings(results.timings, roundTripMs);
  showOptions(suggestions, completions);

  const offered = [
    count(suggestions.length, "suggestion"),
    count(completions.length, "completion"),
  ];
  const announcement = [`${[found, ...offered].join(", ")}.`, ...notices].join(" ");
  state.announcing = setTimeout(() => byId("announcement").replaceChildren(announcement), PAUSE_MS);
}

/** @param {unknown} error */
function showError(error) {
  let text = `The server did not answer: ${error}`;
  if (error instanceof Refusal) text = `The search failed: ${error.message}`;
  if (error instanceof Refusal && error.status === 401) {
    text = state.key ? "The server does not accept this key." : "This server asks for an API key.";
    byId("key-form").hidden = false;
    keyField.focus();
  }
  Object.assign(byId("error"), { textContent: text, hidden: false });
  byId("answer").hidden = true;
  showOptions([], []);
}

// The combobox

/** @param {Suggestion[]} suggestions @param {Completion[]} completions */
function showOptions(suggestions, completions) {
  const was = state.options[state.active];
  state.options = [...suggestions, ...completions];
  /** @param {string} name @param {(Suggestion | Completion)[]} options */
  const group = (name, options) => {
    const rows = options.map((option) => {
      const text = marked(option.text, "marks" in option ? option.marks : option.highlights);
      const id = `option-${state.options.indexOf(option)}`;
      const row = Object.assign(element("div", "", text), { id, role: "option" });
      row.addEventListener("click", () => accept(option.text));
      return row;
    });
    const label = Object.assign(element("div", "label", name), { ariaHidden: "true" });
    const made = element("div", "", label, ...rows);
    return rows.length > 0 ? [Object.assign(made, { role: "group", ariaLabel: name })] : [];
  };
  const groups = [...group("Suggestions", suggestions), ...group("Completions", completions)];
  byId("options").replaceChildren(...groups);
  // An arrow key may have been pressed while this answer was on its way.
  const isSame = (/** @type {Suggestion | Completion} */ option) =>
    option.text === was?.text && "marks" in option === "marks" in was;
  activate(state.options.findIndex(isSame));
}

/**
 * Moves the selection to `place`, and shows or hides the list.
 * @param {number} place
 */
function activate(place) {
  const isOpen = !state.isDismissed && state.options.length > 0;
  state.active = isOpen ? place : -1;
  byId("options").hidden = !isOpen;
  box.setAttribute("aria-expanded", String(isOpen));
  box.removeAttribute("aria-activedescendant");
  for (const [at, row] of document.querySelectorAll("[role=option]").entries()) {
    row.setAttribute("aria-selected", String(at === state.active));
    if (at !== state.active) continue;
    box.setAttribute("aria-activedescendant", row.id);
    row.scrollIntoView({ block: "nearest" });
  }
  showOverview();
}

/** @param {string} base64 */
function overviewText(base64) {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  try {
    const text = new TextDecoder("utf-8", { fatal: true }).decode(bytes);
    return clipped(text, SHOWN.overviewCharacters);
  } catch {
    return `${count(bytes.length, "byte")} of binary data`;
  }
}

/** Shows the overview of the active completion, or else of the one in the box, or of the first. */
async function showOverview() {
  state.previewing.abort();
  state.previewing = new AbortController();
  const { signal } = state.previewing;
  const completions = state.options.flatMap((option) => ("marks" in option ? [] : [option]));
  const completion =
    completions.find((option) => option === state.options[state.active]) ??
    completions.find(({ text }) => text === box.value) ??
    completions[0];
  byId("overview").hidden = !completion?.hasOverview;
  if (!completion?.hasOverview) return;
  const panel = byId("overview-text");
  byId("overview-query").textContent = completion.text;
  panel.textContent = "…";
  try {
    const request = { collection: chooser.value, query: completion.text };
    completion.overview ||= (await call("get-overview", request, signal)).overview;
    panel.textContent = overviewText(completion.overview);
  } catch (error) {
    if (signal.aborted) return;
    panel.textContent = `Not available: ${error instanceof Error ? error.message : error}`;
  }
}

/** @param {boolean} isDismissed */
function dismiss(isDismissed) {
  state.isDismissed = isDismissed;
  activate(-1);
}

/** @param {string} text */
function accept(text) {
  box.value = text;
  box.focus();
  dismiss(true);
  search();
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  // These keys belong to an input method while it composes. Safari says so only by the key code.
  if (event.isComposing || event.keyCode === 229) return;
  if (event.key === "ArrowDown" || event.key === "ArrowUp") {
    // The box itself is one stop of the cycle.
    const stops = state.options.length + 1;
    const step = event.key === "ArrowDown" ? 1 : -1;
    state.isDismissed = false;
    activate(event.altKey ? state.active : ((state.active + 1 + step + stops) % stops) - 1);
  } else if (event.key === "Enter") {
    accept(state.options[state.active]?.text ?? box.value);
  } else if (event.key === "Escape") {
    if (byId("options").hidden) accept("");
    else dismiss(true);
  } else {
    if (["ArrowLeft", "ArrowRight", "Home", "End"].includes(event.key)) activate(-1);
    return;
  }
  event.preventDefault();
}

/** Forgets what belonged to another collection or key. */
function restart() {
  state.settings = undefined;
  state.chosen.clear();
  state.explained.clear();
  byId("answer").hidden = true;
  showOptions([], []);
  search();
}

box.addEventListener("keydown", onKey);
box.addEventListener("click", () => dismiss(false));
box.addEventListener("input", () => {
  // Text that is still being composed is searched too: Korean matches in mid-syllable.
  dismiss(false);
  search();
});
// A click on an option leaves the focus in the box.
byId("options").addEventListener("mousedown", (event) => event.preventDefault());
chooser.addEventListener("change", restart);
byId("key-form").addEventListener("submit", (event) => {
  event.preventDefault();
  state.key = keyField.value.trim();
  box.focus();
  restart();
});
document.addEventListener("keydown", (event) => {
  const isTyping = event.target instanceof HTMLInputElement;
  if (event.key !== "/" || isTyping || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  box.focus();
  box.select();
});

box.focus();
search();
