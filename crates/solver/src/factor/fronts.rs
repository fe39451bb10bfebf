//! The tree of fronts, from faer's supernodal analysis.
//!
//! That analysis is of the pattern made symmetric. But in a flow, the states that lead into a region are mostly
//! not those that it leads to. So a front keeps the first as its rows and the second as its columns, as Amestoy and
//! Puglisi do, which can spare three quarters of its entries.

use faer::Side;
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};

use crate::error::Error;
use crate::matrix::Rows;
use crate::order::{Analysis, too_large};

pub(super) struct Front {
    /// Positions in the order of elimination, ascending. Both start with the `pivots`, which are consecutive.
    pub rows: Vec<u32>,
    pub columns: Vec<u32>,
    pub pivots: usize,
    pub children: Vec<usize>,
    parent: Option<usize>,
}

/// The tree of fronts for the pattern of a matrix and its transpose together, children first.
pub(super) fn fronts(
    by_rows: Rows,
    by_columns: Rows,
    analysis: &Analysis,
) -> Result<Vec<Front>, Error> {
    let halves = [by_rows, by_columns];
    // Counts of entries in the factor can pass 32 bits where those of the matrix do not.
    let widen = |indices: &[u32]| indices.iter().map(|&i| i as usize).collect::<Vec<_>>();
    let size = halves[0].len();
    let mut offsets = Vec::with_capacity(size + 1);
    let mut columns = Vec::with_capacity(halves[0].columns.len());
    offsets.push(0);
    // One triangle is enough. An entry that both halves have is listed once.
    for i in 0..size {
        let [own, mirrored] = halves.map(|half| {
            let row = half.successors(i);
            &row[..row.partition_point(|&j| (j as usize) < i)]
        });
        let more = mirrored.iter().filter(|j| own.binary_search(j).is_err());
        columns.extend(own.iter().chain(more).map(|&j| j as usize));
        offsets.push(columns.len());
    }
    let order = widen(&analysis.order);
    let position = widen(&analysis.position);
    let symbolic = factorize_symbolic_cholesky(
        SymbolicSparseColMatRef::new_unsorted_checked(size, size, &offsets, None, &columns),
        Side::Upper,
        SymmetricOrdering::Custom(faer::perm::PermRef::new_checked(&order, &position, size)),
        CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            ..Default::default()
        },
    )
    .map_err(too_large)?;
    let SymbolicCholeskyRaw::Supernodal(tree) = symbolic.raw() else {
        unreachable!("the supernodal analysis was forced")
    };
    let mut fronts: Vec<Front> = Vec::with_capacity(tree.n_supernodes());
    let mut children = vec![Vec::new(); tree.n_supernodes()];
    // For the rows and for the columns: the last front that has each position.
    let mut marks = [vec![usize::MAX; size], vec![usize::MAX; size]];
    for (k, (&begin, &end)) in tree.supernode_begin().iter().zip(tree.supernode_end()).enumerate() {
        let later = tree.supernode(k).pattern();
        let parent =
            later.first().map(|&next| tree.supernode_end().partition_point(|&end| end <= next));
        parent.inspect(|&parent| children[parent].push(k));
        let children = std::mem::take(&mut children[k]);
        let unknowns = |marks: &mut [usize], matrix: Rows, of: fn(&Front) -> &[u32]| {
            let own = order[begin..end].iter().flat_map(|&state| matrix.successors(state));
            own.for_each(|&other| marks[position[other as usize]] = k);
            children
                .iter()
                .flat_map(|&child| of(&fronts[child]))
                .for_each(|&at| marks[at as usize] = k);
            let touched = later.iter().copied().filter(|&at| marks[at] == k);
            (begin..end).chain(touched).map(|at| at as u32).collect()
        };
        let rows = unknowns(&mut marks[0], by_columns, |front| &front.rows);
        let columns = unknowns(&mut marks[1], by_rows, |front| &front.columns);
        fronts.push(Front { rows, columns, pivots: end - begin, children, parent });
    }
    Ok(fronts)
}

/// Small subtrees, which run side by side, and the large fronts above them, which run in turn
/// with threads inside. Children come before their parents.
pub(super) fn schedule(fronts: &[Front]) -> (Vec<Vec<usize>>, Vec<usize>) {
    let mut work = vec![0.0; fronts.len()];
    let mut total = 0.0;
    for (k, front) in fronts.iter().enumerate() {
        let own = (front.rows.len() * front.columns.len()) as f64 * (front.pivots as f64 + 30.0);
        work[k] = own + front.children.iter().map(|&child| work[child]).sum::<f64>();
        total += own;
    }
    let small = (total / 16.0).max(1e6);
    let mut subtrees = Vec::<Vec<usize>>::new();
    let mut trunk = Vec::new();
    let mut subtree_of = vec![None; fronts.len()];
    for (k, front) in fronts.iter().enumerate().rev() {
        if work[k] > small {
            trunk.push(k);
            continue;
        }
        let subtree = front.parent.and_then(|parent| subtree_of[parent]).unwrap_or_else(|| {
            subtrees.push(Vec::new());
            subtrees.len() - 1
        });
        subtree_of[k] = Some(subtree);
        subtrees[subtree].push(k);
    }
    subtrees.iter_mut().chain([&mut trunk]).for_each(|fronts| fronts.reverse());
    (subtrees, trunk)
}
