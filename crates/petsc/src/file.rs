//! Writing one file from all processes, by MPI-IO. Plain writes to parts of one page can be lost on NFS.

use std::ffi::{CString, c_int};
use std::fs::File;
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use downwind_grid::Team;
use mpi::datatype::UserDatatype;
use mpi::ffi;
use mpi::raw::AsRaw;
use mpi::traits::Equivalence;

use crate::World;

impl World {
    /// Writes into a file that exists. Each of a process's `batches` has the start and the length of some
    /// stretches in rising order, and their bytes, fewer than 2³¹.
    pub fn write_together(
        &self,
        path: &Path,
        mut batches: impl Iterator<Item = (Vec<(u64, usize)>, Vec<u8>)>,
    ) -> io::Result<()> {
        let (path, _folder) = without_colons(path);
        let name = CString::new(path.as_os_str().as_encoded_bytes())?;
        let mut file = MaybeUninit::uninit();
        // SAFETY: `name` is a C string, and every process makes this call.
        let opened = check(unsafe {
            let mode = ffi::MPI_MODE_WRONLY as c_int;
            ffi::MPI_File_open(
                ffi::RSMPI_COMM_WORLD,
                name.as_ptr(),
                mode,
                ffi::RSMPI_INFO_NULL,
                file.as_mut_ptr(),
            )
        });
        if self.largest(f64::from(opened.is_err())) > 0.0 {
            return opened;
        }
        // SAFETY: the file was opened.
        let mut file = unsafe { file.assume_init() };
        // A process that has failed still takes part in each call, for the others wait in it.
        let mut result = Ok(());
        loop {
            let batch = batches.next();
            if self.largest(f64::from(batch.is_some())) == 0.0 {
                break;
            }
            let (places, bytes) = batch.unwrap_or_default();
            // SAFETY: the file is open.
            result = result.and(unsafe { write_batch(file, &places, &bytes) });
        }
        // SAFETY: the file is open, and is not used again.
        unsafe {
            result
                .and(check(ffi::MPI_File_sync(file)))
                .and(check(ffi::MPI_File_close(&raw mut file)))
        }
    }
}

/// ROMIO takes what stands before a colon for the name of a file system. Linux has another path to a folder
/// for as long as that is open.
fn without_colons(path: &Path) -> (PathBuf, Option<File>) {
    let has_colon = path.as_os_str().as_encoded_bytes().contains(&b':');
    let folder = path.parent().filter(|_| has_colon).and_then(|folder| File::open(folder).ok());
    let other = folder.as_ref().zip(path.file_name()).map(|(folder, name)| {
        Path::new("/proc/self/fd").join(folder.as_raw_fd().to_string()).join(name)
    });
    (other.filter(|other| other.exists()).unwrap_or_else(|| path.into()), folder)
}

/// # Safety
/// `file` must be open.
unsafe fn write_batch(
    file: ffi::MPI_File,
    places: &[(u64, usize)],
    bytes: &[u8],
) -> io::Result<()> {
    let byte = u8::equivalent_datatype();
    let (starts, lengths): (Vec<mpi::Address>, Vec<mpi::Count>) =
        places.iter().map(|&(start, len)| (start as mpi::Address, len as mpi::Count)).unzip();
    let view =
        (!places.is_empty()).then(|| UserDatatype::heterogeneous_indexed(&lengths, &starts, &byte));
    let view = view.as_ref().map_or(byte.as_raw(), AsRaw::as_raw);
    let mut status = MaybeUninit::zeroed();
    let mut written = 0;
    // SAFETY: the types outlive the calls, and MPI reads `bytes` alone.
    let codes = unsafe {
        [
            ffi::MPI_File_set_view(
                file,
                0,
                byte.as_raw(),
                view,
                c"native".as_ptr(),
                ffi::RSMPI_INFO_NULL,
            ),
            ffi::MPI_File_write_all(
                file,
                bytes.as_ptr().cast(),
                bytes.len() as c_int,
                byte.as_raw(),
                status.as_mut_ptr(),
            ),
            ffi::MPI_Get_count(status.as_ptr(), byte.as_raw(), &raw mut written),
        ]
    };
    codes.into_iter().try_for_each(check)?;
    if written as usize == bytes.len() { Ok(()) } else { Err(io::ErrorKind::WriteZero.into()) }
}

fn check(code: c_int) -> io::Result<()> {
    if code == 0 {
        return Ok(());
    }
    let mut text = [0u8; ffi::MPI_MAX_ERROR_STRING as usize];
    let mut len = 0;
    // SAFETY: `text` has the room that MPI asks for.
    unsafe { ffi::MPI_Error_string(code, text.as_mut_ptr().cast(), &raw mut len) };
    Err(io::Error::other(String::from_utf8_lossy(&text[..len as usize])))
}
