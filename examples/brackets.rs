//! Rewrites balanced round brackets to curly ones, and leaves those in quotes alone.
//!
//! ```text
//! cargo run --example brackets -- 'f(g(x), ":)")'
//! ```

use treenail::typed::{Parser, choice, recursive, regex};

/// The rewritten text.
pub fn curly<'a>() -> Parser<'a, String> {
    recursive("text", |text| {
        let piece = choice([
            regex(r#"[^()"]+|"[^"]*""#).label("text").map(String::from),
            text.between('(', ')').map(|inside| format!("{{{inside}}}")),
        ]);
        piece.repeat(0..).fold(String::new, |text, piece| text + &piece)
    })
}

fn main() -> Result<(), String> {
    let input = std::env::args().nth(1).unwrap_or("f(g(x), \":)\")".into());
    println!("{}", curly().parse(&input).map_err(|error| error.to_string())?);
    Ok(())
}
