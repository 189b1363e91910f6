// The cases that every version of dashmap gets. The including module names one as `dashmap`.

mod correct {
    use super::dashmap::{DashMap, DashSet};

    #[test]
    fn reads_nest_and_two_maps_are_two_locks() {
        let prices: DashMap<u32, u32> = (0..20).map(|n| (n, n)).collect();
        let totals = prices.clone();
        for price in prices.iter() {
            totals.insert(*price.key(), *price + *prices.get(&1).unwrap());
        }
        assert_eq!(*totals.get(&19).unwrap(), 20);
    }

    #[test]
    fn a_map_is_swept_beside_a_writer() {
        let hits: DashMap<u32, u32> = (0..20).map(|n| (n, 0)).collect();
        let sweep = || {
            hits.iter_mut().for_each(|mut entry| *entry += 1);
            hits.retain(|_, count| *count > 0);
        };
        crate::both(sweep, || (0..20).for_each(|n| *hits.entry(n).or_insert(0) += 1));
        assert_eq!(hits.iter().map(|entry| *entry).sum::<u32>(), 40);
    }

    #[test]
    fn an_attempt_under_a_guard_cannot_block() {
        let prices = DashMap::<u32, u32>::from_iter([(0, 0)]);
        let _entry = prices.get_mut(&0);
        assert!(prices.try_get(&0).is_locked());
        assert!(!prices.try_get_mut(&1).is_present());
    }

    #[test]
    fn a_write_follows_the_drop_of_a_guard() {
        let seen = DashSet::new();
        seen.insert(0);
        drop(seen.get(&0));
        assert!(seen.insert(1));
    }
}

mod faulty {
    use super::dashmap::DashMap;
    use std::hash::{BuildHasherDefault, DefaultHasher};

    #[test]
    fn second_key() {
        // With this hasher the keys fall in the same two shards on each run.
        let prices = DashMap::with_hasher_and_shard_amount(BuildHasherDefault::<DefaultHasher>::new(), 1024);
        prices.insert("net", 10);
        let net = prices.get("net").unwrap(); // second_key
        prices.insert("gross", *net * 2); // second_key
    }

    #[test]
    fn removal_under_an_iterator() {
        let sessions = DashMap::<u32, u32>::from_iter([(0, 0)]);
        let mut keys = sessions.iter().map(|session| *session.key());
        let stale = keys.next().unwrap(); // removal_under_an_iterator
        sessions.remove(&stale); // removal_under_an_iterator
    }
}
