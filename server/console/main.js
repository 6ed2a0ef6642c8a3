// Shows the view that the address names, and keeps it up to date.

import { Space, listSpaces } from "./api.js";
import { advanceClocks, failure } from "./components.js";
import { html, update } from "./dom.js";
import { count, number } from "./format.js";
import { currentRoute, link } from "./route.js";
import { followTheme } from "./theme.js";
import { showSignOut } from "./token.js";
import { allocation } from "./views/allocation.js";
import { connections } from "./views/connections.js";
import { connectors } from "./views/connectors.js";
import { devices } from "./views/devices.js";
import { graph } from "./views/graph.js";
import { history } from "./views/history.js";
import { kps } from "./views/kps.js";
import { openProof } from "./views/proof.js";
import { rules } from "./views/rules.js";
import { sparql } from "./views/sparql.js";
import { timeline } from "./views/timeline.js";
import { triples } from "./views/triples.js";
import { why } from "./views/why.js";

/**
 * @typedef {object} Context
 * @property {Space} space
 * @property {URLSearchParams} parameters
 * @property {AbortSignal} signal Aborts when the view is left.
 * @property {() => void} invalidate Asks for a refresh at once.
 */
/**
 * @typedef {object} View
 * @property {string} title
 * @property {string} summary
 * @property {string} [shortcut] The letter that opens it. The other views get the digits in turn.
 * @property {boolean} [polls] Whether what it shows can change without a commit.
 * @property {(context: Context) => {content: Node[], actions?: Node[], refresh?: () => Promise<void>}} open
 */

const VIEWS = new Map(
  Object.entries({
    triples,
    timeline,
    history,
    graph,
    allocation,
    kps,
    rules,
    sparql,
    connections,
    devices,
    connectors,
    why,
  }),
);
const NUMBERED = [...VIEWS.values()].filter((view) => !view.shortcut);
/** @param {View} view */
const shortcutOf = (view) => view.shortcut ?? String(NUMBERED.indexOf(view) + 1);
const PAUSE_MS = 300;
/** A costly view rests this many times as long as its refresh took, up to a limit. */
const REST_RATIO = 3;
const LONGEST_PAUSE_MS = 5000;

/** @param {string} id */
const part = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
const spaces = /** @type {HTMLSelectElement} */ (part("spaces"));

let space = new Space(currentRoute().space);
let visit = new AbortController();

function navigate() {
  const route = currentRoute();
  const name = VIEWS.has(route.view) ? route.view : "triples";
  const view = VIEWS.get(name) ?? triples;
  visit.abort();
  visit = new AbortController();
  if (route.space !== space.name) {
    space.socket.close();
    space = new Space(route.space);
  }
  document.title = `${view.title} · ${space.name} · Liitu`;
  document.querySelector("dialog")?.close();
  showMenu(name);
  run(view, route.parameters, visit.signal);
}

/** @param {string} current */
function showMenu(current) {
  const items = [...VIEWS].map(([name, view]) => {
    const key = shortcutOf(view);
    const attributes = { "aria-current": name === current && "page", "aria-keyshortcuts": key };
    const hint = html("kbd", { "aria-hidden": "true" }, key);
    return html("a", { href: link(name), ...attributes }, view.title, hint);
  });
  update(part("views"), items);
}

/**
 * Asking for the last commit costs the same however busy the space is, which a subscription to
 * everything would not.
 *
 * @param {View} view @param {URLSearchParams} parameters @param {AbortSignal} signal
 */
async function run(view, parameters, signal) {
  let shown = "";
  let alarm = Promise.withResolvers();
  let invalidations = 0;
  const invalidate = () => alarm.resolve(++invalidations);
  const { content, actions, refresh } = view.open({ space, parameters, signal, invalidate });
  const heading = [html("h1", {}, view.title), html("p", { class: "muted" }, view.summary)];
  const top = html("div", { class: "heading" }, html("div", {}, heading), actions);
  part("view").replaceChildren(top, ...content);

  while (!signal.aborted) {
    const started = performance.now();
    alarm = Promise.withResolvers();
    if (!document.hidden) {
      try {
        await describe();
        const state = JSON.stringify([space.seq, space.prefixes, invalidations]);
        if (!signal.aborted && (view.polls || state !== shown)) await refresh?.();
        shown = state;
        if (!signal.aborted) update(part("trouble"));
      } catch (error) {
        shown = "";
        if (!signal.aborted) update(part("trouble"), failure(error));
      }
      advanceClocks();
    }
    const rest = Math.min(LONGEST_PAUSE_MS, PAUSE_MS + REST_RATIO * (performance.now() - started));
    setTimeout(alarm.resolve, rest);
    await alarm.promise;
  }
}

async function describe() {
  try {
    const names = new Set([...(await listSpaces()), space.name]);
    update(
      spaces,
      [...names].map((name) => html("option", { "data-key": name }, name)),
    );
    if (spaces.value !== space.name) spaces.value = space.name;
    await space.describe();
  } catch (error) {
    update(part("pulse"), html("span", { class: "offline" }, "Offline"));
    throw error;
  }
  update(part("pulse"), html("span", { class: "live" }, "Live"));
  const { data, rules, programs } = space.counts;
  const totals = [
    `${count(data, "assertion")} of data`,
    programs > 0 && `${number(rules)} in ${count(programs, "program")}`,
    `commit ${number(space.seq)}`,
  ];
  update(part("totals"), totals.filter(Boolean).join("\n"));
}

/** @param {MouseEvent} event */
function explainClicked({ target }) {
  if (!(target instanceof Element) || target.closest("a")) return;
  const triple = target.closest("[data-why]")?.getAttribute("data-why");
  const isSelecting = !target.closest("button") && String(getSelection());
  if (triple && !isSelecting) openProof(space, JSON.parse(triple));
}

/** @param {KeyboardEvent} event */
function handleKey(event) {
  const { target, key } = event;
  const hasModifier = event.ctrlKey || event.metaKey || event.altKey;
  if (hasModifier || !(target instanceof Element)) return;
  if (target.closest("input, textarea, select, dialog")) return;
  const chosen = [...VIEWS].find(([, view]) => shortcutOf(view) === key)?.[0];
  const row = target.closest("tr");
  if (chosen) {
    location.hash = link(chosen);
    part("main").focus();
  } else if (key === "/") {
    focus(part("view").querySelector("[data-primary]"));
  } else if (row && (key === "ArrowDown" || key === "ArrowUp")) {
    const next = key === "ArrowDown" ? row.nextElementSibling : row.previousElementSibling;
    focus(next?.querySelector("button, [role=button]") ?? next?.querySelector("a"));
  } else if (target.matches("[role=button]") && (key === "Enter" || key === " ")) {
    target.dispatchEvent(new MouseEvent("click", { bubbles: true }));
  } else {
    return;
  }
  event.preventDefault();
}

/** @param {Element | null | undefined} element */
function focus(element) {
  if (element instanceof HTMLElement) element.focus();
}

followTheme(/** @type {HTMLSelectElement} */ (part("theme")));
showSignOut();
part("skip").addEventListener("click", () => part("main").focus());
spaces.addEventListener("change", () => {
  location.hash = link(currentRoute().view, { space: spaces.value });
});
addEventListener("click", explainClicked);
addEventListener("keydown", handleKey);
addEventListener("hashchange", navigate);
navigate();
