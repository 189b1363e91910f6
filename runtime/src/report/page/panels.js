// The panels of text: the header, the step with its source, the sums, and the rest of the report.

const [MOST_SUMS, MOST_TERMS, MOST_REMARKS, MOST_CITED, MOST_NOTES, MOST_LABELS] = [4, 4, 6, 2, 24, 6];

/** @param {Run} run @param {?string} title */
function drawHeader(run, title) {
  const { report, steps, omitted, sections, lanes } = run;
  const verdict = report ? `${report.severity}[obligo::${report.kind}]` : "passed";
  document.title = [title, verdict].filter(Boolean).join(": ");
  fill(byId("verdict"), [icon(report ? "failure" : "end"), verdict]).className = report?.severity ?? "passed";
  titled(fill(byId("title"), [title]));
  fill(byId("headline"), prose(report?.headline ?? "This run broke no rule"));
  const tasks = lanes.filter((lane) => lane.row?.task).length;
  const facts = [
    lanes.length > tasks && counted(lanes.length - tasks, "thread"),
    tasks && counted(tasks, "task"),
    steps.length && counted(steps.length, "step"),
    sections.length && counted(sections.length, "critical section"),
    omitted && `${counted(omitted, "earlier step")} not recorded`,
    report?.replay && `${counted(report.replay.searched, "schedule")} searched`,
  ];
  fill(byId("facts"), [facts.filter(Boolean).join(" \u00b7 ")]);
  if (report?.help.length) fill(byId("advice"), [el("b", "", "help: "), ...prose(report.help[0])]);
}

/** The code at `place`, with up to `context` lines on each side. @param {Run} run @param {?Place} place @param {number} context @param {boolean} failed */
function codeAt(run, place, context, failed) {
  const code = place && run.code.get(placeText(place));
  if (!code) return place && el("p", "quiet", "The source of this place was not available.");
  const [above, below] = [code.above.slice(Math.max(0, code.above.length - context)), code.below.slice(0, context)];
  const indents = [...above, code.before + code.token, ...below].map((text) => text.search(/\S/)).filter((indent) => indent >= 0);
  const indent = Math.min(...indents);
  const line = (offset, ...text) => el("div", offset ? "" : "here", el("span", "number", String(place.line + offset)), el("span", "text", ...text));
  return el(
    "div",
    failed ? "code failed" : "code",
    ...above.map((text, index) => line(index - above.length, text.slice(indent))),
    line(0, code.before.slice(indent), el("mark", "", code.token), code.after),
    ...below.map((text, index) => line(index + 1, text.slice(indent))),
  );
}

/** @param {string} text @param {?Place} place */
const caption = (text, place) => el("div", "caption", el("h2", "", text), place && el("span", "place", placeText(place)));

/** The lines that a note points at, with its words beside each. @param {Run} run @param {(Place & {text: string})[]} labels */
function citedLines(run, labels) {
  const lines = labels.slice(0, MOST_CITED).flatMap((label) => {
    const code = run.code.get(placeText(label));
    if (!code) return [];
    const text = el("span", "text", code.before.trimStart(), el("mark", "", code.token), code.after);
    return [titled(el("div", "", el("span", "number", String(label.line)), text, el("span", "label", ...prose(label.text))), placeText(label))];
  });
  return lines.length > 0 && el("div", "code cited", ...lines);
}

/** Says as much as the panel has room for. All of it is below the stage too. @param {Run} run */
function drawFailure(run) {
  const [{ primary, headline, severity, notes }, panel] = [run.report, byId("step")];
  const layouts = [[3, true], [2, true], [1, true], [1, false], [0, false]];
  for (const [context, cites] of layouts) {
    const remark = ({ text, labels }) => [el("p", "remark", el("b", "", "note: "), ...prose(text)), cites && citedLines(run, labels)];
    const words = el("h3", "", ...prose(primary?.text || headline));
    fill(panel, [caption(`The ${severity}`, primary), words, codeAt(run, primary, context, true), ...notes.slice(0, MOST_REMARKS).flatMap(remark)]);
    if (panel.scrollHeight <= panel.clientHeight) return;
  }
}

