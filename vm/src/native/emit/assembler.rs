//! A thin layer over Cranelift's function builder: the four registers that every procedure has, the
//! calling conventions, and shorthands for common instructions.

use std::collections::HashMap;

use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{
    Block, ExtFuncData, ExternalName, FuncRef, Inst, InstBuilder, MemFlagsData, SigRef, Type,
    UserExternalName, Value,
};
use cranelift_codegen::isa::TargetIsa;
use cranelift_frontend::{FuncInstBuilder, FunctionBuilder, Variable};

use super::shared;
use crate::native::glue::{CodeSymbol, Symbols, helper_signature, procedure_signature};
use crate::native::runtime::Helper;

/// The flags for accessing the input, the tape and tables: bounds are checked beforehand, and the
/// address may be unaligned.
pub(super) const ACCESS: MemFlagsData = MemFlagsData::new().with_notrap();

pub(in crate::native) struct Assembler<'a> {
    pub builder: FunctionBuilder<'a>,
    pub isa: &'a dyn TargetIsa,
    /// The address of the `NativeRun`, and so of its `Shared` fields.
    pub run: Variable,
    /// The address of the input.
    pub input: Variable,
    pub pos: Variable,
    /// The tape's length in bytes.
    pub tape: Variable,
    symbols: &'a Symbols,
    imports: HashMap<CodeSymbol, FuncRef>,
    helper_signature: SigRef,
}

/// The offset of a field of `Shared`.
#[derive(Clone, Copy)]
pub(in crate::native) struct SharedField(pub usize);

/// A comparison that has not been emitted yet, so that a branch can negate it for free.
#[derive(Clone, Copy)]
pub(in crate::native) struct Condition(pub IntCC, pub Value, pub Value);

impl std::ops::Not for Condition {
    type Output = Self;
    fn not(self) -> Self {
        Self(self.0.complement(), self.1, self.2)
    }
}

impl<'a> Assembler<'a> {
    pub fn new(
        mut builder: FunctionBuilder<'a>,
        isa: &'a dyn TargetIsa,
        symbols: &'a Symbols,
    ) -> Self {
        let [run, input, pos, tape] = [(); 4].map(|()| builder.declare_var(I64));
        let helper_signature = builder.import_signature(helper_signature(isa));
        let imports = HashMap::new();
        Self { builder, isa, run, input, pos, tape, symbols, imports, helper_signature }
    }

    /// Starts the function's first block, and returns its parameters.
    pub fn begin<const N: usize>(&mut self) -> [Value; N] {
        let block = self.block();
        self.builder.append_block_params_for_function_params(block);
        self.switch_to(block);
        self.builder.block_params(block).try_into().expect("the signature has so many")
    }

    /// Starts a function whose parameters are the four registers.
    pub fn begin_procedure(&mut self) {
        let parameters: [Value; 4] = self.begin();
        for (register, value) in self.passed().into_iter().zip(parameters) {
            self.set(register, value);
        }
    }

    pub fn finish(mut self) {
        self.builder.seal_all_blocks();
        self.builder.finalize(self.isa.frontend_config());
    }

    pub fn ins(&mut self) -> FuncInstBuilder<'_, 'a> {
        self.builder.ins()
    }

    pub fn get(&mut self, variable: Variable) -> Value {
        self.builder.use_var(variable)
    }

    pub fn set(&mut self, variable: Variable, value: Value) {
        self.builder.def_var(variable, value);
    }

    pub fn copy(&mut self, to: Variable, from: Variable) {
        let value = self.get(from);
        self.set(to, value);
    }

    pub fn add_to(&mut self, variable: Variable, amount: i64) {
        let value = self.get(variable);
        let sum = self.ins().iadd_imm_s(value, amount);
        self.set(variable, sum);
    }

    pub fn constant(&mut self, value: i64) -> Value {
        self.ins().iconst(I64, value)
    }

    pub fn read(&mut self, word: SharedField) -> Value {
        let run = self.get(self.run);
        self.ins().load(I64, MemFlagsData::trusted(), run, word.0 as i32)
    }

    pub fn write(&mut self, word: SharedField, value: Value) {
        let run = self.get(self.run);
        self.ins().store(MemFlagsData::trusted(), value, run, word.0 as i32);
    }

    /// The address of the input at the current position.
    pub fn cursor(&mut self) -> Value {
        let (input, pos) = (self.get(self.input), self.get(self.pos));
        self.ins().iadd(input, pos)
    }

    pub fn load_input(&mut self, kind: Type, offset: usize) -> Value {
        let cursor = self.cursor();
        self.ins().load(kind, ACCESS, cursor, offset as i32)
    }

    pub fn compare(&mut self, how: IntCC, value: Value, constant: i64) -> Condition {
        let kind = self.builder.func.dfg.value_type(value);
        Condition(how, value, self.ins().iconst(kind, constant))
    }

    pub fn equals(&mut self, value: Value, constant: i64) -> Condition {
        self.compare(IntCC::Equal, value, constant)
    }

    pub fn at_most(&mut self, value: Value, constant: i64) -> Condition {
        self.compare(IntCC::UnsignedLessThanOrEqual, value, constant)
    }

    /// Whether a register is less than a shared field, both taken as signed.
    pub fn below(&mut self, register: Variable, word: SharedField) -> Condition {
        Condition(IntCC::SignedLessThan, self.get(register), self.read(word))
    }

    pub fn above(&mut self, register: Variable, word: SharedField) -> Condition {
        Condition(IntCC::SignedGreaterThan, self.get(register), self.read(word))
    }

    pub fn block(&mut self) -> Block {
        self.builder.create_block()
    }

