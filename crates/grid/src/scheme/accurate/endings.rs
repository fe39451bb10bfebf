//! Steps that end the process: at the target, at an obstacle, or on a face of the box.

use super::discretisation::Accurate;
use super::segments::{BISECTIONS, Position, Segment, first_collisions, first_hits};
use super::steps::Steps;
use super::terrain::Terrain;
use crate::mesh::{Cells, Role, SNAP, snapped};
use crate::problem::{Axis, MAX_AXES, Obstacles, Payoff, Target};
use crate::scheme::domain::Domain;
use crate::scheme::payoffs::Exit;
use crate::simd::{Block, LANES, flat, flat_mut, unrolled};

/// A foot of one step that may end the process.
#[derive(Clone, Copy)]
struct Suspect {
    /// The step's lane among the pairs.
    lane: usize,
    foot: usize,
    /// The terrain's bits at its start.
    near: u16,
    segment: Segment,
    /// The share of the segment at which it ends, and how.
    ending: Option<(f64, Exit)>,
    /// The time that it still takes from there to a target that is a point.
    further: f64,
    /// The value where it ends.
    value: f64,
}

/// One thread's working space for the steps that end.
pub(crate) struct Endings<'a> {
    scheme: &'a Accurate,
    cells: Cells,
    /// For each block of points, what the terrain says is near them.
    near: Vec<[u16; LANES]>,
    /// For each block of points, their rebates, if the scheme has any.
    pub rebates: Vec<Block>,
    /// For each block of pairs, how far any foot lies beyond a face that ends it.
    pub outside: Vec<Block>,
    /// Whether any obstacle may be thin, as the corner of a thick one is. A feedback must not cut that.
    pub is_careful: bool,
    suspects: Vec<Suspect>,
}

impl<'a> Endings<'a> {
    /// The radius of the ball that stands for a point, in cells. A whole cell doubles the error.
    const BALL: f64 = 0.5;

    pub fn new(scheme: &'a Accurate) -> Self {
        let mesh = scheme.domain.mesh();
        Self {
            scheme,
            cells: Cells::new(mesh),
            near: Vec::new(),
            rebates: Vec::new(),
            outside: Vec::new(),
            is_careful: false,
            suspects: Vec::new(),
        }
    }

    /// Notes what is near the points that the next steps start from.
    pub fn look_around(&mut self, points: &[Vec<Block>]) {
        let Accurate { domain, terrain, rebates, .. } = self.scheme;
        self.rebates.clear();
        self.near.clear();
        self.near.resize(points[0].len(), [0; LANES]);
        if terrain.is_empty() {
            return;
        }
        unrolled(
            points.len(),
            #[inline(always)]
            |axes| {
                let mut cells = Cells::new(domain.mesh());
                for (block, near) in self.near.iter_mut().enumerate() {
                    cells.locate(
                        axes,
                        #[inline(always)]
                        |k| points[k][block],
                    );
                    *near = std::array::from_fn(|lane| {
                        terrain.at(cells.first_corner(lane)) & Terrain::NEAR
                    });
                    if !rebates.is_empty() {
                        self.rebates.push(cells.interpolate(axes, rebates));
                    }
                }
            },
        );
    }

    /// Cuts short the steps from the `wanted` points that end the process.
    pub fn apply(&mut self, points: &[Vec<Block>], wanted: &[bool], steps: &mut Steps) {
        let Accurate { domain, terrain, .. } = self.scheme;
        if terrain.is_empty() && !(0..2 * points.len()).any(|face| domain.payoffs.ends_at(face)) {
            return;
        }
        self.find_suspects(points, wanted, steps);
        if self.suspects.is_empty() {
            return;
        }
        self.end_at_faces();
        match domain.definition.target() {
            Some(Target::Point(point)) => self.end_at_point(point, steps),
            Some(Target::Region(region)) => self.end_where(
                |near| near & Terrain::NEAR_TARGET != 0,
                Exit::Target,
                |axes, segments| first_hits(axes, region, segments, BISECTIONS),
            ),
            None => {}
        }
        if let Some(obstacles) = &domain.definition.avoid {
            // Without noise a collision fails, whenever it comes.
            let bisections = if steps.feet.len() > 1 { BISECTIONS } else { 0 };
            let doubtful = if self.is_careful { Terrain::NEAR_OBSTACLE } else { 0 };
            let thin = |near: u16| near & (Terrain::NEAR_THIN_WALL | doubtful) != 0;
            let thick = |near: u16| near & Terrain::NEAR_OBSTACLE != 0 && !thin(near);
            self.end_where(thick, Exit::Failure, |axes, segments| {
                first_hits(axes, &obstacles.holds, segments, bisections)
            });
            self.end_where(thin, Exit::Failure, |axes, segments| {
                first_collisions(axes, obstacles, segments, bisections)
            });
            self.end_behind_walls(obstacles);
        }
        self.price(steps);
        for feet in self.suspects.chunks(steps.feet.len()) {
            cut_short(self.scheme, feet, steps);
        }
    }

