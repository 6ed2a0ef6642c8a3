// Lists devices with their values, and sets the values that are wanted of them.

import { badge, button, empty, explains, failure, field, row } from "../components.js";
import { table, termView, textInput } from "../components.js";
import { html, update } from "../dom.js";
import { count, shorten } from "../format.js";
import { remember } from "../route.js";
import { fromBinding, showTerm } from "../terms.js";

/** @import { Binding, Prefixes, Term } from "../terms.js" */

/**
 * @typedef {object} Device
 * @property {Term} subject
 * @property {string} label
 * @property {string} kind Its class, if that is one of `KINDS`.
 * @property {Map<string, Term[]>} properties By their names after `liitu:`.
 */
/** @typedef {(transaction: object) => void} Commit */

const CORE = "urn:liitu:core#";
const MAX_DEVICES = 200;
const LONGEST_TEXT = 120;
const HEADINGS = ["Device", "Reported", "Wanted", "Set"];
/** These describe a device, and are not its state. */
const DESCRIPTIVE = new Set(["device", "area", "deviceClass", "unit", "problem", "available"]);
/** These take text, even if it is spelled as a number. */
const TEXTUAL = new Set(["color", "effect", "preset", "direction", "mode", "fanMode", "swingMode"]);
const ON_OFF = { On: true, Off: false };

/**
 * What can be wanted of each kind: fixed `choices` for its value, and `typed` properties.
 *
 * @type {Record<string, {choices?: Record<string, boolean | Term>, typed?: string[]}>}
 */
const KINDS = {
  Sensor: {},
  BinarySensor: {},
  Event: {},
  Trigger: {},
  Unsupported: {},
  Button: {},
  Switch: { choices: ON_OFF },
  Light: { choices: ON_OFF, typed: ["brightness", "colorTemperature", "color", "effect"] },
  Fan: { choices: ON_OFF, typed: ["percentage", "preset", "oscillating", "direction"] },
  Cover: {
    choices: { Open: { value: "open" }, Close: { value: "closed" }, Stop: { value: "stopped" } },
    typed: ["position", "tilt"],
  },
  Lock: { choices: { Lock: { value: "locked" }, Unlock: { value: "unlocked" } } },
  Number: { typed: ["value"] },
  Select: { typed: ["value"] },
  Thermostat: {
    typed: "target mode targetLow targetHigh targetHumidity preset fanMode swingMode".split(" "),
  },
};

/** @type {import("../main.js").View} */
export const devices = {
  title: "Devices",
  summary: "What each device reports, and what rules and people want of it.",
  open({ space, parameters, invalidate }) {
    const search = textInput(parameters.get("find") ?? "", "a name, an area, a kind");
    search.dataset.primary = "";
    search.addEventListener("input", () => {
      remember({ find: search.value });
      invalidate();
    });
    const trouble = html("div");
    const results = html("div");

    /** @type {Commit} */
    function commit(transaction) {
      space
        .json("/transactions", { method: "POST", body: JSON.stringify(transaction) })
        .then(() => update(trouble))
        .catch((error) => update(trouble, failure(error)))
        .finally(invalidate);
    }

    async function refresh() {
      const reply = await (await space.sparql("query", query(search.value))).json();
      const found = collect(reply.results.bindings, space.prefixes);
      if (found.length === 0) {
        const advice = "They appear here when an MQTT bridge finds them, or they report a value.";
        return update(results, empty("No devices", advice));
      }
      const rows = found.map((device) => deviceRow(device, space.prefixes, commit));
      const extent = found.length === MAX_DEVICES ? ", and perhaps more: narrow the search." : "";
      const total = html("p", { class: "muted footnote" }, count(found.length, "device") + extent);
      update(results, table(HEADINGS, rows), total);
    }

    const form = html("div", { class: "toolbar", role: "search" }, field("Find", search));
    return { content: [form, html("div", { class: "stack" }, trouble, results)], refresh };
  },
};

/** A mapped device may have no class, and is known by its properties. @param {string} find */
function query(find) {
  const classes = Object.keys(KINDS).map((kind) => `liitu:${kind}`);
  const text = JSON.stringify(find.trim().toLowerCase());
  /** @param {string} variable */
  const mentions = (variable) => `CONTAINS(LCASE(STR(${variable})), ${text})`;
  const filter = `?s ?any ?term FILTER(${mentions("?s")} || ${mentions("?term")})`;
  return `SELECT ?s ?p ?o {
    { SELECT DISTINCT ?s {
        { VALUES ?class { ${classes.join(" ")} } ?s a ?class }
        UNION { VALUES ?sign { liitu:value liitu:wanted liitu:event } ?s ?sign [] }
        ${find.trim() ? filter : ""}
      } ORDER BY ?s LIMIT ${MAX_DEVICES} }
    LATERAL { ?s ?p ?o }
    FILTER(STRSTARTS(STR(?p), "${CORE}") || ?p IN (rdf:type, rdfs:label))
  } ORDER BY ?p ?o`;
}

