//! Listed controls as the points of a lattice, on which a search can walk from one to the next.

/// One factor of a product of controls.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Side {
    pub count: u32,
    /// The difference in number between controls that are next to each other along it.
    pub stride: u32,
    /// Whether its controls follow a curve, so that neighbours have similar effects.
    pub ordered: bool,
}

/// The sides of a product of controls. Each closes into a ring, so that a control which is best at
/// one end is also tried at the other.
#[derive(Clone)]
pub(crate) struct Lattice {
    sides: Vec<Side>,
    /// The controls of a first look along each ordered side.
    marks: u32,
}

impl Lattice {
    /// None if a walk would try nearly as many controls as there are.
    pub fn new(sides: Vec<Side>) -> Option<Self> {
        let ordered = sides.iter().filter(|side| side.ordered).count();
        let size: usize = sides.iter().map(|side| side.count as usize).product();
        let lattice = Self { sides, marks: if ordered == 1 { 9 } else { 5 } };
        (ordered > 0 && 6 * lattice.degree() <= size).then_some(lattice)
    }

    /// The number of neighbours of each control.
    pub fn degree(&self) -> usize {
        self.sides.iter().map(|side| if side.ordered { 2 } else { side.count as usize - 1 }).sum()
    }

    /// Controls that are spread over the whole lattice, with its corners.
    pub fn landmarks(&self) -> Vec<u32> {
        self.sides.iter().fold(vec![0], |controls, side| {
            let marks = if side.ordered { self.marks.min(side.count) } else { side.count };
            let place = |mark: u32| u64::from(mark) * u64::from(side.count - 1);
            let along = (0..marks).map(|mark| (place(mark) / u64::from(marks - 1).max(1)) as u32);
            along.flat_map(|k| controls.iter().map(move |rest| rest + k * side.stride)).collect()
        })
    }

    /// How often the gap between landmarks must be halved to come down to a single step.
    pub fn halvings(&self) -> u32 {
        let gaps = self.sides.iter().filter(|side| side.ordered).map(|side| self.gap(side));
        gaps.max().unwrap_or(1).next_power_of_two().ilog2()
    }

    fn gap(&self, side: &Side) -> u32 {
        (side.count - 1).div_ceil(self.marks - 1)
    }

    /// Appends the neighbours of a control, at the gap between landmarks halved so many times.
    #[inline]
    pub fn append_neighbours(&self, control: u32, halvings: u32, neighbours: &mut Vec<u32>) {
        for side in &self.sides {
            let Side { count, stride, ordered } = *side;
            let own = control / stride % count;
            let moved = |by: u32| {
                let place = if own + by >= count { own + by - count } else { own + by };
                control - own * stride + place * stride
            };
            if ordered {
                let by = ((self.gap(side) - 1) >> halvings) + 1;
                neighbours.extend([moved(count - by), moved(by)]);
            } else {
                neighbours.extend((1..count).map(moved));
            }
        }
    }
}