    /// Lists all the feet of each step that starts near a target or an obstacle, or leaves the box.
    fn find_suspects(&mut self, points: &[Vec<Block>], wanted: &[bool], steps: &Steps) {
        let actions = steps.cost.len() / points[0].len();
        self.suspects.clear();
        for (block, wanted) in wanted.chunks(LANES).enumerate() {
            let near = self.near[block];
            for pair in block * actions..(block + 1) * actions {
                if near == [0; LANES] && !self.outside[pair].any_positive() {
                    continue;
                }
                for lane in (0..wanted.len())
                    .filter(|&lane| wanted[lane] && steps.cost[pair].0[lane].is_finite())
                {
                    if near[lane] == 0 && self.outside[pair].0[lane] <= 0.0 {
                        continue;
                    }
                    for (number, foot) in steps.feet.iter().enumerate() {
                        let mut segment =
                            Segment { start: [0.0; MAX_AXES], shift: [0.0; MAX_AXES] };
                        for (k, points) in points.iter().enumerate() {
                            segment.start[k] = points[block].0[lane];
                            segment.shift[k] = foot.position[k][pair].0[lane] - segment.start[k];
                        }
                        self.suspects.push(Suspect {
                            lane: pair * LANES + lane,
                            foot: number,
                            near: near[lane],
                            segment,
                            ending: None,
                            further: 0.0,
                            value: self.scheme.domain.payoffs.failure,
                        });
                    }
                }
            }
        }
    }

