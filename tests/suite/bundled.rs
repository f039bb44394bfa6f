//! The bundled grammars.

use std::fs;
use std::net::Ipv6Addr;
use std::path::Path;

use treenail::{
    GenerateOptions, Generator, Grammar, Machine, Program, Searcher, Template, grammars,
};
use treenail_testkit::cases;

pub fn grammar(name: &str) -> Grammar {
    Grammar::parse(grammars::get(name).unwrap().source()).unwrap()
}

pub fn program(name: &str) -> Program {
    grammar(name).compile().unwrap()
}

fn folder() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/grammars"))
}

fn bundled_name(test: &str) -> String {
    test.replace("1_1", "1.1").replace('_', "-")
}

macro_rules! cases {
    ($($name:ident),*) => {$(
        #[test]
        fn $name() {
            let name = bundled_name(stringify!($name));
            let file = fs::read_to_string(folder().join(format!("{name}.toml"))).unwrap();
            cases::run_with(&grammar(&name), &file);
        }
    )*

        #[test]
        fn every_grammar_is_bundled_and_tested() {
            let bundled: Vec<&str> = grammars::all().iter().map(|it| it.name()).collect();
            assert_eq!(bundled, [$(bundled_name(stringify!($name))),*]);
            assert_eq!(fs::read_dir(folder()).unwrap().count(), 2 * bundled.len());
        }
    };
}

cases!(calc, csv, csv_semicolon, http, json, lua, peg, png, toml, toml_1_1, tsv, uri, xml);

#[test]
fn none_has_a_warning() {
    let warnings = grammars::all().iter().flat_map(|it| grammar(it.name()).check());
    let warnings: Vec<String> = warnings.map(|warning| warning.to_string()).collect();
    assert!(warnings.is_empty(), "{}", warnings.join("\n"));
}

#[test]
fn the_manual_names_every_node_and_field() {
    let manual = include_str!("../../docs/grammars.md");
    for bundled in grammars::all() {
        let heading = format!("`{}`", bundled.name());
        let has_heading = |section: &&str| section.lines().next().unwrap().contains(&heading);
        let section = manual.split("\n## ").skip(1).find(has_heading).expect(&heading);
        let program = program(bundled.name());
        for name in program.rules().chain(program.fields()).filter(|name| !name.starts_with('_')) {
            let is_named =
                [format!("`{name}`"), format!("`{name}:")].map(|it| section.contains(&it));
            assert!(is_named.contains(&true), "{heading} does not list {name}");
        }
    }
}

#[test]
fn a_parse_can_start_at_every_node() {
    for bundled in grammars::all() {
        let program = program(bundled.name());
        let is_leaf_only = |name: &str| {
            program.fields().any(|it| it == name)
                && !bundled.source().contains(&format!("\n{name}<"))
        };
        for name in program.rules().filter(|name| !name.starts_with('_') && !is_leaf_only(name)) {
            assert!(program.entries().any(|it| it == name), "{} {name}", bundled.name());
        }
    }
}

/// In a parse's tree a field runs from its first node to its last, and in a search's over all that
/// its label consumed.
#[test]
fn no_label_covers_more_than_its_nodes() {
    // All the fields of `png` are leaves, and the generator cannot write its lengths.
    for bundled in grammars::all().iter().filter(|it| it.name() != "png") {
        let (name, program, mut compared) = (bundled.name(), program(bundled.name()), 0);
        let holes: String =
            program.fields().map(|field| format!("{field}=<{{{field}}}> ")).collect();
        let template = Template::new(&program, &holes).unwrap();
        let (mut searcher, options) =
            (Searcher::new(&program), GenerateOptions::new().max_size(200));
        let mut generator = Generator::new(&grammar(name), &options).unwrap();
        for input in (0..60).map(|_| generator.accepted().unwrap()).filter(|it| !it.is_empty()) {
            let (parsed, found) = (program.parse(&input).unwrap(), searcher.find(&input).unwrap());
            let Some(found) = found.filter(|it| it.root().span() == parsed.root().span()) else {
                continue;
            };
            let [nodes, labels] = [&parsed, &found].map(|tree| {
                let mut text = Vec::new();
                template.expand(tree, &mut text);
                text.escape_ascii().to_string()
            });
            assert_eq!(labels, nodes, "{name} {}", input.escape_ascii());
            compared += 1;
        }
        assert!(compared >= 5, "{name} {compared}");
    }
}

