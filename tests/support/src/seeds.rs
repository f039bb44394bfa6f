//! Where the fuzz targets start: the cases and the bundled grammars, or random choices.

use std::{fs, io};

use treenail::{CompileOptions, Grammar};

use crate::cases::{Case, Notation};
use crate::targets::pack;
use crate::{cases, encoding, proportion, repository, trial};

/// Each grammar with each of its first few inputs.
pub fn grammar_text() -> Vec<Vec<u8>> {
    let plain = ["core", "languages", "semantics"].into_iter().flat_map(examples_of);
    plain.chain(bundled()).map(|(text, input)| pack(&input, text.as_bytes())).collect()
}

/// Those grammars and the general ones compiled, with the optimizer and without by turns.
pub fn loader() -> Vec<Vec<u8>> {
    let compiled = |(index, (text, input)): (usize, &(String, Vec<u8>))| {
        let options = CompileOptions::new().optimize(index % 2 == 0);
        let program = Grammar::parse(text).ok()?.compile_with(&options).ok()?;
        Some(pack(input, &program.to_bytes()))
    };
    let files = ["core", "languages", "semantics", "general"].into_iter().flat_map(examples_of);
    Vec::from_iter(files.chain(bundled())).iter().enumerate().filter_map(compiled).collect()
}

/// Seeds for the targets that read their data as choices.
pub fn choices(count: usize) -> Vec<Vec<u8>> {
    let mut random = trial::random();
    (0..count).map(|_| trial::choices(&mut random, 600)).collect()
}

/// Choices, and each ABNF grammar after its first input.
pub fn general() -> Vec<Vec<u8>> {
    let cases = read("tests/cases/general.toml").into_iter();
    let texts = cases.filter(|case| case.kind == Notation::Abnf).map(|case| {
        let input = case.runs().next().unwrap_or_default().input;
        [b";", &input[..], b"\n", case.grammar.unwrap_or_default().as_bytes()].concat()
    });
    texts.chain(choices(40)).collect()
}

/// A text in each encoding that the `encoding` target knows, with and without a byte order mark.
pub fn encoding() -> Vec<Vec<u8>> {
    const TEXT: &str = "a\r\nb é 日本 да 한 🙂\n";
    let mut seeds = Vec::new();
    for (index, label) in (0..).zip(encoding::LABELS) {
        for text in [TEXT, &format!("\u{feff}{TEXT}")] {
            seeds.push(
                [vec![index, index], pack("x é".as_bytes(), &encoding::sample(label, text))]
                    .concat(),
            );
        }
    }
    seeds
}

/// The repository's own `.pest` files.
pub fn pest_text() -> io::Result<Vec<Vec<u8>>> {
    let mut texts = Vec::new();
    for folder in ["benches/grammars", "tests/pest/tests/grammars"] {
        for entry in fs::read_dir(repository().join(folder))? {
            let path = entry?.path();
            if path.extension().is_some_and(|extension| extension == "pest") {
                texts.push(fs::read(path)?);
            }
        }
    }
    Ok(texts)
}

/// For the `proportion` target: the grammars of [`grammar_text`], at their own size.
pub fn ordinary() -> Vec<Vec<u8>> {
    let peg = [proportion::Notation::Peg as u8];
    grammar_text().iter().map(|seed| [&peg[..], seed].concat()).collect()
}

/// For the `proportion` target: grammars and inputs that grow in ways that invite a large cost.
pub fn growing() -> Vec<Vec<u8>> {
    use proportion::Notation::{Abnf, Peg, Pest};
    [
        (Peg, "s <- («'k①' / »'a')*", "«k17a»"),
        (Peg, "s <- «r① / »'a'\n«r① <- 'a' 'b①' r②?\n»r① <- 'c'", "ab1c"),
        (Peg, "s <- r0\n«r① <- r② 'a' / r② 'b'\n»r① <- 'c'", "c«b»"),
        (Peg, "s <- «[\\p{L}①] »", "«é»"),
        (Peg, "s <- «%regex('[ab]*a[ab]{9}①') / »'a'", "«ab»"),
        (Peg, "s <- %operators([0-9], left «'+①' / »'-')", "«1+7»1"),
        (Peg, "s <- «a »\n@expect(\"«word »\") a <- 'a' 'b'?", "«a»"),
        (Peg, "s <- «'a'? »", "«a»"),
        (Peg, "s <- $z=%dec x*\nx <- . %at($z, y)\ny <- ''", "0«a»"),
        (Peg, "s <- $z=%dec ':' $n=%dec (. %at($z, t:%take($n)))*", "0:9000«a»"),
        (Peg, "s <- . 'q' (%declare(a, .) / %declare(b, .) / %push(.))*", "«aq①»"),
        (Peg, "s <- (%recover(&. ^ t, .) x)*\nx <- 'a'\nt <- «'k①' / »'k'", "«a»"),
        (Peg, "s <- (%recover(&. ^ '«k»', .))*", "«a»"),
        (Peg, "s <- '(' %commit s ')' / 'x'", "«(»x«)»"),
        (Peg, "s <- ('a'* 'b' / .)*", "«a»"),
        (Peg, "@memo s <- '(' s ')' 'a' / '(' s ')' 'b' / n\nn <- 'x'", "«(»x«)b»"),
        (Peg, "s <- t\nt <- u '+' n / n\nu <- t\nn <- [0-9]+", "«①+»1"),
        (Peg, "@general s <- s s | 'a'", "«a»"),
        (Pest, "s = { («\"k①\" | »ANY)* ~ EOI }", "«k①»"),
        (Pest, "s = { r0 }\n«r① = { r② ~ \"a\"? }\n»r① = { PUSH(ANY) ~ PEEK_ALL }", "«a»"),
        (Abnf, "s = *(*VCHAR / CRLF)\n", "«line ①\r\n»"),
        (Abnf, "s = «2*9r① »\n«r① = 3(\"a\" / r②)\n»r① = \"b\"\n", "«a»"),
    ]
    .map(|(notation, grammar, input)| proportion::seed(notation, grammar, input))
    .into()
}

fn read(path: &str) -> Vec<Case> {
    fs::read_to_string(repository().join(path)).map_or(Vec::new(), |file| cases::read(&file))
}

fn examples_of(name: &str) -> Vec<(String, Vec<u8>)> {
    let mut examples = Vec::new();
    for case in read(&format!("tests/cases/{name}.toml")) {
        let text = case.grammar.clone().unwrap_or_default();
        let mut inputs: Vec<_> = case.runs().take(2).map(|run| run.input).collect();
        inputs.resize(inputs.len().max(1), Vec::new());
        examples.extend(inputs.into_iter().map(|input| (text.clone(), input)));
    }
    examples
}

fn bundled() -> Vec<(String, Vec<u8>)> {
    let mut examples = Vec::new();
    for bundled in treenail::grammars::all() {
        let cases = read(&format!("grammars/{}.toml", bundled.name()));
        let runs = cases.iter().flat_map(|case| case.runs()).take(2);
        examples.extend(runs.map(|run| (bundled.source().to_owned(), run.input)));
    }
    examples
}
