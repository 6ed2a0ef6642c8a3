// Each connector's state, counts and last error.

import { badge, clock, empty, notice } from "../components.js";
import { html, update } from "../dom.js";
import { number } from "../format.js";

/**
 * @typedef {{time: number, message: string}} Incident
 *
 * @typedef {object} Connector
 * @property {string} kind
 * @property {string} name
 * @property {string} publisher
 * @property {string} [node]
 * @property {string} state
 * @property {string | null} endpoint
 * @property {Record<string, number>} counts
 * @property {Record<string, number>} gauges
 * @property {Incident | null} last_error
 * @property {Incident | null} last_loss
 */

/** @type {Record<string, import("../components.js").Tone>} */
const TONES = { starting: "busy", running: "good", retrying: "error", stopped: "plain" };

/** @type {import("../main.js").View} */
export const connectors = {
  title: "Connectors",
  summary: "The MQTT bridges, webhooks and listeners that link this space to the world.",
  polls: true,
  open({ space }) {
    const list = html("div", { class: "stack" });
    async function refresh() {
      /** @type {Connector[]} */
      const all = (await space.json("/connectors")).connectors;
      const advice = "The operator adds them in the server's settings.";
      update(list, all.length > 0 ? all.map(card) : empty("This space has no connector", advice));
    }
    return { content: [list], refresh };
  },
};

/** @param {Connector} connector */
function card(connector) {
  const { kind, name, publisher, node, state, endpoint, last_error, last_loss } = connector;
  const numbers = [...Object.entries(connector.counts), ...Object.entries(connector.gauges)];
  const figures = numbers.map(([key, value]) => {
    const label = key[0].toUpperCase() + key.slice(1).replaceAll("_", " ");
    return html("div", {}, html("dt", {}, label), html("dd", {}, number(value)));
  });
  const isLoss = last_error?.message === last_loss?.message;
  return html(
    "article",
    { class: "panel card", "data-key": publisher, "aria-label": publisher },
    html(
      "header",
      {},
      html("h2", {}, name),
      badge(kind),
      badge(state, TONES[state]),
      html("span", { class: "spacer" }),
      node && badge(`node ${node}`),
      endpoint && html("span", { class: "term" }, endpoint),
    ),
    html("dl", { class: "figures" }, figures),
    last_loss && incident("error", "Last loss", last_loss),
    last_error && !isLoss && incident("warning", "Last error", last_error),
  );
}

/** @param {import("../components.js").Tone} tone @param {string} title @param {Incident} incident */
function incident(tone, title, { time, message }) {
  const heading = html("strong", {}, `${title}, `, clock(time), " ago: ");
  return notice(tone, heading, html("bdi", {}, message));
}
