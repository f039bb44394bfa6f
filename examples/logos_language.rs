//! A small language that logos cuts into tokens, and that a parser of tokens turns into a program.
//!
//! ```text
//! cargo run --example logos_language -- 'let x = 2 + 3; print x * -x;'
//! ```

use std::collections::HashMap;
use std::fmt;
use std::ops::Range;

use logos::Logos;
use treenail::typed::{self, Bump, Parser, choice, recursive, sequence, token};

#[derive(Clone, Copy, Debug, PartialEq, Logos)]
#[logos(skip r"[ \t\r\n]+")]
enum Kind {
    #[token("let")]
    Let,
    #[token("print")]
    Print,
    #[regex("[a-z]+")]
    Name,
    #[regex("[0-9]+")]
    Number,
    #[token("=")]
    Equals,
    #[token(";")]
    Semicolon,
    #[token("+")]
    Plus,
    #[token("-")]
    Minus,
    #[token("*")]
    Star,
    #[token("(")]
    Open,
    #[token(")")]
    Close,
    /// What the lexer does not know, for the parser to report in its place.
    Stray,
}

struct Token<'a> {
    kind: Kind,
    text: &'a str,
    span: Range<usize>,
}

enum Expr<'a> {
    Number(i64),
    Variable(&'a Token<'a>),
    Binary(&'a Expr<'a>, &'a Token<'a>, &'a Expr<'a>),
}

enum Statement<'a> {
    Let(&'a str, Expr<'a>),
    Print(Expr<'a>),
}

impl From<Kind> for u16 {
    fn from(kind: Kind) -> Self {
        kind as Self
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Let => "`let`",
            Self::Print => "`print`",
            Self::Name => "a name",
            Self::Number => "a number",
            Self::Equals => "`=`",
            Self::Semicolon => "`;`",
            Self::Plus => "`+`",
            Self::Minus => "`-`",
            Self::Star => "`*`",
            Self::Open => "`(`",
            Self::Close => "`)`",
            Self::Stray => "a stray character",
        })
    }
}

impl typed::Token for Token<'_> {
    type Kind = Kind;

    fn kind(&self) -> Kind {
        self.kind
    }

    fn span(&self) -> Range<usize> {
        self.span.clone()
    }
}

fn program<'a>(arena: &'a Bump) -> Parser<'a, Vec<Statement<'a>>, [Token<'a>]> {
    let kind = token::<Token>;
    let binary = |left, op, right| Expr::Binary(arena.alloc(left), op, arena.alloc(right));
    let expr = recursive("expr", |expr| {
        let atom = choice([
            kind(Kind::Number).try_map(|number| number.text.parse().map(Expr::Number)),
            kind(Kind::Name).map(Expr::Variable),
            expr.between(kind(Kind::Open), kind(Kind::Close)),
        ]);
        atom.operators()
            .left(choice([Kind::Plus, Kind::Minus].map(kind)), binary)
            .left(kind(Kind::Star), binary)
            .prefix(kind(Kind::Minus), move |minus, operand| {
                binary(Expr::Number(0), minus, operand)
            })
            .build()
    });
    let statement = choice([
        sequence((kind(Kind::Let), kind(Kind::Name), kind(Kind::Equals), &expr))
            .map(|(_, name, _, value)| Statement::Let(name.text, value)),
        kind(Kind::Print).keep_right(expr).map(Statement::Print),
    ]);
    statement.keep_left(kind(Kind::Semicolon)).many()
}

/// What a program prints.
pub fn run(source: &str) -> Result<Vec<i64>, String> {
    let lexed = Kind::lexer(source).spanned().map(|(kind, span)| Token {
        kind: kind.unwrap_or(Kind::Stray),
        text: &source[span.clone()],
        span,
    });
    let (tokens, arena): (Vec<_>, _) = (lexed.collect(), Bump::new());
    let (mut variables, mut printed) = (HashMap::new(), Vec::new());
    for statement in program(&arena).parse(&tokens).map_err(|error| error.to_string())? {
        match statement {
            Statement::Let(name, expr) => _ = variables.insert(name, value(&expr, &variables)?),
            Statement::Print(expr) => printed.push(value(&expr, &variables)?),
        }
    }
    Ok(printed)
}

fn value(expr: &Expr, variables: &HashMap<&str, i64>) -> Result<i64, String> {
    match expr {
        Expr::Number(number) => Ok(*number),
        Expr::Variable(Token { text, span, .. }) => {
            variables.get(text).copied().ok_or_else(|| format!("{span:?}: `{text}` has no value"))
        }
        Expr::Binary(left, operator, right) => {
            let apply = match operator.kind {
                Kind::Plus => i64::checked_add,
                Kind::Minus => i64::checked_sub,
                _ => i64::checked_mul,
            };
            let result = apply(value(left, variables)?, value(right, variables)?);
            result.ok_or_else(|| format!("{:?}: the result is too large", operator.span))
        }
    }
}

fn main() -> Result<(), String> {
    let source = std::env::args().nth(1).unwrap_or("let x = 2 + 3; print x * -x;".into());
    run(&source)?.iter().for_each(|number| println!("{number}"));
    Ok(())
}
