//! `find` and `replace`.

use crate::sandbox::{Run, Sandbox};

const LINES: &str = "one 1\ntwo\nthree 33 3\nfour\nfive\nsix\nseven 7";
const DIGITS: &str = "-e [0-9]+";

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("a", LINES).write("b", "8\n").write("c", "none\n");
    sandbox
}

#[test]
fn find_prints_what_grep_prints() {
    let sandbox = sandbox();
    for (arguments, expected) in [
        ("a", "one 1\nthree 33 3\nseven 7\n"),
        ("-n a b", "a:1:one 1\na:3:three 33 3\na:7:seven 7\nb:1:8\n"),
        ("-onb -m2 a", "1:4:1\n3:16:33\n3:19:3\n"),
        ("-vn -m3 a", "2:two\n4:four\n5:five\n"),
        ("-c a b c", "a:3\nb:1\nc:0\n"),
        ("-vch a b c", "4\n0\n1\n"),
        ("-l a c b", "a\nb\n"),
        ("-LZ a c b", "c\0"),
        ("-Hx b", "b:8\n"),
        ("-q missing-is-last -s a", ""),
        ("-nA1 a", "1:one 1\n2-two\n3:three 33 3\n4-four\n--\n7:seven 7\n"),
        ("-B2 a b", "a:one 1\na-two\na:three 33 3\n--\na-five\na-six\na:seven 7\n--\nb:8\n"),
        ("-C9 -m1 b", "8\n"),
        ("--color=always b", "\x1b[1m\x1b[31m8\x1b[0m\n"),
        ("--format sexp -m2 a", "(match \"1\")\n(match \"33\")\n"),
    ] {
        assert_eq!(
            sandbox.run(&format!("find {DIGITS} {arguments}")).clean(),
            expected,
            "{arguments}"
        );
    }
}

#[test]
fn find_exits_as_grep_does() {
    let sandbox = sandbox();
    let find = |arguments: &str| sandbox.run(&format!("find {DIGITS} {arguments}"));
    assert_eq!(find("c").says(1, &[]).out, "");
    assert_eq!(find("missing b").says(2, &["cannot read missing"]).out, "b:8\n");
    assert_eq!(find("-s missing c").says(2, &[]).err, "");
    find(".").says(2, &["--recursive"]);
    find("a --fuel 30").says(3, &["--fuel"]);
    find("a --format json -n").says(2, &["cannot be used with"]);
    sandbox.run("find").says(2, &["nothing to look for"]);
    sandbox.run("find [0-9]+ a").says(2, &["put `-e` before it"]);
    sandbox.run("find -e word a").says(2, &["-e:1:10", "word"]);
}

#[test]
fn a_match_selects_every_line_that_it_touches() {
    let find = |arguments: &str, input| Sandbox::new().pipe(&format!("find {arguments}"), input);
    let (nested, input) = ("-e '('(match/[^()])*')'", "a\nb(c\n(d)\n)e()\nf\n");
    assert_eq!(find(&format!("-n {nested}"), input).clean(), "2:b(c\n3:(d)\n4:)e()\n");
    assert_eq!(find(&format!("-on {nested}"), input).clean(), "2:(c\n(d)\n)\n4:()\n");
    assert_eq!(find(&format!("-v {nested}"), input).clean(), "a\nf\n");
    assert_eq!(find("-e 'a\\n'", "a\nb\n").clean(), "a\n");
    assert_eq!(find("-c -e ''", "a\n\nb\n").clean(), "3\n");
    assert_eq!(find("-e !.", "a\nb").clean(), "b\n");
    find("-e !.", "a\nb\n").says(1, &[]);
    find("-e ''", "").says(1, &[]);
}

