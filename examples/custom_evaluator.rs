//! Races an evaluator of one's own against ours: `cargo run --release --example custom_evaluator`.

use downwind::{Comparison, Error, Evaluation, Evaluator, Method, Problem, System};

struct GaussSeidel;

impl Evaluator for GaussSeidel {
    fn name(&self) -> &str {
        "gauss-seidel"
    }

    fn evaluate(&mut self, system: &System<'_>, value: &mut [f64]) -> Result<Evaluation, Error> {
        let mut sweeps = 0;
        let mut change = f64::INFINITY;
        while change > system.tolerance().max(1e-14) {
            system.check_budget()?;
            sweeps += 1;
            change = 0.0;
            for (i, row) in system.transition().outer_iterator().enumerate() {
                let onward: f64 = row.iter().map(|(j, weight)| weight * value[j]).sum();
                let new = system.cost()[i] + system.discount_factor() * onward;
                change = change.max((new - value[i]).abs());
                value[i] = new;
            }
        }
        Ok(Evaluation::with_iterations(sweeps))
    }
}

fn main() -> Result<(), Error> {
    let comparison = Comparison::new(&Problem::example("van-der-pol")?).methods(&[Method::Api]);
    println!("{}", comparison.custom(|| GaussSeidel).run()?);
    Ok(())
}
