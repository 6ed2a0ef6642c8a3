// Draws values over time as steps: on a scale if they are numbers, and otherwise each on a level.

import { html, svg } from "./dom.js";
import { shorten, timeOfDay } from "./format.js";

/**
 * A time for which a value held, in seconds since 1970.
 *
 * @typedef {object} Piece
 * @property {string} series
 * @property {string} text
 * @property {number} amount Not a number if the value is none.
 * @property {number} from
 * @property {number} until
 *
 * @typedef {{place: (piece: Piece) => number, marks: [number, string][]}} Scale From 0 to 1.
 */

const WIDTH = 1080;
const HEIGHT = 260;
const LEFT = 96;
const RIGHT = WIDTH - 16;
const TOP = 16;
const BOTTOM = HEIGHT - 30;
const MAX_SERIES = 5;
const MAX_LEVELS = 8;
/** With more pieces than this, their beginnings get no dots. */
const MAX_DOTS = 150;
const DAY = 86_400;
const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600];

/** @param {Piece[]} pieces The oldest first. @param {number} start @param {number} end */
export function chart(pieces, start, end) {
  const all = [...Map.groupBy(pieces, (piece) => piece.series)];
  const series = all.slice(0, MAX_SERIES);
  const drawn = series.flatMap(([, own]) => own);
  const scale = numberScale(drawn) ?? levelScale(drawn);
  /** @param {number} time */
  const x = (time) => round(LEFT + (RIGHT - LEFT) * clamp((time - start) / (end - start)));
  /** @param {number} share */
  const y = (share) => round(BOTTOM - (BOTTOM - TOP) * share);

  const grid = scale.marks.flatMap(([share, label]) => [
    svg("path", { class: "grid", d: `M${LEFT} ${y(share)}H${RIGHT}` }),
    svg("text", { class: "level", x: LEFT - 10, y: y(share) }, shorten(label, 12)),
  ]);
  const times = timeMarks(start, end).flatMap(([time, label]) => [
    svg("path", { class: "grid", d: `M${x(time)} ${BOTTOM}v5` }),
    svg("text", { class: "moment", x: Math.min(x(time), RIGHT - 16), y: HEIGHT - 10 }, label),
  ]);
  const isOffScale = (/** @type {Piece} */ piece) => Number.isNaN(scale.place(piece));
  const gaps = drawn.filter(isOffScale).map(({ from, until, text }) => {
    const width = Math.max(2, x(until) - x(from));
    const box = { class: "off-scale", x: x(from), y: TOP, width, height: BOTTOM - TOP };
    return svg("rect", box, svg("title", {}, text));
  });
  const lines = series.map(([, own], place) => {
    const points = own.filter((piece) => !isOffScale(piece));
    const steps = points.map((piece, index) => {
      const pen = points[index - 1]?.until === piece.from ? "L" : "M";
      return `${pen}${x(piece.from)} ${y(scale.place(piece))}H${x(piece.until)}`;
    });
    const dots = (drawn.length > MAX_DOTS ? [] : points).map((piece) => {
      const title = svg("title", {}, `${piece.text} from ${timeOfDay(piece.from)}`);
      return svg("circle", { cx: x(piece.from), cy: y(scale.place(piece)), r: 3 }, title);
    });
    return svg("g", { class: `series series-${place}` }, svg("path", { d: steps.join("") }), dots);
  });

  const legend = series.map(([name], place) =>
    html("bdi", { class: `key series-${place}` }, shorten(name, 80)),
  );
  const picture = { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img" };
  return html(
    "figure",
    { class: "panel chart scrolls" },
    svg("svg", { ...picture, "aria-label": "The values over time" }, grid, times, gaps, lines),
    html(
      "figcaption",
      {},
      legend,
      gaps.length > 0 && html("span", { class: "key off-scale" }, "another value"),
      all.length > series.length && `and ${all.length - series.length} more in the table`,
    ),
  );
}

const clamp = (/** @type {number} */ share) => Math.min(1, Math.max(0, share));
const round = (/** @type {number} */ length) => Math.round(length * 10) / 10;

/** @param {Piece[]} pieces @returns {Scale | undefined} */
function numberScale(pieces) {
  const amounts = pieces.map((piece) => piece.amount).filter(Number.isFinite);
  if (amounts.length === 0) return undefined;
  const least = Math.min(...amounts);
  const greatest = Math.max(...amounts);
  const rough = Math.max(greatest / 4 - least / 4, Math.abs(least) * 1e-9) || 1;
  const wanted = greatest > least ? rough : Math.abs(least) / 10 || 1;
  const power = 10 ** Math.floor(Math.log10(wanted));
  const step = power * ([1, 2, 5].find((factor) => power * factor >= wanted) ?? 10);
  const margin = greatest > least ? 0 : 1;
  const first = Math.floor(least / step) - margin;
  const steps = Math.max(1, Math.ceil(greatest / step) + margin - first);
  if (!Number.isFinite(steps)) return undefined;
  return {
    place: ({ amount }) => (Number.isFinite(amount) ? (amount / step - first) / steps : NaN),
    marks: Array.from({ length: steps + 1 }, (_, index) => {
      return [index / steps, String(Number(((first + index) * step).toPrecision(12)))];
    }),
  };
}

/** The latest values get the levels. @param {Piece[]} pieces @returns {Scale} */
function levelScale(pieces) {
  const latest = new Set(pieces.toReversed().map((piece) => piece.text));
  const texts = [...latest].slice(0, MAX_LEVELS).sort();
  const share = (/** @type {number} */ index) => (index + 0.5) / texts.length;
  return {
    place: ({ text }) => (texts.includes(text) ? share(texts.indexOf(text)) : NaN),
    marks: texts.map((text, index) => [share(index), text]),
  };
}

/** Round local times. @param {number} start @param {number} end @returns {[number, string][]} */
function timeMarks(start, end) {
  const wanted = (end - start) / 8;
  const step = TIME_STEPS.find((length) => length >= wanted) ?? Math.ceil(wanted / DAY) * DAY;
  const offset = new Date(start * 1000).getTimezoneOffset() * 60;
  const first = Math.ceil((start - offset) / step) * step + offset;
  return Array.from({ length: Math.floor((end - first) / step) + 1 }, (_, index) => {
    const time = first + index * step;
    const day = new Date(time * 1000).toLocaleDateString("en", { month: "short", day: "numeric" });
    const hour = new Date(time * 1000).toTimeString().slice(0, step < 60 ? 8 : 5);
    return [time, step >= DAY ? day : hour];
  });
}
