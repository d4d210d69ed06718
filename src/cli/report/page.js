"use strict";
const byId = (id) => document.getElementById(id);
const [title, summary, frames, onGlobe, decisions, leftOut, settings, failure] = JSON.parse(byId("data").textContent);
const colour = (clp) => `hsl(${(212 + clp * 137.5) % 360} 62% ${46 + (clp % 3) * 6}%)`;
const whole = (number) => number.toLocaleString("en");
const brief = (number) => number?.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 }) ?? "";

// All text goes in through textContent, so none of it is ever markup.
function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, value));
  element.textContent = text;
  return parent.appendChild(element);
}

function drawTree({ clps, size }) {
  const svg = byId("tree");
  svg.replaceChildren();
  // Each subtree comes in one piece, so leaves can take their columns in order, and parents the middle of theirs.
  const nodes = new Map(clps.map((clp) => [clp.id, { ...clp, below: [] }]));
  const leaves = clps.filter((clp, at) => clps[at + 1]?.parent !== clp.id);
  leaves.forEach((clp, at) => nodes.get(clp.id).below.push(((at + 0.5) * 560) / leaves.length));
  const depth = Math.max(...clps.map((clp) => clp.depth));
  for (const node of [...nodes.values()].reverse()) {
    node.x = (Math.min(...node.below) + Math.max(...node.below)) / 2;
    node.y = ((node.depth + 0.45) * 330) / (depth + 1);
    nodes.get(node.parent)?.below.push(node.x);
  }
  const total = clps.reduce((sum, clp) => sum + clp.load, 0);
  const largest = Math.min(48, 110 / (depth + 1), 260 / leaves.length) * Math.sqrt(clps.length);
  for (const { x, y, parent } of nodes.values()) {
    if (nodes.has(parent)) add(svg, "line", { x1: x, y1: y, x2: nodes.get(parent).x, y2: nodes.get(parent).y, stroke: "#b8bfc9" });
  }
  for (const node of nodes.values()) {
    const r = Math.min(52, Math.max(2, largest * Math.sqrt(total ? node.load / total : 1 / clps.length)));
    const worker = `thread ${node.thread}` + (summary.ranks > 1 ? ` of rank ${node.rank}` : "");
    const facts = `CLP ${node.id}, ${worker}: ${whole(node.lps)} LPs, ${whole(node.variables)} variables, ${whole(node.proxies)} proxies`;
    add(add(svg, "circle", { cx: node.x, cy: node.y, r, fill: colour(node.id) }), "title", {}, facts);
    if (r > 8) add(svg, "text", { x: node.x, y: node.y + 4, "text-anchor": "middle", style: "fill:#fff;pointer-events:none" }, node.id);
    if (leaves.length <= 5) add(svg, "text", { x: node.x, y: node.y + r + 12, "text-anchor": "middle" }, `${brief(node.lps)} LPs`);
  }
  if (size > clps.length) add(svg, "text", { x: 0, y: 336 }, `${clps.length} of ${whole(size)} CLPs are shown`);
}

const project = ([x, y, z]) => (onGlobe ? [Math.atan2(y, x), Math.atan2(z, Math.hypot(x, y))] : [x, y]);
const allPlaces = frames.flatMap((frame) => frame.places.flatMap(([, places]) => places.map(project)));
// The outermost thousandth is left off, so that an outlier does not shrink the rest to a dot.
const bounds = [0, 1].map((axis) => {
  const along = Float64Array.from(allPlaces, (place) => place[axis]).sort();
  const margin = Math.floor(along.length / 1000);
  return [along[margin], along[along.length - 1 - margin]];
});

function drawMap({ places }) {
  const context = byId("map").getContext("2d");
  const [[left, right], [bottom, top]] = bounds;
  const scale = Math.min(1100 / (right - left || 1), 660 / (top - bottom || 1));
  context.clearRect(0, 0, 1120, 680);
  for (const [clp, sample] of places) {
    context.fillStyle = colour(clp);
    for (const [x, y] of sample.map(project)) {
      context.fillRect(556 + (x - (left + right) / 2) * scale, 336 - (y - (bottom + top) / 2) * scale, 8, 8);
    }
  }
}

