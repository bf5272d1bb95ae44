// What the person has chosen, and the options of the search that follow from it. The choices are
// the parameters of the page's URL, so a search can be reloaded or sent to somebody else.

/**
 * @typedef {import("./api.js").Value} Value
 */

export const PAGE_SIZE = 10;
/** The choices that are typed into the form, each in the control with its name. */
export const TYPED = ["filter", "distinct", "sort", "boosts", "near"];
/** A ticked value is kept under this prefix and its field's name, as a filter writes the value. */
const TICKED = "facet.";

export const choices = new URLSearchParams(location.search);

/** A choice that cannot be made into options. */
export class WrongChoice extends Error {}

export const chosen = (/** @type {string} */ name) => choices.get(name) ?? "";

/**
 * Any choice but the page itself goes back to the first page.
 * @param {string} name @param {string[]} values
 */
export function choose(name, ...values) {
  choices.delete("page");
  choices.delete(name);
  for (const value of values.filter(Boolean)) choices.append(name, value);
}

/** Forgets the choices that name a collection's fields. */
export function forgetFields() {
  for (const name of [...choices.keys()]) {
    if (TYPED.includes(name) || name.startsWith(TICKED)) choose(name);
  }
}

export function keepInUrl() {
  const url = new URL(location.href);
  url.search = choices.toString();
  try {
    history.replaceState(null, "", url);
  } catch {
    // Safari refuses more than a few changes a second, and the next one makes up for this.
  }
}

/** The number of the page, from 1. */
export const page = () => Math.max(1, Number.parseInt(chosen("page"), 10) || 1);

export const ticked = (/** @type {string} */ field) => choices.getAll(TICKED + field);

/** @param {string} field @param {string} literal */
export function toggle(field, literal) {
  const before = ticked(field);
  const others = before.filter((other) => other !== literal);
  choose(TICKED + field, ...(others.length < before.length ? others : [...before, literal]));
}

/** @param {string} text @param {string} quote */
function inQuotes(text, quote) {
  return quote + text.replaceAll("\\", "\\\\").replaceAll(quote, `\\${quote}`) + quote;
}

/**
 * A value as a filter writes it.
 * @param {Value} value
 */
export function literalOf(value) {
  return "text" in value ? inQuotes(String(value.text), '"') : String(Object.values(value)[0]);
}

/**
 * The text that a filter's `literal` stands for.
 * @param {string} literal
 */
export function labelOf(literal) {
  return literal.startsWith('"') ? literal.slice(1, -1).replace(/\\(.)/gs, "$1") : literal;
}

/** The typed filter, and for each field with ticks, any one of its ticked values. */
function filter() {
  const names = new Set([...choices.keys()].filter((name) => name.startsWith(TICKED)));
  const ticks = [...names].map((name) => {
    return `${inQuotes(name.slice(TICKED.length), "`")} IN (${choices.getAll(name).join(", ")})`;
  });
  const typed = chosen("filter").trim();
  if (ticks.length === 0) return typed;
  return (typed ? [`(${typed})`, ...ticks] : ticks).join(" AND ");
}

/** @param {string} text @param {string} separator */
function items(text, separator) {
  const trimmed = text.split(separator).map((item) => item.trim());
  return trimmed.filter(Boolean);
}

function near() {
  const numbers = items(chosen("near"), ",").map(Number);
  if (numbers.length === 0) return undefined;
  if (numbers.length !== 2 || !numbers.every(Number.isFinite)) {
    throw new WrongChoice("“Near” takes a latitude and a longitude, such as 48.9, 2.4.");
  }
  return { latitude: numbers[0], longitude: numbers[1] };
}

function boosts() {
  return items(chosen("boosts"), "\n").map((line) => {
    const [, points, filter] = line.match(/^([-+]?\d+(?:\.\d+)?)\s+(.+)$/) ?? [];
    if (!filter) throw new WrongChoice("Each boost is some points and a filter: 5 stock > 0");
    return { filter, points: Number(points) };
  });
}

function sort() {
  return items(chosen("sort"), ",").map((criterion) => {
    const field = criterion.replace(/:(asc|desc)$/, "");
    return criterion.endsWith(":desc") ? { field, descending: true } : { field };
  });
}

/**
 * The options that differ from their defaults, under the names of the .proto files.
 * @param {string} collection @param {string[]} facets @returns {Record<string, unknown>}
 */
export function searchOptions(collection, facets) {
  const distinct = chosen("distinct").trim();
  const all = {
    collection,
    filter: filter(),
    distinct: distinct && { field: distinct },
    sort: sort(),
    boosts: boosts(),
    near: near(),
    offset: (page() - 1) * PAGE_SIZE,
    suggestions: 5,
    completions: 4,
    count: true,
    // A facet ignores its own ticks, so that the values beside them stay in sight.
    facet_options: facets.map((field) => ({ field, ignore_own_filter: true, values: 8 })),
  };
  const isSet = (/** @type {unknown} */ value) => (Array.isArray(value) ? value.length : value);
  return Object.fromEntries(Object.entries(all).filter(([, value]) => isSet(value)));
}
