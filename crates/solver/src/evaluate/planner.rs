//! The one place where ways to solve are chosen.
//!
//! Each way is a method that tries it if it suits the matrix, and tells whether the evaluation is over. A measure of
//! the matrix costs something, and so is taken only when the ways before it have been passed over.

use super::direct::{affords_lu, is_whole_solve, products_without_factors, suits_lu};
use super::evaluator::{Evaluation, Evaluator};
use super::renumbered::Renumbered;
use super::restarts::Patience;
use super::sequence::Sequence;
use super::task::Task;
use super::workshop::Workshop;
use crate::error::Error;
use crate::order::{diffuses, is_scattered, mixes_quickly};
use crate::strategy::{Coarsening, Kind, Leg, Ordering, Route, Scheme};
use crate::system::System;

/// Evaluates as one leg asks, and chooses whatever that leaves open.
pub(super) struct Planner {
    asked: Leg,
    sequence: Sequence,
    workshop: Workshop,
    renumbered: Option<Box<Renumbered<Self>>>,
    /// Whether its matrices are such copies already.
    has_copies: bool,
}

/// Whether the evaluation is over.
type Over = Result<bool, Error>;

impl Planner {
    /// GMRES that converges at all takes a few dozen iterations. After this many it has stalled.
    const STALLED: usize = 300;
    /// Where a multigrid has been slow, the next try takes about this many times the usual iterations.
    const SLOW: usize = 4;

    pub fn new(asked: Leg) -> Self {
        let (sequence, workshop) = Default::default();
        Self { asked, sequence, workshop, renumbered: None, has_copies: false }
    }

    fn plan(&mut self, task: &mut Task) -> Over {
        use Ordering::{Components, Flow, Natural, Outward};
        let Leg { scheme, ordering, .. } = self.asked;
        let usual = if scheme == Scheme::Sweeps { Kind::None } else { Kind::Ilu };
        let kind = self.asked.preconditioner.unwrap_or(usual);
        let way = self.asked.with(kind);
        match (scheme, kind, ordering) {
            (_, _, Some(Outward)) => self.on_copy(task, Outward),
            (_, _, Some(Components)) | (Scheme::Lu, _, None | Some(Flow)) => {
                self.by_components(task, self.asked)
            }
            (Scheme::Lu, ..) => self.patiently(task, self.asked),
            (Scheme::Auto, _, None) if task.system.cells.is_some() => self.on_cells(task),
            (Scheme::Auto, _, None) => self.freely(task),
            (Scheme::Auto, ..) => self.in_component(task),
            (_, Kind::Ilu, None) => self.with_ilu(task),
            (_, Kind::Dilu, _) => {
                self.patiently(task, way.ordered(ordering.unwrap_or(Ordering::Halves)))
            }
            (_, Kind::Multigrid, None | Some(Natural)) => self.with_multigrid(task),
            (_, Kind::Multigrid, Some(ordering)) => self.on_copy(task, ordering),
            (_, Kind::Ilu | Kind::GaussSeidel, _) => Ok(self.as_kept(task)?
                || self.patiently(task, way.ordered(ordering.unwrap_or(Flow)))?),
            (_, Kind::None | Kind::Jacobi | Kind::Shift, _) => self.patiently(task, way),
        }
    }

    /// What `auto` does.
    fn freely(&mut self, task: &mut Task) -> Over {
        Ok(self.without_factors(task)?
            || self.by_shifted_sweeps(task)?
            || self.on_large_lattice(task)?
            || self.directly(task)?
            || self.if_scattered(task)?
            || self.as_a_whole(task)?
            || self.by_components(task, self.asked)?)
    }

    /// What it does with cells. It turns to CSR only if the ways that can use them as they are prove slow.
    fn on_cells(&mut self, task: &mut Task) -> Over {
        /// The iterations in halves, and as a whole. More than the first mean that the paths cross the cut again and again.
        const MOST: [usize; 2] = [64, 150];
        if !self.workshop.is_connected(task.system, Ordering::Components) {
            return self.by_components(task, self.asked);
        }
        if self.in_wide_cells(task)? {
            return Ok(true);
        }
        let lessons = self.sequence.lessons;
        let ways =
            [(Ordering::Halves, lessons.halves_are_slow), (Ordering::Flow, lessons.cells_are_slow)];
        for ((ordering, is_slow), most) in ways.into_iter().zip(MOST) {
            let way = self.iteration().with(Kind::Dilu).ordered(ordering);
            if !is_slow && self.attempt(task, way, Patience::KRYLOV.at_most(most))? {
                return Ok(true);
            }
            self.sequence.lessons.halves_are_slow = true;
        }
        self.sequence.lessons.cells_are_slow = true;
        let done = task.system.in_csr(|system| {
            let mut own = Task::new(system, task.value, self.asked);
            self.freely(&mut own).map(|_| own.record())
        })?;
        task.finish(done.route.unwrap_or(Route::AUTO), done)
    }

