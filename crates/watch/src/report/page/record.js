// The record of the run, which a live page gets in pieces.

const saved = JSON.parse(byId("data").textContent);
const record = { run: null, revision: 0, frames: [], looks: [], trees: [], decisions: new Map(), links: new Map() };

function unpack(Sort, text) {
  const letters = atob(text);
  const raw = new Uint8Array(letters.length);
  for (let at = 0; at < raw.length; at++) raw[at] = letters.charCodeAt(at);
  return new Sort(raw.buffer);
}

function unpackPicture(picture) {
  const sorts = { places: Float32Array, ids: Float64Array, clps: Uint16Array, contacts: Uint16Array };
  Object.entries(sorts).forEach(([name, Sort]) => (picture[name] = unpack(Sort, picture[name])));
  picture.fields.forEach((field) => (field.values = unpack(Uint8Array, field.values)));
  if (!picture.close_up) return;
  const [ends, part] = picture.close_up;
  unpackPicture((picture.close_up = Object.assign(part, { ends, corner: ends.map(([low]) => Math.max(0, low)) })));
}

function takeIn({ frames, looks, trees, kept, decisions, links, ...rest }) {
  frames.forEach((frame) => frame.pictures.forEach(unpackPicture));
  const revisions = new Set(kept);
  Object.entries({ frames, looks, trees }).forEach(([name, news]) => (record[name] = [...record[name].filter((it) => revisions.has(it.revision)), ...news]));
  decisions.forEach((decision) => record.decisions.set(decision.number, decision));
  // Like the run itself, it keeps the first and the last.
  [...record.decisions.keys()].slice(500, -500).forEach((number) => record.decisions.delete(number));
  Object.entries(links).forEach(([name, [, pairs]]) => record.links.set(name, unpack(Float64Array, pairs)));
  Object.assign(record, rest);
}

// The picture of this name in each frame that has it.
const picturesOf = (name) => record.frames.flatMap((frame) => frame.pictures.filter((picture) => picture.name === name));
const clpOf = (picture, mark) => picture.clps[mark] ?? picture.clp;
