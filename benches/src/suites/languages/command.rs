//! A fresh process of `treenail parse` over Python's standard library, to see whether the default
//! choice of engine repays its cost on a folder of ordinary files.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};

use super::PYTHON;
use crate::harness::{Bench, Goal, Routine, Section, Table, duration, figure, ratio};
use crate::inputs::sources;
use crate::subject::NO_NATIVE_CODE;

/// Debian splits the standard library between these. The first depends on the second.
const PACKAGES: [&str; 2] = ["libpython3.11-stdlib", "libpython3.11-minimal"];

/// The last part of each case's name, and its flags.
const OPTIONS: [(&str, &[&str]); 3] =
    [("default", &[]), ("interp", &["--engine", "interp"]), ("native", &["--engine", "native"])];

pub fn run(bench: &Bench, section: &mut Section) -> Result<()> {
    let Some((grammar, library)) = sources::grammar(PYTHON.name)?.zip(sources::python(&PACKAGES)?)
    else {
        return Ok(());
    };
    let case = |name: &str| format!("languages/command/{name}");
    let mut race = bench.race();
    for (name, flags) in OPTIONS {
        if name == "native" && NO_NATIVE_CODE.is_some() {
            continue;
        }
        race.add(&case(name), library.bytes(), || {
            let mut command = Command::new(build()?);
            command.args(["parse", "--format", "none"]).args(flags).arg(&grammar.path);
            command.args(library.files.iter().map(|file| &file.path));
            Ok(by_wall_clock(command))
        })?;
    }
    let times = race.run_longer(5)?;

    let [default, interp, native] = OPTIONS.map(|(name, _)| times.get(&case(name)));
    let slowdown = ratio(default, interp.zip(native).map(|(a, b)| a.min(b)));
    let mut table = Table::new([
        "A fresh process, wall clock",
        "default",
        "`--engine interp`",
        "`--engine native`",
        "default ÷ the better",
    ]);
    let cells = [default, interp, native].map(|seconds| seconds.map(duration));
    table.row("`treenail parse python.peg`", cells.into_iter().chain([slowdown.map(figure)]));
    if !table.is_empty() {
        section.table(&table);
        section.origins(&[library.describe()]);
    }
    let label = "Python's library, fresh process: time of default ÷ the better engine";
    section.target(label, slowdown, Goal::AtMost(1.3));
    Ok(())
}

/// Has Cargo build the command in this program's profile, and returns its path. Asking Cargo each
/// time keeps a stale build from being measured.
fn build() -> Result<PathBuf> {
    let output = Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
        .args(["build", "--locked", "--message-format", "json-render-diagnostics"])
        .args(["--package", "treenail-cli", "--manifest-path"])
        .arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("../Cargo.toml"))
        .args(["--profile", if cfg!(debug_assertions) { "dev" } else { "release" }])
        .args((!cfg!(feature = "native")).then_some("--no-default-features"))
        .stderr(Stdio::inherit())
        .output()
        .context("cannot start cargo")?;
    ensure!(output.status.success(), "cargo could not build the command");
    let messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter();
    let messages: Vec<serde_json::Value> = messages.collect::<Result<_, _>>()?;
    let path = messages.iter().find_map(|message| message["executable"].as_str());
    Ok(path.context("cargo built no executable")?.into())
}

/// The command parses files on several threads, so only the wall clock says how long a user waits.
fn by_wall_clock(mut command: Command) -> Routine<'static> {
    Box::new(move |count| {
        let start = Instant::now();
        for _ in 0..count {
            let output = command.output().context("cannot start the command")?;
            let messages = String::from_utf8_lossy(&output.stderr);
            ensure!(output.status.success(), "the command failed, {}: {messages}", output.status);
        }
        Ok(start.elapsed())
    })
}
