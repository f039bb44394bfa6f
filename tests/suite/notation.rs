//! Reading `.peg` text, imports, and printing grammars.

use std::{fs, io};

use treenail::{Attribute, Class, ClassItem, Expr, ExprKind, Fixity, Grammar, Number, Rule};
use treenail::{FileResolver, GrammarErrors, PegLoader};
use treenail_testkit::trial::{self, Trial};

fn parse(text: &str) -> Grammar {
    Grammar::parse(text).unwrap_or_else(|errors| panic!("{errors}"))
}

fn body(text: &str) -> Expr {
    parse(&format!("S <- {text}")).rules()[0].body().clone()
}

fn byte_body(text: &str) -> Expr {
    parse(&format!("%bytes S <- {text}")).rules()[0].body().clone()
}

fn names(grammar: &Grammar) -> Vec<&str> {
    grammar.rules().iter().map(Rule::name).collect()
}

#[test]
fn every_form_is_read_built_and_printed_alike() {
    let [a, b, c] = ["a", "b", "c"].map(|name| move || Expr::rule(name));
    let class = |class: Class| Expr::class(class);
    let forms = [
        ("'abc'", Expr::literal("abc")),
        ("'abc'i", Expr::literal_folded("abc")),
        (r#""'""#, Expr::literal("'")),
        (r#"'\'"\\\n\r\t\x00\x7fé\u{200b}'"#, Expr::literal("'\"\\\n\r\t\0\x7fé\u{200b}")),
        ("[a-z_]", class(Class::new().range('a'..='z').chars("_"))),
        (r"[ \t\r\n]", class(Class::new().chars(" \t\r\n"))),
        ("[^\"]i", class(Class::new().chars("\"").negated().folded())),
        (r"[\^\]\-[^]", class(Class::new().chars("^]-[^"))),
        ("[-+-]", class(Class::new().chars("-+-"))),
        (r"[\--/+-\-]", class(Class::new().range('-'..='/').range('+'..='-'))),
        ("[]", class(Class::new())),
        (
            r"[\p{Greek}\P{L}]",
            class(Class::new().property("Greek").with(ClassItem::NotProperty("L".into()))),
        ),
        (".", Expr::any()),
        (r#"%regex("\d+\"")"#, Expr::regex(r#"\d+\""#)),
        (r#"%regex('"')"#, Expr::regex("\"")),
        ("f<a / b, g<c>>", Expr::call("f", [Expr::choice([a(), b()]), Expr::call("g", [c()])])),
        ("a b / c", Expr::choice([Expr::sequence([a(), b()]), c()])),
        ("a (b / c)", Expr::sequence([a(), Expr::choice([b(), c()])])),
        ("a (b c)", Expr::sequence([a(), Expr::sequence([b(), c()])])),
        ("(a / b) | c", Expr::new(ExprKind::Unordered(vec![Expr::choice([a(), b()]), c()]))),
        ("()", Expr::sequence([])),
        ("a? b* c+", Expr::sequence([a().optional(), b().zero_or_more(), c().one_or_more()])),
        (
            "a{3} b{2,} c{2,5}",
            Expr::sequence([a().repeat(3, Some(3)), b().repeat(2, None), c().repeat(2, Some(5))]),
        ),
        ("(a+)?", a().one_or_more().optional()),
        ("&!f:$v=a*", a().zero_or_more().bind("v").field("f").not_ahead().ahead()),
        ("(f:a)*", a().field("f").zero_or_more()),
        ("a ^ b c", Expr::sequence([a(), Expr::sequence([b(), c()]).must()])),
        ("a ^ b ^ c", Expr::sequence([a(), Expr::sequence([b(), c().must()]).must()])),
        ("a (^ b) c", Expr::sequence([a(), b().must(), c()])),
        ("^ a / b", Expr::choice([a().must(), b()])),
        ("^ (a / b)", Expr::choice([a(), b()]).must()),
        (
            "%operators(a, left b / c, right b, nonassoc b, prefix c, postfix c)",
            Expr::operators(
                a(),
                [
                    (Fixity::Left, Expr::choice([b(), c()])),
                    (Fixity::Right, b()),
                    (Fixity::NonAssoc, b()),
                    (Fixity::Prefix, c()),
                    (Fixity::Postfix, c()),
                ],
            ),
        ),
        (r#"%error("\"{v}\" {{")"#, Expr::error("\"{v}\" {{")),
        ("%recover(a, b) %commit", Expr::sequence([a().recover(b()), Expr::commit()])),
        (
            "%push($v) %peek %pop %drop",
            Expr::sequence([
                Expr::variable("v").push(),
                Expr::peek(),
                Expr::pop(),
                Expr::drop_top(),
            ]),
        ),
        ("%declare(s, %declared(t, a))", a().declared("t").declare("s")),
        ("%u8 %u16le %u16be %u32le %u32be %u64le %u64be %bits(3) %dec %hex", {
            use Number::*;
            Expr::sequence(
                [U8, U16Le, U16Be, U32Le, U32Be, U64Le, U64Be, Bits(3), Dec, Hex].map(Expr::number),
            )
        }),
        ("%at($o, %within($w, %take($n){$c}))", Expr::take("n").counted("c").within("w").at("o")),
        ("%host(h)", Expr::new(ExprKind::Host("h".into()))),
    ];
    for (text, built) in forms {
        assert_eq!(body(text), built, "{text}");
        assert_eq!(built.to_string(), text);
    }
}

#[test]
fn other_spellings_mean_the_same() {
    let spellings = [
        (r#""a""#, "'a'"),
        (r"'\101\60\0\377\400\u{1F642}\[\]\-\^'", r"'A0\x00ÿ 0🙂[]-^'"),
        ("a{,5} b{ 0 , 1 } c {1,}", "a{0,5} b? c+"),
        ("a{2}?", "(a{2})?"),
        ("((a)) # comment", "a"),
        ("a /", "a / ()"),
        ("", "()"),
        ("'a'if 'b' i", "'a' if 'b' i"),
        ("'a'i'b'", "'a'i 'b'"),
        ("f: a ! b $v= c", "f:a !b $v=c"),
        ("%peek(a)", "%peek a"),
        ("%operators( a , left(b) , )", "%operators(a, left b)"),
        ("'a\r\nb\rc' [\n]", r"'a\nb\nc' [\n]"),
    ];
    for (text, tidy) in spellings {
        assert_eq!(body(text).to_string(), tidy, "{text}");
    }
}

#[test]
fn a_rule_ends_where_the_next_starts() {
    let grammar = parse("a<-b b ← f<c> f<x,y>=x _ = fn fn # why\n <- größe @memo größe<-$v 数 <-");
    assert_eq!(
        grammar.to_string(),
        "a <- b\nb <- f<c>\nf<x, y> <- x\n_ <- fn\nfn <- größe\n@memo größe <- $v\n数 <- ()\n"
    );
}

#[test]
fn headers_and_attributes_are_read_built_and_printed_alike() {
    use Attribute::*;
    let text = "%bytes\n%extern $v\n%extern s\n\
        @token @skip @noskip @doskip @collapse @expect(\"é\\n\") @memo @general f<x> <- '\\xff'\n";
    let attributes = [Token, Skip, NoSkip, DoSkip, Collapse, Expect("é\n".into()), Memo, General];
    let rule = Rule::new("f", Expr::literal(b"\xff")).parameter("x");
    let built = Grammar::new().over_bytes().extern_variable("v").extern_set("s");
    let built = built.with(attributes.into_iter().fold(rule, Rule::with));
    assert_eq!(parse(text), built);
    assert_eq!(built.to_string(), text);
}

#[test]
fn escapes_are_bytes_only_under_the_directive() {
    assert_eq!(body(r"'\xe9\351é\u{e9}'"), Expr::literal("éééé"));
    assert_eq!(byte_body(r"'\xe9\351é\u{e9}'"), Expr::literal(b"\xe9\xe9\xc3\xa9\xc3\xa9"));
    assert_eq!(byte_body(r"[\x80-\377]"), Expr::class(Class::new().range('\u{80}'..='\u{ff}')));
}

#[test]
fn files_as_people_save_them_read_alike() {
    let clean = "# top\nS <- a # why\n  / 'x'\na <- [b] # end\n";
    for text in [
        clean.replace('\n', "\r\n"),
        clean.replace('\n', "\r"),
        format!("\u{feff}{clean}"),
        clean.trim_end().to_owned(),
    ] {
        assert_eq!(parse(&text), parse(clean), "{text:?}");
    }
}

#[test]
fn bundled_grammars_print_and_read_back() {
    assert!(!treenail::grammars::all().is_empty());
    for bundled in treenail::grammars::all() {
        let grammar = parse(bundled.source());
        assert_eq!(parse(&grammar.to_string()), grammar, "{}", bundled.name());
    }
}

#[test]
fn the_deepest_expressions_print_and_read_back() {
    let wraps: [fn(Expr) -> Expr; 4] = [
        Expr::optional,
        |inner| inner.must().not_ahead(),
        |inner| Expr::sequence([inner, Expr::any()]),
        Expr::push,
    ];
    for wrap in wraps {
        let deeper = |inner: &Expr| {
            Some(wrap(inner.clone())).filter(|e| !e.to_string().contains("too_deep"))
        };
        let deepest = std::iter::successors(Some(Expr::any()), deeper).last().unwrap();
        assert_eq!(body(&deepest.to_string()), deepest);
    }
}

/// Loads the first of `files`.
fn load(files: &[(&str, &str)]) -> Result<Grammar, GrammarErrors> {
    let read = |name: &str| match files.iter().find(|(known, _)| *known == name) {
        Some((_, text)) => Ok((*text).to_owned()),
        None => Err(io::ErrorKind::NotFound.into()),
    };
    PegLoader::new().resolver(read).load(files[0].0, files[0].1)
}

#[test]
fn local_rules_come_first_and_replace_imported_ones() {
    let grammar = load(&[
        ("main", "%import 'one' %import 'two'  S <- a b  a <- 'local'"),
        ("one", "%extern $v  a <- 'imported'  c <- $v"),
        ("two", "b <- c"),
    ]);
    assert_eq!(
        grammar.unwrap().to_string(),
        "%extern $v\nS <- a b\na <- 'local'\nc <- $v\nb <- c\n"
    );
}

#[test]
fn a_file_imported_twice_is_loaded_once_and_stays_replaced() {
    for main in ["%import 'x/l' %import 'x/r' S <- l r", "%import 'x/r' %import 'x/l' S <- l r"] {
        let grammar = load(&[
            ("./main", main),
            ("x/l", "%import '../base'  l <- a b  a <- 'replaced'"),
            ("x/r", "%import './../x/../base'  r <- a"),
            ("base", "a <- 'base'  b <- 'b'"),
        ]);
        let grammar = grammar.unwrap();
        assert_eq!(grammar.rules().len(), 5);
        assert!(grammar.to_string().contains("a <- 'replaced'"));
        assert_eq!(grammar.check(), []);
    }
}

#[test]
fn unrelated_imports_clash_unless_the_importer_replaces_the_rule() {
    let with_main =
        |main| load(&[("main", main), ("one", "a <- '1'"), ("two", "a <- '2'")]).unwrap();
    let clash = with_main("%import 'one' %import 'two' S <- a").check();
    assert_eq!(clash[0].message(), "rule `a` is defined twice");
    assert_eq!(clash[0].location().unwrap().file(), "two");
    assert!(clash[0].hint().unwrap().starts_with("`one` defines it too"));
    assert_eq!(with_main("%import 'one' %import 'two' S <- a  a <- '3'").check(), []);
}

#[test]
fn a_bad_import_is_the_only_error() {
    let cases: [(&[(&str, &str)], &str); 5] = [
        (&[("a", "%import 'b' S <- x")], "a:1:1: error: cannot import `b`: entity not found"),
        (&[("./a", "%import 'a' S <- 'x'")], "./a:1:1: error: import cycle: ./a -> ./a"),
        (
            &[("a", "%import 'b' S <- x"), ("b", "%import 'c' x <- ."), ("c", "\n%import 'b'")],
            "c:2:1: error: import cycle: b -> c -> b",
        ),
        (
            &[("a", "%import 'b' S <- x"), ("b", "%bytes x <- .")],
            "a:1:1: error: `b` has `%bytes` and `a` does not",
        ),
        (
            &[("a", "%bytes %import 'b' S <- x"), ("b", "x <- .")],
            "a:1:8: error: `a` has `%bytes` and `b` does not",
        ),
    ];
    for (files, first_line) in cases {
        let errors = load(files).unwrap_err();
        assert_eq!(errors.to_string().lines().next(), Some(first_line));
        assert_eq!(errors.diagnostics().len(), 1, "{errors}");
    }
}

#[test]
fn endless_imports_are_refused() {
    let chain = |name: &str| Ok(format!("%import '{name}x'"));
    let errors = PegLoader::new().resolver(chain).load("a", "%import 'b'").unwrap_err();
    assert_eq!(errors.diagnostics()[0].message(), "imports nest more than 64 files deep");

    let many: String = (0..2_000).map(|n| format!("%import '{n}'\n")).collect();
    let errors =
        PegLoader::new().resolver(|_: &str| Ok(String::new())).load("a", &many).unwrap_err();
    assert_eq!(errors.diagnostics()[0].message(), "the grammar has more than 1000 files");
}

#[test]
fn files_are_read_only_through_a_resolver() {
    let folder = tempfile::tempdir().unwrap();
    let utf16 =
        "\u{feff}%import '../digit.peg'\r\nwörd <- digit".encode_utf16().flat_map(u16::to_le_bytes);
    fs::create_dir(folder.path().join("lib")).unwrap();
    fs::write(folder.path().join("lib/word.peg"), utf16.collect::<Vec<_>>()).unwrap();
    fs::write(folder.path().join("digit.peg"), "digit <- [0-9]").unwrap();
    fs::write(folder.path().join("latin.peg"), b"a <- '\xe9'").unwrap();
    let main = folder.path().join("main.peg").display().to_string();
    let text = "%import 'lib/word.peg' %import 'digit.peg' S <- wörd";
    let loader = PegLoader::new().resolver(FileResolver);

    assert_eq!(names(&loader.load(&main, text).unwrap()), ["S", "wörd", "digit"]);
    let refused = PegLoader::new().load(&main, text).unwrap_err();
    assert_eq!(refused.diagnostics()[0].message(), "imports are not allowed here");
    for (path, cause) in [("lib", "not a regular file"), ("latin.peg", "byte 0xE9 at offset 6")] {
        let errors = loader.load(&main, &format!("%import '{path}'")).unwrap_err();
        assert!(errors.to_string().contains(cause), "{errors}");
    }
}

#[test]
fn the_manuals_grammars_are_clean() {
    let blocks = include_str!("../../docs/notation.md").split("```peg").skip(1);
    let examples: Vec<_> = blocks.filter_map(|block| block.split("```").next()).collect();
    assert!(examples.len() >= 4);
    for example in examples {
        assert_eq!(parse(example).check(), [], "{example}");
    }
}

#[test]
fn random_grammars_print_and_read_back() {
    fn reads_back(Trial { grammar, .. }: Trial) -> bool {
        let text = grammar.to_string();
        let read = parse(&text);
        read.to_string() == text
            && parse(&read.to_string()) == read
            && trial::is_valid(&read) == trial::is_valid(&grammar)
    }
    trial::check(300, reads_back as fn(Trial) -> bool);
}
