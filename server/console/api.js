// The server's HTTP interface. URLs are relative, so the console works under a proxy's prefix.

import { Socket } from "./socket.js";
import { parseWithTerms, toParameter } from "./terms.js";
import { currentToken, replaceToken } from "./token.js";

/** @import { Prefixes, Triple } from "./terms.js" */

/**
 * @typedef {object} Diagnostic
 * @property {string} severity
 * @property {number | null} line
 * @property {number | null} column
 * @property {number} [end_line]
 * @property {number} [end_column]
 * @property {string} message
 * @property {string | null} [help]
 */

const PUBLISHER = "console";
/** The server takes URLs of under 64 KiB. */
const LONGEST_PATH = 65_000;

/** A refusal by the server. */
export class Problem extends Error {
  /** @param {{status: number, detail: string, line?: number, column?: number, diagnostics?: Diagnostic[]}} problem */
  constructor({ status, detail, line, column, diagnostics }) {
    super(detail);
    this.status = status;
    const placed = line ? [{ severity: "error", line, column: column ?? 1, message: detail }] : [];
    /** @type {Diagnostic[]} */
    this.diagnostics = diagnostics ?? placed;
  }
}

/** @param {string} path @param {RequestInit} options @returns {Promise<Response>} */
async function send(path, options = {}) {
  if (path.length > LONGEST_PATH) throw new Error("A term is too long to ask about in a URL.");
  const token = currentToken();
  const headers = new Headers({ "Liitu-Publisher": PUBLISHER, ...options.headers });
  if (token) headers.set("Authorization", `Bearer ${token}`);
  const response = await fetch(`v1/spaces${path}`, { ...options, headers }).catch((cause) => {
    throw options.signal?.aborted ? cause : new Error("The server does not answer.", { cause });
  });
  if (response.ok) return response;
  const { status } = response;
  const unreadable = { status, detail: `The server answered with status ${status}.` };
  const problem = new Problem(await response.json().catch(() => unreadable));
  if (status !== 401) throw problem;
  await replaceToken(token, problem.message);
  return send(path, options);
}

export async function listSpaces() {
  /** @type {{spaces: {name: string}[]}} */
  const { spaces } = await (await send("")).json();
  return spaces.map(({ name }) => name);
}

/** One space, as it was last described. */
export class Space {
  #countedAt = "";
  seq = 0;
  /** The assertions of data and of rules, and the number of programs. */
  counts = { data: 0, rules: 0, programs: 0 };
  /** @type {Prefixes} */
  prefixes = {};

  /** @param {string} name */
  constructor(name) {
    this.name = name;
    this.path = `/${encodeURIComponent(name)}`;
    this.socket = new Socket(`v1/spaces${this.path}/ws`, PUBLISHER);
  }

  async describe() {
    const { seq, assertions, prefixes } = await this.json("");
    const size = `${seq} ${assertions}`;
    if (size !== this.#countedAt) this.counts = await this.json("/counts");
    this.#countedAt = size;
    Object.assign(this, { seq, prefixes });
  }

  /** @param {string} path @param {RequestInit} [options] */
  send(path, options) {
    return send(this.path + path, options);
  }

  /** @param {string} path @param {RequestInit} [options] */
  async json(path, options) {
    return (await this.send(path, options)).json();
  }

  /** For a reply that has lists of triples. @param {string} path @param {RequestInit} [options] */
  async withTerms(path, options) {
    return parseWithTerms(await (await this.send(path, options)).text());
  }

  /** Empty parameters are left out. @param {string} path @param {Record<string, string | number>} parameters */
  ask(path, parameters) {
    const given = Object.entries(parameters).filter(([, value]) => value !== "");
    const query = new URLSearchParams(given.map(([name, value]) => [name, String(value)]));
    return this.withTerms(`${path}?${query}`);
  }

  /**
   * @param {Record<string, string>} pattern
   * @param {number} limit
   * @returns {Promise<{triples: Triple[], next: string | null}>}
   */
  triples(pattern, limit) {
    return this.ask("/triples", { ...pattern, limit });
  }

  /** @param {Triple} triple */
  explain(triple) {
    const parameters = triple.map((term, place) => ["spog"[place], toParameter(term)]);
    return this.json(`/explain?${new URLSearchParams(parameters)}`);
  }

  /** @param {"query" | "update"} kind @param {string} text @param {AbortSignal} [signal] */
  sparql(kind, text, signal) {
    const headers = {
      "Content-Type": `application/sparql-${kind}`,
      Accept: "application/sparql-results+json, text/turtle, application/json",
    };
    return this.send("/sparql", { method: "POST", headers, body: text, signal });
  }
}
