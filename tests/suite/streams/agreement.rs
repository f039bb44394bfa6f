//! However the input is cut, a stream gives what a whole parse does.

use quickcheck::TestResult;
use treenail::Machine;
use treenail_testkit::seeds;
use treenail_testkit::streams::{self, check_every_way, check_trial};
use treenail_testkit::trial::{self, Trial};

use super::{bundled, machine};

#[test]
fn random_grammars_inputs_and_chunks() {
    fn agrees(trial: Trial, sizes: (u8, u8, u8), optimize: bool) -> TestResult {
        let compared = check_trial(&trial, sizes, optimize);
        if compared { TestResult::passed() } else { TestResult::discard() }
    }
    trial::check(250, agrees as fn(_, _, _) -> _);
}

#[test]
fn the_fuzz_target_gets_as_far_as_comparing() {
    assert!(seeds::choices(50).iter().filter(|seed| streams::fuzz(seed)).count() > 45);
}

/// Each input, and each of its prefixes.
pub(super) fn check_prefixes(machine: &mut Machine, input: impl AsRef<[u8]>) {
    let input = input.as_ref();
    for length in 0..=input.len() {
        assert!(check_every_way(machine, &input[..length], &[2, 7]));
    }
}

#[test]
fn bundled_grammars_on_every_prefix() {
    let samples = [
        ("json", "{\"é\\u00e9\": [1.5e3, true,\r\n null, {}], \"日\": \"\\n\"}\r"),
        ("csv", "a,\"b\"\"\r\n\",\r\n日,,\n"),
        ("xml", "<?xml version='1.0'?><a x='1' y=\"&lt;\">t]<b/><!--c--><![CDATA[]]]]><a></a></a>"),
        (
            "http",
            "PUT / HTTP/1.1\r\nContent-Length: 12\r\n\r\nab\r\ncdefg\nh\r\
             PUT / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n9\r\n1234\n6789\r\n0\r\n\r\n",
        ),
    ];
    for (name, input) in samples {
        let mut machine = Machine::new(&bundled(name));
        assert!(machine.parse(input).is_ok(), "{name}");
        check_prefixes(&mut machine, input);
    }
}

#[test]
fn state_that_outlives_its_input() {
    let samples: &[(&str, &[u8])] = &[
        ("s <- $a=w ' ' (w ' ')* '.' $a  w <- [a-z]+", b"abc de f .abc"),
        ("s <- (%declare(n, w) ' ')* '.' (%declared(n, w) ' ')*  w <- [a-z]+", b"a bc d .d a e "),
        ("s <- (%push(w) ' ')* '.' %pop %pop  w <- [a-z]+", b"ab cd ef .efcd"),
        ("s <- $n=(a a) '-'* %take($n) 'x'  a <- %dec ','", b"1,12,--abc\ndefg\r\nhxy"),
        ("%bytes s <- $n=%dec ':' %take($n) '.'", b"20:abcdefg\r\nhijklmnopq\r.!"),
        ("s <- (%recover(i, [^;]*) ';')*  i <- [a-z] ^ [0-9] [0-9]", b"a12;b1xx;c;d34;e\r\n;"),
        ("s <- 'a' %commit i* 'b' / 'a' 'c'  i <- 'x' 'y' / 'x' 'z'", b"axyxzxyc"),
        ("s <- (e ';')*  e <- e '+' n / n  n <- %dec", b"1+22+3;4;5+6;"),
        ("s <- i*  i <- '[' e ']'  e <- 'x'?  @skip _ <- ' '+", b" [  ] [ x ]  "),
        ("s <- 'a'* 'b'  @skip _ <- '#' [^#]* '#'", b"a#x#a#\r\nlong#b"),
        ("s <- c*  @collapse c <- '(' i* ')' / i i? ';'?  i <- [a-z]", b"(ab)a;bc(a)d"),
        ("%bytes s <- (%u8 $o=%u8 %at($o, i))*  i <- . .", b"\x00\x04\x00\x00\x00\x02"),
        ("s <- i*  i <- [^x]", b"a\xc3\xa9\xe6\x97\xa5\xe6\x97b"),
    ];
    for (grammar, input) in samples {
        check_prefixes(&mut machine(grammar), input);
    }
}

/// The fast path for plain nodes stops at other entries and at a fixed depth, with nodes open.
#[test]
fn other_entries_at_every_depth_of_plain_nodes() {
    let mut machine = machine(
        "s <- '(' (s / n / c / both:(w w) / '!' %recover(w, '?'))* ')'
         n <- %dec  @collapse c <- &'x' w ';'?  w <- [a-z]",
    );
    for depth in 1..70 {
        for inside in ["", "7", "x", "x;", "ab", "!?"] {
            let input = format!("{}{inside}(){}", "(".repeat(depth), "())".repeat(depth));
            assert!(check_every_way(&mut machine, input.as_bytes(), &[50]));
        }
    }
}

#[test]
fn general_rules() {
    let samples = [
        ("s <- (e ';')*  @general e <- e '+' e | n  n <- [0-9]+", "1+22+3;4;5+;"),
        (
            "s <- ($n=%dec ':' %within($n, '=' e '!'))*  @general e <- e '+' e | [a-z]",
            "5:=a+b!7:=a+b+c!3:=a+",
        ),
        (
            "s <- $n=%dec ':' %within($n, m) '.'  @memo m <- x g  x <- 'x'
             @general g <- 'a' | 'a' g | g 'a'",
            "3:xaa.",
        ),
        ("@general s <- w* w 'x'?  w <- [a-zé]  @skip _ <- ' '", "a é  x!"),
    ];
    for (grammar, input) in samples {
        check_prefixes(&mut machine(grammar), input);
    }
}

/// Streams defer error tracking, and must still record all the failures that make up an error.
#[test]
fn deferred_error_tracking() {
    let samples = [
        ("s <- 'a'? !('b' 'c') &('b' t) 'x'  t <- 'd' t?", "bddy"),
        ("s <- 'b' q / 'c'  @quiet q <- .", "bx"),
        ("s <- 'a'? 'b' q  @quiet q <- 'c' q?", "bcd"),
        ("s <- 'a'? '' 'b'  @skip _ <- '#' [^#]* '#'", "#x##y"),
        ("s <- 'a'? n 'z'  @expect(\"it\") n <- 'b'? ('c' 'd' s / 'c' 'e')?", "cdcdcey"),
        ("s <- 'a'* ('b' ^ 'c'* t)? 'z'  t <- 'd'? 'e' s", "abcdeabe!"),
        ("s <- 'a'? %recover('b' ^ 'c'? 'd', .) 'e'? !. ", "bcxey"),
    ];
    for (grammar, input) in samples {
        check_prefixes(&mut machine(grammar), input);
    }
}
