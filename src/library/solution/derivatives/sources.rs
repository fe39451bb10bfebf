//! From the weights of the model's outputs to the derivatives by the parameters and the fields.

use downwind_formats::{Adjoints, Constant, Evaluated, Output, Tape};

use super::local::{Frame, Local};

/// For each parameter and each field, its part of the equation's right-hand side at each node.
#[derive(Default)]
pub(super) struct Sources {
    pub parameters: Vec<Vec<f64>>,
    pub fields: Vec<Vec<f64>>,
}

/// Weights on outputs, at each node of a batch.
type Seeds = Vec<(Output, Vec<f64>)>;

/// Some nodes, with the model's values there.
pub(super) struct Batch<'a> {
    pub first: usize,
    pub locals: &'a [Local],
    pub model: &'a Evaluated<'a>,
    /// The components of the action, by column.
    pub actions: &'a [Vec<f64>],
}

fn entry(lists: &[Vec<f64>], which: usize, lane: usize) -> f64 {
    lists.get(which).and_then(|own| own.get(lane)).copied().unwrap_or(0.0)
}

fn add(seeds: &mut Seeds, len: usize, lane: usize, (output, weight): (Output, f64)) {
    let place = seeds.iter().position(|own| own.0 == output).unwrap_or_else(|| {
        seeds.push((output, vec![0.0; len]));
        seeds.len() - 1
    });
    seeds[place].1[lane] += weight;
}

impl Batch<'_> {
    /// `constants` are those of the tape, which has so many parameters and fields.
    pub fn sources(
        &self,
        frame: &Frame,
        tape: &Tape,
        constants: &[(Constant, f64, Vec<f64>)],
        [parameters, fields]: [usize; 2],
    ) -> Sources {
        let len = self.locals.len();
        let mut seeds = Seeds::new();
        for (lane, local) in self.locals.iter().enumerate() {
            local.outputs.iter().for_each(|&own| add(&mut seeds, len, lane, own));
        }
        let mut found = self.model.pull_back(&seeds);
        if self.add_multipliers(frame, tape, &found, &mut seeds) {
            found = self.model.pull_back(&seeds);
        }
        let whole = |lists: &[Vec<f64>], count: usize| -> Vec<Vec<f64>> {
            (0..count).map(|k| (0..len).map(|lane| entry(lists, k, lane)).collect()).collect()
        };
        let mut sources = Sources {
            parameters: whole(&found.parameters, parameters),
            fields: whole(&found.fields, fields),
        };
        for (role, value, slopes) in constants {
            for lane in 0..len {
                let weight = self.weight(frame, &found, lane, (*role, *value));
                sources
                    .parameters
                    .iter_mut()
                    .zip(slopes)
                    .filter(|own| *own.1 != 0.0)
                    .for_each(|(own, slope)| own[lane] += weight * slope);
            }
        }
        sources
    }

    /// That with which a constant of this role and value enters the equation of a node.
    fn weight(
        &self,
        frame: &Frame,
        found: &Adjoints,
        lane: usize,
        (role, value): (Constant, f64),
    ) -> f64 {
        let is_at = |own: f64| (own - value).abs() <= 1e-6 * value.abs() + 1e-12;
        match role {
            Constant::Mode(k, index)
                if frame.mesh.global_indices(self.first + lane)[k] == index =>
            {
                entry(&found.states, k, lane)
            }
            Constant::Bound(k) if is_at(self.actions[k][lane]) => entry(&found.actions, k, lane),
            Constant::Radius(first, count) => {
                let components = || {
                    (first..first + count)
                        .map(|k| (self.actions[k][lane], entry(&found.actions, k, lane)))
                };
                let outwards: f64 = components().map(|(own, slope)| slope * own / value).sum();
                if is_at(components().fold(0.0, |length, own| own.0.hypot(length))) {
                    outwards
                } else {
                    0.0
                }
            }
            _ => self.locals[lane]
                .constants
                .iter()
                .filter(|own| own.0 == role)
                .map(|own| own.1)
                .sum(),
        }
    }

    /// Where a limit holds a continuous control, that control moves with the limit. Lagrange's multiplier accounts for
    /// that, and is the weight on the limit at which no control gains. Returns whether there were any.
    fn add_multipliers(
        &self,
        frame: &Frame,
        tape: &Tape,
        found: &Adjoints,
        seeds: &mut Seeds,
    ) -> bool {
        /// A limit binds if it is met within this share of the controls' ranges. Taking one that does not bind does
        /// no harm, since its multiplier comes out as zero.
        const NEAR: f64 = 1e-4;
        const SWEEPS: usize = 20;
        let (len, ranges) = (self.locals.len(), tape.ranges());
        let mut limits: Vec<Output> =
            tape.outputs().filter(|own| matches!(own, Output::Limit(_))).collect();
        for &(output, _) in self.locals.iter().flat_map(|local| &local.limits) {
            limits.extend((!limits.contains(&output)).then_some(output));
        }
        limits.truncate(if ranges.is_empty() { 0 } else { limits.len() });
        let normals: Vec<_> = limits
            .iter()
            .map(|&own| self.model.pull_back(&[(own, vec![1.0; len])]).actions)
            .collect();
        let mut has_any = false;
        for lane in (0..len).filter(|&lane| frame.acts[self.first + lane] && !limits.is_empty()) {
            // Derivatives by the controls that are off their bounds, in units of their ranges.
            let scaled = |slopes: &[Vec<f64>]| -> Vec<f64> {
                let free = ranges.iter().filter(|(k, [min, max])| {
                    (self.actions[*k][lane] - min).min(max - self.actions[*k][lane])
                        > 1e-9 * (max - min)
                });
                free.map(|&(k, [min, max])| entry(slopes, k, lane) * (max - min)).collect()
            };
            let binding = |(&output, normal): (&Output, &Vec<Vec<f64>>)| {
                let distance = match output {
                    Output::Limit(_) => self.model.of(output)[lane],
                    _ => self.locals[lane].limits.iter().find(|own| own.0 == output)?.1,
                };
                let normal = scaled(normal);
                let square: f64 = normal.iter().map(|own| own * own).sum();
                (distance.abs() < NEAR * square.sqrt()).then_some((output, normal, square))
            };
            let binding: Vec<_> = limits.iter().zip(&normals).filter_map(binding).collect();
            let mut gains = scaled(&found.actions);
            for (output, normal, square) in binding
                .iter()
                .cycle()
                .take(binding.len() * if binding.len() > 1 { SWEEPS } else { 1 })
            {
                let multiplier =
                    -gains.iter().zip(normal).map(|(a, b)| a * b).sum::<f64>() / square;
                gains.iter_mut().zip(normal).for_each(|(gain, own)| *gain += multiplier * own);
                add(seeds, len, lane, (*output, multiplier));
                has_any = true;
            }
        }
        has_any
    }
}
