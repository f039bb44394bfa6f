//! Streams: the results of a whole parse, early and in flat memory.

mod agreement;
mod api;
mod memory;
mod partial;
#[cfg(feature = "pest")]
mod pest;
mod socket;

use std::io::{self, Read};

use treenail::{Machine, Program, grammars};

fn machine(grammar: &str) -> Machine {
    Machine::new(&treenail::compile(grammar).unwrap_or_else(|errors| panic!("{errors}")))
}

fn bundled(name: &str) -> Program {
    treenail::compile(grammars::get(name).expect("it is bundled").source()).expect("it compiles")
}

/// Input that is made as it is read: each piece, so many times.
struct Generated {
    pieces: Vec<(Vec<u8>, u64)>,
    /// How far into the last piece the reading is.
    inside: usize,
    bytes_read: u64,
    reads: u64,
}

impl Generated {
    fn new(pieces: &[(&str, u64)]) -> Self {
        let pieces = pieces.iter().rev().filter(|(text, count)| !text.is_empty() && *count > 0);
        let pieces = pieces.map(|&(text, count)| (text.into(), count)).collect();
        Self { pieces, inside: 0, bytes_read: 0, reads: 0 }
    }
}

impl Read for Generated {
    fn read(&mut self, mut out: &mut [u8]) -> io::Result<usize> {
        let room = out.len();
        while let Some((text, count)) = self.pieces.last_mut().filter(|_| !out.is_empty()) {
            self.inside += io::Write::write(&mut out, &text[self.inside..])?;
            if self.inside == text.len() {
                (self.inside, *count) = (0, *count - 1);
                self.pieces.pop_if(|(_, count)| *count == 0);
            }
        }
        self.reads += 1;
        self.bytes_read += (room - out.len()) as u64;
        Ok(room - out.len())
    }
}
