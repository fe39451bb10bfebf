//! Ranges of continuous controls that are far wider than what `allow` leaves of them.
//!
//! The speeds and the costs of a problem are sampled on a lattice of its controls. In a loose range that lattice would
//! hardly meet the controls that may be used. So the range closes in on those that some node allows.

use crate::problem::{Controls, Definition, Interval, SchemeKind};
use crate::scheme::rates::Rates;
use crate::scheme::sampler::ActionTable;

/// The same problem, in which no range is more than about twice as wide as its part that is allowed somewhere.
pub(crate) fn narrow(definition: &Definition) -> Definition {
    /// Each round narrows a range by up to eight times.
    const MOST_ROUNDS: usize = 12;
    let mut narrowed = definition.clone();
    let is_apt = definition.scheme() == SchemeKind::Accurate
        && definition.controls.is_continuous()
        && !definition.model.layout().varies_in_time;
    for _ in 0..if is_apt { MOST_ROUNDS } else { 0 } {
        let spans = allowed_spans(&narrowed);
        // Where no control of the lattice is allowed, they most likely lie around zero.
        let zeros = vec![[0.0; 2]; narrowed.controls.names().len()];
        let ranges = narrower_ranges(&narrowed.controls, spans.as_ref().unwrap_or(&zeros));
        if ranges.is_empty() && spans.is_some() {
            return narrowed;
        }
        ranges.into_iter().for_each(|(k, range)| narrowed.controls.set_range(k, range));
    }
    definition.clone()
}

/// Each component whose range can be halved, and still holds its span with a step of the lattice to either side.
fn narrower_ranges(controls: &Controls, spans: &[[f64; 2]]) -> Vec<(usize, Interval)> {
    let narrower = |(k, range, step): (usize, Interval, f64)| {
        let [min, max] = [spans[k][0] - step, spans[k][1] + step].map(|end| range.nearest(end));
        let is_plain = !range.periodic && controls.balls().all(|(own, _)| !own.contains(&k));
        (is_plain && min < max && max - min <= 0.5 * range.width())
            .then_some((k, Interval { min, max, ..range }))
    };
    controls.free_components().into_iter().filter_map(narrower).collect()
}

/// The least and the greatest of each component, among the controls of the lattice that some node allows. It looks no
/// further once those leave nothing to narrow, which is mostly at the first nodes.
fn allowed_spans(definition: &Definition) -> Option<Vec<[f64; 2]>> {
    const NODES: usize = 64;
    let (controls, shape) = (&definition.controls, definition.grid.shape());
    let table = ActionTable::new(definition, definition.model_between_nodes());
    let mut rates = Rates::new(definition, &table);
    let group = (definition.model.layout().batch / NODES).max(1);
    let mut control = vec![0.0; controls.names().len()];
    let mut spans: Option<Vec<[f64; 2]>> = None;
    let len: usize = shape.iter().product();
    for first in (0..len).step_by(NODES) {
        let count = NODES.min(len - first);
        rates.load_points(count, |i, k| {
            ((first + i) / shape[k + 1..].iter().product::<usize>() % shape[k]) as f64
        });
        for from in (0..table.len).step_by(group) {
            rates.share_actions(from..table.len.min(from + group));
            rates.compute();
            let is_allowed =
                |&action: &usize| (0..count).any(|i| rates.cost().at(i, action) != f64::INFINITY);
            for action in (0..rates.actions()).filter(is_allowed) {
                controls.write(from + action, &mut control);
                let spans =
                    spans.get_or_insert_with(|| control.iter().map(|&own| [own; 2]).collect());
                for (span, &own) in spans.iter_mut().zip(&control) {
                    *span = [span[0].min(own), span[1].max(own)];
                }
            }
        }
        if spans.as_ref().is_some_and(|spans| narrower_ranges(controls, spans).is_empty()) {
            break;
        }
    }
    spans
}
