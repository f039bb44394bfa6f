//! Has pest_derive make a parser of each published grammar that the `published` suite runs.

#[path = "../tests/pest/src/real.rs"]
mod real;

use std::fmt::Write;
use std::path::Path;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=../tests/pest/sources/Cargo.toml");
    let mut code = String::from("published! {\n");
    for real::Real { name, start, grammar, inputs } in real::all(Path::new("../tests/pest/sources"))
    {
        writeln!(code, "{name} {start} {grammar:?} {inputs:?}")?;
    }
    let path = Path::new(&std::env::var("OUT_DIR")?).join("published.rs");
    Ok(std::fs::write(path, code + "}\n")?)
}
