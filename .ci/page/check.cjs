// Drives the report and the live page in Chromium, and judges them by what is on the screen. Usage: node check.cjs PROGRAM
const assert = require("node:assert/strict");
const { execFileSync, spawn } = require("node:child_process");
const fs = require("node:fs");
const os = require("node:os");
const path = require("node:path");
const { launch } = require("./browser.cjs");

const program = path.resolve(process.argv[2]);
const scratch = fs.mkdtempSync(path.join(os.tmpdir(), "clptree-page-"));
const inScratch = (name) => path.join(scratch, name);
const stock = (kind) => path.join(__dirname, `../../configs/${kind}.toml`);
const sets = (...settings) => settings.flatMap((setting) => ["--set", setting]);
const trees = (clps) => sets(`balance.min_clps=${clps}`, `balance.max_clps=${clps}`);

// Shows `check` the page at `url`, which must neither throw nor ask any other place for anything.
async function visit(browser, url, check) {
  const [page, flaws] = [await browser.newPage({ viewport: { width: 1300, height: 1000 } }), []];
  page.on("pageerror", (error) => flaws.push(error.stack));
  page.on("dialog", (dialog) => flaws.push(`a dialog says ${dialog.message()}`));
  page.on("request", (request) => request.url().startsWith(url) || flaws.push(`it asks for ${request.url()}`));
  await page.goto(url);
  await check(page).finally(() => assert.deepEqual(flaws, []));
  await page.close();
}

function report(browser, args, check) {
  execFileSync(program, [...args, "--report", inScratch("report.html")], { stdio: "pipe" });
  return visit(browser, `file://${inScratch("report.html")}`, check);
}

// For each colour on a canvas that is no grey: its share of the pixels, and the middle of those as shares of the width and the height.
const coloursOf = (page, selector = "canvas.map") =>
  page.locator(selector).first().evaluate((canvas) => {
    const [{ width, height }, colours] = [canvas, {}];
    const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
    for (let pixel = 0; pixel < width * height; pixel++) {
      const [red, green, blue, alpha] = data.subarray(4 * pixel, 4 * pixel + 4);
      if (alpha < 255 || Math.max(red, green, blue) - Math.min(red, green, blue) < 40) continue;
      const colour = (colours[[red, green, blue]] ??= { count: 0, x: 0, y: 0 });
      [colour.count, colour.x, colour.y] = [colour.count + 1, colour.x + (pixel % width), colour.y + pixel / width];
    }
    const all = Object.values(colours).map(({ count, x, y }) => ({ share: count / width / height, x: x / count / width, y: y / count / height }));
    return all.filter(({ share }) => share > 1e-4).sort((a, b) => b.share - a.share);
  });

async function slideTo(page, share) {
  const slider = page.locator("#slider");
  await slider.fill(String(Math.round(share * (await slider.getAttribute("max")))));
}

