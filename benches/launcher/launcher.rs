//! Passes `cargo bench` at the repository's root on to the `benches` workspace, with its arguments.
//!
//! The benchmarks are a separate workspace so that criterion and the other parsers stay out of the
//! product's lock file and test builds. Cargo cannot reach across workspaces, hence this program.

use std::process::{Command, ExitCode};

fn main() -> std::io::Result<ExitCode> {
    // `cargo bench` adds `--bench`, and the inner command adds it again. `cargo test` adds nothing.
    let (bench_flag, arguments): (Vec<_>, Vec<_>) =
        std::env::args_os().skip(1).partition(|argument| argument == "--bench");
    let status = Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
        .arg(if bench_flag.is_empty() { "test" } else { "bench" })
        .args(["--manifest-path", concat!(env!("CARGO_MANIFEST_DIR"), "/../Cargo.toml")])
        .args(["--profile", if cfg!(debug_assertions) { "dev" } else { "bench" }])
        .args(["--bench", "parsers", "--"])
        .args(arguments)
        .status()?;
    Ok(if status.success() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
