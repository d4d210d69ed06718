// The heading, the state of the run, and its figures.

function statusOf({ status, summary, is_closed: isClosed, can_restart: canRestart }) {
  const at = summary ? ` at tick ${whole(summary.ticks)}` : "";
  return {
    waiting: "The run waits for its clients to join.",
    running: "The run goes on.",
    paused: `The run is paused${at}.`,
    resting: saved ? "" : isClosed || canRestart ? `The run has ended${at}.` : `The run rests${at}, until its program goes on.`,
    stopped: `The run was stopped${at}, before its end.`,
    restarting: "The run starts again.",
    ended: `The run has ended${at}.`,
    failed: `The run has failed: ${status.cause}`,
  }[status.is];
}

function updateHeader() {
  const { title, status, summary, warnings, settings } = record;
  document.title = byId("title").textContent = title && title !== "clptree" ? `clptree: ${title}` : "clptree";
  byId("status").className = status.is;
  renew(byId("status"), (text) => text.append(statusOf(record)));
  renew(byId("settings"), (text) => text.append([...settings, ...(summary?.changes ?? [])].join("\n")));
  renew(byId("warnings"), (list) => warnings.slice(-20).forEach((warning) => add(list, "li", {}, warning)));
  const figures = summary && {
    "ticks run": whole(summary.ticks - summary.first_tick),
    events: whole(summary.events),
    time: duration(summary.seconds),
    "events a second": brief(summary.events / summary.seconds),
    CLPs: whole(summary.clps),
    splits: whole(summary.splits),
    merges: whole(summary.merges),
    "LPs moved": whole(summary.lp_moves),
    "cost of recording": duration(record.frame_seconds),
    digest: summary.digest,
  };
  const totals = record.last_totals.map(([name, text]) => [name, /^-?\d+$/.test(text) ? whole(BigInt(text)) : exact(Number(text)) || text]);
  const results = record.results.map(([name, value]) => [name.replaceAll("_", " "), exact(value)]);
  const all = [...totals, ...results, ...Object.entries(figures ?? {})];
  renew(byId("figures"), (list) => all.forEach(([name, text]) => text && add(add(list, "div", {}, name), "b", {}, text)));
}
