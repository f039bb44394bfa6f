//! The errors and warnings that grammars get.

use quickcheck::Gen;
use treenail::{Attribute, Class, Diagnostic, Expr, Grammar, Rule, Severity};
use treenail_testkit::{Outcome, Run, reference, trial};

fn diagnose(text: &str) -> Vec<Diagnostic> {
    match Grammar::parse(text) {
        Ok(grammar) => grammar.check(),
        Err(errors) => errors.diagnostics().to_vec(),
    }
}

fn errors(text: &str) -> Vec<Diagnostic> {
    diagnose(text).into_iter().filter(|each| each.severity() == Severity::Error).collect()
}

/// Each grammar has exactly one diagnostic, about the text between `«` and `»`, whose message or
/// hint holds the phrase.
fn assert_each_has_one(severity: Severity, cases: &[(&str, &str)]) {
    let mut wrong = Vec::new();
    for (marked, phrase) in cases {
        let span = marked.find('«').unwrap()..marked.find('»').unwrap() - '«'.len_utf8();
        let found = diagnose(&marked.replace(['«', '»'], ""));
        let is_right = |only: &Diagnostic| {
            only.severity() == severity
                && only.location().is_some_and(|location| location.span() == span)
                && format!("{}; {}", only.message(), only.hint().unwrap_or_default())
                    .contains(phrase)
        };
        if !matches!(&found[..], [only] if is_right(only)) {
            let found: Vec<_> = found.iter().map(Diagnostic::to_string).collect();
            wrong.push(format!("{marked}\nshould say {phrase:?}, but says\n{}", found.join("\n")));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n\n"));
}

#[test]
fn syntax_errors_have_a_place_and_a_cause() {
    assert_each_has_one(
        Severity::Error,
        &[
            ("S <- «'a»", "literal is not closed"),
            ("S <- «'a b»\nb <- 'b'\nc <- 'c'", "literal is not closed"),
            (r"S <- «'\'»", r"\\ for \"),
            ("S <- «[a-z»\nb <- 'b'", "class is not closed"),
            ("S <- «(»'a' b\nb <- 'b'", "`(` is not closed"),
            ("S <- f«<»'a'\nf<x> <- x", "`<` is not closed"),
            ("S <- 'a'«)»", "nothing is open"),
            (r"S <- '«\q»'", r"invalid escape `\q`"),
            (r"S <- [«\d»]", "[0-9]"),
            (r"S <- '«\x»f'", "two hex digits"),
            (r"S <- '«\u{d800}»'", "surrogate"),
            (r"S <- [a-«\p»{L}]", "stands alone"),
            (r"S <- [«\p»L]", "in braces"),
            ("%bytes S <- [«é»]", "more than one byte"),
            ("S «:»:= 'a'", "`<-` defines a rule"),
            ("S <- 'a'«;»", "ends where the next one starts"),
            ("S <- 'a' «//» it's a = b\n", "`#` starts a comment"),
            ("«/»/ why\nS <- 'a'", "`#` starts a comment"),
            ("S <- 'a' «~» 'b'", "side by side"),
            ("S <- «“»a”", "plain quotes"),
            ("S <- 'a'«\u{a0}»'b'", "U+00A0"),
            ("S <- f «<»'a'>", "no space"),
            ("S <- f<«>»", "expected an expression"),
            ("S <- 'a'{,«}»", "expected a count"),
            ("S <- !«»\nb <- 'b'", "found the next rule"),
            ("S <- 'a' / 'b' «|» 'c'", "mixed"),
            ("S <- «%comit»", "did you mean `%commit`?"),
            ("S <- «%u16»", "byte order"),
            ("S <- «%push» ('a')", "right after"),
            ("S <- %take(«4»)", "`.{4}`"),
            ("S <- %recover('a'«)»", "%recover(e, recovery)"),
            ("S <- %operators('a', «lefft» '+')", "did you mean `left`?"),
            ("«@tokn» S <- 'a'", "did you mean `@token`?"),
            ("@expect(«a») S <- 'a'", "text in quotes"),
            ("«%byte» S <- 'a'", "did you mean `%bytes`?"),
            ("S <- 'a' «%bytes»", "before the first rule"),
        ],
    );
}

#[test]
fn semantic_errors_have_a_place_and_a_cause() {
    assert_each_has_one(
        Severity::Error,
        &[
            ("S <- «nmber»  number <- [0-9]", "undefined rule `nmber`; did you mean `number`?"),
            ("S <- «ws»  _ws <- ' '", "did you mean `_ws`?"),
            ("S <- «x»", "define it"),
            ("S <- 'a'  unused<x> <- «y»", "undefined rule `y`"),
            ("S <- 'a'  «S» <- 'b'", "defined twice"),
            ("S <- «f»  f<x> <- x", "takes 1 argument, but is given 0; write `f<x>`"),
            ("S <- «f<'a'>»  f <- 'b'", "takes no arguments"),
            ("S <- f<'a'>  f<x> <- «x<'b'>»", "parameter `x` takes no arguments"),
            ("S <- f<'a', 'b'>  «f»<x, x> <- x", "two parameters"),
            ("S <- f<'a'>  f<x> <- x / «f<x x>»", "expand for ever"),
            ("S <- f<'a'>  f<x> <- x g<x>  g<y> <- «f<h<y>>»  h<z> <- z", "expand for ever"),
            ("@skip «_» <- ' '", "no start rule"),
            ("S <- 'a'  @skip «f»<x> <- x", "has parameters"),
            ("@noskip @doskip «S» <- 'a'", "both `@noskip` and `@doskip`"),
            ("@expect('a') @expect('b') «S» <- 'a'", "more than one `@expect`"),
            ("@general S <- «$v='a'»", "no meaning in a general rule"),
            ("S <- «'a' | 'b'»", "`/`"),
            ("S <- «[z-a]»", "write `[a-z]`"),
            ("S <- «'a'{3,2}»", "write `{2,3}`"),
            ("S <- «'a'{99999999999}»", "at most 1000000"),
            (r"S <- «[\p{Greak}]»", "did you mean `Greek`?"),
            (r"%bytes S <- «[\p{L}]»", "no meaning under `%bytes`"),
            (r"%bytes S <- «[\u{100}]»", "past the last byte"),
            ("S <- «%regex('a(')»", "unclosed group, at character 2"),
            (r"S <- «%regex('a\b')»", r"(?-u:\b)"),
            ("S <- «%error('{ x}')»", "`{{` for a brace"),
            ("S <- «%error('{x}')»", "`$x` is bound nowhere"),
            ("S <- $tag='a' «$tga»", "did you mean `$tag`?"),
            ("S <- «%take($n)»", "%extern $n"),
            ("S <- $n=[0-9]+ «'a'{$n}»", "no binding of it reads one"),
            ("S <- $n=(&%u8 .) «%at($n, 'a')»", "no binding of it reads one"),
            ("S <- «item*»  item <- !' ' / [a-z]+", "`!' '` in rule `item` only looks ahead"),
            ("S <- «('a'*)+»", "change the `*`"),
            ("S <- «('a'? 'b'?){2,}»", "can match nothing"),
            ("S <- «%regex('a*')*»", "can match nothing"),
            (r"S <- «%regex('[^\s\S]|')*»", "can match nothing"),
            ("S <- «A*»  A <- A 'x' / ''", "`A` can match nothing"),
            ("S <- f<'a'> f<''>  f<x> <- «x*»", "`''` can match nothing"),
            ("S <- «f<''>*»  f<x> <- x", "`f<…>` can match nothing"),
            ("S <- 'a' «%operators('a', left '+')»", "whole body"),
            ("S <- %operators('a', prefix «'-'?»)", "prefix operator must consume"),
            ("S <- %operators('a', postfix «%peek»)", "postfix operator must consume"),
            ("S <- %operators('a'?, left «''»)", "both match nothing"),
            ("S <- &c  c <- 'a' «%commit»", "a lookahead in rule `S`"),
            ("S <- %recover('a', «%commit»)", "`%recover` in rule `S`"),
            ("S <- $n=%u8 %at($n, «%commit»)", "`%at` in rule `S`"),
            ("S <- %operators('a' «%commit», left '+')", "`%operators` in rule `S`"),
            ("S <- 'a'  @skip _ <- ' ' «%commit»", "the `@skip` rule `_`"),
            ("S <- %peek T / 'a'  T <- S 'b' «%commit»", "the left-recursive rule `S`"),
            ("S <- f<«%commit»>  f<x> <- !x", "a lookahead in rule `f`"),
            ("S <- «%bits(0)»", "from 1 to 64"),
            ("S <- «%bits(264)»", "from 1 to 64"),
            ("S <- «%bits(3)» %bits(4) 'a'", "ends 7 bits into a byte; add `%bits(1)`"),
            ("S <- «%bits(4)»{2}", "ends 4 bits"),
            ("S <- «%bits(4)»", "ends 4 bits"),
            ("S <- n n 'a' «n»  n <- %bits(4)", "ends 4 bits"),
        ],
    );
}

#[test]
fn unusual_grammars_are_not_errors() {
    for text in [
        "S <- $v='' $v* %push('') %peek* %pop*",
        "S <- $n=%u8 %take($n)* ('a'{$n})* %within($n, 'a'*)* ''{$n} ''{0,9}",
        "S <- %recover('a' ^ 'b', [^;]*)* %error('}')*",
        "S <- A*  A <- A 'x' / 'y'",
        "S <- %operators('a', left '')",
        "%extern $n  S <- $n %take($n) %declared(keywords, 'a')",
        "S <- $n=len %take($n) $n='a'  len <- '#' %dec",
        "S <- f<'a', 'b'>  f<x, y> <- x f<y, x> / f<'c', 'd'> / ''",
        "S <- f<f<'a'>>  f<S> <- S",
        "S <- ('a' %commit S)? !'b'",
        "S <- f:%bits(1) $n=(a %bits(4)) 'x' %bits(64)* pair<%bits(4)>  a <- %bits(3)  pair<x> <- x x",
        r"%bytes S <- %regex('\xff\b')",
    ] {
        assert_eq!(errors(text), [], "{text}");
    }
}

#[test]
fn all_errors_come_at_once_in_order() {
    let text = "S <- a b c missing\na <- ('x' $v='y'\nb <- [z-a] '\\q'\nc <- $v ''* a*\nd <- ) $w=e 'f = g'\n";
    let found = errors(text);
    let places = found.iter().map(|each| each.location().unwrap());
    let places: Vec<_> = places.map(|location| (location.line(), location.column())).collect();
    assert_eq!(places, [(1, 12), (2, 6), (3, 6), (3, 13), (4, 9), (5, 6)], "{found:#?}");
}

#[test]
fn errors_display_with_an_excerpt_and_a_hint() {
    let found = errors("\u{feff}# one\r\n# two\rS <-\t'日本' nmber # \x1b[2J\nnumber <- [0-9]");
    let expected = "<grammar>:3:11: error: undefined rule `nmber`
 3 | S <-    '日本' nmber # \\u{1b}[2J
   |                ^^^^^
   = hint: did you mean `number`?";
    assert_eq!(found[0].to_string(), expected);
}

#[test]
fn long_lines_are_trimmed_and_messages_stay_text() {
    let filler = "'a' ".repeat(10_000);
    let shown = errors(&format!("S <- {filler} missing {filler}"))[0].to_string();
    assert!(shown.len() < 500 && shown.contains(" missing "), "{shown}");
    let found = errors("S <- \x1b");
    assert!(found[0].message().contains(r"\u{1b}") && !found[0].to_string().contains('\x1b'));
}

#[test]
fn the_number_of_errors_is_capped() {
    for line in ["a <- )\n", "a <- missing\n", "a <- '\\q'\n", "a <- [\n", "@x "] {
        let found = errors(&line.repeat(2_000));
        assert!(found.len() <= 101, "{line}");
    }
    let found = errors(&"a <- )\n".repeat(200));
    assert_eq!(found[100].message(), "too many errors: the rest are not shown");
}

#[test]
fn limits_are_named() {
    let numbered = |count, each: &dyn Fn(usize) -> String| (0..count).map(each).collect::<String>();
    let chain = |count, argument: &str| {
        let rules = numbered(count, &|n| {
            format!("f{n}<x> <- {}\n", argument.replace('@', &format!("f{}", n + 1)))
        });
        format!("S <- f0<'a'>\n{rules}f{count}<x> <- x")
    };
    let nested = "nest more than 200 deep";
    let cases = [
        (" ".repeat((8 << 20) + 1), "longer than 8 MiB"),
        (format!("S <- {}", "(".repeat(100_000)), nested),
        (format!("S <- {}", "f<".repeat(100_000)), nested),
        (format!("S <- {}", "%push(".repeat(100_000)), nested),
        (format!("S <- {}.", "!".repeat(100_000)), nested),
        (format!("S <- {}.", "^".repeat(100_000)), nested),
        (format!("S <- .{}", "?".repeat(100_000)), nested),
        (chain(300, "@<!x>"), nested),
        (chain(60, "@<x x>"), "expand to more than 2000000 expressions"),
        (numbered(50_001, &|n| format!("r{n}=.\n")), "more than 50000 rules"),
        (
            format!("S <- .  f<x{}> <- x", numbered(64, &|n| format!(",x{n}"))),
            "more than 64 parameters",
        ),
        (format!("{} <- .", "n".repeat(256)), "longer than 255 bytes"),
        (format!("S <- %operators(.{})", ", left '+'".repeat(65)), "more than 64 levels"),
        (
            format!("S <- %declare(s, .) {}", numbered(255, &|n| format!("$v{n}=. "))),
            "more than 255 variables",
        ),
        (format!("S <- %regex('{}')", "a".repeat(65_537)), "more than 65,535 states"),
        (format!("{} S <- .", "@memo ".repeat(17)), "more than 16 attributes"),
    ];
    for (text, phrase) in cases {
        let found = errors(&text);
        assert!(found.len() == 1 && found[0].message().contains(phrase), "{phrase}: {found:?}");
    }
}

#[test]
fn grammars_built_in_rust_are_checked_too() {
    let only = |body| Grammar::new().with(Rule::new("S", body));
    let wrapped = |times, wrap: fn(Expr) -> Expr| (0..times).fold(Expr::any(), |e, _| wrap(e));
    let borrowed = Grammar::parse("# a long way in\nT <- missing").unwrap().rules()[0].clone();
    let cases = [
        (Grammar::new(), "the grammar has no rules"),
        (only(Expr::literal(b"\xff")), r"in rule `S`: the literal '\xff' is not UTF-8"),
        (only(Expr::any().field("a b")), "in rule `S`: `a b` is not a valid name"),
        (only(Expr::any().bind("")), "in rule `S`: `` is not a valid name"),
        (only(Expr::any()).extern_set("1"), "`1` is not a valid name"),
        (only(Expr::any()).with(Rule::new("f<1>", Expr::any())), "`f<1>` is not a valid name"),
        (
            only(Expr::class(Class::new().property("L}|{"))),
            "in rule `S`: unknown Unicode property `L}|{`",
        ),
        (only(wrapped(100_000, Expr::ahead)), "in rule `S`: expressions nest more than 200 deep"),
        (
            only(wrapped(100, |e| Expr::sequence([e.clone(), e]))),
            "the grammar has more than 2000000 expressions",
        ),
        (
            Grammar::new().with(Rule::new("S", Expr::any()).with(Attribute::Skip)),
            "the grammar has no start rule",
        ),
        (
            Grammar::parse("S <- T # and more than as long").unwrap().with(borrowed),
            "in rule `T`: undefined rule `missing`",
        ),
    ];
    for (grammar, message) in cases {
        let found = grammar.check();
        assert_eq!(found.iter().map(Diagnostic::message).collect::<Vec<_>>(), [message]);
        assert_eq!(found[0].location(), None);
    }
    assert!(only(Expr::choice([])).check().iter().all(|each| each.severity() != Severity::Error));
}

#[test]
fn bundled_grammars_are_clean() {
    assert!(!treenail::grammars::all().is_empty());
    for bundled in treenail::grammars::all() {
        let found: Vec<_> = diagnose(bundled.source()).iter().map(Diagnostic::to_string).collect();
        assert!(found.is_empty(), "{}:\n{}", bundled.name(), found.join("\n"));
    }
}

#[test]
fn warnings_have_a_place_and_a_cause() {
    assert_each_has_one(
        Severity::Warning,
        &[
            ("S <- 'in' / «'int'»", "the earlier alternative `'in'` hides it"),
            ("S <- 'in'i / 'x' / «'INT' 'y'»", "`'in'i` hides"),
            ("S <- 'in'i / «'Int'i»", "hides"),
            ("S <- 'a' / «'a'»", "remove one"),
            ("S <- 'a'? / «'b'»", "never fails"),
            ("S <- . / «[a-z]»", "`.` hides"),
            ("S <- name / «'if'»  name <- [a-z] [a-z0-9]*", "`name` hides"),
            (
                "S <- name / «k»  @token name <- [a-z]+  @token k <- 'if' / 'do'  @skip _ <- ' '",
                "hides",
            ),
            ("S <- int / «real»  int <- '-'? [0-9]+  real <- '-'? [0-9]+ '.'", "`int` hides"),
            ("S <- a / «l:a '+' a»  a <- '(' S ')' / 'n'", "`a` hides"),
            ("S <- op / «'<='»  op <- '>' / '<'", "`op` hides"),
            ("S <- 'a' ^ 'b' / «'a' 'c'»", "hides"),
            ("S <- f<'x'> f<'y'>  f<x> <- x / 'a' / «'ab'»", "hides"),
            ("S <- [x-z]* «'z'»", "the repetition `[x-z]*` leaves nothing"),
            ("S <- '/*' .* «'*/'»", "never gives back"),
            ("S <- word «'s'»  word <- [A-Z] [a-z]+", "`[a-z]+` leaves nothing"),
            ("S <- (a ',')+ «a» ','  a <- [0-9]+", "`a ','` can never match here"),
            ("S <- [a-z]+ «'s'?»", "leaves nothing"),
            ("S <- 'a'* «^ 'a'»", "leaves nothing"),
            ("S <- 'a'  «b» <- 'b' b?", "rule `b` is never used"),
            ("S <- f<'a'>  f<x> <- x  «x» <- 'b'", "rule `x` is never used"),
            ("S <- 'a'  «f»<x> <- x", "rule `f` is never used"),
            ("e <- «e '-' e» / 'n'", "recursive on both sides"),
            ("e <- add / 'n'  add <- «l:e '+' ^ r:e»", "`e` is recursive on both sides"),
            ("e <- 'n' / «e '+' 'n'» / e '-' 'n'", "`e` cannot grow; move it before `'n'`"),
            ("e <- e '+' / 'n' / «e '-'»", "cannot grow through this alternative"),
            ("e <- 'v' / «dot»  dot <- e '.f'", "`e` cannot grow"),
            ("e <- «e» / 'v'", "cannot grow"),
            ("S <- e  «e» <- e '+' / f  f <- e '-'", "left-recursive rule `e` never matches"),
            ("S <- l?  «l» <- 'x' l", "rule `l` never matches"),
            ("S <- %declare(types, 'a') «%declared(type, 'a')»", "did you mean `types`?"),
            ("S <- 'a' «^» / 'b'", "no effect"),
        ],
    );
}

#[test]
fn sound_grammars_get_no_warnings() {
    for text in [
        "S <- 'int' / 'in' / 'IN'i / ''",
        "S <- 'in' ![a-z] / 'int'",
        "S <- [a-c] / [b-d]",
        "S <- 'ab' / 'a' 'b'  @skip _ <- ' '",
        "S <- t / 'a' 'b'  @token t <- 'a' 'b'  @skip _ <- ' '",
        "@noskip S <- 'a' / d  @doskip d <- 'a'  @skip _ <- ' '",
        "S <- w 's'  @token w <- [a-z]+  @skip _ <- ' '",
        "S <- 'a'* 'b' / 'a'",
        "S <- [a-b]+ 'c' / 'a' 'd' / 'b'",
        "e <- %operators('n', left '<' / '<=')",
        "S <- 'a'{2,} / 'a'",
        "S <- 'a' / ('ab' / 'b')",
        "S <- 'a' / ^ 'a'",
        "%extern s  S <- %declared(s, [a-z]) / [a-z]",
        "S <- f<'a'> f<'b'>  f<x> <- x / 'a'",
        "S <- ('a' ',')* 'a' .* !.",
        "S <- (!'z' [a-z])* 'z' 'b'? 'b' 'c'{1,3} 'c'",
        "S <- a _ ' '* 'b'  a <- 'a' _  _ <- ' '*",
        "S <- $v='' $v* $v",
        "e <- e '+' t / t  t <- t '*' a / a  a <- '(' e ')' / '-' a / 'n'",
        "e <- dot / index / 'v'  dot <- e '.f'  index <- e '[' e ']'",
        "p <- 'a' / q  q <- p 'x' / 'b'",
        "a <- a 'x' / ''",
        "a <- a? 'x'",
        "@skip _ <- c  S <- f<g>  f<x> <- x  g <- 'g'  c <- '#'",
    ] {
        assert_eq!(diagnose(text), [], "{text}");
    }
}

#[test]
fn large_grammars_are_checked_without_recursion() {
    let keywords: Vec<_> = (0..10_000).map(|n| format!("'k{n:04}'i")).collect();
    let found = diagnose(&format!("S <- {} / 'K5000x'", keywords.join(" / ")));
    assert!(
        matches!(&found[..], [only] if only.message().contains("`'k5000'i` hides")),
        "{found:?}"
    );

    let chain: String =
        (0..3_000).map(|n| format!("r{n} <- r{0} 'a' / r{0} 'b'\n", n + 1)).collect();
    assert_eq!(diagnose(&format!("{chain}r3000 <- 'c'")), []);
    let found = diagnose(&format!("{chain}r3000 <- r0"));
    assert!(
        matches!(&found[..], [only] if only.message().contains("`r0` never matches")),
        "{found:?}"
    );
}

#[test]
fn damaged_grammars_get_well_placed_diagnostics() {
    let mut random = trial::random();
    let pieces: Vec<_> =
        r#"' " [ ] ( ) { } < > <- = / | ^ $ % @ \ \u{ \p{ # é ← , : * %bytes"#.split(' ').collect();
    let mut refused = 0;
    for round in 0..600 {
        let mut text = random.choose(treenail::grammars::all()).unwrap().source().to_owned();
        for _ in 0..3 {
            let offsets: Vec<_> = text.char_indices().map(|(offset, _)| offset).collect();
            let start = *random.choose(&offsets).unwrap();
            let end = text.ceil_char_boundary(start + round % 4);
            text.replace_range(start..end, random.choose(&pieces).unwrap());
        }
        text.truncate(text.ceil_char_boundary(if round % 2 == 0 { round * 3 } else { text.len() }));
        let found = diagnose(&text);
        refused += usize::from(!found.is_empty());
        for diagnostic in found {
            let Some(location) = diagnostic.location() else { continue };
            let line = text[..location.span().start].split('\n').count();
            assert_eq!((location.source(), location.line()), (&*text, line));
            assert!(diagnostic.to_string().contains(diagnostic.message()));
        }
    }
    assert!(refused > 300, "{refused}");
}

/// An expression over two letters and a space, small enough that its parts often overlap.
fn small_expression(random: &mut Gen, depth: u32) -> String {
    let leaves =
        ["'a'", "'b'", "'ab'", "'A'i", "' '", "[ab]", ".", "''", "S", "T", "U", "$v", "%pop"];
    let forms = [
        "(1 / 2)",
        "(1 / 2)",
        "(1 / 1 2)",
        "(1 2)",
        "(1 2)",
        "(1 ^ 2)",
        "(1)?",
        "(1)*",
        "(1)+",
        "((1)* 2)",
        "&1",
        "!1",
        "f:1",
        "$v=1",
        "%push(1)",
        "%recover(1, 2)",
        "1",
        "1",
    ];
    if depth == 0 {
        return (*random.choose(&leaves).unwrap()).to_owned();
    }
    let (first, second) =
        (small_expression(random, depth - 1), small_expression(random, depth - 1));
    random.choose(&forms).unwrap().replace('1', &first).replace('2', &second)
}

/// Makes each part that a warning calls dead fail, and asks the reference interpreter whether any
/// input that matched now matches differently.
#[test]
fn what_a_warning_calls_dead_is_dead() {
    let mut random = trial::random();
    let longer = |inputs: &Vec<String>| {
        Some(
            inputs
                .iter()
                .flat_map(|input| ["a", "b", " "].map(|c| format!("{input}{c}")))
                .collect(),
        )
    };
    let inputs: Vec<_> =
        std::iter::successors(Some(vec![String::new()]), longer).take(4).flatten().collect();
    let mut tried = 0;
    while tried < 400 {
        let mut text =
            (*random.choose(&["%extern $v\n", "%extern $v\n@skip _ <- ' '\n"]).unwrap()).to_owned();
        for name in ["S", "T", "U"] {
            let attribute = *random.choose(&["", "", "@token", "@noskip", "@doskip"]).unwrap();
            let depth = *random.choose(&[1, 1, 2]).unwrap();
            text += &format!("{attribute} {name} <- {}\n", small_expression(&mut random, depth));
        }
        let grammar = Grammar::parse(&text).unwrap();
        for warning in grammar.check() {
            let (span, message) = (warning.location().unwrap().span(), warning.message());
            let part = &text[span.clone()];
            let is_optional = part.starts_with('^') || part.ends_with(['?', '*']);
            let is_starved = message.contains("leaves nothing") && !is_optional;
            if !(is_starved || message.contains("hides it") || message.contains("cannot grow;")) {
                continue;
            }
            let without = format!("{}([] {part}){}", &text[..span.start], &text[span.end..]);
            let without = Grammar::parse(&without).unwrap();
            tried += 1;
            for input in &inputs {
                let run = Run { prefix: true, ..Run::whole(input) };
                let [before, after] =
                    [&grammar, &without].map(|each| reference::parse(each, &run, trial::BUDGET));
                let span =
                    |outcome: &Outcome| outcome.nodes().first().map(|root| root.span.clone());
                if before.is_match() && after.is_match() {
                    assert_eq!(span(&before), span(&after), "{text}{warning}\n{run:?}");
                }
                let failed = after != Outcome::OutOfFuel && !after.is_match();
                assert!(!(before.is_match() && failed), "{text}{warning}\n{run:?}");
            }
        }
    }
}

#[test]
fn check_finds_what_only_compiling_can() {
    let fields: String = (0..5_000).map(|n| format!("f{n}:. ")).collect();
    let found = errors(&format!("S <- {fields}"));
    assert!(matches!(&found[..], [only] if only.message().contains("too large")), "{found:?}");
}
