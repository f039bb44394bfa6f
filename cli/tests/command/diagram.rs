//! `treenail diagram`.

use std::process::Command;

use serde_json::{Value, json};

use crate::sandbox::{PAIR, Sandbox};

const HOSTILE: &str = r#"
S <- ('</script><script>document.title="x"</script>' / '<!--' / odd / word)*
@expect("</script><img src=x>\"><b>") odd <- [<&"]
@token word <- [^ <&"]+
@skip _space <- ' '
"#;

/// The text between each `open` and the next `close`.
fn between<'a>(page: &'a str, open: &str, close: &str) -> Vec<&'a str> {
    page.split(open).skip(1).map(|rest| rest.split_once(close).unwrap().0).collect()
}

fn sample(page: &str) -> Value {
    serde_json::from_str(between(page, r#"type="application/json">"#, "</script>")[0]).unwrap()
}

/// What a script gets if it takes this range of the shown text.
fn shown(sample: &Value, range: &Value) -> String {
    let units: Vec<u16> = sample["source"]["text"].as_str().unwrap().encode_utf16().collect();
    let [from, to] = [0, 1].map(|end| range[end].as_u64().unwrap() as usize);
    String::from_utf16(&units[from..to]).unwrap()
}

/// What is highlighted for each node.
fn highlights(sample: &Value) -> Vec<String> {
    sample["nodes"].as_array().unwrap().iter().map(|node| shown(sample, &node[4])).collect()
}

#[test]
fn every_rule_has_a_diagram_and_every_link_a_target() {
    for grammar in treenail::grammars::all() {
        let page = Sandbox::new().run(&format!("diagram {}", grammar.name())).clean();
        let ids = between(&page, "<section id=\"", "\"");
        let rules = treenail::Grammar::parse(grammar.source()).unwrap().rules().len();
        assert_eq!((ids.len(), page.matches("<svg").count()), (rules, rules));
        assert!(page.contains("xlink:href=\"#rule-"));
        for target in between(&page, "href=\"", "\"") {
            assert!(ids.contains(&target.strip_prefix('#').unwrap()), "{target}");
        }
        assert!(["<script", " src=", "url(", "@import"].iter().all(|it| !page.contains(it)));
    }
}

#[test]
fn every_form_is_drawn() {
    let grammar = r#"%bytes
        S <- '\xff' [a-z]i . %regex("a+") &'b' !'c' f:T<'d'> E G _counts _store _binary
             %commit ^ %recover('e' %error("no"), 'r') %host(h)
        T<x> <- x
        E <- %operators('1', left '+', right '^', nonassoc '=', prefix '-', postfix '!')
        @general G <- 'g' | 'h'
        _counts <- 'i'{3} 'j'{2,} 'k'{,5} 'l'{2,5} 'm'{0}
        _store <- %push('p') %peek %pop %drop %push_text('q') %peek_all %peek_slice(0..1) %drop_all
                  %start %declare(s, 't') %declared(s, 't')
        _binary <- $n=%u8 $n 'u'{$n} %take($n) %within($n, 'v') %at($n, 'w') %bits(8)"#;
    let page = Sandbox::with_grammar(grammar).run("diagram g.peg").clean();
    let drawn = between(&page, "<svg", "</svg>").concat();
    let labels = r#"\xff|[a-z]i|%regex(|>followed by|not followed by|f:|argument 1|&lt;x&gt;|%commit|
        ^ must match|%recover|after an error|%error(|%host(h)|1: left|2: right|3: nonassoc|4: prefix|
        5: postfix|unordered|3 times|2 or more times|up to 5 times|2 to 5 times|0 times|%push<|%peek<|
        %pop|%drop<|%push_text(|%peek_all|%peek_slice(0..1)|%drop_all|%start|%declare in s|
        %declared in s|$n=|%u8|$n times|%take($n)|%within $n|%at offset $n|%bits(8)"#;
    let drawn = drawn.replace('\n', "");
    for label in labels.split('|').map(str::trim) {
        assert!(drawn.contains(label), "{label}");
    }
}

#[test]
fn markup_in_a_grammar_an_input_or_a_name_stays_text() {
    let sandbox = Sandbox::with_grammar(HOSTILE);
    let input = "<!--</script><script>document.title=\"x\"</script>&";
    let page = sandbox.write("a&b", input).run("diagram g.peg a&b").clean();
    assert_eq!((page.matches("<script").count(), page.matches("</script").count()), (2, 2));
    assert!(["<!--", "<img", "<b>", ">a&b<"].iter().all(|markup| !page.contains(markup)));
    assert_eq!(highlights(&sample(&page)), [input, "&"]);
}

#[test]
fn spans_of_wide_and_unseen_characters_are_highlighted_exactly() {
    let sandbox = Sandbox::with_grammar("S <- (w ' '?)* end\nw <- [^ ]+\nend <- ''");
    let page = sandbox.pipe("diagram g.peg -", "\u{feff}é𝄞 木\r\n \0\u{202e}\r z").clean();
    assert_eq!(highlights(&sample(&page))[1..], ["é𝄞", "木\\r\n", "\\x00\\u{202e}\\r\n", "z", ""]);
}

#[test]
fn binary_input_is_a_hex_dump() {
    let sandbox = Sandbox::with_grammar("%bytes\nS <- n rest\nn <- %u64be\nrest <- .*");
    let data =
        sample(&sandbox.pipe("diagram g.peg -", [[0xff; 8], [0; 8], [b'a'; 8]].concat()).clean());
    assert_eq!(highlights(&data)[1], "ff ff ff ff ff ff ff ff");
    assert!(highlights(&data)[2].contains("00\n61"));
    assert_eq!(data["nodes"][1][5], u64::MAX.to_string());
    assert_eq!(data["source"]["offsets"], "000000\n000010\n");
    // Text stays text, even where a node ends inside a character.
    let data = sample(&sandbox.pipe("diagram g.peg -", "1234567é!").clean());
    assert_eq!(highlights(&data)[1..], ["1234567é", "é!"]);
}

#[test]
fn a_failed_parse_still_gives_a_page() {
    let run = Sandbox::with_grammar(PAIR).pipe("diagram g.peg -", b"\xc3\xa9=\xff");
    let data = sample(&run.says(1, &["invalid UTF-8", "--encoding"]).out);
    assert_eq!(data["nodes"], json!([]));
    assert_eq!(shown(&data, &data["errors"][0]["shown"]), "\\xff");

    let sandbox = Sandbox::with_grammar("S <- (%recover('(' ^ 'a', [^)]*) ')')*");
    let data = sample(&sandbox.pipe("diagram g.peg -", "(b)(a)(c)").says(1, &[]).out);
    assert_eq!(highlights(&data)[1..], ["(b", "(c"]);
    assert_eq!(data["error_count"], 2);
}

#[test]
fn deep_trees_and_rules_are_drawn() {
    let input = "[".repeat(20_000) + &"]".repeat(20_000);
    let data = sample(&Sandbox::new().pipe("diagram json -", input).clean());
    assert_eq!(data["nodes"][20_000][0], 20_000);
    let rule = format!("S <- {}'z'{}", "('a' / 'b' ".repeat(60), ")*".repeat(60));
    assert_eq!(
        Sandbox::with_grammar(&rule).run("diagram g.peg").clean().matches("\"terminal\"").count(),
        121
    );
}

#[test]
fn what_is_too_large_is_refused_and_the_old_page_stays() {
    let sandbox = Sandbox::with_grammar("S <- c*\nc <- .");
    sandbox.write("out.html", "old").write("wide.peg", format!("S <- {}", ". ".repeat(100_000)));
    sandbox.write("many", "a".repeat(500_000)).write("long", "a".repeat((2 << 20) + 1));
    for (arguments, limit) in [
        ("g.peg many", "500000 nodes"),
        ("g.peg long", "2 MiB"),
        ("g.peg many --fuel 10", "--fuel"),
        ("wide.peg", "100000 expressions"),
    ] {
        sandbox.run(&format!("diagram {arguments} -o out.html")).says(3, &[limit]);
    }
    assert_eq!(sandbox.read("out.html"), b"old");
}

#[test]
fn bad_usage_is_explained() {
    let sandbox = Sandbox::with_grammar(PAIR);
    sandbox.write("in.txt", "a=b").run("compile g.peg -o g.pegc").clean();
    sandbox.run("diagram g.pegc").says(2, &["compiled"]);
    sandbox.run("diagram g.peg absent").says(2, &["cannot read absent"]);
    sandbox.run("diagram g.peg in.txt -o ./in.txt").says(2, &["would overwrite"]);
    sandbox.run("diagram json -o g.peg").says(2, &["would overwrite"]);
    sandbox.write("g.peg", "S <- T").run("diagram g.peg").says(2, &["g.peg:1:6"]);
}

#[test]
#[ignore = "needs `chromium` on the PATH"]
fn in_a_browser_a_click_on_a_row_highlights_its_text() {
    let sandbox = Sandbox::with_grammar(HOSTILE);
    let input = "𝄞é </script><script>document.title=\"x\"</script> 木𝄞 <";
    let click = r#"<script>
        document.querySelectorAll(".row")[2].click();
        document.title += ` ${[...CSS.highlights.get("chosen")]} ${document.images.length}`;
    </script>"#;
    sandbox.write("page.html", sandbox.pipe("diagram g.peg -", input).clean() + click);
    let mut browser = Command::new("chromium");
    browser.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--dump-dom"]);
    browser.args([
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]);
    // It refuses to start as root with its sandbox.
    if Command::new("id").arg("-u").output().is_ok_and(|id| id.stdout == b"0\n") {
        browser.arg("--no-sandbox");
    }
    browser.arg(format!("--user-data-dir={}", sandbox.path("profile").display()));
    let document = browser.arg(sandbox.path("page.html")).output().unwrap().stdout;
    let document = String::from_utf8(document).unwrap();
    assert_eq!(between(&document, "<title>", "</title>"), ["g.peg 木𝄞 0"]);
}

#[test]
fn a_rule_that_can_start_no_parse_is_drawn_all_the_same() {
    let sandbox = Sandbox::with_grammar("s <- p 'b'  @private p <- 'a'");
    assert!(sandbox.run("diagram g.peg --rule p").clean().contains("<svg"));
}
