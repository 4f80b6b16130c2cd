//! Wraps libclang in safe types. All of the crate's unsafe code is in this module.
//!
//! A [`TranslationUnit`] is a parsed file, a [`Cursor`] is a node of its syntax tree, and a [`CType`] is a type. The
//! last two borrow the unit that their handles point into.

mod loader;

use std::ffi::{CStr, CString, c_uint};
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::ptr::null_mut;

use clang_sys::*;
use saddle_ir::{Integer, Set};

use loader::FUNCTIONS;
pub use loader::load;

/// Calls a function of libclang, which must have been loaded.
macro_rules! clang {
    ($name:ident($($argument:expr),*)) => {{
        let loaded = FUNCTIONS.get().and_then(|functions| functions.as_ref().ok()?.$name);
        let function = loaded.expect(concat!(stringify!($name), " is loaded"));
        // SAFETY: the function has its declared signature, and its library is never unloaded. Each use of this macro
        // passes only what libclang takes: handles that it has given and that are not disposed of yet, pointers to live
        // locals, and null for an output that is not wanted. The borrows in `Cursor` and `CType` keep their unit alive.
        unsafe { function($($argument),*) }
    }};
}

/// Copies a string of libclang's, and disposes of it.
fn take_string(text: CXString) -> String {
    let start = clang!(clang_getCString(text));
    let mut copy = String::new();
    if !start.is_null() {
        // SAFETY: libclang's strings end in a zero, and this one lives until it is disposed of below.
        copy = unsafe { CStr::from_ptr(start) }.to_string_lossy().into_owned();
    }
    clang!(clang_disposeString(text));
    copy
}

/// A place in a file. What a macro expands to is where the macro is used.
pub struct Position {
    pub file: String,
    pub line: u32,
    pub column: u32,
    pub offset: usize,
}

fn position(location: CXSourceLocation) -> Position {
    let (mut file, mut line, mut column, mut offset) = (null_mut(), 0, 0, 0);
    clang!(clang_getExpansionLocation(location, &mut file, &mut line, &mut column, &mut offset));
    Position { file: take_string(clang!(clang_getFileName(file))), line, column, offset: offset as usize }
}

pub struct Diagnostic {
    pub is_error: bool,
    pub message: String,
    pub position: Position,
    pub is_in_system_header: bool,
}

/// A parsed file.
pub struct TranslationUnit {
    index: CXIndex,
    raw: CXTranslationUnit,
}

impl TranslationUnit {
    /// Parses the first of `files`, each a name and a text that stands in for what is on disk. [`load`] comes first.
    pub fn parse(files: &[(&str, &[u8])], flags: &[String]) -> Option<TranslationUnit> {
        let names: Vec<CString> = files.iter().map(|(name, _)| CString::new(*name).ok()).collect::<Option<_>>()?;
        let flags: Vec<CString> = flags.iter().map(|flag| CString::new(flag.as_str()).ok()).collect::<Option<_>>()?;
        let unsaved = |(name, (_, text)): (&CString, &(&str, &[u8]))| CXUnsavedFile {
            Filename: name.as_ptr(),
            Contents: text.as_ptr().cast(),
            Length: text.len() as _,
        };
        let mut files: Vec<CXUnsavedFile> = names.iter().zip(files).map(unsaved).collect();
        let flags: Vec<_> = flags.iter().map(|flag| flag.as_ptr()).collect();

        let mut unit = TranslationUnit { index: clang!(clang_createIndex(0, 0)), raw: null_mut() };
        // Its signal handlers would replace those of whoever supervises this process.
        clang!(clang_toggleCrashRecovery(0));
        let code = clang!(clang_parseTranslationUnit2(
            unit.index,
            names[0].as_ptr(),
            flags.as_ptr(),
            flags.len() as _,
            files.as_mut_ptr(),
            files.len() as _,
            CXTranslationUnit_None,
            &mut unit.raw
        ));
        if code == CXError_Success && !unit.raw.is_null() { Some(unit) } else { None }
    }