    /// A grid of many axes has few nodes along each, so news soon passes between them all without factors. A product
    /// reads the rows in turn on every thread, and takes a tenth of the time of a sweep in flow order.
    fn in_wide_cells(&mut self, task: &mut Task) -> Over {
        /// In four axes the two ways are level.
        const CORNERS: usize = 32;
        const PATIENCE: Patience = Patience::while_halving(400, 1);
        let is_wide = task.system.cells.is_some_and(|own| own.width() >= CORNERS);
        if self.sequence.lessons.needs_factors || !is_wide {
            return Ok(false);
        }
        let over = self.attempt(task, Leg::of(Scheme::Bicgstab).with(Kind::Jacobi), PATIENCE)?;
        self.sequence.lessons.needs_factors = !over;
        Ok(over)
    }

    /// What it does with one large component, which is numbered in flow order.
    fn in_component(&mut self, task: &mut Task) -> Over {
        let system = task.system;
        let lu = Leg::of(Scheme::Lu).ordered(Ordering::LeastFill);
        if self.workshop.holds(lu) || suits_lu(system, is_whole_solve(system).into()) {
            return self.patiently(task, lu);
        }
        if self.ilu_or_multigrid(task, Ordering::Natural, Self::STALLED)? {
            return Ok(true);
        }
        if affords_lu(system, Patience::KRYLOV.most)? {
            return self.patiently(task, lu);
        }
        self.workshop.run(task, Patience::KRYLOV)
    }

    /// ILU(0) in flow order: in halves if one component holds much of the matrix, and otherwise as a whole.
    fn with_ilu(&mut self, task: &mut Task) -> Over {
        /// The iterations that factors in two halves get. Where the numbering does not follow the flow, the
        /// cut severs a cycle at every other step, and only the order of the whole matrix will do.
        const IN_HALVES: usize = 200;
        if self.if_scattered(task)? || self.as_kept(task)? {
            return Ok(true);
        }
        if !self.sequence.lessons.has_stalled
            && self.workshop.is_connected(task.system, Ordering::Flow)
        {
            let most = if self.asked.scheme == Scheme::Sweeps { usize::MAX } else { IN_HALVES };
            if self.ilu_or_multigrid(task, Ordering::Halves, most)? {
                return Ok(true);
            }
            self.sequence.lessons.has_stalled = true;
        }
        self.ilu_or_multigrid(task, Ordering::Flow, usize::MAX)
    }

    /// The multigrid that is asked for, or else the other. A chain that has neither has one level, and so gets ILU(0).
    fn with_multigrid(&mut self, task: &mut Task) -> Over {
        let on_lattice = match self.asked.coarsening {
            Some(Coarsening::Lattice) => {
                self.patiently(task, self.asked.with_multigrid(Coarsening::Lattice))?
            }
            Some(Coarsening::Aggregation) => false,
            None => self.on_large_lattice(task)?,
        };
        Ok(on_lattice
            || self.as_kept(task)?
            || self.patiently(task, self.asked.with_multigrid(Coarsening::Aggregation))?
            || self.patiently(task, self.asked.with(Kind::Ilu).ordered(Ordering::Flow))?)
    }

    /// GMRES without a preconditioner, for as long as ILU(0) would take.
    fn without_factors(&mut self, task: &mut Task) -> Over {
        let worth = (!self.sequence.lessons.needs_factors)
            .then(|| products_without_factors(task.system.rows));
        let Some(products) = worth.flatten() else { return Ok(false) };
        let way = Leg { restart: Some(48), ..self.iteration().with(Kind::None) };
        let over = self.attempt(task, way, Patience::while_halving(products, 0))?;
        self.sequence.lessons.needs_factors = !over;
        Ok(over)
    }

