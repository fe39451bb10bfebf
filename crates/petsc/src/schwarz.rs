//! Policy evaluation by PETSc's GMRES with additive Schwarz, and our own solver on each block.

use std::ffi::CStr;
use std::ptr::{null, null_mut};

use downwind_grid::Team;
use downwind_solver::{Error, Evaluation, Evaluator, MatrixView, Subdomain, System, sup_norm};

use crate::World;
use crate::halo::Halo;
use crate::sys::{self, Code, Failure, Int, Object, Raw, check, out};

/// What acts on each rank's block.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Blocks {
    /// ILU(0) in flow order.
    Incomplete,
    /// LU by components.
    Exact,
    /// Nothing, and plain sweeps take the place of GMRES.
    Sweeps,
}

/// Solves the system on the mesh that the world is connected to.
pub struct Schwarz<'a> {
    world: &'a World,
    blocks: Blocks,
}

/// Some rows of a matrix, as PETSc stores them.
#[derive(Default)]
struct Csr {
    offsets: Vec<Int>,
    indices: Vec<Int>,
    entries: Vec<f64>,
}

/// I − γΛ as a PETSc matrix. PETSc borrows the arrays, so it is dropped before them.
struct Operator {
    matrix: Object,
    _arrays: [Csr; 2],
}

impl<'a> Schwarz<'a> {
    const ROUNDS: usize = 30;

    /// Sets the options of PETSc that the user has not.
    pub fn new(world: &'a World, blocks: Blocks) -> Result<Self, Error> {
        let sweeps = [(c"-ksp_type", c"richardson"), (c"-pc_type", c"none")];
        // This is additive Schwarz without overlap. PETSc's `asm` would first copy each block.
        let schwarz = [(c"-ksp_gmres_restart", c"16"), (c"-pc_type", c"bjacobi")];
        let set = |&(name, value): &(&CStr, &CStr)| {
            if is_set(name)? {
                return Ok(());
            }
            // SAFETY: both are C strings, which PETSc copies.
            check(unsafe { sys::PetscOptionsSetValue(null_mut(), name.as_ptr(), value.as_ptr()) })
        };
        if blocks == Blocks::Sweeps { &sweeps[..] } else { &schwarz }
            .iter()
            .try_for_each(set)
            .map_err(|failure| world.fail(failure))?;
        Ok(Self { world, blocks })
    }

    /// PETSc judges by the 2-norm, and the goal is a sup norm. So each round solves for a correction
    /// by the factor that is still missing.
    fn solve(
        &self,
        halo: &Halo,
        system: &System,
        value: &mut [f64],
        subdomains: &mut Vec<Subdomain>,
    ) -> Result<usize, Failure> {
        let operator = Operator::new(halo, system)?;
        let solver = self.solver(&operator, subdomains)?;
        let mut x = Object::vector(halo.owned.len())?;
        let mut residual = Object::vector(halo.owned.len())?;
        let mut iterations = 0;
        let mut previous = f64::INFINITY;
        let nodes = || halo.owned.iter().map(|&node| node as usize);
        for _ in 0..Self::ROUNDS {
            x.write(|x| x.iter_mut().zip(nodes()).for_each(|(x, node)| *x = value[node]))?;
            // SAFETY: the vectors have the matrix's layout.
            check(unsafe { sys::MatMult(operator.matrix.0, x.0, residual.0) })?;
            residual.write(|r| {
                r.iter_mut().zip(nodes()).for_each(|(r, node)| *r = system.cost()[node] - *r)
            })?;
            let norm = self.world.largest(residual.read(sup_norm)?);
            let size = self.world.largest(x.read(sup_norm)?);
            let goal = system.tolerance().max(4.0 * f64::EPSILON * size.max(norm));
            if norm <= goal || norm > 0.9 * previous {
                break;
            }
            // SAFETY: as above, and the subdomains outlive the solver.
            iterations += unsafe {
                check(sys::KSPSetTolerances(
                    solver.0,
                    (0.3 * goal / norm).clamp(1e-12, 0.1),
                    0.0,
                    1e10,
                    100_000,
                ))?;
                check(sys::KSPSetFromOptions(solver.0))?;
                check(sys::KSPSolve(solver.0, residual.0, x.0))?;
                out(0, |count| sys::KSPGetIterationNumber(solver.0, count))? as usize
            };
            if self.world.largest(x.read(|step| f64::from(!sup_norm(step).is_finite()))?) > 0.0 {
                return Err(Failure::new(
                    "PETSc's solver broke down; -ksp_converged_reason tells why",
                ));
            }
            x.read(|step| nodes().zip(step).for_each(|(node, step)| value[node] += step))?;
            previous = norm;
        }
        Ok(iterations)
    }