    pub fn diagnostics(&self) -> Vec<Diagnostic> {
        let diagnostic = |number| {
            let raw = clang!(clang_getDiagnostic(self.raw, number));
            let location = clang!(clang_getDiagnosticLocation(raw));
            let diagnostic = Diagnostic {
                is_error: clang!(clang_getDiagnosticSeverity(raw)) >= CXDiagnostic_Error,
                message: take_string(clang!(clang_getDiagnosticSpelling(raw))),
                position: position(location),
                is_in_system_header: clang!(clang_Location_isInSystemHeader(location)) != 0,
            };
            clang!(clang_disposeDiagnostic(raw));
            diagnostic
        };
        (0..clang!(clang_getNumDiagnostics(self.raw))).map(diagnostic).collect()
    }

    /// The text of the source, and of each file that the preprocessor has included.
    pub fn texts(&self) -> Vec<std::borrow::Cow<'_, str>> {
        extern "C" fn visit(file: CXFile, _: *mut CXSourceLocation, _: c_uint, all: CXClientData) {
            // SAFETY: `all` is the pointer to `files` that is passed below. libclang calls this only during that call
            // and on its thread, when nothing else uses the set.
            unsafe { &mut *all.cast::<Set<CXFile>>() }.insert(file);
        }
        let mut files = Set::<CXFile>::default();
        clang!(clang_getInclusions(self.raw, visit, (&raw mut files).cast()));

        let mut texts = Vec::new();
        for file in files {
            let mut size = 0;
            let start = clang!(clang_getFileContents(self.raw, file, &mut size));
            if !start.is_null() {
                // SAFETY: the unit keeps `size` bytes at `start` unchanged for as long as it lives, and the result
                // borrows the unit.
                texts.push(String::from_utf8_lossy(unsafe { std::slice::from_raw_parts(start.cast(), size) }));
            }
        }
        texts
    }

    /// The size of a pointer in bytes, and the target's name.
    pub fn target(&self) -> (i64, String) {
        let target = clang!(clang_getTranslationUnitTargetInfo(self.raw));
        let bits = clang!(clang_TargetInfo_getPointerWidth(target));
        let triple = take_string(clang!(clang_TargetInfo_getTriple(target)));
        clang!(clang_TargetInfo_dispose(target));
        (i64::from(bits) / 8, triple)
    }

    pub fn root(&self) -> Cursor<'_> {
        Cursor(clang!(clang_getTranslationUnitCursor(self.raw)), PhantomData)
    }
}

impl Drop for TranslationUnit {
    fn drop(&mut self) {
        clang!(clang_disposeTranslationUnit(self.raw));
        clang!(clang_disposeIndex(self.index));
    }
}

/// A declaration, statement, expression or attribute.
#[derive(Clone, Copy)]
pub struct Cursor<'u>(CXCursor, PhantomData<&'u TranslationUnit>);

/// Adds a cursor to the vector behind `all`.
fn push(cursor: CXCursor, all: CXClientData) {
    // SAFETY: the only callers are the visitors of `Cursor::children` and `CType::fields`, and `all` is the pointer to
    // the vector that those pass to libclang. Nothing else uses the vector during the visit.
    unsafe { &mut *all.cast::<Vec<Cursor>>() }.push(Cursor(cursor, PhantomData));
}

