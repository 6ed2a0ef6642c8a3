// Gives each test a server of its own, and a page in headless Chromium.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { after, test } from "node:test";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

/** @import { Browser, Locator, Page } from "playwright-core" */

const BINARY =
  process.env.LIITU ?? fileURLToPath(new URL("../../target/debug/liitu", import.meta.url));
const PATIENCE_MS = 20_000;

export const COOLING = `warm(Room) :- "ex:celsius"(Room,Now), "ex:setpoint"(Room,Wanted), Now > Wanted.
maintain(Room,"ex:cooling",true) :- warm(Room), not "ex:windowOpen"(Room,true).`;

export class Server {
  url = "";
  /** Further flags, from the next start on. @type {string[]} */
  flags = [];

  async start(address = "127.0.0.1:0") {
    const env = { ...process.env, RUST_LOG: "error", LIITU_LOG: "error" };
    const child = spawn(BINARY, ["serve", "--memory", "--bind", address, ...this.flags], {
      env,
      stdio: ["ignore", "pipe", "inherit"],
    });
    this.child = child;
    await once(child, "spawn");
    const [line] = await once(createInterface(child.stdout), "line", {
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    this.url = line.replace("listening on ", "");
  }

  async stop() {
    if (this.child?.kill()) await once(this.child, "exit");
  }

  /** A request under the default space. @param {string} method @param {string} path @param {unknown} [body] */
  async call(method, path, body, publisher = "test") {
    const response = await fetch(`${this.url}/v1/spaces/default${path}`, {
      method,
      headers: { "Liitu-Publisher": publisher },
      body: typeof body === "string" ? body : JSON.stringify(body),
    });
    const text = await response.text();
    assert.ok(response.ok, `${method} ${path}: ${text}`);
    return JSON.parse(text || "null");
  }

  /** @param {string} publisher @param {unknown[][]} triples */
  insert(publisher, triples) {
    return this.call("POST", "/transactions", { insert: triples }, publisher);
  }

  /** @param {string} name @param {string} rules @param {object} definition */
  async deploy(name, rules, definition = {}) {
    await this.call("PUT", `/programs/${name}`, rules);
    await this.call("PUT", `/kps/${name}`, { programs: [name], ...definition });
  }
}

function findChromium() {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const names = ["chromium", "chromium-browser", "google-chrome"];
  const paths = names.flatMap((name) => folders.map((folder) => join(folder, name)));
  const found = process.env.CHROMIUM ?? paths.find(existsSync);
  assert.ok(found, "install Chromium, or set CHROMIUM to its path");
  return found;
}

/** Takes the console's modules and styles from a folder, to try them without a build. @param {string} folder @param {Page} page */
function serveFrom(folder, page) {
  return page.route("**/console/**", (route) => {
    const name = new URL(route.request().url()).pathname.replace("/console/", "");
    return route.fulfill({ path: join(folder, name) });
  });
}

/** @type {Promise<Browser> | undefined} */
let browser;
after(async () => (await browser)?.close());

/**
 * A test that also fails on an uncaught error, a breach of the content security policy, or a
 * request to another origin.
 *
 * @param {string} name
 * @param {(fixtures: {page: Page, server: Server, visit: (view: string) => Promise<unknown>}) => Promise<void>} body
 */
export function scenario(name, body) {
  test(name, async (context) => {
    const args = [
      "--disable-gpu",
      "--disable-quic",
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
    ];
    browser ??= chromium.launch({ executablePath: findChromium(), args });
    const page = await (await browser).newPage({ viewport: { width: 1360, height: 820 } });
    const server = new Server();
    context.after(() => page.close().finally(() => server.stop()));
    await server.start();

    /** @type {string[]} */
    const faults = [];
    page.setDefaultTimeout(PATIENCE_MS);
    page.on("pageerror", (error) => faults.push(String(error.stack)));
    page.on("console", (message) => {
      if (/Content Security Policy|Trusted/.test(message.text())) faults.push(message.text());
    });
    page.on("request", (request) => {
      if (!request.url().startsWith(`${server.url}/`)) faults.push(`fetched ${request.url()}`);
    });
    if (process.env.LIITU_CONSOLE) await serveFrom(process.env.LIITU_CONSOLE, page);
    try {
      await body({ page, server, visit: (view) => page.goto(`${server.url}/#/${view}`) });
    } finally {
      assert.deepEqual(faults, []);
    }
  });
}

/** Waits for one of these elements that has all the texts. @param {Locator} elements @param {(string | RegExp)[]} texts */
export async function see(elements, ...texts) {
  const matching = texts.reduce((found, hasText) => found.filter({ hasText }), elements).first();
  await matching.waitFor();
  return matching;
}

/** Waits until none of these elements has the text. @param {Locator} elements @param {string} hasText */
export function miss(elements, hasText) {
  return elements.filter({ hasText }).first().waitFor({ state: "detached" });
}

/** @param {Page} page @param {string} name */
export function press(page, name) {
  return page.getByRole("button", { name, exact: true }).click();
}
