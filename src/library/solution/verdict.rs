//! Whether the feedback has achieved what the value promises.

use downwind_grid::{Units, corners};

use super::arrays::Solution;
use crate::library::table::short;

/// A value, and what a path from there has really cost. For minimum time both are times.
pub(super) struct Claim<'p> {
    pub start: &'p [f64],
    /// Where the path was last.
    pub end: &'p [f64],
    pub time: f64,
    pub predicted: f64,
    pub realised: f64,
}

impl Claim<'_> {
    /// The distance between the two. Where both are infinite they agree.
    pub fn gap(&self) -> f64 {
        if self.predicted == self.realised { 0.0 } else { (self.realised - self.predicted).abs() }
    }
}

/// A target that is a point counts as reached from a cell away, where the value is least sure. So such a path has cost
/// anything between two `ends`: what it has paid, and that with the value there. This is the nearest to the `predicted`.
pub(super) fn nearest_between(predicted: f64, ends: [f64; 2]) -> f64 {
    predicted.max(ends[0].min(ends[1])).min(ends[0].max(ends[1]))
}

/// The mean of some numbers, and its standard error.
pub(super) fn mean_and_error(numbers: &[f64]) -> [f64; 2] {
    let count = numbers.len() as f64;
    let mean = numbers.iter().sum::<f64>() / count;
    let variance = numbers.iter().map(|own| (own - mean).powi(2)).sum::<f64>() / (count - 1.0);
    [mean, (variance / count).sqrt()]
}

impl Solution {
    /// A gap may be so many times an estimate of an error.
    const MULTIPLE: f64 = 3.0;
    /// It may also be this share of the value, which holding each control for a while can cost.
    const SAMPLING: f64 = 0.02;

    /// The mean size of the value, or of the time, where that is finite. A few thousand nodes tell it.
    pub(super) fn size(&self) -> f64 {
        const PRIMES: [usize; 4] = [1, 13, 211, 3001];
        let stride = PRIMES.into_iter().rfind(|&own| own * 1024 <= self.value.len()).unwrap_or(1);
        let sizes = self.value.iter().step_by(stride).map(|&own| self.measured(own).abs());
        let (sum, count) = sizes
            .filter(|own| own.is_finite())
            .fold((0.0, 0.0), |(sum, count), own| (sum + own, count + 1.0));
        sum / f64::max(count, 1.0)
    }

    /// The greatest gap that the estimate of the grid's error explains, if there is one, for a value of this `size`.
    pub(super) fn explained(&self, claim: &Claim, size: f64) -> Option<f64> {
        let (errors, mean) = self.grid_error.as_ref().zip(self.report.grid_error)?;
        let around = [claim.start, claim.end]
            .into_iter()
            .flat_map(|own| corners(&self.problem.definition.grid, own));
        // An estimate that exceeds the value itself explains nothing. It only shows that the grids disagree.
        let within = |node: usize| errors[node].max(0.0).min(self.measured(self.value[node]).abs());
        let local = around.map(|(node, _)| within(node)).fold(0.0, f64::max);
        let error = local + mean + self.report.error_bound;
        Some(Self::MULTIPLE * error + Self::SAMPLING * size.max(claim.predicted.abs()))
    }

    /// The warning for a claim whose gap is more than that, and than its standard error by `chance` explains.
    pub(super) fn judge(&self, claim: &Claim, chance: f64) -> Option<String> {
        let explained = self.explained(claim, self.size())? + Self::MULTIPLE * chance;
        (claim.gap() > explained).then(|| self.complaint(claim))
    }

    /// The same for the `costs` of random paths.
    pub(super) fn judge_mean(&self, start: &[f64], costs: &[f64]) -> Option<String> {
        /// Fewer paths do not tell their own spread.
        const FEWEST: usize = 100;
        let predicted = self.measured(self.value_at(start).ok()?);
        let rate = self.operator.discretisation().discount();
        let [realised, chance] = if self.problem.definition.is_minimum_time() {
            let left: Vec<f64> = costs.iter().map(|time| (-rate * time).exp()).collect();
            let [mean, error] = mean_and_error(&left);
            [-mean.ln() / rate, error / (mean * rate)]
        } else {
            mean_and_error(costs)
        };
        self.judge(&Claim { start, end: start, time: 0.0, predicted, realised }, chance)
            .filter(|_| costs.len() >= FEWEST)
    }

    pub(super) fn complaint(
        &self,
        &Claim { start, time, predicted, realised, .. }: &Claim,
    ) -> String {
        let place = self.problem.definition.grid.describe(start);
        let when = if time > 0.0 { format!(" at t = {}", short(time)) } else { String::new() };
        let [promise, verb] = match self.units() {
            Units::Kruzkov => ["a time of ", "takes"],
            Units::Margin { .. } => ["a margin of ", "keeps"],
            _ if self.problem.definition.sign() < 0.0 => ["", "earns"],
            _ => ["", "costs"],
        };
        let outcome = if realised.is_finite() {
            format!("{verb} {}", short(realised))
        } else {
            "fails or never ends".into()
        };
        format!(
            "from {place}{when} the value promises {promise}{}, but the feedback {outcome}. The estimate of the grid's error does not explain that, so trust neither there: add nodes",
            short(predicted)
        )
    }
}
