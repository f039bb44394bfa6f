//! Runs of bytes from a set, sixteen at a time.

use std::ops::RangeInclusive;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8X16, I16X8, I64};
use cranelift_codegen::ir::{Block, ConstantData, Endianness, InstBuilder, MemFlagsData, Value};

use super::sets::Ahead;
use super::{Emitter, word};
use crate::cfg::{Op, Pc};
use crate::native::runtime::VECTOR_BYTES;
use crate::runtime::Outcome;
use crate::util::ByteSet;
use crate::util::scan::{BITS, Table};

/// Runs from a set this small, such as white space or digits, are often one byte long. A second test of one
/// byte finds that sooner than a vector does.
const SMALL_SET: usize = 16;

/// A way to find some bytes in a vector.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Finder {
    Byte(u8),
    Range(RangeInclusive<u8>),
    /// ASCII bytes that differ in their low nibbles, each at the index of its own.
    Keyed([u8; 16]),
    /// Finds the bytes that are *not* in a set: see [`Table::rows`].
    Outside([[u8; 16]; 2]),
}

/// Finders that together find the members of a set, or else all other bytes.
struct Search {
    finders: Vec<Finder>,
    finds_members: bool,
}

impl Finder {
    /// About how many instructions it takes, with the one that joins it to the others.
    fn cost(&self) -> usize {
        match self {
            Self::Byte(_) => 2,
            Self::Range(_) | Self::Keyed(_) => 3,
            Self::Outside([_, high]) if *high == [0; 16] => 7,
            Self::Outside(_) => 10,
        }
    }

    /// A range for each long run of the set, and as few finders as can be for the rest.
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
        // No ASCII byte equals 0x80, and other bytes look up zero.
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

impl Search {
    fn cheapest(set: ByteSet) -> Self {
        let searches =
            [(!set, false), (set, true)].into_iter().flat_map(|(found, finds_members)| {
                let by_nibbles = vec![Finder::Outside(Table::of_set(&!found).rows)];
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
        let (inside, outside) = (Ahead::ANYTHING.within(set), Ahead::ANYTHING.without(set));
        if inside.is_empty() {
            return self.go_on(op);
        }
        let (done, bytewise) =
            (self.edge(op.to(Outcome::Success), Some(outside)), self.entrance(pc, None));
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
        self.scan(&Search::cheapest(set), near_end);
        self.load_byte_inside();
        self.asm.jump(done);

        self.asm.switch_to(near_end);
        self.asm.jump(bytewise);
        if !self.plan.place(pc).heads_loop {
            self.asm.builder.seal_block(bytewise);
        }
    }

    /// Moves to the first byte outside the set, which is before the end.
    fn scan(&mut self, search: &Search, near_end: Block) {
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
        let too_far = self.asm.above(self.asm.pos, word!(vector_end));
        self.asm.require(!too_far, otherwise);
    }

    /// A bit for each of the next sixteen bytes that is not in the set.
    fn stops(&mut self, search: &Search) -> Value {
        let bytes = self.asm.load_input(I8X16, 0);
        let found: Vec<_> = search.finders.iter().map(|it| self.find(it, bytes)).collect();
        let found = found.into_iter().reduce(|a, b| self.asm.ins().bor(a, b));
        let bits = self.asm.ins().vhigh_bits(I64, found.expect("a search has a finder"));
        if search.finds_members { self.asm.ins().bxor_imm_u(bits, 0xffff) } else { bits }
    }

    fn find(&mut self, finder: &Finder, bytes: Value) -> Value {
        let (left, right) = match *finder {
            Finder::Byte(byte) => (bytes, self.vector([byte; 16])),
            Finder::Keyed(keys) => (self.shuffle(keys, bytes), bytes),
            Finder::Range(ref range) if *range.start() == 0 => {
                let high = self.vector([*range.end(); 16]);
                (self.asm.ins().umin(bytes, high), bytes)
            }
            Finder::Range(ref range) => {
                // Moves the range to the top of the signed bytes. It is not all of them.
                let shift = self.vector([127u8.wrapping_sub(*range.end()); 16]);
                let below = self.vector([127u8.wrapping_sub(range.len() as u8); 16]);
                let shifted = self.asm.ins().iadd(bytes, shift);
                return self.asm.ins().icmp(IntCC::SignedGreaterThan, shifted, below);
            }
            Finder::Outside(rows) => (self.row_bits(rows, bytes), self.vector([0; 16])),
        };
        self.asm.ins().icmp(IntCC::Equal, left, right)
    }

    /// Not zero for each byte of the set.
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

    /// Looks each byte up by its low nibble. One with its top bit set gives zero.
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
