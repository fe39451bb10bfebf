//! Signs that the time step is too long for the problem.

use rayon::prelude::*;

use super::rows::RowBuilder;
use super::step::Paper;
use crate::mesh::Role;
use crate::problem::{MAX_AXES, StateFunction};
use crate::scheme::batch::Batch;
use crate::scheme::policy::PolicyView;

/// Counts over a scheme's steps.
#[derive(Debug, Clone, Copy, Default)]
pub struct LongSteps {
    /// Feet in a sample of nodes and controls.
    pub feet: usize,
    /// Those of them that leave the box.
    pub outside: usize,
    /// Nodes whose step under the policy passes through an obstacle, and which the grid lets through.
    pub crossings: usize,
}

/// Looks at the steps of a policy.
pub(crate) fn find_long_steps(scheme: &Paper, policy: PolicyView, value: &[f64]) -> LongSteps {
    let (feet, outside) = sample_feet(scheme);
    let crossings = scheme
        .domain
        .definition
        .avoid
        .as_ref()
        .map_or(0, |avoid| count_crossings(scheme, &avoid.holds, policy, value));
    LongSteps { feet, outside, crossings }
}

fn sample_feet(scheme: &Paper) -> (usize, usize) {
    const NODES: usize = 256;
    let spread = (0..NODES)
        .map(|k| ((k as f64 * 0.618_033_988_75).fract() * scheme.domain.len() as f64) as usize);
    let nodes: Vec<usize> =
        spread.filter(|&node| scheme.domain.roles[node] == Role::Free).collect();
    if nodes.is_empty() {
        return (0, 0);
    }
    let actions: Vec<u32> =
        scheme.visits.iter().copied().step_by(scheme.visits.len().div_ceil(32)).collect();
    let mut batch = Batch::new(&scheme.domain.sampler);
    batch.load(nodes.iter().map(|&node| node..node + 1));
    batch.share_actions(&actions);
    let builder = RowBuilder::new(&batch, &scheme.rule);
    let mesh = &scheme.domain.sampler.mesh;
    let leaves = |&(lane, action): &(usize, usize)| {
        let indices = mesh.indices(nodes[lane]);
        let shift = builder.shift(lane, action, 0);
        mesh.lines
            .iter()
            .enumerate()
            .any(|(k, line)| line.locate(indices[k] as f64, shift[k]).is_err())
    };
    let pairs =
        (0..nodes.len()).flat_map(|lane| (0..actions.len()).map(move |action| (lane, action)));
    (pairs.clone().count(), pairs.filter(leaves).count())
}

/// Tests points along each step. A step counts if it goes into an obstacle and out again, to a
/// foot whose interpolation sees nothing of it.
fn count_crossings(
    scheme: &Paper,
    avoid: &StateFunction,
    policy: PolicyView,
    value: &[f64],
) -> usize {
    let axes = scheme.domain.definition.grid.axes();
    let mesh = &scheme.domain.sampler.mesh;
    let reach = scheme.reach.iter().fold(0.0, |most: f64, &cells| most.max(cells));
    let points = (8.0 * reach).clamp(8.0, 64.0) as usize;
    let step = scheme.domain.sampler.nodes_per_batch(1);
    let count = |batch: &mut Batch, first: usize| {
        batch.load(std::iter::once(first..scheme.domain.len().min(first + step)));
        policy.load_into(batch);
        let mut builder = RowBuilder::new(batch, &scheme.rule);
        let movers: Vec<(usize, [f64; MAX_AXES])> = (0..batch.nodes.len())
            .filter(|&lane| {
                scheme.domain.roles[first + lane] == Role::Free && value[first + lane] < 1.0 - 1e-8
            })
            .map(|lane| (lane, builder.shift(lane, 0, 0)))
            .collect();
        let along = |k: usize| -> Vec<f64> {
            let path = |&(lane, shift): &(usize, [f64; MAX_AXES])| {
                let start = axes[k].coordinate(mesh.lines[k].global(mesh.indices(first + lane)[k]));
                (1..=points).map(move |p| {
                    axes[k].min
                        + axes[k].position(
                            start + shift[k] * axes[k].spacing() * p as f64 / points as f64,
                        ) * axes[k].spacing()
                })
            };
            movers.iter().flat_map(path).collect()
        };
        let columns: Vec<_> = (0..axes.len()).map(along).collect();
        let mut blocked = vec![0.0; movers.len() * points];
        if !movers.is_empty() {
            avoid(&columns.iter().map(Vec::as_slice).collect::<Vec<_>>(), &mut blocked);
        }
        let unseen = |((lane, _), blocked): &(&(usize, _), &[f64])| {
            blocked[points - 1] == 0.0
                && blocked.iter().any(|&holds| holds != 0.0)
                && builder
                    .build(*lane, 0)
                    .1
                    .iter()
                    .all(|&(node, _)| scheme.domain.roles[node as usize] != Role::Obstacle)
        };
        movers.iter().zip(blocked.chunks(points)).filter(unseen).count()
    };
    (0..scheme.domain.len())
        .into_par_iter()
        .step_by(step)
        .map_init(|| Batch::new(&scheme.domain.sampler), count)
        .sum()
}
