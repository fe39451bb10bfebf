//! The drift under controls that are held for a while, by Runge-Kutta steps of many paths at once.

use downwind_grid::Motion;

use super::arrays::Solution;
use super::referee::Referee;

/// A problem's dynamics without their noise, and its rules.
pub(super) struct Flow<'a> {
    pub referee: Referee<'a>,
    pub motion: Motion<'a>,
}

/// One action, held from a state for a while.
#[derive(Clone, Copy)]
pub(super) struct Hold<'p> {
    pub time: f64,
    pub point: &'p [f64],
    pub action: &'p [f64],
    pub length: f64,
}

/// Where a hold has led.
pub(super) struct Reached {
    /// How long it took, which is less than was asked for if the path has ended.
    pub length: f64,
    pub point: Vec<f64>,
    /// The running cost on the way, discounted to the time zero.
    pub cost: f64,
}

impl Reached {
    pub fn is_finite(&self) -> bool {
        self.point.iter().chain([&self.cost]).all(|x| x.is_finite())
    }
}

impl<'a> Flow<'a> {
    pub fn new(solution: &'a Solution) -> Self {
        Self { referee: Referee::new(solution), motion: Motion::new(&solution.problem.definition) }
    }

    /// Carries out each hold. Where a path ends within one, so many `bisections` find that moment.
    pub fn advance(&mut self, holds: &[Hold], bisections: usize) -> Vec<Reached> {
        let mut all = self.runge_kutta(holds);
        let ends = |own: &Self, i: usize, reached: &Reached| {
            own.referee.ending(&reached.point, holds[i].time + reached.length).is_some()
        };
        // Each hold that ends its path, with a length at which it does not yet.
        let mut open: Vec<(usize, f64)> =
            (0..all.len()).filter(|&i| ends(self, i, &all[i])).map(|i| (i, 0.0)).collect();
        for _ in 0..if open.is_empty() { 0 } else { bisections } {
            let halved = |&(i, short): &(usize, f64)| Hold {
                length: 0.5 * (short + all[i].length),
                ..holds[i]
            };
            let trials = self.runge_kutta(&open.iter().map(halved).collect::<Vec<_>>());
            for ((i, short), trial) in open.iter_mut().zip(trials) {
                if ends(self, *i, &trial) { all[*i] = trial } else { *short = trial.length }
            }
        }
        all
    }

    /// The classical fourth-order step.
    fn runge_kutta(&mut self, holds: &[Hold]) -> Vec<Reached> {
        let Self { referee, motion } = self;
        let axes = referee.definition.grid.axes().len();
        let start =
            |&Hold { point, length, .. }: &Hold| Reached { length, point: point.into(), cost: 0.0 };
        let mut ends: Vec<Reached> = holds.iter().map(start).collect();
        let mut trials: Vec<f64> = holds.iter().flat_map(|hold| hold.point).copied().collect();
        let mut costs = vec![f64::INFINITY; holds.len()];
        for (share, weight, next) in
            [(0.0, 1.0, 0.5), (0.5, 2.0, 0.5), (0.5, 2.0, 1.0), (1.0, 1.0, 0.0)]
        {
            let time = |i: usize| holds[i].time + share * holds[i].length;
            motion.evaluate(time, holds.len(), |i| (&trials[i * axes..][..axes], holds[i].action));
            for (i, (end, trial)) in ends.iter_mut().zip(trials.chunks_mut(axes)).enumerate() {
                let Hold { point, length, .. } = holds[i];
                for (k, speed) in motion.velocity(i).enumerate() {
                    end.point[k] += weight / 6.0 * length * speed;
                    trial[k] = point[k] + next * length * speed;
                }
                // The model need not be defined outside the box.
                referee.confine(trial, true);
                // Within a hold the state may pass to where the control is no longer allowed.
                if motion.cost(i) != f64::INFINITY {
                    costs[i] = motion.cost(i) * referee.discount_at(time(i));
                }
                end.cost += weight / 6.0 * length * costs[i];
            }
        }
        ends.iter_mut().for_each(|end| referee.confine(&mut end.point, false));
        ends
    }
}

/// What a steady cost comes to from the second of three times to the third, over what it did from the first to the second.
pub(super) fn times_as_much(discount: f64, [since, now, end]: [f64; 3]) -> f64 {
    let loss = |length: f64| -(-discount * length).exp_m1();
    (-discount * (now - since)).exp() * loss(end - now) / loss(now - since)
}
