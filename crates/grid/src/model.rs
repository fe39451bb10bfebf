//! Dynamics and costs, evaluated for many nodes and controls at a time.
//!
//! A model computes columns in a [`Frame`], in four stages that run ever more often: terms of one
//! coordinate (once per grid line), terms of the control (once per control), columns of the state
//! (once per node), and mixed columns (once per node and control).

/// The number of nodes in a [`Block`].
pub const LANES: usize = 8;

/// One number for each of eight nodes.
#[derive(Debug, Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Block(pub [f64; LANES]);

impl Block {
    /// The same number in every lane.
    pub const fn splat(x: f64) -> Self {
        Self([x; LANES])
    }

    /// `number(lane)` in each lane, as one vector operation.
    #[inline(always)]
    pub fn from_fn(number: impl Fn(usize) -> f64) -> Self {
        // Without this barrier the compiler may vectorise the caller's loop over blocks, by gathers.
        std::hint::black_box(());
        let mut block = Self::default();
        for lane in 0..LANES {
            block.0[lane] = number(lane);
        }
        block
    }
}

/// Blocks as one run of numbers.
pub fn flat(blocks: &[Block]) -> &[f64] {
    bytemuck::cast_slice(blocks)
}

/// Blocks as one run of numbers.
pub fn flat_mut(blocks: &mut [Block]) -> &mut [f64] {
    bytemuck::cast_slice_mut(blocks)
}

/// A column of a [`Frame`], by what it depends on.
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
    /// How many pairs of a node and a control to ask for at once.
    pub batch: usize,
}

impl Layout {
    /// A batch whose columns stay in the fastest caches.
    pub const CACHED_BATCH: usize = 2048;

    /// The number of feet of one node and control.
    pub fn feet(&self) -> usize {
        (2 * self.noise.len()).max(1)
    }

    /// The layout of a model that hoists nothing: its terms are the coordinates and the components
    /// of the control, and its mixed columns are f, then g, then σ.
    pub fn plain(axes: usize, components: usize, sources: usize) -> Self {
        let columns = |first: usize| (first..first + axes).map(Source::Mixed).collect();
        Self {
            axis_terms: vec![1; axes],
            state_columns: axes,
            control_terms: components,
            mixed_columns: axes + 1 + sources * axes,
            velocity: columns(0),
            drift: vec![None; axes],
            cost: Source::Mixed(axes),
            noise: (0..sources).map(|source| columns(axes + 1 + source * axes)).collect(),
            batch: Self::CACHED_BATCH,
        }
    }
}

/// The functions f, g and σ. A control here is followed by the disturbance, if there is one.
pub trait Model: Send + Sync {
    /// The columns that it uses.
    fn layout(&self) -> &Layout;

    /// Computes the terms that depend on coordinate `x` of `axis` alone.
    fn axis_terms(&self, _axis: usize, x: f64, terms: &mut [f64]) {
        terms[0] = x;
    }

    /// Computes the terms that depend on the control alone.
    fn control_terms(&self, control: &[f64], terms: &mut [f64]) {
        terms.copy_from_slice(control);
    }

    /// Computes the state columns that are not terms of an axis.
    fn at_states(&self, _frame: &mut Frame) {}

    /// Computes the mixed columns.
    fn at_controls(&self, frame: &mut Frame);
}

/// Columns for a batch of nodes, each with a run of controls.
#[derive(Debug, Default)]
pub struct Frame {
    pub(crate) blocks: usize,
    pub(crate) controls: usize,
    /// Whether each node has controls of its own, and not the ones that all share.
    pub(crate) own_controls: bool,
    pub(crate) state: Vec<Vec<Block>>,
    pub(crate) control: Vec<Vec<Block>>,
    mixed: Vec<Vec<Block>>,
}

/// A column of any kind, read by block of nodes and by control.
#[derive(Debug, Clone, Copy)]
pub struct Column<'a> {
    data: &'a [Block],
    block_stride: usize,
    control_stride: usize,
}

impl Frame {
    /// An empty frame with this many columns of each kind.
    pub fn new(state: usize, control: usize, mixed: usize) -> Self {
        let columns = |count| vec![Vec::new(); count];
        Self {
            controls: 1,
            state: columns(state),
            control: columns(control),
            mixed: columns(mixed),
            ..Self::default()
        }
    }

    /// The number of blocks of nodes.
    pub fn blocks(&self) -> usize {
        self.blocks
    }

    /// The number of controls per node.
    pub fn controls(&self) -> usize {
        self.controls
    }

    /// Makes the first state columns the coordinates of these points, given axis by axis.
    pub fn load_points(&mut self, coordinates: &[&[f64]]) {
        self.blocks = coordinates[0].len().div_ceil(LANES);
        for (column, values) in self.state.iter_mut().zip(coordinates) {
            column.resize(self.blocks, Block::default());
            flat_mut(column)[..values.len()].copy_from_slice(values);
        }
    }

