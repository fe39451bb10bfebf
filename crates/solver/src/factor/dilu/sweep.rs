//! Solving with the factors, a side on each of two threads.

use super::order::Dilu;
use super::part::{AHEAD, CROSSES, FOREIGN, Load, Part};
use crate::links::Links;
use crate::tasks::map_tasks;
use crate::vector::{CHUNK, largest, map_chunks, prefetch};

impl Dilu {
    /// Whether a load is worth a second thread.
    fn is_large(&self, in_core: bool) -> bool {
        !in_core || self.sides.iter().all(|side| side.core.len() > CHUNK / 2)
    }

    /// Solves Mz = `load`, and keeps z.
    pub fn solve(&mut self, rows: impl Links, gamma: f64, load: Load) {
        let in_core = !matches!(load, Load::Dense(_, false));
        let is_large = self.is_large(in_core);
        let Self { shared, sides, inverses, solutions: [first, second], .. } = self;
        let (scales, mut rest) = ((gamma, &inverses[..]), load);
        let [of_shared, of_lower, of_upper] =
            [&*shared, &sides[0], &sides[1]].map(|part| match &mut rest {
                Load::Support(all) => {
                    Load::Support(all.split_off(..part.support.len()).unwrap_or_default())
                }
                dense => *dense,
            });
        let publish = |first: &[f64], second: &mut [f64]| {
            shared.states(in_core).take(second.len()).for_each(|i| second[i] = first[i]);
        };
        shared.forward(rows, scales, of_shared, first);
        publish(first, second);
        let mut tasks = [(&sides[0], of_lower, &mut *first), (&sides[1], of_upper, &mut *second)];
        let solve_side = |(side, load, x): &mut (&Part, Load, &mut Vec<f64>)| {
            side.forward(rows, scales, *load, x);
            side.backward(x);
        };
        if is_large {
            _ = map_tasks(&mut tasks, solve_side)
        } else {
            tasks.iter_mut().for_each(solve_side)
        }
        if !shared.upper.is_empty() {
            shared.backward(first);
            publish(first, second);
        }
    }

    /// Sets `product` to (I − γΛ)z on the support.
    pub fn times_solution(&self, rows: impl Links, gamma: f64, mut product: &mut [f64]) {
        let mut tasks = Vec::new();
        for (part, side) in self.parts().into_iter().zip([0, 0, 1]) {
            for states in part.support.chunks(CHUNK / 2) {
                tasks.extend(
                    product.split_off_mut(..states.len()).map(|own| (part, side, states, own)),
                );
            }
        }
        map_tasks(tasks, |(part, side, states, product)| {
            let [own, other] = [side, 1 - side].map(|k| &self.solutions[k][..]);
            for (k, product) in product.iter_mut().enumerate() {
                let [i, soon] = [k, (k + AHEAD).min(states.len() - 1)].map(|k| states[k] as usize);
                rows.expect(soon);
                prefetch(own, soon);
                // Across a cut that is severed, each side sees zeros.
                let crosses = part.marks[i] & CROSSES != 0;
                *product = own[i]
                    - gamma
                        * (rows.times(i, own) + if crosses { rows.times(i, other) } else { 0.0 });
            }
        });
    }

    /// Adds z to `x`, after a solve for all the states.
    pub fn add_to(&self, x: &mut [f64]) {
        let ([first, second], marks) = (&self.solutions, &self.sides[0].marks);
        map_chunks(x, |start, x| {
            if second.is_empty() {
                return x.iter_mut().zip(&first[start..]).for_each(|(x, own)| *x += own);
            }
            let both = first[start..].iter().zip(&second[start..]).zip(&marks[start..]);
            for (x, ((first, second), marks)) in x.iter_mut().zip(both) {
                *x += if marks & FOREIGN == 0 { first } else { second };
            }
        });
    }

    /// The largest entry of z on the support.
    pub fn size(&self) -> f64 {
        let each = self.parts().into_iter().zip([0, 0, 1]);
        largest(each.flat_map(|(part, side)| {
            part.support.iter().map(move |&i| self.solutions[side][i as usize])
        }))
    }
}
