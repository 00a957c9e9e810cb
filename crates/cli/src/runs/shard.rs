//! `--shard K/N`.

use std::fmt;
use std::str::FromStr;

use super::MAX_RUNS;

/// The `nth` of `count` shares of a batch, from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shard {
    nth: usize,
    count: usize,
}

impl Shard {
    /// Runs are dealt out in turn, since neighbours in a batch take about as long as each other.
    pub(crate) fn of<T>(self, all: Vec<T>) -> Vec<T> {
        all.into_iter().skip(self.nth - 1).step_by(self.count).collect()
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers = text.split_once('/').map(|(nth, count)| (nth.parse(), count.parse()));
        match numbers {
            Some((Ok(nth), Ok(count @ 1..=MAX_RUNS))) if (1..=count).contains(&nth) => {
                Ok(Self { nth, count })
            }
            _ => {
                Err(format!("expected K/N, such as 1/8, with K from 1 to N and N up to {MAX_RUNS}"))
            }
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.nth, self.count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shares_have_each_run_once() {
        let share = |text: &str| text.parse::<Shard>().unwrap().of((0..5).collect());
        assert_eq!(["1/3", "2/3", "3/3"].map(share), [vec![0, 3], vec![1, 4], vec![2]]);
        assert!(share("6/6").is_empty());
        for bad in ["0/3", "4/3", "1/0", "1", "a/b", "-1/3", "1/100001"] {
            assert!(bad.parse::<Shard>().is_err(), "{bad}");
        }
    }
}
