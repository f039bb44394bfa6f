//! Source files in Python and JavaScript, and the published grammars of those languages.
//!
//! Nothing generated can stand in for these, since the point is to measure what others wrote. Each
//! function gives `None` if its files are not on this machine.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use super::corpus;

/// Files that are parsed one by one.
pub struct Sources {
    pub files: Vec<SourceFile>,
    origin: String,
}

pub struct SourceFile {
    pub path: PathBuf,
    pub text: String,
}

/// The corpus's grammar of a language.
pub fn grammar(language: &str) -> Result<Option<SourceFile>> {
    SourceFile::read(corpus()?.join(format!("languages/{language}.peg")))
}

/// The `.py` files of these Debian packages.
pub fn python(packages: &[&str]) -> Result<Option<Sources>> {
    let listing = Command::new("dpkg-query").arg("--listfiles").args(packages).output();
    let Some(listing) = listing.ok().filter(|output| output.status.success()) else {
        return Ok(None);
    };
    let listing = String::from_utf8(listing.stdout)?;
    let paths = listing.lines().filter(|line| line.ends_with(".py")).map(PathBuf::from);
    // A link repeats another file, or leads to the machine's own configuration.
    let mut paths: Vec<_> = paths.filter(|path| !path.is_symlink()).collect();
    paths.sort();
    let origin = format!("the {} `.py` files of {}", paths.len(), packages.join(" and "));
    Sources::read(paths, origin)
}

/// The files that `fetch-javascript` gets from npm.
pub fn javascript() -> Result<Option<Sources>> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../target/javascript");
    let names = ["jquery.js", "lodash.js", "underscore.js"];
    let origin = format!("{} from npm", names.join(", "));
    Sources::read(names.map(|name| folder.join(name)).into(), origin)
}

impl Sources {
    fn read(paths: Vec<PathBuf>, origin: String) -> Result<Option<Self>> {
        let files: Option<Vec<_>> =
            paths.into_iter().map(SourceFile::read).collect::<Result<_>>()?;
        Ok(files.filter(|files| !files.is_empty()).map(|files| Self { files, origin }))
    }

    pub fn bytes(&self) -> usize {
        self.files.iter().map(|file| file.text.len()).sum()
    }

    pub fn megabytes(&self) -> f64 {
        self.bytes() as f64 / 1e6
    }

    pub fn describe(&self) -> String {
        format!("{}, {:.2} MB", self.origin, self.megabytes())
    }
}

impl SourceFile {
    fn read(path: PathBuf) -> Result<Option<Self>> {
        match fs::read_to_string(&path) {
            Ok(text) => Ok(Some(Self { path, text })),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(error).context(path.display().to_string()),
        }
    }
}
