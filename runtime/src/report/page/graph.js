// The wait-for graph: a ring where threads wait in a circle, and otherwise layers from waiters to holders.

/** @typedef {{label: string, classes: string, x: number, y: number, room: number}} Box `room` is its greatest width. */

const [WIDTH, HEIGHT, BOX_HEIGHT, LETTER] = [560, 290, 36, 10.3];
const [MOST_ON_RING, MOST_LINKS] = [6, 8];

/** @param {string} label @returns {number} Its width in letters, of which a wide character takes two. */
const letters = (label) => [...label].reduce((sum, letter) => sum + (letter.codePointAt(0) > 0x2e7f ? 2 : 1), 0);

/** Cuts the middle out, because names tend to differ at their ends. @param {string} label @param {number} room */
function fitted(label, room) {
  const [all, most] = [[...label], Math.floor(room / LETTER)];
  if (letters(label) <= most) return label;
  const keep = Math.max(2, Math.floor(((most - 1) * all.length) / letters(label)));
  return `${all.slice(0, Math.floor(keep / 2)).join("")}\u2026${all.slice(-Math.ceil(keep / 2)).join("")}`;
}

/** @param {Box} box */
const boxText = (box) => fitted(brief(box.label), box.room - 18);
/** @param {Box} box */
const boxWidth = (box) => letters(boxText(box)) * LETTER + 22;

/** Threads are round and objects square, so the two differ without colour. @param {Box} box */
function drawBox(box) {
  const width = boxWidth(box);
  const shape = { x: box.x - width / 2, y: box.y - BOX_HEIGHT / 2, width, height: BOX_HEIGHT, rx: box.classes.includes("object") ? 3 : 18 };
  return svg("g", { class: box.classes }, svg("title", {}, box.label), svg("rect", shape), svg("text", { x: box.x, y: box.y }, boxText(box)));
}

/**
 * An arrow along `curve`, less what lies inside its two boxes, with a word beside its middle.
 * @param {Box} from @param {Box} to @param {(t: number) => number[]} curve
 * @param {{classes: string, word: string, named?: boolean, shift: (x: number, y: number) => number[]}} look
 */
function drawArrow(from, to, curve, { classes, word, named, shift }) {
  const outside = (box, gap) => {
    const reach = boxWidth(box) / 2 + gap;
    return ([x, y]) => Math.abs(x - box.x) > reach || Math.abs(y - box.y) > BOX_HEIGHT / 2 + gap;
  };
  const points = Array.from({ length: 121 }, (_, index) => curve(index / 120)).filter(outside(from, 2)).filter(outside(to, 8));
  if (points.length < 2) return [];
  const [x, y] = shift(...points[points.length >> 1]);
  const path = svg("path", { class: `edge ${classes}`, d: `M${points.map((point) => point.map((n) => n.toFixed(1))).join("L")}` });
  return [path, svg("text", { class: named ? "word name" : "word", x, y }, word)];
}

/** A circle among the marked edges, in order, or none. @param {Edge[]} edges @returns {Edge[]} */
function findCircle(edges) {
  const links = edges.filter((edge) => edge.marked && edge.holder !== null);
  const onward = new Map(grouped(links, (edge) => edge.waiter).map((same) => [same[0].waiter, same]));
  // Each edge is tried once, depth first, without recursion: a circle can be thousands of threads long.
  for (const { waiter } of links) {
    const [path, depths] = [[], new Map([[waiter, 0]])];
    for (let at = waiter; ; at = path.at(-1)?.holder ?? waiter) {
      const edge = onward.get(at)?.shift();
      if (!edge && !path.length) break;
      if (!edge) depths.delete(path.pop().holder);
      else if (depths.has(edge.holder)) return [...path.slice(depths.get(edge.holder)), edge];
      else depths.set(edge.holder, path.push(edge));
    }
  }
  return [];
}

