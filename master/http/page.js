// Polls the API and redraws the page. Whatever comes from the master goes in as text, never as markup.

const POLL_MILLISECONDS = 1000;
const PATIENCE_MILLISECONDS = 10000;
const STRAGGLER_FACTOR = 3; // times the median of the job's other workers
const STRAGGLER_SECONDS = 0.005; // a smaller lag is noise
const SILENT_SECONDS = 5;
const UNKNOWN = "–";

const TONES = {
  preparing: "busy", running: "busy", finishing: "busy", loading: "busy", working: "busy",
  converged: "good",
  evaluated: "good",
  waiting: "warn", max_passes: "warn", max_seconds: "warn", stalled: "warn",
  excluded: "warn", straggler: "warn", silent: "warn",
  failed: "bad", lost: "bad",
};

let chosenColumn = "gap"; // for the vertical axis

const byId = (id) => document.getElementById(id);
const toneOf = (state) => TONES[state] ?? "quiet";

// Strings among the children become text nodes.
function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

// Leaves alone what has not changed, so that it can be selected, and is not read out again.
function fill(id, nodes) {
  const parent = byId(id);
  nodes.forEach((node, i) => {
    const old = parent.children[i];
    if (!old) parent.append(node);
    else if (!old.isEqualNode(node)) old.replaceWith(node);
  });
  while (parent.children.length > nodes.length) parent.lastChild.remove();
}

