//! The files that `find` and `replace` read.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::{fs, io};

use clap::Args;
use treenail::Program;

use crate::batch;
use crate::input::{EncodingArg, Input, Refusal};
use crate::report::Report;

#[derive(Args)]
pub struct TargetArgs {
    /// Read the files in each folder, at any depth, but for links and names that start with a dot
    #[arg(short, long, help_heading = "Files")]
    recursive: bool,

    /// Take a file for text even if it has a zero byte
    #[arg(short = 'a', long, help_heading = "Files")]
    text: bool,

    #[command(flatten, next_help_heading = "Files")]
    encoding: EncodingArg,

    /// How many files to read at once [default: one for each processor]
    #[arg(short, long, value_name = "N", help_heading = "Files")]
    #[arg(value_parser = crate::machine::positive::<NonZeroUsize>)]
    jobs: Option<NonZeroUsize>,
}

/// One file to read.
pub struct Target {
    pub path: PathBuf,
    /// It was found in a folder, and not named.
    pub is_found: bool,
    /// Why this folder could not be listed.
    fault: Option<io::Error>,
}

impl TargetArgs {
    /// The files that the operands stand for, each folder's in the order of their names.
    pub fn list(
        &self,
        operands: impl Iterator<Item = OsString>,
        grammar: Option<&Path>,
        program: &Program,
    ) -> Result<Vec<Target>, Report> {
        let mut named: Vec<_> = operands.map(PathBuf::from).collect();
        if named.is_empty() {
            named.push(if self.recursive { "" } else { "-" }.into());
        }
        self.encoding.prepare(&named, grammar, program)?;
        let mut pending: Vec<_> = named.into_iter().rev().map(|path| (path, false)).collect();
        let mut targets = Vec::new();
        while let Some((path, is_found)) = pending.pop() {
            // No operand is the working folder, whose files are shown without `./`.
            let folder = if path.as_os_str().is_empty() { Path::new(".") } else { &path };
            if !self.recursive || crate::files::is_standard(&path) || !folder.is_dir() {
                targets.push(Target { path, is_found, fault: None });
                continue;
            }
            match names_in(folder) {
                Ok(names) => {
                    pending.extend(names.iter().rev().map(|name| (entry(&path, name), true)))
                }
                Err(error) => {
                    targets.push(Target { path: folder.into(), is_found, fault: Some(error) })
                }
            }
        }
        Ok(targets)
    }

    pub fn input<'a>(&self, target: &'a Target, program: &Program) -> Input<'a> {
        self.encoding.input(&target.path, program)
    }

    /// Whether a text grammar has been given something other than text.
    pub fn is_binary(&self, input: &Input<'_>, text: &[u8]) -> bool {
        !self.text && input.encoding.is_some() && text.contains(&0)
    }

    pub fn workers(&self, targets: &[Target]) -> usize {
        batch::workers(targets.len(), self.jobs)
    }
}

impl Target {
    pub fn read(&self, input: &Input<'_>) -> Result<Vec<u8>, Refusal> {
        let hint = Some("`--recursive` reads the files in a folder");
        match &self.fault {
            Some(error) => Err(input.unreadable(error)),
            None => input.read().map_err(|refusal| match self.path.is_dir() {
                true => Refusal { hint, ..refusal },
                false => refusal,
            }),
        }
    }
}

/// A file called `-` must not pass for standard input.
fn entry(folder: &Path, name: &OsString) -> PathBuf {
    let path = folder.join(name);
    if crate::files::is_standard(&path) { Path::new(".").join(name) } else { path }
}

fn names_in(folder: &Path) -> io::Result<Vec<OsString>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let (name, kind) = (entry.file_name(), entry.file_type()?);
        if (kind.is_file() || kind.is_dir()) && !name.as_encoded_bytes().starts_with(b".") {
            names.push(name);
        }
    }
    names.sort();
    Ok(names)
}