/** A short circle has a box for each object too; a longer one writes them on its arrows. @param {Edge[]} circle @param {string} verb */
function drawRing(circle, verb) {
  const thread = (edge, word, named) => ({ label: edge.waiter, classes: "thread marked", word, named });
  const stops = circle.flatMap((edge) =>
    circle.length * 2 <= MOST_ON_RING
      ? [thread(edge, verb), { label: edge.object, classes: "object marked", word: edge.tie }]
      : [thread(edge, fitted(edge.object, 115), true)],
  );
  if (stops.length > MOST_ON_RING) {
    const hidden = stops.length - MOST_ON_RING + 1;
    stops.splice(MOST_ON_RING - 2, hidden, { label: `${number(hidden)} more`, classes: "gap", word: stops.at(-2).word, named: true });
  }
  const first = stops.length === 5 ? -0.25 : -0.5;
  const on = (stop) => {
    const angle = 2 * Math.PI * (first + stop / stops.length);
    return [WIDTH / 2 + 195 * Math.cos(angle), HEIGHT / 2 + 108 * Math.sin(angle)];
  };
  // A box in the middle of the top or the bottom has the row to itself.
  const roomAt = (stop) => (Math.abs(on(stop)[0] - WIDTH / 2) < 1 ? 230 : 158);
  const boxes = stops.map((stop, index) => ({ ...stop, x: on(index)[0], y: on(index)[1], room: roomAt(index) }));
  // A word goes outside the ring: above or below a level arrow, and otherwise beside it.
  const shift = (x, y) => {
    const [side, up] = [Math.sign(x - WIDTH / 2), Math.sign(y - HEIGHT / 2)];
    return Math.abs(x - WIDTH / 2) < 50 ? [x, y + 25 * up] : [x + 44 * side, y + 13 * up];
  };
  const arrows = boxes.flatMap((box, index) => {
    const look = { classes: "marked", word: box.word, named: box.named, shift };
    return drawArrow(box, boxes[(index + 1) % boxes.length], (t) => on(index + t), look);
  });
  const verdict = svg("text", { class: "verdict", x: WIDTH / 2, y: HEIGHT / 2 }, `\u21bb circle of ${number(circle.length)}`);
  return [...arrows, ...boxes.map(drawBox), verdict];
}

/** @param {string[]} labels @returns {boolean} Whether their boxes fit side by side. */
const fitInARow = (labels) => labels.length <= MOST_LINKS && labels.every((label) => letters(brief(label)) * LETTER + 34 <= WIDTH / labels.length);

/** A scope waits for each of its threads, which would crowd out what those wait for. @param {Edge[]} edges @returns {Edge[]} */
function withoutJoins(edges) {
  const rest = edges.filter(({ marked, holder, tie }) => marked || holder === null || tie !== NO_TIE);
  return edges.length - rest.length > 2 && rest.length ? rest : edges;
}

/** The edges, marked first. Too many waiters of one object are merged, unless others wait for them. @param {Edge[]} edges @returns {Edge[][]} */
function bundles(edges) {
  const holders = new Set(edges.map((edge) => edge.holder));
  const apart = fitInARow([...new Set(edges.map((edge) => edge.waiter))]);
  const key = (edge) => JSON.stringify([edge.object, edge.holder, edge.marked, (apart || holders.has(edge.waiter)) && edge.waiter]);
  return grouped(edges, key).sort((a, b) => b[0].marked - a[0].marked);
}

