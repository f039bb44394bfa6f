//! Selected lines in grep's layout.

use std::io::{self, Write};
use std::ops::Range;

use anstyle::{AnsiColor, Style};
use clap::Args;

use super::screen::Screen;
use super::select::{line_start, lines};

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct LayoutArgs {
    /// Print each match alone, and not its lines
    #[arg(short, long)]
    pub only_matching: bool,

    /// Print the number of each line
    #[arg(short = 'n', long)]
    line_number: bool,

    /// Print the offset of each line or, with -o, of each match
    #[arg(short, long)]
    byte_offset: bool,

    /// End each file's name with a zero byte
    #[arg(short = 'Z', long)]
    null: bool,

    /// Print N lines after each selected line
    #[arg(short = 'A', long, value_name = "N")]
    after_context: Option<usize>,

    /// Print N lines before it
    #[arg(short = 'B', long, value_name = "N")]
    before_context: Option<usize>,

    /// Print N lines on both sides
    #[arg(short = 'C', long, value_name = "N")]
    context: Option<usize>,
}

/// The output for one file.
pub struct Listing<'a> {
    layout: &'a LayoutArgs,
    screen: Screen,
    /// What stands before each line, if anything.
    name: Option<&'a [u8]>,
    text: &'a [u8],
    /// Where the latest printed line ends.
    printed: Option<usize>,
    follows_a_listing: bool,
    /// An offset, and how many lines end before it.
    counted: (usize, usize),
}

const NAME: Style = AnsiColor::Magenta.on_default();
const NUMBER: Style = AnsiColor::Green.on_default();
const MARK: Style = AnsiColor::Cyan.on_default();
const MATCH: Style = AnsiColor::Red.on_default().bold();

impl LayoutArgs {
    /// The lines before and after, if groups of lines are to be set apart.
    pub fn context(&self) -> Option<(usize, usize)> {
        let [before, after] =
            [self.before_context, self.after_context].map(|it| it.or(self.context));
        let is_wanted = before.or(after).is_some() && !self.only_matching;
        is_wanted.then(|| (before.unwrap_or(0), after.unwrap_or(0)))
    }

    /// Prints a file's name, and then `mark` unless a zero byte replaces it.
    pub fn write_name(
        &self,
        out: &mut impl Write,
        screen: Screen,
        name: &[u8],
        mark: u8,
    ) -> io::Result<()> {
        screen.paint(out, NAME, name)?;
        match mark {
            _ if self.null => out.write_all(b"\0"),
            b'\n' => writeln!(out),
            _ => screen.paint(out, MARK, &[mark]),
        }
    }
}

impl<'a> Listing<'a> {
    pub fn new(
        layout: &'a LayoutArgs,
        screen: Screen,
        name: Option<&'a [u8]>,
        text: &'a [u8],
        follows_a_listing: bool,
    ) -> Self {
        Self { layout, screen, name, text, printed: None, follows_a_listing, counted: (0, 0) }
    }

    /// Prints a selected line. `spans` are the matches that touch it.
    pub fn select(
        &mut self,
        out: &mut impl Write,
        line: Range<usize>,
        spans: impl Iterator<Item = Range<usize>>,
    ) -> io::Result<()> {
        if !self.layout.only_matching {
            self.lead_up_to(out, line.start)?;
            return self.line(out, line, spans, b':');
        }
        let mut own = spans.filter(|span| span.start >= line.start && !span.is_empty());
        own.try_for_each(|span| {
            self.prefix(out, span.start, b':')?;
            self.screen.paint(out, MATCH, &self.text[span])?;
            writeln!(out)
        })
    }

    /// Prints the context after the latest selected line, as far as `limit`.
    pub fn trail_off(&mut self, out: &mut impl Write, limit: usize) -> io::Result<()> {
        let (Some(from), Some((_, after))) = (self.printed, self.layout.context()) else {
            return Ok(());
        };
        lines(self.text, from..limit)
            .take(after)
            .try_for_each(|line| self.line(out, line, [], b'-'))
    }

    fn lead_up_to(&mut self, out: &mut impl Write, start: usize) -> io::Result<()> {
        let Some((before, _)) = self.layout.context() else { return Ok(()) };
        self.trail_off(out, start)?;
        let floor = self.printed.unwrap_or(0);
        let earlier = |&at: &usize| (at > floor).then(|| line_start(self.text, floor, at - 1));
        let starts = std::iter::successors(earlier(&start), earlier);
        let from = starts.take(before).last().unwrap_or(start);
        if self.printed.map_or(self.follows_a_listing, |end| end < from) {
            self.screen.paint(out, MARK, b"--")?;
            writeln!(out)?;
        }
        lines(self.text, from..start).try_for_each(|line| self.line(out, line, [], b'-'))
    }

    fn line(
        &mut self,
        out: &mut impl Write,
        line: Range<usize>,
        spans: impl IntoIterator<Item = Range<usize>>,
        mark: u8,
    ) -> io::Result<()> {
        self.prefix(out, line.start, mark)?;
        self.printed = Some(line.end);
        let whole = &self.text[line.clone()];
        let bare = whole.strip_suffix(b"\r\n").or(whole.strip_suffix(b"\n")).unwrap_or(whole);
        let (mut at, end) = (line.start, line.start + bare.len());
        for span in spans {
            let [from, to] = [span.start, span.end].map(|it| it.clamp(at, end));
            self.screen.write(out, &self.text[at..from])?;
            self.screen.paint(out, MATCH, &self.text[from..to])?;
            at = to;
        }
        self.screen.write(out, &self.text[at..line.end])?;
        out.write_all(if whole.ends_with(b"\n") { b"" } else { b"\n" })
    }

    fn prefix(&mut self, out: &mut impl Write, offset: usize, mark: u8) -> io::Result<()> {
        let (layout, screen) = (self.layout, self.screen);
        self.name.map_or(Ok(()), |name| layout.write_name(out, screen, name, mark))?;
        let number = layout.line_number.then(|| {
            let (from, ends) = self.counted;
            let more = self.text[from..offset].iter().filter(|&&byte| byte == b'\n').count();
            self.counted = (offset, ends + more);
            ends + more + 1
        });
        number.into_iter().chain(layout.byte_offset.then_some(offset)).try_for_each(|number| {
            screen.paint(out, NUMBER, itoa::Buffer::new().format(number).as_bytes())?;
            screen.paint(out, MARK, &[mark])
        })
    }
}
