//! The nodes that every JSON contestant builds.

/// A node in a flat list, before its descendants: 16 bytes, as in treenail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Node {
    pub kind: Kind,
    pub start: u32,
    pub end: u32,
    /// How many nodes this one and its descendants are.
    pub size: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Kind {
    Json,
    Object,
    Member,
    Array,
    String,
    Number,
    True,
    False,
    Null,
}

/// Where a parser puts its nodes. `()` drops them, which compiles a parser down to a recogniser.
pub trait Sink {
    fn clear(&mut self);
    /// Returns the handle to close the node with.
    fn open(&mut self, kind: Kind, start: usize) -> usize;
    fn close(&mut self, handle: usize, end: usize);
    fn leaf(&mut self, kind: Kind, start: usize, end: usize);
    fn nodes(&self) -> &[Node];
}

impl Kind {
    pub fn named(name: &str) -> anyhow::Result<Self> {
        Ok(match name {
            "json" => Self::Json,
            "object" => Self::Object,
            "member" => Self::Member,
            "array" => Self::Array,
            "string" => Self::String,
            "number" => Self::Number,
            "true" => Self::True,
            "false" => Self::False,
            "null" => Self::Null,
            _ => anyhow::bail!("`{name}` is no JSON node"),
        })
    }
}

impl Sink for Vec<Node> {
    fn clear(&mut self) {
        Vec::clear(self);
    }

    #[inline(always)]
    fn open(&mut self, kind: Kind, start: usize) -> usize {
        let handle = self.len();
        self.push(Node { kind, start: start as u32, end: 0, size: 0 });
        handle
    }

    #[inline(always)]
    fn close(&mut self, handle: usize, end: usize) {
        let size = (self.len() - handle) as u32;
        let node = &mut self[handle];
        node.end = end as u32;
        node.size = size;
    }

    #[inline(always)]
    fn leaf(&mut self, kind: Kind, start: usize, end: usize) {
        self.push(Node { kind, start: start as u32, end: end as u32, size: 1 });
    }

    fn nodes(&self) -> &[Node] {
        self
    }
}

impl Sink for () {
    fn clear(&mut self) {}

    #[inline(always)]
    fn open(&mut self, _: Kind, _: usize) -> usize {
        0
    }

    #[inline(always)]
    fn close(&mut self, _: usize, _: usize) {}

    #[inline(always)]
    fn leaf(&mut self, _: Kind, _: usize, _: usize) {}

    fn nodes(&self) -> &[Node] {
        &[]
    }
}
