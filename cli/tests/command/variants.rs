//! Grammars, cases and inputs as editors, shells and spreadsheets save them.

use crate::sandbox::Sandbox;

const CASES: &str = "# Wörds.\n[[case]]\nruns = [\n  { input = 'é,a', spans = [[3, 4]] },\n]\n";

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

/// Ways to save a text in UTF-8 that leave its meaning alone.
fn saves(text: &str) -> Vec<Vec<u8>> {
    let texts = [
        text.to_owned(),
        format!("\u{feff}{text}"),
        text.replace('\n', "\r\n"),
        text.replacen('\n', "\r\n", 1),
        text.trim_end().to_owned(),
    ];
    texts.map(String::into_bytes).into()
}

#[test]
fn a_grammar_means_the_same_however_it_is_saved() {
    for (name, grammar) in [
        ("g.peg", "# Wörds.\nlist <- item (',' item)*\nitem <- 'é'\n  / 'a'\n"),
        ("g.pest", "// Wörds.\nlist = { item ~ (\",\" ~ item)* }\nitem = { \"é\"\n  | \"a\" }\n"),
        ("g.abnf", "; Wörds.\nlist = item *(\",\" item)\nitem = %xE9\n  / \"a\"\n"),
    ] {
        let padded = grammar.replace('\n', " \t\n") + "\n  \n";
        for saved in saves(grammar).into_iter().chain([utf16(grammar), padded.into()]) {
            let run =
                Sandbox::new().write(name, saved).pipe(&format!("parse {name} -f sexp"), "é,a");
            assert_eq!(run.clean(), "(list (item \"é\") (item \"a\"))\n", "{name}");
        }
        let latin: Vec<u8> = grammar.chars().map(|it| it as u8).collect();
        let run = Sandbox::new().write(name, latin).run(&format!("check {name}"));
        run.says(2, &[&format!("{name}:1:"), "save the grammar as UTF-8"]);
    }
}

#[test]
fn cases_are_read_in_any_form_of_utf_8_and_others_are_named() {
    let sandbox = Sandbox::with_grammar("list <- item (',' item)*\nitem <- .");
    for saved in saves(CASES) {
        assert!(sandbox.write("g.toml", saved).run("test g.peg").clean().contains("1 passed"));
    }
    sandbox
        .write("g.toml", utf16(CASES))
        .run("test g.peg")
        .says(2, &["UTF-16", "save it as UTF-8"]);
    let latin: Vec<u8> = CASES.chars().map(|it| it as u8).collect();
    sandbox.write("g.toml", latin).run("test g.peg").says(2, &["g.toml:1:4", "save it as UTF-8"]);
}

#[test]
fn an_input_has_the_same_tree_however_it_is_saved() {
    for (grammar, input) in [
        ("csv", "name,city\nZoë,\"Köln, DE\"\n"),
        ("csv-semicolon", "name;price\nZoë;1,5\n"),
        ("tsv", "name\tcity\nZoë\tKöln, DE\n"),
        ("json", "{\n  \"name\": \"Zoë\"\n}\n"),
        ("toml", "[t]\nname = \"Zoë\"\n"),
        ("xml", "<?xml version=\"1.0\"?>\n<a b=\"Zoë\"/>\n"),
        ("calc", "1 +\n2\n"),
    ] {
        let parse = |bytes| Sandbox::new().pipe(&format!("parse {grammar} -f sexp"), bytes).clean();
        let plain = parse(input.into());
        for saved in saves(input).into_iter().chain([utf16(input)]) {
            assert_eq!(parse(saved), plain);
        }
    }
}

#[test]
fn a_table_with_another_separator_is_sent_to_its_grammar() {
    let separators = [("csv", ","), ("csv-semicolon", ";"), ("tsv", "\t")];
    let table = "item|\"size, w; h\"\noak|2\nash|3\n";
    for (right, separator) in separators {
        let titles: &[_] = if right == "csv" { &["", "\n"] } else { &["", "\n", "Stock\n\n"] };
        for title in titles {
            let input = utf16(&format!("{title}{table}").replace('|', separator));
            for (grammar, _) in separators {
                // The first of these holds the input, and the second streams it.
                for flags in ["", "--select record"] {
                    let run = Sandbox::new().pipe(&format!("parse {grammar} {flags}"), &input);
                    if grammar == right {
                        run.clean();
                    } else {
                        assert_eq!(run.says(1, &[&format!("use the {right} grammar")]).out, "");
                    }
                }
            }
        }
    }
}

#[test]
fn what_cannot_be_seen_in_a_refused_input_is_named() {
    let sandbox = Sandbox::with_grammar("lines <- ([a-z]+ '\\n')*");
    for (grammar, input, cause) in [
        ("g.peg", "oak\r\nash\r\n", "ends in CRLF"),
        ("csv", "a,b\r1,2\r", "lone CR"),
        ("toml", "a = 1\rb = 2\r", "lone CR"),
        ("uri", "http://example.org/\n", "last line end"),
        ("uri", "http://example.org/\r\n", "last line end"),
        ("http", "\u{feff}GET / HTTP/1.1\r\n\r\n", "byte order mark"),
        ("http", "GET / HTTP/1.1\n\n", "expected CRLF"),
    ] {
        sandbox.pipe(&format!("parse {grammar}"), input).says(1, &[cause]);
    }
    // Here the line end is not the cause.
    for (grammar, input) in [("json", "\"oak\r\n"), ("uri", "a\nb")] {
        assert!(
            !sandbox.pipe(&format!("parse {grammar}"), input).says(1, &[]).err.contains("help")
        );
    }
}
