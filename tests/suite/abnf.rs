//! Reading ABNF. `tests/cases/general.toml` has what its forms match.

use treenail::{AbnfLoader, Grammar, Machine, Program};
use treenail_testkit::{general, seeds, trial};

const SETTINGS: &str = include_str!("../cases/settings.abnf");

fn compile(text: &str) -> Program {
    Grammar::from_abnf(text).unwrap().compile().unwrap()
}

#[test]
fn text_is_taken_as_people_copy_it() {
    let text = "a = b ; first\n    c\n\n  / \"x\"\nb = ( \"1\"\n/ \"2\" )\nc\n  = \"3\"\n";
    let wanted = Grammar::from_abnf(text).unwrap();
    assert_eq!(wanted.to_string().lines().next(), Some("@general a <- b c | 'x'i"));
    let indented = |margin: &str| margin.to_owned() + &text.replace('\n', &format!("\n{margin}"));
    for copy in [
        text.replace('\n', "\r\n"),
        text.replace('\n', "\r"),
        text.replace(' ', "\u{a0}"),
        text.replace("\n\n", "\n\x0c\n"),
        text.trim_end().to_owned(),
        format!("\u{feff}{text}; the end"),
        indented("      "),
        indented("\t"),
        indented("   ").trim().to_owned(),
    ] {
        assert_eq!(Grammar::from_abnf(&copy).unwrap(), wanted, "{copy:?}");
    }
}

#[test]
fn each_error_has_its_place_and_cause() {
    for (marked, words) in [
        ("a = «b»", "undefined rule `b`"),
        ("a = «DIGT»", "did you mean `DIGIT`?"),
        ("a = SP\n«A» = CR", "`=/` adds"),
        ("a = SP\n«b» =/ CR", "not defined"),
        ("a = b\nb = SP «<any, see\n  elsewhere>»", "prose value in `b`"),
        ("a = SP «|» CR", "writes `/`"),
        ("a «:»:= SP", "with `=`"),
        ("a = «'»x'", "between two `\"`"),
        ("a = SP «#» note", "`;` starts a comment"),
        ("a = 1#(SP «#»CR)", "inside another"),
        ("a = «<a>»", "prose value in `a`"),
        ("a = «<b, see [B]>»", "add the file that defines `b`"),
        ("a = «<b, see [B], except 0>»\nb = SP", "write rules"),
        ("a = «<b in lower case>»\nb = SP", "write rules"),
        ("a = «<b, see [B], in upper case>»\nb = SP", "write rules"),
        ("a = «<b in RFC 2047 encoding>»\nb = SP", "write rules"),
        ("a = «<b, see [RFC3986], percent-encoded>»\nb = SP", "write rules"),
        ("a = «<b [a-z]>»\nb = SP", "write rules"),
        ("a = «<b from [0-9]>»\nb = SP", "write rules"),
        ("a = «<b, see [B], and SP>»\nb = SP", "write rules"),
        ("a = b\nb = «<b, see [B]>»\nb =/ SP", "add the file that defines `b`"),
        ("a = b\nb = «<b>»\nb =/ SP", "prose value in `b`"),
        ("a = «<a, see [A]>» / \"*\"", "add the file that defines `a`"),
        ("a = SP [ «<a, see [A]>» ]", "add the file that defines `a`"),
        ("a«_»b = SP", "letters, digits and `-`"),
        ("a = SP«+»", "1*item"),
        ("a = «\"x»\nb = SP", "no closing `\"`"),
        ("a = «<x»", "no closing `>`"),
        ("a = «(» SP\nb = SP", "no `)`"),
        ("a = [ SP «)»", "expected `]`"),
        ("a = SP /\n«b» = SP", "found the next rule"),
        ("a = SP «b» = SP", "new line"),
        ("a = SP\n«CR» LF", "part of no rule"),
        ("a = «3*2»SP", "reversed"),
        ("a = «*» SP", "repeats nothing"),
        ("a = «%x39-30»", "reversed"),
        ("a = %«u»41", "`x`, `d`, `b`"),
        ("a = %b10«2»", "base 2"),
        ("a = %x«110000»", "last code point"),
        ("a = %d«99999999999999999999»", "last code point"),
        ("a = «99999999999SP»", "at most 1000000"),
    ] {
        let start = marked.find('«').unwrap();
        let text = marked.replace(['«', '»'], "");
        let errors = Grammar::from_abnf(&text).and_then(|it| it.compile()).expect_err(marked);
        let [error] = errors.diagnostics() else { panic!("{errors}") };
        let span = start..marked.find('»').unwrap() - '«'.len_utf8();
        assert_eq!(error.location().map(|it| it.span()), Some(span), "{errors}");
        assert!(errors.to_string().contains(words), "{errors}");
    }
}

