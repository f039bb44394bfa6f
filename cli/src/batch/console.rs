//! Standard output, messages and the progress bar, kept out of each other's way.

use std::io::{self, BufWriter, IsTerminal, StdoutLock, Write};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::report::Report;

/// How long output and the progress bar may lag. A shorter run never shows the bar.
pub const TICK: Duration = Duration::from_millis(100);

pub struct Console {
    out: BufWriter<StdoutLock<'static>>,
    out_is_terminal: bool,
    /// The terminal's cursor is inside a line of output, which the bar would erase.
    mid_line: bool,
    files: usize,
    wants_bar: bool,
    /// Dropping it clears it.
    bar: Option<ProgressBar>,
    last_tick: Instant,
}

impl Console {
    pub fn new(files: usize, with_progress: bool) -> Self {
        Self {
            out: BufWriter::with_capacity(32 << 10, io::stdout().lock()),
            out_is_terminal: io::stdout().is_terminal(),
            mid_line: false,
            files,
            wants_bar: with_progress && io::stderr().is_terminal(),
            bar: None,
            last_tick: Instant::now(),
        }
    }

    pub fn write(&mut self, text: &[u8]) -> io::Result<()> {
        if self.out_is_terminal {
            self.bar = None;
            self.mid_line = !text.ends_with(b"\n");
        }
        self.out.write_all(text)
    }

    pub fn report(&mut self, report: &Report) -> io::Result<()> {
        self.bar = None;
        let flushed = self.flush();
        report.print();
        flushed
    }

    /// Brings the output and the bar up to date, if that is due.
    pub fn tick(&mut self, files_done: usize) -> io::Result<()> {
        if self.last_tick.elapsed() < TICK {
            return Ok(());
        }
        self.last_tick = Instant::now();
        self.flush()?;
        if self.wants_bar && !self.mid_line {
            let bar = self.bar.get_or_insert_with(|| new_bar(self.files));
            bar.update(|state| state.set_pos(files_done as u64));
        }
        Ok(())
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

fn new_bar(files: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("[{wide_bar}] {pos}/{len} files")
        .expect("the template is well formed")
        .progress_chars("=> ");
    ProgressBar::new(files as u64).with_style(style).with_finish(ProgressFinish::AndClear)
}
