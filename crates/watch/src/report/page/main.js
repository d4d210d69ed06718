// Which moment is shown, and fetching the news of a live run.

const [slider, follow] = [byId("slider"), byId("follow")];
let [shownTick, shownDecision, player] = [Infinity, null, null];

// The real time that a tick stands for, if any.
function timeOf(tick) {
  const time = record.clock && new Date((record.clock[0] + tick * record.clock[1]) / 1000).toJSON();
  return time ? `, ${time.replace("T", " ").replace(/(\.000)?Z/, " UTC")}` : "";
}

// Shows the first frame from the chosen tick on. That may be long after a decision, whose tree is therefore kept apart.
function show() {
  const { frames, trees } = record;
  const frame = frames.find(({ tick }) => tick >= shownTick) ?? frames.at(-1);
  if (!frame) return;
  Object.assign(slider, { max: frames.length - 1, value: frames.indexOf(frame) });
  byId("tick").textContent = `tick ${whole(frame.tick)}` + (frame.steps === null ? "" : `, step ${whole(frame.steps)}`) + timeOf(frame.tick);
  showModel(frame);
  const isEarlier = ({ tick }) => tick <= shownDecision?.tick;
  const tree = [frames.findLast(isEarlier), trees.findLast(isEarlier)].reduce((a, b) => (!a || b?.tick >= a.tick ? b : a));
  byId("tree-title").textContent = "The tree of CLPs" + (tree ? ` after the decision at tick ${whole(shownDecision.tick)}` : "");
  showTree(tree ?? frame);
  showCharts(shownDecision?.tick ?? frame.tick);
}

function play(isOn) {
  clearInterval(player);
  const next = () => (([shownTick, shownDecision] = [record.frames[(Number(slider.value) + 1) % record.frames.length]?.tick, null]), show());
  player = isOn && setInterval(next, 100);
  byId("play").textContent = isOn ? "Stop" : "Play";
  follow.checked &&= !isOn;
}

function goTo(tick, decision = null) {
  play(false);
  [shownTick, shownDecision, follow.checked] = [tick, decision, tick === Infinity];
  show();
}

function goToDecision(decision) {
  goTo(decision.tick + 1, decision);
  byId("tree").scrollIntoView({ block: "center" });
}

// When the charts may next be drawn. They take longest, and change least.
let chartsDue = 0;

function redraw() {
  if (record.frames.length === 0) return;
  const start = performance.now();
  updateCharts();
  chartsDue = start + Math.max(500, 8 * (performance.now() - start));
  show();
}

// What was last drawn.
let drawn = "";

function update() {
  updateHeader();
  updateSteering(record);
  updateDecisions();
  const state = JSON.stringify([record.revision, record.controls?.thresholds, canSteer(), isOver()]);
  if (state === drawn) return;
  updateViews();
  updateAgent();
  if (record.status.is === "running" && performance.now() < chartsDue) return show();
  drawn = state;
  redraw();
}

// By this the program knows which pages have yet to see its end.
const pageNumber = Math.floor(Math.random() * 2 ** 50);

// When the program last answered.
let heardAt = 0;

function showSilence() {
  if (record.status?.is === "restarting" && performance.now() - heardAt > 3000) {
    byId("status").textContent = "The run has not started again so far. If it has failed, its program says why.";
  }
  if (record.is_closed) return;
  const last = record.summary ? ` This is what it last showed, at tick ${whole(record.summary.ticks)}.` : "";
  Object.assign(byId("status"), { className: "failed", textContent: `The program does not answer: it may have been suspended or killed.${last}` });
}

async function poll() {
  const [hadTheEnd, patience] = [record.is_closed, setTimeout(showSilence, 3000)];
  const flags = (document.hidden ? "&hidden" : "") + (hadTheEnd ? "&closed" : "");
  const answer = await fetch(`record?after=${record.revision}&page=${pageNumber}${flags}&${location.search.slice(1)}`).catch(() => null);
  clearTimeout(patience);
  const news = await answer?.json().catch(() => null);
  if (news && record.run !== null && news.run !== record.run) return location.reload();
  const start = performance.now();
  if (news) (takeIn(news), (heardAt = start));
  if (!news) showSilence();
  else if (!document.hidden || record.is_closed) update();
  // The browser may share its cores with the run, so it rests for as long as it works.
  const rest = document.hidden || !news ? 1000 : Math.max(80, Math.min(1000, performance.now() - start));
  setTimeout(poll, record.is_closed && !hadTheEnd ? 0 : rest);
}

byId("play").onclick = () => play(!player);
byId("tree-details").ontoggle = show;
slider.oninput = () => goTo(record.frames[slider.value].tick);
follow.onchange = () => goTo(follow.checked ? Infinity : record.frames.at(-1)?.tick);
onresize = redraw;
byId("follow-label").hidden = !!saved;
if (saved) (takeIn(saved), update());
else poll();
