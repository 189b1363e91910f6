// The run as data: what each thread holds, owes and awaits at any position. Nothing here draws.

/**
 * @typedef {{file: string, line: number, column: number}} Place
 * @typedef {{condvar: string, amount: number}} Balance
 * @typedef {{waiter: string, object: string, holder: ?string, marked: boolean}} Edge
 * @typedef {{thread: number, action: string, place: ?Place, ghosts: string[], holds: string[], balances: Balance[],
 *   gauges: {condvar: string, value: number, shared: number}[], awaits: ?string, enters: boolean, cancels: ?string,
 *   streams: {condvar: string, items: number}[], queued: Balance[],
 *   wakes: number[], partner: ?{thread: number, balances: Balance[]}, state: string}} Step
 * @typedef {{name: string, holds: string[], balances: Balance[], awaits: ?string}} Standing
 * @typedef {{name: string, own: number[], touched: number[], woken: number[], row: ?Object}} Lane
 *   `own` are the positions of its steps, `touched` those that set its balances, and `woken` those that end its waits.
 *   `row` is the report's for it.
 */

/** The word on an edge to a thread that neither holds nor owes the object. */
const NO_TIE = "needs";

/** What stands for the debts that are queued on streams, which are no thread's. */
const QUEUED = "queued jobs";

