// Which charts there are: the model's totals, and each reading with its thresholds.

// What is measured of each CLP, and of the whole tree. Those that are not `always` shown appear if a threshold is set, or can be.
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
  for (const { of, always, keys, ...chart } of READINGS) {
    const threshold = (key, at) => ({ name: `balance.${key}`, colour: ["#b3261e", "#1d2430"][at], values: frames.map((it) => it.thresholds[`balance.${key}`]) });
    const isNew = (id, at) => !byFrame[at - 1]?.has(id) && !byFrame[at].get(id)?.load;
    const isKnown = (id, at) => (frames[at].is_measured && !isNew(id, at)) || of === "lps" || of === "memory";
    const ofClp = (id) => ({ name: `CLP ${id}`, colour: clpColour(id), values: byFrame.map((clps, at) => (isKnown(id, at) ? clps.get(id)?.[of] : null)) });
    const ofTree = { name: chart.title, colour: PALETTE[0], values: frames.map((frame) => frame.readings[`balance.${keys[0]}`]) };
    const [readings, thresholds] = [(of ? ids.map(ofClp) : [ofTree]).filter(exists), keys.map(threshold)];
    const isDull = of === "remote" && ids.length === 1;
    if (readings.length > 0 && ((always && !isDull) || thresholds.some(exists) || canSteer())) {
      const decisions = [...record.decisions.values()].filter((it) => keys.some((key) => it.reason === `balance.${key}`) && Number.isFinite(it.reading));
      addChart(byId("readings"), { ...chart, decisions, ticks: frames.map((frame) => frame.tick), series: readings, thresholds });
    }
  }
  addMachineCharts(frames);
}

function updateTotals() {
  const { count, steps, ticks, columns } = record.totals;
  byId("totals-part").hidden = steps.length === 0 || count === 0;
  byId("totals-title").textContent = "The model's totals" + (count > columns.length ? `: the first ${columns.length} of ${whole(count)}` : "");
  const stepAt = (tick) => steps[ticks.indexOf(tick)];
  // The bins of a histogram are called NAME_BOUND, and share a chart.
  const groups = new Map();
  for (const [name, values] of steps.length > 0 ? columns : []) {
    const [, histogram, bound] = /^(.+)_(-?[\d.]+(?:e-?\d+)?)$/.exec(name) ?? [];
    const key = histogram ? `${histogram}_` : name;
    const series = groups.get(key) ?? groups.set(key, []).get(key);
    series.push({ whole: name, histogram, name: bound ?? name, values, colour: PALETTE[series.length % PALETTE.length] });
  }
  for (const series of groups.values()) {
    const [least, most] = quantiles(series.flatMap(({ values }) => values), [0, 1]);
    const [title, unit] = series.length > 1 ? [`${series[0].histogram}, by bin`, "There is a line for each of these:"] : [series[0].whole, ""];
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
  byId("totals-part").hidden = false;
  addChart(byId("totals"), { title: "Things", unit: "How many there are in each frame.", ticks, series: things });
  addChart(byId("totals"), { title: "Contacts", unit: "The pairs that are in range in each frame.", ticks, series: pairs });
}

function updateCharts() {
  charts.forEach((chart) => (chart.isInUse = false));
  updateTotals();
  updateContacts();
  updateReadings();
  charts.forEach((chart, name) => chart.isInUse || (chart.section.remove(), charts.delete(name)));
}
