//! Learns from each run where to delay in the next.
//!
//! Two threads that use one object shortly after each other are a *near miss*, as in TSVD (Li, Lu, Musuvathi, Nath and
//! Padhye, 2019). Holding the first back until the second has passed reverses it. A run that shows a new order is kept,
//! and later plans build on its delays, so a failure that needs several reversals is reached one at a time.

use super::log::{Log, Visit};
use crate::search::plan::{ANY, Delay, Plan, Spot};
use std::collections::{BTreeMap, BTreeSet};

/// In microseconds. Longer delays would fail tests whose timeouts are fair.
const SHORTEST: u32 = 100;
const LONGEST: u32 = 25_000;
/// Most races are closer than this.
const SHORT: u32 = 3000;
const MOST_DELAYS: usize = 8;
const MOST_KEPT_RUNS: usize = 64;
/// How many later visits of an object are looked at for near misses.
const LOOKAHEAD: usize = 8;
/// A place in the user's own code is this much likelier to be chosen than one in a dependency.
const USERS_WEIGHT: f64 = 30.0;

#[derive(Clone, Copy)]
struct NearMiss {
    first: Spot,
    second_point: u32,
    gap: u32,
}

struct KeptRun {
    plan: Plan,
    near_misses: Vec<NearMiss>,
}

#[derive(Default)]
pub struct Guide {
    /// Each visit that has been part of a near miss, with how often it has been delayed on its own.
    spots: BTreeMap<Spot, u32>,
    users_points: BTreeSet<u32>,
    /// The pairs of points that have been seen in this order, with how often a plan has tried to reverse them.
    orders: BTreeMap<(u32, u32), u32>,
    kept: Vec<KeptRun>,
    latest: Option<KeptRun>,
}

impl Guide {
    /// `plan` is what was applied in the run.
    pub fn learn(&mut self, plan: &Plan, log: &Log) {
        let known = (self.spots.len(), self.orders.len());
        self.users_points.extend(log.points.iter().filter(|(_, point)| point.is_users()).map(|(id, _)| id));
        let mut near_misses = Vec::new();
        for (first, second) in close_pairs(&log.visits) {
            self.spots.entry(first.spot).or_default();
            self.spots.entry(second.spot).or_default();
            self.orders.entry((first.spot.point, second.spot.point)).or_default();
            if let Ok(gap @ ..LONGEST) = u32::try_from(second.microseconds - first.microseconds) {
                near_misses.push(NearMiss { first: first.spot, second_point: second.spot.point, gap });
            }
        }
        let run = KeptRun { plan: plan.clone(), near_misses };
        if known == (self.spots.len(), self.orders.len()) {
            self.latest = Some(run);
            return;
        }
        // The oldest have the fewest delays, and are the best to build on.
        self.kept.truncate(MOST_KEPT_RUNS - 1);
        self.kept.push(run);
    }

    /// The plan for the run with this number.
    pub fn plan(&mut self, number: u64) -> Plan {
        let mut rng = fastrand::Rng::with_seed(number);
        let plan = match rng.u8(0..8) {
            0 => self.delay_one(&mut rng),
            1..=3 => self.scatter(&mut rng),
            _ => self.reverse_near_miss(&mut rng),
        };
        plan.or_else(|| self.scatter(&mut rng)).unwrap_or_default()
    }

    fn weight(&self, point: u32, tries: u32) -> f64 {
        let weight = if self.users_points.contains(&point) { USERS_WEIGHT } else { 1.0 };
        weight / f64::from(tries + 1)
    }

    fn reverse_near_miss(&mut self, rng: &mut fastrand::Rng) -> Option<Plan> {
        let latest = self.latest.as_ref().filter(|run| run.plan.0.len() < MOST_DELAYS && rng.bool());
        let base = latest.or_else(|| rng.choice(&self.kept))?;
        let order = |miss: &NearMiss| (miss.first.point, miss.second_point);
        let miss = *pick(rng, &base.near_misses, |miss| self.weight(miss.first.point, self.orders[&order(miss)]))?;
        let mut plan = base.plan.clone();
        // The gap may be mostly a delay that the plan has there already.
        plan.0.retain(|delay| delay.spot != miss.first);
        if plan.0.len() >= MOST_DELAYS {
            plan.0.remove(rng.usize(..plan.0.len()));
        }
        let microseconds = (miss.gap + miss.gap / 8 + length(rng, SHORT)).min(LONGEST);
        plan.0.push(Delay { spot: miss.first, microseconds });
        *self.orders.entry(order(&miss)).or_default() += 1;
        Some(plan)
    }