    fn axes(&self) -> &'a [Axis] {
        self.scheme.domain.definition.grid.axes()
    }

    fn end_at_faces(&mut self) {
        for (k, axis) in self.axes().iter().enumerate().filter(|(_, axis)| axis.has_faces()) {
            for suspect in &mut self.suspects {
                let Segment { start, shift } = suspect.segment;
                let room = if shift[k] > 0.0 { axis.cells() as f64 - start[k] } else { start[k] };
                if shift[k].abs() > room + SNAP {
                    suspect.end(
                        (room / shift[k].abs()).max(0.0),
                        Exit::Face(2 * k + usize::from(shift[k] > 0.0)),
                    );
                }
            }
        }
    }

    /// Finds what each foot that ends is paid.
    fn price(&mut self, steps: &Steps) {
        let Domain { definition, payoffs, .. } = &self.scheme.domain;
        let axes = self.axes();
        for (exit, payoff) in payoffs.exits() {
            let ending = self
                .suspects
                .iter_mut()
                .filter(|suspect| suspect.ending.is_some_and(|ending| ending.1 == exit));
            if let Payoff::Fixed(value) = payoff {
                let value = payoffs.units.to_scheme(*value);
                ending.for_each(|suspect| suspect.value = value);
                continue;
            }
            let ending: Vec<&mut Suspect> = ending.collect();
            let column = |k: usize| {
                let at = |suspect: &&mut Suspect| match (axes.get(k), definition.target()) {
                    (None, _) => payoffs.time + suspect.share() * flat(&steps.time)[suspect.lane],
                    (_, Some(Target::Point(point))) if exit == Exit::Target => point[k],
                    (Some(axis), _) => {
                        axis.coordinates(suspect.segment.at(suspect.share())[k].into()).0[0]
                    }
                };
                ending.iter().map(at).collect()
            };
            let values = payoff.at_each(&(0..=axes.len()).map(column).collect::<Vec<_>>());
            for (suspect, value) in ending.into_iter().zip(values) {
                // A step to where the payoff is NaN is not allowed.
                suspect.value = payoffs.units.to_scheme(value).min(f64::INFINITY);
            }
        }
    }

    /// A segment that enters the ball round a point goes on to its nearest approach. What it then misses by is
    /// charged at the same speed, so that the ball's size is not a gain of first order.
    fn end_at_point(&mut self, point: &[f64], steps: &Steps) {
        let Accurate { domain, rule, .. } = self.scheme;
        let axes = self.axes();
        let centre: Vec<f64> = axes.iter().zip(point).map(|(axis, &x)| axis.position(x)).collect();
        let length = |cells: Position| cells.iter().map(|x| x * x).sum::<f64>().sqrt();
        // A cell that takes longer to cross counts for more, or a path would gain by missing along that axis.
        let slowness: Position = std::array::from_fn(|k| {
            let top_speed = domain.survey.speed[k] * rule.per_cell[k];
            if top_speed > 0.0 { top_speed.recip() } else { rule.natural }
        });
        let duration = |cells: Position| length(std::array::from_fn(|k| cells[k] * slowness[k]));
        for suspect in
            self.suspects.iter_mut().filter(|suspect| suspect.near & Terrain::NEAR_TARGET != 0)
        {
            let Segment { start, shift } = suspect.segment;
            let gap = |k: usize| axes.get(k).map_or(0.0, |axis| axis.gap(centre[k], start[k]));
            let miss_at = |share: f64| std::array::from_fn(|k| gap(k) - share * shift[k]);
            let [long, lasting] =
                [length(shift), duration(shift)].map(|x| x.max(f64::MIN_POSITIVE));
            let nearest =
                ((0..axes.len()).map(|k| gap(k) * shift[k] / long).sum::<f64>() / long).max(0.0);
            let share = nearest.min(suspect.ending.map_or(1.0, |ending| ending.0));
            if length(miss_at(share)) <= Self::BALL {
                let miss = miss_at(nearest);
                let further = nearest - share + (length(miss) / long).max(duration(miss) / lasting);
                suspect.further = further * flat(&steps.time)[suspect.lane];
                suspect.ending = Some((share, Exit::Target));
            }
        }
    }

    /// Ends by `exit` the segments that are `near` and for which `find` has a hit before any earlier ending.
    fn end_where(
        &mut self,
        near: impl Fn(u16) -> bool,
        exit: Exit,
        find: impl Fn(&[Axis], &[Segment]) -> Vec<Option<f64>>,
    ) {
        let axes = self.axes();
        let mut close: Vec<_> =
            self.suspects.iter_mut().filter(|suspect| near(suspect.near)).collect();
        let segments: Vec<Segment> =
            close.iter().map(|suspect| suspect.segment.up_to(suspect.share())).collect();
        for (suspect, hit) in close.iter_mut().zip(find(axes, &segments)) {
            if let Some(hit) = hit {
                suspect.ending = Some((hit * suspect.share(), exit));
                suspect.further = 0.0;
            }
        }
    }

    /// A foot fails if it would take its value from a node on the other side of a thin wall.
    fn end_behind_walls(&mut self, obstacles: &Obstacles) {
        let Accurate { domain, terrain, .. } = self.scheme;
        let axes = self.axes();
        let mut open: Vec<_> = self
            .suspects
            .iter_mut()
            .filter(|suspect| {
                suspect.ending.is_none() && suspect.near & Terrain::NEAR_OBSTACLE != 0
            })
            .collect();
        let mut owners = Vec::new();
        let mut sights = Vec::new();
        for (block, suspects) in open.chunks(LANES).enumerate() {
            let feet: [_; LANES] = std::array::from_fn(|lane| {
                suspects[lane.min(suspects.len() - 1)].segment.at(1.0).map(snapped)
            });
            self.cells.locate(axes.len(), |k| Block(feet.map(|foot| foot[k])));
            let split: [_; LANES] = std::array::from_fn(|lane| {
                terrain.at(self.cells.first_corner(lane)) & Terrain::SPLIT != 0
            });
            for (nodes, weights) in self.cells.weights(axes.len()).filter(|_| split.contains(&true))
            {
                for lane in (0..suspects.len()).filter(|&lane| split[lane] && weights.0[lane] > 0.0)
                {
                    let node = nodes[lane] as usize;
                    if domain.roles[node] != Role::Obstacle {
                        let indices = domain.mesh().global_indices(node);
                        let gap = |k: usize| {
                            axes.get(k)
                                .map_or(0.0, |axis| axis.gap(indices[k] as f64, feet[lane][k]))
                        };
                        sights.push(Segment { start: feet[lane], shift: std::array::from_fn(gap) });
                        owners.push(block * LANES + lane);
                    }
                }
            }
        }
        for (owner, hit) in owners.into_iter().zip(first_collisions(axes, obstacles, &sights, 0)) {
            if hit.is_some() {
                open[owner].end(1.0, Exit::Failure);
            }
        }
    }
}