#[test]
fn the_pattern_can_come_from_a_grammar() {
    let sandbox = Sandbox::new();
    sandbox
        .write("log", "got [1, [2]] and {\"K\": true}, [oops\n")
        .write("g.pest", "a = { \"got\" }");
    sandbox.run("compile json -o json.pegc").clean();
    let find = |arguments: &str| sandbox.run(&format!("find -o {arguments} log"));
    assert_eq!(find("json.pegc --rule array").clean(), "[1, [2]]\n");
    assert_eq!(find("-g json -e string':' -e number").clean(), "1\n2\n\"K\":\n");
    assert_eq!(find("-g g.pest -e a.").clean(), "got \n");
    assert_eq!(find("-iw -e 'k' -e 'OOP' -e [G]%regex('OT')").clean(), "got\nK\n");
    find("-i json.pegc").says(2, &["compiled"]);
    find("json --rule aray").says(2, &["`array`"]);
}

#[test]
fn whole_words_and_lines_are_found_as_grep_and_sed_find_them() {
    let run = |arguments: &str, input| Sandbox::new().pipe(arguments, input).clean();
    assert_eq!(run("find -ow -e 'in' -e 'int'", "int in into"), "int\nin\n");
    assert_eq!(run("find -ix -e 'a'* -e 'b' -e 'bc'/'bcd'", "b\nBCD\nbx\n"), "b\nBCD\n");
    assert_eq!(run("find -w --format sexp -e 'a' -e k:'ab'", "ab"), "(match k:(k \"ab\"))\n");
    assert_eq!(run("replace -w -e k:('in'/'int') <{k}>", "int in"), "<int> <in>");
    assert_eq!(run("find -ow -g json -e '1' -e number", "12 a"), "12\n");
    assert_eq!(run("replace -x -e [^\\r\\n]* >{}", "a\r\n\r\nb\r\n"), ">a\r\n>\r\n>b\r\n");
    assert_eq!(run("find -ow -e %regex('in|int')", "int in into"), "int\nin\n");
    assert_eq!(run("find -ix -e %regex('a(n|nt)')", "ANT\r\nants\nan"), "ANT\r\nan\n");
    assert_eq!(run("replace -w -e k:%regex('a.*b') <{k}>", "a-b bc"), "<a-b> bc");
    assert_eq!(run("find -ow -e %regex('(?x)in#comment')", "int in"), "in\n");
    Sandbox::new().pipe("replace -x -e '' x", "").says(1, &[]);
}

#[test]
fn a_search_that_broken_text_cut_short_says_so() {
    let sandbox = Sandbox::new();
    sandbox.write("f", b"x\n# caf\xe9 au lait\n").write("binary", b"# \xe9\0");
    let words = ["cut short", "0xE9", "f:2:6", "--encoding"];
    let comment = "-e '#'[^\\n]*";
    assert_eq!(sandbox.run(&format!("find -o {comment} f")).says(0, &words).out, "# caf\n");
    sandbox.run("find -e 'café' f").says(1, &words);
    sandbox.run(&format!("replace -o {comment} {{}} f")).says(0, &words);
    for quiet in ["-c -e 'lait' f", "-c -e '#'. f", "-c -e 'café' --encoding latin1 f"] {
        assert_eq!(sandbox.run(&format!("find {quiet}")).clean(), "1\n");
    }
    sandbox.run(&format!("find -c {comment} binary")).clean();
}

#[test]
fn no_match_that_broken_text_cut_short_is_saved() {
    const TEXT: &[u8] = b"\xff # caf\xe9 12\xb0 <\x9a<x<\n";
    let sandbox = Sandbox::new();
    let edit = |arguments: &str| {
        sandbox.write("f", TEXT).run(&format!("replace --in-place {arguments} _ f"))
    };
    for arguments in ["-e '#'[^\\n]*", "-w -e 'caf'", "-e '<'[^<]*'<'", "-e '<'[\\p{L}]*"] {
        edit(arguments).says(2, &["cannot edit f", "--encoding"]);
        assert_eq!(sandbox.read("f"), TEXT, "{arguments}");
    }
    for arguments in ["-e [0-9]+", "-e 'café'/'12'", "-m1 -e [0-9]+/'<'[^<]*"] {
        edit(arguments).says(0, &["cut short"]);
        assert_eq!(sandbox.read("f"), b"\xff # caf\xe9 _\xb0 <\x9a<x<\n", "{arguments}");
    }
}

