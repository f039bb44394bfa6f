//! Trees through serde.
//!
//! Serde nests only by recursion, and a long left-recursive sum is already a deep tree. So the
//! form that needs no asking is flat, and the nested one takes a limit.

use std::borrow::Cow;
use std::fmt;

use serde::ser::{Error, Serialize, SerializeSeq, SerializeStruct, Serializer};

use super::{Node, Step, Tree};

impl<'t> Node<'t> {
    /// Serializes with each node's `children` inside it, in place of the flat list.
    ///
    /// This recurses, so it fails with an error at a node more than `max_depth` levels below this
    /// one. Allow a few kilobytes of stack for each level.
    pub fn nested(self, max_depth: usize) -> impl Serialize + 't {
        Record { node: self, depth: 0, form: Form::Nested { max_depth } }
    }
}

/// As its root.
impl Serialize for Tree<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.root().serialize(serializer)
    }
}

/// A flat list of this node and its descendants, each before its own, which works at any depth.
///
/// Each has `rule`, `start`, `end` and its `depth` below this node, and `field` and `number` where
/// it has them. A leaf has `text`, and its bytes as `hex` too if they are not valid UTF-8.
impl Serialize for Node<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut list = serializer.serialize_seq(Some(1 + self.descendants().len()))?;
        let mut walk = self.walk();
        while let Some(step) = walk.next() {
            if let Step::Enter(node) = step {
                list.serialize_element(&Record {
                    node,
                    depth: walk.depth() - 1,
                    form: Form::Flat,
                })?;
            }
        }
        list.end()
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Flat,
    Nested { max_depth: usize },
}

struct Record<'t> {
    node: Node<'t>,
    depth: usize,
    form: Form,
}

impl Serialize for Record<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { node, depth, form } = *self;
        if let Form::Nested { max_depth } = form
            && depth > max_depth
        {
            return Err(S::Error::custom(format_args!(
                "the tree is more than {max_depth} levels deep at byte {}; its flat form has no limit",
                node.span().start
            )));
        }
        let (field, number) = (node.field(), node.number());
        let depth = (form == Form::Flat).then_some(depth);
        let text = node.is_leaf().then(|| node.text());
        let hex = matches!(text, Some(Cow::Owned(_))).then(|| Hex(node.bytes()));
        let children = (form != Form::Flat && !node.is_leaf()).then_some(ChildrenOf(self));
        let optional = field.iter().len()
            + number.iter().len()
            + depth.iter().len()
            + text.iter().len()
            + hex.iter().len()
            + children.iter().len();

        let mut record = serializer.serialize_struct("Node", 3 + optional)?;
        record.serialize_field("rule", node.rule())?;
        write_if_some(&mut record, "field", field)?;
        record.serialize_field("start", &node.span().start)?;
        record.serialize_field("end", &node.span().end)?;
        write_if_some(&mut record, "depth", depth)?;
        write_if_some(&mut record, "number", number)?;
        write_if_some(&mut record, "text", text.as_deref())?;
        write_if_some(&mut record, "hex", hex)?;
        write_if_some(&mut record, "children", children)?;
        record.end()
    }
}

fn write_if_some<S: SerializeStruct>(
    record: &mut S,
    key: &'static str,
    value: Option<impl Serialize>,
) -> Result<(), S::Error> {
    match value {
        Some(value) => record.serialize_field(key, &value),
        None => record.skip_field(key),
    }
}

struct ChildrenOf<'r, 't>(&'r Record<'t>);

impl Serialize for ChildrenOf<'_, '_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Record { node: parent, depth, form } = *self.0;
        // Some formats write a list's length first.
        let mut list = serializer.serialize_seq(Some(parent.children().count()))?;
        for node in parent.children() {
            list.serialize_element(&Record { node, depth: depth + 1, form })?;
        }
        list.end()
    }
}

struct Hex<'t>(&'t [u8]);

impl Serialize for Hex<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let digits = fmt::from_fn(|f| self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}")));
        serializer.collect_str(&digits)
    }
}
