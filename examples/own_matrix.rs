//! Evaluates a policy on a caller's own sprs matrix: `cargo run --release --example own_matrix`.

use downwind::sprs::TriMatI;

fn main() -> Result<(), downwind::Error> {
    // A walk on a ring that mostly steps forward, and pays for its distance from state 0.
    let states = 100_000;
    let mut transition = TriMatI::new((states, states));
    for state in 0..states {
        transition.add_triplet(state, (state + 1) % states, 0.9);
        transition.add_triplet(state, (state + states - 1) % states, 0.1);
    }
    let cost: Vec<f64> = (0..states).map(|state| state as f64 / states as f64).collect();

    let evaluated = downwind::evaluate(transition.to_csr().view(), &cost, 0.999)?;
    println!("V[0] = {} ± {:.1e}", evaluated.value[0], evaluated.report.error_bound);
    Ok(())
}
