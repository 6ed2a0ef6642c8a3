// Requests over the WebSocket protocol. It connects when first needed, and again after a break.

import { parseWithTerms } from "./terms.js";
import { currentToken } from "./token.js";

/** @import { Triple } from "./terms.js" */

/**
 * Triples that were asserted together.
 *
 * @typedef {object} Stamp
 * @property {string} publisher
 * @property {number} seq
 * @property {number} time
 * @property {number} [expires]
 * @property {boolean} [ephemeral]
 * @property {boolean} [maintained]
 */
/** @typedef {Stamp & {triples: Triple[]}} Group */

export class Socket {
  /** @type {Promise<WebSocket> | undefined} */
  #connection;
  /** @type {Map<number, PromiseWithResolvers<{assertions: Group[]}>>} */
  #pending = new Map();
  #lastId = 0;

  /** @param {string} path @param {string} publisher */
  constructor(path, publisher) {
    this.url = new URL(path, document.baseURI).href.replace(/^http/, "ws");
    this.publisher = publisher;
  }

  /** The assertions of these triples. @param {Triple[]} patterns */
  async assertions(patterns) {
    this.#connection ??= this.#connect();
    const socket = await this.#connection;
    const id = ++this.#lastId;
    /** @type {PromiseWithResolvers<{assertions: Group[]}>} */
    const reply = Promise.withResolvers();
    this.#pending.set(id, reply);
    socket.send(JSON.stringify({ id, op: "query", patterns, assertions: true }));
    return (await reply.promise).assertions;
  }

  close() {
    // A connection that failed has been reported to those who waited for it.
    this.#connection?.then((socket) => socket.close()).catch(() => {});
  }

  /** @returns {Promise<WebSocket>} */
  #connect() {
    return new Promise((resolve, reject) => {
      const socket = new WebSocket(this.url);
      socket.onopen = () => {
        const token = currentToken();
        socket.send(JSON.stringify({ id: 0, op: "join", publisher: this.publisher, token }));
        resolve(socket);
      };
      socket.onmessage = ({ data }) => {
        const message = parseWithTerms(data);
        // A refused join is tried again on a new connection, perhaps with a new token.
        if (message.id === 0 && !message.ok) socket.close();
        const reply = this.#pending.get(message.id);
        this.#pending.delete(message.id);
        if (message.ok) reply?.resolve(message);
        else reply?.reject(new Error(message.error.detail));
      };
      socket.onclose = () => {
        const error = new Error("The WebSocket connection to the server is closed.");
        this.#connection = undefined;
        this.#pending.forEach((reply) => reply.reject(error));
        this.#pending.clear();
        reject(error);
      };
    });
  }
}
