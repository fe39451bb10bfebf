//! Solves a problem given by closures, and steers with it: `cargo run --release --example closures`.

use downwind::{Axis, Controls, Objective, Options, Problem};

fn main() -> Result<(), downwind::Error> {
    let problem = Problem::from_fn(
        [Axis::new("x", -2.0, 2.0, 201), Axis::new("v", -2.0, 2.0, 201)],
        Controls::range("force", -1.0, 1.0, 21),
        |[x, v], [force]| [v, force - x * x * x],
        |[x, v], [force]| x * x + v * v + 0.1 * force * force,
        Objective::minimize(0.5),
    )?;
    let solution = problem.solve(&Options::default())?;
    let path = solution.simulate(&[1.0, 0.0], None)?;
    println!("push with {:?}", solution.control_at(&[1.0, 0.0])?);
    println!("predicted cost {:.3}, realised {:.3}", path.predicted_cost, path.realised_cost);
    Ok(())
}