    /// PETSc's solver, with one of `subdomains` on each of this rank's blocks unless the user's options say otherwise.
    fn solver(
        &self,
        operator: &Operator,
        subdomains: &mut Vec<Subdomain>,
    ) -> Result<Object, Failure> {
        // SAFETY: every object is alive, and PETSc's array holds `count` solvers. `subdomains` is given
        // its full capacity first, so that the pointers to its entries stay valid.
        unsafe {
            let solver = Object::new(|solver| sys::KSPCreate(sys::PETSC_COMM_WORLD, solver))?;
            check(sys::KSPSetOperators(solver.0, operator.matrix.0, operator.matrix.0))?;
            if !is_set(c"-ksp_type")? {
                check(sys::KSPSetPCSide(solver.0, sys::PC_RIGHT))?;
            }
            check(sys::KSPSetFromOptions(solver.0))?;
            check(sys::KSPSetUp(solver.0))?;
            let schwarz = out(null_mut(), |pc| sys::KSPGetPC(solver.0, pc))?;
            let is = |object: Raw, name: &CStr| {
                out(0, |same| sys::PetscObjectTypeCompare(object, name.as_ptr(), same))
                    .map(|same| same != 0)
            };
            let overlaps = is(schwarz, c"asm")?;
            if is_set(c"-sub_pc_type")? || !overlaps && !is(schwarz, c"bjacobi")? {
                return Ok(solver);
            }
            let mut count = 0;
            let list = if overlaps { sys::PCASMGetSubKSP } else { sys::PCBJacobiGetSubKSP };
            let blocks =
                out(null_mut(), |blocks| list(schwarz, &raw mut count, null_mut(), blocks))?;
            subdomains.reserve_exact(count as usize);
            for &block in std::slice::from_raw_parts(blocks, count as usize) {
                let matrix =
                    out(null_mut(), |matrix| sys::KSPGetOperators(block, matrix, null_mut()))?;
                // A block that spans several ranks is left to PETSc's own solver.
                if !is(matrix, c"seqaij")? {
                    continue;
                }
                subdomains.push(with_block(matrix, |view| {
                    Subdomain::new(view, self.blocks == Blocks::Exact)
                })?);
                let shell = out(null_mut(), |pc| sys::KSPGetPC(block, pc))?;
                check(sys::PCSetType(shell, c"shell".as_ptr()))?;
                check(sys::PCShellSetContext(
                    shell,
                    subdomains.as_mut_ptr().add(subdomains.len() - 1).cast(),
                ))?;
                check(sys::PCShellSetApply(shell, apply))?;
            }
            Ok(solver)
        }
    }
}

impl Evaluator for Schwarz<'_> {
    fn name(&self) -> &str {
        match self.blocks {
            Blocks::Incomplete => "petsc",
            Blocks::Exact => "petsc-lu",
            Blocks::Sweeps => "petsc-sweeps",
        }
    }

    fn evaluate(&mut self, system: &System<'_>, value: &mut [f64]) -> Result<Evaluation, Error> {
        let halo = self.world.halo();
        let mut subdomains = Vec::new();
        let halo = halo
            .as_ref()
            .filter(|halo| halo.slots.len() == value.len())
            .ok_or_else(|| Error::input("the world is not connected to this grid"))?;
        let fits = system.transition().nnz() + value.len() <= Int::MAX as usize;
        self.world.all_succeed(if fits {
            Ok(())
        } else {
            Err(Error::input(
                "a rank's matrix has more entries than PETSc's indices can count; use more ranks",
            ))
        })?;
        let iterations = self
            .solve(halo, system, value, &mut subdomains)
            .map_err(|failure| self.world.fail(failure))?;
        let mut done = Evaluation::with_iterations(iterations);
        done.fill = subdomains.iter().map(Subdomain::fill).sum();
        done.bytes = 8 * done.fill
            + 24 * system.transition().nnz()
            + 8 * (iterations.min(16) + 8) * halo.owned.len();
        Ok(done)
    }
}

