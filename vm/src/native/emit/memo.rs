//! Emits the code for calls that are memoized or seeded.
//!
//! Every procedure starts by reading its [`Route`], so the memo policy can change while native code
//! runs. Unless the route is direct, the procedure hands its call to the one *memo wrapper*, which
//! searches and fills the cache inline, and leaves the packrat table and seeds to helpers. The
//! wrapper runs the procedure by calling it again with `Shared::skips_wrapper` set.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::assembler::{ACCESS, Assembler, Condition, SharedField};
use super::shared;
use super::tape::EntryField::{Computed, Constant};
use crate::bytecode::ProcId;
use crate::native::glue::CodeSymbol;
use crate::native::runtime::{self, ENTRY_BYTES, Status};
use crate::runtime::Route;
use crate::runtime::cache::{Line, LineKey, WAYS};
use crate::runtime::memo_policy::{HIT_BONUS, MOST_BALANCE, Tuning};
use crate::runtime::tape::Entry;

// One load gets a key's start and version, as the low and high half of a word.
const _: () = assert!(offset_of!(Line, key.start) == 0 && offset_of!(LineKey, version) == 4);

/// The memo wrapper while it is emitted.
struct Wrapper<'w, 'a> {
    asm: &'w mut Assembler<'a>,
    procedure: Value,
    /// A block that returns its parameter as the status.
    done: Block,
    bailed_out: Block,
}

/// Emits the start of a procedure, which goes on only if the procedure itself is to run.
pub(super) fn divert_unless_direct(asm: &mut Assembler<'_>, id: ProcId) {
    let (indirect, divert, body) = (asm.cold_block(), asm.cold_block(), asm.block());
    let tunings = asm.read(shared!(tunings));
    let offset = id.index() * size_of::<Tuning>() + offset_of!(Tuning, route);
    let route = asm.ins().uload8(I64, ACCESS, tunings, offset as i32);
    let is_direct = asm.equals(route, Route::Direct as i64);
    asm.branch(is_direct, body, indirect);

    asm.switch_to(indirect);
    let (skips, zero) = (asm.read(shared!(skips_wrapper)), asm.constant(0));
    asm.write(shared!(skips_wrapper), zero);
    asm.branch(Condition(IntCC::NotEqual, skips, zero), body, divert);

    asm.switch_to(divert);
    let procedure = asm.constant(id.0.into());
    asm.write(shared!(callee), procedure);
    asm.tail_call(CodeSymbol::MemoWrapper);
    asm.switch_to(body);
}

/// Emits [`CodeSymbol::MemoWrapper`].
pub(in crate::native) fn memo_wrapper(asm: &mut Assembler<'_>) {
    asm.begin_procedure();
    let procedure = asm.read(shared!(callee));
    let (done, bailed_out) = (asm.block(), asm.cold_block());
    let status = asm.builder.append_block_param(done, I64);
    let (cached, uncached) = (asm.block(), asm.cold_block());
    let mut wrapper = Wrapper { asm, procedure, done, bailed_out };
    let route = wrapper.route();
    let is_cached = wrapper.asm.equals(route, Route::Cache as i64);
    wrapper.asm.branch(is_cached, cached, uncached);

    wrapper.asm.switch_to(uncached);
    wrapper.call_through_helpers(cached);
    wrapper.asm.switch_to(cached);
    wrapper.call_through_cache();
    wrapper.asm.switch_to(bailed_out);
    wrapper.finish_with(Status::Bailout);
    asm.switch_to(done);
    asm.leave(status);
}

impl Wrapper<'_, '_> {
    /// Runs the procedure for as long as `enter` and then `leave` return [`Status::Run`]: not at all
    /// on a hit, and repeatedly while a seed grows.
    fn call_through_helpers(&mut self, cached: Block) {
        let (status, decide) = (self.asm.builder.declare_var(I64), self.asm.cold_block());
        let entered = self.asm.call_helper(runtime::enter, self.procedure);
        self.asm.set(status, entered);
        let uses_cache = self.asm.equals(entered, Status::UseCache as i64);
        self.asm.branch(uses_cache, cached, decide);

        self.asm.switch_to_loop(decide);
        let decided = self.asm.get(status);
        let must_run = self.asm.equals(decided, Status::Run as i64);
        self.finish_unless(must_run, decided);
        let left = self.run(Status::Raise);
        let left = self.asm.call_helper(runtime::leave, left);
        self.asm.set(status, left);
        self.asm.jump(decide);
    }

