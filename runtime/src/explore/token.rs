//! A schedule as a word that can be typed into a shell. The format is in `docs/explorer.md`.
//!
//! People store tokens, so version 1 must always be readable: a new format gets a new number.

use super::strategy::Deviation;
use crate::base::{config, fold, scramble};
use crate::engine::sim::{Detail, Settings};
use std::fmt::{self, Write};
use std::str::FromStr;

const SPURIOUS_WAKEUPS: u8 = 0x10;
const EARLY_TIMEOUTS: u8 = 0x20;
const ON_REQUEST: u8 = 0x40;
const DETAIL: u8 = 0x8f;

/// All that it takes to run a schedule again.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Schedule {
    pub settings: Settings,
    pub deviations: Vec<Deviation>,
    /// A hash of who took what kind of step. It knows nothing of lines, so that most edits leave a token good.
    pub shape: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Token {
    pub schedule: Schedule,
    /// How many explorations the test had passed before this one.
    pub ordinal: u32,
    /// The environment had asked for every test to be explored.
    pub on_request: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Unreadable {
    NotAToken,
    Newer(u32),
    Mangled,
}

fn checksum(text: &str) -> String {
    format!("{:04x}", scramble(text.bytes().fold(0, |hash, byte| fold(hash, byte.into()))) >> 48)
}

/// `a` to `z`, then `ba`: base 26.
fn write_letters(text: &mut String, number: usize) {
    if number >= 26 {
        write_letters(text, number / 26);
    }
    text.push(char::from(b'a' + (number % 26) as u8));
}

impl Token {
    pub fn new(schedule: Schedule, ordinal: u32) -> Token {
        Token { schedule, ordinal, on_request: is_requested() }
    }
}

/// Whether the environment asks for every test to be explored. A token that was found so asks for it too, and so does
/// one that cannot be read, so that it is not ignored in silence.
pub(crate) fn is_requested() -> bool {
    let config = config::get();
    config.explore
        || config.replay.as_ref().is_some_and(|text| text.parse().map_or(true, |token: Token| token.on_request))
}

impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Schedule { settings, deviations, shape } = &self.schedule;
        let flags = settings.detail.0
            | (u8::from(settings.spurious_wakeups) * SPURIOUS_WAKEUPS)
            | (u8::from(settings.early_timeouts) * EARLY_TIMEOUTS)
            | (u8::from(self.on_request) * ON_REQUEST);
        let mut text = format!("v1-{flags:x}-{}-{}-", settings.max_steps, self.ordinal);
        let mut made: u64 = 0;
        for deviation in deviations {
            write!(text, "{}", deviation.at - made)?;
            write_letters(&mut text, deviation.choice);
            made = deviation.at + 1;
        }
        write!(text, "-{shape:08x}")?;
        write!(f, "{text}-{}", checksum(&text))
    }
}

impl FromStr for Token {
    type Err = Unreadable;

    fn from_str(text: &str) -> Result<Token, Unreadable> {
        let text = text.trim();
        let version = text.split('-').next().and_then(|head| head.strip_prefix('v')?.parse().ok());
        match version {
            Some(1) => read(text).ok_or(Unreadable::Mangled),
            Some(version @ 2..) => Err(Unreadable::Newer(version)),
            _ => Err(Unreadable::NotAToken),
        }
    }
}

fn read(text: &str) -> Option<Token> {
    let (fields, _) = text.rsplit_once('-').filter(|(fields, sum)| checksum(fields) == *sum)?;
    let [_, flags, max_steps, ordinal, choices, shape] = fields.split('-').collect::<Vec<&str>>()[..] else {
        return None;
    };
    let flags = u8::from_str_radix(flags, 16).ok()?;
    let settings = Settings {
        detail: Detail(flags & DETAIL),
        spurious_wakeups: flags & SPURIOUS_WAKEUPS != 0,
        early_timeouts: flags & EARLY_TIMEOUTS != 0,
        max_steps: max_steps.parse().ok()?,
    };
    let shape = u32::from_str_radix(shape, 16).ok()?;
    Some(Token {
        schedule: Schedule { settings, deviations: deviations(choices)?, shape },
        ordinal: ordinal.parse().ok()?,
        on_request: flags & ON_REQUEST != 0,
    })
}

fn deviations(mut text: &str) -> Option<Vec<Deviation>> {
    let mut deviations = Vec::new();
    let mut made: u64 = 0;
    while !text.is_empty() {
        let (gap, rest) = text.split_at(text.find(|c: char| c.is_ascii_lowercase())?);
        let (letters, rest) = rest.split_at(rest.find(|c: char| !c.is_ascii_lowercase()).unwrap_or(rest.len()));
        let digit = |number: usize, letter: u8| number.checked_mul(26)?.checked_add((letter - b'a').into());
        let at = made.checked_add(gap.parse().ok()?)?;
        deviations.push(Deviation { at, choice: letters.bytes().try_fold(0, digit)? });
        made = at.checked_add(1)?;
        text = rest;
    }
    Some(deviations)
}

#[cfg(test)]
mod tests {
    use super::*;

    const STORED: &str = "v1-31-200000-2-3b0a995bc-00c0ffee-9fe5";

    fn sample() -> Token {
        let settings = Settings { detail: Detail(1), spurious_wakeups: true, early_timeouts: true, max_steps: 200_000 };
        let deviations = [(3, 1), (4, 0), (1000, 28)].map(|(at, choice)| Deviation { at, choice }).to_vec();
        Token { schedule: Schedule { settings, deviations, shape: 0xc0ffee }, ordinal: 2, on_request: false }
    }

    #[test]
    fn a_token_of_version_1_keeps_its_meaning() {
        assert_eq!(sample().to_string(), STORED);
        assert_eq!(format!(" {STORED}\r\n").parse(), Ok(sample()));
    }

    #[test]
    fn no_slip_of_one_character_goes_unnoticed() {
        for position in 0..STORED.len() {
            let head = &STORED[..position];
            let tail = &STORED[position + 1..];
            assert!(head.parse::<Token>().is_err(), "{head}");
            for slip in ["", "0", "7", "b", "-", "é"] {
                let text = format!("{head}{slip}{tail}");
                assert!(text == STORED || text.parse::<Token>().is_err(), "{text}");
            }
        }
    }

    #[test]
    fn nonsense_under_a_good_checksum_is_refused() {
        for choices in ["b", "3", "99999999999999999999b", "1zzzzzzzzzzzzzzzzzz", "18446744073709551615a", "1B"] {
            let fields = format!("v1-0-10-0-{choices}-0");
            assert_eq!(format!("{fields}-{}", checksum(&fields)).parse::<Token>(), Err(Unreadable::Mangled));
        }
    }
}
