//! From the layouts that files use to checked CSR, with sorted rows and duplicates added up.

use sprs::CsMatI;

/// A sparse matrix may have this many more rows or columns than entries. The limit keeps a few
/// bytes of header from costing gigabytes.
pub(crate) const MAX_UNFILLED: usize = 1 << 26;

type Csr = CsMatI<f64, u32>;

/// Entries in any order, counted from zero.
#[derive(Debug, Default)]
pub struct Triplets {
    /// The row of each entry.
    pub rows: Vec<u32>,
    /// The column of each entry.
    pub columns: Vec<u32>,
    /// The entries.
    pub values: Vec<f64>,
}

/// Fails if a matrix is past the limits on size.
pub(crate) fn check_size(rows: u64, columns: u64, entries: u64) -> Result<(), String> {
    let claim = format!("the header claims {rows} × {columns} with {entries} entries");
    if rows.max(columns).max(entries / 2) > i32::MAX as u64 {
        Err(format!(
            "{claim}, which is too large: the limits are {} rows or columns and {} entries",
            i32::MAX,
            u32::MAX
        ))
    } else if rows.max(columns) > entries + MAX_UNFILLED as u64 {
        Err(format!(
            "{claim}, but a matrix may have at most {MAX_UNFILLED} more rows or columns than entries"
        ))
    } else {
        Ok(())
    }
}

impl Triplets {
    #[inline]
    pub(crate) fn push(&mut self, row: u32, column: u32, value: f64) {
        self.rows.push(row);
        self.columns.push(column);
        self.values.push(value);
    }

    /// The matrix of this shape.
    pub fn into_csr(self, rows: usize, columns: usize) -> Result<Csr, String> {
        check_size(rows as u64, columns as u64, self.values.len() as u64)?;
        if self.rows.len() != self.values.len() || self.columns.len() != self.values.len() {
            return Err("the arrays of rows, columns and values differ in length".into());
        }
        let mut offsets = vec![0u32; rows + 1];
        for &row in &self.rows {
            *offsets[1..]
                .get_mut(row as usize)
                .ok_or_else(|| format!("the row index {row} is outside the {rows} rows"))? += 1;
        }
        (0..rows).for_each(|row| offsets[row + 1] += offsets[row]);
        if self.rows.is_sorted() {
            return Self::from_rows((rows, columns), offsets, self.columns, self.values);
        }
        let mut indices = vec![0; self.values.len()];
        let mut values = vec![0.0; self.values.len()];
        let mut next = offsets.clone();
        for ((row, column), value) in self.rows.into_iter().zip(self.columns).zip(self.values) {
            let at = &mut next[row as usize];
            indices[*at as usize] = column;
            values[*at as usize] = value;
            *at += 1;
        }
        Self::from_rows((rows, columns), offsets, indices, values)
    }

    /// The matrix with these CSR arrays, whose rows may be unsorted and hold duplicates.
    pub fn from_rows(
        shape: (usize, usize),
        mut offsets: Vec<u32>,
        mut indices: Vec<u32>,
        mut values: Vec<f64>,
    ) -> Result<Csr, String> {
        check_size(shape.0 as u64, shape.1 as u64, values.len() as u64)?;
        let stored = indices.len().min(values.len());
        if offsets.len() != shape.0 + 1
            || offsets[0] != 0
            || !offsets.is_sorted()
            || offsets[shape.0] as usize > stored
        {
            return Err(format!(
                "the index pointers do not describe {} rows or columns with {stored} entries",
                shape.0
            ));
        }
        let mut start = 0;
        let mut len = 0;
        let mut row = Vec::new();
        for end in &mut offsets[1..] {
            let range = std::mem::replace(&mut start, *end as usize)..*end as usize;
            if len == range.start && indices[range.clone()].is_sorted_by(|a, b| a < b) {
                len = range.end;
                continue;
            }
            row.clear();
            row.extend(range.map(|k| (indices[k], values[k])));
            row.sort_by_key(|entry| entry.0);
            for same in row.chunk_by(|a, b| a.0 == b.0) {
                indices[len] = same[0].0;
                values[len] = same.iter().map(|entry| entry.1).sum();
                len += 1;
            }
            *end = len as u32;
        }
        indices.truncate(len);
        values.truncate(len);
        if let Some(index) = indices.iter().find(|&&index| index as usize >= shape.1) {
            return Err(format!(
                "the index {index} is outside the {} rows or columns that it counts",
                shape.1
            ));
        }
        Csr::try_new(shape, offsets, indices, values).map_err(|(.., error)| error.to_string())
    }

    /// The matrix with these CSC arrays.
    pub fn from_columns(
        shape: (usize, usize),
        offsets: Vec<u32>,
        indices: Vec<u32>,
        values: Vec<f64>,
    ) -> Result<Csr, String> {
        Ok(Self::from_rows((shape.1, shape.0), offsets, indices, values)?
            .transpose_into()
            .into_csr())
    }
}
