//! A list of floats that takes only as many bits for each as their range needs, and loses none.
//!
//! A series that never changes takes no bits at all, and one that stays within a factor of two needs no exponents.

use std::{marker::PhantomData, ops::Range};

use serde::{Deserialize, Serialize};

use crate::state::packed::{self, Packable};

/// A float whose bits are a sign, and then a size that grows with its distance from zero.
pub(crate) trait Float: Copy {
    /// The bit of the sign.
    const SIGN: u32;
    /// Stands for no value.
    const BLANK: Self;

    fn to_bits(self) -> u32;

    fn from_bits(bits: u32) -> Self;
}

impl Float for f32 {
    const SIGN: u32 = 1 << 31;
    const BLANK: Self = Self::NAN;

    /// Every NaN is the blank.
    #[inline]
    fn to_bits(self) -> u32 {
        if self.is_nan() { Self::NAN } else { self }.to_bits()
    }

    #[inline]
    fn from_bits(bits: u32) -> Self {
        Self::from_bits(bits)
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Compact<T> {
    /// The codes end to end, and room to read a whole word at the last.
    #[serde(with = "packed::bytes")]
    codes: Box<[u8]>,
    len: u32,
    /// The writes since the coding was chosen.
    writes: u32,
    coding: Coding,
    #[serde(skip)]
    of: PhantomData<T>,
}

impl<T> Packable for Compact<T> {}

/// Code 0 is the blank, and 1 is zero if there is one. The rest count sizes from the least, each with its sign
/// if any is negative. With no width, every value has the bits `least`.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Coding {
    least: u32,
    width: u8,
    /// The low bits that are 0 in every size, as in whole numbers.
    shift: u8,
    has_zero: bool,
    is_signed: bool,
}

const WORD: usize = size_of::<u64>();
/// At least this part of the codes is left free, so that a series which drifts is not coded anew at each value.
const HEADROOM: u64 = 8;
/// The coding is chosen again once each value may have been replaced this often, since it may be too wide by then.
const RENEWALS: u32 = 2;

impl Coding {
    fn of<T: Float>(values: &[u32]) -> Self {
        let first = values.first().copied().unwrap_or_default();
        if values.iter().all(|&bits| bits == first) {
            return Self { least: first, ..Self::default() };
        }
        let (mut least, mut most, mut any, mut has_zero) = (u32::MAX, 0, 0, false);
        for &bits in values {
            let is_plain = bits != 0 && bits != T::BLANK.to_bits();
            least = least.min(if is_plain { bits & !T::SIGN } else { u32::MAX });
            most = most.max(if is_plain { bits & !T::SIGN } else { 0 });
            any |= if is_plain { bits } else { 0 };
            has_zero |= bits == 0;
        }
        let (shift, is_signed) = ((any & !T::SIGN).trailing_zeros().min(31), any & T::SIGN != 0);
        let sizes = most.checked_sub(least).map_or(0, |range| u64::from(range >> shift) + 1);
        let special = 1 + u64::from(has_zero);
        let codes = (special + ((sizes + sizes / HEADROOM) << u8::from(is_signed))).next_power_of_two();
        let spare = ((codes - special) >> u8::from(is_signed)) - sizes;
        Self {
            least: (least.min(most) >> shift).saturating_sub((spare / 2) as u32),
            width: codes.ilog2() as u8,
            shift: shift as u8,
            has_zero,
            is_signed,
        }
    }

    /// `None` if it has no code for these bits.
    #[inline(always)]
    fn encode<T: Float>(self, bits: u32) -> Option<u64> {
        if self.width == 0 {
            return (bits == self.least).then_some(0);
        } else if bits == T::BLANK.to_bits() {
            return Some(0);
        } else if bits == 0 {
            return self.has_zero.then_some(1);
        }
        let (size, is_negative) = (bits & !T::SIGN, bits & T::SIGN != 0);
        let rank = u64::from((size >> self.shift).checked_sub(self.least)?);
        let code = 1 + u64::from(self.has_zero) + (rank << u8::from(self.is_signed)) + u64::from(is_negative);
        let fits = size >> self.shift << self.shift == size && (self.is_signed | !is_negative);
        (fits && code >> self.width == 0).then_some(code)
    }

