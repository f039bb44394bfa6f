//! What the verifier refuses, and the shape of the code that the compiler makes.

use treenail::{CompileOptions, Engine, Grammar, LoadError, Machine, Program, RuleId};
use treenail_vm::bytecode::{
    EntryPoint, Expectation, Expected, Instr, Label, Module, ProcId, Procedure, SetId, Shape, Site,
    Tag,
};

const RULE: RuleId = RuleId::new(0);
const SITE: Site = Site { rule: RULE, line: 0, column: 0 };
const SILENT: Expected = Expected::SILENT;
const A: Instr = Instr::Char { byte: b'a', expected: SILENT };
const OPEN: Instr = Instr::Open { tag: Tag::new(Shape::Node, RULE, None) };
const RECURSE: Instr = Instr::Call { procedure: ProcId(0) };

/// A module that starts with this code, and accepts whatever input it leaves.
fn module(code: &[Instr], consumes: bool) -> Module {
    let mut module = Module::default();
    module.rules = vec!["S".into()];
    module.expectations = vec![Expectation::All(Vec::new())];
    module.entries = vec![EntryPoint { rule: RULE, procedure: ProcId(0) }];
    module.procedures =
        [code, &[Instr::Return]].map(|code| Procedure::new(RULE, code.to_vec())).into();
    module.procedures[0].consumes = consumes;
    module.trailer = ProcId(1);
    module
}

#[test]
fn each_structural_fault_is_refused_at_its_place() {
    use Instr::{Again, And, Commit, Cut, End, Jump, Return};
    let choice = |to| Instr::Choice { otherwise: Label(to), site: SITE };
    let faults: &[(&[Instr], u32, &str)] = &[
        (&[A], 0, "off the end"),
        (&[A, Jump { to: Label(0) }, Return], 1, "forward"),
        (&[Jump { to: Label(2) }, Return], 0, "forward"),
        (&[Instr::Set { set: SetId(0), expected: SILENT }, Return], 0, "out of range"),
        (&[Instr::Repeat { count: 0 }, Again, End, Return], 0, "count"),
        (&[OPEN, A, Return], 2, "wrong scope"),
        (&[A, End, Return], 1, "wrong scope"),
        (&[A, Again, Return], 1, "wrong scope"),
        (&[choice(3), OPEN, Commit { to: Label(3) }, Return], 2, "wrong scope"),
        (&[choice(2), A, Return], 1, "another scope"),
        (&[Instr::Below { level: 0 }, Return], 0, "wrong scope"),
        (&[And { expected: SILENT, site: SITE }, Cut, End, Return], 1, "cut"),
        (&[RECURSE, A, Return], 0, "left recursion"),
        (&[And { expected: SILENT, site: SITE }, A, End, RECURSE, Return], 0, "left recursion"),
    ];
    for &(code, place, cause) in faults {
        match module(code, false).verify() {
            Err(LoadError::Code { procedure: 0, instruction, fault, .. }) => {
                assert!(
                    instruction == place && fault.contains(cause),
                    "{code:?}: {instruction} {fault}"
                );
            }
            other => panic!("{code:?} gave {other:?}"),
        }
    }
}

#[test]
fn a_promise_to_consume_must_hold_on_every_path() {
    let optional = [
        Instr::Choice { otherwise: Label(3), site: SITE },
        A,
        Instr::Commit { to: Label(3) },
        Instr::Return,
    ];
    assert!(module(&optional, false).verify().is_ok());
    assert!(matches!(
        module(&optional, true).verify(),
        Err(LoadError::Code { instruction: 3, .. })
    ));
}

