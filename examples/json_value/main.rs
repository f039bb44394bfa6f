//! JSON into an arena-allocated value. The parser is in `json.rs`.
//!
//! ```text
//! cargo run --example json_value < examples/sample.json
//! ```

mod json;

fn main() -> Result<(), String> {
    let input = std::io::read_to_string(std::io::stdin()).map_err(|error| error.to_string())?;
    let arena = bumpalo::Bump::new();
    println!("{:?}", json::json(&arena).parse(&input).map_err(|error| error.to_string())?);
    Ok(())
}
