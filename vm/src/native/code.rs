//! Loads compiled code into executable memory, runs it, and frees it.

use std::sync::Mutex;

use bumpalo::Bump;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, ModuleError, default_libcall_names};

use super::runtime::Trampoline;
use super::{Bailout, NativeRun, Unavailable};
use crate::bytecode::ProcId;
use crate::runtime::Ending;

const ALIGNMENT: u64 = 64;

/// The machine code of one graph. Dropping it frees the code.
pub(crate) struct NativeCode {
    trampoline: Trampoline,
    /// By [`ProcId`]: the address of its function, or zero.
    functions: Vec<usize>,
    /// Keeps the code and its constants alive. The mutex is never locked: it only makes this type
    /// `Sync`.
    _memory: Mutex<(Pages, Bump)>,
}

/// Linked, position-independent machine code that has not been loaded yet.
pub(super) struct TextSection {
    pub bytes: Vec<u8>,
    /// The trampoline's offset in `bytes`.
    pub trampoline: usize,
    /// By [`ProcId`]: its function's offset in `bytes`.
    pub functions: Vec<Option<usize>>,
    /// The tables and operations whose addresses are in the code.
    pub constants: Bump,
}

/// Executable memory. Cranelift writes the pages, and then makes them executable and read-only.
struct Pages(Option<JITModule>);

impl NativeCode {
    /// Runs an entry or the trailer. `run` must be for the program that this code was compiled
    /// from, whose cache owns the code.
    #[inline(always)]
    pub fn run(&self, run: &mut NativeRun<'_>, procedure: ProcId) -> Result<Ending, Bailout> {
        // SAFETY: all these addresses are in pages that live as long as `self`.
        unsafe { run.call(self.trampoline, &self.functions, procedure) }
    }

    pub(super) fn load(isa: OwnedTargetIsa, text: TextSection) -> Result<Self, Unavailable> {
        let mut pages = Pages(None);
        let start = pages.fill(isa, &text.bytes).map_err(|error| Unavailable::Refused {
            what: "executable memory",
            cause: error.to_string(),
        })?;
        // SAFETY: the code at this offset was compiled with the signature of a `Trampoline`.
        let trampoline =
            unsafe { std::mem::transmute::<*const u8, Trampoline>(start.add(text.trampoline)) };
        let address = |offset| start.addr() + offset;
        let functions =
            text.functions.into_iter().map(|offset| offset.map_or(0, address)).collect();
        Ok(Self { trampoline, functions, _memory: Mutex::new((pages, text.constants)) })
    }
}

impl Pages {
    fn fill(&mut self, isa: OwnedTargetIsa, code: &[u8]) -> Result<*const u8, Box<ModuleError>> {
        let builder = JITBuilder::with_isa(isa, default_libcall_names());
        let module = self.0.insert(JITModule::new(builder));
        let id = module.declare_anonymous_function(&module.make_signature())?;
        module.define_function_bytes(id, ALIGNMENT, code, &[])?;
        module.finalize_definitions()?;
        Ok(module.get_finalized_function(id))
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        if let Some(module) = self.0.take() {
            // SAFETY: the code runs only while the `NativeCode` that owns these pages is borrowed.
            unsafe { module.free_memory() };
        }
    }
}
