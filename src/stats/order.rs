//! Medians, quantiles and ranks. No value may be NaN, but where it says so.

use super::vector::with_simd;

/// The middle value, or the mean of the middle two. It reorders `values`.
pub(crate) fn median(values: &mut [f64]) -> Option<f64> {
    let (middle, odd) = (values.len().checked_sub(1)? / 2, values.len() % 2 == 1);
    let (_, &mut low, above) = values.select_nth_unstable_by(middle, f64::total_cmp);
    Some(if odd { low } else { low.midpoint(above.iter().copied().fold(f64::INFINITY, f64::min)) })
}

/// Which value stands for a quantile that falls between two. Each method keeps the one that it was made with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Quantile {
    /// On the line between the two, as in NumPy and R.
    Linear,
    /// The lower of those two.
    Lower,
    /// The first value with more than the share of all values at or below it.
    Empirical,
}

impl Quantile {
    /// Where the quantile lies among `count` sorted values, from 0 to the last index.
    fn rank(self, count: usize, share: f64) -> Option<f64> {
        let last = count.checked_sub(1)? as f64;
        let rank = match self {
            Self::Linear => share * last,
            Self::Lower => (share * last).floor(),
            Self::Empirical => (share * count as f64).floor(),
        };
        Some(rank.clamp(0.0, last))
    }

    /// The quantile of values in rising order, or NaN if there are none.
    pub(crate) fn of_sorted<T: Copy + Into<f64>>(self, sorted: &[T], share: f64) -> f64 {
        let Some(rank) = self.rank(sorted.len(), share) else { return f64::NAN };
        between(sorted[rank as usize].into(), || sorted[rank.ceil() as usize].into(), rank.fract())
    }

    /// The same of values in any order, which it changes. It takes linear time.
    pub(crate) fn select(self, values: &mut [f64], share: f64) -> Option<f64> {
        let rank = self.rank(values.len(), share)?;
        let (_, &mut below, above) = values.select_nth_unstable_by(rank as usize, f64::total_cmp);
        Some(between(below, || above.iter().copied().fold(f64::INFINITY, f64::min), rank.fract()))
    }
}

/// For each column of a table, how many of its values are not NaN, and their [`Quantile::Lower`] at `share`.
pub(crate) fn column_quantiles(mut table: Vec<f64>, width: usize, share: f64) -> Vec<(usize, Option<f64>)> {
    // Beyond this, selecting in each column is faster than sorting all at once.
    const MOST_ROWS: usize = 256;
    if table.len() > MOST_ROWS * width {
        let mut column = Vec::with_capacity(table.len() / width);
        let select = |first: usize| {
            column.clear();
            column.extend(table[first..].iter().step_by(width).filter(|value| !value.is_nan()));
            (column.len(), Quantile::Lower.select(&mut column, share))
        };
        return (0..width).map(select).collect();
    }
    let counts = sort_columns(&mut table, width).into_iter().enumerate();
    let at = |column: usize, rank: f64| table[rank as usize * width + column];
    counts
        .map(|(column, count)| (count, Quantile::Lower.rank(count, share).map(|rank| at(column, rank))))
        .collect()
}

fn between(below: f64, above: impl FnOnce() -> f64, fraction: f64) -> f64 {
    if fraction == 0.0 { below } else { below + (above() - below) * fraction }
}

/// The median of each column, over an even choice of the rows that is large enough; NaN is left out.
pub(crate) fn column_medians<'a, T: Copy + Into<f64> + 'a>(
    rows: impl ExactSizeIterator<Item = &'a [T]>,
    width: usize,
) -> Vec<f64> {
    // The median of this many is off by under a tenth of their standard deviation.
    const MOST_ROWS: usize = 255;
    let stride = rows.len().div_ceil(MOST_ROWS).max(1);
    let mut table = Vec::with_capacity(rows.len().div_ceil(stride) * width);
    rows.step_by(stride).for_each(|row| table.extend(row.iter().map(|&value| value.into())));
    let counts = sort_columns(&mut table, width);
    let middle = |(column, &count): (usize, &usize)| match count {
        0 => f64::NAN,
        _ => table[(count - 1) / 2 * width + column].midpoint(table[count / 2 * width + column]),
    };
    counts.iter().enumerate().map(middle).collect()
}

/// Batcher's merge exchange. Its comparisons do not depend on the values, so all columns go at once.
/// Gives the number of each column's values that are not NaN, and so come first.
fn sort_columns(table: &mut [f64], width: usize) -> Vec<usize> {
    let (rows, mut counts) = (table.len() / width.max(1), vec![0; width]);
    let halvings =
        |from: usize| std::iter::successors(Some(from), |size| Some(size / 2)).take_while(|&size| size > 0);
    let half = rows.next_power_of_two() / 2;
    with_simd(
        #[inline(always)]
        || {
            for row in table.chunks_exact_mut(width.max(1)) {
                for (value, count) in row.iter_mut().zip(&mut counts) {
                    *count += usize::from(!value.is_nan());
                    *value = if value.is_nan() { f64::INFINITY } else { *value };
                }
            }
            for bit in halvings(half) {
                let merges = halvings(half).take_while(|&size| size > bit).map(|size| (size - bit, bit));
                for (distance, wanted) in std::iter::once((bit, 0)).chain(merges) {
                    // Rows whose index has the wanted bit come in runs of `bit`.
                    for start in (wanted..rows - distance).step_by(2 * bit) {
                        let length = bit.min(rows - distance - start) * width;
                        let (low, high) = table[start * width..].split_at_mut(distance * width);
                        for (low, high) in low[..length].iter_mut().zip(high) {
                            (*low, *high) = (
                                if *high < *low { *high } else { *low },
                                if *high < *low { *low } else { *high },
                            );
                        }
                    }
                }
            }
        },
    );
    counts
}

