//! A float in two bytes, for long histories.

use serde::{Deserialize, Serialize};

use super::compact::Float;
use crate::state::packed::Packable;

/// A float of 1 + 7 + 8 bits. It is within 0.2% from 4e-9 to 1.2e30, and exact for whole numbers up to
/// 512. IEEE half precision would end at 65,504, which byte counts pass.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Short([u8; 2]);

impl Packable for Short {}

impl Float for Short {
    const SIGN: u32 = Self::SIGN as u32;
    const BLANK: Self = Self::GAP;

    fn to_bits(self) -> u32 {
        u16::from_le_bytes(self.0).into()
    }

    fn from_bits(bits: u32) -> Self {
        Self((bits as u16).to_le_bytes())
    }
}

impl Short {
    const SIGN: u16 = 0x8000;
    /// Negative zero, which no value is stored as.
    pub(crate) const GAP: Self = Self(Self::SIGN.to_le_bytes());
    /// The bits of an `f32`'s fraction that are cut off.
    const CUT: u32 = 15;
    /// What is left of the `f32` 2⁻²⁸.
    const LEAST: u32 = (127 - 28) << 8;

    /// The nearest to `value`, which is not NaN.
    pub(crate) fn new(value: f64) -> Self {
        let rounded = ((value.abs() as f32).to_bits() + (1 << (Self::CUT - 1))) >> Self::CUT;
        let size = rounded.saturating_sub(Self::LEAST).min(0x7fff) as u16;
        Self((if value < 0.0 && size > 0 { size | Self::SIGN } else { size }).to_le_bytes())
    }

    /// Orders values by their distance from zero.
    pub(crate) fn size(self) -> u16 {
        u16::from_le_bytes(self.0) & !Self::SIGN
    }

    /// The positive value of this [`size`](Self::size).
    pub(crate) fn from_size(size: u16) -> Self {
        Self(size.to_le_bytes())
    }

    pub(crate) fn value(self) -> f64 {
        let absolute = match self.size() {
            0 => 0.0,
            size => f32::from_bits((u32::from(size) + Self::LEAST) << Self::CUT).into(),
        };
        if u16::from_le_bytes(self.0) & Self::SIGN == 0 { absolute } else { -absolute }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rounded(value: f64) -> f64 {
        Short::new(value).value()
    }

    #[test]
    fn values_come_back_within_a_fifth_of_a_percent() {
        for value in (0..9000).map(|power| 4e-9 * 1.0098_f64.powi(power)).filter(|value| *value <= 1e30) {
            assert!((rounded(value) / value - 1.0).abs() < 0.002, "{value}");
            assert_eq!(rounded(-value), -rounded(value));
        }
        assert!((0..=512).map(f64::from).all(|whole| rounded(whole) == whole));
    }
}
