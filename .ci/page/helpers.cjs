// Starting runs, opening their pages, and reading what is on the screen.
const assert = require("node:assert/strict");
const { execFileSync, spawn } = require("node:child_process");
const fs = require("node:fs");
const os = require("node:os");
const path = require("node:path");

const program = path.resolve(process.argv[2]);
const scratch = fs.mkdtempSync(path.join(os.tmpdir(), "clptree-page-"));
const inScratch = (name) => path.join(scratch, name);
const stock = (kind) => path.join(__dirname, `../../configs/${kind}.toml`);
const sets = (...settings) => settings.flatMap((setting) => ["--set", setting]);
const trees = (clps) => sets(`balance.min_clps=${clps}`, `balance.max_clps=${clps}`);

// Shows `check` the page at `url`, which must neither throw nor ask any other place for anything.
async function visit(browser, url, check, screen = {}) {
  const [page, flaws] = [await browser.newPage({ viewport: { width: 1300, height: 1000 }, ...screen }), []];
  page.on("pageerror", (error) => flaws.push(error.stack));
  page.on("dialog", (dialog) => flaws.push(`a dialog says ${dialog.message()}`));
  page.on("request", (request) => request.url().startsWith(url.split("?")[0]) || flaws.push(`it asks for ${request.url()}`));
  await page.goto(url);
  await check(page).finally(() => assert.deepEqual(flaws, []));
  await page.close();
}

function report(browser, args, check, screen) {
  execFileSync(program, [...args, "--report", inScratch("report.html")], { stdio: "pipe" });
  return visit(browser, `file://${inScratch("report.html")}`, check, screen);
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

// Starts a `command`, and shows `check` the page whose address it tells. That also gets the process, and what it has printed.
async function live(browser, [command, ...args], check) {
  const run = spawn(command, args, { stdio: ["pipe", "pipe", "pipe"], cwd: scratch });
  const printed = { stdout: "", stderr: "" };
  const ended = new Promise((resolve) => run.on("close", resolve));
  try {
    const url = await new Promise((resolve, reject) => {
      ended.then(() => reject(new Error(printed.stderr)));
      for (const stream of ["stdout", "stderr"]) {
        run[stream].on("data", (text) => /http:\S+token=\w+(?=\s)/.exec((printed[stream] += text))?.forEach(resolve));
      }
    });
    await visit(browser, url, (page) => check(page, { run, printed, ended, url }));
  } finally {
    run.kill("SIGCONT");
    run.kill();
    await ended;
  }
}

// Waits until the element has such text, and returns that.
async function shows(page, selector, pattern) {
  const element = page.locator(selector, { hasText: pattern }).first();
  await element.waitFor().catch(async () => assert.fail(`${selector} has ${await page.locator(selector).allInnerTexts()}, and not ${pattern}`));
  return element.innerText();
}

const summaryOf = (args) => JSON.parse(execFileSync(program, [...args, "--json"], { cwd: scratch, stdio: "pipe" }));

module.exports = { program, scratch, inScratch, stock, sets, trees, visit, report, live, shows, summaryOf, coloursOf, slideTo };
