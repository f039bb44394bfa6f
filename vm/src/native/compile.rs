//! Runs Cranelift on each function of a plan, and links the results into one text section.

use std::thread;

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::{ExternalName, Function, UserFuncName};
use cranelift_codegen::isa::{OwnedTargetIsa, TargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{Context, FinalizedRelocTarget, TextSectionBuilder};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};

use super::code::TextSection;
use super::emit::{self, Assembler, Constants};
use super::glue::{self, CodeSymbol, Symbols};
use super::plan::Plan;
use super::{NativeCode, Unavailable};

/// The largest stack frame of one function. The stack is checked after a frame is allocated, so
/// this bounds how far native code can overrun its share.
const MAX_FRAME_BYTES: u32 = 8 << 10;

const COMPILER_STACK_BYTES: usize = 16 << 20;
const FUNCTION_ALIGNMENT: u32 = 32;

/// Compiles and loads a plan. It does so on a new thread, since Cranelift may need more stack than
/// the caller's thread has. It gives up between functions once the code `is_unwanted`.
pub(crate) fn compile(
    plan: &Plan<'_>,
    is_unwanted: &(dyn Fn() -> bool + Sync),
) -> Result<NativeCode, Unavailable> {
    let work = || {
        let isa = host()?;
        let text = compile_text(&*isa, plan, is_unwanted)?;
        NativeCode::load(isa, text)
    };
    thread::scope(|scope| {
        let builder = thread::Builder::new().name("treenail-compile".into());
        let worker = builder.stack_size(COMPILER_STACK_BYTES).spawn_scoped(scope, work);
        let refused = |error: std::io::Error| Unavailable::Refused {
            what: "a thread to compile on",
            cause: error.to_string(),
        };
        worker.map_err(refused)?.join().unwrap_or_else(|_| Err(failure("it panicked")))
    })
}

/// Cranelift's back end for this processor.
fn host() -> Result<OwnedTargetIsa, Unavailable> {
    let known = cfg!(any(target_arch = "x86_64", target_arch = "aarch64"));
    if !(known && cfg!(all(target_pointer_width = "64", target_endian = "little"))) {
        return Err(Unavailable::Processor);
    }
    let mut flags = settings::builder();
    for (name, value) in [
        ("opt_level", "none"),
        ("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }),
        ("preserve_frame_pointers", "true"),
        ("unwind_info", "false"),
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
    ] {
        flags.set(name, value).map_err(failure)?;
    }
    let isa = cranelift_native::builder().map_err(|_| Unavailable::Processor)?;
    isa.finish(settings::Flags::new(flags)).map_err(failure)
}

fn compile_text(
    isa: &dyn TargetIsa,
    plan: &Plan<'_>,
    is_unwanted: &(dyn Fn() -> bool + Sync),
) -> Result<TextSection, Unavailable> {
    let symbols = Symbols::new(plan);
    let mut section = isa.text_section_builder(symbols.all.len());
    let (mut context, mut scratch) = (Context::new(), FunctionBuilderContext::new());
    let mut constants = Constants::default();
    let (mut trampoline, mut functions) = (0, vec![None; plan.module.procedures.len()]);
    let mut procedures = plan.procedures.iter();
    for &symbol in &symbols.all {
        if is_unwanted() {
            return Err(Unavailable::Cancelled);
        }
        context.clear();
        let signature = symbol.signature(isa);
        context.func = Function::with_name_signature(UserFuncName::default(), signature);
        let builder = FunctionBuilder::new(&mut context.func, &mut scratch);
        let mut asm = Assembler::new(builder, isa, &symbols);
        match symbol {
            CodeSymbol::Trampoline => glue::trampoline(&mut asm),
            CodeSymbol::Refuel | CodeSymbol::GrowTape => glue::stub(&mut asm, symbol),
            CodeSymbol::MemoWrapper => emit::memo_wrapper(&mut asm),
            // The symbols are in the plan's order, with the interpreted procedures last.
            CodeSymbol::Procedure(id) => match procedures.next() {
                Some(procedure) => emit::procedure(&mut asm, plan, procedure, &mut constants)?,
                None => emit::interpreted_procedure(&mut asm, id),
            },
        }
        asm.finish();
        let code = context.compile(isa, &mut ControlPlane::default());
        let frame = code.map_err(|error| failure(error.inner))?.buffer.frame_layout();
        let is_small = frame.is_some_and(|frame| frame.frame_to_fp_offset <= MAX_FRAME_BYTES);
        let offset = append(&mut *section, &context)?;
        match symbol {
            CodeSymbol::Trampoline => trampoline = offset,
            CodeSymbol::Procedure(id) if is_small => functions[id.index()] = Some(offset),
            CodeSymbol::Procedure(id) => return Err(Unavailable::LargeRule(plan.rule_name(id))),
            _ => {}
        }
    }
    let bytes = section.finish(&mut ControlPlane::default());
    Ok(TextSection { bytes, trampoline, functions, constants: constants.arena })
}

/// Appends the function that was just compiled, resolves its calls, and returns its offset.
fn append(section: &mut dyn TextSectionBuilder, context: &Context) -> Result<usize, Unavailable> {
    let buffer = &context.compiled_code().expect("it was just compiled").buffer;
    let alignment = buffer.alignment.max(FUNCTION_ALIGNMENT);
    let offset = section.append(true, buffer.data(), alignment, &mut ControlPlane::default());
    for reloc in buffer.relocs() {
        let FinalizedRelocTarget::ExternalName(ExternalName::User(name)) = reloc.target else {
            return Err(failure("it called a library function"));
        };
        let target = context.func.params.user_named_funcs()[name].index as usize;
        let place = offset + u64::from(reloc.offset);
        if !section.resolve_reloc(place, reloc.kind, reloc.addend, target) {
            return Err(failure("it made a call that cannot be linked"));
        }
    }
    Ok(offset as usize)
}

fn failure(cause: impl ToString) -> Unavailable {
    Unavailable::Generator(cause.to_string())
}
