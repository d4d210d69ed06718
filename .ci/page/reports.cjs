// What a saved report shows.
const assert = require("node:assert/strict");
const fs = require("node:fs");
const { inScratch, stock, sets, trees, report, shows, summaryOf, coloursOf, slideTo } = require("./helpers.cjs");

const SPLITTING = ["run", stock("flock"), ...sets("run.ticks=80", "balance.load=work", "balance.split.work_above=300000")];

module.exports = {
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
      assert.match(await page.locator("#views .key:has(select)").innerText(), /CLP 0/);

      const tick = await page.locator("#tick").innerText();
      await page.click("#play");
      await page.waitForFunction((old) => document.getElementById("tick").textContent !== old, tick);
    }),

  "a threshold is drawn with its reading, and its decision": (browser) =>
    report(browser, SPLITTING, async (page) => {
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
      assert.match(await page.locator("#views .key:has(select)").innerText(), /a sample of [\d,]+ of 1,000,000/);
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

  async "totals and a model's own results have all their digits"(browser) {
    for (const kind of ["life", "sensors"]) {
      const args = ["run", stock(kind), ...sets("run.ticks=20")];
      const summary = summaryOf(args);
      const [name, value] = Object.entries(summary.totals ?? { detections: summary.detections })[0];
      await report(browser, args, async (page) => {
        assert.match(await shows(page, "#figures div", name), new RegExp(value.toLocaleString("en")));
        assert.doesNotMatch(await page.locator("body").innerText(), /layer of|token/);
        const work = page.locator("#readings section", { hasText: "Work of each CLP" });
        const atTheEnd = await work.innerText();
        await work.locator("svg").hover({ position: { x: 200, y: 60 } });
        assert(/\d{3}\S* at tick \d+/.test(atTheEnd) && (await work.innerText()) !== atTheEnd, atTheEnd);
        assert.equal(await page.locator("#steering:visible, #holding:visible, .grip").count(), 0);
      });
    }
  },

  "a decision shows the tree that it has made, however far the next frame is": (browser) =>
    report(browser, ["run", stock("flock"), ...sets("run.ticks=60", "balance.policy=chaos", "run.threads=2"), "--decisions-out", inScratch("log")], async (page) => {
      const decisions = fs.readFileSync(inScratch("log"), "utf8").trim().split("\n").map(JSON.parse);
      for (const tick of [0, 7, 31]) {
        const made = (action) => decisions.filter((it) => it.tick <= tick && it.taken && it.action === action).length;
        await page.locator("#decisions").getByRole("button", { name: String(tick), exact: true }).first().press("Enter");
        assert.equal(await page.locator("#tree circle").count(), 1 + made("split") - made("merge"));
      }
    }),

  "keys reach every control, and a name gets a colour that no other has": (browser) =>
    report(browser, ["run", stock("sir"), ...sets("run.steps=30"), ...trees(2)], async (page) => {
      const reached = new Set();
      for (let count = 0; count < 40; count++) {
        await page.keyboard.press("Tab");
        reached.add(await page.evaluate(() => document.activeElement.closest("tbody, details, canvas, .legend")?.tagName));
      }
      assert(["TBODY", "DETAILS", "CANVAS", "SPAN"].every((tag) => reached.has(tag)), [...reached].join());
      await page.getByText("Each CLP in figures").press("Enter");
      await shows(page, "#tree-list", /CLP 1, on thread/);
      const before = await coloursOf(page);
      await page.locator("canvas.map").press("+");
      assert.notDeepEqual(await coloursOf(page), before);
      await page.locator(".pick").first().focus();
      const colours = () => page.locator(".pick i").evaluateAll((all) => all.map((it) => it.style.background));
      for (let count = 0, old = await colours(); count < 25; count++, old = await colours()) {
        await page.keyboard.press("Enter");
        assert(!old.includes((await colours())[0]));
      }
    }),

  "a phone can read all of it, and pinch the map": (browser) =>
    report(
      browser,
      SPLITTING,
      async (page) => {
        const tooWide = (all) => all.filter((it) => it.scrollWidth > it.clientWidth + 1).map((it) => it.tagName);
        assert.deepEqual(await page.locator("html, .scroll, td").evaluateAll(tooWide), []);
        const heights = await page.locator("svg text").evaluateAll((all) => all.map((it) => it.getBoundingClientRect().height).filter(Boolean));
        assert(Math.min(...heights) >= 11, heights.join());
        await page.locator("canvas.map").scrollIntoViewIfNeeded();
        const [box, touch] = [await page.locator("canvas.map").boundingBox(), await page.context().newCDPSession(page)];
        const fingers = (apart) => [-apart, apart].map((x, id) => ({ id, x: box.x + box.width / 2 + x, y: box.y + box.height / 2 }));
        for (const [type, touchPoints] of [["touchStart", fingers(20)], ["touchMove", fingers(40)], ["touchMove", fingers(80)], ["touchEnd", []]]) {
          await touch.send("Input.dispatchTouchEvent", { type, touchPoints });
        }
        await page.waitForFunction(() => [...views.values()][0].zoom > 1.9);
      },
      { viewport: { width: 390, height: 800 }, hasTouch: true, isMobile: true },
    ),
};
