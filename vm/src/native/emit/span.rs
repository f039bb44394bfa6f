//! Emits `Span`: consumes a run of bytes from a set, sixteen at a time.
//!
//! The set is known when compiling, so each span gets the cheapest vector comparisons that find it.
//! The general nibble look-up of `util::scan` is the last resort.

use std::ops::RangeInclusive;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8X16, I16X8, I64};
use cranelift_codegen::ir::{Block, ConstantData, Endianness, InstBuilder, MemFlagsData, Value};

use super::{Emitter, shared};
use crate::cfg::{NextByte, Op, Pc};
use crate::native::runtime::VECTOR_BYTES;
use crate::runtime::Outcome;
use crate::util::ByteSet;
use crate::util::scan::{BITS, ByteTable};

/// Runs from a set this small, such as white space or digits, are often one byte long. Testing a
/// second byte singly finds that out sooner than a vector does.
const SMALL_SET: usize = 16;

/// A vector comparison that finds certain bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Finder {
    Byte(u8),
    Range(RangeInclusive<u8>),
    /// Finds ASCII bytes whose low nibbles all differ. Each is stored at the index of its low
    /// nibble, so one shuffle and one comparison find them all.
    Keyed([u8; 16]),
    /// Finds the bytes that are *not* in the set with these [`ByteTable::rows`].
    Outside([[u8; 16]; 2]),
}

/// Finders that together find either the members of a set or all the other bytes.
struct VectorSearch {
    finders: Vec<Finder>,
    finds_members: bool,
}

impl Finder {
    /// About how many instructions it takes, including the one that combines it with the others.
    fn cost(&self) -> usize {
        match self {
            Self::Byte(_) => 2,
            Self::Range(_) | Self::Keyed(_) => 3,
            Self::Outside([_, high]) if *high == [0; 16] => 7,
            Self::Outside(_) => 10,
        }
    }

    /// Finders for exactly the bytes of a set: one `Keyed` for as many short ranges as fit in it,
    /// and one finder for each other range.
    fn cover(set: ByteSet) -> Vec<Self> {
        let mut runs: Vec<RangeInclusive<u8>> = Vec::new();
        for byte in set.iter() {
            match runs.last_mut() {
                Some(run) if *run.end() + 1 == byte => *run = *run.start()..=byte,
                _ => runs.push(byte..=byte),
            }
        }
        let plain = |run: &RangeInclusive<u8>| match run.len() {
            1 => Self::Byte(*run.start()),
            _ => Self::Range(run.clone()),
        };
        // 0x80 marks an unused key. No ASCII byte equals it, and a shuffle maps other bytes to
        // zero.
        let (mut keys, mut keyed, mut others) = ([0x80; 16], Vec::new(), Vec::new());
        runs.sort_by_key(ExactSizeIterator::len);
        for run in &runs {
            let is_free = |byte: u8| byte.is_ascii() && keys[usize::from(byte & 15)] == 0x80;
            if run.len() <= 16 && run.clone().all(is_free) {
                run.clone().for_each(|byte| keys[usize::from(byte & 15)] = byte);
                keyed.push(plain(run));
            } else {
                others.push(plain(run));
            }
        }
        others.extend(if keyed.len() > 1 { vec![Self::Keyed(keys)] } else { keyed });
        others
    }
}

impl VectorSearch {
    fn cheapest(set: ByteSet) -> Self {
        let searches =
            [(!set, false), (set, true)].into_iter().flat_map(|(found, finds_members)| {
                let by_nibbles = vec![Finder::Outside(ByteTable::of_set(&!found).rows)];
                [Finder::cover(found), by_nibbles].map(|finders| Self { finders, finds_members })
            });
        let cost = |search: &Self| {
            search.finders.iter().map(Finder::cost).sum::<usize>()
                + usize::from(search.finds_members)
        };
        let usable = searches.filter(|search| !search.finders.is_empty());
        usable.min_by_key(cost).expect("nibbles can find any set")
    }
}

impl Emitter<'_, '_> {
    pub(super) fn span(&mut self, pc: Pc, op: &Op, set: ByteSet) {
        let (inside, outside) = (NextByte::ANY.within(set), NextByte::ANY.without(set));
        if inside.is_empty() {
            return self.succeed(op);
        }
        let (done, bytewise) =
            (self.edge(op.to(Outcome::Success), Some(outside)), self.entry_block(pc, None));
        let holds = self.byte_is(inside, outside);
        self.asm.require(holds, done);
        self.asm.add_to(self.asm.pos, 1);
        if !self.has_vectors() {
            return self.asm.jump(bytewise);
        }
        let near_end = self.asm.cold_block();
        self.require_vector(near_end);
        if set.len() <= SMALL_SET {
            self.load_byte_inside();
            let holds = self.byte_is(inside, outside);
            self.asm.require(holds, done);
        }
        self.scan(&VectorSearch::cheapest(set), near_end);
        self.load_byte_inside();
        self.asm.jump(done);

        self.asm.switch_to(near_end);
        self.asm.jump(bytewise);
        if !self.plan.info(pc).is_loop_head {
            self.asm.builder.seal_block(bytewise);
        }
    }

