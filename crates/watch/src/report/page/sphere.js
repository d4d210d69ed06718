// The agent that the reader has chosen: its fields, its CLP and its sphere of influence.

const REMOTE = "#d6182b";
const shadeOf = (rank) => RAMP[Math.round((63 * rank) / record.inspection.events)];

// Asks for the mark of these `pictures` that is nearest to a `point` of their canvas, if one is within `reach`.
function chooseAt(pictures, to, point, reach) {
  let [choice, least] = [null, reach];
  for (const picture of pictures.filter(({ grid }) => !grid)) {
    eachMark(picture, (mark, x, y) => {
      const distance = Math.hypot(to.x(x) - point[0], to.y(y) - point[1]);
      if (distance < least) [choice, least] = [{ picture: picture.name, id: picture.ids[mark] }, distance];
    });
  }
  if (choice && canSteer()) (steer({ inspect: choice }), goTo(Infinity));
}

// Draws the sphere over a view that has its pictures, unless the `frame` is of another time.
function drawSphere({ canvas, keys, form, bounds }, to, frame) {
  const { choice, agent, variables, tick } = record.inspection ?? {};
  if (!agent || tick !== frame.tick) return;
  const [context, size] = [canvas.getContext("2d"), 3.5 * densityOf(canvas)];
  const ring = (name, mark, radius, style) => {
    const [x, y] = (keys.has(name) && mark && (mark.place ?? layoutOf(name).places.get(mark.id))) || [];
    const east = form === "globe" && x < bounds[0][0] - 10 ? x + 360 : x;
    Object.assign(context, style).beginPath();
    context.arc(to.x(east), to.y(y), radius, 0, 2 * Math.PI);
    context.fill();
    context.stroke();
  };
  for (const { name, mark, rank, is_remote: isRemote } of variables.toReversed()) {
    ring(name, mark, size, { fillStyle: shadeOf(rank), strokeStyle: isRemote ? REMOTE : "#fff", lineWidth: size / 2 });
  }
  ring(choice.picture, agent.mark, 2.5 * size, { fillStyle: "#0000", strokeStyle: "#1d2430", lineWidth: size / 1.5 });
}

// Where each variable lies as the agent sees it. Those that have no place stand on a circle around it.
function offsetsOf({ choice, agent, variables }) {
  const view = [...views.values()].find(({ keys }) => keys.has(choice.picture));
  // Most spaces wrap, and in those that do not, few see across half the world.
  const shortest = (along, [low, high]) => along - (high - low) * (Math.round(along / (high - low)) || 0);
  const offsetOf = ({ mark }) => mark?.place && agent.mark.place?.map((own, axis) => shortest(mark.place[axis] - own, view.bounds[axis]));
  const offsets = variables.map(offsetOf);
  const farthest = Math.max(...offsets.map((it) => (it ? Math.hypot(...it) : 0))) || 1;
  const isItself = ({ name, mark }) => name === choice.picture && mark?.id === agent.mark.id;
  const others = variables.filter((it, at) => !offsets[at] && !isItself(it));
  const onCircle = (variable) => (isItself(variable) ? [0, 0] : [Math.sin, Math.cos].map((along) => along((2 * Math.PI * others.indexOf(variable)) / others.length)));
  return variables.map((variable, at) => offsets[at]?.map((along) => along / farthest) ?? onCircle(variable));
}

function updateAgent() {
  const { inspection } = record;
  byId("agent").hidden = !inspection;
  if (!inspection) return;
  const { choice, agent, events, size, variables, tick } = inspection;
  byId("agent-close").hidden = !canSteer();
  byId("agent-title").textContent = `${choice.picture} ${choice.id}` + (agent ? `: LP ${agent.lp} on CLP ${agent.clp}, at tick ${whole(tick)}` : ` is gone at tick ${whole(tick)}`);
  const addField = (item, [name, text]) => (add(item, "dt", {}, name), add(item, "dd", {}, text));
  renew(byId("agent-fields"), (list) => agent?.fields.forEach((field) => addField(add(list, "div"), field)));
  const [remote, some] = [variables.filter((it) => it.is_remote).length, size > variables.length ? ` Of the ${variables.length} with the highest ranks,` : " Of those,"];
  const sphere = `Its last ${counted(events, "event")} touched ${counted(size, "variable")}.${some} ${whole(remote)} ${remote === 1 ? "is" : "are"} remote: on another CLP, and ringed in red here. A darker one has a higher rank: more of those events touched it.`;
  byId("sphere-note").textContent = !agent ? "" : events > 0 ? sphere : "Its sphere of influence shows once it has had an event. Let the run go on, or take a step.";
  const [svg, shown] = [byId("sphere"), agent ? variables : []];
  svg.parentNode.hidden = shown.length === 0;
  svg.replaceChildren();
  const offsets = shown.length > 0 ? offsetsOf(inspection) : [];
  offsets.forEach(([x, y]) => add(svg, "line", { x2: 100 * x, y2: -100 * y, stroke: "#dde1e6" }));
  const dot = ({ rank, is_remote: isRemote }) => ({ r: shown.length > 100 ? 3 : 5, fill: shadeOf(rank), stroke: isRemote ? REMOTE : "#fff", "stroke-width": isRemote ? 2 : 0.5 });
  // The highest ranks come last, and so lie on top.
  [...offsets.entries()].reverse().forEach(([at, [x, y]]) => add(svg, "circle", { cx: 100 * x, cy: -100 * y, ...dot(shown[at]) }));
  add(svg, "circle", { r: 9, fill: "none", stroke: "#1d2430", "stroke-width": 2 });
  const words = ({ name, key, rank, is_remote: isRemote }) => `${name} ${key}: rank ${rank}${isRemote ? ", remote" : ""}`;
  renew(byId("sphere-list"), (list) => shown.forEach((it) => addSwatch(add(list, "li", { class: it.is_remote ? "warning" : "" }), shadeOf(it.rank), words(it))));
}

byId("agent-close").onclick = () => steer({ inspect: null });
