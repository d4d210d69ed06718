// Checks the dashboards with Grafana's own packages: their keys against its schema, and the tree's transformations by
// running them.
const assert = require("node:assert/strict");
const fs = require("node:fs");
const path = require("node:path");
const { window } = new (require("jsdom").JSDOM)("", { url: "http://localhost" });
Object.assign(globalThis, { window, document: window.document });
globalThis.navigator ??= window.navigator;
const data = require("@grafana/data");
const ts = require("typescript");

const folder = path.join(__dirname, "../../dashboards/grafana");
const dashboards = fs.readdirSync(folder).map((name) => JSON.parse(fs.readFileSync(path.join(folder, name))));

// The schema is TypeScript types, so the compiler is asked for the keys that they do not know.
function unknownKeys(dashboard) {
  const file = path.join(__dirname, "probe.ts");
  const text = `import { Dashboard, Panel } from "@grafana/schema";
    const dashboard: Dashboard = ${JSON.stringify({ ...dashboard, panels: [] })};
    ${dashboard.panels.map((panel) => `const panel${panel.id}: Panel = ${JSON.stringify(panel)};`).join("\n")}`;
  const host = ts.createCompilerHost({});
  const read = host.readFile;
  host.readFile = (name) => (name === file ? text : read(name));
  const program = ts.createProgram([file], { moduleResolution: ts.ModuleResolutionKind.Node10, types: [] }, host);
  const complaints = program.getSemanticDiagnostics(program.getSourceFile(file));
  const texts = complaints.map((complaint) => ts.flattenDiagnosticMessageText(complaint.messageText, " "));
  return texts.filter((complaint) => /known properties|is missing|Cannot find/.test(complaint));
}

dashboards.forEach((dashboard) => assert.deepEqual(unknownKeys(dashboard), []));
assert.equal(unknownKeys({ uid: "x", schemaVersion: 39, tilte: "", panels: [] }).length, 1);

const transformers = Object.values(data.standardTransformers);
const distinct = transformers.filter((one, at) => transformers.findIndex((other) => other.id === one.id) === at);
data.standardTransformersRegistry.setInit(() => distinct.map((transformation) => ({ ...transformation, transformation })));
const frame = (refId, columns) =>
  data.toDataFrame({ refId, fields: Object.entries(columns).map(([name, values]) => ({ name, values })) });
const tree = dashboards.flatMap((dashboard) => dashboard.panels).find((panel) => panel.type === "nodeGraph");
const answers = [
  frame("nodes", { Time: [1, 1], id: ["0", "1"], title: ["CLP 0", "CLP 1"], "Value #nodes": [70, 30] }),
  frame("edges", { Time: [1], id: ["0-1"], source: ["0"], target: ["1"], "Value #edges": [1] }),
];
process.exitCode = 1;
data.transformDataFrame(tree.transformations, answers).subscribe((frames) => {
  const column = (refId, name) => frames.find((one) => one.refId === refId).fields.find((field) => field.name === name)?.values;
  assert.deepEqual([column("nodes", "mainstat"), column("nodes", "color")], [[70, 30], [70, 30]]);
  assert.deepEqual([column("edges", "source"), column("edges", "mainstat")], [["0"], undefined]);
  console.log(`${dashboards.length} dashboards fit Grafana's schema, and the tree's nodes get their loads`);
  process.exitCode = 0;
});
