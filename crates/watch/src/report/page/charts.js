// Charts over time: the model's totals, and each reading with its thresholds.

const [LEFT, RIGHT, TOP, BOTTOM] = [52, 384, 10, 128];
let cursors = [];

// The stretch of values to show. It ends a little beyond those of nearly all the time, so that one spike does not flatten the rest.
// A spike lasts for `brevity` of the time at most.
function rangeOf(ticks, series, fixed, floor, brevity) {
  const extremes = ticks.map((_, at) => quantiles(series.map(({ values }) => values[at]), [0, 1]));
  const [least, most] = quantiles(extremes.flat(), [0, 1]);
  // Frames are not evenly spread, so each counts for as long as it is the nearest. It also counts once for each of its lines, or the
  // lone CLP of the first ticks would set the scale for the many that follow.
  const moments = Array.from({ length: 200 }, (_, at) => ticks[0] + ((at + 0.5) / 200) * (ticks.at(-1) - ticks[0]));
  const nearest = moments.map((moment) => ticks.findIndex((tick, at) => !(ticks[at + 1] - moment < moment - tick)));
  const weighted = nearest.flatMap((at) => series.filter(({ values }) => Number.isFinite(values[at])).map(() => extremes[at]));
  const [[low], [high]] = [brevity, 1 - brevity].map((share, side) => quantiles(weighted.map((ends) => ends[side]), [share]));
  const slack = 1.5 * (high - low || Math.abs(high) || Infinity);
  const ends = [low - slack > least ? low - slack : least, high + slack < most ? high + slack : most, floor, ...fixed].filter(Number.isFinite);
  const [first, last] = ends.length > 0 ? [Math.min(...ends), Math.max(...ends)] : [0, 1];
  return last > first ? [first, last + 0.06 * (last - first)] : [first, first + (Math.abs(first) / 10 || 1)];
}

// Each series has a value or none for each of the `ticks`. Those with `isThreshold` are dashed, and always in view.
// Each of the `decisions` is a dot at its reading. `unit` is the caption, or gives it for the tick that is shown.
function addChart(parent, { title, unit, ticks, series, decisions = [], format = brief, floor = 0, brevity = 0.06, axis = ["tick", (tick) => tick] }) {
  const section = add(parent, "section");
  add(section, "h2", {}, title);
  const svg = add(section, "svg", { viewBox: "0 0 400 150", role: "img", "aria-label": title });
  const [thresholds, readings] = [true, false].map((is) => series.filter((it) => !!it.isThreshold === is));
  const [low, high] = rangeOf(ticks, readings, [...thresholds.flatMap((it) => it.values), ...quantiles(decisions.map((it) => it.reading), [0.8])], floor, brevity);
  const [first, last] = [ticks[0], ticks.at(-1)];
  const across = (tick) => LEFT + ((tick - first) * (RIGHT - LEFT)) / (last - first || 1);
  const up = (value) => BOTTOM - ((Math.max(low, Math.min(high, value)) - low) * (BOTTOM - TOP)) / (high - low);
  for (const value of roundMarks(low, high, 4)) {
    add(svg, "line", { x1: LEFT, x2: RIGHT, y1: up(value), y2: up(value), stroke: "#eceef1" });
    add(svg, "text", { x: LEFT - 4, y: up(value) + 4, "text-anchor": "end" }, format(value));
  }
  const [from, to] = [axis[1](first), axis[1](last)];
  for (const mark of roundMarks(from, to, 5).filter(Number.isInteger)) {
    add(svg, "text", { x: LEFT + ((mark - from) * (RIGHT - LEFT)) / (to - from), y: 143, "text-anchor": "middle" }, brief(mark));
  }
  add(svg, "text", { x: 0, y: 143 }, axis[0]);
  const spikes = new Map();
  for (const { values, colour, name, isThreshold } of series) {
    // A line goes on over a short gap, such as that between a change of the tree and its first readings.
    const point = (value, at) => `${values.slice(Math.max(0, at - 4), at).some(Number.isFinite) ? "L" : "M"}${across(ticks[at]).toFixed(1)} ${up(value).toFixed(1)}h0`;
    const d = values.map((value, at) => (Number.isFinite(value) ? point(value, at) : "")).join("");
    const stroke = { stroke: colour, "stroke-width": series.length > 24 ? 0.7 : 1.6, "stroke-dasharray": isThreshold ? "6 4" : "none" };
    add(add(svg, "path", { d, fill: "none", "stroke-linecap": "round", class: isThreshold ? "threshold" : "reading", ...stroke }), "title", {}, name);
    values.forEach((value, at) => Number.isFinite(value) && (value > high || value < low) && spikes.set(at, value));
  }
  spikes.forEach((value, at) => add(add(svg, "text", { x: across(ticks[at]), y: up(value) + 3, "text-anchor": "middle" }, value > high ? "▴" : "▾"), "title", {}, format(value)));
  for (const { tick, reading, taken, detail } of decisions.filter(({ tick }) => tick <= last)) {
    const dot = { cx: across(tick), cy: up(reading) - (reading > high ? 6 : 0), r: 2.5, stroke: "#1d2430", fill: taken ? "#1d2430" : "#fff" };
    add(add(svg, "circle", dot), "title", {}, `Tick ${whole(tick)}, at ${format(reading)}: ${detail}`);
  }
  const key = add(section, "div", { class: "key" });
  const note = add(key, "span", { class: "note", style: "margin:0" });
  const marks = (spikes.size > 0 ? " A triangle is off the scale." : "") + (decisions.length > 0 ? " ● is a change, and ○ a refusal." : "");
  cursors.push((tick) => (note.textContent = (typeof unit === "function" ? unit(tick) : unit) + marks));
  const named = readings.length <= 12 ? readings : readings.filter(({ values }) => Number.isFinite(values.at(-1)));
  [...(readings.length > 1 && named.length <= 12 ? named : []), ...thresholds].forEach((it) => addSwatch(key, it.colour, it.name));
  const line = add(svg, "line", { y1: TOP - 4, y2: BOTTOM, stroke: "#1d2430", "stroke-width": 0.6 });
  cursors.push((tick) => ["x1", "x2"].forEach((end) => line.setAttribute(end, across(Math.max(first, Math.min(last, tick))))));
}

