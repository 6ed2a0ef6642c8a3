// A wall thermostat: shows what the space knows of a room, and publishes its set point.
"use strict";

const NAMESPACE = "http://example.org/";
const SHOWN = ["celsius", "setpoint", "cooling"];
const RETRY_MILLISECONDS = 1000;

const options = new URLSearchParams(location.search);
const server = options.get("url") ?? "http://127.0.0.1:7420";
const space = options.get("space") ?? "default";
const room = options.get("room") ?? "ex:hall";

const element = (id) => document.getElementById(id);
// The room's triples, each under its JSON text.
const triples = new Map();
let socket;

function send(op, fields) {
  socket.send(JSON.stringify({ id: op, op, ...fields }));
}

function connect() {
  socket = new WebSocket(`${server.replace(/^http/, "ws")}/v1/spaces/${space}/ws`);
  socket.onopen = () => {
    send("join", { publisher: `thermostat ${room}` });
    send("subscribe", { patterns: SHOWN.map((name) => [room, NAMESPACE + name, null]) });
  };
  socket.onmessage = (event) => receive(JSON.parse(event.data));
  socket.onclose = () => {
    // What was shown is no longer known. The next subscription starts from a snapshot.
    triples.clear();
    show("reconnecting");
    setTimeout(connect, RETRY_MILLISECONDS);
  };
}

function receive(message) {
  if (message.ok === false) {
    show(message.error.detail);
  } else if ("subscription" in message) {
    for (const triple of message.removed ?? []) triples.delete(JSON.stringify(triple));
    for (const triple of message.triples ?? message.added) {
      triples.set(JSON.stringify(triple), triple);
    }
    show("connected");
  }
}

function show(status) {
  for (const name of SHOWN) {
    const matching = [...triples.values()].filter((triple) => triple[1] === NAMESPACE + name);
    const values = matching.map(([, , object]) => object.value ?? object);
    // Anyone may have written these, so they go in as text and never as markup.
    element(name).textContent = values.join(", ") || "–";
  }
  element("status").textContent = status;
  element("set").disabled = socket.readyState !== WebSocket.OPEN;
}

element("room").textContent = room;
element("form").onsubmit = (event) => {
  event.preventDefault();
  send("transact", {
    delete: [[room, "ex:setpoint", null]],
    insert: [[room, "ex:setpoint", element("wanted").valueAsNumber]],
  });
};
connect();
