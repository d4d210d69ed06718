// Laying a network out by its clusters, from a sample of its nodes and their links.

const MOST_CLUSTERS = 36;

function addWeight(weights, a, b, weight) {
  weights[a].set(b, (weights[a].get(b) ?? 0) + weight);
}

// How closely the nodes of the sample are tied: by links, and by neighbours outside the sample that they share.
function tiesOf(ids, links) {
  const numbers = new Map(ids.map((id, at) => [id, at]));
  const [ties, outside, direct] = [ids.map(() => new Map()), new Map(), []];
  for (let at = 0; at < links.length; at += 2) {
    const [from, to] = [numbers.get(links[at]), numbers.get(links[at + 1])];
    if (from === undefined) continue;
    if (to !== undefined) direct.push([from, to]);
    else outside.set(links[at + 1], [...(outside.get(links[at + 1]) ?? []).slice(-7), from]);
  }
  const tie = (a, b, weight) => (addWeight(ties, a, b, weight), addWeight(ties, b, a, weight));
  direct.forEach(([a, b]) => tie(a, b, 1));
  outside.forEach((sharers) => sharers.forEach((a, at) => sharers.slice(0, at).forEach((b) => tie(a, b, 1 / sharers.length))));
  return { ties, direct };
}

// The ties between the groups that `groupOf` puts the nodes in, which are numbered from 0.
function tiesBetween(ties, groupOf) {
  const between = Array.from({ length: Math.max(...groupOf) + 1 }, () => new Map());
  ties.forEach((own, a) => own.forEach((weight, b) => addWeight(between, groupOf[a], groupOf[b], weight)));
  return between;
}

function renumbered(groups) {
  const numbers = new Map();
  return groups.map((group) => numbers.get(group) ?? numbers.set(group, numbers.size).get(group));
}

// The cluster of each node, by the Louvain method: each goes where that gains most modularity, and then the clusters do.
function clustersOf(ties) {
  const degrees = ties.map((own) => [...own.values()].reduce((sum, weight) => sum + weight, 0));
  const total = degrees.reduce((sum, degree) => sum + degree, 0);
  const [groupOf, sums] = [ties.map((_, node) => node), [...degrees]];
  for (let round = 0, hasMoved = true; hasMoved && round < 8; round++) {
    hasMoved = false;
    ties.forEach((own, node) => {
      const [old, pulls] = [groupOf[node], new Map([[groupOf[node], 0]])];
      own.forEach((weight, other) => other !== node && pulls.set(groupOf[other], (pulls.get(groupOf[other]) ?? 0) + weight));
      sums[old] -= degrees[node];
      const gain = (group) => pulls.get(group) - (sums[group] * degrees[node]) / total;
      groupOf[node] = [...pulls.keys()].reduce((best, group) => (gain(group) > gain(best) + 1e-9 ? group : best));
      sums[groupOf[node]] += degrees[node];
      hasMoved ||= groupOf[node] !== old;
    });
  }
  const groups = renumbered(groupOf);
  if (Math.max(...groups) + 1 === ties.length) return groups;
  const above = clustersOf(tiesBetween(ties, groups));
  return groups.map((group) => above[group]);
}

// Joins the smallest clusters to their closest, or else to the next by id, until few enough are left.
function fewer(ties, clusterOf) {
  const between = tiesBetween(ties, clusterOf);
  const members = between.map(() => []);
  clusterOf.forEach((cluster, node) => members[cluster].push(node));
  const left = members.map((_, cluster) => cluster);
  while (left.length > MOST_CLUSTERS) {
    const at = left.reduce((least, cluster, place) => (members[cluster].length < members[left[least]].length ? place : least), 0);
    const [gone] = left.splice(at, 1);
    between[gone].delete(gone);
    const closest = [...between[gone]].reduce((best, tie) => (tie[1] > best[1] ? tie : best), [left[at % left.length], 0])[0];
    between[gone].forEach((weight, other) => {
      between[other].delete(gone);
      addWeight(between, closest, other, weight);
      addWeight(between, other, closest, weight);
    });
    members[closest].push(...members[gone]);
  }
  return { clusters: left.map((cluster) => members[cluster].sort((a, b) => a - b)), tie: (a, b) => between[left[a]].get(left[b]) ?? 0 };
}

// Each cluster is a disc on a ring, beside the one that it is tied to most. Returns each id's place, and the lines to draw.
function layOut(ids, links) {
  const places = new Map();
  if (links.length === 0) {
    const width = Math.ceil(Math.sqrt(ids.length * 1.3));
    ids.forEach((id, at) => places.set(id, [at % width, -Math.floor(at / width)]));
    return { places, lines: [], note: "in order of id" };
  }
  const { ties, direct } = tiesOf(ids, links);
  const { clusters, tie } = fewer(ties, clustersOf(ties));
  const [order, rest] = [[0], clusters.map((_, at) => at).slice(1)];
  while (rest.length > 0) {
    const next = rest.reduce((best, cluster, at) => (tie(order.at(-1), cluster) > tie(order.at(-1), rest[best]) ? at : best), 0);
    order.push(...rest.splice(next, 1));
  }
  const radii = clusters.map((nodes) => 0.6 * Math.sqrt(nodes.length) + 0.8);
  const around = 2 * radii.reduce((sum, radius) => sum + radius, 0);
  // Few discs need a wider ring than their widths add up to.
  const ring = order.length === 1 ? 0 : Math.max(around / (2 * Math.PI), around / 4 / Math.sqrt(order.length - 1)) * 1.05;
  const centres = [];
  let along = 0;
  for (const cluster of order) {
    const angle = (2 * Math.PI * (along + radii[cluster])) / around;
    along += 2 * radii[cluster];
    const [x, y] = (centres[cluster] = [ring * Math.sin(angle), ring * Math.cos(angle)]);
    // Like the seeds of a sunflower, which fill a disc evenly.
    const seed = (at) => [x + 0.6 * Math.sqrt(at + 0.5) * Math.cos(at * 2.39996), y + 0.6 * Math.sqrt(at + 0.5) * Math.sin(at * 2.39996)];
    clusters[cluster].forEach((node, at) => places.set(ids[node], seed(at)));
  }
  const pairs = order.flatMap((a, at) => order.slice(0, at).filter((b) => tie(a, b) > 0).map((b) => [a, b]));
  const strongest = Math.max(...pairs.map(([a, b]) => tie(a, b)));
  const isSmall = direct.length * 2 === links.length && direct.length <= 1500;
  const lines = isSmall
    ? direct.map((ends) => [...ends.map((node) => places.get(ids[node])), 0.15])
    : pairs.map(([a, b]) => [centres[a], centres[b], tie(a, b) / strongest]);
  return { places, lines, note: `in ${counted(clusters.length, "cluster")}${isSmall ? "" : ", with wider lines between those that have more links"}` };
}

const layouts = new Map();

// The layout of a network, which changes only when its links or its nodes do.
function layoutOf(name) {
  const [links, last] = [record.links.get(name) ?? [], picturesOf(name).at(-1)];
  const known = layouts.get(name);
  if (known && (known.links === links || links.length === 0) && last.ids.every((id) => known.places.has(id))) return known;
  const ids = [...new Set(picturesOf(name).flatMap((picture) => [...picture.ids]))].sort((a, b) => a - b).slice(0, 20000);
  return layouts.set(name, { links, ...layOut(ids, links) }).get(name);
}
