//! The `downwind` command.

use std::alloc::{GlobalAlloc, Layout};
use std::ffi::{c_int, c_long};
use std::io::Write;
use std::process::ExitCode;

use mimalloc::MiMalloc;

/// mimalloc, which asks for huge pages and so spares large grids most of their page faults. Where the memory
/// guard has misjudged, the command still ends with a message and its status for an input that is too large.
struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

// SAFETY: each call goes to mimalloc with the caller's own arguments, and none unwinds.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        granted(unsafe { MiMalloc.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        granted(unsafe { MiMalloc.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        granted(unsafe { MiMalloc.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}

unsafe extern "C" {
    /// Sets one of mimalloc's options by its number, unless the environment does.
    safe fn mi_option_set_default(option: c_int, value: c_long);
}

/// A finer grid's arrays seldom fit where a coarser grid's were, and mimalloc would keep those pages for a second.
fn return_pages_soon() {
    const PURGE_DELAY: c_int = 15;
    const MILLISECONDS: c_long = 25;
    mi_option_set_default(PURGE_DELAY, MILLISECONDS);
}

#[inline]
fn granted(block: *mut u8) -> *mut u8 {
    if block.is_null() {
        // The lock is kept, so that only one thread speaks.
        let mut stderr = std::io::stderr().lock();
        _ = stderr.write_all(
            b"error: the memory ran out; make the problem smaller, or raise the limit on memory\n",
        );
        std::process::exit(2);
    }
    block
}

fn main() -> ExitCode {
    return_pages_soon();
    downwind::internal::main(std::env::args_os()).into()
}
