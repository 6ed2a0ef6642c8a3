// RDF terms: their JSON form, and how people read them.

/** @typedef {{value: string, lang?: string, datatype?: string}} Literal */
/** @typedef {string | Literal} Term An IRI or a blank node is a string. */
/** @typedef {Term[]} Triple A fourth term names the graph. */
/** @typedef {Record<string, string>} Prefixes */
/** @typedef {{type: string, value: string, datatype?: string, "xml:lang"?: string}} Binding */

const XSD = "http://www.w3.org/2001/XMLSchema#";
const STRING_OR_BARE_ITEM = /"[^"\\]*(?:\\.[^"\\]*)*"|(?<=[[,])(?:[-\d][-+.\deE]*|true|false)/g;
/** These would reorder the text around them, or hide in it. */
const DECEPTIVE = /[\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069]/g;

/**
 * Reads JSON whose lists hold terms. `21.50` is not the term `21.5`, and integers have any length,
 * so bare terms become literals before they can become floats.
 *
 * @param {string} text
 */
export function parseWithTerms(text) {
  /** @param {string} token */
  const spellOut = (token) =>
    token.startsWith('"') ? token : JSON.stringify({ value: token, datatype: bareType(token) });
  return JSON.parse(text.replace(STRING_OR_BARE_ITEM, spellOut));
}

/** The datatype that this text has without quotes, if any. @param {string} text */
function bareType(text) {
  if (/^(true|false)$/.test(text)) return `${XSD}boolean`;
  const number = /^-?\d+(\.\d+)?(e[-+]?\d+)?$/i.exec(text);
  if (!number) return undefined;
  if (number[2]) return `${XSD}double`;
  return XSD + (number[1] ? "decimal" : "integer");
}

/**
 * What a person means by a text: a number, a boolean or an IRI if it is spelled as one, and
 * otherwise a string, which may have quotes.
 *
 * @param {string} typed @param {Prefixes} prefixes @returns {Term}
 */
export function typedTerm(typed, prefixes) {
  const value = typed.trim();
  const datatype = bareType(value);
  if (datatype) return { value, datatype };
  if (/^".*"$/.test(value)) return { value: value.slice(1, -1) };
  const prefix = /^([\w-]+):\S+$/.exec(value)?.[1] ?? "";
  const isIri = Object.hasOwn(prefixes, prefix) || /^(<\S+>|(urn:|\w+:\/\/)\S+)$/.test(value);
  return isIri ? value : { value };
}

/** A numeric literal's value, or else NaN. @param {Term} term */
export function amountOf(term) {
  const numeric = /#(decimal|double|float|(unsigned)?(int|long|short|byte)|\w*integer)$/i;
  return typeof term !== "string" && numeric.test(term.datatype ?? "") ? Number(term.value) : NaN;
}

/** A term of SPARQL's JSON results. @param {Binding} binding @returns {Term} */
export function fromBinding({ type, value, datatype, "xml:lang": lang }) {
  if (type === "bnode") return `_:${value}`;
  if (type === "uri") return /^(urn:|\w+:\/\/)/.test(value) ? value : `<${value}>`;
  return lang ? { value, lang } : { value, datatype };
}

/** The term as a query parameter. @param {Term} term */
export function toParameter(term) {
  return typeof term === "string" ? term : JSON.stringify(term);
}

/** The term much as in Turtle. @param {Term} term @param {Prefixes} prefixes @returns {string} */
export function showTerm(term, prefixes) {
  if (typeof term === "string") return unmask(abbreviate(term, prefixes));
  const { value, lang, datatype } = term;
  if (datatype && datatype === bareType(value)) return value;
  const quoted = unmask(JSON.stringify(value));
  if (lang) return `${quoted}@${lang}`;
  const isPlain = !datatype || datatype === `${XSD}string`;
  return isPlain ? quoted : `${quoted}^^${showTerm(datatype, prefixes)}`;
}

/** @param {string} iri @param {Prefixes} prefixes */
function abbreviate(iri, prefixes) {
  const names = Object.entries(prefixes)
    .filter(([, namespace]) => iri.startsWith(namespace))
    .map(([name, namespace]) => `${name}:${iri.slice(namespace.length)}`)
    .filter((name) => !name.includes("://"));
  return names.sort((one, other) => one.length - other.length)[0] ?? iri;
}

/** @param {string} text */
function unmask(text) {
  return text.replace(DECEPTIVE, (mark) => `\\u${mark.charCodeAt(0).toString(16)}`);
}