// What is measured of each CLP, and of the whole tree. Those that are not `always` shown appear once a threshold is set.
const READINGS = [
  { of: "work", always: true, title: "Work of each CLP", unit: "Events, and the variables that they read and write, a tick.", keys: ["split.work_above", "merge.work_below"] },
  { of: "busy", always: true, title: "Time of each CLP", unit: "The share of the time that it is busy, leaving out the waits for run.pace.", format: percent, keys: ["split.busy_above", "merge.busy_below"] },
  { of: "lps", always: true, title: "LPs of each CLP", unit: "How many it holds.", keys: ["split.lps_above", "merge.lps_below"] },
  { of: "memory", title: "Memory of each CLP", unit: "Without what its values point to.", format: bytes, keys: ["split.memory_above", "merge.memory_below"] },
  { of: "remote", always: true, title: "Remote share of each CLP", unit: "Its accesses to other CLPs' variables, whenever a sample has been traced.", format: percent, keys: ["migrate.remote_above"] },
  { title: "Imbalance", unit: "The busiest worker's load over the mean.", format: times, floor: 1, keys: ["migrate.imbalance_above"] },
  { title: "Growth of traffic", unit: "Traffic now, over its lowest since the last search. It has no reading while traffic is too little to matter.", format: times, floor: 1, keys: ["migrate.traffic_growth_above"] },
  { title: "Against fewer workers", unit: "The time that work takes, over what it would take on fewer workers or MPI ranks.", format: times, floor: 1, keys: ["migrate.undo_above"] },
  { title: "Cores of the busiest host", unit: "The share in use.", format: percent, keys: ["host.cpu_above"] },
  { title: "Memory of the fullest host", unit: "The share in use.", format: percent, keys: ["host.memory_above"] },
];

// What is measured of the machines. A chart appears once one of its lines has a value.
const MACHINES = [
  { title: "Time of a tick", unit: "The prediction is that of the last change.", format: duration, lines: ["measured", "predicted"] },
  { title: "Waiting", unit: "The share of the time in which an MPI rank waits for the others.", format: percent, lines: ["mean wait", "least wait"] },
  { title: "Speed of the slowest host", unit: "As a share of the fast ones'.", format: percent, lines: ["slowest host"] },
  { title: "Latency of the network", unit: "The time of a meeting of all MPI ranks with next to no bytes.", format: duration, lines: ["latency"] },
  { title: "Rate of the network", unit: "What the busiest MPI rank sends and receives in a second of waiting.", format: bytes, lines: ["rate"] },
];

function addMachineCharts(frames) {
  for (const { lines, ...chart } of MACHINES) {
    const all = lines.map((name, at) => ({ name, colour: PALETTE[at], values: frames.map((frame) => frame.machines[name]) }));
    const series = all.filter(({ values }) => values.some(Number.isFinite));
    if (series.length > 0) addChart(byId("readings"), { ...chart, ticks: frames.map((frame) => frame.tick), series });
  }
}

