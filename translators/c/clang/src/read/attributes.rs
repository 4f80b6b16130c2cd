//! Reads the attributes of declarations from the text that clang prints for them.
//!
//! Each attribute is either modelled, or known to leave a program's runs as they are. Any other is an *obstacle*, which
//! keeps Saddle from analysing what is declared.

use super::libclang::Cursor;
use super::tokens;

/// These ask for warnings, optimisations or a place in the binary, or clang has put them into the types.
const HARMLESS: &str = "access aligned alloc_align alloc_size always_inline annotate artificial assume_aligned
    availability cdecl cold common counted_by deprecated designated_init diagnose_if error externally_visible fallthrough
    fastcall fd_arg fd_arg_read fd_arg_write flatten format format_arg gnu_inline hot interrupt leaf malloc may_alias
    maybe_unused minsize mode ms_abi no_icf no_instrument_function no_profile_instrument_function no_reorder no_sanitize
    no_sanitize_address no_sanitize_memory no_sanitize_thread no_sanitize_undefined no_split_stack no_stack_limit
    no_stack_protector noclone nocommon nodebug nodiscard noescape noinline noipa nonnull nonstring noplt nothrow
    null_terminated_string_arg optnone packed regparm returns_nonnull sentinel simd stack_protect stdcall symver
    sysv_abi tainted_args target tls_model unavailable uninitialized unused vector_size visibility
    warn_if_not_aligned warn_unused_result warning";
/// These say how a target calls a function, what it saves on entry, or in which memory it lies.
const HARMLESS_ON_TARGETS: &str = "OS_main OS_task aarch64_sve_pcs aarch64_vector_pcs cf_check cmse_nonsecure_call
    cmse_nonsecure_entry critical either far force_align_arg_pointer function_return indirect_branch isr long_call lower
    near no_caller_saved_registers no_gccisr nocf_check noblock patchable_function_entry pcs preserve_all preserve_most
    reentrant riscv_vector_cc short_call signal target_clones upper wakeup zero_call_used_regs";

/// The sections in which a plain read does not find the initialiser: they are not loaded, or are another address space.
const UNLOADED_SECTIONS: [&str; 3] = ["noinit", "progmem", "eeprom"];

/// The sections whose contents run without being called.
const HOOK_SECTIONS: [&str; 5] = [".init", ".preinit", ".fini", ".ctors", ".dtors"];

#[derive(Default)]
pub struct Attributes {
    /// The name under which the linker knows it, if that is another one.
    pub symbol: Option<String>,
    /// The name of what it is another name for.
    pub alias: Option<String>,
    pub never_returns: bool,
    pub is_pure: bool,
    pub is_weak: bool,
    /// Whether it is meant to be found by other means than its name.
    pub is_placed: bool,
    /// The attribute by which it runs before or after `main`.
    pub hook: Option<String>,
    /// The name of the function that is called when its scope ends.
    pub cleanup: Option<String>,
    /// An attribute that is neither modelled nor harmless.
    pub obstacle: Option<String>,
}

fn is_harmless(name: &str) -> bool {
    HARMLESS.split_whitespace().chain(HARMLESS_ON_TARGETS.split_whitespace()).any(|known| known == name)
}

/// How a message names an attribute.
fn title(name: &str) -> String {
    format!("the attribute `{name}`")
}

/// The attribute that a warning says clang ignores, if it may mean something to another compiler.
pub fn harmful_ignored_attribute(warning: &str) -> Option<String> {
    let (name, _) = warning.strip_prefix("unknown attribute '")?.split_once('\'')?;
    let name = name.rsplit(':').next()?.trim_matches('_');
    // What `optimize` asks for is only known to be harmless if the program has no undefined behaviour, as is assumed.
    if is_harmless(name) || name == "optimize" { None } else { Some(title(name)) }
}

impl Attributes {
    /// Merges the attributes of all declarations of one thing.
    pub fn of(declarations: &[Cursor]) -> Attributes {
        let mut all = Attributes::default();
        for declaration in declarations.iter().filter(|declaration| declaration.has_attributes()) {
            for (name, argument) in tokens::attributes(&declaration.printed_briefly()) {
                match (name, argument) {
                    ("asm", Some(symbol)) => all.symbol = Some(symbol.to_owned()),
                    ("alias", Some(symbol)) => all.alias = Some(symbol.to_owned()),
                    ("cleanup", Some(function)) if all.cleanup.is_none() => all.cleanup = Some(function.to_owned()),
                    ("Noreturn", _) => all.never_returns = true,
                    // This one is part of a type, and may be that of a parameter.
                    ("noreturn", _) => {}
                    ("const" | "pure", _) => all.is_pure = true,
                    ("weak", _) => all.is_weak = true,
                    ("section", Some(section)) if UNLOADED_SECTIONS.iter().any(|part| section.contains(part)) => {
                        all.obstacle = Some(title(name));
                    }
                    ("section", Some(section)) if !HOOK_SECTIONS.iter().any(|hook| section.starts_with(hook)) => {
                        all.is_placed = true;
                    }
                    ("used" | "retain", _) => all.is_placed = true,
                    ("constructor" | "destructor" | "section", _) => all.hook = Some(title(name)),
                    _ if is_harmless(name) => {}
                    _ => all.obstacle = Some(title(name)),
                }
            }
        }
        all.never_returns |= declarations.iter().any(|declaration| is_declared_noreturn(*declaration));
        all
    }
}

/// clang prints the attribute of a function's type after its parameters, and the standard one before its name.
fn is_declared_noreturn(declaration: Cursor) -> bool {
    let ty = declaration.c_type().canonical();
    let is_in_type =
        ty.spelling().ends_with("__attribute__((noreturn))") && !ty.inner().spelling().contains("noreturn");
    is_in_type || (declaration.has_attributes() && declaration.printed_briefly().contains("[[noreturn]]"))
}
