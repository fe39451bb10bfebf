//! The few calls of PETSc that we need, and owners for its objects. PETSc has no maintained bindings.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::null_mut;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use mpi::ffi::MPI_Comm;

#[cfg(wide_indices)]
pub(crate) type Int = i64;
#[cfg(not(wide_indices))]
pub(crate) type Int = i32;

/// Any PETSc object.
pub(crate) type Raw = *mut c_void;
pub(crate) type Code = c_int;
pub(crate) const DECIDE: Int = -1;
pub(crate) const INSERT_VALUES: c_int = 1;
pub(crate) const SCATTER_FORWARD: c_int = 0;
pub(crate) const COPY_VALUES: c_int = 0;
pub(crate) const PC_RIGHT: c_int = 1;

type Handler = extern "C" fn(
    MPI_Comm,
    c_int,
    *const c_char,
    *const c_char,
    Code,
    c_int,
    *const c_char,
    Raw,
) -> Code;

unsafe extern "C" {
    pub static PETSC_COMM_WORLD: MPI_Comm;
    pub fn PetscInitialize(
        count: *mut c_int,
        words: *mut *mut *mut c_char,
        file: *const c_char,
        help: *const c_char,
    ) -> Code;
    pub fn PetscFinalize() -> Code;
    pub fn PetscPushErrorHandler(handler: Handler, context: Raw) -> Code;
    pub fn PetscPopSignalHandler() -> Code;
    pub fn PetscOptionsHasName(
        options: Raw,
        prefix: *const c_char,
        name: *const c_char,
        found: *mut c_int,
    ) -> Code;
    pub fn PetscOptionsSetValue(options: Raw, name: *const c_char, value: *const c_char) -> Code;
    pub fn PetscObjectTypeCompare(object: Raw, name: *const c_char, same: *mut c_int) -> Code;
    fn PetscObjectDestroy(object: *mut Raw) -> Code;
    pub fn ISCreateGeneral(
        comm: MPI_Comm,
        len: Int,
        indices: *const Int,
        mode: c_int,
        set: *mut Raw,
    ) -> Code;
    fn VecCreateMPI(comm: MPI_Comm, own: Int, all: Int, vector: *mut Raw) -> Code;
    fn VecGetLocalSize(vector: Raw, len: *mut Int) -> Code;
    fn VecGetArray(vector: Raw, entries: *mut *mut f64) -> Code;
    fn VecRestoreArray(vector: Raw, entries: *mut *mut f64) -> Code;
    fn VecGetArrayRead(vector: Raw, entries: *mut *const f64) -> Code;
    fn VecRestoreArrayRead(vector: Raw, entries: *mut *const f64) -> Code;
    pub fn VecScatterCreate(from: Raw, picks: Raw, to: Raw, places: Raw, scatter: *mut Raw)
    -> Code;
    pub fn VecScatterBegin(
        scatter: Raw,
        from: Raw,
        to: Raw,
        insert: c_int,
        direction: c_int,
    ) -> Code;
    pub fn VecScatterEnd(scatter: Raw, from: Raw, to: Raw, insert: c_int, direction: c_int)
    -> Code;
    pub fn MatCreateMPIAIJWithSplitArrays(
        comm: MPI_Comm,
        own_rows: Int,
        own_columns: Int,
        rows: Int,
        columns: Int,
        offsets: *mut Int,
        indices: *mut Int,
        entries: *mut f64,
        other_offsets: *mut Int,
        other_indices: *mut Int,
        other_entries: *mut f64,
        matrix: *mut Raw,
    ) -> Code;
    pub fn MatMult(matrix: Raw, x: Raw, y: Raw) -> Code;
    pub fn MatGetRowIJ(
        matrix: Raw,
        shift: Int,
        symmetric: c_int,
        compressed: c_int,
        rows: *mut Int,
        offsets: *mut *const Int,
        indices: *mut *const Int,
        done: *mut c_int,
    ) -> Code;
    pub fn MatRestoreRowIJ(
        matrix: Raw,
        shift: Int,
        symmetric: c_int,
        compressed: c_int,
        rows: *mut Int,
        offsets: *mut *const Int,
        indices: *mut *const Int,
        done: *mut c_int,
    ) -> Code;
    pub fn MatSeqAIJGetArrayRead(matrix: Raw, entries: *mut *const f64) -> Code;
    pub fn MatSeqAIJRestoreArrayRead(matrix: Raw, entries: *mut *const f64) -> Code;
    pub fn KSPCreate(comm: MPI_Comm, solver: *mut Raw) -> Code;
    pub fn KSPSetOperators(solver: Raw, matrix: Raw, preconditioned: Raw) -> Code;
    pub fn KSPGetOperators(solver: Raw, matrix: *mut Raw, preconditioned: *mut Raw) -> Code;
    pub fn KSPSetPCSide(solver: Raw, side: c_int) -> Code;
    pub fn KSPSetTolerances(
        solver: Raw,
        relative: f64,
        absolute: f64,
        divergence: f64,
        limit: Int,
    ) -> Code;
    pub fn KSPSetFromOptions(solver: Raw) -> Code;
    pub fn KSPSetUp(solver: Raw) -> Code;
    pub fn KSPSolve(solver: Raw, right: Raw, solution: Raw) -> Code;
    pub fn KSPGetIterationNumber(solver: Raw, count: *mut Int) -> Code;
    pub fn KSPGetPC(solver: Raw, preconditioner: *mut Raw) -> Code;
    pub fn PCSetType(preconditioner: Raw, name: *const c_char) -> Code;
    pub fn PCASMGetSubKSP(
        preconditioner: Raw,
        count: *mut Int,
        first: *mut Int,
        solvers: *mut *mut Raw,
    ) -> Code;
    pub fn PCBJacobiGetSubKSP(
        preconditioner: Raw,
        count: *mut Int,
        first: *mut Int,
        solvers: *mut *mut Raw,
    ) -> Code;
    pub fn PCShellSetContext(preconditioner: Raw, context: Raw) -> Code;
    pub fn PCShellGetContext(preconditioner: Raw, context: *mut Raw) -> Code;
    pub fn PCShellSetApply(
        preconditioner: Raw,
        apply: extern "C" fn(Raw, Raw, Raw) -> Code,
    ) -> Code;
}

