//! The table of threads and tasks.

use super::table::{self, cell};
use super::{Pen, left_out};
use crate::base::sort_by;
use crate::report::{Balance, Place, ThreadRow, words};

const MOST_ROWS: usize = 16;
const MOST_NAMES: usize = 3;
const MOST_OBJECTS: usize = 4;

pub(super) fn render(threads: &[ThreadRow], pen: Pen) -> String {
    let groups = words::grouped(threads, |row| (&row.state, &row.place, &row.holds, &row.balances, &row.spawned));
    let shown = selection(&groups);
    let noun = if threads.iter().any(|row| row.is_task) { "task" } else { "thread" };
    let rows: Vec<[String; 7]> = shown.iter().map(|group| cells(group)).collect();
    let mut lines = table::lines([noun, "state", "holds", "owes", "credits", "at", "spawned at"], &rows, pen);
    let rest = threads.len() - shown.iter().map(|group| group.len()).sum::<usize>();
    if rest > 0 {
        lines.push(format!("  {}", left_out(rest, &format!("more {noun}"))));
    }
    lines.join("\n")
}

/// The groups to show, in their order. Each place gets a row before any gets a second, so that the one thread that
/// stands elsewhere is not lost behind a thousand in a circle.
fn selection<'a, 'b>(groups: &'a [Vec<&'b ThreadRow>]) -> Vec<&'a [&'b ThreadRow]> {
    let by_place = words::grouped(0..groups.len(), |index| &groups[*index][0].place);
    let mut ranked: Vec<(usize, usize)> =
        by_place.into_iter().flat_map(|indices| indices.into_iter().enumerate()).collect();
    sort_by(&mut ranked, |&(rank, index)| (rank as u128) << 64 | index as u128);
    let mut chosen: Vec<usize> = ranked.into_iter().take(MOST_ROWS).map(|(_, index)| index).collect();
    sort_by(&mut chosen, |index| *index as u128);
    chosen.into_iter().map(|index| groups[index].as_slice()).collect()
}

fn cells(group: &[&ThreadRow]) -> [String; 7] {
    let row = group[0];
    let names: Vec<&str> = group.iter().map(|row| row.name.as_str()).collect();
    [
        cell(&words::listed(&names, MOST_NAMES)),
        cell(&row.state),
        cell(&words::listed(&row.holds, MOST_OBJECTS)),
        amounts(row.balances.iter().filter(|balance| balance.amount < 0)),
        amounts(row.balances.iter().filter(|balance| balance.amount > 0)),
        row.place.as_ref().map(Place::brief).unwrap_or_default(),
        row.spawned.as_ref().map(Place::brief).unwrap_or_default(),
    ]
}

fn amounts<'a>(balances: impl Iterator<Item = &'a Balance>) -> String {
    let amounts: Vec<String> =
        balances.map(|balance| format!("{} x{}", balance.condvar, balance.amount.unsigned_abs())).collect();
    cell(&words::listed(&amounts, MOST_OBJECTS))
}
