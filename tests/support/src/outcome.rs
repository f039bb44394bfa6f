//! What a parse is asked and what it gives, in a form that every engine can be reduced to.

use std::fmt;
use std::ops::Range;

use treenail::Name;

/// One parse.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Run {
    /// The whole input, with what lies before `offset`.
    pub input: Vec<u8>,
    /// Where the parse starts.
    pub offset: usize,
    /// The rule to start at, if not the grammar's start rule.
    pub rule: Option<String>,
    /// Whether input may be left over.
    pub prefix: bool,
    /// What the caller puts in the store first.
    pub presets: Vec<Preset>,
}

/// Something in the store when a parse starts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Preset {
    /// A variable's name, text and number.
    Variable(Name, String, Option<u64>),
    /// A set's name, and a member.
    Member(Name, String),
}

/// The result of a [`Run`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The parse came to its end. It has a tree, errors, or after recovery both.
    Finished {
        /// Each node before its descendants.
        nodes: Vec<Node>,
        /// In the order of the parse.
        errors: Vec<Error>,
    },
    /// `%at` came back to a call in progress.
    Cycle,
    /// The fuel, or the reference interpreter's budget, ran out.
    OutOfFuel,
    /// The memory limit was reached.
    OutOfMemory,
}

/// A node of a tree.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Node {
    /// How many nodes enclose it.
    pub depth: usize,
    /// Its name.
    pub rule: String,
    /// Its label.
    pub field: Option<String>,
    /// The bytes that it matched.
    pub span: Range<usize>,
    /// The last number read inside it.
    pub number: Option<u64>,
}

/// A syntax error. The reference interpreter leaves out what the semantics do not fix.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Error {
    /// Where it is.
    pub offset: usize,
    /// Sorted, without repeats.
    pub expected: Vec<String>,
    /// From the reference interpreter, only that of `%error`.
    pub message: Option<String>,
    /// Never from the reference interpreter.
    pub line_column: Option<(u64, u64)>,
}

impl Run {
    /// A whole parse of `input` from the start rule.
    pub fn whole(input: impl AsRef<[u8]>) -> Self {
        Self { input: input.as_ref().to_vec(), ..Self::default() }
    }
}

impl Outcome {
    /// The tree, which is empty if there is none.
    pub fn nodes(&self) -> &[Node] {
        if let Self::Finished { nodes, .. } = self { nodes } else { &[] }
    }

    /// The syntax errors.
    pub fn errors(&self) -> &[Error] {
        if let Self::Finished { errors, .. } = self { errors } else { &[] }
    }

    /// Whether the input matched without errors.
    pub fn is_match(&self) -> bool {
        matches!(self, Self::Finished { errors, .. } if errors.is_empty())
    }

    /// Whether this is `reference`, in all that `reference` states.
    pub fn agrees_with(&self, reference: &Self) -> bool {
        let same = |(found, wanted): (&Error, &Error)| {
            (found.offset, &found.expected) == (wanted.offset, &wanted.expected)
                && (wanted.message.is_none() || found.message == wanted.message)
        };
        std::mem::discriminant(self) == std::mem::discriminant(reference)
            && self.nodes() == reference.nodes()
            && self.errors().len() == reference.errors().len()
            && self.errors().iter().zip(reference.errors()).all(same)
    }

    /// The tree as `--format sexp` prints it.
    pub fn sexp(&self, input: &[u8]) -> String {
        let mut text = String::new();
        for (index, node) in self.nodes().iter().enumerate() {
            let space = if index == 0 { "" } else { " " };
            let label = node.field.as_ref().map_or(String::new(), |field| format!("{field}:"));
            text += &format!("{space}{label}({}", node.rule);
            let next_depth = self.nodes().get(index + 1).map_or(0, |next| next.depth);
            if next_depth <= node.depth {
                let leaf = quoted(&input[node.span.clone()]);
                text += &format!(" {leaf}{}", ")".repeat(node.depth + 1 - next_depth));
            }
        }
        text
    }
}

impl fmt::Debug for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match str::from_utf8(&self.input) {
            Ok(text) => write!(f, "input {text:?}")?,
            Err(_) => write!(f, "input b\"{}\"", self.input.escape_ascii())?,
        }
        if self.offset > 0 {
            write!(f, " from offset {}", self.offset)?;
        }
        if let Some(rule) = &self.rule {
            write!(f, " --rule {rule}")?;
        }
        self.presets.iter().try_for_each(|preset| write!(f, " with {preset:?}"))?;
        f.write_str(if self.prefix { " --prefix" } else { "" })
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self::Finished { nodes, errors } = self else { return writeln!(f, "  {self:?}") };
        for Node { depth, rule, field, span, number } in nodes {
            let label = field.as_ref().map_or(String::new(), |field| format!("{field}:"));
            let number = number.map_or(String::new(), |number| format!(" = {number}"));
            writeln!(f, "  {}{label}{rule} {span:?}{number}", "  ".repeat(*depth))?;
        }
        for Error { offset, expected, message, .. } in errors {
            let message = message.as_ref().map_or(String::new(), |text| format!(": {text:?}"));
            writeln!(f, "  error at {offset}, expecting {expected:?}{message}")?;
        }
        Ok(())
    }
}

/// JSON's quoting, with `\xhh` for a byte that is not UTF-8 and escapes for what terminals obey.
fn quoted(bytes: &[u8]) -> String {
    let mut text = String::from('"');
    for chunk in bytes.utf8_chunks() {
        let json = serde_json::json!(chunk.valid()).to_string();
        text.extend(json[1..json.len() - 1].chars().map(|character| match u32::from(character) {
            code @ (0x7f..=0x9f | 0x2028..=0x202e | 0x2066..=0x2069) => format!("\\u{code:04x}"),
            _ => character.into(),
        }));
        text.extend(chunk.invalid().iter().map(|byte| format!("\\x{byte:02x}")));
    }
    text + "\""
}
