//! The argmin of a least time whose velocities fill an ellipse, as the wavefront needs it.

use std::ops::Range;

use super::ranking::Ranking;
use super::wavefront::Backup;
use crate::scheme::Course;
use crate::simd::LANES;

pub(crate) struct Backups<'a> {
    course: &'a Course,
    rankings: Vec<Ranking>,
}

impl<'a> Backups<'a> {
    pub fn new(course: &'a Course) -> Self {
        Self { course, rankings: Vec::new() }
    }
}

impl Backup for Backups<'_> {
    fn rank(
        &mut self,
        nodes: impl Iterator<Item = Range<usize>> + Clone,
        value: &[f64],
    ) -> &[Ranking] {
        self.rankings.clear();
        self.rankings.resize(nodes.clone().count(), Ranking::EMPTY);
        let mut lane = 0;
        self.course.back_up(nodes.flatten(), value, |least| {
            self.rankings[lane / LANES].least.0[lane % LANES] = least;
            lane += 1;
        });
        &self.rankings
    }
}
