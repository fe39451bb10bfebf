//! Where targets and obstacles lie among the nodes, so that only steps near them need be tested.

use rayon::prelude::*;

use super::segments::{BISECTIONS, Position, Segment, first_collisions, holds_at_each, may_meet};
use crate::mesh::{Line, Role};
use crate::problem::{Axis, MAX_AXES, Obstacles, Target};
use crate::scheme::domain::Domain;

/// What is known around each node, as bits. Bit k is set if the edge to the next node along axis k
/// meets a target or an obstacle. It is empty for a problem that has neither.
#[derive(Clone, Default)]
pub(crate) struct Terrain(Vec<u16>);

impl Terrain {
    /// A step from the cell of which this is the first corner may meet the target.
    pub const NEAR_TARGET: u16 = 1 << MAX_AXES;
    /// Such a step may meet an obstacle.
    pub const NEAR_OBSTACLE: u16 = 2 << MAX_AXES;
    /// A wall may part the corners of that cell from each other.
    pub const SPLIT: u16 = 4 << MAX_AXES;
    /// A step from that cell may meet a wall so thin that it falls between the step's samples.
    pub const NEAR_THIN_WALL: u16 = 8 << MAX_AXES;
    /// All that a step may meet.
    pub const NEAR: u16 = Self::NEAR_TARGET | Self::NEAR_OBSTACLE | Self::NEAR_THIN_WALL;
    const TASK: usize = 2048;

