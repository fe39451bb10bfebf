//! A least time whose velocities fill an ellipse. One march on each grid takes the place of the passes.

use downwind_grid::{Discretisation, Fronts, Operator};
use downwind_solver::{Error, Policy};
use rayon::prelude::*;

use crate::checkpoint::Passes;
use crate::nest::Nest;
use crate::processes::TASK;
use crate::runner::Runner;
use crate::solved::Solved;

/// Marches on the grids of the estimate, and has `confirm` solve the finest from there. No march needs another, so
/// they run side by side. `better_rate` is given λT for the longest time.
pub(crate) fn solve(
    runner: &mut Runner,
    finest: Discretisation,
    better_rate: impl Fn(f64) -> Option<f64>,
    confirm: impl Fn(&mut Runner, Solved) -> Result<Solved, Error>,
) -> Result<Solved, Error> {
    let (processes, budget) = (runner.processes, &runner.limits.budget);
    let march = |own: &Discretisation| own.march(&|| budget.check().is_ok());
    let coarser = || {
        let grids =
            std::iter::successors(Some(finest.clone()), |own| own.coarser(Nest::RATIO, &()));
        let grids = Vec::from_iter(grids.take(Nest::FOR_ESTIMATE));
        let fronts = Vec::from_iter(grids[1..].iter().map(march));
        (grids, fronts)
    };
    let (own, (mut grids, mut fronts)) =
        runner.history.improving(|| rayon::join(|| march(&finest), coarser));
    budget.check()?;
    fronts.insert(0, own);
    let mut fronts: Vec<Fronts> =
        fronts.into_iter().collect::<Option<_>>().ok_or(Error::Interrupted)?;
    let finite = fronts[0].times.iter().filter(|time| time.is_finite());
    let longest = finite.fold(0.0, |most, &time| if time > most { time } else { most });
    if let Some(rate) = better_rate(longest * finest.discount()) {
        let refitted = grids.iter().map(|own| own.with_rate(rate, processes).map_err(Error::input));
        grids = refitted.collect::<Result<_, _>>()?;
    }
    let nest = Nest(grids.into_iter().map(Operator::new).collect());
    nest.coarse_to_fine(processes, true, |operator, level, _| {
        let Fronts { times: mut value, ways } = fronts.remove(level);
        let rate = operator.discretisation().discount();
        value.par_iter_mut().with_min_len(TASK).for_each(|own| *own = -(-rate * *own).exp_m1());
        operator.discretisation().hold(&mut value);
        runner.record_improvement(level, &value);
        let passes = Passes { count: 1, unsettled: None };
        let marched = Solved::passed(operator.heading(ways), value, Policy::default(), passes);
        if level == 0 { confirm(runner, marched) } else { Ok(marched) }
    })
}
