// The views of the model: one map for all images and points, one view for each network, and the keys under them.

const views = new Map();
const [BY_CLP, PLAIN, HIDDEN] = ["colour by CLP", "one colour", "hide"];
const choiceOf = (field) => `colour by ${field}`;

// The field that shows most: one with a few names that are all in use, or else any that varies and is not just a coordinate.
function bestField(pictures) {
  const picture = pictures[pictures.length >> 1];
  const varies = ({ name }) => pictures.some((it) => it.fields.some((field) => field.name === name && field.low < field.high));
  const follows = ({ values }, axis) => {
    const marks = Array.from({ length: Math.min(60, values.length) }, (_, mark) => mark);
    marks.sort((a, b) => picture.places[2 * a + axis] - picture.places[2 * b + axis]);
    return marks.length > 8 && marks.every((mark, at) => at === 0 || values[mark] >= values[marks[at - 1]]);
  };
  const isPlace = (field) => picture.places.length > 0 && field.labels.length === 0 && [0, 1].some((axis) => follows(field, axis));
  const isOften = ({ name }) => pictures.filter((it) => it.fields.some((field) => field.name === name && field.low < field.high)).length > pictures.length / 2;
  const fields = picture.fields.filter((field) => varies(field) && !isPlace(field));
  const own = fields.filter((field) => field.name !== "awake");
  const awake = picture.form === "network" ? undefined : fields.find((field) => field.name === "awake" && isOften(field));
  const isKind = (field) => field.labels.length > 0 || (field.is_whole && field.high - field.low <= 1);
  return (own.find(isKind) ?? awake ?? own[0])?.name;
}

function addView(title, form) {
  const section = add(byId("views"), "section");
  add(section, "h2", {}, title);
  const view = { form, section, canvas: add(section, "canvas", { class: "map", width: 1120, height: 1000 }), keys: new Map(), zoom: 1, pan: [0, 0] };
  makeZoomable(view, (point, reach) => chooseAt(view.shown, view.to, point, reach));
  return view;
}

function addKey(view, name) {
  const row = add(view.section, "div", { class: "key" });
  add(row, "b", {}, name);
  const key = { select: add(row, "select", { "aria-label": `How to show ${name}` }), legend: add(row, "span", { class: "legend" }), note: add(row, "span", { class: "note", style: "margin:0" }) };
  key.select.onchange = () => ((key.isChosen = true), show());
  return key;
}

// Brings the views and their choices up to date with the record.
function updateViews() {
  const all = new Map(record.frames.flatMap((frame) => frame.pictures.map((picture) => [picture.name, picture])));
  // Images lie under points.
  for (const { name, form } of [...all.values()].sort((a, b) => !!b.grid - !!a.grid)) {
    const title = form === "network" ? `The model: ${name}` : form === "globe" ? "The model, on the globe" : "The model";
    const view = views.get(title) ?? views.set(title, addView(title, form)).get(title);
    if (!view.keys.has(name)) view.keys.set(name, addKey(view, name));
  }
  for (const view of views.values()) {
    const drawn = [...view.keys.keys()].flatMap(picturesOf);
    if (view.form === "globe") cutAtTheWidestGap(drawn);
    view.bounds = boundsOf(drawn.slice(view.form === "network" ? -1 : 0));
    const [width, height] = view.bounds.map(([low, high]) => high - low);
    view.canvas.height = Math.max(500, Math.min(1120, Math.round((1120 * height) / width) || 1120));
    const names = [...view.keys.keys()];
    const images = names.filter((name) => all.get(name)?.grid);
    for (const [name, key] of view.keys) {
      const pictures = picturesOf(name);
      if (pictures.length === 0) continue;
      const fields = [...new Set(pictures.flatMap((picture) => picture.fields.map((field) => field.name)))];
      const choices = [...fields.map(choiceOf), BY_CLP, ...(images.includes(name) ? [] : [PLAIN]), HIDDEN];
      choices.forEach((choice) => [...key.select.options].some((it) => it.value === choice) || add(key.select, "option", { value: choice }, choice));
      const best = bestField(pictures) ?? (images.includes(name) ? fields[0] : undefined);
      const isOneOfMany = !images.includes(name) && names.length - images.length > 1;
      if (!key.isChosen) key.select.value = images.indexOf(name) > 0 ? HIDDEN : isOneOfMany || !best ? PLAIN : choiceOf(best);
    }
  }
}

