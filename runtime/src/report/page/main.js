// Wires the keyboard, the slider and the address to the position that every panel draws.

function main() {
  const data = JSON.parse(byId("data").textContent);
  const run = new Run(data);
  const lanes = new Lanes(run, go);
  let position = 0;

  /** @param {number} wanted */
  function go(wanted) {
    position = Math.min(Math.max(wanted, 0), run.last);
    const steps = number(run.omitted + run.steps.length);
    const text = run.isFailure(position) ? `The ${run.report.severity}, after step ${steps}` : `Step ${number(run.omitted + position + 1)} of ${steps}`;
    byId("position").textContent = text;
    byId("slider").value = position;
    byId("slider").setAttribute("aria-valuetext", text);
    lanes.show(position);
    drawSums(run, position);
    drawGraph(run, position);
    drawStep(run, position);
  }

  /** `#step=12` opens the page at that step, and `#theme=dark` in that theme. */
  function followAddress() {
    const wishes = new URLSearchParams(location.hash.slice(1));
    if (wishes.has("theme")) document.documentElement.dataset.theme = wishes.get("theme");
    const step = Number.parseInt(wishes.get("step"), 10);
    go(Number.isNaN(step) ? (run.report ? run.last : 0) : step - run.omitted - 1);
  }

  function switchTheme() {
    const { dataset } = document.documentElement;
    const dark = dataset.theme ? dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
    dataset.theme = dark ? "light" : "dark";
  }

  /** @type {Map<string, (stride: number) => number>} */
  const moves = new Map([
    ["ArrowLeft", (stride) => position - stride],
    ["ArrowRight", (stride) => position + stride],
    ["Home", () => 0],
    ["End", () => run.last],
    ["[", () => run.sections[lastUpTo(run.sections, position - 1)] ?? 0],
    ["]", () => run.sections[lastUpTo(run.sections, position) + 1] ?? run.last],
  ]);
  addEventListener("keydown", (event) => {
    // Many keyboards type brackets with AltGr or Option; any other combination is the browser's.
    if (event.metaKey || ((event.ctrlKey || event.altKey) && !"[]".includes(event.key))) return;
    if (event.key.toLowerCase() === "t") switchTheme();
    if (event.key.toLowerCase() === "z") lanes.switchZoom();
    if (!moves.has(event.key) || !run.steps.length) return;
    event.preventDefault();
    go(moves.get(event.key)(event.shiftKey ? 10 : 1));
  });
  for (const [id, key] of [["first", "Home"], ["back", "ArrowLeft"], ["forward", "ArrowRight"], ["last", "End"]]) {
    byId(id).addEventListener("click", () => go(moves.get(key)(1)));
  }
  byId("slider").max = run.last;
  byId("slider").addEventListener("input", (event) => go(event.target.valueAsNumber));
  byId("zoom").addEventListener("click", () => lanes.switchZoom());
  byId("theme").addEventListener("click", switchTheme);
  addEventListener("resize", () => go(position));
  addEventListener("hashchange", followAddress);

  byId("transport").hidden = byId("keys").hidden = !run.steps.length;
  byId("sums").hidden = !run.readings.size;
  byId("waits").hidden = !run.steps.length && !run.report?.edges.length;
  drawHeader(run, data.title);
  if (run.report) drawReport(run);
  followAddress();
}

main();
