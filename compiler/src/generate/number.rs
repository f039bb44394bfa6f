//! Numbers in the text being written. A number is read from the text at each use, because the
//! writer may rewrite it to fit the length or offset that it stands for.

use crate::ast::Number;

/// Where a number stands, in bits from the start of the text.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Slot {
    pub form: Number,
    pub start: usize,
    pub end: usize,
}

/// How a form of number is laid out.
pub(super) enum Layout {
    /// This many bits, the highest first.
    BigEndian(usize),
    /// This many bits, the lowest byte first.
    LittleEndian(usize),
    /// Digits in this radix.
    Digits(u32),
}

impl Layout {
    pub fn of(form: Number) -> Self {
        match form {
            Number::U8 => Self::BigEndian(8),
            Number::U16Be => Self::BigEndian(16),
            Number::U32Be => Self::BigEndian(32),
            Number::U64Be => Self::BigEndian(64),
            Number::U16Le => Self::LittleEndian(16),
            Number::U32Le => Self::LittleEndian(32),
            Number::U64Le => Self::LittleEndian(64),
            Number::Bits(count) => Self::BigEndian(count.into()),
            Number::Dec => Self::Digits(10),
            Number::Hex => Self::Digits(16),
        }
    }
}

/// The digits of `value` in radix 10 or 16.
pub(super) fn digits(value: u64, radix: u32) -> Vec<u8> {
    if radix == 16 { format!("{value:x}") } else { value.to_string() }.into_bytes()
}

/// How many digits `text` starts with.
pub(super) fn count_digits(text: &[u8], radix: u32) -> usize {
    text.iter().take_while(|&&byte| char::from(byte).is_digit(radix)).count()
}

impl Slot {
    /// The value, unless it is past 64 bits.
    pub fn read(self, text: &[u8]) -> Option<u64> {
        let bytes = text.get(self.start / 8..self.end.div_ceil(8))?;
        match Layout::of(self.form) {
            Layout::Digits(radix) => u64::from_str_radix(str::from_utf8(bytes).ok()?, radix).ok(),
            Layout::LittleEndian(_) => {
                Some(bytes.iter().rfold(0, |value, &byte| value << 8 | u64::from(byte)))
            }
            Layout::BigEndian(_) => {
                let bits = (self.start..self.end).map(|bit| text[bit / 8] >> (7 - bit % 8) & 1);
                Some(bits.fold(0, |value, bit| value << 1 | u64::from(bit)))
            }
        }
    }

    /// Writes `value` here if it fits, and says whether it did.
    pub fn write(self, text: &mut [u8], value: u64) -> bool {
        let bytes = self.start / 8..self.end / 8;
        match Layout::of(self.form) {
            Layout::Digits(radix) => {
                let digits = digits(value, radix);
                if digits.len() != bytes.len() {
                    return false;
                }
                text[bytes].copy_from_slice(&digits);
            }
            Layout::BigEndian(bits) | Layout::LittleEndian(bits)
                if bits < 64 && value >> bits != 0 =>
            {
                return false;
            }
            Layout::LittleEndian(bits) => {
                text[bytes].copy_from_slice(&value.to_le_bytes()[..bits / 8]);
            }
            Layout::BigEndian(_) => {
                for (shift, bit) in (self.start..self.end).rev().enumerate() {
                    let mask = 0x80 >> (bit % 8);
                    text[bit / 8] &= !mask;
                    text[bit / 8] |= mask * (value >> shift & 1) as u8;
                }
            }
        }
        true
    }
}
