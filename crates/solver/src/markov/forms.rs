//! The three forms in which users hold a linear system, each checked and brought to S(I − γP).

use super::audit::{Audit, check_discount_factor, numbered, scale_rows};
use super::chain::{Chain, Storage};
use super::escape::{is_absorbing, truly_leaks, ways_out, with_ends};
use crate::budget::Budget;
use crate::error::Error;
use crate::matrix::{Matrix, MatrixView, Rows, to_csr};
use crate::system::System;
use crate::vector::sup_norm;

impl<'a> Chain<'a> {
    /// I − γP. A matrix in CSR storage is borrowed, not copied.
    pub fn new(transition: MatrixView<'a>, gamma: f64, budget: &Budget) -> Result<Self, Error> {
        check_discount_factor(gamma)?;
        let mut chain =
            Self::unchecked(square_csr(transition, "transition matrix")?, gamma, Vec::new());
        let audit = Audit::of(
            Rows::of(chain.view()),
            |_| true,
            |i| format!("{} of the transition matrix", numbered("row", i)),
        )?;
        chain.notes = audit.notes(gamma);
        chain.width = audit.width;
        let mut largest_sum = audit.largest_sum;
        if audit.needs_scaling(gamma) {
            let mut matrix = chain.view().to_owned();
            scale_rows(&mut matrix);
            chain.matrix = Storage::Owned(matrix);
            largest_sum = 1.0;
        }
        chain.bounded(gamma * largest_sum, truly_leaks, budget)
    }

    /// ρI − A, for the generator A of a continuous-time chain. With q the fastest rate, that is
    /// (ρ + q)(I − γP) for P = I + A/q and γ = q/(ρ + q).
    pub fn from_generator(
        generator: MatrixView,
        rate: f64,
        budget: &Budget,
    ) -> Result<Self, Error> {
        if !(rate >= 0.0 && rate.is_finite()) {
            return Err(Error::input(format!(
                "the discount rate must be zero or more, and is {rate}"
            )));
        }
        let source = Chain::unchecked(square_csr(generator, "generator")?, 0.0, Vec::new());
        let rows = Rows::of(source.view());
        let name = |i| format!("{} of the generator", numbered("row", i));
        let diagonal = diagonal(rows, 1.0).map_err(|(i, j, w)| {
            let what = if w < 0.0 { format!("a negative rate, {w},") } else { w.to_string() };
            Error::input(format!("{} has {what} in column {}", name(i), j + 1))
        })?;
        let sum = |i| rows.row(i).1.iter().sum::<f64>();
        // Six digits of each rate, and of the diagonal.
        let rounding = |i: usize| 1e-5 * diagonal[i].abs();
        if let Some(i) = (0..rows.len()).find(|&i| sum(i) > rounding(i)) {
            let flipped = source.view().transpose_view().to_csr();
            let transposed = flipped
                .outer_iterator()
                .enumerate()
                .all(|(j, column)| column.data().iter().sum::<f64>().abs() <= rounding(j));
            let hint = if transposed {
                "; its columns sum to 0, so the matrix looks transposed"
            } else {
                ""
            };
            return Err(Error::input(format!(
                "{} sums to {}, but the rows of a generator sum to 0 or less{hint}",
                name(i),
                sum(i)
            )));
        }
        let fastest = diagonal.iter().fold(rate * 1e-3, |q, d| q.max(-d)).max(f64::MIN_POSITIVE);
        let mut transition = &Matrix::eye(rows.len()) + &source.view().map(|rate| rate / fastest);
        let gamma = fastest / (rate + fastest);
        let excess = (0..rows.len()).map(|i| sum(i) / fastest).fold(0.0, f64::max);
        let undone = gamma * (1.0 + excess) >= 1.0;
        if undone {
            scale_rows(&mut transition);
        }
        let mut chain =
            Self::unchecked(Storage::Owned(transition), gamma, vec![rate + fastest; rows.len()]);
        let count = |off: &dyn Fn(usize) -> bool| (0..rows.len()).filter(|&i| off(i)).count();
        let leaking = count(&|i| sum(i) < -rounding(i));
        let over = count(&|i| sum(i) > 1e-8 * rounding(i));
        chain.notes.extend((leaking > 0).then(|| format!("{leaking} of the rows sum to less than 0: what is missing leaks out, at no further cost")));
        chain.notes.extend((over > 0).then(|| {
            format!("{over} of the rows sum to more than 0, within the rounding of their digits")
        }));
        chain.width = rows.width() + 3;
        chain.bounded(gamma * if undone { 1.0 } else { 1.0 + excess }, exactly_leaks, budget)
    }