const known = (format) => (value) => (value === null ? UNKNOWN : format(value));
const count = known((value) => Math.round(value).toLocaleString("en"));
const compact = known((value) => value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 }));
const decimal = known((value) => value.toFixed(1));
const scientific = known((value) => value.toExponential(1));
const precise = known((value) => value.toPrecision(9));
const duration = known((seconds) => {
  if (seconds < 1) return `${(seconds * 1000).toFixed(seconds < 0.01 ? 1 : 0)} ms`;
  if (seconds < 120) return `${seconds.toFixed(1)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
});
const percent = known((share) => `${Math.round(100 * share)}%`);
const size = (bytes) => {
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), 4);
  return `${(bytes / 1000 ** power).toFixed(power ? 1 : 0)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
};
const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const titleOf = (job) => `Job ${job.id}${job.name ? ` (${job.name})` : ""}`;

const textCell = (text) => Object.assign(element("td", "", text), { title: text });
const numberCell = (text) => element("td", "number", text);
const badgeCell = (state, text = state) => element("td", "", element("span", `badge ${toneOf(state)}`, text));
const emptyRow = (text) => element("tr", "", Object.assign(element("td", "empty", text), { colSpan: 12 }));

function isStraggler(worker, workers) {
  const others = workers
    .filter((other) => other !== worker && other.job === worker.job && other.seconds_per_update !== null)
    .map((other) => other.seconds_per_update)
    .sort((a, b) => a - b);
  const usual = others[(others.length - 1) >> 1];
  return worker.seconds_per_update > Math.max(STRAGGLER_FACTOR * usual, usual + STRAGGLER_SECONDS);
}

// The worker's state, or what is wrong with it.
function conditionOf(worker, workers) {
  if (worker.error !== null) return worker.state;
  if (worker.silent_seconds > SILENT_SECONDS) return "silent";
  return worker.state === "working" && isStraggler(worker, workers) ? "straggler" : worker.state;
}

function workerRow(worker, condition, slowest) {
  const loaded = condition === "loading" && worker.total_bytes > 0
    ? ` ${Math.floor(100 * worker.loaded_bytes / worker.total_bytes)}%` : "";
  const state = Object.assign(badgeCell(condition, condition + loaded), { title: worker.error ?? "" });
  const bar = element("div", "");
  bar.style.width = `${Math.round(100 * worker.seconds_per_update / slowest)}%`;
  return element("tr", toneOf(condition),
    textCell(worker.name), state, textCell(worker.dataset),
    textCell(worker.source + (worker.pooled ? ", pooled" : "")), numberCell(count(worker.rows)),
    numberCell(percent(worker.share)), numberCell(count(worker.updates)), numberCell(compact(worker.rows_per_second)),
    numberCell(duration(worker.seconds_per_update)), element("td", "gauge", worker.seconds_per_update ? bar : ""),
    numberCell(decimal(worker.staleness)), numberCell(size(worker.bytes_up + worker.bytes_down)));
}

// Those in trouble come first.
function drawWorkers(workers) {
  const slowest = Math.max(...workers.map((worker) => worker.seconds_per_update));
  const urgency = ({ condition }) => ["warn", "bad"].indexOf(toneOf(condition));
  const rows = workers
    .map((worker) => ({ worker, condition: conditionOf(worker, workers) }))
    .sort((a, b) => urgency(b) - urgency(a) || a.worker.name.localeCompare(b.worker.name, "en", { numeric: true }))
    .map(({ worker, condition }) => workerRow(worker, condition, slowest));
  fill("workers", rows.length ? rows : [emptyRow("No workers. Start one with daveqn-worker.")]);
}

function jobRow(job, selected) {
  const row = element("tr", job === selected ? "selected" : "",
    numberCell(job.id), textCell(job.name), textCell(job.dataset), badgeCell(job.status),
    numberCell(scientific(job.gap)), numberCell(duration(job.solve_seconds)));
  row.tabIndex = 0;
  row.onclick = () => (location.hash = job.id);
  row.onkeydown = (event) => event.key === "Enter" && row.click();
  return row;
}

function drawJobs(jobs, selected) {
  const rows = [...jobs].sort((a, b) => a.done - b.done || b.id - a.id).map((job) => jobRow(job, selected));
  fill("jobs", rows.length ? rows : [emptyRow("No jobs. Send one with daveqn submit.")]);
}

function drawJob(job) {
  const facts = !job ? [] : [
    ["Objective", precise(job.objective)], ["Passes", decimal(job.passes)], ["Rows", count(job.rows)],
    ["Features", count(job.features)], ["Shards", count(job.shards)], ["Loss", job.loss ?? UNKNOWN],
    ["Curvature", job.curvature ?? UNKNOWN], ["Restarts", count(job.restarts)],
  ];
  const limit = job?.bottleneck && `Its speed ${job.status === "running" ? "is" : "was"} limited by ${job.bottleneck}.`;
  byId("job-title").textContent = job ? titleOf(job) : "Convergence";
  fill("facts", facts.map(([name, value]) => element("div", "", element("dt", "", name), element("dd", "", value))));
  const notes = job ? [job.message, limit, ...job.notes] : [];
  fill("notes", notes.filter(Boolean).map((note) => element("li", "", note)));
}

function drawTrace(job, trace) {
  const pointsOf = (column) =>
    (trace?.[byId("x-column").value] ?? []).map((x, i) => [x, trace[column][i]]).filter(([, y]) => y > 0);
  const unbounded = pointsOf("gap").length === 0 && pointsOf("gradient_norm").length > 0;
  const column = unbounded ? "gradient_norm" : chosenColumn;
  byId("y-column").value = column;
  byId("y-column").disabled = unbounded;
  drawPlot(byId("plot"), pointsOf(column), column === "gap" ? job?.tol : 0);
}

function alertsOf(job) {
  const named = (shard) => `${shard.source} (${plural(shard.rows, "row")}), last served by ${shard.worker}`;
  const missing = job.missing_shards.map((shard) => ["bad", `${titleOf(job)} is missing a shard: ${named(shard)}.`]);
  const lost = job.lost_shards.map((shard) => ["warn", `${titleOf(job)} goes on without ${named(shard)}.`]);
  const waiting = job.status === "waiting" && !missing.length ? [["warn", `${titleOf(job)} is ${job.message}.`]] : [];
  const unsaved = job.storage_error ? [["bad", `${titleOf(job)} cannot be saved: ${job.storage_error}`]] : [];
  return job.done ? unsaved : [...unsaved, ...missing, ...lost, ...waiting];
}

function drawAlerts(alerts) {
  const MOST = 5;
  const more = alerts.length > MOST ? [["quiet", `And ${alerts.length - MOST} more.`]] : [];
  fill("alerts", [...alerts.slice(0, MOST), ...more].map(([tone, text]) => element("li", tone, text)));
}

function drawOverview(status) {
  const connected = status.workers.filter((worker) => worker.error === null).length;
  const open = status.jobs.filter((job) => !job.done).length;
  byId("overview").textContent = [plural(connected, "worker"), plural(open, "open job"),
    `up ${duration(status.uptime_seconds)}`, `version ${status.version}`].join(" · ");
}

// The one that was clicked, or else the oldest that is under way, or else the newest.
function chooseJob(jobs) {
  return jobs.find((job) => `#${job.id}` === location.hash) ?? jobs.find((job) => job.status === "running") ??
    jobs.find((job) => !job.done) ?? jobs.at(-1);
}

// Null for what is not there, such as a job that was just deleted.
async function get(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MILLISECONDS) });
  if (!response.ok && response.status !== 404) throw new Error(`HTTP status ${response.status}`);
  return response.ok ? response.json() : null;
}

async function refresh() {
  try {
    const status = await get("api/status");
    const job = chooseJob(status.jobs);
    const trace = job && await get(`api/jobs/${job.id}/trace`);
    drawOverview(status);
    drawAlerts([...status.jobs.flatMap(alertsOf), ...status.warnings.map((warning) => ["warn", warning])]);
    drawJobs(status.jobs, job);
    drawJob(job);
    drawTrace(job, trace);
    drawWorkers(status.workers);
    document.body.className = "";
  } catch (error) {
    drawAlerts([["bad", `The master does not answer, so this page is out of date (${error.message}).`]]);
    document.body.className = "offline";
  }
}

async function poll() {
  if (!document.hidden) await refresh();
  setTimeout(poll, POLL_MILLISECONDS);
}

addEventListener("hashchange", refresh);
byId("y-column").onchange = (event) => (chosenColumn = event.target.value);
addEventListener("change", refresh);
poll();
