// Numbers, times and long texts, as people read them.

/** @type {[number, string][]} */
const UNITS = [
  [86400, "d"],
  [3600, "h"],
  [60, "min"],
];

/** How long ago, roughly. @param {number} time In seconds since 1970. */
export function age(time) {
  return roughly(Math.max(0, Date.now() / 1000 - time));
}

/** @param {number} seconds */
function roughly(seconds) {
  const [length, unit] = UNITS.find(([length]) => seconds >= length) ?? [1, "s"];
  return `${Math.floor(seconds / length)} ${unit}`;
}

/** A length of time, in at most two units. @param {number} seconds */
export function period(seconds) {
  if (seconds < 1) return `${Math.round(Math.max(0, seconds) * 1000)} ms`;
  const [length] = UNITS.find(([length]) => seconds >= length) ?? [1];
  const rest = seconds % length;
  const isRestShown = rest >= Math.max(1, length / 60);
  return isRestShown ? `${roughly(seconds)} ${roughly(rest)}` : roughly(seconds);
}

/** The local time, with its date unless that is today's. @param {number} time In seconds since 1970. */
export function timeOfDay(time) {
  const moment = new Date(time * 1000);
  const hour = moment.toTimeString().slice(0, 8);
  if (moment.toDateString() === new Date().toDateString()) return hour;
  return `${moment.toLocaleDateString("en", { month: "short", day: "numeric" })} ${hour}`;
}

/** @param {number} seconds */
export function duration(seconds) {
  const [amount, unit] = seconds < 1 ? [seconds * 1000, "ms"] : [seconds, "s"];
  return `${Number(amount.toPrecision(3))} ${unit}`;
}

/** @param {number} amount */
export function number(amount) {
  return amount.toLocaleString("en");
}

/** @param {number} amount @param {string} noun */
export function count(amount, noun) {
  return `${number(amount)} ${noun}${amount === 1 ? "" : "s"}`;
}

/** @param {string} text @param {number} length */
export function shorten(text, length) {
  return text.length > length ? `${text.slice(0, length - 1).toWellFormed()}…` : text;
}