    /// The inline form of the interpreter's `cached_call` and `cache_result`.
    fn call_through_cache(&mut self) {
        let (tuning, miss) = (self.tuning(), self.asm.block());
        let asm = &mut *self.asm;
        let (start, first) =
            (asm.get(asm.pos), asm.load_u32(tuning, offset_of!(Tuning, first_line)));
        let way = asm.ins().band_imm_u(start, i64::from(WAYS - 1));
        let index = asm.ins().iadd(first, way);
        let place = asm.ins().imul_imm_u(index, size_of::<Line>() as i64);
        let line = self.line(place);
        for (offset, wanted) in self.key(start) {
            let found = self.asm.ins().load(I64, ACCESS, line, offset as i32);
            self.asm.require(Condition(IntCC::Equal, found, wanted), miss);
        }
        self.hit(tuning, line, start);

        self.asm.switch_to(miss);
        let tape = self.asm.get(self.asm.tape);
        let status = self.run(Status::Fail);
        self.count_miss();
        self.fill(place, (start, tape), status);
    }

    fn hit(&mut self, tuning: Value, line: Value, start: Value) {
        let (failed, matched) = (self.asm.block(), self.asm.block());
        let end = self.asm.load_u32(line, offset_of!(Line, end));
        let has_failed = self.asm.equals(end, Line::FAILED.into());
        self.asm.require(!has_failed, failed);
        let length = self.asm.ins().isub(end, start);
        self.count_hit(tuning, length);
        self.asm.set(self.asm.pos, end);
        let offsets =
            [offset_of!(Line, tag), offset_of!(Line, entry_start), offset_of!(Line, entry_end)];
        let [tag, start, end] = offsets.map(|offset| self.asm.load_u32(line, offset));
        let is_empty = self.asm.equals(tag, Line::NO_ENTRY.into());
        self.asm.require(!is_empty, matched);
        self.asm
            .append([Computed(tag), Computed(start), Computed(end), Constant(1)], self.bailed_out);
        self.asm.jump(matched);
        self.asm.switch_to(matched);
        self.finish_with(Status::Success);

        self.asm.switch_to(failed);
        let zero = self.asm.constant(0);
        self.count_hit(tuning, zero);
        self.finish_with(Status::Fail);
    }

    /// Writes the line at this offset, for a call that began at a position and a length of the tape.
    fn fill(&mut self, place: Value, (start, tape): (Value, Value), status: Value) {
        let [failed, empty, single, several] = [(); 4].map(|()| self.asm.block());
        let has_matched = self.asm.equals(status, Status::Success as i64);
        self.asm.require(has_matched, failed);
        let length = self.asm.get(self.asm.tape);
        self.asm.require(Condition(IntCC::NotEqual, length, tape), empty);
        let bytes = self.asm.ins().isub(length, tape);
        let is_single = self.asm.equals(bytes, ENTRY_BYTES);
        self.asm.branch(is_single, single, several);

        self.asm.switch_to(several);
        for (index, word) in [start, tape].into_iter().enumerate() {
            self.asm.write(SharedField(shared!(slots).0 + index * size_of::<u64>()), word);
        }
        let shrunk = self.asm.call_helper(runtime::shrink_for_cache, place);
        let is_declined = self.asm.equals(shrunk, Status::Fail as i64);
        self.finish_unless(!is_declined, status);
        let goes_on = self.asm.equals(shrunk, Status::Success as i64);
        self.asm.branch(goes_on, single, self.bailed_out);

        for block in [single, empty, failed] {
            self.asm.switch_to(block);
            let line = self.line(place);
            for (offset, word) in self.key(start) {
                self.asm.ins().store(ACCESS, word, line, offset as i32);
            }
            let end = if block == failed {
                Constant(Line::FAILED)
            } else {
                Computed(self.asm.get(self.asm.pos))
            };
            self.asm.store_fields(line, &[(offset_of!(Line, end), end)]);
            if block == single {
                let entry = self.asm.last_entry();
                let fields = [
                    (offset_of!(Line, tag), offset_of!(Entry, tag)),
                    (offset_of!(Line, entry_start), offset_of!(Entry, start)),
                    (offset_of!(Line, entry_end), offset_of!(Entry, end)),
                ];
                let fields =
                    fields.map(|(to, from)| (to, Computed(self.asm.load_u32(entry, from))));
                self.asm.store_fields(line, &fields);
            } else {
                self.asm.store_fields(line, &[(offset_of!(Line, tag), Constant(Line::NO_ENTRY))]);
            }
            self.asm.ins().jump(self.done, &[status.into()]);
        }
    }

