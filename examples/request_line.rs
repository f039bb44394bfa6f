//! HTTP request lines as slices of a buffer that is used again for each.
//!
//! ```text
//! printf 'GET /index.html?q=1 HTTP/1.1\r\n' | cargo run --example request_line
//! ```

use treenail::Class;
use treenail::typed::{Parser, char, regex, sequence, take_while, take_while1};

/// The first line of a request.
#[derive(Debug, PartialEq)]
pub struct RequestLine<'a> {
    /// `GET`
    pub method: &'a str,
    /// The target, up to any `?`.
    pub path: &'a str,
    /// What follows the `?`.
    pub query: Option<&'a str>,
    /// `1.1`
    pub version: &'a str,
}

/// A request line, with its line end.
pub fn request_line<'a>() -> Parser<'a, RequestLine<'a>> {
    let in_method = Class::new().range('A'..='Z').range('a'..='z').range('0'..='9');
    let method = take_while1(in_method.chars("!#$%&'*+-.^_`|~")).label("a method");
    let path = take_while1(Class::new().range('!'..='>').range('@'..='~')).label("a target");
    let query = char('?').keep_right(take_while('!'..='~')).optional();
    let version = regex(r"[0-9]\.[0-9]").label("a version").between(" HTTP/", "\r\n");
    sequence((method.keep_left(' '), path, query, version))
        .map(|(method, path, query, version)| RequestLine { method, path, query, version })
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut runner = request_line().compile()?;
    let mut line = String::new();
    while std::io::stdin().read_line(&mut line)? > 0 {
        match runner.parse(&request_line(), &line) {
            Ok(request) => println!("{request:?}"),
            Err(error) => eprintln!("{error}"),
        }
        line.clear();
    }
    Ok(())
}
