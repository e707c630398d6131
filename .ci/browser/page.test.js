// The service example as its users meet it: the real binary, and its page in a real browser.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";

import { OPTIONS, openPage } from "./browser.js";

async function startService(context) {
  const service = spawn("target/debug/examples/service", ["--port", "0"], { stdio: ["ignore", "pipe", "inherit"] });
  context.after(() => service.kill("SIGKILL"));
  const [line] = await once(createInterface(service.stdout), "line");
  return { service, url: line.match(/http:\S+/)[0] };
}

test("each schedule draws a tour and a timeline, and answers when asked", OPTIONS, async (context) => {
  const { page, errors } = await openPage(context, (await startService(context)).url);
  for (const [schedule, cities] of [["predicted", 200], ["doubling", 300], ["learned", 400]]) {
    await page.selectOption("#schedule", schedule);
    await page.fill("#cities", String(cities));
    await page.click("#start");
    await page.waitForFunction((count) => globalThis.document.querySelector("#tour").points.length === count, cities);
    await page.locator("#timeline .completed").nth(2).waitFor();
    await page.getByRole("button", { name: "Answer now" }).click();
    await page.getByText("Answered.").waitFor();
    assert.ok(Number(await page.textContent("#ratio")) >= 1);
    assert.ok(Number(await page.textContent("#length")) > 0);
    assert.equal(await page.locator("#timeline .running").count(), 0);
  }
  assert.deepEqual(errors, []);
});

test("a solver that resumes answers with the work of all its contracts", OPTIONS, async (context) => {
  const { page, errors } = await openPage(context, (await startService(context)).url);
  await page.selectOption("#resumable", { label: "resumes" });
  await page.selectOption("#schedule", "doubling");
  await page.fill("#cities", "200");
  await page.click("#start");
  await page.locator("#timeline .completed").nth(3).waitFor();
  const stopped = page.waitForResponse(/stop$/);
  await page.getByRole("button", { name: "Answer now" }).click();
  const { tour, report } = await (await stopped).json();
  await page.getByText("Answered.").waitFor();
  assert.equal(tour.length, 200);
  assert.ok(report.work_s > report.longest_budget_s);
  assert.equal(await page.textContent("#ratio"), report.acceleration_ratio.toFixed(2));
  assert.deepEqual(errors, []);
});

test("a bad prediction is explained, as text", OPTIONS, async (context) => {
  const { page } = await openPage(context, (await startService(context)).url);
  await page.fill("#predict", "<b>soon</b>");
  await page.click("#start");
  await page.getByText("<b>soon</b>").waitFor();
  assert.ok(await page.isEnabled("#start"));
});

test("SIGTERM answers every request in flight with its best tour", OPTIONS, async (context) => {
  const { service, url } = await startService(context);
  const cities = Array.from({ length: 50 }, (_, city) => [(city * 37) % 101, (city * city) % 103]);
  const request = { method: "POST", headers: { "grpc-timeout": "30S" }, body: JSON.stringify({ cities }) };
  const metric = async (name) => {
    const lines = (await (await fetch(`${url}/metrics`)).text()).split("\n");
    return Number(lines.find((line) => line.startsWith(name))?.split(" ")[1] ?? 0);
  };
  const replies = [];
  for (let sent = 1; sent <= 4; sent++) {
    replies.push(fetch(`${url}/solve`, request));
  }
  // Runs with no result go first, so by then each has one.
  while ((await metric("anywhen_pool_runs")) < 4) await sleep(10);
  const before = await metric('anywhen_contracts_total{status="completed"}');
  while ((await metric('anywhen_contracts_total{status="completed"}')) < before + 8) await sleep(10);

  const exit = once(service, "exit");
  service.kill("SIGTERM");
  for (const reply of await Promise.all(replies)) {
    const { tour, report } = await reply.json();
    assert.deepEqual(tour.toSorted((a, b) => a - b), [...cities.keys()]);
    assert.equal(report.stop_reason, "interrupted");
  }
  assert.deepEqual(await exit, [0, null]);
});
