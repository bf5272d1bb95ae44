// Writes a search as a command or a program that makes the same one.

/** @typedef {{text: string, options: Record<string, unknown>, hasKey: boolean}} Search */

const forShell = (/** @type {string} */ text) => `'${text.replaceAll("'", "'\\''")}'`;

/** @param {Search} search */
export function asCurl({ text, options, hasKey }) {
  const lines = [
    `curl -s ${forShell(new URL("api/search", location.href).href)}`,
    "-H 'content-type: application/json'",
    ...(hasKey ? ['-H "authorization: Bearer $FORETYPE_KEY"'] : []),
    `-d ${forShell(JSON.stringify({ text, options }))}`,
  ];
  return lines.join(" \\\n  ");
}

/** @param {unknown} value @returns {string} */
function forPython(value) {
  if (typeof value === "boolean") return value ? "True" : "False";
  if (Array.isArray(value)) return `[${value.map(forPython).join(", ")}]`;
  if (value === null || typeof value !== "object") return JSON.stringify(value);
  const members = Object.entries(value).map(([key, item]) => `"${key}": ${forPython(item)}`);
  return `{${members.join(", ")}}`;
}

/** @param {Search} search */
export function asPython({ text, options, hasKey }) {
  const key = hasKey ? ', key=os.environ["FORETYPE_KEY"]' : "";
  const lines = [
    ...(hasKey ? ["import os", ""] : []),
    "import foretype",
    "",
    `with foretype.Client(${forPython(location.origin)}${key}) as client:`,
    "    results = client.search(",
    `        ${forPython(text)},`,
    ...Object.entries(options).map(([name, value]) => `        ${name}=${forPython(value)},`),
    "    )",
    "for hit in results.hits:",
    "    print(hit.record)",
  ];
  return lines.join("\n");
}