    #[inline(always)]
    fn decode<T: Float>(self, code: u64) -> u32 {
        let Some(rank) = code.checked_sub(1 + u64::from(self.has_zero)) else {
            return if code == 0 { T::BLANK.to_bits() } else { 0 };
        };
        let size = self.least.wrapping_add((rank >> u8::from(self.is_signed)) as u32);
        let sign = (rank as u32 & u32::from(self.is_signed)) * T::SIGN;
        size.wrapping_shl(self.shift.into()) | sign
    }

    /// `None` if the values need no codes.
    #[inline(always)]
    fn code(self, codes: &[u8], index: usize) -> Option<u64> {
        let at = index * usize::from(self.width);
        Some(u64::from_le_bytes(*codes.get(at / 8..)?.first_chunk()?) >> (at % 8) & self.mask())
    }

    #[inline]
    fn mask(self) -> u64 {
        1_u64.wrapping_shl(self.width.into()) - 1
    }
}

impl<T> Default for Compact<T> {
    fn default() -> Self {
        Self { codes: Box::default(), len: 0, writes: 0, coding: Coding::default(), of: PhantomData }
    }
}

impl<T: Float> FromIterator<T> for Compact<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Self::of_bits(&values.into_iter().map(T::to_bits).collect::<Vec<_>>())
    }
}

impl<T: Float> Compact<T> {
    fn of_bits(values: &[u32]) -> Self {
        let coding = Coding::of::<T>(values);
        let width = usize::from(coding.width);
        let mut codes = vec![0; if width == 0 { 0 } else { values.len() * width / 8 + WORD }];
        let (mut waiting, mut held, mut at) = (0_u64, 0, 0);
        for &bits in values.iter().filter(|_| width > 0) {
            waiting |= coding.encode::<T>(bits).unwrap_or(0) << held;
            codes[at..at + WORD].copy_from_slice(&waiting.to_le_bytes());
            let whole = (held + width) / 8;
            (waiting, held, at) = (waiting >> (8 * whole), (held + width) % 8, at + whole);
        }
        Self { codes: codes.into(), len: values.len() as u32, writes: 0, coding, of: PhantomData }
    }

