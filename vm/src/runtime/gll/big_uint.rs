//! Unsigned integers of any size, with just the operations that counting parses needs.
//!
//! A count can have as many digits as the input has bytes, so each operation spends fuel and memory
//! from the budget. A general-purpose library could not be stopped in that way.

use std::fmt::Write;

use crate::base::Result;
use crate::runtime::budget::{Budget, bytes_of};

#[derive(Clone)]
pub(super) enum BigUint {
    Small(u64),
    /// Digits in base 2⁶⁴, the lowest first.
    Large(Vec<u64>),
}

impl Default for BigUint {
    fn default() -> Self {
        Self::Small(0)
    }
}

impl BigUint {
    /// `self += a * b`, by schoolbook multiplication.
    pub fn add_product(&mut self, a: &Self, b: &Self, budget: &mut Budget) -> Result<()> {
        if let (Self::Small(sum), Self::Small(a), Self::Small(b)) = (&mut *self, a, b)
            && let Some(new) = a.checked_mul(*b).and_then(|product| product.checked_add(*sum))
        {
            *sum = new;
            return budget.spend(1);
        }
        let (a, b) = (a.digits(), b.digits());
        let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
        let length = self.digits().len().max(a.len() + b.len()) + 1;
        let mut sum = std::mem::take(self).into_digits(length, budget)?;
        sum.resize(length, 0);
        for (shift, &factor) in short.iter().enumerate() {
            budget.spend(long.len())?;
            let (row, above) = sum[shift..].split_at_mut(long.len());
            let mut carry = 0;
            for (digit, &other) in row.iter_mut().zip(long) {
                (*digit, carry) = factor.carrying_mul_add(other, *digit, carry);
            }
            for digit in above {
                let (new, overflows) = digit.overflowing_add(carry);
                (*digit, carry) = (new, overflows.into());
                if !overflows {
                    break;
                }
            }
        }
        while sum.pop_if(|top| *top == 0).is_some() {}
        *self = Self::Large(sum);
        Ok(())
    }

    /// Formats the number, by dividing it by 10¹⁹ again and again.
    pub fn into_decimal(self, budget: &mut Budget) -> Result<String> {
        const GROUP: u128 = 10u128.pow(19);
        let (mut digits, mut groups) = (self.into_digits(1, budget)?, Vec::new());
        while !digits.is_empty() {
            budget.spend(digits.len())?;
            let mut rest = 0;
            for digit in digits.iter_mut().rev() {
                let value = rest << 64 | u128::from(*digit);
                (*digit, rest) = ((value / GROUP) as u64, value % GROUP);
            }
            digits.pop_if(|top| *top == 0);
            budget.push(&mut groups, rest as u64)?;
        }
        budget.give_back(bytes_of(&digits) + bytes_of(&groups));
        let mut text = groups.pop().unwrap_or(0).to_string();
        groups.iter().rev().for_each(|group| _ = write!(text, "{group:019}"));
        Ok(text)
    }

    /// The heap memory that the budget has been charged for.
    pub fn bytes(&self) -> usize {
        if let Self::Large(digits) = self { bytes_of(digits) } else { 0 }
    }

    fn digits(&self) -> &[u64] {
        match self {
            Self::Small(value) => std::slice::from_ref(value),
            Self::Large(digits) => digits,
        }
    }

    /// The digits, in a vector with a capacity of at least `room`.
    fn into_digits(self, room: usize, budget: &mut Budget) -> Result<Vec<u64>> {
        let (mut digits, small) = match self {
            Self::Small(value) => (Vec::new(), Some(value)),
            Self::Large(digits) => (digits, None),
        };
        let more = room.saturating_sub(digits.len());
        budget.reserve(&mut digits, more)?;
        digits.extend(small);
        Ok(digits)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn carries_reach_every_digit() {
        let mut budget = Budget::default();
        let (one, most) = (BigUint::Small(1), BigUint::Small(u64::MAX));
        // (2⁶⁴ − 1)² + 2 (2⁶⁴ − 1) + 1 = 2¹²⁸
        let mut power = BigUint::default();
        for (a, b) in [(&most, &most), (&most, &one), (&one, &most), (&one, &one)] {
            power.add_product(a, b, &mut budget).unwrap();
        }
        assert_eq!(power.digits(), [0, 0, 1]);
        let mut square = BigUint::default();
        square.add_product(&power, &power, &mut budget).unwrap();
        let decimal =
            "115792089237316195423570985008687907853269984665640564039457584007913129639936";
        assert_eq!(square.into_decimal(&mut budget).unwrap(), decimal);
        assert_eq!(BigUint::default().into_decimal(&mut budget).unwrap(), "0");
    }
}
