//! One sort for all of obligo. std's is compiled anew for each type and closure, and users wait for that.

use super::system::{SysVec, sys_vec_of};

/// A stable sort that reads each key once, and does not use the global allocator.
pub(crate) fn sort_by<T>(items: &mut [T], key: impl Fn(&T) -> u128) {
    let sources = order(items.len(), &|index| key(&items[index]));
    for (place, &(_, source)) in sources.iter().enumerate() {
        items.swap(place, source);
    }
}

/// For each place in turn, the place to swap it with.
fn order(count: usize, key: &dyn Fn(usize) -> u128) -> SysVec<(u128, usize)> {
    let mut sources = sys_vec_of((0..count).map(|index| (key(index), index)));
    sources.sort_unstable();
    for place in 0..count {
        // An item that stood earlier has been swapped away by now.
        while sources[place].1 < place {
            sources[place].1 = sources[sources[place].1].1;
        }
    }
    sources
}

#[cfg(test)]
mod tests {
    use crate::base::scramble;

    #[test]
    fn it_agrees_with_stds_stable_sort() {
        for count in 0..200 {
            let mut ours: Vec<(u64, u64)> = (0..count).map(|n| (scramble(count << 8 | n) % 20, n)).collect();
            let mut stds = ours.clone();
            super::sort_by(&mut ours, |item| item.0.into());
            stds.sort_by_key(|item| item.0);
            assert_eq!(ours, stds);
        }
    }
}
