//! The shape at each node and the slowness between them, unless the chart fails to fit somewhere.

use downwind_eikonal::algebra::unit;
use downwind_eikonal::{Medium, Nodes, Shape};
use rayon::prelude::*;

use super::probe::{Ellipse, Form, Probe};
use crate::mesh::Role;
use crate::problem::Definition;

/// The shapes of some nodes, unless all are the usual one, and their top speeds along each axis.
type Surveyed<const D: usize> = (Option<Vec<Shape<D>>>, [f64; D]);

/// The medium without its links, and the top speed along each axis in cells.
pub(super) fn tabulate<const D: usize>(
    (definition, form): (&Definition, &Form<D>),
    nodes: Nodes<D>,
    roles: &[Role],
    samples: &[[f64; D]],
) -> Option<(Medium<D>, [f64; D])> {
    let mut probe = form.probe(definition);
    probe.load(samples);
    let ellipses = probe.ellipses();
    let (first, usual) = ellipses.iter().find_map(|own| Some((own, usable(own)?)))?;
    if definition.model.layout().moves_alike() {
        return Some((Medium::new(nodes, vec![usual], vec![1.0]), first.speeds()));
    }
    let step = Probe::<D>::batch(definition);
    let survey = |probe: &mut Probe<D>, (batch, roles): (usize, &[Role])| {
        probe.load(&positions(&nodes, batch * step, roles.len(), 1.0));
        survey(probe, batch * step, roles, &usual)
    };
    let batches = roles.par_chunks(step).enumerate().map_init(|| form.probe(definition), survey);
    let surveyed: Vec<Surveyed<D>> = batches.collect::<Option<_>>()?;
    let speeds = std::array::from_fn(|k| surveyed.iter().map(|own| own.1[k]).fold(0.0, f64::max));
    let mut shapes = vec![usual];
    if surveyed.iter().any(|own| own.0.is_some()) {
        shapes = Vec::with_capacity(roles.len());
        for ((own, _), roles) in surveyed.into_iter().zip(roles.chunks(step)) {
            shapes.extend(own.unwrap_or_else(|| vec![usual; roles.len()]));
        }
    }
    let shaped = Medium::new(nodes, shapes, vec![1.0]);
    let slowness = slowness(definition, form, &shaped);
    Some((shaped.with_slowness(slowness), speeds))
}

/// So many nodes from the `first` on, as positions on a grid whose cells are `1 / spacing` times as wide.
pub(super) fn positions<const D: usize>(
    nodes: &Nodes<D>,
    first: usize,
    count: usize,
    spacing: f64,
) -> Vec<[f64; D]> {
    let position = |indices: [usize; D]| indices.map(|index| spacing * f64::from(index as u32));
    let mut all = Vec::with_capacity(count);
    all.extend(nodes.indices_from(first).take(count).map(position));
    all
}

/// The shape of an ellipse, unless that is so long in cells that steps of their own serve it better.
fn usable<const D: usize>(ellipse: &Ellipse<D>) -> Option<Shape<D>> {
    const LONGEST: f64 = 24.0;
    ellipse.shape().filter(|shape| {
        let [slowest, fastest] = shape.extremes();
        slowest <= LONGEST * fastest
    })
}

fn survey<const D: usize>(
    probe: &mut Probe<D>,
    first: usize,
    roles: &[Role],
    usual: &Shape<D>,
) -> Option<Surveyed<D>> {
    let ellipses = probe.ellipses();
    let (mut shapes, mut speeds) = (None, [0.0; D]);
    for (i, fits) in probe.fits(&ellipses, first).enumerate() {
        let own = &ellipses[i];
        let shape = own.shape().filter(|_| fits);
        if shape.is_some() {
            speeds.iter_mut().zip(own.speeds()).for_each(|(most, own)| *most = own.max(*most));
        }
        if shape.is_some_and(|own| own.is_like(usual)) {
            continue;
        }
        match usable(own).filter(|_| fits) {
            Some(own) => {
                let all = shapes.get_or_insert_with(|| vec![*usual; roles.len()]);
                all[i] = own.slowed(usual.size() / own.size());
            }
            None if roles[i] != Role::Free || fits && own.speeds() == [0.0; D] => {}
            None => return None,
        }
    }
    Some((shapes, speeds))
}

/// At half the spacing, so that the steps see the medium between the nodes as the model has it.
fn slowness<const D: usize>(
    definition: &Definition,
    form: &Form<D>,
    shaped: &Medium<D>,
) -> Vec<f64> {
    let (samples, step) = (shaped.nodes.halved(), Probe::<D>::batch(definition));
    let mut all = vec![0.0; samples.count()];
    all.par_chunks_mut(step).enumerate().for_each_init(
        || form.probe(definition),
        |probe, (batch, all)| {
            let positions = positions(&samples, batch * step, all.len(), 0.5);
            probe.load(&positions);
            for ((own, &position), velocity) in
                all.iter_mut().zip(&positions).zip(probe.heading(unit(0)))
            {
                let share = shaped.shape_at(position).time(velocity);
                *own =
                    if share > 0.0 && share < f64::INFINITY { 1.0 / share } else { f64::INFINITY };
            }
        },
    );
    /// A speed of less than this share of the top one counts as none. It is most often a zero that rounding has missed.
    const STILL: f64 = 1e-7;
    let most =
        all.iter().fold(f64::INFINITY, |least, &own| if own < least { own } else { least }) / STILL;
    all.iter_mut().for_each(|own| *own = if *own > most { f64::INFINITY } else { *own });
    if all.iter().all(|&own| own == all[0]) { vec![all[0]] } else { all }
}
