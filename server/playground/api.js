// Calls the server's JSON routes.

/**
 * The messages of proto/foretype/v1, as far as the page reads them. 64-bit integers are strings.
 * @typedef {{start: number, end: number, change?: string}} Span
 * @typedef {Span & {field: string, valueIndex: number}} Highlight
 * @typedef {{reason: string, points: number, words: string}} ScorePart
 * @typedef {{id: string, score: number, typos: number, recordJson: string,
 *   highlights: Highlight[], missingWords: string[], explanation: ScorePart[],
 *   distanceKm?: number}} Hit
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
 * @typedef {{id?: string, search: {name: string}[], filter: string[], weight?: string}} Settings
 */

/** The key is kept only here, and never in the URL or in the browser's storage. */
export const credentials = { key: "" };

export class Refusal extends Error {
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
export async function call(route, request, signal) {
  const headers = new Headers({ "content-type": "application/json" });
  if (credentials.key) headers.set("authorization", `Bearer ${credentials.key}`);
  const body = JSON.stringify(request);
  const response = await fetch(`v1/${route}`, { method: "POST", headers, body, signal });
  const answer = await response.json().catch(() => undefined);
  signal.throwIfAborted();
  if (response.ok && answer) return answer;
  throw new Refusal(response.status, answer?.message ?? `HTTP status ${response.status}`);
}
