//! Plain decimal numbers, read once. The standard parser needs a number's end found first, and agents write
//! floats in full, so that second pass was a large part of decoding.

/// The digits that always fit in 64 bits.
pub(super) const MOST_DIGITS: usize = 19;

const TENS: [u64; MOST_DIGITS + 1] = {
    let mut tens = [1; MOST_DIGITS + 1];
    let mut power = 1;
    while power <= MOST_DIGITS {
        tens[power] = tens[power - 1] * 10;
        power += 1;
    }
    tens
};

/// Appends the run of digits from `at` to `digits`, which wraps, and gives the run's end.
#[inline(always)]
pub(super) fn read(bytes: &[u8], mut at: usize, digits: &mut u64) -> usize {
    while let Some(word) = bytes.get(at..).and_then(<[u8]>::first_chunk) {
        let (count, number) = leading_digits(word);
        *digits = digits.wrapping_mul(TENS[count]).wrapping_add(number);
        at += count;
        if count < word.len() {
            return at;
        }
    }
    while let Some(digit @ 0..10) = bytes.get(at).map(|byte| byte.wrapping_sub(b'0')) {
        *digits = digits.wrapping_mul(10).wrapping_add(digit.into());
        at += 1;
    }
    at
}

/// How many digits a word begins with, and their number. It joins neighbours into pairs, into fours, and into
/// the whole, and has no branch, since numbers' lengths cannot be foreseen.
#[inline(always)]
fn leading_digits(bytes: &[u8; 8]) -> (usize, u64) {
    let each = |byte| u64::from_le_bytes([byte; 8]);
    let ones = u64::from_le_bytes(*bytes) ^ each(b'0');
    let count = ((ones | ones.wrapping_add(each(6))) & each(0xf0)).trailing_zeros() / 8;
    let ones = ones.unbounded_shl(64 - 8 * count);
    let pairs = (ones * 10 + (ones >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    (count as usize, (fours & 0xffff) * 10_000 + (fours >> 32))
}

/// The float nearest to `digits` over ten to the power of `decimals`, which is at most [`MOST_DIGITS`].
#[inline]
pub(super) fn float(digits: u64, decimals: usize) -> f64 {
    let ten = TENS[decimals];
    if digits < 1 << f64::MANTISSA_DIGITS {
        // Both are exact as floats, so their quotient is rounded once.
        return digits as f64 / ten as f64;
    }
    let (up, down) = (digits.leading_zeros(), ten.leading_zeros());
    let (top, bottom) = (u128::from(digits << up) << 63, u128::from(ten << down));
    let quotient = top / bottom;
    // It has 63 or 64 bits. A remainder sets the lowest, so that what is past a tie is not rounded as one.
    let marked = quotient as u64 | u64::from(quotient * bottom != top);
    let scale = f64::from_bits(u64::from(1023 + down - up - 63) << 52);
    marked as f64 * scale
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

    use super::*;

    #[test]
    fn a_run_ends_at_any_byte_that_is_no_digit() {
        let text = b"9081726354099999991";
        for end in 0..text.len() {
            for byte in (0..=u8::MAX).filter(|byte| !byte.is_ascii_digit()) {
                let (mut bytes, mut digits) = (*text, 0);
                bytes[end] = byte;
                assert_eq!(read(&bytes, 0, &mut digits), end);
                assert_eq!(digits, str::from_utf8(&text[..end]).unwrap().parse().unwrap_or(0));
            }
        }
    }

    #[test]
    fn floats_are_those_of_the_standard_parser_ties_included() {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        for _ in 0..50_000 {
            let any = random.random_range(0..TENS[MOST_DIGITS]) >> random.random_range(0..16);
            // An odd number of 54 bits lies halfway between two floats.
            let (odd, zeros) = (random.random_range(1_u64 << 53..1 << 54) | 1, random.random_range(0..3));
            let tie = odd * TENS[zeros];
            let near_tie = [tie - 1, tie, tie + 1].map(|digits| (digits, zeros));
            for (digits, decimals) in
                near_tie.into_iter().chain([(any, random.random_range(0..=MOST_DIGITS))])
            {
                let expected: f64 = format!("{digits}e-{decimals}").parse().unwrap();
                assert_eq!(float(digits, decimals), expected, "{digits}e-{decimals}");
            }
        }
    }
}
