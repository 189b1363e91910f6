// A lane per thread, with time running to the right. Only the steps and the lanes in view exist as elements.

/** In rem: the least width of a step, and the least in which its action is written under it. */
const [COLUMN, ROOMY_COLUMN] = [1.65, 3.6];
/** A run of up to this many steps can be shown whole, with dots for icons. */
const MOST_IN_OVERVIEW = 400;
const MOST_CHIPS = 4;

/** @type {[string, RegExp][]} The icon for an action, by its first word. */
const ICONS = [
  ["unlock", /^(unlock|release)/],
  ["wait", /^(wait|park|sleep|block)/],
  ["notify", /^(notify|unpark|send)/],
  ["spawn", /^spawn/],
  ["join", /^join/],
  ["end", /^(end|exit|finish)/],
];

/** @param {Step} step @returns {string} */
function iconOf(step) {
  if (step.enters) return "lock";
  return ICONS.find(([, verb]) => verb.test(step.action))?.[0] ?? (step.awaits === null ? "other" : "wait");
}

class Lanes {
  /** @param {Run} run @param {(position: number) => void} go */
  constructor(run, go) {
    this.run = run;
    this.go = go;
    this.position = 0;
    /** The position in the leftmost column. */
    this.start = 0;
    this.columns = 1;
    this.zoomed = false;
    placed(byId("threads"), { count: Math.max(1, run.lanes.length) }).classList.toggle("still", !run.steps.length);
    byId("threads").hidden = !run.lanes.length;
    if (run.hasTasks) {
      byId("threads").classList.add("tasks");
      fill(byId("actors"), ["Task or thread"]);
      fill(byId("duties"), ["Holds and awaits"]);
    }
    byId("viewport").addEventListener("scroll", () => this.draw());
    this.drawLegend();
  }

  drawLegend() {
    if (!this.run.steps.length) return fill(byId("legend"), [el("h2", "", "State")]);
    const used = new Set([...new Set(this.run.steps)].map(iconOf));
    const icons = ["lock", "unlock", "wait", "notify", "spawn", "join", "end"].filter((name) => used.has(name));
    fill(byId("legend"), [
      ...icons.map((name) => el("span", "", el("i", `node ${name}`, icon(name)), name)),
      this.run.lanes.some((lane) => lane.woken.length) && el("span", "wake-up", el("b", "", "\u2193"), "wakes"),
      el("span", "", el("i", "holding"), "holds a lock"),
      el("span", "", el("i", "blocked"), "blocked"),
    ]);
  }

  laneHeight() {
    return byId("lanes").getBoundingClientRect().height / Math.max(1, this.run.lanes.length) || 1;
  }

  /** Brings the step at `position` and its lane into view, moving no further than it must. @param {number} position */
  show(position) {
    const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
    const width = byId("legend").getBoundingClientRect().width / rem;
    const total = this.run.last + 1;
    this.position = position;
    const fitting = Math.max(1, Math.floor(width / COLUMN));
    const squeezable = fitting < total && total <= MOST_IN_OVERVIEW;
    const overview = squeezable && !this.zoomed;
    this.columns = overview ? total : Math.min(total, fitting);
    byId("threads").classList.toggle("overview", overview);
    byId("zoom").hidden = !squeezable;
    byId("zoom").textContent = overview ? "Zoom in" : "Whole run";
    this.roomy = width / this.columns >= ROOMY_COLUMN && this.laneHeight() / rem >= 4;
    const margin = Math.floor(this.columns / 5);
    const near = Math.min(Math.max(this.start, position + margin + 1 - this.columns), position - margin);
    this.start = Math.max(0, Math.min(near, total - this.columns));

    const [viewport, height, row] = [byId("viewport"), this.laneHeight(), Math.max(0, this.run.actor(position))];
    viewport.scrollTop = Math.min(Math.max(viewport.scrollTop, (row + 1) * height - viewport.clientHeight), row * height);
    this.draw();
  }

  switchZoom() {
    this.zoomed = !this.zoomed;
    this.show(this.position);
  }

  draw() {
    const [viewport, height] = [byId("viewport"), this.laneHeight()];
    const top = Math.max(0, Math.floor(viewport.scrollTop / height) - 2);
    const lanes = this.run.lanes.slice(top, top + Math.ceil(viewport.clientHeight / height) + 4);
    placed(byId("lanes"), { columns: this.columns }).classList.toggle("roomy", this.roomy);
    fill(byId("lanes"), [...lanes.map((lane, offset) => this.lane(lane, top + offset)), this.run.steps.length > 0 && this.overlay()]);
  }

  /** The middle of a position's column. @param {number} position */
  x(position) {
    return position - this.start + 0.5;
  }

  /** @param {Lane} lane @param {number} row */
  lane(lane, row) {
    const middle = this.run.steps.length ? this.track(lane, row) : this.standing(lane);
    const element = el("div", "lane", titled(el("div", "name", lane.name)), middle, this.ledger(lane));
    element.classList.toggle("odd", row % 2 === 1);
    element.classList.toggle("active", row === this.run.actor(this.position));
    return placed(element, { row });
  }

