// Looking at a space: triples, neighbourhoods, proofs, allocation and connections.

import assert from "node:assert/strict";
import { COOLING, miss, press, scenario, see } from "./harness.js";

const HALL = [
  ["ex:hall", "ex:celsius", 25],
  ["ex:hall", "ex:setpoint", 22],
];

scenario("triples come and go live, with publisher and age", async ({ page, server, visit }) => {
  await visit("triples");
  await see(page.getByRole("heading"), "This space has no data yet");
  const rows = page.getByRole("row");
  await server.insert("thermo", HALL);
  const row = await see(rows, "ex:celsius", "25", "thermo");
  await see(row.locator("time"), /^[1-9]\d* s$/);
  await server.insert("spare", [HALL[0]]);
  await see(rows, "ex:celsius", "thermo", "spare");
  await server.call("POST", "/transactions", { delete: [HALL[0]] });
  await miss(rows, "ex:celsius");
});

scenario("filters narrow the list and survive a reload", async ({ page, server, visit }) => {
  await server.insert("thermo", HALL);
  await server.insert("janitor", [["ex:attic", "ex:celsius", 9]]);
  await visit("triples");
  const rows = page.getByRole("row");
  await see(rows, "ex:setpoint");
  await page.getByLabel("Predicate").fill("ex:celsius");
  await page.keyboard.press("Enter");
  await miss(rows, "ex:setpoint");
  await page.reload();
  await see(rows, "ex:hall");
  assert.equal(await rows.count(), 3);
  await page.getByLabel("Find").fill("janitor");
  await miss(rows, "ex:hall");
  await see(rows, "ex:attic");
  await page.getByLabel("Find").fill("nobody");
  await see(page.getByRole("heading"), "No triples match");
  await page.getByLabel("Subject").fill("attic");
  await page.keyboard.press("Enter");
  await see(page.getByRole("alert"), "not an IRI");
});

scenario("a long list is loaded in parts", async ({ page, server, visit }) => {
  const readings = Array.from({ length: 600 }, (_, room) => [`ex:room${room}`, "ex:celsius", 20]);
  await server.insert("thermo", readings);
  await visit("triples");
  await see(page.locator("p"), "500 triples of the first 500");
  await press(page, "Load more");
  await see(page.locator("p"), /^600 triples$/);
});

scenario("numbers keep their spelling", async ({ page, server, visit }) => {
  const body = '{"insert": [["ex:a", "ex:is", 21.50], ["ex:b", "ex:is", 12345678901234567891]]}';
  await server.call("POST", "/transactions", body, "meter");
  await visit("triples");
  await see(page.getByRole("row"), "12345678901234567891");
  await (await see(page.getByRole("cell"), /^21\.50$/)).click();
  await see(page.getByRole("dialog"), "Stated by meter");
});

scenario("a derived triple shows its rules and sources", async ({ page, server, visit }) => {
  await server.insert("thermo", HALL);
  await server.deploy("cooling", COOLING);
  await visit("triples");
  await (await see(page.getByRole("row"), "ex:cooling", "maintained")).getByRole("button").click();
  const steps = page.locator(".step");
  await see(steps, /^warm\(/, "Now > Wanted", "Now = 25");
  await see(steps, "ex:setpoint", "Stated by thermo in commit 1");
  await see(steps, /^not .*windowOpen/);
  await steps.first().getByRole("button", { name: "Hide" }).click();
  assert.equal(await steps.count(), 1);
});

scenario("a time and an external atom show their reasons", async ({ page, server, visit }) => {
  await server.insert("cook", [["ex:soup", "ex:takes", 20]]);
  await server.deploy(
    "kitchen",
    `&diff{ done - start } >= D :- "ex:takes"(_,D).
     maintain("ex:soup","ex:served",T) :- dl(done,T), &cat["a","b"]("ab").`,
  );
  await visit("triples");
  await (await see(page.getByRole("row"), "ex:served", "maintained")).getByRole("button").click();
  const steps = page.locator(".step");
  await see(steps, /^dl\(done,20\)/, "time", "No earlier, by a rule", "D = 20");
  await see(steps, /^dl\(start,0\)/, "Nothing needs it to be later");
  await see(steps, /^&cat\(/, "external", "Its source says so");
});

scenario("the graph leads from neighbour to neighbour", async ({ page, server, visit }) => {
  await server.insert("plan", [
    ...HALL,
    ["ex:lamp", "ex:in", "ex:hall"],
    ["ex:lamp", "ex:watts", 9],
  ]);
  await visit("graph?resource=ex:hall");
  await see(page.locator(".edge"), "ex:setpoint");
  await page.getByRole("link", { name: "ex:lamp" }).click();
  await see(page.locator(".hub"), "ex:lamp");
  await page.getByRole("button", { name: "Why ex:watts?" }).press("Enter");
  await see(page.getByRole("dialog"), "ex:watts", "Stated by plan");
});

scenario("a capability is seen to change hands", async ({ page, server, visit }) => {
  /** @param {string} name @param {number} priority */
  const activity = (name, priority) => [
    [name, "rdf:type", "wp1:Activity"],
    [name, "wp1:priority", priority],
    [name, "wp1:needs", "ex:Speaker"],
  ];
  await server.call("PUT", "/kps/allocator", { programs: ["std:allocator"] });
  await server.insert("car", [
    ["ex:speaker", "rdf:type", "ex:Speaker"],
    ...activity("ex:music", 1),
  ]);
  await visit("allocation");
  const speaker = page.getByRole("article", { name: "ex:speaker" });
  await see(speaker, "ex:music", "1 of 1");
  await server.insert("phone", activity("ex:call", 9));
  await see(speaker, "ex:call");
  await see(page.getByRole("row"), "ex:music", "waiting");
  await see(page.getByRole("row"), "ex:call", "running", "ex:speaker");
});

scenario("a device is listed while it is connected", async ({ page, server, visit }) => {
  await visit("connections");
  const sockets = await page.evaluateHandle(
    (base) => {
      /** @param {string} path @param {object[]} messages */
      const connect = (path, ...messages) => {
        const socket = new WebSocket(base + path);
        socket.onopen = () => messages.forEach((message) => socket.send(JSON.stringify(message)));
        return socket;
      };
      const write = { op: "transact", insert: [["ex:a", "ex:is", 1]] };
      const subscribe = { op: "subscribe", patterns: [[null, null, null]] };
      return [
        connect("/ws", { op: "join", publisher: "display" }, subscribe, write, write),
        connect("/subscribe", { subscribe: { sparql: "SELECT * { ?s ?p ?o }" } }),
      ];
    },
    `${server.url.replace("http", "ws")}/v1/spaces/default`,
  );
  const rows = page.getByRole("row");
  await see(rows, /^displayWebSocket\d+ s12$/);
  await see(rows, /^unnamedSPARQL\d+ s10$/);
  await sockets.evaluate((open) => open.forEach((socket) => socket.close()));
  await see(page.getByRole("heading"), "Nobody is connected");
});