    pub(crate) fn len(&self) -> usize {
        self.len as usize
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The blank past its end.
    #[inline(always)]
    pub(crate) fn get(&self, index: usize) -> T {
        if index < self.len() { T::from_bits(self.bits(index)) } else { T::BLANK }
    }

    #[inline(always)]
    fn bits(&self, index: usize) -> u32 {
        self.coding.code(&self.codes, index).map_or(self.coding.least, |code| self.coding.decode::<T>(code))
    }

    /// Fills `into` with every `stride`-th value from `first` on. It reads the coding only once.
    #[inline]
    pub(crate) fn read(&self, first: usize, stride: usize, into: &mut [T]) {
        let there = self.len().saturating_sub(first).div_ceil(stride).min(into.len());
        let ((into, past), coding, codes) = (into.split_at_mut(there), self.coding, &*self.codes);
        past.fill(T::BLANK);
        if coding.width == 0 {
            return into.fill(T::from_bits(coding.least));
        }
        for (nth, value) in into.iter_mut().enumerate() {
            let code = coding.code(codes, first + nth * stride).unwrap_or(0);
            *value = T::from_bits(coding.decode::<T>(code));
        }
    }

    #[inline(always)]
    fn put_code(&mut self, index: usize, code: u64) {
        let at = index * usize::from(self.coding.width);
        if let Some(word) = self.codes.get_mut(at / 8..).and_then(<[u8]>::first_chunk_mut) {
            let kept = u64::from_le_bytes(*word) & !(self.coding.mask() << (at % 8));
            *word = (kept | code << (at % 8)).to_le_bytes();
        }
    }

    /// Moves the values in `range` up by so many places, over its last ones.
    pub(crate) fn shift_up(&mut self, range: Range<usize>, by: usize) {
        for to in (range.start + by..range.end.min(self.len())).rev() {
            self.coding.code(&self.codes, to - by).inspect(|&code| self.put_code(to, code));
        }
    }

    /// Brings the values at `index` into the cache. The reads wait for memory together, where writes would not.
    pub(crate) fn prefetch(lists: &[Self], index: usize) {
        let bytes =
            lists.iter().filter_map(|list| list.codes.get(index * usize::from(list.coding.width) / 8));
        std::hint::black_box(bytes.fold(0, |all, byte| all | byte));
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = T> {
        (0..self.len()).map(|index| T::from_bits(self.bits(index)))
    }

    /// A list that is too short for `index` first grows to a multiple of `growth`, with blanks.
    #[inline]
    pub(crate) fn set(&mut self, index: usize, value: T, growth: usize) {
        let is_due = index >= self.len() || self.writes / RENEWALS >= self.len;
        let Some(code) = self.coding.encode::<T>(value.to_bits()).filter(|_| !is_due) else {
            return self.recode(index, value, growth);
        };
        self.put_code(index, code);
        self.writes += u32::from(self.coding.width > 0);
    }

    #[cold]
    fn recode(&mut self, index: usize, value: T, growth: usize) {
        let len = if index < self.len() { self.len() } else { (index + 1).next_multiple_of(growth) };
        let mut values = vec![T::BLANK; len];
        self.read(0, 1, &mut values);
        values[index] = value;
        *self = values.into_iter().collect();
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

    use super::*;

    fn bits_each(list: &Compact<f32>) -> usize {
        list.codes.len().saturating_sub(WORD) * 8 / list.len()
    }

    #[test]
    fn it_gives_back_every_bit_of_what_a_plain_list_would() {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        let odd = [0.0, -0.0, f32::NAN, f32::MAX, f32::MIN, f32::INFINITY, 1e-45, -1.0];
        for round in 0..600 {
            let (mut list, mut plain) = (Compact::default(), [f32::NAN; 40]);
            for write in 0..120 {
                let value =
                    match if random.random_ratio(1, 30) { random.random_range(0..6) } else { round % 6 } {
                        0 => 7.5,
                        1 => random.random_range(0..9) as f32,
                        2 => random.random_range(-1.0..1.0),
                        3 => 1e9 + 64.0 * write as f32,
                        4 => odd[random.random_range(0..odd.len())],
                        _ => f32::from_bits(random.random()),
                    };
                let index = random.random_range(0..plain.len());
                list.set(index, value, 8);
                plain[index] = value;
                if write % 7 == 0 {
                    list.shift_up(2..8, 2);
                    plain.copy_within(2..6, 4);
                }
                let read = (0..plain.len()).map(|index| Float::to_bits(list.get(index)));
                let mut some = [0.0; 14];
                list.read(1, 3, &mut some);
                assert!(
                    (1..)
                        .step_by(3)
                        .zip(some)
                        .all(|(index, one)| Float::to_bits(one) == Float::to_bits(list.get(index)))
                );
                assert!(read.eq(plain.map(Float::to_bits)), "round {round}, write {write}");
            }
        }
    }

    #[test]
    fn a_constant_takes_no_room_and_a_spike_gives_its_room_back() {
        let mut list: Compact<f32> = [3.0; 64].into_iter().collect();
        assert!(list.codes.is_empty());
        list.set(0, f32::NAN, 1);
        assert_eq!(bits_each(&list), 1);
        list.set(0, -1e20, 1);
        assert!(bits_each(&list) > 28);
        (0..3 * 64).for_each(|index| list.set(index % 64, 3.0, 1));
        assert!(list.codes.is_empty());
    }

    #[test]
    fn small_whole_numbers_take_few_bits() {
        let list: Compact<f32> = (0..64).map(|index| (128 + index) as f32).collect();
        assert_eq!(bits_each(&list), 7);
    }
}
