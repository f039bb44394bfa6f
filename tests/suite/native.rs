//! What is particular to native code. The cases and the properties compare its results with the
//! reference interpreter's.

use std::thread;

use treenail::{
    CancelToken, Engine, LimitError, Machine, Memo, ParseError, Program, SetupError, compile,
};

const JSON_ITEM: &str = r#"{"name": "value", "list": [1, 2.5, true, null]},"#;

#[test]
fn spans_end_at_the_first_byte_outside_their_set() {
    // Between them, these need every way of testing a byte and of searching a vector.
    let sets: [fn(u8) -> bool; 14] = [
        |byte| byte == b'a',
        |byte| byte != 0,
        |byte| byte | 0x20 == b'e',
        |byte| byte.is_ascii_digit(),
        |byte| byte.is_ascii_whitespace(),
        |byte| byte.is_ascii_alphanumeric() || byte == b'_',
        |byte| !byte.is_ascii_hexdigit(),
        |byte| byte >= 0x20 && !b"\"\\".contains(&byte),
        |byte| !b"\",\r\n".contains(&byte),
        |byte| byte < 0x80,
        |byte| (0x70..0x93).contains(&byte),
        |byte| byte % 3 == 0,
        |byte| byte % 5 == 0 && byte < 0x80,
        |_| true,
    ];
    for (index, is_member) in sets.into_iter().enumerate() {
        let (members, others): (Vec<u8>, Vec<u8>) = (0..=255).partition(|&byte| is_member(byte));
        let class: String = members.iter().map(|byte| format!("\\x{byte:02x}")).collect();
        let mut machine = native(&compile(&format!("%bytes\nrun <- [{class}]*")).unwrap());
        machine.set_prefix(true);
        for length in (0..40).chain([600]) {
            let run = members.iter().cycle().skip(7 * length).take(length);
            let run: Vec<u8> = run.copied().collect();
            assert_eq!(matched(&mut machine, &run), Some(length), "set {index}");
            for (&stop, after) in others.iter().flat_map(|stop| [(stop, 0), (stop, 20)]) {
                let input = [&run[..], &[stop], &vec![members[0]; after]].concat();
                assert_eq!(matched(&mut machine, &input), Some(length), "set {index}, {stop}");
            }
        }
    }
}

#[test]
fn every_byte_of_a_literal_counts() {
    for length in (2..=18).chain([31, 32, 33, 70]) {
        let literal: Vec<u8> = (0..length).map(|index| 0xff - index).collect();
        let text: String = literal.iter().map(|byte| format!("\\x{byte:02x}")).collect();
        let mut machine = native(&compile(&format!("%bytes\nword <- '{text}'")).unwrap());
        assert_eq!(matched(&mut machine, &literal), Some(literal.len()));
        for index in 0..literal.len() {
            let mut changed = literal.clone();
            changed[index] ^= 1;
            assert_eq!(matched(&mut machine, &changed), None, "byte {index} of {length}");
            assert_eq!(matched(&mut machine, &literal[..index]), None, "{index} of {length}");
        }
    }
}

#[test]
fn a_case_folded_literal_matches_as_in_the_baseline_engine() {
    // The fast path needs bytes after the literal. `k` and `s` also match longer characters.
    for word in ["as", "select", "sk_1@[`{", "references_k", "kéS", "é-k"] {
        let program = compile(&format!("s <- '{word}'i")).unwrap();
        let (mut inputs, mut accepted) = (vec![word.to_owned(), word.to_uppercase()], 0);
        for (at, c) in word.char_indices() {
            let flipped = char::from(c as u8 ^ 0x20);
            for other in [flipped, '\u{212a}', '\u{17f}', 'É', 'z', '\0'] {
                inputs.push(format!("{}{other}{}", &word[..at], &word[at + c.len_utf8()..]));
            }
        }
        for input in inputs.iter().flat_map(|it| [it.clone(), format!("{it:40}")]) {
            let ends = [Engine::Baseline, Engine::Interpreter, Engine::Native].map(|engine| {
                let mut machine = Machine::new(&program);
                let tree = machine.set_engine(engine).set_prefix(true).parse(&input);
                tree.ok().map(|tree| tree.root().span().end)
            });
            assert_eq!(ends, [ends[0]; 3], "{word} on {input:?}");
            accepted += usize::from(ends[0].is_some());
        }
        assert!((6..2 * inputs.len()).contains(&accepted), "{word}");
    }
}