function updateReadings() {
  const frames = [...new Map([...record.frames, ...record.looks].map((it) => [it.tick, it])).values()].sort((a, b) => a.tick - b.tick);
  const ids = [...new Set(frames.flatMap((frame) => frame.clps.map((clp) => clp.id)))];
  const byFrame = frames.map((frame) => new Map(frame.clps.map((clp) => [clp.id, clp])));
  const exists = ({ values }) => values.some(Number.isFinite);
  byId("readings").replaceChildren();
  for (const { of, always, keys, ...chart } of READINGS) {
    const threshold = (key, at) => ({ name: `balance.${key}`, isThreshold: true, colour: ["#b3261e", "#1d2430"][at], values: frames.map((it) => it.thresholds[`balance.${key}`]) });
    const isNew = (id, at) => !byFrame[at - 1]?.has(id) && !byFrame[at].get(id)?.load;
    const isKnown = (id, at) => (frames[at].is_measured && !isNew(id, at)) || of === "lps" || of === "memory";
    const ofClp = (id) => ({ name: `CLP ${id}`, colour: clpColour(id), values: byFrame.map((clps, at) => (isKnown(id, at) ? clps.get(id)?.[of] : null)) });
    const ofTree = { name: chart.title, colour: PALETTE[0], values: frames.map((frame) => frame.readings[`balance.${keys[0]}`]) };
    const [readings, thresholds] = [of ? ids.map(ofClp) : [ofTree], keys.map(threshold)].map((all) => all.filter(exists));
    const isDull = of === "remote" && ids.length === 1;
    if (readings.length > 0 && ((always && !isDull) || thresholds.length > 0)) {
      const decisions = [...record.decisions.values()].filter((it) => keys.some((key) => it.reason === `balance.${key}`) && Number.isFinite(it.reading));
      addChart(byId("readings"), { ...chart, decisions, ticks: frames.map((frame) => frame.tick), series: [...readings, ...thresholds] });
    }
  }
  addMachineCharts(frames);
}

function updateTotals() {
  const { count, steps, ticks, columns } = record.totals;
  byId("totals-part").hidden = steps.length === 0 || count === 0;
  byId("totals-title").textContent = "The model's totals" + (count > columns.length ? `: the first ${columns.length} of ${whole(count)}` : "");
  byId("totals").replaceChildren();
  const stepAt = (tick) => steps[ticks.indexOf(tick)];
  // The bins of a histogram are called NAME_BOUND, and share a chart.
  const charts = new Map();
  for (const [name, values] of steps.length > 0 ? columns : []) {
    const [, histogram, bound] = /^(.+)_(-?[\d.]+(?:e-?\d+)?)$/.exec(name) ?? [];
    const key = histogram ? `${histogram}_` : name;
    const series = charts.get(key) ?? charts.set(key, []).get(key);
    series.push({ whole: name, histogram, name: bound ?? name, values, colour: PALETTE[series.length % PALETTE.length] });
  }
  for (const series of charts.values()) {
    const [least, most] = quantiles(series.flatMap(({ values }) => values), [0, 1]);
    const valueAt = (tick) => {
      const at = Math.max(0, ticks.findLastIndex((it) => it <= tick));
      return `${brief(series[0].values[at]) || "No number"} after step ${whole(steps[at])}.`;
    };
    const [title, unit] = series.length > 1 ? [series[0].histogram, "One line for each of these:"] : [series[0].whole, valueAt];
    addChart(byId("totals"), { title, unit, ticks, series, floor: least > 0 && least < most / 2 ? 0 : NaN, brevity: 0.01, axis: ["step", stepAt] });
  }
}

// Where all things and all their contacts are in the pictures, those can be counted.
function updateContacts() {
  const pictures = record.frames.map((frame) => frame.pictures.find(({ fields }) => fields[0]?.name === "in contact"));
  if (!pictures.some(Boolean)) return;
  const [ticks, inContact] = [record.frames.map(({ tick }) => tick), ({ fields: [{ values }] }) => values.filter((it) => it === 1).length];
  const line = (name, colour, of) => ({ name, colour, values: pictures.map((picture) => (picture ? of(picture) : null)) });
  const things = [line("present", PALETTE[0], ({ count }) => count), line("in contact", PALETTE[1], inContact)];
  const pairs = [line("pairs", PALETTE[1], (picture) => (picture.has_more_contacts ? null : picture.contacts.length / 2))];
  addChart(byId("totals"), { title: "Things", unit: "How many there are in each frame.", ticks, series: things });
  addChart(byId("totals"), { title: "Contacts", unit: "The pairs that are in range in each frame.", ticks, series: pairs });
  byId("totals-part").hidden = false;
}

function updateCharts() {
  cursors = [];
  updateTotals();
  updateContacts();
  updateReadings();
}
