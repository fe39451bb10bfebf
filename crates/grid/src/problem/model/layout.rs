//! Which columns a model uses, by what they depend on.

/// A column of a frame, by what it depends on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Source {
    /// One number per node. The terms of the axes come first, axis after axis.
    State(usize),
    /// One number per control. Constants are among these.
    Control(usize),
    /// One number per node and control.
    Mixed(usize),
}

/// The columns that a model uses, and where it leaves its results.
#[derive(Debug, Clone)]
pub struct Layout {
    /// The number of terms of each axis.
    pub axis_terms: Vec<usize>,
    /// The number of state columns, those terms included.
    pub state_columns: usize,
    /// The number of terms of the control.
    pub control_terms: usize,
    /// The number of mixed columns.
    pub mixed_columns: usize,
    /// f, by axis, less its part in `drift`.
    pub velocity: Vec<Source>,
    /// Where f is a term of the control plus a state column: that column. The sum is then never stored.
    pub drift: Vec<Option<Source>>,
    /// g, which is +∞ where the control is not allowed. For minimum time it is 1 elsewhere.
    pub cost: Source,
    /// σ, by source and then by axis.
    pub noise: Vec<Vec<Source>>,
    /// The rate of each jump, and the state after it.
    pub jumps: Vec<(Source, Vec<Source>)>,
    /// How many pairs of a node and a control to ask for at once.
    pub batch: usize,
    /// Whether any of them depends on the time.
    pub varies_in_time: bool,
}

impl Layout {
    /// A batch whose columns stay in the fastest caches.
    pub const CACHED_BATCH: usize = 2048;

    /// The number of feet of one node and control.
    pub fn feet(&self) -> usize {
        (2 * self.noise.len()).max(1)
    }

    /// Whether it shows that the same controls are allowed at every state.
    pub fn allows_alike(&self) -> bool {
        matches!(self.cost, Source::Control(_))
    }

    /// Whether it shows that they also have the same velocities there.
    pub fn moves_alike(&self) -> bool {
        self.allows_alike()
            && self.drift.iter().all(Option::is_none)
            && self.velocity.iter().all(|source| matches!(source, Source::Control(_)))
    }

    /// The layout of a model that hoists nothing: its terms are the coordinates and the components
    /// of the control, and its mixed columns are f, then g, then σ, and then the rate and the end of each jump.
    pub fn plain(axes: usize, components: usize, sources: usize, jumps: usize) -> Self {
        let columns = |first: usize| (first..first + axes).map(Source::Mixed).collect();
        let jump = |kind: usize| axes + 1 + sources * axes + kind * (axes + 1);
        Self {
            axis_terms: vec![1; axes],
            state_columns: axes,
            control_terms: components,
            mixed_columns: jump(jumps),
            velocity: columns(0),
            drift: vec![None; axes],
            cost: Source::Mixed(axes),
            noise: (0..sources).map(|source| columns(axes + 1 + source * axes)).collect(),
            jumps: (0..jumps)
                .map(|kind| (Source::Mixed(jump(kind)), columns(jump(kind) + 1)))
                .collect(),
            batch: Self::CACHED_BATCH,
            varies_in_time: false,
        }
    }
}