#[test]
fn no_field_that_broken_text_cut_short_is_saved() {
    let sandbox = Sandbox::with_grammar(r"s <- k:[a-z] '=' (&([^\n]* '\n') v:[a-z]+ / [a-z]+)");
    sandbox.write("binary.peg", r"s <- $n=%dec ':' %take($n) [^\n]*");
    let many = [&b"12"[..], &[0xb0; 40_000]].concat();
    for (arguments, text, status) in [
        ("g.peg {k}={v}", &b"a=caf\xe9\n"[..], 2),
        ("binary.peg X", b"1:\xff # caf\xe9 x\n", 2),
        ("--max-memory 64K -e [0-9]+ X", &many, 3),
    ] {
        let ran = sandbox.write("f", text).run(&format!("replace --in-place {arguments} f"));
        ran.says(status, &["cannot edit f"]);
        assert_eq!(sandbox.read("f"), text, "{arguments}");
    }
}

#[test]
fn find_decodes_text_and_spares_the_reader_binary_files() {
    let sandbox = Sandbox::new();
    sandbox.write("d/wide", b"\xff\xfe\xe9\x001\x00").write("d/e/bin", b"\0\xff2\n");
    sandbox.write("d/.hidden/x", "3").write("bare", b"a\0b\0");
    let run = sandbox.run(&format!("find {DIGITS} -r d")).says(0, &["binary file matches"]);
    assert_eq!(run.out.replace('\\', "/"), "d/wide:é1\n");
    assert_eq!(sandbox.run(&format!("find {DIGITS} -ao d/e/bin")).clean(), "2\n");
    assert_eq!(sandbox.run("find --bytes -c -e '\\xff' d/e/bin").clean(), "1\n");
    sandbox.run("find -e 'ab' bare").says(1, &["utf-16le"]);
}

#[test]
fn replace_prints_its_result() {
    let replace =
        |arguments: &str, input| Sandbox::new().pipe(&format!("replace {arguments}"), input);
    let date = "-e d:[0-9]+'/'m:[0-9]+";
    assert_eq!(replace(&format!("{date} {{m}}-{{d}}"), "1/2, 3/4").clean(), "2-1, 4-3");
    assert_eq!(replace(&format!("{date} {{m}} -m1"), "1/2, 3/4").clean(), "2, 3/4");
    assert_eq!(replace(&format!("{date} {{m}}\\t\\\\ -o"), "1/2, 3/4").clean(), "2\t\\\n4\t\\\n");
    assert_eq!(replace(&format!("{date} x"), "none").says(1, &[]).out, "none");
    assert_eq!(replace("-e ';' \\n", "a;b\r\nc").clean(), "a\r\nb\r\nc");
    assert_eq!(replace("-e ';' \\r\\n", "a;b\r\n").clean(), "a\r\nb\r\n");
    assert_eq!(replace("-e ';' \\n", "a;b\nc").clean(), "a\nb\nc");
    replace(date, "").says(2, &["no template"]);
    replace(&format!("{date} x --in-place"), "").says(2, &["standard input"]);
}

#[test]
fn a_bad_template_is_refused_before_any_file_is_read() {
    let sandbox = sandbox();
    for (template, words) in [("{numer}", "`number`"), ("a{", "TEMPLATE:1:2"), ("\\1", "escape")] {
        let run = sandbox.run(&format!("replace -e number:[0-9]+ {template} --in-place missing a"));
        assert!(!run.says(2, &[words]).err.contains("missing"));
    }
    assert_eq!(sandbox.read("a"), LINES.as_bytes());
}

