//! The least running cost ℓ of each place, which bounds the value between the nodes.
//!
//! A value passes all the corners of a cell only around a local extremum. At a minimum λV is at least ℓ, and at a
//! maximum it is at most ℓ. So the envelope of ℓ/λ is as far as the correction may take it.

use std::sync::Arc;

use rayon::prelude::*;

use super::landscapes::RunningCost;
use crate::improve::continuum::Minimiser;
use crate::improve::effort::Effort;
use crate::improve::ranking::{Ranking, rank_minimax};
use crate::mesh::{Envelope, Role, Team};
use crate::problem::{Goal, Payoff, Target};
use crate::scheme::{Accurate, Position, Rates, holds_at_each};
use crate::simd::{Block, LANES};

/// Gives a new scheme the envelope of its value.
pub(crate) fn survey_resting(scheme: &mut Accurate, team: &dyn Team) {
    let definition = &scheme.domain.definition;
    match &definition.goal {
        // A time has no minimum outside its target, and only a point can lie between the nodes.
        Goal::Reach(Target::Point(point)) if definition.is_certain_time() => {
            scheme.envelope =
                Arc::new(Envelope { floor: floor_around(scheme, point), ceiling: Vec::new() });
        }
        Goal::Reach(_) => {}
        // A path is judged by its worst moment, and so by no less than the place where it is.
        Goal::Stay(_) => {
            let margins = &scheme.domain.payoffs.stops;
            let known = Envelope::uniform(margins.len(), [0.0, f64::MAX]);
            let floor = scheme.envelope_of(margins, &scheme.curvature(margins), &known).floor;
            scheme.envelope = Arc::new(Envelope { floor, ceiling: Vec::new() });
        }
        Goal::Minimize | Goal::Maximize => {
            let mut range = [f64::MAX, f64::MIN];
            let mut at_nodes = Vec::new();
            for &time in scheme
                .domain
                .times_to_sample(scheme.domain.definition.model.layout().varies_in_time)
            {
                at_nodes = resting_at_nodes(scheme, time);
                let found =
                    attained(scheme, &at_nodes, team, |points| resting_at(scheme, time, points));
                range = [range[0].min(found[0]), range[1].max(found[1])];
            }
            scheme.attained = range;
            envelop(scheme, 0.0, at_nodes);
            scheme.envelope = scheme.resting.clone();
        }
    }
}

/// Near a point, the Kruzkov value of going straight there at the top speeds. Further off there is no floor.
fn floor_around(Accurate { domain, rule, .. }: &Accurate, point: &[f64]) -> Vec<f64> {
    /// From this many cells away, a front sags by a sixtieth of a cell between two nodes.
    const NEAR: f64 = 8.0;
    let axes = domain.definition.grid.axes();
    let floor = |node: usize| {
        let at = domain.mesh().global_indices(node);
        let gap = |k: usize| axes[k].gap(at[k] as f64, axes[k].position(point[k])).abs();
        if (0..axes.len()).any(|k| gap(k) > NEAR) {
            return Envelope::NO_FLOOR;
        }
        // A gap of less than a cell closes somewhere between this node and the next.
        let apart = (0..axes.len()).filter(|&k| gap(k) >= 1.0);
        let times = apart.map(|k| gap(k) / (domain.survey.speed[k] * rule.per_cell[k]));
        -(-rule.discount * times.fold(0.0, f64::hypot)).exp_m1()
    };
    (0..domain.len()).into_par_iter().map(floor).collect()
}

/// Makes the scheme's resting values those of another time, if they vary.
pub(crate) fn find_resting(scheme: &mut Accurate, time: f64) {
    if scheme.domain.definition.model.layout().varies_in_time && !scheme.resting.floor.is_empty() {
        envelop(scheme, time, resting_at_nodes(scheme, time));
    }
}

/// The least and the greatest that is paid at the horizon, where the nodes are paid `at_nodes`.
pub(crate) fn attained_by_terminal(scheme: &Accurate, at_nodes: &[f64]) -> [f64; 2] {
    let (definition, payoffs) = (&scheme.domain.definition, &scheme.domain.payoffs);
    let terminal: Payoff = definition.terminal();
    attained(scheme, at_nodes, &(), |points| {
        let along = definition.grid.axes().iter().enumerate().map(|(k, axis)| {
            points.iter().map(|point| axis.coordinates(point[k].into()).0[0]).collect()
        });
        let columns: Vec<Vec<f64>> = along.chain([vec![payoffs.time; points.len()]]).collect();
        terminal.at_each(&columns).into_iter().map(|paid| payoffs.units.to_scheme(paid)).collect()
    })
}

/// Sets the rebates and the envelope of the resting values, from those `at_nodes`.
///
/// A path may come to rest on the edge of an obstacle, where no node is. So the node beside it has the running cost of
/// that edge, if it is less than its own.
fn envelop(scheme: &mut Accurate, time: f64, mut at_nodes: Vec<f64>) {
    let most = scheme.attained[1];
    at_nodes.iter_mut().filter(|own| !own.is_finite()).for_each(|own| *own = most);
    let (nodes, walls): (Vec<usize>, Vec<Position>) =
        scheme.terrain.walls(&scheme.domain).into_iter().unzip();
    let at_walls = resting_at(scheme, time, &walls);
    scheme.rebates = vec![0.0; if walls.is_empty() { 0 } else { at_nodes.len() }];
    for (node, at_wall) in nodes.into_iter().zip(at_walls) {
        scheme.rebates[node] += (at_nodes[node] - at_wall).max(0.0) * scheme.rule.discount;
        at_nodes[node] = at_nodes[node].min(at_wall);
    }
    let known = Envelope::uniform(at_nodes.len(), scheme.attained);
    scheme.resting = Arc::new(scheme.envelope_of(&at_nodes, &scheme.curvature(&at_nodes), &known));
}

