//! Limits on the time and memory of a run, and the flag that interrupts it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use crate::error::Error;

/// What a run may spend. The default has no limits.
#[derive(Debug, Clone, Default)]
pub struct Budget {
    /// The run fails once this moment has passed.
    pub deadline: Option<Instant>,
    /// The most bytes that one planned allocation may take.
    pub memory: Option<f64>,
    /// The most iterations that an evaluator should take at a stretch.
    pub iterations: Option<usize>,
    /// The run fails once this is set.
    pub interrupt: Option<Arc<AtomicBool>>,
}

impl Budget {
    pub(crate) const UNLIMITED: &Self =
        &Self { deadline: None, memory: None, iterations: None, interrupt: None };

    /// Fails if the run should stop now. Every long loop calls this.
    pub fn check(&self) -> Result<(), Error> {
        if self.interrupt.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Err(Error::Interrupted);
        }
        match self.deadline {
            Some(deadline) if Instant::now() > deadline => Err(Error::Time),
            _ => Ok(()),
        }
    }

    /// Fails if `needed` bytes are more than the budget, before they are allocated.
    pub fn afford(&self, what: &str, needed: f64) -> Result<(), Error> {
        match self.memory {
            Some(available) if needed > available => {
                Err(Error::Memory { what: what.to_owned(), needed, available })
            }
            _ => Ok(()),
        }
    }
}
