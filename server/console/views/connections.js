// Who is connected.

import { badge, clock, empty, row, table } from "../components.js";
import { html, update } from "../dom.js";
import { count, number } from "../format.js";

/**
 * @typedef {object} Connection
 * @property {number} id
 * @property {string} protocol
 * @property {string | null} publisher
 * @property {number} since
 * @property {number} subscriptions
 * @property {number} transactions
 */

const HEADINGS = ["Publisher", "Protocol", "Connected for", "Subscriptions", "Transactions"];

/** @type {import("../main.js").View} */
export const connections = {
  title: "Connections",
  summary: "The devices, remote KPs and subscribers that hold a WebSocket to this space.",
  polls: true,
  open({ space }) {
    const list = html("div");
    async function refresh() {
      /** @type {Connection[]} */
      const present = (await space.json("/connections")).connections;
      if (present.length === 0) {
        return update(
          list,
          empty("Nobody is connected", "Devices that use HTTP alone are not listed."),
        );
      }
      const total = html("p", { class: "muted footnote" }, count(present.length, "connection"));
      update(list, table(HEADINGS, present.map(connectionRow)), total);
    }
    return { content: [list], refresh };
  },
};

/** @param {Connection} connection */
function connectionRow({ id, protocol, publisher, since, subscriptions, transactions }) {
  const name = publisher
    ? html("strong", {}, publisher)
    : html("span", { class: "muted" }, "unnamed");
  const kind = badge(protocol === "sepa" ? "SPARQL" : "WebSocket");
  const cells = [name, kind, clock(since), number(subscriptions), number(transactions)];
  return row(cells, { "data-key": id });
}
