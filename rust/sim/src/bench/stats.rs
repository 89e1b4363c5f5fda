//! From many runs to percentiles, and from those to met or unmet.

use std::fmt::{self, Display, Formatter};
use std::time::Duration;

/// One figure of one run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sample {
    /// What was measured.
    Value(f64),
    /// The run never reached its outcome. It ranks worse than any value.
    Never,
    /// The figure does not apply: there was no overlap to time, say.
    Absent,
}

impl Sample {
    /// Absent without a `base` to compare with.
    pub(super) fn ratio(value: f64, base: f64) -> Self {
        if base > 0.0 { Self::Value(value / base) } else { Self::Absent }
    }
}

impl From<Option<Duration>> for Sample {
    fn from(time: Option<Duration>) -> Self {
        time.map_or(Self::Never, |time| Self::Value(time.as_secs_f64() * 1000.0))
    }
}

/// What is made of a cell's runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Statistic {
    /// This percentage of runs does as well or better, by nearest rank. 100 is the worst run.
    Percentile(usize),
    /// The mean, which a run that never reached its outcome spoils.
    Mean,
}

/// Which side of a value a statistic must lie on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bound {
    /// This or less.
    AtMost(f64),
    /// This or more.
    AtLeast(f64),
}

/// What a figure must reach.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Target(pub Statistic, pub Bound);

impl Display for Target {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.0 {
            Statistic::Percentile(100) => write!(f, "worst"),
            Statistic::Percentile(percent) => write!(f, "p{percent}"),
            Statistic::Mean => write!(f, "mean"),
        }?;
        match self.1 {
            Bound::AtMost(limit) => write!(f, " ≤ {limit}"),
            Bound::AtLeast(limit) => write!(f, " ≥ {limit}"),
        }
    }
}

/// One figure over many seeds.
#[derive(Clone, Debug)]
pub struct Cell {
    /// Best first, with their seeds. A run that never reached its outcome is infinite.
    ranked: Vec<(f64, u64)>,
}

impl Cell {
    /// Ranks samples, each given with its seed.
    pub fn new(samples: impl IntoIterator<Item = (u64, Sample)>, more_is_better: bool) -> Self {
        let sign = if more_is_better { -1.0 } else { 1.0 };
        let values = samples.into_iter().filter_map(|(seed, sample)| match sample {
            Sample::Value(value) => Some((value, seed)),
            Sample::Never => Some((sign * f64::INFINITY, seed)),
            Sample::Absent => None,
        });
        let mut ranked: Vec<_> = values.collect();
        ranked.sort_by(|a, b| (sign * a.0).total_cmp(&(sign * b.0)).then(b.1.cmp(&a.1)));
        Self { ranked }
    }

    /// The runs to which the figure applies.
    pub fn runs(&self) -> usize {
        self.ranked.len()
    }

    /// The runs that never reached their outcome.
    pub fn never(&self) -> usize {
        self.ranked.iter().filter(|(value, _)| value.is_infinite()).count()
    }

    /// The lowest seed among the worst runs.
    pub fn worst_seed(&self) -> Option<u64> {
        self.ranked.last().map(|(_, seed)| *seed)
    }

    /// `None` without runs; infinite where it falls on a run that never reached its outcome.
    pub fn get(&self, statistic: Statistic) -> Option<f64> {
        let last = self.runs().checked_sub(1)?;
        Some(match statistic {
            Statistic::Mean => {
                self.ranked.iter().map(|run| run.0).sum::<f64>() / self.runs() as f64
            }
            Statistic::Percentile(percent) => {
                self.ranked[(percent * self.runs()).div_ceil(100).saturating_sub(1).min(last)].0
            }
        })
    }

    /// Whether the target is met. A figure that applied to no run breaks no target.
    pub fn meets(&self, Target(statistic, bound): Target) -> bool {
        self.get(statistic).is_none_or(|value| match bound {
            Bound::AtMost(limit) => value <= limit,
            Bound::AtLeast(limit) => value >= limit,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::Statistic::{Mean, Percentile};
    use super::*;

    #[test]
    fn percentiles_are_nearest_rank_and_a_failed_run_is_the_worst() {
        let values = (1..=99).map(|seed| (seed, Sample::Value(seed as f64)));
        let samples: Vec<_> = values.chain([(100, Sample::Never), (101, Sample::Absent)]).collect();
        let ranks = |cell: &Cell| [50, 95, 99, 100].map(|p| cell.get(Percentile(p)).unwrap());

        let cell = Cell::new(samples.clone(), false);
        assert_eq!(ranks(&cell), [50.0, 95.0, 99.0, f64::INFINITY]);
        assert_eq!((cell.runs(), cell.never(), cell.worst_seed()), (100, 1, Some(100)));
        assert!(cell.meets(Target(Percentile(99), Bound::AtMost(99.0))));
        assert!(!cell.meets(Target(Percentile(99), Bound::AtMost(98.9))));
        assert!(!cell.meets(Target(Mean, Bound::AtMost(1e9))));

        let cell = Cell::new(samples, true);
        assert_eq!(ranks(&cell), [50.0, 5.0, 1.0, f64::NEG_INFINITY]);
        assert!(!cell.meets(Target(Mean, Bound::AtLeast(0.0))));
    }
}