#[test]
fn a_field_leaves_out_its_delimiters() {
    for (name, rule, template, text, wanted) in [
        ("lua", "call", "({argument})", "f(a, b) f() f'c' f{}", "f(a, b) f() f('c') f({})"),
        ("lua", "method_call", "[{argument}]", "a:b( c )", "a[c]"),
        ("http", "chunked_body", "{trailer}", "0\r\nA: b\r\nC: d\r\n\r\n", "A: b\r\nC: d\r\n"),
        ("uri", "uri", "{host}", "a://[::1]:8/", "::1"),
    ] {
        let mut machine = Machine::new(&program(name));
        machine.set_rule(rule).unwrap();
        let template = Template::new(machine.program(), template).unwrap();
        assert_eq!(Searcher::from(machine).replace(text, &template).unwrap(), wanted);
    }
}

#[test]
fn peg_reads_the_rules_that_the_compiler_reads() {
    let peg = program("peg");
    for bundled in grammars::all() {
        let tree = peg.parse(bundled.source()).unwrap();
        let rules = tree.root().children().filter(|node| node.rule() == "rule");
        let found: Vec<_> = rules.map(|rule| rule.child("name").unwrap().text()).collect();
        let grammar = grammar(bundled.name());
        assert_eq!(found, grammar.rules().iter().map(|rule| rule.name()).collect::<Vec<_>>());
    }
}

#[test]
fn peg_accepts_what_the_compiler_accepts() {
    let peg = program("peg");
    let mut accepted = 0;
    for input in samples("peg", 80, 150) {
        if Grammar::parse(&input).is_ok() {
            assert!(peg.parse(&input).is_ok(), "{input:?}");
            accepted += 1;
        }
    }
    assert!(accepted > 50, "{accepted}");
}

#[test]
fn json_agrees_with_serde_json() {
    let json = program("json");
    for input in samples("json", 60, 200) {
        let wanted = serde_json::from_str::<serde::de::IgnoredAny>(&input).is_ok();
        assert_eq!(json.parse(&input).is_ok(), wanted, "{input:?}");
    }
}

#[test]
fn toml_gives_the_tree_of_toml_1_1_or_points_to_it() {
    let (older, newer, mut counts) = (program("toml"), program("toml-1.1"), [0, 0]);
    for input in [samples("toml", 60, 100), samples("toml-1.1", 60, 200)].concat() {
        match (older.parse(&input), newer.parse(&input)) {
            (Ok(tree), newer) => {
                assert_eq!(tree.to_string(), newer.unwrap().to_string());
                counts[0] += 1;
            }
            (Err(error), Ok(_)) => {
                assert!(error.to_string().contains("use the toml-1.1 grammar"), "{input:?}");
                counts[1] += 1;
            }
            (Err(_), Err(_)) => {}
        }
    }
    assert!(counts.iter().all(|&count| count > 10), "{counts:?}");
}

#[test]
fn a_search_by_an_inner_rule_finds_what_is_valid_in_some_context() {
    for (name, rule, text, wanted) in [
        ("lua", "call", "function f(...) g(...) end", &["(...)"; 2][..]),
        ("lua", "if", "while a do if b then break end end", &["if b then break end"]),
        ("lua", "chain", "a.b(c) + (d)[1]", &["a.b(c)", "(d)[1]"]),
        ("http", "header", "/ HTTP/1.1\r\nA: b\r\n", &["A: b\r\n"]),
        ("xml", "entity_reference", "<a>&b;&#38;</a>", &["&b;"]),
        ("xml", "attribute", "<a b='&c;'/>", &["b='&c;'"]),
        ("xml", "element", "<!DOCTYPE a SYSTEM 'a'><a>&b;</a>", &["<a>&b;</a>"]),
    ] {
        let mut machine = Machine::new(&program(name));
        machine.set_rule(rule).unwrap();
        let mut searcher = Searcher::from(machine);
        let (mut matches, mut found) = (searcher.matches(text), Vec::new());
        while let Some(tree) = matches.next_match().unwrap() {
            found.push(tree.root().text().into_owned());
        }
        assert_eq!(found, wanted);
    }
}

