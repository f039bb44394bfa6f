//! Machine code in memory.

use std::sync::Mutex;

use bumpalo::Bump;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, ModuleError, default_libcall_names};

use super::runtime::Gate;
use super::{Interruption, Run, Unavailable};
use crate::bytecode::ProcId;
use crate::runtime::Ending;

const ALIGNMENT: u64 = 64;

/// One flavor of a program, compiled. Dropping it frees the code.
pub(crate) struct Code {
    gate: Gate,
    /// By [`ProcId`]: the address of its function.
    functions: Vec<Option<usize>>,
    /// Never locked: the mutex only lets threads share what none of them touches.
    _memory: Mutex<(Pages, Bump)>,
}

/// Linked code that can run at any address.
pub(super) struct Text {
    pub bytes: Vec<u8>,
    /// Offsets into `bytes`.
    pub gate: usize,
    pub functions: Vec<Option<usize>>,
    /// The tables and operations whose addresses are in the code.
    pub constants: Bump,
}

/// The module writes to its pages, and then makes them executable and read-only.
struct Pages(Option<JITModule>);

impl Code {
    /// Runs a procedure that a parse can start with. `run` must be over the program that this
    /// code is of, whose cache holds it.
    #[inline(always)]
    pub fn run(&self, run: &mut Run<'_>, procedure: ProcId) -> Result<Ending, Interruption> {
        let function = self.functions[procedure.index()].expect("the variant can reach it");
        // SAFETY: both addresses are in pages that live as long as `self`.
        unsafe { run.call(self.gate, function) }
    }

    pub(super) fn load(isa: OwnedTargetIsa, text: Text) -> Result<Self, Unavailable> {
        let mut pages = Pages(None);
        let start = pages.fill(isa, &text.bytes).map_err(|error| Unavailable::Refused {
            what: "executable memory",
            cause: error.to_string(),
        })?;
        // SAFETY: the code at this offset was compiled with the signature of a `Gate`.
        let gate = unsafe { std::mem::transmute::<*const u8, Gate>(start.add(text.gate)) };
        let address = |offset| start.addr() + offset;
        let functions = text.functions.into_iter().map(|offset| offset.map(address)).collect();
        Ok(Self { gate, functions, _memory: Mutex::new((pages, text.constants)) })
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
            // SAFETY: the code runs only while its `Code` is borrowed, which owns these pages.
            unsafe { module.free_memory() };
        }
    }
}
