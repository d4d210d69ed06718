// Drawing pictures on a canvas: images, points and nodes, and the CLPs' territories.

// Calls `visit` with the number and the place of each mark.
function eachMark(picture, visit) {
  if (picture.form === "network") {
    const { places } = layoutOf(picture.name);
    picture.ids.forEach((id, mark) => places.has(id) && visit(mark, ...places.get(id)));
  } else if (picture.grid) {
    const [, stride, [width, height]] = picture.grid;
    const [left, bottom] = picture.corner ?? [0, 0];
    for (let mark = 0; mark < width * height; mark++) visit(mark, left + ((mark % width) + 0.5) * stride, bottom + (Math.floor(mark / width) + 0.5) * stride);
  } else {
    for (let mark = 0; mark < picture.places.length / 2; mark++) visit(mark, picture.places[2 * mark], picture.places[2 * mark + 1]);
  }
}

// The box that holds these pictures. The outermost points are left off, so that an outlier does not shrink the rest to a dot.
function boundsOf(pictures) {
  const boxes = pictures.map((picture) => {
    if (picture.grid) return picture.grid[0].map((side) => [0, side]);
    if (picture.bounds && picture.form !== "network") return picture.bounds;
    const axes = [[], []];
    eachMark(picture, (_, x, y) => (axes[0].push(x), axes[1].push(y)));
    const shares = picture.form === "network" ? [0, 1] : [0.001, 0.999];
    return (picture.bounds = axes.map((along) => quantiles(along, shares)));
  });
  return [0, 1].map((axis) => {
    const ends = boxes.flatMap((box) => box[axis]).filter(Number.isFinite);
    return ends.length > 0 ? [Math.min(...ends), Math.max(...ends)] : [0, 1];
  });
}

// Lets the longitudes of these pictures run on past the date line, if the map is narrower when it is cut at another.
function cutAtTheWidestGap(pictures) {
  const seen = new Set(pictures.flatMap((picture) => (picture.sectors ??= [...new Set(picture.places.filter((_, at) => at % 2 === 0).map((it) => Math.floor(it / 10)))])));
  const sectors = [...new Set([...seen].map((it) => ((it + 54) % 36) - 18))].sort((a, b) => a - b);
  const gapBefore = (sector, at) => (sector - sectors.at(at - 1) + 36) % 36;
  const west = 10 * sectors.reduce((best, sector, at) => (gapBefore(sector, at) > gapBefore(best, sectors.indexOf(best)) + 3 ? sector : best), sectors[0]);
  const wrapped = (longitude) => longitude + 360 * Math.ceil((west - longitude) / 360);
  for (const picture of pictures.filter((it) => it.west !== west)) {
    Object.assign(picture, { west, bounds: undefined });
    for (const { places, ends } of [picture, picture.close_up ?? []].flat()) {
      const middle = ends && (ends[0][0] + ends[0][1]) / 2;
      if (ends) ends[0] = ends[0].map((end) => end + wrapped(middle) - middle);
      for (let at = 0; at < places.length; at += 2) places[at] = wrapped(places[at]);
    }
  }
}

// From places to a canvas, with `zoom` and `pan` on top. On the globe, degrees of longitude are as wide as in the middle of the map.
function projection(canvas, [[left, right], [bottom, top]], isGlobe, { zoom = 1, pan = [0, 0] } = {}) {
  const squeeze = isGlobe ? Math.max(0.1, Math.cos(((top + bottom) / 360) * Math.PI)) : 1;
  const [width, height] = [(right - left) * squeeze || top - bottom || 1, top - bottom || right - left || 1];
  const scale = zoom * Math.min((canvas.width - 30) / width, (canvas.height - 30) / height);
  return {
    x: (x) => canvas.width / 2 + pan[0] + (x - (left + right) / 2) * scale * squeeze,
    y: (y) => canvas.height / 2 + pan[1] - (y - (bottom + top) / 2) * scale,
    area: width * height * scale * scale,
    box: [[left, right], [bottom, top]],
  };
}

// Lines at round coordinates, with their numbers.
function drawGraticule(context, to, isGlobe) {
  const { width, height } = context.canvas;
  const seen = (project, size) => [0, size].map((edge) => (edge - project(0)) / (project(1) - project(0))).sort((a, b) => a - b);
  const within = ([low, high], most) => (isGlobe ? [Math.max(low, -most), Math.min(high, most)] : [low, high]);
  const text = (value) => (isGlobe ? `${Number((value > 180 ? value - 360 : value).toFixed(4))}°` : whole(Number(value.toPrecision(10))));
  const size = 12 * densityOf(context.canvas);
  Object.assign(context, { font: `${size}px system-ui`, lineWidth: 1, strokeStyle: "#8892a033" });
  const label = (value, x, y) => {
    context.fillStyle = "#ffffffd8";
    context.fillRect(x - 2, y - 0.9 * size, context.measureText(text(value)).width + 4, 1.1 * size);
    context.fillStyle = "#455";
    context.fillText(text(value), x, y);
  };
  for (const x of roundMarks(...seen(to.x, width - 3 * size), 6)) {
    context.strokeRect(to.x(x), -1, 0, height + 2);
    label(x, to.x(x) + 4, height - 4);
  }
  for (const y of roundMarks(...within(seen(to.y, height - 2 * size), 90), 6)) {
    context.strokeRect(-1, to.y(y), width + 2, 0);
    label(y, 2, Math.max(size, to.y(y) - 4));
  }
}

function drawLine(context, to, [x1, y1], [x2, y2]) {
  context.beginPath();
  context.moveTo(to.x(x1), to.y(y1));
  context.lineTo(to.x(x2), to.y(y2));
  context.stroke();
}

