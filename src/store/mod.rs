//! The store: results, checkpoints and exports on disk, written whole or not at all.

#[cfg(feature = "cli")]
mod checkpoint;
#[cfg(feature = "cli")]
mod export;
mod folder;
mod loading;
mod lock;
mod results;
#[cfg(feature = "cli")]
mod systems;

#[cfg(feature = "cli")]
pub(crate) use self::systems::SystemsFolder;
#[cfg(feature = "cli")]
pub(crate) use self::{
    checkpoint::CheckpointFile,
    export::{export_system, export_vtk, path_rows},
    folder::{Folder, in_file, read_own_nodes},
};
