//! The expressions that read the input or the store themselves.

use treenail::{Case, Expr, ExprKind, Number};

use super::Interpreter;
use super::characters::{class_holds, first_character, regex_length, variants};
use super::state::{Context, Match, State};

impl Interpreter<'_> {
    pub(super) fn terminal(&self, expr: &Expr, cx: Context, state: &State) -> Option<Match> {
        let over_bytes = self.grammar.is_over_bytes();
        let rest = &self.input[state.position..cx.end];
        let exactly = |text: &[u8]| rest.starts_with(text).then_some(text.len());
        let mut found = Match::empty(state);
        let length = match expr.kind() {
            ExprKind::Literal { text, case: Case::Exact } => exactly(text)?,
            ExprKind::Literal { text, .. } => folded_length(text, rest, over_bytes)?,
            ExprKind::Class(class) => {
                let (character, length) = first_character(rest, over_bytes)?;
                class_holds(class, character, over_bytes).then_some(length)?
            }
            ExprKind::Any => first_character(rest, over_bytes)?.1,
            ExprKind::Regex(pattern) => {
                regex_length(pattern, &self.input[..cx.end], state.position, over_bytes)?
            }
            ExprKind::Variable(name) => exactly(&state.variables.get(name)?.text)?,
            ExprKind::Peek => exactly(state.stack.last()?)?,
            ExprKind::Pop => exactly(&found.state.stack.pop()?)?,
            ExprKind::Drop => found.state.stack.pop().map(|_| 0)?,
            ExprKind::PushText(text) => {
                found.state.stack.push(text.clone());
                0
            }
            ExprKind::PeekAll => {
                exactly(&Vec::from_iter(state.stack.iter().rev().flatten().copied()))?
            }
            &ExprKind::PeekSlice { start, end } => {
                exactly(&slice(&state.stack, start, end)?.concat())?
            }
            ExprKind::DropAll => {
                found.state.stack.clear();
                0
            }
            ExprKind::Start => (state.position == 0).then_some(0)?,
            ExprKind::Take(length) => rest.get(..state.number(length)?.try_into().ok()?)?.len(),
            ExprKind::Number(Number::Bits(count)) => {
                let end = state.bit + usize::from(*count);
                let bit = |index: usize| Some(u64::from(rest.get(index / 8)? >> (7 - index % 8)));
                let value = (state.bit..end).try_fold(0, |all, i| Some(all << 1 | bit(i)? & 1))?;
                (found.number, found.state.bit) = (Some(value), end % 8);
                end / 8
            }
            ExprKind::Number(number) => {
                let (value, length) = read_number(*number, rest)?;
                found.number = Some(value);
                length
            }
            other => panic!("the reference interpreter does not know {other:?}"),
        };
        Some(found.ending_at(state.position + length))
    }

    /// Records whether a terminal gets as far as the first broken byte, and needs to see it.
    pub(super) fn look_for_broken_byte(&mut self, expr: &Expr, state: &State) {
        let Some(broken) = &mut self.broken else { return };
        let Some(before) = self.input.get(state.position..broken.offset) else { return };
        let runs_on = |text: &[u8]| text.len() > before.len() && text.starts_with(before);
        let characters = |text| String::from_utf8_lossy(text).chars().count();
        let reaches = match expr.kind() {
            ExprKind::Literal { text, case: Case::Exact } => runs_on(text),
            ExprKind::Literal { text, .. } => {
                characters(text) > characters(before)
                    && folded_length(before, text, false).is_some()
            }
            // Code finds the end of a longer character by looking at the byte after it.
            ExprKind::Class(_) | ExprKind::Any if characters(before) == 1 && before.len() > 1 => {
                return broken.record_terminal(None);
            }
            ExprKind::Class(_) | ExprKind::Any => before.is_empty(),
            ExprKind::Regex(_) => return broken.record_terminal(None),
            ExprKind::Variable(name) => {
                state.variables.get(name).is_some_and(|it| runs_on(&it.text))
            }
            ExprKind::Peek | ExprKind::Pop => state.stack.last().is_some_and(|it| runs_on(it)),
            ExprKind::PeekAll => {
                runs_on(&Vec::from_iter(state.stack.iter().rev().flatten().copied()))
            }
            &ExprKind::PeekSlice { start, end } => {
                slice(&state.stack, start, end).is_some_and(|it| runs_on(&it.concat()))
            }
            ExprKind::Number(number @ (Number::Dec | Number::Hex)) => {
                before.is_empty()
                    || read_number(*number, before).is_some_and(|it| it.1 == before.len())
            }
            _ => false,
        };
        broken.record_terminal(Some(reaches));
    }
}

/// None if an index lies outside the stack, and nothing if they are in the wrong order.
pub(crate) fn slice<T>(stack: &[T], start: i32, end: Option<i32>) -> Option<&[T]> {
    let place = |index: i32| {
        let place = if index < 0 { stack.len() as i64 + i64::from(index) } else { index.into() };
        usize::try_from(place).ok().filter(|&place| place <= stack.len())
    };
    let (start, end) = (place(start)?, end.map_or(Some(stack.len()), place)?);
    Some(stack.get(start..end).unwrap_or_default())
}

fn folded_length(mut text: &[u8], input: &[u8], over_bytes: bool) -> Option<usize> {
    let mut length = 0;
    while let Some((wanted, wanted_length)) = first_character(text, over_bytes) {
        let (found, found_length) = first_character(&input[length..], over_bytes)?;
        if !variants(wanted, over_bytes).contains(&found) {
            return None;
        }
        text = &text[wanted_length..];
        length += found_length;
    }
    Some(length)
}

/// The value at the start of `input`, and its length.
fn read_number(number: Number, input: &[u8]) -> Option<(u64, usize)> {
    let append = |value: u64, byte: &u8| value << 8 | u64::from(*byte);
    let big = |width| Some((input.get(..width)?.iter().fold(0, append), width));
    let little = |width| Some((input.get(..width)?.iter().rfold(0, append), width));
    let digits = |radix| {
        let length = input.iter().take_while(|&&byte| char::from(byte).is_digit(radix)).count();
        Some((u64::from_str_radix(str::from_utf8(&input[..length]).ok()?, radix).ok()?, length))
    };
    match number {
        Number::U8 => big(1),
        Number::U16Be => big(2),
        Number::U32Be => big(4),
        Number::U64Be => big(8),
        Number::U16Le => little(2),
        Number::U32Le => little(4),
        Number::U64Le => little(8),
        Number::Dec => digits(10),
        Number::Hex => digits(16),
        other => panic!("the reference interpreter does not know {other:?}"),
    }
}