#[test]
fn reading_goes_on_after_an_error() {
    let errors = Grammar::from_abnf("a = b | c\n  d\nb = %q\nc = a e").unwrap_err();
    let lines: Vec<_> =
        errors.diagnostics().iter().map(|it| it.location().unwrap().line()).collect();
    assert_eq!(lines, [1, 3, 4]);
}

#[test]
fn too_much_is_refused() {
    let nested = |depth| format!("a = {}SP{}", "*[SP / CR ".repeat(depth), "]".repeat(depth));
    assert!(compile(&nested(48)).parse(" ").is_ok());
    for (text, words) in [
        (nested(50_000), "more than 48 deep"),
        (format!("a = {}", "SP ".repeat(400_000)), "longer than 1 MiB"),
        ("; nothing".into(), "no rules"),
    ] {
        let errors = Grammar::from_abnf(&text).unwrap_err().to_string();
        assert!(errors.contains(words), "{errors}");
    }
}

#[test]
fn values_may_be_bytes() {
    let load = |text| AbnfLoader::new().file("b.abnf", text).over_bytes(true).load();
    let program = load("a = %x80-FF %xE9.00 OCTET \"k\"").unwrap().compile().unwrap();
    assert!(program.parse(b"\xff\xe9\x00\xc3K").is_ok());
    assert!(program.parse("ÿé\0ÃK").is_err());
    assert!(load("a = %x100").unwrap_err().to_string().contains("last byte"));
}

#[test]
fn prose_bars_only_the_rules_that_lead_to_it() {
    let loader = AbnfLoader::new().file("g.abnf", "a = b\nb = SP\nc = d\nd = <words>");
    let program = loader.load().unwrap().compile().unwrap();
    assert_eq!(Vec::from_iter(program.entries()), ["a", "b"]);
    assert!(Machine::new(&program).set_rule("c").is_err());
    assert!(loader.clone().start("C").load().unwrap_err().to_string().contains("prose"));
    assert!(loader.start("e").load().unwrap_err().to_string().contains("no rule `e`"));
}

#[test]
fn files_share_their_rules_in_any_order() {
    let loader = AbnfLoader::new().file("more", "Word =/ \"2\"").file("base", "word = \"1\"");
    assert_eq!(loader.load().unwrap().to_string(), "@general word <- '1' | '2'\n");
}

#[test]
fn page_headers_and_footers_are_passed_over() {
    let (top, bottom) = ("   a = b ; see [Page 4]\n", "       c\n   b = SP\n   c = \"May 2000\"\n");
    let wanted = Grammar::from_abnf(&format!("{top}{bottom}")).unwrap();
    for page_break in [
        "\nÅ. Oak, et al.   Standards Track   [Page 4]\n\x0c\nRFC 1   The \"x\" Form   May 2000\n\n",
        "Oak   Expires 1 May 2000   [Page 12]\r\n\x0cdraft-oak-x   X   May 2000\r\n",
        "   Oak [Page 1]\n   Internet-Draft   X   May 2000\n",
        "RFC 1   X   May 2000\n",
        "Oak [Page 1]\n\x0c\nInternet-Draft   The \"x\" Scheme; HTTP/1.1 = x   January 2008\n",
        "Oak [Page 1]\n\x0c\nRFC 6068   The <x> URI Scheme   January 2008\n",
        "Oak [Page 1]\n\x0c\ndraft-oak-x   The <x> Scheme   January 2008\n",
        "[Page 2]   Oak\n\x0c\nAugust 1982   RFC 821\n",
    ] {
        let text = format!("{page_break}{top}{page_break}{bottom}{page_break}");
        assert_eq!(Grammar::from_abnf(&text).unwrap(), wanted, "{text}");
        let errors = Grammar::from_abnf(&format!("{text}d = e")).unwrap_err();
        assert_eq!(errors.diagnostics()[0].location().unwrap().span().start, text.len() + 4);
    }
}