#[test]
fn a_wide_choice_takes_the_alternative_of_each_byte() {
    let each = |form: fn(u8) -> String| (0..40).map(form).collect::<Vec<_>>();
    let choice = each(|index| format!("r{index}")).join(" / ");
    let rules = each(|index| format!("r{index} <- '\\x{:02x}' '!'", index * 6)).join("\n");
    let mut machine = native(&compile(&format!("%bytes\nstart <- {choice}\n{rules}")).unwrap());
    for byte in 0..=255u8 {
        let input = [byte, b'!'];
        let tree = machine.parse(&input).ok();
        let rule = tree.map(|tree| tree.root().children().next().unwrap().rule().to_owned());
        assert_eq!(rule, (byte % 6 == 0 && byte < 240).then(|| format!("r{}", byte / 6)));
    }
    assert_eq!(matched(&mut machine, b""), None);
}

#[test]
fn bytes_are_checked_as_far_as_a_prefix_goes() {
    let word = "é".repeat(40);
    let grammar = format!("words <- ('{word}' / 'éa' / [b-z]+ / %regex(\"A+\"))* (!. / &'.')");
    let mut machine = native(&compile(&grammar).unwrap());
    machine.set_prefix(true);
    for unit in [&word[..], "éa", "b", "A"] {
        for size in [1020, 1790, 1792, 1794, 70_000] {
            let text = unit.repeat(size / unit.len()).into_bytes();
            for (rest, accepted) in [(&b""[..], true), (b".\xff", true), (b"?", false)] {
                let end = matched(&mut machine, &[&text, rest].concat());
                assert_eq!(end, accepted.then_some(text.len()), "{unit} to {size}, {rest:?}");
            }
        }
    }
}

#[test]
fn fuel_and_cancelling_stop_every_kind_of_long_run() {
    let long = "a".repeat(200_000);
    let doubling: String = (0..50).map(|n| format!("r{n} <- r{m} r{m}\n", m = n + 1)).collect();
    let doubling = doubling.replace('r', "_r") + "_r50 <- !'b'";
    for (grammar, input) in [
        ("s <- (&[a]* 'a')*", &long[..]),
        ("s <- ([a]* 'b' / 'a')*", &long),
        ("s <- (!(('a' 'a')* 'b') 'a')*", &long),
        ("s <- (&%regex('a*') 'a')*", &long),
        ("s <- 'a' s 'b' / [ab] s 'c' / ''", &long[..60]),
        ("s <- (((!'b' x){1000000}){1000000}){1000000}  @token x <- &'a'", "a"),
        (&doubling, ""),
    ] {
        let mut machine = native(&compile(grammar).unwrap());
        machine.set_memo(Memo::None).set_fuel(Some(1_000_000)).set_max_memory(1 << 28);
        let limit = machine.parse(input).map(drop).unwrap_err();
        assert!(matches!(limit, ParseError::Limit(LimitError::Fuel { .. })), "{grammar}: {limit}");
        assert_eq!(machine.stats().engine(), Engine::Native, "{grammar}");
        assert!(machine.stats().fuel() < 1_000_100 + input.len() as u64, "{grammar}");
    }

    let (mut machine, token) = (native(&compile(&doubling).unwrap()), CancelToken::new());
    machine.set_memo(Memo::None).set_fuel(Some(0)).parse("").map(drop).unwrap_err();
    machine.set_fuel(None).set_cancel(Some(token.clone()));
    let parse = thread::spawn(move || machine.parse("").map(drop));
    thread::sleep(std::time::Duration::from_millis(20));
    token.cancel();
    assert!(matches!(parse.join().unwrap(), Err(ParseError::Limit(LimitError::Cancelled))));
}

