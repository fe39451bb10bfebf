//! Nested grids, and the one loop that goes through them from coarse to fine.

use downwind_grid::Operator;
use downwind_solver::Error;
use downwind_solver::iterate::timed;

use crate::estimate::Differences;
use crate::processes::Processes;
use crate::solved::Solved;

/// The operators of a problem on ever coarser grids, the finest first.
pub struct Nest(pub Vec<Operator>);

impl Nest {
    /// The estimate of the error takes so many grids.
    pub const FOR_ESTIMATE: usize = 3;
    /// A coarse grid's spacing over that of the next finer one, unless another is asked for.
    pub const RATIO: f64 = 2.0;
    /// A grid of at most so many nodes needs no start from a coarser one.
    const COARSEST: f64 = 200.0;

    /// As far as there are coarser grids, it has the `fewest`, and up to the `most` while they are large.
    pub fn new(
        finest: Operator,
        ratio: f64,
        [fewest, most]: [usize; 2],
        processes: &dyn Processes,
    ) -> Self {
        let mut operators = vec![finest];
        while let Some(coarser) = operators
            .last()
            .map(Operator::discretisation)
            .filter(|fine| {
                operators.len() < if fine.grid().size() > Self::COARSEST { most } else { fewest }
            })
            .and_then(|fine| fine.coarser(ratio, processes))
        {
            operators.push(Operator::new(coarser));
        }
        Self(operators)
    }

    /// Has `solve(operator, level, coarser)` solve each grid in turn. Returns the finest, with the estimate
    /// of its error if the grids are to be `compared`.
    pub(crate) fn coarse_to_fine(
        self,
        processes: &dyn Processes,
        compared: bool,
        mut solve: impl FnMut(Operator, usize, Option<&Solved>) -> Result<Solved, Error>,
    ) -> Result<Solved, Error> {
        let mut differences = Differences::default();
        let mut estimate_seconds = 0.0;
        let mut coarser: Option<Solved> = None;
        for (level, operator) in self.0.into_iter().enumerate().rev() {
            processes.connect(operator.discretisation().mesh())?;
            let mut solved = solve(operator, level, coarser.as_ref())?;
            if solved.better_rate.is_some() {
                return Ok(solved);
            }
            processes.exchange(&mut solved.value);
            timed(&mut estimate_seconds, || {
                if compared && level < 2 && solved.operator.lagged().is_some() {
                    solved.controls = Some(solved.node_controls());
                }
                if let Some(coarser) =
                    coarser.filter(|_| compared && level + 1 < Self::FOR_ESTIMATE)
                {
                    differences.add(&coarser, &solved, processes);
                    solved.control_error = (level == 0)
                        .then(|| solved.compare_controls(&coarser, processes))
                        .flatten();
                }
            });
            coarser = Some(solved);
        }
        let finest = coarser.expect("a nest has a finest grid");
        let estimate = timed(&mut estimate_seconds, || differences.estimate(&finest, processes));
        Ok(Solved { estimate, estimate_seconds, ..finest })
    }
}
