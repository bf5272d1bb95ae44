// Finds the values in a record.

/**
 * Numbers become strings as they were written, so none is rounded.
 * @param {string} json
 */
export function parseRecord(json) {
  const token = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
  return JSON.parse(json.replace(token, (text) => (text.startsWith('"') ? text : `"${text}"`)));
}

/**
 * The dotted path of each value.
 * @param {unknown} json @returns {string[]}
 */
export function paths(json, path = "") {
  if (Array.isArray(json)) return json.flatMap((item) => paths(item, path));
  if (json === null || typeof json !== "object") return json === null ? [] : [path];
  return Object.entries(json).flatMap(([key, item]) => paths(item, path ? `${path}.${key}` : key));
}

/**
 * The values at `path`, in the places that `valueIndex` counts: lists are flattened, and what has
 * no text keeps its place.
 * @param {any} json @param {string} [path] @returns {string[]}
 */
export function valuesAt(json, path) {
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
