// The form with the options of the search, the buttons that turn pages, and those that copy code.

import { choose, chosen, PAGE_SIZE, page, TYPED } from "./choices.js";
import { asCurl, asPython } from "./code.js";
import { byId } from "./text.js";

/**
 * @typedef {import("./api.js").Settings} Settings
 * @typedef {import("./code.js").Search} Search
 */

/** @type {Search | undefined} The latest search, which the buttons copy. */
let copied;

const control = (/** @type {string} */ name) => /** @type {HTMLInputElement} */ (byId(name));

/** Puts the choices into the form, which opens if there are any. */
export function fillForm() {
  for (const name of TYPED) control(name).value = chosen(name);
  if (TYPED.some(chosen)) byId("controls").setAttribute("open", "");
}

/** @param {Settings} settings */
export function offerFields({ filter, weight }) {
  const sortable = weight && !filter.includes(weight) ? [...filter, weight] : filter;
  const orders = sortable.flatMap((field) => [field, `${field}:desc`]);
  byId("filter-fields").replaceChildren(...filter.map((field) => new Option(field)));
  byId("orders").replaceChildren(...orders.map((order) => new Option(order)));
}

/** @param {number} total */
export function showPager(total) {
  const pages = Math.max(1, Math.ceil(total / PAGE_SIZE));
  byId("pager").hidden = pages === 1 && page() === 1;
  byId("page").textContent = `Page ${page()} of ${pages.toLocaleString("en")}`;
  byId("previous").toggleAttribute("disabled", page() === 1);
  byId("next").toggleAttribute("disabled", page() >= pages);
}

/** @param {Search} search */
export function offerCode(search) {
  copied = search;
  byId("code").hidden = true;
  byId("copied").textContent = "";
}

/** @param {(search: Search) => string} write */
async function copy(write) {
  if (!copied) return;
  const code = write(copied);
  Object.assign(byId("code"), { textContent: code, hidden: false });
  try {
    await navigator.clipboard.writeText(code);
    byId("copied").textContent = "Copied";
  } catch {
    // A page that is served without TLS from another machine has no clipboard.
    getSelection()?.selectAllChildren(byId("code"));
    byId("copied").textContent = "Copy the selected text";
  }
}

/**
 * Has `onChange` called whenever a choice is made.
 * @param {() => void} onChange
 */
export function watchControls(onChange) {
  for (const name of TYPED) {
    control(name).addEventListener("change", () => {
      choose(name, control(name).value.trim());
      onChange();
    });
  }
  const turn = (/** @type {number} */ step) => {
    const number = page() + step;
    choose("page", number > 1 ? String(number) : "");
    onChange();
  };
  byId("previous").addEventListener("click", () => turn(-1));
  byId("next").addEventListener("click", () => turn(1));
  byId("copy-curl").addEventListener("click", () => copy(asCurl));
  byId("copy-python").addEventListener("click", () => copy(asPython));
}