    /// The inline form of [`Tuning::count_hit`], which also charges for the call. A procedure that
    /// uses the cache has no debt.
    fn count_hit(&mut self, tuning: Value, length: Value) {
        // Advancing spends fuel, but these bytes are not read again.
        let (fuel_end, refund) =
            (self.asm.read(shared!(fuel_end)), self.asm.ins().iadd_imm_s(length, -1));
        let fuel_end = self.asm.ins().iadd(fuel_end, refund);
        self.asm.write(shared!(fuel_end), fuel_end);
        let balance = self.asm.load_u32(tuning, offset_of!(Tuning, balance));
        let balance = self.asm.ins().iadd(balance, length);
        let balance = self.asm.ins().iadd_imm_s(balance, i64::from(HIT_BONUS));
        let most = self.asm.constant(MOST_BALANCE.into());
        let balance = self.asm.ins().umin(balance, most);
        self.asm.store_fields(tuning, &[(offset_of!(Tuning, balance), Computed(balance))]);
    }

    /// The inline form of [`Tuning::count_miss`], if the procedure still uses the cache.
    fn count_miss(&mut self) {
        let (used_up, rest) = (self.asm.cold_block(), self.asm.block());
        let (tuning, route) = (self.tuning(), self.route());
        let is_cached = self.asm.equals(route, Route::Cache as i64);
        self.asm.require(is_cached, rest);
        let balance = self.asm.load_u32(tuning, offset_of!(Tuning, balance));
        let less = self.asm.ins().iadd_imm_s(balance, -1);
        self.asm.store_fields(tuning, &[(offset_of!(Tuning, balance), Computed(less))]);
        let was_zero = self.asm.equals(balance, 0);
        self.asm.branch(!was_zero, rest, used_up);
        self.asm.switch_to(used_up);
        let direct = self.asm.ins().iconst(I8, Route::Direct as i64);
        self.asm.ins().store(ACCESS, direct, tuning, offset_of!(Tuning, route) as i32);
        self.asm.jump(rest);
        self.asm.switch_to(rest);
    }

    /// Runs the procedure itself. Returns its status, or finishes with one that comes after `last`.
    fn run(&mut self, last: Status) -> Value {
        // A procedure whose route has become direct would not clear the flag.
        let route = self.route();
        self.asm.write(shared!(skips_wrapper), route);
        let functions = self.asm.read(shared!(functions));
        let offset = self.asm.ins().imul_imm_u(self.procedure, size_of::<usize>() as i64);
        let address = self.asm.ins().iadd(functions, offset);
        let function = self.asm.ins().load(I64, ACCESS, address, 0);
        let status = self.asm.call_address(function);
        let goes_on = self.asm.at_most(status, last as i64);
        self.finish_unless(goes_on, status);
        status
    }

    /// The two words of a [`LineKey`], with their offsets in a line.
    fn key(&mut self, start: Value) -> [(usize, Value); 2] {
        let (version, writes) = (self.asm.read(shared!(store)), self.asm.read(shared!(writes)));
        let high = self.asm.ins().ishl_imm_u(version, 32);
        let first = self.asm.ins().bor(start, high);
        [(offset_of!(Line, key.start), first), (offset_of!(Line, key.writes), writes)]
    }

    /// The address of a line. The cache moves when it grows, so only the offset lasts over a call.
    fn line(&mut self, place: Value) -> Value {
        let lines = self.asm.read(shared!(lines));
        self.asm.ins().iadd(lines, place)
    }

    fn tuning(&mut self) -> Value {
        let tunings = self.asm.read(shared!(tunings));
        let offset = self.asm.ins().imul_imm_u(self.procedure, size_of::<Tuning>() as i64);
        self.asm.ins().iadd(tunings, offset)
    }

    fn route(&mut self) -> Value {
        let tuning = self.tuning();
        self.asm.ins().uload8(I64, ACCESS, tuning, offset_of!(Tuning, route) as i32)
    }

    fn finish_unless(&mut self, condition: Condition, status: Value) {
        let (rest, finish) = (self.asm.sibling_block(), self.asm.cold_block());
        self.asm.branch(condition, rest, finish);
        self.asm.switch_to(finish);
        self.asm.ins().jump(self.done, &[status.into()]);
        self.asm.switch_to(rest);
    }

    fn finish_with(&mut self, status: Status) {
        let status = self.asm.constant(status as i64);
        self.asm.ins().jump(self.done, &[status.into()]);
    }
}