impl Suspect {
    /// The share of the segment that is travelled.
    fn share(&self) -> f64 {
        self.ending.map_or(1.0, |(share, _)| share)
    }

    fn end(&mut self, share: f64, exit: Exit) {
        if share <= self.share() {
            self.ending = Some((share, exit));
        }
    }
}

/// Shortens one step so that its `feet` go no further than where they end. A foot moves as the time by the drift and
/// as its root by the noise. Each source of noise is shortened for itself, and then has the greater chance, as in the
/// differences of Shortley and Weller.
fn cut_short(scheme: &Accurate, feet: &[Suspect], steps: &mut Steps) {
    if feet.iter().all(|foot| foot.ending.is_none()) {
        return;
    }
    let count = feet.len() as f64;
    let drift: Position =
        std::array::from_fn(|k| feet.iter().map(|foot| foot.segment.shift[k]).sum::<f64>() / count);
    // The root r of the share of the time solves r² a + r (1 − a) = share, where a is the drift's part.
    let root_at_end = |foot: &Suspect| {
        let (share, _) = foot.ending?;
        let along = |vector: &Position| {
            vector.iter().zip(foot.segment.shift).map(|(a, b)| a * b).sum::<f64>()
        };
        let drifting = along(&drift) / along(&foot.segment.shift);
        let root = 2.0 * share
            / (1.0 - drifting + ((1.0 - drifting).powi(2) + 4.0 * drifting * share).sqrt());
        Some(if root > 0.0 { root.min(1.0) } else { 0.0 })
    };
    let lane = feet[0].lane;
    let root_of = |foot: &Suspect| {
        let source = feet[foot.foot & !1..].iter().take(2);
        source.filter_map(root_at_end).fold(1.0, f64::min).max(SNAP)
    };
    let ends =
        |foot: &Suspect| root_at_end(foot).is_some_and(|own| own <= root_of(foot) * (1.0 + SNAP));
    let [mut before, mut whole, mut going] = [0.0; 3];
    for foot in feet {
        let weight = &mut flat_mut(&mut steps.feet[foot.foot].weight)[lane];
        before += *weight;
        *weight /= root_of(foot).powi(2);
        whole += *weight;
        going += if ends(foot) { 0.0 } else { *weight };
    }
    let share = before / whole;
    let time = &mut flat_mut(&mut steps.time)[lane];
    let loss_over = |time: f64| -(-scheme.rule.discount * time).exp_m1();
    // What the running cost would come to for ever.
    let endless = flat(&steps.cost)[lane] / scheme.rule.loss((*time).into()).0[0];
    *time *= share;
    let loss = loss_over(*time);
    let cost = &mut flat_mut(&mut steps.cost)[lane];
    *cost = endless * loss;
    for suspect in feet {
        let foot = &mut steps.feet[suspect.foot];
        let own = flat(&foot.weight)[lane];
        let mut weight = (1.0 - loss) * own / whole;
        if ends(suspect) {
            let loss = loss_over(suspect.further);
            let paid =
                std::mem::take(&mut weight) * (endless * loss + (1.0 - loss) * suspect.value);
            *cost += paid;
            flat_mut(&mut steps.paid).get_mut(lane).into_iter().for_each(|sum| *sum += paid);
        }
        // Even a short step must leave no more in its row than γ.
        flat_mut(&mut foot.weight)[lane] = weight.min(scheme.rule.gamma * own / going);
        for (k, position) in foot.position.iter_mut().enumerate() {
            let Segment { start, shift } = suspect.segment;
            flat_mut(position)[lane] =
                start[k] + share * drift[k] + root_of(suspect) * (shift[k] - drift[k]);
        }
    }
}