fn resting_at_nodes(scheme: &Accurate, time: f64) -> Vec<f64> {
    let mesh = scheme.domain.mesh();
    resting_at_each(scheme, time, mesh.len(), |node| {
        mesh.global_indices(node).map(|index| index as f64)
    })
}

fn resting_at(scheme: &Accurate, time: f64, points: &[Position]) -> Vec<f64> {
    resting_at_each(scheme, time, points.len(), |i| points[i])
}

/// ℓ/λ at each of `count` points. In a game ℓ is the cost against the worst reply.
fn resting_at_each(
    scheme: &Accurate,
    time: f64,
    count: usize,
    point: impl Fn(usize) -> Position + Sync,
) -> Vec<f64> {
    let Accurate { domain, table, rule, nodes_per_batch: step, .. } = scheme;
    let minimiser = Minimiser::of(domain);
    let of_batch = |rates: &mut Rates, first: usize| {
        let points: Vec<Position> = (first..count.min(first + step)).map(&point).collect();
        rates.set_times(time, &[]);
        rates.load_points(points.len(), |i, k| points[i][k]);
        let mut rankings = vec![Ranking::EMPTY; points.len().div_ceil(LANES)];
        let group = scheme.actions_per_batch(points.len());
        for first in (0..table.len).step_by(group) {
            rates.share_actions(first..table.len.min(first + group));
            rates.compute();
            let (cost, actions) = (rates.cost(), rates.actions());
            let costs: Vec<Block> = (0..rankings.len() * actions)
                .map(|pair| *cost.get(pair / actions, pair % actions))
                .collect();
            rank_minimax(&costs, domain.replies(), &mut rankings, |_| first);
        }
        let mut least: Vec<f64> =
            rankings.iter().flat_map(|own| own.least.0).take(points.len()).collect();
        if let Some(minimiser) = &minimiser {
            let best = rankings.iter().flat_map(|own| own.position.0).take(points.len());
            let width = minimiser.any_control().len();
            let kept: Vec<f64> =
                best.flat_map(|k| &table.terms(k as usize)[..width]).copied().collect();
            let landscape = &mut RunningCost { scheme, positions: &points, rates };
            let all: Vec<usize> = (0..points.len()).collect();
            let minima = minimiser.minimise(landscape, &all, &kept, Effort::Near, true);
            least = minima.iter().map(|own| own.value).collect();
        }
        least.into_iter().map(|least| least / rule.discount)
    };
    let firsts = (0..count).into_par_iter().step_by(*step).with_min_len(8);
    firsts.map_init(|| Rates::new(&domain.definition, table), of_batch).flatten_iter().collect()
}

/// The least and the greatest of a function outside the obstacles. A compass search looks for each around the node
/// that has it among those `at_nodes`, so both are values that the function does take.
fn attained(
    scheme: &Accurate,
    at_nodes: &[f64],
    team: &dyn Team,
    function: impl Fn(&[Position]) -> Vec<f64>,
) -> [f64; 2] {
    /// The search ends at this share of a cell.
    const FINEST: f64 = 1e-4;
    const MOST_ROUNDS: usize = 60;
    let domain = &scheme.domain;
    let axes = domain.definition.grid.axes();
    [1.0, -1.0].map(|sign: f64| {
        let free = (0..domain.len())
            .filter(|&node| domain.roles[node] == Role::Free && at_nodes[node].is_finite());
        let node = free.min_by(|&a, &b| (sign * at_nodes[a]).total_cmp(&(sign * at_nodes[b])));
        let mut least = node.map_or(f64::MAX, |node| sign * at_nodes[node]);
        let mut stride = if least == -team.largest(-least) && node.is_some() { 0.5 } else { 0.0 };
        let mut best = domain.mesh().global_indices(node.unwrap_or(0)).map(|index| index as f64);
        for _ in 0..MOST_ROUNDS {
            if stride < FINEST {
                break;
            }
            let moved =
                |k: usize, cells: f64| std::array::from_fn(|j| best[j] + cells * f64::from(j == k));
            let along = (0..axes.len()).filter(|&k| !axes[k].is_modes());
            let mut trials: Vec<Position> = along
                .flat_map(|k| [-1.0, -0.5, 0.5, 1.0].map(|way| moved(k, way * stride)))
                .collect();
            if let Some(avoid) = &domain.definition.avoid {
                let mut blocked =
                    holds_at_each(axes, &avoid.holds, trials.iter().copied()).into_iter();
                trials.retain(|_| blocked.next() == Some(false));
            }
            let found = function(&trials).into_iter().map(|own| sign * own).zip(trials);
            match found
                .filter(|own| own.0 < least && own.0.is_finite())
                .min_by(|a, b| a.0.total_cmp(&b.0))
            {
                Some(better) => (least, best) = better,
                None => stride *= 0.25,
            }
        }
        -sign * team.largest(-least)
    })
}