    pub fn cold_block(&mut self) -> Block {
        let block = self.block();
        self.builder.set_cold_block(block);
        block
    }

    pub fn is_cold(&self) -> bool {
        self.builder.current_block().is_some_and(|block| self.builder.func.layout.is_cold(block))
    }

    /// A block that is cold if the current one is.
    pub fn sibling_block(&mut self) -> Block {
        if self.is_cold() { self.cold_block() } else { self.block() }
    }

    /// Starts a block whose predecessors have all been emitted. Sealing it at once makes
    /// Cranelift's SSA construction much faster.
    pub fn switch_to(&mut self, block: Block) {
        self.builder.seal_block(block);
        self.builder.switch_to_block(block);
    }

    /// Starts a block that later code will branch back to.
    pub fn switch_to_loop(&mut self, block: Block) {
        self.builder.switch_to_block(block);
    }

    pub fn jump(&mut self, to: Block) {
        self.ins().jump(to, &[]);
    }

    /// Cranelift lays out a branch's second target first, so `likely` goes there.
    pub fn branch(&mut self, condition: Condition, likely: Block, otherwise: Block) {
        let Condition(how, left, right) = !condition;
        let fails = self.ins().icmp(how, left, right);
        self.ins().brif(fails, otherwise, &[], likely, &[]);
    }

    /// Continues in a new block if the condition holds, and else branches to `otherwise`.
    pub fn require(&mut self, condition: Condition, otherwise: Block) {
        let rest = self.sibling_block();
        self.branch(condition, rest, otherwise);
        self.switch_to(rest);
    }

    pub fn arguments(&mut self) -> [Value; 4] {
        self.passed().map(|register| self.get(register))
    }

    /// Calls a procedure, and returns the status.
    pub fn call(&mut self, symbol: CodeSymbol) -> Value {
        let (callee, arguments) = (self.import(symbol), self.arguments());
        let call = self.ins().call(callee, &arguments);
        self.take_results(call)
    }

    /// Calls the procedure at an address, and returns the status.
    pub fn call_address(&mut self, function: Value) -> Value {
        let (signature, arguments) =
            (self.builder.import_signature(procedure_signature()), self.arguments());
        let call = self.ins().call_indirect(signature, function, &arguments);
        self.take_results(call)
    }

    /// Leaves the rest of the current procedure's call to another function.
    pub fn tail_call(&mut self, symbol: CodeSymbol) {
        let (callee, arguments) = (self.import(symbol), self.arguments());
        self.ins().return_call(callee, &arguments);
    }

    /// Sets the registers from a procedure's results, and returns the status.
    fn take_results(&mut self, call: Inst) -> Value {
        let results: [Value; 5] = self.builder.inst_results(call).try_into().expect("it is five");
        for (register, &value) in self.passed().into_iter().rev().zip(&results[1..]) {
            self.set(register, value);
        }
        results[0]
    }

    /// Returns from a procedure.
    pub fn leave(&mut self, status: Value) {
        let [run, input, pos, tape] = self.arguments();
        self.ins().return_(&[status, tape, pos, input, run]);
    }

    /// Calls a helper that may change the registers, and returns its status.
    pub fn call_helper(&mut self, helper: Helper, word: Value) -> Value {
        self.spill();
        let status = self.call_spilled(helper, word);
        self.reload();
        status
    }

    /// Calls a helper, when the registers are already in `Shared`.
    pub fn call_spilled(&mut self, helper: Helper, word: Value) -> Value {
        let (run, address) = (self.get(self.run), self.constant(helper as usize as i64));
        let signature = self.helper_signature;
        let call = self.ins().call_indirect(signature, address, &[run, word]);
        self.builder.inst_results(call)[0]
    }

    /// Calls a stub, out of line, unless the condition holds. It changes no register.
    pub fn call_stub_unless(
        &mut self,
        condition: Condition,
        symbol: CodeSymbol,
        bailed_out: Block,
    ) {
        let (rest, stub) = (self.sibling_block(), self.cold_block());
        self.branch(condition, rest, stub);
        self.switch_to(stub);
        self.spill();
        let (callee, run) = (self.import(symbol), self.get(self.run));
        self.ins().call(callee, &[run]);
        let has_bailed_out = self.read(shared!(bailed_out));
        let goes_on = self.equals(has_bailed_out, 0);
        self.branch(goes_on, rest, bailed_out);
        self.switch_to(rest);
    }

    /// Stores the position and the tape's length in `Shared`.
    pub fn spill(&mut self) {
        for (register, word) in [(self.pos, shared!(pos)), (self.tape, shared!(tape_length))] {
            let value = self.get(register);
            self.write(word, value);
        }
    }

    /// Loads the input's address, the position and the tape's length from `Shared`.
    pub fn reload(&mut self) {
        let words = [shared!(input), shared!(pos), shared!(tape_length)];
        for (register, word) in [self.input, self.pos, self.tape].into_iter().zip(words) {
            let value = self.read(word);
            self.set(register, value);
        }
    }

    /// The registers. A procedure takes them in this order, and returns them in reverse after its
    /// status. On x86-64 that keeps each in the same machine register.
    fn passed(&self) -> [Variable; 4] {
        [self.run, self.input, self.pos, self.tape]
    }

    fn import(&mut self, symbol: CodeSymbol) -> FuncRef {
        *self.imports.entry(symbol).or_insert_with(|| {
            let name = UserExternalName::new(0, self.symbols.number(symbol));
            let name = ExternalName::User(self.builder.func.declare_imported_user_function(name));
            let signature = self.builder.import_signature(symbol.signature(self.isa));
            let data = ExtFuncData { name, signature, colocated: true, patchable: false };
            self.builder.import_function(data)
        })
    }
}
