// The values of each filter field, as buttons that filter the hits.

import { labelOf, literalOf, ticked, toggle } from "./choices.js";
import { byId, digits, element } from "./text.js";

/**
 * @typedef {import("./api.js").Facet} Facet
 */

/**
 * A ticked value is listed even when it is not among the commonest, so that it can be undone.
 * @param {Facet} facet @param {() => void} onChange
 */
function facetList({ field, values, lowerBound }, onChange) {
  const counts = new Map(values.map(({ value, count }) => [literalOf(value), count]));
  const literals = new Set([...counts.keys(), ...ticked(field)]);
  const buttons = [...literals].map((literal) => {
    const matches = counts.get(literal);
    const label = element("bdi", "", labelOf(literal) || "(empty)");
    const figure = matches === undefined ? "" : digits(matches) + (lowerBound ? "+" : "");
    const button = element("button", "", label, " ", element("span", "figure", figure));
    button.dataset.key = JSON.stringify([field, literal]);
    button.setAttribute("aria-pressed", String(ticked(field).includes(literal)));
    button.addEventListener("click", () => {
      toggle(field, literal);
      onChange();
    });
    return button;
  });
  const list = element("div", "facet", element("h2", "", field), ...buttons);
  Object.assign(list, { role: "group", ariaLabel: field, hidden: literals.size === 0 });
  return list;
}

/** @param {Facet[]} facets @param {() => void} onChange */
export function showFacets(facets, onChange) {
  const panel = byId("facets");
  const focused = document.activeElement?.getAttribute("data-key");
  panel.replaceChildren(...facets.map((facet) => facetList(facet, onChange)));
  if (!focused) return;
  const buttons = [...panel.querySelectorAll("button")];
  (buttons.find((button) => button.dataset.key === focused) ?? byId("box")).focus();
}