    fn by_shifted_sweeps(&mut self, task: &mut Task) -> Over {
        /// At a slower rate eight digits take over a hundred sweeps, which is more than GMRES would cost.
        const PATIENCE: Patience = Patience::while_halving(usize::MAX, 3);
        let system = task.system;
        if system.gamma == 1.0 || self.sequence.lessons.mixes_slowly {
            return Ok(false);
        }
        let over = mixes_quickly(system.rows)
            && self.attempt(task, Leg::of(Scheme::Sweeps).with(Kind::Shift), PATIENCE)?;
        // The first policy of a run is often unlike the later ones.
        self.sequence.lessons.mixes_slowly =
            !over && (system.has_predecessor() || task.has_begun());
        Ok(over)
    }

    fn on_large_lattice(&mut self, task: &mut Task) -> Over {
        /// On fewer states LU takes no longer.
        const FEWEST: usize = 2000;
        /// These iterations take as long as a solve by the other multigrid.
        const PATIENCE: Patience = Patience::while_halving(240, 1);
        let (rows, way) = (task.system.rows, self.iteration().with_multigrid(Coarsening::Lattice));
        let suits =
            rows.len() >= FEWEST && !self.sequence.lessons.lattice_is_slow && diffuses(rows);
        if !suits || !self.prepare(task, way)? {
            return Ok(false);
        }
        let over = self.workshop.run(task, PATIENCE)?;
        self.sequence.lessons.lattice_is_slow = !over;
        Ok(over)
    }

    /// LU, for a diffusion that is thin, or is solved again and again.
    fn directly(&mut self, task: &mut Task) -> Over {
        let Sequence { lessons, solves, .. } = self.sequence;
        let effort = if lessons.lattice_is_slow || lessons.has_stalled { Self::SLOW } else { 1 };
        // Where the multigrid has been slow, even a rough evaluation takes as long as a whole solve.
        let solves = solves.max(lessons.lattice_is_slow.into());
        let suits =
            self.workshop.has_factored(task.system) || suits_lu(task.system, effort * solves);
        Ok(suits && self.by_components(task, Leg::of(Scheme::Lu))?)
    }

    /// A copy in a better order, for a diffusion whose states are numbered at random. Not for one policy among many,
    /// whose evaluation is too rough to pay for that.
    fn if_scattered(&mut self, task: &mut Task) -> Over {
        let suits =
            !self.has_copies && !task.system.has_predecessor() && is_scattered(task.system.rows);
        Ok(suits && self.on_copy(task, Ordering::Outward)?)
    }

    /// GMRES on a matrix that is largely one component, and LU if that stalls on one that is thin enough.
    fn as_a_whole(&mut self, task: &mut Task) -> Over {
        if self.sequence.lessons.has_stalled {
            return Ok(false);
        }
        if self.as_kept(task)? {
            return Ok(true);
        }
        if !self.workshop.is_connected(task.system, Ordering::Components) {
            return Ok(false);
        }
        // For a rough evaluation, LU has been ruled out already.
        let solves = self.sequence.solves;
        let lu_is_next = solves > 0 && suits_lu(task.system, Self::SLOW * solves);
        let most = if lu_is_next { Self::STALLED / Self::SLOW } else { Self::STALLED };
        let over = self.ilu_or_multigrid(task, Ordering::Halves, most)?;
        self.sequence.lessons.has_stalled = !over;
        Ok(over || lu_is_next && self.by_components(task, Leg::of(Scheme::Lu))?)
    }

    /// The preconditioner of an earlier matrix that was much like this one.
    fn as_kept(&mut self, task: &mut Task) -> Over {
        /// The iterations that an outdated one gets, before a new one is worth its cost.
        const OUTDATED: usize = 17;
        /// That of this very matrix cannot be bettered, and gets far more.
        const CURRENT: usize = 256;
        let Some(changed) = self.workshop.follow(task.system) else { return Ok(false) };
        let most = if changed == 0 { CURRENT } else { OUTDATED };
        let is_hurried = self.may_aggregate() && self.workshop.is_diffusive(task.system);
        let patience = Patience { is_hurried, ..self.full_patience().at_most(most) };
        let over = self.workshop.run(task, patience)?;
        if !over && changed > 0 {
            self.sequence.lessons.too_many_changes = Some(changed);
        }
        Ok(over)
    }

