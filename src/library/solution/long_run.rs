//! Where the closed loop spends its time.

use downwind_solver::Error;
use ndarray::ArrayD;

use super::arrays::Solution;
use crate::library::options::Options;
use crate::library::process::Process;

impl Solution {
    /// The closed loop's long-run share of time at each node. Where that depends on the start, every node is
    /// as likely a start as any other. It fails for a problem whose paths end.
    pub fn distribution(&self) -> Result<ArrayD<f64>, Error> {
        self.problem.check_endless()?;
        let generator =
            self.operator.generator(self.cost(), &self.policy.action, &self.policy.control);
        let found = Process::from_generator(generator.view())?
            .stationary_from(&vec![1.0; self.value.len()], &Options::default())?;
        if !found.report.converged {
            return Err(Error::input(format!(
                "the distribution was not found: its error bound is {:.1e}",
                found.report.error_bound
            )));
        }
        Ok(self.shaped(found.value, None))
    }
}
