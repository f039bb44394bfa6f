//! One line for each event. Its length is bounded, whatever the grammar, input and depth.

use std::io::{self, Write};

use treenail::{Program, Replay, Trace, TraceEvent, TraceKind};

use crate::escape::{escape, quote};

/// Deeper lines start from the left again, after their level.
const MAX_INDENT: usize = 16;

/// The most characters of a name, of an instruction and of quoted input, and the most frames.
const MAX_NAME: usize = 40;
const MAX_INSTRUCTION: usize = 60;
const MAX_QUOTED: usize = 24;
const MAX_FRAMES: usize = 4;
const MAX_STACK_FRAMES: usize = 8;

pub struct Lines<'a> {
    pub program: &'a Program,
    pub text: &'a [u8],
    pub shows_stack: bool,
}

impl Lines<'_> {
    pub fn write(
        &self,
        out: &mut impl Write,
        trace: &Trace<'_>,
        event: &TraceEvent,
        level: usize,
    ) -> io::Result<()> {
        let (start, offset) = (event.start(), event.offset());
        let rule = rule_name(self.program, event.rule());
        let happened = match event.kind() {
            TraceKind::Enter => format!("enter {rule}"),
            TraceKind::Match => format!("match {rule} {}", self.excerpt(start, offset)),
            TraceKind::Fail => format!("fail {rule}"),
            TraceKind::Raise => format!("error {rule}"),
            TraceKind::Grow => format!("grow {rule} {}", self.excerpt(start, offset)),
            TraceKind::Backtrack { to, is_lookahead, place, .. } => format!(
                "back to {} over {} ({}{})",
                trace.line_column(*to),
                self.excerpt(*to, offset),
                if *is_lookahead { "lookahead" } else { "choice" },
                place.map(|place| format!(" at {place}")).unwrap_or_default(),
            ),
            TraceKind::Step { procedure, label, instruction, frames, .. } => {
                let instruction = shortened(instruction, MAX_INSTRUCTION);
                let frames =
                    if self.shows_stack { stack(trace) } else { frame_list(trace, frames) };
                format!("p{procedure}.{label} {instruction}{frames}")
            }
            _ => return Ok(()),
        };
        let replay = match event.replay() {
            Some(Replay::Memo) => " (memo)",
            Some(Replay::Seed) => " (seed)",
            _ => "",
        };
        let place = trace.line_column(offset).to_string();
        let mark = if level < MAX_INDENT { String::new() } else { format!("[{level}] ") };
        let indent = 2 * (level % MAX_INDENT);
        writeln!(out, "{place:<7} {mark}{:indent$}{happened}{replay}", "")
    }

    fn excerpt(&self, start: usize, end: usize) -> String {
        let text = self.text.get(start..end).unwrap_or_default();
        if text.len() <= MAX_QUOTED {
            return quote(text);
        }
        let starts_character = |&at: &usize| text[at] & 0xc0 != 0x80;
        let cut = (MAX_QUOTED - 3..=MAX_QUOTED).rev().find(starts_character);
        format!("{}... ({} bytes)", quote(&text[..cut.unwrap_or(MAX_QUOTED)]), text.len())
    }
}

/// A name that is safe and short enough to print.
pub fn rule_name(program: &Program, rule: treenail::RuleId) -> String {
    shortened(program.rule_name(rule).unwrap_or_default(), MAX_NAME)
}

fn frame_list(trace: &Trace<'_>, frames: &[usize]) -> String {
    let (unshown, shown) = frames.split_at(frames.len().saturating_sub(MAX_FRAMES));
    let more = (!unshown.is_empty()).then(|| format!("{} more", unshown.len()));
    let places = shown.iter().map(|&offset| trace.line_column(offset).to_string());
    let items: Vec<_> = more.into_iter().chain(places).collect();
    if items.is_empty() { String::new() } else { format!("   frames: {}", items.join(", ")) }
}

/// The top of the stack, with the newest frame last.
fn stack(trace: &Trace<'_>) -> String {
    let frames = trace.stack();
    let unshown = frames.len().saturating_sub(MAX_STACK_FRAMES);
    let shown = frames.take(MAX_STACK_FRAMES).map(|frame| shortened(&frame, MAX_INSTRUCTION));
    let mut items: Vec<_> = shown.chain((unshown > 0).then(|| format!("{unshown} more"))).collect();
    items.reverse();
    format!("   [{}]", items.join(", "))
}

fn shortened(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((cut, _)) => escape(&text[..cut]) + "...",
        None => escape(text),
    }
}
