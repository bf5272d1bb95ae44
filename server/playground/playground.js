// The playground: one search box over the server's JSON routes. This module makes each search, and
// hands the parts of its answer to the others.

import { call, credentials, Refusal } from "./api.js";
import { choose, chosen, forgetFields, keepInUrl, searchOptions, WrongChoice } from "./choices.js";
import { box, showOptions, watchBox } from "./combobox.js";
import { fillForm, offerCode, offerFields, showPager, watchControls } from "./controls.js";
import { showFacets } from "./facets.js";
import { explained, hitRow } from "./hits.js";
import { caveats, showTimings } from "./status.js";
import { byId, count, element } from "./text.js";

/**
 * @typedef {import("./api.js").Results} Results
 * @typedef {import("./api.js").Settings} Settings
 */

/** What only the page needs. The time budget gives whole answers even from a busy laptop. */
const OWN_OPTIONS = { explain: true, timings: true, time_budget: "2s" };
/** A screen reader is told of an answer once typing has paused this long. */
const PAUSE_MS = 500;

const keyField = /** @type {HTMLInputElement} */ (byId("key"));
const chooser = /** @type {HTMLSelectElement} */ (byId("collection"));

const state = {
  /** @type {Settings | undefined} Absent until the chosen collection has been asked about. */
  settings: undefined,
  searching: new AbortController(),
  announcing: 0,
};

/**
 * Lists the collections, and reads the chosen one's settings.
 * @param {AbortSignal} signal
 */
async function connect(signal) {
  /** @type {{collections: {collection: string}[]}} */
  const listed = await call("list-collections", {}, signal);
  const collections = listed.collections.map(({ collection }) => collection);
  if (collections.length === 0) throw new Refusal(404, "there is no collection to search yet");
  const collection = collections.find((name) => name === chosen("collection")) ?? collections[0];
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
  offerFields(settings);
  return settings;
}

async function search() {
  clearTimeout(state.announcing);
  state.searching.abort();
  state.searching = new AbortController();
  const { signal } = state.searching;
  byId("answer").setAttribute("aria-busy", "true");
  keepInUrl();
  try {
    state.settings ??= await connect(signal);
    const text = box.value;
    const options = searchOptions(chooser.value, state.settings.filter);
    offerCode({ text, options, hasKey: credentials.key !== "" });
    const began = performance.now();
    const request = { text, options: { ...options, ...OWN_OPTIONS } };
    const { results } = await call("search", request, signal);
    showResults(results, state.settings, performance.now() - began);
  } catch (error) {
    if (signal.aborted) return;
    showError(error);
  }
  byId("answer").setAttribute("aria-busy", "false");
}

/** @param {Results} results @param {Settings} settings @param {number} roundTripMs */
function showResults(results, settings, roundTripMs) {
  const { hits, total, suggestions, completions } = results;
  const number = Number(total?.count ?? hits.length);
  const matches = chosen("distinct") ? count(number, "group") : count(number, "match", "matches");
  const found = total?.lowerBound ? `at least ${matches}` : matches;
  const notices = caveats(results);
  byId("error").hidden = true;
  byId("answer").hidden = false;
  byId("total").textContent = found;
  byId("notices").replaceChildren(...notices.map((text) => element("p", "notice", text)));
  byId("hits").replaceChildren(...hits.map((hit) => hitRow(hit, settings)));
  showPager(number);
  showFacets(results.facets, search);
  showTimings(results.timings, roundTripMs);
  showOptions(chooser.value, suggestions, completions);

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
  if (error instanceof WrongChoice) text = error.message;
  if (error instanceof Refusal) text = `The search failed: ${error.message}`;
  if (error instanceof Refusal && error.status === 401) {
    text = credentials.key
      ? "The server does not accept this key."
      : "This server asks for an API key.";
    byId("key-form").hidden = false;
    keyField.focus();
  }
  Object.assign(byId("error"), { textContent: text, hidden: false });
  byId("answer").hidden = true;
  showOptions("", [], []);
}

/** Forgets what belonged to another collection or key. */
function restart() {
  state.settings = undefined;
  explained.clear();
  byId("answer").hidden = true;
  showOptions("", [], []);
  fillForm();
  search();
}

watchBox(() => {
  choose("q", box.value);
  search();
});
watchControls(search);
chooser.addEventListener("change", () => {
  forgetFields();
  choose("collection", chooser.value);
  restart();
});
byId("key-form").addEventListener("submit", (event) => {
  event.preventDefault();
  credentials.key = keyField.value.trim();
  box.focus();
  restart();
});

box.value = chosen("q");
box.focus();
restart();
