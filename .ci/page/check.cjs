// Drives the report and the live page in Chromium, and judges them by what is on the screen.
// Usage: node check.cjs PROGRAM [WORDS OF A CHECK'S NAME]. PYTHON names an interpreter that has the package.
// Open MPI listens on every interface, so run this in a network that has only loopback.
const fs = require("node:fs");
const { launch } = require("./browser.cjs");
const { scratch } = require("./helpers.cjs");

const checks = Object.entries({ ...require("./reports.cjs"), ...require("./live.cjs") });

(async () => {
  const browser = await launch();
  for (const [name, check] of checks.filter(([name]) => name.includes(process.argv[3] ?? ""))) {
    await check(browser).then(
      () => console.log(`ok: ${name}`),
      (failure) => ((process.exitCode = 1), console.log(`FAILED: ${name}\n${failure.stack}`)),
    );
  }
  await browser.close();
  fs.rmSync(scratch, { recursive: true });
})();
