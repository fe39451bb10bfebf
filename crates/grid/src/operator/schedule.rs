//! The times at which a problem with a horizon is solved.

use super::discretisation::Discretisation;
use crate::scheme::Variation;

/// The steps in time of one grid. Their number grows as that of the cells along an axis, so a coarser grid shows their
/// error too.
#[derive(Debug, Clone)]
pub struct Schedule {
    /// From the horizon back to zero. Where the value calls for it, there are more between these.
    pub times: Vec<f64>,
    /// The value calls for no step shorter than this.
    pub shortest: f64,
    /// Whatever varies in time should take so many steps to change by its own size.
    pub fineness: f64,
    /// After a step no longer than this, each value follows from the later one alone, with no equation to solve.
    pub explicit: f64,
}

impl Schedule {
    /// An implicit step takes about as long as this many explicit ones.
    pub const DEARER: f64 = 8.0;
    /// A step may bend as much as this many cells do on a parabola across the box.
    const BEND: f64 = 5.0;
    /// The most steps that are added for each cell. If they do not suffice, a step may bend more.
    const MOST: f64 = 256.0;

    /// That of a problem with a horizon.
    pub fn of(own: &Discretisation) -> Option<Self> {
        const FEWEST: f64 = 4.0;
        /// Where obstacles or a target move, they may cross the box so many times at a cell in each step.
        const CROSSINGS: f64 = 4.0;
        let (definition, horizon) = (own.definition(), own.definition().clauses.horizon?);
        let Some(scheme) = own.accurate() else {
            let times = (0..=horizon as usize).rev().map(|period| period as f64).collect();
            return Some(Self { times, shortest: 1.0, fineness: 1.0, explicit: 1.0 });
        };
        let axes = definition.grid.axes().iter().filter(|axis| !axis.is_modes());
        let cells = axes.map(|axis| axis.cells() as f64).fold(FEWEST, f64::max);
        let asked = definition.clauses.steps.unwrap_or(0) as f64;
        let moves = definition.clauses.moving.is_some();
        let asked = if moves { asked.max(CROSSINGS * cells) } else { asked };
        let variation = Variation::of(definition);
        let times = |steps: f64, power: i32| {
            let steps = steps.max(asked).ceil();
            let time = |step: usize| horizon * (1.0 - (step as f64 / steps).powi(power));
            let times: Vec<f64> = (0..=steps as usize).map(time).collect();
            variation.as_ref().map_or(times.clone(), |own| following(own, &times, cells))
        };
        // Implicit steps begin short, since what is paid at the horizon often has a kink, which spreads as the root of
        // the time.
        let implicit = times(2.0 * cells, if moves { 1 } else { 2 });
        let explicit = if definition.is_random() { 0.0 } else { scheme.rule.natural };
        let steps = horizon / explicit * (1.0 + 1e-9);
        let is_explicit = steps <= Self::DEARER * (implicit.len() - 1) as f64;
        let times =
            if is_explicit { times(steps.max(0.25 * cells).max(FEWEST), 1) } else { implicit };
        // No drift carries the value further than a cell in this time, and it takes a drift to make it swing.
        let speeds = scheme.domain.survey.speed.iter().zip(scheme.rule.per_cell);
        let crossing =
            1.0 / speeds.fold(0.0, |most, (speed, per_cell)| f64::max(most, speed * per_cell));
        let shortest = crossing.max(explicit).max(horizon / (Self::MOST * cells));
        Some(Self { times, shortest, fineness: cells / Self::BEND, explicit })
    }
}

/// `times`, with more between them where the problem varies, for a grid of so many `cells` along an axis.
fn following(variation: &Variation, times: &[f64], cells: f64) -> Vec<f64> {
    const MOST: f64 = Schedule::MOST;
    let mut fineness = cells / Schedule::BEND;
    let mut all = vec![times[0]];
    let mut last = f64::INFINITY;
    while let Some(&end) = times.get(times.partition_point(|&time| time >= all[all.len() - 1])) {
        let now = all[all.len() - 1];
        // A step that is far longer than the one before would magnify the error of that.
        let mut length = (now - end) / ((now - end) / (3.0 * last) - 1e-9).ceil().max(1.0);
        // Round a jump in time they end at a length whose error is of second order too.
        let shortest = times[0] / (MOST * MOST.min(fineness) * fineness);
        while length > shortest && !variation.is_straight([now - length, now], fineness.powi(-2)) {
            length *= 0.5;
        }
        all.push(if length == now - end { end } else { now - length });
        last = length;
        if all.len() as f64 > times.len() as f64 + MOST * cells {
            (fineness, all, last) = (0.5 * fineness, vec![times[0]], f64::INFINITY);
        }
    }
    all
}
