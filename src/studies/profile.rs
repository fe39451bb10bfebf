//! Dolan and Moré's performance profile.

use serde::Serialize;

/// How one run fares over all the cases of a comparison.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Profile {
    /// The label of the run.
    pub label: String,
    /// For each case, its time over that of the fastest run. It is infinite where it did not converge.
    pub ratios: Vec<f64>,
}

impl Profile {
    /// Those of the runs that take part in every one of several `cases`. A case has each run's label and time.
    pub(super) fn of(cases: &[Vec<(&str, f64)>]) -> Vec<Self> {
        let [first, _, ..] = cases else { return Vec::new() };
        let time = |case: &[(&str, f64)], label: &str| {
            case.iter().find(|run| run.0 == label).map(|run| run.1)
        };
        let labels = first.iter().map(|run| run.0);
        let labels: Vec<&str> =
            labels.filter(|label| cases.iter().all(|case| time(case, label).is_some())).collect();
        let ratio = |case: &[(&str, f64)], label: &str| {
            let least =
                labels.iter().filter_map(|label| time(case, label)).fold(f64::MAX, f64::min);
            time(case, label).map_or(f64::INFINITY, |own| own / least)
        };
        let of_label = |&label: &&str| Self {
            label: label.into(),
            ratios: cases.iter().map(|case| ratio(case, label)).collect(),
        };
        labels.iter().map(of_label).collect()
    }

    /// The share of the cases in which it took at most `factor` times as long as the fastest run.
    pub fn within(&self, factor: f64) -> f64 {
        self.ratios.iter().filter(|&&ratio| ratio <= factor).count() as f64
            / self.ratios.len() as f64
    }
}
