//! Nodes in the order of their times, to within a bucket, as in Dial's method.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A ring of buckets, each first in, first out. What is due after all of them waits in a heap.
pub(crate) struct Queue {
    per_time: f64,
    ring: Vec<Vec<u32>>,
    /// The present bucket, and how much of it has been taken.
    now: u64,
    taken: usize,
    /// The number of nodes in the ring.
    len: usize,
    far: BinaryHeap<Reverse<(u64, u32)>>,
}

impl Queue {
    const RING: u64 = 128;

    /// With buckets of this `width` in time.
    pub fn new(width: f64) -> Self {
        let ring = vec![Vec::new(); Self::RING as usize];
        Self { per_time: 1.0 / width, ring, now: 0, taken: 0, len: 0, far: BinaryHeap::new() }
    }

    /// The bucket of a time.
    #[inline(always)]
    pub fn bucket(&self, time: f64) -> u64 {
        ((time * self.per_time) as i64).max(self.now as i64) as u64
    }

    #[inline(always)]
    pub fn push(&mut self, node: usize, bucket: u64) {
        if bucket - self.now < Self::RING {
            self.ring[(bucket % Self::RING) as usize].push(node as u32);
            self.len += 1;
        } else {
            self.far.push(Reverse((bucket, node as u32)));
        }
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<usize> {
        loop {
            let bucket = &mut self.ring[(self.now % Self::RING) as usize];
            if let Some(&node) = bucket.get(self.taken) {
                self.taken += 1;
                self.len -= 1;
                return Some(node as usize);
            }
            bucket.clear();
            self.taken = 0;
            self.now = if self.len > 0 { self.now + 1 } else { self.far.peek()?.0.0 };
            while let Some(&Reverse((bucket, node))) =
                self.far.peek().filter(|own| own.0.0 - self.now < Self::RING)
            {
                self.far.pop();
                self.push(node as usize, bucket);
            }
        }
    }
}
