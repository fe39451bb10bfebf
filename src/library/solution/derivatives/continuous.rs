//! The closed loop's linear equation in continuous time, by upwind differences of second order.
//!
//! The value's own derivatives come from the same differences. So where a parameter only scales the value, as a speed
//! does a time, their errors cancel.

use downwind_formats::{Constant, Evaluated, Output};
use downwind_grid::{Face, Target, corners};

use super::local::{Frame, Local, Row};
use super::stencil::Place;

impl Local {
    /// Takes `share` times some differences from both rows.
    fn subtract(&mut self, share: f64, first: &[(usize, f64)], second: &[(usize, f64)]) {
        for (row, terms) in [(&mut self.first, first), (&mut self.second, second)] {
            row.extend(terms.iter().map(|&(node, weight)| (node, -share * weight)));
        }
    }
}

/// That of a node that acts, where the model has the values in this `lane`.
pub(super) fn local(frame: &Frame, node: usize, model: &Evaluated, lane: usize) -> Local {
    let (place, definition) = (Place::new(frame, node), frame.definition);
    let (axes, layout) = (definition.grid.axes(), definition.model.layout());
    let at = |output: Output| model.of(output)[lane];
    let mut local = Local { outputs: vec![(Output::Cost, 1.0)], ..Local::default() };
    local.subtract(-frame.discount, &[(node, 1.0)], &[(node, 1.0)]);
    if !definition.is_minimum_time() {
        local.constants.push((Constant::Discount, -frame.cost[node]));
    }
    let moving = || (0..axes.len()).filter(|&k| !axes[k].is_modes());
    if !arrives(frame, place, &at, &mut local) {
        moving().for_each(|k| drift(frame, place, (k, at(Output::Velocity(k))), &mut local));
    }
    let sources = 0..layout.noise.len();
    for (k, l) in
        moving().flat_map(|k| moving().map(move |l| (k, l))).filter(|_| !sources.is_empty())
    {
        let is_narrowed = [-1.0, 1.0]
            .into_iter()
            .zip(&frame.faces[2 * k..])
            .any(|(side, face)| place.is_on_face(k, side) && matches!(face, Face::Forbid));
        let row = match k == l {
            true if is_narrowed => Row::new(),
            true => place.curvature(k),
            false => place.mixed(k, l).unwrap_or_default(),
        };
        let covariance: f64 =
            sources.clone().map(|s| at(Output::Noise(s, k)) * at(Output::Noise(s, l))).sum();
        local.subtract(0.5 * covariance, if k == l { &row } else { &[] }, &row);
        local.outputs.extend(
            sources
                .clone()
                .map(|s| (Output::Noise(s, k), frame.applied(&row) * at(Output::Noise(s, l)))),
        );
    }
    for k in (0..axes.len()).filter(|&k| axes[k].is_modes()) {
        for to in (0..axes[k].nodes).filter(|&to| to != place.indices[k]) {
            let row = [(place.moved(k, to).node, 1.0), (node, -1.0)];
            if frame.cost[row[0].0].is_finite() {
                local.subtract(axes[k].jump_rate(place.indices[k], to), &row, &row);
                local
                    .constants
                    .push((Constant::Switch(k, place.indices[k], to), frame.applied(&row)));
            }
        }
    }
    for j in 0..layout.jumps.len() {
        let (rate, after) = (
            at(Output::Jump(j)),
            Vec::from_iter((0..axes.len()).map(|k| at(Output::Landing(j, k)))),
        );
        let around = corners(&definition.grid, &after).filter(|own| own.1 > 0.0);
        let row: Row = around.clone().chain([(node, -1.0)]).collect();
        if frame.applied(&row).is_finite() {
            local.subtract(rate, &row, &row);
            local.outputs.push((Output::Jump(j), frame.applied(&row)));
            for k in moving()
                .filter(|&k| axes[k].periodic || (axes[k].min..=axes[k].max).contains(&after[k]))
            {
                let slope: f64 = around
                    .clone()
                    .map(|(corner, weight)| weight * central(frame, Place::new(frame, corner), k))
                    .sum();
                local.outputs.push((Output::Landing(j, k), rate * slope));
            }
        }
    }
    local
}

/// The cost's derivative along axis k, from whichever sides there are.
fn central(frame: &Frame, place: Place, k: usize) -> f64 {
    let sides: Vec<f64> = [-1.0, 1.0]
        .into_iter()
        .filter_map(|side| Some(frame.applied(&place.one_sided(k, side)?[1])))
        .collect();
    sides.iter().sum::<f64>() / sides.len().max(1) as f64
}

fn drift(frame: &Frame, place: Place, (k, speed): (usize, f64), local: &mut Local) {
    let forbids = |side: f64| {
        place.is_on_face(k, side)
            && matches!(frame.faces[2 * k + usize::from(side > 0.0)], Face::Forbid)
    };
    let is_limited = forbids(-1.0) || forbids(1.0);
    local.limits.extend(is_limited.then_some((Output::Velocity(k), speed)));
    let slope = match place.one_sided(k, speed.signum()).filter(|_| speed != 0.0) {
        Some([first, second]) => {
            local.subtract(speed, &first, &second);
            frame.applied(&second)
        }
        None if speed == 0.0 || is_limited => central(frame, place, k),
        // A face that clamps, or a wall, stops the drift whatever it is.
        None => 0.0,
    };
    local.outputs.push((Output::Velocity(k), slope));
}

/// A node within a cell of a target that is a point goes straight there. Returns whether this is one.
fn arrives(frame: &Frame, place: Place, at: &dyn Fn(Output) -> f64, local: &mut Local) -> bool {
    let Some(Target::Point(target)) = frame.definition.target() else { return false };
    let axes = frame.definition.grid.axes();
    let gap = |k: usize| {
        let cells = (axes[k].position(target[k]) - place.indices[k] as f64).abs();
        if axes[k].periodic { cells.min(axes[k].nodes as f64 - cells) } else { cells }
    };
    if (0..axes.len()).any(|k| gap(k) > 1.0 - 1e-9) {
        return false;
    }
    let cell = |k: usize| axes[k].spacing_near(place.indices[k] as f64);
    let cells = |k: usize| at(Output::Velocity(k)) / cell(k);
    let [distance, speed] = [&gap as &dyn Fn(usize) -> f64, &cells]
        .map(|along| (0..axes.len()).map(along).fold(f64::MIN_POSITIVE, f64::hypot));
    let sign = frame.definition.sign();
    let fall = sign * frame.definition.terminal().at(target, 0.0) - frame.cost[place.node];
    local.subtract(-speed / distance, &[(place.node, 1.0)], &[(place.node, 1.0)]);
    local.outputs.push((Output::Terminal, sign * speed / distance));
    local.outputs.extend(
        (0..axes.len())
            .map(|k| (Output::Velocity(k), fall * cells(k) / (speed * distance * cell(k)))),
    );
    true
}