// `colourFor` gives a mark's colour, or null to leave it out. `crowd` is the number of points that share the canvas.
// Points that lie on an image get a rim, since it may have their colours.
function drawPicture(context, to, picture, colourFor, crowd, isOnImage) {
  if (picture.form === "network") {
    for (const [from, end, weight] of layoutOf(picture.name).lines) {
      Object.assign(context, { strokeStyle: `rgb(90 104 124 / ${0.07 + 0.3 * weight})`, lineWidth: 1 + 9 * weight });
      drawLine(context, to, from, end);
    }
  }

  const stride = picture.grid?.[1];
  const unit = to.x(1) - to.x(0);
  const dot = picture.form === "network" ? Math.min(26, 0.9 * unit) : Math.max(3, Math.min(14, 0.75 * Math.sqrt(to.area / crowd)));
  const [size, byColour] = [stride ? Math.ceil(stride * unit) : dot, new Map([[QUIET, []]])];
  eachMark(picture, (mark, x, y) => {
    const colour = colourFor(mark);
    if (colour) (byColour.get(colour) ?? byColour.set(colour, []).get(colour)).push(to.x(x), to.y(y));
  });
  for (const [colour, points] of byColour) {
    context.fillStyle = colour;
    context.beginPath();
    for (let at = 0; at < points.length; at += 2) {
      const [x, y] = [points[at], points[at + 1]];
      if (stride || size < 7) context.fillRect(Math.round(x - size / 2), Math.round(y - size / 2), size, size);
      else (context.moveTo(x + size / 2, y), context.arc(x, y, size / 2, 0, 2 * Math.PI));
    }
    if (isOnImage && !stride) Object.assign(context, { strokeStyle: "#1d2430", lineWidth: 3 }).stroke();
    context.fill();
  }

  // On top, since things in contact are often closer than their dots are wide.
  const place = (mark) => picture.places.subarray(2 * mark, 2 * mark + 2);
  Object.assign(context, { strokeStyle: "#1d2430b0", lineWidth: 1.5 });
  for (let at = 0; at < picture.contacts.length; at += 2) {
    const [from, end] = [place(picture.contacts[at]), place(picture.contacts[at + 1])];
    if (picture.form !== "globe" || Math.abs(from[0] - end[0]) < 180) drawLine(context, to, from, end);
  }
}

// Colours squares by the CLP of most marks in them, lets those colours spread a little, and numbers each territory.
function drawTerritory(canvas, to, pictures) {
  const context = canvas.getContext("2d");
  context.clearRect(0, 0, canvas.width, canvas.height);
  const marks = pictures.reduce((sum, picture) => sum + picture.shown, 0);
  const spacing = pictures[0].form === "network" ? to.x(1) - to.x(0) : Math.sqrt(to.area / marks);
  const side = Math.ceil(Math.max(6, Math.min(pictures[0].form === "network" ? 60 : 16, spacing)));
  const [width, votes] = [Math.ceil(canvas.width / side) + 1, new Map()];
  const square = (x, y) => Math.floor(to.y(y) / side) * width + Math.floor(to.x(x) / side);
  const isInside = (x, y) => to.x(x) >= 0 && to.x(x) < canvas.width && to.y(y) >= 0 && to.y(y) < canvas.height;
  for (const picture of pictures) {
    eachMark(picture, (mark, x, y) => {
      if (isInside(x, y)) (votes.get(square(x, y)) ?? votes.set(square(x, y), []).get(square(x, y))).push(clpOf(picture, mark));
    });
  }
  const owners = new Map([...votes].map(([at, clps]) => [at, clps.sort((a, b) => a - b)[clps.length >> 1]]));
  const [[left, right], [low, high]] = [to.box[0].map(to.x), to.box[1].map(to.y)].map((ends) => ends.map((it) => Math.floor(it / side)));
  const isInBox = (at) => at % width >= left && at % width <= right && Math.floor(at / width) >= high && Math.floor(at / width) <= low;
  for (let round = 0; round < (pictures[0].form === "network" ? 0 : 3); round++) {
    for (const [at, clp] of [...owners]) [at - 1, at + 1, at - width, at + width].forEach((next) => owners.has(next) || !isInBox(next) || owners.set(next, clp));
  }
  const squares = new Map();
  for (const [at, clp] of owners) {
    const corner = [(at % width) * side, Math.floor(at / width) * side];
    context.fillStyle = clpColour(clp);
    context.fillRect(...corner, side, side);
    (squares.get(clp) ?? squares.set(clp, []).get(clp)).push(corner);
  }
  Object.assign(context, { font: `bold ${12 * densityOf(canvas)}px system-ui`, textAlign: "center", textBaseline: "middle", fillStyle: "#fff" });
  for (const [clp, corners] of squares.size <= 32 ? squares : []) {
    // A territory may be in pieces, so the number goes on the square inside it that is nearest to its middle. Confetti has none.
    const [x, y] = [0, 1].map((axis) => quantiles(corners.map((corner) => corner[axis]), [0.5])[0]);
    const reach = side < 16 ? 2 : 1;
    const isOwn = ([left, top], across, down) => (owners.get((top / side + down) * width + left / side + across) ?? clp) === clp;
    const inner = corners.filter((corner) => [-reach, 0, reach].every((across) => [-reach, 0, reach].every((down) => isOwn(corner, across, down))));
    if (inner.length < corners.length / 20) continue;
    const nearest = inner.reduce((best, it) => (Math.hypot(it[0] - x, it[1] - y) < Math.hypot(best[0] - x, best[1] - y) ? it : best));
    context.fillText(clp, nearest[0] + side / 2, nearest[1] + side / 2);
  }
}
