// Colours for CLPs, for names and for numbers.

// These stay apart for most eyes that mix up red and green.
const PALETTE = ["#2b6cb0", "#e8590c", "#1b9e77", "#b5369a", "#d9a400", "#56b4e9", "#6f42c1", "#8c5a2b", "#e377a2", "#66a61e", "#33404d", "#17becf"];
const QUIET = "#c5ccd6";

const SPARE = ["#f2a900", "#004d40", "#7a0019", "#9edae5", "#b5cf6b", "#ff9896", "#393b79"];

// The colours that the reader has picked, by what they stand for.
const picked = new Map();
const colourOf = (name, usual) => picked.get(name) ?? usual;
const clpColour = (clp) => colourOf(`CLP ${clp}`, PALETTE[clp] ?? `hsl(${(clp * 137.5) % 360} 62% ${46 + (clp % 3) * 7}%)`);

// Adds a name to a legend. A click gives it the next colour that no legend has.
function addPick(parent, name, text, colour) {
  const button = add(parent, "button", { class: "pick", title: "Give it another colour", "data-colour": colour });
  add(button, "i", { class: "swatch", style: `background:${colour}` });
  button.append(text);
  button.onclick = () => {
    const [choices, used] = [[...PALETTE, ...SPARE, QUIET], [...document.querySelectorAll(".pick")].map((it) => it.dataset.colour)];
    const next = [...choices, ...choices].slice(choices.indexOf(colour) + 1).find((it) => !used.includes(it));
    picked.set(name, next ?? `hsl(${(used.length * 137.5 + picked.size * 47) % 360} 70% 40%)`);
    redraw();
  };
}

// From pale through teal to dark, so that more is darker, also in grey.
const STOPS = [[240, 214, 96], [120, 198, 140], [40, 150, 160], [45, 85, 150], [50, 20, 90]];
// An angle's colours end where they begin.
const WHEEL = [[50, 20, 90], [40, 150, 160], [240, 214, 96], [214, 80, 60], [50, 20, 90]];
const [RAMP, RING] = [STOPS, WHEEL].map((stops) =>
  Array.from({ length: 64 }, (_, at) => {
    const along = (at / 63) * (stops.length - 1);
    const [from, to] = [stops[Math.floor(along)], stops[Math.ceil(along)]];
    return `rgb(${from.map((part, channel) => Math.round(part + (to[channel] - part) * (along % 1)))})`;
  }),
);

const isAngle = (name, low, high) => /heading|angle|direction|bearing|course/i.test(name) && [2 * Math.PI, 360].some((turn) => Math.abs((high - low) / turn - 1) < 0.05);

const MISSING = 255;

// How to colour a field over all frames, so that a colour means the same in each. `fields` has it as each frame does.
// Its close-ups, which are among `all`, may have labels that the samples lack.
// `of` gives a frame's colours by byte, and `legend` fills an element.
function scaleOf(name, fields, all) {
  const variants = new Map([...fields, ...all].flatMap((field) => field.labels));
  const labels = [...variants.keys()].sort((a, b) => variants.get(a) - variants.get(b));
  const ranged = fields.filter((field) => field.low <= field.high);
  // A few frames with extremes must not wash the others out.
  const [low] = quantiles(ranged.map((field) => field.low), [0.05]);
  const [high] = quantiles(ranged.map((field) => field.high), [0.95]);
  const valueOf = (field, byte) => field.low + ((field.high - field.low) * byte) / 254;
  const table = (colour) => Array.from({ length: 256 }, (_, byte) => (byte === MISSING ? null : colour(byte)));

  if (labels.length > 0) {
    const isTruth = labels.every((label) => label === "true" || label === "false");
    const isNumbered = labels.every((label) => (variants.get(label) ?? Infinity) < PALETTE.length) && new Set(variants.values()).size === labels.length;
    const usual = (label) => (isTruth ? (label === "true" ? PALETTE[1] : QUIET) : PALETTE[isNumbered ? variants.get(label) : labels.indexOf(label) % PALETTE.length]);
    const colour = (label) => colourOf(`${name}: ${label}`, usual(label));
    return {
      of: (field) => table((byte) => colour(field.labels[byte]?.[0])),
      legend: (parent) => labels.forEach((label) => addPick(parent, `${name}: ${label}`, label, colour(label))),
    };
  }
  const [least, most] = quantiles(all.filter((field) => field.low <= field.high).flatMap((field) => [field.low, field.high]), [0, 1]);
  if (ranged.every((field) => field.is_whole) && most - least <= 1) {
    const colour = (value, isImage) => colourOf(`${name}: ${value}`, isImage && value === 0 ? "#fff" : PALETTE[value - least]);
    return {
      of: (field, isImage) => table((byte) => colour(Math.round(valueOf(field, byte)), isImage)),
      legend: (parent, isImage) => new Set([least, most]).forEach((it) => addPick(parent, `${name}: ${it}`, brief(it), colour(it, isImage))),
    };
  }
  const share = (value) => Math.max(0, Math.min(1, (value - low) / (high - low || 1)));
  const ramp = isAngle(fields[0]?.name, low, high) ? RING : RAMP;
  return {
    of: (field) => table((byte) => ramp[Math.round(63 * share(valueOf(field, byte)))]),
    legend(parent) {
      const item = add(parent, "span", {}, (brief(least) !== brief(low) ? "≤ " : "") + brief(low));
      add(item, "i", { class: "swatch ramp", style: `background:linear-gradient(to right,${ramp})` });
      item.append((brief(most) !== brief(high) ? "≥ " : "") + brief(high));
    },
  };
}