    /// A few short delays anywhere, which is a random schedule of the places that threads meet at.
    fn scatter(&self, rng: &mut fastrand::Rng) -> Option<Plan> {
        let spots: Vec<Spot> = self.spots.keys().copied().collect();
        let mut plan = Plan::default();
        for _ in 0..rng.usize(2..=MOST_DELAYS) {
            let spot = *pick(rng, &spots, |spot| self.weight(spot.point, 0))?;
            if plan.0.iter().all(|delay| delay.spot != spot) {
                plan.0.push(Delay { spot, microseconds: length(rng, SHORT) });
            }
        }
        Some(plan)
    }

    /// One long delay, or short ones at every visit of a point: a pool gives a job to any thread, and the log has only
    /// some of the visits.
    fn delay_one(&mut self, rng: &mut fastrand::Rng) -> Option<Plan> {
        let spots: Vec<(Spot, u32)> = self.spots.iter().map(|(spot, tries)| (*spot, *tries)).collect();
        let (spot, tries) = *pick(rng, &spots, |(spot, tries)| self.weight(spot.point, *tries))?;
        self.spots.insert(spot, tries + 1);
        let delay = match rng.u8(0..4) {
            0 => Delay { spot: Spot { visit: ANY, ..spot }, microseconds: length(rng, SHORT) },
            1 => Delay { spot: Spot { thread: ANY, visit: ANY, ..spot }, microseconds: length(rng, SHORT) },
            2 => Delay {
                spot: Spot { visit: rng.u32(spot.visit..spot.visit.saturating_mul(2)), ..spot },
                microseconds: length(rng, LONGEST),
            },
            _ => Delay { spot, microseconds: length(rng, LONGEST) },
        };
        Some(Plan(vec![delay]))
    }
}

/// The visits by two threads whose order can matter, the earlier first. One with no object may matter to any other.
fn close_pairs(visits: &[Visit]) -> Vec<(&Visit, &Visit)> {
    let mut by_object: BTreeMap<u64, Vec<&Visit>> = BTreeMap::new();
    let mut pairs = Vec::new();
    for (index, visit) in visits.iter().enumerate() {
        if visit.object != 0 {
            by_object.entry(visit.object).or_default().push(visit);
            continue;
        }
        let others = visits[index + 1..].iter().filter(|later| later.spot.thread != visit.spot.thread);
        pairs.extend(others.take(2).map(|later| (visit, later)));
    }
    for visits in by_object.values() {
        for (index, &first) in visits.iter().enumerate() {
            let conflicts =
                |second: &&&Visit| second.spot.thread != first.spot.thread && !(first.only_reads && second.only_reads);
            pairs.extend(visits[index + 1..].iter().take(LOOKAHEAD).filter(conflicts).map(|&second| (first, second)));
        }
    }
    pairs
}

/// Each doubling is as likely as the next.
fn length(rng: &mut fastrand::Rng, longest: u32) -> u32 {
    (f64::from(SHORTEST) * (f64::from(longest) / f64::from(SHORTEST)).powf(rng.f64())) as u32
}

fn pick<'a, T>(rng: &mut fastrand::Rng, among: &'a [T], weight: impl Fn(&T) -> f64) -> Option<&'a T> {
    let weights: Vec<f64> = among.iter().map(weight).collect();
    let mut left = rng.f64() * weights.iter().sum::<f64>();
    for (item, weight) in among.iter().zip(weights) {
        left -= weight;
        if left < 0.0 {
            return Some(item);
        }
    }
    among.last()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Thread 2 locks at point 10, and thread 1 the same lock at point 20, 9 ms later. Nobody else uses point 30's.
    const LOG: &str =
        "V 10 2 1 77 100 0 3 5 src/a.rs\nV 30 2 1 88 200 0 4 5 src/a.rs\nV 20 1 1 77 9100 0 9 5 src/a.rs\n";

    fn plans() -> Vec<Plan> {
        let mut guide = Guide::default();
        guide.learn(&Plan::default(), &Log::parse(LOG));
        (2..50).map(|number| guide.plan(number)).collect()
    }

    #[test]
    fn the_first_of_a_near_miss_is_held_back_until_the_second_has_passed() {
        let reverses =
            |plan: &&Plan| matches!(plan.0[..], [delay] if delay.spot.point == 10 && delay.microseconds > 9000);
        assert!(plans().iter().filter(reverses).count() > 10);
    }

    #[test]
    fn an_object_that_only_one_thread_uses_gets_no_delay() {
        assert!(plans().iter().flat_map(|plan| &plan.0).all(|delay| delay.spot.point != 30));
    }
}
