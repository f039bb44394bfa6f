//! The grammars that ship with treenail.
//!
//! ```
//! let json = treenail::grammars::get("json").expect("json is bundled");
//! let program = treenail::compile(json.source())?;
//! assert_eq!(program.parse("[1]")?.to_string(), r#"(json (array (number "1")))"#);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

/// A grammar that ships with treenail.
#[derive(Debug)]
pub struct Bundled {
    name: &'static str,
    summary: &'static str,
    source: &'static str,
}

/// Every bundled grammar, in order of name.
pub fn all() -> &'static [Bundled] {
    ALL
}

/// The bundled grammar of this name, such as `json`.
pub fn get(name: &str) -> Option<&'static Bundled> {
    ALL.iter().find(|grammar| grammar.name == name)
}

impl Bundled {
    /// The name that [`get`] and the command line know it by.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// What it parses, in one line.
    pub fn summary(&self) -> &'static str {
        self.summary
    }

    /// Its `.peg` text, which imports nothing.
    pub fn source(&self) -> &'static str {
        self.source
    }
}

macro_rules! bundled {
    ($name:literal, $summary:literal) => {
        Bundled {
            name: $name,
            summary: $summary,
            source: include_str!(concat!("../grammars/", $name, ".peg")),
        }
    };
}

const ALL: &[Bundled] = &[
    bundled!("calc", "arithmetic, as an example of left recursion"),
    bundled!("csv", "comma-separated values (RFC 4180)"),
    bundled!("csv-semicolon", "semicolon-separated values"),
    bundled!("http", "HTTP/1.1 requests or responses, with their bodies (RFC 9112)"),
    bundled!("json", "JSON (RFC 8259)"),
    bundled!("lua", "Lua 5.4 source"),
    bundled!("peg", "the notation of .peg files"),
    bundled!("png", "the chunks of a PNG image"),
    bundled!("toml", "TOML 1.0"),
    bundled!("toml-1.1", "TOML 1.1"),
    bundled!("tsv", "tab-separated values"),
    bundled!("uri", "URIs and relative references (RFC 3986)"),
    bundled!("xml", "XML 1.0, with the internal subset"),
];
