//! The tree API.

use std::collections::HashSet;
use std::thread;

use treenail::{CompileOptions, Grammar, Machine, Node, Program, Step, Tree, compile};

const PAIRS: &str = r"
    pairs <- pair (_ pair)*
    pair  <- key:name '=' value:(name / list)
    list  <- '[' (item:name ','?)* ']'
    name  <- [\p{L}]+
    _     <- [ \r\n]+
";

fn pairs() -> Program {
    compile(PAIRS).unwrap()
}

fn texts<'t>(nodes: impl IntoIterator<Item = Node<'t>>) -> Vec<String> {
    nodes.into_iter().map(|node| node.text().into_owned()).collect()
}

#[test]
fn nodes_know_their_rule_field_span_and_text() {
    let program = pairs();
    let tree = program.parse("é=b").unwrap();
    let described: Vec<_> =
        tree.nodes().map(|node| (node.rule(), node.field(), node.span(), node.is_leaf())).collect();
    assert_eq!(
        described,
        [
            ("pairs", None, 0..4, false),
            ("pair", None, 0..4, false),
            ("name", Some("key"), 0..2, true),
            ("name", Some("value"), 3..4, true),
        ]
    );
    let key = tree.nodes().nth(2).unwrap();
    assert_eq!((key.index(), key.bytes()), (2, "é".as_bytes()));
    assert_eq!((Some(key.rule_id()), key.field_id()), (program.rule("name"), program.field("key")));
}

#[test]
fn children_are_found_by_field_name_or_id() {
    let program = pairs();
    let tree = program.parse("a=[b,c] d=e").unwrap();
    assert_eq!(texts(tree.root().children()), ["a=[b,c]", "d=e"]);
    let pair = tree.root().children().next().unwrap();
    let list = pair.child("value").unwrap();
    assert_eq!(pair.child(program.field("value").unwrap()), Some(list));
    assert_eq!(texts(list.children_by_field("item")), ["b", "c"]);
    assert_eq!(texts(pair.descendants()), ["a", "[b,c]", "b", "c"]);
    assert_eq!(pair.child("item"), None, "a grandchild is no child");
    assert_eq!(tree.root().child("nonesuch"), None, "an unknown field matches no unlabelled child");
}

#[test]
fn parents_and_siblings_agree_with_children() {
    let program = pairs();
    let tree = program.parse("a=[b,c] d=[] e=[f]").unwrap();
    let root = tree.root();
    assert_eq!((root.parent(), root.next_sibling(), root.previous_sibling()), (None, None, None));
    for parent in tree.nodes() {
        let children: Vec<_> = parent.children().collect();
        for (place, child) in children.iter().enumerate() {
            assert_eq!(child.parent(), Some(parent));
            assert_eq!(child.next_sibling(), children.get(place + 1).copied());
            assert_eq!(child.previous_sibling(), children[..place].last().copied());
        }
    }
    let last = tree.nodes().next_back().unwrap();
    assert_eq!(last.ancestors().map(Node::rule).collect::<Vec<_>>(), ["list", "pair", "pairs"]);
    assert_eq!(tree.nodes().collect::<HashSet<_>>().len(), tree.nodes().len());
}

#[test]
fn a_walk_enters_and_leaves_and_can_skip() {
    let program = pairs();
    let tree = program.parse("a=[b,c] d=e").unwrap();
    let mut walk = tree.root().children().next().unwrap().walk();
    let mut log = vec![];
    while let Some(step) = walk.next() {
        match step {
            Step::Enter(node) => {
                log.push(format!("{}+{}", walk.depth(), node.rule()));
                if node.rule() == "list" {
                    walk.skip_children();
                }
            }
            Step::Leave(node) => log.push(format!("{}-{}", walk.depth(), node.rule())),
        }
    }
    assert_eq!(log, ["1+pair", "2+name", "1-name", "2+list", "1-list", "0-pair"]);
}

#[test]
fn lines_and_columns_count_characters_or_bytes() {
    let program = pairs();
    let tree = program.parse("é=a\r\nb=c\rd=e\nf=g").unwrap();
    let values = tree.nodes().filter(|node| node.field() == Some("value"));
    let places: Vec<_> = values.map(|node| node.line_column().to_string()).collect();
    assert_eq!(places, ["1:3", "2:3", "3:3", "4:3"]);
    assert_eq!(tree.line_column(usize::MAX).to_string(), "4:4");

    let program = compile("%bytes\nS <- .*").unwrap();
    assert_eq!(program.parse("é=").unwrap().line_column(3).column(), 4);
}

#[test]
fn each_of_a_million_nodes_on_one_line_finds_its_column() {
    let program = compile("S <- C*  C <- .").unwrap();
    let tree = program.parse("é".repeat(1_000_000)).unwrap();
    assert!(tree.root().children().map(|node| node.line_column().column()).eq(1..=1_000_000));
}

