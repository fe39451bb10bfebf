//! The `downwind` command.

/// It asks for huge pages, which spares large grids most of their page faults.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    downwind::internal::main()
}
