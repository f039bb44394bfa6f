//! S-expressions into an enum.
//!
//! ```text
//! cargo run --example sexp -- '(greet "you" 2) ; twice'
//! ```

use treenail::typed::{
    Parser, char, choice, class, not, recursive, regex, take_while, take_while1,
};

/// An s-expression that borrows its text.
#[derive(Debug, PartialEq)]
pub enum Sexp<'a> {
    /// `-12`
    Number(i64),
    /// `"text"`
    Text(&'a str),
    /// `name`
    Symbol(&'a str),
    /// `(a b)`
    List(Vec<Sexp<'a>>),
}

/// One s-expression, with white space and `;` comments.
pub fn sexp<'a>() -> Parser<'a, Sexp<'a>> {
    let gap = take_while1(" \t\r\n").or(regex(";[^\n]*"));
    let in_symbol = |c: char| !c.is_whitespace() && !"()\";".contains(c);
    let sexp = recursive("sexp", |sexp| {
        let number = regex("-?[0-9]+").keep_left(not(class(in_symbol)));
        let item = choice([
            number.try_map(str::parse).map(Sexp::Number),
            take_while(|c| c != '"').between('"', '"').map(Sexp::Text),
            take_while1(in_symbol).map(Sexp::Symbol),
            sexp.many().between(char('(').lexeme_with(&gap), ')').map(Sexp::List),
        ]);
        item.label("an expression").lexeme_with(&gap)
    });
    gap.many().keep_right(sexp)
}

fn main() -> Result<(), String> {
    let input = std::env::args().nth(1).unwrap_or("(greet \"you\" 2)".into());
    println!("{:?}", sexp().parse(&input).map_err(|error| error.to_string())?);
    Ok(())
}