#[test]
fn a_cancelled_compile_is_not_remembered() {
    let (mut machine, token) = (native(&compile("s <- 'a'").unwrap()), CancelToken::new());
    token.cancel();
    let outcome = machine.set_cancel(Some(token)).parse("a").map(drop);
    assert!(matches!(outcome, Err(ParseError::Limit(LimitError::Cancelled))));
    assert_eq!(matched(machine.set_cancel(None), b"a"), Some(1));
}

#[test]
fn the_tape_stays_within_the_memory_limit() {
    let mut machine = native(&compile("s <- a*  a <- 'a'").unwrap());
    machine.set_max_memory(100_000);
    assert_eq!(matched(&mut machine, &[b'a'; 5000]), Some(5000));
    let outcome = machine.parse(&[b'a'; 7000]).map(drop);
    assert!(matches!(outcome, Err(ParseError::Limit(LimitError::Memory { .. }))));
    assert_eq!(machine.stats().engine(), Engine::Native);
    assert!(machine.stats().memory() <= 100_000);
}

#[test]
fn the_memo_keeps_only_what_a_frame_can_go_back_to() {
    let item = "@memo item <- [a-z]{20} ';'";
    let input = "abcdefghijklmnopqrst;".repeat(50_000);
    let stats = |start: &str| {
        let mut machine = native(&compile(&format!("{start}  _all <- item*  {item}")).unwrap());
        assert_eq!(matched(machine.set_memo(Memo::Marked), input.as_bytes()), Some(input.len()));
        machine.stats()
    };
    let (forward, twice) = (stats("s <- _all"), stats("s <- &_all _all"));
    assert!(forward.memory() < twice.memory() * 2 / 3, "{forward:?} {twice:?}");
    assert!(twice.fuel() < forward.fuel() * 3 / 2, "{forward:?} {twice:?}");
}

#[test]
fn deep_input_goes_to_the_interpreter_on_a_small_stack() {
    // The second has many marks in each frame, and the third a managed call between any two.
    let marks = format!("s <- {}'(' s ')'{} / 'x'", "(a? ".repeat(40), " / 'y')".repeat(40));
    let marks = marks.replace("a?", "'a'? !'z'");
    for grammar in ["s <- '(' s ')' / 'x'", &marks, "@memo s <- '(' s ')' / 'x'"] {
        let mut machine = native(&compile(grammar).unwrap());
        let parse = move || {
            for (depth, engine) in [(50, Engine::Native), (20_000, Engine::Interpreter)] {
                let input = format!("{}x{}", "(".repeat(depth), ")".repeat(depth));
                assert_eq!(machine.parse(&input).unwrap().root().descendants().count(), depth);
                assert_eq!(machine.stats().engine(), engine);
            }
        };
        thread::Builder::new().stack_size(256 << 10).spawn(parse).unwrap().join().unwrap();
    }
}

#[test]
fn auto_compiles_once_many_parses_repay_it_and_threads_share_the_code() {
    let (program, input) = (json(), format!("[{}0]", JSON_ITEM.repeat(200)));
    let engine = |program: &Program| engine_for(&mut Machine::new(program), &input);
    assert_ne!(engine(&program), Engine::Native);
    thread::scope(|scope| {
        let work = || assert!((0..1_000_000).any(|_| engine(&program) == Engine::Native));
        _ = [scope.spawn(work), scope.spawn(work)];
    });
    assert_eq!(engine_for(&mut Machine::new(&program.clone()), "1"), Engine::Native);
    assert_eq!(
        engine_for(Machine::new(&program).set_engine(Engine::Interpreter), "1"),
        Engine::Interpreter
    );
}

#[test]
fn auto_compiles_for_one_long_parse_but_not_for_its_length_alone() {
    let program = compile("s <- (word ' ')*  @token word <- [a-z]+").unwrap();
    let input = "abcdefg ".repeat(1 << 20);
    let mut machine = Machine::new(&program);
    machine.parse(format!("!{input}")).map(drop).unwrap_err();
    assert_eq!(machine.stats().engine(), Engine::Interpreter);
    assert_eq!(machine.parse(&input).unwrap().root().children().count(), 1 << 20);
    await_native(&mut machine, "");
}