    /// `reach` is the most whole cells that a step moves.
    pub fn survey(domain: &Domain, reach: usize) -> Self {
        let target = domain.definition.target();
        if target.is_none() && domain.definition.avoid.is_none() {
            return Self::default();
        }
        let mesh = domain.mesh();
        let mut marks = vec![0; mesh.len];
        marks.par_chunks_mut(Self::TASK).enumerate().for_each(|(task, marks)| {
            let mut columns = vec![Vec::new(); mesh.lines.len()];
            mesh.append_positions(task * Self::TASK..task * Self::TASK + marks.len(), &mut columns);
            let position =
                |i: usize| std::array::from_fn(|k| columns.get(k).map_or(0.0, |column| column[i]));
            let positions: Vec<Position> = (0..marks.len()).map(position).collect();
            let roles = &domain.roles[task * Self::TASK..];
            if let Some(target) = target {
                mark_target(mesh.grid.axes(), target, &positions, marks);
            }
            if let Some(obstacles) = &domain.definition.avoid {
                mark_obstacles(mesh.grid.axes(), obstacles, &positions, roles, marks);
            }
        });
        let mut terrain = Self(marks);
        terrain.mark_edges_of_held_nodes(domain);
        if domain.definition.avoid.is_some() {
            terrain.mark_split_cells(domain);
        }
        // A step starts anywhere in its cell, and a mark stands for anywhere in the cell after it.
        for line in &mesh.lines {
            (0..reach).for_each(|_| terrain.spread(line, Self::NEAR, true));
        }
        terrain
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The bits of a node.
    #[inline]
    pub fn at(&self, node: usize) -> u16 {
        self.0[node]
    }

    /// Whether the value is smooth from a node to the next along an axis.
    #[inline]
    pub fn is_joined(&self, node: usize, axis: usize) -> bool {
        self.0.get(node).is_none_or(|marks| marks >> axis & 1 == 0)
    }

    /// Whether a step from a node may meet an obstacle.
    #[inline]
    pub fn is_near_obstacle(&self, node: usize) -> bool {
        self.0.get(node).is_some_and(|marks| marks & Self::NEAR_OBSTACLE != 0)
    }

    /// Whether it may meet one that lies wholly between nodes.
    pub fn is_near_thin_wall(&self, node: usize) -> bool {
        self.0.get(node).is_some_and(|marks| marks & Self::NEAR_THIN_WALL != 0)
    }

    /// Each free node that has an obstacle within a cell along some axis, with the last free point on the way there.
    pub fn walls(&self, domain: &Domain) -> Vec<(usize, Position)> {
        let Some(obstacles) = &domain.definition.avoid else { return Vec::new() };
        let mut nodes = Vec::new();
        let mut ways = Vec::new();
        for (k, line) in domain.mesh().lines.iter().enumerate() {
            line.each_with_sides(domain.len(), |node, before, after| {
                for (other, edge, side) in [(before, before, -1.0), (after, node, 1.0)] {
                    if other != node && !self.is_joined(edge, k) && domain.roles[node] == Role::Free
                    {
                        let start = domain.mesh().global_indices(node).map(|index| index as f64);
                        nodes.push(node);
                        ways.push(Segment {
                            start,
                            shift: std::array::from_fn(|j| side * f64::from(j == k)),
                        });
                    }
                }
            });
        }
        let hits = first_collisions(domain.definition.grid.axes(), obstacles, &ways, BISECTIONS);
        let before =
            |way: &Segment, hit: f64| way.at((hit - 0.5f64.powi(BISECTIONS as i32)).max(0.0));
        let found = nodes.into_iter().zip(&ways).zip(hits);
        found.filter_map(|((node, way), hit)| Some((node, before(way, hit?)))).collect()
    }

    /// Gives each node the `bits` of the next one along `line`, and with `both` those of the one before.
    fn spread(&mut self, line: &Line, bits: u16, both: bool) {
        let old = self.0.clone();
        line.each_with_sides(old.len(), |node, before, after| {
            self.0[node] |= (old[after] | if both { old[before] } else { 0 }) & bits;
        });
    }

    fn mark_edges_of_held_nodes(&mut self, domain: &Domain) {
        let near = |node: usize| match domain.roles[node] {
            Role::Target => Self::NEAR_TARGET,
            Role::Obstacle => Self::NEAR_OBSTACLE,
            _ => 0,
        };
        for (k, line) in domain.mesh().lines.iter().enumerate() {
            line.each_with_sides(domain.len(), |node, _, after| {
                let near = near(node) | near(after);
                self.0[node] |= near | u16::from(near != 0) << k;
            });
        }
    }

    /// A cell is split if a thin wall cuts one of its edges, or if obstacles hold two corners of a
    /// face that lie across from each other and not the other two.
    fn mark_split_cells(&mut self, domain: &Domain) {
        let lines = &domain.mesh().lines;
        let blocked = |node: usize| domain.roles[node] == Role::Obstacle;
        for (k, line) in lines.iter().enumerate() {
            let mut next = vec![0; domain.len()];
            line.each_with_sides(domain.len(), |node, _, after| next[node] = after as u32);
            for other in &lines[..k] {
                other.each_with_sides(domain.len(), |node, _, beside| {
                    let [near, far] = [node, beside].map(|node| next[node] as usize);
                    let crosswise =
                        blocked(node) == blocked(far) && blocked(beside) == blocked(near);
                    if crosswise && blocked(node) != blocked(near) {
                        self.0[node] |= Self::SPLIT | Self::NEAR_THIN_WALL;
                    }
                });
            }
        }
        lines.iter().for_each(|line| self.spread(line, Self::SPLIT | Self::NEAR_THIN_WALL, false));
    }
}

/// The edge from each position to the next node along an axis.
fn edges(positions: impl Iterator<Item = Position>, axis: usize) -> Vec<Segment> {
    let shift = std::array::from_fn(|k| f64::from(k == axis));
    positions.map(|start| Segment { start, shift }).collect()
}

fn mark_target(axes: &[Axis], target: &Target, positions: &[Position], marks: &mut [u16]) {
    match target {
        Target::Point(point) => {
            let centre: Vec<f64> =
                axes.iter().zip(point).map(|(axis, &x)| axis.position(x)).collect();
            for (marks, position) in marks.iter_mut().zip(positions) {
                // The ball reaches half a cell from its centre, and a cell's middle half a cell from its edges.
                let touches = |k: usize| axes[k].gap(position[k] + 0.5, centre[k]).abs() <= 1.0;
                *marks |= if (0..axes.len()).all(touches) { Terrain::NEAR_TARGET } else { 0 };
            }
        }
        Target::Region(region) => {
            // Nodes show most of a region. The middles of the cells show what lies between them.
            let middles = positions.iter().map(|position| position.map(|cells| cells + 0.5));
            for (marks, holds) in marks.iter_mut().zip(holds_at_each(axes, region, middles)) {
                *marks |= if holds { Terrain::NEAR_TARGET } else { 0 };
            }
        }
    }
}

fn mark_obstacles(
    axes: &[Axis],
    obstacles: &Obstacles,
    positions: &[Position],
    roles: &[Role],
    marks: &mut [u16],
) {
    let mut suspects: Vec<usize> =
        (0..marks.len()).filter(|&i| roles[i] != Role::Obstacle).collect();
    if let Some(may_hold) = &obstacles.may_hold {
        suspects.retain(|&i| {
            may_meet(axes, may_hold, [positions[i], positions[i].map(|cells| cells + 1.0)])
        });
        suspects.iter().for_each(|&i| marks[i] |= Terrain::NEAR_OBSTACLE);
    }
    for axis in 0..axes.len() {
        let edges = edges(suspects.iter().map(|&i| positions[i]), axis);
        let hits = first_collisions(axes, obstacles, &edges, 0);
        let ends = holds_at_each(axes, &obstacles.holds, edges.iter().map(|edge| edge.at(1.0)));
        for ((&i, hit), end) in suspects.iter().zip(hits).zip(ends) {
            let Some(hit) = hit else { continue };
            marks[i] |= Terrain::NEAR_OBSTACLE | 1 << axis | if end { 0 } else { Terrain::SPLIT };
            // A wall that holds the far node and no sample before it may be thin too.
            if !end || hit == 1.0 {
                marks[i] |= Terrain::NEAR_THIN_WALL;
            }
        }
    }
}
