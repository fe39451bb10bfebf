//! A user's own Bellman equation, which is known only by a function that improves.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::audit::{Storage, numbered};
use super::generator::Generator;
use crate::error::Error;
use crate::iterate::{Bellman, Choice, Equation, Policy, PolicySystem, Resolution};
use crate::matrix::{Matrix, MatrixView, Rows, collect_rows};
use crate::vector::{map_chunks, scrambled};

/// How an equation weighs the future.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Discount {
    /// ρ in ρV = c + AV, where A is a generator.
    Rate(f64),
    /// γ in V = c + γPV, where P is a transition matrix.
    Factor(f64),
}

impl Discount {
    /// Fails unless the future counts for less than the present, on which the error bound rests.
    #[doc(hidden)]
    pub fn check(self) -> Result<Self, Error> {
        match self {
            Self::Rate(rate) if !(rate > 0.0 && rate.is_finite()) => {
                Err(Error::input(format!("the discount rate must be above 0, and is {rate}")))
            }
            Self::Factor(gamma) if !(0.0..1.0).contains(&gamma) => Err(Error::input(format!(
                "the discount factor must be at least 0 and below 1, and is {gamma}"
            ))),
            _ => Ok(self),
        }
    }
}

/// Gives the matrix and the cost of the best policy for a value.
type Improve<'a> = dyn Fn(&[f64]) -> Result<(Matrix, Vec<f64>), Error> + Sync + 'a;

/// Such an equation as V = T(V), for one run.
///
/// A generator is made a transition matrix by the time step 1/s, for an s above every state's rate. Then
/// T(V) − V is (c + AV − ρV)/s and 1 − γ is ρ/s, so the bound on the error is the same for any s.
pub struct Own<'a> {
    improve: &'a Improve<'a>,
    discount: Discount,
    states: usize,
    last: Mutex<Improved>,
}

/// The result of the last improvement.
#[derive(Default)]
struct Improved {
    system: PolicySystem,
    gamma: f64,
    /// The least of 1 − γ × the sum of a row, if that is less than 1 − γ.
    leak: f64,
    /// For a generator, s.
    pace: f64,
    calls: usize,
    failure: Option<Error>,
}

impl<'a> Own<'a> {
    /// Before any improvement.
    pub fn new(improve: &'a Improve<'a>, discount: Discount, states: usize) -> Self {
        Self { improve, discount, states, last: Mutex::default() }
    }

    /// The equation for an iteration.
    pub fn equation(&self) -> Equation<'_> {
        Equation { resolution: Resolution::Typical, has_either_sense: true, ..Equation::new(self) }
    }

    /// Why an improvement has failed, if one has. An iteration sees only a value that is not finite.
    pub fn failure(&self) -> Option<Error> {
        self.last().failure.take()
    }

    fn last(&self) -> MutexGuard<'_, Improved> {
        self.last.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn call(&self, value: &[f64], last: &mut Improved) -> Result<(), Error> {
        let (matrix, cost) = (self.improve)(value)?;
        let (rows, columns) = matrix.shape();
        if (rows, columns, cost.len()) != (self.states, self.states, self.states) {
            return Err(Error::input(format!(
                "the matrix is {rows} × {columns} and the cost has {} entries, but the value has {}",
                cost.len(),
                self.states
            )));
        }
        if let Some(i) = cost.iter().position(|cost| !cost.is_finite()) {
            return Err(Error::input(format!("the cost is {} in {}", cost[i], numbered("row", i))));
        }
        match self.discount {
            Discount::Rate(rate) => last.take_generator(matrix.view(), cost, rate),
            Discount::Factor(gamma) => last.take_transition(matrix.view(), cost, gamma),
        }
    }
}

impl Improved {
    fn take_transition(
        &mut self,
        matrix: MatrixView,
        cost: Vec<f64>,
        gamma: f64,
    ) -> Result<(), Error> {
        let (transition, audit) = Storage::transition(matrix, gamma)?;
        self.system = PolicySystem { cells: None, transition: transition.view().to_owned(), cost };
        (self.gamma, self.leak) = (gamma, 1.0 - audit.modulus(gamma).max(gamma));
        Ok(())
    }

