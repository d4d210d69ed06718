// Following and steering a run on its live page: from the program, from Python and under MPI.
const assert = require("node:assert/strict");
const fs = require("node:fs");
const http = require("node:http");
const { program, inScratch, stock, sets, trees, visit, live, shows, summaryOf, coloursOf, slideTo } = require("./helpers.cjs");

const ENDLESS = ["run", stock("sir"), ...sets("model.nodes=2000", "model.days=99999", "run.steps=99999", "run.threads=1")];
const WATCHED = [program, ...ENDLESS, "--watch", ...sets("run.pace=20ms")];
const FLOCK = [program, "run", stock("flock"), "--watch", ...sets("model.birds=2000", "model.side=140", "run.ticks=99999", "run.pace=10ms", "run.threads=1")];

async function pause(page) {
  await page.click("#pause");
  return Number(/tick ([\d,]+)/.exec(await shows(page, "#status", /paused/))[1].replaceAll(",", ""));
}

async function enter(field, text) {
  await field.fill(text);
  await field.press("Enter");
}

// The first coloured pixel past the middle of the map. The middle itself may be empty.
const placeOfAMark = (page) =>
  page.locator("canvas.map").evaluate((canvas) => {
    const [{ width, height }, scale] = [canvas, canvas.clientWidth / canvas.width];
    const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
    const isColoured = (rgb) => Math.max(...rgb) - Math.min(...rgb) > 40;
    let pixel = width * Math.floor(height / 2);
    while (pixel < width * height && !isColoured(data.subarray(4 * pixel, 4 * pixel + 3))) pixel++;
    return { x: (pixel % width) * scale, y: Math.floor(pixel / width) * scale };
  });

// Steers an epidemic, stops it, and has a run without a page repeat it from the lines that the page gives.
async function steerAndRepeat(page, { run }) {
  await shows(page, "#tick", /tick \d\d/);
  const tick = await pause(page);
  await page.locator("#sliders input[type=range]").fill("0.9");
  await shows(page, "#lines", /after_step\.\d+\.chance = 0\.9/);
  await page.click("#step");
  await page.click("#step");
  await shows(page, "#status", `paused at tick ${tick + 2}.`);
  await page.locator("canvas.map").press("Enter");
  await shows(page, "#agent", /Health \d+: LP \d+ on CLP \d.*take a step/s);
  await page.click("#step");
  await shows(page, "#sphere-note", /Its last 1 event touched \d+ variables/);
  fs.writeFileSync(inScratch("steered.toml"), await page.locator("#lines").innerText());
  run.kill("SIGTERM");
  await shows(page, "#status", `stopped at tick ${tick + 3}, before its end`);
  const { digest } = summaryOf([...ENDLESS, "--with", "steered.toml", ...sets(`run.steps=${tick + 3}`, "run.pace=1us")]);
  await shows(page, "#figures", digest);
  await shows(page, "#lines", "after_step");
}

const SCRIPT = `
import sys
import clptree

def make(seed):
    model = clptree.Model(seed=seed)
    people = model.agents(200, on=clptree.Space((9, 9)), mood="<b>calm</b>", dtypes={"mood": ["<b>calm</b>"]}, saved=0.0)
    wage = model.parameter("wage", 1.0, 0, 10)

    @people.step(near=people.within(1))
    def earn(me, near):
        me.saved = me.parameter(wage) + 0 * near.count()

    model.max("saved", people.saved)
    return model

with clptree.explore(make, {"run.pace": "10ms"}, steps=5) as exploration:
    open("notebook.html", "w").write(exploration._repr_html_())
    print(exploration.url, flush=True)
    sys.stdin.read()
`;

