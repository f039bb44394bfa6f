//! C's typedef ambiguity: `a * b;` declares a pointer if `a` names a type, and multiplies if not.
//!
//! A predicate decides, from the declarations in scope. They are kept on the grammar's stack, so
//! backtracking undoes them.

use std::collections::HashSet;
use std::error::Error;

use treenail::{Cursor, Halt, Machine, Store};

const GRAMMAR: &str = r"
@skip     _space      <- [ \t\r\n]
          unit        <- _item*
          _item       <- block / typedef / declaration / statement
          block       <- %push('{') _item* '}' %host(close_scope)
          typedef     <- _typedef type '*'* $name=name %host(add_type) ';'
          declaration <- type '*'* $name=name %host(add_object) ';'
          type        <- $name=name %host(is_type)
          statement   <- product ';'
@collapse product     <- _unary ('*' _unary)*
          _unary      <- cast / contents / '(' product ')' / name
          cast        <- '(' type '*'* ')' _unary
          contents    <- '*' _unary
@token    name        <- !_typedef [a-zA-Z_] [a-zA-Z0-9_]*
@token    _typedef    <- 'typedef' ![a-zA-Z0-9_]
";

/// The first byte of a declaration on the stack. Its name follows.
const TYPE: u8 = b't';
const OBJECT: u8 = b'o';

/// What is parsed if no file is named.
pub const SAMPLE: &str = "
typedef int T;
T * a;
{
    size_t T;
    T * a;
    (T) * a;
}
(T) * a;
";

/// A parser that knows these types from the start.
pub fn parser(known_types: &[&str]) -> Result<Machine, Box<dyn Error>> {
    let known: HashSet<Vec<u8>> = known_types.iter().map(|&name| name.into()).collect();
    let mut machine = Machine::new(&treenail::compile(GRAMMAR)?);
    machine
        .set_predicate("is_type", move |store| is_type(store, &known))?
        .set_host("add_type", |cursor| add(cursor, TYPE))?
        .set_host("add_object", |cursor| add(cursor, OBJECT))?
        .set_host("close_scope", close_scope)?;
    Ok(machine)
}

/// The innermost declaration of the name decides.
fn is_type(store: &mut Store<'_>, known: &HashSet<Vec<u8>>) -> bool {
    let name = store.variable("name").unwrap_or_default();
    match store.stack().find(|entry| entry[1..] == *name) {
        Some(entry) => entry[0] == TYPE,
        None => known.contains(&*name),
    }
}

fn add(cursor: &mut Cursor<'_>, kind: u8) -> Result<(), Halt> {
    let name = cursor.store().variable("name").unwrap_or_default();
    cursor.push([&[kind], &*name].concat())
}

fn close_scope(cursor: &mut Cursor<'_>) -> Result<(), Halt> {
    while *cursor.pop()? != *b"{" {}
    Ok(())
}

/// One line for each declaration, multiplication and cast.
pub fn explain(source: &str) -> Result<Vec<String>, Box<dyn Error>> {
    let mut machine = parser(&["int", "char", "size_t"])?;
    let tree = machine.parse(source)?;
    let of_interest = ["typedef", "declaration", "product", "cast"];
    let nodes = tree.nodes().filter(|node| of_interest.contains(&node.rule()));
    Ok(nodes.map(|node| format!("{}: {}", node.rule(), node.text())).collect())
}

fn main() -> Result<(), Box<dyn Error>> {
    let source = std::env::args().nth(1).map_or(Ok(SAMPLE.into()), std::fs::read_to_string)?;
    explain(&source)?.iter().for_each(|line| println!("{line}"));
    Ok(())
}
