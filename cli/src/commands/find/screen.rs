//! Standard output: exact for programs, and harmless on a terminal.

use std::io::{self, IsTerminal, Write};

use anstream::{AutoStream, ColorChoice};
use anstyle::Style;
use clap::ColorChoice as When;

use crate::escape::write_escaped;

#[derive(Clone, Copy)]
pub struct Screen {
    pub is_terminal: bool,
    pub in_colour: bool,
}

impl Screen {
    pub fn new(colour: When) -> Self {
        let in_colour = match colour {
            When::Auto => AutoStream::choice(&io::stdout()) != ColorChoice::Never,
            when => when == When::Always,
        };
        let in_colour = in_colour && anstyle_query::windows::enable_ansi_colors() != Some(false);
        Self { is_terminal: io::stdout().is_terminal(), in_colour }
    }

    pub fn write(self, out: &mut impl Write, text: &[u8]) -> io::Result<()> {
        if !self.is_terminal {
            return out.write_all(text);
        }
        text.split_inclusive(|&byte| byte == b'\n').try_for_each(|line| {
            let bare = line.strip_suffix(b"\r\n").or(line.strip_suffix(b"\n"));
            write_escaped(out, bare.unwrap_or(line), Some('\t'))?;
            out.write_all(if bare.is_some() { b"\n" } else { b"" })
        })
    }

    pub fn paint(self, out: &mut impl Write, style: Style, text: &[u8]) -> io::Result<()> {
        if !self.in_colour || text.is_empty() {
            return self.write(out, text);
        }
        write!(out, "{style}")?;
        self.write(out, text)?;
        write!(out, "{style:#}")
    }
}
