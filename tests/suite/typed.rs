//! Typed combinators, folds and token input.

mod actions;
mod combinators;
mod examples;
mod folds;
mod golden;
mod random;
mod tokens;

use std::fmt::Debug;

use treenail::typed::{Parser, take_while1};

fn number<'a>() -> Parser<'a, i64> {
    take_while1('0'..='9').label("a number").try_map(str::parse)
}

fn error<'a, T: Debug + 'a>(parser: &Parser<'a, T>, input: &'a str) -> String {
    parser.parse(input).unwrap_err().to_string()
}

fn on_small_stack(test: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(256 << 10).spawn(test).unwrap().join().unwrap();
}