#[test]
fn trees_and_nodes_print() {
    let program = pairs();
    let tree = program.parse("a=[b]").unwrap();
    assert_eq!(tree.to_string(), r#"(pairs (pair key:(name "a") value:(list item:(name "b"))))"#);
    let list = tree.nodes().nth(3).unwrap();
    assert_eq!(list.to_string(), r#"value:(list item:(name "b"))"#);
    assert_eq!(format!("{list:?}"), "value:(list 2..5 ..)");
    assert_eq!(
        format!("{tree:?}"),
        r#"(pairs 0..5 (pair 0..5 key:(name 0..1 "a") value:(list 2..5 item:(name 3..4 "b"))))"#
    );
}

#[test]
fn quoted_text_is_json_without_control_characters() {
    let program = compile("S <- .*").unwrap();
    let text: String = ('\0'..'\u{2100}').chain(['🙂']).collect();
    let quoted = program.parse(&text).unwrap().root().quoted().to_string();
    assert_eq!(serde_json::from_str::<String>(&quoted).unwrap(), text);
    assert!(!quoted.contains(|character: char| character.is_control() || character == '\u{202e}'));
}

#[test]
fn bytes_that_are_not_utf8_are_not_lost() {
    let program = compile("%bytes\nS <- head rest  head <- .  rest <- .*").unwrap();
    assert_eq!(program.parse(b"\x89P\\x\xc3\xa9").unwrap().to_string(), {
        r#"(S (head "\x89") (rest "P\\xé"))"#
    });
    let split = program.parse("é").unwrap();
    assert_eq!(split.to_string(), r#"(S (head "\xc3") (rest "\xa9"))"#);
    assert_eq!(texts(split.nodes()), ["é", "\u{fffd}", "\u{fffd}"]);
}

#[test]
fn a_node_has_the_last_number_read_inside_it() {
    let program = compile("S <- n ',' n w  n <- %dec  w <- 'x'").unwrap();
    let tree = program.parse("12,34x").unwrap();
    let numbers: Vec<_> = tree.nodes().map(Node::number).collect();
    assert_eq!(numbers, [Some(34), Some(12), Some(34), None]);
}

#[test]
fn equality_goes_by_names_spans_and_text() {
    let program = pairs();
    let plain = CompileOptions::new().optimize(false);
    let other = Grammar::parse(PAIRS).unwrap().compile_with(&plain).unwrap();
    let renamed = compile(&PAIRS.replace("key", "name")).unwrap();
    let tree = program.parse("a=b").unwrap();
    assert_eq!(tree, other.parse(b"a=b").unwrap());
    assert_eq!(tree, Machine::new(&program).set_prefix(true).parse("a=b!").unwrap());
    assert_ne!(tree, program.parse("a=c").unwrap());
    assert_ne!(tree, program.parse("a=[]").unwrap());
    assert_ne!(tree, renamed.parse("a=b").unwrap());
    assert_ne!(tree.root(), tree.clone().root(), "nodes are equal only within one tree");
}

#[test]
fn a_node_may_lie_outside_its_parent() {
    let program = compile("S <- $n=%dec %at($n, far)  far <- [a-z]").unwrap();
    let parse = |text| Machine::new(&program).set_prefix(true).parse(text).unwrap().into_owned();
    let tree = parse("3 \nx");
    let far = tree.root().children().next().unwrap();
    assert_eq!((tree.root().span(), far.span(), far.line_column().line()), (0..1, 3..4, 2));
    assert_ne!(tree, parse("3 \ny"));
}

#[test]
fn an_owned_tree_outlives_all_else_and_is_shared_between_threads() {
    let tree: Tree<'static> = {
        let (program, text) = (pairs(), String::from("a=b"));
        Machine::new(&program).parse(&text).unwrap().into_owned()
    };
    let key = tree.nodes().nth(2).unwrap();
    let parent = thread::scope(|scope| scope.spawn(|| key.parent().unwrap()).join().unwrap());
    assert_eq!(parent.text(), "a=b");
    assert_eq!(thread::spawn(move || tree.input().len()).join().unwrap(), 3);
}

#[test]
fn memory_counts_nodes_and_the_indexes_built() {
    let program = pairs();
    let tree = program.parse("a=b").unwrap();
    assert_eq!(tree.memory(), 4 * 16);
    tree.nodes().next_back().unwrap().parent();
    assert_eq!(tree.memory(), 4 * 20);
}

#[test]
fn a_million_levels_need_no_stack() {
    const LEVELS: usize = 1_000_000;
    let program = compile("a <- '[' a? ']'").unwrap();
    let work = move || {
        let tree = program.parse("[".repeat(LEVELS) + &"]".repeat(LEVELS)).unwrap();
        let expected = "(a ".repeat(LEVELS) + "\"[]\"" + &")".repeat(LEVELS);
        assert!(tree.to_string() == expected);
        assert!(tree == tree.clone().into_owned());
        assert_eq!(tree.nodes().next_back().unwrap().ancestors().count(), LEVELS - 1);
        #[cfg(feature = "serde")]
        {
            let flat = serde_json::to_string(&tree).unwrap();
            assert!(flat.ends_with(r#""depth":999999,"text":"[]"}]"#));
            let refusal = serde_json::to_string(&tree.root().nested(64)).unwrap_err();
            assert!(refusal.to_string().contains("more than 64 levels deep at byte 65"));
        }
    };
    thread::Builder::new().stack_size(256 << 10).spawn(work).unwrap().join().unwrap();
}

#[cfg(feature = "serde")]
#[test]
fn trees_serialize_flat_or_nested() {
    use serde_json::{json, to_value};

    let program = compile("%bytes\nS <- size:n rest  n <- %u8  rest <- .").unwrap();
    let tree = program.parse(b"a\xff").unwrap();
    let mut nodes = [
        json!({"rule": "S", "start": 0, "end": 2, "number": 97}),
        json!({"rule": "n", "field": "size", "start": 0, "end": 1, "number": 97, "text": "a"}),
        json!({"rule": "rest", "start": 1, "end": 2, "text": "\u{fffd}", "hex": "ff"}),
    ];
    let mut nested = nodes[0].clone();
    nested["children"] = json!(nodes[1..]);
    assert_eq!(to_value(tree.root().nested(1)).unwrap(), nested);

    for (node, depth) in nodes.iter_mut().zip([0, 1, 1]) {
        node["depth"] = json!(depth);
    }
    assert_eq!(to_value(&tree).unwrap(), json!(nodes));
}