    /// A nonsingular M-matrix whose diagonal dominates its rows, or its columns.
    pub fn from_m_matrix(matrix: MatrixView, budget: &Budget) -> Result<Self, Error> {
        let refuse = |why: String| {
            Error::input(format!(
                "this is not a diagonally dominant M-matrix, such as I − γP or ρI − A: {why}"
            ))
        };
        let source = Chain::unchecked(square_csr(matrix, "matrix")?, 0.0, Vec::new());
        let rows = Rows::of(source.view());
        let diagonal = diagonal(rows, -1.0).map_err(|(i, j, w)| {
            let why =
                if w.is_finite() { "; entries off the diagonal must not be positive" } else { "" };
            refuse(format!("{} has {w} in column {}{why}", numbered("row", i), j + 1))
        })?;
        if let Some(i) = diagonal.iter().position(|&d| d <= 0.0) {
            return Err(refuse(format!(
                "{} has {} on the diagonal, which must be positive",
                numbered("row", i),
                diagonal[i]
            )));
        }
        let overweight = |rows: Rows| {
            (0..rows.len()).find(|&i| rows.row(i).1.iter().sum::<f64>() < -1e-12 * diagonal[i])
        };
        let Some(i) = overweight(rows) else {
            return Self::from_dominant_rows(rows, diagonal, budget);
        };
        let flipped = source.view().transpose_view().to_csr();
        if overweight(Rows::of(flipped.view())).is_some() {
            return Err(refuse(format!(
                "in {} the other entries outweigh the diagonal, and so do those of a column",
                numbered("row", i)
            )));
        }
        Ok(Self::from_dominant_rows(Rows::of(flipped.view()), diagonal, budget)?.transposed())
    }

    fn from_dominant_rows(rows: Rows, mut scale: Vec<f64>, budget: &Budget) -> Result<Self, Error> {
        // One scale for all rows keeps equal row sums equal, but would lose the digits of a far smaller row.
        let largest = sup_norm(&scale);
        if scale.iter().all(|&d| d > 1e-2 * largest) {
            scale.fill(largest);
        }
        let entry = |i: usize, j: usize, w: f64| f64::from(i == j) - w / scale[i];
        let sums =
            (0..rows.len()).map(|i| rows.entries(i).map(|(j, w)| entry(i, j, w)).sum::<f64>());
        let gamma =
            Some(sums.fold(1e-3, f64::max)).filter(|&gamma| gamma < 1.0 - 1e-10).unwrap_or(1.0);
        let mut offsets = vec![0];
        let mut columns = Vec::with_capacity(rows.columns.len());
        let mut weights = Vec::with_capacity(rows.columns.len());
        for i in 0..rows.len() {
            for (j, w) in
                rows.entries(i).map(|(j, w)| (j, entry(i, j, w))).filter(|&(_, w)| w > 0.0)
            {
                columns.push(j as u32);
                weights.push(w / gamma);
            }
            offsets.push(columns.len() as u32);
        }
        let transition = Matrix::new((rows.len(), rows.len()), offsets, columns, weights);
        let chain = Self {
            width: rows.width() + 4,
            ..Self::unchecked(Storage::Owned(transition), gamma, scale)
        };
        chain.bounded(gamma, exactly_leaks, budget).map_err(|error| match error {
            Error::Input(why) => Error::input(format!("the matrix is singular: {why}")),
            other => other,
        })
    }

    fn unchecked(matrix: Storage<'a>, gamma: f64, scale: Vec<f64>) -> Self {
        let identity = System::new_identity();
        let amplification = f64::INFINITY;
        Self {
            matrix,
            gamma,
            scale,
            adjoint: false,
            amplification,
            width: 0,
            ends: Vec::new(),
            identity,
            notes: Vec::new(),
        }
    }

    /// Finds the amplification, given the largest row sum of γP.
    fn bounded(
        mut self,
        modulus: f64,
        leak: fn(&[f64]) -> bool,
        budget: &Budget,
    ) -> Result<Self, Error> {
        if modulus < if self.gamma < 1.0 { 1.0 } else { 0.999 } {
            return Ok(Self { amplification: 1.0 / (1.0 - modulus), ..self });
        }
        let rows = Rows::of(self.view());
        let states = self.states();
        let ends: Vec<u32> =
            (0..states).filter(|&i| is_absorbing(rows, i, i)).map(|i| i as u32).collect();
        let matrix = with_ends(rows, states, |i| ends.binary_search(&(i as u32)).is_ok());
        ways_out(Rows::of(matrix.view()), states, Some, leak).map_err(|i| {
            Error::input(format!("{} is trapped: it never reaches an absorbing state or a row that leaks, and there is no discount", numbered("state", i)))
        })?;
        self.matrix = Storage::Owned(matrix);
        self.ends = ends;
        Ok(Self { amplification: self.longest_expected_path(budget)?, ..self })
    }
}

fn square_csr<'a>(matrix: MatrixView<'a>, noun: &str) -> Result<Storage<'a>, Error> {
    let (rows, columns) = matrix.shape();
    if rows != columns || rows == 0 || rows > i32::MAX as usize {
        return Err(Error::input(format!(
            "the {noun} must be square, with 1 to {} rows, and is {rows} × {columns}",
            i32::MAX
        )));
    }
    Ok(if matrix.is_csr() && matrix.indptr().is_proper() {
        Storage::Borrowed(matrix)
    } else {
        Storage::Owned(to_csr(matrix))
    })
}

/// The diagonal of a matrix whose other entries have this sign. The error is an entry that does
/// not, or is not finite.
fn diagonal(rows: Rows, sign: f64) -> Result<Vec<f64>, (usize, usize, f64)> {
    let mut diagonal = vec![0.0; rows.len()];
    for (i, diagonal) in diagonal.iter_mut().enumerate() {
        for (j, w) in rows.entries(i) {
            if !w.is_finite() || j != i && sign * w < 0.0 {
                return Err((i, j, w));
            }
            *diagonal = if j == i { w } else { *diagonal };
        }
    }
    Ok(diagonal)
}

/// Whether a row that we computed ourselves leaks.
fn exactly_leaks(weights: &[f64]) -> bool {
    weights.iter().sum::<f64>() < 1.0 - 1e-12
}
