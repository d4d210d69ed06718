// Checks the dashboards: their keys against Grafana's schema, their queries against a Prometheus that scrapes real runs, and the
// tree by what the Node Graph panel makes of the answers. Usage: node check.cjs PROGRAM
const assert = require("node:assert/strict");
const fs = require("node:fs");
const path = require("node:path");
const { drawnBy } = require("./node-graph.cjs");
const { withRuns } = require("./runs.cjs");
const { unknownKeys } = require("./schema.cjs");

const folder = path.join(__dirname, "../../dashboards/grafana");
const dashboards = fs.readdirSync(folder).map((name) => JSON.parse(fs.readFileSync(path.join(folder, name))));
const panels = dashboards.flatMap((dashboard) => dashboard.panels);

dashboards.forEach((dashboard) => assert.deepEqual(unknownKeys(dashboard), []));
assert.equal(unknownKeys({ uid: "x", schemaVersion: 39, tilte: "", panels: [] }).length, 1);

// The metric that each kind of threshold is compared with. The rest are compared with `clptree_reading` of their own key.
const READINGS = {
  work: "clptree_clp_work",
  busy: "clptree_clp_busy_ratio",
  lps: "clptree_clp_lps",
  "(split|merge).memory": "clptree_clp_memory_bytes",
  remote: "clptree_clp_remote_accesses",
  "host.cpu": "clptree_host_cpu_ratio",
  "host.memory": "clptree_host_memory_ratio",
};

async function checkThresholds(ask) {
  const keys = (await ask('clptree_threshold{instance="$instance"}', "several")).map((row) => row.metric.key);
  assert(keys.length > 10);
  const drawn = [];
  for (const { title, targets } of panels) {
    for (const { metric } of await ask(targets.find(({ expr }) => expr.startsWith("clptree_threshold"))?.expr ?? "vector(0) > 0", "several")) {
      const [, reading] = Object.entries(READINGS).find(([kind]) => new RegExp(`${kind}_(above|below)$`).test(metric.key)) ?? [];
      const expected = reading ?? `clptree_reading{instance="$instance", key="${metric.key}"}`;
      assert(targets[0].expr.startsWith(expected), `${metric.key} is on "${title}", which does not plot ${expected}`);
      drawn.push(metric.key);
    }
  }
  assert.deepEqual(drawn.sort(), keys.sort());
}

async function checkTree(ask) {
  const tree = panels.find((panel) => panel.type === "nodeGraph");
  const answers = (run) => Promise.all(tree.targets.map(async ({ refId, expr }) => ({ refId, rows: await ask(expr, run) })));
  for (const [run, size] of [["several", 4], ["serving", 1], ["none", 1]]) {
    const { nodes, edges } = await drawnBy(tree, await answers(run));
    assert.deepEqual([nodes.length, edges.length], [size, size - 1], run);
    for (const { outline } of nodes) {
      assert(outline.length > 0 && outline.every(({ colour, share }) => colour && share > 0), `an outline in ${run}`);
      assert(Math.abs(outline.reduce((sum, { share }) => sum + share, 0) - 1) < 1e-9);
    }
    if (run === "none") assert.equal(nodes[0].title, "No run is alive");
    if (run !== "several") continue;
    nodes.forEach(({ title, subtitle, stat }) => assert.match(`${title}, ${subtitle}, ${stat}`, /^CLP \d+, \d+ LPs, \d+% of load$/));
    const busiest = nodes.filter(({ outline }) => outline[0].colour === "red" && outline[0].share === 1);
    assert.equal(parseInt(busiest[0].stat), Math.max(...nodes.map(({ stat }) => parseInt(stat))));
  }
}

// Each query has rows for a run of its kind, and those are not the rows that say that there is nothing to show.
async function checkQueries(ask) {
  for (const { title, targets } of panels) {
    for (const { expr } of targets) {
      const rows = await ask(expr, expr.includes("clptree_client") ? "serving" : "several");
      assert(rows.length > 0, `no rows for "${title}": ${expr}`);
      assert(!rows.some(({ metric }) => /^This (model|run) has no/.test(metric.name ?? metric.client)), `nothing to show in "${title}"`);
    }
  }
}

process.exitCode = 1;
withRuns(process.argv[2], async (ask) => {
  await checkQueries(ask);
  await checkThresholds(ask);
  await checkTree(ask);
  console.log(`${panels.length} panels fit Grafana's schema and have rows, each threshold is with its reading, and the tree draws`);
  process.exitCode = 0;
});