fn edit(before: &[u8], arguments: &str) -> (Run, Vec<u8>) {
    let sandbox = Sandbox::new();
    let run = sandbox.write("f", before).run(&format!("replace --in-place -e 'a' {arguments} f"));
    assert_eq!((&*run.out, sandbox.list("")), ("", vec!["f".into()]));
    (run, sandbox.read("f"))
}

#[test]
fn editing_keeps_the_encoding_the_mark_and_the_line_ends() {
    let cases: [(&[u8], &str, &[u8]); 6] = [
        (b"\xef\xbb\xbfa\r\nb\n", "é", b"\xef\xbb\xbf\xc3\xa9\r\nb\n"),
        (b"\xff\xfea\0\r\0\n\0", "é\\n", b"\xff\xfe\xe9\0\r\0\n\0\r\0\n\0"),
        (b"\0a\0b", "é --encoding utf-16be", b"\0\xe9\0b"),
        (b"a\xe9", "€ --encoding windows-1252", b"\x80\xe9"),
        (b"a\x93\xfa", "本 --encoding shift_jis", b"\x96\x7b\x93\xfa"),
        (b"\xe9a\xff", "b", b"\xe9b\xff"),
    ];
    for (before, arguments, expected) in cases {
        let (run, after) = edit(before, arguments);
        run.clean();
        assert_eq!(after, expected, "{arguments}");
    }
}

#[test]
fn an_edit_that_would_lose_something_is_refused() {
    let cases: [(&[u8], &str, i32, &str); 6] = [
        (b"a", "日 --encoding windows-1252", 2, "U+65E5"),
        // This would be written as a backslash.
        (b"a", "x¥ --encoding shift_jis", 2, "U+00A5"),
        // This character has another code, which is the one that would be written.
        (b"a\x87\x90", "b --encoding shift_jis", 2, "not edited"),
        (b"a\0", "b", 2, "binary"),
        (b"\xff\xfea\0\0", "b", 2, "cannot decode"),
        (&[b'a'; 100], "b --fuel 50", 3, "--fuel"),
    ];
    for (before, arguments, status, word) in cases {
        let (run, after) = edit(before, arguments);
        run.says(status, &[word]);
        assert_eq!(after, before);
    }
}

#[cfg(unix)]
#[test]
fn editing_keeps_links_and_permissions_and_touches_no_other_file() {
    use std::fs;
    use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};

    let sandbox = sandbox();
    sandbox.write("d/real", "1").write("d/.git/x", "1").write("d/image", "1\0");
    let metadata = |name| fs::symlink_metadata(sandbox.path(name)).unwrap();
    fs::set_permissions(sandbox.path("d/real"), fs::Permissions::from_mode(0o750)).unwrap();
    fs::set_permissions(sandbox.path("b"), fs::Permissions::from_mode(0o444)).unwrap();
    symlink("d/real", sandbox.path("link")).unwrap();
    let (edited, unmatched) = (metadata("d/real").ino(), metadata("c").ino());
    sandbox
        .run(&format!("replace {DIGITS} <{{}}> --in-place -r link b d c"))
        .says(2, &["b: it is read-only"]);
    let contents = ["d/real", "d/.git/x", "d/image", "b"].map(|name| sandbox.read(name));
    assert_eq!(contents, [&b"<1>"[..], b"1", b"1\0", b"8\n"]);
    assert!(metadata("link").is_symlink());
    assert_eq!(metadata("d/real").mode() & 0o7777, 0o750);
    assert!(metadata("d/real").ino() != edited && metadata("c").ino() == unmatched);
}

#[test]
fn options_for_another_notation_are_not_ignored() {
    for option in ["--with b", "--pest-extras", "--abnf-bytes"] {
        sandbox().run(&format!("find {DIGITS} {option} a")).says(2, &["`-e` is not one"]);
    }
}
