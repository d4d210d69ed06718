// The controls of a live run. They need the token that is in the page's address.

const token = saved ? null : new URLSearchParams(location.search).get("token");
const isOver = () => record.is_closed || ["ended", "failed", "restarting"].includes(record.status?.is);
const canSteer = () => !!token && !!record.controls && !record.is_closed;

// Why the last order was not taken, if it was not.
let refusal = "";

// Sends an order, and says whether it was taken.
async function steer(order) {
  const answer = await fetch(`steer?token=${encodeURIComponent(token)}`, { method: "POST", body: JSON.stringify(order) }).catch(() => null);
  refusal = answer?.ok ? "" : `Refused: ${answer ? await answer.text() : "the program cannot be reached"}`;
  showNotice();
  return !!answer?.ok;
}

const setKey = (key, value) => steer({ set: [`${key} = ${value}`] });

// A field takes numbers that TOML does not, such as .5. One that has no number is sent as a word, which the run refuses.
const tomlOf = ({ type, value, validity }) => (validity.badInput ? "?" : type === "number" && value ? String(Number(value)) : value);

// Has `inputs` set a `key`. Until the run has had time to take a value up, the old one does not come back into them.
function bind(key, inputs, textOf = tomlOf) {
  for (const input of inputs) {
    input.oninput = () => inputs.forEach((each) => Object.assign(each, { quietUntil: Infinity }, each === input ? {} : { value: input.value }));
    input.onblur = () => inputs.forEach((each) => each.quietUntil === Infinity && (each.quietUntil = 0));
    input.onchange = async () => {
      inputs.forEach((each) => (each.quietUntil = performance.now() + 1500));
      if (!(await setKey(key, textOf(input)))) inputs.forEach((each) => (each.quietUntil = 0));
    };
  }
}

// A field keeps what was typed into it while it has the focus, so that a refused value can be mended.
function showValue(input, value) {
  const isInUse = input.quietUntil > performance.now() || (input.type === "number" && input === document.activeElement);
  if (!isInUse) input[input.type === "checkbox" ? "checked" : "value"] = value ?? "";
}

function showChoice(select, choices, value) {
  renew(select, (fresh) => choices.forEach(([value, text]) => add(fresh, "option", { value }, text)));
  showValue(select, value);
}

// A parameter with no bounds gets a slider that goes to about twice its first value, and its field takes any.
function addSlider({ name, sort, bounds, first }) {
  const label = add(byId("sliders"), "label", {}, name);
  if (sort === "bool") {
    const box = add(label, "input", { type: "checkbox" });
    return bind(`model.${name}`, [box], () => box.checked), [box];
  }
  const [low, high] = bounds.map((bound) => (Math.abs(bound ?? Infinity) < 1e15 ? bound : null));
  const reach = Math.abs(first) || (sort === "int" ? 10 : 1);
  const [min, max] = [low ?? Math.min(0, 2 * first), high ?? first + reach];
  const step = sort === "int" ? 1 : 10 ** Math.floor(Math.log10((max - min || 1) / 200));
  const inputs = [{ type: "range", min, max, step }, { type: "number", step: sort === "int" ? 1 : "any", "aria-label": `${name}, as a number` }].map((it) => add(label, "input", it));
  return bind(`model.${name}`, inputs), inputs;
}

const sliders = new Map();

function showNotice() {
  const [latest] = record.notices ?? [];
  Object.assign(byId("notice"), { textContent: refusal || (saved ? "" : (latest?.text ?? "")), className: refusal || latest?.is_warning ? "warning" : "" });
}

function updateSteering({ notices }) {
  if (!notices[0]?.is_warning && notices[0]?.text !== byId("notices").firstChild?.textContent) refusal = "";
  byId("edits").hidden = notices.length === 0;
  renew(byId("notices"), (list) => notices.forEach(({ text, is_warning: isWarning }) => add(list, "li", { class: isWarning ? "warning" : "" }, text)));
  showNotice();
  byId("steering").hidden = !token || !record.controls;
  byId("controls").hidden = !canSteer();
  renew(byId("lines"), (text) => text.append(record.controls?.lines.join("\n") ?? ""));
  byId("holding").hidden = !canSteer() || isOver();
  if (!canSteer()) return;
  const { pace, policy, has_policies: hasOwn, seed } = record.controls;
  const textOf = (seconds) => `"${Math.round(seconds * 1e9)}ns"`;
  const paces = [...new Set([0.001, 0.005, 0.02, 0.05, 0.2, 1, pace ?? 1])].sort((a, b) => a - b).map((it) => [textOf(it), `${duration(it)} a tick`]);
  showChoice(byId("pace"), [["", "as fast as it can"], ...paces], pace === null ? "" : textOf(pace));
  showChoice(byId("policy"), ["auto", "spheres", "spatial", "hash", "scatter", "chaos", ...(hasOwn ? ["custom"] : [])].map((it) => [it, it]), policy);
  for (const slider of record.controls.sliders) {
    if (!sliders.has(slider.name)) sliders.set(slider.name, addSlider(slider));
    sliders.get(slider.name).forEach((input) => showValue(input, slider.value));
  }
  byId("pause").textContent = record.status.is === "paused" ? "Go on" : "Pause the run";
  byId("restarting").hidden = !record.can_restart;
  byId("seed").placeholder = seed;
}

bind("run.pace", [byId("pace")]);
bind("balance.policy", [byId("policy")]);
byId("pause").onclick = () => (steer(record.status.is === "paused" ? "go" : "pause"), goTo(Infinity));
byId("step").onclick = () => (steer("step"), goTo(Infinity));
byId("restart").onclick = () => steer({ restart: byId("seed").value || record.controls.seed });