#[test]
fn a_name_may_stand_in_angle_brackets() {
    let plain = Grammar::from_abnf("a = 1*b-c [a] SP\nb-c = DIGIT\nd = b-c").unwrap();
    let bracketed = "<a> = 1*<B-c> [<a>] <SP>\n<b-c> = DIGIT\nd = <b-c>";
    assert_eq!(Grammar::from_abnf(bracketed).unwrap(), plain);
}

#[test]
fn lists_count_the_elements_that_are_not_empty() {
    for (count, least, most) in
        [("#", 0, 9), ("1#", 1, 9), ("2#3", 2, 3), ("#1", 0, 1), ("#0", 0, 0)]
    {
        let mut machine = Machine::new(&compile(&format!("a = {count}b\nb = 1*ALPHA")));
        for (input, length) in [
            ("", 0),
            (", \t,", 0),
            ("x", 1),
            (", x ,", 1),
            ("x,y", 2),
            ("x , ,y,z", 3),
            (",,w,\tx,y,z, ", 4),
        ] {
            let found = machine.parse(input).ok().map(|tree| tree.root().children().count());
            assert_eq!(
                found,
                (least..=most).contains(&length).then_some(length),
                "{count} {input}"
            );
            let parses =
                machine.parse_all(input).ok().and_then(|mut it| it.count().ok()?.to_u128());
            assert_eq!(parses, found.map(|_| 1));
        }
        assert!(["x y", " x", "x "].into_iter().all(|input| machine.parse(input).is_err()));
    }
}

fn joined(files: &[&str]) -> AbnfLoader {
    let files = files.iter().enumerate();
    files.fold(AbnfLoader::new(), |loader, (index, text)| loader.file(&format!("f{index}"), text))
}

fn tree(loader: &AbnfLoader, input: &str) -> String {
    let grammar = loader.load().unwrap();
    let tree = grammar.compile().unwrap().parse(input).unwrap().to_string();
    let converted = treenail::compile(&grammar.to_string()).unwrap();
    assert_eq!(converted.parse(input).unwrap().to_string(), tree);
    tree
}

