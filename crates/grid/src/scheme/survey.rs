//! One pass over every node and control, before any solving. It finds the NaNs, so that the kernel
//! need not look for them, and the speeds from which the defaults are chosen.

use std::iter::once;

use rayon::prelude::*;

use super::batch::Batch;
use super::sampler::Sampler;
use crate::mesh::{Mesh, Role};
use crate::problem::{Axis, Definition, Error, MAX_AXES, Part, Source, Sum, describe};
use crate::simd::{flat, vectorised};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Survey {
    /// The largest |f| along each axis. On an uneven one it is the speed that would cross as many cells of the mean width.
    pub speed: [f64; MAX_AXES],
    /// The largest finite |f| of the controls that are not allowed, likewise.
    pub barred_speed: [f64; MAX_AXES],
    /// The largest |σ| along each axis, likewise.
    pub spread: [f64; MAX_AXES],
    /// The least and the greatest g that is allowed.
    pub costs: [f64; 2],
    /// The greatest rate of any one jump that is no mode's own.
    pub jump_rate: f64,
    /// Whether some control is not allowed somewhere.
    pub restricted: bool,
}

impl Default for Survey {
    fn default() -> Self {
        let costs = [f64::INFINITY, f64::NEG_INFINITY];
        let none = [0.0; MAX_AXES];
        Self {
            speed: none,
            barred_speed: none,
            spread: none,
            costs,
            jump_rate: 0.0,
            restricted: false,
        }
    }
}

impl Survey {
    pub fn of(definition: &Definition, sampler: &Sampler, roles: &[Role]) -> Result<Self, Error> {
        let layout = sampler.model.layout();
        let velocities =
            layout.velocity.iter().enumerate().map(|(k, &source)| (Part::Velocity(k), source));
        let noises = layout.noise.iter().enumerate().flat_map(|(s, sources)| {
            sources.iter().enumerate().map(move |(k, &source)| (Part::Noise(s, k), source))
        });
        let jumps = layout.jumps.iter().enumerate().flat_map(|(j, (rate, after))| {
            once((Part::Jump(j), *rate))
                .chain(after.iter().map(move |&own| (Part::Landing(j), own)))
        });
        let outputs: Vec<_> =
            once((Part::Cost, layout.cost)).chain(velocities).chain(noises).chain(jumps).collect();
        let actions: Vec<u32> = (0..sampler.actions.len as u32).collect();
        let group = sampler.actions_per_batch();
        let step = sampler.nodes_per_batch(group);
        let is_even = sampler.mesh.grid.axes().iter().all(Axis::is_even);
        let survey_batch = |batch: &mut Batch, first: usize| {
            let mut survey = Self::default();
            batch.load(once(first..roles.len().min(first + step)));
            for actions in actions.chunks(group) {
                batch.share_actions(actions);
                if !(is_even && survey.take_whole(batch, &outputs)) {
                    survey.take_each(batch, &outputs, roles).map_err(
                        |(part, lane, k, found)| {
                            let node = batch.nodes[lane] as usize;
                            (
                                node,
                                fault(
                                    definition,
                                    &sampler.mesh,
                                    part,
                                    node,
                                    actions[k] as usize,
                                    found,
                                ),
                            )
                        },
                    )?;
                }
            }
            Ok(survey)
        };
        // What depends on the control alone is the same in every batch.
        let uniform = is_even
            && layout.drift.iter().all(Option::is_none)
            && outputs.iter().all(|(_, source)| matches!(source, Source::Control(_)));
        let first_free = roles.iter().position(|&kind| kind == Role::Free).unwrap_or(0);
        let firsts = if uniform { first_free..first_free + 1 } else { 0..roles.len() };
        let surveys = firsts
            .into_par_iter()
            .step_by(step)
            .with_min_len(16)
            .map_init(|| Batch::new(sampler), survey_batch);
        let merge = |a: Result<Self, (usize, Error)>, b| match (a, b) {
            (Ok(a), Ok(b)) => Ok(a.merge(b)),
            (Err(first), _) | (_, Err(first)) => Err(first),
        };
        surveys.reduce(|| Ok(Self::default()), merge).map_err(|(_, error)| error)
    }

    pub fn merge(mut self, other: Self) -> Self {
        for k in 0..MAX_AXES {
            self.note(Part::Velocity(k), other.speed[k]);
            self.note(Part::Noise(0, k), other.spread[k]);
            self.barred_speed[k] = self.barred_speed[k].max(other.barred_speed[k]);
        }
        self.note(Part::Jump(0), other.jump_rate);
        let costs = [self.costs[0].min(other.costs[0]), self.costs[1].max(other.costs[1])];
        Self { costs, restricted: self.restricted || other.restricted, ..self }
    }

    fn note(&mut self, part: Part, found: f64) {
        match part {
            Part::Velocity(k) => self.speed[k] = self.speed[k].max(found.abs()),
            Part::Noise(_, k) => self.spread[k] = self.spread[k].max(found.abs()),
            Part::Jump(_) => self.jump_rate = self.jump_rate.max(found),
            Part::Landing(_) => {}
            _ => self.costs = [self.costs[0].min(found), self.costs[1].max(found)],
        }
    }