impl<'u> Cursor<'u> {
    /// It is `None` for the cursors by which libclang says that there is nothing.
    fn of(raw: CXCursor) -> Option<Cursor<'u>> {
        let is_invalid = (CXCursor_InvalidFile..=CXCursor_InvalidCode).contains(&raw.kind);
        if is_invalid || clang!(clang_Cursor_isNull(raw)) != 0 { None } else { Some(Cursor(raw, PhantomData)) }
    }

    pub fn kind(self) -> CXCursorKind {
        self.0.kind
    }

    pub fn is_expression(self) -> bool {
        (CXCursor_UnexposedExpr..CXCursor_UnexposedStmt).contains(&self.kind())
    }

    pub fn children(self) -> Vec<Cursor<'u>> {
        extern "C" fn visit(child: CXCursor, _: CXCursor, all: CXClientData) -> CXChildVisitResult {
            push(child, all);
            CXChildVisit_Continue
        }
        let mut all: Vec<Cursor> = Vec::new();
        clang!(clang_visitChildren(self.0, visit, (&raw mut all).cast()));
        all
    }

    /// Whether a test holds of this cursor or of anything inside it.
    pub fn any_within(self, test: &impl Fn(Cursor) -> bool) -> bool {
        test(self) || self.children().into_iter().any(|child| child.any_within(test))
    }

    pub fn spelling(self) -> String {
        take_string(clang!(clang_getCursorSpelling(self.0)))
    }

    /// The type as it is written. That of a parameter is the one before an array becomes a pointer.
    pub fn c_type(self) -> CType<'u> {
        CType(clang!(clang_getCursorType(self.0)), PhantomData)
    }

    fn start(self) -> CXSourceLocation {
        let extent = clang!(clang_getCursorExtent(self.0));
        clang!(clang_getRangeStart(extent))
    }

    /// The place of a declaration's name.
    fn location(self) -> CXSourceLocation {
        clang!(clang_getCursorLocation(self.0))
    }

    /// A number for its first token, which differs between any two tokens, even those of one macro's expansion. It is 0
    /// for what is not in the source.
    pub fn first_token(self) -> c_uint {
        self.start().int_data
    }

    pub fn ends_with(self, other: Cursor) -> bool {
        let end = |cursor: Cursor| {
            let extent = clang!(clang_getCursorExtent(cursor.0));
            clang!(clang_getRangeEnd(extent)).int_data
        };
        end(self) == end(other)
    }

    pub fn starts_with_name(self) -> bool {
        self.first_token() == self.location().int_data
    }

    /// A key for its file, and the line on which a statement or an expression starts or a declaration has its name.
    pub fn line(self) -> (usize, u32) {
        let (mut file, mut line) = (null_mut(), 0);
        let location = self.place();
        clang!(clang_getExpansionLocation(location, &mut file, &mut line, null_mut(), null_mut()));
        (file.addr(), line)
    }

    /// The file and line in which its first token is spelt. Before version 19, libclang gives those of a macro's use.
    pub fn spelling_line(self) -> (String, u32) {
        let (mut file, mut line, start) = (null_mut(), 0, self.start());
        clang!(clang_getSpellingLocation(start, &mut file, &mut line, null_mut(), null_mut()));
        (take_string(clang!(clang_getFileName(file))), line)
    }

    pub fn file(self) -> String {
        position(self.place()).file
    }

    /// Where it starts, where it has its name, and where it ends.
    pub fn positions(self) -> [Position; 3] {
        let extent = clang!(clang_getCursorExtent(self.0));
        [self.start(), self.location(), clang!(clang_getRangeEnd(extent))].map(position)
    }

    /// Where a declaration has its name, or where anything else starts.
    fn place(self) -> CXSourceLocation {
        if self.kind() < CXCursor_UnexposedExpr { self.location() } else { self.start() }
    }

    pub fn is_in_system_header(self) -> bool {
        let location = self.location();
        clang!(clang_Location_isInSystemHeader(location)) != 0
    }

    pub fn referenced(self) -> Option<Cursor<'u>> {
        Cursor::of(clang!(clang_getCursorReferenced(self.0)))
    }

    /// The first declaration of the same thing.
    pub fn canonical(self) -> Cursor<'u> {
        Cursor(clang!(clang_getCanonicalCursor(self.0)), PhantomData)
    }

    pub fn definition(self) -> Option<Cursor<'u>> {
        Cursor::of(clang!(clang_getCursorDefinition(self.0)))
    }

    pub fn linkage(self) -> CXLinkageKind {
        clang!(clang_getCursorLinkage(self.0))
    }

    pub fn is_declared_extern(self) -> bool {
        clang!(clang_Cursor_getStorageClass(self.0)) == CX_SC_Extern
    }

    pub fn is_inline(self) -> bool {
        clang!(clang_Cursor_isFunctionInlined(self.0)) != 0
    }

    pub fn has_static_storage(self) -> bool {
        clang!(clang_Cursor_hasVarDeclGlobalStorage(self.0)) == 1
    }

    pub fn has_attributes(self) -> bool {
        clang!(clang_Cursor_hasAttrs(self.0)) != 0
    }

    pub fn initializer(self) -> Option<Cursor<'u>> {
        Cursor::of(clang!(clang_Cursor_getVarDeclInitializer(self.0)))
    }

    /// The parameters of a function, or the arguments of a call.
    pub fn arguments(self) -> Vec<Cursor<'u>> {
        let count = c_uint::try_from(clang!(clang_Cursor_getNumArguments(self.0))).unwrap_or(0);
        (0..count).map(|position| Cursor(clang!(clang_Cursor_getArgument(self.0, position)), PhantomData)).collect()
    }

    pub fn binary_operator(self) -> CXBinaryOperatorKind {
        clang!(clang_getCursorBinaryOperatorKind(self.0))
    }

    pub fn unary_operator(self) -> CXUnaryOperatorKind {
        clang!(clang_getCursorUnaryOperatorKind(self.0))
    }

    /// A member's offset in bits, and its width if it is a bit-field.
    pub fn field_bits(self) -> Option<(i64, Option<i64>)> {
        let offset = clang!(clang_Cursor_getOffsetOfField(self.0));
        let width = clang!(clang_getFieldDeclBitWidth(self.0));
        if offset < 0 {
            return None;
        }
        Some((offset, (width >= 0).then_some(width.into())))
    }

    /// The integer type of an enumeration, or what a `typedef` stands for.
    pub fn underlying_type(self) -> CType<'u> {
        let raw = match self.kind() == CXCursor_EnumDecl {
            true => clang!(clang_getEnumDeclIntegerType(self.0)),
            false => clang!(clang_getTypedefDeclUnderlyingType(self.0)),
        };
        CType(raw, PhantomData)
    }

    /// A declaration as clang prints it, with macros expanded.
    pub fn printed_in_full(self) -> String {
        self.printed(false)
    }

    /// The same without its body or its initialiser.
    pub fn printed_briefly(self) -> String {
        self.printed(true)
    }

    fn printed(self, is_brief: bool) -> String {
        let policy = clang!(clang_getCursorPrintingPolicy(self.0));
        for property in [CXPrintingPolicy_TerseOutput, CXPrintingPolicy_SuppressInitializers] {
            clang!(clang_PrintingPolicy_setProperty(policy, property, is_brief.into()));
        }
        clang!(clang_PrintingPolicy_setProperty(policy, CXPrintingPolicy_Indentation, 0));
        let text = take_string(clang!(clang_getCursorPrettyPrinted(self.0, policy)));
        clang!(clang_PrintingPolicy_dispose(policy));
        text
    }

    /// The value of a floating-point literal.
    pub fn folded_float(self) -> Option<f64> {
        let result = Some(clang!(clang_Cursor_Evaluate(self.0))).filter(|result| !result.is_null())?;
        let is_float = clang!(clang_EvalResult_getKind(result)) == CXEval_Float;
        let value = is_float.then(|| clang!(clang_EvalResult_getAsDouble(result)));
        clang!(clang_EvalResult_dispose(result));
        value
    }

    /// The value of an integer expression of up to 64 bits, if clang can fold it. Its effects are lost.
    pub fn folded(self) -> Option<Integer> {
        let result = Some(clang!(clang_Cursor_Evaluate(self.0))).filter(|result| !result.is_null())?;
        let value: Option<Integer> = if clang!(clang_EvalResult_getKind(result)) != CXEval_Int {
            None
        } else if clang!(clang_EvalResult_isUnsignedInt(result)) != 0 {
            Some(clang!(clang_EvalResult_getAsUnsigned(result)).into())
        } else {
            Some(clang!(clang_EvalResult_getAsLongLong(result)).into())
        };
        clang!(clang_EvalResult_dispose(result));

        let value = value?;
        if self.c_type().size()? <= 8 { Some(value) } else { None }
    }
}

