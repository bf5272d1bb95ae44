// The search box, with its list of suggestions and completions, and the overview of one of those.

import { call } from "./api.js";
import { byId, clipped, count, element, marked } from "./text.js";

/**
 * @typedef {import("./api.js").Completion} Completion
 * @typedef {import("./api.js").Suggestion} Suggestion
 */

const OVERVIEW_CHARACTERS = 10_000;

export const box = /** @type {HTMLInputElement} */ (byId("box"));

const state = {
  /** The collection that the options are from. */
  collection: "",
  /** @type {(Suggestion | Completion)[]} */
  options: [],
  /** A place in `options`, or -1 for the box itself. */
  active: -1,
  isDismissed: false,
  previewing: new AbortController(),
  onChange: () => {},
};

/** @param {string} collection @param {Suggestion[]} suggestions @param {Completion[]} completions */
export function showOptions(collection, suggestions, completions) {
  state.collection = collection;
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
    return clipped(text, OVERVIEW_CHARACTERS);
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
    const request = { collection: state.collection, query: completion.text };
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
  state.onChange();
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

/** @param {KeyboardEvent} event */
function focusOnSlash(event) {
  const isTyping = event.target instanceof Element && event.target.matches("input, textarea");
  if (event.key !== "/" || isTyping || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  box.focus();
  box.select();
}

/**
 * Has `onChange` called whenever the text is typed or accepted.
 * @param {() => void} onChange
 */
export function watchBox(onChange) {
  state.onChange = onChange;
  box.addEventListener("keydown", onKey);
  box.addEventListener("click", () => dismiss(false));
  box.addEventListener("input", () => {
    // Text that is still being composed is searched too: Korean matches in mid-syllable.
    dismiss(false);
    onChange();
  });
  // A click on an option leaves the focus in the box.
  byId("options").addEventListener("mousedown", (event) => event.preventDefault());
  document.addEventListener("keydown", focusOnSlash);
}
