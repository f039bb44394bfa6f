//! Finds the line and column in the grammar of each backtrack frame, so that a stream can report
//! which frame retains its input.

use treenail_vm::bytecode::Site;

use crate::ast::Grammar;
use crate::ir::Origin;

/// Past this many bytes into a line, a column counts bytes and not characters, so that one long
/// line costs linear time.
const MAX_COUNTED: usize = 1000;

pub(super) struct Sites<'g> {
    grammar: &'g Grammar,
    /// For each source, the offsets at which its lines start. Empty until first needed.
    line_starts: Vec<Vec<usize>>,
}

impl<'g> Sites<'g> {
    pub fn new(grammar: &'g Grammar) -> Self {
        Self { grammar, line_starts: vec![Vec::new(); grammar.sources.len()] }
    }

    pub fn of(&mut self, Origin { rule, place }: Origin) -> Site {
        let located =
            place.and_then(|place| self.locate(place.source as usize, place.start as usize));
        let (line, column) = located.unwrap_or((0, 0));
        Site { rule, line: line as u32, column: column as u32 }
    }

    fn locate(&mut self, source: usize, offset: usize) -> Option<(usize, usize)> {
        let (text, starts) =
            (&self.grammar.sources.get(source)?.text, &mut self.line_starts[source]);
        if starts.is_empty() {
            let bytes = text.as_bytes();
            let ends_line = |&at: &usize| {
                bytes[at] == b'\n' || bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n')
            };
            starts.push(text.len() - text.trim_start_matches('\u{feff}').len());
            starts.extend((0..bytes.len()).filter(ends_line).map(|at| at + 1));
        }
        let line = starts.partition_point(|&start| start <= offset);
        let before = text.get(*starts.get(line.checked_sub(1)?)?..offset)?;
        Some((
            line,
            1 + if before.len() > MAX_COUNTED { before.len() } else { before.chars().count() },
        ))
    }
}
