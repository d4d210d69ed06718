// One chart over time, with its readout and the thresholds that can be dragged.

const [LEFT, TOP, BOTTOM] = [54, 10, 128];

// Each by its parent and its title. They last from one update to the next, since their fields may have the focus.
const charts = new Map();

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

function chartCalled(parent, title) {
  const name = `${parent.id} ${title}`;
  if (charts.has(name)) return charts.get(name);
  const section = add(parent, "section");
  add(section, "h2", {}, title);
  const svg = add(section, "svg", { role: "img", "aria-label": title });
  const [key, fields] = ["key", "key"].map((name) => add(section, "div", { class: name }));
  return charts.set(name, { section, svg, key, fields, inputs: new Map() }).get(name);
}

// Gives the threshold `name` a field, and a line to drag. One that is not set waits at an edge of the chart.
function addGrip(chart, { name, colour }, { up, valueAt, right, format }) {
  const [{ svg, fields, inputs }, value] = [chart, record.controls.thresholds[name]];
  if (!inputs.has(name)) {
    inputs.set(name, add(add(fields, "label", {}, `${name} `), "input", { type: "number", min: 0, step: "any", placeholder: "not set" }));
    bind(name, [inputs.get(name)]);
  }
  showValue(inputs.get(name), value);
  const grip = add(svg, "g", { class: "grip", "data-key": name });
  add(grip, "title", {}, `Drag to set ${name}`);
  add(grip, "rect", { x: LEFT, y: -7, width: right + 14 - LEFT, height: 14, fill: "#0000" });
  add(grip, "line", { x1: LEFT, x2: right, stroke: colour, "stroke-dasharray": "2 4", opacity: value === null ? 0.35 : 1 });
  add(grip, "rect", { x: right + 2, y: -5, width: 12, height: 10, rx: 3, fill: value === null ? "#fff" : colour, stroke: colour });
  const label = add(grip, "text", { x: right - 2, y: 14, "text-anchor": "end" });
  const place = (y) => grip.setAttribute("transform", `translate(0 ${y})`);
  place(value !== null ? up(value) : name.endsWith("below") ? BOTTOM : TOP);
  grip.onpointerdown = ({ pointerId }) => {
    let dragged = null;
    grip.setPointerCapture(pointerId);
    chart.isHeld = true;
    grip.onpointermove = ({ clientY }) => {
      const rounded = Number(Math.max(0, valueAt(clientY - svg.getBoundingClientRect().top)).toPrecision(3));
      dragged = /\.(split|merge)\.(lps|memory)_/.test(name) ? Math.round(rounded) : rounded;
      label.textContent = format(dragged);
      place(up(dragged));
    };
    grip.onpointerup = grip.onpointercancel = async ({ type }) => {
      grip.onpointermove = null;
      if (type === "pointerup" && dragged !== null && (await setKey(name, dragged))) record.controls.thresholds[name] = dragged;
      chart.isHeld = false;
      redraw();
    };
  };
}