/** The index of the last of the ascending `positions` that is at most `position`, or -1. @param {number[]} positions @param {number} position */
function lastUpTo(positions, position) {
  let [low, high] = [0, positions.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (positions[middle] <= position) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** A position is the index of a step. In a report, one more position after the last step is the failure itself. */
class Run {
  /** @param {{report: ?Object, trace: ?Object, code: Object}} data */
  constructor({ report, trace, code }) {
    this.report = report;
    this.code = new Map(Object.entries(code));
    this.omitted = trace?.omitted ?? 0;
    /** @type {Step[]} */
    this.steps = trace?.order.map((index) => trace.distinct[index]) ?? [];
    this.last = Math.max(0, this.steps.length - (report ? 0 : 1));
    /** @type {Lane[]} */
    this.lanes = [];
    /** @type {Map<string, number[]>} The positions at which each gauge was read. */
    this.readings = new Map();
    /** @type {Map<string, number[]>} The positions at which a condvar of each name was dropped. */
    this.drops = new Map();
    /** @type {Map<string, number[]>} The positions at which the queued debts for each condvar changed. */
    this.queueings = new Map();
    /** @type {number[]} The positions at which a critical section starts. */
    this.sections = [];
    trace?.threads.forEach((name) => this.addLane(name));
    this.steps.forEach((step, position) => this.index(step, position));
    /** @type {Map<string, string>} What each thread awaits at the failure. The wait that closes a circle is no step. */
    this.lastWaits = new Map(report?.kind === "lock-order" ? [] : report?.edges.map(({ waiter, object }) => [waiter, object]));
    this.matchRows(report?.threads ?? []);
    this.hasTasks = this.lanes.some((lane) => lane.row?.task);
  }

  /** @param {string} name @returns {Lane} */
  addLane(name) {
    this.lanes.push({ name, own: [], touched: [], woken: [], row: null });
    return this.lanes.at(-1);
  }

  /** @param {Step} step @param {number} position */
  index(step, position) {
    while (this.lanes.length <= Math.max(step.thread, step.partner?.thread ?? 0)) this.addLane("?");
    this.lanes[step.thread].own.push(position);
    this.lanes[step.thread].touched.push(position);
    if (step.partner) this.lanes[step.partner.thread].touched.push(position);
    for (const sleeper of step.wakes) this.lanes[sleeper].woken.push(position);
    if (step.enters) this.sections.push(position);
    const note = (map, condvar) => (map.get(condvar) ?? map.set(condvar, []).get(condvar)).push(position);
    for (const { condvar } of step.gauges) note(this.readings, condvar);
    for (const { condvar } of step.queued) note(this.queueings, condvar);
    if (step.cancels !== null) note(this.drops, step.cancels);
  }

  /** Whether what the step at `since` said of `condvar` still stands at `position`. @param {string} condvar @param {number} since @param {number} position */
  stands(condvar, since, position) {
    const drops = this.drops.get(condvar) ?? [];
    return (drops[lastUpTo(drops, position)] ?? -1) < since;
  }

  /** Gives each of the report's rows a lane of its name. Names need not be unique. @param {Object[]} rows */
  matchRows(rows) {
    const free = new Map(grouped(this.lanes, (lane) => lane.name).map((lanes) => [lanes[0].name, lanes]));
    for (const row of rows) (free.get(row.name)?.shift() ?? this.addLane(row.name)).row = row;
    this.offender = this.lanes.findIndex((lane) => lane.row === rows[0]);
  }

  /** @param {number} position @returns {boolean} */
  isFailure(position) {
    return Boolean(this.report) && position === this.steps.length;
  }

  /** The index of the lane that acts at `position`, or -1. @param {number} position */
  actor(position) {
    return this.steps[position]?.thread ?? this.offender;
  }

  /** The first position past `position` that wakes the lane, or Infinity. @param {Lane} lane @param {number} position */
  wokenAfter(lane, position) {
    return lane.woken[lastUpTo(lane.woken, position) + 1] ?? Infinity;
  }

  /** A thread's state after the step at `position`, as the trace has it. @param {Lane} lane @param {number} position @returns {Standing} */
  traced(lane, position) {
    const latest = lane.own[lastUpTo(lane.own, position)];
    const own = this.steps[latest];
    const awaits = this.wokenAfter(lane, latest) <= position ? null : (own?.awaits ?? null);
    const since = lane.touched[lastUpTo(lane.touched, position)];
    const touched = this.steps[since];
    const stated = touched && (this.lanes[touched.thread] === lane ? touched : touched.partner).balances;
    const balances = stated?.filter(({ condvar }) => this.stands(condvar, since, position));
    return { name: lane.name, holds: own?.holds ?? [], balances: balances ?? [], awaits };
  }

  /** The same, but at the failure the report has the last word. @param {Lane} lane @param {number} position @returns {Standing} */
  standing(lane, position) {
    const traced = this.traced(lane, position);
    if (!this.isFailure(position) || !lane.row) return traced;
    return { ...traced, holds: lane.row.holds, balances: lane.row.balances, awaits: this.lastWaits.get(lane.name) ?? traced.awaits };
  }

  /** The debts that are queued on streams at `position`. @param {number} position @returns {Balance[]} */
  queued(position) {
    return [...this.queueings].flatMap(([condvar, positions]) => {
      const since = positions[lastUpTo(positions, position)];
      const debts = this.steps[since]?.queued.findLast((debts) => debts.condvar === condvar);
      return debts?.amount && this.stands(condvar, since, position) ? [debts] : [];
    });
  }

  /** Each gauge that has been read by `position`, with the balances for it. @param {number} position */
  sums(position) {
    const sums = new Map();
    for (const [condvar, positions] of this.readings) {
      const read = positions[lastUpTo(positions, position)];
      const reading = this.steps[read]?.gauges.findLast((gauge) => gauge.condvar === condvar);
      const items = this.steps[read]?.streams.findLast((stream) => stream.condvar === condvar)?.items ?? null;
      if (reading && this.stands(condvar, read, position)) sums.set(condvar, { ...reading, items, read, queued: 0, terms: [] });
    }
    for (const lane of this.lanes) {
      for (const { condvar, amount } of this.traced(lane, position).balances) {
        if (amount) sums.get(condvar)?.terms.push({ name: lane.name, amount });
      }
    }
    for (const { condvar, amount } of this.queued(position)) {
      if (sums.has(condvar)) sums.get(condvar).queued = amount;
    }
    return [...sums.values()];
  }

  /** The wait-for graph at `position`. Each edge also says how its holder is bound to the object. @param {number} position */
  edges(position) {
    const standings = this.lanes.map((lane) => this.standing(lane, position));
    const duties = standings.flatMap(({ name, holds, balances }) => [
      ...holds.map((object) => ({ object, holder: name, tie: "held by" })),
      ...balances.filter(({ amount }) => amount < 0).map(({ condvar }) => ({ object: condvar, holder: name, tie: "owed by" })),
    ]);
    duties.push(...this.queued(position).map(({ condvar }) => ({ object: condvar, holder: QUEUED, tie: "owed by" })));
    const bound = new Map(grouped(duties, (duty) => duty.object).map((same) => [same[0].object, same]));
    if (this.isFailure(position) && this.report.edges.length) {
      const tie = (edge) => bound.get(edge.object)?.find((duty) => duty.holder === edge.holder)?.tie ?? NO_TIE;
      return this.report.edges.map((edge) => ({ ...edge, tie: tie(edge) }));
    }
    // A few holders stand for all, or a thousand waiters on a thousand debtors would be a million edges.
    const holders = (object) => bound.get(object)?.slice(0, 4) ?? [{ object, holder: null }];
    const waiting = standings.filter(({ awaits }) => awaits !== null);
    return waiting.flatMap(({ name, awaits }) => holders(awaits).map((duty) => ({ ...duty, waiter: name, marked: false })));
  }
}
