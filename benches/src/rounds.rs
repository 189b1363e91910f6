//! Interleaved samples, and their medians.

use crate::contender::{Program, Sample, Work};
use anyhow::Result;
use std::fmt;
use std::time::Duration;

/// A contender that has used this much time on one row gets no more rounds, once it has had three.
const SHARE: Duration = Duration::from_secs(5);

/// One contender's samples, a round each. It is empty if the contender ran out of time.
pub type Series = Vec<Sample>;

/// Samples each program once a round. The program that goes first rotates.
pub fn interleave(programs: &[Program], work: Work, rounds: u16, limit: Duration) -> Result<Vec<Series>> {
    let mut all = vec![Series::new(); programs.len()];
    for round in 0..usize::from(rounds) {
        for index in (0..programs.len()).map(|offset| (round + offset) % programs.len()) {
            let series = &mut all[index];
            let used: f64 = series.iter().map(|sample| sample.nanoseconds).sum();
            if series.len() == round && (round < 3 || used < SHARE.as_nanos() as f64) {
                series.extend(programs[index].sample(work, limit)?);
            }
        }
    }
    Ok(all)
}

/// A median, and the quartiles around it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spread {
    pub low: f64,
    pub median: f64,
    pub high: f64,
}

impl Spread {
    pub fn of(values: impl IntoIterator<Item = f64>) -> Option<Spread> {
        let mut values: Vec<f64> = values.into_iter().collect();
        values.sort_by(f64::total_cmp);
        let last = values.len().checked_sub(1)?;
        let quantile = |share: f64| {
            let position = share * last as f64;
            let below = values[position.floor() as usize];
            let above = values[position.ceil() as usize];
            below + (above - below) * position.fract()
        };
        Some(Spread { low: quantile(0.25), median: quantile(0.5), high: quantile(0.75) })
    }

    /// Of the ratios within each round.
    pub fn of_ratios(over: &[Sample], under: &[Sample], measure: fn(&Sample) -> f64) -> Option<Spread> {
        Spread::of(over.iter().zip(under).map(|(over, under)| measure(over) / measure(under)))
    }
}

impl fmt::Display for Spread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({}–{})", figure(self.median), figure(self.low), figure(self.high))
    }
}

pub fn median(series: &[Sample], measure: fn(&Sample) -> f64) -> Option<f64> {
    Spread::of(series.iter().map(measure)).map(|spread| spread.median)
}

/// About three digits.
pub fn figure(value: f64) -> String {
    let decimals = usize::from(value < 100.0) + usize::from(value < 10.0);
    format!("{value:.decimals$}")
}

pub fn duration(nanoseconds: f64) -> String {
    let units: [(f64, &str); 3] = [(1e9, "s"), (1e6, "ms"), (1e3, "µs")];
    let (scale, unit) = units.into_iter().find(|(scale, _)| nanoseconds >= *scale).unwrap_or((1.0, "ns"));
    format!("{} {unit}", figure(nanoseconds / scale))
}

/// A table's cell for something that may have run out of time.
pub fn or_over(value: Option<impl ToString>, limit: Duration) -> String {
    value.map_or_else(|| format!("over {} s", limit.as_secs()), |value| value.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_slow_round_moves_neither_the_median_nor_the_quartiles() {
        assert_eq!(Spread::of([3.0, 900.0, 1.0, 2.0, 4.0]), Some(Spread { low: 2.0, median: 3.0, high: 4.0 }));
        assert_eq!(Spread::of([]), None);
    }

    #[test]
    fn a_duration_gets_the_largest_unit_that_it_fills() {
        assert_eq!([4.5, 1e3, 27.25e6, 1.2e11].map(duration), ["4.50 ns", "1.00 µs", "27.2 ms", "120 s"]);
    }
}
