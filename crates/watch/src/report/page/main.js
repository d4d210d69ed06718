// Time, the figures at the top, and fetching the news of a live run.

const saved = JSON.parse(byId("data").textContent);
const [slider, follow] = [byId("slider"), byId("follow")];
let [shownTick, player] = [Infinity, null];

// The real time that a tick stands for, if any.
function timeOf(tick) {
  const time = record.clock && new Date((record.clock[0] + tick * record.clock[1]) / 1000).toJSON();
  return time ? `, ${time.replace("T", " ").replace(/(\.000)?Z/, " UTC")}` : "";
}

// Shows the first frame from the chosen tick on.
function show() {
  const { frames } = record;
  const frame = frames.find(({ tick }) => tick >= shownTick) ?? frames.at(-1);
  if (!frame) return;
  Object.assign(slider, { max: frames.length - 1, value: frames.indexOf(frame) });
  byId("tick").textContent = `tick ${whole(frame.tick)}` + (frame.steps === null ? "" : `, step ${whole(frame.steps)}`) + timeOf(frame.tick);
  showModel(frame);
  showTree(frame);
  cursors.forEach((move) => move(frame.tick));
}

function goTo(tick) {
  [shownTick, follow.checked] = [tick, tick === Infinity];
  show();
}

function updateHeader() {
  const { title, status, summary, warnings, settings } = record;
  document.title = byId("title").textContent = title && title !== "clptree" ? `clptree: ${title}` : "clptree";
  const words = { waiting: "The run waits for its clients to join.", running: "The run goes on.", resting: saved ? "" : "The run has paused or ended.", failed: `The run has failed: ${status.cause}` };
  Object.assign(byId("status"), { className: status.is, textContent: words[status.is] });
  byId("settings").textContent = settings.join("\n");
  ["warnings", "figures"].forEach((id) => byId(id).replaceChildren());
  warnings.slice(-20).forEach((warning) => add(byId("warnings"), "li", {}, warning));
  const figures = summary && {
    "ticks run": whole(summary.ticks - summary.first_tick),
    events: brief(summary.events),
    time: duration(summary.seconds),
    "events a second": brief(summary.events / summary.seconds),
    CLPs: whole(summary.clps),
    splits: whole(summary.splits),
    merges: whole(summary.merges),
    "LPs moved": brief(summary.lp_moves),
    "cost of recording": duration(record.frame_seconds),
    digest: summary.digest,
  };
  Object.entries(figures ?? {}).forEach(([name, text]) => text && add(add(byId("figures"), "div", {}, name), "b", {}, text));
}

function update(news) {
  takeIn(news);
  updateHeader();
  updateDecisions();
  if (news.frames.length + news.looks.length === 0) return;
  updateViews();
  updateCharts();
  show();
}

async function poll() {
  const news = document.hidden ? undefined : await fetch(`record?after=${record.revision}&${location.search.slice(1)}`).then((answer) => answer.json()).catch(() => null);
  if (news === null) byId("status").textContent = "The program has ended, or cannot be reached. This is what it last showed.";
  if (news && record.run !== null && news.run !== record.run) return location.reload();
  const start = performance.now();
  if (news) update(news);
  // The browser may share its cores with the run, so it rests for much longer than it works.
  setTimeout(poll, news === null ? 3000 : Math.max(400, Math.min(4000, 8 * (performance.now() - start))));
}

byId("play").onclick = () => {
  const next = () => goTo(record.frames[(Number(slider.value) + 1) % record.frames.length]?.tick);
  player = player ? clearInterval(player) : setInterval(next, 100);
  byId("play").textContent = player ? "Pause" : "Play";
};
slider.oninput = () => goTo(record.frames[slider.value].tick);
follow.onchange = () => goTo(follow.checked ? Infinity : record.frames.at(-1)?.tick);
byId("follow-label").hidden = !!saved;
if (saved) update(saved);
else poll();
