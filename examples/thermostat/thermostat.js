// A wall thermostat: shows what the space knows of a room, and publishes its set point.
"use strict";

const NAMESPACE = "http://example.org/";
const SHOWN = ["celsius", "setpoint", "cooling"];
const RETRY_MILLISECONDS = 1000;

const options = new URLSearchParams(location.search);
const server = options.get("url") ?? "http://127.0.0.1:7420";
const space = options.get("space") ?? "default";
const room = options.get("room") ?? "ex:hall";

/**
 * @typedef {string | number | boolean | {value: string}} Term
 * @typedef {{seq: number, maintained?: boolean, triples: Term[][]}} Group
 * @typedef {{error?: {detail: string}, assertions?: Group[], added?: Group[], removed?: Group[]}} Message
 */

/** @param {string} id */
const element = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));
/** @type {Map<string, {seq: number, triple: Term[]}>} The room's assertions. */
const assertions = new Map();
/** @type {WebSocket} */
let socket;

/**
 * @param {string} op
 * @param {object} fields
 */
function send(op, fields) {
  socket.send(JSON.stringify({ id: op, op, ...fields }));
}

function connect() {
  socket = new WebSocket(`${server.replace(/^http/, "ws")}/v1/spaces/${space}/ws`);
  socket.onopen = () => {
    send("join", { publisher: `thermostat ${room}` });
    const patterns = SHOWN.map((name) => [room, NAMESPACE + name, null]);
    send("subscribe", { patterns, assertions: true });
  };
  socket.onmessage = (event) => receive(JSON.parse(event.data));
  socket.onclose = () => {
    // What was shown is no longer known. The next subscription starts from a snapshot.
    assertions.clear();
    show("reconnecting");
    setTimeout(connect, RETRY_MILLISECONDS);
  };
}

/**
 * What tells an assertion from all others.
 * @param {Group} group
 * @param {Term[]} triple
 */
const identity = (group, triple) => JSON.stringify([group.seq, group.maintained, triple]);

/** @param {Message} message */
function receive(message) {
  if (message.error) {
    show(message.error.detail);
  } else if ("subscription" in message) {
    for (const group of message.removed ?? []) {
      for (const triple of group.triples) assertions.delete(identity(group, triple));
    }
    for (const group of message.assertions ?? message.added ?? []) {
      for (const triple of group.triples) {
        assertions.set(identity(group, triple), { seq: group.seq, triple });
      }
    }
    show("connected");
  }
}

/** @param {string} status */
function show(status) {
  // Several publishers may have given a value. Like `#state` in the rules, show the latest.
  const latestFirst = [...assertions.values()].sort((one, other) => other.seq - one.seq);
  for (const name of SHOWN) {
    const latest = latestFirst.find(({ triple }) => triple[1] === NAMESPACE + name);
    const value = latest?.triple[2] ?? "–";
    // Anyone may have written this, so it goes in as text and never as markup.
    element(name).textContent = typeof value === "object" ? value.value : String(value);
  }
  element("status").textContent = status;
  element("set").disabled = socket.readyState !== WebSocket.OPEN;
}

element("room").textContent = room;
element("form").onsubmit = (event) => {
  event.preventDefault();
  send("transact", { set: [[room, "ex:setpoint", element("wanted").valueAsNumber]] });
};
connect();
