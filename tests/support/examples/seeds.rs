//! Writes a seed corpus for each fuzz target under `tests/fuzz/corpus`.

use std::{fs, io};

use treenail_testkit::{repository, seeds};

fn main() -> io::Result<()> {
    for (target, seeds) in [
        ("grammar_text", seeds::grammar_text()),
        ("loader", seeds::loader()),
        ("bytecode", seeds::choices(200)),
        ("general", seeds::general()),
        ("stream", seeds::choices(200)),
        ("pest", seeds::choices(200)),
        ("pest_text", seeds::pest_text()?),
        ("proportion", [seeds::growing(), seeds::ordinary()].concat()),
        ("differential", seeds::choices(200)),
        ("hosts", seeds::choices(200)),
        ("search", seeds::choices(200)),
        ("encoding", seeds::encoding()),
        ("native_bytecode", seeds::choices(200)),
        ("native_differential", seeds::choices(200)),
    ] {
        let dir = repository().join("tests/fuzz/corpus").join(target);
        fs::create_dir_all(&dir)?;
        for (index, seed) in seeds.iter().enumerate() {
            fs::write(dir.join(format!("seed-{index}")), seed)?;
        }
    }
    Ok(())
}
