//! The contestants parse the same languages and build the same nodes.

use std::fs;

use anyhow::{Result, bail};

use super::{formats, json};
use crate::harness::throughput::{Contestant, Job};
use crate::inputs::{self, generate};
use crate::peers::lpeg;

#[test]
fn json_trees_are_equal() -> Result<()> {
    let generators = [generate::json_numbers, generate::json_indented, generate::json_strings];
    let mut texts = Vec::from(generators.map(|generator| generator(3000)));
    texts.extend(
        [" 0 ", "\"\"", "{ }", r#"[ {"a" : [ ] , "é\"" : null } , -0.1E+2 ]"#].map(Into::into),
    );
    for contestant in json::contestants() {
        let mut parser = (contestant.make)()?;
        for text in &texts {
            json::check(contestant.job, &mut *parser, text)
                .map_err(|e| e.context(contestant.name))?;
        }
    }
    Ok(())
}

#[test]
fn json_verdicts() -> Result<()> {
    let invalid = ["", "01", "1.", "-", "1e", "[1,]", "{\"a\"}", "{1:2}", "nul", "[] []"];
    let strings = ["\"open", "\"a long string \t\"", "\"\\x\"", "\"\\u12g4\""];
    judge(
        &json::contestants(),
        &["1e5", "\"\u{7f}\u{10ffff}\""],
        &[&invalid[..], &strings].concat(),
    )
}

#[test]
fn toml_verdicts() -> Result<()> {
    let valid =
        "a.'b' = { c = 1979-05-27T07:32:00Z, d = [0xf_f, -1e3, # x\n] }\r\ne = \"\"\"\\\n \"\"\"\"";
    let invalid = ["a", "a = 01", "a = 1 b = 2", "a = \"\\q\"", "[a", "a = {b = 1,}", "a = '\n'"];
    judge(&formats::TOML.contestants(), &[&generate::toml(3000), valid, ""], &invalid)
}

#[test]
fn xml_verdicts() -> Result<()> {
    let valid =
        "<!DOCTYPE é [<!ELEMENT é (a|b)*>]><é a='&#1234;'><![CDATA[<]]><?p ?><!-- - --></é>";
    let invalid = [
        "",
        "<a>",
        "<a></b>",
        "<a></ab>",
        "<ab></a>",
        "<a b=c/>",
        "<a>&</a>",
        "<a>]]></a>",
        "<a/><a/>",
        "<a>\u{1}</a>",
        "<a>\u{ffff}</a>",
        "<×/>",
        "<a><!-- -- --></a>",
    ];
    judge(&formats::XML.contestants(), &[&generate::xml(3000), valid], &invalid)
}

#[test]
fn csv_verdicts() -> Result<()> {
    let valid = [&generate::csv(3000), "", "a,\"b\r\n\"\"\",\r\n,"];
    judge(&formats::CSV.contestants(), &valid, &["\"a", "a\"b", "\"a\"b", "a\rb"])
}

#[test]
fn lua_verdicts() -> Result<()> {
    let valid = [
        &generate::lua(3000),
        "#!lua\nlocal a <const>, ending = 0x.8p-1, [==[]]]==] --[[\n]] ::x:: goto x",
        "(f).a, b[1] = -#t // 2 ~ 1, function(...) return ... end; f{a == 1, b = 2}:g'\\255\\z '",
        "for k, v in f() do repeat break until x end while not y do end if a then elseif b then else end",
    ];
    let invalid = [
        "a",
        "a.b",
        "f() = 1",
        "(a) = 1",
        "local end",
        "x = 1..2",
        "x = 3x",
        "x = '\\256'",
        "x = [=[ ]]",
        "--[[ open",
        "if a then",
        "return 1 x = 2",
        "x = a +",
        "x = '\n'",
    ];
    judge(&formats::LUA.contestants(), &valid, &invalid)
}

#[test]
#[ignore = "needs the corpus and LPeg"]
fn corpus_verdicts() -> Result<()> {
    assert!(*lpeg::IS_INSTALLED, "LPeg is missing");
    // The peers recurse, and some files are nothing but brackets.
    let work = || {
        // These break constraints that only treenail's grammar checks.
        let beyond_syntax = ["xml/reject/038.xml", "xml/reject/072.xml", "xml/reject/076.xml"];
        for (format, contestants) in [
            ("json", json::contestants()),
            ("toml", formats::TOML.contestants()),
            ("xml", formats::XML.contestants()),
        ] {
            let accept = read(&format!("{format}/accept"), &[])?;
            judge(&contestants, &accept, &read(&format!("{format}/reject"), &beyond_syntax)?)?;
        }
        Ok(())
    };
    std::thread::Builder::new().stack_size(1 << 30).spawn(work)?.join().expect("no panic")
}

/// The files that a `&str` can hold, without their byte order marks.
fn read(directory: &str, except: &[&str]) -> Result<Vec<String>> {
    let mut texts = Vec::new();
    for entry in fs::read_dir(inputs::corpus()?.join(directory))? {
        let path = entry?.path();
        if !except.iter().any(|file| path.ends_with(file))
            && let Ok(text) = String::from_utf8(fs::read(&path)?)
        {
            let mark = if directory.ends_with("accept") { "\u{feff}" } else { "" };
            texts.push(text.strip_prefix(mark).unwrap_or(&text).to_owned());
        }
    }
    assert!(!texts.is_empty(), "{directory} has no files");
    Ok(texts)
}

/// The crates made for a format have their own idea of it, and are left out.
fn judge<T: AsRef<str>>(contestants: &[Contestant], valid: &[T], invalid: &[T]) -> Result<()> {
    let mut wrong = Vec::new();
    for contestant in contestants.iter().filter(|contestant| contestant.job != Job::Other) {
        let mut parser = (contestant.make)()?;
        for (texts, expected, fault) in [(valid, true, "rejects"), (invalid, false, "accepts")] {
            for text in texts.iter().map(T::as_ref) {
                if parser.accepts(text)? != expected {
                    let start: String = text.chars().take(200).collect();
                    wrong.push(format!(
                        "{} ({:?}) {fault} {start:?}",
                        contestant.name, contestant.job
                    ));
                }
            }
        }
    }
    if !wrong.is_empty() {
        bail!("{}", wrong.join("\n"));
    }
    Ok(())
}
