//! What a group says of a counter at one step, and how one host usually follows that.

use serde::{Deserialize, Serialize};

use super::{
    constants::{FEWEST_PEERS, WARM_UP},
    spread::Spread,
};
use crate::stats::order::Quantile;

/// The peers on one counter at one step.
#[derive(Debug, Clone, Copy)]
pub(super) struct Crowd {
    pub median: f64,
    /// From 1 up: how much further than usual the hosts are from their places. When a quarter of them
    /// move, as in a rollout, the median is no measure for any of them.
    pub discord: f64,
}

/// The value that `share` of `values` lie below, if there are enough for a group.
pub(super) fn quantile(values: &mut [f64], share: f64) -> Option<f64> {
    if values.len() < FEWEST_PEERS { None } else { Quantile::Lower.select(values, share) }
}

/// The regression of a series on its peers' median. Its slope is near 0 if they have nothing in common.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Link {
    own_mean: f64,
    peers_mean: f64,
    covariance: f64,
    peers_variance: f64,
    /// Of the prediction's error.
    pub spread: Spread,
}

impl Link {
    fn predict(&self, median: f64) -> f64 {
        let slope = if self.peers_variance > 0.0 { self.covariance / self.peers_variance } else { 0.0 };
        // A median that has hardly moved gives a wild slope.
        self.own_mean + (slope * (median - self.peers_mean)).clamp(-1e30, 1e30)
    }

    /// The prediction, once it has been tried enough.
    pub(super) fn expected(&self, median: f64) -> Option<f64> {
        (self.spread.count() >= WARM_UP).then(|| self.predict(median))
    }

    /// The error that `spread` learns. The first sample has nothing to be predicted from.
    pub(super) fn error(&self, value: f64, median: f64) -> f64 {
        if self.spread.count() == 0 { 0.0 } else { value - self.predict(median) }
    }

    /// Call it after `spread` has learned, whose count it shares.
    pub(super) fn learn(&mut self, value: f64, median: f64) {
        let share = 1.0 / f64::from(self.spread.count().max(1));
        let (own, peers) = (value - self.own_mean, median - self.peers_mean);
        self.own_mean += share * own;
        self.peers_mean += share * peers;
        self.covariance = (1.0 - share) * (self.covariance + share * own * peers);
        self.peers_variance = (1.0 - share) * (self.peers_variance + share * peers * peers);
    }

    /// A first guess for another host, which that host's own samples soon outweigh.
    pub(super) fn inherited(&self) -> Self {
        Self { spread: self.spread.worth(WARM_UP / 3), ..self.clone() }
    }

    pub(super) fn shift(&mut self, by: f64) {
        self.own_mean += by;
    }
}
