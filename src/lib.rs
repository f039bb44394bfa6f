//! A bytecode PEG virtual machine: load a grammar at run time and parse fast, within limits.
//!
//! ```
//! let program = treenail::compile("list <- item (',' item)*  item <- [a-z]+")?;
//! let tree = program.parse("a,bc")?;
//! let items: Vec<_> = tree.root().children().map(|item| item.text()).collect();
//! assert_eq!(items, ["a", "bc"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | to | start from |
//! | --- | --- |
//! | learn by example | [`typed::tutorial`] |
//! | read or build a grammar | [`compile`], [`Grammar`], [`Expr`], the bundled [`grammars`] |
//! | parse with limits, or many times | [`Machine`] |
//! | read the result | [`Tree`], [`Node`] |
//! | get your own types | [`typed`] |
//! | parse input as it arrives | [`Machine::select`], [`Machine::events`] |
//! | list the parses of an ambiguous grammar | [`Machine::parse_all`] |
//! | search and replace | [`Searcher`] |
//! | read, build or fuzz bytecode | [`bytecode`] |
//! | ship a compiled grammar | [`build`], [`Program::from_bytes`] |
//!
//! No feature is on by default. `native` compiles programs to machine code, `pest` reads `.pest`
//! grammars, `encoding` decodes legacy encodings, `serde` serializes trees, and `arbitrary` makes
//! random grammars for a fuzzer.

#![forbid(unsafe_code)]

pub mod build;
pub mod grammars;
pub mod typed;

#[cfg(feature = "pest")]
pub use treenail_compiler::PestLoader;
pub use treenail_compiler::{
    AbnfLoader, Attribute, Case, Class, ClassItem, CompileLimits, CompileOptions, Diagnostic, Expr,
    ExprKind, FileResolver, Fixity, GenerateError, GenerateOptions, Generator, Grammar,
    GrammarErrors, Location, Name, Number, PegLoader, Resolver, Rule, Severity, compile,
};
#[doc(inline)]
pub use treenail_vm::bytecode;
pub use treenail_vm::{
    Ambiguity, Bounds, CancelToken, Children, Count, Cursor, DecodeError, DecodingReader,
    EncodeError, Encoding, Engine, Event, FieldId, FieldKey, Forest, Found, Halt, HeldInput, Input,
    LimitError, LineColumn, LoadError, Machine, Matches, Memo, Node, Nodes, ParseError, Program,
    Replay, RuleId, Searcher, SelectError, SetupError, Stats, Step, Store, Stream, StreamError,
    StreamReader, Streamed, Subtree, SyntaxError, SyntaxErrors, Template, TemplateError, Trace,
    TraceEvent, TraceKind, Tree, Trees, UnknownEncoding, Walk,
};