    /// ILU(0) in this order. Where no preconditioner was asked for, multigrid takes over on a diffusion that is slow.
    fn ilu_or_multigrid(&mut self, task: &mut Task, ordering: Ordering, most: usize) -> Over {
        let patience = self.full_patience().at_most(most);
        self.prepare(task, self.iteration().with(Kind::Ilu).ordered(ordering))?;
        if self.may_aggregate() && self.workshop.is_diffusive(task.system) {
            let hurried = Patience { is_hurried: true, ..patience };
            if !self.sequence.lessons.needs_multigrid && self.workshop.run(task, hurried)? {
                return Ok(true);
            }
            self.sequence.lessons.needs_multigrid = true;
            self.prepare(task, self.iteration().with_multigrid(Coarsening::Aggregation))?;
        }
        self.workshop.run(task, patience)
    }

    /// Each large component gets a planner of its own.
    fn by_components(&mut self, task: &mut Task, way: Leg) -> Over {
        let (within, across) = match way.scheme {
            Scheme::Lu => (way.ordered(Ordering::LeastFill), Leg::of(Scheme::Lu)),
            _ => (way.ordered(Ordering::Natural), way.ordered(Ordering::Components)),
        };
        let create = || Box::new(Self::new(Leg { reuse: false, ..within })) as _;
        let done = self.workshop.by_components(task, way.scheme, &create)?;
        let taken = match done.route.map(|route| route.single()) {
            _ if way.scheme != Scheme::Auto => across,
            None | Some(Some(Leg { scheme: Scheme::Lu, .. })) => Leg::of(Scheme::Lu),
            Some(Some(shared)) => Leg { reuse: true, ..shared.ordered(Ordering::Components) },
            Some(None) => across,
        };
        task.finish(Route::of(taken), done)
    }

    /// A copy in this order gets a planner of its own.
    fn on_copy(&mut self, task: &mut Task, ordering: Ordering) -> Over {
        let inner = || Self { has_copies: true, ..Self::new(Leg { ordering: None, ..self.asked }) };
        let renumbered =
            self.renumbered.get_or_insert_with(|| Box::new(Renumbered::new(inner(), ordering)));
        let done = renumbered.solve(task.system, task.value)?;
        let is_whole =
            |route: &Route| route.legs().all(|leg| leg.ordering != Some(Ordering::Components));
        let within = done.route.filter(is_whole).unwrap_or(Route::of(self.asked));
        task.finish(Route::along(within.legs().map(|leg| leg.ordered(ordering))), done)
    }

    fn patiently(&mut self, task: &mut Task, way: Leg) -> Over {
        let patience =
            if way.scheme == Scheme::Lu { Patience::DIRECT } else { self.full_patience() };
        self.attempt(task, way, patience)
    }

    fn attempt(&mut self, task: &mut Task, way: Leg, patience: Patience) -> Over {
        Ok(self.prepare(task, way)? && self.workshop.run(task, patience)?)
    }

    fn prepare(&mut self, task: &Task, way: Leg) -> Result<bool, Error> {
        self.workshop.prepare(task.system, way, self.sequence.lessons.too_many_changes)
    }

    /// The iteration that was asked for, or else GMRES.
    fn iteration(&self) -> Leg {
        let scheme =
            if self.asked.scheme == Scheme::Auto { Scheme::Gmres } else { self.asked.scheme };
        Leg { scheme, ..self.asked }
    }

    fn full_patience(&self) -> Patience {
        Patience::of(self.asked.scheme)
    }

    /// Whether a multigrid may take the place of ILU(0). A user who names an order is asking what that order is worth.
    fn may_aggregate(&self) -> bool {
        let Leg { scheme, preconditioner, ordering, .. } = self.asked;
        scheme == Scheme::Auto || preconditioner.is_none() && ordering.is_none()
    }
}

impl Evaluator for Planner {
    fn name(&self) -> &str {
        "planner"
    }

    fn evaluate(&mut self, system: &System<'_>, value: &mut [f64]) -> Result<Evaluation, Error> {
        let mut task = Task::new(system, value, self.asked);
        self.sequence.begin(system);
        self.plan(&mut task)?;
        self.sequence.end(system);
        Ok(task.record())
    }

    fn takes_cells(&self) -> bool {
        use Ordering::{Components, Flow, Outward};
        let Leg { scheme, preconditioner, ordering, .. } = self.asked;
        match (scheme, preconditioner, ordering) {
            (.., Some(Outward)) => false,
            (.., Some(Components)) | (Scheme::Lu, _, None | Some(Flow)) => true,
            (Scheme::Auto, _, None) => !self.sequence.lessons.cells_are_slow,
            (Scheme::Gmres | Scheme::Bicgstab, Some(Kind::None | Kind::Jacobi), _) => true,
            _ => preconditioner == Some(Kind::Dilu),
        }
    }
}