#[test]
fn prose_imports_a_rule_from_another_file() {
    for prose in [
        "port",
        "port, see [NET], Section 3.2",
        "Port, defined in\n   RFC 1, Section 2",
        "port as specified in the NET standard",
        "port from RFC1",
        "Defined in [NET]",
        "port, see [NET], Sections 5.6.2 and 5.6.3",
        "port, Section 3.2.6 of [RFC7230]",
        "port, see [I-D.oak-net], Appendix A.1",
    ] {
        let (own, other) = (format!("port = <{prose}>\nh = \":\" port\n"), "port = *DIGIT\n");
        for files in [&[&*own, other][..], &[other, &own], &[&(own.clone() + other)]] {
            assert_eq!(tree(&joined(files).start("h"), ":80"), r#"(h (port "80"))"#, "{prose}");
        }
        assert_eq!(tree(&joined(&[&own, other]), ":8"), r#"(h (port "8"))"#);
    }
    assert_eq!(tree(&joined(&["a = DIGIT\nDIGIT = <DIGIT, see [ABNF]>"]), "1"), r#"(a "1")"#);
}

#[test]
fn each_file_has_its_own_names() {
    let wire = r#"
        verb = word
        order = verb SP net-site ":" slot SP quote
        net-site = <site, see [NET], Section 2>
        slot = <slot, see [NET], Section 3>
        word = <word, see [BASE], Section 1>
        quote = <quote, see [BASE], Section 1>"#;
    let base = r#"
        Site = net-site [ ":" slot ]
        net-site = <site, see [NET], Section 2>
        slot = <slot, see [NET], Section 3>
        owner = <owner, see [ELSEWHERE]>
        verb = word
        word = 1*ALPHA
        quote = "'" word "'""#;
    let (net, other) =
        ("site = word\nslot = 1*DIGIT\nword = 1*( ALPHA / \".\" )", "quote = DQUOTE");
    let site = r#"(net-site (site (word "a.b"))) (slot "1")"#;
    for files in [[wire, base, net, other], [other, net, base, wire]] {
        let wanted = format!(r#"(order (verb (word "get")) {site} (quote (word "x")))"#);
        assert_eq!(tree(&joined(&files).start("order"), "get a.b:1 'x'"), wanted);
        assert_eq!(tree(&joined(&files).start("Site"), "a.b:1"), format!("(Site {site})"));
        assert_eq!(tree(&joined(&files).start("site"), "a.b"), r#"(site (word "a.b"))"#);
    }
    let errors = joined(&[wire, base]).start("order").load().unwrap_err().to_string();
    assert!(errors.contains("add the file that defines `site`"), "{errors}");
    let errors = joined(&["a = word", base, net]).load().unwrap_err().to_string();
    assert!(errors.contains("`word` could be the rule of f1 or that of f2"), "{errors}");
}

#[test]
fn a_rule_may_build_on_the_one_that_it_imports() {
    let (own, base) = ("word = <word, see [BASE]> / \"*\"", "word = ALPHA");
    assert_eq!(tree(&joined(&[own, base]), "x"), r#"(word (word "x"))"#);
    let errors = joined(&[own, own]).load().unwrap_err().to_string();
    assert!(errors.contains("add the file that defines `word`"), "{errors}");
}

#[test]
fn rules_are_copies_only_if_their_callees_are() {
    let file = |class: &str| format!("word = 1*c\nc = {class} / \"(\" word \")\"");
    let (letters, digits) = (file("ALPHA"), file("DIGIT"));
    for files in [["a = word", &letters, &digits], ["a = word", &digits, &letters]] {
        let errors = joined(&files).load().unwrap_err().to_string();
        assert!(errors.contains("`word` could be the rule of f1 or that of f2"), "{errors}");
    }
    assert_eq!(tree(&joined(&["a = word", &digits, &digits]), "1"), r#"(a (word (c "1")))"#);
}

#[test]
fn rules_may_be_repeated() {
    let files = [
        "a = b HEXDIG c\nb = DIGIT\nDIGIT = %x30-39\nb = DIGIT",
        "DIGIT = \"0\" / %x31-39",
        "c = DIGIT\nDIGIT = %x30-39",
        "c = DIGIT\nDIGIT = %d48-57",
    ];
    assert_eq!(tree(&joined(&files), "123"), r#"(a (b "1") (c "3"))"#);
}

#[test]
fn core_rules_match_their_characters() {
    type Holds = fn(&u8) -> bool;
    let rules: [(&str, Holds); 14] = [
        ("ALPHA", u8::is_ascii_alphabetic),
        ("BIT", |byte| b"01".contains(byte)),
        ("CHAR", |&byte| byte != 0 && byte.is_ascii()),
        ("CR", |&byte| byte == b'\r'),
        ("CTL", u8::is_ascii_control),
        ("DIGIT", u8::is_ascii_digit),
        ("DQUOTE", |&byte| byte == b'"'),
        ("HEXDIG", u8::is_ascii_hexdigit),
        ("HTAB", |&byte| byte == b'\t'),
        ("LF", |&byte| byte == b'\n'),
        ("OCTET", |_| true),
        ("SP", |&byte| byte == b' '),
        ("VCHAR", u8::is_ascii_graphic),
        ("WSP", |byte| b" \t".contains(byte)),
    ];
    for (rule, holds) in rules {
        let loader = AbnfLoader::new().file("", &format!("a = {rule}")).over_bytes(true);
        let program = loader.load().unwrap().compile().unwrap();
        (0..=255)
            .for_each(|it| assert_eq!(program.parse(&[it]).is_ok(), holds(&it), "{rule} {it}"));
    }
    let program = compile("a = LWSP CRLF");
    assert!(program.parse(" \r\n\t \r\n").is_ok() && program.parse("\r\n\r\n").is_err());
}

#[test]
fn a_grammar_has_no_warnings_for_rules_that_its_first_does_not_use() {
    assert_eq!(Grammar::from_abnf(&format!("{SETTINGS}spare = \"ask\"")).unwrap().check(), []);
}

#[test]
fn damaged_text_is_refused_or_runs() {
    let (mut random, mut ran) = (trial::random(), 0);
    let seeds: Vec<_> = seeds::general().into_iter().filter(|it| it.starts_with(b";")).collect();
    for seed in seeds.iter().cycle().take(150) {
        let (mut seed, places) = (seed.clone(), Vec::from_iter(1..seed.len()));
        seed[*random.choose(&places).unwrap()] =
            *random.choose(b"\n \"%()*-./01;<=>[]ax\xe9").unwrap();
        ran += usize::from(general::fuzz(&seed));
    }
    assert!((20..150).contains(&ran), "{ran}");
}