const [firstTick, lastTick] = [frames[0].tick, frames.at(-1).tick];
const across = (tick) => 44 + ((tick - firstTick) * 510) / (lastTick - firstTick || 1);

// Draws series of one value or null a frame, and returns the line that marks the slider's tick.
function drawChart(svg, series, least) {
  const most = Math.max(least * 1.2 || 1, ...series.map(({ values }) => Math.max(...values)));
  const up = (value) => 148 - ((value - least) * 140) / (most - least);
  for (const share of [0, 0.5, 1]) {
    const [value, tick] = [least + share * (most - least), firstTick + share * (lastTick - firstTick)];
    add(svg, "line", { x1: 44, x2: 554, y1: up(value), y2: up(value), stroke: "#eceef1" });
    add(svg, "text", { x: 40, y: up(value) + 4, "text-anchor": "end" }, brief(value));
    add(svg, "text", { x: across(tick), y: 165, "text-anchor": share < 1 ? "middle" : "end" }, whole(Math.round(tick)));
  }
  for (const { values, stroke } of series) {
    const step = (value, at) => (value === null ? "" : `${(values[at - 1] ?? null) === null ? "M" : "L"}${across(frames[at].tick)} ${up(value)}h0`);
    add(svg, "path", { d: values.map(step).join(""), fill: "none", stroke, "stroke-width": 1.5, "stroke-linecap": "round" });
  }
  return add(svg, "line", { y1: 4, y2: 150, stroke: "#1d2430", "stroke-dasharray": "3" });
}

const ids = new Set(frames.flatMap((frame) => frame.clps.map((clp) => clp.id)));
const loadsOf = (id) => frames.map((frame) => frame.clps.find((clp) => clp.id === id)?.load || null);
const cursors = [
  drawChart(byId("loads"), [...ids].map((id) => ({ values: loadsOf(id), stroke: colour(id) })), 0),
  drawChart(byId("imbalance"), [{ values: frames.map((frame) => frame.imbalance), stroke: "#455" }], 1),
];

const slider = byId("slider");
function show(at) {
  const frame = frames[at];
  slider.value = at;
  byId("tick").textContent = `tick ${whole(frame.tick)}`;
  drawTree(frame);
  drawMap(frame);
  cursors.forEach((cursor) => ["x1", "x2"].forEach((end) => cursor.setAttribute(end, across(frame.tick))));
}

document.title = byId("title").textContent = `clptree: ${title}`;
byId("failure").textContent = failure ? `The run failed: ${failure}` : "";
byId("settings").textContent = settings.join("\n");
byId("map-section").hidden = allPlaces.length === 0;
for (const name of ["ticks", "events", "seconds", "clps", "splits", "merges", "lp_moves", "proxy_updates", "digest"]) {
  const label = name.replace("_", " ").replace(/^c?lp/, (word) => word.toUpperCase());
  add(add(byId("figures"), "div", {}, label), "b", {}, name === "digest" ? (failure ? "none" : summary.digest) : brief(summary[name]));
}
byId("decisions-title").textContent = "Decisions and refusals" + (leftOut ? `: not all of them, --decisions-out has the rest` : "");
for (const { tick, clp, action, taken, reason, reading, threshold, gain, cost, detail, retry_at, predicted_traffic, actual_traffic } of decisions) {
  const row = add(byId("decisions"), "tr", { class: taken ? "" : "refused" });
  const outlook = taken ? "" : retry_at === null ? "; not tried again" : `; tried again from tick ${whole(retry_at)}`;
  const figures = [reading, threshold, gain, cost, predicted_traffic, actual_traffic].map((figure) => (figure === null ? "" : brief(figure)));
  const cells = [whole(tick), clp, (taken ? "" : "no ") + action, reason, ...figures, detail + outlook];
  cells.forEach((cell) => add(row, "td", {}, cell));
  row.onclick = () => show(Math.min(frames.filter((frame) => frame.tick <= tick).length, frames.length - 1));
}

let player = null;
byId("play").onclick = () => {
  player = player ? clearInterval(player) : setInterval(() => show((Number(slider.value) + 1) % frames.length), 100);
  byId("play").textContent = player ? "Pause" : "Play";
};
slider.max = frames.length - 1;
slider.oninput = () => show(Number(slider.value));
show(frames.length - 1);