impl Operator {
    /// The columns of this rank's own nodes go in one block, and those of ghosts in another.
    fn new(halo: &Halo, system: &System) -> Result<Self, Failure> {
        let transition = system.transition();
        let gamma = system.discount_factor();
        let [mut own, mut other] = [transition.nnz() + halo.owned.len(), 1].map(|room| Csr {
            offsets: vec![0],
            indices: Vec::with_capacity(room),
            entries: Vec::with_capacity(room),
        });
        let mut ghosts: Vec<(Int, f64)> = Vec::new();
        for (row, &node) in (0..).zip(&halo.owned) {
            let range = transition.indptr().outer_inds_sz(node as usize);
            let mut diagonal = Some(1.0);
            for (&next, weight) in
                transition.indices()[range.clone()].iter().zip(&transition.data()[range])
            {
                match halo.slots[next as usize] {
                    slot if slot < 0 => {
                        ghosts.push((halo.ghosts[!slot as usize].1, -gamma * weight))
                    }
                    slot if slot == row => {
                        own.push(slot as Int, diagonal.take().unwrap_or(0.0) - gamma * weight)
                    }
                    slot => {
                        diagonal
                            .take_if(|_| slot > row)
                            .into_iter()
                            .for_each(|one| own.push(row as Int, one));
                        own.push(slot as Int, -gamma * weight);
                    }
                }
            }
            diagonal.into_iter().for_each(|one| own.push(row as Int, one));
            ghosts.sort_unstable_by_key(|ghost| ghost.0);
            ghosts.drain(..).for_each(|(column, entry)| other.push(column, entry));
            [&mut own, &mut other]
                .into_iter()
                .for_each(|csr| csr.offsets.push(csr.indices.len() as Int));
        }
        let rows = halo.owned.len() as Int;
        // SAFETY: both blocks are valid CSR with `rows` sorted rows, and `Self` keeps them alive.
        let matrix = Object::new(|matrix| unsafe {
            sys::MatCreateMPIAIJWithSplitArrays(
                sys::PETSC_COMM_WORLD,
                rows,
                rows,
                sys::DECIDE,
                sys::DECIDE,
                own.offsets.as_mut_ptr(),
                own.indices.as_mut_ptr(),
                own.entries.as_mut_ptr(),
                other.offsets.as_mut_ptr(),
                other.indices.as_mut_ptr(),
                other.entries.as_mut_ptr(),
                matrix,
            )
        })?;
        Ok(Self { matrix, _arrays: [own, other] })
    }
}

impl Csr {
    fn push(&mut self, index: Int, entry: f64) {
        self.indices.push(index);
        self.entries.push(entry);
    }
}

fn is_set(option: &CStr) -> Result<bool, Failure> {
    // SAFETY: `option` is a C string, and null stands for the global options.
    out(0, |found| unsafe { sys::PetscOptionsHasName(null_mut(), null(), option.as_ptr(), found) })
        .map(|found| found != 0)
}

/// # Safety
/// `block` must be a live sequential AIJ matrix.
unsafe fn with_block<T>(block: Raw, work: impl FnOnce(MatrixView) -> T) -> Result<T, Failure> {
    let mut rows = 0;
    let mut offsets = null();
    let mut indices = null();
    let mut done = 0;
    // SAFETY: between getting and restoring, PETSc lends out the three arrays of its CSR storage.
    unsafe {
        check(sys::MatGetRowIJ(
            block,
            0,
            0,
            0,
            &raw mut rows,
            &raw mut offsets,
            &raw mut indices,
            &raw mut done,
        ))?;
        if done == 0 {
            return Err(Failure::new(
                "this type of PETSc matrix does not give its rows; choose a -sub_pc_type",
            ));
        }
        let mut entries = out(null(), |entries| sys::MatSeqAIJGetArrayRead(block, entries))?;
        let narrow = |array: *const Int, len: usize| -> Vec<u32> {
            std::slice::from_raw_parts(array, len).iter().map(|&index| index as u32).collect()
        };
        let size = rows as usize;
        let len = *offsets.add(rows as usize) as usize;
        let result = work(MatrixView::new(
            (size, size),
            &narrow(offsets, size + 1),
            &narrow(indices, len),
            std::slice::from_raw_parts(entries, len),
        ));
        check(sys::MatSeqAIJRestoreArrayRead(block, &raw mut entries))?;
        check(sys::MatRestoreRowIJ(
            block,
            0,
            0,
            0,
            &raw mut rows,
            &raw mut offsets,
            &raw mut indices,
            &raw mut done,
        ))
        .map(|()| result)
    }
}

/// The shell preconditioner of one block. A failure gives NaN, on which all ranks stop together.
extern "C" fn apply(shell: Raw, residual: Raw, step: Raw) -> Code {
    // SAFETY: the context is the `Subdomain` that `solver` set, and PETSc passes two distinct vectors.
    let applied = unsafe {
        out(null_mut(), |context| sys::PCShellGetContext(shell, context)).and_then(|context| {
            let subdomain = &mut *context.cast::<Subdomain>();
            sys::read(residual, |r| {
                sys::write(step, |z| subdomain.apply(r, z).unwrap_or_else(|_| z.fill(f64::NAN)))
            })?
        })
    };
    Code::from(applied.is_err())
}
