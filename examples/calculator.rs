//! A calculator from a left-recursive grammar.
//!
//! ```text
//! cargo run --example calculator -- '9-(5+2)'
//! ```

use treenail::typed::{Parser, char, class, recursive, sequence, spaces, take_while1};

/// The value of a sum of products.
pub fn calculator<'a>() -> Parser<'a, f64> {
    let sum = recursive("sum", |sum| {
        let number = take_while1('0'..='9').label("a number").try_map(str::parse);
        let atom = number.or(sum.clone().between(char('(').lexeme(), ')')).lexeme();
        let product = recursive("product", |product| {
            sequence((product, class("*/").lexeme(), &atom)).map(apply).or(&atom)
        });
        sequence((sum, class("+-").lexeme(), &product)).map(apply).or(&product)
    });
    spaces().keep_right(sum)
}

fn apply((left, operator, right): (f64, char, f64)) -> f64 {
    match operator {
        '+' => left + right,
        '-' => left - right,
        '*' => left * right,
        _ => left / right,
    }
}

fn main() -> Result<(), String> {
    let input = std::env::args().nth(1).unwrap_or("1*2+3*4".into());
    println!("{}", calculator().parse(&input).map_err(|error| error.to_string())?);
    Ok(())
}
