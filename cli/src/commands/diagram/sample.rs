//! An input and what came of it, as the data that `page.js` reads.

use std::io::ErrorKind;

use serde::Serialize;
use treenail::{Step, SyntaxError, Tree};

use super::source::Source;
use crate::escape::{cut, escape};
use crate::files;
use crate::input::{Input, Refusal};
use crate::outcome::Status;

#[derive(Serialize)]
pub struct Sample {
    pub name: String,
    source: Source,
    /// Names by id.
    rules: Vec<String>,
    fields: Vec<String>,
    /// Each before its descendants. The list is flat, so that no depth can hurt a browser.
    nodes: Vec<Row>,
    errors: Vec<Fault>,
    error_count: usize,
}

/// Depth, rule, field, span in bytes, span in the shown text, and number. As a list it takes a
/// third of the room that it would with names.
#[derive(Serialize)]
struct Row(usize, usize, Option<usize>, [usize; 2], [u32; 2], Option<String>);

#[derive(Serialize)]
struct Fault {
    message: String,
    shown: [u32; 2],
}

const LARGEST_INPUT: u64 = 2 << 20;
/// At 20 pixels a row, a list of these stays within the height that browsers allow.
const MOST_NODES: usize = 500_000;
const MOST_ERRORS: usize = 1_000;
const LONGEST_MESSAGE: usize = 500;

pub fn read(input: &Input<'_>) -> Result<Vec<u8>, Refusal> {
    files::read(input.path, LARGEST_INPUT).map_err(|error| match error.kind() {
        ErrorKind::FileTooLarge => too_large(input, &format!("{} MiB", LARGEST_INPUT >> 20)),
        _ => input.unreadable(&error),
    })
}

impl Sample {
    pub fn new(
        input: &Input<'_>,
        text: &[u8],
        tree: Option<&Tree<'_>>,
        errors: &[SyntaxError],
    ) -> Result<Self, Refusal> {
        if tree.is_some_and(|tree| tree.nodes().nth(MOST_NODES).is_some()) {
            return Err(too_large(input, &format!("{MOST_NODES} nodes")));
        }
        let source = Source::new(text, input.encoding.is_some());
        let fault = |error: &SyntaxError| {
            let at = error.offset() as usize;
            let shown = source.place(at..at + 1);
            let message = escape(&cut(&error.to_string(), LONGEST_MESSAGE));
            Fault { message, shown: [shown.start, shown.end] }
        };
        let program = tree.map(Tree::program);
        Ok(Self {
            name: escape(&input.name),
            rules: program.iter().flat_map(|it| it.rules()).map(escape).collect(),
            fields: program.iter().flat_map(|it| it.fields()).map(escape).collect(),
            nodes: tree.map(|tree| rows(tree, &source)).unwrap_or_default(),
            errors: errors.iter().take(MOST_ERRORS).map(fault).collect(),
            error_count: errors.len(),
            source,
        })
    }

    pub fn has_errors(&self) -> bool {
        self.error_count > 0
    }
}

fn rows(tree: &Tree<'_>, source: &Source) -> Vec<Row> {
    let (mut rows, mut walk) = (Vec::new(), tree.root().walk());
    while let Some(step) = walk.next() {
        let Step::Enter(node) = step else { continue };
        let (span, shown) = (node.span(), source.place(node.span()));
        rows.push(Row(
            walk.depth() - 1,
            node.rule_id().index(),
            node.field_id().map(|field| field.index()),
            [span.start, span.end],
            [shown.start, shown.end],
            // A script's numbers have only 53 bits.
            node.number().map(|number| number.to_string()),
        ));
    }
    rows
}

fn too_large(input: &Input<'_>, limit: &str) -> Refusal {
    let message = format!("{} is too large for a page, which shows at most {limit}", input.name);
    let hint = Some("draw a part of it with `--rule`, or print its tree with `treenail parse`");
    Refusal { status: Status::Limit, message, hint }
}
