// The page of `anywhen serve`: the real binary, in a real browser.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";

import { OPTIONS, openPage } from "./browser.js";

// The solver is `sh`, so each input is a script that prints its results.
const SOLVER = ["--schedule", "once", "--offer-on", "^cost", "--minimize", "^cost (\\S+)", "--bound", "^bound (\\S+)"];
const IMPROVING = "echo cost 900; echo bound 100; sleep 0.3; echo cost 500; sleep 0.3; echo cost 400; exec sleep 1000";

async function startServer(context, ...flags) {
  const args = ["serve", "--listen", "127.0.0.1:0", ...SOLVER, "--error-if", "^cannot.*", ...flags, "--", "sh", "{input}"];
  const server = spawn("target/debug/anywhen", args, { stdio: ["ignore", "pipe", "inherit"] });
  context.after(() => server.kill("SIGKILL"));
  const [line] = await once(createInterface(server.stdout), "line");
  return line.match(/http:\S+/)[0];
}

const file = (name, content) => ({ name, mimeType: "text/plain", buffer: Buffer.from(content) });

async function tabTo(page, id) {
  for (let presses = 0; presses < 20; presses++) {
    await page.keyboard.press("Tab");
    if (await page.evaluate((id) => globalThis.document.activeElement.id === id, id)) return;
  }
  assert.fail(`the keyboard does not reach ${id}`);
}

test("on a phone and by keyboard, a file is chosen, watched, answered and downloaded", OPTIONS, async (context) => {
  const url = await startServer(context);
  const { page, errors } = await openPage(context, url);
  const requests = [];
  page.on("request", (request) => requests.push(request.url()));
  page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
  await page.setViewportSize({ width: 320, height: 640 });
  await page.reload();
  await page.locator("#input").waitFor();

  const chooser = page.waitForEvent("filechooser");
  await tabTo(page, "input");
  await page.keyboard.press("Space");
  await (await chooser).setFiles(file(`${"long-".repeat(20)}day.sh`, IMPROVING));
  await tabTo(page, "start");
  await page.keyboard.press("Enter");
  await page.locator("#score", { hasText: "400" }).waitFor();
  assert.deepEqual([await page.textContent("#bound"), await page.textContent("#gap")], ["100", "75.00%"]);
  assert.ok((await page.$eval("#scores", (line) => line.points.length)) >= 2);
  assert.ok(await page.evaluate(() => globalThis.document.documentElement.scrollWidth <= globalThis.innerWidth));

  await tabTo(page, "stop");
  await page.keyboard.press("Enter");
  await page.getByText("It was asked for its answer.").waitFor();
  const download = page.waitForEvent("download");
  await page.keyboard.press("Enter");
  assert.equal(readFileSync(await (await download).path(), "utf8"), "cost 400\n");

  await page.reload();
  await page.locator("#score", { hasText: "400" }).waitFor();
  assert.deepEqual(requests.filter((request) => !request.includes(url)), []);
  assert.deepEqual(errors, []);
});

test("others' jobs are listed, and their names and a solver's words stay text", OPTIONS, async (context) => {
  const url = await startServer(context);
  const markup = "<img src=x onerror=document.title=1>";
  const { page, errors } = await openPage(context, url);
  await fetch(`${url}/jobs?${new URLSearchParams({ name: markup })}`, { method: "POST", body: `echo "cannot ${markup}"` });
  await page.getByRole("link", { name: markup }).click();
  await page.getByText(`No result: the solver says: cannot ${markup}`).waitFor();
  assert.equal(await page.textContent("#name"), markup);
  assert.equal(await page.locator("img").count(), 0);

  page.once("dialog", (dialog) => dialog.accept());
  await page.getByRole("button", { name: "Delete the job" }).click();
  await page.locator("#others").waitFor({ state: "hidden" });

  await page.setInputFiles("#input", file("a.sh", IMPROVING));
  await page.getByText("More options").click();
  await page.fill("#deadline", "5");
  await page.click("#start");
  await page.getByRole("alert").getByText("needs a unit").waitFor();
  assert.deepEqual(errors, []);
});

test("a page of another origin can start no job, and a token is asked for", OPTIONS, async (context) => {
  const url = await startServer(context);
  const elsewhere = createServer((_, response) => response.end("another site")).listen(0, "127.0.0.1");
  context.after(() => elsewhere.close());
  await once(elsewhere, "listening");
  const { page } = await openPage(context, `http://127.0.0.1:${elsewhere.address().port}`);
  const request = { method: "POST", mode: "no-cors", body: "echo cost 1" };
  await page.evaluate(([url, request]) => fetch(`${url}/jobs`, request).then(String, String), [url, request]);
  assert.match(await (await fetch(`${url}/metrics`)).text(), /status="403"} 1\n/);
  assert.deepEqual(await (await fetch(`${url}/jobs`)).json(), []);

  const folder = mkdtempSync(join(tmpdir(), "anywhen-"));
  context.after(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, "token"), "0123456789abcdef\n");
  await page.goto(await startServer(context, "--token-file", join(folder, "token")));
  for (const [token, expected] of [["wrong", "That is not the token."], ["0123456789abcdef", "Problem file"]]) {
    await page.fill("#token", token);
    await page.keyboard.press("Enter");
    await page.getByText(expected).waitFor();
  }
  await page.setInputFiles("#input", file("a.sh", IMPROVING));
  await page.click("#start");
  await page.locator("#score", { hasText: "400" }).waitFor();
});
