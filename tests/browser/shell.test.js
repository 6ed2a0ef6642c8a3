// What holds in every view: safety, the keyboard, themes, spaces and recovery.

import assert from "node:assert/strict";
import { miss, press, scenario, see } from "./harness.js";

const HOSTILE = "<img src=x onerror=alert(1)></td><b id=injected>";

scenario("hostile text stays text in every view", async ({ page, server, visit }) => {
  const script = "<javascript:alert(1)>";
  const quoted = JSON.stringify(HOSTILE);
  await server.insert(HOSTILE, [
    ["ex:note", "ex:says", { value: HOSTILE }],
    ["ex:note", "ex:link", script],
    ["ex:note", "ex:file", { value: "\u202egpj.exe" }],
    ["ex:note", "wp1:group", { value: HOSTILE }],
  ]);
  await server.call("PUT", "/programs/wish", 'i("ex:a","ex:b",1).', HOSTILE);
  await server.deploy("echo", `i(S,"ex:echo",T) :- "ex:says"(S,T), T = ${quoted}.`, {
    guests: ["wish"],
  });
  /** @param {string} selector */
  const check = async (selector) => {
    await see(page.locator(selector), HOSTILE);
    assert.equal(await page.locator('#injected, img[src=x], a:not([href^="#/"])').count(), 0);
  };

  await visit("triples");
  await check("td .literal");
  await check("td bdi");
  await see(page.getByRole("link"), script);
  await see(page.getByRole("cell"), "\\u202egpj.exe");
  await (await see(page.getByRole("row"), "ex:echo")).getByRole("button").click();
  await check(".rule");
  await check(".step strong");
  await visit("timeline");
  await check(".change");
  await check("td bdi");
  await visit("history?s=ex:note&p=ex:says");
  await check("td");
  await check("figcaption");
  await check("circle");
  await visit("graph?resource=ex:note");
  await check(".node");
  await visit("allocation");
  await check("article");
  await visit("kps");
  await check(".notice");
  await visit("sparql");
  await press(page, "Run");
  await check("td");
  await visit("rules?program=echo");
  await check(".editor-copy");
  await page.getByLabel("KP", { exact: true }).fill("other");
  await press(page, "Preview");
  await check("td");
  await visit(`triples?s=a${encodeURIComponent(HOSTILE)}`);
  await see(page.getByRole("alert"), "<img");
  await visit("connections");
  await page.evaluate((publisher) => {
    const socket = new WebSocket(`ws://${location.host}/v1/spaces/default/ws`);
    socket.onopen = () => socket.send(JSON.stringify({ op: "join", publisher }));
  }, HOSTILE);
  await check("td");
});

scenario("the browser enforces the content security policy", async ({ page, server }) => {
  const policy = (await fetch(server.url)).headers.get("Content-Security-Policy") ?? "";
  assert.match(policy, /default-src 'none'/);
  assert.doesNotMatch(policy, /unsafe|\*|https?:|data:/);
  // The scenario's own page would report the breach as a fault.
  const probe = await page.context().browser()?.newPage();
  assert.ok(probe);
  await probe.goto(server.url);
  await assert.rejects(
    probe.evaluate(() => (document.body.innerHTML = "<b>bold</b>")),
    /TrustedHTML/,
  );
  await probe.close();
});

scenario(
  "the keyboard alone reaches a proof, through live updates",
  async ({ page, server, visit }) => {
    await server.insert("thermo", [
      ["ex:cellar", "ex:celsius", 9],
      ["ex:hall", "ex:celsius", 25],
    ]);
    await visit("kps");
    await see(page.getByRole("heading"), "No KP");
    await page.keyboard.press("1");
    await see(page.getByRole("row"), "ex:hall");
    // Past the four other filters and the first row's two links.
    for (const key of ["/", ...Array(7).fill("Tab"), "ArrowDown"]) await page.keyboard.press(key);
    await server.insert("thermo", [["ex:attic", "ex:celsius", 30]]);
    await see(page.getByRole("row"), "ex:attic");
    await page.keyboard.press("Enter");
    await see(page.getByRole("dialog"), "ex:hall", "Stated by thermo");
    await page.keyboard.press("Escape");
    await see(page.locator("tr:focus-within"), "ex:hall");
  },
);

scenario("the theme follows the system until one is chosen", async ({ page, visit }) => {
  const isDark = async () => {
    const colour = await page.evaluate(
      () => getComputedStyle(document.documentElement).backgroundColor,
    );
    return Number(/\d+/.exec(colour)?.[0]) < 128;
  };
  await visit("triples");
  assert.equal(await isDark(), false);
  await page.emulateMedia({ colorScheme: "dark" });
  assert.equal(await isDark(), true);
  await page.getByLabel("Theme").selectOption("light");
  await page.reload();
  assert.equal(await isDark(), false);
});

scenario("another space can be chosen", async ({ page, server, visit }) => {
  await server.insert("thermo", [["ex:hall", "ex:celsius", 25]]);
  await fetch(`${server.url}/v1/spaces/car`, { method: "PUT" });
  await visit("triples");
  await see(page.getByRole("row"), "ex:hall");
  await page.getByRole("combobox", { name: "Space" }).selectOption("car");
  await see(page.getByRole("heading"), "This space has no data yet");
});

scenario("it says when the server is gone, and recovers", async ({ page, server, visit }) => {
  await server.insert("thermo", [["ex:hall", "ex:celsius", 25]]);
  await visit("triples");
  await see(page.getByRole("row"), "ex:hall");
  await server.stop();
  await see(page.getByRole("status"), "Offline");
  await server.start(new URL(server.url).host);
  await server.insert("thermo", [["ex:attic", "ex:celsius", 9]]);
  await see(page.getByRole("row"), "ex:attic");
  await miss(page.getByRole("alert"), "server");
});