#[test]
fn a_loop_that_consumes_nothing_ends() {
    let code = [Instr::Loop, OPEN, Instr::End, Instr::Again, Instr::End, Instr::Return];
    assert_eq!(module(&code, false).verify().unwrap().parse("").unwrap().to_string(), r#"(S "")"#);
}

#[test]
fn code_that_makes_no_root_or_several_still_gives_one_tree() {
    let tree =
        |code: &[Instr]| module(code, true).verify().unwrap().parse("aa").unwrap().to_string();
    assert_eq!(tree(&[A, A, Instr::Return]), r#"(S "aa")"#);
    let two = [OPEN, A, Instr::End, OPEN, A, Instr::End, Instr::Return];
    assert_eq!(tree(&two), r#"(S (S "a") (S "a"))"#);
}

/// The instructions of all procedures, by name.
fn names(program: &Program) -> Vec<&'static str> {
    let code = Module::of(program).procedures.iter().flat_map(|procedure| &procedure.code);
    code.map(|instr| Instr::NAMES[usize::from(instr.opcode())]).collect()
}

fn plain(text: &str) -> Program {
    Grammar::parse(text).unwrap().compile_with(&CompileOptions::new().optimize(false)).unwrap()
}

#[test]
fn without_the_optimizer_every_choice_has_its_frame() {
    let names = names(&plain(treenail::grammars::get("json").unwrap().source()));
    for name in ["Char", "Choice", "Commit", "Call"] {
        assert!(names.contains(&name), "no {name}");
    }
    for name in ["Test", "Switch", "Span", "ElidableChoice", "Expect"] {
        assert!(!names.contains(&name), "a {name}");
    }
}

#[test]
fn the_optimizer_makes_the_forms_that_it_should() {
    let keywords: Vec<_> = (0..50).map(|n| format!("'key{n}word'")).collect();
    for (grammar, wanted, unwanted) in [
        ("S <- _d*  _d <- [0-9]", "Span", "Loop"),
        ("S <- ([^\\\\] / '\\\\' .)*", "Span", "Class"),
        ("S <- (!'-->' .)* '-->'", "Span", "Class"),
        ("S <- 'a' 'x' / 'b' 'y' / 'c' 'z'", "Switch", "Choice"),
        ("S <- [a-z]+ '+' / [a-z]+ '-'", "Span", "Choice"),
        ("S <- 'x' (' '* ',' 'x')* ' '* ';'", "Test", "Choice"),
        (&format!("S <- {}", keywords.join(" / ")), "Match", "Literal"),
        ("S <- ('a' 'b')*", "ElidableChoice", "Literal"),
    ] {
        let names = names(&treenail::compile(grammar).unwrap());
        assert!(names.contains(&wanted) && !names.contains(&unwanted), "{grammar}: {names:?}");
    }
}

#[test]
fn direct_left_recursion_becomes_a_loop() {
    let grows =
        |program: &Program| Module::of(program).procedures.iter().any(|it| it.recursion.grows());
    let direct = "sum <- sum '-' n / n  n <- [0-9]";
    assert!(grows(&plain(direct)));
    assert!(!grows(&treenail::compile(direct).unwrap()));
}

#[test]
fn the_manual_lists_every_opcode_and_shows_real_code() {
    let manual =
        std::fs::read_to_string(treenail_testkit::repository().join("docs/bytecode.md")).unwrap();
    for (opcode, name) in Instr::NAMES.iter().enumerate() {
        assert!(manual.contains(&format!("| {opcode} | `{name}` |")), "{opcode} {name}");
    }
    let shown = manual.split("```text\n").nth(1).unwrap().split("```").next().unwrap();
    let listing = plain("list <- 'a' (',' 'a')*").disassemble().to_string();
    let listing: Vec<_> = listing.lines().map(str::trim_start).collect();
    assert!(listing.join("\n").contains(shown), "{}", listing.join("\n"));
}

#[test]
fn nodes_of_a_skip_that_is_given_back_go_back_with_it() {
    use Instr::{BeginSkip, End, EndSkip, Return};
    let skips = [BeginSkip, A, OPEN, A, End, EndSkip, End];
    let code = [&[OPEN][..], &skips, &[OPEN, A, End, End, Return]].concat();
    let program = module(&code, false).verify().unwrap();
    for engine in [Engine::Interpreter, Engine::Native] {
        let mut machine = Machine::new(&program);
        let tree = machine.set_engine(engine).parse("aa").unwrap();
        assert_eq!(Vec::from_iter(tree.nodes().map(|node| node.span())), [0..1, 0..0, 0..1]);
    }
    treenail_testkit::targets::exercise(&program, b"aa");
}

/// The second call is a memo hit, which leaves another position than the first call did.
#[test]
fn a_failure_that_records_nothing_is_reported_at_the_start() {
    use Instr::{Commit, End, Fail, Must, Return};
    let call = || Instr::Call { procedure: ProcId(2) };
    let choice = Instr::Choice { otherwise: Label(4), site: SITE };
    let twice = [A, choice, call(), Commit { to: Label(4) }];
    for rest in [&[call(), Return][..], &[Must, call(), End, Return]] {
        let mut module = module(&[&twice, rest].concat(), false);
        let mut callee = module.procedures[1].clone();
        callee.code = vec![A, Fail { expected: SILENT }];
        module.procedures.push(callee);
        let mut machine = Machine::new(&module.verify().unwrap());
        for &engine in treenail_testkit::modes::ENGINES {
            for memo in [treenail::Memo::None, treenail::Memo::All] {
                let error =
                    machine.set_engine(engine).set_memo(memo).parse_at("baa", 1).unwrap_err();
                let treenail::ParseError::Syntax(errors) = error else { panic!("{error}") };
                assert_eq!(errors.first().offset(), 1, "{engine:?} {memo:?}");
            }
        }
    }
}
