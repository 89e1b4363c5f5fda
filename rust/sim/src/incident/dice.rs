//! The generator's random choices.

use std::ops::RangeInclusive;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

pub(super) struct Dice(StdRng);

impl Dice {
    /// The complement keeps these draws apart from those of the world that has the same seed.
    pub fn new(seed: u64) -> Self {
        Self(StdRng::seed_from_u64(!seed))
    }

    pub fn within(&mut self, range: RangeInclusive<u32>) -> u32 {
        self.0.random_range(range)
    }

    pub fn below(&mut self, limit: usize) -> usize {
        self.within(0..=limit as u32 - 1) as usize
    }

    pub fn percent(&mut self, chance: u32) -> bool {
        self.within(1..=100) <= chance
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> Option<T> {
        (!choices.is_empty()).then(|| choices[self.below(choices.len())].clone())
    }

    pub fn weighted<T: Clone, const N: usize>(&mut self, choices: [(u32, T); N]) -> T {
        let mut left = self.within(1..=choices.iter().map(|choice| choice.0).sum());
        for (weight, choice) in &choices[..N - 1] {
            if left <= *weight {
                return choice.clone();
            }
            left -= weight;
        }
        choices[N - 1].1.clone()
    }
}
