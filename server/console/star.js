// Draws a resource with what points at it on the left, and what it points at on the right.

import { explains } from "./components.js";
import { svg } from "./dom.js";
import { shorten } from "./format.js";
import { link } from "./route.js";
import { showTerm } from "./terms.js";

/** @import { Prefixes, Term, Triple } from "./terms.js" */

const WIDTH = 1120;
const ROW = 48;
const LEAST_ROWS = 5;
/** Further rows hang below these, so that the hub stays on the first screen. */
const CENTRED_ROWS = 11;
const BOX = { width: 200, height: 34, letters: 25 };
const HUB = { width: 170, height: 46, letters: 19 };
/** The straight part of an edge, which carries its label. */
const LABEL = { width: 170, letters: 22 };

/**
 * @param {Term} centre
 * @param {Triple[]} incoming
 * @param {Triple[]} outgoing
 * @param {Prefixes} prefixes
 */
export function drawStar(centre, incoming, outgoing, prefixes) {
  const rows = Math.max(incoming.length, outgoing.length, LEAST_ROWS);
  const top = firstRow(rows) - ROW;

  /** @param {Triple[]} triples @param {-1 | 1} side */
  const fan = (triples, side) =>
    triples.map((triple, place) => {
      const y = firstRow(triples.length) + place * ROW;
      const x = side * ((WIDTH - BOX.width) / 2 - 8);
      const neighbour = node(triple[side + 1], { x, y, ...BOX }, prefixes);
      const label = showTerm(triple[1], prefixes);
      const key = JSON.stringify(triple);
      return svg(
        "g",
        { "data-key": key },
        edge(triple, label, x - (side * BOX.width) / 2, y),
        neighbour,
      );
    });

  const arrow = svg(
    "marker",
    {
      id: "arrow",
      viewBox: "0 0 8 8",
      refX: 8,
      refY: 4,
      markerWidth: 6,
      markerHeight: 6,
      orient: "auto",
    },
    svg("path", { d: "M0 0 8 4 0 8z" }),
  );
  return svg(
    "svg",
    {
      class: "star",
      viewBox: `${-WIDTH / 2} ${top} ${WIDTH} ${ROW * (rows + 1)}`,
      role: "group",
      "aria-label": `The neighbourhood of ${showTerm(centre, prefixes)}`,
    },
    arrow,
    fan(incoming, -1),
    svg("g", { class: "hub" }, node(centre, { x: 0, y: 0, ...HUB }, prefixes)),
    fan(outgoing, 1),
  );
}

/** Where the first of so many rows is, from the hub. @param {number} rows */
function firstRow(rows) {
  return (-ROW * (Math.min(rows, CENTRED_ROWS) - 1)) / 2;
}

/** The edge between the hub and the point `x`, `y`. @param {Triple} triple @param {string} label @param {number} x @param {number} y */
function edge(triple, label, x, y) {
  const side = Math.sign(x);
  const hub = (side * HUB.width) / 2;
  const bend = x - side * LABEL.width;
  const middle = (hub + bend) / 2;
  const outward = `M${hub} 0C${middle} 0 ${middle} ${y} ${bend} ${y}H${x}`;
  const inward = `M${x} ${y}H${bend}C${middle} ${y} ${middle} 0 ${hub - 8} 0H${hub}`;
  return svg(
    "g",
    {
      class: "edge",
      role: "button",
      tabindex: 0,
      "aria-label": `Why ${label}?`,
      ...explains(triple),
    },
    svg("title", {}, label),
    svg("path", { d: side > 0 ? outward : inward, "marker-end": "url(#arrow)" }),
    svg("text", { x: (x + bend) / 2, y: y - 11 }, shorten(label, LABEL.letters)),
  );
}

/** @param {Term} term @param {typeof BOX & {x: number, y: number}} box @param {Prefixes} prefixes */
function node(term, { x, y, width, height, letters }, prefixes) {
  const text = showTerm(term, prefixes);
  const isResource = typeof term === "string";
  const rx = isResource ? height / 2 : 5;
  const shapes = [
    svg("title", {}, shorten(text, 1000)),
    svg("rect", { x: x - width / 2, y: y - height / 2, width, height, rx }),
    svg("text", { x, y }, shorten(text, letters)),
  ];
  if (!isResource) return svg("g", { class: "node literal" }, shapes);
  return svg("a", { class: "node", href: link("graph", { resource: term }) }, shapes);
}
