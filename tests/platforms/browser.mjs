// Drives Chromium for the tests beside this file. It takes a list of jobs as JSON, and prints a result for each.
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import path from "node:path";
import { pathToFileURL } from "node:url";

const { chromium } = createRequire(path.join(process.env.ROUGHCAST_NODE, "package.json"))("playwright-core");
const FLAGS = ["--disable-background-networking", "--enable-unsafe-swiftshader", "--use-angle=swiftshader", "--enable-unsafe-webgpu", "--use-webgpu-adapter=swiftshader"];
const TYPES = { ".html": "text/html", ".js": "text/javascript" };
const LONGEST_WAIT_MS = 300_000;

// Serves a folder on the loopback address, with the packages that were installed for the tests.
async function serve(folder) {
  const server = createServer((request, response) => {
    const name = path.normalize(new URL(request.url, "http://127.0.0.1").pathname);
    try {
      const bytes = readFileSync(path.join(name.startsWith("/node_modules/") ? process.env.ROUGHCAST_NODE : folder, name));
      response.writeHead(200, { "content-type": TYPES[path.extname(name)] ?? "application/octet-stream" }).end(bytes);
    } catch {
      response.writeHead(name === "/favicon.ico" ? 204 : 404).end();
    }
  });
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  return server;
}

async function perform(page, { drag, touch, wheel, doubleClick, select }) {
  if (drag) {
    await page.mouse.move(...drag[0]);
    await page.mouse.down();
    await page.mouse.move(...drag[1], { steps: 3 });
    await page.mouse.up();
  } else if (touch) {
    const session = await page.context().newCDPSession(page);
    const points = (end) => touch.map((finger, id) => ({ x: finger[end][0], y: finger[end][1], id }));
    for (const [type, touchPoints] of [["touchStart", points(0)], ["touchMove", points(1)], ["touchEnd", []]]) {
      await session.send("Input.dispatchTouchEvent", { type, touchPoints });
    }
  } else if (doubleClick) {
    await page.mouse.dblclick(...doubleClick);
  } else if (wheel) {
    await page.mouse.move(50, 50);
    await page.mouse.wheel(0, wheel);
  } else {
    await page.selectOption("select.right", { index: select });
    await page.waitForFunction(() => document.querySelector(".notice").textContent === "");
  }
  // A wheel's event arrives with a later frame.
  await page.evaluate(() => new Promise((resume) => requestAnimationFrame(() => requestAnimationFrame(resume))));
  await page.waitForFunction(() => document.querySelector(".live").ariaBusy !== "true");
}

// Runs in the page. It builds a module of each shader, and returns what the compiler says against them.
async function compile(shaders) {
  const adapter = await navigator.gpu.requestAdapter();
  const hasHalves = adapter.features.has("shader-f16");
  const device = await adapter.requestDevice({ requiredFeatures: hasHalves ? ["shader-f16"] : [] });
  const result = { compiled: 0, faults: [] };
  for (const [name, code] of shaders.filter(([, code]) => hasHalves || !code.startsWith("enable f16"))) {
    const { messages } = await device.createShaderModule({ code }).getCompilationInfo();
    result.faults.push(...messages.filter(({ type }) => type === "error").map(({ lineNum, message }) => `${name}:${lineNum}: ${message}`));
    result.compiled++;
  }
  return result;
}

async function run(browser, job) {
  const [width, height] = job.size ?? [400, 300];
  const context = await browser.newContext({ viewport: { width, height }, hasTouch: true });
  context.setDefaultTimeout(LONGEST_WAIT_MS);
  const page = await context.newPage();
  const server = job.served && (await serve(job.served));
  const address = server ? `http://127.0.0.1:${server.address().port}/${job.page}` : pathToFileURL(job.page).href;
  const result = { errors: [], requests: 0 };
  page.on("pageerror", (error) => result.errors.push(error.message));
  page.on("console", (message) => (message.type() === "error" || /GL_INVALID/.test(message.text())) && result.errors.push(message.text()));
  page.on("request", (request) => /^(data|blob):/.test(request.url()) || result.requests++);
  await page.goto(address + (job.suffix ?? ""));
  if (job.shaders) {
    Object.assign(result, await page.evaluate(compile, job.shaders.map((file) => [path.basename(file), readFileSync(file, "utf8")])));
  } else {
    await page.waitForFunction(() => document.querySelector(".drawn") || /because (?!the page's script)/.test(document.body.innerText));
    for (const action of job.actions ?? []) await perform(page, action);
    result.text = await page.evaluate(() => document.body.innerText);
    const style = job.isBare ? ".live > :not(canvas) { display: none; }" : "";
    if (job.picture) await page.screenshot({ path: job.picture, style });
  }
  await context.close();
  server?.close();
  return result;
}

const { jobs, flags } = JSON.parse(readFileSync(0, "utf8"));
const browser = await chromium.launch({ executablePath: process.env.ROUGHCAST_CHROMIUM, args: [...FLAGS, ...flags] });
const results = [];
for (const job of jobs) results.push(await run(browser, job));
await browser.close();
console.log(JSON.stringify(results));
