//! The characters that no message or printed tree shows as they are.

/// Whether a character could control a terminal, or break or reorder a line.
#[inline]
pub fn is_hazard(character: char) -> bool {
    matches!(character, '\0'..='\x1f' | '\x7f'..='\u{9f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}
