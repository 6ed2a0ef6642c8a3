// Changing a space: rules, KPs and SPARQL.

import assert from "node:assert/strict";
import { COOLING, miss, press, scenario, see } from "./harness.js";

scenario(
  "rules are checked, previewed, and only then deployed",
  async ({ page, server, visit }) => {
    await server.insert("thermo", [
      ["ex:hall", "ex:celsius", 25],
      ["ex:hall", "ex:setpoint", 22],
    ]);
    await visit("rules");
    const editor = page.getByRole("textbox", { name: "Rules" });
    await see(page.locator(".editor-copy"), "warm");
    await editor.fill('a.\nb("😀") :- a, ] c.');
    await see(page.locator(".editor-copy > div:nth-child(2) mark"), /^\]$/);
    await page.getByRole("button", { name: "error 2:" }).click();
    await page.keyboard.press("Delete");
    assert.equal(await editor.inputValue(), 'a.\nb("😀") :- a,  c.');

    await editor.fill(COOLING);
    await editor.press("Control+Enter");
    await see(page.getByRole("row"), "maintain", "ex:hall", "ex:cooling");
    assert.equal((await server.call("GET", "")).seq, 1);

    await press(page, "Deploy");
    await see(page.getByRole("alert"), "Give the program a name");
    await page.getByLabel("Program", { exact: true }).fill("cooling");
    await press(page, "Deploy");
    await page.getByRole("link", { name: "See its state" }).click();
    await see(
      page.getByRole("article", { name: "cooling" }),
      "idle",
      /Commits1\D/,
      /Last step[\d.]+ m?s/,
    );
    assert.equal((await server.call("GET", "/triples?p=ex:cooling")).triples.length, 1);
  },
);

scenario(
  "editing a KP's program keeps the draft and the definition",
  async ({ page, server, visit }) => {
    const definition = { guests: ["wish-*"], budget: { seconds: 7 }, on_failure: "withdraw" };
    await server.deploy("cooling", COOLING, definition);
    await visit("kps");
    await see(page.locator(".badge"), "on failure withdraw");
    await page.getByRole("link", { name: "cooling" }).click();
    await see(page.locator(".editor-copy"), "windowOpen");
    await page.getByRole("textbox", { name: "Rules" }).fill('i("ex:a","ex:is",1).');
    await page.reload();
    await see(page.locator(".editor-copy"), "ex:is");
    await press(page, "Deploy");
    await see(page.getByRole("status"), "Deployed cooling");
    const { guests, budget, on_failure } = await server.call("GET", "/kps/cooling");
    assert.deepEqual([guests, budget.seconds, on_failure], [["wish-*"], 7, "withdraw"]);
  },
);

scenario(
  "a new program replaces a running one only on consent",
  async ({ page, server, visit }) => {
    await server.deploy("cooling", "a.");
    const { seq } = await server.call("GET", "");
    await visit("rules");
    await see(page.locator(".editor-copy"), "warm");
    await page.getByLabel("Program", { exact: true }).fill("cooling");
    page.once("dialog", (question) => question.dismiss());
    await press(page, "Deploy");
    await see(page.getByRole("alert"), "Nothing was changed");
    assert.equal((await server.call("GET", "")).seq, seq);
  },
);

scenario("a KP shows its failure and its rejected guests", async ({ page, server, visit }) => {
  await server.call("PUT", "/programs/wish-eve", 'i("ex:door","ex:open",true).', "eve");
  await server.deploy("guard", ':- "ex:alarm"(_,true).', { guests: ["wish-*"] });
  await visit("kps");
  const guard = page.getByRole("article", { name: "guard" });
  await see(guard, "idle", "Rejected guest wish-eve of eve", "cannot act");
  await server.insert("smoke", [["ex:hall", "ex:alarm", true]]);
  await see(guard, "failed", "no answer set");
});

scenario("SPARQL updates, queries, and points at mistakes", async ({ page, visit }) => {
  await visit("sparql");
  /** @param {string} text */
  const run = async (text) => {
    await page.getByRole("textbox", { name: "SPARQL" }).fill(text);
    await press(page, "Run");
  };
  await run("# select nothing\nPREFIX ask: <urn:select#> insert data { ex:hall ex:celsius 25 }");
  await see(page.getByRole("status"), "1 inserted");
  await run("SELECT ?delete ?constructor { ?delete ex:celsius ?value }");
  await see(page.getByRole("cell"), "ex:hall");
  await run("ASK { ?s ?p 26 }");
  await see(page.getByRole("status"), "The answer is false");
  await run("CONSTRUCT WHERE { ?s ?p ?o }");
  await see(page.locator("pre"), "celsius");
  await run("SELECT *\n{ ?s ?p }");
  await see(page.locator(".has-error"), "?s ?p");
  await miss(page.locator("pre"), "celsius");
});
