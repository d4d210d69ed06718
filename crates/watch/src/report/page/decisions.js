// The table of decisions, the newest first.

// The row of each, and the revision that it shows.
const rows = new Map();

// What the cells are called where the table has no head.
const CELLS = ["tick", "CLP", "", "for", "reading", "threshold", "predicted time", "cost", "predicted traffic", "measured time", "measured traffic", ""];

function cellsOf({ tick, clp, action, taken, reason, reading, threshold, cost, detail, retry_at, predicted_traffic, actual_traffic, seconds_before, predicted_seconds, actual_seconds }) {
  const outlook = taken ? "" : retry_at === null ? "; not tried again" : `; next try from tick ${whole(retry_at)}`;
  const time = (seconds) => (seconds ? duration(seconds) : "");
  const predicted = [time(predicted_seconds), brief(cost || null), brief(taken ? predicted_traffic : null)];
  const measured = [[seconds_before, actual_seconds].map(time).join(actual_seconds ? " → " : ""), brief(taken ? actual_traffic : null)];
  const what = [whole(tick), clp, (taken ? "" : "no ") + action.replace("_", " "), reason, brief(reading), brief(threshold)];
  return [...what, ...predicted, ...measured, detail + outlook];
}

function updateDecisions() {
  const { decisions, decision_count: count } = record;
  const some = count > decisions.size ? `: the first and the last ${whole(decisions.size / 2)} of ${whole(count)}` : "";
  byId("decisions-title").textContent = count > 0 ? `Decisions and refusals${some}` : "Decisions and refusals: none so far";
  rows.forEach(({ row }, number) => decisions.has(number) || (row.remove(), rows.delete(number)));
  for (const [number, decision] of decisions) {
    if (rows.get(number)?.revision === decision.revision) continue;
    const row = rows.get(number)?.row ?? byId("decisions").insertRow(0);
    rows.set(number, { row, revision: decision.revision });
    row.className = decision.taken ? "" : "refused";
    row.replaceChildren();
    const [first] = cellsOf(decision).map((cell, at) => add(row, "td", CELLS[at] ? { "data-name": CELLS[at] } : {}, at > 0 ? cell : ""));
    add(first, "button", { title: "Show the tree after it" }, whole(decision.tick));
    row.onclick = () => goToDecision(decision);
  }
}