module.exports = {
  async "the live page follows a run and the edits of its file, and says why one is refused"(browser) {
    const write = (clps) => fs.writeFileSync(inScratch("tree.toml"), `balance.min_clps = ${clps}\n`);
    write(1);
    await live(browser, [...WATCHED, "--with", "tree.toml"], async (page, { run }) => {
      await shows(page, "#tick", /tick \d\d/);
      assert.equal(await page.locator("#tree circle").count(), 1);
      write(3);
      await shows(page, "#decisions tr", "balance.min_clps");
      await page.locator("#tree circle").nth(2).waitFor();
      write('"<i>many</i>"');
      await shows(page, "#notice.warning", /not taken.*<i>many<\/i>/s);
      await slideTo(page, 0);
      await shows(page, "#totals section", /\D1 after step 0/);
      assert.deepEqual([await page.locator("#tick").innerText(), await page.isChecked("#follow")], ["tick 0", false]);
      await page.click("#play");
      await page.check("#follow");
      await page.waitForTimeout(500);
      assert.deepEqual([await page.locator("#play").innerText(), await page.isChecked("#follow")], ["Play", true]);
      run.kill("SIGSTOP");
      await shows(page, "#status", "does not answer");
      run.kill("SIGCONT");
      await shows(page, "#status", "goes on");
      run.kill("SIGKILL");
      await shows(page, "#status", "does not answer");
      assert((await coloursOf(page)).length > 0);
    });
  },

  // The page asks too seldom to meet a wrong tick often, so this asks for the record without a break.
  "a run says that it is paused only with the tick at which it is": (browser) => live(browser, [...FLOCK, ...sets("run.pace=1us")], async (page, { url }) => {
    const record = async () => (await fetch(url.replace("?", "record?"))).json();
    for (let round = 0; round < 10; round++) {
      await page.click("#pause");
      let first;
      do first = await record();
      while (first.status.is === "running");
      await shows(page, "#pause", "Go on");
      assert.equal((await record()).summary.ticks, first.summary.ticks);
      await page.click("#pause");
      await shows(page, "#pause", "Pause");
    }
  }),

  "a steered run can be repeated": (browser) => live(browser, WATCHED, steerAndRepeat),

  "the same under MPI": (browser) => live(browser, ["mpirun", "--allow-run-as-root", "--oversubscribe", "-n", "2", "sh", "-c", 'echo $$ >> ranks; exec "$@"', "-", ...WATCHED], async (page) => {
    await page.fill("#seed", "1");
    await Promise.all([page.waitForEvent("load"), page.click("#restart")]);
    // The launcher would not let the ranks come to rest.
    const [rank] = fs.readFileSync(inScratch("ranks"), "utf8").split("\n");
    await steerAndRepeat(page, { run: { kill: (signal) => process.kill(Number(rank), signal) } });
  }),

  "a slider follows a planned change, and a branch starts again with its value": (browser) => {
    summaryOf([...ENDLESS, ...sets("run.steps=3", "after_step.1.chance=0.2", "checkpoint.dir=warm")]);
    return live(browser, [...WATCHED, "--branch", "warm", ...sets("after_step.60.chance=0.3", "balance.policy=hash")], async (page) => {
      await shows(page, "#lines", "after_step.60.chance = 0.3");
      await pause(page);
      assert.equal(await page.getByLabel("chance, as a number").inputValue(), "0.3");
      await enter(page.getByLabel("chance, as a number"), "0.1");
      await page.selectOption("#policy", "auto");
      await page.selectOption("#pace", "");
      await shows(page, "#lines", /policy = "auto".*# Leave run.pace out/s);
      await Promise.all([page.waitForEvent("load"), page.click("#restart")]);
      await shows(page, "#lines", "after_step.3.chance = 0.1");
    });
  },

  "the tree follows a threshold that is dragged, and a policy": (browser) =>
    live(browser, FLOCK, async (page) => {
      const chart = page.locator("#readings section", { hasText: "LPs of each CLP" });
      await chart.evaluate((section) => section.scrollIntoView({ block: "center" }));
      const box = await chart.locator("svg").boundingBox();
      await page.mouse.move(box.x + 150, box.y + 10);
      await page.mouse.down();
      await page.mouse.move(box.x + 150, box.y + 85, { steps: 3 });
      await page.mouse.up();
      const above = Number(/lps_above = (\d+)/.exec(await shows(page, "#lines", /balance\.split\.lps_above = \d+/))[1]);
      assert(above > 600 && above < 950, `${above}`);
      await page.locator("#tree circle").nth(2).waitFor();
      await enter(chart.getByLabel("balance.merge.lps_below"), "5000");
      await shows(page, "#notice.warning", /balance\.merge\.lps_below/);
      await page.selectOption("#policy", "hash");
      await enter(chart.getByLabel("balance.split.lps_above"), "");
      await page.selectOption("#pace", { label: "50 ms a tick" });
      assert.doesNotMatch(await shows(page, "#lines", /policy = "hash".*pace = "50ms"/s), /lps_/);
    }),

  "an agent shows its fields, and its sphere with what is remote": (browser) =>
    live(browser, [...FLOCK, ...trees(4), ...sets("balance.policy=hash")], async (page) => {
      await shows(page, "#tick", /tick \d\d/);
      await pause(page);
      await page.waitForTimeout(500);
      await page.locator("canvas.map").click({ position: await placeOfAMark(page) });
      await page.click("#pause");
      await shows(page, "#agent-fields", "heading, in degrees");
      await shows(page, "#sphere-note", /last 32 events/);
      await pause(page);
      const items = await page.locator("#sphere-list li").allInnerTexts();
      const [id] = /\d+/.exec(await page.locator("#agent-title").innerText());
      const remote = items.filter((it) => it.endsWith("remote")).length / items.length;
      assert(items.includes(`birds ${id}: rank 32`) && remote > 0.5 && remote < 0.95, items.join());
      assert.equal(await page.locator("#sphere circle").count(), items.length + 1);
      await page.click("#agent-close");
      await page.locator("#agent").waitFor({ state: "hidden" });
    }),

  "a run starts again with another seed, and with its sliders where they were": (browser) =>
    live(browser, WATCHED, async (page) => {
      await pause(page);
      await enter(page.getByLabel("chance, as a number"), ".5");
      await shows(page, "#lines", "chance = 0.5");
      await page.fill("#seed", "x");
      await page.click("#restart");
      await shows(page, "#notice.warning", "the seed must be a whole number");
      await page.fill("#seed", "18446744073709551615");
      await page.click("#restart");
      assert.doesNotMatch(await shows(page, "#lines", /18446744073709551615.*model\.chance = 0\.5/s), /after_step/);
      await shows(page, "#status", "paused at tick 0.");
    }),

  async "the page gets the last state and the digest, and why a run has failed"(browser) {
    const short = [...ENDLESS, ...sets("run.steps=150", "run.pace=20ms", "metrics.listen=127.0.0.1:0")];
    await live(browser, [program, ...short, "--json"], async (page, { ended, printed }) => {
      await ended;
      await shows(page, "#status", "The run has ended at tick 150.");
      await shows(page, "#figures", JSON.parse(printed.stdout).digest);
      assert.equal(await page.locator("#tick").innerText(), "tick 150");
    });
    await live(browser, [...WATCHED, ...sets("checkpoint.dir=saved", "checkpoint.every=20")], async (page, { ended }) => {
      await pause(page);
      assert(await page.locator("#restart").isHidden(), "a restart would cost its checkpoints");
      fs.rmSync(inScratch("saved"), { recursive: true });
      fs.writeFileSync(inScratch("saved"), "");
      await page.click("#pause");
      await ended;
      await page.waitForTimeout(1500);
      await shows(page, "#status.failed", /The run has failed: .*saved/);
    });
  },

  "neither a page without the token nor another origin can steer, and nor can the report": (browser) =>
    live(browser, [...WATCHED, "--report", "stopped.html"], async (own, { run, ended, url }) => {
      const [address, query] = url.split("?");
      const pauseFrom = (page, target) => page.evaluate((to) => fetch(to, { method: "POST", mode: "no-cors", body: '"pause"' }), target);
      await visit(browser, address, async (page) => {
        await shows(page, "#tick", /tick \d/);
        assert.equal(await page.locator("#steering:visible, #holding:visible").count(), 0);
        await pauseFrom(page, "steer");
      });
      const other = http.createServer((_, answer) => answer.end("another site")).listen(0, "127.0.0.1");
      const page = await browser.newPage();
      await page.goto(`http://127.0.0.1:${other.address().port}/`);
      await pauseFrom(page, `${address}steer?${query}`).finally(() => page.close().then(() => other.close()));
      await own.waitForTimeout(700);
      await shows(own, "#status", "goes on");
      run.kill("SIGINT");
      await ended;
      assert(!fs.readFileSync(inScratch("stopped.html"), "utf8").includes(query.split("=")[1]));
      await visit(browser, `file://${inScratch("stopped.html")}`, (saved) => shows(saved, "#status", /was stopped at tick/));
    }),

  "a notebook's cell steers a model from Python": (browser) =>
    live(browser, [process.env.PYTHON ?? "python3", "-c", SCRIPT], async (own) => {
      const notebook = await browser.newPage();
      await notebook.goto(`file://${inScratch("notebook.html")}`);
      const page = notebook.frameLocator("iframe");
      await shows(page, "#status", "paused at tick 0");
      await enter(page.getByLabel("wage, as a number"), "11");
      await shows(page, "#notice.warning", "model.wage must be at most 10");
      await enter(page.getByLabel("wage, as a number"), "7");
      await page.locator("canvas.map").press("Enter");
      await shows(page, "#agent-fields", "<b>calm</b>");
      await page.locator("#pause").click();
      await shows(page, "#status", "has ended at tick 5");
      await shows(page, "#figures", /saved\s*7/);
      await shows(page, "#sphere-note", /last 5 events touched \d+ variables/);
      await page.locator("#seed").fill("2");
      await page.locator("#restart").click();
      await shows(own, "#lines", /run\.seed = 2/);
      await shows(own, "#figures", /saved\s*7/);
      await notebook.close();
    }),
};
