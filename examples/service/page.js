/**
 * @typedef {{budget_s: number, start_s: number, end_s: ?number, status: string, score: ?number}} Contract
 * @typedef {{elapsed_s: number, best: ?{score: number}, contracts: Contract[]}} Run
 * @typedef {{state: "running", tour: ?number[], ratio: ?number, progress: Run}
 *   | {state: "finished", tour: number[], report: Run & {acceleration_ratio: ?number}}
 *   | {state: "failed", error: string}} Status
 */

/** @param {string} id */
const element = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));

/** @param {number} seconds */
const time = (seconds) => (seconds < 1 ? `${(1000 * seconds).toFixed(0)} ms` : `${seconds.toFixed(2)} s`);

/** @param {boolean} isRunning @param {string} message */
function setState(isRunning, message) {
  element("start").disabled = isRunning;
  element("answer").disabled = !isRunning;
  element("status").textContent = message;
  element("ratio-name").textContent = isRunning ? "Ratio if stopped now" : "Ratio";
}

/** @param {Contract} contract @param {number} now @returns {HTMLElement[]} */
function timelineRow(contract, now) {
  const [budget, track, bar, result] = [0, 1, 2, 3].map(() => document.createElement("div"));
  budget.textContent = time(contract.budget_s);
  bar.className = contract.status;
  bar.style.height = "100%";
  bar.style.marginLeft = `${(100 * contract.start_s) / now}%`;
  bar.style.width = `${(100 * ((contract.end_s ?? now) - contract.start_s)) / now}%`;
  track.append(bar);
  result.textContent = contract.score?.toFixed(0) ?? contract.status;
  return [budget, track, result];
}

/** @param {number[][]} cities @param {?number[]} tour @param {Run} run @param {?number} ratio */
function draw(cities, tour, run, ratio) {
  element("tour").setAttribute("points", (tour ?? []).map((city) => cities[city].join()).join(" "));
  element("elapsed").textContent = time(run.elapsed_s);
  element("length").textContent = run.best?.score.toFixed(0) ?? "–";
  element("ratio").textContent = ratio?.toFixed(2) ?? "–";
  element("timeline").replaceChildren(...run.contracts.flatMap((each) => timelineRow(each, run.elapsed_s)));
}

/** @param {string} id @param {number[][]} cities */
function watch(id, cities) {
  const events = new EventSource(`jobs/${id}/events`);
  /** @param {string} message */
  const end = (message) => {
    events.close();
    setState(false, message);
  };
  events.onerror = () => end("The connection was lost.");
  events.onmessage = (event) => {
    /** @type {Status} */
    const status = JSON.parse(event.data);
    if (status.state === "running") {
      draw(cities, status.tour, status.progress, status.ratio);
    } else if (status.state === "finished") {
      draw(cities, status.tour, status.report, status.report.acceleration_ratio);
      end("Answered.");
    } else {
      end(status.error);
    }
  };
  element("answer").onclick = () => fetch(`jobs/${id}/stop`, { method: "POST" });
  setState(true, "Solving…");
}

/** @returns {Promise<void>} */
async function start() {
  element("start").disabled = true;
  const coordinate = () => Math.round(100000 * Math.random()) / 100;
  const cities = Array.from({ length: Number(element("cities").value) }, () => [coordinate(), coordinate()]);
  const choice = new URLSearchParams({ schedule: element("schedule").value, resumable: element("resumable").value });
  if (!element("predict").disabled) {
    choice.set("predict", element("predict").value);
  }
  const response = await fetch(`jobs?${choice}`, { method: "POST", body: JSON.stringify({ cities }) });
  const reply = await response.json();
  if (!response.ok) {
    throw new Error(reply.error);
  }
  watch(reply.id, cities);
}

function offerPrediction() {
  element("predict").disabled = element("schedule").value !== "predicted";
}

offerPrediction();
element("schedule").onchange = offerPrediction;
element("form").onsubmit = (event) => {
  event.preventDefault();
  start().catch((error) => setState(false, error.message));
};
