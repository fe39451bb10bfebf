//! The axes of a lattice.

/// The places that one vector instruction takes. Lines are filled up to whole blocks with idle places.
pub(super) const BLOCK: usize = 8;
pub(super) type Block = [f32; BLOCK];

/// The number of states along each axis. The last axis runs along the lines, and the first is the slowest.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Shape(pub Vec<usize>);

impl Shape {
    /// The number of states on a line.
    pub fn line_len(&self) -> usize {
        self.0[self.0.len() - 1]
    }

    /// The number of places on a line, with the idle ones.
    pub fn width(&self) -> usize {
        self.line_len().next_multiple_of(BLOCK)
    }

    /// The length of a vector on the lattice.
    pub fn slots(&self) -> usize {
        self.lines() * self.width()
    }

    /// The axes across the lines.
    pub fn across(&self) -> &[usize] {
        &self.0[..self.0.len() - 1]
    }

    pub fn lines(&self) -> usize {
        self.across().iter().product()
    }

    pub fn states(&self) -> usize {
        self.0.iter().product()
    }

    /// Each axis across the lines, from the fastest, with the place of `line` on it.
    pub fn places(&self, mut line: usize) -> impl Iterator<Item = (usize, usize)> {
        self.across().iter().enumerate().rev().map(move |(axis, len)| {
            let place = line % len;
            line /= len;
            (axis, place)
        })
    }

    /// The axes along which a step goes, if it is from one line to another and `shift` places along them.
    pub fn axes_of(&self, from: usize, to: usize, shift: isize) -> impl Iterator<Item = usize> {
        let across = self.places(from).zip(self.places(to)).filter(|(from, to)| from != to);
        across.map(|((axis, _), _)| axis).chain((shift != 0).then_some(self.0.len() - 1))
    }
}
