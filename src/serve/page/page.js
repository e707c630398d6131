// Names and messages come from other clients and from solvers, so they are only ever set as text.

/**
 * @typedef {{at_s: number, score: number | string}} Improvement
 * @typedef {{at_s: number, bound: number}} Bound
 * @typedef {{elapsed_s: number, gap?: number, stop_reason?: string, best: {checked?: boolean} | null,
 *   improvements: Improvement[], bounds: Bound[]}} Report
 * @typedef {{id: string, name: string | null, recipe: string, state: string,
 *   score: number | string | null, bound: number | null, problem: {detail: string} | null,
 *   report: Report | null}} Job
 * @typedef {[time: number, value: number]} Point
 */

/** Often enough to look live. The list has every job's report, so it is asked for less often. */
const JOB_MILLISECONDS = 400;
const LIST_MILLISECONDS = 3000;
/** The first results and bounds are often so poor that they would flatten the rest. So this share of the
 * results sets no scale, and of the bounds only the latest does. */
const EARLY_SHARE = 1 / 3;
/** The routes are beside this page, wherever it is mounted. */
const BASE = location.pathname.replace(/\/?$/, "/");
const UNREACHABLE = "The server does not answer.";

/** @type {Record<string, string>} */
const ENDINGS = {
  done: "The solver says that nothing is better.",
  interrupted: "It was asked for its answer.",
  deadline: "Its time was up.",
  stalled: "It had stopped improving.",
  target: "It reached its target.",
  gap: "It came close enough to the bound.",
};

/** @param {string} id */
const element = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @param {string} id */
const control = (id) => /** @type {HTMLInputElement} */ (element(id));
const chosenId = () => location.hash.match(/^#([0-9a-f]+)$/)?.[1];
/** @param {Job} job */
const isUnfinished = (job) => job.state === "queued" || job.state === "running";
/** @param {Job} job */
const titleOf = (job) => job.name || `Job ${job.id.slice(0, 8)}`;
/** @param {number | string | null} value */
const figure = (value) => value?.toLocaleString(undefined, { maximumSignificantDigits: 9 }) ?? "none";

/** @type {Job | undefined} */
let shown;

/**
 * Leaves text that is the same alone, so that a screen reader does not repeat it.
 * @param {Element} target
 * @param {string} text
 */
function write(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/**
 * @param {string} route
 * @param {RequestInit} [request]
 */
async function call(route, request) {
  const token = sessionStorage.getItem("anywhen-token");
  const headers = new Headers(token ? { authorization: `Bearer ${token}` } : {});
  const response = await fetch(BASE + route, { ...request, headers }).catch(() => {
    throw new Error(UNREACHABLE);
  });
  if (element("error").textContent === UNREACHABLE) write(element("error"), "");
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({ detail: response.statusText }));
  throw new Error(problem.detail, { cause: response.status });
}

/** @param {unknown} error */
function complain(error) {
  const { message, cause } = /** @type {Error} */ (error);
  if (cause !== 401) return write(element("error"), message);
  element("sign-in").hidden = false;
  element("submit").hidden = true;
  write(element("error"), sessionStorage.getItem("anywhen-token") ? "That is not the token." : "");
}

/**
 * @param {string} id
 * @param {string} kind
 * @param {() => Promise<void>} action
 */
function on(id, kind, action) {
  element(id).addEventListener(kind, (event) => {
    event.preventDefault();
    write(element("error"), "");
    action().catch(complain);
  });
}

/** @param {Job} job */
function describe({ state, problem, report }) {
  if (problem) return `No result: ${problem.detail}`;
  const checked = report?.best?.checked ? " The result has been checked." : "";
  if (state === "queued") return "It is waiting for a worker.";
  if (state === "running") return report?.best ? `It is searching.${checked}` : "It has no result yet.";
  return `Finished. ${ENDINGS[report?.stop_reason ?? ""] ?? "The solver has ended."}${checked}`;
}

/** @param {Report | null} report */
function draw(report) {
  const end = report?.elapsed_s ?? 0;
  /** @type {Point[][]} */
  const curves = [
    (report?.improvements ?? []).map(({ at_s, score }) => [at_s, Number(score)]),
    (report?.bounds ?? []).map(({ at_s, bound }) => [at_s, bound]),
  ];
  const [scores, bounds] = curves.map((curve) => curve.filter(([, value]) => Number.isFinite(value)));
  const later = [...scores.slice(Math.floor(EARLY_SHARE * scores.length)), ...bounds.slice(-1)];
  const values = later.map(([, value]) => value);
  element("chart").hidden = values.length === 0 || end === 0;
  if (element("chart").hidden) return;

  const [low, high] = [Math.min(...values), Math.max(...values)];
  /** @param {number} value */
  const y = (value) => (high > low ? Math.max(-10, Math.min(110, 96 - (92 * (value - low)) / (high - low))) : 50);
  /** @param {Point[]} curve */
  const steps = (curve) =>
    curve.flatMap(([time, value], at) => [time, curve[at + 1]?.[0] ?? end].map((x) => `${(100 * x) / end},${y(value)}`));
  element("scores").setAttribute("points", steps(scores).join(" "));
  element("bounds").setAttribute("points", steps(bounds).join(" "));
  write(element("top"), high > low ? figure(high) : "");
  write(element("bottom"), high > low ? figure(low) : "");
  const legend = bounds.length > 0 ? " No result can pass the dashed line, which is the bound." : "";
  write(element("caption"), `The best score from the start until ${end.toFixed(1)} s.${legend}`);
}

/** @param {Job | undefined} job */
function show(job) {
  shown = job;
  element("job").hidden = !job;
  if (!job) return;
  const gap = job.report?.gap;
  write(element("name"), titleOf(job));
  write(element("state"), describe(job));
  write(element("score"), figure(job.score));
  write(element("bound"), figure(job.bound));
  write(element("gap"), gap === undefined ? "none" : `${(100 * gap).toFixed(2)}%`);
  write(element("time"), `${(job.report?.elapsed_s ?? 0).toFixed(1)} s`);
  draw(job.report);
  const hadFocus = document.activeElement === element("stop");
  element("stop").hidden = !isUnfinished(job);
  control("download").disabled = !job.report?.best || job.problem !== null;
  element("download").classList.toggle("plain", isUnfinished(job));
  if (hadFocus && element("stop").hidden) element(control("download").disabled ? "name" : "download").focus();
}

async function refreshJob() {
  const id = chosenId();
  /** @type {Job | undefined} */
  let job;
  try {
    job = id ? await (await call(`jobs/${id}`)).json() : undefined;
  } catch (error) {
    if (/** @type {Error} */ (error).cause === 404) location.hash = "";
    throw error;
  }
  // An answer that was overtaken must not bring back an earlier state.
  const isStale = job && shown?.id === job.id && isUnfinished(job) && shown.state === "finished";
  if (id === chosenId() && !isStale) show(job);
}

/** Rows are kept, and not made again, so that the keyboard's place in the list stays. */
async function refreshList() {
  /** @type {Job[]} */
  const jobs = await (await call("jobs")).json();
  const list = element("jobs");
  const gone = new Set(list.children);
  for (const job of jobs) {
    let row = document.getElementById(`row-${job.id}`);
    if (!row) {
      row = Object.assign(document.createElement("li"), { id: `row-${job.id}` });
      const link = row.appendChild(Object.assign(document.createElement("a"), { href: `#${job.id}` }));
      link.append(titleOf(job), document.createElement("span"));
      list.prepend(row);
    }
    gone.delete(row);
    row.children[0].setAttribute("aria-current", String(job.id === chosenId()));
    const score = job.score === null ? "" : `, score ${figure(job.score)}`;
    write(row.children[0].children[0], `${job.recipe}, ${job.state}${score}`);
  }
  gone.forEach((row) => row.remove());
  element("others").hidden = jobs.length === 0;
}

const refresh = () => Promise.all([refreshJob(), refreshList()]);

/**
 * @param {number} milliseconds
 * @param {() => Promise<void> | undefined} action
 */
async function every(milliseconds, action) {
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, milliseconds));
    if (!document.hidden && element("sign-in").hidden) await action()?.catch(complain);
  }
}