    fn take_generator(
        &mut self,
        matrix: MatrixView,
        cost: Vec<f64>,
        rate: f64,
    ) -> Result<(), Error> {
        /// The pace has this much room above the fastest rate, so that it seldom changes and factors can be kept.
        const ROOM: f64 = 1.25;
        let rates = Generator::new(matrix)?.discounted(rate);
        let totals: Vec<f64> = (0..rates.len()).map(|i| rates.total(i)).collect();
        let fastest = totals.iter().copied().fold(rate, f64::max);
        if !(ROOM.powi(-3) * self.pace..self.pace).contains(&fastest) {
            self.pace = ROOM * fastest;
        }
        self.gamma = 1.0 - rate / self.pace;
        self.leak = rates.leak.iter().copied().fold(rate, f64::min) / self.pace;
        if self.gamma == 1.0 {
            return Err(Error::input(format!(
                "a state is left at the rate {fastest:.1e}, beside which a discount of {rate} is lost in rounding"
            )));
        }
        let staying = Matrix::new(
            matrix.shape(),
            (0..=totals.len() as u32).collect(),
            (0..totals.len() as u32).collect(),
            totals.iter().map(|total| self.pace - total).collect(),
        );
        let Rows { offsets, columns, weights } = rates.rows();
        let leaving = Matrix::new(matrix.shape(), offsets.into(), columns.into(), weights.into());
        let transition = (&staying + &leaving).map(|own| own / (self.gamma * self.pace));
        self.system = PolicySystem {
            cells: None,
            transition,
            cost: cost.iter().map(|own| own / self.pace).collect(),
        };
        Ok(())
    }
}

impl Bellman for Own<'_> {
    fn states(&self) -> usize {
        self.states
    }

    fn discount_factor(&self) -> f64 {
        self.last().gamma
    }

    /// Making a transition matrix of a generator rounds as much as its terms do, and some more.
    fn row_width(&self) -> usize {
        let width = Rows::of(self.last().system.transition.view()).width();
        if matches!(self.discount, Discount::Rate(_)) { width + 3 } else { width }
    }

    /// A state's action is a hash of its row.
    fn improve(&self, value: &[f64], next: &mut [f64], policy: &mut Policy) {
        let last = &mut *self.last();
        last.calls += 1;
        policy.action.resize(self.states, 0);
        if let Err(error) = self.call(value, last) {
            let when = if last.calls == 1 {
                "at the start".into()
            } else {
                format!("in call {}", last.calls)
            };
            last.failure.get_or_insert(match error {
                Error::Input(why) => Error::input(format!("`improve` has failed {when}: {why}")),
                other => other,
            });
            return next.fill(f64::NAN);
        }
        let backup = last.system.backup(last.gamma, value);
        map_chunks(next, |first, next| (first..).zip(next).for_each(|(i, next)| *next = backup(i)));
        let rows =
            Rows::of(last.system.transition.view()).hashes().into_iter().zip(&last.system.cost);
        policy.action = rows.map(|(row, cost)| row ^ scrambled(cost.to_bits()) as u32).collect();
    }

    fn assemble(
        &self,
        _: &Policy,
        changed: Option<&[u32]>,
        system: &mut PolicySystem,
    ) -> Result<(), Error> {
        let newest = &self.last().system;
        let Some(changed) = changed else {
            system.clone_from(newest);
            return Ok(());
        };
        let mut is_new = vec![false; self.states];
        for &i in changed {
            (is_new[i as usize], system.cost[i as usize]) = (true, newest.cost[i as usize]);
        }
        let [old, new] = [&system.transition, &newest.transition].map(|own| Rows::of(own.view()));
        let row = |i: usize| if is_new[i] { new.row(i) } else { old.row(i) };
        let (offsets, columns, weights) = collect_rows(
            self.states,
            |i| row(i).0.len(),
            |i, columns, weights| {
                columns.copy_from_slice(row(i).0);
                weights.copy_from_slice(row(i).1);
            },
        );
        system.transition = Matrix::new((self.states, self.states), offsets, columns, weights);
        Ok(())
    }

    fn visit_choices(
        &self,
        _: Range<usize>,
        _: &mut dyn FnMut(usize, &[Choice]),
    ) -> Result<(), Error> {
        Err(Error::input("the controls of an equation of your own cannot be listed"))
    }

    fn error_bound(&self, residual: f64, _size: f64) -> f64 {
        residual / self.last().leak.max(0.0)
    }
}