/// PETSc's words for the error that is on its way up.
#[derive(Debug)]
pub(crate) struct Failure(String);

/// Destroying an object waits for all ranks. After a failure they may never come, so objects are left.
static HAS_FAILED: AtomicBool = AtomicBool::new(false);

impl Failure {
    pub fn new(message: impl Into<String>) -> Self {
        HAS_FAILED.store(true, Ordering::Relaxed);
        Self(message.into())
    }

    pub fn message(self) -> String {
        self.0
    }
}

static MESSAGE: Mutex<Option<String>> = Mutex::new(None);

/// Keeps the first message of an error, in place of the traceback that every rank would print.
pub(crate) extern "C" fn keep_message(
    _: MPI_Comm,
    _: c_int,
    _: *const c_char,
    _: *const c_char,
    code: Code,
    _: c_int,
    message: *const c_char,
    _: Raw,
) -> Code {
    if let (Ok(mut kept), false) = (MESSAGE.lock(), message.is_null()) {
        // SAFETY: PETSc passes a C string that lives for this call.
        let message = unsafe { CStr::from_ptr(message) };
        kept.get_or_insert_with(|| message.to_string_lossy().trim().into());
    }
    code
}

pub(crate) fn check(code: Code) -> Result<(), Failure> {
    if code == 0 {
        return Ok(());
    }
    let message = MESSAGE.lock().ok().and_then(|mut kept| kept.take());
    Err(Failure::new(format!("PETSc failed with code {code}: {}", message.unwrap_or_default())))
}

/// The result that a call writes through its last argument.
pub(crate) fn out<T>(mut result: T, call: impl FnOnce(*mut T) -> Code) -> Result<T, Failure> {
    check(call(&raw mut result)).map(|()| result)
}

/// A PETSc object, destroyed with its owner unless something has failed.
pub(crate) struct Object(pub Raw);

// SAFETY: PETSc ties no object to a thread, and the one lock of `World` keeps calls from overlapping.
unsafe impl Send for Object {}

impl Object {
    pub fn new(create: impl FnOnce(*mut Raw) -> Code) -> Result<Self, Failure> {
        out(null_mut(), create).map(Self)
    }

    /// A distributed vector of which this rank has `own` entries.
    pub fn vector(own: usize) -> Result<Self, Failure> {
        // SAFETY: PETSc is initialised while a `World` exists, and only that makes objects.
        Self::new(|vector| unsafe { VecCreateMPI(PETSC_COMM_WORLD, own as Int, DECIDE, vector) })
    }

    /// Reads this rank's entries of a vector.
    pub fn read<T>(&self, work: impl FnOnce(&[f64]) -> T) -> Result<T, Failure> {
        // SAFETY: the object is alive.
        unsafe { read(self.0, work) }
    }

    /// Writes this rank's entries of a vector.
    pub fn write(&mut self, work: impl FnOnce(&mut [f64])) -> Result<(), Failure> {
        // SAFETY: the object is alive, and borrowed by nothing else.
        unsafe { write(self.0, work) }
    }
}

impl Drop for Object {
    fn drop(&mut self) {
        if !HAS_FAILED.load(Ordering::Relaxed) {
            // SAFETY: this is the only owner. A failure to free has no remedy.
            unsafe { PetscObjectDestroy(&raw mut self.0) };
        }
    }
}

/// # Safety
/// `vector` must be a live PETSc vector.
pub(crate) unsafe fn read<T>(vector: Raw, work: impl FnOnce(&[f64]) -> T) -> Result<T, Failure> {
    // SAFETY: between the two calls PETSc lends out the vector's `len` entries.
    unsafe {
        let len = out(0, |len| VecGetLocalSize(vector, len))?;
        let mut entries = out(std::ptr::null(), |entries| VecGetArrayRead(vector, entries))?;
        let result =
            work(if len == 0 { &[] } else { std::slice::from_raw_parts(entries, len as usize) });
        check(VecRestoreArrayRead(vector, &raw mut entries)).map(|()| result)
    }
}

/// # Safety
/// `vector` must be a live PETSc vector that nothing else is reading.
pub(crate) unsafe fn write(vector: Raw, work: impl FnOnce(&mut [f64])) -> Result<(), Failure> {
    // SAFETY: as in `read`.
    unsafe {
        let len = out(0, |len| VecGetLocalSize(vector, len))?;
        let mut entries = out(null_mut(), |entries| VecGetArray(vector, entries))?;
        work(if len == 0 {
            &mut []
        } else {
            std::slice::from_raw_parts_mut(entries, len as usize)
        });
        check(VecRestoreArray(vector, &raw mut entries))
    }
}
