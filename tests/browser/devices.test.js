// Devices and connectors.

import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { miss, scenario, see } from "./harness.js";

const HOSTILE = '<img src=x onerror=alert(1)>"\\u0022) }';

/** @param {string} subject @param {string} kind @param {string} label @param {Record<string, unknown>} state */
function device(subject, kind, label, state) {
  const values = Object.entries(state).map(([name, value]) => [subject, `liitu:${name}`, value]);
  return [
    [subject, "rdf:type", `liitu:${kind}`],
    [subject, "rdfs:label", { value: label }],
    ...values,
  ];
}

scenario("devices show their values, and take wanted ones", async ({ page, server, visit }) => {
  await server.insert("mqtt:default", [
    ...device("ex:lamp", "Light", "Hall lamp", { value: false, brightness: 10 }),
    ...device("ex:probe", "Sensor", HOSTILE, { value: 21.5, unit: { value: "°C" } }),
    ...device("ex:scene", "Select", "Scene", { available: false, problem: { value: HOSTILE } }),
    ["ex:relay", "liitu:value", true],
    ["ex:hall", "rdfs:label", { value: "Not a device" }],
  ]);
  /** @param {string} query */
  const objects = async (query) => {
    /** @type {{triples: unknown[][]}} */
    const { triples } = await server.call("GET", `/triples?${query}`);
    return triples.map((triple) => triple[2]);
  };
  const rows = page.getByRole("row");

  await visit("devices");
  const probe = await see(rows, HOSTILE, "21.5 °C");
  assert.equal(await probe.locator("button, input").count(), 0);
  await see(rows, "ex:relay", "true");
  await see(page.locator(".footnote"), "4 devices");

  const lamp = await see(rows, "Hall lamp", "brightness 10");
  const wishes = lamp.getByRole("cell").nth(2);
  await lamp.getByRole("button", { name: "Off", exact: true }).click();
  await see(wishes, "false");
  await lamp.getByRole("button", { name: "On", exact: true }).click();
  await see(wishes, "true");
  assert.deepEqual(await objects("s=ex:lamp&p=liitu:wanted"), [true]);

  // What is being typed outlasts a report.
  await lamp.getByLabel("Wanted value").fill("200");
  await server.call(
    "POST",
    "/transactions",
    { set: [["ex:lamp", "liitu:brightness", 11]] },
    "mqtt:default",
  );
  await see(rows, "brightness 11");
  await page.keyboard.press("Enter");
  await see(page.getByRole("cell"), "brightness 200");
  assert.deepEqual(await objects("s=ex:lamp&p=liitu:wantedBrightness"), [200]);
  await page.getByRole("button", { name: "Withdraw" }).click();
  await miss(rows, "brightness 200");
  assert.deepEqual(await objects("p=liitu:wanted"), []);

  const scene = await see(rows, "Scene", "unavailable", HOSTILE);
  await scene.getByLabel("Wanted value").fill("2");
  await scene.getByRole("button", { name: "Set", exact: true }).click();
  await see(rows, "Scene", '"2"');
  assert.deepEqual(await objects("s=ex:scene&p=liitu:wanted"), [{ value: "2" }]);

  await page.getByLabel("Find").fill(HOSTILE);
  await see(page.locator(".footnote"), "2 devices");
  await page.getByLabel("Find").fill("light");
  await see(page.locator(".footnote"), "1 device");
  assert.equal(await page.locator("img[src=x]").count(), 0);
});

scenario("connectors show their state, counts and last error", async ({ page, server, visit }) => {
  await visit("connectors");
  await see(page.getByRole("heading"), "no connector");

  let status = 503;
  const receiver = createServer((_, response) => response.writeHead(status).end());
  await once(receiver.listen(0, "127.0.0.1").unref(), "listening");
  const { port } = /** @type {import("node:net").AddressInfo} */ (receiver.address());
  const folder = await mkdtemp(join(tmpdir(), "liitu-"));
  const settings = join(folder, "liitu.toml");
  await writeFile(
    settings,
    `[[webhook]]\nname = "alerts"\nurl = "http://127.0.0.1:${port}/"\npatterns = [["any", "any", "any"]]`,
  );
  server.flags = ["--config", settings, "--ssap", "127.0.0.1:0"];
  await server.stop();
  await server.start(new URL(server.url).host).finally(() => rm(folder, { recursive: true }));

  const cards = page.getByRole("article");
  await see(cards, "ssap", "running", "Requests0");
  await server.insert("test", [["ex:hall", "ex:alert", 1]]);
  await see(cards, "alerts", "retrying", "Waiting1", "answered 503");
  status = 204;
  await see(cards, "alerts", "running", "Delivered1", "Waiting0");
  receiver.close();
});
