//! Whether a closed loop comes to rest against a face that clamps it, where the box and not the
//! dynamics holds it still.

use std::collections::HashMap;

use super::batch::Batch;
use super::domain::Domain;
use super::policy::{HELD, PolicyView};

/// A node at which the policy pushes outwards, and from which it leads only to others like it.
pub(crate) fn resting_against_face(domain: &Domain, policy: PolicyView) -> Option<usize> {
    let mesh = domain.mesh();
    let on_face =
        |&node: &usize| policy.action[node] != HELD && mesh.faces_of(node).next().is_some();
    let nodes: Vec<usize> = (0..domain.len()).filter(on_face).collect();
    let mut batch = Batch::new(&domain.sampler);
    // For each node that pushes outwards: its neighbours in the direction of its flow.
    let mut pushing: HashMap<usize, Vec<usize>> = HashMap::new();
    for nodes in nodes.chunks(domain.sampler.nodes_per_batch(1)) {
        batch.load(nodes.iter().map(|&node| node..node + 1));
        policy.load_into(&mut batch);
        for (lane, &node) in nodes.iter().enumerate() {
            let sign = |k: usize| {
                let velocity = batch.frame.velocity(domain.sampler.model.layout(), k).at(lane, 0);
                // A continuous control that stands still does so only to within its precision.
                if velocity.abs() > 1e-6 * domain.survey.speed[k] { velocity.signum() } else { 0.0 }
            };
            let has_rule = |k: usize, upper: bool| {
                domain
                    .definition
                    .clauses
                    .faces
                    .get(k)
                    .is_some_and(|faces| faces[usize::from(upper)].is_some())
            };
            if mesh
                .faces_of(node)
                .any(|(k, outwards)| sign(k) == outwards && !has_rule(k, outwards > 0.0))
            {
                let onward = mesh.lines.iter().zip(mesh.indices(node)).enumerate().filter_map(
                    |(k, (line, index))| {
                        let next = line.locate(index as f64, sign(k)).ok()?.lower;
                        Some(node - index * line.stride + next * line.stride)
                    },
                );
                pushing.insert(node, onward.collect());
            }
        }
    }
    let mut sources: HashMap<usize, Vec<usize>> = HashMap::new();
    for (&node, onward) in &pushing {
        onward.iter().for_each(|&next| sources.entry(next).or_default().push(node));
    }
    let mut leaving: Vec<usize> =
        sources.keys().copied().filter(|node| !pushing.contains_key(node)).collect();
    while let Some(node) = leaving.pop() {
        leaving.extend(
            sources
                .remove(&node)
                .into_iter()
                .flatten()
                .filter(|source| pushing.remove(source).is_some()),
        );
    }
    pushing.into_keys().min()
}