    /// Reads a column.
    #[inline(always)]
    pub fn column(&self, source: Source) -> Column<'_> {
        let (data, block_stride, control_stride) = match source {
            Source::State(k) => (&self.state[k], 1, 0),
            Source::Control(k) => {
                (&self.control[k], if self.own_controls { self.controls } else { 0 }, 1)
            }
            Source::Mixed(k) => (&self.mixed[k], self.controls, 1),
        };
        Column { data, block_stride, control_stride }
    }

    /// Reads f along an axis.
    #[inline(always)]
    pub(crate) fn velocity(&self, layout: &Layout, axis: usize) -> Sum<'_> {
        Sum(
            self.column(layout.velocity[axis]),
            layout.drift[axis].map(|source| self.column(source)),
        )
    }

    /// Computes a state column or a mixed one from the others. A mixed one holds all the controls
    /// of its first block, then those of the next.
    #[inline(always)]
    pub fn write(&mut self, target: Source, compute: impl FnOnce(&Self, &mut [Block])) {
        let len = if matches!(target, Source::State(_)) {
            self.blocks
        } else {
            self.blocks * self.controls
        };
        let mut column = std::mem::take(self.storage(target));
        column.resize(len, Block::default());
        compute(self, &mut column);
        *self.storage(target) = column;
    }

    /// Computes all the mixed columns at once.
    #[inline(always)]
    pub fn write_mixed(&mut self, compute: impl FnOnce(&Self, &mut [Vec<Block>])) {
        let mut columns = std::mem::take(&mut self.mixed);
        columns
            .iter_mut()
            .for_each(|column| column.resize(self.blocks * self.controls, Block::default()));
        compute(self, &mut columns);
        self.mixed = columns;
    }

    fn storage(&mut self, source: Source) -> &mut Vec<Block> {
        match source {
            Source::State(k) => &mut self.state[k],
            Source::Control(k) => &mut self.control[k],
            Source::Mixed(k) => &mut self.mixed[k],
        }
    }
}

impl<'a> Column<'a> {
    /// A column with the same numbers for every block and control.
    pub fn constant(block: &'a Block) -> Self {
        Self { data: std::slice::from_ref(block), block_stride: 0, control_stride: 0 }
    }

    /// The numbers of one block of nodes under one control.
    #[inline(always)]
    pub fn get(&self, block: usize, control: usize) -> &'a Block {
        &self.data[block * self.block_stride + control * self.control_stride]
    }

    /// The number of one node under one control.
    #[inline(always)]
    pub fn at(&self, lane: usize, control: usize) -> f64 {
        self.get(lane / LANES, control).0[lane % LANES]
    }

    /// The entries of one block under the first `controls` controls, of which there is at least one.
    #[inline(always)]
    pub(crate) fn by_control(&self, block: usize, controls: usize) -> ByControl<'a> {
        ByControl {
            data: &self.data[block * self.block_stride..]
                [..=controls.saturating_sub(1) * self.control_stride],
            stride: self.control_stride,
        }
    }

    pub(crate) fn strided(data: &'a [Block], [block_stride, control_stride]: [usize; 2]) -> Self {
        Self { data, block_stride, control_stride }
    }

    pub(crate) fn strides(&self) -> [usize; 2] {
        [self.block_stride, self.control_stride]
    }

    /// Every number that it holds, each at least once.
    pub(crate) fn blocks(&self) -> &'a [Block] {
        self.data
    }
}

/// A column, with a state column to add to it.
#[derive(Clone, Copy)]
pub(crate) struct Sum<'a>(pub Column<'a>, pub Option<Column<'a>>);

impl Sum<'_> {
    /// The numbers of one block of nodes under one control.
    #[inline(always)]
    pub fn get(&self, block: usize, control: usize) -> Block {
        let own = self.0.get(block, control);
        match self.1.map(|drift| drift.get(block, 0)) {
            Some(drift) => Block::from_fn(|lane| own.0[lane] + drift.0[lane]),
            None => *own,
        }
    }

    /// The number of one node under one control.
    #[inline(always)]
    pub fn at(&self, lane: usize, control: usize) -> f64 {
        self.0.at(lane, control) + self.1.map_or(0.0, |drift| drift.at(lane, 0))
    }
}

/// One block of a column, for the kernel's innermost loop.
#[derive(Clone, Copy)]
pub(crate) struct ByControl<'a> {
    data: &'a [Block],
    stride: usize,
}

impl<'a> ByControl<'a> {
    /// # Safety
    /// `control` must be zero, or below the number that this was made for.
    #[inline(always)]
    pub unsafe fn get(&self, control: usize) -> &'a Block {
        // SAFETY: `Column::by_control` has checked that `data` reaches the last control.
        unsafe { self.data.get_unchecked(control * self.stride) }
    }
}