/** @param {Run} run @param {number} position */
function drawStep(run, position) {
  const step = run.steps[position];
  if (run.isFailure(position)) return drawFailure(run);
  if (!step) return fill(byId("step"), [el("p", "quiet", "No step was recorded.")]);
  const entry = (term, text) => (text ? [el("dt", "", term), el("dd", "", text)] : []);
  fill(byId("step"), [
    caption(`Step ${number(run.omitted + position + 1)}`, step.place),
    el("h3", "", el("code", "", run.lanes[step.thread].name), " ", ...prose(step.action)),
    codeAt(run, step.place, 2, false),
    el("dl", "outline", ...entry("ghost", step.ghosts.join("; ")), ...entry("state", step.state)),
  ]);
}

/** @param {{condvar: string, value: number, shared: number, queued: number, items: ?number, terms: {name: string, amount: number}[]}} sum */
function drawSum({ condvar, value, shared, queued, items, terms }) {
  const total = (some) => some.reduce((sum, term) => sum + term.amount, 0);
  const merged = (some, name) => (some.length > 1 ? [{ name: `${number(some.length)} ${name}`, amount: total(some) }] : some);
  const sides = () => [...merged(terms.filter((term) => term.amount < 0), "owe"), ...merged(terms.filter((term) => term.amount > 0), "with credit")];
  // A stream's sum is about its close, and its shared credit is the servers'.
  const isStream = items !== null;
  const ofNoThread = [{ name: "queued", amount: queued }, { name: isStream ? "servers" : "shared", amount: shared }];
  const shown = [...(terms.length > MOST_TERMS ? sides() : terms), ...ofNoThread.filter(({ amount }) => amount)];
  const rest = value - total(shown);
  const term = (classes, amount, name) => titled(el("span", `term ${classes}`, el("b", "", amount), el("small", "", name)), name);
  const left = shown.map(({ name, amount }) => term(amount < 0 ? "owes" : "credit", (amount > 0 ? "+" : "") + number(amount), name));
  const result = el("span", "result", rest ? "\u2260" : "=", term("gauge", number(value), isStream ? "closed" : "gauge"));
  return el(
    "div",
    rest ? "sum open" : "sum",
    el("div", "caption", el("code", "", isStream ? `${condvar}, ${counted(items, "item")}` : condvar), el("span", "status", rest ? `${number(rest)} not in the trace` : "\u2713 adds up")),
    el("div", "terms", ...(left.length ? left : [term("", "0", "no balances")]), result),
  );
}

/** @param {Run} run @param {number} position */
function drawSums(run, position) {
  const sums = run.sums(position);
  const latest = new Set(sums.toSorted((a, b) => b.read - a.read).slice(0, MOST_SUMS));
  fill(byId("sum-list"), [
    ...sums.filter((sum) => latest.has(sum)).map(drawSum),
    sums.length > MOST_SUMS && el("p", "quiet", `and ${counted(sums.length - MOST_SUMS, "gauge")} read less recently`),
    !sums.length && el("p", "quiet", "No condvar is tracked at this step."),
  ]);
}

/** @param {Run} run @param {{text: string, labels: (Place & {text: string})[]}} note */
function drawNote(run, { text, labels }) {
  const places = grouped(labels, placeText);
  const snippets = places.slice(0, MOST_LABELS).flatMap(([label, ...others]) => [
    el("div", "caption", el("span", "", ...prose(label.text), others.length > 0 && ` (and ${number(others.length)} more here)`), el("span", "place", placeText(label))),
    codeAt(run, label, 1, false),
  ]);
  const rest = places.length > MOST_LABELS && el("p", "quiet", `and ${counted(places.length - MOST_LABELS, "more place")}`);
  return el("section", "card", el("h2", "", "Note"), el("p", "", ...prose(text)), ...snippets, rest);
}

/** What does not change from step to step. @param {Run} run */
function drawReport(run) {
  const { notes, help, replay, text } = run.report;
  const card = (title, ...children) => el("section", "card wide", el("h2", "", title), ...children);
  fill(byId("report"), [
    ...notes.slice(0, MOST_NOTES).map((note) => drawNote(run, note)),
    notes.length > MOST_NOTES && el("p", "quiet wide", `${counted(notes.length - MOST_NOTES, "more note")} left out`),
    help.length > 0 && card("Help", ...help.slice(0, MOST_NOTES).map((line) => el("p", "", ...prose(line)))),
    replay && card("Run this schedule again", el("pre", "", replay.command)),
    card("As printed", el("pre", "", text)),
  ]);
}