  /** @param {Lane} lane */
  standing({ row }) {
    const places = [row?.place && placeText(row.place), row?.spawned && `spawned at ${placeText(row.spawned)}`].filter(Boolean);
    const standing = el("div", "standing", ...prose(brief(row?.state ?? "")), ...places.map((text) => el("span", "place", text)));
    const callers = (row?.callers ?? []).map((place) => `called from ${placeText(place)}`);
    return titled(standing, [row?.state, ...places, ...callers].join("\n"));
  }

  /** @param {Lane} lane */
  ledger(lane) {
    const { holds, balances, awaits } = this.run.standing(lane, this.position);
    const amount = ({ condvar, amount }) => `${condvar} \u00d7${number(Math.abs(amount))}`;
    const chips = [
      ...balances.filter((balance) => balance.amount < 0).map((balance) => ["owes", `owes ${amount(balance)}`]),
      ...balances.filter((balance) => balance.amount > 0).map((balance) => ["credit", `credit ${amount(balance)}`]),
      ...holds.map((lock) => ["holds", `holds ${lock}`]),
      ...(awaits === null ? [] : [["waits", `awaits ${awaits}`]]),
    ];
    const whole = chips.map(([, text]) => text).join(", ");
    if (chips.length > MOST_CHIPS) chips.splice(MOST_CHIPS - 1, Infinity, ["quiet", `+${number(chips.length - MOST_CHIPS + 1)}`]);
    const classes = chips.length > 2 && this.run.steps.length ? "ledger crowded" : "ledger";
    return titled(el("div", classes, ...chips.map(([kind, text]) => el("span", `chip ${kind}`, brief(text)))), whole);
  }

  /** @param {Lane} lane @param {number} row */
  track(lane, row) {
    const [run, end] = [this.run, this.start + this.columns];
    const parts = [];
    const born = lane.touched[0];
    if (born !== lane.own[0]) parts.push(...this.span("runs", born, lane.own[0] ?? run.last));
    for (let index = Math.max(0, lastUpTo(lane.own, this.start)); lane.own[index] < end; index++) {
      const [position, step] = [lane.own[index], run.steps[lane.own[index]]];
      const held = step.holds.length > 0;
      const look = step.awaits === null ? (held ? "holding" : "runs") : held ? "blocked keeps" : "blocked";
      const next = lane.own[index + 1] ?? run.last;
      const woken = Math.min(run.wokenAfter(lane, position), next);
      if (iconOf(step) !== "end") parts.push(...this.span(look, position, woken), ...this.span(held ? "holding" : "runs", woken, next));
      if (position >= this.start) parts.push(...this.node(position, iconOf(step), step.action));
    }
    if (run.report && run.last < end) {
      const unrecorded = run.traced(lane, run.last).awaits === null && run.lastWaits.has(lane.name);
      if (row === run.offender) parts.push(...this.node(run.last, "failure", run.report.kind));
      else if (unrecorded) parts.push(...this.node(run.last, "wait", `block on ${run.lastWaits.get(lane.name)}`));
    }
    return el("div", "track", ...parts);
  }

  /** A stretch of a lane, faint where it is still to come. @param {string} look @param {number} from @param {number} to */
  span(look, from, to) {
    const pieces = [["", from, Math.min(to, this.position)], ["later", Math.max(from, this.position), to]];
    const clip = (position) => Math.min(Math.max(this.x(position), 0), this.columns);
    const seen = pieces.filter(([, left, right]) => clip(left) < clip(right));
    return seen.map(([when, left, right]) => placed(el("div", `span ${look} ${when}`), { from: clip(left), to: clip(right) }));
  }

  /** @param {number} position @param {string} name @param {string} action */
  node(position, name, action) {
    const when = position === this.position && (name === "failure" || !this.run.isFailure(position)) ? "current" : position > this.position ? "later" : "";
    const node = titled(el("div", `node ${name} ${when}`, icon(name)), action);
    node.addEventListener("click", () => this.go(position));
    const parts = this.roomy ? [node, el("div", `tag ${when}`, ...this.tag(name, action))] : [node];
    return parts.map((part) => placed(part, { from: this.x(position) }));
  }

  /** A verb over its object. A spawn's or a join's object is where its line leads. @param {string} name @param {string} action */
  tag(name, action) {
    const words = brief(action.split(", ")[0]).split(name === "failure" ? /(?<=-)/ : " ");
    const lines = name === "spawn" || name === "join" ? [words[0]] : [words.slice(0, -1).join(" "), words.at(-1)];
    return lines.filter(Boolean).map((line) => el("span", "", line));
  }

  /** What crosses lanes: the cursor, and a line for each spawn, join and wake-up. */
  overlay() {
    const parts = [placed(el("div", this.run.isFailure(this.position) ? "cursor failed" : "cursor"), { from: this.x(this.position) })];
    this.run.steps.slice(this.start, this.start + this.columns).forEach(({ thread, partner, wakes }, column) => {
      if (!partner && !wakes.length) return;
      const ends = [thread, ...(partner ? [partner.thread] : [wakes[0], wakes.at(-1)])];
      const heads = partner ? "" : `wakes ${wakes[0] < thread ? "up" : ""} ${wakes.at(-1) > thread ? "down" : ""}`;
      const link = el("div", `link ${heads} ${this.start + column > this.position ? "later" : ""}`);
      parts.push(placed(link, { from: column + 0.5, row: Math.min(...ends), rows: Math.max(...ends) - Math.min(...ends) }));
    });
    return el("div", "overlay", ...parts);
  }
}