// Returns what gives a mark its colour, and fills a `legend`.
function colouring(key, picture, usual, frame, legend) {
  const [choice, isImage, plain] = [key.select.value, !!picture.grid, colourOf(picture.name, usual)];
  if (choice === PLAIN) return addPick(legend, picture.name, picture.name, plain), () => plain;
  if (choice === BY_CLP) {
    frame.clps.slice(0, frame.size <= 12 ? 12 : 0).forEach(({ id }) => addPick(legend, `CLP ${id}`, `CLP ${id}`, clpColour(id)));
    const colours = [];
    return (mark) => (colours[clpOf(picture, mark)] ??= clpColour(clpOf(picture, mark)));
  }
  const fieldIn = ({ fields }) => fields.find((field) => choiceOf(field.name) === choice);
  const withCloseUps = picturesOf(picture.name).flatMap((it) => (it.close_up ? [it, it.close_up] : it));
  const field = fieldIn(picture);
  const scale = scaleOf(`${picture.name}, ${choice}`, ...[picturesOf(picture.name), withCloseUps].map((all) => all.flatMap((it) => fieldIn(it) ?? [])));
  scale.legend(legend, isImage);
  const colours = field ? scale.of(field, isImage) : [];
  if (!isImage && (!field || field.values.includes(MISSING))) addSwatch(legend, QUIET, "none");
  return (mark) => colours[field?.values[mark]] ?? (isImage ? null : QUIET);
}

function sampleNote({ name, form, grid, count, shown, contacts, has_more_contacts: hasMore }) {
  const sample = grid ? (grid[1] > 1 ? `1 cell in ${grid[1]} along each axis, of ${grid[0].map(whole).join(" × ")}` : `${grid[0].join(" × ")} cells`)
    : shown < count ? `a sample of ${whole(shown)} of ${whole(count)}` : `all ${whole(count)}`;
  const lines = contacts.length > 0 ? `, with lines between ${hasMore ? "some of " : ""}those in contact` : "";
  return `(${sample}${form === "network" ? `, ${layoutOf(name).note}` : lines})`;
}

function drawAll(canvas, to, pictures, { keys, form }, frame) {
  const context = canvas.getContext("2d");
  context.clearRect(0, 0, canvas.width, canvas.height);
  const crowd = pictures.reduce((sum, picture) => sum + (picture.grid ? 0 : picture.shown), 1);
  for (const picture of pictures) {
    const [key, plain] = [keys.get(picture.name), PALETTE[[...keys.keys()].indexOf(picture.name) % PALETTE.length]];
    const draw = (legend) => drawPicture(context, to, picture, colouring(key, picture, plain, frame, legend), crowd, pictures.some((it) => it.grid));
    renew(picture.ends ? document.createElement("span") : key.legend, draw);
  }
  if (form !== "network") drawGraticule(context, to, form === "globe");
}

// Draws the close-ups of the `pictures`, if they have any, and frames that part in the view.
function showCloseUp(view, to, pictures, frame) {
  const parts = pictures.flatMap((picture) => picture.close_up ?? []);
  if (parts.length === 0) return;
  const [canvas, { ends }] = [byId("close-up"), parts[0]];
  const [[left, right], [bottom, top]] = [ends[0].map(to.x), ends[1].map(to.y)];
  Object.assign(view.canvas.getContext("2d"), { strokeStyle: "#1d2430", lineWidth: 4 }).strokeRect(left, top, right - left, bottom - top);
  byId("close-up-section").hidden = false;
  const near = projection(canvas, ends, view.form === "globe");
  drawAll(canvas, near, parts, view, frame);
  drawSphere({ ...view, canvas }, near, frame);
  canvas.onclick = ({ offsetX, offsetY }) => chooseAt(parts, near, [offsetX, offsetY].map((along) => along * densityOf(canvas)), 20 * densityOf(canvas));
}

function showModel(frame) {
  byId("close-up-section").hidden = true;
  for (const view of views.values()) {
    const { canvas, keys, form } = view;
    const to = projection(canvas, view.bounds, form === "globe", view);
    const shown = [...keys].flatMap(([name, key]) => frame.pictures.filter((it) => it.name === name && key.select.value !== HIDDEN));
    Object.assign(view, { to, shown });
    drawAll(canvas, to, shown, view, frame);
    drawSphere(view, to, frame);
    for (const [name, key] of keys) {
      const picture = shown.find((it) => it.name === name);
      key.note.textContent = picture ? sampleNote(picture) : "";
      if (!picture) key.legend.replaceChildren();
    }
    view.hint.textContent = canSteer() && shown.some(({ grid }) => !grid) ? "Click an agent to see its sphere of influence." : "";
    showCloseUp(view, to, shown, frame);
  }
  const [first] = views.values();
  // A hidden layer is often a constant one, which may live anywhere.
  const pictures = frame.pictures.filter(({ name }) => first?.keys.has(name) && first.keys.get(name).select.value !== HIDDEN);
  const hasSplit = record.frames.some(({ size }) => size > 1);
  byId("territory-section").hidden = pictures.length === 0 || !hasSplit;
  byId("territory-title").textContent = `Each CLP's territory at tick ${whole(frame.tick)}`;
  byId("territory").width = byId("close-up-section").hidden ? 1400 : 620;
  if (pictures.length > 0) drawTerritory(byId("territory"), projection(byId("territory"), first.bounds, first.form === "globe"), pictures);
}
