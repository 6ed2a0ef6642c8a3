// Which activity holds which capability, as `std:allocator` has decided.

import { badge, empty, notice, row, table, termView, whyButton } from "../components.js";
import { html, update } from "../dom.js";
import { link } from "../route.js";
import { fromBinding, showTerm, toParameter } from "../terms.js";

/** @import { Binding, Prefixes, Term } from "../terms.js" */

const WP1 = "urn:liitu:wp1#";
const TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type";
const MAX_STATEMENTS = 20_000;
const QUERY = `SELECT ?subject ?predicate ?object {
  { SELECT DISTINCT ?subject {
    { ?subject a wp1:Activity }
    UNION { ?subject wp1:commits|wp1:capacity|wp1:quality|wp1:group [] }
    UNION { [] wp1:uses ?subject . ?subject a [] }
    UNION { [] wp1:needs ?class . ?subject a ?class }
    UNION { ?subject a ?class FILTER (STRSTARTS(STR(?class), STR(dcs:))) }
  } }
  LATERAL { ?subject ?predicate ?object }
} LIMIT ${MAX_STATEMENTS}`;

/** An activity or a capability, with what is stated about it. */
class Resource {
  /** @param {Term[][]} statements */
  constructor(statements) {
    this.term = statements[0][0];
    this.key = toParameter(this.term);
    this.statements = statements;
  }

  /** @param {string} predicate */
  values(predicate) {
    return this.statements.filter((triple) => triple[1] === predicate).map((triple) => triple[2]);
  }

  /** The largest holds, as in the allocator. @param {string} name @param {number} otherwise */
  integer(name, otherwise) {
    const values = this.values(WP1 + name).map((term) => showTerm(term, {}));
    const integers = values.filter((text) => /^-?\d+$/.test(text)).map(Number);
    return integers.length > 0 ? Math.max(...integers) : otherwise;
  }
}

/** @type {import("../main.js").View} */
export const allocation = {
  title: "Allocation",
  summary: "Which activity holds which capability.",
  open({ space }) {
    const board = html("div", { class: "stack" });
    async function refresh() {
      /** @type {Record<string, Binding>[]} */
      const solutions = (await (await space.sparql("query", QUERY)).json()).results.bindings;
      const statements = solutions.map((it) =>
        [it.subject, it.predicate, it.object].map(fromBinding),
      );
      const resources = [...Map.groupBy(statements, ([subject]) => subject).values()]
        .map((about) => new Resource(about))
        .sort((one, other) => one.key.localeCompare(other.key));
      const isCut = solutions.length === MAX_STATEMENTS;
      update(
        board,
        isCut && notice("warning", "There is more than this view can show."),
        sections(resources, space.prefixes),
      );
    }
    return { content: [board], refresh };
  },
};

/** @param {Resource[]} resources @param {Prefixes} prefixes */
function sections(resources, prefixes) {
  if (resources.length === 0) {
    const allocator = html(
      "a",
      { href: link("rules", { program: "std:allocator" }) },
      "std:allocator",
    );
    return [
      empty(
        "No activities or capabilities",
        "Devices publish them, and ",
        allocator,
        " matches them.",
      ),
    ];
  }
  const isActivity = (/** @type {Resource} */ it) => it.values(TYPE).includes(`${WP1}Activity`);
  const capabilities = resources.filter((resource) => !isActivity(resource));
  const activities = resources.filter(isActivity);
  activities.sort((one, other) => other.integer("priority", 0) - one.integer("priority", 0));
  const commitments = capabilities
    .flatMap((it) => it.statements)
    .filter((it) => it[1] === `${WP1}commits`);
  const held = Map.groupBy(commitments, (triple) => triple[2]);
  const rows = activities.map((it) => activityRow(it, held.get(it.term) ?? [], prefixes));
  return [
    html("h2", {}, "Capabilities"),
    html(
      "div",
      { class: "tiles" },
      capabilities.map((it) => tile(it, prefixes)),
    ),
    html("h2", {}, "Activities"),
    table(["Activity", "State", "Priority", "Asks for", "Holds", "Proof"], rows),
  ];
}

/** @param {Resource} capability @param {Prefixes} prefixes */
function tile(capability, prefixes) {
  const holders = capability.values(`${WP1}commits`);
  /** @param {string} label @param {string} predicate */
  const facts = (label, predicate) =>
    capability.values(predicate).map((it) => label + showTerm(it, prefixes));
  const details = [
    ...facts("quality ", `${WP1}quality`),
    ...facts("group ", `${WP1}group`),
    ...facts("in ", `${WP1}in`),
  ];
  const seats = holders.map((holder) =>
    html(
      "p",
      { class: "seat taken" },
      termView(holder, prefixes),
      whyButton([capability.term, `${WP1}commits`, holder]),
    ),
  );
  const load = `${holders.length} of ${capability.integer("capacity", 1)}`;
  return html(
    "article",
    {
      class: "panel card",
      "data-key": capability.key,
      "aria-label": showTerm(capability.term, prefixes),
    },
    html(
      "header",
      {},
      html("h3", {}, termView(capability.term, prefixes)),
      html("span", { class: "spacer" }),
      badge(load, holders.length > 0 ? "good" : "plain"),
    ),
    html(
      "p",
      { class: "muted small" },
      [facts("", TYPE).join(", "), details.join(" · ")].join("\n"),
    ),
    seats.length > 0 ? seats : html("p", { class: "seat muted" }, "Free"),
  );
}

/** @param {Resource} activity @param {Term[][]} commitments @param {Prefixes} prefixes */
function activityRow(activity, commitments, prefixes) {
  const [active] = activity.values(`${WP1}active`);
  const isRunning = active && showTerm(active, prefixes) === "true";
  const state = isRunning
    ? badge("running", "good")
    : badge(active ? "waiting" : "undecided", "warning");
  /** @param {Term[]} terms */
  const list = (terms) => terms.map((term) => html("div", {}, termView(term, prefixes)));
  const cells = [
    termView(activity.term, prefixes),
    state,
    String(activity.integer("priority", 0)),
    list([...activity.values(`${WP1}uses`), ...activity.values(`${WP1}needs`)]),
    list(commitments.map(([capability]) => capability)),
    active && whyButton([activity.term, `${WP1}active`, active]),
  ];
  return row(cells, { "data-key": activity.key });
}