/// Ranks from 0 upward; equal values share the mean of theirs.
#[derive(Debug, Default)]
pub(crate) struct Ranker {
    /// A value's sortable bits, then its index.
    keys: Vec<u64>,
}

impl Ranker {
    /// Up to here, comparing all pairs is faster than sorting.
    const FEW: usize = 48;

    #[inline(always)]
    pub(crate) fn rank(&mut self, values: &[f32], ranks: &mut [f32]) {
        if values.len() > Self::FEW {
            return self.rank_by_sorting(values, ranks);
        }
        ranks.fill(-0.5);
        for &other in values {
            for (rank, &value) in ranks.iter_mut().zip(values) {
                *rank += if other < value { 0.5 } else { 0.0 } + if other <= value { 0.5 } else { 0.0 };
            }
        }
    }

    fn rank_by_sorting(&mut self, values: &[f32], ranks: &mut [f32]) {
        let sortable = |value: f32| {
            // Adding zero turns -0 into 0.
            let bits = (value + 0.0).to_bits();
            if bits >> 31 == 1 { !bits } else { bits | 1 << 31 }
        };
        self.keys.clear();
        self.keys
            .extend(values.iter().zip(0..).map(|(&value, index)| u64::from(sortable(value)) << 32 | index));
        self.keys.sort_unstable();
        let mut below = 0;
        for equal in self.keys.chunk_by(|a, b| a >> 32 == b >> 32) {
            let rank = below as f32 + (equal.len() - 1) as f32 / 2.0;
            equal.iter().for_each(|&key| ranks[key as u32 as usize] = rank);
            below += equal.len();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_median_of_an_even_count_lies_between_the_middle_two() {
        assert_eq!(median(&mut [4.0, 1.0, 9.0, 2.0]), Some(3.0));
        assert_eq!(median(&mut [4.0, 1.0, 9.0]), Some(4.0));
        assert_eq!(median(&mut []), None);
    }

    #[test]
    fn each_quantile_follows_its_definition_whether_or_not_the_values_are_sorted() {
        let shares = [0.0, 0.25, 0.5, 0.9, 1.0];
        let cases = [
            (Quantile::Linear, [10.0, 17.5, 30.0, 68.0, 80.0]),
            (Quantile::Lower, [10.0, 10.0, 20.0, 40.0, 80.0]),
            (Quantile::Empirical, [10.0, 20.0, 40.0, 80.0, 80.0]),
        ];
        for (method, expected) in cases {
            for (share, expected) in shares.into_iter().zip(expected) {
                let sorted = method.of_sorted(&[10.0f32, 20.0, 40.0, 80.0], share);
                assert!((sorted - expected).abs() < 1e-9, "{method:?} {share}: {sorted}");
                assert_eq!(method.select(&mut [40.0, 10.0, 80.0, 20.0], share), Some(sorted));
            }
            assert!(method.of_sorted::<f64>(&[], 0.5).is_nan() && method.select(&mut [], 0.5).is_none());
        }
    }

    #[test]
    fn the_medians_of_columns_are_those_of_each_alone() {
        for count in 0..70 {
            let value = |row: u32, salt: u32| f64::from((row + count).wrapping_mul(salt) % 101);
            let gappy = |row: u32| if row.is_multiple_of(3) { f64::NAN } else { value(row, 40_503) };
            let rows: Vec<[f64; 2]> = (0..count).map(|row| [value(row, 2_654_435_761), gappy(row)]).collect();
            for (column, got) in column_medians(rows.iter().map(|row| &row[..]), 2).into_iter().enumerate() {
                let mut alone: Vec<f64> =
                    rows.iter().map(|row| row[column]).filter(|value| !value.is_nan()).collect();
                assert_eq!(Some(got).filter(|got| !got.is_nan()), median(&mut alone), "{count} rows");
            }
        }
    }

    #[test]
    fn the_quantiles_of_columns_are_those_of_each_alone_in_a_table_of_any_length() {
        for count in [0_u32, 1, 2, 7, 100, 256, 257, 700] {
            let value = |cell: u32| f64::from(cell.wrapping_mul(2_654_435_761) % 1009);
            let table: Vec<f64> =
                (0..3 * count).map(|cell| if cell % 5 == 0 { f64::NAN } else { value(cell) }).collect();
            for (column, got) in column_quantiles(table.clone(), 3, 0.75).into_iter().enumerate() {
                let mut alone: Vec<f64> =
                    table.iter().skip(column).step_by(3).copied().filter(|value| !value.is_nan()).collect();
                alone.sort_by(f64::total_cmp);
                assert_eq!(
                    got,
                    (alone.len(), alone.get(alone.len().saturating_sub(1) * 3 / 4).copied()),
                    "{count}"
                );
            }
        }
    }

    #[test]
    fn equal_values_share_their_rank_however_many_there_are() {
        for copies in [1, 20] {
            let values = [2.0, -0.0, -3.0, 0.0].repeat(copies);
            let mut ranks = vec![0.0; values.len()];
            Ranker::default().rank(&values, &mut ranks);
            let expected = [3.5, 2.0, 0.5, 2.0].map(|middle| middle * copies as f32 - 0.5);
            assert_eq!(ranks, expected.repeat(copies));
        }
    }
}
