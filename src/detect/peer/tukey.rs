//! The Tukey test: a healthy host is as deep among its peers as they are, seen on random planes.

use std::sync::LazyLock;

use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};
use rand_distr::StandardNormal;

use super::{
    cohort::Cohort,
    constants::TUKEY_DIRECTIONS,
    framework::{Bound, Input, Test},
};
use crate::{
    model::{Detector, Millis},
    stats::{
        depth::{depths, fan},
        vector::{add_scaled, dot, with_simd},
    },
};

pub(super) const TEST: Test = Test {
    detector: Detector::Tukey,
    settings: |detectors| &detectors.tukey,
    input: Input::Counters,
    score_is_vector: false,
    score,
    gamma: |v, mean| mean - v,
    // Hosts on a line have a mean score of a half; in a plane it is less.
    largest_gamma: 0.5,
    bound: |hosts| Bound { factor: hosts + 1.0, rate: 2.0 * hosts / (hosts.sqrt() + 3.0).powi(2) },
};

/// Two axes for each plane, drawn afresh for each step and the same in every run.
pub(super) fn planes(time: Millis, count: usize, width: usize) -> Vec<f32> {
    ChaCha8Rng::seed_from_u64(time as u64).sample_iter(StandardNormal).take(2 * count * width).collect()
}

/// Mean depths, from 0 to 1.
fn score(cohort: &Cohort<'_>) -> Option<Vec<f32>> {
    let ((points, width), count) = (cohort.points()?, cohort.detectors.peers.projections.get());
    let (hosts, axes) = (cohort.hosts.len(), planes(cohort.time, count, width));
    let mut along = vec![0.0; 2 * count * hosts];
    with_simd(
        #[inline(always)]
        || {
            for (host, point) in points.chunks_exact(width).enumerate() {
                for (index, axis) in axes.chunks_exact(width).enumerate() {
                    along[index * hosts + host] = dot(point, axis);
                }
            }
        },
    );
    static FAN: LazyLock<Vec<(f32, f32)>> = LazyLock::new(|| fan(TUKEY_DIRECTIONS));
    let mut scores = vec![0.0; hosts];
    for (xs, ys) in along.chunks_exact(2 * hosts).map(|plane| plane.split_at(hosts)) {
        add_scaled(&mut scores, 2.0 / (count * (hosts - 1)) as f32, &depths(xs, ys, &FAN));
    }
    Some(scores)
}