const CHECKS = {
  async "each stock model is drawn in colour"(browser) {
    for (const [kind, hasTotals] of [["flock"], ["opinion"], ["tileworld"], ["phold"], ["sensors"], ["life", true], ["schelling", true], ["sir", true]]) {
      await report(browser, ["run", stock(kind), ...sets("run.ticks=40"), ...trees(3)], async (page) => {
        assert((await coloursOf(page)).length > 0, kind);
        assert.equal(await page.locator("#tree circle").count(), 3, kind);
        assert.equal((await coloursOf(page, "#territory")).length, 3, kind);
        assert.equal((await page.locator("#totals svg").count()) > 0, !!hasTotals, kind);
      });
    }
  },

  "the hot spot is a patch that moves, and colours can be chosen": (browser) =>
    report(browser, ["run", stock("hotspot"), ...trees(4)], async (page) => {
      const spots = [];
      for (const share of [0.4, 0.8]) spots.push((await slideTo(page, share), await coloursOf(page))[0]);
      assert(spots.every(({ share }) => share > 0.005 && share < 0.15), JSON.stringify(spots));
      assert(Math.hypot(spots[0].x - spots[1].x, spots[0].y - spots[1].y) > 0.1, JSON.stringify(spots));
      await page.locator("#views select").selectOption("colour by CLP");
      assert.equal((await coloursOf(page)).filter(({ share }) => share > 0.005).length, 4);
      assert.match(await page.locator("#views .key").innerText(), /CLP 0/);

      const tick = await page.locator("#tick").innerText();
      await page.click("#play");
      await page.waitForFunction((old) => document.getElementById("tick").textContent !== old, tick);
    }),

  "a threshold is drawn with its reading, and its decision": (browser) =>
    report(browser, ["run", stock("flock"), ...sets("run.ticks=80", "balance.load=work", "balance.split.work_above=300000")], async (page) => {
      const chart = page.locator("#readings section", { hasText: "Work of each CLP" });
      assert.match(await chart.innerText(), /balance\.split\.work_above/);
      const [line, dot] = await Promise.all([".threshold", "circle"].map((part) => chart.locator(part).first().boundingBox()));
      assert(dot.y < line.y, "the reading that caused the split lies above the threshold");
      assert.match(await page.locator("#decisions tr", { hasText: "balance.split.work_above" }).last().innerText(), /split.*300K/s);
      assert(await page.locator(".scroll").evaluate((table) => table.scrollWidth <= table.clientWidth), "each reason can be read without scrolling");
    }),

  "a change shows its predicted and its measured time": (browser) =>
    report(browser, ["run", stock("flock"), ...sets("run.ticks=80", "balance.split.work_above=300000")], async (page) => {
      const row = page.locator("#decisions tr", { hasText: "balance.split.work_above" }).last();
      assert.match(await row.innerText(), /\d [µm]?s\s.*\d [µm]?s → [\d.]+ [µm]?s/s);
      assert.match(await page.locator("#readings section", { hasText: "Time of a tick" }).innerText(), /measured.*predicted/s);
    }),

  "the lone CLP of the first ticks does not flatten the charts of many": (browser) =>
    report(browser, ["run", stock("flock"), ...sets("model.birds=4000", "model.side=200", "run.ticks=30"), ...trees(32)], async (page) => {
      const chart = page.locator("#readings section", { hasText: "LPs of each CLP" });
      const [whole, last] = await Promise.all([chart.locator("svg"), chart.locator(".reading").last()].map((part) => part.boundingBox()));
      assert(last.y < whole.y + 0.75 * whole.height && /off the scale/.test(await chart.innerText()));
    }),

  "tracks on both sides of the date line are drawn together"(browser) {
    fs.writeFileSync(inScratch("sea.csv"), "id,lat,lon\nwest,0,179.9\neast,0,-179.9\nnorth,10,170\nsouth,-10,-170\n");
    return report(browser, ["replay", inScratch("sea.csv"), "--range", "30km"], async (page) => {
      const longitudes = await page.evaluate(() => [...record.frames[0].pictures[0].places].filter((_, at) => at % 2 === 0));
      assert.equal(Math.max(...longitudes) - Math.min(...longitudes), 20);
      assert(Math.abs((await coloursOf(page))[0].x - 0.5) < 0.02);
    });
  },

  "a replay tells the time, and counts its contacts"(browser) {
    const rows = ["a,2020-06-30T12:00:00,0,0", "b,2020-06-30T12:00:00,3,0", "c,2020-06-30T12:00:00,90,0", "c,2020-06-30T12:02:00,0,3"];
    fs.writeFileSync(inScratch("meeting.csv"), ["id,time,x,y", ...rows, ""].join("\n"));
    return report(browser, ["replay", inScratch("meeting.csv"), "--range", "5"], async (page) => {
      await slideTo(page, 0);
      assert.equal(await page.locator("#tick").innerText(), "tick 0, 2020-06-30 12:00:00 UTC");
      const marks = await page.locator("#totals section", { hasText: "Contacts" }).locator("text[text-anchor=end]").allTextContents();
      assert.equal(marks.at(-1), "3");
    });
  },

  "a million agents on 256 CLPs": (browser) =>
    report(browser, ["run", stock("flock"), ...sets("model.birds=1000000", "model.side=3162", "run.ticks=8"), ...trees(256)], async (page) => {
      assert.equal(await page.locator("#tree circle").count(), 256);
      assert.match(await page.locator("#views .key").innerText(), /a sample of [\d,]+ of 1,000,000/);
      assert((await coloursOf(page, "#close-up")).length > 5 && fs.statSync(inScratch("report.html")).size < 12e6);
    }),

  "a replay has its contacts, and its user's text stays text"(browser) {
    const name = "<img src=x onerror=alert(1)>.csv";
    fs.writeFileSync(inScratch(name), "id,x,y\n</script><b>,0,0\nnear,30,0\nfar,0,100\n");
    return report(browser, ["replay", inScratch(name), "--range", "40"], async (page) => {
      assert.equal(await page.locator("h1").innerText(), `clptree: ${name}`);
      assert.equal(await page.locator("img").count(), 0);
      const [inContact] = await coloursOf(page);
      assert(inContact.y > 0.9, "only the two at the bottom are in contact");
    });
  },

  async "the live page follows a run and its edits, and outlives it"(browser) {
    const write = (clps) => fs.writeFileSync(inScratch("tree.toml"), `balance.min_clps = ${clps}\n`);
    write(1);
    const args = ["run", stock("sir"), "--with", inScratch("tree.toml"), "--watch", ...sets("model.days=9999", "run.steps=9999", "run.pace=20ms", "run.threads=1")];
    const run = spawn(program, args, { stdio: ["ignore", "ignore", "pipe"] });
    try {
      const url = await new Promise((resolve, reject) => {
        let said = "";
        run.on("exit", () => reject(new Error(said))).stderr.on("data", (text) => /http:\S+ /.test((said += text)) && resolve(/http:\S+/.exec(said)[0]));
      });
      await visit(browser, url, async (page) => {
        await page.waitForFunction(() => /tick \d\d/.test(document.getElementById("tick").textContent));
        assert.equal(await page.locator("#tree circle").count(), 1);
        write(3);
        await page.locator("#decisions tr", { hasText: "balance.min_clps" }).first().waitFor();
        await page.locator("#tree circle").nth(2).waitFor();
        await slideTo(page, 0);
        assert.match(await page.locator("#totals section", { hasText: "infected" }).innerText(), /\b1 after step 0/);
        const usual = await page.locator(".pick i").first().getAttribute("style");
        await page.locator(".pick").first().dispatchEvent("pointerdown");
        assert.notEqual(await page.locator(".pick i").first().getAttribute("style"), usual);
        assert.deepEqual([await page.locator("#tick").innerText(), await page.isChecked("#follow")], ["tick 0", false]);
        run.kill();
        await page.getByText("The program has ended").waitFor();
        assert((await coloursOf(page)).length > 0);
      });
    } finally {
      run.kill();
    }
  },
};

(async () => {
  const browser = await launch();
  try {
    for (const [name, check] of Object.entries(CHECKS)) console.log((await check(browser), `ok: ${name}`));
  } finally {
    await browser.close();
    fs.rmSync(scratch, { recursive: true });
  }
})();