#[test]
fn uri_agrees_with_std_on_every_shape_of_ipv6_address() {
    let uri = program("uri");
    let groups = |count: usize, last: &str| {
        (1..=count).map(|n| if n == count { last } else { "1" }).collect::<Vec<_>>().join(":")
    };
    for last in ["fffF", "1.2.3.4", "1.2.3.04", "1.2.3.256", "12345"] {
        for (before, after) in (0..=9).flat_map(|before| (0..=9).map(move |after| (before, after)))
        {
            for gap in ["::", ":"] {
                let address = [groups(before, "a"), groups(after, last)].join(gap);
                let wanted = address.parse::<Ipv6Addr>().is_ok();
                assert_eq!(uri.parse(format!("//[{address}]")).is_ok(), wanted, "{address}");
            }
        }
    }
}

#[test]
fn xml_knows_which_characters_may_be_referred_to() {
    let mut machine = Machine::new(&program("xml"));
    let steps = (0..57_500).step_by(97).chain((57_500..2_200_000).step_by(4_999));
    let edges = [0x20u32, 0xd800, 0xe000, 0xfffe, 0x11_0000, 0x100_0000, 10_000_000];
    for code in edges.iter().flat_map(|edge| edge - 0x20..edge + 0x20).chain(steps) {
        let wanted =
            matches!(code, 9 | 10 | 13 | 0x20..=0xd7ff | 0xe000..=0xfffd | 0x1_0000..=0x10_ffff);
        for input in [format!("<a>&#{code};</a>"), format!("<a>&#x{code:X};</a>")] {
            assert_eq!(machine.parse(&input).is_ok(), wanted, "{input}");
        }
    }
}

/// With memoization off, so that it is the grammars that are linear.
#[test]
fn nesting_and_repetition_cost_linear_fuel() {
    let nested = |open: &'static str, middle: &'static str, close: &'static str| {
        move |n: usize| [open.repeat(n), middle.into(), close.repeat(n)].concat()
    };
    let attributes =
        |n| format!("<a{}/>", (0..n).map(|i| format!(" a{i:04}=''")).collect::<String>());
    let shapes: [(&str, &dyn Fn(usize) -> String); 9] = [
        ("calc", &nested("(", "1", ")")),
        ("json", &nested("[{\"a\":", "1", "}]")),
        ("lua", &nested("f(function() ", "g()", " end)")),
        ("lua", &nested("a[function() ", "b = 1", " end] = 1")),
        ("lua", &|n| format!("return {}", nested("{a, (-", "1", ")}")(n))),
        ("peg", &|n| format!("a <- {}", nested("b<(!", "c", ")*>")(n))),
        ("toml", &|n| format!("a = {}", nested("[{b = ", "1", "}]")(n))),
        ("xml", &nested("<a b='' c=''>", "t", "</a>")),
        ("xml", &attributes),
    ];
    for (name, input) in shapes {
        let mut machine = Machine::new(&program(name));
        machine.set_memo(treenail::Memo::None).set_fuel(Some(50_000_000));
        let [small, large] = [50, 500].map(|n| {
            machine.parse(input(n)).unwrap_or_else(|error| panic!("{}: {error}", input(2)));
            machine.stats().fuel()
        });
        assert!(large < 12 * small, "{}: {small} then {large}", input(2));
    }
}

/// Inputs that a text grammar accepts, each followed by a near miss.
fn samples(name: &str, max_size: usize, count: usize) -> Vec<String> {
    let options = GenerateOptions::new().max_size(max_size);
    let mut generator = Generator::new(&grammar(name), &options).unwrap();
    let inputs = (0..count).flat_map(|_| [generator.accepted(), generator.near_miss()]);
    inputs.map(|input| String::from_utf8(input.unwrap()).unwrap()).collect()
}
