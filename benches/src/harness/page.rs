//! A Markdown page with regions that a run rewrites.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

/// A region lies between `<!-- bench:NAME -->` and `<!-- /bench:NAME -->`.
pub struct Page {
    path: PathBuf,
    text: String,
}

impl Page {
    pub fn read(path: &Path) -> Result<Self> {
        let text = fs::read_to_string(path).with_context(|| path.display().to_string())?;
        Ok(Self { path: path.to_owned(), text })
    }

    pub fn replace(&mut self, name: &str, body: &str) -> Result<()> {
        let (open, close) = (format!("<!-- bench:{name} -->"), format!("<!-- /bench:{name} -->"));
        let missing = || format!("{} needs the lines {open} and {close}", self.path.display());
        let start = self.text.find(&open).with_context(missing)? + open.len();
        let length = self.text[start..].find(&close).with_context(missing)?;
        self.text.replace_range(start..start + length, &format!("\n\n{body}\n\n"));
        Ok(())
    }

    pub fn save(&self) -> Result<()> {
        let draft = self.path.with_extension("tmp");
        fs::write(&draft, &self.text)
            .and_then(|()| fs::rename(&draft, &self.path))
            .with_context(|| self.path.display().to_string())
    }
}

#[test]
fn only_the_region_changes() {
    let text = "a <!-- bench:x -->old<!-- /bench:x --> b <!-- bench:open -->";
    let mut page = Page { path: "page.md".into(), text: text.into() };
    page.replace("x", "new").unwrap();
    assert!(page.replace("open", "new").is_err());
    assert!(page.replace("absent", "new").is_err());
    assert_eq!(page.text, text.replace("old", "\n\nnew\n\n"));
}

#[test]
fn the_manual_has_a_region_for_every_suite() -> Result<()> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/performance.md");
    let mut page = Page::read(&path)?;
    crate::suites::ALL.iter().try_for_each(|(name, _)| page.replace(name, ""))
}
