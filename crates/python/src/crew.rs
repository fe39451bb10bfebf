//! Running the engine without the GIL, while listening for Ctrl-C and for users' exceptions.
//!
//! Each call has a crew of threads to itself. So an exception reaches the call that caused it and no other,
//! and a user's function that calls the engine again never waits for threads that wait for it.

use std::cell::OnceCell;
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

thread_local! {
    static WATCH: OnceCell<Arc<Watch>> = const { OnceCell::new() };
}

impl Watch {
    /// That of the call which this thread works for.
    pub fn current() -> Arc<Self> {
        WATCH.with(|watch| watch.get().cloned()).expect("the engine runs only on a crew")
    }

    pub fn raise(&self, exception: PyErr) {
        lock(&self.raised).get_or_insert(exception);
        self.stop.store(true, Ordering::Relaxed);
    }

    /// Runs a user's code for the call that this thread works for. An exception stops the engine.
    pub fn call<T>(work: impl FnOnce(Python) -> PyResult<T>) -> Result<T, Error> {
        Python::attach(work).map_err(|exception| {
            Self::current().raise(exception);
            Error::Interrupted
        })
    }

    pub fn is_raised(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }
}

struct Crew {
    pool: ThreadPool,
    watch: Arc<Watch>,
    /// The number of threads that was asked for, or zero for the default.
    threads: usize,
    process: u32,
}

/// It is locked only with the GIL, so never during a fork.
static IDLE: Mutex<Vec<Crew>> = Mutex::new(Vec::new());

impl Crew {
    const MOST_IDLE: usize = 8;

    fn hire(_: Python, threads: usize) -> PyResult<Self> {
        let process = std::process::id();
        let mut idle = lock(&IDLE);
        // Threads do not survive a fork, as `multiprocessing` makes, so a parent's cannot even be ended.
        idle.extract_if(.., |crew| crew.process != process).for_each(std::mem::forget);
        if let Some(at) = idle.iter().rposition(|crew| crew.threads == threads) {
            return Ok(idle.remove(at));
        }
        let watch = Arc::<Watch>::default();
        let shared = watch.clone();
        let pool = ThreadPoolBuilder::new()
            .num_threads(threads)
            .start_handler(move |_| _ = WATCH.with(|own| own.set(shared.clone())))
            .build()
            .map_err(|error| PyRuntimeError::new_err(error.to_string()))?;
        Ok(Self { pool, watch, threads, process })
    }

    /// Returns the exception that the call has raised.
    fn dismiss(self, _: Python) -> Option<PyErr> {
        let raised = lock(&self.watch.raised).take();
        self.watch.stop.store(false, Ordering::Relaxed);
        let mut idle = lock(&IDLE);
        if idle.len() == Self::MOST_IDLE {
            idle.remove(0);
        }
        idle.push(self);
        raised
    }
}

/// Runs `work` on a crew of the default size.
pub fn run<T: Send>(py: Python, work: impl FnOnce() -> Result<T, Error> + Send) -> PyResult<T> {
    run_on(py, 0, work)
}

/// Runs `work` on so many threads. This one stays free to run signal handlers.
pub fn run_on<T: Send>(
    py: Python,
    threads: usize,
    work: impl FnOnce() -> Result<T, Error> + Send,
) -> PyResult<T> {
    let crew = Crew::hire(py, threads)?;
    let Crew { pool, watch, .. } = &crew;
    let (sender, receiver) = mpsc::channel();
    let result = py.detach(move || {
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| _ = sender.send(work()));
            loop {
                match receiver.recv_timeout(Duration::from_millis(50)) {
                    Err(mpsc::RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals())
                        .unwrap_or_else(|signal| watch.raise(signal)),
                    ended => break ended.unwrap_or(Err(Error::Interrupted)),
                }
            }
        })
    });
    crew.dismiss(py).map_or_else(|| result.map_err(exception), Err)
}

pub fn exception(error: Error) -> PyErr {
    match error {
        Error::Time => PyTimeoutError::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
