//! Where straight segments first meet a target or an obstacle.

use crate::problem::{Axis, BoxTest, MAX_AXES, Obstacles, StateFunction};
use crate::simd::{Block, LANES};

/// A position, in cells from the first node.
pub(crate) type Position = [f64; MAX_AXES];

/// A straight piece of a path.
#[derive(Clone, Copy)]
pub(crate) struct Segment {
    pub start: Position,
    pub shift: Position,
}

/// A segment is about a cell long, and is tested at this many points.
const SAMPLES: usize = 4;
/// These leave a crossing within 10⁻⁷ cells.
pub(crate) const BISECTIONS: usize = 22;

impl Segment {
    /// The point at this share of the way.
    pub fn at(&self, share: f64) -> Position {
        std::array::from_fn(|k| self.start[k] + share * self.shift[k])
    }

    /// Its first part.
    pub fn up_to(&self, share: f64) -> Self {
        Self { shift: self.shift.map(|cells| share * cells), ..*self }
    }
}

/// Whether `condition` holds at each of `points`.
pub(crate) fn holds_at_each(
    axes: &[Axis],
    condition: &StateFunction,
    points: impl Iterator<Item = Position>,
) -> Vec<bool> {
    let mut columns = vec![Vec::new(); axes.len()];
    points.for_each(|point| columns.iter_mut().zip(point).for_each(|(column, x)| column.push(x)));
    let mut results = vec![0.0; columns[0].len()];
    for (column, axis) in columns.iter_mut().zip(axes) {
        for chunk in column.chunks_mut(LANES) {
            let coordinates = axis.coordinates(Block::padded(chunk));
            chunk.copy_from_slice(&coordinates.0[..chunk.len()]);
        }
    }
    if !results.is_empty() {
        condition(&columns.iter().map(Vec::as_slice).collect::<Vec<_>>(), &mut results);
    }
    results.iter().map(|result| result.abs() > 0.0).collect()
}

/// For each segment, the share of the way at which `condition` first holds, as far as samples show.
pub(crate) fn first_hits(
    axes: &[Axis],
    condition: &StateFunction,
    segments: &[Segment],
    bisections: usize,
) -> Vec<Option<f64>> {
    let share = |sample: usize| (sample + 1) as f64 / SAMPLES as f64;
    let samples =
        segments.iter().flat_map(|segment| (0..SAMPLES).map(|sample| segment.at(share(sample))));
    let holds = holds_at_each(axes, condition, samples);
    let first = |holds: &[bool]| holds.iter().position(|&holds| holds).map(share);
    let mut hits: Vec<Option<f64>> = holds.chunks(SAMPLES).map(first).collect();
    let mut open: Vec<(&Segment, &mut f64)> = segments
        .iter()
        .zip(&mut hits)
        .filter_map(|(segment, hit)| Some((segment, hit.as_mut()?)))
        .collect();
    let mut width = share(0);
    for _ in 0..if open.is_empty() { 0 } else { bisections } {
        width *= 0.5;
        let earlier = holds_at_each(
            axes,
            condition,
            open.iter().map(|(segment, hit)| segment.at(**hit - width)),
        );
        open.iter_mut()
            .zip(earlier)
            .filter(|(_, holds)| *holds)
            .for_each(|((_, hit), _)| **hit -= width);
    }
    hits
}

/// As [`first_hits`], but a formula's wall is found between the samples too.
pub(crate) fn first_collisions(
    axes: &[Axis],
    obstacles: &Obstacles,
    segments: &[Segment],
    bisections: usize,
) -> Vec<Option<f64>> {
    let mut hits = first_hits(axes, &obstacles.holds, segments, bisections);
    if let Some(may_hold) = &obstacles.may_hold {
        for (hit, segment) in hits.iter_mut().zip(segments).filter(|(hit, _)| hit.is_none()) {
            *hit = thin_wall(axes, may_hold, segment);
        }
    }
    hits
}

/// Halves the parts of a segment whose boxes may meet an obstacle, until none is left or they are so
/// small that their corners decide.
fn thin_wall(axes: &[Axis], may_hold: &BoxTest, segment: &Segment) -> Option<f64> {
    /// A wall of a millionth of a cell is still found.
    const HALVINGS: usize = 21;
    /// More parts than this are left only by a segment that runs along an edge without meeting it.
    const MOST_PARTS: usize = 16;
    /// A segment may start or end on the edge of an obstacle that does not include its edge.
    const MARGIN: f64 = 1e-6;
    // Parts overlap, so that a wall which pinches to a point cannot fall between two.
    let ends = |middle: f64, radius: f64| {
        [-1.01, 1.01].map(|side| segment.at((middle + side * radius).clamp(MARGIN, 1.0 - MARGIN)))
    };
    let open = |middle: f64, radius: f64| may_meet(axes, may_hold, ends(middle, radius));
    let mut radius = 0.5;
    if !open(0.5, radius) {
        return None;
    }
    let mut middles = vec![0.5];
    for _ in 0..HALVINGS {
        radius *= 0.5;
        let halves = middles.iter().flat_map(|middle| [middle - radius, middle + radius]);
        middles = halves.filter(|&middle| open(middle, radius)).collect();
        if middles.is_empty() || middles.len() > MOST_PARTS {
            break;
        }
        // The corners of a box tell more than its middle, but only once it is tiny.
        if let Some(&inside) =
            middles.iter().find(|&&middle| may_meet(axes, may_hold, [segment.at(middle); 2]))
        {
            return Some(inside);
        }
    }
    let corner_holds = |&middle: &f64| {
        let ends = ends(middle, radius);
        let corner = |corner: usize| std::array::from_fn(|k| ends[corner >> k & 1][k]);
        (0..1 << axes.len()).any(|number| may_meet(axes, may_hold, [corner(number); 2]))
    };
    middles.into_iter().filter(|_| radius < MARGIN).find(corner_holds)
}

/// Whether an obstacle may meet the box with these opposite corners, which is at most a few cells wide.
pub(crate) fn may_meet(axes: &[Axis], may_hold: &BoxTest, [a, b]: [Position; 2]) -> bool {
    let mut ends = [[0.0; 2]; MAX_AXES];
    let mut seams = 0usize;
    for (k, axis) in axes.iter().enumerate() {
        let span = [a[k].min(b[k]), a[k].max(b[k])];
        let coordinates = axis.coordinates(Block::padded(&span)).0;
        ends[k] = [coordinates[0], coordinates[1]];
        seams |= usize::from(coordinates[0] > coordinates[1]) << k;
    }
    // Across a periodic edge the box is two, one on either side.
    (0..=seams).filter(|sides| sides & !seams == 0).any(|sides| {
        let mut part = ends;
        for (k, axis) in axes.iter().enumerate().filter(|(k, _)| seams >> k & 1 == 1) {
            part[k] =
                if sides >> k & 1 == 1 { [ends[k][0], axis.max] } else { [axis.min, ends[k][1]] };
        }
        may_hold(&part[..axes.len()])
    })
}