async function load() {
  const description = await (await call("openapi.json")).json();
  /** @type {string[]} */
  const recipes = description.components.parameters.recipe.schema.enum;
  element("recipe").replaceChildren(...recipes.map((name) => new Option(name)));
  element("recipe-choice").hidden = recipes.length === 1;
  element("sign-in").hidden = true;
  element("submit").hidden = false;
  await refresh();
}

on("sign-in", "submit", async () => {
  sessionStorage.setItem("anywhen-token", control("token").value.trim());
  await load();
  element("input").focus();
});

on("submit", "submit", async () => {
  const [body, query] = [new FormData(), new URLSearchParams({ recipe: control("recipe").value })];
  for (const role of ["input", "with"]) {
    for (const file of control(role).files ?? []) body.append(role, file);
  }
  // A browser escapes some characters of a part's file name.
  query.set("name", control("input").files?.[0].name ?? "");
  if (control("deadline").value.trim()) query.set("deadline", control("deadline").value.trim());
  control("start").disabled = true;
  try {
    const job = await (await call(`jobs?${query}`, { method: "POST", body })).json();
    location.hash = job.id;
  } finally {
    control("start").disabled = false;
  }
});

on("stop", "click", async () => {
  // If there is no result, the job itself says why.
  await call(`jobs/${chosenId()}/stop`, { method: "POST" }).catch((error) => {
    if (error.cause === undefined || error.cause === 401) throw error;
  });
  await refresh();
});

on("download", "click", async () => {
  const download = `${shown?.name || "job"}.result.txt`;
  const href = URL.createObjectURL(await (await call(`jobs/${chosenId()}/result`)).blob());
  Object.assign(document.createElement("a"), { href, download }).click();
  URL.revokeObjectURL(href);
});

on("delete", "click", async () => {
  if (!confirm("Delete this job and its result?")) return;
  await call(`jobs/${chosenId()}`, { method: "DELETE" });
  location.hash = "";
  element("input").focus();
});

addEventListener("hashchange", () => refresh().then(() => element("name").focus(), complain));
load().catch(complain);
every(JOB_MILLISECONDS, () => (shown && isUnfinished(shown) ? refreshJob() : undefined));
every(LIST_MILLISECONDS, () => (element("submit").hidden ? load() : refreshList()));