/** @param {Edge[][]} shown @param {string} verb */
function drawLayers(shown, verb) {
  const [boxes, arrows] = [new Map(), new Map()];
  const box = (classes, label, marked) => {
    const key = `${classes} ${label}`;
    if (!boxes.has(key)) boxes.set(key, { id: boxes.size, label, classes: marked ? `${classes} marked` : classes, depth: 0 });
    return boxes.get(key);
  };
  const reaches = (from, to) => from === to || [...arrows.values()].some((arrow) => !arrow.back && arrow.from === from && reaches(arrow.to, to));
  const link = (from, to, word, classes) => {
    const key = `${from.id} ${to.id}`;
    if (!arrows.has(key)) arrows.set(key, { from, to, word, classes, back: reaches(to, from) });
  };
  for (const bundle of shown) {
    const { waiter, object, holder, marked, tie } = bundle[0];
    const look = marked ? "marked" : "";
    const first = box("thread", bundle.length > 1 ? `${waiter} +${number(bundle.length - 1)}` : waiter, marked);
    // What the other thread neither holds nor owes is its end, as in a join, and needs no box.
    if (holder !== null && holder !== waiter && tie === NO_TIE) {
      link(first, box("thread", holder, marked), object.includes(holder) ? verb : fitted(object, 160), look);
      continue;
    }
    const middle = box("object", object, marked);
    link(first, middle, verb, look);
    if (holder !== null) link(middle, box("thread", holder, marked), tie, look);
    else if (marked) link(middle, box("nobody", "\u2715 no signal", true), "missing", "marked missing");
  }
  for (let pass = 0; pass < boxes.size; pass++) {
    for (const { from, to, back } of arrows.values()) if (!back) to.depth = Math.max(to.depth, from.depth + 1);
  }
  // A waiter that nobody waits for sits just before its object, so that its arrow crosses no layer.
  for (const one of boxes.values()) {
    const onward = [...arrows.values()].filter(({ from, back }) => from === one && !back).map(({ to }) => to.depth);
    if (one.depth === 0 && onward.length) one.depth = Math.min(...onward) - 1;
  }
  const layers = grouped([...boxes.values()].sort((a, b) => a.depth - b.depth), (one) => one.depth);
  // Names are wide and flat, so a crowded layer stands as a column, and a long chain runs downwards.
  const across = layers.length <= 3 && layers.some((layer) => layer.length > 3 && !fitInARow(layer.map(({ label }) => label)));
  const span = layers.some((layer) => layer.length > 2) ? WIDTH : WIDTH * 0.8;
  const pitch = Math.min(96, (HEIGHT - BOX_HEIGHT - 6) / (layers.length - 1));
  layers.forEach((layer, depth) => layer.forEach((one, index) => {
    const [along, beside] = [depth - (layers.length - 1) / 2, (index + 0.5) / layer.length];
    if (across) Object.assign(one, { x: WIDTH / 2 + along * 208, y: beside * HEIGHT, room: 138 });
    else Object.assign(one, { x: WIDTH / 2 + (beside - 0.5) * span, y: HEIGHT / 2 + along * pitch, room: span / layer.length - 12 });
  }));
  const drawn = [...arrows.values()].flatMap(({ from, to, word, classes, back }) => {
    const bulge = back || to.depth - from.depth > 1 ? 600 : 0;
    const curve = (t) => [from.x + (to.x - from.x) * t + bulge * t * (1 - t), from.y + (to.y - from.y) * t];
    const shift = (x, y) => (across ? [x, y - 14] : [x + (x < WIDTH / 2 - 1 ? -1 : 1) * (word.length * 4 + (from.x === to.x ? 14 : 30)), y]);
    // Of a fan of arrows that say the same, the first says it for all.
    const fan = [...arrows.values()].filter((other) => other.word === word && (other.to === to || other.from === from));
    const silent = (across && to.depth === 1) || fan[0].from !== from || fan[0].to !== to;
    return drawArrow(from, to, curve, { classes, word: silent ? "" : word, shift });
  });
  return [...drawn, ...[...boxes.values()].map(drawBox)];
}

/** As many bundles as fit: a chain needs two layers for each of its links. @param {Edge[][]} all */
function thatFit(all) {
  const shown = [];
  for (const bundle of all.slice(0, MOST_LINKS)) {
    const tried = [...shown, bundle].map(([edge]) => edge);
    const inner = (edge) => tried.some((other) => other.holder === edge.waiter);
    if (!tried.some((edge) => inner(edge) && tried.some((next) => next !== edge && next.waiter === edge.holder))) shown.push(bundle);
  }
  return shown.length ? shown : all.slice(0, 1);
}

/** A small graph is drawn larger, though never by much. @param {SVGSVGElement} graph */
function zoomToFit(graph) {
  const { x, y, width, height } = graph.getBBox();
  const [across, down] = [Math.max(width + 12, WIDTH * 0.7), Math.max(height + 12, HEIGHT * 0.7)];
  graph.setAttribute("viewBox", `${x + (width - across) / 2} ${y + (height - down) / 2} ${across} ${down}`);
}

/** @param {Run} run @param {number} position */
function drawGraph(run, position) {
  const edges = run.edges(position);
  // A lock-order report is about waits that could happen, not waits that did.
  const verb = run.isFailure(position) && run.report.kind === "lock-order" ? "may wait for" : "waits for";
  const circle = findCircle(edges);
  const shown = circle.length ? [circle] : thatFit(bundles(withoutJoins(edges)));
  const idle = svg("text", { class: "word", x: WIDTH / 2, y: HEIGHT / 2 }, "No thread is waiting.");
  fill(byId("graph"), circle.length ? drawRing(circle, verb) : edges.length ? drawLayers(shown, verb) : [idle]);
  zoomToFit(byId("graph"));
  const sentence = ({ waiter, object, holder, tie }) => `${waiter} ${verb} ${object}${holder === null ? "" : `, ${tie} ${holder}`}.`;
  byId("graph").setAttribute("aria-label", shown.flat().slice(0, 12).map(sentence).join(" ") || idle.textContent);
  const drawn = new Set(shown.flat());
  const others = [...new Set(edges.filter((edge) => !drawn.has(edge)).map(({ waiter }) => waiter))];
  const who = others.length > 2 ? counted(others.length, run.hasTasks ? "task" : "thread") : others.join(" and ");
  fill(byId("graph-note"), [others.length > 0 && `Not drawn: other waits of ${who}`]);
}