    /// Advances to the first byte outside the set. Branches to `near_end` if less than a vector of
    /// input is left before one is found.
    fn scan(&mut self, search: &VectorSearch, near_end: Block) {
        let [round, found] = [(); 2].map(|()| self.asm.sibling_block());
        let whole = self.asm.cold_block();
        self.asm.jump(round);

        self.asm.switch_to_loop(round);
        let stops = self.stops(search);
        let none = self.asm.equals(stops, 0);
        self.asm.branch(!none, found, whole);

        self.asm.switch_to(whole);
        self.asm.add_to(self.asm.pos, VECTOR_BYTES);
        self.require_vector(near_end);
        self.asm.jump(round);
        self.asm.builder.seal_block(round);

        self.asm.switch_to(found);
        let (pos, length) = (self.asm.get(self.asm.pos), self.asm.ins().ctz(stops));
        let end = self.asm.ins().iadd(pos, length);
        self.asm.set(self.asm.pos, end);
    }

    fn require_vector(&mut self, otherwise: Block) {
        let too_far = self.asm.above(self.asm.pos, shared!(vector_end));
        self.asm.require(!too_far, otherwise);
    }

    /// A bit for each of the next sixteen bytes that is not in the set.
    fn stops(&mut self, search: &VectorSearch) -> Value {
        let bytes = self.asm.load_input(I8X16, 0);
        let found: Vec<_> = search.finders.iter().map(|it| self.find(it, bytes)).collect();
        let found = found.into_iter().reduce(|a, b| self.asm.ins().bor(a, b));
        let bits = self.asm.ins().vhigh_bits(I64, found.expect("a search has a finder"));
        if search.finds_members { self.asm.ins().bxor_imm_u(bits, 0xffff) } else { bits }
    }

    /// A vector with all bits set in the lanes of the bytes that the finder finds.
    fn find(&mut self, finder: &Finder, bytes: Value) -> Value {
        let (left, right) = match *finder {
            Finder::Byte(byte) => (bytes, self.vector([byte; 16])),
            Finder::Keyed(keys) => (self.shuffle(keys, bytes), bytes),
            Finder::Range(ref range) if *range.start() == 0 => {
                let high = self.vector([*range.end(); 16]);
                (self.asm.ins().umin(bytes, high), bytes)
            }
            Finder::Range(ref range) => {
                // Shifts the range to the top of the signed bytes, so that one comparison tests it.
                // It does not cover all 256 values, since it does not start at zero.
                let shift = self.vector([127u8.wrapping_sub(*range.end()); 16]);
                let below = self.vector([127u8.wrapping_sub(range.len() as u8); 16]);
                let shifted = self.asm.ins().iadd(bytes, shift);
                return self.asm.ins().icmp(IntCC::SignedGreaterThan, shifted, below);
            }
            Finder::Outside(rows) => (self.row_bits(rows, bytes), self.vector([0; 16])),
        };
        self.asm.ins().icmp(IntCC::Equal, left, right)
    }

    /// A vector that is nonzero in the lanes of the bytes that are in the set.
    fn row_bits(&mut self, [low, high]: [[u8; 16]; 2], bytes: Value) -> Value {
        let mut rows = self.shuffle(low, bytes);
        if high != [0; 16] {
            let top = self.vector([0x80; 16]);
            let flipped = self.asm.ins().bxor(bytes, top);
            let high_rows = self.shuffle(high, flipped);
            rows = self.asm.ins().bor(rows, high_rows);
        }
        let lanes = MemFlagsData::new().with_endianness(Endianness::Little);
        let pairs = self.asm.ins().bitcast(I16X8, lanes, bytes);
        let shifted = self.asm.ins().ushr_imm_u(pairs, 4);
        let (shifted, mask) =
            (self.asm.ins().bitcast(I8X16, lanes, shifted), self.vector([15; 16]));
        let nibbles = self.asm.ins().band(shifted, mask);
        let bits = self.shuffle(BITS, nibbles);
        self.asm.ins().band(rows, bits)
    }

    /// Looks each byte up by its low nibble. A byte with its top bit set yields zero.
    fn shuffle(&mut self, table: [u8; 16], indices: Value) -> Value {
        let table = self.vector(table);
        if self.asm.isa.has_x86_pshufb_lowering() {
            return self.asm.ins().x86_pshufb(table, indices);
        }
        let mask = self.vector([0x8f; 16]);
        let indices = self.asm.ins().band(indices, mask);
        self.asm.ins().swizzle(table, indices)
    }

    fn vector(&mut self, bytes: [u8; 16]) -> Value {
        let constant = self.asm.builder.func.dfg.constants.insert(ConstantData::from(&bytes[..]));
        self.asm.ins().vconst(I8X16, constant)
    }

    fn has_vectors(&self) -> bool {
        cfg!(target_arch = "aarch64") || self.asm.isa.has_x86_pshufb_lowering()
    }
}