/// Only declarations compare reliably: a statement's cursor also depends on how it was reached.
impl PartialEq for Cursor<'_> {
    fn eq(&self, other: &Self) -> bool {
        clang!(clang_equalCursors(self.0, other.0)) != 0
    }
}

impl Eq for Cursor<'_> {}

impl Hash for Cursor<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        clang!(clang_hashCursor(self.0)).hash(state);
    }
}

#[derive(Clone, Copy)]
pub struct CType<'u>(CXType, PhantomData<&'u TranslationUnit>);

impl<'u> CType<'u> {
    pub fn kind(self) -> CXTypeKind {
        self.0.kind
    }

    /// A number that is the same for equal types. Each array of variable length in the source has a different one.
    pub fn key(self) -> usize {
        self.0.data[0].addr()
    }

    pub fn canonical(self) -> CType<'u> {
        CType(clang!(clang_getCanonicalType(self.0)), PhantomData)
    }

    pub fn spelling(self) -> String {
        take_string(clang!(clang_getTypeSpelling(self.0)))
    }

    pub fn declaration(self) -> Option<Cursor<'u>> {
        Cursor::of(clang!(clang_getTypeDeclaration(self.0)))
    }

    /// The target of a pointer, the value of an atomic, the result of a function or the element of an array.
    pub fn inner(self) -> CType<'u> {
        let raw = match self.kind() {
            clang_sys::CXType_Pointer => clang!(clang_getPointeeType(self.0)),
            clang_sys::CXType_Atomic => clang!(clang_Type_getValueType(self.0)),
            clang_sys::CXType_FunctionProto | clang_sys::CXType_FunctionNoProto => clang!(clang_getResultType(self.0)),
            _ => clang!(clang_getArrayElementType(self.0)),
        };
        CType(raw, PhantomData)
    }

    /// The types of a function's parameters, if it has a prototype.
    pub fn parameters(self) -> Option<Vec<CType<'u>>> {
        let count = clang!(clang_getNumArgTypes(self.0)) as c_uint;
        let parameter = |position| CType(clang!(clang_getArgType(self.0, position)), PhantomData);
        (self.kind() == clang_sys::CXType_FunctionProto).then(|| (0..count).map(parameter).collect())
    }

    pub fn length(self) -> i64 {
        clang!(clang_getArraySize(self.0))
    }

    /// The size in bytes, if it is a constant.
    pub fn size(self) -> Option<i64> {
        Some(clang!(clang_Type_getSizeOf(self.0))).filter(|size| *size >= 0)
    }

    /// The alignment in bytes. It is negative for an incomplete type.
    pub fn alignment(self) -> i64 {
        clang!(clang_Type_getAlignOf(self.0))
    }

    pub fn is_const(self) -> bool {
        clang!(clang_isConstQualifiedType(self.0)) != 0
    }

    pub fn is_volatile(self) -> bool {
        clang!(clang_isVolatileQualifiedType(self.0)) != 0
    }

    pub fn fields(self) -> Vec<Cursor<'u>> {
        extern "C" fn visit(field: CXCursor, all: CXClientData) -> CXVisitorResult {
            push(field, all);
            CXVisit_Continue
        }
        let mut all: Vec<Cursor> = Vec::new();
        clang!(clang_Type_visitFields(self.0, visit, (&raw mut all).cast()));
        all
    }
}