#[test]
fn auto_does_not_compile_for_a_parse_with_little_fuel() {
    let (program, input) = (compile("s <- [a]*").unwrap(), "a".repeat(40_000));
    let mut machine = Machine::new(&program);
    machine.set_fuel(Some(50_000));
    assert!((0..1000).all(|_| engine_for(&mut machine, &input) == Engine::Interpreter));
    // The parse that starts the compiler does not wait for it.
    assert_eq!(engine_for(machine.set_fuel(None), "a"), Engine::Interpreter);
    await_native(&mut machine, "a");
}

#[test]
fn auto_compiles_the_hot_rules_first_and_the_rest_once_they_run() {
    let text = format!(
        "s <- item*  @collapse item <- list / sum / mark / ' '  list <- '(' item* ')'
         sum <- inner '+' item / '#'  inner <- sum / '='
         @memo mark <- '<' {} (item '!' / item) ^ '>'",
        "[a-c]* ','? ".repeat(40)
    );
    let (program, usual) = (compile(&text).unwrap(), "(( ) ( ))".repeat(20_000));
    let mut machine = Machine::new(&program);
    let mut whole = native(&compile(&text).unwrap());
    await_native(&mut machine, &usual);

    // The interpreter, which runs the rules that were never seen, spends more fuel.
    let rare = "(<a,b,<(#+=+#)>> #+(<c >))";
    for input in [rare, "(<a ", "(#+)"] {
        assert_eq!(format!("{:?}", machine.parse(input)), format!("{:?}", whole.parse(input)));
        assert_eq!(machine.stats().engine(), Engine::Native);
    }
    let fuel = |machine: &mut Machine| {
        machine.parse(rare).unwrap();
        machine.stats().fuel()
    };
    let least = fuel(&mut whole);
    assert!(fuel(&mut machine) > least);
    let many = rare.repeat(1000);
    assert!((0..100_000).any(|_| machine.parse(&many).is_ok() && fuel(&mut machine) == least));
}

#[test]
fn hot_code_is_given_up_if_it_keeps_entering_the_interpreter() {
    let long = "[c-e]* ','? ".repeat(40);
    let text =
        format!("s <- _a* ('b' _b)*  _a <- '(' _a* ')' / 'a'  _b <- '<' {long} _b? '>' / 'x'");
    let mut machine = Machine::new(&compile(&text).unwrap());
    await_native(&mut machine, &"(a(aa))".repeat(50_000));
    let input = "bx".repeat(200_000);
    let fuel = |machine: &mut Machine| {
        machine.parse(&input).unwrap();
        (machine.stats().engine(), machine.stats().fuel())
    };
    // The parse starts again in the interpreter, or in the whole code if that is ready in time.
    let (engine, spent) = fuel(&mut machine);
    assert_eq!((engine, spent), fuel(Machine::new(&compile(&text).unwrap()).set_engine(engine)));
}

#[test]
fn a_rule_past_the_limit_is_interpreted_or_refused() {
    let program = compile(&format!("huge <- {}", "[ab]* 'c' ".repeat(4000))).unwrap();
    let input = "c".repeat(4000);
    match native(&program).parse(&input) {
        Err(ParseError::Setup(SetupError::NativeUnavailable(reason))) => {
            assert_eq!(reason, "rule `huge` is too large for it");
        }
        other => panic!("{other:?}"),
    }
    assert_eq!(engine_for(&mut Machine::new(&program), &input), Engine::Interpreter);
}

#[cfg(target_os = "linux")]
mod pages {
    use std::alloc::{Layout, alloc_zeroed};
    use std::process::Command;

    use super::*;

    /// A multiple of every page size.
    const PAGE: usize = 64 << 10;

