//! When actions run, and on how much stack.

use std::cell::{Cell, OnceCell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

use treenail::typed::*;

use super::{error, number, on_small_stack};

const MILLION: usize = 1_000_000;

fn nested(depth: usize, core: &str) -> String {
    format!("{}{core}{}", "(".repeat(depth), ")".repeat(depth))
}

#[test]
fn actions_run_once_and_only_on_the_settled_path() {
    let log = RefCell::new(Vec::new());
    let note = |name: &'static str| {
        let log = &log;
        number().map(move |number| log.borrow_mut().push((name, number)))
    };
    let parser = choice([
        note("abandoned").keep_left('!'),
        peek(note("peeked"))
            .keep_right(note("dropped"))
            .keep_right(char(':'))
            .keep_right(note("item").sep_by(note("separator").between('<', '>')).slice().value(())),
    ]);
    parser.parse("1:2<3>4").unwrap();
    assert_eq!(log.take(), [("dropped", 1), ("item", 2), ("separator", 3), ("item", 4)]);
    parser.parse("1:2<3>4?").unwrap_err();
    assert_eq!(log.take(), []);
}

#[test]
fn the_order_of_actions_does_not_depend_on_depth() {
    let levels = 3000;
    let opens: String = (0..levels).map(|level| format!("({level},")).collect();
    let closes: String = (levels..2 * levels).map(|level| format!(",{level})")).collect();
    let input = format!("{opens}(){closes}");
    let next = Cell::new(0);
    let counted = number().map(|number| assert_eq!(next.replace(number + 1), number));
    let list = recursive("list", |list| counted.or(list).sep_by(',').between('(', ')').value(()));
    list.parse(&input).unwrap();
    assert_eq!(next.get(), 2 * levels);
}

#[test]
fn a_million_levels_fit_a_small_stack() {
    on_small_stack(|| {
        let input = nested(MILLION, "0");
        let depth = recursive("nest", |nest| number().or(nest.between('(', ')').map(|it| it + 1)));
        assert_eq!(depth.parse(&input).unwrap(), MILLION as i64);
    });
}

#[test]
fn long_chains_fit_a_small_stack() {
    on_small_stack(|| {
        let count = 100_000;
        let input = "1-".repeat(count) + "1";
        let left = recursive("sum", |sum| {
            sequence((sum, '-', number())).map(|(a, _, b)| a - b).or(number())
        });
        assert_eq!(left.parse(&input).unwrap(), 1 - count as i64);
        let right = number().operators().right('-', |a, _, b| a - b).build();
        assert_eq!(right.parse(&input).unwrap(), 1);
    });
}

#[test]
fn large_values_fit_a_small_stack() {
    on_small_stack(|| {
        let input = nested(5000, "");
        let nest = recursive("nest", |nest| {
            nest.between('(', ')').map(|it: [u32; 500]| [it[0] + 1; 500]).or(pure([0; 500]))
        });
        assert_eq!(nest.parse(&input).unwrap()[499], 5000);
    });
}

#[test]
fn an_error_or_panic_deep_inside_leaves_nothing_behind() {
    let opens = "(1,".repeat(2000);
    let [refused, fatal, sound] =
        ["13", "99", "2"].map(|core| format!("{opens}{core}{}", ")".repeat(2000)));
    let (arena, live) = (Bump::new(), Rc::new(()));
    let sum = recursive("sum", |sum| {
        let leaf = number().try_map(|number| match number {
            13 => Err("unlucky"),
            99 => panic!("an action panics"),
            _ => Ok((number, Some(Rc::clone(&live)))),
        });
        let pair = sequence((&leaf, ',', &sum)).map(|(a, _, b): (_, _, (i64, _))| a.0 + b.0);
        let list = pair.repeat(1..).collect_in(&arena).map(|list| (list[0], None));
        leaf.or(list.between('(', ')'))
    });
    assert_eq!(error(&sum, &refused), "1:6001: unlucky");
    assert_eq!(Rc::strong_count(&live), 1);
    assert!(catch_unwind(AssertUnwindSafe(|| sum.parse(&fatal))).is_err());
    assert_eq!(Rc::strong_count(&live), 1);
    assert_eq!(sum.parse(&sound).unwrap().0, 2002);
}

#[test]
fn an_action_can_use_its_own_parser() {
    let this: Rc<OnceCell<Parser<'static, i64>>> = Rc::default();
    let weak = Rc::downgrade(&this);
    let quoted = take_until('\'').between('\'', '\'');
    let quoted = quoted.try_map(move |text| weak.upgrade().unwrap().get().unwrap().parse(text));
    let parser = this.get_or_init(|| number().or(quoted).sep_by('+').map(|it| it.iter().sum()));
    assert_eq!(parser.parse("1+'2+3'+4").unwrap(), 10);
}

#[test]
fn a_recursive_parser_is_freed() {
    let live = Rc::new(());
    let nest = recursive("nest", |nest| nest.optional().between('(', ')').value(Rc::clone(&live)));
    nest.parse("(())").unwrap();
    drop(nest);
    assert_eq!(Rc::strong_count(&live), 1);
}
