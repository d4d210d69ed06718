// The tree at one frame.

function showTree({ clps, size, is_measured: isMeasured }) {
  const [svg, list] = [byId("tree"), byId("tree-list")];
  const [across, facts] = [svg.clientWidth || 560, []];
  svg.setAttribute("viewBox", `0 0 ${across} 240`);
  svg.replaceChildren();
  const nodes = new Map(clps.map((clp) => [clp.id, { ...clp, children: [] }]));
  nodes.forEach((node) => nodes.get(node.parent)?.children.push(node));
  // Leaves take their columns in order, and each parent the middle of its children's.
  let [leaves, deepest] = [0, 0];
  const place = (node, depth) => {
    node.children.forEach((child) => place(child, depth + 1));
    const column = node.children.length > 0 ? (node.children[0].column + node.children.at(-1).column) / 2 : leaves++;
    Object.assign(node, { depth, column });
    deepest = Math.max(deepest, depth);
  };
  nodes.forEach((node) => node.parent === null && place(node, 0));
  nodes.forEach((node) => Object.assign(node, { x: ((node.column + 0.5) * across) / leaves, y: ((node.depth + 0.45) * 220) / (deepest + 1) }));

  const total = clps.reduce((sum, clp) => sum + clp.load, 0);
  const usual = Math.max(2.5, Math.min(30, 62 / (deepest + 1), (0.4 * across) / leaves));
  const shareOf = ({ load }) => (isMeasured && total > 0 ? load / total : 1 / clps.length);
  const scale = Math.min(usual * Math.sqrt(clps.length), Math.max(1.5 * usual, 14) / Math.sqrt(Math.max(...clps.map(shareOf))));
  const [busiest, hasRoom] = [Math.max(...clps.map((clp) => clp.link)), leaves <= across / 90 && deepest <= 3];
  for (const { id, x, y, parent, link } of nodes.values()) {
    const above = nodes.get(parent);
    if (!above) continue;
    const width = 0.6 + (busiest > 0 ? (Math.min(8, usual) * link) / busiest : 0);
    const line = add(svg, "line", { x1: x, y1: y, x2: above.x, y2: above.y, stroke: "#b8bfc9", "stroke-width": width });
    if (link === null) continue;
    add(line, "title", {}, `${brief(link)} a tick between CLP ${id} and CLP ${parent}`);
    if (hasRoom) add(svg, "text", { x: (x + above.x) / 2 + 7, y: (y + above.y) / 2 + 4, class: "traffic" }, `${brief(link)} a tick`);
  }
  for (const node of nodes.values()) {
    const share = shareOf(node);
    const r = Math.max(1.2, scale * Math.sqrt(share));
    const worker = `thread ${node.thread}` + (record.summary.ranks > 1 ? ` of MPI rank ${node.rank}` : "");
    const holdings = `${counted(node.lps, "LP")}, ${counted(node.variables, "variable")} and copies of ${whole(node.proxies)} more`;
    const link = node.parent === null ? "" : `; under CLP ${node.parent}` + (node.link === null ? "" : `, with ${brief(node.link)} a tick on that link`);
    facts.push(`CLP ${node.id}, on ${worker}: ${isMeasured ? `${percent(share)} of the load, ` : ""}${holdings}${link}`);
    add(add(svg, "circle", { cx: node.x, cy: node.y, r, fill: clpColour(node.id) }), "title", {}, facts.at(-1));
    if (r > 7) add(svg, "text", { x: node.x, y: node.y + 4, "text-anchor": "middle", style: "fill:#fff;pointer-events:none" }, node.id);
    if (!hasRoom) continue;
    const label = node.children.length > 0 ? { x: node.x + r + 5, y: node.y } : { x: node.x, y: node.y + r + 12, "text-anchor": "middle" };
    add(svg, "text", label, `${brief(node.lps)} ${node.lps === 1 ? "LP" : "LPs"}` + (isMeasured ? `, ${Math.round(100 * share)}%` : ""));
    if (size > 1) add(svg, "text", { ...label, y: label.y + 12 }, worker);
  }
  if (byId("tree-details").open) renew(list, (fresh) => facts.forEach((text) => add(fresh, "li", {}, text)));
  const links = busiest > 0 ? `A link's width is its traffic, here up to ${brief(busiest)} values and messages a tick.` : "";
  const cut = size > clps.length ? `Only ${clps.length} of ${whole(size)} CLPs are shown.` : "";
  const alone = size === 1 ? "One CLP holds everything, and idle threads help it." : "";
  byId("tree-note").textContent = `${isMeasured ? "A circle's area is its CLP's share of the load." : "The loads of this tree are not known yet."} ${links} ${cut} ${alone}`;
}
