//! The files to parse: real ones where they are at hand, else generated.

pub mod generate;
pub mod sources;

use std::cell::OnceCell;
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

pub struct Input {
    pub name: &'static str,
    source: Source,
}

/// A generator makes at least the given number of bytes, the same in every run.
pub type Generator = fn(usize) -> String;

/// `TREENAIL_CORPUS`, or `shared/corpus` beside the repository.
pub fn corpus() -> Result<PathBuf> {
    let Some(path) = std::env::var_os("TREENAIL_CORPUS").map(PathBuf::from) else {
        return Ok(Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/corpus"));
    };
    ensure!(path.join("bench").is_dir(), "TREENAIL_CORPUS: {} has no bench/", path.display());
    Ok(path)
}

pub fn json() -> Result<[Input; 3]> {
    Ok([
        Input::load("canada.json", "numbers", generate::json_numbers)?,
        Input::load("citm_catalog.json", "indented", generate::json_indented)?,
        Input::load("twitter.json", "strings", generate::json_strings)?,
    ])
}

/// The modules of Penlight as one chunk, each in a `do … end` block.
pub fn lua() -> Result<Input> {
    let Ok(directory) = fs::read_dir("/usr/share/lua/5.4/pl") else {
        return Ok(Input::generated("functions", generate::lua));
    };
    let mut paths = directory.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "lua"));
    paths.sort();
    let mut text = String::new();
    for path in &paths {
        let module = fs::read_to_string(path).with_context(|| path.display().to_string())?;
        text += &format!("do\n{module}\nend\n");
    }
    let origin = format!("the {} files of lua-penlight, joined", paths.len());
    Ok(Input { name: "penlight", source: Source::Real { origin, text } })
}

impl Input {
    /// A file of the corpus, or a generated stand-in under another name.
    pub fn load(file: &'static str, stand_in: &'static str, generator: Generator) -> Result<Self> {
        let path = corpus()?.join("bench").join(file);
        match fs::read_to_string(&path) {
            Ok(text) => Ok(Self {
                name: file.split_once('.').map_or(file, |(stem, _)| stem),
                source: Source::Real { origin: format!("{file} from the corpus"), text },
            }),
            Err(error) if error.kind() == ErrorKind::NotFound => {
                Ok(Self::generated(stand_in, generator))
            }
            Err(error) => Err(error).context(path.display().to_string()),
        }
    }

    pub fn generated(name: &'static str, generator: Generator) -> Self {
        Self { name, source: Source::Generated(generator, OnceCell::new()) }
    }

    pub fn text(&self) -> &str {
        match &self.source {
            Source::Real { text, .. } => text,
            Source::Generated(generator, text) => text.get_or_init(|| generator(1_000_000)),
        }
    }

    pub fn megabytes(&self) -> f64 {
        self.text().len() as f64 / 1e6
    }

    pub fn describe(&self) -> String {
        let size = self.megabytes();
        match &self.source {
            Source::Real { origin, .. } => format!("{origin}, {size:.2} MB"),
            Source::Generated(..) => format!("{}, **generated**, {size:.2} MB", self.name),
        }
    }
}

enum Source {
    Real { origin: String, text: String },
    Generated(Generator, OnceCell<String>),
}
