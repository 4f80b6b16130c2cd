//! Loads libclang at run time, and finds the functions that Saddle calls in it.

use std::path::Path;
use std::sync::OnceLock;

use clang_sys::Functions;

/// The functions of the library, or the reason why it could not be loaded.
pub static FUNCTIONS: OnceLock<Result<Functions, String>> = OnceLock::new();

/// Loads the library, once for the process.
pub fn load(path: &Path) -> Result<(), String> {
    FUNCTIONS.get_or_init(|| functions(path)).as_ref().map(drop).map_err(String::clone)
}

/// `clang-sys` has the signatures. Its loader is of no use here, since it only takes a path from the environment.
fn functions(path: &Path) -> Result<Functions, String> {
    // The wheel's library searches the current folder for these, unless they are loaded already.
    for needed in ["libdl.so.2", "librt.so.1", "libpthread.so.0", "libm.so.6"] {
        // SAFETY: these are parts of the C library, whose initialisers have no preconditions. They are never unloaded.
        std::mem::forget(unsafe { libloading::Library::new(needed) });
    }

    // SAFETY: the path is that of a libclang, which the build or the user vouches for. Its initialisers have no
    // preconditions.
    let library = unsafe { libloading::Library::new(path) };
    // The error's source has the message of the dynamic loader.
    let library = library.map_err(|error| std::error::Error::source(&error).unwrap_or(&error).to_string())?;
    // The library is never unloaded, so the pointers to its functions stay valid.
    let library = Box::leak(Box::new(library));

    let mut functions = Functions::default();
    macro_rules! resolve {
        ($($name:ident)*) => {$(
            // SAFETY: the symbol takes the type of the field of the same name, which `clang-sys` declares with the
            // signature in libclang's headers.
            let symbol = unsafe { library.get(stringify!($name).as_bytes()) };
            functions.$name = Some(*symbol.map_err(|_| format!("{} is older than version 17", path.display()))?);
        )*};
    }
    resolve! {
        clang_createIndex clang_disposeIndex clang_toggleCrashRecovery clang_parseTranslationUnit2
        clang_disposeTranslationUnit clang_getTranslationUnitCursor clang_getTranslationUnitTargetInfo
        clang_TargetInfo_getTriple
        clang_TargetInfo_getPointerWidth clang_TargetInfo_dispose clang_getCString clang_disposeString
        clang_getNumDiagnostics clang_getDiagnostic clang_disposeDiagnostic clang_getDiagnosticSeverity
        clang_getDiagnosticSpelling clang_getDiagnosticLocation clang_getExpansionLocation clang_getFileName
        clang_Location_isInSystemHeader clang_getCursorLocation clang_getCursorExtent clang_getRangeStart clang_getRangeEnd
        clang_visitChildren clang_Cursor_isNull clang_equalCursors clang_hashCursor clang_getCursorSpelling
        clang_getCursorType clang_getCursorReferenced clang_getCanonicalCursor clang_getCursorDefinition
        clang_getCursorLinkage clang_Cursor_isFunctionInlined
        clang_Cursor_getStorageClass clang_Cursor_hasVarDeclGlobalStorage clang_Cursor_hasAttrs
        clang_Cursor_getVarDeclInitializer clang_Cursor_getNumArguments clang_Cursor_getArgument
        clang_getCursorBinaryOperatorKind clang_getCursorUnaryOperatorKind clang_Cursor_getOffsetOfField
        clang_getFieldDeclBitWidth clang_getEnumDeclIntegerType clang_getTypedefDeclUnderlyingType
        clang_getCursorPrintingPolicy clang_PrintingPolicy_setProperty clang_PrintingPolicy_dispose
        clang_getCursorPrettyPrinted clang_Cursor_Evaluate clang_EvalResult_getKind clang_EvalResult_isUnsignedInt
        clang_EvalResult_getAsUnsigned clang_EvalResult_getAsLongLong clang_EvalResult_dispose clang_getCanonicalType
        clang_getTypeSpelling clang_getTypeDeclaration clang_getPointeeType clang_getArrayElementType
        clang_getArraySize clang_getResultType clang_Type_getValueType clang_Type_getSizeOf clang_Type_visitFields
        clang_isConstQualifiedType clang_isVolatileQualifiedType clang_EvalResult_getAsDouble
        clang_getSpellingLocation clang_getNumArgTypes clang_getArgType clang_Type_getAlignOf
        clang_getInclusions clang_getFileContents
    }
    Ok(functions)
}
