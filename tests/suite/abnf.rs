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
        ("a = 1«#»SP", "HTTP"),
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
