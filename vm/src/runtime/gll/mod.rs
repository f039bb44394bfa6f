//! General rules: context-free parsing by GLL, with a Pike VM as a fast path.
//!
//! A plain (PEG) rule has at most one result. A *general* rule has every parse that BNF would give
//! it, and may be ambiguous, left-recursive or cyclic. This folder executes the `General`
//! instruction, which finds the longest match of a general rule, its *goal*, and writes the
//! preferred parse of that match to the tape. `docs/general.md` defines which parse that is.
//!
//! # The algorithm
//!
//! It is Scott and Johnstone's GLL, with a graph-structured stack (GSS) and a shared packed parse
//! forest (SPPF), and with these differences:
//!
//! - **Rules are automata.** The compiler turns each rule into a finite automaton whose transitions
//!   match a byte, run a plain procedure or call another general rule. A *grammar slot* is a state
//!   of one, so repetitions and options need no helper rules.
//! - **Descriptors are processed position by position**, as in an Earley parser. So the sets that
//!   detect repeated work cover only the current position.
//! - **Plain procedures are the terminals.** A part in which the next byte decides every choice is
//!   compiled to plain code, which is much faster. This folder never runs that code: it is a
//!   coroutine of the engine. The engine calls [`begin`] and then [`resume`], which may answer
//!   [`Request::Run`]. The engine then runs that procedure on its own stack, and calls [`resume`]
//!   with the outcome. The procedure may begin another general match, so the two kinds of rule nest
//!   to any depth without recursion in Rust.
//!
//! # An example
//!
//! This is `E <- E '+' E | 'n'` on `n+n`. A descriptor is a slot and a GSS node, and `E@2` is the
//! GSS node for all calls of `E` at position 2. `·E` is the start slot, and `E·` the accepting one.
//!
//! ```text
//! position  descriptor     effect
//! 0         ·E, E@0        calls E, whose node exists: adds the edge E@0 -> (E·+E, E@0)
//!                          matches 'n': queues (E·, E@0) at 1
//! 1         E·, E@0        a match 0..1; the edge queues (E·+E, E@0)
//!           E·+E, E@0      matches '+': queues (E+·E, E@0) at 2
//! 2         E+·E, E@0      calls E: makes E@2, with the edge E@2 -> (E·, E@0)
//!           ·E, E@2        calls E: adds the edge E@2 -> (E·+E, E@2)
//!                          matches 'n': queues (E·, E@2) at 3
//! 3         E·, E@2        a match 2..3; the edges queue (E·+E, E@2) and (E·, E@0)
//!           E·, E@0        a match 0..3, the longest of the goal; the edge queues (E·+E, E@0)
//!           E·+E, E@0      finds no '+'
//!           E·+E, E@2      finds no '+'
//! ```
//!
//! Each descriptor leaves an SPPF node. Once the worklist is empty, one parse of the node for 0..3
//! is chosen and written to the tape.
//!
//! # The fast path
//!
//! A forest costs memory, and GLL takes quadratic time or worse on nested repetitions such as
//! `*(*VCHAR / CRLF)`. So when only the preferred parse is wanted, a [Pike VM](pike) runs the same
//! automata first. It hands left-recursive calls to GLL, and recursive calls that would double its
//! call stacks. If it has too many stacks all the same, or cannot rank the matches of a call that
//! it handed over, the match starts again with GLL. That goal then stays with GLL for the rest of
//! the parse.
//!
//! # Files
//!
//! | file | job |
//! | --- | --- |
//! | `driver.rs` | the coroutine: begins a match, exchanges procedures with the engine, finishes |
//! | `automata.rs` | prepares the bytecode's automata as flat arrays of slots and transitions |
//! | `recognize.rs` | the GLL main loop |
//! | `worklist.rs` | the descriptors to process, and what has been seen at the current position |
//! | `sppf.rs` | the SPPF and the GSS, and how they differ from the papers' |
//! | `expected.rs` | error reporting: the farthest failure and its expected set |
//! | `pike/` | the Pike VM |
//! | `choose.rs` | picks one parse out of the SPPF |
//! | `write.rs` | writes one parse to the tape |
//! | `forest.rs` | the finished forest, its reachable nodes and its ambiguities |
//! | `count.rs` | counts the parses |
//! | `enumerate.rs` | lists the parses |
//! | `big_uint.rs` | the arithmetic for counting |
//! | `stamped_map.rs` | a hash map that is cleared in constant time |
//! | `testing.rs` | small grammars and a toy engine for the unit tests |

pub(crate) mod automata;
mod big_uint;
mod choose;
mod count;
mod driver;
mod enumerate;
mod expected;
mod forest;
mod pike;
mod recognize;
mod sppf;
mod stamped_map;
#[cfg(test)]
mod testing;
mod worklist;
mod write;

pub(crate) use driver::{Gll, Request, begin, resume};
pub(crate) use enumerate::Enumerator;
pub(crate) use forest::ParseForest;
