// Elements, and numbers as text.

const byId = (id) => document.getElementById(id);

// All text goes in through textContent, so none of it is ever markup.
function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI, tag);
  Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, value));
  element.textContent = text;
  return parent.appendChild(element);
}

const WHOLE = new Intl.NumberFormat("en");
const BRIEF = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const EXACT = new Intl.NumberFormat("en", { maximumSignificantDigits: 7 });
const whole = (number) => WHOLE.format(number);
const exact = (number) => (Number.isInteger(number) ? whole(number) : Number.isFinite(number) ? EXACT.format(number) : "");
const counted = (count, one) => `${whole(count)} ${one}${count === 1 ? "" : "s"}`;
const percent = (share) => `${brief(100 * share)}%`;
const times = (ratio) => `${brief(ratio)}×`;

function brief(number) {
  if (!Number.isFinite(number)) return "";
  const size = Math.abs(number);
  return size >= 1e15 || (size > 0 && size < 1e-4) ? number.toExponential(1) : BRIEF.format(number);
}

function scaled(number, units, step) {
  const at = Math.max(0, Math.min(units.length - 1, Math.floor(Math.log(number || 1) / Math.log(step))));
  return `${Number((number / step ** at).toPrecision(3))} ${units[at]}`;
}

const duration = (seconds) => scaled(seconds * 1e9, ["ns", "µs", "ms", "s"], 1000);
const bytes = (count) => scaled(count, ["B", "KiB", "MiB", "GiB"], 1024);

// The values at these shares of the way through `values` in order. There are none if no value is a number.
function quantiles(values, shares) {
  const sorted = Float64Array.from(values.filter(Number.isFinite)).sort();
  return shares.map((share) => sorted[Math.round(share * (sorted.length - 1))]);
}

// Round numbers from `low` to `high`, about so many.
function roundMarks(low, high, count) {
  const rough = (high - low) / count;
  const step = [1, 2, 5, 10].map((factor) => factor * 10 ** Math.floor(Math.log10(rough))).find((it) => it >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 || 0 }, (_, at) => (first + at) * step);
}

function addSwatch(parent, colour, text) {
  const item = add(parent, "span");
  add(item, "i", { class: "swatch", style: `background:${colour}` });
  item.append(text);
  return item;
}

// Gives `parent` the children that `fill` adds, unless it has just those. Else a click or the focus would be lost with each frame.
function renew(parent, fill) {
  const fresh = parent.cloneNode();
  fill(fresh);
  if (fresh.innerHTML === parent.innerHTML) return;
  const focused = parent.contains(document.activeElement) && document.activeElement.textContent;
  parent.replaceChildren(...fresh.childNodes);
  [...parent.querySelectorAll("button")].find((button) => button.textContent === focused)?.focus();
}

// The pixels of a canvas for each of the screen's.
const densityOf = (canvas) => canvas.width / (canvas.clientWidth || canvas.width);