    #[test]
    fn nothing_outside_the_input_is_read() {
        let page = page_between_holes();
        let string = format!("\"{}\"", "text ".repeat(9));
        let sample = format!("[{JSON_ITEM}{}{string}, 123456789012345678901234]", " ".repeat(35));
        let literals =
            format!("s <- ('{0}{0}' / '{0}' / 'abcde' / 'abc' / .)*", "abcdefghijklmnopq");
        for (program, sample) in
            [(json(), sample), (compile(&literals).unwrap(), "abcdefghijklmnopq".repeat(3))]
        {
            let (mut machine, mut interpreter) = (native(&program), Machine::new(&program));
            interpreter.set_engine(Engine::Interpreter);
            for length in 0..=sample.len() {
                let input = &sample.as_bytes()[..length];
                let expected = interpreter.parse(input).ok().map(|tree| tree.root().span().end);
                for start in [0, PAGE - length] {
                    page[start..][..length].copy_from_slice(input);
                    assert_eq!(matched(&mut machine, &page[start..][..length]), expected);
                }
            }
        }
    }

    #[test]
    fn code_is_never_writable_and_is_freed_with_its_program() {
        // Other tests have code of their own, so this one runs again in a process to itself.
        if std::env::var_os("TREENAIL_TEST_ALONE").is_none() {
            let name = "native::pages::code_is_never_writable_and_is_freed_with_its_program";
            let mut test = Command::new(std::env::current_exe().unwrap());
            let output = test.args(["--exact", name]).env("TREENAIL_TEST_ALONE", "1").output();
            let report = String::from_utf8(output.unwrap().stdout).unwrap();
            return assert!(report.contains("ok. 1 passed"), "{report}");
        }
        let before = executable_maps();
        let mut machine = native(&compile("s <- 'a'").unwrap());
        assert_eq!(matched(&mut machine, b"a"), Some(1));
        let during = executable_maps();
        assert_eq!(during.len(), before.len() + 1);
        assert!(during.iter().all(|permissions| !permissions.contains('w')), "{during:?}");
        drop(machine);
        assert_eq!(executable_maps(), before);
    }

    fn executable_maps() -> Vec<String> {
        let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
        let permissions = maps.lines().filter_map(|line| line.split(' ').nth(1));
        permissions.filter(|it| it.contains('x')).map(String::from).collect()
    }

    /// Memory whose neighbours fault when they are touched.
    fn page_between_holes() -> &'static mut [u8] {
        unsafe extern "C" {
            fn mprotect(address: *mut u8, length: usize, protection: i32) -> i32;
        }
        // SAFETY: the three pages are this function's own, and are never freed.
        unsafe {
            let start = alloc_zeroed(Layout::from_size_align(3 * PAGE, PAGE).unwrap());
            assert!(!start.is_null());
            assert_eq!((mprotect(start, PAGE, 0), mprotect(start.add(2 * PAGE), PAGE, 0)), (0, 0));
            std::slice::from_raw_parts_mut(start.add(PAGE), PAGE)
        }
    }
}

/// Parses an input until the code that another thread is compiling runs it.
fn await_native(machine: &mut Machine, input: &str) {
    let is_native = |_| {
        thread::sleep(std::time::Duration::from_millis(2));
        engine_for(machine, input) == Engine::Native
    };
    assert!((0..50_000).any(is_native));
}

fn json() -> Program {
    compile(treenail::grammars::get("json").unwrap().source()).unwrap()
}

fn native(program: &Program) -> Machine {
    let mut machine = Machine::new(program);
    machine.set_engine(Engine::Native);
    machine
}

/// Where the match ends, which native code must have decided.
fn matched(machine: &mut Machine, input: &[u8]) -> Option<usize> {
    let end = match machine.parse(input) {
        Ok(tree) => Some(tree.root().span().end),
        Err(ParseError::Syntax(_)) => None,
        Err(other) => panic!("{other}"),
    };
    assert_eq!(machine.stats().engine(), Engine::Native);
    end
}

fn engine_for(machine: &mut Machine, input: &str) -> Engine {
    machine.parse(input).unwrap();
    machine.stats().engine()
}