// Each series has a value or none for each of the `ticks`. Each of the `thresholds` is one that is dashed, and always in view.
// Each of the `decisions` is a dot at its reading. `axis` names the other axis, and gives its value at a tick.
function addChart(parent, { title, unit = "", ticks, series, thresholds = [], decisions = [], format = brief, floor = 0, brevity = 0.06, axis = ["tick", (tick) => tick] }) {
  const chart = Object.assign(chartCalled(parent, title), { isInUse: true });
  if (chart.isHeld) return;
  const { svg, key } = chart;
  const [right, grips] = [(svg.clientWidth || 400) - 16, canSteer() && !isOver() ? thresholds : []];
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${right + 16} 150`);
  svg.classList.toggle("has-grips", grips.length > 0);
  const fixed = [...thresholds.flatMap((it) => it.values), ...grips.map((it) => record.controls.thresholds[it.name])];
  const [low, high] = rangeOf(ticks, series, [...fixed, ...quantiles(decisions.map((it) => it.reading), [0.8])], floor, brevity);
  const [first, last] = [ticks[0], ticks.at(-1)];
  const across = (tick) => LEFT + ((Math.max(first, Math.min(last, tick)) - first) * (right - LEFT)) / (last - first || 1);
  const up = (value) => BOTTOM - ((Math.max(low, Math.min(high, value)) - low) * (BOTTOM - TOP)) / (high - low);
  for (const value of roundMarks(low, high, 4)) {
    add(svg, "line", { x1: LEFT, x2: right, y1: up(value), y2: up(value), stroke: "#eceef1" });
    add(svg, "text", { x: LEFT - 4, y: up(value) + 4, "text-anchor": "end" }, format(value));
  }
  const [from, to] = [axis[1](first), axis[1](last)];
  for (const mark of roundMarks(from, to, 5).filter(Number.isInteger)) {
    add(svg, "text", { x: LEFT + ((mark - from) * (right - LEFT)) / (to - from), y: 145, "text-anchor": "middle" }, brief(mark));
  }
  add(svg, "text", { x: 0, y: 145 }, axis[0]);
  const [spikes, drawn] = [new Map(), thresholds.filter(({ values }) => values.some(Number.isFinite))];
  for (const line of [...series, ...drawn]) {
    const [{ values, colour, name }, isThreshold] = [line, drawn.includes(line)];
    // A line goes on over a short gap, such as that between a change of the tree and its first readings.
    const point = (value, at) => `${values.slice(Math.max(0, at - 4), at).some(Number.isFinite) ? "L" : "M"}${across(ticks[at]).toFixed(1)} ${up(value).toFixed(1)}h0`;
    const d = values.map((value, at) => (Number.isFinite(value) ? point(value, at) : "")).join("");
    const stroke = { stroke: colour, "stroke-width": series.length > 24 ? 0.7 : 1.6, "stroke-dasharray": isThreshold ? "6 4" : "none" };
    add(add(svg, "path", { d, fill: "none", "stroke-linecap": "round", class: isThreshold ? "threshold" : "reading", ...stroke }), "title", {}, name);
    values.forEach((value, at) => Number.isFinite(value) && (value > high || value < low) && spikes.set(at, value));
  }
  spikes.forEach((value, at) => add(svg, "text", { x: across(ticks[at]), y: up(value) + 3, "text-anchor": "middle" }, value > high ? "▴" : "▾"));
  for (const { tick, reading, taken, detail } of decisions.filter(({ tick }) => tick <= last)) {
    const dot = { cx: across(tick), cy: up(reading) - (reading > high ? 6 : 0), r: 2.5, stroke: "#1d2430", fill: taken ? "#1d2430" : "#fff" };
    add(add(svg, "circle", dot), "title", {}, `Tick ${whole(tick)}, at ${format(reading)}: ${detail}`);
  }
  const cursor = add(svg, "line", { y1: TOP - 4, y2: BOTTOM, stroke: "#1d2430", "stroke-width": 0.6 });
  grips.forEach((it) => addGrip(chart, it, { up, valueAt: (y) => low + ((BOTTOM - y) * (high - low)) / (BOTTOM - TOP), right, format }));
  chart.fields.hidden = grips.length === 0;

  const marks = (spikes.size > 0 ? " A triangle is off the scale." : "") + (decisions.length > 0 ? " ● is a change, and ○ a refusal." : "");
  const inFull = format === brief ? exact : format;
  chart.readAt = (tick) => {
    const at = Math.max(0, ticks.findLastIndex((it) => it <= tick));
    const [known, when] = [series.filter(({ values }) => Number.isFinite(values[at])), `${axis[0] === "tick" ? "at" : "after"} ${axis[0]} ${whole(axis[1](ticks[at]))}`];
    const [least, most] = quantiles(known.map(({ values }) => values[at]), [0, 1]).map(inFull);
    const readout = known.length === 0 ? `No value ${when}.` : least === most ? `${least} ${when}.` : `From ${least} to ${most} ${when}.`;
    ["x1", "x2"].forEach((end) => cursor.setAttribute(end, across(tick)));
    key.replaceChildren();
    add(key, "span", { class: "note", style: "margin:0; flex-basis:100%" }, `${readout} ${unit}${marks}`);
    const named = series.length <= 12 ? series : known;
    for (const { colour, name, values } of [...(series.length > 1 && named.length <= 12 ? named : []), ...drawn]) {
      addSwatch(key, colour, Number.isFinite(values[at]) ? `${name}: ${inFull(values[at])}` : name);
    }
  };
  const tickAt = (x) => ticks.reduce((best, tick) => (Math.abs(across(tick) - x) < Math.abs(across(best) - x) ? tick : best));
  svg.onpointermove = ({ clientX }) => chart.isHeld || chart.readAt((chart.pointedAt = tickAt(clientX - svg.getBoundingClientRect().left)));
  svg.onpointerleave = () => ((chart.pointedAt = null), chart.readAt(chart.tick));
}

// Has each chart read its values out at this tick, unless the reader points at another.
function showCharts(tick) {
  charts.forEach((chart) => chart.readAt(Object.assign(chart, { tick }).pointedAt ?? tick));
}
