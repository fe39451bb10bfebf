//! Nested dissection, which fills in far less than minimum degree on a three-dimensional mesh.
//!
//! A graph has no coordinates, but the distances from a few far-apart vertices serve as such. Each
//! difference of two of them gives a cut, and the one with the smallest separator is taken.

use crate::matrix::Rows;

/// Their 28 pairs fill the bits of one word per vertex.
const LANDMARKS: usize = 8;
/// On a part of this size, minimum degree does as well as a further cut.
const SMALLEST: usize = 100;
/// Even cuts end far sooner. This bounds the recursion where they are uneven.
const DEEPEST: usize = 20;

/// Part of a symmetric graph.
struct Graph {
    /// The number of each vertex in the whole.
    names: Vec<u32>,
    offsets: Vec<u32>,
    neighbours: Vec<u32>,
}

/// An order of elimination for a symmetric pattern. Small parts keep the order of their `ranks`.
pub(super) fn dissect(pattern: Rows, ranks: &[u32]) -> Vec<u32> {
    Graph {
        names: (0..pattern.len() as u32).collect(),
        offsets: pattern.offsets.into(),
        neighbours: pattern.columns.into(),
    }
    .order(ranks, 0)
}

impl Graph {
    fn around(&self, vertex: usize) -> impl Iterator<Item = usize> {
        self.neighbours[self.offsets[vertex] as usize..self.offsets[vertex + 1] as usize]
            .iter()
            .map(|&other| other as usize)
    }

    fn order(mut self, ranks: &[u32], depth: usize) -> Vec<u32> {
        let Some(parts) =
            (self.names.len() > SMALLEST && depth < DEEPEST).then(|| self.cut()).flatten()
        else {
            self.names.sort_unstable_by_key(|&name| ranks[name as usize]);
            return self.names;
        };
        let (first, second) = rayon::join(
            || self.part(&parts, 0).order(ranks, depth + 1),
            || self.part(&parts, 1).order(ranks, depth + 1),
        );
        let separator =
            self.names.iter().zip(&parts).filter(|(_, part)| **part == 2).map(|(name, _)| *name);
        first.into_iter().chain(second).chain(separator).collect()
    }

    /// The part of each vertex: 0 or 1 for the sides, and 2 for the separator.
    fn cut(&self) -> Option<Vec<u8>> {
        let len = self.names.len();
        let distances = self.distances_from_landmarks();
        // One bit per candidate, set on its far side.
        let mut sides = vec![0u32; len];
        let pairs = (0..LANDMARKS).flat_map(|a| (0..a).map(move |b| (a, b)));
        for (bit, (a, b)) in pairs.enumerate() {
            let keys = || distances[a].iter().zip(&distances[b]).map(|(a, b)| a - b);
            let mut sample: Vec<i32> = keys().step_by(1 + len / 500).collect();
            let middle = sample.len() / 2;
            let median = *sample.select_nth_unstable(middle).1;
            sides
                .iter_mut()
                .zip(keys())
                .for_each(|(side, key)| *side |= u32::from(key > median) << bit);
        }
        let borders: Vec<u32> = (0..len)
            .map(|v| self.around(v).fold(0, |any, other| any | sides[other]) & !sides[v])
            .collect();
        let price = |&bit: &usize| {
            let [far, border] = [&sides, &borders]
                .map(|bits| bits.iter().map(|bits| bits >> bit & 1).sum::<u32>() as f64);
            let near = len as f64 - far - border;
            (far * near > 0.0).then(|| (border + 1.0) / (far * near))
        };
        let priced =
            (0..LANDMARKS * (LANDMARKS - 1) / 2).filter_map(|bit| Some((price(&bit)?, bit)));
        let (_, best) = priced.min_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(
            sides
                .iter()
                .zip(&borders)
                .map(|(side, border)| ((side >> best & 1) + 2 * (border >> best & 1)) as u8)
                .collect(),
        )
    }

    /// Each landmark is the vertex farthest from those before it. One out of reach counts as far.
    fn distances_from_landmarks(&self) -> Vec<Vec<i32>> {
        let unreached = self.names.len() as i32;
        let mut nearest = vec![unreached; self.names.len()];
        let mut queue = Vec::new();
        let mut all = Vec::new();
        for round in 0..=LANDMARKS {
            let start = (0..nearest.len()).max_by_key(|&vertex| nearest[vertex]).unwrap_or(0);
            let mut distances = vec![unreached; nearest.len()];
            let mut done = 0;
            distances[start] = 0;
            queue.splice(.., [start]);
            while let Some(&vertex) = queue.get(done) {
                for other in self.around(vertex) {
                    if distances[other] == unreached {
                        distances[other] = distances[vertex] + 1;
                        queue.push(other);
                    }
                }
                done += 1;
            }
            // The very first start is arbitrary, and only serves to find an outlying one.
            nearest.iter_mut().zip(&distances).for_each(|(nearest, &distance)| {
                *nearest = if round == 1 { distance } else { distance.min(*nearest) }
            });
            all.extend((round > 0).then_some(distances));
        }
        all
    }

    fn part(&self, parts: &[u8], wanted: u8) -> Self {
        let inside = || (0..parts.len()).filter(|&vertex| parts[vertex] == wanted);
        let mut numbers = vec![0; parts.len()];
        inside().zip(0..).for_each(|(vertex, number)| numbers[vertex] = number);
        let mut offsets = vec![0];
        let mut neighbours = Vec::new();
        for vertex in inside() {
            neighbours.extend(
                self.around(vertex)
                    .filter(|&other| parts[other] == wanted)
                    .map(|other| numbers[other]),
            );
            offsets.push(neighbours.len() as u32);
        }
        Self { names: inside().map(|vertex| self.names[vertex]).collect(), offsets, neighbours }
    }
}