    /// The usual case, in which every number is finite. Returns false at the first that is not.
    fn take_whole(&mut self, batch: &Batch, outputs: &[(Part, Source)]) -> bool {
        outputs.iter().all(|&(part, source)| {
            let ends = match output(batch, part, source) {
                Sum(column, None) if matches!(part, Part::Cost | Part::Jump(_)) => {
                    range(flat(column.blocks()))
                }
                Sum(column, None) => [largest(flat(column.blocks())); 2],
                Sum(steered, Some(drift)) => {
                    let [low, high] = range(flat(steered.blocks()));
                    let [least, most] = range(flat(drift.blocks()));
                    [low + least, high + most]
                }
            };
            let finite = ends.iter().all(|&end| is_sound(part, end));
            ends.into_iter().filter(|_| finite).for_each(|end| self.note(part, end));
            finite
        })
    }

    /// Looks at each allowed pair. A fault is its part, lane, action within the batch, and number.
    fn take_each(
        &mut self,
        batch: &Batch,
        outputs: &[(Part, Source)],
        roles: &[Role],
    ) -> Result<(), (Part, usize, usize, f64)> {
        let columns: Vec<_> =
            outputs.iter().map(|&(part, source)| (part, output(batch, part, source))).collect();
        let velocities = &columns[1..=batch.indices.len()];
        for (lane, &node) in batch.nodes.iter().enumerate() {
            let stretch = |part: Part| match part {
                Part::Velocity(k) | Part::Noise(_, k) => {
                    let axis = &batch.sampler.mesh.grid.axes()[k];
                    let near = axis.spacing_near(flat(&batch.indices[k])[lane]);
                    if axis.is_modes() { 0.0 } else { axis.spacing() / near }
                }
                _ => 1.0,
            };
            for k in 0..batch.frame.controls() {
                if columns[0].1.at(lane, k) == f64::INFINITY {
                    self.restricted = true;
                    for (most, &(part, column)) in self.barred_speed.iter_mut().zip(velocities) {
                        let speed = (column.at(lane, k) * stretch(part)).abs();
                        *most = if speed.is_finite() { most.max(speed) } else { *most };
                    }
                    continue;
                }
                for &(part, column) in &columns {
                    match column.at(lane, k) {
                        found if is_sound(part, found) => self.note(part, found * stretch(part)),
                        found if roles[node as usize] == Role::Free => {
                            return Err((part, lane, k, found));
                        }
                        _ => {}
                    }
                }
            }
        }
        Ok(())
    }
}

fn is_sound(part: Part, found: f64) -> bool {
    found.is_finite() && (found >= 0.0 || !matches!(part, Part::Jump(_)))
}

fn output<'a>(batch: &'a Batch, part: Part, source: Source) -> Sum<'a> {
    match part {
        Part::Velocity(k) => batch.frame.velocity(batch.sampler.model.layout(), k),
        _ => Sum(batch.frame.column(source), None),
    }
}

/// The largest magnitude. By their bits, NaN and infinity are larger than any number.
fn largest(numbers: &[f64]) -> f64 {
    f64::from_bits(vectorised(
        #[inline(always)]
        || numbers.iter().fold(0, |most, x| x.abs().to_bits().max(most)),
    ))
}

/// The least and the greatest. A NaN counts as beyond the infinity of its sign.
fn range(numbers: &[f64]) -> [f64; 2] {
    // Integers that sort as the floats do, by a map that is its own inverse.
    let sortable = |bits: i64| bits ^ ((bits >> 63) & i64::MAX);
    let ends = vectorised(
        #[inline(always)]
        || {
            numbers
                .iter()
                .map(|x| sortable(x.to_bits() as i64))
                .fold([i64::MAX, i64::MIN], |[low, high], x| [low.min(x), high.max(x)])
        },
    );
    ends.map(|end| f64::from_bits(sortable(end) as u64))
}

fn fault(
    definition: &Definition,
    mesh: &Mesh,
    part: Part,
    node: usize,
    action: usize,
    found: f64,
) -> Error {
    let names = definition.action_names();
    let mut components = vec![0.0; names.len()];
    definition.write_action(action, &mut components);
    let axis = |k: usize| &mesh.grid.axes()[k].name;
    let subject = match part {
        Part::Velocity(k) => format!("the equation of `{}`", axis(k)),
        Part::Noise(_, k) => format!("the noise on `{}`", axis(k)),
        Part::Jump(_) => "the rate of the jump".into(),
        Part::Landing(_) => "the state after the jump".into(),
        _ => "the objective (or `allow`)".into(),
    };
    let found = if found.is_nan() {
        "NaN"
    } else if found.is_finite() {
        "negative"
    } else {
        "infinite"
    };
    let state = mesh.grid.describe(&mesh.point(node));
    let control = describe(&names, &components);
    part.error(format!("{subject} is {found} at the state {state} with the control {control}"))
}
