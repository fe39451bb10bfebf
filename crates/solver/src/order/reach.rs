//! Searches backwards along the entries of a matrix.

use crate::matrix::Rows;

/// For each column, the rows that have an entry in it.
pub(crate) struct Incoming {
    starts: Vec<u32>,
    rows: Vec<u32>,
}

impl Incoming {
    /// Stored zeros do not count.
    pub fn of(rows: Rows, columns: usize) -> Self {
        let counted = |k: &usize| rows.weights.get(*k) != Some(&0.0);
        let mut starts = vec![0u32; columns + 1];
        (0..rows.columns.len()).filter(counted).for_each(|k| starts[rows.columns[k] as usize] += 1);
        (0..columns).for_each(|j| starts[j + 1] += starts[j]);
        let mut incoming = vec![0u32; starts[columns] as usize];
        for row in (0..rows.len()).rev() {
            for k in (rows.offsets[row] as usize..rows.offsets[row + 1] as usize).filter(counted) {
                let start = &mut starts[rows.columns[k] as usize];
                *start -= 1;
                incoming[*start as usize] = row as u32;
            }
        }
        Self { starts, rows: incoming }
    }

    pub fn to(&self, column: usize) -> impl Iterator<Item = usize> {
        let range = self.starts[column] as usize..self.starts[column + 1] as usize;
        self.rows[range].iter().map(|&row| row as usize)
    }

    /// Of a square matrix: which states are a `goal` or lead to one, through states that are `open`.
    pub fn leading_to(
        &self,
        goal: impl Fn(usize) -> bool,
        open: impl Fn(usize) -> bool,
    ) -> Vec<bool> {
        let mut leads: Vec<bool> = (0..self.starts.len() - 1).map(goal).collect();
        let mut found: Vec<usize> = (0..leads.len()).filter(|&state| leads[state]).collect();
        while let Some(state) = found.pop() {
            let before = self.to(state).filter(|&i| open(i));
            found.extend(before.filter(|&i| !std::mem::replace(&mut leads[i], true)));
        }
        leads
    }

    /// For each state, a row of its own that brings it nearer to one of the rows `ends`, or is one.
    /// `owner(row)` is the row's state, if it may be used. None for a state that has no way there.
    pub fn ways_to(
        &self,
        ends: impl Iterator<Item = usize>,
        owner: impl Fn(usize) -> Option<usize>,
    ) -> Vec<Option<u32>> {
        let mut ways = vec![None; self.starts.len() - 1];
        let mut reached = Vec::new();
        let mut offer = |row: usize, reached: &mut Vec<usize>| {
            if let Some(state) = owner(row).filter(|&state| ways[state].is_none()) {
                ways[state] = Some(row as u32);
                reached.push(state);
            }
        };
        ends.for_each(|row| offer(row, &mut reached));
        let mut next = 0;
        while let Some(&state) = reached.get(next) {
            self.to(state).for_each(|row| offer(row, &mut reached));
            next += 1;
        }
        ways
    }
}
