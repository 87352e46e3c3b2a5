//! Decimal numbers read exactly, without passing through `f64`.

/// `digits × 10^exponent`, as it was written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Decimal {
    digits: i128,
    exponent: i32,
}

/// Leaves room in an `i128` to scale by any unit up to a day.
const MAX_DIGITS: i128 = 10_i128.pow(23);

impl Decimal {
    /// Reads `12`, `-0.5` or `3.86e-01`.
    pub fn parse(text: &str) -> Option<Self> {
        let (number, mut exponent) = match text.split_once(['e', 'E']) {
            Some((number, exponent)) => (number, i32::from(exponent.parse::<i8>().ok()?)),
            None => (text, 0),
        };
        let unsigned = number.strip_prefix(['-', '+']).unwrap_or(number);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        if whole.is_empty() && fraction.is_empty() {
            return None;
        }
        let mut digits = 0_i128;
        for (place, byte) in whole.bytes().chain(fraction.bytes()).enumerate() {
            let digit = char::from(byte).to_digit(10)?;
            let fractional = place >= whole.len();
            if digits < MAX_DIGITS {
                digits = digits * 10 + i128::from(digit);
                exponent -= i32::from(fractional);
            } else if !fractional {
                return None;
            }
        }
        Some(Self { digits: if number.starts_with('-') { -digits } else { digits }, exponent })
    }

    /// The value times `unit`, rounded, if an `i64` holds it.
    pub fn times(self, unit: i64) -> Option<i64> {
        let product = self.digits.checked_mul(i128::from(unit))?;
        let scaled = match 10_i128.checked_pow(self.exponent.unsigned_abs()) {
            Some(scale) if self.exponent >= 0 => product.checked_mul(scale)?,
            Some(scale) => product.checked_add(product.signum() * (scale / 2))? / scale,
            None if self.exponent < 0 => 0,
            None => return None,
        };
        i64::try_from(scaled).ok()
    }

    /// What one in the last written place is worth, times `unit`.
    pub fn last_place(self, unit: i64) -> i64 {
        Self { digits: 1, ..self }.times(unit).unwrap_or(i64::MAX)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn nanos(text: &str) -> Option<i64> {
        Decimal::parse(text)?.times(1_000_000_000)
    }

    #[test]
    fn keeps_every_nanosecond_of_an_ntp_time() {
        assert_eq!(nanos("4006715377.273885426"), Some(4_006_715_377_273_885_426));
        assert_eq!(nanos("-3.860e-01"), Some(-386_000_000));
        assert_eq!(nanos("1.00000000050000000000000000000000000000001"), Some(1_000_000_001));
    }

    #[test]
    fn refuses_what_is_no_number_or_too_large() {
        for text in ["", ".", "-", "1.2.3", "NaN", "inf", "1e99", "99999999999", "1 000", "--1"] {
            assert_eq!(nanos(text), None, "{text}");
        }
    }
}
