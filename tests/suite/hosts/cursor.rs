//! What each operation of a cursor does.

use super::{Host, assert_parses, with_f};

#[test]
fn an_earlier_value_picks_the_next_parser() {
    let grammar = "S <- %host(f)+  digits <- [0-9]+  _letters <- letter+  letter <- [a-z]";
    let f: Host = |cursor| {
        let kind = cursor.take_while(char::is_uppercase)?;
        cursor.literal(":")?;
        let text = match kind {
            "N" => cursor.call("digits")?,
            "É" => cursor.call("_letters")?,
            _ => return Err(cursor.error("unknown kind")),
        };
        if text == b"0" { Err(cursor.expected("another digit")) } else { Ok(()) }
    };
    let cases = [
        ("N:12É:ab", r#"(S (digits "12") (letter "a") (letter "b"))"#),
        ("N:a", "1:3: expected [0-9], found 'a'"),
        ("N:0", "1:4: expected [0-9] or another digit, found end of input"),
        ("N1", "1:2: expected ':', found '1'"),
        ("N:1X:1", "1:6: unknown kind"),
    ];
    assert_parses(grammar, f, &cases);
}

#[test]
fn a_number_reaches_the_grammar_and_a_variable_reaches_a_rule() {
    let letter: Host = |cursor| {
        let letter = cursor.char("a letter", |c| c.is_ascii_lowercase())?;
        cursor.record_number(letter as u64 - 'a' as u64)
    };
    let cases =
        [("cxy", r#"(S (T "xy"))"#), ("?", "1:1: expected %host(f) or a letter, found '?'")];
    assert_parses("S <- $n=%host(f) T  T <- %take($n)", letter, &cases);

    let rebind: Host = |cursor| {
        cursor.bind("v", "z", Some(2))?;
        cursor.call("T").map(drop)
    };
    let cases = [("azxxa", r#"(S (T "zxx"))"#), ("azxxz", "1:5: expected $v, found 'z'")];
    assert_parses("S <- $v='a' %host(f) $v  T <- $v 'x'{$v}  U <- $v=%dec", rebind, &cases);
}

#[test]
fn backtracking_and_transactions_undo_nodes_and_writes() {
    let writes: Host = |cursor| {
        cursor.call("A")?;
        cursor.push("b")?;
        cursor.declare("s", "b")
    };
    let grammar = "%extern s  S <- %host(f) ('!' %pop %declared(s, .)) / 'a' !%drop !%declared(s, .) .  A <- 'a'";
    assert_parses(grammar, writes, &[("a!bb", r#"(S (A "a"))"#), ("ab", r#"(S "ab")"#)]);

    let tries: Host = |cursor| {
        let first = cursor.attempt(|cursor| {
            cursor.call("A")?;
            cursor.push("x")?;
            cursor.literal("!")
        })?;
        let seen = cursor.peek(|cursor| cursor.call("A"))?;
        assert_eq!(first.is_some(), cursor.store().stack().count() == 1);
        seen.map_or(Ok(()), |text| cursor.take(text.len()).map(drop))?;
        cursor.end()
    };
    let cases = [("a!a", r#"(S (A "a"))"#), ("a", r#"(S "a")"#)];
    assert_parses("S <- %host(f)  A <- 'a'", tries, &cases);
}

#[test]
fn nodes_take_labels_and_vanish_in_tokens_and_skips() {
    let f: Host = |cursor| cursor.node("pair", |it| it.call("A").and(it.call("A"))).map(drop);
    let grammar = "S <- x:%host(f) T?  @token T <- '-' %host(f)  A <- 'a'  pair <- ''";
    let cases = [
        ("aa-aa", r#"(S x:(pair (A "a") (A "a")) (T "-aa"))"#),
        ("a", "1:2: expected 'a', found end of input"),
    ];
    assert_parses(grammar, f, &cases);

    let comment: Host = |cursor| cursor.call("C").map(drop);
    let grammar = "@skip _ <- %host(f)  S <- A A  A <- 'a'  @noskip C <- '#'";
    assert_parses(grammar, comment, &[("#a##a#", r#"(S (A "a") (A "a"))"#)]);
}

#[test]
fn a_called_rule_skips_and_gives_its_own_text() {
    let f: Host = |cursor| {
        cursor.literal("<")?;
        assert_eq!(cursor.call("A")?, b"a a");
        Ok(())
    };
    assert_parses(
        "@skip _ <- ' '  S <- %host(f)  A <- 'a' 'a'",
        f,
        &[(" < a a ", r#"(S (A "a a"))"#)],
    );
}

#[test]
fn a_called_rule_keeps_the_frames_that_a_whole_parse_can_spare() {
    let f: Host = |cursor| cursor.call("L").and(cursor.literal("a"));
    let cases = [("-aba", r#"(S (L "ab"))"#), ("abab", r#"(S (L "abab"))"#)];
    assert_parses("S <- '-' %host(f) / L  @memo L <- ('a' 'b')*", f, &cases);
}

#[test]
fn errors_pass_through_a_function_that_ignores_them() {
    let ignores: Host = |cursor| {
        _ = cursor.attempt(|cursor| cursor.call("A"));
        _ = cursor.take(1);
        Ok(())
    };
    let grammar =
        "S <- %recover(%host(f), .*) / 'ax'  A <- 'a' ^ 'b' / 'c' %recover(%error('no'), 'd')";
    let cases = [
        ("ax", r#"1:2: expected 'b', found 'x' in (S (ERROR "ax"))"#),
        ("cd", r#"1:2: no in (S (A (ERROR "d")))"#),
    ];
    assert_parses(grammar, ignores, &cases);

    let peeks: Host = |cursor| {
        assert!(cursor.peek(|cursor| cursor.call("A"))?.is_none());
        cursor.literal("ax")
    };
    assert_parses(grammar, peeks, &[("ax", r#"(S "ax")"#)]);
}

#[test]
fn seeking_cannot_break_a_tree() {
    let f: Host = |cursor| {
        assert_eq!(
            (cursor.offset(), cursor.rest()),
            (2, "éaab".as_bytes()),
            "the window bounds it"
        );
        assert!([0, 1, 8, usize::MAX].into_iter().all(|offset| cursor.seek(offset).is_err()));
        let first = cursor.peek(|cursor| cursor.seek(0).and(cursor.take(1)))?;
        assert_eq!(first, Some(&b"5"[..]));
        cursor.seek(7)?;
        cursor.seek(4)?;
        cursor.node("A", |cursor| {
            assert!(cursor.seek(2).is_err(), "out of its node");
            cursor.call("A")?;
            assert!(cursor.seek(4).is_err(), "into its child");
            cursor.take(1)
        })?;
        assert!(cursor.seek(5).is_err(), "into a finished node");
        cursor.take(1).and(cursor.end())
    };
    let grammar = "S <- $n=%dec ':' %within($n, %host(f)) '.'  A <- 'a'";
    assert_parses(grammar, f, &[("5:éaab.", r#"(S (A (A "a")))"#)]);
}

#[test]
fn a_grammar_of_text_is_never_left_inside_a_character() {
    let f: Host = |cursor| {
        assert!(cursor.seek(1).is_err() && cursor.take(1).is_err());
        assert!(cursor.literal([0xc3]).is_err());
        cursor.seek(2)
    };
    assert_parses("S <- &%host(f) .", f, &[("é", r#"(S "é")"#)]);
}

#[test]
fn a_function_sees_all_of_a_long_input_up_to_a_broken_character() {
    let f: Host = |cursor| cursor.take_while(|_| true).and(cursor.end());
    let long = "é".repeat(50_000);
    for machine in &mut with_f("S <- %host(f)", f) {
        assert!(machine.parse(long.as_bytes()).is_ok());
        let broken = machine.parse([long.as_bytes(), b"\xff"].concat()).unwrap_err();
        assert_eq!(broken.to_string(), "1:50001: invalid UTF-8: found byte 0xFF");
        assert!(machine.clone().set_engine(treenail::Engine::Auto).parse(long.as_bytes()).is_ok());
    }
}

#[test]
fn a_name_that_the_grammar_lacks_ends_the_parse() {
    let f: Host = |cursor| {
        _ = match cursor.take(1)? {
            b"r" => cursor.call("B").map(drop),
            b"n" => cursor.node("B", |_| Ok(())),
            b"v" => cursor.bind("v", "", None),
            b"s" => cursor.declare("s", ""),
            _ => cursor.call("A").map(drop),
        };
        Ok(())
    };
    let cases = [
        ("r", "the grammar has no rule `B` to start from"),
        ("n", "a host function cannot make a node `B`, since the grammar has no such rule"),
        ("v", "the grammar has no variable `$v`"),
        ("s", "the grammar has no set `s`"),
        ("c", "a host function cannot call rule `A`, which can reach `%commit`"),
    ];
    assert_parses("S <- !%host(f) . / .  A <- %commit", f, &cases);
}
