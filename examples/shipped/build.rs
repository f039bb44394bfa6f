//! Writes `settings.pegc` and `settings.rs` to `OUT_DIR`.

fn main() {
    treenail::build::Build::new("src/settings.peg").compile();
}
