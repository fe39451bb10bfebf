//! A rank's nodes in PETSc's numbering, and the exchange of those that other ranks own.

use downwind_grid::Mesh;

use crate::partition::Partition;
use crate::sys::{self, Failure, Int, Object, check};

pub(crate) struct Halo {
    /// This rank's own nodes, which are its rows of every PETSc object.
    pub owned: Vec<u32>,
    /// For each node: its index in `owned`, or the complement of its index in `ghosts`.
    pub slots: Vec<i32>,
    /// The other ranks' nodes, each with its row in the whole.
    pub ghosts: Vec<(u32, Int)>,
    own_values: Object,
    ghost_values: Object,
    scatter: Object,
}

impl Halo {
    pub fn new(mesh: &Mesh, partition: &Partition, ranks: usize) -> Result<Self, Failure> {
        let shape = mesh.grid().shape();
        let sizes = (0..ranks).map(|rank| {
            partition.share(&shape, rank).iter().map(|range| range.len() as u64).product::<u64>()
        });
        let first_rows: Vec<u64> =
            sizes.scan(0, |next, size| Some(std::mem::replace(next, *next + size))).collect();
        let mut owned = Vec::new();
        let mut ghosts = Vec::new();
        let mut slots = Vec::with_capacity(mesh.len());
        for node in 0..mesh.len() {
            if mesh.owns(node) {
                slots.push(owned.len() as i32);
                owned.push(node as u32);
            } else {
                let (rank, place) = partition.locate(&shape, &mesh.global_indices(node));
                slots.push(!(ghosts.len() as i32));
                ghosts.push((node as u32, (first_rows[rank] + place as u64) as Int));
            }
        }
        let own_values = Object::vector(owned.len())?;
        let ghost_values = Object::vector(ghosts.len())?;
        let rows: Vec<Int> = ghosts.iter().map(|ghost| ghost.1).collect();
        // SAFETY: PETSc copies `rows`, which are rows of `own_values`, one for each entry of `ghost_values`.
        let scatter = unsafe {
            let picks = Object::new(|set| {
                sys::ISCreateGeneral(
                    sys::PETSC_COMM_WORLD,
                    rows.len() as Int,
                    rows.as_ptr(),
                    sys::COPY_VALUES,
                    set,
                )
            })?;
            Object::new(|scatter| {
                sys::VecScatterCreate(
                    own_values.0,
                    picks.0,
                    ghost_values.0,
                    std::ptr::null_mut(),
                    scatter,
                )
            })?
        };
        Ok(Self { owned, slots, ghosts, own_values, ghost_values, scatter })
    }

    pub fn exchange(&mut self, value: &mut [f64]) -> Result<(), Failure> {
        self.own_values.write(|own| {
            own.iter_mut().zip(&self.owned).for_each(|(own, &node)| *own = value[node as usize])
        })?;
        for step in [sys::VecScatterBegin, sys::VecScatterEnd] {
            // SAFETY: the scatter was made for these two vectors.
            check(unsafe {
                step(
                    self.scatter.0,
                    self.own_values.0,
                    self.ghost_values.0,
                    sys::INSERT_VALUES,
                    sys::SCATTER_FORWARD,
                )
            })?;
        }
        self.ghost_values.read(|found| {
            self.ghosts
                .iter()
                .zip(found)
                .for_each(|(ghost, &found)| value[ghost.0 as usize] = found)
        })
    }
}