/** @param {Record<string, Binding>[]} bindings @param {Prefixes} prefixes @returns {Device[]} */
function collect(bindings, prefixes) {
  const bySubject = Map.groupBy(bindings, ({ s }) => fromBinding(s));
  const found = [...bySubject].map(([subject, rows]) => {
    /** @type {Device} */
    const device = { subject, label: showTerm(subject, prefixes), kind: "", properties: new Map() };
    for (const { p, o } of rows) {
      const name = p.value.slice(CORE.length);
      if (p.value.startsWith(CORE)) {
        device.properties.set(name, [...(device.properties.get(name) ?? []), fromBinding(o)]);
      } else if (p.value.endsWith("#label")) {
        device.label = o.value;
      } else if (o.value.startsWith(CORE) && Object.hasOwn(KINDS, o.value.slice(CORE.length))) {
        device.kind = o.value.slice(CORE.length);
      }
    }
    return device;
  });
  return found.sort((one, other) => one.label.localeCompare(other.label, "en", { numeric: true }));
}

/** @param {Device} device @param {string} name */
function texts({ properties }, name) {
  const terms = properties.get(name) ?? [];
  return terms.map((term) => shorten(typeof term === "string" ? term : term.value, LONGEST_TEXT));
}

/** @param {Device} device @param {Prefixes} prefixes @param {Commit} commit */
function deviceRow(device, prefixes, commit) {
  const { subject, label, kind, properties } = device;
  const names = [...properties.keys()].filter((name) => !DESCRIPTIVE.has(name));
  const wanted = names.filter((name) => name.startsWith("wanted"));
  const reported = names.filter((name) => !name.startsWith("wanted"));
  /** @param {string} name */
  const show = (name) => valueLines(device, name, prefixes);
  const place = [...texts(device, "area"), ...texts(device, "device")].join(" · ");
  const identity = [
    html(
      "div",
      {},
      html("bdi", {}, html("strong", {}, shorten(label, LONGEST_TEXT))),
      kind && badge(kind),
    ),
    html("div", { class: "muted" }, place ? html("bdi", {}, place) : termView(subject, prefixes)),
  ];
  const state = [
    texts(device, "available").includes("false") && badge("unavailable", "warning"),
    ...reported
      .sort((one, other) => Number(other === "value") - Number(one === "value"))
      .flatMap(show),
    ...texts(device, "problem").map((text) => html("div", { class: "problem" }, text)),
  ];
  const withdraw = () => commit({ retract: wanted.map((name) => [subject, CORE + name, null]) });
  const wishes = [
    ...wanted.flatMap(show),
    wanted.length > 0 &&
      button("Withdraw", withdraw, { class: "quiet", "data-key": wanted.join() }),
  ];
  const key = JSON.stringify([subject, kind]);
  return row([identity, state, wishes, controls(device, commit)], { "data-key": key });
}

/** A click on a value opens its proof. @param {Device} device @param {string} name @param {Prefixes} prefixes */
function valueLines(device, name, prefixes) {
  const isMain = name === "value" || name === "wanted";
  const property = name.replace(/^wanted(.)/, (_, first) => first.toLowerCase());
  const [unit] = isMain ? texts(device, "unit") : [];
  return (device.properties.get(name) ?? []).map((term) =>
    html(
      "div",
      { role: "button", tabindex: 0, ...explains([device.subject, CORE + name, term]) },
      !isMain && html("span", { class: "muted" }, `${property} `),
      termView(term, prefixes),
      unit && html("bdi", {}, ` ${unit}`),
    ),
  );
}

/** @param {Device} device @param {Commit} commit */
function controls({ subject, kind }, commit) {
  /** @param {string} property @param {boolean | number | Term} value */
  function want(property, value) {
    const suffix = property === "value" ? "" : property[0].toUpperCase() + property.slice(1);
    commit({ set: [[subject, `${CORE}wanted${suffix}`, value]] });
  }
  const { choices = {}, typed = [] } = KINDS[kind] ?? { typed: ["value"] };
  const buttons = Object.entries(choices).map(([label, value]) =>
    button(label, () => want("value", value)),
  );
  // Any new value presses a button.
  if (kind === "Button") buttons.push(button("Press", () => want("value", Date.now())));
  if (typed.length === 0) return html("div", { class: "wish" }, buttons);

  const options = typed.map((name) => html("option", {}, name));
  const property = html(
    "select",
    { "aria-label": "Property", hidden: typed.length === 1 },
    options,
  );
  const input = html("input", {
    "aria-label": "Wanted value",
    required: true,
    autocomplete: "off",
  });
  const submit = html("button", { type: "submit" }, "Set");
  const form = html("form", { class: "wish" }, buttons, property, input, submit);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const isText = kind === "Select" || TEXTUAL.has(property.value);
    want(property.value, isText ? { value: input.value } : literal(input.value));
  });
  return form;
}

/** A boolean or a number if it is spelled as one. @param {string} typed @returns {boolean | Term} */
function literal(typed) {
  const value = typed.trim();
  if (value === "true" || value === "false") return value === "true";
  if (/^-?\d+$/.test(value)) return { value, datatype: "xsd:integer" };
  if (/^-?\d*\.\d+$/.test(value)) return { value, datatype: "xsd:decimal" };
  return { value: typed };
}
