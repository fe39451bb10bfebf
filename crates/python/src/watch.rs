//! Running the engine without the GIL, while listening for Ctrl-C and for users' exceptions.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::Duration;

use downwind::Error;
use pyo3::exceptions::{PyRuntimeError, PyTimeoutError, PyValueError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// The first Python exception of a call, which also stops the engine.
#[derive(Default)]
pub struct Watch {
    pub stop: Arc<AtomicBool>,
    raised: Mutex<Option<PyErr>>,
}

impl Watch {
    pub fn raise(&self, exception: PyErr) {
        lock(&self.raised).get_or_insert(exception);
        self.stop.store(true, Ordering::Relaxed);
    }

    pub fn is_raised(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// Runs `work` on the pool. This thread stays free to run signal handlers.
    pub fn run<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce() -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        let pool = pool()?;
        let (sender, receiver) = mpsc::channel();
        let result = py.detach(move || {
            pool.in_place_scope(|scope| {
                scope.spawn(move |_| _ = sender.send(work()));
                loop {
                    match receiver.recv_timeout(Duration::from_millis(50)) {
                        Err(mpsc::RecvTimeoutError::Timeout) => {
                            Python::attach(|py| py.check_signals())
                                .unwrap_or_else(|signal| self.raise(signal))
                        }
                        ended => break ended.unwrap_or(Err(Error::Interrupted)),
                    }
                }
            })
        });
        self.finish(result)
    }

    /// `result`, unless an exception came first.
    pub fn finish<T>(&self, result: Result<T, Error>) -> PyResult<T> {
        self.stop.store(false, Ordering::Relaxed);
        lock(&self.raised).take().map_or_else(|| result.map_err(exception), Err)
    }
}

pub fn exception(error: Error) -> PyErr {
    match error {
        Error::Time => PyTimeoutError::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Threads do not survive a fork, as `multiprocessing` makes, so each process has a pool of its own.
fn pool() -> PyResult<&'static ThreadPool> {
    static POOL: Mutex<Option<(u32, &ThreadPool)>> = Mutex::new(None);
    let mut kept = lock(&POOL);
    let process = std::process::id();
    if let Some((_, pool)) = kept.filter(|kept| kept.0 == process) {
        return Ok(pool);
    }
    let pool = ThreadPoolBuilder::new()
        .build()
        .map_err(|error| PyRuntimeError::new_err(error.to_string()))?;
    Ok(kept.insert((process, Box::leak(Box::new(pool)))).1)
}
