//! The delays of one stress run, and their token for `--delays`.
//!
//! People store tokens, so version 1 must always be readable. It is `d1`, and then `-POINT.THREAD.VISIT.MICROSECONDS`
//! for each delay, with the first two in hexadecimal.

use serde::{Deserialize, Serialize};
use std::fmt;
use std::str::FromStr;

/// Stands for any thread, and for every visit.
pub const ANY: u32 = 0;

/// One thread's visit of one delay point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Spot {
    pub point: u32,
    pub thread: u32,
    /// Counted from 1.
    pub visit: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Delay {
    pub spot: Spot,
    pub microseconds: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Plan(pub Vec<Delay>);

impl Plan {
    /// As `OBLIGO_STRESS_PLAN`.
    pub fn for_runtime(&self) -> String {
        let entry = |Delay { spot, microseconds }: &Delay| {
            format!("{}.{}.{}.{microseconds}", spot.point, spot.thread, spot.visit)
        };
        self.0.iter().map(entry).collect::<Vec<_>>().join(",")
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("d1")?;
        for Delay { spot, microseconds } in &self.0 {
            write!(f, "-{:x}.{:x}.{}.{microseconds}", spot.point, spot.thread, spot.visit)?;
        }
        Ok(())
    }
}

impl FromStr for Plan {
    type Err = String;

    fn from_str(text: &str) -> Result<Plan, String> {
        let mut fields = text.trim().split('-');
        match fields.next().and_then(|head| head.strip_prefix('d')?.parse::<u32>().ok()) {
            Some(1) => {}
            Some(version @ 2..) => return Err(format!("the token is of version {version}, and this obligo reads 1")),
            _ => return Err("expected a token that starts with `d1`, as a stress run's report gives".to_owned()),
        }
        let delays: Option<Vec<Delay>> = fields.map(read_delay).collect();
        delays.map(Plan).ok_or_else(|| "the token is mangled; copy all of it from the report again".to_owned())
    }
}

fn read_delay(text: &str) -> Option<Delay> {
    let [point, thread, visit, microseconds] = text.split('.').collect::<Vec<_>>()[..] else { return None };
    let spot = Spot {
        point: u32::from_str_radix(point, 16).ok()?,
        thread: u32::from_str_radix(thread, 16).ok()?,
        visit: visit.parse().ok()?,
    };
    Some(Delay { spot, microseconds: microseconds.parse().ok()? })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_of_version_1_keeps_its_meaning() {
        let plan: Plan = " d1-ff.10.2.1500-a.0.0.200\n".parse().unwrap();
        assert_eq!(plan.for_runtime(), "255.16.2.1500,10.0.0.200");
        assert_eq!(plan.to_string(), "d1-ff.10.2.1500-a.0.0.200");
    }

    #[test]
    fn a_bad_token_is_refused_with_its_fault() {
        for (token, fault) in
            [("v1-0", "starts with `d1`"), ("d2", "version 2"), ("d1-ff.1.2", "mangled"), ("d1-", "mangled")]
        {
            assert!(token.parse::<Plan>().unwrap_err().contains(fault), "{token}");
        }
    }
}
